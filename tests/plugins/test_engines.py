import tracemalloc

import numpy as np
import pytest
from synthetic import pair, people, survey

from workbench import Survey, calibrate, regress


@pytest.mark.parametrize("options", [{}, {"fpc": "population"}, {"psu": None}])
def test_the_bootstrap_tends_to_linearization(options):
    sample = survey(people(1), **options)
    bootstrap = regress("gaussian ~ x", sample, variance={"name": "bootstrap", "replicates": 3000})
    np.testing.assert_allclose(bootstrap.bse, regress("gaussian ~ x", sample).bse, rtol=0.06)


@pytest.mark.parametrize("strata", [None, "stratum"])
def test_the_grouped_jackknife_is_unbiased_for_linearization(strata):
    sample = Survey(people(1, 300, 30), "w", strata)
    grouped = [
        regress("gaussian ~ 1", sample, variance={"name": "jackknife", "groups": 40}, seed=s).bse ** 2
        for s in range(100)
    ]
    np.testing.assert_allclose(np.mean(grouped), regress("gaussian ~ 1", sample).bse ** 2, rtol=0.07)


def test_a_large_sample_with_no_clusters_is_grouped():
    fit = regress("gaussian ~ x", Survey(people(1, 5000), "w"), variance="jackknife")
    assert "200 random groups" in fit.uncertainty.parts["sample"].description
    assert set(fit.df) == {199}


def test_the_bootstrap_depends_on_the_seed_and_not_on_threads_or_row_order():
    frame = people(1, 6000)
    one, threaded, other = (
        regress("gaussian ~ x", Survey(rows, "w"), variance="bootstrap", seed=seed, jobs=jobs).bse
        for rows, seed, jobs in ((frame, 1, 1), (frame[::-1], 1, 2), (frame, 2, 1))
    )
    np.testing.assert_allclose(threaded, one, rtol=1e-9)
    assert not np.allclose(other, one, rtol=1e-4)


def test_samples_may_use_different_schemes():
    mixed, linear, jack = (
        calibrate("gaussian ~ x", *pair(), {"x": "z"}, variance=choice).uncertainty.parts
        for choice in ({"internal": "linearization", "external": "jackknife"}, "linearization", "jackknife")
    )
    np.testing.assert_array_equal(mixed["internal"].matrix, linear["internal"].matrix)
    np.testing.assert_array_equal(mixed["external"].matrix, jack["external"].matrix)


def test_a_replicate_that_fails_is_reported():
    frame = people(1)
    frame.loc[(frame.group == "c") & ~((frame.stratum == 7) & (frame.psu == 1)), "binomial"] = 0
    fit = regress("binomial ~ group", survey(frame), "binomial", variance="jackknife")
    assert "1 of 28 replicates of sample failed. Separation in group[T.c]" in fit.warnings[0].message


def test_replication_never_holds_rows_by_replicates():
    sample = Survey(people(1, 100_000), "w")
    tracemalloc.start()
    fit = regress("binomial ~ x", sample, "binomial", variance="jackknife")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100_000 * 200 * 8 / 2
    np.testing.assert_allclose(fit.bse, regress("binomial ~ x", sample, "binomial").bse, rtol=0.2)
