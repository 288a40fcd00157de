"""Delimited text, however it was saved."""

import csv
import io
import re
from array import array
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from ...errors import DataError, listing
from ...options import Options
from ...system.files import normalized, unguarded
from .base import Table
from .text_file import TextFile
from .workbook import Sheet

SUFFIXES = (".csv", ".tsv", ".txt")
_ROWS_AT_ONCE = 20_000
_CELLS_AT_ONCE = 1_000_000
_BETWEEN = "\0"
"""What separates the words of a block. No word holds it, since `normalized` removes it."""
_WITH_COMMA = re.compile(r"(?<![^\0])[+-]?\d+,\d+(?![^\0])")
_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
# In a column of numbers, these too mean missing: from people, pandas, Stata and SAS (.a), and SPSS (#NULL!).
_NO_NUMBER = r"(?i)n/?a|n\.a\.?|nan|<na>|null|#null!|\.[a-z]"
_NO_VALUE = ("", "NA", "NaN", "nan", "N/A", "#N/A", "NULL", ".")
_PLAIN_NUMBER = re.compile(r"-?[0-9]{1,15}(?:\.[0-9]*)?(?:[eE][+-]?[0-9]+)?")
_GROUPED = r"[+-]?[1-9]\d{{0,2}}(?:{0}\d{{3}})+"

Block = tuple[str, np.ndarray]
"""Some rows of one column: their distinct words as one text, which is compact, and each row's number among them."""


class ReadOptions(Options):
    """How to read a file. All but `catalog` are for text files and workbooks, and are detected unless given."""

    encoding: str | None = Field(None, description="Such as cp1250.")
    separator: str | None = Field(None, min_length=1, max_length=1)
    decimal: Literal[".", ","] | None = None
    sheet: str | None = Field(None, description="Needed if a workbook has several tables.")
    missing: list[str] = Field(default_factory=list, description="More words that mean a missing value.")
    text: list[str] = Field(default_factory=list, description="Columns to keep as text, whatever they hold.")
    catalog: str | None = Field(None, description="For a SAS file: the .sas7bcat with its value labels.")


