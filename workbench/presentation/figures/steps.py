"""The figure of survival curves."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ...design.columns import label
from ...results.result import StepPlot
from ..labels import Labels, variable_label
from .style import COLOURS, LINES, SYMBOLS, style


def plot_steps(plot: StepPlot, labels: Labels) -> Figure:
    """The curves, with their intervals at the times that were asked for."""
    survival, variable, whole = plot.estimates, plot.estimates.variable, plot.whole_curves()
    series = list(zip(_by_value(whole, variable), _by_value(survival.table, variable), strict=True))
    # The curves' intervals stand side by side, so that none hides another.
    gap = min(0.008, 0.04 / len(series)) * (whole["time"].max() - whole["time"].min())
    with style():
        figure = Figure(figsize=(6, 4), layout="constrained")
        axes, lines, words = figure.add_subplot(), [], []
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
        since = "" if survival.start is None else f" from {survival.start:g}"
        axes.set_xlabel(variable_label(str(survival.time), labels))
        axes.set_ylabel(f"{survival.estimator} survival{since}, with {100 * (1 - survival.alpha):g}% intervals")
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        if words:
            axes.legend(lines, words, loc="lower left", frameon=False)
    return figure


def _by_value(table: pd.DataFrame, variable: str | None) -> list[pd.DataFrame]:
    return [table] if variable is None else [rows for _, rows in table.groupby(variable, sort=False)]
