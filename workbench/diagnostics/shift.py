"""How far borrowing moved each estimate."""

import numpy as np
import pandas as pd

from ..estimation.fitted import FittedModel
from ..estimation.inference import t_p_value, t_quantile
from ..estimation.variance.uncertainty import Uncertainty
from .conflict import Conflict

ALPHA, POWER = 0.05, 0.8
"""A shift is detectable if a test at this level would find it with this chance."""


def shift_table(fitted: FittedModel, of_fit: Uncertainty, conflict: Conflict) -> pd.DataFrame:
    """The table that `Fit.shift` describes. `of_fit` is the uncertainty of the calibrated coefficients themselves."""
    shift, of_shift = fitted.shift(of_fit)
    error, df = np.sqrt(np.diag(of_shift.covariance).clip(min=0)), of_shift.df(np.eye(len(shift)))
    # Where nothing is borrowed, the shift and its standard error are rounding error.
    borrows = error > 1e-6 * np.sqrt(np.diag(of_fit.covariance))
    shift, error = np.where(borrows, shift, 0), np.where(borrows, error, 0)
    columns = {
        "estimate": shift,
        "std_error": error,
        "df": df,
        "p_value": t_p_value(shift / np.where(borrows, error, 1), df),
        "detectable": error * (t_quantile(df, ALPHA) + t_quantile(df, 2 * (1 - POWER))),
        "shifted": conflict.found,
    }
    return pd.DataFrame(columns, pd.Index(fitted.copies[0].estimator.alone.basis.names, name="term"))