class TextTable(Table):
    def __init__(self, path: Path, options: ReadOptions) -> None:
        self._path, self._options = path, options
        workbook = path.suffix.lower() == ".xlsx"
        if options.sheet and not workbook:
            raise DataError(f"'sheet' means nothing to {path}.")
        self._text = Sheet(path, options.sheet) if workbook else TextFile(path, SUFFIXES, options.encoding)
        self.merged: dict[str, tuple[str, str]] = {}
        self._separator = options.separator or max(
            "\t" if workbook else ",;\t|", key=lambda each: self._shape(each)[::-1]
        )
        if not (options.separator or workbook) and self._shape(self._separator)[0] == 1 and self._has_quoted_names(" "):
            self._separator = " "
        self._width = self._shape(self._separator)[0]
        # The header is the first row that fills the table's width; a title above it does not.
        least = 2 if self._width > 1 else 1
        rows = ((line, row) for line, row in self._rows(self._separator) if len(row) >= self._width - 1)
        self._header_line, header = next(((n, r) for n, r in rows if sum(map(bool, r)) + (not r[0]) >= least), (0, []))
        if not header:
            raise DataError(f"{path} has no header and no rows.")
        following = list(islice(rows, 20))
        while following and _is_above_the_header(header, [row for _, row in following]):
            self._header_line, header = following.pop(0)
        if len(header) == self._width - 1 and self._has_row_names():
            header = ["", *header]
        self.names = [unguarded(name.strip()) or f"column_{number}" for number, name in enumerate(header, 1)]

    def read(self, keep: Callable[[str], bool]) -> pd.DataFrame:
        places = [index for index, name in enumerate(self.names) if keep(name)]
        self._text.check_columns(len(places))
        lines = array("q")
        blocks: dict[int, list[Block]] = {index: [] for index in places}
        body, at_once = self._body(places, lines), min(_ROWS_AT_ONCE, _CELLS_AT_ONCE // (len(places) + 1) + 1)
        while rows := list(islice(body, at_once)):
            for index, cells in zip(places, np.array(rows, object).T, strict=True):
                blocks[index].append(_block(cells))
        self._has_commas = self._separator == ";" or (
            self._separator != ","
            and any(
                "," in words and _WITH_COMMA.search(words)
                for index in places
                if not self._is_text(self.names[index])
                for words, _ in blocks[index]
            )
        )
        typed = {}
        for index in places:
            name, (words, codes) = self.names[index], _distinct(blocks.pop(index))
            if (values := self._plain_numbers(name, words)) is None:
                first_lines = pd.Index(np.asarray(lines)[np.unique(codes, return_index=True)[1]])
                values = self._typed(name, pd.Series(words, dtype="str"), np.bincount(codes), first_lines)
                values = values.reindex(range(len(words)))
            if values.dtype.kind == "f" and values.nunique() < values.count():
                again = values[values.duplicated() & values.notna()].iloc[0]
                first, second, *_ = np.flatnonzero(values == again)
                self.merged[name] = words[first], words[second]
            typed[name] = values.array.take(codes)
        return pd.DataFrame(typed, range(len(lines)), copy=False)

    def _has_quoted_names(self, separator: str) -> bool:
        """Whether the file starts as R's write.table starts one."""
        return bool(re.match(rf'"[^"\n]*"{re.escape(separator)}"', next(self._pieces(), "")))

    def _has_row_names(self) -> bool:
        """Whether each row starts with a name that the header lacks, as from write.table, and ends with a value."""
        rows = [row for _, row in islice(self._rows(self._separator), 1, 50)]
        distinct = len({row[0] for row in rows}) == len(rows)
        return self._has_quoted_names(self._separator) and distinct and all(row[-1].strip() for row in rows)

    def _body(self, places: list[int], lines: "array[int]") -> Iterator[list[str]]:
        """The wanted cells of each row. Its line is added to `lines`."""
        width = len(self.names)
        for line, row in self._rows(self._separator):
            if line <= self._header_line:
                continue
            if len(row) < width or any(map(str.strip, row[width:])):
                raise DataError(
                    f"Line {line} of {self._path} has {len(row)} fields, but the header has {width}.",
                    "Remove any notes around the table, and quote text that holds the separator.",
                )
            lines.append(line)
            yield [row[index] for index in places]

    def _pieces(self) -> Iterator[str]:
        """The text in pieces of whole lines, without the marks that some programs put at its start and its end."""
        for number, piece in enumerate(self._text.pieces()):
            text = normalized(piece).rstrip("\x1a")
            yield text if number else re.sub(r"\Asep=.\r?\n", "\n", text.removeprefix("\ufeff"))

    def _rows(self, separator: str) -> Iterator[tuple[int, list[str]]]:
        lines = chain.from_iterable(io.StringIO(piece, newline="") for piece in self._pieces())
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=separator != " ")
        try:
            yield from ((reader.line_num, row) for row in reader if any(map(str.strip, row)))
        except csv.Error as error:
            raise DataError(f"Line {reader.line_num} of {self._path} cannot be read: {error}.") from None

    def _shape(self, separator: str) -> tuple[int, int]:
        """The usual number of fields in the first rows, and how many of those rows have it."""
        try:
            widths = Counter(len(row) for _, row in islice(self._rows(separator), 50))
        except DataError:
            # Under the wrong separator, a line of a very wide table is one field that is too long.
            return 1, 0
        width, rows = max(widths.items(), key=lambda item: item[::-1], default=(1, 0))
        return width, rows if width > 1 else 0

    def _plain_numbers(self, name: str, words: list[str]) -> pd.Series | None:
        """The numbers of a column that has nothing to interpret, as most have. None for any other column."""
        if self._is_text(name) or self._options.decimal == "," or (self._has_commas and not self._options.decimal):
            return None
        missing = {*_NO_VALUE, *self._options.missing}
        if not all(word in missing or _PLAIN_NUMBER.fullmatch(word) for word in words):
            return None
        return pd.Series(np.array([np.nan if word in missing else float(word) for word in words]))

    def _typed(self, name: str, words: pd.Series, counts: np.ndarray, lines: pd.Index) -> pd.Series:
        """`words` are distinct; `counts` and `lines` give each one's number of rows and its first line."""
        words = words.mask(words.isin([*_NO_VALUE, *self._options.missing]))
        known = words.dropna()
        if self._is_text(name):
            return words
        if (no_number := known.str.fullmatch(_NO_NUMBER)).any():
            others = known[~no_number]
            if (
                others.empty
                or np.average(others.str.fullmatch(rf"{_NUMBER}|[+-]?\d[\d.,' ]*"), weights=counts[others.index]) >= 0.8
            ):
                words, known = words.where(words.index.isin(others.index)), others
        if len(known) and known.str.lower().isin(["true", "false"]).all():
            return words.str.lower().map({"true": 1.0, "false": 0.0})
        # Words of ASCII with no digit are no numbers in any notation.
        if len(known) and not known.str.contains(r"[0-9]|[^ -~]").any():
            return words
        plain = known.str.normalize("NFKC").str.replace("\u2212", "-")
        grouped = plain.str.fullmatch(r"[+-]?\d{1,3}(?:[ ']\d{3})+(?:[.,]\d+)?")
        plain = plain.mask(grouped, plain.str.replace("[ ']", "", regex=True))
        mark = self._options.decimal or _evident_decimal_mark(plain)
        if mark == "," or (not mark and self._decimal_comma(name, plain.set_axis(lines[plain.index]))):
            plain = plain.str.translate(str.maketrans(",.", ".,"))
        if mark and len(marked := plain[plain.str.fullmatch(r"[+-]?[\d.]*,[\d.,]*")]):
            if len(wrong := marked[~marked.str.fullmatch(r"[+-]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?")]) == 0:
                plain = plain.mask(plain.index.isin(marked.index), plain.str.replace(",", ""))
            elif plain.str.replace(r"[.,]", "", regex=True).str.fullmatch(_NUMBER).all():
                raise DataError(
                    f"In the column {name} of {self._path}, {known[wrong.index[0]]!r} (line {lines[wrong.index[0]]}) "
                    f"does not have the decimal mark {mark!r}.",
                    "Use one mark throughout, or list the column under 'text'.",
                )
        numeric = plain.str.fullmatch(_NUMBER)
        if numeric.all():
            # A float would merge long ids.
            return words if plain.str.fullmatch(r"\d{16,}").any() else plain.astype(object).astype(float)
        if np.average(numeric, weights=counts[known.index]) >= 0.8:
            stray = known[~numeric]
            rows = counts[stray.index].sum()
            raise DataError(
                f"The column {name} of {self._path} holds numbers, but also text in {rows:,} rows: "
                f"{listing((f'{word!r} (line {lines[at]})' for at, word in stray.items()), 3)}.",
                "Correct them, list such words under 'missing', or list the column under 'text'.",
            )
        return words

    def _is_text(self, name: str) -> bool:
        return name.lower() in map(str.lower, self._options.text)

    def _decimal_comma(self, name: str, words: pd.Series) -> bool:
        """Whether a column that does not show its decimal mark has decimal commas. An ambiguous one is refused."""
        commas = words[words.str.fullmatch(r"[+-]?[\d.]*\d,[\d,]*\d(?:\.\d+)?(?:[eE][+-]?\d+)?")]
        points = words[words.str.contains(".", regex=False)] if self._has_commas else words[:0]
        for marked, mark in ((commas, ","), (points, r"\.")):
            if len(marked) and marked.str.fullmatch(rf"[+-]?[1-9]\d{{0,2}}(?:{mark}\d{{3}})+(?:[.,]\d+)?").all():
                raise DataError(
                    f"In the column {name} of {self._path}, {marked.iloc[0]!r} (line {marked.index[0]}) may have a "
                    "decimal mark or a thousands separator.",
                    "Set 'decimal', or save the numbers without thousands separators.",
                )
        return bool(len(commas))


