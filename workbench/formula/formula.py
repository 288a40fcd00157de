"""Model formulas: an outcome, terms and offsets, each made of checked factors. Nothing in them is ever executed."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import product
from typing import Self

import pandas as pd

from ..errors import ExpressionError, Notice
from ..expressions import syntax
from .factors import Factor
from .text import Term, read_terms


@dataclass(frozen=True)
class Formula:
    """A checked formula. `response` holds the outcome, or the time and the event of `Surv(time, event)`."""

    response: tuple[Factor, ...]
    terms: tuple[Term, ...]
    intercept: bool = True
    offsets: tuple[Factor, ...] = ()
    notices: tuple[Notice, ...] = field(default=(), compare=False)
    """Warnings about the way the formula was written."""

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

    def missing_value_notices(self, frame: pd.DataFrame) -> list[Notice]:
        """Warnings about people in `frame` who leave this model, though %in% or the like would keep them in R."""
        return [
            Notice(
                "missing_not_false",
                f"{name} is missing in {count:,} rows, which leave the model. R, Stata and pandas would keep them, "
                f"with {factor.name} false. To do that, make the term a variable under 'derive' or with assign().",
            )
            for factor in [*self.response, *self.factors]
            for name in factor.false_if_missing
            if name in frame.columns and (count := int(frame[name].isna().sum()))
        ]


@lru_cache(maxsize=256)
def parse_formula(text: str) -> Formula:
    """Check a formula and return its parts. Needs no data."""
    left, right, notices = read_terms(text)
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
    formula = Formula(response, tuple(terms), () in right, tuple(offsets), notices)
    for factor in [*formula.factors, *response]:
        if factor.function == "Surv" or (factor in response and factor.function not in ("", "center", "scale")):
            raise ExpressionError(
                f"{factor.function}() cannot stand where it does in {syntax.shorten(text)}.",
                "The outcome is a number, Surv(time, event), or an event such as I(status == 'dead').",
            )
    if repeated := [factor for factor in response if factor in formula.factors]:
        raise ExpressionError(f"The outcome {repeated[0].written} is also a covariate in {syntax.shorten(text)}.")
    return formula


def _variables(factors: Iterable[Factor]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for factor in factors for name in factor.variables))
