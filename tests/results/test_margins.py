"""Standardized risks and means equal R's, keep their identities, and say when they should be doubted."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from in_r import run_in_r
from scipy.sparse import csr_array
from scipy.special import expit
from synthetic import pair, people, survey

from workbench import calibrate, regress, summarize
from workbench.errors import WorkbenchError, WorkbenchWarning
from workbench.estimation.statistic import Statistic
from workbench.results.standardizing.covariates import Covariates
from workbench.results.standardizing.means import OutcomeMeans
from workbench.results.standardizing.scenarios import Scenarios, StandardizedMeans

FRAME = people(1).assign(sex=lambda frame: np.where(frame.span > 2, "male", "female"))
NUMBERS = ["estimate", "std_error", "df", "conf_low", "conf_high"]

BY_HAND = """
d$group <- factor(d$group)
columns <- function(level) {
  changed <- d
  changed$group[] <- level
  model.matrix(f, changed)
}
x <- model.matrix(f, d)
y <- model.response(model.frame(f, d))
o <- model.offset(model.frame(f, d))
if (is.null(o)) o <- 0 * y
cells <- expand.grid(sex = c("female", "male"), group = levels(d$group), stringsAsFactors = FALSE)
margins <- function(b, w) mapply(function(sex, group)
  weighted.mean(family$linkinv(columns(group) %*% b + o), w * (d$sex == sex)), cells$sex, cells$group)
with_contrasts <- function(m) unname(c(m, m[3:6] - m[1:2], log(m[3:6] / m[1:2])))
solved <- function(w) glm.fit(x, y, w / mean(w), offset = o, family = family, control = tight)$coefficients
replicated <- withReplicates(as.svrepdesign(design(d), "JKn", mse = TRUE),
                             function(w, data) with_contrasts(margins(solved(w), w)))
