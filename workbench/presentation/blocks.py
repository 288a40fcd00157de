"""The blocks that every output is made of: headings, paragraphs, tables and figures. All their text is plain."""

import re
from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

import pandas as pd

INDENT = "  "
"""What a row's label starts with if the row belongs under the one above."""
WIDTH = 80
"""The characters across a terminal whose width is unknown."""


class Number(str):
    """A cell that holds one number. The string is the text to show, and a spreadsheet stores the `value`."""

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
    """Rows of text. The first cell of a row is its label, which may start with `INDENT`."""

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()
    flagged: Collection[int] = ()
    """The rows to draw the eye to. Their cells also say why."""
    name: str = ""
    """Such as "Table 2". Only a report numbers its tables."""

    @classmethod
    def of_cells(cls, cells: pd.DataFrame, corner: str = "") -> Self:
        """A table with no caption, from a frame of text whose index holds the rows' labels."""
        return cls("", [corner, *cells.columns], [list(map(str, row)) for row in cells.itertuples()])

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
            # A heading is in bold, and is not broken within its brackets.
            needs += [min(len(word), 30) + 1 for word in with_whole_brackets(heading).split(" ")]
            widths.append(max([len(heading) // 2, *needs]) + 3)
        return widths


class LaidOutTable(Table, ABC):
    """A table that is too wide or too nested for the plain layout of a terminal or a notebook, and brings its own."""

    @abstractmethod
    def text(self, width: int = WIDTH) -> str: ...

    @abstractmethod
    def _repr_html_(self) -> str: ...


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
    """The figure's width."""
    name: str = ""
    """Such as "Figure 2"."""


Block = Heading | Paragraph | Table | Picture


def with_whole_brackets(heading: str) -> str:
    """A heading with no-break spaces in any short brackets, such as the limits in "Q2 (>0.17 to 0.27)"."""
    return re.sub(r"\([^()]{1,20}\)", lambda found: found[0].replace(" ", "\xa0"), heading)


def is_indented(label: str) -> bool:
    return label.startswith(INDENT)


def is_words(cell: str) -> bool:
    """Whether a cell may be wrapped. An estimate with its interval may not."""
    return cell[:1].isalpha() and " " in cell
