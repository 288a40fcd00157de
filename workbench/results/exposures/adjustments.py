"""The formulas of an exposure table, as far as they can be made without data."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from ...errors import RecipeError, WorkbenchError, did_you_mean
from ...formula.factors import Factor
from ...formula.formula import Formula, parse_formula
from ...formula.update import updated


def factors_of(variable: str, formula: Formula) -> list[Factor]:
    """The terms through which the exposure enters the analysis's formula. Each is a single factor."""
    terms = [term for term in formula.terms if any(variable in factor.variables for factor in term)]
    if not terms:
        covariates = [name for factor in formula.factors for name in factor.variables]
        hint = did_you_mean(variable, covariates)
        raise RecipeError(f"'{variable}' is not among the terms of the analysis's formula.", hint)
    for term in terms:
        if len(term) > 1 or len(term[0].variables) > 1:
            raise RecipeError(
                f"{variable} is in the term {':'.join(factor.name for factor in term)}, so it has no one effect.",
                "Take that term out of the formula. To let the effect vary with a variable, list it under 'subgroups'.",
            )
    if any(variable in factor.variables for factor in (*formula.offsets, *formula.strata)):
        raise RecipeError(f"{variable} is also in an offset or in strata(), so its effect cannot be tabulated.")
    if not formula.intercept:
        raise RecipeError("An exposure table compares groups, so the analysis's formula needs its intercept.")
    return [term[0] for term in terms]


def adjustments(variable: str, models: Sequence[str], formula: Formula, constants: Collection[str]) -> list[Formula]:
    """Each model without the exposure, with the analysis's own last. Every one keeps the analysis's offsets.

    The `constants` have one value among the people analysed, so they leave these models as they left the analysis's.
    """
    fullest = _without(variable, formula)
    found: list[Formula] = []
    previous = replace(fullest, terms=(), strata=())
    for text in models:
        try:
            if "~" in text:
                raise RecipeError("it lists only the covariates.", 'Write "age + sex", or "1" for none.')
            written = parse_formula(updated(str(previous), f". ~ {text.strip() or 1}")).without(constants)
            previous = replace(_without(variable, written), offsets=formula.offsets)
            _check_lesser(written, formula, repeats=any(is_same(previous, each) for each in found))
        except WorkbenchError as error:
            raise error.at(f'The model "{text}"') from None
        found.append(previous)
    return found if found and is_same(found[-1], fullest) else [*found, fullest]


def with_exposure(factors: Sequence[Factor], adjustment: Formula) -> Formula:
    return replace(adjustment, terms=(*((factor,) for factor in factors), *adjustment.terms))


def is_same(one: Formula, other: Formula) -> bool:
    """Whether two formulas of one outcome have the same terms and strata, in whatever order."""
    same_terms = set(map(frozenset, one.terms)) == set(map(frozenset, other.terms))
    return same_terms and set(one.strata) == set(other.strata)


def covariates_of(adjustment: Formula) -> tuple[str, ...]:
    return replace(adjustment, response=(), offsets=()).variables


def _without(variable: str, formula: Formula) -> Formula:
    if any(variable in factor.variables for factor in formula.factors):
        own = factors_of(variable, formula)
        return replace(formula, terms=tuple(term for term in formula.terms if term[0] not in own))
    return formula


def _check_lesser(model: Formula, fullest: Formula, *, repeats: bool) -> None:
    for name in model.variables:
        if name not in fullest.variables:
            raise RecipeError(
                f"{name} is not in the analysis's formula, which decides who is analysed and must be the fullest.",
                did_you_mean(name, covariates_of(fullest)),
            )
    if not model.intercept or not set(model.offsets) <= set(fullest.offsets):
        raise RecipeError("every model has an intercept, and the analysis's own offset.")
    if repeats:
        raise RecipeError("it is listed twice.")
