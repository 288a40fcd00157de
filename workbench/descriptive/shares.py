"""Korn and Graubard's confidence interval for a share, and NCHS's standards for presenting one."""

import numpy as np
from scipy import special

from ..estimation.inference import t_quantile


def korn_graubard(
    share: np.ndarray, std_error: np.ndarray, n: np.ndarray, df: np.ndarray, alpha: float, *, capped: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Clopper and Pearson's limits at the effective sample size, which is reduced for few degrees of freedom.

    NCHS caps the effective size at `n`, and R's `svyciprop(method = "beta")` does not. With no degrees of freedom the
    limits are NaN.
    """
    reduction = (t_quantile(n - 1.0, alpha) / t_quantile(np.where(df > 0, df, np.nan), alpha)) ** 2
    size = _effective_size(share, std_error, n, capped=capped) * reduction
    if capped:
        size = np.minimum(size, n)
    # As NCHS does, a share of 0 gets the interval of a simple random sample. So does its complement.
    size = np.where((share == 0) | (share == 1), n, size)
    low = np.where(share == 0, 0.0, special.betaincinv(size * share, size * (1 - share) + 1, alpha / 2))
    high = np.where(share == 1, 1.0, special.betaincinv(size * share + 1, size * (1 - share), 1 - alpha / 2))
    return np.where(df > 0, low, np.nan), np.where(df > 0, high, np.nan)


def presentation_standards(
    share: np.ndarray, std_error: np.ndarray, n: np.ndarray, df: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Whether NCHS would call each share reliable, and whether it would still have a statistician review it.

    A reliable share has an effective sample size of at least 30, and a 95% interval narrower than 0.30 that is either
    no wider than 0.05 or no wider than 130% of the share. It is reviewed if it is 0 or 1, has under 8 degrees of
    freedom, or has a complement that is not reliable.
    """
    low, high = korn_graubard(share, std_error, n, df, 0.05, capped=True)
    width = high - low
    large_enough = _effective_size(share, std_error, n, capped=True) >= 30
    reliable = large_enough & (width < 0.30) & (width <= np.maximum(0.05, 1.3 * share))
    doubtful = (share == 0) | (share == 1) | (df < 8) | (width > np.maximum(0.05, 1.3 * (1 - share)))
    return reliable, reliable & doubtful


def _effective_size(share: np.ndarray, std_error: np.ndarray, n: np.ndarray, *, capped: bool) -> np.ndarray:
    """The size of the simple random sample that is as precise, or `n` if the variance is zero but for rounding."""
    size = np.divide(share * (1 - share), std_error**2, out=n.astype(float), where=std_error > 1e-12)
    return np.minimum(size, n) if capped else size
