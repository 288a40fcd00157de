"""Expressions over a data frame, as in `where`, `derive` and variable maps.

Missing stays missing. A condition is 1, 0 or missing, and `and`, `or` and `not` follow three-valued logic.
While an expression is evaluated, infinity marks a value that is undefined (0/0, the log of a negative
number); it is an error if it reaches the result.
"""

import ast
import operator
from collections.abc import Callable
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError, ExpressionError, did_you_mean
from . import syntax

Values = np.ndarray
"""Floats, with NaN for missing, or objects for text, with None for missing."""


def _is_text(values: Values) -> bool:
    return values.dtype == object


def _choose(condition: Values, yes: Values, no: Values) -> Values:
    yes, no = _alike(yes, no)
    chosen = np.where(_truth(condition) == 1, yes, no)
    chosen[np.isnan(condition)] = None if _is_text(chosen) else np.nan
    return chosen


def _coalesce(*values: Values) -> Values:
    return reduce(lambda first, then: _choose(pd.isna(first).astype(float), then, first), values)


def _alike(one: Values, other: Values) -> tuple[Values, Values]:
    """Both as text or both as numbers. Only a wholly missing side can change its type."""
    if _is_text(one) == _is_text(other):
        return one, other
    if pd.isna(other).all():
        return one, np.full(len(other), None if _is_text(one) else np.nan)
    if pd.isna(one).all():
        return np.full(len(one), None if _is_text(other) else np.nan), other
    text = one if _is_text(one) else other
    raise TypeError(f"it mixes numbers with text such as {text[~pd.isna(text)][0]!r}")


def _numeric(function: Callable[..., Values]) -> Callable[..., Values]:
    def apply(*values: Values) -> Values:
        numbers = [_alike(value, np.zeros(len(value)))[0] for value in values]
        result = np.array(function(*numbers), dtype=float)
        result[np.isnan(result) | reduce(operator.or_, map(np.isinf, numbers))] = np.inf
        result[reduce(operator.or_, map(np.isnan, numbers))] = np.nan
        return result

    return apply


def _truth(values: Values) -> Values:
    if _is_text(values) or not ((values == 0) | (values == 1) | np.isnan(values)).all():
        raise TypeError("a condition must be true or false (or 1 or 0); compare the variable with a value")
    return values


def _all(*conditions: Values) -> Values:
    stacked = np.array([_truth(condition) for condition in conditions])
    return np.where((stacked == 0).any(axis=0), 0.0, stacked.min(axis=0))


def _any(*conditions: Values) -> Values:
    return 1 - _all(*(1 - _truth(condition) for condition in conditions))


