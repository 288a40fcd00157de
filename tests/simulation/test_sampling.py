import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from workbench.errors import DesignError
from workbench.simulation.sampling import Draw, Population

RNG = np.random.default_rng(0)
CLUSTER = np.sort((RNG.random(1200) ** 1.2 * 24).astype(int))
FRAME = pd.DataFrame({"id": np.arange(1200), "size": RNG.lognormal(0, 0.8, 1200), "y": RNG.normal(size=1200) + CLUSTER})
WEIGHTS = RNG.uniform(1, 5, 1200)


def population(clustered=True, replace=False):
    return Population(FRAME, WEIGHTS, CLUSTER if clustered else None, 1 * (CLUSTER > 7), replace=replace)


@pytest.mark.parametrize("replace", [False, True])
@pytest.mark.parametrize(
    ("clustered", "draw"),
    [
        (True, Draw(150, 8, size="size")),
        (True, Draw(150, 8, 4)),
        (True, Draw(400, size="size")),
        (False, Draw(150, 10, 5, "size")),
    ],
)
def test_weighted_totals_are_unbiased_and_so_is_their_variance(clustered, draw, replace):
    people, totals, variances = population(clustered, replace), [], []
    measured = FRAME[["size", "y"]].to_numpy()
    for seed in range(500):
        sample = people.sample(draw, np.random.default_rng(seed))
        values = sample.weights[:, None] * measured[sample.frame["id"].to_numpy()]
        totals.append(values.sum(axis=0))
        variances.append(np.diag(sample.design().variance_of_total(values)))
    spread = np.std(totals, axis=0)
    assert (np.abs(np.mean(totals, axis=0) - WEIGHTS @ measured) < 3.5 * spread / np.sqrt(500)).all()
    # Without replacement the estimate is conservative, since it has no finite-population correction.
    ratio = np.mean(variances, axis=0) / spread**2
    assert (ratio > 0.8).all()
    assert not replace or (ratio < 1.25).all()


@given(st.integers(0, 999), st.integers(4, 12), st.integers(1, 15), st.integers(0, 3), st.booleans(), st.booleans())
def test_a_sample_has_the_size_and_design_asked_for(seed, psus, each, extra, clustered, replace):
    draw = Draw(psus * each + extra, psus, 2, "size ** 2")
    sample = population(clustered, replace).sample(draw, np.random.default_rng(seed))
    assert (sample.n, sample.df) == (draw.n, psus - 2)
    assert replace or sample.frame["id"].is_unique
    if clustered:
        assert (pd.Series(CLUSTER[sample.frame["id"]]).groupby(sample.design().psu).nunique() == 1).all()


def test_a_cluster_smaller_than_its_share_is_taken_whole():
    sample = population().sample(Draw(100_000, 24), RNG)
    np.testing.assert_array_equal(sample.weights[np.argsort(sample.frame["id"])], WEIGHTS)


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (Draw(5000), "replace = true"),
        (Draw(99, 25), "cannot be drawn"),
        (Draw(99, 3), "too few"),
        (Draw(9, size="y"), "not positive"),
    ],
)
def test_a_design_that_cannot_be_drawn_is_refused(draw, message):
    with pytest.raises(DesignError, match=message):
        population().sample(draw, RNG)
