"""The figure of a descriptive table over cycles or years."""

import textwrap
from math import ceil

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...descriptive.table_rows import OVERALL
from ...descriptive.trend import times_of
from ...design.columns import label
from ..labels import Labels, level_label, variable_label
from ..numbers import p_text
from ..table_one import group_heading, grouped_by, statistic_title
from .style import COLOURS, LINES, SYMBOLS, style

MOST_PANELS = 8
MOST_TICKS = 12


def plot_series(table: pd.DataFrame, labels: Labels) -> Figure | None:
    """A panel for each variable or level, with a line for each group. None if there are too many to read."""
    over = table.attrs["over"]
    others = [name for name in grouped_by(table) if name != over]
    table = table[table[over].astype(str) != OVERALL]
    panels = [rows for _, rows in table.groupby(["variable", "level", "probability"], sort=False, dropna=False)]
    if len(panels) > MOST_PANELS or (others and table.groupby(others).ngroups > len(COLOURS)):
        return None
    periods = list(table[over].unique())
    times = dict(zip(periods, times_of(periods) or range(len(periods)), strict=True))
    across = min(2, len(panels))
    with style():
        figure = Figure((6.8 if across > 1 else 5.2, 3.3 * ceil(len(panels) / across)), layout="constrained")
        for number, rows in enumerate(panels, 1):
            axes = figure.add_subplot(ceil(len(panels) / across), across, number)
            _draw(axes, rows.assign(**{over: rows[over].map(times).astype(float)}), over, others, labels)
            ticks = periods[:: ceil(len(periods) / MOST_TICKS)]
            names = [level_label(over, labels, label(period)) for period in ticks]
            axes.set_xticks([times[period] for period in ticks], names, rotation=40, ha="right", rotation_mode="anchor")
            axes.set_xlabel(variable_label(over, labels))
    return figure


def _draw(axes: Axes, rows: pd.DataFrame, over: str, others: list[str], labels: Labels) -> None:
    first = rows.iloc[0].to_dict()
    scale, series = (
        100 if first["statistic"] == "share" else 1,
        list(rows.groupby(others, sort=False)) if others else [],
    )
    for number, (group, own) in enumerate(series or [((), rows)]):
        words = [group_heading(others, list(map(label, group)), labels)] if others else []
        if pd.notna(p_value := own.iloc[0].get("trend_p_value")):
            words.append(f"{p_text(p_value)} for trend")
        own, colour = own.sort_values(over), COLOURS[number]
        # The groups stand side by side, so that no interval hides another.
        times = own[over] + 0.015 * np.ptp(rows[over]) * (number - (max(len(series), 1) - 1) / 2)
        axes.vlines(times, scale * own["conf_low"], scale * own["conf_high"], color=colour, linewidth=1)
        marks = SYMBOLS[number % len(SYMBOLS)] + LINES[number % len(LINES)]
        axes.plot(times, scale * own["estimate"], marks, color=colour, markersize=4, label=", ".join(words))
    title = statistic_title(first, labels)
    if first["statistic"] == "quantile":
        title += f", percentile {100 * first['probability']:g}"
    elif first["level"] not in ("", "1"):
        title += f": {level_label(first['variable'], labels, first['level'])}"
    axes.set_ylabel(textwrap.fill(title, 36))
    if first["statistic"] == "share":
        axes.set_ylim(bottom=0)
    if axes.get_legend_handles_labels()[1]:
        axes.legend(frameon=False, loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0)
