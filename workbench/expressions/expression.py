"""Expressions over a data frame, as in `where`, `derive` and variable maps."""

import ast
from functools import lru_cache, reduce
from itertools import pairwise

import numpy as np
import pandas as pd

from ..errors import DataError, ExpressionError
from . import equivalents, operations, syntax
from .comparisons import Operand, compare
from .intervals import Intervals
from .operations import OPERATORS, Values
from .spellings import called, is_literal, with_stata_tests, without_implied_false

FUNCTION_NAMES = (*operations.FUNCTIONS, "cut")


class Expression:
    """A checked expression. Making one finds every mistake that can be found without data."""

    def __init__(self, text: str) -> None:
        self.text = text
        self._tree, self.variables = _checked(text)

    def __repr__(self) -> str:
        return f"Expression({self.text!r})"

    @property
    def tree(self) -> ast.expr:
        """The checked syntax tree, in the workbench's own spelling. It must not be changed."""
        return self._tree

    def conjuncts(self) -> list["Expression"]:
        """The conditions that a top-level `and` joins, in an order in which they can be applied one by one.

        That is the written order, except that `a / b > 2 and b > 0` puts the guard first.
        """
        if not (isinstance(self._tree, ast.BoolOp) and isinstance(self._tree.op, ast.And)):
            return [self]
        parts = self._tree.values

        def waits_for_a_guard(part: ast.expr) -> bool:
            later = {name for other in parts[parts.index(part) + 1 :] for name in _variables(other)}
            return not later.isdisjoint(_variables(part))

        waiting = [part for part in parts if _may_be_undefined(part) and waits_for_a_guard(part)]
        ordered = sorted(parts, key=lambda part: part in waiting)
        return [Expression(syntax.unparse(with_stata_tests(part))) for part in ordered]

    def evaluate(self, frame: pd.DataFrame) -> pd.Series:
        """One value for each row: numbers (a condition is 1 or 0), text, or the categories of cut()."""
        for name in self.variables:
            if name not in frame.columns:
                raise ExpressionError(
                    f"{syntax.shorten(self.text)} uses '{name}', which is not a variable.",
                    equivalents.for_variable(name, frame.columns),
                )
        if isinstance(self._tree, ast.Name):
            return frame[self._tree.id]
        try:
            with np.errstate(all="ignore"):
                values = _value(self._tree, frame)
        except (TypeError, OverflowError) as error:
            raise ExpressionError(f"Cannot evaluate {syntax.shorten(self.text)}: {error}.") from None
        self._refuse_undefined(values)
        if isinstance(self._tree, ast.Call) and called(self._tree) == "cut":
            levels = pd.CategoricalDtype(Intervals.of_call(self._tree).labels, ordered=True)
            return pd.Series(values, index=frame.index, dtype=levels)
        return pd.Series(values, index=frame.index)

    def truth(self, frame: pd.DataFrame) -> np.ndarray:
        """For each row, 1.0 if the condition is true, 0.0 if it is false and NaN if it is unknown."""
        try:
            values = operations.condition(operations.from_column(self.evaluate(frame)))
        except TypeError as error:
            raise ExpressionError(f"Cannot use {syntax.shorten(self.text)}: {error}.") from None
        self._refuse_undefined(values)
        return values

    def truth_with_unknowns(self, frame: pd.DataFrame) -> np.ndarray:
        """As `truth`, but unknown where the condition is false only because %in% or the like met a missing value."""
        truth, strict = self.truth(frame), without_implied_false(self._tree)
        if strict is None:
            return truth
        with np.errstate(all="ignore"):
            return np.where((truth == 0) & pd.isna(_value(strict, frame)), np.nan, truth)

    def holds(self, frame: pd.DataFrame) -> np.ndarray:
        """True where the condition is known to be true."""
        return self.truth(frame) == 1

    def _refuse_undefined(self, values: Values) -> None:
        if count := int(operations.is_undefined(values).sum()):
            raise DataError(
                f"{syntax.shorten(self.text)} is undefined or infinite in {count:,} {'row' if count == 1 else 'rows'}.",
                "Look for a division by zero or the log of a value that is not positive. "
                "if_else(x > 0, log(x), missing()) makes such rows missing, and b > 0 and a / b > 2 makes them false.",
            )


@lru_cache(maxsize=1024)
def _checked(text: str) -> tuple[ast.expr, tuple[str, ...]]:
    """An expression's tree and its variables. They are kept, since a map's expressions recur in every wave."""
    tree = syntax.parse(text, FUNCTION_NAMES)
    _check_arguments(tree, text)
    return tree, _variables(tree)


