"""Turns a formula and the samples' frames into model matrices with formulaic's column names."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import reduce
from itertools import product
from math import prod
from typing import Any, Self

import numpy as np
import pandas as pd

from ..data import operations
from ..errors import DataError, ModelError, listing
from . import formulaic_internals
from .factors import Factor, State
from .formula import Formula
from .levels import MAX_COLUMNS, Levels, is_category, refuse_many_numbers, shared_category, with_reference

Values = Any
"""A factor in one sample: an array of numbers, a Categorical, or a dict of a basis's columns."""


@dataclass(frozen=True)
class Column:
    """A column of a model matrix: the product of its parts, each a factor and perhaps a level or suffix."""

    name: str
    parts: tuple[tuple[Factor, str | None], ...]

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for factor, _ in self.parts for name in factor.variables))

    @property
    def term(self) -> str:
        """The formula's term that the column belongs to."""
        return ":".join(factor.name for factor, _ in self.parts) or "Intercept"


@dataclass(frozen=True)
class Matrices:
    """One sample's arrays for one model. `y` has a column for the outcome, or two for time and event."""

    columns: tuple[Column, ...]
    x: np.ndarray
    y: np.ndarray
    offset: np.ndarray | None
    levels: Mapping[str, tuple[str, ...]]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(column.name for column in self.columns)

    def keep(self, indices: list[int]) -> Self:
        return replace(self, columns=tuple(self.columns[index] for index in indices), x=self.x[:, indices])


def build_matrices(
    formula: Formula, frames: Mapping[str, pd.DataFrame], levels: Levels, state: State
) -> dict[str, Matrices]:
    """Each sample's matrices. The frames come from `share_levels`; the first one sets any missing state."""
    values = {factor: _evaluate(factor, frames, levels, state) for factor in formula.factors}
    first = {factor: next(iter(held.values())) for factor, held in values.items()}
    for factor, held in first.items():
        # The formula of a predictor's features has no outcome, and is not given the declared levels.
        if formula.response and factor.is_variable and factor.name not in levels and isinstance(held, pd.Categorical):
            refuse_many_numbers(factor.name, held.categories)
    columns = _columns(formula, first)
    used = {f.name: tuple(held.categories) for f, held in first.items() if isinstance(held, pd.Categorical)}
    built = {}
    for sample, frame in frames.items():
        x = np.empty((len(frame), len(columns)), order="F")
        for index, column in enumerate(columns):
            x[:, index] = reduce(
                np.multiply, [_part(values[f][sample], key) for f, key in column.parts] or [np.ones(1)]
            )
        y = np.array([_outcome(factor, frame, levels, state) for factor in formula.response]).T
        offsets = [_numbers(offset, frame, state) for offset in formula.offsets]
        if not np.isfinite(x).all():
            bad = [column.name for column, held in zip(columns, x.T, strict=True) if not np.isfinite(held).all()]
            raise DataError(f"These terms are missing or infinite for some people in {sample}: {listing(bad)}.")
        built[sample] = Matrices(columns, x, y, np.sum(offsets, axis=0) if offsets else None, used)
    return built


def _evaluate(factor: Factor, frames: Mapping[str, pd.DataFrame], levels: Levels, state: State) -> dict[str, Values]:
    """A factor's values in each sample. A category has the same levels in all of them."""
    held: dict[str, Any] = {sample: factor.evaluate(frame, state) for sample, frame in frames.items()}
    first = next(iter(held.values()))
    if isinstance(first, dict):
        return held
    if factor.function != "C" and pd.api.types.is_numeric_dtype(first):
        return {sample: values.to_numpy(float) for sample, values in held.items()}
    settings = factor.category_settings()
    if factor.is_variable and is_category(first):
        held = {sample: values.array for sample, values in held.items()}
    else:
        for sample, values in held.items():
            if count := int(values.isna().sum()):
                raise DataError(
                    f"{factor.name} has no value for {count:,} people{f' in {sample}' if sample else ''}.",
                    "Widen the limits of cut(), set include_lowest=True, or leave these people out with 'where'.",
                )
        own = list(first.cat.categories) if is_category(first) else None
        held = shared_category(factor.name, held, settings.get("levels", levels.get(factor.name, own)))
    if "ref" in settings:
        held = {sample: with_reference(factor.name, values, settings["ref"]) for sample, values in held.items()}
    if len(only := next(iter(held.values())).categories) < 2:
        raise ModelError(f"Everyone has the same level of {factor.name}, '{only[0]}'.", "Take it out of the model.")
    return held


