"""The shares, the verdict and the tipping points that a tolerance gives, against their definitions."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from synthetic import pair

from workbench import calibrate, regress
from workbench.diagnostics.conflict import Conflict


@pytest.mark.parametrize("method", ["pooled", "adaptive"])
def test_the_external_share_falls_by_the_ratio_of_two_traces(method):
    internal, external = pair()
    frame = internal.frame
    x, weights = np.column_stack([np.ones(600), frame[["z", "age"]]]), frame.w.to_numpy() / frame.w.sum()
    # In a linear model the metric is the mean of x x', so each of the three terms adds the same to the trace of T.
    sampling = np.trace(x.T * weights @ x @ regress("gaussian ~ z + age", external).cov_params().to_numpy())
    tolerated = 3 * 0.05**2 * np.cov(frame.gaussian, aweights=weights, ddof=0)
    plain, tolerant = (
        calibrate("gaussian ~ x + age", internal, external, {"x": "z"}, method=method, tolerance=each).shares
        for each in (0, 0.05)
    )
    discount = (tolerant["external"] / tolerant["internal"]) / (plain["external"] / plain["internal"])
    assert discount == pytest.approx(sampling / (sampling + tolerated))


@pytest.mark.parametrize(("p_value", "samples"), [(0.0049, ("one",)), (0.0051, ())])
def test_a_conflict_is_a_p_value_under_one_percent_among_the_samples_that_lend_something(p_value, samples):
    def comparison(p_value, of_term):
        return SimpleNamespace(p_value=p_value, terms=pd.DataFrame({"p_adjusted": [of_term]}), has_fall_back=True)

    tests = {"one": comparison(p_value, 0.5), "other": comparison(0.9, 0.5), "all free": comparison(1, np.nan)}
    assert Conflict.among([tests]) == Conflict(2 * p_value, samples)


def borrowing_everything(**options):
    return calibrate("gaussian ~ x + group", *pair(1), {"x": "z"}, method="external", diagnose=False, **options)


def test_at_a_categorys_tipping_point_its_joint_test_has_the_level_that_was_asked_for():
    point = borrowing_everything().tipping_point("group", alpha=0.2)
    assert borrowing_everything(tolerance=point).wald_test("group").pvalue == pytest.approx(0.2, abs=1e-4)


def test_the_sensitivity_keeps_the_fits_normal_intervals():
    row = borrowing_everything(intervals="normal").sensitivity("x", [0.01], alpha=0.1).iloc[0]
    assert row.conf_high - row.estimate == pytest.approx(1.644854 * row.std_error)