b <- solved(d$w)
eta <- drop(x %*% b + o)
through_b <- (x * (y - family$linkinv(eta))) %*% solve(crossprod(x, x * d$w * family$mu.eta(eta)))
m <- margins(b, d$w)
z <- sapply(1:6, function(k) {
  at <- columns(cells$group[k])
  eta <- drop(at %*% b + o)
  member <- (d$sex == cells$sex[k]) / sum(d$w[d$sex == cells$sex[k]])
  member * (family$linkinv(eta) - m[k]) + through_b %*% colSums(at * d$w * member * family$mu.eta(eta))
})
relative <- t(t(z) / m)
z <- cbind(z, z[, 3:6] - z[, c(1, 2, 1, 2)], relative[, 3:6] - relative[, c(1, 2, 1, 2)])
"""


@pytest.mark.parametrize(
    ("family", "theirs", "extra"),
    [("binomial", "quasibinomial", ""), ("poisson", "quasipoisson", "+ offset(log(span))")],
)
def test_margins_and_their_contrasts_equal_those_written_by_hand_in_r(family, theirs, extra):
    formula = f"{family} ~ group * x + sex + age + I(age^2) {extra}"
    found = run_in_r(
        FRAME,
        f"f <- {formula}\nfamily <- {theirs}()\n{BY_HAND}",
        estimate="with_contrasts(m)",
        jackknife="unname(SE(replicated))",
        linearization="unname(SE(svytotal(z, design(d))))",
    )
    fit = regress(formula, survey(FRAME), family)
    for engine in ("linearization", "jackknife"):
        risks, gaps, ratios = (
            fit.margins("group", by="sex", contrast=each, variance=engine) for each in (None, "difference", "ratio")
        )
        estimates = [*risks.estimate, *gaps.estimate, *np.log(ratios.estimate)]
        np.testing.assert_allclose(estimates, found["estimate"], rtol=1e-7)
        np.testing.assert_allclose([*risks.std_error, *gaps.std_error, *ratios.log_std_error], found[engine], rtol=1e-7)
    assert gaps[["group", "sex", "reference"]].to_numpy().tolist()[1:3] == [["b", "male", "a"], ["c", "female", "a"]]
    np.testing.assert_allclose(ratios.conf_low * ratios.conf_high, ratios.estimate**2)
    np.testing.assert_allclose(ratios.std_error, ratios.estimate * ratios.log_std_error)


def test_margins_equal_svypredmeans_and_so_do_their_errors_where_its_covariance_term_is_zero():
    found = run_in_r(
        FRAME,
        "d$group <- factor(d$group)\ndes <- design(d)\n"
        "of <- function(f) svypredmeans(do.call(svyglm, list(f, des)), ~group, factor(c('a', 'b', 'c')))",
        adjusted="unname(coef(of(gaussian ~ age + x)))",
        crude="both(of(gaussian ~ 1))",
    )
    adjusted, crude = (regress(f"gaussian ~ group{more}", survey(FRAME)).margins("group") for more in ("+age+x", ""))
    np.testing.assert_allclose(adjusted.estimate, found["adjusted"], rtol=1e-8)
    np.testing.assert_allclose(crude.std_error, found["crude"]["error"], rtol=1e-8)


@pytest.mark.parametrize("engine", ["linearization", "jackknife", {"name": "bootstrap", "replicates": 20}])
def test_a_linear_models_difference_is_its_coefficient_under_every_engine(engine):
    fit = calibrate("gaussian ~ group + x", *pair(), {"x": "z"}, variance=engine)
    gap = fit.margins("x", at=[-1, 1], contrast="difference")
    np.testing.assert_allclose(gap[[*NUMBERS, "p_value"]].iloc[0], fit.contrast({"x": 2}), rtol=1e-7)


def test_with_no_variable_a_margin_is_the_prevalence():
    overall = regress("binomial ~ x + group", survey(FRAME), "binomial").margins()
    np.testing.assert_allclose(overall.iloc[0, :3], regress("binomial ~ 1", survey(FRAME)).tidy().iloc[0, 1:4].tolist())
    on_logit_scale = regress("binomial ~ 1", survey(FRAME), "binomial").conf_int()
    np.testing.assert_allclose(overall[["conf_low", "conf_high"]], expit(on_logit_scale))
    assert list(overall) == NUMBERS


def test_a_costly_outcomes_prevalence_borrows_from_rows_or_a_summary():
    small, large = pair()
    model = {"surrogates": {"x": {"predictor": "linear", "from": ["z"]}}, "family": "binomial"}
    fit = calibrate("I(x > 0) ~ 1", small, large, method="adaptive", **model)
    assert fit.margins().std_error[0] < 0.9 * fit.alone.margins().std_error[0]
    summary = summarize("I(x > 0) ~ 1", large, internal=small, **model)
    from_summary = calibrate("I(x > 0) ~ 1", small, summary, method="adaptive", **model)
    pd.testing.assert_frame_equal(from_summary.margins(), fit.margins(), rtol=1e-6)


def test_a_calibrated_margin_equals_the_same_one_derived_by_hand():
    def by_hand(b, weights, rows):
        return np.average(expit(b["Intercept"] + b["x"] + b["age"] * rows["age"].to_numpy()), weights=weights)

    fit = calibrate("binomial ~ x + age", survey(people(1, 150, 4)), pair()[1], {"x": "z"}, "binomial")
    np.testing.assert_allclose(fit.margins("x", at=1)[NUMBERS[:3]], fit.derive(by_hand)[NUMBERS[:3]], rtol=1e-6)


@settings(max_examples=12)
@given(
    st.sampled_from(["probit", "binomial", "gamma", "ordinal"]),
    st.sampled_from([None, "difference", "ratio"]),
    st.integers(0, 99),
)
def test_the_formulas_for_derivatives_equal_numerical_ones(family, contrast, seed):
    frame = people(seed, 80, 2)
    outcome = "binomial" if family == "probit" else family
    fitted = regress(f"{outcome} ~ x * age + offset(x / 9)", survey(frame, strata=None, psu=None), family).fitted
    covariates, estimator = Covariates(fitted), fitted.copies[0].estimator
    scenarios = Scenarios(covariates.coding, covariates.rows, [{"x": 0.0}, {"x": 1.0}, {"x": -0.5}])
    members = csr_array(np.array([frame.span > 2, frame.span <= 2], float))
    statistic = StandardizedMeans(OutcomeMeans.of(fitted), scenarios, members, contrast, estimator.coefficients)
    at, directions = (estimator.coefficients, estimator.weights), np.eye(len(estimator.coefficients))
    numerical = Statistic.coefficient_derivatives(statistic, *at, directions)
    np.testing.assert_allclose(statistic.coefficient_derivatives(*at, directions), numerical, atol=1e-7)
    np.testing.assert_allclose(
        statistic.weight_derivatives(*at), Statistic.weight_derivatives(statistic, *at), atol=1e-10
    )


def test_an_ordinal_outcome_has_each_levels_probability():
    table = regress("ordinal ~ group + x", survey(FRAME), "ordinal").margins("group")
    assert list(table.ordinal) == ["1", "2", "3", "4"] * 3
    np.testing.assert_allclose(table.groupby("group").estimate.sum(), 1)
    two = regress("binomial ~ group + x", survey(FRAME), "ordinal").margins("group").query("binomial == '1'")
    logistic = regress("binomial ~ group + x", survey(FRAME), "binomial").margins("group")
    np.testing.assert_allclose(two[NUMBERS], logistic[NUMBERS], rtol=1e-7)


def test_imputed_copies_ratios_are_combined_on_the_log_scale():
    rng = np.random.default_rng(0)
    copies = [FRAME.assign(copy=n, x=FRAME.x + rng.normal(0, 0.5, 600), sex=rng.permutation(FRAME.sex)) for n in "abc"]

    def ratios(sample):
        return regress("binomial ~ x + sex", sample, "binomial").margins("x", [0, 1], "sex", "ratio")

    combined, each = ratios(survey(pd.concat(copies), imputation="copy")), [ratios(survey(one)) for one in copies]
    logs, within = np.log([one.estimate for one in each]), np.mean([one.log_std_error**2 for one in each], axis=0)
    np.testing.assert_allclose(np.log(combined.estimate), logs.mean(axis=0))
    np.testing.assert_allclose(combined.log_std_error**2, within + 4 / 3 * logs.var(axis=0, ddof=1))


def test_fixing_every_covariate_gives_the_prediction_and_fixing_the_exposure_time_a_rate():
    fit = regress("poisson ~ group + offset(log(span))", survey(FRAME), "poisson")
    rates = fit.margins("group", fixed={"span": 1.5})
    np.testing.assert_allclose(rates[NUMBERS], fit.predict({"group": list("abc"), "span": 1.5}), rtol=1e-8)


def test_the_default_values_start_from_the_models_reference():
    frame = FRAME.assign(flag=FRAME.z > 0, years=(50 + 5 * FRAME.age).round(), grams=25000 + 4000 * FRAME.x)
    fit = regress("gaussian ~ C(group, ref='b') + C(ordinal, ref='3') + flag + years + grams", survey(frame))
    assert list(fit.margins("group").group) == ["b", "a", "c"]
    assert list(fit.margins("ordinal").ordinal) == [3, 1, 2, 4]
    assert list(fit.margins("flag").flag) == [0, 1]
    assert set(np.diff(fit.margins("years").years)) == {1}
    assert set(np.diff(fit.margins("grams").grams)) == {500}


def test_groups_follow_the_domain_and_people_with_no_group_are_counted():
    frame = FRAME.assign(region=FRAME.group.where(FRAME.z < 1)).set_axis(np.arange(600)[::-1])
    fit = regress("gaussian ~ x", survey(frame).where("age > 0"))
    with pytest.warns(WorkbenchWarning) as raised:
        table = fit.margins(by=["region", "sex"])
    rows = frame[frame.age > 0].assign(mean=fit.predict().estimate)
    expected = rows.groupby(["region", "sex"]).apply(lambda group: np.average(group["mean"], weights=group.w))
    np.testing.assert_allclose(table.set_index(["region", "sex"]).estimate[expected.index], expected)
    assert f"missing for {rows.region.isna().sum()} of" in str(raised[0].message)
    assert "margin_group_not_modelled" in str(raised[1].message)


@pytest.mark.parametrize(
    ("made", "variable"),
    [
        ({"other": "age * x"}, "age"),
        ({"step": "age * x", "other": "step + 1"}, "age"),
        ({"other": FRAME.age**2}, "age"),
        ({"other": FRAME.age > 1}, "other"),
        ({"age": FRAME.age.round(1), "other": np.sin(9 * FRAME.age.round(1))}, "age"),
        ({"other": pd.cut(FRAME.age, [-9, -1, 0, 1, 9], labels=list("dacb")).astype(str)}, "age"),
    ],
)
def test_a_covariate_that_should_have_changed_too_is_named(made, variable):
    fit = regress("gaussian ~ age + other", survey(FRAME).assign(**made))
    with pytest.warns(WorkbenchWarning, match=f"derived_covariate: {variable} is changed"):
        fit.margins(variable, at=1)


def test_a_value_beyond_the_data_is_named_and_ordinary_margins_are_quiet():
    frame = FRAME.assign(rare=FRAME.index % 150 == 0)
    fit = regress("gaussian ~ group + sex + x + z + rare + age + I(age^2)", survey(frame))
    with pytest.warns(WorkbenchWarning, match="extrapolation: age is set to 50,"):
        fit.margins("age", at=[0, 50])
    with warnings.catch_warnings(action="error"):
        for variable in ("group", "x", "rare", "age"):
            fit.margins(variable, by="sex")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"variable": "grop"}, "Did you mean 'group'"),
        ({"variable": ["x", "group"]}, "one variable"),
        ({"variable": "group", "at": ["a", "z"]}, "levels of group: 'z'"),
        ({"variable": "x", "at": []}, "no value"),
        ({"variable": "x", "at": [1, 1.0]}, "twice"),
        ({"variable": "x", "at": {"x": 1}}, "'fixed'"),
        ({"variable": "x", "at": range(5000)}, "limit"),
        ({"variable": "x", "at": 1, "contrast": "ratio"}, "two values"),
        ({"variable": "x", "at": [-2, 2], "contrast": "ratio"}, "positive margins"),
        ({"variable": "x", "contrast": "diference"}, "Did you mean 'difference'"),
        ({"variable": "x", "fixed": {"x": 1}}, "both vary"),
        ({"variable": "x", "fixed": {"group": ["a", "b"]}}, "one value"),
        ({"variable": "group", "by": "group"}, "two columns"),
        ({"contrast": "ratio"}, "needs a variable"),
        ({"by": "age"}, "600 groups"),
        ({"by": "sexx"}, "Did you mean 'sex'"),
        ({"alpha": 95}, "alpha"),
    ],
)
def test_a_mistaken_request_is_explained(arguments, message):
    with pytest.raises(WorkbenchError, match=message):
        regress("gaussian ~ group + x", survey(FRAME)).margins(**arguments)


def test_a_cox_model_points_to_survival():
    fit = regress("Surv(time, event) ~ x", survey(FRAME), "cox")
    for method in (fit.margins, fit.predict):
        with pytest.raises(WorkbenchError, match="Use `survival`"):
            method()


def test_figures_draw_the_tables_numbers():
    fit = regress("binomial ~ x + group + sex", survey(FRAME), "binomial")
    grid = fit.plot_margins("x", contrast="ratio").axes[0]
    np.testing.assert_allclose(grid.lines[0].get_ydata(), [1, *fit.margins("x", contrast="ratio").estimate])
    points = fit.plot_margins("group", by="sex", labels={"group": {"label": "Diet $1$"}}).axes[0]
    np.testing.assert_allclose(points.lines[1].get_xdata(), fit.margins("group", by="sex").estimate[1::2])
    assert points.get_yticklabels()[0].get_text() == "Diet $1$: a"


def test_a_name_that_begins_with_an_underscore_stays_in_the_legend():
    fit = regress("gaussian ~ x + _SEX", survey(FRAME.assign(_SEX=FRAME.sex)))
    (legend,) = fit.plot_margins("x", by="_SEX").legends
    assert [text.get_text().strip() for text in legend.texts] == ["_SEX: female", "_SEX: male"]
