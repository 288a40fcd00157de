"""Model formulas: an outcome, terms, offsets and strata, made of checked factors. Nothing in them is executed."""

from collections.abc import Collection, Iterable, Mapping, Sequence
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
    """A checked formula. `response` holds the outcome, or the arguments of `Surv()`, with the event last."""

    response: tuple[Factor, ...]
    terms: tuple[Term, ...]
    intercept: bool = True
    offsets: tuple[Factor, ...] = ()
    notices: tuple[Notice, ...] = field(default=(), compare=False)
    """Warnings about the way the formula was written."""
    strata: tuple[Factor, ...] = ()
    """What stands inside `strata()`. Each combination of their values has its own baseline hazard."""

    def __str__(self) -> str:
        left = _call("Surv", self.response) if len(self.response) > 1 else "".join(f.written for f in self.response)
        return f"{left} ~ {self.right_side}"

    @property
    def right_side(self) -> str:
        right = [":".join(factor.written for factor in term) for term in self.terms]
        right = [*([] if self.intercept else ["0"]), *right, *(offset.written for offset in self.offsets)]
        if self.strata:
            right.append(_call("strata", self.strata))
        return " + ".join(right) or "1"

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
        return _variables([*self.response, *self.factors, *self.offsets, *self.strata])

    def without(self, constants: Collection[object]) -> Self:
        """The formula for people who all have one value of each of these variables or factors.

        `sex * age` becomes `age`.
        """

        def varying(factors: Iterable[Factor]) -> tuple[Factor, ...]:
            kept = (factor for factor in factors if factor.name not in constants)
            return tuple(factor for factor in kept if not all(name in constants for name in factor.variables))

        terms = {frozenset(kept): kept for kept in map(varying, self.terms)}
        intercept = terms.pop(frozenset(), None) is not None or self.intercept
        return replace(self, terms=tuple(terms.values()), intercept=intercept, strata=varying(self.strata))

    def substitute(self, stand_ins: Mapping[str, Sequence[str]], whole: Iterable[str] = ()) -> Self:
        """The formula with each variable replaced by each of its stand-ins. With none, its terms go.

        A variable in `whole` is a category: its stand-ins replace any factor that it occurs in. A stand-in need not be
        a category, so those of a variable in `strata()` become ordinary terms.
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
        replaced = {name for name, new in stand_ins.items() if list(new) != [name]}
        strata = tuple(factor for factor in self.strata if replaced.isdisjoint(factor.variables))
        for name in _variables(self.strata):
            for factor in map(Factor.of_variable, stand_ins[name] if name in replaced else ()):
                if factor not in strata:
                    terms.setdefault(frozenset([factor]), (factor,))
        return replace(
            self,
            strata=strata,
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
            for factor in [*self.response, *self.factors, *self.strata]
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
    right, strata = _split_strata(text, right)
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
    formula = Formula(response, tuple(terms), () in right, tuple(offsets), notices, strata)
    if strata and outcome.function != "Surv":
        raise ExpressionError(
            f"strata() gives a survival model several baseline hazards, but {syntax.shorten(text)} is not one.",
            "For an intercept in each group, add C(group). The strata of the design are given to the survey, as "
            "'strata'.",
        )
    for factor in [*formula.factors, *response]:
        if factor.function == "Surv" or (factor in response and factor.function not in ("", "center", "scale")):
            raise ExpressionError(
                f"{factor.function}() cannot stand where it does in {syntax.shorten(text)}.",
                "The outcome is a number, Surv(time, event), or an event such as I(status == 'dead').",
            )
    if formula.intercept and outcome.function != "Surv" and (Factor.of_variable("Intercept"),) in terms:
        raise ExpressionError(
            f"In {syntax.shorten(text)}, the variable Intercept would have the name of the model's own intercept.",
            "Rename it. If it is a column of ones, leave it out, or start the right side with 0 +.",
        )
    # The time of entry is known from the start, so it may also be a covariate.
    if repeated := [factor for factor in response[-2:] if factor in (*formula.factors, *strata)]:
        raise ExpressionError(f"The outcome {repeated[0].written} is also a covariate in {syntax.shorten(text)}.")
    return formula


def _split_strata(text: str, right: Sequence[Term]) -> tuple[list[Term], tuple[Factor, ...]]:
    """The terms other than `strata()`, and what stands inside those."""
    terms: list[Term] = []
    strata: list[Factor] = []
    for term in right:
        if all(factor.function != "strata" for factor in term):
            terms.append(term)
        elif len(term) == 1:
            strata += term[0].stratifiers()
        else:
            raise ExpressionError(
                f"strata() cannot be part of an interaction in {syntax.shorten(text)}.",
                "For a slope of x in each stratum, write x:C(g) + strata(g). To cross strata, write strata(g, h).",
            )
    for factor in [term[0] for term in terms if len(term) == 1]:
        if (factor.arguments()[0] if factor.function == "C" else factor) in strata:
            raise ExpressionError(
                f"{factor.written} is both a term and a stratum in {syntax.shorten(text)}.",
                "Each stratum has its own baseline hazard, which leaves no hazard ratio to estimate. Remove one.",
            )
    return terms, tuple(dict.fromkeys(strata))


def _call(function: str, arguments: Iterable[Factor]) -> str:
    return f"{function}({', '.join(factor.as_argument for factor in arguments)})"


def _variables(factors: Iterable[Factor]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(name for factor in factors for name in factor.variables))
