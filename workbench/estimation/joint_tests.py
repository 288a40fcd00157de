"""Tests that several contrasts are zero together: Wald's, and Rao and Scott's.

Their statistics and degrees of freedom depend only on the hypothesis, and not on the contrasts that express it. So no
reference level, order of groups or unit changes them. docs/methods.md gives the formulas.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .inference import barnard_rubin, f_p_value, satterthwaite
from .variance.engine import Variance
from .variance.uncertainty import Uncertainty

ROUNDING = 1e-10
"""A variance that is under this fraction of another is taken to be rounding error."""


@dataclass(frozen=True)
class FTest:
    """An F statistic with its degrees of freedom."""

    statistic: float
    df_num: float
    df_denom: float

    @property
    def p_value(self) -> float:
        return f_p_value(self.statistic, self.df_num, self.df_denom)


def wald(
    estimate: np.ndarray, uncertainty: Uncertainty, contrasts: np.ndarray, *, normal: bool = False
) -> FTest | None:
    """Test that every row of `contrasts` is zero, by an F statistic with Korn and Graubard's adjustment.

    With imputed copies it is Li, Raghunathan and Rubin's D1, adjusted likewise. `normal` takes the variances as known.
    The result is None if the design has too few degrees of freedom, or if some combination of the rows does not vary.
    """
    standardized = _standardized(contrasts, uncertainty.within)
    if standardized is None:
        return None
    count, differences = len(contrasts), standardized @ estimate
    mean_square, uncertainty = float(differences @ differences) / count, uncertainty.of_contrasts(standardized)
    # Within the copies each standardized contrast has variance 1, so this is the mean relative increase in variance.
    increase = 0.0 if uncertainty.between is None else float(np.trace(uncertainty.between)) / count
    if normal:
        return FTest(mean_square / (1 + increase), count, np.inf)
    df = _design_df(list(uncertainty.parts.values()))
    if df is None:
        return None
    if increase < ROUNDING:
        return FTest(mean_square * _korn_graubard(count, df), count, df - count + 1)
    if count == 1:
        # The test of one contrast must agree with its interval.
        return FTest(mean_square / (1 + increase), count, float(uncertainty.df(np.eye(1))[0]))
    return _adjusted_d1(mean_square, increase, count, df, uncertainty.copies)


def rao_scott(sum_of_squares: float, uncertainty: Uncertainty, *, normal: bool = False) -> FTest | None:
    """Rao and Scott's second-order test. It inverts no design covariance, so it needs no more PSUs than contrasts.

    The `uncertainty` is that of contrasts which, under simple random sampling, would be uncorrelated and equally
    precise. Its covariance then holds the design effects. The result is None if the contrasts do not vary.
    """
    total = float(np.trace(uncertainty.covariance))
    if not np.trace(uncertainty.within) > 0:
        return None
    # As shares of the whole trace, the parts can be squared without overflow.
    uncertainty = uncertainty.of_contrasts(np.eye(len(uncertainty.within)) / np.sqrt(total))
    within = uncertainty.within
    # A few copies say how much imputation adds to the design effects, but not how it spreads among them.
    df_num = float(np.trace(within) ** 2 / np.sum(within**2))
    if normal:
        return FTest(sum_of_squares / total, df_num, np.inf)
    parts = uncertainty.parts.values()
    # This is tr(V^2) / sum(tr(V_k^2) / df_k), which for one contrast is Satterthwaite's rule.
    sizes = [np.sqrt(np.sum(part.matrix**2)) for part in parts]
    df = satterthwaite(sizes, [part.df for part in parts]) * np.sum(within**2) / sum(sizes) ** 2
    if (share_between := 1 - np.trace(within)) > ROUNDING:
        df = barnard_rubin(df, share_between, uncertainty.copies)
    return FTest(sum_of_squares / total, df_num, df_num * float(df))


def _standardized(contrasts: np.ndarray, covariance: np.ndarray) -> np.ndarray | None:
    """Contrasts for the same hypothesis that are uncorrelated and have variance 1, if there are any."""
    variances = np.sum((contrasts @ covariance) * contrasts, axis=1)
    if not (variances > 0).all():
        return None
    scaled = contrasts / np.sqrt(variances)[:, None]
    eigenvalues, eigenvectors = np.linalg.eigh(scaled @ covariance @ scaled.T)
    if eigenvalues[0] <= ROUNDING * eigenvalues[-1]:
        return None
    return np.asarray((eigenvectors / np.sqrt(eigenvalues)).T @ scaled)


def _design_df(parts: Sequence[Variance]) -> float | None:
    """The degrees of freedom of parts that add up to the identity matrix; None if they are fewer than its rows.

    Krishnamoorthy and Yu's rule extends Satterthwaite's, equation (14), from a variance to a covariance matrix.
    """
    count, dfs = len(parts[0].matrix), [part.df for part in parts]
    for part in parts:
        if part.df < count:
            # Such a part is singular, which the rule would mistake for precision. The other parts must outweigh it.
            directions = np.linalg.eigh(part.matrix)[1].T
            variances = [np.diag(directions @ each.matrix @ directions.T) for each in parts]
            if part.df <= 0 or satterthwaite(variances, dfs).min() < count:
                return None
    if len(parts) == 1:
        return float(dfs[0])
    noise = float(sum((np.sum(part.matrix**2) + np.trace(part.matrix) ** 2) / part.df for part in parts))
    df = count * (count + 1) / noise if noise > 0 else np.inf
    return df if df > count - ROUNDING else None


def _korn_graubard(count: int, df: float) -> float:
    """The factor that turns a Wald statistic over `count` into an F, when its covariance is estimated on `df`."""
    return 1 - (count - 1) / df


def _adjusted_d1(mean_square: float, increase: float, count: int, design_df: float, copies: int) -> FTest:
    """D1, with Korn and Graubard's adjustment on the degrees of freedom of the copies' mean covariance.

    That mean is steadier than one copy's covariance, in so far as the copies differ. The relative increase in variance
    says how far they do, but was itself measured against that mean and needs the adjustment, so the two are iterated.
    """
    df = design_df
    for _ in range(1000):
        adjusted_increase = increase * _korn_graubard(count, df)
        # Two copies' PSU totals are correlated by the share of the information that is observed.
        correlation = 1 / (1 + adjusted_increase / (1 + 1 / copies))
        previous, df = df, design_df / (correlation**2 + (1 - correlation**2) / copies)
        if df <= previous * (1 + 1e-13):
            break
    statistic = mean_square * _korn_graubard(count, df) / (1 + adjusted_increase)
    return FTest(statistic, count, 1 / (1 / _d1_df(adjusted_increase, count, copies) + 1 / (df - count + 1)))


def _d1_df(increase: float, count: int, copies: int) -> float:
    """Li, Raghunathan and Rubin's denominator degrees of freedom, which take the design's to be infinite."""
    between_df = count * (copies - 1)
    if between_df > 4:
        return 4 + (between_df - 4) * (1 + (1 - 2 / between_df) / increase) ** 2
    return between_df * (1 + 1 / count) * (1 + 1 / increase) ** 2 / 2
