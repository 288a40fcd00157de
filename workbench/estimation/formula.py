"""Model formulas. formulaic parses their algebra; each factor is checked here, and none is ever executed."""

import ast
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product
from typing import Any, Self

from formulaic.errors import FormulaicError
from formulaic.parser import DefaultFormulaParser
from formulaic.parser.types import ASTNode

from ..data import syntax
from ..errors import ExpressionError, ModelError
from .factors import Factor

MAX_TERMS = 20_000
"""The most terms, repeats included, that a formula may expand to before it is parsed in full."""

Term = tuple[Factor, ...]


@dataclass(frozen=True)
class Formula:
    """A checked formula. `response` holds the outcome, or the time and the event of `Surv(time, event)`."""

    response: tuple[Factor, ...]
    terms: tuple[Term, ...]
    intercept: bool = True
    offsets: tuple[Factor, ...] = ()

    def __str__(self) -> str:
        left = ", ".join(factor.written for factor in self.response)
        right = [":".join(factor.written for factor in term) for term in self.terms]
        right = [*([] if self.intercept else ["0"]), *right, *(offset.written for offset in self.offsets)]
        return f"{f'Surv({left})' if len(self.response) == 2 else left} ~ {' + '.join(right) or '1'}"

    @property
    def factors(self) -> tuple[Factor, ...]:
        """The distinct factors of the terms."""
        return tuple(dict.fromkeys(factor for term in self.terms for factor in term))

    @property
    def outcome_variables(self) -> tuple[str, ...]:
        return _variables(self.response)

    @property
    def variables(self) -> tuple[str, ...]:
        """Every variable, the outcome first."""
        return _variables([*self.response, *self.factors, *self.offsets])

    def substitute(self, stand_ins: Mapping[str, Sequence[str]], whole: Iterable[str] = ()) -> Self:
        """The formula with each variable replaced by each of its stand-ins. With none, its terms go.

        A variable in `whole` is a category: its stand-ins replace any factor that it occurs in.
        """
        whole = set(whole)

        def options(factor: Factor) -> list[Factor]:
            costly = [name for name in factor.variables if name in stand_ins]
            if whole.intersection(costly):
                return [Factor.of_variable(new) for name in costly for new in stand_ins[name]]
            choices = product(*(stand_ins[name] for name in costly))
            return [factor.renamed(dict(zip(costly, choice, strict=True))) for choice in choices]

        terms: dict[frozenset[Factor], Term] = {}
        for term in self.terms:
            for factors in product(*map(options, term)):
                terms.setdefault(frozenset(factors), tuple(dict.fromkeys(factors)))
        return replace(
            self,
            response=tuple(options(factor)[0] for factor in self.response),
            terms=tuple(terms.values()),
            offsets=tuple(option for offset in self.offsets for option in options(offset)[:1]),
        )

    def check_family(self, family: str) -> None:
        if (family == "cox") != (len(self.response) == 2):
            raise ModelError(
                f"The family '{family}' does not go with the outcome in \"{self}\".",
                "Write Surv(time, event) ~ ... with the family 'cox', and one outcome with the others.",
            )
        if not self.terms and (family == "cox" or not self.intercept):
            raise ModelError(f'The model "{self}" has no terms to estimate.')


@lru_cache(maxsize=256)
def parse_formula(text: str) -> Formula:
    """Check a formula and return its parts. Needs no data."""
    left, right = _sides(text)
    if len(left) != 1 or len(left[0]) != 1:
        raise ExpressionError(
            f"The formula {syntax.shorten(text)} must have one outcome.", "Put arithmetic inside I(...)."
        )
    terms, offsets = [], []
    for term in right:
        if term and all(factor.function != "offset" for factor in term):
            terms.append(term)
        elif len(term) == 1:
            offsets.append(term[0])
        elif term:
            raise ExpressionError(f"An offset cannot be part of an interaction in {syntax.shorten(text)}.")
    outcome = left[0][0]
    response = outcome.arguments() if outcome.function == "Surv" else (outcome,)
    formula = Formula(response, tuple(terms), () in right, tuple(offsets))
    for factor in [*formula.factors, *response]:
        if factor.function == "Surv" or (factor in response and factor.function not in ("", "center", "scale")):
            raise ExpressionError(f"{factor.function}() cannot stand where it does in {syntax.shorten(text)}.")
    if repeated := [factor for factor in response if factor in formula.factors]:
        raise ExpressionError(f"The outcome {repeated[0].written} is also a covariate in {syntax.shorten(text)}.")
    return formula


def _sides(text: str) -> tuple[list[Term], list[Term]]:
    """The terms on each side of the tilde. The intercept is the empty term."""
    if len(text) > syntax.MAX_LENGTH:
        raise ExpressionError(f"The formula has {len(text):,} characters; the limit is {syntax.MAX_LENGTH:,}.")
    if re.search(r"\bcontr\.|\bTreatment\(", text):
        raise ExpressionError("Contrasts cannot be set in a formula.", "List the reference first under 'levels'.")
    parser = DefaultFormulaParser(feature_flags={"twosided"})
    try:
        if _most_terms(parser.get_ast(text)) > MAX_TERMS:
            raise ExpressionError(f"The formula {syntax.shorten(text)} expands to over {MAX_TERMS:,} terms.")
        sides: Any = parser.get_terms(text)
    except (RecursionError, MemoryError):
        raise ExpressionError(f"The formula {syntax.shorten(text)} is too long or too deeply nested.") from None
    except (FormulaicError, SyntaxError, ValueError, TypeError, AttributeError) as error:
        reason = str(error).split("\n")[0]
        raise ExpressionError(f"Cannot read the formula {syntax.shorten(text)}: {reason}") from None
    if not hasattr(sides, "lhs"):
        raise ExpressionError(f"The formula {syntax.shorten(text)} has no outcome.", 'Write "outcome ~ a + b".')
    left, right = ([_term(term) for term in side] for side in (sides.lhs, sides.rhs))
    return left, sorted(right, key=len)


def _term(term: Any) -> Term:
    if str(term) == "1":
        return ()
    if any(factor.eval_method.value == "literal" for factor in term.factors):
        raise ExpressionError(f"The term {term} holds a number.", "Put arithmetic inside I(...).")
    return tuple(
        Factor.of_variable(factor.expr) if factor.eval_method.value == "lookup" else Factor.parse(factor.expr)
        for factor in term.factors
    )


def _most_terms(node: Any) -> int:
    """A bound on the work of expanding a parsed formula."""
    if not isinstance(node, ASTNode):
        return 1
    sizes = [min(_most_terms(argument), MAX_TERMS + 1) for argument in node.args]
    if node.operator.symbol in ("**", "^"):
        return int(sizes[0] ** min(ast.literal_eval(str(list(node.args)[1])), 64))
    if node.operator.symbol in ("*", ":"):
        return sizes[0] * sizes[1] + (sum(sizes) if node.operator.symbol == "*" else 0)
    return sum(sizes)


def _variables(factors: Iterable[Factor]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for factor in factors for name in factor.variables))
