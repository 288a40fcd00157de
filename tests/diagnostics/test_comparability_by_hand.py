"""The tests that two samples agree, worked out from a direct analysis of each."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from synthetic import pair, survey

from workbench import calibrate, describe, regress
from workbench.estimation.inference import holm


@pytest.fixture(scope="module")
def fits():
    """The comparison, each sample's own fit of the surrogate model, and the internal sample's information."""
    samples = pair()
    (comparison,) = calibrate("gaussian ~ x + age + span", *samples, {"x": "z"}).diagnostics().comparisons.values()
    frame = samples[0].frame
    x = np.column_stack([np.ones(len(frame)), frame[["z", "age", "span"]]])
    return comparison, [regress("gaussian ~ z + age + span", each) for each in samples], x.T * frame.w.to_numpy() @ x


def test_each_term_has_welchs_test_and_holms_adjustment(fits):
    comparison, (one, other), _ = fits
    variance = one.bse**2 + other.bse**2
    df = variance**2 / (one.bse**4 / one.df + other.bse**4 / other.df)
    p_values = 2 * stats.t.sf(abs(one.params - other.params) / variance**0.5, df)
    assert list(comparison.terms["p_value"]) == pytest.approx(p_values)
    assert list(comparison.terms["p_adjusted"]) == pytest.approx(holm(p_values))


def test_the_overall_test_frees_its_traces_of_the_designs_noise(fits):
    comparison, both, information = fits
    difference = (both[0].params - both[1].params).to_numpy()
    effects, dfs = [information @ fit.cov_params().to_numpy() for fit in both], [fit.df.iloc[0] for fit in both]
    # Srivastava's unbiased estimate of the trace of a squared covariance, which cannot be under that of a round one.
    squares = [
        max(df**2 / ((df - 1) * (df + 2)) * (np.trace(each @ each) - np.trace(each) ** 2 / df), np.trace(each) ** 2 / 4)
        for each, df in zip(effects, dfs, strict=True)
    ]
    trace = np.trace(sum(effects))
    expected = [
        difference @ information @ difference / trace,
        trace**2 / (sum(squares) + 2 * np.trace(effects[0] @ effects[1])),
        trace**2 / np.sum(np.divide(squares, dfs)),
    ]
    assert [comparison.statistic, comparison.df_num, comparison.df_denom] == pytest.approx(expected)
    assert comparison.p_value == pytest.approx(stats.f.sf(*expected))


def test_the_balance_of_each_variable_has_welchs_test_and_holms_adjustment():
    samples = pair()
    balance = calibrate("gaussian ~ x + age", *samples, {"x": "z"}).diagnostics().balance.dropna(subset="p_value")
    one, other = (describe(each, list(balance["variable"])) for each in samples)
    variance = one.std_error**2 + other.std_error**2
    df = variance**2 / (one.std_error**4 / one.df + other.std_error**4 / other.df)
    p_values = 2 * stats.t.sf(abs(one.estimate - other.estimate) / variance**0.5, df)
    assert len(p_values) == 3
    assert list(balance["p_value"]) == pytest.approx(p_values)
    assert list(balance["p_adjusted"]) == pytest.approx(holm(p_values))


def test_a_tolerance_and_the_variance_between_copies_join_the_variance_of_the_difference():
    (internal, external), rng = pair(), np.random.default_rng(0)
    frame = internal.frame
    copies = [frame.assign(copy=copy, age=frame.age + rng.normal(0, 0.5, 600)) for copy in range(4)]
    imputed = survey(pd.concat(copies), imputation="copy")
    fit = calibrate("binomial ~ x + age", imputed, external, {"x": "z"}, "binomial", tolerance=0.1)

    def tolerated(copy):
        x = np.column_stack([np.ones(600), copy[["z", "age"]]])
        return 0.1**2 * np.diag(np.linalg.inv(x.T * copy.w.to_numpy() @ x / copy.w.sum()))

    one, other = (regress("binomial ~ z + age", each, "binomial") for each in (imputed, external))
    between = np.diag(one.uncertainty.between)
    variance = one.bse**2 + other.bse**2 + np.mean([tolerated(copy) for copy in copies], axis=0)
    df = variance**2 / ((one.bse**2 - between) ** 2 / internal.df + other.bse**4 / external.df + between**2 / 3)
    p_values = 2 * stats.t.sf(abs(one.params - other.params) / variance**0.5, df)
    assert list(fit.diagnostics().comparisons["external"].terms["p_value"]) == pytest.approx(p_values)
