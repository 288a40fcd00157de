"""The rows of a sample that an analysis uses."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .design import Design


@dataclass(frozen=True, eq=False)
class Rows:
    """The people of one sample, and of one imputed copy, who are in an analysis."""

    frame: pd.DataFrame
    """The analysis's variables, with no missing values."""
    design: Design
    ids: pd.Index
    common_psu: np.ndarray | None = None
    """For the internal sample and those that share its PSUs: each row's PSU, in a numbering common to them all."""
