"""A fitted model's columns for other rows, or for its own rows with a variable set to a value."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from ..errors import DataError, did_you_mean
from .factors import Factor, State
from .formula import Formula
from .levels import Levels, as_in_fit
from .matrices import Column, Values, columns_and_levels, model_matrix
from .response import build_offset


@dataclass(frozen=True, eq=False)
class Coding:
    """All that a fit learnt about the right side of its formula: types, levels, knots, centres and columns.

    `x` and `offset` take the fit's own rows, or rows that come from `typed` or `with_values`. For example,
    `coding.x(coding.with_values(rows, {"smoking": "never"}))` gives the columns had nobody smoked.
    """

    formula: Formula
    columns: tuple[Column, ...]
    levels: Mapping[str, tuple[str, ...]]
    """The levels of each categorical factor, by its name, with the reference first."""
    types: Mapping[str, object]
    """The dtype of each variable in the fit's rows."""
    state: State

    @classmethod
    def of(cls, formula: Formula, rows: pd.DataFrame, levels: Levels, state: State, *, absorbs_intercept: bool) -> Self:
        """The coding of a formula in the rows that it was fitted to. The arguments are those of `build_columns`."""
        columns, used = columns_and_levels(formula, rows, levels, state, absorbs_intercept=absorbs_intercept)
        return cls(formula, columns, used, {str(name): dtype for name, dtype in rows.dtypes.items()}, state)

    @property
    def variables(self) -> tuple[str, ...]:
        """The variables that the columns and the offset are made of."""
        factors = [*self.formula.factors, *self.formula.offsets]
        return tuple(dict.fromkeys(name for factor in factors for name in factor.variables))

    def keep(self, indices: Sequence[int]) -> Self:
        """The coding of some of the columns."""
        return replace(self, columns=tuple(self.columns[index] for index in indices))

    def check_variable(self, variable: str) -> None:
        """Refuse a variable that the columns and the offset do not depend on."""
        if variable not in self.variables:
            raise DataError(
                f"'{variable}' is not among the covariates of the model \"{self.formula}\".",
                did_you_mean(variable, self.variables),
            )

    def check_has_variables(self, frame: pd.DataFrame) -> None:
        """Refuse a frame that lacks one of the `variables`, or has it twice."""
        names = list(frame.columns)
        for variable in self.variables:
            if variable not in names:
                raise DataError(
                    f"The new rows have no variable '{variable}', which the model needs.", did_you_mean(variable, names)
                )
            if names.count(variable) > 1:
                raise DataError(f"The new rows have several columns called '{variable}'.", "Keep one of them.")

    def typed(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The `variables` of any frame, with the fit's types and levels. None of their values may be missing."""
        self.check_has_variables(frame)
        typed = {name: self.typed_values(name, frame[name]) for name in self.variables}
        return pd.DataFrame(typed, pd.RangeIndex(len(frame)), copy=False)

    def typed_values(self, variable: str, values: pd.Series | Sequence[object]) -> pd.Categorical | np.ndarray:
        """Some values of one variable, with the fit's type and levels."""
        self.check_variable(variable)
        series = pd.Series(values)
        if series.isna().any():
            raise DataError(f"{variable} is missing among the new values.")
        return as_in_fit(variable, series, self.types[variable])

    def with_values(self, rows: pd.DataFrame, values: Mapping[str, object]) -> pd.DataFrame:
        """Typed rows, with each variable in `values` set to that value for everyone."""
        rows = rows.copy(deep=False)
        for variable, value in values.items():
            if not pd.api.types.is_scalar(value):
                raise DataError(f"{variable} can be set to one value for everyone, not to {value!r}.")
            rows[variable] = self.typed_values(variable, [value]).take(np.zeros(len(rows), int))
        return rows

    def x(self, rows: pd.DataFrame) -> np.ndarray:
        """The model matrix of typed rows. A family's own parameters, such as thresholds, have no column in it."""
        factors = dict.fromkeys(factor for column in self.columns for factor, _ in column.parts)
        values = {factor: self._values(factor, rows) for factor in factors}
        return model_matrix(self.columns, values, len(rows), "the new rows")

    def offset(self, rows: pd.DataFrame) -> np.ndarray | None:
        """The offset of typed rows, or None if the model has none."""
        return build_offset(self.formula, rows, self.state)

    def _values(self, factor: Factor, rows: pd.DataFrame) -> Values:
        values = factor.evaluate(rows, self.state)
        if isinstance(values, dict):
            return values
        if factor.name not in self.levels:
            return values.to_numpy(float)
        if factor.is_variable:
            return values.array
        if values.isna().any():
            raise DataError(f"{factor.name} has no level for some of the new values.", "Keep within its limits.")
        return as_in_fit(factor.name, values, pd.CategoricalDtype(list(self.levels[factor.name])))