NUMERIC_FUNCTIONS: dict[str, Callable[[Values], Values]] = {
    "abs": np.abs,
    "ceil": np.ceil,
    "exp": np.exp,
    "floor": np.floor,
    "sqrt": np.sqrt,
    "log": np.log,
    "log1p": np.log1p,
    "log2": np.log2,
    "log10": np.log10,
}
# Each function with the least and the most arguments that it takes.
_FUNCTIONS: dict[str, tuple[Callable[..., Values], int, int]] = {
    **{name: (_numeric(function), 1, 1) for name, function in NUMERIC_FUNCTIONS.items()},
    "round": (_numeric(lambda x, digits=0: np.round(x * 10.0**digits) / 10.0**digits), 1, 2),
    "min": (_numeric(lambda *values: np.min(values, axis=0)), 2, 100),
    "max": (_numeric(lambda *values: np.max(values, axis=0)), 2, 100),
    "clip": (_numeric(np.clip), 3, 3),
    "if_else": (_choose, 3, 3),
    "coalesce": (_coalesce, 2, 100),
    "is_missing": (lambda values: pd.isna(values).astype(float), 1, 1),
    "missing": (lambda: np.array([np.nan]), 0, 0),
}
_OPERATORS: dict[type, Callable[..., Any]] = {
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


class Expression:
    """A checked expression. Making one finds every mistake that can be found without data."""

    def __init__(self, text: str) -> None:
        self.text = text
        self._tree = syntax.parse(text, _FUNCTIONS)
        self.variables = tuple(dict.fromkeys(node.id for node in syntax.variable_nodes(self._tree)))
        self._check_shape()

    def __repr__(self) -> str:
        return f"Expression({self.text!r})"

    def conjuncts(self) -> list["Expression"]:
        """The conditions that a top-level `and` joins."""
        if isinstance(self._tree, ast.BoolOp) and isinstance(self._tree.op, ast.And):
            return [Expression(syntax.unparse(part)) for part in self._tree.values]
        return [self]

    def evaluate(self, frame: pd.DataFrame) -> pd.Series:
        """One value for each row: numbers (a condition is 1 or 0) or text."""
        for name in self.variables:
            if name not in frame.columns:
                raise ExpressionError(
                    f"{syntax.shorten(self.text)} uses '{name}', which is not a variable.",
                    did_you_mean(name, frame.columns),
                )
        if isinstance(self._tree, ast.Name):
            return frame[self._tree.id]
        try:
            with np.errstate(all="ignore"):
                values = _value(self._tree, frame)
        except (TypeError, OverflowError) as error:
            raise ExpressionError(f"Cannot evaluate {syntax.shorten(self.text)}: {error}.") from None
        if not _is_text(values) and (undefined := int(np.isinf(values).sum())):
            raise DataError(
                f"{syntax.shorten(self.text)} is undefined or infinite in {undefined:,} rows.",
                "Look for a division by zero or the log of a value that is not positive. "
                "if_else(x > 0, log(x), missing()) makes such rows missing.",
            )
        return pd.Series(values, index=frame.index)

    def truth(self, frame: pd.DataFrame) -> np.ndarray:
        """For each row, 1.0 if the condition is true, 0.0 if it is false and NaN if it is unknown."""
        try:
            return _truth(_column(self.evaluate(frame)))
        except TypeError as error:
            raise ExpressionError(f"Cannot use {syntax.shorten(self.text)}: {error}.") from None

    def holds(self, frame: pd.DataFrame) -> np.ndarray:
        """True where the condition is known to be true."""
        return self.truth(frame) == 1

    def _check_shape(self) -> None:
        lists = set()
        for node in ast.walk(self._tree):
            problem = ""
            if isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
                _, least, most = _FUNCTIONS[node.func.id]
                if node.keywords or not least <= len(node.args) <= most:
                    count = least if least == most else f"{least} to {most}"
                    problem = f"{node.func.id}() takes {count} arguments, without names"
            elif isinstance(node, ast.Compare):
                for test, right in zip(node.ops, node.comparators, strict=True):
                    if isinstance(test, ast.In | ast.NotIn):
                        lists.add(right)
                        if len(node.ops) > 1 or not (isinstance(right, ast.List | ast.Tuple) and right.elts):
                            problem = "'in' needs a list, as in x in [1, 2]"
            elif isinstance(node, ast.List | ast.Tuple) and node not in lists:
                problem = "a list may only follow 'in'"
            if problem:
                raise ExpressionError(f"In {syntax.shorten(self.text)}, {problem}.")


def _column(series: pd.Series) -> Values:
    series = series.infer_objects() if series.dtype == np.dtype(object) else series
    dtype = series.dtype.categories.dtype if isinstance(series.dtype, pd.CategoricalDtype) else series.dtype
    if pd.api.types.is_numeric_dtype(dtype) or pd.api.types.infer_dtype(series) == "boolean":
        return series.astype("Float64" if dtype.kind == "O" else float).to_numpy(float, na_value=np.nan)
    return series.to_numpy(dtype=object, na_value=None)


def _value(node: ast.expr, frame: pd.DataFrame) -> Values:
    def of(*nodes: ast.expr) -> list[Values]:
        return [_value(each, frame) for each in nodes]

    match node:
        case ast.Constant(value=str(text)):
            return np.full(len(frame), text, dtype=object)
        case ast.Constant(value=int(number) | float(number)):
            return np.full(len(frame), float(number))
        case ast.Name(id=name):
            return _column(frame[name])
        case ast.UnaryOp(op=ast.Not(), operand=operand):
            return 1 - _truth(*of(operand))
        case ast.UnaryOp(op=op, operand=operand):
            return _numeric(_OPERATORS[type(op)])(*of(operand))
        case ast.BinOp(left=left, op=op, right=right):
            return _numeric(_OPERATORS[type(op)])(*of(left, right))
        case ast.BoolOp(op=op, values=parts):
            return (_all if isinstance(op, ast.And) else _any)(*of(*parts))
        case ast.IfExp(test=test, body=yes, orelse=no):
            return _choose(*of(test, yes, no))
        case ast.Compare(left=left, ops=[op], comparators=[ast.List(elts=items) | ast.Tuple(elts=items)]):
            found = reduce(_any, (_compare(left, ast.Eq(), item, frame) for item in items))
            return found if isinstance(op, ast.In) else 1 - found
        case ast.Compare(left=left, ops=ops, comparators=others):
            pairs = zip(ops, pairwise([left, *others]), strict=True)
            return _all(*(_compare(one, op, other, frame) for op, (one, other) in pairs))
        case ast.Call(func=ast.Name(id=name), args=args):
            return np.broadcast_to(_FUNCTIONS[name][0](*of(*args)), len(frame)).copy()
    raise TypeError(f"{ast.unparse(node)} has no value")


def _compare(left: ast.expr, op: ast.cmpop, right: ast.expr, frame: pd.DataFrame) -> Values:
    one, other = _alike(_value(left, frame), _value(right, frame))
    if not _is_text(one):
        known = np.isfinite(one) & np.isfinite(other)
    elif isinstance(op, ast.Eq | ast.NotEq):
        _check_level(left, right, frame)
        _check_level(right, left, frame)
        known = ~(pd.isna(one) | pd.isna(other))
    else:
        raise TypeError("text has no order; compare it with ==, != or 'in'")
    return np.where(known, _OPERATORS[type(op)](one, other), np.nan)


def _check_level(variable: ast.expr, literal: ast.expr, frame: pd.DataFrame) -> None:
    """Refuse a misspelt level, which `!=` would pass for everyone."""
    if not (isinstance(variable, ast.Name) and isinstance(literal, ast.Constant)):
        return
    column, wanted = frame[variable.id], str(literal.value)
    declared = isinstance(column.dtype, pd.CategoricalDtype)
    levels = [str(level) for level in (column.cat.categories if declared else column.dropna().unique())]
    if wanted not in levels and (declared or wanted.strip().lower() in map(str.lower, levels)):
        raise ExpressionError(f"'{wanted}' is not a level of {variable.id}.", did_you_mean(wanted, levels))
