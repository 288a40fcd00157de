"""Rakes an external sample to the internal one, and carries that step into the variance: equations (19) and (20)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ..design.rows import Rows
from ..errors import CalibrationError, ModelError, listing
from ..formula.formula import Formula
from ..formula.levels import Levels
from ..formula.matrices import build_columns
from ..models.basis import Basis, independent_columns
from ..models.padded import padded
from ..models.refitting import Failures
from ..text import number
from .calibration import effective_size, solve_calibration
from .distance import Distance

MOST_OUTSIDE = 0.05
"""The share of the internal sample that may lie beyond the external one's range of a term."""
LEAST_KEPT = 0.1
"""Raking that leaves less than this share of the effective size deserves a warning."""
FEWEST_EFFECTIVE = 100
"""It is refused if it also leaves fewer effective people than this."""

_REMEDY = "Narrow both samples with 'where' to the people whom both cover, or align on fewer or coarser terms."


@dataclass(frozen=True, eq=False)
class Alignment:
    """One external sample's weights, raked so that its totals of the terms h are the internal sample's."""

    sample: str
    names: Sequence[str]
    """The columns of h, without the constant."""
    basis: Basis
    internal_terms: np.ndarray
    """h in each internal row: a constant, and then standardized columns. It is zero in a row that lacks a value."""
    internal_weights: np.ndarray
    terms: np.ndarray
    """h in each external row."""
    base_weights: np.ndarray
    raking: Distance

    @classmethod
    def of(
        cls,
        formula: Formula,
        levels: Levels,
        rows: Mapping[str, Rows],
        weights: np.ndarray,
        present: np.ndarray,
        raking: Distance,
    ) -> Self:
        """`rows` holds the internal sample's complete rows, and then the external sample's.

        `weights` are those of all the internal rows, and `present` says which of those are complete.
        """
        (internal, _), (sample, external) = rows.items()
        frames = {name: each.frame for name, each in rows.items()}
        ours, theirs = build_columns(formula, frames, levels, {}, absorbs_intercept=True).values()
        both = np.vstack([ours.x, theirs.x])
        kept = independent_columns(both, np.ones(len(both)), range(both.shape[1]), centred=True)
        if not kept:
            raise ModelError(f"'align' has nothing to match: everyone has the same {listing(ours.names)}.")
        ours, theirs, base = ours.keep(kept), theirs.keep(kept), external.design.weights
        _check_ranges(ours.names, ours.x, weights[present], theirs.x, internal, sample)
        varying = independent_columns(theirs.x, base, range(len(kept)), centred=True)
        if lacking := [name for index, name in enumerate(theirs.names) if index not in varying]:
            raise _poor_overlap(sample, f"it has nobody who differs from the rest in {listing(lacking)}")
        basis = Basis.of(theirs.x, base, theirs.names, centred=True)
        h_ours, h_theirs = (np.vstack([np.ones(len(x)), basis.working_columns(x).T]).T for x in (ours.x, theirs.x))
        return cls(sample, theirs.names, basis, padded(h_ours, present), weights, h_theirs, base, raking)

    @cached_property
    def weights(self) -> np.ndarray:
        """The raked weights. Poor overlap is an error."""
        weights, failures = self._rake(self.internal_weights[None], self.base_weights[None])
        if failures:
            raise _poor_overlap(self.sample, f"no weights give it the same {self.furthest_terms()}")
        before, after = effective_size(self.base_weights), effective_size(weights[0])
        if after < min(LEAST_KEPT * before, FEWEST_EFFECTIVE):
            raise _poor_overlap(
                self.sample,
                f"matching its {self.furthest_terms()} leaves an effective size of {after:,.0f}, from {before:,.0f}",
            )
        return np.asarray(weights[0])

    def furthest_terms(self) -> str:
        """The terms whose means are furthest apart before raking, in words."""
        totals = self.internal_weights @ self.internal_terms
        ours, theirs = self._in_own_units(totals[1:] / totals[0]), self._in_own_units(np.zeros(len(self.names)))
        gaps = np.abs(ours - theirs) / self.basis.spread
        furthest = [index for index in np.argsort(-gaps)[:3] if gaps[index] >= gaps.max() / 2]
        return listing(f"{self.names[i]} (mean {number(ours[i])} against its {number(theirs[i])})" for i in furthest)

    def split(self, influence: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Equation (20): split an influence that was computed with the raked weights held fixed.

        Returns the external rows' part, and then the part of the internal rows, which set the totals.
        """
        regression = np.linalg.solve(self._cross_products, self.terms.T @ influence)
        stays = influence - self.weights[:, None] * (self.terms @ regression)
        return stays, self.internal_weights[:, None] * (self.internal_terms @ regression)

    def replicate(self, internal: np.ndarray | None, own: np.ndarray | None) -> tuple[np.ndarray, Failures]:
        """Rake again, with a batch of replicate weights for the internal sample, for this one, or for both."""
        # Starting from the raked weights gives the same answer in fewer steps.
        start = self.weights[None] if own is None else own * (self.weights / self.base_weights)
        return self._rake(self.internal_weights[None] if internal is None else internal, start)

    def _rake(self, internal: np.ndarray, own: np.ndarray) -> tuple[np.ndarray, Failures]:
        totals, count = internal @ self.internal_terms, max(len(internal), len(own))
        # Once the means agree, one factor makes the totals agree too.
        gaps = (self.terms.T[None, 1:] - (totals[:, 1:] / totals[:, :1])[:, :, None]).swapaxes(1, 2)
        calibration = solve_calibration(np.broadcast_to(gaps, (count, *gaps.shape[1:])), own, self.raking)
        weights = own * calibration.factors
        failures = dict.fromkeys(np.flatnonzero(~calibration.solved).tolist(), f"{self.sample} cannot be aligned.")
        return weights * (totals[:, :1] / weights.sum(axis=1, keepdims=True)), failures

    def _in_own_units(self, standardized: np.ndarray) -> np.ndarray:
        return np.asarray(np.linalg.solve(self.basis.transform.T, standardized) + self.basis.centre)

    @cached_property
    def _cross_products(self) -> np.ndarray:
        return np.asarray((self.terms.T * self.weights) @ self.terms)


def _check_ranges(
    names: Sequence[str], ours: np.ndarray, weights: np.ndarray, theirs: np.ndarray, internal: str, sample: str
) -> None:
    """Refuse terms with values that only the internal sample has. Raking would match their means and hide that."""
    low, high = theirs.min(axis=0), theirs.max(axis=0)
    margin = 1e-9 * (high - low)
    outside = weights @ ((ours < low - margin) | (ours > high + margin)) / weights.sum()
    # A small sample's range falls short of its population's by chance.
    if poor := np.flatnonzero(outside > max(MOST_OUTSIDE, 10 / len(theirs))).tolist():
        ranges = (
            f"its {names[i]} runs from {number(low[i])} to {number(high[i])}, which leaves out {outside[i]:.0%} of "
            f"{internal}"
            for i in poor
        )
        raise _poor_overlap(sample, listing(ranges))


def _poor_overlap(sample: str, problem: str) -> CalibrationError:
    return CalibrationError(f"{sample} overlaps the internal sample too poorly to be aligned: {problem}.", _REMEDY)
