"""A report as headings, paragraphs, tables and figures, in no particular format. All its text is plain text."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

from ..results.table_one import INDENT

_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


class Number(str):
    """A cell that holds one number. It is the text to show, and a spreadsheet stores its `value`."""

    value: float
    decimals: int

    @classmethod
    def of(cls, value: float, decimals: int = 0) -> Self:
        cell = cls(f"{value:z,.{decimals}f}")
        cell.value, cell.decimals = float(value), decimals
        return cell


@dataclass(frozen=True)
class Heading:
    text: str
    level: Literal[1, 2] = 1


@dataclass(frozen=True)
class Paragraph:
    text: str
    role: Literal["body", "finding", "warning", "note"] = "body"
    lead: str = ""
    """Words in bold before the text."""


@dataclass(frozen=True)
class Table:
    """The first cell of a row is its label, which starts with `INDENT` if it belongs under the row above."""

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()
    flagged: Collection[int] = ()
    """The rows to draw the eye to. Their cells also say why."""
    name: str = ""
    """Such as "Table 2". `numbered` gives it."""

    def pieces(self, width: int) -> list[Self]:
        """The table in parts of about `width` characters across, each with the first column."""
        widths = self.widths()
        groups = _fill_columns(widths, width)
        # The narrowest pieces that are no more in number are the most even.
        trials = (_fill_columns(widths, narrower) for narrower in range(width + 1))
        groups = next(trial for trial in trials if len(trial) == len(groups))
        return [
            replace(
                self,
                caption=self.caption if group is groups[0] else "Continued.",
                header=[self.header[column] for column in group],
                rows=[[row[column] for column in group] for row in self.rows],
                notes=self.notes if group is groups[-1] else (),
            )
            for group in groups
        ]

    def widths(self) -> list[int]:
        """The characters that each column needs, with its margins, if words wrap and numbers do not."""
        widths = []
        for index, (heading, *cells) in enumerate(zip(self.header, *self.rows, strict=True)):
            most = 26 if index == 0 else 12
            needs = [min(len(cell), most) if index == 0 or is_words(cell) else len(cell) for cell in cells]
            needs += [min(len(word), 30) for cell in cells for word in cell.split()]
            needs += [min(len(word), 30) + 1 for word in heading.split()]  # A heading is in bold.
            widths.append(max([len(heading) // 2, *needs]) + 3)
        return widths


def _fill_columns(widths: Sequence[int], width: int) -> list[list[int]]:
    """The columns of each piece of a table, if each piece takes as many as fit."""
    groups = [[0]]
    for column in range(1, len(widths)):
        if len(groups[-1]) > 1 and sum(widths[each] for each in groups[-1]) + widths[column] > width:
            groups.append([0])
        groups[-1].append(column)
    return groups


@dataclass(frozen=True)
class Picture:
    """A figure that has been drawn. It is also written as `path` with the endings .svg and .png."""

    caption: str
    path: str
    svg: bytes
    png: bytes
    inches: float
    """Its width."""
    name: str = ""
    """Such as "Figure 2". `numbered` gives it."""


Block = Heading | Paragraph | Table | Picture


@dataclass(frozen=True)
class Document:
    title: str
    declarations: Sequence[Paragraph]
    """What a reader must know about the data before any number. Every format has them at its top."""
    opening: Sequence[Block]
    """The finding, its figure and the verdict."""
    body: Sequence[Block]
    supplement: Sequence[Block]
    """The part of the appendix that goes with a manuscript."""
    diagnostics: Sequence[Block]
    """The rest of the appendix."""

    @property
    def manuscript(self) -> list[Block]:
        return [*self.declarations, *self.opening, *self.body, *self.supplement]

    @property
    def blocks(self) -> list[Block]:
        return [*self.manuscript, *self.diagnostics]

    def numbered(self) -> Self:
        """The document with its tables and figures numbered. Those of the appendix start again, from A1."""
        counts: Counter[str] = Counter()

        def number(blocks: Sequence[Block], prefix: str) -> list[Block]:
            named = []
            for block in blocks:
                if isinstance(block, Table | Picture):
                    series = f"{'Table' if isinstance(block, Table) else 'Figure'} {prefix}"
                    counts[series] += 1
                    block = replace(block, name=f"{series}{counts[series]}")
                named.append(block)
            return named

        return replace(
            self,
            opening=number(self.opening, ""),
            body=number(self.body, ""),
            supplement=number(self.supplement, "A"),
            diagnostics=number(self.diagnostics, "A"),
        )


def is_indented(label: str) -> bool:
    return label.startswith(INDENT)


def is_words(cell: str) -> bool:
    """Whether a cell may be wrapped. An estimate with its interval may not."""
    return cell[:1].isalpha() and " " in cell


def printable(text: str) -> str:
    """Text on one line, without the characters that XML and TeX forbid."""
    return _UNPRINTABLE.sub(" ", text).strip()
