"""What a recipe asked for besides coefficients: descriptive tables, margins, curves and survival."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..design.columns import label
from ..errors import Notice
from ..results.curves import Curve
from ..results.labels import in_sentence, joined, p_text, variable_label
from ..results.margins import Margins
from ..results.reported import Estimate
from ..results.survival import Survival
from .cells import decimals_for, interval, p_cell
from .contents import Contents
from .document import Block, Heading, Table
from .gallery import Gallery

MOST_POINTS = 9
"""A longer grid of values is thinned to this many in a table. The figure and the CSV file have them all."""

MOST_CELLS = 10_000
"""A descriptive table with more cells than this is not for reading, and the report only points to its CSV file."""


def descriptive_tables(contents: Contents) -> Iterator[Block]:
    for name, each in contents.tables.items():
        caption = f"Weighted estimates in {each.sample.title}: {name}."
        # With no analysis, the warnings are at the top of the report.
        cautions = _cautions(each.warnings) if contents.primary else []
        header, rows = each.table.header, each.table.rows
        if len(header) * len(rows) > MOST_CELLS:
            size = f"Its {len(rows):,} rows and {len(header) - 1:,} columns are too many to show."
            header, rows = ["Table", "File"], [[name, f"tables/{name}.csv"]]
            cautions.insert(0, size)
        yield Table(caption, header, rows, [*each.table.notes, *cautions])


def further_results(contents: Contents, gallery: Gallery) -> Iterator[Block]:
    if contents.margins:
        yield Heading("Standardized estimates", 2)
    for name, margins in contents.margins.items():
        yield from _margins(contents, gallery, name, margins.analysis, margins.result)
    if contents.curves:
        yield Heading("Curves", 2)
    for name, curve in contents.curves.items():
        yield from _curve(contents, gallery, name, curve.analysis, curve.result)
    if contents.survival:
        yield Heading("Survival", 2)
    for name, survival in contents.survival.items():
        yield from _survival(contents, gallery, name, survival.analysis, survival.result)


def _margins(contents: Contents, gallery: Gallery, name: str, analysis: str, margins: Margins) -> Iterator[Block]:
    variable, table = margins.variable, margins.table
    notes: list[str] = []
    keys = [in_sentence(variable_label(key, contents.labels)) for key in [*filter(None, [variable]), *margins.by]]
    caption = f'Standardized {margins.measure.lower()} for "{variable_label(margins.outcome, contents.labels)}"'
    caption += f", by {joined(keys)}" if keys else ""
    if margins.fixed:
        fixed = (f"{contents.with_unit(key)} {_value(contents, key, value)}" for key, value in margins.fixed.items())
        caption += f", at {joined(fixed)}"
    if variable is not None and margins.is_grid:
        table, notes = _thinned(table, variable, f"margins/{name}.csv")
    caption += f" ({contents.label(analysis)})."
    is_share = not margins.measure.startswith("Mean")
    header, rows = _estimates(contents, table, margins.measure, margins.contrast, variable, is_share=is_share)
    yield Table(caption, header, rows, [*_cautions(margins.warnings), *notes])
    yield gallery.add(f"margins_{name}", margins.plot(contents.labels_with_units), caption)


def _curve(contents: Contents, gallery: Gallery, name: str, analysis: str, curve: Curve) -> Iterator[Block]:
    variable = curve.variable
    caption = (
        f"{curve.measure} by {in_sentence(contents.with_unit(variable))}, against "
        f"{_value(contents, variable, curve.reference)} ({contents.label(analysis)})."
    )
    cautions = _cautions(curve.warnings)
    tests = [f"{test.terms[0]}: {p_text(test.pvalue)}." for test in (curve.overall, curve.nonlinearity) if test]
    knots = [f"Knots of {spline}: {', '.join(f'{knot:.5g}' for knot in at)}." for spline, at in curve.knots.items()]
    table, notes = _thinned(curve.table, variable, f"curves/{name}.csv", keep=curve.reference)
    header, rows = _estimates(contents, table.drop(columns="p_value", errors="ignore"), curve.measure, None, variable)
    for row, value in zip(rows, table[variable], strict=True):
        if value == curve.reference:
            row[-1] = f"{int(curve.is_ratio)} (reference)"
    yield Table(caption, header, rows, [*cautions, *tests, *knots, *notes])
    yield gallery.add(f"curves_{name}", curve.plot(contents.labels_with_units), " ".join([caption, *cautions]))


def _survival(contents: Contents, gallery: Gallery, name: str, analysis: str, survival: Survival) -> Iterator[Block]:
    variable = survival.variable
    by = f" by {in_sentence(variable_label(variable, contents.labels))}" if variable else ""
    since = "" if survival.start is None else f", from {contents.with_unit(survival.time_name)} {survival.start:g}"
    shown = [(None, survival.probabilities), *([(survival.contrast, survival.table)] if survival.contrast else [])]
    for contrast, table in shown:
        measure = f"Survival {contrast}" if contrast else "Survival"
        table = table.drop(columns="start", errors="ignore")
        header, rows = _estimates(contents, table, measure, contrast, variable, is_share=True)
        header[table.columns.get_loc("time")] = contents.with_unit(survival.time_name)
        caption = f"Standardized {measure.lower()}{by}{since} ({contents.label(analysis)})."
        yield Table(caption, header, rows, _cautions(survival.warnings))
    caption = f"Standardized survival{by}{since} ({contents.label(analysis)})."
    yield gallery.add(f"survival_{name}", survival.plot(contents.labels_with_units), caption)


def _estimates(
    contents: Contents,
    table: pd.DataFrame,
    measure: str,
    contrast: str | None,
    variable: str | None,
    *,
    is_share: bool = False,
) -> tuple[list[str], list[list[str]]]:
    """The header and the rows of a table whose columns before `estimate` say what each estimate is of."""
    keys = list(table.columns[: table.columns.get_loc("estimate")])
    in_percent = is_share and contrast != "ratio"
    values = table[["estimate", "conf_low", "conf_high"]].to_numpy(float) * (100 if in_percent else 1)
    estimates = [Estimate(*limits) for limits in values]
    decimals = decimals_for([replace(each, is_percentage=in_percent) for each in estimates])
    unit = (", percentage points" if contrast else ", %") if in_percent else ""
    header = [*(map(contents.with_unit, keys) if keys else [""]), f"{measure}{unit} (95% CI)"]
    rows = [
        [*([_value(contents, key, record[key]) for key in keys] or ["Everyone"]), interval(estimate, decimals)]
        for record, estimate in zip(table.to_dict("records"), estimates, strict=True)
    ]
    if contrast and variable is not None:
        header.append("p")
        for row, p_value in zip(rows, table["p_value"], strict=True):
            row.append(p_cell(p_value))
        reference = _value(contents, variable, table["reference"].iloc[0])
        no_effect = f"{1 if contrast == 'ratio' else 0} (reference)"
        rows.insert(0, [*(reference if key == variable else "" for key in keys), no_effect, ""])
    return header, rows


def _value(contents: Contents, variable: str, value: Any) -> str:
    if isinstance(value, float) and not value.is_integer():
        return f"{value:.6g}"
    return contents.level(variable, label(value))


def _thinned(
    table: pd.DataFrame, variable: str, file: str, keep: float | None = None
) -> tuple[pd.DataFrame, list[str]]:
    """The rows at evenly spaced points of a grid and at `keep`, with a note if any were left out."""
    values = table[variable].unique()
    step = int(np.ceil(len(values) / MOST_POINTS))
    rows = table[table[variable].isin([*values[::step], keep])]
    return rows, [f"These are {len(rows)} of the {len(table)} points in {file}."] if len(rows) < len(table) else []


def _cautions(notices: Sequence[Notice]) -> list[str]:
    return [f"Warning: {notice.message}" for notice in notices]
