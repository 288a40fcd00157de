"""From a survey to the people, groups and outcomes of a descriptive table."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..design.columns import label
from ..design.survey import Survey
from ..errors import DataError, did_you_mean, listing
from ..expressions.syntax import quote
from ..formula.levels import MAX_COLUMNS, MAX_NUMBERS_AS_LEVELS, is_category, refuse_many_numbers, share_levels
from .domains import DomainRows
from .standards import Standard
from .table_plan import TablePlan

OVERALL = "Overall"
MOST_CELLS = 200_000
"""The most estimates that one variable of a table may have."""


@dataclass(frozen=True)
class Described:
    """One variable of a table. Its values cover the people of the table, in all the imputed copies."""

    name: str
    known: np.ndarray
    values: np.ndarray
    """A number, or the position of a level; 0 where it is unknown."""
    levels: list[str]
    """A category's levels. A variable of 0 and 1 has both, and any other number has none."""
    is_binary: bool = False
    denominator: np.ndarray | None = None
    """For a ratio, the values that divide it. A person is `known` only if both are."""

    def outcomes(self, rows: np.ndarray, *, every_level: bool = False) -> np.ndarray:
        """What is averaged, as (rows, outcomes). By default a 0/1 variable has one column, for the value 1."""
        values = self.values[rows, None]
        if not self.levels or (self.is_binary and not every_level):
            return values
        return np.asarray(values == np.arange(len(self.levels)))


@dataclass(frozen=True)
class Grouping:
    """The people of a table, divided into groups."""

    group: np.ndarray
    """Each person's group, or -1 if it is unknown."""
    names: pd.DataFrame
    """One row for each group, with its values of the `by` variables."""


