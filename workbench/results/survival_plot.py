"""The figure of standardized survival curves."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ..design.columns import label
from .labels import Label, variable_label
from .plotting import COLOURS, LINES, style

if TYPE_CHECKING:
    from .survival import Survival

MARKERS = "osD^v"


def plot_survival(survival: Survival, labels: Mapping[str, Any] | None = None) -> Figure:
    """See `Survival.plot`."""
    named = {name: Label.parse(given, f"labels.{name}") for name, given in (labels or {}).items()}
    variable, whole = survival.variable, survival.curves()
    series = list(zip(_by_value(whole, variable), _by_value(survival.probabilities, variable), strict=True))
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
            axes.plot(places, points["estimate"], MARKERS[number % len(MARKERS)], color=colour, markersize=3.5)
            if variable is not None:
                value = curve[variable].iloc[0]
                level = f"{value:g}" if isinstance(value, float) and not value.is_integer() else label(value)
                words.append(variable_label(variable, named, level))
        since = "" if survival.start is None else f" from {survival.start:g}"
        axes.set_xlabel(variable_label(survival.time_name, named))
        axes.set_ylabel(f"Standardized survival{since}, with {100 * (1 - survival.alpha):g}% intervals")
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        if words:
            axes.legend(lines, words, loc="lower left", frameon=False)
    return figure


def _by_value(table: pd.DataFrame, variable: str | None) -> list[pd.DataFrame]:
    return [table] if variable is None else [rows for _, rows in table.groupby(variable, sort=False)]
