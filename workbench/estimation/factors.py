"""One factor of a formula: a variable, an expression, or a transform that remembers its state."""

import ast
import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd
from formulaic import transforms

from ..data import syntax
from ..data.expressions import NUMERIC_FUNCTIONS, Expression
from ..errors import DataError, ExpressionError, ModelError, did_you_mean

State = dict[str, dict[str, Any]]
"""What each stateful transform learnt from the first sample that it met (knots, means), by its text."""

MAX_SPLINE_SIZE = 100

_BOUNDS = ("lower_bound", "upper_bound")
# Each transform with the settings that it takes, in positional order, and those that are fixed.
_STATEFUL: dict[str, tuple[Callable[..., Any], tuple[str, ...], dict[str, Any]]] = {
    "center": (transforms.center, (), {}),
    "scale": (transforms.scale, (), {}),
    "poly": (transforms.poly, ("degree", "raw"), {}),
    "bs": (transforms.basis_spline, ("df", "knots", "degree", *_BOUNDS), {"extrapolation": "extend"}),
    # Uncentred, a natural spline's columns add up to the intercept.
    "cr": (transforms.natural_cubic_spline, ("df", "knots", *_BOUNDS), {"constraints": "center"}),
}
_NESTABLE = ("center", "scale")
_MARKERS = {"C": 1, "offset": 1, "Surv": 2}
_FUNCTIONS = (*_STATEFUL, *_MARKERS, *NUMERIC_FUNCTIONS, "I", "round", "min", "max", "clip", "if_else")


@dataclass(frozen=True)
class Factor:
    """`name` is the factor as it appears in the names of terms."""

    name: str
    tree: ast.expr = field(compare=False, repr=False)

    @classmethod
    def of_variable(cls, name: str) -> Self:
        return cls(name, ast.Name(name, col_offset=0))

    @classmethod
    def parse(cls, text: str) -> Self:
        factor = cls(text, syntax.parse(text, _FUNCTIONS))
        if not factor.variables:
            raise ExpressionError(f"The term {text} holds no variable.")
        if factor.function in _MARKERS and (
            len(factor._call.args) != _MARKERS[factor.function] or factor._call.keywords
        ):
            raise ExpressionError(
                f"In {text}, {factor.function}() takes {_MARKERS[factor.function]} argument(s), without names.",
                "Set a category's reference under 'levels'." if factor.function == "C" else "",
            )
        if factor.function in _STATEFUL:
            _settings(factor._call)
        for inner in factor._call.args[: _MARKERS.get(factor.function, 1)] if factor.function else [factor.tree]:
            Expression(syntax.unparse(_Plain(lambda call: call.args[0]).visit(copy.deepcopy(inner))))
        return factor

    @property
    def variables(self) -> tuple[str, ...]:
        if isinstance(self.tree, ast.Name):
            return (self.tree.id,)
        return tuple(dict.fromkeys(node.id for node in syntax.variable_nodes(self.tree)))

    @property
    def is_variable(self) -> bool:
        return isinstance(self.tree, ast.Name)

    @property
    def function(self) -> str:
        """The transform or marker (`C`, `offset`, `Surv`) that wraps the factor, if any."""
        name = _called(self.tree)
        return name if name in _STATEFUL or name in _MARKERS else ""

    @property
    def stateful(self) -> bool:
        return any(_called(node) in _STATEFUL for node in ast.walk(self.tree))

    @property
    def written(self) -> str:
        """The factor as a formula would write it."""
        if self.is_variable:
            return syntax.quote(self.name)
        return self.name if isinstance(self.tree, ast.Call) else f"{{{self.name}}}"

    @property
    def _call(self) -> ast.Call:
        assert isinstance(self.tree, ast.Call)
        return self.tree

    def arguments(self) -> tuple[Self, ...]:
        return tuple(self._of_tree(argument) for argument in self._call.args)

    def renamed(self, names: Mapping[str, str]) -> Self:
        return self._of_tree(self.tree, names) if names else self

    def evaluate(self, frame: pd.DataFrame, state: State) -> pd.Series | dict[str, np.ndarray]:
        """The factor's values, or its columns by their suffixes. Fills in `state` where it is empty."""
        if self.is_variable:
            return frame[self.name]
        frame = frame[list(self.variables)]

        def transform(call: ast.Call) -> Any:
            return _transform(call, values(call.args[0]), state)

        def as_column(call: ast.Call) -> ast.expr:
            name = f"_transformed_{len(frame.columns)}"
            frame[name] = np.asarray(transform(call), float)
            return ast.Name(name, col_offset=0)

        def values(tree: ast.expr) -> pd.Series:
            return Expression(syntax.unparse(_Plain(as_column).visit(copy.deepcopy(tree)))).evaluate(frame)

        if self.function in _MARKERS:
            return values(self._call.args[0])
        if self.function in ("", *_NESTABLE):
            return values(self.tree)
        basis = transform(self._call)
        if isinstance(basis, dict):
            return {str(key): np.asarray(column, float) for key, column in basis.items()}
        first = 0 if _settings(self._call).get("raw") else 1
        return {str(index): column for index, column in enumerate(np.asarray(basis, float).T, first)}

    @classmethod
    def _of_tree(cls, tree: ast.expr, names: Mapping[str, str] = {}) -> Self:
        if isinstance(tree, ast.Name):
            return cls.of_variable(names.get(tree.id, tree.id))
        return cls.parse(syntax.unparse(tree, names))


