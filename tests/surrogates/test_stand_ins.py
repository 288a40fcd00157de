import numpy as np
import pytest
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression
from synthetic import pair, people, survey

from workbench import Predictor, calibrate

FOREST = {"predictor": "random_forest", "from": ["z", "age"], "trees": 10, "min_leaf": 1}


def test_no_psu_is_scored_by_a_rule_that_saw_it():
    seen = []

    class Spy(Predictor):
        name = "spy"

        def fit(self, training):
            trained = set(training.features.cluster)
            return lambda features: (seen.append(trained & set(features.cluster)), features.z.to_numpy())[1]

    small, large = pair()
    samples = small.assign(cluster="10 * stratum + psu"), large.assign(cluster="-psu")
    calibrate("gaussian ~ x", *samples, {"x": {"predictor": Spy(), "from": ["z", "cluster"]}})
    assert seen == [set()] * 10


def test_a_deep_forest_is_unbiased_and_its_r_squared_is_out_of_fold():
    fit = calibrate("gaussian ~ age + x", survey(people(1, 3000)), survey(people(2, 9000)), {"x": FOREST})
    assert abs(fit.params["x"] - fit.alone.params["x"]) < 2 * fit.alone.bse["x"]
    assert 0.65 < fit.diagnostics().predictors.r_squared["x"] < 0.8  # 0.8 is the most that z can explain


def test_a_forest_depends_on_the_seed_and_not_on_row_order_or_threads():
    small, large = pair()
    one, other = (calibrate("gaussian ~ x", small, large, {"x": FOREST}, seed=seed).params for seed in (1, 2))
    shuffled = calibrate("gaussian ~ x", survey(small.frame[::-1]), large, {"x": FOREST}, seed=1, jobs=2).params
    np.testing.assert_allclose(shuffled, one, rtol=1e-9)
    assert not np.allclose(one, other, rtol=1e-5)


@pytest.mark.parametrize("binary", [False, True])
def test_linear_is_weighted_least_squares_or_logistic_regression(binary):
    small, large = pair()
    small = small.assign(x="x > 0") if binary else small
    frame = small.frame
    model = (LogisticRegression(C=1e12, tol=1e-10) if binary else LinearRegression()).fit(
        frame[["z", "span"]], frame.x, frame.w
    )
    predict = (lambda f: model.predict_proba(f)[:, 1]) if binary else model.predict
    samples = [each.assign(given=predict(each.frame[["z", "span"]])) for each in (small, large)]
    learnt, given = (
        calibrate("gaussian ~ age * x", *samples, {"x": s})
        for s in ({"predictor": "linear", "from": ["z", "span"]}, "given")
    )
    np.testing.assert_allclose([learnt.params, learnt.bse], [given.params, given.bse], rtol=1e-5)


def test_a_prediction_from_the_models_own_covariates_adds_nothing():
    idle, none = (
        calibrate("gaussian ~ age + x", *pair(), {"x": s}) for s in ({"predictor": "linear", "from": ["age"]}, None)
    )
    np.testing.assert_allclose([idle.params, idle.bse], [none.params, none.bse], rtol=1e-9)
    assert "redundant_surrogate" in [notice.code for notice in idle.warnings]


def test_several_costly_variables_inside_interactions_and_transforms():
    small, large = pair()
    small = small.assign(mass="exp(x / 3)", band="if_else(age < -0.5, 'low', if_else(age < 0.5, 'mid', 'high'))")
    surrogates = {
        "mass": {"predictor": ExtraTreesRegressor(10, min_samples_leaf=10), "from": ["z"]},
        "band": {"predictor": "random_forest", "from": ["age"], "trees": 5},
    }
    fit = calibrate("gaussian ~ log(mass) * group + band", small, large, surrogates)
    gain = fit.diagnostics().gain.relative_variance
    assert (gain < 1).all()
    assert gain.filter(regex="mass|band").median() < 0.7
    assert list(fit.diagnostics().predictors.index) == ["mass", "band"]


def test_a_stand_in_may_be_a_category_and_the_outcome_may_be_costly():
    samples = [each.assign(side="if_else(z > 0, 'up', 'down')") for each in pair()]
    assert (
        "side[T.up]"
        in calibrate("gaussian ~ x", *samples, {"x": "side"}).diagnostics().comparisons["external"].terms.index
    )
    fit = calibrate("I(x > 0) ~ age", *samples, {"x": {"predictor": "linear", "from": ["z"]}}, "binomial")
    assert (fit.bse < fit.alone.bse).all()
