"""Turns a sheet of an Excel workbook into text, so that it is read by the same rules as a CSV file."""

import csv
import io
import re
import warnings
import zipfile
from itertools import islice
from pathlib import Path
from typing import Any, BinaryIO

from ...errors import DataError, listing
from .archives import check_size

_NOTES = re.compile(
    r"\b(notes?|read ?me|code ?book|dictionary|about|info|instructions|legend|meta ?data)\b", re.IGNORECASE
)


def sheet_as_text(path: Path, sheet: str | None) -> str:
    """Tab-separated."""
    from openpyxl import load_workbook

    text = io.StringIO()
    try:
        with zipfile.ZipFile(path) as archive:
            check_size(path, sum(member.file_size for member in archive.infolist()))
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            book = load_workbook(file, read_only=True, data_only=True)
            for each in book.worksheets:
                # Some programs store a wrong size, and openpyxl would stop there.
                each.reset_dimensions()
            sheet = _chosen_sheet(path, book, sheet)
            rows, blanks = _values(path, book[sheet])
            if uncomputed := _uncomputed(file, sheet, blanks):
                raise DataError(
                    f"The formula in {uncomputed} of {path} has no stored value.",
                    "Open the workbook in a spreadsheet program and save it again.",
                )
    except (zipfile.BadZipFile, KeyError, ValueError, SyntaxError) as error:
        raise DataError(f"Cannot read {path} as a workbook: {error}.") from None
    width = max(map(len, rows))
    csv.writer(text, delimiter="\t").writerows([*row, *[None] * (width - len(row))] if row else [] for row in rows)
    return text.getvalue()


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


def _values(path: Path, sheet: Any) -> tuple[list[list[Any]], set[str]]:
    """The sheet's rows, and the cells that may hold a formula that was never computed."""
    rows: list[list[Any]] = []
    blanks, width, height = set(), 0, 0
    for cells in sheet.rows:
        row = [cell.value for cell in cells]
        while row and row[-1] is None:
            row.pop()
        rows.append(row)
        # One stray cell far to the right makes every row that wide.
        width, height = max(width, len(cells)), height + bool(cells)
        check_size(path, 8 * (width * height + len(rows)))
        # A formula that gave empty text has the type of text; one never computed has none.
        blanks |= {c.coordinate for c in cells if c.value is None and c.data_type == "n" and hasattr(c, "row")}
    return rows, blanks


def _uncomputed(file: BinaryIO, sheet: str, empty: set[str]) -> str | None:
    """The first of these empty cells that holds a formula."""
    from openpyxl import load_workbook

    if not empty:
        return None
    formulas = load_workbook(file, read_only=True)[sheet]
    formulas.reset_dimensions()
    found = (cell.coordinate for row in formulas.rows for cell in row if cell.data_type == "f")
    return next((place for place in found if place in empty), None)
