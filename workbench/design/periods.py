"""The cycles or years that a sample pools, and which of them a domain describes.

Pooling multiplies each period's weights by its share, so a total over every period is the average of their totals. A
total over some of them must be divided by the sum of their shares.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
import pandas as pd

from ..errors import WorkbenchError

Truth = Callable[[], np.ndarray]
"""Gives a condition in every row, as 1, 0 or NaN (unknown)."""


@dataclass(frozen=True, eq=False)
class Periods:
    """Each row's period, with the conditions that the domain has been given."""

    number: np.ndarray
    """Each row's position in `names`."""
    names: tuple[str, ...]
    shares: np.ndarray | None
    """Each period's share in the pooled weights. None if it is not known how they were pooled."""
    apart: np.ndarray | None = None
    """For rows whose weights were made for several periods together, the factor that gives their own period's weights.
    It is NaN in the other rows."""
    conditions: tuple[Truth, ...] = ()
    """They are evaluated only when a table asks which periods it describes."""

    def where(self, condition: Truth) -> Self:
        return replace(self, conditions=(*self.conditions, condition))

    def take(self, rows: np.ndarray | slice) -> Self:
        conditions = tuple(partial(_in_rows, condition, rows) for condition in self.conditions)
        apart = None if self.apart is None else self.apart[rows]
        return replace(self, number=self.number[rows], apart=apart, conditions=conditions)

    def having(self, rows: np.ndarray) -> np.ndarray:
        """Whether each period has any of these rows."""
        return np.bincount(self.number[rows], minlength=len(self.names)) > 0

    def values_of(self, values: np.ndarray | pd.Series) -> pd.Series | None:
        """Each period's one value, if `values` say no more about a row than its period does. Otherwise None."""
        by_period = pd.Series(values).reset_index(drop=True).groupby(self.number)
        return by_period.first().reindex(range(len(self.names))) if by_period.nunique().max() <= 1 else None

    def chosen(self) -> np.ndarray:
        """Whether the conditions leave each period in.

        A condition on the period, such as `year >= 2015`, leaves some out. So does one that is unknown throughout a
        period. A period in which nobody happens to meet a condition stays, and its total is 0.
        """
        chosen = np.ones(len(self.names), bool)
        for condition in self.conditions:
            # A condition on the period is defined in every row. Another may be so only within the domain.
            with suppress(WorkbenchError):
                truth = condition()
                chosen &= self.having(~np.isnan(truth) if self.values_of(truth) is None else truth == 1)
        return chosen


def truth_of_masks(false: np.ndarray, unknown: np.ndarray) -> np.ndarray:
    return np.where(unknown, np.nan, ~false)


def _in_rows(condition: Truth, rows: np.ndarray | slice) -> np.ndarray:
    return condition()[rows]
