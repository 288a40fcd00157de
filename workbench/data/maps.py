"""Variable maps: what each harmonized variable means, and how each wave of a survey yields it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from importlib.resources import files as package_files
from pathlib import Path
from typing import Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, PrivateAttr, model_validator

from ..design.columns import label
from ..errors import DataError, Notice, RecipeError, listing
from ..expressions.expression import Expression
from ..options import OneOrMany, Options
from ..system.files import read_toml
from .coverage import Gap, NotCovered


class Source(Options):
    """One way to get a variable. Its steps apply in order: blank, missing, codes or range, multiply."""

    waves: OneOrMany[str] | None = None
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
    top_code: float | None = None
    """Higher values are recorded as this, in the variable's own unit."""
    bottom_code: float | None = None
    ages: tuple[int, int] | None = None
    """The first and last age at which it was asked or measured; 150 for no upper limit."""
    instrument: str | None = None
    """The question or device, where it changed. Sources whose words differ are not strictly comparable."""
    withheld: list[str] | bool = False
    """The levels that these waves do not give apart, or true if they do not give the variable at all."""
    note: str = ""
    """Explains a jump from the wave before, a correction that was applied, or how far the source is verified."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        origins = sum(each is not None for each in (self.column, self.expression, self.sum))
        if origins > 1 or (origins == 0 and self.withheld is not True):
            raise ValueError("a source needs exactly one of column, expression and sum.")
        if self.sum and not self.table:
            raise ValueError("sum needs a table.")
        if self.codes and (self.range or self.multiply):
            raise ValueError("codes cannot be combined with range or multiply.")
        if self.codes and len({isinstance(value, str) for value in self.codes.values()}) > 1:
            raise ValueError("codes must give all numbers or all text.")
        if self.ages and not 0 <= self.ages[0] <= self.ages[1]:
            raise ValueError("ages must be the youngest and then the oldest, such as [20, 59].")
        if self.top_code is not None and self.bottom_code is not None and self.bottom_code >= self.top_code:
            raise ValueError("bottom_code must be below top_code.")
        return self

    @property
    def has_limits(self) -> bool:
        """Whether it states anything that limits comparison with other waves or surveys."""
        stated = (self.top_code, self.bottom_code, self.ages, self.instrument)
        return bool(self.withheld) or any(each is not None for each in stated)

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
        recoded = pd.Series([*new, np.nan]).take(position).set_axis(values.index)
        return recoded if self.multiply is None else recoded * self.multiply


class Variable(Options):
    description: str = ""
    label: str = Field("", description="What a report calls the variable, unless the recipe labels it.")
    level_labels: dict[str, str] = Field(default_factory=dict, description="What a report calls its levels.")
    opposite: str = Field("", description='For a variable of 0 and 1, the words for 0, such as "not pregnant".')
    censoring: str = Field("", description="For an event, a sentence that says who is censored in a Cox model of it.")
    unit: str = ""
    levels: list[str] | None = None
    """For a category, its levels with the reference first."""
    not_applicable: str | None = None
    """The level of those to whom the variable does not apply, such as the living for a cause of death."""
    sources: list[Source]
    _extends: "Variable | None" = PrivateAttr(None)
    """The definition that serves the waves which this one's own sources leave. Its sources come last in `sources`."""
    _notice: Notice | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _check(self) -> Self:
        withheld = [level for each in self.sources if isinstance(each.withheld, list) for level in each.withheld]
        if self.not_applicable and self.not_applicable not in (self.levels or ()):
            raise ValueError(f"not_applicable must be one of the levels, and '{self.not_applicable}' is not.")
        if self.levels and (unknown := [level for level in withheld if level not in self.levels]):
            raise ValueError(f"withheld must list levels, and '{unknown[0]}' is not one.")
        return self

    @property
    def notice(self) -> Notice | None:
        """A warning for any sample that uses the variable."""
        return self._notice

    @property
    def meaning(self) -> str:
        return f"{self.description} ({self.unit})" if self.unit else self.description

    def sources_in(self, wave: str) -> list[Source]:
        """The sources that serve a wave: one, unless the map has a gap or a mistake."""
        inherited = len(self._extends.sources) if self._extends else 0
        own = [source for source in self.sources[: len(self.sources) - inherited] if source.covers(wave)]
        return own if own or not self._extends else self._extends.sources_in(wave)

    def source_for(self, name: str, wave: str) -> Source:
        matches = self.sources_in(wave)
        if len(matches) > 1:
            raise RecipeError(f"The map of {name} has {len(matches)} sources for {wave or 'the sample'}.")
        if not matches:
            message = f"The map of {name} does not cover {{waves}}; it covers {self._waves_given()}."
            hint = "Questions and codes change, so none is guessed. Add a source under 'variables', or use raw ones."
            raise NotCovered.of([Gap(wave, message, hint)])
        if matches[0].withheld is True:
            message = f"{name} is withheld in {{waves}}. {matches[0].note}".strip()
            raise NotCovered.of([Gap(wave, message, "Leave the cycles or years that withhold it out of the sample.")])
        if text := matches[0].expression or matches[0].sum:
            Expression(text)
        return matches[0]

    def _waves_given(self) -> str:
        spans = [span for source in self.sources if source.withheld is not True for span in source.waves or []]
        return listing(sorted(set(spans)), most=12)

    def without_level(self, level: str) -> Self:
        """The variable with its `not_applicable` level left missing."""
        return self.model_copy(update={"levels": [each for each in self.levels or () if each != level]})

    def can_extend(self, base: "Variable") -> bool:
        """Whether nothing that it states makes it a different variable from `base`."""
        coded = {value for source in self.sources for value in (source.codes or {}).values()}
        if base.levels is None:
            same_values = self.levels is None and not any(isinstance(value, str) for value in coded)
        else:
            same_values = set(self.levels or base.levels) | coded <= set(base.levels)
        return same_values and self.unit in ("", base.unit)

    def extending(self, base: "Variable") -> "Variable":
        """`base`, with this variable's sources in place of its own for the waves that they cover."""
        reordered = self.levels if set(self.levels or ()) == set(base.levels or ()) else None
        changes = {"sources": [*self.sources, *base.sources], "levels": reordered or base.levels}
        extended = base.model_copy(update=changes)
        extended._extends = base
        return extended

    def with_notice(self, notice: Notice) -> Self:
        copy = self.model_copy()
        copy._notice = notice
        return copy

    def typed(self, name: str, values: pd.Series) -> pd.Series:
        if self.levels is None:
            return values
        if self.not_applicable and self.not_applicable not in self.levels:
            values = values.where(values != self.not_applicable)
        position, distinct = pd.factorize(values)
        if unlisted := set(distinct) - set(self.levels):
            raise DataError(f"{name} takes values that are not among its levels: {listing(unlisted)}.")
        codes = np.array([*map(self.levels.index, distinct), -1])[position]
        return pd.Series(pd.Categorical.from_codes(codes, self.levels), values.index, name=values.name)


