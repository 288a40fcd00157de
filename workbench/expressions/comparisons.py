"""Compares numbers, text, levels and dates, and refuses a comparison that could never be true."""

import ast
import datetime
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..errors import ExpressionError, did_you_mean
from .operations import OPERATORS, UNDEFINED, Values, alike, is_text, is_undefined, numbers


@dataclass(frozen=True)
class Operand:
    """One side of a comparison. It has a `column` if it is a variable, and a `literal` if it is a constant."""

    values: Values
    column: pd.Series | None = None
    literal: str | float | None = None

    @property
    def undefined(self) -> np.ndarray:
        """Where a computation had no value. An infinity in the data is a value like any other."""
        is_computed = self.column is None and self.literal is None
        return is_undefined(self.values) if is_computed else np.zeros(len(self.values), bool)

    @property
    def example(self) -> object:
        """The first value that is not missing, or None."""
        return next((value for value in self.values if value is not None), None) if is_text(self.values) else None


def compare(left: Operand, op: ast.cmpop, right: Operand) -> Values:
    """1 where the comparison is true and 0 where it is false; otherwise missing or undefined."""
    one, other = _comparable(left, right, is_equality=isinstance(op, ast.Eq | ast.NotEq))
    result = np.array(OPERATORS[type(op)](one, other), float)
    result[left.undefined | right.undefined] = UNDEFINED
    result[pd.isna(one) | pd.isna(other)] = np.nan
    return result


def _comparable(left: Operand, right: Operand, is_equality: bool) -> tuple[Values, Values]:
    examples = [left.example, right.example]
    if any(isinstance(example, datetime.date) for example in examples):
        return _dates(left, right, is_equality)
    if any(isinstance(example, datetime.timedelta) for example in examples):
        raise TypeError("a duration has no unit here; turn it into a number, such as days")
    one, other = alike(left.values, right.values)
    if not is_text(one):
        if is_equality:
            _check_boolean(left, right)
            _check_boolean(right, left)
        return _as_stored(one, left, right), _as_stored(other, right, left)
    if is_equality:
        _check_level(left, right)
        _check_level(right, left)
        return _labels(left), _labels(right)
    for variable, constant in ((left, right), (right, left)):
        if variable.column is not None and getattr(variable.column.dtype, "ordered", False) and constant.literal:
            _check_level(variable, constant)
            positions = {_label(level): float(i) for i, level in enumerate(variable.column.cat.categories)}
            one, other = (np.array([positions.get(each, np.nan) for each in _labels(side)]) for side in (left, right))
            return one, other
    if pd.isna(one).all() or pd.isna(other).all():
        return np.full(len(one), np.nan), np.full(len(one), np.nan)
    try:
        return numbers(one), numbers(other)
    except TypeError:
        raise TypeError("text has no order; compare it with ==, != or 'in'") from None


def _as_stored(values: Values, own: Operand, other: Operand) -> Values:
    """A constant at the precision of the variable that it is compared with: 0.1 is not 0.1 in single precision."""
    if own.literal is None or other.column is None:
        return values
    if str(other.column.dtype).lower() in ("float32", "float[pyarrow]"):
        return values.astype(np.float32).astype(float)
    return values


def _label(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _labels(operand: Operand) -> Values:
    """The values as they are printed, so that an interval of pandas.cut equals the text '(19, 39]'."""
    if operand.literal is not None or pd.api.types.infer_dtype(operand.values) == "string":
        return operand.values
    codes, distinct = pd.factorize(operand.values)
    return np.array([*map(_label, distinct), None], object)[codes]


def _check_level(variable: Operand, constant: Operand) -> None:
    """Refuse a misspelt level, which `!=` would pass for everyone.

    A category lists its levels. Plain text does not, and a value may be absent only from the rows at hand, so it is
    refused only if it differs from one that is present by no more than capitals and spaces.
    """
    column, wanted = variable.column, constant.literal
    if column is None or not isinstance(wanted, str):
        return
    is_category = isinstance(column.dtype, pd.CategoricalDtype)
    levels = [_label(level) for level in (column.cat.categories if is_category else column.dropna().unique())]
    if wanted not in levels and (is_category or _squeezed(wanted) in map(_squeezed, levels)):
        raise ExpressionError(f"'{wanted}' is not a level of {column.name}.", did_you_mean(wanted, levels))


def _check_boolean(variable: Operand, constant: Operand) -> None:
    if variable.column is None or variable.column.dtype.kind != "b" or not isinstance(constant.literal, int | float):
        return
    if constant.literal not in (0, 1):
        name = variable.column.name
        raise ExpressionError(f"{name} is true or false, and never {constant.literal}.", "Compare it with 1 or 0.")


def _squeezed(text: str) -> str:
    return "".join(text.lower().split())


def _dates(left: Operand, right: Operand, is_equality: bool) -> tuple[Values, Values]:
    """Both sides as seconds since 1970. A constant is read as a time in the variable's own zone."""
    has_constant = left.literal is not None or right.literal is not None
    one, other = (_seconds(side, as_local_time=has_constant) for side in (left, right))
    if is_equality and has_constant:
        constant, variable = (one, other) if left.literal is not None else (other, one)
        day = 24 * 60 * 60
        if (constant % day == 0).all() and (variable % day > 0).any():
            raise TypeError("its dates have times of day; compare them with >= that day and < the next")
    return one, other


def _seconds(operand: Operand, as_local_time: bool) -> Values:
    codes, distinct = pd.factorize(operand.values)
    seconds = []
    for value in distinct:
        try:
            moment = pd.Timestamp(value if isinstance(value, datetime.date) else datetime.datetime.fromisoformat(value))
        except (TypeError, ValueError):
            raise TypeError(f"it compares a date with {_label(value)}; write a date as '2020-01-31'") from None
        seconds.append((moment.tz_localize(None) if as_local_time else moment).timestamp())
    return np.array([*seconds, np.nan])[codes]
