"""Keeps what has been worked out about each column of a frame, for all the analyses that read it."""

from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

T = TypeVar("T")


class Coded(NamedTuple):
    """What `pandas.factorize` gives."""

    codes: np.ndarray
    """Each row's position in `values`, with -1 for missing."""
    values: np.ndarray
    """The distinct values, in order of appearance."""


class ColumnMemo:
    """The columns of one frame, which must not be changed afterwards. A survey shares it with its domains."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self.frame = frame
        self._columns: dict[str, pd.Series] = {}
        self._facts: dict[tuple[str, object], Any] = {}
        self._copies: list[ColumnMemo] = []

    def __reduce__(self) -> tuple[type, tuple[pd.DataFrame]]:
        """A pickle holds the frame alone."""
        return ColumnMemo, (self.frame,)

    def __getitem__(self, name: str) -> pd.Series:
        """A column, which the caller must not change. pandas would build a new Series at every call."""
        if name not in self._columns:
            self._columns[name] = self.frame[name]
        return self._columns[name]

    def in_rows(self, name: str, rows: np.ndarray) -> pd.Series:
        """A column in the rows that the mask `rows` selects, numbered afresh if that leaves any out."""
        column = self[name]
        return column if rows.all() else pd.Series(column.array[rows], dtype=column.dtype, name=name, copy=False)

    def once(self, name: str, find: Callable[[pd.Series], T]) -> T:
        """What `find` says of a whole column. It must be a module's function, since it is part of the key."""
        if (name, find) not in self._facts:
            self._facts[name, find] = find(self[name])
        return self._facts[name, find]

    def for_changed(self, frame: pd.DataFrame, changed: Collection[str]) -> "ColumnMemo":
        """The memo of a frame that differs from this one only in the `changed` columns."""
        memo = ColumnMemo(frame)
        memo._facts = {key: fact for key, fact in list(self._facts.items()) if key[0] not in changed}
        return memo

    def of_copies(self, rows: Sequence[np.ndarray]) -> list["ColumnMemo"]:
        """The memo of each imputed copy. `rows` are the rows of each copy, and are the same at every call."""
        self._copies = self._copies or [ColumnMemo(self.frame.iloc[each]) for each in rows]
        return self._copies

    def coded(self, name: str, rows: np.ndarray | None = None) -> Coded | None:
        """The column in all rows, or in those that the mask `rows` selects. It is None unless the dtype is text."""
        whole = self.once(name, _coded)
        if whole is None or rows is None or rows.all():
            return whole
        selected = whole.codes[rows]
        present = pd.unique(selected[selected >= 0])
        # The last entry is where the code -1 leads.
        renumbered = np.full(len(whole.values) + 1, -1, selected.dtype)
        renumbered[present] = np.arange(len(present))
        return Coded(renumbered[selected], whole.values.take(present))


def _coded(column: pd.Series) -> Coded | None:
    if not isinstance(column.dtype, pd.StringDtype):
        return None
    codes, values = column.array.factorize()
    codes = codes.astype(np.int32)
    codes.flags.writeable = False
    return Coded(codes, np.asarray(values, object))
