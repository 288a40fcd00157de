"""One sample's columns in the forms that screening reads."""

from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from ..design.columns import label
from ..design.survey import Survey


class ScreenedSample:
    """The first imputed copy of a sample. Arrays have every row, in the domain or not; each is made once."""

    def __init__(self, name: str, survey: Survey, variables: Sequence[str], categorical: Collection[str]) -> None:
        self.name, self.variables, self._categorical = name, list(variables), categorical
        self.survey = survey.copies[0]
        self.frame = self.survey.frame
        self._numbers: dict[str, np.ndarray | None] = {}
        self._levels: dict[str, tuple[np.ndarray, list[str]]] = {}

    def numbers(self, variable: str) -> np.ndarray | None:
        """A variable as floats, with NaN for missing, or None if it does not hold numbers."""
        if variable not in self._numbers:
            values = self.frame[variable]
            if values.dtype == object and pd.api.types.infer_dtype(values) != "string":
                values = values.infer_objects()
            self._numbers[variable] = values.to_numpy(float, na_value=np.nan) if values.dtype.kind in "biuf" else None
        return self._numbers[variable]

    def measurement(self, variable: str) -> np.ndarray | None:
        """As `numbers`, but None also for numbers that the model treats as categories."""
        return None if variable in self._categorical else self.numbers(variable)

    def levels(self, variable: str) -> tuple[np.ndarray, list[str]]:
        """Each row's level as a number, with -1 for missing, and the levels' names."""
        if variable not in self._levels:
            values, numbers = self.frame[variable], self.numbers(variable)
            if isinstance(values.dtype, pd.CategoricalDtype):
                codes, levels = values.array.codes, values.dtype.categories
            elif text := self.survey.text_columns.coded(variable):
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

    @cached_property
    def analysed(self) -> np.ndarray:
        """Whether each row is in the domain with every variable known; or just in the domain, if no row is."""
        complete = self.survey.domain & self.frame[self.variables].notna().all(axis=1).to_numpy()
        return complete if complete.any() else self.survey.domain
