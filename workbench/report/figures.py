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
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.textpath import text_to_path
from matplotlib.ticker import FixedFormatter, FixedLocator, FuncFormatter, LogLocator, MaxNLocator, NullLocator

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
    panels, names = list(effects(fits, labels).groupby(["term", "measure"], sort=False)), list(fits)
    with style():
        figure = Figure()
        for (_, measure), rows in panels:
            axes, ratio = figure.add_axes((0, 0, 1, 1)), measure != "Coefficient"
            for row in rows.itertuples():
                direct, place = fits[row.analysis].method == "direct", names.index(row.analysis)
                colour, marker = ("#444444", "s") if direct else (COLOURS[0], "o")
                axes.add_artist(Line2D([row.low, row.high], [place, place], color=colour))
                axes.add_artist(Line2D([row.estimate], [place], marker=marker, color=colour, markersize=4))
            axes.set_ylim(len(names) - 0.5, -0.5)
            axes.add_artist(Line2D([float(ratio)] * 2, axes.get_ylim(), color="#999999", linewidth=0.8, zorder=0))
            reach = np.append(rows[["low", "high"]].to_numpy(), ratio)
            _value_axis(axes, reach[np.isfinite(reach)].min(), reach[np.isfinite(reach)].max(), ratio)
            axes.set_title(textwrap.fill(rows["label"].iloc[0], 32), loc="left", y=1, fontsize=9, fontweight="bold")
        figure.supxlabel(f"{' or '.join(dict.fromkeys(key[1] for key, _ in panels))}, with 95% interval", fontsize=9)
    arrange(figure, names, across)
    return figure


def arrange(figure: Figure, names: Sequence[str], across: int) -> None:
    """Lay a forest plot's panels out in columns, in inches. matplotlib's own layout would draw them all twice more."""
    shown, across = [name if len(name) <= 40 else f"{name[:37]}..." for name in names], min(across, len(figure.axes))
    lines = max(axes.get_title("left").count("\n") + 1 for axes in figure.axes)
    left, wide, gap = 0.25 + max(map(_inches, shown)), 2.3, 0.3
    above, high, below = 0.12 + 0.16 * lines, 0.1 + 0.19 * len(names), 0.32
    width, height = left + across * (wide + gap), 0.55 + ceil(len(figure.axes) / across) * (above + high + below)
    with style():
        figure.set_size_inches(width, height)
        figure.supxlabel(figure.get_supxlabel(), y=0.08 / height, fontsize=9)
        for index, axes in enumerate(figure.axes):
            row, column = divmod(index, across)
            x, y = left + column * (wide + gap), height - 0.27 - row * (above + high + below) - above - high
            axes.set_position((x / width, y / height, wide / width, high / height))
            axes.yaxis.set_major_locator(FixedLocator([] if column else range(len(names))))
            axes.yaxis.set_major_formatter(FixedFormatter(shown))


def _inches(text: str) -> float:
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return float(text_to_path.get_text_width_height_descent(text, FontProperties(size=9), False)[0]) / 72


def _value_axis(axes: Any, low: float, high: float, ratio: bool) -> None:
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


def distributions(groups: Weighted, label: str) -> Figure:
    """Weighted histograms in outline or, for a category, shares."""
    with style():
        figure = Figure((5.2, 2.8))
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
        ticks = [textwrap.fill(str(level), 14) for level in everything.unique()] if few else [""]
        lines = axes.get_xlabel().count("\n") + max(tick.count("\n") for tick in ticks)
        figure.subplots_adjust(left=0.12, bottom=min(0.17 + 0.055 * lines, 0.7), right=0.97, top=0.9)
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
            place: Any = {} if figure.get_layout_engine() else {"y": 1 - 0.05 / figure.get_figheight()}
            figure.suptitle("Synthetic data", color=COLOURS[1], fontsize=9, **place)
        for ending in formats:
            buffer = io.BytesIO()
            options: Any = {"metadata": {"Date": None}} if ending == "svg" else {"pil_kwargs": {"compress_level": 2}}
            figure.savefig(buffer, format=ending, dpi=150, **options)
            figure.set_layout_engine(None)
            files[ending] = buffer.getvalue()
    return files
