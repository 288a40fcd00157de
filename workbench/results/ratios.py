"""Estimates that were made on the log scale, as ratios."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..errors import Notice
from ..expressions.spellings import called
from .labels import measure

if TYPE_CHECKING:
    from .fit import Fit


@np.errstate(over="ignore")
def exponentiated(table: pd.DataFrame) -> pd.DataFrame:
    """A table of logarithms as ratios. `std_error` becomes the ratio's own, and `log_std_error` keeps the other."""
    ratios = {name: np.exp(table[name]) for name in ("estimate", "conf_low", "conf_high")}
    return table.assign(**ratios, std_error=ratios["estimate"] * table["std_error"], log_std_error=table["std_error"])


def exponentiated_coefficients(fit: Fit, alpha: float) -> tuple[pd.DataFrame, list[Notice]]:
    """The table of `Fit.tidy` as ratios, in which `measure` says what each one is, and any warning."""
    measures = [measure(fit, column).replace("Coefficient", "exp(coefficient)") for column in fit.columns]
    notices = []
    if fit.ratio_of is None and called(fit.plan.formula.response[-1].tree) != "log":
        message = f"Under the family '{fit.family}', exponentiated coefficients are not ratios of odds, risks or rates."
        notices.append(Notice("not_a_ratio", f"{message} They mean something only if the outcome is a logarithm."))
    return exponentiated(fit.tidy(alpha)).assign(measure=measures), notices
