"""Every use of formulaic, most of which lies outside its documented interface.

formulaic supplies the algebra of terms, the coding of categories, the names of factors and some transforms. It is
given only placeholders to evaluate, never a user's text.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import formulaic
import pandas as pd
from formulaic import transforms
from formulaic.errors import FormulaicError
from formulaic.parser import DefaultFormulaParser
from formulaic.parser.algos.sanitize_tokens import sanitize_python_code
from formulaic.parser.types import ASTNode

TRANSFORMS: dict[str, Callable[..., Any]] = {
    "center": transforms.center,
    "scale": transforms.scale,
    "poly": transforms.poly,
    "bs": transforms.basis_spline,
    "cr": transforms.natural_cubic_spline,
}
"""Each takes an array and its settings, and keeps what it learns in the dict that is passed as `_state`."""

_PARSE_ERRORS = (FormulaicError, SyntaxError, ValueError, TypeError, AttributeError, KeyError, StopIteration)


class AlgebraError(Exception):
    """formulaic cannot read a formula. The message is the first line of its own."""


@dataclass(frozen=True)
class Operation:
    """An operator of a formula with its operands, each another operation, a name or a number."""

    symbol: str
    operands: tuple["Operation | str", ...]

    def walk(self) -> Iterator["Operation | str"]:
        """This operation and everything inside it."""
        pending: list[Operation | str] = [self]
        while pending:
            yield (node := pending.pop())
            if isinstance(node, Operation):
                pending.extend(reversed(node.operands))


def operations(text: str) -> Operation | str:
    """The formula as written, before its terms are multiplied out."""

    def convert(node: Any) -> Operation | str:
        if not isinstance(node, ASTNode):
            return str(node)
        return Operation(node.operator.symbol, tuple(map(convert, node.args)))

    return convert(_parse(text, _parser().get_ast))


def expand(text: str) -> tuple[list[tuple[str, ...]], list[tuple[str, ...]]]:
    """The terms on each side of the tilde, each as its factors. The intercept is the term ("1",)."""
    sides = _parse(text, _parser().get_terms)
    if not hasattr(sides, "lhs"):
        raise AlgebraError("It has no outcome.")
    left, right = ([tuple(factor.expr for factor in term.factors) for term in side] for side in (sides.lhs, sides.rhs))
    return left, right


def factor_name(text: str) -> str | None:
    """The name that formulaic gives to a factor, or None if it cannot read it. The text is parsed, never run."""
    try:
        return str(sanitize_python_code(text))
    except (SyntaxError, ValueError, IndexError, RecursionError):
        return None


@lru_cache(maxsize=256)
def coding(
    terms: tuple[tuple[int, ...], ...], categorical: tuple[bool, ...], intercept: bool
) -> list[list[tuple[int, bool]]]:
    """Which categories of which terms must drop their reference level for the model to have full rank.

    A term lists its factors by their positions in `categorical`. The result has an entry for each block of columns,
    which lists its factors and whether each drops its reference. The intercept's entry is empty.
    """
    if not terms:
        return [[]]
    frame = pd.DataFrame(
        {
            f"f{i}": pd.Categorical(["a", "b"]) if is_category else [0.0, 1.0]
            for i, is_category in enumerate(categorical)
        }
    )
    written = [":".join(f"f{index}" for index in term) for term in terms]
    formula: Any = formulaic.Formula(["1", *written] if intercept else written, _ordering="none")
    matrix = formula.get_model_matrix(frame, output="numpy", context={})
    return [
        [(int(scoped.factor.expr.removeprefix("f")), scoped.reduced) for scoped in block.factors]
        for row in matrix.model_spec.structure
        for block in row.scoped_terms
    ]


def _parser() -> DefaultFormulaParser:
    return DefaultFormulaParser(feature_flags={"twosided"})


def _parse(text: str, step: Callable[[str], Any]) -> Any:
    try:
        return step(text)
    except _PARSE_ERRORS as error:
        raise AlgebraError(str(error).split("\n")[0]) from None