def _part(values: Values, key: str | None) -> np.ndarray:
    if isinstance(values, pd.Categorical):
        return np.asarray(values.codes == values.categories.get_loc(key))
    return values[str(key)] if isinstance(values, dict) else values


def _columns(formula: Formula, values: Mapping[Factor, Values]) -> tuple[Column, ...]:
    factors = formula.factors
    categories = {factor for factor in factors if isinstance(values[factor], pd.Categorical)}

    def choices(factor: Factor, reduced: bool) -> Iterator[tuple[str, str | None]]:
        """The name and the level or suffix of each of a factor's columns. `reduced` leaves out the reference."""
        held = values[factor]
        if isinstance(held, pd.Categorical):
            for level in held.categories[1:] if reduced else held.categories:
                yield f"{factor.name}[{'T.' if reduced else ''}{level}]", level
        elif isinstance(held, dict):
            yield from ((f"{factor.name}[{suffix}]", suffix) for suffix in held)
        else:
            yield factor.name, None

    def refuse_beyond_limit(count: int) -> None:
        if count > MAX_COLUMNS:
            raise ModelError(
                f'The model "{formula}" has at least {count:,} columns; the limit is {MAX_COLUMNS}.',
                "Use fewer interactions, or categories with fewer levels.",
            )

    # Checked before formulaic works out the coding, which takes time exponential in a term's categories.
    refuse_beyond_limit(len(formula.terms))
    for term in formula.terms:
        refuse_beyond_limit(prod(len(list(choices(factor, False))) for factor in term))
    shape = tuple(tuple(factors.index(factor) for factor in term) for term in formula.terms)
    # A survival model's baseline hazard takes the intercept's place: categories are coded as if it had one.
    survival = len(formula.response) == 2
    categorical = tuple(factor in categories for factor in factors)
    blocks = formulaic_internals.coding(shape, categorical, formula.intercept or survival)
    columns = []
    for block in blocks[1:] if survival else blocks:
        options = [[(factors[i], *choice) for choice in choices(factors[i], reduced)] for i, reduced in block]
        # The first factor's levels vary fastest, as in R and formulaic.
        for backwards in product(*reversed(options)):
            parts = backwards[::-1]
            name = ":".join(name for _, name, _ in parts) or "Intercept"
            columns.append(Column(name, tuple((factor, key) for factor, _, key in parts)))
        refuse_beyond_limit(len(columns))
    return tuple(columns)


def _outcome(factor: Factor, frame: pd.DataFrame, levels: Levels, state: State) -> np.ndarray:
    if not (factor.is_variable and is_category(values := frame[factor.name])):
        return _numbers(factor, frame, state)
    # Which level is the event is never guessed: the wrong guess would turn every sign.
    if factor.name not in levels or len(values.cat.categories) != 2:
        raise DataError(
            f"The outcome {factor.name} holds categories: {listing(values.cat.categories)}.",
            f"Say which is the event, as in I({factor.written} == {values.cat.categories[-1]!r}) ~ ..., or list "
            "its two levels under 'levels' with the event second.",
        )
    return values.cat.codes.to_numpy(float)


def _numbers(factor: Factor, frame: pd.DataFrame, state: State) -> np.ndarray:
    values = factor.evaluate(frame, state)
    if not isinstance(values, dict) and not values.array.isna().any():
        with suppress(TypeError):
            return operations.numbers(operations.from_column(values))
    raise DataError(f"{factor.written} must give one number for each person.")
