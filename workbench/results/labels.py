"""Coefficients as a reader meets them: labelled, in the recipe's units, and as ratios where the link is a log."""

from __future__ import annotations

from collections.abc import Mapping
from math import prod
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from pydantic import Field

from ..formula.matrices import Column
from ..options import Options

if TYPE_CHECKING:
    from .fit import Fit

BASES = ("poly", "bs", "cr", "ns", "rcs")
"""The columns of these describe a curve together, and mean nothing one by one."""


class Label(Options):
    """How the report shows one variable."""

    label: str | None = None
    per: float = Field(1, gt=0, description="Effects are given for this many of the variable's own units.")
    unit: str | None = Field(None, description='Such as "per 5 kg".')
    levels: dict[str, str] = Field(default_factory=dict)


Labels = Mapping[str, Label]


def variable_label(name: str, labels: Labels, level: str | None = None) -> str:
    own = labels.get(name, Label())
    return (own.label or name) + (f": {own.levels.get(level, level)}" if level else "")


def term_label(column: Column, labels: Labels) -> tuple[str, float]:
    """The words for a column, and the factor on its coefficient. Only an untransformed number is rescaled."""
    words, scales = [], []
    for factor, level in column.parts:
        own = labels.get(factor.name, Label()) if level is None and factor.is_variable else Label()
        unit = own.unit or (f"per {own.per:g}" if own.per != 1 else "")
        words.append(variable_label(factor.name, labels, level) + (f", {unit}" if unit else ""))
        scales.append(own.per)
    return " \u00d7 ".join(words) or column.name, prod(scales)


def measure(fit: Fit, column: Column) -> str:
    """What a column's coefficient is once it is exponentiated, or "Coefficient" if that would mean nothing."""
    in_a_basis = any(factor.function in BASES for factor, _ in column.parts)
    if fit.ratio_of is None or in_a_basis or not column.parts:
        return "Coefficient"
    # With no intercept, a category keeps all its levels, and each one's coefficient is compared with nothing.
    is_a_level = all(key is not None for _, key in column.parts) and "[T." not in column.name
    return fit.ratio_of if is_a_level and fit.plan.family.has_intercept else f"{fit.ratio_of} ratio"


def effects(fits: Mapping[str, Fit], labels: Labels) -> pd.DataFrame:
    """One row an analysis and term. The intercept is left out, unless it is all that there is."""
    rows = []
    for name, fit in fits.items():
        limits = fit.tidy()[["estimate", "conf_low", "conf_high"]].to_numpy()
        for column, values in zip(fit.columns, limits, strict=True):
            if column.parts or not fit.plan.formula.terms:
                label, scale = term_label(column, labels)
                kind = measure(fit, column)
                shown = values * scale if kind == "Coefficient" else np.exp(np.clip(values * scale, -300, 300))
                rows.append((name, column.name, label, kind, *shown))
    return pd.DataFrame(rows, columns=["analysis", "term", "label", "measure", "estimate", "low", "high"])


def interval_text(estimate: float, low: float, high: float) -> str:
    """With enough decimals to show two digits of the interval's width."""
    if not (1e-7 < high - low < 1e5):
        return f"{estimate:.3g} ({low:.3g}, {high:.3g})"
    places = max(2, 1 - int(np.floor(np.log10(high - low))))
    return f"{estimate:.{places}f} ({low:.{places}f}, {high:.{places}f})"