class VariableMap(Options):
    format_version: Literal[1] = 1
    adapters: list[str] | None = None
    """The adapters that the map is for. By default, any."""
    variables: dict[str, Variable]


def variables_for(adapter: str, files: Iterable[Path], waves: Sequence[str] = ()) -> dict[str, Variable]:
    """The variables that these map files define for an adapter, for use in `waves` if those are known.

    The built-in maps yield to any other, so that a new built-in name takes nothing from those who had defined it.
    """
    folder, files = Path(str(package_files("workbench_adapters"))), list(files)
    built_in = [file for file in files if file.is_relative_to(folder)]
    others = [file for file in files if file not in built_in]
    return overlay(_read_maps(adapter, built_in, _read_built_in), _read_maps(adapter, others, _read_map), waves)


def overlay(base: Mapping[str, Variable], own: Mapping[str, Variable], waves: Sequence[str]) -> dict[str, Variable]:
    """The variables of `base`, redefined or extended by those of `own`.

    A definition that covers all the waves, or that states another unit or other levels, stands alone. Any other adds
    its waves to the one in `base`.
    """
    merged = {**base, **own}
    for name in own.keys() & base.keys():
        left = [wave for wave in waves if not own[name].sources_in(wave)]
        if own[name].can_extend(base[name]) and (left or not waves):
            merged[name] = own[name].extending(base[name])
            if own[name].description not in ("", base[name].description) and 0 < len(left) < len(waves):
                message = (
                    f"Your map of {name} ({own[name].description}) does not cover {listing(left)}, where the usual "
                    f"one serves ({base[name].description}). If they are the same variable, leave out your "
                    "description; if not, give yours another name."
                )
                merged[name] = merged[name].with_notice(Notice("mixed_definitions", message))
        elif base[name].unit and own[name].unit not in ("", base[name].unit):
            for other in base.keys() - own.keys():
                if any(s.expression and name in Expression(s.expression).variables for s in base[other].sources):
                    message = (
                        f"{other} is worked out from {name} in {base[name].unit}, and your map gives {name} in "
                        f"{own[name].unit}. Unless these are the same unit, give your variable another name."
                    )
                    merged[other] = merged[other].with_notice(Notice("mixed_definitions", message))
    return merged


def _read_map(file: Path) -> VariableMap:
    return VariableMap.parse(read_toml(file), f"The variable map {file}")


_read_built_in = cache(_read_map)
"""A built-in map is read once. A user's is read each time, since it may have been edited."""


def _read_maps(adapter: str, files: Iterable[Path], read: Callable[[Path], VariableMap]) -> dict[str, Variable]:
    """Two definitions of one name are an error."""
    found: dict[str, Variable] = {}
    origins: dict[str, Path] = {}
    for file in files:
        parsed = read(file)
        if parsed.adapters is None or adapter in parsed.adapters:
            if twice := found.keys() & parsed.variables.keys():
                raise RecipeError(f"{min(twice)} is defined in both {origins[min(twice)]} and {file}.")
            found |= parsed.variables
            origins |= dict.fromkeys(parsed.variables, file)
    return found
