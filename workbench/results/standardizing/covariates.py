"""A fit's covariates: the values to set them to by default, and warnings about the values that a user sets."""

from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...errors import ModelError, Notice, listing
from ...estimation.fitted import FittedModel
from ..requests import refuse_too_many
from .combinations import impossible_combinations, outside_groups

FEW_VALUES = 10
"""A number with no more different values than this is set to each of them, and not to a grid."""
GRID_STEPS = 30
"""The fewest steps in a grid, unless its variable has only whole numbers. Rounding can give 2.5 times as many."""

_ROWS_COMPARED = 2000
_ENOUGH_CHANCES = 20


class Covariates:
    """The covariates in the internal sample's rows, over all the imputed copies."""

    def __init__(self, fitted: FittedModel) -> None:
        self._copies = fitted.copies
        self.rows = fitted.copies[0].rows.frame
        self.coding = fitted.plan.model.coding(self.rows, fitted.state)
        self._ties: dict[str, list[str]] = {}

    def levels(self, variable: str) -> list[Any] | None:
        """The values of a variable that the model takes as a category, the reference first. None for a number."""
        self.coding.check_variable(variable)
        dtype = self.coding.types[variable]
        for factor in self.coding.formula.factors:
            if factor.function == "C" and factor.arguments()[0].name == variable:
                levels = self.coding.levels[factor.name]
                return list(levels if isinstance(dtype, pd.CategoricalDtype) else map(float, levels))
        return list(dtype.categories) if isinstance(dtype, pd.CategoricalDtype) else None

    def observed(self, variable: str) -> np.ndarray:
        """Every value of a numeric variable."""
        return np.concatenate([copy.rows.frame[variable].to_numpy() for copy in self._copies])

    def quantiles(self, variable: str, shares: Sequence[float]) -> np.ndarray:
        """Quantiles under the survey's own weights, so that direct and calibrated fits have the same ones."""
        weights = np.concatenate([copy.rows.design.weights for copy in self._copies])
        return np.quantile(self.observed(variable), shares, weights=weights, method="inverted_cdf")

    def values(self, variable: str, at: Any = None) -> list[Any]:
        """Check and return the values in `at`. By default they are a category's levels, or a grid for a number."""
        if at is None:
            return self.levels(variable) or self._grid(variable)
        if isinstance(at, Mapping):
            raise ModelError(f"'at' lists values of {variable}.", "Give other variables their values under 'fixed'.")
        given = list(at) if pd.api.types.is_list_like(at) else [at]
        if not given:
            raise ModelError(f"'at' lists no value of {variable}.")
        refuse_too_many(len(given))
        values = self.coding.typed_values(variable, given).tolist()
        if len(set(values)) < len(values):
            raise ModelError(f"'at' lists a value of {variable} twice.")
        return list(values)

    def fixed_values(self, fixed: Mapping[str, Any] | None, variable: str | None) -> dict[str, Any]:
        """Check and return the values in `fixed`, with the types that the fit gives them."""
        if fixed is None:
            return {}
        if not isinstance(fixed, Mapping):
            raise ModelError("'fixed' gives variables their values, as in {'age': 50}.")
        if variable in fixed:
            raise ModelError(f"{variable} cannot both vary and be fixed.", "List its values under 'at'.")
        row = self.coding.with_values(self.rows.iloc[:1], fixed)
        return {name: row[name].tolist()[0] for name in fixed}

    def outside_range(self, values: Mapping[str, Any]) -> list[Notice]:
        """A warning for each numeric variable that is given a value beyond those of the fit's rows."""
        notices = []
        for variable, each in values.items():
            if not isinstance(self.coding.types[variable], pd.CategoricalDtype):
                observed, given = self.observed(variable), np.atleast_1d(each)
                low, high = observed.min(), observed.max()
                if len(beyond := given[(given < low) | (given > high)]):
                    shown = listing((f"{value:g}" for value in np.unique(beyond)), 4)
                    message = f"{variable} is set to {shown}, but in the fit it runs from {low:g} to {high:g}."
                    notices.append(Notice("extrapolation", f"{message} Beyond that, the estimates rest on the model."))
        return notices

    def left_behind(self, changed: Collection[str]) -> list[Notice]:
        """A warning for each unchanged covariate that is tied to a `changed` one, as a square is to its root."""
        return [
            Notice(
                "derived_covariate",
                f"{variable} is changed while {other} stays as it was, although one follows from the other. Write "
                "both in the formula from one variable, as in age + I(age^2), so that they change together.",
            )
            for variable in changed
            for other in self.tied_to(variable)
            if other not in changed
        ]

    def tied_to(self, variable: str) -> list[str]:
        """The other covariates that follow from this one, or that it follows from."""
        if variable not in self._ties:
            others = (other for other in self.coding.variables if other != variable)
            self._ties[variable] = [
                each for each in others if self._follows(each, variable) or self._follows(variable, each)
            ]
        return self._ties[variable]

    def unreal_people(self, settings: Mapping[str, Sequence[Any]], groups: Mapping[str, Any]) -> list[Notice]:
        """Warn if the `settings` make people who cannot exist. `groups` holds any `by` variables' values."""
        others = {name: values for name, values in groups.items() if name not in self.coding.variables}
        # A covariate that follows from one that is set has a warning of its own.
        notices, tied = self.left_behind(settings), {other for each in settings for other in self.tied_to(each)}
        rows = {name: self.rows[name] for name in self.coding.variables if name in settings or name not in tied}
        if others:
            rows = dict(pd.DataFrame(rows).assign(**others).dropna().items())
        notices += outside_groups(rows, settings, [name for name in groups if name in rows])
        return notices + impossible_combinations(rows, settings)

    def _follows(self, variable: str, source: str) -> bool:
        """Whether a variable is known to be derived from `source`, or is plainly a function of it."""
        if source in self._copies[0].survey.provenance.ingredients([variable]):
            return True
        values, own = self._some_rows[variable], self._some_rows[source]
        # An interaction that was multiplied out by hand follows from each of its two factors.
        factors = (each for name, each in self._some_rows.items() if name != variable)
        return _is_function_of(values, own) or any(_is_product(values, own, each) for each in factors)

    @cached_property
    def _some_rows(self) -> dict[str, np.ndarray]:
        """Each covariate as numbers, in enough rows to show whether one follows from another."""
        every = 1 + len(self.rows) // _ROWS_COMPARED
        return {name: _as_numbers(self.rows[name])[::every] for name in self.coding.variables}

    def _grid(self, variable: str) -> list[float]:
        """Round values from the 1st percentile to the 99th, or each value if there are few."""
        distinct = np.unique(self.observed(variable))
        if len(distinct) <= FEW_VALUES:
            return list(distinct.tolist())
        low, high = self.quantiles(variable, [0.01, 0.99])
        if low == high:
            low, high = distinct[[0, -1]]
        widest = (high - low) / GRID_STEPS
        exponent = int(np.floor(np.log10(widest)))
        step = max((size for size in (2, 5) if size * 10.0**exponent <= widest), default=1) * 10.0**exponent
        if (distinct == np.round(distinct)).all():
            step = max(step, 1)
        grid = step * np.arange(np.ceil(low / step), np.floor(high / step) + 1)
        return list(np.clip(np.round(grid, max(0, -exponent)) + 0.0, low, high).tolist())


def _as_numbers(values: pd.Series) -> np.ndarray:
    array = values.array
    return np.asarray(array.codes if isinstance(array, pd.Categorical) else array)


def _is_product(values: np.ndarray, first: np.ndarray, second: np.ndarray) -> bool:
    product = first * 1.0 * second
    agrees = (np.abs(values - product) <= 1e-5 * np.abs(product)).all()
    return bool(agrees and np.count_nonzero(values) >= _ENOUGH_CHANCES)


def _is_function_of(values: np.ndarray, source: np.ndarray) -> bool:
    """Whether `values` follow from `source` too regularly for chance, as a square or a grouping of it would."""
    order = np.argsort(source)
    steps, tied = np.diff(values[order]), np.diff(source[order]) == 0
    if steps[tied].any():
        return False
    shares = np.unique(values, return_counts=True)[1] / len(values)
    chance_of_differing = 1 - shares @ shares
    if chance_of_differing * tied.sum() >= _ENOUGH_CHANCES:
        return True
    directions = np.sign(steps[steps != 0])
    is_regular = len(directions) < len(shares) <= FEW_VALUES or np.count_nonzero(np.diff(directions)) <= 1
    return bool(is_regular and chance_of_differing * len(steps) >= _ENOUGH_CHANCES)
