"""Numbers the values of a frame's text columns, once for all the steps of an analysis that group people by them."""

from typing import NamedTuple

import numpy as np
import pandas as pd


class Coded(NamedTuple):
    """What `pandas.factorize` gives."""

    codes: np.ndarray
    """Each row's position in `values`, with -1 for missing."""
    values: pd.api.extensions.ExtensionArray
    """The distinct values, in order of appearance."""


class TextColumns:
    """The text columns of one frame, which must not be changed afterwards."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self._frame = frame
        self._coded: dict[str, Coded | None] = {}

    def coded(self, name: str, rows: np.ndarray | None = None) -> Coded | None:
        """The column in all rows, or in those that the mask `rows` selects. It is None unless the dtype is text."""
        if name not in self._coded:
            self._coded[name] = self._code(self._frame[name])
        whole = self._coded[name]
        if whole is None or rows is None or rows.all():
            return whole
        selected = whole.codes[rows]
        present = pd.unique(selected[selected >= 0])
        # The last entry is where the code -1 leads.
        renumbered = np.full(len(whole.values) + 1, -1, selected.dtype)
        renumbered[present] = np.arange(len(present))
        return Coded(renumbered[selected], whole.values.take(present))

    @staticmethod
    def _code(column: pd.Series) -> Coded | None:
        if not isinstance(column.dtype, pd.StringDtype):
            return None
        codes, values = column.array.factorize()
        codes = codes.astype(np.int32)
        codes.flags.writeable = False
        return Coded(codes, values)
