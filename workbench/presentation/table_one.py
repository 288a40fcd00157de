"""A descriptive table as a paper's Table 1: a row for each variable or level, and a column for each group."""

import re
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from ..descriptive.table_plan import COLUMNS, FURTHER_COLUMNS, QUARTILES
from ..descriptive.table_rows import OVERALL
from ..descriptive.trend import times_of
from ..design.columns import label
from ..errors import DataError, RecipeError, did_you_mean, listing
from ..estimation.inference import t_quantile
from .blocks import INDENT, WIDTH, LaidOutTable
from .labels import Label, Labels, in_sentence, level_label, variable_label
from .numbers import p_cell, p_text

Brackets = Literal["std_error", "interval", "std_dev"]
UNRELIABLE, TO_REVIEW = "*", "\u2020"
_ACROSS_GROUPS = {"std_difference": "Standardized difference", "p_value": "p"}
"""The columns that have one value for each variable, with their headings."""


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
    table: pd.DataFrame,
    labels: Mapping[str, Any] | None = None,
    brackets: Brackets = "std_error",
    *,
    counts: bool = False,
) -> TableOne:
    """Lay out what `describe` gave as a Table 1. It prints in a terminal and displays in a notebook.

    Args:
        table: The frame of `describe`, or some of its rows.
        labels: For any variable, its label, or a dict such as `{"label": "Sex", "levels": {"f": "Women"}}`.
        brackets: What follows each estimate: its `std_error`, its confidence `interval`, or for a mean the
            variable's `std_dev`. A median is followed by its quartiles, unless intervals are asked for.
        counts: Show a share as n (%): the people in the sample, and their weighted percentage.

    Returns:
        The table, laid out.

    Examples:
        With `small` from the example in `help(workbench)`:

        >>> print(wb.table_one(wb.describe(small, ["age", "fat"]), {"fat": "Body fat, kg"}))  # doctest: +ELLIPSIS
                                    Overall
        -----------------------------------
        People in the sample            500
        age, mean (SE)           54.7 (0.4)
        Body fat, kg, mean (SE)  27.6 (0.2)
        ...
    """
    if brackets not in get_args(Brackets):
        raise RecipeError(f"'brackets' cannot be {brackets!r}.", did_you_mean(brackets, get_args(Brackets)))
    if absent := [name for name in ("variable", "level", *COLUMNS, *FURTHER_COLUMNS) if name not in table]:
        raise DataError(f"The table lacks the columns {listing(absent)}.", "Pass the frame that describe() gave.")
    named = {name: _label(name, given) for name, given in (labels or {}).items()}
    by = grouped_by(table)
    if table.empty or table.duplicated(["variable", "level", "statistic", "probability", *by]).any():
        raise DataError("The table is empty, or has two estimates for one cell.", "Lay out one table at a time.")
    # A table that was read back from its CSV file has missing or numeric levels.
    table = table.assign(level=["" if pd.isna(level) else label(level) for level in table["level"]])
    layout, over = _Layout(named, brackets, counts), _over(table)
    if over is not None:
        header, rows = layout.over_time(table, by, over)
    else:
        header, rows = layout.by_group(table, by)
    return TableOne("", header, rows, list(_notes(table, layout)))


def _over(table: pd.DataFrame) -> str | None:
    """The variable whose periods are to be the rows, if the table is a series over time."""
    over = table.attrs.get("over")
    return over if over in grouped_by(table) else None


def grouped_by(table: pd.DataFrame) -> list[str]:
    """The `by` variables of a frame from `describe`."""
    return list(table.columns[table.columns.get_loc("level") + 1 : table.columns.get_loc("n")])


def statistic_title(row: Mapping[str, Any], labels: Labels) -> str:
    """Such as "Age, mean", for a row of a frame from `describe`."""
    title = variable_label(row["variable"], labels)
    if row["statistic"] == "ratio":
        return f"{title}, ratio to {in_sentence(variable_label(row['denominator'], labels))}"
    endings = {"share": ", %", "mean": ", mean", "total": ", total", "geometric_mean": ", geometric mean"}
    return title + endings.get(row["statistic"], "")


def _label(name: str, given: Any) -> Label:
    if isinstance(given, Label):
        return given
    return Label.parse({"label": given} if isinstance(given, str) else given, f"labels.{name}")


def group_heading(by: Sequence[str], group: Sequence[str], labels: Labels) -> str:
    if all(value == OVERALL for value in group):
        return OVERALL
    words = []
    for name, value in zip(by, group, strict=True):
        level = level_label(name, labels, value)
        says_little = re.fullmatch(r"[-\d.]+|yes|no|true|false", level, re.IGNORECASE)
        words.append(f"{variable_label(name, labels)}: {level}" if says_little else level)
    return ", ".join(words)


Record = Mapping[str, Any]
Group = tuple[str, ...]


