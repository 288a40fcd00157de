"""The figure of an estimate's interval as the tolerance grows."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from ...estimation.tolerance import RECOMMENDED
from ...results.fit import BaseFit
from ..effects import scale_of
from ..labels import Labels
from .style import COLOURS, style

LIMITS = ["estimate", "conf_low", "conf_high"]


def plot_sensitivity(fit: BaseFit, term: str, table: pd.DataFrame, labels: Labels) -> Figure:
    """Draw the `table` that `Fit.sensitivity` gave, with the direct fit's interval at the right."""
    index = fit.terms.index(term)
    scale = scale_of(fit, fit.columns[index], labels)
    table = table.sort_values("tolerance")
    # On a scale of square roots, the small tolerances, where the interval changes most, get room.
    x, (estimate, low, high) = np.sqrt(table["tolerance"].to_numpy()), scale.convert(table[LIMITS].to_numpy().T)
    direct = fit.under_tolerances.direct.of_contrasts(np.eye(len(fit.terms))[[index]], table.attrs["alpha"])
    alone, *limits = scale.convert(np.array([direct[name][0] for name in LIMITS]))
    end, is_ratio = 1.16 * x.max() or 1.0, scale.measure.is_ratio
    with style():
        figure = Figure((6.2, 3.1))
        axes = figure.add_axes((0.12, 0.2, 0.85, 0.68))
        axes.fill_between(x, low, high, color=COLOURS[0], alpha=0.2, linewidth=0)
        axes.plot(x, estimate, color=COLOURS[0])
        axes.plot([end, end], limits, color="#444444")
        axes.plot([end], [alone], marker="s", color="#444444", markersize=5)
        if (in_conflict := table["gain"].isna().to_numpy()).any():
            axes.axvspan(0, x[in_conflict].max(), color="#D55E00", alpha=0.12, linewidth=0, label="Surveys in conflict")
            axes.legend(frameon=False, loc="best")
        if fit.columns[index].parts:
            axes.axhline(float(is_ratio), color="#999999", linewidth=0.8, zorder=0)
        if (table["tolerance"] == RECOMMENDED).any():
            axes.axvline(np.sqrt(RECOMMENDED), color="#999999", linewidth=0.8, linestyle=":", zorder=0)
        if is_ratio:
            axes.set_yscale("log")
            if max(high.max(), *limits) < 10 * min(low.min(), *limits):
                axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
            axes.yaxis.set_minor_locator(NullLocator())
            axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.7g}"))
        ticks = _apart(table["tolerance"].to_numpy())
        axes.set_xticks([*np.sqrt(ticks), end], [*(f"{each:.3g}" for each in ticks), "No\nborrowing"])
        axes.set_xlim(0, 1.07 * end)
        axes.set_xlabel("Tolerance: how far the surveys may differ, per standard deviation", labelpad=0)
        axes.set_ylabel(f"{scale.measure.name} ({1 - table.attrs['alpha']:.0%} CI)")
        axes.set_title(textwrap.shorten(scale.label, 70), loc="left", fontsize=9, fontweight="bold")
    return figure


def _apart(tolerances: np.ndarray) -> list[float]:
    """Choose ticks among the sorted tolerances, so that their labels do not run into each other."""
    kept = [float(tolerances[0])]
    for each in tolerances[1:].tolist():
        characters = (len(f"{each:.3g}") + len(f"{kept[-1]:.3g}")) / 2
        if np.sqrt(each) - np.sqrt(kept[-1]) > 0.02 * characters * np.sqrt(tolerances[-1]):
            kept.append(each)
        elif each == RECOMMENDED and len(kept) > 1:
            kept[-1] = each
    return kept