class TableRows:
    """The people of a survey's domain, with the imputed copies one after another so that they share their levels."""

    def __init__(self, plan: TablePlan, survey: Survey) -> None:
        self._plan, self._copies = plan, survey.copies
        variables, standard = plan.options.used_variables, plan.options.standardize
        self._frame = pd.concat([copy.frame[variables][copy.domain] for copy in self._copies], ignore_index=True)
        self._row = np.concatenate([np.flatnonzero(copy.domain) for copy in self._copies])
        self._copy = np.repeat(np.arange(len(self._copies)), [copy.domain.sum() for copy in self._copies])
        self._standard = standard.shares if standard else np.ones(1)
        self._age_group = self._age_groups(standard) if standard else np.zeros(len(self._row), int)

    def variable(self, name: str) -> Described:
        known = self._frame[name].notna().to_numpy()
        typed, values = self._typed(name, known), np.zeros(len(known))
        if is_category(typed):
            levels = list(typed.cat.categories)
            if name not in self._plan.levels:
                refuse_many_numbers(name, levels)
            values[known] = typed.cat.codes
            return Described(name, known, values, levels)
        values[known] = typed
        is_binary = bool(((values == 0) | (values == 1)).all())
        return Described(name, known, values, ["0", "1"] if is_binary else [], is_binary)

    def logarithm(self, variable: Described) -> Described:
        """The variable whose mean is the logarithm of the geometric mean."""
        if count := int((variable.values[variable.known] <= 0).sum()):
            raise DataError(
                f"{variable.name} is zero or negative for {count / len(self._copies):,.0f} people, so it has no "
                "geometric mean.",
                "Give such values a positive one under 'derive' or in assign(), or ask for quantiles.",
            )
        return replace(variable, values=np.log(np.where(variable.known, variable.values, 1)))

    def ratio(self, variable: Described, denominator: str) -> Described:
        below = self.variable(denominator)
        for each in (variable, below):
            if each.levels and not each.is_binary:
                raise DataError(f"{each.name} has the levels {listing(each.levels)}, so it cannot be in a ratio.")
        if (below.values < 0).any():
            raise DataError(f"{denominator} has negative values, so it cannot be a ratio's denominator.")
        return Described(variable.name, variable.known & below.known, variable.values, [], denominator=below.values)

    def positions(self, name: str, grouping: Grouping) -> np.ndarray:
        """Each group's place, from 0, in the order of one of the `by` variables."""
        grouped, places = grouping.group >= 0, np.zeros(len(grouping.names))
        places[grouping.group[grouped]] = self._group_codes(name, grouped)
        return places

    def everyone(self) -> Grouping:
        """One group, which also holds the people whose `by` variables are unknown."""
        return Grouping(np.zeros(len(self._row), int), pd.DataFrame(dict.fromkeys(self._plan.options.by, OVERALL), [0]))

    def groups(self) -> Grouping:
        """The combinations of the `by` variables that somebody has, in the order of their levels."""
        by = self._plan.options.by
        known = self._frame[by].notna().all(axis=1).to_numpy()
        number = np.zeros(known.sum(), int)
        for name in by:
            codes = self._group_codes(name, known)
            number, _ = pd.factorize(number * (int(codes.max()) + 1) + codes, sort=True)
        group, example = np.full(len(known), -1), np.zeros(number.max() + 1, int)
        group[known], example[number] = number, np.flatnonzero(known)
        names = pd.DataFrame({name: list(map(_plain, self._frame[name].iloc[example].tolist())) for name in by})
        if self._plan.options.overall and (names == OVERALL).all(axis=1).any():
            raise DataError(f"A group is itself called '{OVERALL}'.", "Rename that level, or leave out 'overall'.")
        return Grouping(group, names)

    def people(self, variable: Described, grouping: Grouping, *, every_level: bool = False) -> list[DomainRows]:
        """In each imputed copy, the people whose variable and group are known."""
        count = len(grouping.names)
        if count * max(len(variable.levels), 1) > MOST_CELLS:
            raise DataError(
                f"{variable.name} in {count:,} groups would make over {MOST_CELLS:,} estimates.", "Use fewer groups."
            )
        found = []
        for number, copy in enumerate(self._copies):
            rows = np.flatnonzero(variable.known & (grouping.group >= 0) & (self._copy == number))
            outcomes = variable.outcomes(rows, every_level=every_level)
            domain, age_group = grouping.group[rows], self._age_group[rows]
            below = None if variable.denominator is None else variable.denominator[rows]
            design = copy.whole_design()
            found.append(DomainRows(design, self._row[rows], outcomes, domain, count, age_group, self._standard, below))
        return found

    def count(self, grouping: Grouping, chosen: np.ndarray) -> np.ndarray:
        """The number of chosen people in each group; with imputed copies, their average number."""
        rows = np.bincount(grouping.group[chosen & (grouping.group >= 0)], minlength=len(grouping.names))
        return np.rint(rows / len(self._copies)).astype(int)

    def _typed(self, name: str, known: np.ndarray) -> pd.Series:
        """The known values, as floats or as a category with text levels, just as a model takes them."""
        declared = {name: self._plan.levels[name]} if name in self._plan.levels else {}
        frames, _ = share_levels({self._plan.sample: {name: self._frame[name][known]}}, declared)
        return frames[self._plan.sample][name]

    def _group_codes(self, name: str, known: np.ndarray) -> np.ndarray:
        values = self._frame[name][known]
        if name not in self._plan.levels and values.dtype != object and values.nunique() > MAX_COLUMNS:
            # A model could not have so many levels, but a table of counties can.
            typed = values
        elif is_category(typed := self._typed(name, known)):
            return typed.cat.codes.to_numpy(int)
        codes, distinct = pd.factorize(typed, sort=True)
        if distinct.dtype.kind == "f" and len(distinct) > MAX_NUMBERS_AS_LEVELS and np.any(np.asarray(distinct) % 1):
            raise DataError(
                f"'by' names {name}, a measurement with {len(distinct):,} different values.",
                f"Group it under 'derive' or in assign(), as in \"{quote(name)} >= {np.median(distinct):.3g}\".",
            )
        return np.asarray(codes)

    def _age_groups(self, standard: Standard) -> np.ndarray:
        """Each person's group in the standard population. Every age is known by now."""
        name = standard.variable
        if not standard.cuts:
            codes, distinct = pd.factorize(self._frame[name])
            levels = [label(level) for level in distinct]
            if unlisted := [level for level in levels if level not in standard.groups]:
                raise DataError(
                    f"'standardize' gives no share for these levels of {name}: {listing(unlisted)}.",
                    did_you_mean(unlisted[0], standard.groups),
                )
            return np.array([standard.groups.index(level) for level in levels])[codes]
        ages = self._typed(name, np.ones(len(self._row), bool))
        if is_category(ages):
            raise DataError(
                f"{name} is a category, so it cannot be cut.", "Leave out 'cuts', and give 'to' a share for each level."
            )
        first, end = standard.cuts[0], np.inf if standard.below is None else standard.below
        if outside := int(((ages < first) | (ages >= end)).sum()):
            condition = f"{quote(name)} >= {first:g}" + (f" and {quote(name)} < {end:g}" if end < np.inf else "")
            raise DataError(
                f"{name} runs from {ages.min():g} to {ages.max():g}, so {outside / len(self._copies):,.0f} people are "
                f"in none of the standard's groups ({listing(standard.groups)}).",
                f"Leave them out with 'where', as in \"{condition}\", or add a group. Each cut is a group's first age.",
            )
        return np.searchsorted(standard.cuts, ages, side="right") - 1


def _plain(value: object) -> object:
    """A group's value, as a whole number if it is one."""
    return int(value) if isinstance(value, float) and value.is_integer() else value
