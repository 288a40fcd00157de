"""A descriptive table as a paper's Table 1: a row for each variable or level, and a column for each group."""

import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from ..descriptive.table_plan import COLUMNS, FURTHER_COLUMNS
from ..descriptive.table_rows import OVERALL
from ..design.columns import label
from ..errors import DataError, RecipeError, did_you_mean, listing
from .blocks import INDENT, WIDTH, LaidOutTable
from .labels import Label, Labels, level_label, variable_label
from .numbers import p_cell

Brackets = Literal["std_error", "interval", "std_dev"]
UNRELIABLE, TO_REVIEW = "*", "\u2020"


@dataclass(frozen=True, repr=False)
class TableOne(LaidOutTable):
    """A Table 1, which prints in a terminal and displays in a notebook. Its `header`, `rows` and `notes` are text."""

    def text(self, width: int = WIDTH) -> str:
        """The table for a terminal. Columns that do not fit are continued below."""
        header, *rows = [[_one_line(cell) for cell in row] for row in [self.header, *self.rows]]
        widths = [max(len(row[column]) for row in rows) for column in range(len(header))]
        widths[0] = min(widths[0], width // 3)
        # A heading wraps, but not within a word of ordinary length.
        longest_words = [max(map(len, heading.split()), default=1) for heading in header]
        widths = [max(own, min(word, 16)) for own, word in zip(widths, longest_words, strict=True)]
        pieces: list[list[int]] = [[0]]
        for column in range(1, len(header)):
            if len(pieces[-1]) > 1 and sum(widths[each] + 2 for each in pieces[-1]) + widths[column] > width:
                pieces.append([0])
            pieces[-1].append(column)
        blocks = []
        for piece in pieces:
            sizes = [widths[column] for column in piece]
            head, *body = ["\n".join(_lines([row[column] for column in piece], sizes)) for row in [header, *rows]]
            blocks.append("\n".join([head, "-" * (sum(sizes) + 2 * len(sizes) - 2), *body]))
        notes = [textwrap.fill(_one_line(note), width, break_on_hyphens=False) for note in self.notes]
        return "\n\n".join([*blocks, "\n".join(notes)])

    def __repr__(self) -> str:
        return self.text()

    def _repr_html_(self) -> str:
        head = "".join(f'<th scope="col">{escape(cell)}</th>' for cell in self.header)
        body = ""
        for first, *cells in self.rows:
            style = "padding-left: 2em; font-weight: normal" if first.startswith(INDENT) else ""
            body += f'<tr><th scope="row" style="text-align: left; {style}">{escape(first.strip())}</th>'
            body += "".join(f'<td style="white-space: nowrap">{escape(cell)}</td>' for cell in cells) + "</tr>"
        table = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
        # The class keeps a notebook's MathJax from reading a label's dollar signs as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{table}<p>{"<br>".join(map(escape, self.notes))}</p></div>'


def table_one(
    table: pd.DataFrame, labels: Mapping[str, Any] | None = None, brackets: Brackets = "std_error"
) -> TableOne:
    """Lay out what `describe` gave as a Table 1. It prints in a terminal and displays in a notebook.

    Args:
        table: The frame of `describe`, or some of its rows.
        labels: For any variable, its label, or a dict such as `{"label": "Sex", "levels": {"f": "Women"}}`.
        brackets: What follows each estimate: its `std_error`, its confidence `interval`, or for a mean the
            variable's `std_dev`.

    Returns:
        The table, laid out.

    Examples:
        With `small` from the example in `help(workbench)`:

        >>> print(wb.table_one(wb.describe(small, ["age", "fat"]), {"fat": "Body fat, kg"}))  # doctest: +ELLIPSIS
                                 Overall
        --------------------------------
        People in the sample         500
        age, mean             54.7 (0.4)
        Body fat, kg, mean    27.6 (0.2)
        ...
    """
    if brackets not in get_args(Brackets):
        raise RecipeError(f"'brackets' cannot be {brackets!r}.", did_you_mean(brackets, get_args(Brackets)))
    if absent := [name for name in ("variable", "level", *COLUMNS, *FURTHER_COLUMNS) if name not in table]:
        raise DataError(f"The table lacks the columns {listing(absent)}.", "Pass the frame that describe() gave.")
    named = {name: _label(name, given) for name, given in (labels or {}).items()}
    by = list(table.columns[table.columns.get_loc("level") + 1 : table.columns.get_loc("n")])
    if table.empty or table.duplicated(["variable", "level", "statistic", "probability", *by]).any():
        raise DataError("The table is empty, or has two estimates for one cell.", "Lay out one table at a time.")
    # A table that was read back from its CSV file has missing or numeric levels.
    table = table.assign(level=["" if pd.isna(level) else label(level) for level in table["level"]])
    records = [row | {"group": tuple(label(row[name]) for name in by)} for row in table.to_dict("records")]
    sizes = {row["group"]: row["n"] + row["n_unknown"] for row in records}
    rows = [["People in the sample", *(f"{size:,}" for size in sizes.values()), ""]]
    for name, statistic in dict.fromkeys((row["variable"], row["statistic"]) for row in records):
        own = [row for row in records if (row["variable"], row["statistic"]) == (name, statistic)]
        rows += _rows_of_variable(own, list(sizes), named, brackets)
    header = ["", *(_heading(by, group, named) for group in sizes), "p"]
    if "p_value" not in table:
        header, rows = header[:-1], [row[:-1] for row in rows]
    return TableOne("", header, rows, list(_notes(table, brackets)))


def _label(name: str, given: Any) -> Label:
    return Label.parse({"label": given} if isinstance(given, str) else given, f"labels.{name}")


def _heading(by: Sequence[str], group: Sequence[str], labels: Labels) -> str:
    if all(value == OVERALL for value in group):
        return OVERALL
    words = []
    for name, value in zip(by, group, strict=True):
        level = level_label(name, labels, value)
        says_little = re.fullmatch(r"[-\d.]+|yes|no|true|false", level, re.IGNORECASE)
        words.append(f"{variable_label(name, labels)}: {level}" if says_little else level)
    return ", ".join(words)


def _rows_of_variable(
    records: Sequence[Mapping[str, Any]], groups: Sequence[tuple[str, ...]], labels: Labels, brackets: Brackets
) -> list[list[str]]:
    """A variable's rows, whose last cell is for the p-value."""
    first = records[0]
    name, statistic = first["variable"], first["statistic"]
    decimals = _decimals(records)
    lines: dict[str, dict[tuple[str, ...], str]] = {}
    for row in records:
        key = _percentile(row["probability"]) if statistic == "quantile" else row["level"]
        lines.setdefault(key, {})[row["group"]] = _cell(row, decimals, brackets)
    title = variable_label(name, labels) + {"share": ", %", "mean": ", mean", "total": ", total"}.get(statistic, "")
    body = [
        [INDENT + level_label(name, labels, key), *(cells.get(group, "") for group in groups), ""]
        for key, cells in lines.items()
    ]
    needs_one_row = list(lines) in ([""], ["1"])
    rows = [[title, *body[0][1:]]] if needs_one_row else [[title, *[""] * len(groups), ""], *body]
    rows[0][-1] = p_cell(first.get("p_value", np.nan))
    unknown = {row["group"]: row["n_unknown"] for row in records}
    if any(unknown.values()):
        rows.append([f"{INDENT}unknown, n", *(f"{unknown[each]:,}" if each in unknown else "" for each in groups), ""])
    return rows


def _percentile(probability: float) -> str:
    return "median" if probability == 0.5 else f"percentile {100 * probability:g}"


def _decimals(records: Sequence[Mapping[str, Any]]) -> int:
    """Enough to show three digits of a variable's largest estimate, and one of its smallest standard error."""
    if records[0]["statistic"] == "share":
        return 1
    largest = max((abs(row["estimate"]) for row in records if abs(row["estimate"]) > 0), default=1)
    finest = min((row["std_error"] for row in records if row["std_error"] > 1e-9 * largest), default=largest)
    return int(max(0, 2 - np.floor(np.log10(largest)), -np.floor(np.log10(finest))))


def _cell(row: Mapping[str, Any], decimals: int, brackets: Brackets) -> str:
    def shown(column: str) -> str:
        value = row[column] * (100 if row["statistic"] == "share" else 1)
        return "-" if np.isnan(value) else f"{value:z,.{decimals}f}"

    if np.isnan(row["estimate"]):
        return "-"
    if brackets == "interval":
        within = f"{shown('conf_low')} to {shown('conf_high')}"
    else:
        within = shown("std_dev" if brackets == "std_dev" and row["statistic"] == "mean" else "std_error")
    mark = ""
    if row["statistic"] == "share":
        mark = UNRELIABLE if not row["reliable"] else TO_REVIEW if row["needs_review"] else ""
    return f"{shown('estimate')} ({within}){mark}"


def _notes(table: pd.DataFrame, brackets: Brackets) -> Iterator[str]:
    level = f"{100 * (1 - table.attrs['alpha']):g}% " if "alpha" in table.attrs else ""
    within = {
        "std_error": "standard errors",
        "interval": f"{level}confidence intervals",
        "std_dev": "standard deviations after means, and otherwise standard errors",
    }
    yield f"Estimates are weighted, among people with a known value. In brackets are {within[brackets]}."
    yield from table.attrs.get("notes", ())
    if "test_name" in table and (tests := [name for name in table["test_name"].dropna().unique() if name]):
        yield f"p is from a design-based test across the groups ({listing(tests)})."
    if (~table["reliable"].astype("boolean") & table["estimate"].notna()).any():
        yield f"{UNRELIABLE} Does not meet NCHS's standards for presenting a share."
    if table["needs_review"].any():
        yield (
            f"{TO_REVIEW} NCHS would review this share: it is 0% or 100%, has under 8 degrees of freedom, or has an "
            "unreliable complement."
        )


def _one_line(text: str) -> str:
    """Text without the control characters that could break a row or drive a terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def _lines(cells: Sequence[str], widths: Sequence[int]) -> Iterator[str]:
    """One row, with each cell wrapped to its column. The label is set to the left and the rest to the right."""
    hanging = INDENT * 2 if cells[0].startswith(INDENT) else " "
    wrapped = [textwrap.wrap(cells[0], widths[0], subsequent_indent=hanging)]
    wrapped += [textwrap.wrap(cell, width) for cell, width in zip(cells[1:], widths[1:], strict=True)]
    for line in range(max(1, *map(len, wrapped))):
        first, *rest = [parts[line] if line < len(parts) else "" for parts in wrapped]
        yield "  ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]).rstrip()
