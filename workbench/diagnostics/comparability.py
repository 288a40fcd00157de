"""Tests whether two samples give the same surrogate model, as they must for calibration to be unbiased."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Self

import numpy as np
import pandas as pd

from ..estimation.differences import free_directions
from ..estimation.inference import f_p_value, holm, satterthwaite, t_p_value
from ..estimation.surrogate_fits import SurrogateFits
from ..estimation.variance.sources import VarianceSource
from ..models.basis import Basis
from ..models.sample_fit import SampleFit, projection_beyond

Parts = Sequence[tuple[np.ndarray, float]]
"""The independent parts of a covariance, each with its degrees of freedom."""

ROUNDING = 1e-12
"""A difference with less than this share of the internal fit's variance is zero by construction, as after raking."""


@dataclass(frozen=True, eq=False)
class Comparison:
    """The surrogate model in the internal sample and in one external sample. The tests allow for any tolerance."""

    terms: pd.DataFrame
    """By term: `internal` and `external` with their `_se`, `p_value`, and Holm's `p_adjusted` unless it is free."""
    statistic: float
    df_num: float
    df_denom: float
    p_value: float
    """Of the overall test, which leaves out the free terms."""
    has_fall_back: bool = True
    """False if the internal sample has no weights and an external one has. Its own fit is then never put forward."""


@dataclass(frozen=True, eq=False)
class TwoFits:
    """The internal and one external sample's fits of the surrogate model, in the working coordinates of `basis`."""

    basis: Basis
    coefficients: np.ndarray
    """A row for the internal sample, and one for the external sample."""
    covariances: np.ndarray
    """The covariance of each of those rows."""
    parts: Parts
    """The covariance of their difference."""
    information: np.ndarray
    """The internal sample's information, in which the difference is measured."""
    unit_tolerance: np.ndarray

    @classmethod
    def of(cls, fits: SurrogateFits, sample: str, sources: Sequence[VarianceSource]) -> Self:
        """The internal fit and that of `sample`, in one imputed copy."""
        internal, pair = fits.internal, (fits.internal, fits.by_sample[sample])
        reaching = [both for source in sources if (both := {internal.name, sample} & set(source.affected))]
        is_independent = sample not in fits.alignments and reaching == [{internal.name}, {sample}]
        return cls(
            internal.basis,
            np.array([fit.working for fit in pair]),
            np.array([fit.covariance for fit in pair]),
            [(fit.covariance, fit.df) for fit in pair] if is_independent else _dependent_parts(fits, sample, sources),
            internal.information,
            fits.unit_tolerance,
        )

    @classmethod
    def of_copies(cls, copies: Sequence[Self]) -> Self:
        """The fits of several imputed copies, combined by Rubin's rules."""
        first, count = copies[0], len(copies)
        if count == 1:
            return first
        copies = [copy._in_basis(first.basis) for copy in copies]
        coefficients = np.array([copy.coefficients for copy in copies])

        def between(values: np.ndarray) -> np.ndarray:
            return (1 + 1 / count) * np.atleast_2d(np.cov(values, rowvar=False))

        within = [
            (np.mean([matrix for matrix, _ in same], axis=0), min(df for _, df in same))
            for same in zip(*(copy.parts for copy in copies), strict=True)
        ]
        return cls(
            first.basis,
            coefficients.mean(axis=0),
            np.mean([copy.covariances for copy in copies], axis=0) + [between(coefficients[:, i]) for i in (0, 1)],
            [*within, (between(coefficients[:, 0] - coefficients[:, 1]), count - 1)],
            np.mean([copy.information for copy in copies], axis=0),
            np.mean([copy.unit_tolerance for copy in copies], axis=0),
        )

    def compare(self, is_free: np.ndarray, tolerance: float = 0.0) -> Comparison:
        """Test each term, and all those that are not free together."""
        transform = self.basis.transform
        parts = [*self.parts, *([(tolerance**2 * self.unit_tolerance, np.inf)] if tolerance else [])]

        def variances(covariance: np.ndarray) -> np.ndarray:
            return np.diag(transform @ covariance @ transform.T)

        estimates, own = self.coefficients @ transform.T, [variances(each) for each in self.covariances]
        of_difference = [variances(matrix) for matrix, _ in parts]
        variance = np.sum(of_difference, axis=0)
        ratios = (estimates[0] - estimates[1]) / np.sqrt(np.where(variance > ROUNDING * own[0], variance, np.inf))
        p_values = t_p_value(ratios, satterthwaite(of_difference, [df for _, df in parts]))
        adjusted = np.full(len(p_values), np.nan)
        adjusted[~is_free] = holm(p_values[~is_free])
        columns = {"internal": estimates[0], "internal_se": np.sqrt(own[0]), "external": estimates[1]}
        columns |= {"external_se": np.sqrt(own[1]), "p_value": p_values, "p_adjusted": adjusted}
        borrowed = projection_beyond(free_directions(is_free, self.basis) if is_free.any() else None, self.information)
        terms = pd.DataFrame(columns, pd.Index(self.basis.names, name="term"))
        return Comparison(terms, *self._overall(borrowed, parts))

    def _overall(self, borrowed: np.ndarray, parts: Parts) -> tuple[float, float, float, float]:
        """Rao and Scott's second-order test of the `borrowed` part of the difference: F, its degrees of freedom and p.

        A Wald test inverts the design covariance, which is hopeless with about as many terms as degrees of freedom.
        This one measures the difference with the model's information, and takes only two traces from the design.
        """
        root = borrowed.T @ np.linalg.cholesky(self.information)
        difference = (self.coefficients[0] - self.coefficients[1]) @ root
        trace = sum(np.trace(root.T @ matrix @ root) for matrix, _ in parts)
        if not trace > ROUNDING * np.trace(root.T @ self.covariances[0] @ root):
            return 0.0, float(len(root)), np.inf, 1.0
        # As shares of the whole trace, the parts can be squared without overflow.
        parts = [(root.T @ matrix @ root / trace, df) for matrix, df in parts]
        squares = [_trace_of_square(matrix, df, round(np.trace(borrowed))) for matrix, df in parts]
        across = sum(np.sum(one * other) for (one, _), (other, _) in combinations(parts, 2))
        df_num = 1 / (sum(squares) + 2 * across)
        noise = sum(square / df for square, (_, df) in zip(squares, parts, strict=True))
        df_denom = 1 / noise if noise > 1e-15 else np.inf
        statistic = float(difference @ difference / trace)
        return statistic, float(df_num), float(df_denom), f_p_value(statistic, df_num, df_denom)

    def _in_basis(self, basis: Basis) -> Self:
        """The same fits in other working coordinates. Each imputed copy has its own, if a covariate is imputed."""
        forward = basis.to_working(self.basis.transform)
        back = np.linalg.inv(forward)
        return replace(
            self,
            basis=basis,
            coefficients=self.coefficients @ forward.T,
            covariances=forward @ self.covariances @ forward.T,
            parts=[(forward @ matrix @ forward.T, df) for matrix, df in self.parts],
            information=back.T @ self.information @ back,
            unit_tolerance=forward @ self.unit_tolerance @ forward.T,
        )


