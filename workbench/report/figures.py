"""The figures. Colours are Okabe and Ito's, and never the only cue."""

import io
import textwrap
import warnings
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from math import ceil
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from ..estimation.results import Fit
from .terms import Label, Labels, effects

COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"]
LINES = ["-", "--", "-.", ":"]
Weighted = Mapping[str, tuple[pd.Series, np.ndarray]]
"""By the name of a group, its values and their weights."""


def style() -> AbstractContextManager[None]:
    plain: Any = {"text.parse_math": False, "font.size": 9, "svg.hashsalt": "workbench"}
    return matplotlib.rc_context(plain | {"axes.spines.top": False, "axes.spines.right": False})


def plot_fits(fits: Mapping[str, Fit], labels: Mapping[str, Any] | None = None) -> Figure:
    """A forest plot of several fits. `labels` are as in a recipe."""
    parsed = {name: Label.parse(given, f"labels.{name}") for name, given in (labels or {}).items()}
    return forest(fits, parsed)


def forest(fits: Mapping[str, Fit], labels: Labels, across: int = 3) -> Figure:
    """One panel a term, each on its own axis, so that terms of any scale can be read together."""
    panels = list(effects(fits, labels).groupby(["term", "measure"], sort=False))
    names, across = list(fits), min(across, len(panels))
    down = ceil(len(panels) / across)
    with style():
        figure = Figure((1.3 + 2.6 * across, 0.3 + down * (0.8 + 0.17 * len(names))), layout="constrained")
        grid = figure.subplots(down, across, sharey=True, squeeze=False).ravel()
        for axes, ((_, measure), rows) in zip(grid, panels, strict=False):
            ratio = measure != "Coefficient"
            for row in rows.itertuples():
                direct, height = fits[row.analysis].method == "direct", names.index(row.analysis)
                colour = "#444444" if direct else COLOURS[0]
                axes.plot([row.low, row.high], [height, height], color=colour)
                axes.plot(row.estimate, height, "s" if direct else "o", color=colour, markersize=4)
            axes.axvline(float(ratio), color="#999999", linewidth=0.8, zorder=0)
            if ratio:
                _ratio_axis(axes)
            axes.set_title(textwrap.fill(rows["label"].iloc[0], 32), loc="left", fontsize=9, fontweight="bold")
        grid[0].set_yticks(range(len(names)), [textwrap.shorten(name, 40) for name in names])
        grid[0].set_ylim(len(names) - 0.5, -0.5)
        for axes in grid[len(panels) :]:
            axes.set_visible(False)
        figure.supxlabel(f"{' or '.join(dict.fromkeys(key[1] for key, _ in panels))}, with 95% interval", fontsize=9)
    return figure


def _ratio_axis(axes: Any) -> None:
    axes.set_xscale("log")
    low, high = axes.get_xlim()
    if high / low < 3:
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    elif high / low < 200:
        steps = 2.0 ** np.arange(-8, 9, 1 if high / low < 20 else 2)
        axes.set_xticks(steps[(steps >= low) & (steps <= high)])
    axes.xaxis.set_minor_locator(NullLocator())
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.7g}"))


def distributions(groups: Weighted, label: str) -> Figure:
    """Weighted histograms in outline or, for a category, shares."""
    with style():
        figure = Figure((5.2, 2.8), layout="constrained")
        axes = figure.subplots()
        everything = pd.concat([values for values, _ in groups.values()])
        few = everything.dtype.kind not in "iuf" or everything.nunique() <= 6
        edges = None if few else np.linspace(everything.quantile(0.002), everything.quantile(0.998), 31)
        handles: list[Any] = []
        for index, (values, weights) in enumerate(groups.values()):
            colour, share = COLOURS[index % len(COLOURS)], 100 * weights / weights.sum()
            if edges is None:
                levels = list(everything.drop_duplicates().sort_values())
                width = 0.8 / len(groups)
                places = np.arange(len(levels)) - 0.4 + width * (index + 0.5)
                heights = [share[np.asarray(values == level)].sum() for level in levels]
                handles.append(axes.bar(places, heights, width, color=colour, hatch="/" * (2 * index)))
                axes.set_xticks(range(len(levels)), [textwrap.fill(str(level), 14) for level in levels])
            else:
                counts = np.histogram(values, edges, weights=share)[0]
                handles.append(axes.stairs(counts, edges, color=colour, linestyle=LINES[index % 4], linewidth=1.5))
        axes.set(xlabel=textwrap.fill(label, 70), ylabel="Weighted % of people")
        if len(groups) > 1:
            axes.legend(handles, list(groups), frameon=False)
    return figure


def boxes(groups: Weighted, label: str) -> Figure:
    """Weighted quartiles, with whiskers at the 5th and 95th percentiles."""
    keys, summaries = ("whislo", "q1", "med", "q3", "whishi"), []
    for name, (values, weights) in groups.items():
        points = np.quantile(values, [0.05, 0.25, 0.5, 0.75, 0.95], weights=weights, method="inverted_cdf")
        summaries.append(
            {
                **dict(zip(keys, points, strict=True)),
                "label": "\n".join(textwrap.fill(line, 30) for line in name.split("\n")),
            }
        )
    with style():
        figure = Figure((5.2, 0.8 + 0.4 * len(groups)), layout="constrained")
        axes = figure.subplots()
        axes.bxp(summaries[::-1], orientation="horizontal", showfliers=False, medianprops={"color": COLOURS[0]})
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axes.set_xlabel(textwrap.fill(label, 50))
    return figure


def render(figure: Figure, formats: Sequence[str], synthetic: bool) -> dict[str, bytes]:
    files = {}
    # A label in a script that the font lacks is drawn as boxes, and is right in the tables.
    with style(), warnings.catch_warnings(action="ignore", category=UserWarning):
        if synthetic:
            figure.suptitle("Synthetic data", color=COLOURS[1], fontsize=9)
        for ending in formats:
            buffer = io.BytesIO()
            figure.savefig(buffer, format=ending, dpi=150, metadata={"Date": None} if ending == "svg" else None)
            figure.set_layout_engine("none")
            files[ending] = buffer.getvalue()
    return files