@dataclass(frozen=True)
class _Layout:
    """Makes a table's header and rows from the frame of `describe`."""

    labels: Labels
    brackets: Brackets
    counts: bool

    def by_group(self, table: pd.DataFrame, by: Sequence[str]) -> tuple[list[str], list[list[str]]]:
        """A row for each variable or level, and a column for each group."""
        records = _records(table, by)
        sizes = {row["group"]: row["n"] + row["n_unknown"] for row in records}
        last = {name: words for name, words in _ACROSS_GROUPS.items() if name in table}
        rows = [["People in the sample", *(f"{size:,}" for size in sizes.values()), *[""] * len(last)]]
        for own in _split(records, "variable", "statistic"):
            first, *rest = self._rows_of_variable(own, list(sizes))
            cells = {"std_difference": _fixed(own[0].get("std_difference", np.nan), 2)}
            cells["p_value"] = p_cell(own[0].get("p_value", np.nan))
            rows += [[*first, *(cells[name] for name in last)], *([*row, *[""] * len(last)] for row in rest)]
        return ["", *(group_heading(by, group, self.labels) for group in sizes), *last.values()], rows

    def over_time(self, table: pd.DataFrame, by: Sequence[str], over: str) -> tuple[list[str], list[list[str]]]:
        """Under each variable or level, a row for each period and then its trend. Other groups are the columns."""
        others = [name for name in by if name != over]
        records = _records(table, others)
        groups = list(dict.fromkeys(row["group"] for row in records))

        def across(words: str, cells: Mapping[Group, str]) -> list[str]:
            return [INDENT + words, *(cells.get(group, "") for group in groups)]

        def period(own: Sequence[Record]) -> str:
            return level_label(over, self.labels, label(own[0][over]))

        rows = [["People in the sample", *[""] * len(groups)]]
        for own in _split(records, over):
            rows.append(across(period(own), {row["group"]: f"{row['n'] + row['n_unknown']:,}" for row in own}))
        for series in _split(records, "variable", "statistic", "level", "probability"):
            first, decimals = series[0], _decimals(series)
            title = self._title(first)
            if (key := self._key(first)) not in ("", "1"):
                title += f": {level_label(first['variable'], self.labels, key)}"
            rows.append([title, *[""] * len(groups)])
            for own in _split(series, over):
                rows.append(across(period(own), {row["group"]: self._cell(row, decimals) for row in own}))
                if effects := _design_effects(own):
                    rows.append(across(f"{period(own)}, design effect", effects))
            if tested := {row["group"]: row for row in series if pd.notna(row.get("trend_p_value", np.nan))}:
                words = _change_in_words(first["statistic"], [row[over] for row in series if row[over] != OVERALL])
                rows.append(across(words, {group: _change(row, decimals + 1) for group, row in tested.items()}))
                rows.append(
                    across("p for trend", {group: p_cell(row["trend_p_value"]) for group, row in tested.items()})
                )
            if pd.notna(first.get("std_difference")):
                rows.append(across(f"All groups: standardized difference {_fixed(first['std_difference'], 2)}", {}))
            if pd.notna(first.get("p_value")):
                rows.append(across(f"All groups compared: {p_text(first['p_value'])}", {}))
        return ["", *(group_heading(others, group, self.labels) for group in groups)], rows

    def _rows_of_variable(self, records: Sequence[Record], groups: Sequence[Group]) -> list[list[str]]:
        name, title, decimals = records[0]["variable"], self._title(records[0]), _decimals(records)
        lines: dict[str, dict[Group, str]] = {}
        if self.has_quartiles(records):
            title, lines[""] = f"{title}, median (quartiles)", {}
            for own in _split(records, "group"):
                low, median, high = (_fixed(row["estimate"], decimals) for row in sorted(own, key=_probability))
                lines[""][own[0]["group"]] = f"{median} ({low} to {high})" if median else "-"
        else:
            for own in _split(records, "level", "probability"):
                words = level_label(name, self.labels, key) if (key := self._key(own[0])) else ""
                is_only_level = key == "1" and all(row["level"] == "1" for row in records)
                words = "" if is_only_level else words if words not in lines else f"{words} ({key})"
                lines[words] = {row["group"]: self._cell(row, decimals) for row in own}
                if effects := _design_effects(own):
                    lines[f"{words}, design effect" if words else "design effect"] = effects
        rows = [[title, *(lines.get("", {}).get(group, "") for group in groups)]]
        rows += [
            [INDENT + words, *(cells.get(group, "") for group in groups)] for words, cells in lines.items() if words
        ]
        unknown = {row["group"]: row["n_unknown"] for row in records}
        if any(unknown.values()):
            rows.append([f"{INDENT}unknown, n", *(f"{unknown[each]:,}" if each in unknown else "" for each in groups)])
        return rows

    def has_quartiles(self, records: Sequence[Record]) -> bool:
        return self.brackets != "interval" and {row["probability"] for row in records} == set(QUARTILES)

    def _title(self, row: Record) -> str:
        if self.counts and row["statistic"] == "share":
            return f"{variable_label(row['variable'], self.labels)}, n (%)"
        title = statistic_title(row, self.labels)
        # Only a mean's brackets could be taken for something else.
        if row["statistic"] not in ("mean", "geometric_mean") or self.brackets == "interval":
            return title
        return f"{title} ({'SD' if self.brackets == 'std_dev' and row['statistic'] == 'mean' else 'SE'})"

    def _key(self, row: Record) -> str:
        return _percentile(row["probability"]) if row["statistic"] == "quantile" else str(row["level"])

    def _cell(self, row: Record, decimals: int) -> str:
        is_share = row["statistic"] == "share"

        def shown(column: str) -> str:
            return _fixed(row[column] * (100 if is_share else 1), decimals) or "-"

        if np.isnan(row["estimate"]):
            return "-"
        mark = (UNRELIABLE if not row["reliable"] else TO_REVIEW if row["needs_review"] else "") if is_share else ""
        if self.brackets == "interval":
            within = f"{shown('conf_low')} to {shown('conf_high')}"
        else:
            within = shown("std_dev" if self.brackets == "std_dev" and row["statistic"] == "mean" else "std_error")
        if is_share and self.counts:
            limits = f"; {within}" if self.brackets == "interval" else ""
            return f"{int(row['n_level']):,} ({shown('estimate')}{limits}){mark}"
        return f"{shown('estimate')} ({within}){mark}"


