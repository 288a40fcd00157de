"""What every reader gives."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...design.replicates import left_out
from ...errors import DataError
from ...system.files import normalized

# pyreadstat gives Stata's integers as objects if any is missing.
_NUMBERS_AS_OBJECTS = ("decimal", "integer", "floating", "mixed-integer-float")

IMPUTATION_INDEX = re.compile(r"X?(\.imp|_mi_m|_mj|_?imputation_|_mult_)", re.IGNORECASE)
"""What mice, Stata, SAS, SPSS and NCHS call the column that numbers imputed copies. R may have put an X before it."""
IMPUTATION_WORD = re.compile(r"X?[._]?(imp|imputation|implicate)[._ ]?(n|no|nr|num|number|id|index)?_?", re.IGNORECASE)
"""What people call that column. They also give such names to other things, such as a flag for an imputed value."""


class Table(ABC):
    """An open file. Its columns are known before its rows are read."""

    names: list[str]
    labels: Mapping[str, str] = {}
    value_labels: Mapping[str, Mapping[Any, str]] = {}
    time_units: Mapping[str, str] = {}
    """For each column of dates that is not counted in days, its unit."""
    merged: Mapping[str, tuple[str, str]] = {}
    """For a column that has been read, two spellings that gave one number, such as 1.1 and 1.10."""

    @abstractmethod
    def read(self, keep: Callable[[str], bool]) -> pd.DataFrame: ...

    def find(self, wanted: str) -> str | None:
        """The file's name for a column. Letter case matters only where two names differ in nothing else."""
        exact = [name for name in self.names if name == wanted]
        matches = exact or [name for name in self.names if name.strip().lower() == wanted.strip().lower()]
        if len(matches) > 1:
            raise DataError(f"The file has {len(matches)} columns named {wanted}.", "Rename all but one.")
        return matches[0] if matches else None

    def select(self, columns: Collection[str] | None = None, patterns: Collection[str] = ()) -> pd.DataFrame:
        """The wanted columns that the file has, under the names asked for, and those that match a pattern."""
        found = {wanted: name for wanted in (self.names if columns is None else columns) if (name := self.find(wanted))}
        for name in self.names:
            if name not in found.values() and any(fnmatchcase(name.lower(), each.lower()) for each in patterns):
                found[name] = str(self.find(name))
        if not found:
            return self.read(lambda name: False)
        if unread := set(found.values()) - set(self._parsed):
            self._parsed.update(self.read(unread.__contains__).items())
        return pd.DataFrame({wanted: self._parsed[name] for wanted, name in found.items()})

    def numbered_like(self, pattern: str) -> list[str]:
        """The columns that a pattern leaves out, though they differ only in their number from those that it takes."""
        return left_out([name for name in self.names if fnmatchcase(name.lower(), pattern.lower())], self.names)

    def imputation_indexes(self) -> list[str]:
        """The columns that, by their names, may number imputed copies."""
        return [name for name in self.names if IMPUTATION_INDEX.fullmatch(name) or IMPUTATION_WORD.fullmatch(name)]

    @cached_property
    def _parsed(self) -> dict[str, pd.Series]:
        return {}


def tidy(frame: pd.DataFrame) -> pd.DataFrame:
    """Numbers as floats, unless they are ids too long for one; text trimmed, and missing if it is blank."""
    for name, column in frame.items():
        if column.dtype in ("float32", "Float32"):
            # Widened as it is, 99.9 would be 99.9000015, and miss its code.
            distinct, place = np.unique(column.to_numpy("float32", na_value=np.nan), return_inverse=True)
            frame[name] = np.where(distinct == distinct.round(), distinct, distinct.astype(str).astype(float))[place]
        elif column.dtype == object and pd.api.types.infer_dtype(column) in _NUMBERS_AS_OBJECTS:
            long = any(abs(value) > 2**53 for value in column.dropna())
            frame[name] = column.astype("str" if long else float)
        elif column.dtype.kind in "bf" or (column.dtype.kind in "iu" and not (column.abs() > 2**53).any()):
            frame[name] = column.astype(float)
        elif isinstance(column.dtype, pd.CategoricalDtype):
            if pd.api.types.infer_dtype(column.cat.categories) == "string":
                levels = {level: normalized(level).strip() or None for level in column.cat.categories}
                kept = [level for level in dict.fromkeys(levels.values()) if level]
                frame[name] = column.astype(object).map(levels).astype(pd.CategoricalDtype(kept, column.cat.ordered))
        elif pd.api.types.infer_dtype(column) == "string":
            words = {word: normalized(word).strip() or None for word in column.dropna().unique()}
            frame[name] = column.map(words).astype("str")
        elif column.dtype == object and pd.api.types.infer_dtype(column) == "boolean":
            frame[name] = column.astype(float)
    return frame


def tidy_labels(labels: Mapping[Any, Any]) -> dict[Any, str]:
    """Value labels in the order of their codes, trimmed as `tidy` trims text. An empty label is no label."""
    known = {code.strip() if isinstance(code, str) else code: text for code, text in labels.items() if pd.notna(code)}
    ordered = sorted(known, key=lambda code: (isinstance(code, str), code))
    return {code: text for code in ordered if (text := normalized(str(known[code] or "")).strip())}
