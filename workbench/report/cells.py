"""How numbers are written in the report's tables."""

from collections.abc import Sequence

import numpy as np

from ..results.reported import Estimate

SHIFTED = "\u2020"
"""The mark of an analysis whose surveys are in conflict."""


def decimals_for(estimates: Sequence[Estimate]) -> int:
    """The decimals that show two digits of a typical interval's width, as a sentence would."""
    fewest = 1 if all(each.is_percentage or abs(each.value) >= 100 for each in estimates) else 2
    widths = [each.high - each.low for each in estimates if 1e-7 < each.high - each.low < 1e5]
    return max(fewest, 1 - int(np.floor(np.log10(np.median(widths))))) if widths else fewest


def suit(decimals: int, estimate: Estimate) -> bool:
    """Whether an estimate's interval is at least five units of this last decimal wide, and is not enormous."""
    return 5 * 10.0**-decimals <= estimate.high - estimate.low < 1e5


def interval(estimate: Estimate, decimals: int) -> str:
    """The estimate with a table's common decimals. It gets more only if these would hide its interval."""
    if not suit(decimals, estimate):
        return str(estimate)
    sign = "%" if estimate.is_percentage else ""
    value, low, high = (f"{each:.{decimals}f}{sign}" for each in (estimate.value, estimate.low, estimate.high))
    return f"{value} ({low} to {high})"


def p_cell(p_value: float) -> str:
    if np.isnan(p_value):
        return ""
    return "<0.001" if p_value < 0.001 else f"{p_value:.3f}"


def people(count: int) -> str:
    return "1 person" if count == 1 else f"{count:,} people"
