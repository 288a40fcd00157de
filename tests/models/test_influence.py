import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from workbench import CoxLikelihood, Design, Response
from workbench.models.influence import ScoreInfluence
from workbench_plugins.glm_families import Binomial


@given(seed=st.integers(0, 10_000), clustered=st.booleans(), survival=st.booleans())
def test_summing_scores_by_psu_gives_the_variance_of_the_influence_values(seed, clustered, survival):
    rng, rows = np.random.default_rng(seed), np.arange(60)
    x, weights = rng.normal(size=(60, 3)), rng.uniform(1, 5, 60)
    response = Response("died", rng.binomial(1, 0.4, 60).astype(float), time=rng.integers(1, 9, 60).astype(float))
    likelihood = CoxLikelihood(x, response, efron=True) if survival else Binomial().likelihood(x, response)
    design = Design.from_ids(weights, rows % 4, rows % 12 if clustered else None)
    influence = ScoreInfluence(likelihood, rng.normal(size=3) / 3, weights, rng.normal(size=(3, 5)))
    np.testing.assert_allclose(influence.variance(design), design.variance_of_total(influence.values()), atol=1e-9)
