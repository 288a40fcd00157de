"""What every reader gives."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping
from fnmatch import fnmatchcase
from typing import Any

import pandas as pd

from ...errors import DataError


class Table(ABC):
    """An open file. Its columns are known before its rows are read."""

    names: list[str]
    labels: Mapping[str, str] = {}
    value_labels: Mapping[str, Mapping[Any, str]] = {}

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
        frame = self.read(set(found.values()).__contains__)
        return pd.DataFrame({wanted: frame[name] for wanted, name in found.items()}, frame.index)
