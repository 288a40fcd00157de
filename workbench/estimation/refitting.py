"""Solves the score equations under a batch of replicate weights, starting from the full sample's solution."""

from contextlib import suppress
from functools import cached_property

import numpy as np

from ..errors import ModelError
from . import newton
from .glm import GLM
from .model import information
from .newton import Weighted

Failures = dict[int, str]
"""The reason for each failure, by position in the batch."""

TOLERANCE = 1e-8
"""The error allowed in a replicate's coefficients, relative to their distance from the full sample's."""
MOST_TERMS_EXPANDED = 40
"""Third derivatives take memory and time as the cube of the terms. Past this many they cost more than they save."""


class Refitter:
    """`around` solves the equations of `samples`.

    The equations are expanded to second order about it, which all but solves them. A step on the exact equations
    is then two matrix products for the whole batch. A replicate that moves too far for this goes to `newton.fit`.
    """

    def __init__(self, samples: Weighted, around: np.ndarray) -> None:
        self._samples, self._around, self._unit = samples, around, samples[0][0].unit

    def refit(self, index: int, weights: np.ndarray) -> tuple[np.ndarray, Failures]:
        """The coefficients under each row of `weights` (batch, rows), in place of those of `samples[index]`."""
        fixed, (model, varying) = self._split(index, weights)
        parts = [*((self._samples[each][0], self._samples[each][1][None]) for each in fixed), (model, varying)]
        at_start = model.gradients(self._around[None], varying) + sum(self._gradients[each] for each in fixed)
        informations = model.informations(self._around, varying) + sum(self._informations[each] for each in fixed)
        moves, inverse, usable = self._predict(at_start, informations)
        betas, last = self._around + moves, np.linalg.norm(moves, axis=1)
        tolerance = TOLERANCE * last + 1e-13 * self._unit
        solved = usable & (last <= tolerance)
        members = np.flatnonzero(usable & ~solved)
        while len(members):
            whole = len(members) == len(betas)
            gradients = [each.gradients(betas[members], w if whole or len(w) == 1 else w[members]) for each, w in parts]
            step = _times(inverse[members], np.sum(gradients, axis=0))
            size = np.linalg.norm(step, axis=1)
            rate = size / last[members]
            shrinking = rate < 0.3
            betas[members[shrinking]] += step[shrinking]
            # Later steps shrink a few times more slowly than the first, so this bounds what remains.
            done = (shrinking & (5 * rate * size < tolerance[members])) | (size < tolerance[members])
            solved[members[done]], last[members] = True, size
            members = members[shrinking & ~done]
        failures = {}
        for member in np.flatnonzero(~solved).tolist():
            samples = list(self._samples)
            samples[index] = (samples[index][0], weights[member])
            try:
                betas[member] = newton.fit(samples, self._around)
            except ModelError as error:
                betas[member], failures[member] = self._around, error.message
        return betas, failures

    def _split(self, index: int, weights: np.ndarray) -> tuple[list[int], newton.Sample]:
        """The samples that keep their full weights, and the rows and weights that the batch adds to them.

        A batch of jackknife replicates changes only a few strata, and a GLM's equations are sums over rows.
        """
        (model, base), everything = self._samples[index], list(range(len(self._samples)))
        if isinstance(model, GLM) and 0 < len(rows := np.flatnonzero((weights != base).any(axis=0))) < len(base) / 2:
            return everything, (model.of_rows(rows), weights.take(rows, axis=1) - base[rows])
        return [each for each in everything if each != index], (model, weights)

    def _predict(self, gradients: np.ndarray, informations: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each replicate's move, the inverse of its information there, and whether it has one."""
        inverse, usable = _inverses(informations)
        moves = first = _times(inverse, gradients)
        if self._bends is None:
            return moves, inverse, usable
        for _ in range(3):
            bent = np.tensordot(moves, self._bends, 1)
            moves = first - _times(inverse, _times(bent, moves)) / 2
        nearer, regular = _inverses(informations + np.tensordot(moves, self._bends, 1))
        trusted = regular & (np.linalg.norm(moves - first, axis=1) <= 0.3 * np.linalg.norm(first, axis=1))
        return np.where(trusted[:, None], moves, first), np.where(trusted[:, None, None], nearer, inverse), usable

    @cached_property
    def _gradients(self) -> list[np.ndarray]:
        return [model.gradients(self._around[None], weights[None]) for model, weights in self._samples]

    @cached_property
    def _informations(self) -> list[np.ndarray]:
        return [information(model, self._around, weights) for model, weights in self._samples]

    @cached_property
    def _bends(self) -> np.ndarray | None:
        """The derivative of the full sample's information."""
        glms = [(model, weights) for model, weights in self._samples if isinstance(model, GLM)]
        if not glms or len(self._around) > MOST_TERMS_EXPANDED:
            return None
        return np.sum([model.bends(self._around, weights) for model, weights in glms], axis=0)


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return (matrices @ vectors[..., None])[..., 0]


def _inverses(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each one's inverse, and whether it is positive definite and far enough from singular to have one."""
    with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
        np.linalg.cholesky(matrices)
        inverses = np.linalg.inv(matrices)
        # The traces bound the condition number.
        if (np.einsum("bii->b", matrices) * np.einsum("bii->b", np.abs(inverses)) < 1e8).all():
            return inverses, np.ones(len(matrices), bool)
    curvature, directions = np.linalg.eigh(np.nan_to_num(matrices, posinf=0, neginf=0))
    usable = curvature[:, 0] > 1e-8 * np.abs(curvature[:, -1])
    return (directions / np.where(usable[:, None], curvature, np.inf)[:, None, :]) @ directions.swapaxes(1, 2), usable