class _Plain(ast.NodeTransformer):
    """Turns a factor's tree into an ordinary expression: `I` goes, and `resolve` replaces each centring."""

    def __init__(self, resolve: Callable[[ast.Call], ast.expr]) -> None:
        self.resolve = resolve

    def visit_Call(self, node: ast.Call) -> ast.AST:
        name = _called(node)
        if name == "I" or name in _NESTABLE:
            if len(node.args) != 1 or node.keywords:
                raise ExpressionError(f"In {ast.unparse(node)}, {name}() takes one argument.")
            return self.visit(node.args[0] if name == "I" else self.resolve(node))
        if name in _STATEFUL or name in _MARKERS:
            raise ExpressionError(f"{name}() cannot stand inside another function or an expression.")
        return self.generic_visit(node)


def _called(node: ast.AST) -> str:
    return node.func.id if isinstance(node, ast.Call) and isinstance(node.func, ast.Name) else ""


def _settings(call: ast.Call) -> dict[str, Any]:
    """A transform's settings, which must be constants."""
    text, (_, allowed, fixed) = ast.unparse(call), _STATEFUL[_called(call)]
    if not 1 <= len(call.args) <= len(allowed) + 1:
        raise ExpressionError(f"{text} has the wrong number of arguments.")
    given = dict(zip(allowed, call.args[1:], strict=False)) | {str(key.arg): key.value for key in call.keywords}
    try:
        settings = {key: ast.literal_eval(value) for key, value in given.items()}
    except (ValueError, TypeError):
        raise ExpressionError(f"The settings in {text} must be numbers or lists of numbers.") from None
    for key, value in settings.items():
        if key not in allowed and fixed.get(key) != value:
            raise ExpressionError(f"{text} has no setting {key}={value!r}.", did_you_mean(key, allowed))
        if key in ("df", "degree") and not (isinstance(value, int) and 1 <= value <= MAX_SPLINE_SIZE):
            raise ExpressionError(f"In {text}, {key} must be a whole number from 1 to {MAX_SPLINE_SIZE}.")
    if isinstance(knots := settings.get("knots"), list | tuple):
        if not all(isinstance(knot, int | float) for knot in knots):
            raise ExpressionError(f"The knots in {text} must be numbers.")
        # formulaic builds another basis from knots that are out of order.
        settings["knots"] = sorted(knots)
    return settings | fixed


def _transform(call: ast.Call, values: pd.Series, state: State) -> Any:
    text = syntax.unparse(call)
    if not pd.api.types.is_numeric_dtype(values):
        raise DataError(f"{text} needs numbers, but its variable holds categories.")
    memory = state.setdefault(text, {})
    try:
        with np.errstate(all="ignore"):
            return _STATEFUL[_called(call)][0](values.to_numpy(float), **_settings(call), _state=memory)
    except (ValueError, TypeError, KeyError, np.linalg.LinAlgError) as error:
        raise ModelError(f"Cannot compute {text}: {error}") from None


def state_to_json(state: Any) -> Any:
    if isinstance(state, dict):
        return {str(key): state_to_json(value) for key, value in state.items()}
    return np.asarray(state).tolist()


def state_from_json(stored: Mapping[str, Mapping[str, Any]]) -> State:
    def restore(key: str, value: Any) -> Any:
        if isinstance(value, dict):
            return {int(degree): number for degree, number in value.items()}
        return np.array(value) if key == "constraints" else value

    return {text: {key: restore(key, value) for key, value in memory.items()} for text, memory in stored.items()}
