"""Readers of data files, chosen by a file's ending."""

from collections.abc import Callable, Collection
from pathlib import Path

import pandas as pd

from ...errors import DataError
from .archives import check_size, read_member
from .base import Table
from .binary import READSTAT, ParquetTable, ReadStatTable
from .r import RTable
from .text import SUFFIXES, ReadOptions, TextTable
from .text_file import TextFile

__all__ = ["ReadOptions", "Table", "TextFile", "column_names", "open_table", "read_member", "read_table"]

_BINARY: dict[str, Callable[[Path], Table]] = {
    **dict.fromkeys(READSTAT, ReadStatTable),
    **dict.fromkeys((".rds", ".rda", ".rdata"), RTable),
    ".parquet": ParquetTable,
}
SAS = (".sas7bdat", ".xpt")
_TEXT = (*SUFFIXES, ".zip", ".gz", ".xlsx")


def open_table(path: Path, options: ReadOptions | None = None) -> Table:
    check_size(path, path.stat().st_size)
    suffix = path.suffix.lower()
    options = options or ReadOptions()
    if options.catalog and suffix not in SAS:
        raise DataError(f"'catalog' goes only with a SAS file, not with {path}.", "Remove it.")
    if suffix in _TEXT:
        return TextTable(path, options)
    if suffix not in _BINARY:
        if suffix == ".sas7bcat":
            raise DataError(f"{path} holds only labels.", "Give the data as 'path', and this file as 'catalog'.")
        if suffix in (".xls", ".xlsb", ".ods"):
            raise DataError(f"Cannot read {path}.", "Save it as .xlsx or .csv.")
        raise DataError(f"Cannot read {path}.", f"These endings can be read: {', '.join([*_TEXT, *_BINARY])}.")
    if options != ReadOptions(catalog=options.catalog):
        raise DataError(f"The options for text files and workbooks mean nothing to {path}.", "Remove them.")
    return ReadStatTable(path, Path(options.catalog)) if options.catalog else _BINARY[suffix](path)


def column_names(path: Path, options: ReadOptions | None = None) -> list[str]:
    return open_table(path, options).names


def read_table(path: Path, columns: Collection[str] | None = None, options: ReadOptions | None = None) -> pd.DataFrame:
    """The wanted columns that the file has. Labelled values keep their codes."""
    return open_table(path, options).select(columns)
