"""Tests whether two samples give the same surrogate model, as they must for calibration to be unbiased."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..estimation.inference import f_p_value, holm, satterthwaite, t_p_value
from ..models.sample_fit import AnyFit, SampleFit


@dataclass(frozen=True, eq=False)
class Comparison:
    """The surrogate model in the internal sample and in one external sample."""

    terms: pd.DataFrame
    """By term: `internal` and `external` with their `_se`, `p_value`, and Holm's `p_adjusted`."""
    statistic: float
    df_num: float
    df_denom: float
    p_value: float
    """Of the overall test."""


def compare_fits(internal: SampleFit, external: AnyFit) -> Comparison:
    transform, fits = internal.basis.transform, (internal, external)
    estimates = [transform @ fit.working for fit in fits]
    variances = [np.diag(transform @ fit.covariance @ transform.T) for fit in fits]
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.nan_to_num((estimates[0] - estimates[1]) / np.sqrt(sum(variances)))
    p_values = t_p_value(ratios, satterthwaite(variances, [fit.df for fit in fits]))
    columns = {"internal": estimates[0], "internal_se": np.sqrt(variances[0]), "external": estimates[1]}
    columns |= {"external_se": np.sqrt(variances[1]), "p_value": p_values, "p_adjusted": holm(p_values)}
    return Comparison(pd.DataFrame(columns, pd.Index(internal.basis.names, name="term")), *_overall(*fits))


def _overall(internal: SampleFit, external: AnyFit) -> tuple[float, float, float, float]:
    """Rao and Scott's second-order test: F, its degrees of freedom and p.

    A Wald test inverts the design covariance, which is hopeless with about as many terms as degrees of freedom.
    This one measures the difference with the model's information, and takes only two traces from the design.
    """
    root = np.linalg.cholesky(internal.information)
    difference = (internal.working - external.working) @ root
    parts = [(root.T @ fit.covariance @ root, fit.df) for fit in (internal, external)]
    trace = sum(np.trace(matrix) for matrix, _ in parts)
    if not trace > 0:
        return 0.0, float(len(root)), np.inf, 1.0
    squares = [_trace_of_square(matrix, df) for matrix, df in parts]
    df_num = trace**2 / (sum(squares) + 2 * np.sum(parts[0][0] * parts[1][0]))
    df_denom = trace**2 / sum(square / df for square, (_, df) in zip(squares, parts, strict=True))
    statistic = float(difference @ difference / trace)
    return statistic, float(df_num), float(df_denom), f_p_value(statistic, df_num, df_denom)


def _trace_of_square(matrix: np.ndarray, df: float) -> float:
    """The trace of the true covariance's square, freed of the noise that an estimate on `df` adds to it."""
    plain, trace = np.sum(matrix**2), np.trace(matrix)
    unbiased = (plain - trace**2 / df) / ((1 - 1 / df) * (1 + 2 / df)) if df > 1 else plain
    return float(max(unbiased, trace**2 / len(matrix)))
