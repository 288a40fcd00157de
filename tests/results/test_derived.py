"""Any smooth function of a fit's coefficients and weights gets a variance, from any engine."""

import pickle

import numpy as np
import pandas as pd
import pytest
from synthetic import pair, people, survey

from workbench import calibrate, regress, summarize
from workbench.errors import ModelError

FORMULA = "binomial ~ age + x"


def prevalence(params, weights, rows):
    return np.average(rows["binomial"], weights=weights)


@pytest.mark.parametrize("engine", ["linearization", "jackknife", {"name": "bootstrap", "replicates": 30}])
def test_a_linear_function_equals_the_contrast(engine):
    fit = calibrate(FORMULA, *pair(), {"x": "z"}, "binomial", variance=engine)
    derived = fit.derive(lambda params, weights, rows: {"gap": params["x"] - 2 * params["age"]}).set_index("term")
    np.testing.assert_allclose(derived.loc["gap"], fit.contrast({"x": 1, "age": -2}), rtol=1e-6)


@pytest.mark.parametrize("engine", ["linearization", "jackknife"])
def test_a_weighted_mean_equals_the_intercept_of_a_model_with_no_covariates(engine):
    sample = survey(people(1, 200, 4))
    derived = regress(FORMULA, sample, "binomial").derive(prevalence, variance=engine)
    mean = regress("binomial ~ 1", sample, variance=engine).tidy()
    pd.testing.assert_frame_equal(derived.drop(columns="term"), mean.drop(columns="term"), rtol=1e-5)


def test_a_calibrated_mean_borrows_and_has_both_samples_variance():
    small, large = survey(people(1, 300, 10)), pair()[1]
    fit = calibrate(FORMULA, small, large, {"x": "z"}, "binomial", "adaptive")
    linearized, jackknife = (fit.derive(prevalence, variance=each).iloc[0] for each in (None, "jackknife"))
    assert linearized.std_error == pytest.approx(jackknife.std_error, rel=0.1)
    assert linearized.std_error < 0.8 * regress("binomial ~ 1", small).bse.iloc[0]
    summary = summarize(FORMULA, large, {"x": "z"}, "binomial")
    from_summary = calibrate(FORMULA, small, summary, {"x": "z"}, "binomial", "adaptive").derive(prevalence).iloc[0]
    assert from_summary.std_error == pytest.approx(linearized.std_error, rel=1e-6)


def test_imputed_copies_are_combined_by_rubins_rules():
    frame, rng = people(1), np.random.default_rng(0)
    copies = pd.concat([frame.assign(copy=number, x=frame.x + rng.normal(0, 0.4, 600)) for number in range(3)])
    fit = regress(FORMULA, survey(copies, imputation="copy"), "binomial")
    pd.testing.assert_frame_equal(fit.derive(lambda params, weights, rows: params), fit.tidy(), rtol=1e-6)


def test_a_fit_can_still_derive_after_it_has_been_pickled():
    forest = {"predictor": "random_forest", "from": ["z"], "trees": 2}
    small, large = pair()
    fit = calibrate(FORMULA, small.where("age > -1"), large.where("age > -1"), {"x": forest}, "binomial")
    ratios = [each.derive(lambda b, w, rows: b["x"] / b["age"]) for each in (fit, pickle.loads(pickle.dumps(fit)))]
    pd.testing.assert_frame_equal(*ratios)


def test_a_function_with_no_finite_value_is_refused():
    with pytest.raises(ModelError, match="finite"):
        regress(FORMULA, survey(people(1)), "binomial").derive(lambda params, weights, rows: np.nan)
