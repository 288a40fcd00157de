"""Standardized survival after a Cox model."""

import numpy as np
import pandas as pd
import pytest
from followed import followed
from hypothesis import given, settings
from hypothesis import strategies as st
from in_r import run_in_r
from synthetic import survey

from workbench import calibrate, regress
from workbench.errors import DataError, ModelError
from workbench.estimation.statistic import Statistic
from workbench.results.kinds.survival import estimate_survival
from workbench.results.standardizing.standardized_survival import StandardizedSurvival

PLAIN = "Surv(time, event) ~ x * group + age"
DELAYED = "Surv(entry, exit, event) ~ x + group + strata(sex)"
BY_HAND = """
standardized <- function(w, data) {{
  data$case <- w + 1e-11
  fit <- coxph({formula}, data, case, ties = "{ties}", robust = FALSE, model = TRUE, \
control = coxph.control(1e-11, 1e-13))
  means <- sapply({at}, function(value) {{
    data${variable} <- value
    curves <- survfit(fit, newdata = data, se.fit = FALSE)
    at <- function(time) c(summary(curves, times = time, extend = TRUE)$surv)
    sapply({times}, function(time) weighted.mean(at(time) / at({start}), w))
  }})
  c(means, means[, -1] - means[, 1], log(means[, -1] / means[, 1]))
}}
"""


def survival(fit, *arguments, **options):
    return estimate_survival(fit, *arguments, **options)


@pytest.fixture(scope="module")
def delayed():
    return regress(DELAYED, survey(followed(1)), "cox")


@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize(
    ("formula", "variable", "at", "times", "start"),
    [
        (PLAIN, "group", ["b", "a", "c"], [2, 6.5], None),
        (DELAYED, "x", [-1, 1], [47, 52], 43),
        (DELAYED, "sex", [1, 2], [47, 52], 43),
    ],
)
def test_estimates_and_jackknife_errors_agree_with_r(formula, variable, at, times, start, ties):
    frame, vectors = followed(1, 150, 3), {"at": f"c{tuple(at)}", "times": f"c{tuple(times)}"}
    setup = BY_HAND.format(formula=formula, ties=ties, variable=variable, start=start or 0, **vectors)
    answer = 'both(withReplicates(as.svrepdesign(design(), "JKn", mse = TRUE), standardized))'
    theirs = run_in_r(frame, setup, answer=answer)["answer"]
    fit = regress(formula, survey(frame), "cox", ties=ties, variance="jackknife")
    plain, differences, ratios = (
        survival(fit, variable, times=times, at=at, start=start, contrast=contrast).table
        for contrast in (None, "difference", "ratio")
    )
    estimates = [*plain["estimate"], *differences["estimate"], *np.log(ratios["estimate"])]
    errors = [*plain["std_error"], *differences["std_error"], *ratios["log_std_error"]]
    np.testing.assert_allclose(estimates, theirs["estimate"], rtol=1e-7)
    np.testing.assert_allclose(errors, theirs["error"], rtol=1e-6)
    assert list(zip(plain[variable], plain["time"], strict=True)) == [(v, t) for v in at for t in times]
    assert set(differences["reference"]) == {at[0]}


@settings(max_examples=10)
@given(st.integers(0, 999), st.sampled_from(["efron", "breslow"]), st.sampled_from([None, "difference", "ratio"]))
def test_the_derivatives_by_formula_are_the_numerical_ones(seed, ties, contrast):
    fitted = regress(f"{DELAYED} + offset(log(span))", survey(followed(seed, 80, 2)), "cox", ties=ties).fitted
    copy = fitted.copies[0]
    coding = fitted.plan.model.coding(copy.rows.frame, fitted.state)
    statistic = StandardizedSurvival(copy, coding, [{"x": 0}, {"x": 1}], np.array([46, 50.0]), 43, contrast)
    at = copy.estimator.coefficients, copy.estimator.weights
    numerical = Statistic.weight_derivatives(statistic, *at)
    np.testing.assert_allclose(statistic.weight_derivatives(*at), numerical, atol=1e-5 * np.abs(numerical).max())


@pytest.mark.parametrize("method", ["pooled", "external", "adaptive"])
def test_a_calibrated_fit_gains_under_every_engine(method):
    samples = survey(followed(3, 1500, 30)), survey(followed(4, 9000, 60).drop(columns="x"))
    fit = calibrate("Surv(time, event) ~ x + group + strata(sex)", *samples, {"x": "z"}, "cox", method)
    engines = ["linearization", "jackknife", {"name": "bootstrap", "replicates": 150}][: 3 if method == "pooled" else 2]
    linearized, *replicated = (
        survival(fit, "group", times=4, contrast="difference", variance=each).table["std_error"] for each in engines
    )
    for errors, tolerance in zip(replicated, (0.05, 0.2), strict=False):
        np.testing.assert_allclose(errors, linearized, rtol=tolerance)
    assert (linearized < 0.8 * survival(fit.alone, "group", times=4, contrast="difference").table["std_error"]).all()


