"""Variable maps: what each harmonized variable means, and how each wave of a survey yields it."""

from collections.abc import Iterable
from pathlib import Path
from typing import Literal, Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from ..design.columns import label
from ..errors import DataError, RecipeError, listing
from ..expressions.expression import Expression
from ..files import read_toml
from ..options import Options


class Source(Options):
    """One way to get a variable. Its steps apply in order: blank, missing, codes or range, multiply."""

    waves: list[str] | None = None
    """Cycles or years, singly or as "first..last". By default, all."""
    table: str | None = None
    column: str | None = None
    expression: str | None = None
    """Of other variables, harmonized or raw."""
    sum: str | None = None
    """An expression over the rows of `table`, added up for each person."""
    blank: float | None = None
    """The code that an empty answer counts as."""
    missing: list[float | str] = []  # noqa: RUF012
    codes: dict[str, float | str] | None = None
    range: tuple[float, float] | None = None
    multiply: float | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(each is not None for each in (self.column, self.expression, self.sum)) != 1:
            raise ValueError("a source needs exactly one of column, expression and sum.")
        if self.sum and not self.table:
            raise ValueError("sum needs a table.")
        if self.codes and (self.range or self.multiply):
            raise ValueError("codes cannot be combined with range or multiply.")
        if self.codes and len({isinstance(value, str) for value in self.codes.values()}) > 1:
            raise ValueError("codes must give all numbers or all text.")
        return self

    @property
    def has_rules(self) -> bool:
        """Whether it does more than copy its values."""
        return bool(self.missing or self.codes or self.needs_numbers or self.blank is not None)

    @property
    def needs_numbers(self) -> bool:
        return bool(self.range or self.multiply)

    @property
    def reads_codes(self) -> bool:
        """Whether its rules speak of numbers rather than of labels."""
        numbered = any(label(code).lstrip("-").isdigit() for code in [*self.missing, *(self.codes or ())])
        return bool(numbered or self.range or self.multiply or self.blank is not None)

    def covers(self, wave: str) -> bool:
        spans = [each.partition("..") for each in self.waves or [wave]]
        return any(first <= wave <= (last or first) for first, _, last in spans)

    def recode(self, values: pd.Series, what: str) -> pd.Series:
        """Apply the steps. A value that no rule provides for is an error."""
        if self.blank is not None:
            values = (values.astype(object) if values.dtype == "category" else values).fillna(self.blank)
        if not (self.missing or self.codes or self.range or self.multiply):
            return values
        position, distinct = pd.factorize(values)
        labels, missing = [label(value) for value in distinct], {label(code) for code in self.missing}
        low, high = self.range or (-np.inf, np.inf)

        def provided(name: str, value: object) -> bool:
            if self.codes:
                return name in self.codes
            return not self.needs_numbers or (
                isinstance(value, int | float | np.number) and low <= float(value) <= high
            )

        counts = np.bincount(position[position >= 0], minlength=len(labels))
        found = zip(labels, distinct, counts, strict=True)
        if stray := [
            f"{name} ({n:,} rows)" for name, value, n in found if name not in missing and not provided(name, value)
        ]:
            raise DataError(
                f"{what} has codes that no rule of its map provides for: {listing(stray)}.",
                "Look them up in the codebook, and add them to the map's codes, missing or range.",
            )
        new = [
            np.nan if name in missing else self.codes[name] if self.codes else value
            for name, value in zip(labels, distinct, strict=True)
        ]
        recoded = pd.Series(pd.Series([*new, np.nan]).to_numpy()[position], values.index)
        return recoded if self.multiply is None else recoded * self.multiply


class Variable(Options):
    description: str = ""
    unit: str = ""
    levels: list[str] | None = None
    """For a category, its levels with the reference first."""
    sources: list[Source]

    @property
    def meaning(self) -> str:
        return f"{self.description} ({self.unit})" if self.unit else self.description

    def source_for(self, name: str, wave: str) -> Source:
        matches = [source for source in self.sources if source.covers(wave)]
        if len(matches) > 1:
            raise RecipeError(f"The map of {name} has {len(matches)} sources for {wave or 'the sample'}.")
        if not matches:
            covered = listing(each for source in self.sources for each in source.waves or [])
            raise RecipeError(
                f"The map of {name} does not cover {wave or 'this sample'}; it covers {covered}.",
                "Questions and codes change, so none is guessed. Define it under 'variables', or use raw variables.",
            )
        if text := matches[0].expression or matches[0].sum:
            Expression(text)
        return matches[0]

    def typed(self, name: str, values: pd.Series) -> pd.Series:
        if self.levels is None:
            return values
        if unlisted := set(values.dropna().unique()) - set(self.levels):
            raise DataError(f"{name} takes values that are not among its levels: {listing(unlisted)}.")
        return values.astype(object).astype(pd.CategoricalDtype(self.levels))


class VariableMap(Options):
    format_version: Literal[1] = 1
    adapters: list[str] | None = None
    """The adapters that the map is for. By default, any."""
    variables: dict[str, Variable]


def variables_for(adapter: str, files: Iterable[Path]) -> dict[str, Variable]:
    """The variables that these map files define for an adapter. Two definitions of one name are an error."""
    found: dict[str, Variable] = {}
    origins: dict[str, Path] = {}
    for file in files:
        parsed = VariableMap.parse(read_toml(file), f"The variable map {file}")
        if parsed.adapters is None or adapter in parsed.adapters:
            if twice := found.keys() & parsed.variables.keys():
                raise RecipeError(f"{min(twice)} is defined in both {origins[min(twice)]} and {file}.")
            found |= parsed.variables
            origins |= dict.fromkeys(parsed.variables, file)
    return found
