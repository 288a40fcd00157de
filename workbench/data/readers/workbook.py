"""Turns a sheet of an Excel workbook into text, so that it is read by the same rules as a CSV file."""

import csv
import io
import json
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

from ...errors import DataError, listing
from .archives import check_columns, check_size

_ROWS_AT_ONCE = 200
_NOTES = re.compile(
    r"\b(notes?|read ?me|code ?book|dictionary|about|info|instructions|legend|meta ?data)\b", re.IGNORECASE
)


class Sheet:
    """A sheet as tab-separated text, with the methods of a `TextFile`. Its rows are kept compressed."""

    def __init__(self, path: Path, name: str | None) -> None:
        self._path = path
        self._blocks, self._width, self.lines = _read_sheet(path, name)

    def pieces(self) -> Iterator[str]:
        for block in self._blocks:
            text, rows = io.StringIO(), json.loads(zlib.decompress(block))
            padded = ([*row, *[""] * (self._width - len(row))] if row else [] for row in rows)
            csv.writer(text, delimiter="\t").writerows(padded)
            yield text.getvalue()

    def check_columns(self, count: int) -> None:
        check_columns(self._path, self.lines, count)


def _read_sheet(path: Path, sheet: str | None) -> tuple[list[bytes], int, int]:
    """The sheet's blocks of rows, and its numbers of columns and of rows."""
    from openpyxl import load_workbook

    blocks, width, height, blanks = [], 0, 0, set[str]()
    try:
        with zipfile.ZipFile(path) as archive:
            check_size(path, sum(member.file_size for member in archive.infolist()))
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            book = load_workbook(file, read_only=True, data_only=True)
            for each in book.worksheets:
                # Some programs store a wrong size, and openpyxl would stop there.
                each.reset_dimensions()
            sheet = _chosen_sheet(path, book, sheet)
            values = _values(path, book[sheet], blanks)
            while rows := list(islice(values, _ROWS_AT_ONCE)):
                width, height = max(width, *map(len, rows)), height + sum(map(bool, rows))
                blocks.append(zlib.compress(json.dumps(rows).encode(), 1))
            if uncomputed := _uncomputed(file, sheet, blanks):
                raise DataError(
                    f"The formula in {uncomputed} of {path} has no stored value.",
                    "Open the workbook in a spreadsheet program and save it again.",
                )
    except (zipfile.BadZipFile, KeyError, ValueError, SyntaxError) as error:
        raise DataError(f"Cannot read {path} as a workbook: {error}.") from None
    return blocks, width, height


def _chosen_sheet(path: Path, book: Any, wanted: str | None) -> str:
    """The sheet that was named, or else the only one that holds a table of data."""
    starts = {each.title: list(islice(each.values, 200)) for each in book.worksheets}
    filled = [title for title, rows in starts.items() if rows]
    if wanted is not None:
        candidates = [title for title in filled if title.strip().lower() == wanted.strip().lower()]
    elif len(filled) > 1:
        candidates = [title for title in filled if not _NOTES.search(title) and _is_table(starts[title])]
    else:
        candidates = filled
    if len(candidates) != 1:
        raise DataError(f"The sheets of {path} are: {listing(filled)}.", "Name one of them with 'sheet'.")
    return str(candidates[0])


def _is_table(rows: list[tuple[Any, ...]]) -> bool:
    """Notes are lines of text, one to a row. A table has rows of several cells."""
    return sum(sum(value is not None for value in row) > 1 for row in rows) > 1


def _values(path: Path, sheet: Any, blanks: set[str]) -> Iterator[list[str]]:
    """The sheet's rows. The cells that may hold a formula that was never computed are added to `blanks`."""
    width, height = 0, 0
    for number, cells in enumerate(sheet.rows, 1):
        row = [cell.value for cell in cells]
        while row and row[-1] is None:
            row.pop()
        yield ["" if value is None else str(value) for value in row]
        # One stray cell far to the right makes every row that wide.
        width, height = max(width, len(cells)), height + bool(cells)
        check_size(path, 8 * (width * height + number))
        # A formula that gave empty text has the type of text; one never computed has none.
        blanks |= {c.coordinate for c in cells if c.value is None and c.data_type == "n" and hasattr(c, "row")}


def _uncomputed(file: BinaryIO, sheet: str, empty: set[str]) -> str | None:
    """The first of these empty cells that holds a formula."""
    from openpyxl import load_workbook

    if not empty:
        return None
    formulas = load_workbook(file, read_only=True)[sheet]
    formulas.reset_dimensions()
    found = (cell.coordinate for row in formulas.rows for cell in row if cell.data_type == "f")
    return next((place for place in found if place in empty), None)
