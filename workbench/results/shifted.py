"""Warns when a result rests on coefficients that borrowing has moved."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..diagnostics.shift import SHIFT_ALPHA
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
