"""The design-based check of proportional hazards."""

import numpy as np
import pandas as pd
from followed import followed
from in_r import run_in_r
from synthetic import survey

from workbench import calibrate, regress
from workbench.results.kinds.hazards import check_proportional_hazards

BY_HAND = """
# R weights the residuals rightly only if the rows are already in its own order.
d <- d[order(d$sex, d$exit, -d$event), ]
deaths <- d[d$event == 1, ]
rank_of <- function(time) sapply(time, function(t) weighted.mean((deaths$exit < t) + (deaths$exit == t) / 2, deaths$w))
trend <- function(w, data) {{
  data$case <- w + 1e-11
  fit <- coxph({formula}, data, case, robust = FALSE, model = TRUE, control = coxph.control(1e-11, 1e-13))
  residuals <- residuals(fit, "schoenfeld", weighted = TRUE)
  colSums(residuals * rank_of(as.numeric(rownames(residuals))))
}}
"""


def check(fit, variance=None):
    return check_proportional_hazards(fit.fitted, fit.columns, variance)


def crossing(seed, n=1500, strata=30):
    """People whose hazard falls with time in one group, and rises in the others."""
    frame, rng = followed(seed, n, strata), np.random.default_rng(seed)
    death = rng.exponential(np.exp(-0.5 * frame["x"])) ** np.where(frame["sex"] == 1, 1.3, 0.7)
    return frame.assign(time=np.minimum(death, 2), event=1.0 * (death < 2))


def test_a_columns_test_is_that_of_its_schoenfeld_residuals_in_r():
    formula, frame = "Surv(entry, exit, event) ~ x + age + strata(sex)", followed(1, 300, 4)
    answer = 'both(withReplicates(as.svrepdesign(design(), "JKn", mse = TRUE), trend))'
    theirs = run_in_r(frame, BY_HAND.format(formula=formula), answer=answer)["answer"]
    table = check(regress(formula, survey(frame), "cox"), "jackknife").table[:2]
    np.testing.assert_allclose(table["statistic"], np.divide(theirs["estimate"], theirs["error"]) ** 2, rtol=1e-6)
    np.testing.assert_allclose(table[["df_num", "df_denom"]], [[1, survey(frame).df]] * 2)


def test_the_term_that_fails_is_named_and_strata_mend_it():
    data = survey(crossing(1))
    (notice,) = check(regress("Surv(time, event) ~ age + group + sex", data, "cox")).warnings
    assert "ratios of sex change" in notice.message
    assert not check(regress("Surv(time, event) ~ age + group + strata(sex)", data, "cox")).warnings


def test_linearization_agrees_with_the_jackknife_in_a_calibrated_fit():
    samples = survey(followed(3, 1500, 30)), survey(followed(4, 6000, 40).drop(columns="x"))
    fit = calibrate("Surv(entry, exit, event) ~ x + group + strata(sex)", *samples, {"x": "z"}, "cox")
    linearized, jackknife = (check(fit, each).table for each in ("linearization", "jackknife"))
    assert linearized["term"].tolist() == ["x", "group", "All terms"]
    np.testing.assert_allclose(linearized["statistic"], jackknife["statistic"], rtol=0.06)


def test_the_check_does_not_depend_on_units_or_reference_levels():
    frame = followed(2)
    one = check(regress("Surv(time, event) ~ x + group", survey(frame), "cox")).table
    rescaled = survey(frame.assign(x=1e6 * frame["x"] + 5, time=np.exp(frame["time"]), w=frame["w"] / 999))
    other = check(regress("Surv(time, event) ~ x + group", rescaled, "cox", levels={"group": ["c", "a", "b"]})).table
    pd.testing.assert_frame_equal(one, other, rtol=1e-7)


def test_with_one_event_time_there_is_nothing_to_test():
    result = check(regress("Surv(time, event) ~ x", survey(followed(1).assign(time=1)), "cox"))
    assert result.table["p_value"].isna().all()
    assert not result.warnings
