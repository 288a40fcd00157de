"""Figures of a variable's weighted distribution in several groups."""

import textwrap
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .style import COLOURS, LINES, style, text_inches

Weighted = Mapping[str, tuple[pd.Series, np.ndarray]]
"""By the name of a group, its values and their weights."""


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
        figure = Figure((5.2, 0.8 + 0.4 * len(groups)))
        axes = figure.subplots()
        axes.bxp(summaries[::-1], orientation="horizontal", showfliers=False, medianprops={"color": COLOURS[0]})
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axes.set_xlabel(textwrap.fill(label, 50))
        # matplotlib's own layout would draw the figure twice more.
        names = max(text_inches(line) for each in summaries for line in each["label"].split("\n"))
        below, (width, height) = 0.5 + 0.15 * axes.get_xlabel().count("\n"), figure.get_size_inches()
        figure.subplots_adjust(
            left=min((names + 0.25) / width, 0.7), bottom=min(below / height, 0.6), right=0.96, top=1 - 0.25 / height
        )
    return figure
