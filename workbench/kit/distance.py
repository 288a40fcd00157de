"""The contract of a distance."""

from collections.abc import Callable

import numpy as np

from ..estimation.calibration import Distance
from .findings import Findings, require
from .trial import calibrated

STEP = 1e-6


def check_distance(distance: Distance, found: Findings) -> None:
    # The grid misses round numbers, where a truncated distance may have its corners.
    grid = np.linspace(-3, 3, 600) + 1e-4 * np.pi
    with found.check("factor and slope keep the shape of t, and leave t unchanged"):
        for name, function in [("factor", distance.factor), ("slope", distance.slope)]:
            _check_elementwise(name, function)
    if found.having("failed"):
        return
    with found.check("factor(0) = 1 and slope(0) = 1"):
        factor, slope = distance.factor(np.zeros(1))[0], distance.slope(np.zeros(1))[0]
        require(np.allclose([factor, slope], 1, rtol=0, atol=1e-9), f"they are {factor:.10g} and {slope:.10g}")
    # The solver steps back from where a factor is not finite, so a distance may have a limited range.
    with np.errstate(all="ignore"):
        with found.check("slope matches finite differences of factor, for t from -3 to 3"):
            t = grid[np.isfinite(distance.factor(grid - STEP) + distance.factor(grid + STEP))]
            expected = (distance.factor(t + STEP) - distance.factor(t - STEP)) / (2 * STEP)
            given = distance.slope(t.copy())
            wrong = np.flatnonzero(~np.isclose(given, expected, rtol=1e-4, atol=1e-6))
            for at in wrong[np.argsort(abs(t[wrong]))][:1]:
                require(False, f"slope({t[at]:.3f}) is {given[at]:.6g}, but differences give {expected[at]:.6g}")
        with found.check("factor never decreases, for t from -3 to 3"):
            t = grid[np.isfinite(distance.factor(grid.copy()))]
            for at in np.flatnonzero(np.diff(distance.factor(t.copy())) < -1e-12)[:1]:
                require(False, f"it falls after t = {t[at]:.3f}")
    with found.check("it calibrates a synthetic survey"):
        calibrated(distance=distance)


def _check_elementwise(name: str, function: Callable[[np.ndarray], np.ndarray]) -> None:
    original = np.linspace(-0.1, 0.12, 12).reshape(3, 4)
    t = original.copy()
    values = function(t)
    require(isinstance(values, np.ndarray) and values.shape == t.shape, f"{name} must return an array shaped like t")
    require(np.array_equal(t, original), f"{name} changes t")
    require(np.isfinite(values).all(), f"{name} is not finite near 0")
    singly = [function(np.array([each]))[0] for each in original.flat]
    require(np.allclose(values.ravel(), singly), f"{name} does not work element by element")
