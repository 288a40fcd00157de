"""Recognizes an outcome that is a logarithm, whose means are compared by their difference and not by their ratio."""

import ast
from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import log

from ...design.provenance import Derivation
from ...errors import ModelError
from ...expressions.spellings import called

_NATURAL_UNITS = {"log": 1.0, "log1p": 1.0, "log2": log(2), "log10": log(10)}


@dataclass(frozen=True)
class Logarithm:
    """An outcome that is the logarithm of an amount."""

    amount: str
    to_natural: float
    """The outcome times this is the amount's natural logarithm."""


def logarithm_in(outcome: ast.expr, derivations: Sequence[Derivation]) -> Logarithm | None:
    """The logarithm that an outcome is, in the formula or by its derivation. None if it has no logarithm in it."""
    match outcome:
        case ast.Name(name):
            for number, step in reversed(list(enumerate(derivations))):
                if step.name == name and step.wave is None:
                    return logarithm_in(step.expression.tree, derivations[:number])
            return None
        case ast.Call(ast.Name("I"), [inner]):
            return logarithm_in(inner, derivations)
        case ast.Call(ast.Name(function), [amount]) if function in _NATURAL_UNITS:
            return Logarithm(ast.unparse(amount) + (" + 1" if function == "log1p" else ""), _NATURAL_UNITS[function])
        case ast.BinOp(inner, ast.Div(), ast.Call(ast.Name("log"), [ast.Constant(int(base) | float(base))])):
            found = logarithm_in(inner, derivations)
            return found and replace(found, to_natural=found.to_natural * log(base))
    parts = [node for node in ast.iter_child_nodes(outcome) if isinstance(node, ast.expr)]
    if called(outcome) != "exp" and any(logarithm_in(part, derivations) for part in parts):
        raise ModelError(
            f"The outcome {ast.unparse(outcome)} is made from a logarithm, so a ratio of its means would change with "
            "the unit of measurement.",
            "Ask for the difference. If the outcome is just log(y), the ratio is that of y's geometric means.",
        )
    return None
