"""How estimates, intervals and p-values are written, in every sentence, table and figure."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..text import TEST_LEVELS, clear_of, number

IN_CONFLICT = "\u2020"
"""The mark of an analysis whose surveys are in conflict."""


@dataclass(frozen=True)
class Estimate:
    """An estimate with its 95% limits. As text it is "1.08 (1.01 to 1.15)"."""

    value: float
    low: float
    high: float
    is_percentage: bool = False
    no_effect: float | None = field(default=None, compare=False)
    """The value that means no effect, if the estimate compares anything."""

    def written(self, value: float, decimals: int | None = None) -> str:
        """A number on this estimate's scale, to these decimals or else to the fewest that show the interval.

        A limit gets further digits if it would be rounded onto `no_effect`, and so does an estimate whose interval
        excludes that value.
        """
        width, sign = self.high - self.low, "%" if self.is_percentage else ""
        marks = []
        if self.no_effect is not None and (
            value in (self.low, self.high) or not self.low <= self.no_effect <= self.high
        ):
            marks = [self.no_effect]
        if decimals is None:
            if not 1e-7 < width < 1e5:
                return clear_of(value, marks, 3, "g") + sign
            decimals = max(1 if self.is_percentage or abs(self.value) >= 100 else 2, _decimals_to_show(width))
        return clear_of(value, marks, decimals) + sign

    @property
    def point(self) -> str:
        return self.written(self.value)

    @property
    def interval(self) -> str:
        return f"{self.written(self.low)} to {self.written(self.high)}"

    def __str__(self) -> str:
        return f"{self.point} ({self.interval})"


def _decimals_to_show(width: float) -> int:
    """The fewest decimals at which an interval of this width spans five units of the last one."""
    return int(np.ceil(np.log10(5 / width)))


def decimals_for(estimates: Sequence[Estimate]) -> int:
    """The decimals that a sentence would give a typical one of these estimates."""
    fewest = 1 if all(each.is_percentage or abs(each.value) >= 100 for each in estimates) else 2
    widths = [each.high - each.low for each in estimates if 1e-7 < each.high - each.low < 1e5]
    return max(fewest, _decimals_to_show(float(np.median(widths)))) if widths else fewest


def shows_interval(decimals: int, estimate: Estimate) -> bool:
    """Whether this many decimals suit an interval: it spans five units of the last one, and is not enormous."""
    return 5 * 10.0**-decimals <= estimate.high - estimate.low < 1e5


def interval(estimate: Estimate, decimals: int) -> str:
    """Such as "1.08 (1.01 to 1.15)", with a table's common `decimals` unless they would hide the interval."""
    if not shows_interval(decimals, estimate):
        return str(estimate)
    return with_decimals(estimate, decimals)


def with_decimals(estimate: Estimate, decimals: int) -> str:
    """The estimate and its interval to these decimals, however narrow the interval is."""
    value, low, high = (estimate.written(each, decimals) for each in (estimate.value, estimate.low, estimate.high))
    return f"{value} ({low} to {high})"


def brief_interval(estimate: Estimate) -> str:
    """Such as "1.08 (1.01, 1.15)", for the narrow tables of a terminal. A reference value has no interval."""
    if estimate.low == estimate.high:
        return estimate.point
    return f"{estimate.point} ({estimate.written(estimate.low)}, {estimate.written(estimate.high)})"


def p_cell(p_value: float, *, brief: bool = False) -> str:
    """Such as "0.32", "0.032" or "<0.001", and empty if there is no test. A `brief` one reads "< 0.001"."""
    if np.isnan(p_value):
        return ""
    if p_value < 0.001:
        return "< 0.001" if brief else "<0.001"
    return clear_of(p_value, TEST_LEVELS, 2 if p_value >= 0.1 else 3)


def p_text(p_value: float) -> str:
    """Such as "p = 0.32" or "p < 0.001", for a sentence or a figure."""
    cell = p_cell(p_value, brief=True) or "nan"
    return f"p {cell}" if p_value < 0.001 else f"p = {cell}"


def people(count: int) -> str:
    return "1 person" if count == 1 else f"{count:,} people"


def rounded(value: float) -> str:
    """A value of a variable: as it was typed if it has up to five digits, and otherwise to three."""
    return f"{value:.12g}" if float(f"{value:.5g}") == float(f"{value:.12g}") else number(value)
