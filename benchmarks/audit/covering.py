"""A covering array: few cases, among which every feasible pair of choices meets."""

from collections.abc import Callable, Hashable, Sequence
from random import Random

import numpy as np

from .case import Case

ATTEMPTS = 100
"""How often three cases are dropped, in the hope of replacing them at less cost."""


def cover(
    feasible: Sequence[Case],
    choices: Callable[[Case], list[Hashable]],
    cost: Callable[[Case], float],
    given: Sequence[Case] = (),
    involving: Hashable = None,
) -> list[Case]:
    """The cases to add to those `given`, so that every pair that a feasible case has is in some case.

    With `involving`, only the pairs that have this choice in them need meet.
    """
    cases, numbers = [*given, *feasible], {}
    made = [[numbers.setdefault(choice, len(numbers)) for choice in choices(case)] for case in cases]
    has = np.zeros((len(cases), len(numbers)), np.float32)
    for row, columns in zip(has, made, strict=True):
        row[columns] = 1
    wanted = has.T @ has > 0
    if involving is not None:
        wanted[np.arange(len(numbers)) != numbers[involving]] = False

    def unmet(rows: list[int]) -> np.ndarray:
        return wanted & (has[rows].T @ has[rows] == 0)

    def completed(rows: list[int]) -> list[int]:
        """Add the case that brings the most new pairs for its cost until all have met, then drop needless cases."""
        while (pairs := unmet(rows)).any():
            rows = [*rows, int(np.argmax(np.einsum("ij,ij->i", has @ pairs.astype(np.float32), has) / costs**0.5))]
        for row in rows[len(given) :]:
            if not unmet(rest := [other for other in rows if other != row]).any():
                rows = rest
        return rows

    costs, rng = np.array([cost(case) for case in cases]), Random(0)
    best = completed(list(range(len(given))))
    for _ in range(ATTEMPTS):
        dropped = rng.sample(best[len(given) :], 3)
        other = completed([row for row in best if row not in dropped])
        best = other if costs[other].sum() <= costs[best].sum() else best
    return [cases[row] for row in best[len(given) :]]
