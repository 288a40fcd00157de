"""A margin as a statistic: sum w F mu(x with a variable set) / sum w F, over the internal rows of a group."""

import copy
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ...estimation.statistic import Statistic
from ...formula.coding import Coding
from .means import OutcomeMeans


class Scenarios:
    """The model's columns for the same rows under several settings, which all give values to the same variables.

    To save memory, a column that no setting changes is held once, and a column that a setting makes constant is held
    as one number. Only an interaction with an unchanged variable is held for each row in each setting.
    """

    def __init__(self, coding: Coding, rows: pd.DataFrame, settings: Sequence[Mapping[str, Any]]) -> None:
        changed, self.size = set(settings[0]), len(coding.columns)
        made_of = [set(column.variables) for column in coding.columns]
        self._untouched = [index for index, names in enumerate(made_of) if not names & changed]
        self._constant = [index for index, names in enumerate(made_of) if names and names <= changed]
        self._mixed = [index for index, names in enumerate(made_of) if names & changed and names - changed]
        values = {name: coding.typed_values(name, [setting[name] for setting in settings]) for name in changed}
        # A sparse product would otherwise copy the columns into this order for every setting.
        self._untouched_x = np.ascontiguousarray(coding.keep(self._untouched).x(rows))
        self._constant_x = coding.keep(self._constant).x(pd.DataFrame(values, range(len(settings))))
        self._mixed_x, self._offsets, mixed = [], [], coding.keep(self._mixed)
        for setting in settings:
            as_set = coding.with_values(rows, setting) if self._mixed or coding.formula.offsets else rows
            self._mixed_x.append(mixed.x(as_set))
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

    def column_totals(self, setting: int, weights: csr_array) -> np.ndarray:
        """The totals of the columns under one setting, for each set of weights. `weights` is (sets, rows)."""
        totals = np.empty((weights.shape[0], self.size))
        totals[:, self._untouched] = weights @ self._untouched_x
        totals[:, self._constant] = weights.sum(axis=1)[:, None] * self._constant_x[setting]
        if self._mixed:
            totals[:, self._mixed] = weights @ self._mixed_x[setting]
        return totals


def numbers_held(coding: Coding, changed: Collection[str]) -> int:
    """How many numbers `Scenarios` holds for each row in each setting of the `changed` variables."""
    made_of = [set(column.variables) for column in coding.columns]
    return bool(coding.formula.offsets) + sum(bool(names & {*changed} and names - {*changed}) for names in made_of)


class StandardizedMeans(Statistic):
    """The margins, or their contrasts with the first setting: by setting, then group, then level of the outcome.

    `members` says who is in each group, as (groups, rows). A ratio is estimated as its logarithm. The rows' means at
    the fit's own `coefficients` are kept, since the estimates and both their derivatives need them. `chosen` keeps
    only some of each setting's estimates.
    """

    def __init__(
        self,
        means: OutcomeMeans,
        scenarios: Scenarios,
        members: csr_array,
        contrast: str | None,
        coefficients: np.ndarray,
        chosen: range | None = None,
    ) -> None:
        self._means, self._scenarios, self._members, self._contrast = means, scenarios, members, contrast
        cells = np.arange(members.shape[0] * means.count)
        self._groups, self._levels = np.divmod(cells if chosen is None else cells[chosen], means.count)
        self._coefficients, self._fitted_means = coefficients, list(self._computed_means(coefficients))

    @np.errstate(all="ignore")
    def margins(self, coefficients: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The margins themselves, as (settings, chosen estimates)."""
        shares = self._shares(weights)
        return np.array([(shares @ means)[self._groups, self._levels] for means in self._row_means(coefficients)])

    @np.errstate(all="ignore")
    def value(self, coefficients: np.ndarray, weights: np.ndarray) -> np.ndarray:
        margins = self.margins(coefficients, weights)
        if self._contrast == "ratio":
            margins = np.log(margins)
        return (margins[1:] - margins[0] if self._contrast else margins).ravel()

    def weight_derivatives(self, coefficients: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """A row's weight moves its group's margin by (its mean - the margin) / the group's total weight."""
        margins = self.margins(coefficients, weights)
        totals, members = self._members @ weights, np.split(self._members.indices, self._members.indptr[1:-1])
        derivatives = np.zeros((*margins.shape, len(weights)))
        for setting, means in enumerate(self._row_means(coefficients)):
            for cell, (group, level) in enumerate(zip(self._groups, self._levels, strict=True)):
                rows = members[group] if len(members[group]) < len(weights) else slice(None)
                derivatives[setting, cell, rows] = (means[rows, level] - margins[setting, cell]) / totals[group]
        return self._of_contrasts(derivatives, margins).T

    def coefficient_derivatives(
        self, coefficients: np.ndarray, weights: np.ndarray, directions: np.ndarray
    ) -> np.ndarray:
        """A coefficient moves a margin by the weighted mean of its column times the slope of the row's mean."""
        shares, own, derivatives = self._shares(weights), coefficients[self._scenarios.size :], []
        rows = zip(self._scenarios.linear_predictors(coefficients), self._row_means(coefficients), strict=True)
        for setting, (eta, means) in enumerate(rows):
            slopes = self._means.slopes(eta, own, means)
            by_level = [self._scenarios.column_totals(setting, _times(shares, each)) for each in next(slopes).T]
            by_coefficient = np.array(by_level)[self._levels, self._groups]
            by_own_parameter = [(shares @ each)[self._groups, self._levels] for each in slopes]
            derivatives.append(np.column_stack([by_coefficient, *by_own_parameter]))
        return self._of_contrasts(np.array(derivatives), self.margins(coefficients, weights)) @ directions

    def _row_means(self, coefficients: np.ndarray) -> Iterable[np.ndarray]:
        """The rows' means under each setting, as (rows, levels)."""
        if np.array_equal(coefficients, self._coefficients):
            return self._fitted_means
        return self._computed_means(coefficients)

    def _computed_means(self, coefficients: np.ndarray) -> Iterator[np.ndarray]:
        own = coefficients[self._scenarios.size :]
        return (self._means.at(eta, own) for eta in self._scenarios.linear_predictors(coefficients))

    def _shares(self, weights: np.ndarray) -> csr_array:
        """Each row's share of each group's weight, as (groups, rows)."""
        shares = _times(self._members, weights)
        shares.data /= np.repeat(self._members @ weights, np.diff(shares.indptr))
        return shares

    def _of_contrasts(self, derivatives: np.ndarray, margins: np.ndarray) -> np.ndarray:
        """Turn the margins' `derivatives`, as (settings, cells, directions), into one row for each estimate."""
        if self._contrast == "ratio":
            derivatives = derivatives / margins[..., None]
        if self._contrast:
            derivatives = derivatives[1:] - derivatives[0]
        return derivatives.reshape(-1, derivatives.shape[-1])


def _times(groups: csr_array, values: np.ndarray) -> csr_array:
    """A matrix of (groups, rows) with each row's entries multiplied by its value."""
    product = copy.copy(groups)
    product.data = groups.data * values.take(groups.indices)
    return product