def test_imputed_copies_follow_rubins_rules():
    frame = followed(1).assign(id=range(600))
    copies = [frame.assign(copy=n, x=frame["x"] + np.random.default_rng(n).normal(0, 0.4, 600)) for n in range(3)]
    together = survey(pd.concat(copies, ignore_index=True), imputation="copy", id="id")
    whole, *each = (
        survival(regress(PLAIN, data, "cox"), "x", at=[0, 1], times=4).table
        for data in [together, *map(survey, copies)]
    )
    estimates, errors = (np.array([table[name] for table in each]) for name in ("estimate", "std_error"))
    np.testing.assert_allclose(whole["estimate"], estimates.mean(axis=0))
    np.testing.assert_allclose(whole["std_error"] ** 2, (errors**2).mean(0) + 4 / 3 * estimates.var(0, ddof=1))


def test_limits_are_symmetric_in_log_minus_log_and_survival_starts_at_one(delayed):
    table = survival(delayed, times=[40, 45, 58]).table
    assert table.iloc[0][["start", "estimate", "conf_low", "conf_high"]].tolist() == pytest.approx([40, 1, 1, 1])
    low, middle, high = np.log(-np.log(table[["conf_high", "estimate", "conf_low"]][1:].to_numpy().T))
    np.testing.assert_allclose(high - middle, middle - low)
    assert (low < middle).all()


def test_a_measurement_is_set_to_its_quartiles_and_a_far_value_is_flagged(delayed):
    result = survival(delayed, "x", times=50)
    np.testing.assert_allclose(result.table["x"], [-0.67, 0, 0.67], atol=0.15)
    assert not result.warnings
    assert [notice.code for notice in survival(delayed, "x", at=9, times=50).warnings] == ["extrapolation"]


def test_the_figure_draws_falling_curves_through_the_estimates(delayed):
    labels = {"group": {"label": "Group", "levels": {"a": "$A$"}}}
    axes = delayed.plot_survival("group", times=[48, 52.5], start=42, contrast="difference", labels=labels).axes[0]
    assert [text.get_text() for text in axes.get_legend().get_texts()] == ["Group: $A$", "Group: b", "Group: c"]
    curves = np.array([line.get_xydata() for line in axes.lines[::2]])
    assert (curves[:, 0] == [42, 1]).all()
    assert (np.diff(curves[..., 1]) <= 0).all()
    np.testing.assert_allclose(
        curves[np.isin(curves[..., 0], [48, 52.5]), 1],
        delayed.survival("group", times=[48, 52.5], start=42)["estimate"],
    )


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"times": [50, 70]}, DataError, "followed past 59"),
        ({"times": [5, 10]}, DataError, "enters before 40(.|\n)*such as ages"),
        ({"times": 50, "start": 0}, DataError, "survival from 0 is unknown"),
        ({"times": 45, "start": 46}, ModelError, "before the start"),
        ({"times": 45, "start": "40"}, ModelError, "one number"),
        ({"times": []}, ModelError, "must list numbers"),
        ({"times": "50"}, ModelError, "must list numbers"),
        ({"times": [np.nan]}, ModelError, "must list numbers"),
        ({"times": [50, 50.0]}, ModelError, "twice"),
        ({"times": 50, "variable": "grup"}, DataError, "group"),
        ({"times": 50, "variable": "sex", "at": [3]}, DataError, "no baseline hazard"),
        ({"times": 50, "variable": "group", "at": "a", "contrast": "ratio"}, ModelError, "two values"),
        ({"times": 50, "variable": "group", "contrast": "diff"}, ModelError, "difference"),
        ({"times": 50, "variable": "x", "at": [0, 1e5], "contrast": "ratio"}, ModelError, "units"),
    ],
)
def test_mistakes_are_explained(delayed, options, error, words):
    with pytest.raises(error, match=words):
        survival(delayed, **options)


def test_a_stratum_whose_follow_up_ends_early_is_not_taken_to_survive():
    frame = followed(1)
    fit = regress("Surv(time, event) ~ x + strata(sex)", survey(frame[(frame.sex == 1) | (frame.time < 5)]), "cox")
    with pytest.raises(DataError, match="one of the strata is followed past 4"):
        survival(fit, times=6)
    assert len(survival(fit, "sex", at=1, times=6).table) == 1


def test_a_risk_set_with_a_negative_total_is_refused(delayed):
    copy = delayed.fitted.copies[0]
    coding = delayed.plan.model.coding(copy.rows.frame, delayed.fitted.state)
    weights = np.where(copy.rows.frame["entry"] == 40, -1, 1) * copy.estimator.weights
    with pytest.raises(ModelError, match="less than zero"):
        StandardizedSurvival(copy, coding, [{}], np.array([50.0]), 40).check_defined(delayed.estimate, weights)


def test_other_families_have_no_survival():
    with pytest.raises(ModelError, match="needs a Cox model"):
        survival(regress("event ~ x", survey(followed(1)), "binomial"), times=1)
