"""The forest plot. A `Panel` holds estimates on one axis, and panels are laid out in a stack or in a grid."""

import textwrap
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from math import ceil
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedFormatter, FixedLocator, FuncFormatter, MaxNLocator, NullLocator

from ...results.fit import BaseFit
from ...results.measures import COEFFICIENT, Measure
from ...results.subgroups import BaseSubgroups
from ..effects import effects_as_fitted, reported_effects
from ..labels import Labels, subgroups_by_label
from ..numbers import Estimate, p_text
from .style import COLOURS, ratio_ticks, style, text_inches

MOST_STACKED = 6
ACROSS = 3
"""The panels in a row of a grid."""
_PLOT, _TITLE_LINE, _BELOW, _MARGIN = 2.2, 0.17, 0.5, 0.12
"""For a stack, in inches: the plot's width, a line of a title, the space for an axis, and the gap at each side."""


@dataclass(frozen=True)
class Line:
    """One estimate. It is drawn as a square or, if it borrows, as a circle that is open in a conflict."""

    label: str
    estimate: Estimate
    text: str
    """The estimate in figures, which a stack writes beside the line."""
    borrows: bool
    in_conflict: bool = False
    stands_out: bool = False


@dataclass(frozen=True)
class Panel:
    """Estimates of one measure, which share an axis."""

    title: str
    measure: Measure
    lines: Sequence[Line]
    note: str = ""
    """A few words that a grid writes in the panel's corner."""
    term: str = ""
    """The formula's term. The panels of one term, such as a category's levels, have the same limits."""


def forest_of_fits(fits: Mapping[str, BaseFit], labels: Labels, notes: Mapping[str, str] = {}) -> Figure:
    """A grid with a panel for each term, so that terms of any scale can be read together. `notes` are by term."""
    panels, table = [], effects_as_fitted(fits, labels)
    terms = {column.name: column.term for fit in fits.values() for column in fit.columns}
    for (term, measure, title), rows in table.groupby(["term", "measure", "label"], sort=False):
        lines = []
        for row in rows.itertuples():
            fit, estimate = fits[row.analysis], Estimate(row.estimate, row.low, row.high)
            lines.append(Line(row.analysis, estimate, "", fit.method != "direct", fit.reported is not fit))
        panels.append(Panel(title, measure, lines, notes.get(term, ""), terms[term]))
    return forest_grid(panels, list(fits))


def forest_of_subgroups(subgroups: BaseSubgroups[BaseFit], labels: Labels) -> Figure:
    """A grid of the subgroups' estimates, with each term's p-value for a difference between them."""
    fits, p_values = subgroups_by_label(subgroups, labels), subgroups.tests()["p_value"].dropna()
    columns = (column for fit in fits.values() for column in fit.columns if column.term in p_values)
    figure = forest_of_fits(fits, labels, {column.name: p_text(p_values[column.term]) for column in columns})
    figure.supxlabel(
        f"{figure.get_supxlabel()}; p tests that the subgroups differ", y=0.08 / figure.get_figheight(), fontsize=9
    )
    return figure


def forest_of_variables(subgroups: BaseSubgroups[BaseFit], variables: Collection[str], labels: Labels) -> Figure | None:
    """A stack of the subgroups' estimates for these variables alone. None if they have none, or too many to read."""
    panels: dict[tuple[str, Measure, str], list[Line]] = {}
    for name, fit in subgroups_by_label(subgroups, labels).items():
        for effect in reported_effects(fit, labels):
            if set(effect.column.variables) & set(variables):
                line = Line(f"{name} (n = {fit.nobs:,})", effect.own, str(effect.own), bool(fit.plan.external))
                panels.setdefault((effect.label, effect.measure, effect.column.term), []).append(line)
    levels = Counter(term for _, _, term in panels)
    tests = {
        term: f" ({p_text(p_value)} for a difference{', all levels together' if levels[str(term)] > 1 else ''})"
        for term, p_value in subgroups.tests()["p_value"].dropna().items()
    }
    stack = [
        Panel(title + tests.pop(term, ""), measure, own, term=term) for (title, measure, term), own in panels.items()
    ]
    return forest_stack(stack) if 0 < len(stack) <= MOST_STACKED else None


def forest_grid(panels: Sequence[Panel], names: Sequence[str]) -> Figure:
    """The panels side by side. Every panel has a row for each of the `names`, which are its lines' labels."""
    title_width = 22 if any(panel.note for panel in panels) else 32
    with style():
        figure = Figure()
        for panel in panels:
            axes, places = figure.add_axes((0, 0, 1, 1)), [names.index(line.label) for line in panel.lines]
            # Any measure here but a plain coefficient has been exponentiated.
            is_log = panel.measure != COEFFICIENT
            _draw(axes, panel, places, len(names), _reach(panel, panels), is_log=is_log, no_effect=int(is_log))
            axes.set_title(textwrap.fill(panel.title, title_width), loc="left", y=1, fontsize=9, fontweight="bold")
            if panel.note:
                axes.set_title(panel.note, loc="right", y=1, fontsize=8, color="#555555")
        measures = dict.fromkeys(panel.measure.name for panel in panels)
        figure.supxlabel(f"{' or '.join(measures)}, with 95% interval", fontsize=9)
    _arrange(figure, names)
    return figure


