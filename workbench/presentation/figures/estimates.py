"""Figures of a table of estimates, and of a dose-response curve."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, FuncFormatter, NullLocator

from ...design.columns import label
from ...results.result import EffectCurve, EstimateTable
from ..labels import Labels, variable_label
from ..numbers import p_text, rounded
from ..units import knots_in_own_units
from .style import COLOURS, LINES, SYMBOLS, ratio_ticks, style

GREY = "#777777"


def plot_curve(curve: EffectCurve, labels: Labels, beside: Mapping[str, EffectCurve] | None = None) -> Figure:
    """See `Curve.plot`. `beside` holds any curves to compare with it, which are drawn in grey with their limits."""
    table, no_effect = curve.table, int(curve.measure.is_ratio)
    with style():
        figure, axes = _figure(3.8)
        _draw_bands(axes, table, curve.variable, curve.modifiers, labels)
        for words, other in (beside or {}).items():
            for number, (_, rows) in enumerate(_series(other.table, other.modifiers, labels)):
                values = rows[other.variable]
                axes.plot(values, rows["estimate"], "--", color=GREY, linewidth=1, label="" if number else words)
                axes.plot(values, rows[["conf_low", "conf_high"]], ":", color=GREY, linewidth=1)
        axes.axhline(no_effect, color=GREY, linewidth=0.8, zorder=0)
        axes.plot(
            curve.reference, no_effect, "o", color="black", markersize=4, label=f"Reference, {rounded(curve.reference)}"
        )
        if curve.is_geometric:
            _ratio_axis(axes, "x")
        low, high = axes.get_xlim()
        if knots := [knot for knot in knots_in_own_units(curve) if low <= knot <= high]:
            along_axis = axes.get_xaxis_transform()
            axes.plot(knots, [0.02] * len(knots), "^", color=GREY, markersize=4, transform=along_axis, label="Knots")
        if curve.measure.is_ratio:
            _ratio_axis(axes, "y")
        tests = [f"{test.terms[0]}: {p_text(test.pvalue)}" for test in curve.tests]
        axes.set_title("; ".join(tests), loc="left", fontsize=9)
        axes.set(xlabel=variable_label(curve.variable, labels), ylabel=_with_interval(curve.measure.name, curve.alpha))
        _legend(figure, axes)
    return figure


def plot_estimates(estimates: EstimateTable, labels: Labels) -> Figure:
    """A curve with its band for a grid, and otherwise points with their intervals."""
    table, variable, measure = estimates.table, estimates.variable, estimates.measure
    keys = [name for name in table.columns[: table.columns.get_loc("estimate")] if name != variable]
    title = [variable_label(estimates.outcome, labels)] if estimates.outcome else []
    if estimates.per_unit_of is not None:
        title.append(f"per unit of {variable_label(estimates.per_unit_of, labels)}")
    elif variable is not None and measure.contrast:
        title.append(f"against {_describe([variable], [table['reference'].iloc[0]], labels)}")
    if estimates.fixed:
        title.append(f"at {_describe(list(estimates.fixed), list(estimates.fixed.values()), labels)}")
    with style():
        if variable is not None and estimates.is_grid:
            figure, axes = _figure(3.8)
            _draw_bands(axes, _with_reference(table, variable, int(measure.is_ratio)), variable, keys, labels)
            axes.set_xlabel(variable_label(variable, labels))
        else:
            figure, axes = _figure(min(1.6 + 0.22 * len(table), 30))
            down, within = ([variable], keys) if variable else (keys, [])
            _draw_points(axes, table, down, within, labels)
        value_axis, rule = (axes.yaxis, axes.axhline) if estimates.is_grid else (axes.xaxis, axes.axvline)
        if measure.no_effect is not None:
            rule(measure.no_effect, color=GREY, linewidth=0.8, zorder=0)
        words = measure.name if measure.contrast or not variable else f"{estimates.estimator} {measure.words}"
        if measure.is_ratio:
            _ratio_axis(axes, "y" if estimates.is_grid else "x")
        elif measure.in_percent:
            value_axis.set_major_formatter(FuncFormatter(lambda value, _: f"{round(100 * value, 10):zg}"))
            words += " (percentage points)" if measure.contrast else " (%)"
        value_axis.set_label_text(_with_interval(words, estimates.alpha))
        axes.set_title(textwrap.fill(", ".join(title), 60), loc="left", fontsize=9)
        _legend(figure, axes)
    return figure


def _figure(height: float) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(6, height), layout="constrained")
    return figure, figure.add_subplot()


def _with_reference(table: pd.DataFrame, variable: str, no_effect: float) -> pd.DataFrame:
    """Add the reference value to a table of contrasts, so that its curves start there."""
    if "reference" not in table.columns[table.columns.get_loc("estimate") :]:
        return table
    starts = table[table[variable] == table[variable].iloc[0]].copy()
    starts[variable] = starts["reference"]
    starts[["estimate", "conf_low", "conf_high"]] = float(no_effect)
    return pd.concat([starts, table], ignore_index=True)


def _series(table: pd.DataFrame, keys: Sequence[str], labels: Labels) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the words for each combination of the keys, and its rows."""
    if not keys:
        yield "", table
        return
    for values, rows in table.groupby(list(keys), sort=False, observed=True):
        words = _describe(keys, values, labels)
        # matplotlib leaves out of a legend whatever begins with an underscore, as many of BRFSS's names do.
        yield (f" {words}" if words.startswith("_") else words), rows


