"""Degrees of freedom, quantiles and p-values."""

from collections.abc import Sequence

import numpy as np
from scipy import special


def satterthwaite(variances: Sequence[np.ndarray], dfs: Sequence[float]) -> np.ndarray:
    """Equation (14): the degrees of freedom of a sum of independent variance estimates.

    A part that is known, not estimated, has infinite degrees of freedom. A sum of zeros has the fewest of any part.
    """
    if len(dfs) == 1:
        return np.full(np.shape(variances[0]), float(dfs[0]))
    with np.errstate(divide="ignore", invalid="ignore"):
        df = np.sum(variances, axis=0) ** 2 / sum(part**2 / df for part, df in zip(variances, dfs, strict=True))
    return np.where(np.isnan(df), min(dfs), df)


def barnard_rubin(complete: np.ndarray, share_between: np.ndarray, copies: int) -> np.ndarray:
    """Equation (16): degrees of freedom with imputed copies, from those of complete data, which may be infinite."""
    with np.errstate(divide="ignore", invalid="ignore"):
        observed = np.where(np.isinf(complete), np.inf, (1 - 2 / (complete + 3)) * complete * (1 - share_between))
        return 1 / (share_between**2 / (copies - 1) + 1 / observed)


def t_quantile(df: np.ndarray, alpha: float) -> np.ndarray:
    """The half-width, in standard errors, of a two-sided interval."""
    return np.where(np.isinf(df), special.ndtri(1 - alpha / 2), special.stdtrit(np.minimum(df, 1e15), 1 - alpha / 2))


def t_p_value(statistic: np.ndarray, df: np.ndarray) -> np.ndarray:
    """The two-sided p-value of a t statistic. Infinite degrees of freedom give the normal distribution's."""
    below = -np.abs(statistic)
    return 2 * np.where(np.isinf(df), special.ndtr(below), special.stdtr(np.minimum(df, 1e15), below))


def f_p_value(statistic: float, numerator: float, denominator: float) -> float:
    """The p-value of an F statistic with these degrees of freedom."""
    if np.isinf(denominator):
        return float(special.chdtrc(numerator, statistic * numerator))
    return float(special.fdtrc(numerator, denominator, statistic))


def holm(p_values: np.ndarray) -> np.ndarray:
    """P-values adjusted for their number, by Holm's step-down method."""
    order, adjusted = np.argsort(p_values), np.empty(len(p_values))
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)
