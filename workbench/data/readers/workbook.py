"""Turns a sheet of an Excel workbook into text, so that it is read by the same rules as a CSV file."""

import csv
import io
import warnings
import zipfile
from pathlib import Path
from typing import Any, BinaryIO

from ...errors import DataError, listing
from .archives import check_size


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
            filled = [each.title for each in book.worksheets if next(iter(each.values), None) is not None]
            if (sheet is None and len(filled) != 1) or (sheet is not None and sheet not in filled):
                raise DataError(f"The sheets of {path} are: {listing(filled)}.", "Name one of them with 'sheet'.")
            cells = list(book[sheet or filled[0]].rows)
            if uncomputed := _uncomputed(file, sheet or filled[0], cells):
                raise DataError(
                    f"The formula in {uncomputed} of {path} has no stored value.",
                    "Open the workbook in a spreadsheet program and save it again.",
                )
            rows = [[cell.value for cell in row] for row in cells]
    except (zipfile.BadZipFile, KeyError, ValueError) as error:
        raise DataError(f"Cannot read {path} as a workbook: {error}.") from None
    width = max(map(len, rows))
    csv.writer(text, delimiter="\t").writerows([*row, *[None] * (width - len(row))] for row in rows)
    return text.getvalue()


def _uncomputed(file: BinaryIO, sheet: str, cells: list[Any]) -> str | None:
    """The first cell with a formula and no value. `cells` are the sheet's rows of values."""
    from openpyxl import load_workbook

    # A formula that gave empty text has the type of text; one never computed has none.
    empty = {c.coordinate for row in cells for c in row if c.value is None and c.data_type == "n" and hasattr(c, "row")}
    if not empty:
        return None
    formulas = load_workbook(file, read_only=True)[sheet]
    formulas.reset_dimensions()
    found = (cell.coordinate for row in formulas.rows for cell in row if cell.data_type == "f")
    return next((place for place in found if place in empty), None)
