"""Numbers the values of a frame's text columns, once for all the analyses that group people by them."""

from collections.abc import Collection, Sequence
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
        self.frame = frame
        self._coded: dict[str, Coded | None] = {}
        self._copies: list[TextColumns] = []

    def __reduce__(self) -> tuple[type, tuple[pd.DataFrame]]:
        """A pickle holds the frame alone."""
        return TextColumns, (self.frame,)

    def for_changed(self, frame: pd.DataFrame, changed: Collection[str]) -> "TextColumns":
        """The text columns of a frame that differs from this one only in the `changed` columns."""
        columns = TextColumns(frame)
        columns._coded = {name: coded for name, coded in self._coded.items() if name not in changed}
        return columns

    def of_copies(self, rows: Sequence[np.ndarray]) -> list["TextColumns"]:
        """The text columns of each imputed copy. `rows` are the rows of each copy, and are the same at every call."""
        self._copies = self._copies or [TextColumns(self.frame.iloc[each]) for each in rows]
        return self._copies

    def coded(self, name: str, rows: np.ndarray | None = None) -> Coded | None:
        """The column in all rows, or in those that the mask `rows` selects. It is None unless the dtype is text."""
        if name not in self._coded:
            self._coded[name] = self._code(self.frame[name])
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
