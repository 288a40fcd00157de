"""Recognizes the kind of jackknife that supplied replicate weights come from, and so its scale factors.

A replicate deletes one PSU. If the PSU's stratum has n PSUs, the others are weighted up by n / (n - 1), and the
replicate's scale is (n - 1) / n. The unstratified jackknife (JK1) is the case of one stratum, the stratified one
(JKn) has a replicate for every PSU, and the paired one (JK2) has one for every stratum, with a scale of 1.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

ROUNDING = 2e-3
"""How far rounding in a file may move a replicate's factor on a weight."""
DELETED = 0.05
"""A row whose factor is below this is deleted; some producers leave it a token weight."""


@dataclass(frozen=True)
class Jackknife:
    type: Literal["jk1", "jk2", "jkn"]
    scales: np.ndarray
    exact: bool = True
    """False when the strata could not be made out, so that the scales are estimates."""


def recognize(factors: Callable[[int], np.ndarray], count: int, weights: np.ndarray) -> Jackknife | None:
    """The jackknife that these replicates form, or None if they do not delete PSUs and weight up others.

    `factors(r)` is replicate r's factor on each of the base `weights`, which are positive. Every row is used.
    """
    deleted_by = np.full(len(weights), -1)
    times_deleted, largest = np.zeros(len(weights)), np.zeros(len(weights))
    increases = np.ones(count)
    unadjusted = True
    for number in range(count):
        factor = factors(number)
        deleted = factor < DELETED
        deleted_by[deleted] = number
        times_deleted += deleted
        np.maximum(largest, factor, out=largest)
        changed = ~deleted & (np.abs(factor - 1) > ROUNDING)
        if changed.any():
            increases[number] = np.average(factor[changed], weights=weights[changed])
            unadjusted &= increases[number] > 1 and np.ptp(factor[changed]) < 2 * ROUNDING
    if np.mean(times_deleted > 1) > 0.05 or not times_deleted.any() or largest.max() <= 1:
        return None
    doubled = largest > 1.75
    if doubled.any() and np.mean(times_deleted[doubled] == 0) > 0.5:
        return Jackknife("jk2", np.ones(count))
    if unadjusted and (increases > 1).any():
        return _from_increases(increases, deleted_by, largest)
    return _from_psu_totals(factors, count, weights, deleted_by)


def _from_increases(increases: np.ndarray, deleted_by: np.ndarray, largest: np.ndarray) -> Jackknife:
    """The scales of weights that were not adjusted after replication, in which each increase is n / (n - 1)."""
    for number in np.flatnonzero(increases == 1):
        # The file holds no other PSU of this stratum, but their replicates still weight this one up.
        increases[number] = largest[deleted_by == number].max(initial=1)
    scales = 1 / increases
    psus = np.round(1 / np.maximum(1 - scales, 1e-9))
    scales = np.where(np.abs((psus - 1) / psus - scales) < ROUNDING, (psus - 1) / psus, scales)
    return Jackknife("jk1" if (psus == len(scales)).all() else "jkn", scales)


def _from_psu_totals(
    factors: Callable[[int], np.ndarray], count: int, weights: np.ndarray, deleted_by: np.ndarray
) -> Jackknife:
    """The scales of weights that were rounded or recalibrated, from the strata that the PSUs' totals reveal.

    A PSU is the rows that one replicate deletes. A replicate's stratum is the n - 1 PSUs whose totals it raises
    most, for the n at which a rise of 1 / (n - 1) in them, and none elsewhere, fits best by least squares.
    """

    def psu_totals(values: np.ndarray) -> np.ndarray:
        return np.bincount(deleted_by + 1, values, count + 1)[1:]

    totals = psu_totals(weights)
    present = totals > 0
    strata = []
    for number in range(count):
        rises = np.where(present, psu_totals(weights * factors(number)) / np.where(present, totals, 1) - 1, 0)
        rises[number] = -np.inf
        order = np.argsort(-rises, kind="stable")[:-1]
        misfit = (1 - 2 * np.cumsum(rises[order])) / np.arange(1, count)
        strata.append(frozenset([number, *order[: misfit.argmin() + 1].tolist()]))
    psus = np.array([len(stratum) for stratum in strata])
    exact = all(strata[member] == stratum for stratum in set(strata) for member in stratum)
    return Jackknife("jk1" if (psus == count).all() else "jkn", (psus - 1) / psus, exact)
