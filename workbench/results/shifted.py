"""Warns when a result rests on coefficients that borrowing has moved."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

from ..diagnostics.shift import SHIFT_ALPHA, with_inseparable
from ..errors import Notice, listing
from ..estimation.inference import holm

if TYPE_CHECKING:
    from .fit import Fit


def shifted_terms(fit: Fit, terms: Sequence[str], opening: str) -> list[Notice]:
    """A warning that begins with `opening`, if any of these terms has shifted after allowing for their number."""
    if fit.alone is None or not terms:
        return []
    p_values = fit.shift()["p_value"][list(terms)]
    if not (moved := list(p_values.index[holm(p_values.to_numpy()) < SHIFT_ALPHA])):
        return []
    remedy = f"Use {fit.plan.internal} alone, or free what differs."
    return [Notice("estimates_shifted", f"{opening} borrowing moved {listing(moved)} by more than noise. {remedy}")]


def reported_alone(fit: Fit) -> pd.Series:
    """By term, whether the verdict puts the internal sample's own estimate forward in place of the calibrated one."""
    if fit.alone is None:
        return pd.Series(False, fit.terms)
    return with_inseparable(fit.shift()["shifted"], fit.columns)


def shifted_variable(fit: Fit, variable: str | None, opening: str) -> list[Notice]:
    """A warning that begins with `opening`, if the verdict is against any of a variable's calibrated coefficients."""
    if not reported_alone(fit)[[column.name for column in fit.columns if variable in column.variables]].any():
        return []
    problem = f"{opening} borrowing moved the coefficients of {variable} by more than noise."
    return [Notice("estimates_shifted", f"{problem} Use {fit.plan.internal} alone, or free what differs.")]
