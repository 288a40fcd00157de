"""The paper's Figure 3: the gain as the external sample grows."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..presentation.figures.style import COLOURS, LINES, style
from .paper import EXTERNAL, SURROGATES

MARKERS = "os^"


def gain_by_size(table: pd.DataFrame) -> Figure:
    """A row of panels for each costly term, and a column for each surrogate model."""
    methods, sizes = list(dict.fromkeys(table["method"])), [int(size) for size in EXTERNAL]
    with style():
        figure = Figure((9.5, 5.6), layout="constrained")
        grid = figure.subplots(2, len(SURROGATES), sharex=True, sharey=True)
        for term, panels in zip(("x3", "x1:x3"), grid, strict=True):
            for surrogate, axes in zip(SURROGATES, panels, strict=True):
                axes.axhline(1, color="#999999", linewidth=0.8)
                for index, method in enumerate(methods):
                    rows = table[(table[["term", "surrogate", "method"]] == [term, surrogate, method]).all(axis=1)]
                    axes.errorbar(
                        rows["n2"],
                        rows["relative_variance"],
                        2 * rows["relative_variance_mc_error"],
                        color=COLOURS[index],
                        linestyle=LINES[index],
                        marker=MARKERS[index],
                        markersize=3.5,
                        linewidth=1.2,
                        label=method,
                    )
                    published = rows["published_relative_variance"]
                    axes.plot(rows["n2"], published, MARKERS[index], color="black", fillstyle="none", markersize=7)
                axes.set_title(f"{term}, {surrogate} surrogate", loc="left", fontsize=9, fontweight="bold")
        grid[0, 0].set_xticks(sizes, [f"{size // 1000}" for size in sizes])
        grid[0, 0].set_ylim(bottom=0)
        figure.supxlabel("External sample, in thousands. Bars are two Monte Carlo errors.", fontsize=9)
        figure.supylabel("Variance, relative to the internal sample's", fontsize=9)
        handles, labels = grid[0, 0].get_legend_handles_labels()
        for marker, method in zip(MARKERS, methods[:2], strict=False):
            handles.append(Line2D([], [], marker=marker, color="black", fillstyle="none", linestyle=""))
            labels.append(f"{method}, published")
        figure.legend(handles, labels, loc="outside upper center", ncols=len(labels), frameon=False)
    return figure
