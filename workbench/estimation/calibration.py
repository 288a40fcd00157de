"""Solves the calibration equations, (2), for any distance."""

from dataclasses import dataclass

import numpy as np

from .distance import Distance

TOLERANCE = 1e-11
"""How near to zero the calibrated mean of the scores must come, in units of their spread."""
MAX_ITERATIONS = 60
MAX_HALVINGS = 30


@dataclass(frozen=True)
class Calibration:
    """The solutions for a batch of replicates. The full sample is a batch of one."""

    t: np.ndarray
    """The argument of the distance for each replicate and row."""
    factors: np.ndarray
    """The calibration factor F for each replicate and row. It is 1 in a replicate that was not solved."""
    solved: np.ndarray
    """Whether each replicate meets the constraints."""


@np.errstate(over="ignore", invalid="ignore")
def solve_calibration(
    scores: np.ndarray,
    weights: np.ndarray,
    distance: Distance,
    totals: np.ndarray | None = None,
    start: np.ndarray | None = None,
) -> Calibration:
    """Find factors that bring the weighted totals of the scores to zero, by Newton's method with step halving.

    `scores` has the shape (replicates, rows, constraints), and `weights` (replicates, rows). Other `totals` than
    zero may be given, as (replicates, constraints). Convergence is judged against the spread of the scores. The search
    begins at the `t` of an earlier solution, `start`, if there is one.
    """
    columns = scores.swapaxes(1, 2)
    shares = np.broadcast_to(weights / weights.sum(axis=1, keepdims=True), scores.shape[:2])
    targets = np.zeros((len(scores), scores.shape[2]))
    if totals is not None:
        targets += totals / weights.sum(axis=1, keepdims=True)
    # After multiplication by `standardize`, the scores are uncorrelated and have a mean square of 1.
    standardize, usable = _inverse_root(_cross_products(columns, shares))

    def factors_and_gaps(replicates: np.ndarray | slice, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The factors at `t`, and the standardized distances of the scores' means from their targets."""
        factors = distance.factor(t)
        means = columns[replicates] @ (shares[replicates] * factors)[..., None]
        return factors, (standardize[replicates] @ (means - targets[replicates, :, None]))[..., 0]

    t = np.zeros(shares.shape) + (0 if start is None else start)
    factors, gaps = factors_and_gaps(slice(None), t)
    factors = np.array(factors, float)
    for iteration in range(MAX_ITERATIONS + 1):
        sizes = np.linalg.norm(gaps, axis=1)
        unsolved = usable & ~(sizes < TOLERANCE)
        if not unsolved.any() or iteration == MAX_ITERATIONS:
            break
        # A slice takes no copy of the arrays.
        pending = slice(None) if unsolved.all() else np.flatnonzero(unsolved)
        step, root = -gaps[pending, :, None], standardize[pending]
        # At t = 0 every slope is 1, so the first Jacobian is the identity.
        if iteration > 0 or start is not None:
            jacobian = _cross_products(columns[pending], shares[pending] * distance.slope(t[pending]))
            inverse_root, regular = _inverse_root(root @ jacobian @ root.swapaxes(1, 2), least=1e-9)
            step = inverse_root.swapaxes(1, 2) @ inverse_root @ step
            usable[pending] &= regular
        change = (scores[pending] @ (root.swapaxes(1, 2) @ step))[..., 0]
        for _ in range(MAX_HALVINGS):
            new_factors, new_gaps = factors_and_gaps(pending, t[pending] + change)
            worse = ~(np.linalg.norm(new_gaps, axis=1) < sizes[pending]) & usable[pending]
            if not worse.any():
                break
            change[worse] /= 2
        usable[pending] &= ~worse
        t[pending] += change
        factors[pending], gaps[pending] = new_factors, new_gaps
    # Weights that all but vanish also give totals of zero, and mean nothing.
    solved = usable & (sizes < TOLERANCE) & (np.sum(shares * factors, axis=1) > 1e-6)
    factors[~solved] = 1
    return Calibration(t, factors, solved)


def _cross_products(columns: np.ndarray, weights: np.ndarray) -> np.ndarray:
    # One replicate at a time stays in the processor's cache.
    return np.array([(each * row) @ each.T for each, row in zip(columns, weights, strict=True)])


def _inverse_root(matrices: np.ndarray, least: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
    """For each matrix M, an R with R M R' = I; and a flag that is false where M is nearly singular.

    It is also false where M has an eigenvalue under `least`.
    """
    values, vectors = np.linalg.eigh(np.nan_to_num(matrices, posinf=0, neginf=0))
    regular = values[:, 0] > np.maximum(1e-13 * values[:, -1], least)
    return (vectors / np.sqrt(np.where(regular[:, None], values, np.inf))[:, None, :]).swapaxes(1, 2), regular
