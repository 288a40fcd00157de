"""One sample's columns in the forms that screening reads."""

from collections.abc import Collection, Hashable, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from ..design.columns import label
from ..design.survey import Survey
from .extremes import extreme_values
from .refusals import refusal_codes


class ScreenedSample:
    """The first imputed copy of a sample. Arrays have every row, in the domain or not; each is made once."""

    def __init__(self, name: str, survey: Survey, variables: Sequence[str], categorical: Collection[str]) -> None:
        self.name, self.variables, self._categorical = name, list(variables), frozenset(categorical)
        self.survey, self.memo = survey.copies[0], survey.memo
        self.frame, self.columns = self.survey.frame, self.survey.column_memo
        self._numbers: dict[str, np.ndarray | None] = {}
        self._levels: dict[str, tuple[np.ndarray, list[str]]] = {}

    @property
    def key(self) -> Hashable:
        """Equal for two screenings only if they read the same survey in the same way."""
        return self.memo.token, self.name, tuple(self.variables), self._categorical

    def numbers(self, variable: str) -> np.ndarray | None:
        """A variable as floats, with NaN for missing, or None if it does not hold numbers."""
        if variable not in self._numbers:
            self._numbers[variable] = _as_numbers(self.columns[variable])
        return self._numbers[variable]

    def measurement(self, variable: str) -> np.ndarray | None:
        """As `numbers`, but None also for numbers that the model treats as categories."""
        return None if variable in self._categorical else self.numbers(variable)

    def suspected_codes(self, variable: str) -> list[float]:
        """The values of a numeric variable that look like codes. Every analysis of the frame shares the search."""
        return self.columns.once(variable, _suspected_codes)

    def extreme_values(self, variable: str) -> list[float]:
        """The values of a numeric variable that are too far from the others to be measurements."""
        return self.columns.once(variable, _extreme_values)

    def levels(self, variable: str) -> tuple[np.ndarray, list[str]]:
        """Each row's level as a number, with -1 for missing, and the levels' names."""
        if variable not in self._levels:
            values, numbers = self.columns[variable], self.numbers(variable)
            if isinstance(values.dtype, pd.CategoricalDtype):
                codes, levels = values.array.codes, values.dtype.categories
            elif text := self.columns.coded(variable):
                codes, levels = text
            elif numbers is not None and variable not in self._categorical:
                codes, levels = pd.factorize(numbers, sort=True)
            else:
                try:
                    codes, levels = values.array.factorize()
                except TypeError:  # Cells that hold lists.
                    codes, levels = values.astype(str).array.factorize()
            self._levels[variable] = codes, [label(level) for level in levels.tolist()]
        return self._levels[variable]

    def vouched_for(self, variable: str) -> np.ndarray:
        """Whether a codebook gives each row's value as real or, if it was derived, all the values that it came from."""
        provenance = self.survey.provenance
        limits = [each for each in provenance.limits if each.real_values]
        stated = [step for step in provenance.derivations if step.wave is None]
        made = {step.name for step in stated if step.name not in step.expression.variables}
        sources = provenance.ingredients([variable], through_maps=False) - made
        vouched = np.full(len(self.frame), bool(sources) and sources <= {each.variable for each in limits})
        for source in sources if vouched.any() else ():
            if source not in self.frame:
                return np.zeros(len(self.frame), bool)
            values = pd.to_numeric(pd.Series(provenance.originals.get(source, self.frame[source])), errors="coerce")
            real = np.zeros(len(self.frame), bool)
            for each in (each for each in limits if each.variable == source):
                spans = [values.between(low, high).to_numpy(bool) for low, high in each.real_values]
                real |= np.asarray(provenance.waves == each.wave) & np.any(spans, axis=0)
            vouched &= real
        return vouched

    @cached_property
    def condition_variables(self) -> list[str]:
        """The variables in the conditions that made the domain. A code can pass one such as `minutes > 300`."""
        return [name for condition in self.survey.conditions for name in condition.variables]

    @cached_property
    def analysed(self) -> np.ndarray:
        """Whether each row is in the domain with every variable known; or just in the domain, if no row is."""
        complete = self.survey.domain & self.frame[self.variables].notna().all(axis=1).to_numpy()
        return complete if complete.any() else self.survey.domain


def _as_numbers(values: pd.Series) -> np.ndarray | None:
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "biuf":
        return np.asarray(values.array, float)
    if values.dtype == object and pd.api.types.infer_dtype(values) != "string":
        values = values.infer_objects()
    return values.to_numpy(float, na_value=np.nan) if values.dtype.kind in "biuf" else None


def _suspected_codes(values: pd.Series) -> list[float]:
    return [] if (numbers := _as_numbers(values)) is None else refusal_codes(numbers)


def _extreme_values(values: pd.Series) -> list[float]:
    return [] if (numbers := _as_numbers(values)) is None else extreme_values(numbers)