def _describe(names: Sequence[str], values: Sequence[Any], labels: Labels) -> str:
    levels = [f"{value:g}" if isinstance(value, float) and not value.is_integer() else label(value) for value in values]
    return ", ".join(variable_label(name, labels, level) for name, level in zip(names, levels, strict=True))


def _draw_bands(axes: Axes, table: pd.DataFrame, variable: str, keys: Sequence[str], labels: Labels) -> None:
    for number, (words, rows) in enumerate(_series(table, keys, labels)):
        rows, colour = rows.sort_values(variable), COLOURS[number % len(COLOURS)]
        axes.fill_between(rows[variable], rows["conf_low"], rows["conf_high"], color=colour, alpha=0.15, linewidth=0)
        axes.plot(rows[variable], rows["estimate"], LINES[number % len(LINES)], color=colour, label=words)


def _draw_points(axes: Axes, table: pd.DataFrame, down: Sequence[str], keys: Sequence[str], labels: Labels) -> None:
    """Draw a row for each combination of `down`, and within it a point for each combination of `keys`."""
    series = list(_series(table, keys, labels))
    for number, (words, rows) in enumerate(series):
        places = np.arange(len(rows)) + 0.7 * (number - (len(series) - 1) / 2) / len(series)
        colour, marker = COLOURS[number % len(COLOURS)], SYMBOLS[number % len(SYMBOLS)]
        axes.hlines(places, rows["conf_low"], rows["conf_high"], color=colour)
        axes.plot(rows["estimate"], places, marker, color=colour, markersize=4, label=words)
    names = [textwrap.fill(words or "Everyone", 36) for words, _ in _series(series[0][1], down, labels)]
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.5, -0.5)


def _ratio_axis(axes: Axes, direction: str) -> None:
    """Make the x or the y axis logarithmic, with plain numbers at its ticks."""
    axes.set(**{f"{direction}scale": "log"})
    axis = axes.xaxis if direction == "x" else axes.yaxis
    axis.set_major_locator(FixedLocator(ratio_ticks(*axis.get_view_interval())))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.7g}"))


def _legend(figure: Figure, axes: Axes) -> None:
    handles, words = axes.get_legend_handles_labels()
    if words:
        across = max(1, min(len(words), 80 // (8 + max(map(len, words)))))
        figure.legend(handles, words, loc="outside lower center", ncols=across, frameon=False)


def _with_interval(measure: str, alpha: float) -> str:
    return f"{measure}, with {100 * (1 - alpha):g}% interval"
