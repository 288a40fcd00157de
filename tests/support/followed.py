"""People who enter a study at different ages."""

import numpy as np
from synthetic import people


def followed(seed, n=600, strata=8):
    """`people`, with whole-numbered ages at entry and exit, so that entries are tied with events."""
    frame, rng = people(seed, n, strata), np.random.default_rng([seed, 1])
    entry = rng.integers(40, 52, n)
    return frame.assign(entry=entry, exit=entry + frame["time"], sex=rng.integers(1, 3, n))
