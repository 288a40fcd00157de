"""Tests whether two samples give the same surrogate model, as they must for calibration to be unbiased."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Self

import numpy as np
import pandas as pd

from ..estimation.differences import free_directions
from ..estimation.inference import f_p_value, holm, satterthwaite, t_p_value
from ..estimation.surrogate_fits import SurrogateFits
from ..estimation.variance import Source
from ..models.sample_fit import AnyFit, SampleFit

Parts = Sequence[tuple[np.ndarray, float]]
"""The independent parts of a covariance, each with its degrees of freedom."""


@dataclass(frozen=True, eq=False)
class Comparison:
    """The surrogate model in the internal sample and in one external sample."""

    terms: pd.DataFrame
    """By term: `internal` and `external` with their `_se`, `p_value`, and Holm's `p_adjusted` unless it is free."""
    statistic: float
    df_num: float
    df_denom: float
    p_value: float
    """Of the overall test, which leaves out the free terms."""


@dataclass(frozen=True, eq=False)
class TwoFits:
    """Two samples' fits of the surrogate model, and the covariance of the difference in their working coefficients."""

    internal: SampleFit
    external: AnyFit
    parts: Parts

    @classmethod
    def independent(cls, internal: SampleFit, external: AnyFit) -> Self:
        return cls(internal, external, [(fit.covariance, fit.df) for fit in (internal, external)])

    @classmethod
    def of(cls, fits: SurrogateFits, sample: str, sources: Sequence[Source]) -> Self:
        """The internal fit and that of `sample`, which raking or shared PSUs may make dependent."""
        internal, external = fits.internal, fits.by_sample[sample]
        if sample not in fits.alignments and sample not in sources[0].sizes:
            return cls.independent(internal, external)
        identity = np.eye(len(internal.working))

        def influence_in(name: str) -> np.ndarray:
            fit, sign = fits.by_sample[name], {internal.name: 1, sample: -1}.get(name)
            assert isinstance(fit, SampleFit)
            return fit.influence_on(sign * identity) if sign else np.zeros((len(fit.weights), len(identity)))

        parts = []
        for source in sources:
            if source.design is not None and source.sizes.keys() & {internal.name, sample}:
                influence = np.vstack([fits.with_alignment(name, influence_in) for name in source.sizes])
                parts.append((source.design.variance_of_total(influence), source.df))
        return cls(internal, external, parts)

    def compare(self, is_free: np.ndarray | None = None) -> Comparison:
        """Test each term, and all those that are not free together."""
        basis, fits = self.internal.basis, (self.internal, self.external)
        is_free = np.zeros(len(basis.names), bool) if is_free is None else is_free

        def variances(covariance: np.ndarray) -> np.ndarray:
            return np.diag(basis.transform @ covariance @ basis.transform.T)

        estimates, own = [basis.transform @ fit.working for fit in fits], [variances(fit.covariance) for fit in fits]
        of_difference = [variances(matrix) for matrix, _ in self.parts]
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = np.nan_to_num((estimates[0] - estimates[1]) / np.sqrt(sum(of_difference)))
        p_values = t_p_value(ratios, satterthwaite(of_difference, [df for _, df in self.parts]))
        adjusted = np.full(len(p_values), np.nan)
        adjusted[~is_free] = holm(p_values[~is_free])
        columns = {"internal": estimates[0], "internal_se": np.sqrt(own[0]), "external": estimates[1]}
        columns |= {"external_se": np.sqrt(own[1]), "p_value": p_values, "p_adjusted": adjusted}
        borrowed = self.internal.beyond(free_directions(is_free, basis) if is_free.any() else None)
        return Comparison(pd.DataFrame(columns, pd.Index(basis.names, name="term")), *self._overall(borrowed))

    def _overall(self, borrowed: np.ndarray) -> tuple[float, float, float, float]:
        """Rao and Scott's second-order test of the `borrowed` part of the difference: F, its degrees of freedom and p.

        A Wald test inverts the design covariance, which is hopeless with about as many terms as degrees of freedom.
        This one measures the difference with the model's information, and takes only two traces from the design.
        """
        root = borrowed.T @ np.linalg.cholesky(self.internal.information)
        difference = (self.internal.working - self.external.working) @ root
        parts = [(root.T @ matrix @ root, df) for matrix, df in self.parts]
        trace = sum(np.trace(matrix) for matrix, _ in parts)
        if not trace > 0:
            return 0.0, float(len(root)), np.inf, 1.0
        squares = [_trace_of_square(matrix, df, round(np.trace(borrowed))) for matrix, df in parts]
        across = sum(np.sum(one * other) for (one, _), (other, _) in combinations(parts, 2))
        df_num = trace**2 / (sum(squares) + 2 * across)
        df_denom = trace**2 / sum(square / df for square, (_, df) in zip(squares, parts, strict=True))
        statistic = float(difference @ difference / trace)
        return statistic, float(df_num), float(df_denom), f_p_value(statistic, df_num, df_denom)


def _trace_of_square(matrix: np.ndarray, df: float, rank: int) -> float:
    """The trace of the true covariance's square, freed of the noise that an estimate on `df` adds to it."""
    plain, trace = np.sum(matrix**2), np.trace(matrix)
    unbiased = (plain - trace**2 / df) / ((1 - 1 / df) * (1 + 2 / df)) if df > 1 else plain
    return float(max(unbiased, trace**2 / rank))
