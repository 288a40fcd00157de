"""Chooses a reader by a file's ending, and matches the wanted columns to the file's."""

import warnings
from collections.abc import Callable, Collection
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import pandas as pd

from ...errors import DataError
from .archives import check_size
from .text import SUFFIXES, ReadOptions, TextTable


class _Transport:
    """SAS transport, through pyreadstat: pandas reads a zero as 5e-79."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.names: list[str] = self._read(metadataonly=True)[1].column_names

    def read(self, keep: Callable[[str], bool]) -> pd.DataFrame:
        if self._path.stat().st_size % 80:
            raise DataError(f"{self._path} is cut short.", "Fetch it again.")
        return self._read(usecols=list(filter(keep, self.names)), disable_datetime_conversion=True)[0]

    def _read(self, **options: Any) -> Any:
        import pyreadstat

        try:
            return pyreadstat.read_xport(str(self._path), encoding="WINDOWS-1252", **options)
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError) as error:
            raise DataError(f"Cannot read {self._path} as a SAS transport file: {error}.") from None


class _RData:
    def __init__(self, path: Path) -> None:
        import rdata

        try:
            with warnings.catch_warnings(action="ignore"):
                frame = rdata.read_rds(path, default_encoding="utf_8")
        except Exception as error:
            raise DataError(f"Cannot read {path} as an R file: {error}.", "Save a data frame with saveRDS.") from None
        if not isinstance(frame, pd.DataFrame):
            raise DataError(f"{path} holds a {type(frame).__name__}, not a data frame.")
        self.names = [str(name) for name in frame.columns]
        self._frame = frame.set_axis(self.names, axis=1).reset_index(drop=True)

    def read(self, keep: Callable[[str], bool]) -> pd.DataFrame:
        frame = self._frame[list(filter(keep, self.names))]
        return frame.astype({name: float for name, dtype in frame.dtypes.items() if dtype.kind in "biuf"})


def column_names(path: Path, options: ReadOptions | None = None) -> list[str]:
    return _open(path, options).names


def read_table(
    path: Path,
    columns: Collection[str] | None = None,
    options: ReadOptions | None = None,
    patterns: Collection[str] = (),
) -> pd.DataFrame:
    """The wanted columns that the file has, under the names asked for, and those that match a pattern.

    Letter case matters only where the file has two columns that differ in nothing else.
    """
    table = _open(path, options)
    found: dict[str, str] = {}
    matching = [name for name in table.names if any(fnmatchcase(name.lower(), each.lower()) for each in patterns)]
    for wanted in [*(filter(None, table.names) if columns is None else columns), *matching]:
        exact = [name for name in table.names if name == wanted]
        matches = exact or [name for name in table.names if name.lower() == wanted.strip().lower()]
        if len(matches) > 1:
            raise DataError(f"{path} has {len(matches)} columns named {wanted}.", "Rename all but one.")
        if matches and not (wanted in matching and matches[0] in found.values()):
            found[wanted] = matches[0]
    frame = table.read(set(found.values()).__contains__)
    return pd.DataFrame({wanted: frame[name] for wanted, name in found.items()}, frame.index)


def _open(path: Path, options: ReadOptions | None) -> TextTable | _Transport | _RData:
    check_size(path, path.stat().st_size)
    suffix = path.suffix.lower()
    if suffix in (*SUFFIXES, ".zip", ".gz"):
        return TextTable(path, options or ReadOptions())
    if suffix not in (".xpt", ".rds"):
        raise DataError(f"Files ending in '{suffix}' cannot be read: {path}.", "Save it as .csv, .tsv, .rds or .xpt.")
    if options not in (None, ReadOptions()):
        raise DataError(f"The options for text files mean nothing to {path}.", "Remove them.")
    return _Transport(path) if suffix == ".xpt" else _RData(path)
