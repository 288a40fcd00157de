"""The functions and the logic of expressions, on arrays with one value for each row.

Missing stays missing. A condition is 1, 0 or missing, and `and`, `or` and `not` follow three-valued logic.
Infinity marks a value that is undefined (0/0, the log of a negative number). It passes through arithmetic and
comparisons, and is an error if it reaches the result. A condition that guards against it makes it harmless.

Values of the wrong kind raise a TypeError whose message is a clause, which `Expression` completes.
"""

import ast
import datetime
import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

Values = np.ndarray
"""Floats, with NaN for missing, or objects for text, with None for missing."""

UNDEFINED = np.inf

_BOOLEANS = {"True": "1", "TRUE": "1", "False": "0", "FALSE": "0"}
_NUMERIC_KINDS = ("boolean", "decimal", "integer", "floating", "mixed-integer-float")


def holds_numbers(series: pd.Series) -> bool:
    """Whether a column holds numbers or booleans, in whatever container: nullable, Arrow, Decimal or object."""
    if series.dtype == np.dtype(object):
        return pd.api.types.infer_dtype(series) in _NUMERIC_KINDS
    return bool(pd.api.types.is_numeric_dtype(series) or pd.api.types.is_bool_dtype(series))


def from_column(series: pd.Series) -> Values:
    if isinstance(series.dtype, pd.CategoricalDtype):
        levels = from_column(series.cat.categories.to_series())
        # The code of a missing value is -1, which picks the appended element.
        return np.append(levels, _all_missing(levels, 1))[series.cat.codes.to_numpy()]
    if holds_numbers(series):
        return series.to_numpy(float, na_value=np.nan)
    return series.astype(object).to_numpy(dtype=object, na_value=None)


def is_text(values: Values) -> bool:
    return values.dtype == object


def is_undefined(values: Values) -> np.ndarray:
    return np.asarray(values == UNDEFINED, bool) if is_text(values) else np.isinf(values)


def numbers(values: Values) -> Values:
    """The values as floats. Text is read if all of it spells numbers, as the levels of a coded category do."""
    if not is_text(values):
        return values
    codes, distinct = pd.factorize(values)
    spelt = pd.Series([_BOOLEANS.get(str(each), str(each)) for each in distinct], dtype=object)
    read = pd.to_numeric(spelt, errors="coerce").to_numpy(float)
    if np.isnan(read).any():
        raise TypeError(f"it mixes numbers with text such as {spelt[np.isnan(read)].iloc[0]!r}")
    return np.append(read, np.nan)[codes]


def alike(one: Values, other: Values) -> tuple[Values, Values]:
    """Both as text or both as numbers. A wholly missing side takes the type of the other."""
    if is_text(one) == is_text(other):
        return one, other
    if pd.isna(other).all():
        return one, _all_missing(one, len(other))
    if pd.isna(one).all():
        return _all_missing(other, len(one)), other
    return numbers(one), numbers(other)


def condition(values: Values) -> Values:
    """The values as a condition: 1, 0, missing or undefined."""
    refusal = TypeError("a condition must be true or false (or 1 or 0); compare the variable with a value")
    try:
        values = numbers(values)
    except TypeError:
        raise refusal from None
    if not ((values == 0) | (values == 1) | ~np.isfinite(values)).all():
        raise refusal
    return values


def negate(values: Values) -> Values:
    return np.abs(1 - condition(values))


def all_of(*conditions: Values) -> Values:
    """False if any is false; otherwise missing if any is missing, and then undefined if any is undefined."""
    stacked = np.array([condition(each) for each in conditions])
    return np.where((stacked == 0).any(axis=0), 0.0, stacked.max(axis=0))


def any_of(*conditions: Values) -> Values:
    return negate(all_of(*map(negate, conditions)))


def choose(test: Values, yes: Values, no: Values) -> Values:
    test = condition(test)
    chosen = np.where(test == 1, *alike(yes, no))
    chosen[np.isnan(test)] = None if is_text(chosen) else np.nan
    chosen[np.isinf(test)] = UNDEFINED
    return chosen


def arithmetic(function: Callable[..., Values]) -> Callable[..., Values]:
    """A function of numbers, made to give missing for a missing argument and undefined where it has no value."""

    def apply(*values: Values) -> Values:
        arguments = [numbers(each) for each in values]
        result = np.array(function(*arguments), dtype=float)
        result[~np.isfinite(result) | np.isinf(arguments).any(axis=0)] = UNDEFINED
        result[np.isnan(arguments).any(axis=0)] = np.nan
        return result

    return apply


def _coalesce(*values: Values) -> Values:
    return reduce(lambda first, then: choose(pd.isna(first).astype(float), then, first), values)


def _days(values: Values) -> Values:
    """Dates as days since 1970, as R counts them. A time of day gives a fraction."""
    codes, distinct = pd.factorize(values)
    days = []
    for value in distinct:
        try:
            moment = pd.Timestamp(value if isinstance(value, datetime.date) else datetime.datetime.fromisoformat(value))
        except (TypeError, ValueError):
            raise TypeError(f"days() takes dates written as 2020-01-31, not {value}") from None
        days.append(moment.timestamp() / 86_400)
    return np.array([*days, np.nan])[codes]


def _all_missing(like: Values, count: int) -> Values:
    return np.full(count, None if is_text(like) else np.nan)


_OF_ONE_NUMBER = ("abs", "ceil", "exp", "floor", "sqrt", "log", "log1p", "log2", "log10")
FUNCTIONS: dict[str, tuple[Callable[..., Values], int, int]] = {
    **{name: (arithmetic(getattr(np, name)), 1, 1) for name in _OF_ONE_NUMBER},
    "round": (arithmetic(lambda x, digits=0: np.round(x * 10.0**digits) / 10.0**digits), 1, 2),
    "min": (arithmetic(lambda *values: np.min(values, axis=0)), 2, 100),
    "max": (arithmetic(lambda *values: np.max(values, axis=0)), 2, 100),
    "clip": (arithmetic(np.clip), 3, 3),
    "number": (numbers, 1, 1),
    "as_numeric": (numbers, 1, 1),
    "days": (_days, 1, 1),
    "if_else": (choose, 3, 3),
    "coalesce": (_coalesce, 2, 100),
    "is_missing": (lambda values: pd.isna(values).astype(float), 1, 1),
    "missing": (lambda: np.array([np.nan]), 0, 0),
}
"""Each function, with the least and the most arguments that it takes."""

OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
