"""A calibrated Cox model keeps the events' share of the weight, so that its risks and its variance are right."""

import numpy as np
import pandas as pd
import pytest
from synthetic import pair, people, survey

from workbench import Survey, calibrate

TERMS = [f"v{number}" for number in range(10)]


def few_deaths(rng, n, psus):
    frame = pd.DataFrame(rng.normal(size=(n, 11)), columns=[*TERMS, "z"]).assign(psu=np.arange(n) % psus, w=1e6 / n)
    frame["x"] = 0.85 * frame.z + 0.5 * rng.normal(size=n)
    time = rng.exponential(170 * np.exp(-0.3 * frame.x - 0.4 * frame.v0))
    return Survey(frame.assign(t=np.minimum(time, 10), d=1 * (time < 10), st=frame.psu // 2), "w", "st", "psu")


@pytest.fixture(scope="module")
def fits():
    rng, formula = np.random.default_rng(1), f"Surv(t, d) ~ x + {' + '.join(TERMS)}"
    pairs = [(few_deaths(rng, 1500, 30), few_deaths(rng, 4000, 20)) for _ in range(4)]
    return [calibrate(formula, *each, {"x": "z"}, "cox", assume_independent=True) for each in pairs]


def test_the_overall_risk_is_the_direct_fits(fits):
    ratios = [np.divide(*(1 - each.survival(times=10).estimate[0] for each in (fit, fit.alone))) for fit in fits]
    np.testing.assert_allclose(ratios, 1, atol=0.01)


def test_the_external_samples_linearized_variance_is_the_jackknifes(fits):
    ratios = [
        np.diag(fit.uncertainty.parts["external"].matrix)
        / np.diag(fit.fitted.estimate(variance={"external": "jackknife"})[1].parts["external"].matrix)
        for fit in fits
    ]
    assert np.mean(ratios) == pytest.approx(1, abs=0.04)


def test_the_share_is_an_estimate_whose_error_is_counted():
    fit = calibrate("Surv(time, event) ~ x + age", *pair(1), {"x": "z"}, "cox")
    for variance in ("linearization", "jackknife"):
        found, expected = (
            each.derive(lambda _, weights, rows: weights @ rows.event / weights.sum(), variance=variance)
            for each in (fit, fit.alone)
        )
        np.testing.assert_allclose(found[["estimate", "std_error"]], expected[["estimate", "std_error"]], rtol=1e-5)


def test_people_with_no_stand_in_keep_their_weights():
    frame = people(1).assign(z=lambda each: each.z.mask(each.span > 2.8))
    fit = calibrate("Surv(time, event) ~ x", survey(frame), pair(1)[1], {"x": "z"}, "cox", missing_stand_in="keep")
    assert np.array_equal(fit.weights == fit.base_weights, frame.z.isna())


def test_with_no_censoring_there_is_no_share_to_keep():
    samples = [survey(each.frame.assign(event=1.0)) for each in pair(1)]
    fit = calibrate("Surv(gamma, event) ~ x", *samples, {"x": "z"}, "cox")
    assert fit.bse["x"] < fit.alone.bse["x"]
