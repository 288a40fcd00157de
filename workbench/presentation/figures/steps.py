"""The figure of survival curves."""

import textwrap
from collections.abc import Sequence

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ...design.columns import label
from ...results.result import StepPlot
from ..labels import Labels, level_heading, variable_label
from .style import COLOURS, LINES, SYMBOLS, style

MOST_TIMES_AT_RISK = 10
"""The numbers at risk would run together at more times than this, so only some of the times have them."""


def plot_steps(plot: StepPlot, labels: Labels) -> Figure:
    """The curves, with their intervals at the times that were asked for."""
    survival, variable, whole = plot.estimates, plot.estimates.variable, plot.whole_curves()
    series = list(zip(_by_value(whole, variable), _by_value(survival.table, variable), strict=True))
    # The curves' intervals stand side by side, so that none hides another.
    gap = min(0.008, 0.04 / len(series)) * (whole["time"].max() - whole["time"].min())
    with style():
        below = 0.3 + 0.18 * len(series) if plot.at_risk else 0
        figure = Figure(figsize=(6, 4 + below), layout="constrained")
        grid = figure.add_gridspec(2, height_ratios=[3.5, below - 0.25]) if below else figure.add_gridspec(1)
        axes, lines, words, names = figure.add_subplot(grid[0]), [], [], []
        for number, (curve, points) in enumerate(series):
            colour, line = COLOURS[number % len(COLOURS)], LINES[number % len(LINES)]
            lines += axes.step(curve["time"], curve["estimate"], line, where="post", color=colour)
            places = points["time"] + gap * (number - (len(series) - 1) / 2)
            axes.vlines(places, points["conf_low"], points["conf_high"], color=colour, linewidth=1)
            axes.plot(places, points["estimate"], SYMBOLS[number % len(SYMBOLS)], color=colour, markersize=3.5)
            if variable is not None:
                value = curve[variable].iloc[0]
                level = f"{value:g}" if isinstance(value, float) and not value.is_integer() else label(value)
                words.append(variable_label(variable, labels, level))
                names.append(level_heading(variable, labels, level))
        since = "" if survival.start is None else f" from {survival.start:g}"
        axes.set_xlabel(variable_label(str(survival.time), labels))
        event = textwrap.fill(f"Event: {variable_label(str(survival.event), labels)}", 50)
        level_of_intervals = f"{100 * (1 - survival.alpha):g}%"
        axes.set_ylabel(f"{survival.estimator} survival{since}, with {level_of_intervals} intervals\n{event}")
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        if words:
            axes.legend(lines, words, loc="lower left", frameon=False)
        if plot.at_risk:
            _numbers_at_risk(figure.add_subplot(grid[1], sharex=axes), plot, names or ["Everyone"])
    return figure


def _numbers_at_risk(axes: Axes, plot: StepPlot, names: Sequence[str]) -> None:
    """Write a row of counts for each curve, under its start and the times that were asked for."""
    table = plot.estimates.table.assign(at_risk=plot.at_risk)
    start = plot.estimates.start or 0
    times = sorted({start, *table["time"]})
    least_gap, shown = (times[-1] - start) / MOST_TIMES_AT_RISK, times[:1]
    for time in times[1:]:
        shown += [time] if time - shown[-1] >= 0.999 * least_gap else []
    for place, rows in enumerate(_by_value(table, plot.estimates.variable)):
        counts = {start: plot.at_start[place], **dict(zip(rows["time"], rows["at_risk"], strict=True))}
        for time in shown:
            axes.text(time, place, f"{counts[time]:,}", ha="center", va="center", fontsize=8)
    axes.set_title("People at risk (unweighted)", loc="left", fontsize=8)
    axes.set_ylim(len(names) - 0.5, -0.5)
    axes.set_yticks(range(len(names)), [textwrap.shorten(name, 30, placeholder="...") for name in names], fontsize=8)
    axes.tick_params(length=0, labelbottom=False, pad=10)
    axes.spines[:].set_visible(False)


def _by_value(table: pd.DataFrame, variable: str | None) -> list[pd.DataFrame]:
    return [table] if variable is None else [rows for _, rows in table.groupby(variable, sort=False)]
