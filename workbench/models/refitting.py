"""Solves score equations again under a batch of replicate weights, starting from the full sample's solution."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from ..errors import ModelError
from .equations import Part, ScoreEquations
from .likelihood import WeightExpansion

Failures = dict[int, str]
"""The reason why each failed replicate failed, by its position in the batch."""

TOLERANCE = 1e-8
"""The error allowed in a replicate's parameters, relative to their distance from the full sample's."""
MOST_PARAMETERS_EXPANDED = 40
"""Third derivatives take memory and time as the cube of the parameters. Past this many they do not pay."""
LARGEST_CORRECTION = 0.3
"""The second-order term is not trusted if it is more than this share of the first-order one."""
SLOWEST_RATE = 0.8
"""A replicate whose steps shrink more slowly than this is left to Newton's method."""


class Refitter:
    """Finds what Newton's method would for each replicate, but for a whole batch at once.

    A Taylor expansion of the equations about `solution` gives each replicate a start that is nearly right. Quasi-Newton
    steps on the exact equations, which need only the gradient, then finish it. The rare replicate that moves too far
    for this is solved by itself.
    """

    def __init__(self, equations: ScoreEquations, solution: np.ndarray) -> None:
        self._equations, self._solution = equations, solution

    def refit(self, weights: Mapping[int, np.ndarray]) -> tuple[np.ndarray, Failures]:
        """The parameters of each replicate, as (replicates, parameters). A failed replicate keeps the full sample's.

        `weights` holds a batch, (replicates, rows), for each part that varies, by that part's position.
        """
        fixed, varying = self._split(weights)
        at_solution = [(self._full_gradients[index], self._full_information[index]) for index in fixed]
        at_solution += [self._at_solution(index, part) for index, part in varying.items()]
        gradients, information = (np.asarray(sum(each)) for each in zip(*at_solution, strict=True))
        moves, inverses, usable = self._predict(gradients, information)
        unchanged = [
            replace(part, weights=part.weights[None]) for part in map(self._equations.parts.__getitem__, fixed)
        ]
        parameters, solved = self._finish([*unchanged, *varying.values()], moves, inverses, usable)
        failures = {}
        for replicate in np.flatnonzero(~solved).tolist():
            try:
                parameters[replicate] = self._solve_alone({index: each[replicate] for index, each in weights.items()})
            except ModelError as error:
                parameters[replicate], failures[replicate] = self._solution, error.message
        return parameters, failures

    def _split(self, weights: Mapping[int, np.ndarray]) -> tuple[list[int], dict[int, Part]]:
        """Write a batch's equations as the sum of some parts at their full weights, and parts with batch weights.

        A batch of jackknife replicates changes only a few strata. Where the likelihood is a sum over rows, such a
        part stays at its full weights, and the changes in those few rows are added to it.
        """
        fixed, varying = [], {}
        for index, part in enumerate(self._equations.parts):
            if index not in weights:
                fixed.append(index)
                continue
            changed = np.flatnonzero((weights[index] != part.weights).any(axis=0))
            if 0 < len(changed) < len(part.weights) / 2 and (few_rows := part.likelihood.of_rows(changed)):
                fixed.append(index)
                varying[index] = Part(
                    few_rows, weights[index].take(changed, axis=1) - part.weights[changed], part.share
                )
            else:
                varying[index] = replace(part, weights=weights[index])
        return fixed, varying

    def _at_solution(self, index: int, part: Part) -> tuple[np.ndarray, np.ndarray]:
        """A varying part's gradient and information in each replicate, at the full sample's solution."""
        full = self._equations.parts[index]
        has_all_rows = part.likelihood is full.likelihood
        expansion = self._expansions[index] if has_all_rows else None
        if expansion is None:
            information = part.likelihood.batch_information(self._solution, part.weights)
            return _gradients([part], self._solution[None]), part.share * information
        gradients, information = expansion.changes(part.weights, full.weights)
        return (
            self._full_gradients[index] + part.share * gradients,
            self._full_information[index] + part.share * information,
        )

    def _predict(self, gradients: np.ndarray, information: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each replicate's predicted move, the inverse of its information there, and whether that inverse exists."""
        inverses, usable = _invert(information)
        first_order = _times(inverses, gradients)
        derivatives = self._information_derivatives
        if derivatives is None:
            return first_order, inverses, usable
        moves = first_order
        for _ in range(3):
            change_in_information = np.tensordot(moves, derivatives, 1)
            moves = first_order - _times(inverses, _times(change_in_information, moves)) / 2
        better_inverses, regular = _invert(information + np.tensordot(moves, derivatives, 1))
        correction = np.linalg.norm(moves - first_order, axis=1)
        trusted = regular & (correction <= LARGEST_CORRECTION * np.linalg.norm(first_order, axis=1))
        moves = np.where(trusted[:, None], moves, first_order)
        return moves, np.where(trusted[:, None, None], better_inverses, inverses), usable

    def _finish(
        self, parts: list[Part], moves: np.ndarray, inverses: np.ndarray, usable: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Step on the exact equations. Returns the parameters, and whether each replicate has converged."""
        parameters, last_step = self._solution + moves, np.linalg.norm(moves, axis=1)
        tolerance = TOLERANCE * last_step + 1e-13 * self._equations.scale
        solved = usable & (last_step <= tolerance)
        pending, held = np.flatnonzero(usable & ~solved), np.arange(len(moves))
        steps, gradients = np.zeros_like(moves), np.zeros_like(moves)
        while len(pending):
            if len(pending) < len(held):
                parts, held = [_take(part, np.searchsorted(held, pending)) for part in parts], pending
            gradient = _gradients(parts, parameters[pending])
            if steps.any():
                inverses[pending] = _corrected(inverses[pending], steps[pending], gradients[pending] - gradient)
            step = _times(inverses[pending], gradient)
            size = np.linalg.norm(step, axis=1)
            rate = size / last_step[pending]
            shrinking = rate < SLOWEST_RATE
            parameters[pending[shrinking]] += step[shrinking]
            # Later steps shrink a few times more slowly than the first, so this bounds the error that remains.
            done = (shrinking & (5 * rate * size < tolerance[pending])) | (size < tolerance[pending])
            solved[pending[done]], last_step[pending] = True, size
            steps[pending], gradients[pending] = step, gradient
            pending = pending[shrinking & ~done]
        return parameters, solved

    def _solve_alone(self, weights: Mapping[int, np.ndarray]) -> np.ndarray:
        parts = enumerate(self._equations.parts)
        reweighted = [replace(part, weights=weights.get(index, part.weights)) for index, part in parts]
        return replace(self._equations, parts=reweighted).solve(self._solution)

    @cached_property
    def _full_gradients(self) -> list[np.ndarray]:
        parts = [replace(part, weights=part.weights[None]) for part in self._equations.parts]
        return [_gradients([part], self._solution[None]) for part in parts]

    @cached_property
    def _full_information(self) -> list[np.ndarray]:
        parts = self._equations.parts
        return [part.share * part.likelihood.information(self._solution, part.weights) for part in parts]

    @cached_property
    def _expansions(self) -> list[WeightExpansion | None]:
        return [part.likelihood.weight_expansion(self._solution, part.weights) for part in self._equations.parts]

    @cached_property
    def _information_derivatives(self) -> np.ndarray | None:
        if len(self._solution) > MOST_PARAMETERS_EXPANDED:
            return None
        total = np.zeros((len(self._solution),) * 3)
        for part in self._equations.parts:
            derivatives = part.likelihood.information_derivatives(self._solution, part.weights)
            if derivatives is None:
                return None
            total += part.share * derivatives
        return total


def _gradients(parts: list[Part], parameters: np.ndarray) -> np.ndarray:
    return np.asarray(sum(part.share * part.likelihood.batch_gradients(parameters, part.weights) for part in parts))


def _take(part: Part, replicates: np.ndarray) -> Part:
    """The part for some of a batch's replicates. A single row of weights serves them all."""
    return part if len(part.weights) == 1 else replace(part, weights=part.weights[replicates])


@np.errstate(all="ignore")
def _corrected(inverses: np.ndarray, steps: np.ndarray, falls: np.ndarray) -> np.ndarray:
    """The BFGS update: each inverse of the information, made to agree with the gradient's fall over the last step.

    An inverse stays as it is if the likelihood did not curve downward along that step.
    """
    curvature, expected = np.sum(steps * falls, axis=1)[:, None], _times(inverses, falls)
    along = (1 + np.sum(expected * falls, axis=1)[:, None] / curvature) / 2 * steps - expected
    half = np.where(curvature > 0, along / curvature, 0)[:, :, None] * steps[:, None, :]
    return inverses + half + half.swapaxes(1, 2)


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return (matrices @ vectors[..., None])[..., 0]


def _invert(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each matrix's inverse, and whether it is positive definite and far enough from singular to have one."""
    with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
        np.linalg.cholesky(matrices)
        inverses = np.linalg.inv(matrices)
        # The product of the traces bounds the condition number.
        if (np.einsum("bii->b", matrices) * np.einsum("bii->b", np.abs(inverses)) < 1e8).all():
            return inverses, np.ones(len(matrices), bool)
    curvature, directions = np.linalg.eigh(np.nan_to_num(matrices, posinf=0, neginf=0))
    usable = curvature[:, 0] > 1e-8 * np.abs(curvature[:, -1])
    return (directions / np.where(usable[:, None], curvature, np.inf)[:, None, :]) @ directions.swapaxes(1, 2), usable
