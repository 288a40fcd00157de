"""One factor of a formula: a variable, an expression, or a transform that remembers its state."""

import ast
import copy
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from ..errors import ExpressionError
from ..expressions import syntax
from ..expressions.expression import FUNCTION_NAMES, Expression
from ..expressions.spellings import call, called
from . import formulaic_internals, transforms
from .transforms import State, state_from_json, state_to_json

__all__ = ["Factor", "State", "state_from_json", "state_to_json"]

_NESTABLE = ("center", "scale")
"""The transforms that give one column, and so may stand inside an expression."""
_MARKERS = {
    "C": (range(1, 2), "one argument"),
    "offset": (range(1, 2), "one argument"),
    "Surv": (range(2, 4), "a time and an event, or a time of entry, a time of exit and an event"),
    "strata": (range(1, 21), "from 1 to 20 variables, and no options"),
}
"""The functions that say what part a value plays in the model, with the arguments that each takes."""
_ABOUT_MISSING = ("is_missing", "coalesce", "missing")
_FUNCTIONS = (*transforms.SETTINGS, *_MARKERS, "I", *(name for name in FUNCTION_NAMES if name not in _ABOUT_MISSING))


@dataclass(frozen=True)
class Factor:
    """A factor, known by the `name` that it has in the names of terms.

    `false_if_missing` lists the variables that it tests with %in% or the like, which in R would keep a person who
    lacks them in the model.
    """

    name: str
    tree: ast.expr = field(compare=False, repr=False)
    false_if_missing: tuple[str, ...] = field(default=(), compare=False, repr=False)

    @classmethod
    def of_variable(cls, name: str) -> Self:
        return cls(name, ast.Name(name, col_offset=0))

    @classmethod
    def parse(cls, text: str) -> Self:
        """Check a factor that is more than a variable's name. Other languages' spellings take the workbench's own."""
        tests = _KnownValues()
        tree = tests.visit(syntax.parse(text, (*_FUNCTIONS, "coalesce")))
        if isinstance(tree, ast.Name):
            return cls.of_variable(tree.id)
        name = _name(text, tree)
        factor = cls(name, syntax.parse(name, _FUNCTIONS), tuple(dict.fromkeys(tests.variables)))
        factor._check()
        return factor

    def _check(self) -> None:
        if not self.variables:
            raise ExpressionError(
                f"The term {self.name} holds no variable.", "Write a condition as I(x == 1) or I(x in [1, 2])."
            )
        expressions = [self.tree]
        if self.function in _MARKERS:
            (counts, arguments), expressions = _MARKERS[self.function], self._call.args
            if len(expressions) not in counts or (self._call.keywords and self.function != "C"):
                raise ExpressionError(f"In {self.name}, {self.function}() takes {arguments}.")
            self.category_settings()
            if self.function == "strata":
                expressions = [factor.tree for factor in self.stratifiers()]
        elif self.function:
            transforms.settings(self._call)
            expressions = self._call.args[:1]
        for expression in expressions:
            _as_expression(expression, lambda centring: centring.args[0])

    def category_settings(self) -> dict[str, Any]:
        """The `levels` and the reference level `ref` that are written inside C(), if any."""
        keywords = self._call.keywords if self.function == "C" else []
        try:
            given = {str(keyword.arg): ast.literal_eval(keyword.value) for keyword in keywords}
            kinds: dict[str, Any] = {"ref": str | int | float, "levels": list | tuple}
            if all(isinstance(value, kinds[key]) for key, value in given.items()):
                return given
        except (ValueError, TypeError, KeyError):
            pass
        raise ExpressionError(
            f"In {self.name}, a category takes only a reference level and a list of levels.",
            "Write C(x, ref='b') or C(x, levels=['b', 'a']). A recipe names levels for its report under 'labels'.",
        )

    @cached_property
    def variables(self) -> tuple[str, ...]:
        if isinstance(self.tree, ast.Name):
            return (self.tree.id,)
        return tuple(dict.fromkeys(node.id for node in syntax.variable_nodes(self.tree)))

    @property
    def is_variable(self) -> bool:
        return isinstance(self.tree, ast.Name)

    @property
    def function(self) -> str:
        """The transform or marker (`C`, `offset`, `Surv`, `strata`) that wraps the factor, if any."""
        name = called(self.tree)
        return name if name in transforms.SETTINGS or name in _MARKERS else ""

    @cached_property
    def stateful(self) -> bool:
        """Whether it learns centres, knots or cut points from the data."""
        return any(called(node) in transforms.SETTINGS for node in ast.walk(self.tree))

    @property
    def written(self) -> str:
        """The factor as a formula would write it."""
        if self.is_variable:
            return syntax.quote(self.name)
        return self.name if isinstance(self.tree, ast.Call) else f"{{{self.name}}}"

    @property
    def as_argument(self) -> str:
        """The factor as it is written inside a function, where it needs no braces."""
        return self.written if self.is_variable else self.name

    @property
    def _call(self) -> ast.Call:
        assert isinstance(self.tree, ast.Call)
        return self.tree

    def expression(self) -> Expression:
        """A factor that has no marker and learns nothing from the data, as a plain expression."""
        return _as_expression(self.tree, lambda centring: centring.args[0])

    def first_argument(self) -> Self:
        """What a transform is applied to. Its other arguments are settings."""
        return self._of_tree(self._call.args[0])

    def arguments(self) -> tuple[Self, ...]:
        return tuple(self._of_tree(argument) for argument in self._call.args)

    def stratifiers(self) -> tuple[Self, ...]:
        """The arguments of `strata()`. Each is a category there, so `C(x)` is just x."""
        return tuple(each.arguments()[0] if each.function == "C" else each for each in self.arguments())

    def raised_to(self, exponent: str) -> str:
        """How a formula writes a power of this factor."""
        inner = self._call.args[0] if called(self.tree) == "I" else self.tree
        base = syntax.unparse(inner)
        return f"I({base}^{exponent})" if isinstance(inner, ast.Name | ast.Call) else f"I(({base})^{exponent})"

    def renamed(self, names: Mapping[str, str]) -> Self:
        return self._of_tree(self.tree, names) if names else self

    def evaluate(self, frame: pd.DataFrame, state: State) -> pd.Series | dict[str, np.ndarray]:
        """The factor's values, or its columns by their suffixes. Fills in `state` where it is empty."""
        if self.is_variable:
            return frame[self.name]
        if self.stateful:
            # A centring adds a column, which must not reach the caller's frame.
            frame = frame[list(self.variables)]

        def transform(node: ast.Call) -> Any:
            return transforms.apply(node, values(node.args[0]), state)

        def as_column(centring: ast.Call) -> ast.expr:
            transformed = np.asarray(transform(centring), float)
            name = f"_transformed_{len(frame.columns)}"
            frame[name] = transformed
            return ast.Name(name, col_offset=0)

        def values(tree: ast.expr) -> pd.Series:
            return _as_expression(tree, as_column).evaluate(frame)

        if self.function in _MARKERS:
            return values(self._call.args[0])
        if self.function in ("", *_NESTABLE):
            return values(self.tree)
        if self.function == "qcut":
            return pd.Series(transform(self._call), frame.index)
        basis = transform(self._call)
        if isinstance(basis, dict):
            return {str(key): np.asarray(column, float) for key, column in basis.items()}
        first = 0 if transforms.settings(self._call).get("raw") else 1
        return {str(index): column for index, column in enumerate(np.asarray(basis, float).T, first)}

    @classmethod
    def _of_tree(cls, tree: ast.expr, names: Mapping[str, str] = {}) -> Self:
        if isinstance(tree, ast.Name):
            return cls.of_variable(names.get(tree.id, tree.id))
        return cls.parse(syntax.unparse(tree, names))


