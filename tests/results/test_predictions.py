"""Predictions for new rows, and coefficients as ratios."""

import warnings

import numpy as np
import pandas as pd
import pytest
from in_r import run_in_r
from synthetic import people, survey

from workbench import regress
from workbench.errors import WorkbenchError, WorkbenchWarning
from workbench_plugins.glm_families import Poisson

FRAME = people(1)


def test_predictions_equal_rs():
    found = run_in_r(
        FRAME,
        # predict.svyglm would find new knots among the new rows, so the basis is made beforehand.
        "d$basis <- splines::ns(d$age, 3)[, ]\nfit <- glm_of(binomial ~ basis + group * x, design(d), quasibinomial())",
        response="both(predict(fit, d[1:5, ], type = 'response', vcov = TRUE))",
        link="both(predict(fit, d[1:5, ], vcov = TRUE))",
    )
    fit = regress("binomial ~ ns(age, 3) + group * x", survey(FRAME), "binomial")
    for scale, theirs in found.items():
        table = fit.predict(FRAME.head(), scale=scale)
        np.testing.assert_allclose([table.estimate, table.std_error], [theirs["estimate"], theirs["error"]], rtol=1e-7)


def test_rows_keep_their_index_and_an_incomplete_one_has_no_prediction():
    fit = regress("gaussian ~ x + group", survey(FRAME))
    new = pd.DataFrame({"x": [0, None, 1], "group": ["a", "b", "c"]}, index=["p", "p", "q"])
    table, b = fit.predict(new), fit.params
    assert list(table.index) == ["p", "p", "q"]
    np.testing.assert_allclose(table.estimate, [b["Intercept"], np.nan, b["Intercept"] + b["x"] + b["group[T.c]"]])
    pd.testing.assert_frame_equal(fit.predict(), fit.predict(FRAME))


def test_an_ordinal_prediction_is_the_margin_with_everything_fixed():
    fit = regress("ordinal ~ x + group", survey(FRAME), "ordinal")
    table = fit.predict({"x": [0, None, 1], "group": "b"})
    assert list(table.index) == [0] * 4 + [1] * 4 + [2] * 4
    margins = fit.margins("x", at=[0, 1], fixed={"group": "b"}).drop(columns="x")
    pd.testing.assert_frame_equal(table.dropna().reset_index(drop=True), margins, rtol=1e-7)


def test_a_plugins_glm_needs_nothing_more_even_if_its_link_decreases():
    class Backwards(Poisson):
        name = "backwards"

        def link(self, mean):
            return -np.log(mean)

        def mean(self, eta):
            return np.exp(-eta)

        def log_likelihood(self, y, eta):
            return super().log_likelihood(y, -eta)

        def score(self, y, eta):
            return -super().score(y, -eta)

        def information(self, y, eta):
            return super().information(y, -eta)

    ours, theirs = (regress("poisson ~ x + group", survey(FRAME), family) for family in ("poisson", Backwards()))
    pd.testing.assert_frame_equal(theirs.predict(FRAME), ours.predict(FRAME))
    pd.testing.assert_frame_equal(theirs.margins("group"), ours.margins("group"))


@pytest.mark.parametrize(
    ("new", "message"),
    [
        ({"x": 1}, "no variable 'group'"),
        ({"x": 1, "group": "A"}, "Did you mean 'a'"),
        ({"x": "1", "group": "a"}, "is a number in the model"),
        ({"x": None, "group": "a"}, "nothing to predict"),
        ({"x": [1, 2], "group": ["a"]}, "same number"),
    ],
)
def test_rows_that_cannot_be_predicted_are_explained(new, message):
    with pytest.raises(WorkbenchError, match=message):
        regress("gaussian ~ x + group", survey(FRAME)).predict(new)


def test_exponentiated_coefficients_say_what_they_are():
    fit = regress("binomial ~ x + rcs(age, 3)", survey(FRAME), "binomial")
    plain, ratios = fit.tidy(), fit.tidy(exponentiate=True)
    limits = ["estimate", "conf_low", "conf_high"]
    np.testing.assert_allclose(ratios[limits], np.exp(plain[limits]))
    np.testing.assert_allclose(ratios[["log_std_error", "p_value"]], plain[["std_error", "p_value"]])
    assert list(ratios.measure) == ["exp(coefficient)", "Odds ratio", "exp(coefficient)", "exp(coefficient)"]


def test_exponentiating_a_linear_model_is_doubted_unless_its_outcome_is_a_logarithm():
    with pytest.warns(WorkbenchWarning, match="not_a_ratio"):
        regress("gamma ~ x", survey(FRAME)).tidy(exponentiate=True)
    fit = regress("log(gamma) ~ x", survey(FRAME))
    with warnings.catch_warnings(action="error"):
        fit.tidy(exponentiate=True)
