"""Rakes a sample to a control's totals, and carries that step into the variance: equations (19) and (20)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from ...design.design import effective_size
from ...errors import CalibrationError, ModelError, listing
from ...formula.formula import Formula
from ...formula.levels import Levels
from ...formula.matrices import build_columns
from ...models.basis import Basis, independent_columns
from ...models.padded import padded
from ...models.refitting import Failures
from ...text import number
from ..calibration import Calibration, solve_calibration
from ..distance import Distance

MOST_OUTSIDE = 0.05
"""The share of the control that may lie beyond the raked sample's range of a term."""
LEAST_KEPT = 0.1
"""Raking that leaves less than this share of the effective size deserves a warning."""
FEWEST_EFFECTIVE = 100
"""It is refused if it also leaves fewer effective people than this."""
SAME_SCALE = 2
"""Weights whose total is further than this factor from the control's are first brought to that total."""


@dataclass(frozen=True)
class Wording:
    """How errors speak of one use of raking."""

    option: str
    """`rake` or `align`."""
    sample: str
    refusal: str
    """Opens the sentence that refuses poor overlap."""
    remedy: str
    failure: str
    """Says that a replicate could not be raked."""

    def poor_overlap(self, problem: str) -> CalibrationError:
        return CalibrationError(f"{self.refusal}: {problem}.", self.remedy)


