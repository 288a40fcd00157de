"""What every reader gives."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Any

import pandas as pd

from ...errors import DataError


class Table(ABC):
    """An open file. Its columns are known before its rows are read."""

    names: list[str]
    labels: Mapping[str, str] = {}
    value_labels: Mapping[str, Mapping[Any, str]] = {}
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

    @cached_property
    def _parsed(self) -> dict[str, pd.Series]:
        return {}
