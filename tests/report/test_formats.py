"""Whatever the text, every format holds it as text."""

import io
import re
from html import unescape
from zipfile import ZipFile

import docx
import openpyxl
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from workbench.presentation.blocks import Heading, Number, Paragraph, Table
from workbench.report.document import Document, printable
from workbench.report.formats.excel import as_excel
from workbench.report.formats.html import as_html
from workbench.report.formats.latex import as_latex
from workbench.report.formats.markdown import as_markdown
from workbench.report.formats.word import as_word

ODD = [
    "=1+1",
    "#N/A",
    "007",
    "1e5",
    "@SUM(A1)",
    "a\x00b\x1bc\nd",
    "</td><b>",
    r"\input{x} 5% & {",
    "a | b",
    "\u4f53\u8102",
]


def document(text, value="1.08 (1.01 to 1.15)"):
    table = Table(text, ["Term", text], [[text, value], ["  level", text]], [text])
    declared = [Paragraph("The data were made up.", "warning", "Synthetic data.")]
    return Document(text, declared, [Paragraph(text)], [Heading(text), table], [], []).numbered()


def first_row(workbook):
    return openpyxl.load_workbook(io.BytesIO(workbook))["Table 1"][5]


@pytest.mark.parametrize("text", ODD)
def test_word_and_excel_give_back_the_text(text):
    word = docx.Document(io.BytesIO(as_word(document(text))))
    assert word.tables[0].cell(1, 0).text == word.paragraphs[0].text == printable(text)
    label, _ = first_row(as_excel(document(text)))
    assert (label.value, label.data_type) == (printable(text), "s")


def test_excel_is_kept_from_decoding_text_that_looks_like_its_escapes():
    archive = ZipFile(io.BytesIO(as_excel(document("a_x0041_"))))
    assert any(b"a_x005F_x0041_" in archive.read(name) for name in archive.namelist())


def test_excel_stores_a_number_unrounded_and_shows_it_rounded():
    _, value = first_row(as_excel(document("Gain", Number.of(3.754995, 1))))
    assert (value.value, value.number_format) == (3.754995, "#,##0.0")


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.text(st.sampled_from("\\{}$%&#_^~|<>*[]`\"' \n-.1a\u00e9\u2265\u4f53"), max_size=12))
@example("1. a")
def test_no_text_changes_the_structure_of_html_markdown_or_latex(text):
    odd, plain = document(f"{text}x"), document("x")
    page = as_html(odd).decode()
    assert re.findall(r"</?\w+", page) == re.findall(r"</?\w+", as_html(plain).decode())
    assert unescape(re.search(r"<h1>(.*?)</h1>", page, re.DOTALL)[1]) == f"{text}x"

    def markdown_marks(each):
        unescaped = re.sub(r"\\.|&[lg]t;|&emsp;", "\0", as_markdown(each).decode())
        return re.findall(r"[\n|*_`<>\[\]$#]|^(?:-|\d+\.) ", unescaped, re.MULTILINE)

    assert markdown_marks(odd) == markdown_marks(plain)
    source = re.sub(r"\\[\\&%$#_{}]", "", as_latex(odd).decode())
    expected = re.sub(r"\\[\\&%$#_{}]", "", as_latex(plain).decode())
    assert [source.count(mark) for mark in "&%#_^~"] == [expected.count(mark) for mark in "&%#_^~"]
    assert source.count("{") == source.count("}")


def test_every_format_declares_synthetic_data():
    made = document("x")
    for text in (as_html(made), as_markdown(made)):
        assert text.index(b"Synthetic data.") < text.index(b"1.08")
    assert rb"\caption{Synthetic data. x}" in as_latex(made)
    assert docx.Document(io.BytesIO(as_word(made))).sections[0].header.paragraphs[0].text == "Synthetic data."
    assert all(
        sheet["A2"].value.startswith("Synthetic") for sheet in openpyxl.load_workbook(io.BytesIO(as_excel(made)))
    )


def test_a_wide_table_is_cut_into_even_pieces_that_lose_no_column():
    table = Table("Wide.", ["Term", *"abcdefghi"], [["x", *["1.08 (1.01 to 1.15)"] * 9]], ["A note."])
    pieces = table.pieces(100)
    assert ["".join(piece.header) for piece in pieces] == ["Termabc", "Termdef", "Termghi"]
    assert [list(piece.notes) for piece in pieces] == [[], [], ["A note."]]
