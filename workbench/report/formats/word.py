"""The manuscript's part of the report as a Word file, whose tables are real tables with a journal's three rules."""

import io
from typing import Any

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls
from docx.shared import Inches, Pt, RGBColor

from ...presentation.blocks import Heading, Paragraph, Picture, Table, is_indented, with_whole_brackets
from ..document import Document, printable
from .archive import undated

TEXT_INCHES = 6.9
CHARACTER_INCHES = 0.085
"""A narrow table is not stretched beyond this for each of its characters."""
TALLEST_INCHES = 8
PAGE_WIDTH = 125
"""The characters of a table that fit across the page."""
ROWS_KEPT_TOGETHER = 40
"""A table of up to this many rows is not broken across pages."""


def as_word(document: Document) -> bytes:
    writer = _Writer(document)
    for block in document.manuscript:
        match block:
            case Heading():
                writer.paragraph(f"Heading {block.level}", block.text)
            case Paragraph():
                writer.paragraph("Note" if block.role == "note" else "Normal", block.text, block.lead)
            case Picture():
                writer.picture(block)
            case Table():
                for piece in block.pieces(PAGE_WIDTH):
                    writer.table(piece)
    buffer = io.BytesIO()
    writer.file.save(buffer)
    return undated(buffer)


class _Writer:
    """A Word file with the report's styles. All formatting is in the styles, so that an author can change it there."""

    def __init__(self, document: Document) -> None:
        self.file: Any = docx.Document()
        properties, page = self.file.core_properties, self.file.sections[0]
        properties.title, properties.author, properties.comments = printable(document.title)[:255], "", ""
        page.left_margin = page.right_margin = Inches(0.8)
        page.header.paragraphs[0].text = " ".join(each.lead for each in document.declarations)
        self._style_ids = self._add_styles()
        self.paragraph("Title", document.title)

    def _add_styles(self) -> dict[str, str]:
        own = ("Note", "Table Label", "Table Level", "Table Value")
        sizes = {"Normal": 10.5, "Title": 17, "Heading 1": 13, "Heading 2": 11, "Caption": 9.5} | dict.fromkeys(own, 8)
        for name in own:
            self.file.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = self.file.styles["Normal"]
        styles = {name: self.file.styles[name] for name in sizes}
        for name, style in styles.items():
            style.font.size, style.font.color.rgb = Pt(sizes[name]), RGBColor(0, 0, 0)
            if name.startswith("Table"):
                style.paragraph_format.space_before = style.paragraph_format.space_after = Pt(1)
                style.paragraph_format.line_spacing = 1
        styles["Normal"].font.name = "Calibri"
        styles["Caption"].font.bold = False
        styles["Caption"].paragraph_format.space_before = Pt(10)
        styles["Caption"].paragraph_format.space_after = styles["Note"].paragraph_format.space_before = Pt(4)
        styles["Caption"].paragraph_format.keep_together = True
        # A figure's caption stands below it, and so needs its space on the other side.
        below = styles["Figure Caption"] = self.file.styles.add_style("Figure Caption", WD_STYLE_TYPE.PARAGRAPH)
        below.base_style = styles["Caption"]
        below.paragraph_format.space_before, below.paragraph_format.space_after = Pt(0), Pt(14)
        styles["Table Level"].paragraph_format.left_indent = Pt(10)
        styles["Table Value"].paragraph_format.alignment = WD_ALIGN_PARAGRAPH.RIGHT
        return {name: style.style_id for name, style in styles.items()}

    def paragraph(self, style: str, text: str, lead: str = "") -> Any:
        return self._fill(self.file.add_paragraph(), style, text, f"{printable(lead)} " if lead else "")

    def _fill(self, paragraph: Any, style: str, text: str, bold: str = "") -> Any:
        # Setting `paragraph.style` would search all the file's styles, once for every cell.
        paragraph._p.style = self._style_ids[style]
        if bold:
            paragraph.add_run(bold).bold = True
        if text:
            paragraph.add_run(printable(text))
        return paragraph

    def picture(self, picture: Picture) -> None:
        holder = self.paragraph("Caption", "")
        holder.paragraph_format.keep_with_next = True
        shape = holder.add_run().add_picture(io.BytesIO(picture.png), width=Inches(min(picture.inches, TEXT_INCHES)))
        if (excess := shape.height / Inches(TALLEST_INCHES)) > 1:
            shape.width, shape.height = int(shape.width / excess), Inches(TALLEST_INCHES)
        self.paragraph("Figure Caption", picture.caption, f"{picture.name}.")

    def table(self, table: Table) -> None:
        self.paragraph("Caption", table.caption, f"{table.name}.").paragraph_format.keep_with_next = True
        characters = table.widths()
        # The rows' labels take whatever room is left on the page, so that fewer of them wrap.
        longest = max((len(row[0]) + 3 for row in table.rows), default=0)
        characters[0] = max(characters[0], min(longest, PAGE_WIDTH - sum(characters[1:])))
        per_character = min(CHARACTER_INCHES, TEXT_INCHES / sum(characters))
        widths = [Inches(per_character * each) for each in characters]
        grid = self.file.add_table(0, len(widths))
        grid.autofit = False
        margins = '<w:left w:w="40" w:type="dxa"/><w:right w:w="40" w:type="dxa"/>'
        grid._tbl.tblPr.insert_element_before(
            parse_xml(f"<w:tblCellMar {nsdecls('w')}>{margins}</w:tblCellMar>"), "w:tblLook"
        )
        for column, width in zip(grid.columns, widths, strict=True):
            column.width = width
        for index, texts in enumerate([table.header, *table.rows]):
            row = grid.add_row()
            styles = ["Table Level" if is_indented(texts[0]) else "Table Label", *["Table Value"] * (len(texts) - 1)]
            cells = row.cells
            for cell, style, text in zip(cells, styles, texts, strict=True):
                if index == 0:
                    self._fill(cell.paragraphs[0], style, "", bold=with_whole_brackets(printable(text)))
                    _add_rules(cell, "top", "bottom")
                else:
                    self._fill(cell.paragraphs[0], style, text)
                    if index == len(table.rows):
                        _add_rules(cell, "bottom")
            if index == 0:
                row._tr.get_or_add_trPr().append(parse_xml(f"<w:tblHeader {nsdecls('w')}/>"))
            if len(table.rows) <= ROWS_KEPT_TOGETHER:
                cells[0].paragraphs[0].paragraph_format.keep_with_next = True
        self.paragraph("Note", " ".join(table.notes))


def _add_rules(cell: Any, *sides: str) -> None:
    rules = "".join(f'<w:{side} w:val="single" w:sz="6" w:color="000000"/>' for side in sides)
    cell._tc.get_or_add_tcPr().append(parse_xml(f"<w:tcBorders {nsdecls('w')}>{rules}</w:tcBorders>"))
