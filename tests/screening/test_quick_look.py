from unittest.mock import patch

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from workbench.screening import extremes


@given(
    seed=st.integers(0, 1000),
    far=st.lists(st.sampled_from([-1e9, -1e6, -5e5, -70.0, 70.0, 4e3, 5e5, 6e5, 1e6, 1e9]), max_size=9),
)
def test_the_quick_look_passes_over_no_extreme_value(seed, far):
    values = np.concatenate([far, np.random.default_rng(seed).uniform(0, 10, 80)])
    with patch.object(extremes, "_may_have_extremes", lambda _: True):
        by_sorting = extremes.extreme_values(values)
    assert extremes.extreme_values(values) == by_sorting
