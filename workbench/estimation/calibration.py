"""The distance protocol, and the one solver that serves every distance."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from ..plugin import Plugin

TOLERANCE = 1e-11
"""How near to zero the calibrated mean of the scores must come, in units of their spread."""
MAX_ITERATIONS = 60


class Distance(Plugin):
    """The shape of the calibration factor: a calibrated weight is the base weight times `factor(t)`.

    `factor` must never decrease, with `factor(0) == 1` and `slope(0) == 1`. Both work element by element on
    arrays of any shape.
    """

    kind = "distance"

    @abstractmethod
    def factor(self, t: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def slope(self, t: np.ndarray) -> np.ndarray:
        """The derivative of `factor`."""


@dataclass(frozen=True)
class Solution:
    """For each member of a batch, the argument and the factor of each row, and whether they meet the constraints."""

    t: np.ndarray
    factors: np.ndarray
    solved: np.ndarray


@np.errstate(over="ignore", invalid="ignore")
def solve(scores: np.ndarray, weights: np.ndarray, distance: Distance) -> Solution:
    """Find factors that bring the weighted totals of `scores` (batch, rows, k) to zero; `weights` is (batch, rows).

    The target is zero, so convergence is judged against the spread of the scores.
    """
    columns = scores.swapaxes(1, 2)
    share = np.broadcast_to(weights / weights.sum(axis=1, keepdims=True), scores.shape[:2])
    whiten, usable = _inverse_root(_gram(columns, share))

    def gaps(members: np.ndarray | slice, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        factors = distance.factor(t)
        totals = columns[members] @ (share[members] * factors)[..., None]
        return factors, (whiten[members] @ totals)[..., 0]

    t = np.zeros(share.shape)
    factors, gap = gaps(slice(None), t)
    factors = np.array(factors, float)
    for iteration in range(MAX_ITERATIONS + 1):
        size = np.linalg.norm(gap, axis=1)
        open_ = usable & ~(size < TOLERANCE)
        if not open_.any() or iteration == MAX_ITERATIONS:
            break
        members = slice(None) if open_.all() else np.flatnonzero(open_)
        step = -gap[members, :, None]
        if iteration:
            slopes = _gram(columns[members], share[members] * distance.slope(t[members]))
            root, regular = _inverse_root(whiten[members] @ slopes @ whiten[members].swapaxes(1, 2), absolute=1e-9)
            step = root.swapaxes(1, 2) @ root @ step
            usable[members] &= regular
        change = (scores[members] @ (whiten[members].swapaxes(1, 2) @ step))[..., 0]
        for _ in range(30):
            trial_factors, trial_gap = gaps(members, t[members] + change)
            worse = ~(np.linalg.norm(trial_gap, axis=1) < size[members]) & usable[members]
            if not worse.any():
                break
            change[worse] /= 2
        usable[members] &= ~worse
        t[members] += change
        factors[members], gap[members] = trial_factors, trial_gap
    # Weights that all but vanish meet a target of zero too, and mean nothing.
    solved = usable & (size < TOLERANCE) & (np.sum(share * factors, axis=1) > 1e-6)
    factors[~solved] = 1
    return Solution(t, factors, solved)


def _gram(columns: np.ndarray, weights: np.ndarray) -> np.ndarray:
    # One member at a time, which stays in the processor's cache.
    return np.array([(each * row) @ each.T for each, row in zip(columns, weights, strict=True)])


def _inverse_root(matrices: np.ndarray, absolute: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
    """For each matrix M, an R with R M R' = I; and whether M is regular enough to have one."""
    values, vectors = np.linalg.eigh(np.nan_to_num(matrices, posinf=0, neginf=0))
    regular = values[:, 0] > np.maximum(1e-13 * values[:, -1], absolute)
    return (vectors / np.sqrt(np.where(regular[:, None], values, np.inf))[:, None, :]).swapaxes(1, 2), regular
