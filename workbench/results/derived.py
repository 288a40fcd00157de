"""Estimates that a user derives from a fit, with a function of their own."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..design.rows import Rows
from ..errors import ModelError, Notice
from ..estimation.fitted import FittedModel
from ..estimation.plan import Choice
from ..estimation.statistic import Statistic
from .inference import Inference

Function = Callable[[pd.Series, pd.Series, pd.DataFrame], Any]


class _UsersStatistic(Statistic):
    def __init__(self, function: Function, terms: Sequence[str], rows: Rows) -> None:
        self._function, self._terms, self._rows = function, pd.Index(terms), rows.frame.set_axis(rows.ids)

    def call(self, coefficients: np.ndarray, weights: np.ndarray) -> Any:
        return self._function(pd.Series(coefficients, self._terms), pd.Series(weights, self._rows.index), self._rows)

    def value(self, coefficients: np.ndarray, weights: np.ndarray) -> np.ndarray:
        result = self.call(coefficients, weights)
        return np.atleast_1d(np.asarray(list(result.values()) if isinstance(result, Mapping) else result, float))


def derived_estimates(
    fitted: FittedModel, terms: Sequence[str], function: Function, variance: Choice | None, alpha: float
) -> tuple[pd.DataFrame, list[Notice]]:
    """See `Fit.derive`. The warnings are returned, not raised."""
    first = fitted.copies[0]
    statistic, at = (
        _UsersStatistic(function, terms, first.rows),
        (first.estimator.coefficients, first.estimator.weights),
    )
    result, values = statistic.call(*at), statistic.value(*at)
    if values.ndim != 1 or not np.isfinite(values).all():
        raise ModelError("The function must return one finite number, or a flat collection of them.")
    names = list(result.keys() if isinstance(result, Mapping | pd.Series) else range(len(values)))
    estimate, uncertainty = fitted.estimate(lambda copy: _UsersStatistic(function, terms, copy.rows), variance)
    table = Inference(estimate, uncertainty, fitted.plan.intervals).table(names, alpha)
    return table, list(dict.fromkeys(uncertainty.notices))
