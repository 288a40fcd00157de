"""Finds a proxy that is put inside a term whose constants suit only the costly variable."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..errors import ModelError, Notice, WorkbenchError
from ..formula.factors import Factor
from .choices import SurrogatePlan

MOST_ODDS_RATIO = 20
"""A threshold whose odds differ by more than this between a variable and its proxy means something else for each."""


def proxies_on_another_scale(plan: SurrogatePlan, frame: pd.DataFrame) -> Iterator[Notice]:
    """Check each term that wraps a costly variable, such as `I(total_fat > 35000)`, with its proxy in that place.

    It is an error if the surrogate model cannot be fitted, and a warning if it only loses its gain for the term.
    """
    formula = plan.outcome_model.formula
    wrapping = [factor for factor in [*formula.response, *formula.factors, *formula.offsets] if not factor.is_variable]
    # A proxy is cut at its own quantiles, so its scale does not matter there.
    wrapping = [factor for factor in wrapping if factor.function != "qcut"]
    proxies = [(name, proxy) for name, choice in plan.choices.items() for proxy in choice.proxies or ()]
    for factor in wrapping:
        for variable, proxy in proxies:
            if variable not in factor.variables or not set(factor.variables) <= set(frame.columns):
                continue
            replaced = factor.renamed({variable: proxy})
            cause = (
                f"A proxy takes its variable's place as it is, so {factor.name} becomes {replaced.name} in the "
                "surrogate model"
            )
            remedy = (
                f'If {proxy} is on another scale than {variable}, use predictor = "linear" with from = ["{proxy}"], '
                f"which predicts {variable} in its own units."
            )
            try:
                values = replaced.evaluate(frame, {})
            except WorkbenchError as error:
                raise ModelError(f"{cause}. {error.message}", remedy) from None
            if isinstance(values, pd.Series) and (problem := _difference(factor, values, frame)):
                if factor in formula.response and values.nunique() == 1:
                    raise ModelError(f"{cause}, which {problem}.", remedy)
                yield Notice("proxy_on_another_scale", f"{cause}, which {problem}, so the term gains little. {remedy}")


def _difference(factor: Factor, replaced: pd.Series, frame: pd.DataFrame) -> str:
    """How the term with the proxy is unlike the term itself, or nothing if it is not."""
    if replaced.nunique() == 1:
        return "is the same for everyone"
    original = factor.evaluate(frame, {})
    if not (isinstance(original, pd.Series) and original.isin([0, 1]).all() and replaced.isin([0, 1]).all()):
        return ""
    own, other = float(original.astype(float).mean()), float(replaced.astype(float).mean())
    if 0 < own < 1 and abs(np.log(own / (1 - own) * (1 - other) / other)) > np.log(MOST_ODDS_RATIO):
        return f"holds for {other:.1%} of people and not {own:.1%}"
    return ""