def _name(text: str, tree: ast.expr) -> str:
    """The name of a factor that was written as `text` and means `tree`.

    Stored summaries know a factor by formulaic's name for it, which keeps `np.`, `&`, `|` and `~` as written. That
    name is used wherever it differs from the workbench's own spelling in no other way, and means the same.
    """

    def bare(name: str) -> str:
        return re.sub(r"\bnp\.|\b(and|or|not)\b|[&|~()`\s]", "", name)

    own, theirs = syntax.unparse(tree), formulaic_internals.factor_name(text)
    if theirs and bare(theirs) == bare(own):
        with suppress(ExpressionError):
            if syntax.unparse(syntax.parse(theirs, _FUNCTIONS)) == own:
                return theirs
    return own if isinstance(tree, ast.Call) else syntax.unparse(call("I", tree))


def _as_expression(tree: ast.expr, resolve: Callable[[ast.Call], ast.expr]) -> Expression:
    return Expression(syntax.unparse(_Plain(resolve).visit(copy.deepcopy(tree))))


class _KnownValues(ast.NodeTransformer):
    """Drops the `coalesce(test, 0)` that %in% and its kin become, since a formula sees no missing value."""

    def __init__(self) -> None:
        self.variables: list[str] = []

    def visit_Call(self, node: ast.Call) -> ast.AST:
        match node:
            case ast.Call(func=ast.Name(id="coalesce"), args=[ast.Compare() as test, ast.Constant(value=0)]):
                self.variables += [name.id for name in syntax.variable_nodes(test)]
                return self.generic_visit(test)
        return self.generic_visit(node)


class _Plain(ast.NodeTransformer):
    """Turns a factor's tree into an ordinary expression: `I` goes, and `resolve` replaces each centring."""

    def __init__(self, resolve: Callable[[ast.Call], ast.expr]) -> None:
        self.resolve = resolve

    def visit_Call(self, node: ast.Call) -> ast.AST:
        name = called(node)
        if name == "I" or name in _NESTABLE:
            if len(node.args) != 1 or node.keywords:
                hint = "Compare with ==, as in I(sex == 1)." if name == "I" else "center(x) centres without scaling."
                raise ExpressionError(f"In {ast.unparse(node)}, {name}() takes one argument.", hint)
            return self.visit(node.args[0] if name == "I" else self.resolve(node))
        if name in transforms.SETTINGS or name in _MARKERS:
            raise ExpressionError(f"{name}() cannot stand inside another function or an expression.")
        return self.generic_visit(node)