def _is_above_the_header(row: list[str], following: list[list[str]]) -> bool:
    """Whether a row is a title or a row of headings for groups of columns, with the columns' own names beneath it.

    The next row is then distinct words, and it names a column of numbers that this row leaves without its own name.
    """
    names, *data = following
    if not data or len(set(names)) < len(names) or any(re.fullmatch(_NUMBER, name.strip()) for name in names):
        return False
    return any(
        (not above.strip() or row.count(above) > 1)
        and re.match(r"[^\W\d]", name)
        and not re.fullmatch(_NO_NUMBER, name)
        and all(re.fullmatch(r"[+-]?\d[\d.,]*", cell.strip()) for cell in cells)
        for above, name, *cells in zip(row, names, *data, strict=False)
    )


def _evident_decimal_mark(words: pd.Series) -> str | None:
    """The decimal mark of a column with thousands separators, if a number such as 1,037.04 or 1,200,000 shows it."""
    for decimal, thousands in ((".", ","), (",", ".")):
        point, grouped = re.escape(decimal), _GROUPED.format(re.escape(thousands))
        if words.str.fullmatch(rf"{grouped}(?:{point}\d+|{re.escape(thousands)}\d{{3}})").any():
            # Codes such as 1.234.567 and 1.2.3 are text, and must stay as they were written.
            numbers = words.str.fullmatch(r"[+-]?[\d.,]+")
            return decimal if words[numbers].str.fullmatch(rf"(?:{grouped}|[+-]?\d*)(?:[.,]\d*)?").all() else None
    return None


def _block(cells: np.ndarray) -> Block:
    codes, words = pd.factorize(cells)
    return _BETWEEN.join([unguarded(word.strip()) for word in words]), codes.astype(np.min_scalar_type(len(words)))


def _distinct(blocks: Iterable[Block]) -> tuple[list[str], np.ndarray]:
    """From a column's blocks: its distinct words, in order of appearance, and each row's number among them."""
    number_of: dict[str, int] = {}
    codes = [np.empty(0, int)]
    for words, own in blocks:
        codes.append(np.array([number_of.setdefault(word, len(number_of)) for word in words.split(_BETWEEN)])[own])
    return list(number_of), np.concatenate(codes)