def _dependent_parts(fits: SurrogateFits, sample: str, sources: Sequence[VarianceSource]) -> Parts:
    """The covariance of the difference between two fits that raking, or shared PSUs, make dependent."""
    internal, identity = fits.internal.name, np.eye(len(fits.internal.working))

    def influence_in(name: str) -> np.ndarray:
        fit, sign = fits.by_sample[name], {internal: 1, sample: -1}.get(name)
        assert isinstance(fit, SampleFit)
        return fit.influence_on(sign * identity).values() if sign else np.zeros((len(fit.weights), len(identity)))

    parts = []
    for source in sources:
        if source.design is None:
            parts += [(fits.by_sample[sample].covariance, source.df)] if source.name == sample else []
        elif {internal, sample} & set(source.affected):
            influence = source.influence(lambda name: fits.with_alignment(name, influence_in))
            parts.append((source.design.variance_of_total(influence), source.df))
    return parts


def _trace_of_square(matrix: np.ndarray, df: float, rank: int) -> float:
    """The trace of the true covariance's square, freed of the noise that an estimate on `df` adds to it."""
    plain, trace = np.sum(matrix**2), np.trace(matrix)
    unbiased = (plain - trace**2 / df) / ((1 - 1 / df) * (1 + 2 / df)) if df > 1 else plain
    return float(max(unbiased, trace**2 / rank))
