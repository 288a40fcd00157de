"""A few estimates of one thing, each on a line with its name and its value in figures."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..results.forest import draw_interval, text_inches, value_axis
from ..results.plotting import style
from ..results.reported import Estimate

_PLOT, _TITLE_LINE, _BELOW, _MARGIN = 2.2, 0.17, 0.5, 0.12
"""In inches: the plot's width, a line of a panel's title, the space for its axis, and the gap beside the plot."""


@dataclass(frozen=True)
class Line:
    label: str
    estimate: Estimate
    text: str
    borrows: bool
    shifted: bool = False
    stands_out: bool = False


@dataclass(frozen=True)
class Panel:
    title: str
    measure: str
    lines: Sequence[Line]


def estimate_plot(panels: Sequence[Panel], line_inches: float = 0.21) -> Figure:
    """The panels one above another, each on its own axis, laid out in inches."""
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
            high = line_inches * len(panel.lines)
            axes = figure.add_axes((left / width, (top - high) / height, _PLOT / width, high / height))
            for place, line in enumerate(panel.lines):
                estimate, y = line.estimate, top - (place + 0.5) * line_inches
                draw_interval(axes, place, estimate.value, estimate.low, estimate.high, line.borrows, line.shifted)
                weight = "bold" if line.stands_out else "normal"
                for x, text in ((_MARGIN, _shortened(line.label)), (left + _PLOT + _MARGIN, line.text)):
                    figure.text(x, y, text, va="center", fontweight=weight, transform=inches)
            axes.set_ylim(len(panel.lines) - 0.5, -0.5)
            axes.yaxis.set_visible(False)
            axes.spines["left"].set_visible(False)
            is_ratio = panel.measure.endswith(" ratio")
            reach = [limit for line in panel.lines for limit in (line.estimate.low, line.estimate.high)]
            if is_ratio or panel.measure in ("Mean difference", "Coefficient"):
                reach.append(float(is_ratio))
                axes.add_artist(Line2D([reach[-1]] * 2, axes.get_ylim(), color="#999999", linewidth=0.8, zorder=0))
            finite = [limit for limit in reach if np.isfinite(limit)] or [0.0]
            value_axis(axes, min(finite), max(finite), is_ratio)
            unit = ", %" if panel.lines[0].estimate.is_percentage else ""
            words = f"{panel.measure}{unit} (95% CI)"
            figure.text(left + _PLOT / 2, top - high - 0.38, words, ha="center", transform=inches)
            top -= high + _BELOW
    return figure


def _shortened(label: str) -> str:
    return label if len(label) <= 44 else f"{label[:41]}..."
