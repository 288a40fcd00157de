"""How far borrowing moved each estimate, and whether that is more than noise."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..estimation.inference import t_p_value, t_quantile
from ..estimation.uncertainty import Uncertainty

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
