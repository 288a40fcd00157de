"""Degrees of freedom and tests for estimates whose variance is a sum of independent parts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from .variance import Variance


@dataclass(frozen=True)
class Uncertainty:
    """Each sample's variance and, with imputed copies, the variance between them."""

    parts: Mapping[str, Variance]
    copies: int = 1
    between: np.ndarray | None = None
    """The covariance of the copies' estimates, times 1 + 1 / copies."""

    @classmethod
    def of_copies(cls, estimates: Sequence[np.ndarray], parts: Sequence[Mapping[str, Variance]]) -> Self:
        """Rubin's rules."""
        if (count := len(parts)) == 1:
            return cls(parts[0])
        within = {
            name: Variance(
                np.mean([each[name].matrix for each in parts], axis=0),
                min(each[name].df for each in parts),
                first.description,
            )
            for name, first in parts[0].items()
        }
        return cls(within, count, (1 + 1 / count) * np.atleast_2d(np.cov(estimates, rowvar=False)))

    @property
    def covariance(self) -> np.ndarray:
        total = sum(part.matrix for part in self.parts.values()) + (0 if self.between is None else self.between)
        return (total + np.transpose(total)) / 2

    def df(self, contrasts: np.ndarray) -> np.ndarray:
        """For each row of `contrasts`: Satterthwaite's over the samples, then Barnard and Rubin's over the copies."""
        variances = [_quadratic(contrasts, part.matrix) for part in self.parts.values()]
        complete = satterthwaite(variances, [part.df for part in self.parts.values()])
        if self.between is None:
            return complete
        missing = self._between_share(contrasts)
        observed = (1 - 2 / (complete + 3)) * complete * (1 - missing)
        with np.errstate(divide="ignore"):
            return 1 / (missing**2 / (self.copies - 1) + 1 / observed)

    def missing_information(self, contrasts: np.ndarray) -> np.ndarray:
        """Rubin's fraction of missing information."""
        missing = self._between_share(contrasts)
        return missing + (1 - missing) * 2 * missing**2 / (self.copies - 1 + 3 * missing**2)

    def _between_share(self, contrasts: np.ndarray) -> np.ndarray:
        if self.between is None:
            return np.zeros(len(contrasts))
        return _quadratic(contrasts, self.between) / _quadratic(contrasts, self.covariance)


def satterthwaite(variances: Sequence[np.ndarray], dfs: Sequence[float]) -> np.ndarray:
    """The degrees of freedom of a sum of independent variance estimates."""
    if len(dfs) == 1:
        return np.full(np.shape(variances[0]), float(dfs[0]))
    with np.errstate(divide="ignore", invalid="ignore"):
        df = np.sum(variances, axis=0) ** 2 / sum(part**2 / df for part, df in zip(variances, dfs, strict=True))
    return np.where(np.isnan(df), min(dfs), df)


def t_quantile(df: np.ndarray, alpha: float) -> np.ndarray:
    """The half-width, in standard errors, of a two-sided interval."""
    return np.where(np.isinf(df), special.ndtri(1 - alpha / 2), special.stdtrit(np.minimum(df, 1e15), 1 - alpha / 2))


def t_p_value(statistic: np.ndarray, df: np.ndarray) -> np.ndarray:
    below = -np.abs(statistic)
    return 2 * np.where(np.isinf(df), special.ndtr(below), special.stdtr(np.minimum(df, 1e15), below))


def f_p_value(statistic: float, numerator: float, denominator: float) -> float:
    if np.isinf(denominator):
        return float(special.chdtrc(numerator, statistic * numerator))
    return float(special.fdtrc(numerator, denominator, statistic))


def holm(p_values: np.ndarray) -> np.ndarray:
    """P-values adjusted for their number, by Holm's step-down method."""
    order, adjusted = np.argsort(p_values), np.empty(len(p_values))
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)


def _quadratic(contrasts: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    return np.sum((contrasts @ matrix) * contrasts, axis=1)
