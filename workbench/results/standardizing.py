"""A margin as a statistic: sum w F mu(x with a variable set) / sum w F, over the internal rows of a group."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..estimation.statistic import Statistic
from ..formula.coding import Coding
from .means import OutcomeMeans


class Scenarios:
    """The model's columns for the same rows under each of some settings. Every setting names the same variables.

    A column that no setting touches is held once, and one that a setting makes the same for everyone as one number.
    Only the rest, which are interactions, are held for each row in each setting.
    """

    def __init__(self, coding: Coding, rows: pd.DataFrame, settings: Sequence[Mapping[str, Any]]) -> None:
        changed, self.size = set(settings[0]), len(coding.columns)
        made_of = [set(column.variables) for column in coding.columns]
        self._untouched = [index for index, names in enumerate(made_of) if not names & changed]
        self._constant = [index for index, names in enumerate(made_of) if names and names <= changed]
        self._mixed = [index for index, names in enumerate(made_of) if names & changed and names - changed]
        values = {name: coding.typed_values(name, [setting[name] for setting in settings]) for name in changed}
        self._untouched_x = coding.keep(self._untouched).x(rows)
        self._constant_x = coding.keep(self._constant).x(pd.DataFrame(values, range(len(settings))))
        self._mixed_x, self._offsets = [], []
        for setting in settings:
            as_set = coding.with_values(rows, setting) if self._mixed or coding.formula.offsets else rows
            self._mixed_x.append(coding.keep(self._mixed).x(as_set))
            self._offsets.append(coding.offset(as_set))

    def linear_predictors(self, coefficients: np.ndarray) -> Iterator[np.ndarray]:
        """Yield the rows' linear predictors under each setting."""
        shared = self._untouched_x @ coefficients[self._untouched]
        constants = self._constant_x @ coefficients[self._constant]
        for constant, mixed_x, offset in zip(constants, self._mixed_x, self._offsets, strict=True):
            eta = shared + constant
            if self._mixed:
                eta += mixed_x @ coefficients[self._mixed]
            yield eta if offset is None else eta + offset

    def column_totals(self, setting: int, weights: np.ndarray) -> np.ndarray:
        """The totals of the columns under one setting, for any weights whose last axis is the rows."""
        totals = np.empty((*weights.shape[:-1], self.size))
        totals[..., self._untouched] = weights @ self._untouched_x
        totals[..., self._constant] = weights.sum(axis=-1, keepdims=True) * self._constant_x[setting]
        totals[..., self._mixed] = weights @ self._mixed_x[setting]
        return totals


class StandardizedMeans(Statistic):
    """The margins, or their contrasts with the first setting: by setting, then group, then level of the outcome.

    `members` says who is in each group, as (groups, rows). A ratio is estimated as its logarithm. The rows' means at
    the fit's own `coefficients` are kept, since the estimates and both their derivatives need them.
    """

    def __init__(
        self,
        means: OutcomeMeans,
        scenarios: Scenarios,
        members: np.ndarray,
        contrast: str | None,
        coefficients: np.ndarray,
    ) -> None:
        self._means, self._scenarios, self._members, self._contrast = means, scenarios, members, contrast
        self._coefficients, self._fitted_means = coefficients, list(self._computed_means(coefficients))

    @np.errstate(all="ignore")
    def margins(self, coefficients: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The margins themselves, as (settings, groups, levels)."""
        shares = self._shares(weights)
        return np.array([shares @ means for means in self._row_means(coefficients)])

    @np.errstate(all="ignore")
    def value(self, coefficients: np.ndarray, weights: np.ndarray) -> np.ndarray:
        margins = self.margins(coefficients, weights)
        if self._contrast == "ratio":
            margins = np.log(margins)
        return (margins[1:] - margins[0] if self._contrast else margins).ravel()

    def weight_derivatives(self, coefficients: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """A row's weight moves its group's margin by (its mean - the margin) / the group's total weight."""
        margins = self.margins(coefficients, weights)
        per_weight = self._members / (self._members @ weights)[:, None]
        derivatives = np.empty((*margins.shape, len(weights)))
        for setting, means in enumerate(self._row_means(coefficients)):
            np.multiply(means.T - margins[setting][:, :, None], per_weight[:, None, :], out=derivatives[setting])
        return self._of_contrasts(derivatives, margins).T

    def coefficient_derivatives(
        self, coefficients: np.ndarray, weights: np.ndarray, directions: np.ndarray
    ) -> np.ndarray:
        """A coefficient moves a margin by the weighted mean of its column times the slope of the row's mean."""
        shares, own, derivatives = self._shares(weights), coefficients[self._scenarios.size :], []
        rows = zip(self._scenarios.linear_predictors(coefficients), self._row_means(coefficients), strict=True)
        for setting, (eta, means) in enumerate(rows):
            slopes = self._means.slopes(eta, own, means)
            by_coefficient = self._scenarios.column_totals(setting, shares[:, None, :] * slopes[0].T)
            by_own_parameter = np.moveaxis(shares @ slopes[1:], 0, -1)
            derivatives.append(np.concatenate([by_coefficient, by_own_parameter], axis=-1))
        return self._of_contrasts(np.array(derivatives), self.margins(coefficients, weights)) @ directions

    def _row_means(self, coefficients: np.ndarray) -> Iterable[np.ndarray]:
        """The rows' means under each setting, as (rows, levels)."""
        if np.array_equal(coefficients, self._coefficients):
            return self._fitted_means
        return self._computed_means(coefficients)

    def _computed_means(self, coefficients: np.ndarray) -> Iterator[np.ndarray]:
        own = coefficients[self._scenarios.size :]
        return (self._means.at(eta, own) for eta in self._scenarios.linear_predictors(coefficients))

    def _shares(self, weights: np.ndarray) -> np.ndarray:
        """Each row's share of each group's weight, as (groups, rows)."""
        in_group = self._members * weights
        return in_group / in_group.sum(axis=1, keepdims=True)

    def _of_contrasts(self, derivatives: np.ndarray, margins: np.ndarray) -> np.ndarray:
        """The estimates' derivatives, one row each, from those of the margins, which have one more axis than they."""
        if self._contrast == "ratio":
            derivatives = derivatives / margins[..., None]
        if self._contrast:
            derivatives = derivatives[1:] - derivatives[0]
        return derivatives.reshape(-1, derivatives.shape[-1])
