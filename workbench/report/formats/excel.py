"""Every table of the report as a sheet of an Excel workbook. No cell is ever a formula."""

import io
import math
import re
from collections.abc import Sequence
from datetime import datetime
from typing import Any
from zipfile import ZipFile

from openpyxl import Workbook
from openpyxl.styles import Alignment, Border, Font, Side
from openpyxl.utils import get_column_letter
from openpyxl.writer.excel import ExcelWriter

from ...presentation.blocks import Number, Table, is_indented
from ..document import Document, printable
from .archive import undated

_BOLD, _RULE = Font(name="Calibri", size=11, bold=True), Side(style="thin")
_LABEL, _LEVEL = Alignment(wrap_text=True, vertical="top"), Alignment(horizontal="left", indent=1, wrap_text=True)
_VALUE = Alignment(horizontal="right", vertical="top", wrap_text=True)
_LINE_POINTS = 15
_WIDEST = 100
_NARROWEST = 70
"""The fewest characters across which a caption or a note is wrapped."""


def as_excel(document: Document, further: Sequence[Table] = ()) -> bytes:
    """The workbook. `further` are named tables that are not in the document."""
    tables = [*(block for block in document.blocks if isinstance(block, Table)), *further]
    book = Workbook()
    book.remove(book.active)
    listed = [[table.name, table.caption] for table in tables]
    declared = [f"{each.lead} {each.text}" for each in document.declarations]
    _add_sheet(book, Table(document.title, ["Sheet", "Contents"], listed, name="Contents"), declared, is_prose=True)
    for table in tables:
        _add_sheet(book, table, [each.lead for each in document.declarations])
    # Workbook.save would stamp the time, and the same run would then give another file.
    book.properties.created = book.properties.modified = datetime(2000, 1, 1)
    book.properties.creator = None
    buffer = io.BytesIO()
    ExcelWriter(book, ZipFile(buffer, "w")).save()
    return undated(buffer)


def _add_sheet(book: Any, table: Table, declared: Sequence[str], *, is_prose: bool = False) -> None:
    sheet = book.create_sheet(table.name)
    sheet.sheet_view.showGridLines = False
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    sheet.page_setup.fitToHeight = 0
    widths = [min(max(map(len, column)), _WIDEST) + 3 for column in zip(table.header, *table.rows, strict=True)]
    widths[0] += max(0, _NARROWEST - sum(widths))
    for column, width in enumerate(widths, 1):
        sheet.column_dimensions[get_column_letter(column)].width = width

    def across(row: int, text: str) -> Any:
        """Write text across the table's width. A merged row does not find its own height."""
        cell = _write(sheet, row, 1, text)
        cell.alignment = _LABEL
        sheet.merge_cells(start_row=row, end_row=row, start_column=1, end_column=len(widths))
        sheet.row_dimensions[row].height = _LINE_POINTS * math.ceil(1.1 * (len(text) + 1) / sum(widths))
        return cell

    across(1, table.caption).font = _BOLD
    for row, text in enumerate(declared, 2):
        across(row, text)
    top = len(declared) + 3
    for row, texts in enumerate([table.header, *table.rows], top):
        for column, text in enumerate(texts, 1):
            cell = _write(sheet, row, column, text)
            if column == 1 or is_prose:
                cell.alignment = _LEVEL if is_indented(text) else _LABEL
            else:
                cell.alignment = _VALUE
            if row == top:
                cell.font, cell.border = _BOLD, Border(top=_RULE, bottom=_RULE)
            elif row == top + len(table.rows):
                cell.border = Border(bottom=_RULE)
    sheet.freeze_panes = f"A{top + 1}"
    for row, text in enumerate(table.notes, top + len(table.rows) + 2):
        across(row, text)


def _write(sheet: Any, row: int, column: int, text: str) -> Any:
    cell = sheet.cell(row, column)
    if isinstance(text, Number) and math.isfinite(text.value):
        cell.value, cell.number_format = text.value, f"#,##0.{'0' * text.decimals}".rstrip(".")
    elif text:
        # Excel reads _x0041_ as the letter A, unless its first underscore is itself written in that way.
        cell.value = re.sub(r"_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", printable(text))
        # openpyxl takes text that starts with = for a formula. The prefix keeps it text when the cell is edited, too.
        cell.data_type = "s"
        if cell.value.startswith(("=", "+", "-", "@")):
            cell.quotePrefix = True
    return cell