def forest_stack(panels: Sequence[Panel], line_inches: float = 0.21) -> Figure:
    """The panels one above another. Each line has its label on the left and its figures on the right."""
    lines = [line for panel in panels for line in panel.lines]
    left = 2 * _MARGIN + 1.12 * max(text_inches(_shortened(line.label)) for line in lines)
    width = left + _PLOT + 2 * _MARGIN + 1.12 * max(text_inches(line.text) for line in lines)
    titles = [textwrap.fill(panel.title, int(11 * width)) for panel in panels]
    above = [0.08 + _TITLE_LINE * (title.count("\n") + 1) for title in titles]
    height = 0.2 + sum(above) + line_inches * len(lines) + _BELOW * len(panels)
    with style():
        figure, top = Figure((width, height)), height - 0.2
        inches = figure.dpi_scale_trans
        for panel, title, for_title in zip(panels, titles, above, strict=True):
            figure.text(_MARGIN, top, title, va="top", fontweight="bold", transform=inches)
            top -= for_title
            count, measure = len(panel.lines), panel.measure
            high = line_inches * count
            axes = figure.add_axes((left / width, (top - high) / height, _PLOT / width, high / height))
            _draw(
                axes,
                panel,
                range(count),
                count,
                _reach(panel, panels),
                is_log=measure.is_ratio,
                no_effect=measure.no_effect,
            )
            axes.yaxis.set_visible(False)
            axes.spines["left"].set_visible(False)
            for place, line in enumerate(panel.lines):
                y, weight = top - (place + 0.5) * line_inches, "bold" if line.stands_out else "normal"
                for x, text in ((_MARGIN, _shortened(line.label)), (left + _PLOT + _MARGIN, line.text)):
                    figure.text(x, y, text, va="center", fontweight=weight, transform=inches)
            words = f"{measure.name}{', %' if measure.in_percent else ''} (95% CI)"
            figure.text(left + _PLOT / 2, top - high - 0.38, words, ha="center", transform=inches)
            top -= high + _BELOW
    return figure


def _reach(panel: Panel, panels: Sequence[Panel]) -> list[float]:
    """The confidence limits that a panel's axis must hold."""
    alike = (
        [each for each in panels if (each.term, each.measure) == (panel.term, panel.measure)] if panel.term else [panel]
    )
    return [limit for each in alike for line in each.lines for limit in (line.estimate.low, line.estimate.high)]


def _draw(
    axes: Axes,
    panel: Panel,
    places: Sequence[int],
    rows: int,
    reach: list[float],
    *,
    is_log: bool,
    no_effect: int | None,
) -> None:
    """Draw a panel's lines at their `places` among its `rows`, with a rule at no effect."""
    for place, line in zip(places, panel.lines, strict=True):
        estimate, (colour, marker) = line.estimate, (COLOURS[0], "o") if line.borrows else ("#444444", "s")
        point: Any = {"marker": marker, "markerfacecolor": "white" if line.in_conflict else colour, "markersize": 5}
        axes.add_artist(Line2D([estimate.low, estimate.high], [place, place], color=colour))
        axes.add_artist(Line2D([estimate.value], [place], color=colour, **point))
    axes.set_ylim(rows - 0.5, -0.5)
    if no_effect is not None:
        reach.append(no_effect)
        axes.add_artist(Line2D([no_effect] * 2, axes.get_ylim(), color="#999999", linewidth=0.8, zorder=0))
    finite = [limit for limit in reach if np.isfinite(limit)] or [0.0]
    _value_axis(axes, min(finite), max(finite), is_log)


def _arrange(figure: Figure, names: Sequence[str]) -> None:
    """Lay a grid's panels out in columns, in inches. matplotlib's own layout would draw them all twice more."""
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


def _value_axis(axes: Any, low: float, high: float, ratio: bool) -> None:
    """Give the x axis its limits and ticks. It is logarithmic for a ratio."""
    if ratio:
        margin = max((high / low) ** 0.05, 1 + 1e-9) if high < 1e100 * low else 1
        low, high = low / margin, high * margin
        axes.set_xscale("log")
    else:
        margin = 0.05 * (high - low) or 1
        low, high = low - margin, high + margin
    ticks = ratio_ticks(low, high) if ratio else list(MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, high))
    axes.set_xlim(low, high)
    axes.xaxis.set_major_locator(FixedLocator([tick for tick in ticks if low <= tick <= high]))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.7g}"))
    # A set place spares the search for one, which measures every tick.
    axes.xaxis.set_label_coords(0.5, -0.2)
    axes.yaxis.set_label_coords(-0.2, 0.5)


def _shortened(label: str) -> str:
    return label if len(label) <= 64 else f"{label[:61]}..."
