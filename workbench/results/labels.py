"""Coefficients as a reader meets them: labelled, in the recipe's units, and as ratios where the link is a log."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from math import prod
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from pydantic import Field, field_validator

from ..design.columns import label as level_name
from ..formula.factors import Factor
from ..formula.matrices import Column
from ..options import Options
from .comparisons import conditions_of, unusual_references, usual_references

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

    @field_validator("levels", mode="before")
    @classmethod
    def _levels_as_text(cls, given: object) -> object:
        """A level that is a number may be given as one, as it may under the argument `levels`."""
        return {level_name(level): words for level, words in given.items()} if isinstance(given, Mapping) else given


Labels = Mapping[str, Label]


def variable_label(name: str, labels: Labels, level: str | None = None) -> str:
    words = labels.get(name, Label()).label or name
    return f"{words}: {level_label(name, labels, level)}" if level else words


def level_label(name: str, labels: Labels, level: str) -> str:
    return labels.get(name, Label()).levels.get(level, level)


def factor_variable(factor: Factor, labels: Labels) -> str:
    """The name under which a factor's label is found. `C(race)` takes that of race, unless it has its own."""
    if factor.function == "C" and factor.name not in labels and factor.arguments()[0].name in labels:
        return factor.arguments()[0].name
    return factor.name


def term_label(column: Column, labels: Labels) -> tuple[str, float]:
    """The words for a column, and the factor on its coefficient. Only an untransformed number is rescaled."""
    words, scales = [], []
    for factor, level in column.parts:
        own = labels.get(factor.name, Label()) if level is None and factor.is_variable else Label()
        unit = own.unit or (f"per {own.per:g}" if own.per != 1 else "")
        words.append(variable_label(factor_variable(factor, labels), labels, level) + (f", {unit}" if unit else ""))
        scales.append(own.per)
    return " \u00d7 ".join(words) or column.name, prod(scales)


def effect_label(fit: Fit, column: Column, labels: Labels, usual: Mapping[str, str] = {}) -> tuple[str, float]:
    """`term_label`, with an unusual reference level, and the people for whom a term in an interaction holds."""
    words, scale = term_label(column, labels)
    if references := unusual_references(fit, column, usual):
        levels = (level_label(factor_variable(each, labels), labels, level) for each, level in references.items())
        words += f" against {joined(levels)}"
    return words + condition_words(fit, column, labels), scale


def condition_words(fit: Fit, column: Column, labels: Labels) -> str:
    """Such as ", where sex is female" for a term that interacts with sex. It is empty for any other."""
    conditions = []
    for factor, level in conditions_of(fit, column).items():
        name = factor_variable(factor, labels)
        conditions.append(f"{in_sentence(variable_label(name, labels))} is {level_label(name, labels, level or '0')}")
    return f", where {joined(conditions)}" if conditions else ""


def column_words(column: Column, labels: Labels) -> str:
    """The words for a column within a sentence, with no unit, such as "Smoking (former)"."""
    words = []
    for factor, level in column.parts:
        name = factor_variable(factor, labels)
        words.append(variable_label(name, labels) + (f" ({level_label(name, labels, level)})" if level else ""))
    return " \u00d7 ".join(words) or column.name


def in_a_basis(column: Column) -> bool:
    """Whether a column is one of a spline's or a polynomial's."""
    return any(factor.function in BASES for factor, _ in column.parts)


def is_uncompared_level(fit: Fit, column: Column) -> bool:
    """With no intercept, a category keeps all its levels, and each one's coefficient is compared with nothing."""
    is_a_level = all(key is not None for _, key in column.parts) and "[T." not in column.name
    return is_a_level and not in_a_basis(column) and fit.plan.family.has_intercept


def measure(fit: Fit, column: Column) -> str:
    """What a column's coefficient is once it is exponentiated, or "Coefficient" if that would mean nothing."""
    if fit.ratio_of is None or in_a_basis(column) or not column.parts:
        return "Coefficient"
    return fit.ratio_of if is_uncompared_level(fit, column) else f"{fit.ratio_of} ratio"


def effects(fits: Mapping[str, Fit], labels: Labels) -> pd.DataFrame:
    """One row an analysis and term. The intercept is left out, unless it is all that there is."""
    rows, usual = [], usual_references(fits.values())
    for name, fit in fits.items():
        limits = fit.tidy()[["estimate", "conf_low", "conf_high"]].to_numpy()
        for column, values in zip(fit.columns, limits, strict=True):
            if column.parts or not fit.plan.formula.terms:
                label, scale = effect_label(fit, column, labels, usual)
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


def p_text(p_value: float) -> str:
    """Such as "p = 0.32" or "p < 0.001"."""
    if p_value < 0.001:
        return "p < 0.001"
    return f"p = {p_value:.3f}" if p_value < 0.1 else f"p = {p_value:.2f}"


def in_sentence(label: str) -> str:
    """A label as it stands within a sentence: "Body fat" loses its capital, and "BMI" and "HbA1c" keep theirs."""
    first_word = label.partition(" ")[0]
    return label[0].lower() + label[1:] if first_word[1:].islower() else label


def joined(parts: Iterable[str]) -> str:
    """Such as "age, sex and race"."""
    words = list(parts)
    return f"{', '.join(words[:-1])} and {words[-1]}" if len(words) > 1 else "".join(words)