def _records(table: pd.DataFrame, by: Sequence[str]) -> list[Record]:
    return [row | {"group": tuple(label(row[name]) for name in by)} for row in table.to_dict("records")]


def _split(records: Sequence[Record], *keys: str) -> list[list[Record]]:
    """The records that share their values of these keys, in the order in which they first come."""
    parts: dict[tuple[str, ...], list[Record]] = {}
    for row in records:
        parts.setdefault(tuple(str(row[key]) for key in keys), []).append(row)
    return list(parts.values())


def _probability(row: Record) -> float:
    return float(row["probability"])


def _fixed(value: float, decimals: int) -> str:
    return "" if np.isnan(value) else f"{value:z,.{decimals}f}"


def _design_effects(records: Sequence[Record]) -> dict[Group, str]:
    return {row["group"]: cell for row in records if (cell := _fixed(row.get("design_effect", np.nan), 2))}


def _change_in_words(statistic: str, periods: Sequence[object]) -> str:
    times = times_of(periods)
    step = "group" if times is None else "year" if all(1800 < time < 2200 for time in times) else "unit"
    return f"Change per {step}" + {"share": ", points", "geometric_mean": ", %"}.get(statistic, "")


def _change(row: Record, decimals: int) -> str:
    """A trend with its 95% interval. A geometric mean's trend is fitted to logarithms, so it is a percentage."""
    half_width = float(t_quantile(np.array(row["trend_df"]), 0.05)) * row["trend_std_error"]
    values = row["trend"] + np.array([0, -half_width, half_width])
    if row["statistic"] == "geometric_mean":
        values, decimals = 100 * np.expm1(values), 1
    value, low, high = (_fixed(each, decimals) for each in values * (100 if row["statistic"] == "share" else 1))
    return f"{value} ({low} to {high})"


def _percentile(probability: float) -> str:
    return "median" if probability == 0.5 else f"percentile {100 * probability:g}"


def _decimals(records: Sequence[Mapping[str, Any]]) -> int:
    """Enough to show three digits of a variable's largest estimate, and one of its smallest standard error."""
    if records[0]["statistic"] == "share":
        return 1
    largest = max((abs(row["estimate"]) for row in records if abs(row["estimate"]) > 0), default=1)
    finest = min((row["std_error"] for row in records if row["std_error"] > 1e-9 * largest), default=largest)
    return int(max(0, 2 - np.floor(np.log10(largest)), -np.floor(np.log10(finest))))


def _notes(table: pd.DataFrame, layout: _Layout) -> Iterator[str]:
    level = f"{100 * (1 - table.attrs['alpha']):g}% " if "alpha" in table.attrs else ""
    within = {
        "std_error": "standard errors",
        "interval": f"{level}confidence intervals",
        "std_dev": "standard deviations after means, and otherwise standard errors",
    }
    is_over_time = _over(table) is not None
    own_brackets = [
        (own[0]["statistic"] == "share" and layout.counts and layout.brackets != "interval")
        or (layout.has_quartiles(own) and not is_over_time)
        for own in _split(table.to_dict("records"), "variable", "statistic")
    ]
    words = "Other brackets hold" if any(own_brackets) else "In brackets are"
    brackets = "" if all(own_brackets) else f" {words} {within[layout.brackets]}."
    counts = " Counts (n) are not weighted." if layout.counts else ""
    yield f"Estimates are weighted, among people with a known value.{counts}{brackets}"
    yield from table.attrs.get("notes", ())
    if "test_name" in table and (tests := [name for name in table["test_name"].dropna().unique() if name]):
        yield f"p is from a design-based test across the groups ({listing(tests)})."
    if "trend_p_value" in table:
        yield "The trend is the slope of a straight line through the estimates, with its 95% interval and its t test."
    if "std_difference" in table:
        yield "A standardized difference is in standard deviations. With over two groups it is the mean of all pairs."
    if "design_effect" in table:
        yield "A design effect is the variance over that of a simple random sample of as many people."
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
