"""What an estimate measures, such as an odds ratio, and estimates on the log scale as ratios."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from ..errors import Notice
from ..expressions.spellings import called
from ..formula.matrices import Column

if TYPE_CHECKING:
    from .fit import BaseFit


Contrast = Literal["difference", "ratio", "slope"]


@dataclass(frozen=True)
class Measure:
    """What an estimate is. Code reads its fields; only a reader is given its `name`."""

    quantity: str
    """Such as "Odds", "Risk", "Mean" or "Survival"."""
    contrast: Contrast | None = None
    """How values of the quantity are compared. None if the estimate is the quantity itself."""
    is_share: bool = False
    """Whether the quantity lies between 0 and 1, and so is displayed as a percentage."""

    @property
    def name(self) -> str:
        """Such as "Odds ratio"."""
        if self.contrast == "slope":
            return f"Slope of the {self.quantity.lower()}"
        if self == LINK_DIFFERENCE:
            return "Difference in the linear predictor"
        return f"{self.quantity} {self.contrast}" if self.contrast else self.quantity

    @property
    def words(self) -> str:
        """The name within a sentence."""
        return self.name.lower()

    @property
    def is_ratio(self) -> bool:
        return self.contrast == "ratio"

    @property
    def in_percent(self) -> bool:
        """Whether estimates are displayed as percentages, or as percentage points."""
        return self.is_share and not self.is_ratio

    @property
    def no_effect(self) -> int | None:
        """The value that means no effect. None for a measure that compares nothing, such as a prevalence."""
        return int(self.is_ratio) if self.contrast or self == COEFFICIENT else None


COEFFICIENT = Measure("Coefficient")
MEAN_DIFFERENCE = Measure("Mean", "difference")
LINK_DIFFERENCE = Measure("Linear predictor", "difference")
BASES = ("poly", "bs", "cr", "ns", "rcs")
"""The functions whose columns describe a curve together, and mean nothing one by one."""


def in_a_basis(column: Column) -> bool:
    """Whether a column is one of a spline's or a polynomial's."""
    return any(factor.function in BASES for factor, _ in column.parts)


def is_uncompared_level(fit: BaseFit, column: Column) -> bool:
    """Whether a column is a level that is compared with nothing, as in a model with no intercept."""
    is_a_level = all(key is not None for _, key in column.parts) and "[T." not in column.name
    return is_a_level and not in_a_basis(column) and fit.plan.family.has_intercept


def measure_of(fit: BaseFit, column: Column) -> Measure:
    """What a column's coefficient is once it is exponentiated, or `COEFFICIENT` if that would mean nothing."""
    if fit.ratio_of is None or in_a_basis(column) or not column.parts:
        return COEFFICIENT
    return Measure(fit.ratio_of, None if is_uncompared_level(fit, column) else "ratio")


@np.errstate(over="ignore")
def exponentiated(table: pd.DataFrame) -> pd.DataFrame:
    """Turn log ratios into ratios. `std_error` becomes the ratio's own, and `log_std_error` is the logarithm's."""
    ratios = {name: np.exp(table[name]) for name in ("estimate", "conf_low", "conf_high")}
    return table.assign(**ratios, std_error=ratios["estimate"] * table["std_error"], log_std_error=table["std_error"])


def exponentiated_coefficients(fit: BaseFit, alpha: float) -> tuple[pd.DataFrame, list[Notice]]:
    """The table of `Fit.tidy(exponentiate=True)`, and a warning if its estimates are not ratios."""
    measures = [measure_of(fit, column) for column in fit.columns]
    names = ["exp(coefficient)" if each == COEFFICIENT else each.name for each in measures]
    notices = []
    if fit.ratio_of is None and called(fit.plan.formula.response[-1].tree) != "log":
        message = f"Under the family '{fit.family}', exponentiated coefficients are not ratios of odds, risks or rates."
        notices.append(Notice("not_a_ratio", f"{message} They mean something only if the outcome is a logarithm."))
    return exponentiated(fit.tidy(alpha)).assign(measure=names), notices