def _check_arguments(tree: ast.expr, text: str) -> None:
    """Check that each function has the arguments it takes, and that lists stand only where they may."""
    allowed_lists: set[ast.expr] = set()
    for node in ast.walk(tree):
        problem = ""
        if isinstance(node, ast.Call) and called(node) == "cut":
            Intervals.of_call(node)
            allowed_lists.update([node.args[1], *(keyword.value for keyword in node.keywords)])
        elif isinstance(node, ast.Call):
            _, least, most = operations.FUNCTIONS[called(node)]
            if node.keywords or not least <= len(node.args) <= most:
                count = least if least == most else f"{least} to {most}"
                problem = f"{called(node)}() takes {count} {'argument' if most == 1 else 'arguments'}, without names"
        elif isinstance(node, ast.Compare):
            for test, right in zip(node.ops, node.comparators, strict=True):
                if isinstance(test, ast.In | ast.NotIn):
                    allowed_lists.add(right)
                    if len(node.ops) > 1 or not (isinstance(right, ast.List | ast.Tuple) and right.elts):
                        problem = "'in' needs a list, as in x in [1, 2]"
        elif isinstance(node, ast.List | ast.Tuple) and node not in allowed_lists:
            problem = "a list may only follow 'in', as in x in [1, 2]"
        if problem:
            raise ExpressionError(f"In {syntax.shorten(text)}, {problem}.")


def _variables(tree: ast.expr) -> tuple[str, ...]:
    return tuple(dict.fromkeys(node.id for node in syntax.variable_nodes(tree)))


def _may_be_undefined(tree: ast.expr) -> bool:
    return any(
        isinstance(node, ast.Div | ast.FloorDiv | ast.Mod | ast.Pow) or called(node).startswith(("log", "sqrt"))
        for node in ast.walk(tree)
    )


def _value(node: ast.expr, frame: pd.DataFrame) -> Values:
    def values(*nodes: ast.expr) -> list[Values]:
        return [_value(each, frame) for each in nodes]

    match node:
        case ast.Constant(value=str(text)):
            # np.full would make a new string for every row.
            return np.array([text], object).repeat(len(frame))
        case ast.Constant(value=int(number) | float(number)):
            return np.full(len(frame), float(number))
        case ast.Name(id=name):
            return operations.from_column(frame[name])
        case ast.UnaryOp(op=ast.Not(), operand=operand):
            return operations.negate(*values(operand))
        case ast.UnaryOp(op=op, operand=operand):
            return operations.arithmetic(OPERATORS[type(op)])(*values(operand))
        case ast.BinOp(left=left, op=op, right=right):
            return operations.arithmetic(OPERATORS[type(op)])(*values(left, right))
        case ast.BoolOp(op=op, values=parts):
            # Two at a time, so that a thousand conditions are not all held at once.
            join = operations.all_of if isinstance(op, ast.And) else operations.any_of
            return reduce(join, (_value(part, frame) for part in parts))
        case ast.IfExp(test=test, body=yes, orelse=no):
            return operations.choose(*values(test, yes, no))
        case ast.Compare(left=left, ops=[op], comparators=[ast.List(elts=items) | ast.Tuple(elts=items)]):
            sought = _operand(left, frame)
            found = reduce(operations.any_of, (compare(sought, ast.Eq(), _operand(item, frame)) for item in items))
            return found if isinstance(op, ast.In) else operations.negate(found)
        case ast.Compare(left=left, ops=ops, comparators=others):
            pairs = zip(ops, pairwise(_operand(each, frame) for each in [left, *others]), strict=True)
            return reduce(operations.all_of, (compare(one, op, other) for op, (one, other) in pairs))
        case ast.Call(func=ast.Name(id="cut"), args=[argument, _]):
            return Intervals.of_call(node).label(operations.numbers(*values(argument)))
        case ast.Call(func=ast.Name(id=name), args=arguments):
            if name == "as_numeric" and isinstance(arguments[0], ast.Name):
                _check_levels_are_positions(frame[arguments[0].id])
            return np.broadcast_to(operations.FUNCTIONS[name][0](*values(*arguments)), len(frame)).copy()
    raise TypeError(f"{ast.unparse(node)} has no value")


def _operand(node: ast.expr, frame: pd.DataFrame) -> Operand:
    column = frame[node.id] if isinstance(node, ast.Name) else None
    return Operand(_value(node, frame), column, ast.literal_eval(node) if is_literal(node) else None)


def _check_levels_are_positions(column: pd.Series) -> None:
    """R's as.numeric gives a factor's positions, though it is often meant to give the numbers in its levels."""
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return
    levels = pd.to_numeric(column.cat.categories.astype(str), errors="coerce")
    if list(levels) != list(range(1, len(levels) + 1)):
        name = syntax.quote(str(column.name))
        raise ExpressionError(
            f"{name} is a category, so as.numeric({name}) could mean its levels or their positions.",
            f"Write number({name}) for levels that are numbers, or give each level a score with if_else().",
        )