@dataclass(frozen=True, eq=False)
class Raking:
    """A sample's weights, adjusted so that its totals of the terms h are those of a control.

    Known totals are a control of one row, which holds the population's means and has its size as a weight.
    """

    wording: Wording
    names: Sequence[str]
    """The columns of h, without the constant."""
    basis: Basis
    control_terms: np.ndarray
    """h in each row of the control: a constant, and then standardized columns. It is zero in a row that lacks one."""
    control_weights: np.ndarray
    terms: np.ndarray
    """h in each row of the sample."""
    base_weights: np.ndarray
    distance: Distance

    @classmethod
    def to_sample(
        cls,
        formula: Formula,
        levels: Levels,
        frames: Mapping[str, pd.DataFrame],
        control_weights: np.ndarray,
        base_weights: np.ndarray,
        distance: Distance,
        wording: Wording,
        present: np.ndarray | None = None,
    ) -> Self:
        """`frames` holds the control's complete rows, and then the sample's.

        `control_weights` are those of all the control's rows, and `present` says which are complete, if not all are.
        """
        present = np.ones(len(control_weights), bool) if present is None else present
        control, own = build_columns(formula, frames, levels, {}, absorbs_intercept=True).values()
        both = np.vstack([control.x, own.x])
        kept = independent_columns(both, np.ones(len(both)), range(both.shape[1]), centred=True)
        if not kept:
            raise ModelError(f"'{wording.option}' has nothing to match: everyone has the same {listing(own.names)}.")
        control, own = control.keep(kept), own.keep(kept)
        if beyond := _out_of_range(own.names, control.x, control_weights[present], own.x, next(iter(frames))):
            raise wording.poor_overlap(listing(beyond))
        varying = independent_columns(own.x, base_weights, range(len(kept)), centred=True)
        if lacking := [name for index, name in enumerate(own.names) if index not in varying]:
            raise wording.poor_overlap(f"it has nobody who differs from the rest in {listing(lacking)}")
        basis = Basis.of(own.x, base_weights, own.names, centred=True)
        control_terms, terms = padded(_with_constant(control.x, basis), present), _with_constant(own.x, basis)
        return cls(wording, own.names, basis, control_terms, control_weights, terms, base_weights, distance)

    @classmethod
    def to_totals(
        cls,
        names: Sequence[str],
        x: np.ndarray,
        means: np.ndarray,
        size: float,
        base_weights: np.ndarray,
        distance: Distance,
        wording: Wording,
    ) -> Self:
        """The columns of `x` are to have these `means` in a population of this `size`. Some may be redundant."""
        kept = independent_columns(x, base_weights, range(x.shape[1]), centred=True)
        if not kept:
            raise ModelError(f"'{wording.option}' has nothing to match: everyone has the same {listing(names)}.")
        used = [names[index] for index in kept]
        basis = Basis.of(x[:, kept], base_weights, used, centred=True)
        control_terms, terms = _with_constant(means[None, kept], basis), _with_constant(x[:, kept], basis)
        raking = cls(wording, used, basis, control_terms, np.array([size]), terms, base_weights, distance)
        gaps = np.abs(raking.weights @ x / size - means)
        if missed := [names[index] for index in np.flatnonzero(gaps > 1e-6 * np.abs(x).max(axis=0)).tolist()]:
            raise CalibrationError(
                f"In {wording.sample}, the totals of {listing(missed)} follow from the others, and contradict them.",
                "Check that the totals describe one population. If a level lies within another, give only the finer.",
            )
        return raking

    @cached_property
    def weights(self) -> np.ndarray:
        """The raked weights. Poor overlap is an error."""
        if not self._solution.solved[0]:
            bounds = self.distance.model_dump().get("bounds")
            within = f" within the bounds {list(bounds)}" if bounds else ""
            raise self.wording.poor_overlap(f"no weights{within} give it the same {self.furthest_terms()}")
        factors = self._solution.factors[0]
        if count := int((factors < 1e-9).sum()):
            raise self.wording.poor_overlap(
                f"the distance '{self.distance.name}' gives {count:,} people no weight, or a negative one, to match "
                f"its {self.furthest_terms()}"
            )
        weights = self._scale * self.base_weights * factors
        before, after = effective_size(self.base_weights), effective_size(weights)
        if after < min(LEAST_KEPT * before, FEWEST_EFFECTIVE):
            raise self.wording.poor_overlap(
                f"matching its {self.furthest_terms()} leaves an effective size of {after:,.0f}, from {before:,.0f}"
            )
        return np.asarray(weights)

    def furthest_terms(self) -> str:
        """The terms whose means are furthest apart before raking, in words."""
        ours = self._in_own_units(self._totals[1:] / self._totals[0])
        theirs = self._in_own_units(np.zeros(len(self.names)))
        gaps = np.abs(ours - theirs) / self.basis.spread
        furthest = [index for index in np.argsort(-gaps)[:3] if gaps[index] >= gaps.max() / 2]
        return listing(f"{self.names[i]} (mean {number(ours[i])} against its {number(theirs[i])})" for i in furthest)

    def split(self, influence: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Equation (20): split an influence that was computed with the raked weights held fixed.

        Returns the part of the sample's rows, and then the part of the control's rows, which set the totals.
        """
        regression = self._projection @ influence
        stays = influence - self.weights[:, None] * (self.terms @ regression)
        return stays, self.control_weights[:, None] * (self.control_terms @ regression)

    def replicate(self, control: np.ndarray | None, own: np.ndarray | None) -> tuple[np.ndarray, Failures]:
        """Rake again, with a batch of replicate weights for the control, for the sample, or for both."""
        base = self._scale * (self.base_weights[None] if own is None else own)
        totals = self._totals[None] if control is None else control @ self.control_terms
        # A replicate that leaves the sample with nobody fails, and must not divide by zero on the way.
        is_empty = ~base.any(axis=1)
        base[is_empty] = self._scale * self.base_weights
        # Starting from the raked weights gives the same answer in fewer steps.
        solution = self._solve(base, totals, self._solution.t)
        solved = solution.solved & ~is_empty
        factors = np.where(solved[:, None], solution.factors, self._solution.factors)
        return base * factors, dict.fromkeys(np.flatnonzero(~solved).tolist(), self.wording.failure)

    def _solve(self, base: np.ndarray, totals: np.ndarray, start: np.ndarray | None = None) -> Calibration:
        terms = np.broadcast_to(self.terms, (max(len(base), len(totals)), *self.terms.shape))
        return solve_calibration(terms, base, self.distance, totals, start)

    @cached_property
    def _totals(self) -> np.ndarray:
        return np.asarray(self.control_weights @ self.control_terms)

    @cached_property
    def _scale(self) -> float:
        """The factor on all the base weights, beyond which a distance's bounds apply."""
        ratio = float(self._totals[0] / self.base_weights.sum())
        has_weights = (self.base_weights != 1).any()
        return 1.0 if has_weights and 1 / SAME_SCALE <= ratio <= SAME_SCALE else ratio

    @cached_property
    def _solution(self) -> Calibration:
        return self._solve(self._scale * self.base_weights[None], self._totals[None])

    @cached_property
    def _projection(self) -> np.ndarray:
        """The matrix that gives R in equation (20) from the weighted influence values."""
        weighted = self.terms.T * (self._scale * self.base_weights * self.distance.slope(self._solution.t[0]))
        return np.linalg.solve(weighted @ self.terms, weighted / self.weights)

    def _in_own_units(self, standardized: np.ndarray) -> np.ndarray:
        return np.asarray(np.linalg.solve(self.basis.transform.T, standardized) + self.basis.centre)


def _with_constant(x: np.ndarray, basis: Basis) -> np.ndarray:
    return np.vstack([np.ones(len(x)), basis.working_columns(x).T]).T


def _out_of_range(
    names: Sequence[str], control: np.ndarray, weights: np.ndarray, own: np.ndarray, control_name: str
) -> list[str]:
    """The terms with values that only the control has. Raking would match their means and hide that."""
    low, high = own.min(axis=0), own.max(axis=0)
    margin = 1e-9 * (high - low)
    outside = weights @ ((control < low - margin) | (control > high + margin)) / weights.sum()
    # A small sample's range falls short of its population's by chance.
    return [
        f"its {names[i]} runs from {number(low[i])} to {number(high[i])}, which leaves out {outside[i]:.0%} of "
        f"{control_name}"
        for i in np.flatnonzero(outside > max(MOST_OUTSIDE, 10 / len(own))).tolist()
    ]
