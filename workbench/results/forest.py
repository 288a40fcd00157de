"""Forest plots of fits."""

from __future__ import annotations

import textwrap
import warnings
from collections.abc import Mapping, Sequence
from math import ceil
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FixedFormatter, FixedLocator, FuncFormatter, LogLocator, MaxNLocator, NullLocator

from .labels import Label, Labels, effects, variable_label
from .plotting import COLOURS, style

if TYPE_CHECKING:
    from .fit import Fit
    from .subgroups import Subgroups

ACROSS = 3
"""The panels in a row of a forest plot."""


def plot_fits(fits: Mapping[str, Fit], labels: Mapping[str, Any] | None = None) -> Figure:
    """Draw a forest plot of several fits.

    Args:
        fits: The fits, by the names that the legend gives them.
        labels: For any variable, its `label`, `per`, `unit` and `levels`, as in a recipe.

    Returns:
        A matplotlib figure.

    Examples:
        With the fits `alone` and `borrowing` from the example in `help(workbench)`:

        >>> figure = wb.plot_fits({"Alone": alone, "Calibrated": borrowing}, {"fat": {"label": "Body fat"}})
        >>> figure.savefig("forest.png")
    """
    parsed = {name: Label.parse(given, f"labels.{name}") for name, given in (labels or {}).items()}
    return forest(fits, parsed)


def plot_subgroups(subgroups: Subgroups, labels: Mapping[str, Any] | None = None) -> Figure:
    """A forest plot of the subgroups, with each term's p-value for a difference between them."""
    parsed = {name: Label.parse(given, f"labels.{name}") for name, given in (labels or {}).items()}
    fits = {variable_label(subgroups.by, parsed, level): fit for level, fit in subgroups.items()}
    p_values = subgroups.tests()["p_value"].dropna()
    notes = {
        column.name: "p < 0.001" if p_values[column.term] < 0.001 else f"p = {p_values[column.term]:.2g}"
        for fit in fits.values()
        for column in fit.columns
        if column.term in p_values
    }
    figure = forest(fits, parsed, notes=notes)
    figure.supxlabel(
        f"{figure.get_supxlabel()}; p tests that the subgroups differ", y=0.08 / figure.get_figheight(), fontsize=9
    )
    return figure


def forest(fits: Mapping[str, Fit], labels: Labels, notes: Mapping[str, str] | None = None) -> Figure:
    """One panel a term, each on its own axis, so that terms of any scale can be read together.

    `notes` are short words to stand in the corner of each term's panel.
    """
    panels, names = list(effects(fits, labels).groupby(["term", "measure", "label"], sort=False)), list(fits)
    shifted = [name for name, fit in fits.items() if fit.reported is not fit]
    with style():
        figure = Figure()
        for (term, measure, _), rows in panels:
            axes, ratio = figure.add_axes((0, 0, 1, 1)), measure != "Coefficient"
            for row in rows.itertuples():
                borrows, moved = fits[row.analysis].method != "direct", row.analysis in shifted
                draw_interval(axes, names.index(row.analysis), row.estimate, row.low, row.high, borrows, moved)
            axes.set_ylim(len(names) - 0.5, -0.5)
            axes.add_artist(Line2D([float(ratio)] * 2, axes.get_ylim(), color="#999999", linewidth=0.8, zorder=0))
            reach = np.append(rows[["low", "high"]].to_numpy(), ratio)
            value_axis(axes, reach[np.isfinite(reach)].min(), reach[np.isfinite(reach)].max(), ratio)
            axes.set_title(
                textwrap.fill(rows["label"].iloc[0], 22 if notes else 32),
                loc="left",
                y=1,
                fontsize=9,
                fontweight="bold",
            )
            if notes and term in notes:
                axes.set_title(notes[term], loc="right", y=1, fontsize=8, color="#555555")
        figure.supxlabel(f"{' or '.join(dict.fromkeys(key[1] for key, _ in panels))}, with 95% interval", fontsize=9)
    _arrange(figure, names)
    return figure


def _arrange(figure: Figure, names: Sequence[str]) -> None:
    """Lay a forest plot's panels out in columns, in inches. matplotlib's own layout would draw them all twice more."""
    shown, across = [name if len(name) <= 40 else f"{name[:37]}..." for name in names], min(ACROSS, len(figure.axes))
    lines = max(axes.get_title("left").count("\n") + 1 for axes in figure.axes)
    left, wide, gap = 0.25 + max(map(text_inches, shown)), 2.3, 0.3
    above, high, below = 0.12 + 0.16 * lines, 0.1 + 0.19 * len(names), 0.32
    width, height = left + across * (wide + gap), 0.55 + ceil(len(figure.axes) / across) * (above + high + below)
    with style():
        figure.set_size_inches(width, height)
        figure.supxlabel(figure.get_supxlabel(), y=0.08 / height, fontsize=9)
        for index, axes in enumerate(figure.axes):
            row, column = divmod(index, across)
            x, y = left + column * (wide + gap), height - 0.27 - row * (above + high + below) - above - high
            axes.set_position((x / width, y / height, wide / width, high / height))
            axes.yaxis.set_visible(column == 0)
            axes.yaxis.set_major_locator(FixedLocator(range(len(names))))
            axes.yaxis.set_major_formatter(FixedFormatter(shown))


def draw_interval(axes: Any, place: int, value: float, low: float, high: float, borrows: bool, shifted: bool) -> None:
    """A direct estimate is a square and a calibrated one a circle, which is open if its surveys are in conflict."""
    colour, marker = (COLOURS[0], "o") if borrows else ("#444444", "s")
    face = "white" if shifted else colour
    axes.add_artist(Line2D([low, high], [place, place], color=colour))
    axes.add_artist(Line2D([value], [place], marker=marker, color=colour, markerfacecolor=face, markersize=5))


def text_inches(text: str) -> float:
    """The width of a line of text in the figures' font."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return float(text_to_path.get_text_width_height_descent(text, FontProperties(size=9), False)[0]) / 72


def value_axis(axes: Any, low: float, high: float, ratio: bool) -> None:
    """Give the x axis its limits and ticks. It is logarithmic for a ratio."""
    if ratio:
        margin = max((high / low) ** 0.05, 1 + 1e-9) if high < 1e100 * low else 1
        low, high = low / margin, high * margin
        axes.set_xscale("log")
    else:
        margin = 0.05 * (high - low) or 1
        low, high = low - margin, high + margin
    ticks: Any
    if not ratio or high / low < 3:
        ticks = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, high)
    elif high / low < 200:
        ticks = 2.0 ** np.arange(-8, 9, 1 if high / low < 20 else 2)
    else:
        ticks = LogLocator(numticks=4).tick_values(low, high)
    axes.set_xlim(low, high)
    axes.xaxis.set_major_locator(FixedLocator([tick for tick in ticks if low <= tick <= high]))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.7g}"))
    # A set place spares the search for one, which measures every tick.
    axes.xaxis.set_label_coords(0.5, -0.2)
    axes.yaxis.set_label_coords(-0.2, 0.5)
