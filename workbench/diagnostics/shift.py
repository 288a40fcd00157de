"""How far borrowing moved each estimate, and whether that is more than noise."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from ..errors import Notice
from ..estimation.fitted import FittedCopy, FittedModel
from ..estimation.inference import holm, t_p_value, t_quantile
from ..estimation.plan import Choice
from ..estimation.statistic import Statistic
from ..estimation.uncertainty import Uncertainty
from ..formula.matrices import Column

SHIFT_ALPHA = 0.05
"""A shift with a p-value under this is more than noise."""
POWER = 0.8
"""The chance that the test finds a bias of the size that it calls detectable."""


def shift_table(terms: Sequence[object], shift: np.ndarray, of_shift: Uncertainty, of_fit: Uncertainty) -> pd.DataFrame:
    """See `Fit.shift`. `of_fit` is the uncertainty of the calibrated estimates themselves."""
    error, df = np.sqrt(np.diag(of_shift.covariance).clip(min=0)), of_shift.df(np.eye(len(shift)))
    # Where nothing is borrowed, the shift and its standard error are rounding error.
    borrows = error > 1e-6 * np.sqrt(np.diag(of_fit.covariance))
    shift, error = np.where(borrows, shift, 0), np.where(borrows, error, 0)
    p_value = t_p_value(shift / np.where(borrows, error, 1), df)
    columns = {
        "estimate": shift,
        "std_error": error,
        "df": df,
        "p_value": p_value,
        "detectable": error * (t_quantile(df, SHIFT_ALPHA) + t_quantile(df, 2 * (1 - POWER))),
        "shifted": p_value < SHIFT_ALPHA,
    }
    return pd.DataFrame(columns, pd.Index(terms, name="term"))


def with_inseparable(shifted: pd.Series, columns: Sequence[Column]) -> pd.Series:
    """The terms that have shifted, and those that are read together with one, and so must come from the same fit.

    These are a variable's columns in a spline or a polynomial, and all the columns of variables that interact. The
    levels of a category that is in no interaction are each read by themselves.
    """
    tied = [set(column.variables) for column in columns if len(column.parts) > 1 or not _is_a_level(column)]
    moved = {name for column in columns if shifted[column.name] for name in column.variables}
    reached: set[str] = set()
    while more := {name for variables in tied if variables & (moved | reached) for name in variables} - reached:
        reached |= more
    return shifted | pd.Series([not reached.isdisjoint(column.variables) for column in columns], shifted.index)


def _is_a_level(column: Column) -> bool:
    return "[T." in column.name


def shifted_estimates(
    fitted: FittedModel, statistic: Callable[[FittedCopy], Statistic], variance: Choice | None, own: Uncertainty
) -> list[Notice]:
    """Warn if borrowing moved any estimate that follows from a fit, such as a risk, by more than noise."""
    if not fitted.calibrated:
        return []
    shift, uncertainty = fitted.shift(own, statistic, variance)
    adjusted = holm(shift_table(range(len(shift)), shift, uncertainty, own)["p_value"].to_numpy())
    if adjusted.min() >= SHIFT_ALPHA:
        return []
    message = (
        f"Borrowing moved {(adjusted < SHIFT_ALPHA).sum()} of these {len(shift)} estimates by more than noise (Holm's "
        f"p = {adjusted.min():.2g}). Report those of {fitted.plan.internal} alone, or free what differs. A risk or a "
        "mean rests on the intercept."
    )
    return [Notice("estimates_shifted", message)]
