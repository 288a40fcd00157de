"""Average slopes equal R's analytic derivatives, and are refused where a variable has no slope."""

import numpy as np
import pytest
from in_r import run_in_r
from synthetic import pair, people, survey

from workbench import calibrate, regress
from workbench.errors import ModelError, WorkbenchWarning

FRAME = people(1, 300, 4)
NUMBERS = ["estimate", "std_error", "df", "conf_low", "conf_high", "p_value"]
BY_HAND = """
slopes <- function(w, data) {
  b <- glm.fit(model.matrix(f, d), y, w / mean(w), family = family, control = tight)$coefficients
  each <- function(rows) with(rows, family$mu.eta(drop(model.matrix(f, rows) %*% b)) *
    (b["span"] + b["log(span)"] / span + b["span:age"] * age))
  by_group <- sapply(c("a", "b", "c"), function(level) weighted.mean(each(d), w * (d$group == level)))
  at <- sapply(c(1.5, 2.5), function(value) weighted.mean(each(transform(d, span = value)), w))
  unname(c(weighted.mean(each(d), w), by_group, at))
}
"""


@pytest.mark.parametrize(
    ("family", "in_r"), [("binomial", "quasibinomial"), ("poisson", "quasipoisson"), ("gaussian", "gaussian")]
)
def test_slopes_and_their_jackknife_errors_agree_with_r(family, in_r):
    formula = f"{family} ~ span * age + log(span) + group"
    setup = f"f <- {formula}; y <- d${family}; family <- stats::{in_r}()\n{BY_HAND}"
    answer = 'both(withReplicates(as.svrepdesign(design(), "JKn", mse = TRUE), slopes))'
    theirs = run_in_r(FRAME, setup, answer=answer)["answer"]
    fit = regress(formula, survey(FRAME), family, variance="jackknife")
    tables = [fit.margins("span", contrast="slope", **options) for options in ({}, {"by": "group"}, {"at": [1.5, 2.5]})]
    np.testing.assert_allclose(np.concatenate([each["estimate"] for each in tables]), theirs["estimate"], rtol=1e-6)
    np.testing.assert_allclose(np.concatenate([each["std_error"] for each in tables]), theirs["error"], rtol=1e-6)
    assert list(tables[2]) == ["span", *NUMBERS]


def test_a_calibrated_linear_models_slope_is_its_coefficient():
    fit = calibrate("gaussian ~ x + age", *pair(), {"x": "z"})
    expected = fit.tidy().set_index("term").loc["x", NUMBERS].astype(float)
    np.testing.assert_allclose(fit.margins("x", contrast="slope")[NUMBERS].iloc[0], expected, rtol=1e-6)


def test_a_slope_is_the_limit_of_differences_and_an_ordinal_outcomes_slopes_cancel():
    fit = calibrate("ordinal ~ ns(x, 3) + age", *pair(), {"x": "z"}, "ordinal")
    slopes = fit.margins("x", at=0.5, contrast="slope")
    differences = fit.margins("x", at=[0.495, 0.505], contrast="difference")
    columns = ["estimate", "std_error"]
    np.testing.assert_allclose(slopes[columns], 100 * differences[columns], rtol=1e-3)
    assert fit.margins("x", contrast="slope")["estimate"].sum() == pytest.approx(0, abs=1e-10)


def test_a_slope_follows_the_unit_of_a_whole_numbered_variable():
    frame = FRAME.assign(grams=np.round(1e4 * FRAME["span"]).astype(int)).eval("kilos = grams / 1000")
    grams, kilos = (
        regress(f"binomial ~ log({name})", survey(frame), "binomial").margins(name, contrast="slope")
        for name in ("grams", "kilos")
    )
    np.testing.assert_allclose(1000 * grams[["estimate", "std_error"]], kilos[["estimate", "std_error"]], rtol=1e-6)


@pytest.mark.parametrize(
    ("terms", "variable", "words"),
    [
        ("group", "group", "is a category"),
        ("event", "event", "only two values"),
        ("cut(span, [0, 2, 4])", "span", "can jump"),
        ("x + I(x > 0)", "x", "can jump"),
        ("round(x)", "x", "can jump"),
        ("sqrt(poisson)", "poisson", "no slope at some"),
    ],
)
def test_a_variable_with_no_slope_is_refused(terms, variable, words):
    with pytest.raises(ModelError, match=words):
        regress(f"gaussian ~ {terms}", survey(FRAME)).margins(variable, contrast="slope")


def test_a_square_that_was_made_by_hand_is_warned_of():
    fit = regress("gaussian ~ span + square", survey(FRAME.eval("square = span ** 2")))
    with pytest.warns(WorkbenchWarning, match="square stays as it was"):
        fit.margins("span", contrast="slope")
