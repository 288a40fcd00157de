"""A curve is the same whatever basis spans it, and its tests are those of the right coefficients."""

import numpy as np
import pandas as pd
import pytest
from in_r import run_in_r
from synthetic import outcome, pair, people, survey

from workbench import calibrate, regress
from workbench.errors import WorkbenchError, WorkbenchWarning

FRAME = people(1)


def fitted(terms, family="binomial", frame=FRAME):
    return regress(f"{outcome(family)} ~ {terms}", survey(frame), family)


def test_a_splines_odds_ratios_equal_rs():
    found = run_in_r(
        FRAME,
        "k <- quantile(d$x, 0:3 / 3)\n"
        "basis <- function(x) splines::ns(x, knots = k[2:3], Boundary.knots = k[c(1, 4)])\n"
        "fit <- glm_of(binomial ~ basis(x) + age, design(), quasibinomial())\n"
        "at <- predict(fit, data.frame(x = c(0.5, -2, 0, 2), age = 0), vcov = TRUE)",
        curve="both(svycontrast(at, list(a = c(-1, 1, 0, 0), b = c(-1, 0, 1, 0), c = c(-1, 0, 0, 1))))",
        knots="unname(k)",
    )
    curve = fitted("ns(x, 3) + age").curve("x", 0.5, at=[-2, 0, 2])
    np.testing.assert_allclose(np.log(curve.table.estimate), found["curve"]["estimate"], rtol=1e-7)
    np.testing.assert_allclose(curve.table.log_std_error, found["curve"]["error"], rtol=1e-7)
    np.testing.assert_allclose(curve.knots["ns(x, 3)"], found["knots"])


@pytest.mark.parametrize(
    ("family", "measure"),
    [("binomial", "Odds ratio"), ("cox", "Hazard ratio"), ("ordinal", "Odds ratio"), ("gaussian", "Mean difference")],
)
def test_a_line_is_its_coefficient_and_has_no_test_of_nonlinearity(family, measure):
    fit = calibrate(f"{outcome(family)} ~ age + x", *pair(), {"x": "z"}, family, diagnose=False)
    curve, columns = fit.curve("x", reference=-1, at=0), ["estimate", "std_error", "df", "conf_low", "conf_high"]
    expected = fit.tidy(exponentiate=family != "gaussian").query("term == 'x'")
    np.testing.assert_allclose(curve.table[columns], expected[columns])
    assert (curve.measure, curve.nonlinearity, curve.knots) == (measure, None, {})
    assert curve.overall.pvalue == pytest.approx(fit.pvalues["x"])


@pytest.mark.parametrize(
    ("plain", "nonlinear", "other"),
    [
        ("x + I(x^2)", ["I(x ** 2)"], "poly(x, 2)"),
        ("x + I(x^2) + I(x^3)", ["I(x ** 2)", "I(x ** 3)"], "bs(x, 3)"),
        ("rcs(x, [-1, 0, 1])", ["rcs(x, [-1, 0, 1])[2]"], "ns(x, knots=[0], lower_bound=-1, upper_bound=1)"),
    ],
)
@pytest.mark.parametrize("unit", [1, 1e-4])
def test_the_curve_and_its_tests_do_not_depend_on_the_basis(plain, nonlinear, other, unit):
    frame = FRAME.assign(x=FRAME.x if "rcs" in plain else (FRAME.x + 20) / unit)
    fit = fitted(f"{plain} + group", frame=frame)
    one, two = fit.curve("x"), fitted(f"{other} + group", frame=frame).curve("x")
    pd.testing.assert_frame_equal(one.table, two.table, rtol=1e-5)
    for curve in (one, two):
        assert curve.nonlinearity.pvalue == pytest.approx(fit.wald_test(nonlinear).pvalue, rel=1e-5)
        assert curve.overall.df_num == len(nonlinear) + 1


@pytest.mark.parametrize("terms", ["log(span)", "cut(span, [0, 1.5, 2, 3])", "I(span^2)"])
def test_a_model_that_holds_no_line_has_no_test_of_nonlinearity(terms):
    curve = fitted(terms).curve("span")
    assert curve.nonlinearity is None
    assert curve.table.estimate.nunique() > 2


def test_a_spline_of_a_logarithm_is_tested_against_a_line_in_the_logarithm():
    fit = fitted("rcs(log(span), 3)")
    test = fit.curve("span").nonlinearity
    assert test.terms == ("Non-linearity in its logarithm",)
    assert test.pvalue == pytest.approx(fit.pvalues.iloc[-1])


def test_the_reference_is_the_weighted_median_and_lies_on_the_curve():
    curve = fitted("rcs(x, 4)").curve("x")
    assert np.average(FRAME.x < curve.reference, weights=FRAME.w) < 0.5
    assert np.average(FRAME.x <= curve.reference, weights=FRAME.w) >= 0.5
    assert curve.table.set_index("x").loc[curve.reference, ["estimate", "conf_low", "conf_high"]].tolist() == [1, 1, 1]
    assert all(words in repr(curve) for words in ("Odds ratio against x", "Non-linearity: F(2,", "Knots of rcs(x, 4)"))
    np.testing.assert_array_equal(curve.plot().axes[0].lines[0].get_ydata(), curve.table.estimate)


def test_an_interaction_with_a_category_gives_each_level_the_curve_of_its_own_fit():
    fit = fitted("(x + I(x^2)) * group")
    curve = fit.curve("x", 0, at=[-1, 1])
    alone = regress("binomial ~ x + I(x^2)", survey(FRAME).where("group == 'c'"), "binomial").curve("x", 0, at=[-1, 1])
    for table in (curve.table.query("group == 'c'"), fit.curve("x", 0, at=[-1, 1], fixed={"group": "c"}).table):
        np.testing.assert_allclose(table[["estimate", "std_error"]], alone.table[["estimate", "std_error"]])
    assert curve.nonlinearity.pvalue == pytest.approx(fit.wald_test(["I(x ** 2)", "I(x ** 2):group"]).pvalue)


def test_an_interaction_with_a_number_says_where_that_is_held():
    fit = fitted("x * age", "gaussian")
    with pytest.warns(WorkbenchWarning, match="curve_at_median"):
        row = fit.curve("x", 0, at=1).table.iloc[0]
    assert row.estimate == pytest.approx(fit.params["x"] + row.age * fit.params["x:age"])
    assert not fit.curve("x", fixed={"age": 1}).warnings


def test_too_few_degrees_of_freedom_leave_a_curve_without_its_tests():
    curve = fitted("rcs(x, 5)", "gaussian", people(1, 300, 1)).curve("x")
    assert (curve.overall, curve.nonlinearity) == (None, None)
    assert {notice.code for notice in curve.warnings} == {"curve_not_tested"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"variable": "group"}, "is a category"),
        ({"variable": "span"}, "offset"),
        ({"variable": "z"}, "not among the covariates"),
        ({"variable": "x", "reference": "low"}, "is a number"),
        ({"variable": "x", "fixed": {"group": "a"}}, "do not interact"),
    ],
)
def test_a_mistaken_request_is_explained(arguments, message):
    with pytest.raises(WorkbenchError, match=message):
        fitted("x + group + offset(log(span))", "poisson").curve(**arguments)
