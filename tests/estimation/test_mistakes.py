"""Analyses that would give a wrong number in silence are refused, or say what is wrong."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit
from synthetic import pair, people, survey

from workbench import Distance, calibrate, check_plugin, regress, summarize
from workbench.errors import DesignError, ModelError, PluginError


@pytest.mark.parametrize("family", ["binomial", "gaussian", "poisson"])
@pytest.mark.parametrize("costly", ["binomial", "the family's own"])
def test_an_outcome_predicted_from_the_models_own_covariates_is_refused(family, costly):
    costly = costly if costly == "binomial" else family
    with pytest.raises(ModelError, match="nothing to calibrate on"):
        calibrate(
            f"{costly} ~ age + group", *pair(), {costly: {"predictor": "linear", "from": ["age", "group"]}}, family
        )


@pytest.mark.parametrize(("family", "mean"), [("binomial", expit), ("poisson", np.exp), ("gaussian", np.negative)])
def test_such_a_prediction_is_refused_when_it_comes_as_a_proxy(family, mean):
    samples = [each.assign(fitted=mean(0.4 * each.frame.age - 1)) for each in pair()]
    with pytest.raises(ModelError, match="nothing to calibrate on"):
        calibrate(f"{family} ~ age + group", *samples, {family: "fitted"}, family)


def test_a_threshold_on_a_proxy_of_another_scale_is_explained_and_the_remedy_gains():
    samples = [each.assign(fat="30000 + 9000 * x") for each in pair()[:1]] + [pair()[1]]
    linear = {"fat": {"predictor": "linear", "from": ["z"]}}
    fit = calibrate("gaussian ~ I(fat > 35000)", *samples, {"fat": "z"})
    (notice,) = (each for each in fit.warnings if each.code in ("proxy_on_another_scale", "redundant_surrogate"))
    assert "becomes I(z > 35000)" in notice.message
    assert 'predictor = "linear"' in notice.message
    assert calibrate("gaussian ~ I(fat > 35000)", *samples, linear).bse.iloc[-1] < 0.9 * fit.bse.iloc[-1]
    for formula, family in (("I(fat > 35000) ~ age", "binomial"), ("gaussian ~ log(fat + 100)", "gaussian")):
        with pytest.raises(ModelError, match=r"(?s)place as it is.*predictor = .linear"):
            calibrate(formula, samples[0].where("fat > 0").assign(z="z - 200"), samples[1], {"fat": "z"}, family)
    assert calibrate("I(fat > 35000) ~ age", *samples, linear, "binomial").nobs == 600


def test_a_threshold_that_suits_the_proxy_is_quiet_and_one_far_in_its_tail_is_not():
    samples = pair()
    assert not calibrate("gaussian ~ I(x > 0.5)", *samples, {"x": "z"}).warnings
    shifted = [each.assign(z="z - 2.5") for each in samples]
    assert "proxy_on_another_scale" in str(calibrate("gaussian ~ I(x > 0)", *shifted, {"x": "z"}).warnings)


def test_one_survey_given_twice_through_a_summary_is_recognized():
    (small, large), formula, proxy = pair(), "gaussian ~ age + x", {"x": "z"}
    summary = summarize(formula, large, proxy)
    rounded = replace(summary, coefficients=summary.coefficients.round(5))
    for external in ([summary, summary], [summary, rounded], [large, summary], [summarize(formula, small, proxy)]):
        with pytest.raises(DesignError, match=r"(?s)are one survey.*assume_independent"):
            calibrate(formula, small, external, proxy, method="adaptive")
    other = summarize(formula, survey(people(7, 2400, 20)), proxy)
    assert len(calibrate(formula, small, [summary, other], proxy, method="adaptive").shares) == 3
    assert len(calibrate(formula, small, [summary] * 2, proxy, method="adaptive", assume_independent=True).shares) == 3


def test_a_distance_with_a_pole_fails_its_check():
    class Reciprocal(Distance):
        name = "reciprocal"

        def factor(self, t):
            return 1 / (1 - t)

        def slope(self, t):
            return 1 / (1 - t) ** 2

    with pytest.raises(PluginError, match="never decreases"):
        check_plugin(Reciprocal)


@pytest.mark.parametrize(
    ("written", "family"),
    [
        ("quasibinomial", "binomial"),
        ("quasibinomial()", "binomial"),
        ('binomial(link = "logit")', "binomial"),
        ("Logistic", "binomial"),
        ("quasipoisson(log)", "poisson"),
        ("linear", "gaussian"),
    ],
)
def test_a_family_may_be_named_as_other_programs_name_it(written, family):
    assert regress("binomial ~ x", survey(people(1)), written).family == family


def test_another_link_is_never_replaced_by_ours():
    with pytest.raises(ModelError, match=r"(?s)has one link.*risk ratio"):
        regress("binomial ~ x", survey(people(1)), "binomial(link='log')")


def test_numpy_integers_and_any_collection_of_samples_are_accepted():
    small, large = pair()
    assert calibrate("gaussian ~ x", small, {"a": large}.values(), {"x": "z"}, jobs=np.int64(2)).nobs == 600
