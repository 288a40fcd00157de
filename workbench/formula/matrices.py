"""Turns a formula and the samples' frames into model matrices with formulaic's column names."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import product
from math import prod
from typing import Any, Self

import numpy as np
import pandas as pd

from ..errors import DataError, ModelError, listing
from . import formulaic_internals
from .factors import Factor, State
from .formula import Formula
from .levels import MAX_COLUMNS, Levels, is_category, refuse_many_numbers, shared_category, with_reference
from .response import Response, build_responses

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
class ModelColumns:
    """The right side of a formula in one sample: its model matrix `x`, and what each column of it is."""

    columns: tuple[Column, ...]
    x: np.ndarray
    levels: Mapping[str, tuple[str, ...]]
    """The levels of each categorical factor, with the reference first."""

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(column.name for column in self.columns)

    def keep(self, indices: list[int]) -> Self:
        return replace(self, columns=tuple(self.columns[index] for index in indices), x=self.x[:, indices])


@dataclass(frozen=True)
class Matrices(ModelColumns):
    """Both sides of a formula in one sample."""

    response: Response


def build_matrices(
    formula: Formula,
    frames: Mapping[str, pd.DataFrame],
    levels: Levels,
    state: State,
    *,
    absorbs_intercept: bool = False,
    categorical_outcome: bool = False,
) -> dict[str, Matrices]:
    """Each sample's columns and response. See `build_columns` and `build_responses`."""
    built = build_columns(formula, frames, levels, state, absorbs_intercept=absorbs_intercept)
    responses = build_responses(formula, frames, levels, state, categorical=categorical_outcome)
    return {sample: Matrices(each.columns, each.x, each.levels, responses[sample]) for sample, each in built.items()}


def build_columns(
    formula: Formula,
    frames: Mapping[str, pd.DataFrame],
    levels: Levels,
    state: State,
    *,
    absorbs_intercept: bool = False,
) -> dict[str, ModelColumns]:
    """Each sample's columns. The frames come from `share_levels`, and the first one sets any missing state.

    With `absorbs_intercept`, categories are coded as if the model had an intercept, but it gets no such column.
    """
    values = {factor: _evaluate(factor, frames, levels, state) for factor in formula.factors}
    first = {factor: next(iter(held.values())) for factor, held in values.items()}
    for factor, held in first.items():
        if factor.is_variable and factor.name not in levels and isinstance(held, pd.Categorical):
            refuse_many_numbers(factor.name, held.categories)
    columns, used = _columns(formula, first, absorbs_intercept), _levels(first)
    built = {}
    for sample, frame in frames.items():
        in_sample = {factor: held[sample] for factor, held in values.items()}
        built[sample] = ModelColumns(columns, model_matrix(columns, in_sample, len(frame), sample), used)
    return built


def columns_and_levels(
    formula: Formula, rows: pd.DataFrame, levels: Levels, state: State, *, absorbs_intercept: bool
) -> tuple[tuple[Column, ...], dict[str, tuple[str, ...]]]:
    """The columns and levels that `build_columns` found in these rows, without the work of their model matrix."""
    values = {factor: _evaluate(factor, {"": rows}, levels, state)[""] for factor in formula.factors}
    return _columns(formula, values, absorbs_intercept), _levels(values)


def model_matrix(columns: Sequence[Column], values: Mapping[Factor, Values], rows: int, sample: str) -> np.ndarray:
    """The columns as an array, from the values of their factors in one sample."""
    x = np.empty((rows, len(columns)), order="F")
    bad = []
    for index, column in enumerate(columns):
        held = reduce(np.multiply, [_part(values[factor], key) for factor, key in column.parts] or [np.ones(1)])
        x[:, index] = held
        if not np.isfinite(held).all():
            bad.append(column.name)
    if bad:
        raise DataError(f"These terms are missing or infinite for some people in {sample}: {listing(bad)}.")
    return x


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


def _levels(values: Mapping[Factor, Values]) -> dict[str, tuple[str, ...]]:
    return {
        factor.name: tuple(held.categories.tolist())
        for factor, held in values.items()
        if isinstance(held, pd.Categorical)
    }


def _part(values: Values, key: str | None) -> np.ndarray:
    if isinstance(values, pd.Categorical):
        return np.asarray(values.codes == values.categories.get_loc(key))
    return values[str(key)] if isinstance(values, dict) else values


def _columns(formula: Formula, values: Mapping[Factor, Values], absorbs_intercept: bool) -> tuple[Column, ...]:
    factors, levels = formula.factors, _levels(values)
    categories = {factor for factor in factors if isinstance(values[factor], pd.Categorical)}

    def choices(factor: Factor, reduced: bool) -> Iterator[tuple[str, str | None]]:
        """The name and the level or suffix of each of a factor's columns. `reduced` leaves out the reference."""
        held = values[factor]
        if isinstance(held, pd.Categorical):
            for level in levels[factor.name][1:] if reduced else levels[factor.name]:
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
    categorical = tuple(factor in categories for factor in factors)
    blocks = formulaic_internals.coding(shape, categorical, formula.intercept or absorbs_intercept)
    columns = []
    for block in blocks[1:] if absorbs_intercept else blocks:
        options = [[(factors[i], *choice) for choice in choices(factors[i], reduced)] for i, reduced in block]
        # The first factor's levels vary fastest, as in R and formulaic.
        for backwards in product(*reversed(options)):
            parts = backwards[::-1]
            name = ":".join(name for _, name, _ in parts) or "Intercept"
            columns.append(Column(name, tuple((factor, key) for factor, _, key in parts)))
        refuse_beyond_limit(len(columns))
    return tuple(columns)
