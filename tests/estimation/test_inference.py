"""Intervals, p-values that allow for their number, and the stand-in for a replicate that fails."""

import numpy as np
import pytest
from scipy import stats
from synthetic import people, survey

from workbench import regress
from workbench.estimation.inference import holm


def test_holms_adjustment_is_that_of_rs_p_adjust():
    assert holm(np.array([0.04, 0.01, 0.9, 0.012, 0.6])) == pytest.approx([0.12, 0.05, 1, 0.05, 1])


def test_a_failed_replicate_counts_with_its_linearized_value():
    frame = people(1)
    # The rare group lies in one PSU, so the replicate that deletes that PSU cannot be fitted.
    rare = (frame.stratum == 0) & (frame.psu == 1) & (frame.x > 0)
    frame = frame.assign(rare=1.0 * rare, z=frame.z + 5 * ((frame.stratum == 0) & (frame.psu == 1)))
    fit = regress("z ~ rare", survey(frame), variance="jackknife")
    assert [notice.code for notice in fit.warnings].count("failed_replicates") == 1

    # The intercept is the mean of the other people.
    weights, variance = frame.w * ~rare, 0
    mean = np.average(frame.z, weights=weights)
    for (stratum, psu), _ in frame.groupby(["stratum", "psu"]):
        inside = frame.stratum == stratum
        count = frame.psu[inside].nunique()
        replicate = weights * np.where(inside, (frame.psu != psu) * count / (count - 1), 1)
        change = replicate @ (frame.z - mean) / (weights if (stratum, psu) == (0, 1) else replicate).sum()
        variance += (count - 1) / count * change**2
    assert fit.bse["Intercept"] == pytest.approx(variance**0.5)


@pytest.mark.parametrize("intervals", ["t", "normal"])
def test_intervals_and_tests_follow_t_or_the_normal_distribution(intervals):
    sample = survey(people(1))
    fit = regress("gaussian ~ span + group", sample, intervals=intervals)
    distribution = stats.t(sample.df) if intervals == "t" else stats.norm
    limits = fit.conf_int(0.1)
    np.testing.assert_allclose(limits[1] - fit.params, distribution.isf(0.05) * fit.bse)
    np.testing.assert_allclose(fit.params - limits[0], distribution.isf(0.05) * fit.bse)
    np.testing.assert_allclose(fit.pvalues, 2 * distribution.sf(abs(fit.tvalues)))
    assert fit.wald_test("group").df_denom == (sample.df - 1 if intervals == "t" else np.inf)
