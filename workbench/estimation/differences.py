"""The options for surveys that differ, `free` and `align`, as the user writes them."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from ..errors import ModelError, Notice, RecipeError, did_you_mean, listing
from ..formula.formula import Formula
from ..formula.matrices import Column
from ..models.basis import Basis
from ..surrogates.surrogate_model import SurrogateModel
from .raking.request import parse_terms

INTERCEPT = "Intercept"
_OTHER_INTERCEPTS = ("intercept", "(intercept)", "_cons", "1")

Terms = str | Sequence[str] | Mapping[str, str | Sequence[str]]
"""Terms for every external sample or, in a dict, for each by name."""


def parse_free(free: Terms | None, external: Sequence[str]) -> dict[str, tuple[str, ...]]:
    """The names that are free in each external sample that has any."""
    return {
        sample: tuple(dict.fromkeys(INTERCEPT if name.lower() in _OTHER_INTERCEPTS else name for name in names))
        for sample, names in _by_sample("free", free, external).items()
    }


def parse_align(
    align: Terms | None, external: Sequence[str], summaries: Collection[str], costly: Collection[str]
) -> dict[str, Formula]:
    """The terms on which each aligned sample is raked, as a formula with no outcome."""
    formulas = {}
    for sample, terms in _by_sample("align", align, external).items():
        if sample in summaries:
            raise ModelError(
                f"'align' needs rows, but {sample} is a summary.",
                "Align only the samples that have rows, as in align = {name = \"age + sex\"}, or use 'free'.",
            )
        formulas[sample] = parse_terms(terms, "align")
        for name in formulas[sample].variables:
            if name in costly:
                raise ModelError(f"'align' names {name}, which is costly, so {sample} lacks it.")
    return formulas


def free_parameters(names: Collection[str], surrogate: SurrogateModel) -> np.ndarray:
    """Whether each of the surrogate model's parameters is freed by one of these names."""
    return np.array([not set(names).isdisjoint(names_of(each, surrogate)) for each in surrogate.parameters])


def names_of(parameter: Column, surrogate: SurrogateModel) -> list[str]:
    """The names that free a parameter of the surrogate model, the one to recommend first.

    A costly variable frees its stand-in. `Intercept` frees the parameters that take an intercept's place.
    """
    if not parameter.parts:
        return [parameter.name] if surrogate.model.family.has_intercept else [INTERCEPT, parameter.name]
    costly = [name for name, each in surrogate.stand_ins.items() if set(each.names) & set(parameter.variables)]
    return [*costly, *parameter.variables, parameter.term, parameter.name]


def free_directions(is_free: np.ndarray, basis: Basis) -> np.ndarray:
    """An orthonormal basis, in working coordinates, of the coefficients that may differ."""
    directions = basis.to_working(np.eye(len(is_free))[:, is_free])
    return np.linalg.qr(directions / np.linalg.norm(directions, axis=0))[0]


def check_free(names: Collection[str], surrogate: SurrogateModel, columns: Collection[str]) -> list[Notice]:
    """Refuse an unknown name under `free`. Warn of one that is among the samples' `columns` but not in the model."""
    effective = [name for each in surrogate.parameters for name in names_of(each, surrogate)]
    formula = surrogate.plan.outcome_model.formula
    # A Cox model's baseline hazard is always each sample's own, and a costly variable may have no stand-in.
    already_free = [INTERCEPT, *(name for name in surrogate.stand_ins if name not in formula.outcome_variables)]
    notices = []
    for name in names:
        if name in effective or name in already_free:
            continue
        if name not in columns:
            choices = dict.fromkeys(names_of(each, surrogate)[0] for each in surrogate.parameters)
            hint = did_you_mean(name, choices)
            if "+" in name or "," in name:
                hint = 'Give a list of names, as in free = ["Intercept", "age"].'
            raise RecipeError(f"'free' names '{name}', which is not a variable.", hint)
        reason = "is not in the model"
        if name in (*formula.outcome_variables, *surrogate.model.formula.outcome_variables):
            reason = (
                "is the outcome, which has no coefficient. If its level differs between the surveys, free Intercept"
            )
        notices.append(Notice("free_unused", f"'free' passes over {name}, since it {reason}."))
    return notices


def also_needed(names: Collection[str], surrogate: SurrogateModel) -> list[str]:
    """The names that must be free too, or the free terms would still borrow at a reference level or at zero.

    They are `Intercept`, and the terms that a free variable is crossed with.
    """
    parameters, is_free = surrogate.parameters, free_parameters(names, surrogate)
    factors = [frozenset(factor for factor, _ in each.parts) for each in parameters]
    free_terms = {term for term, free in zip(factors, is_free, strict=True) if free}
    within = {term - {factor} for term in free_terms for factor in term if frozenset([factor]) in free_terms}
    return list(
        dict.fromkeys(
            each.term if each.parts else INTERCEPT
            for each, term, free in zip(parameters, factors, is_free, strict=True)
            if not free and term in within and (each.parts or INTERCEPT in names_of(each, surrogate))
        )
    )


def _by_sample(option: str, given: Terms | None, external: Sequence[str]) -> dict[str, list[str]]:
    chosen = given if isinstance(given, Mapping) else dict.fromkeys(external, () if given is None else given)
    found = {}
    for sample, terms in chosen.items():
        if sample not in external:
            raise RecipeError(
                f"'{option}' names '{sample}', which is not among the external samples: {listing(external)}.",
                did_you_mean(sample, external),
            )
        listed = [terms] if isinstance(terms, str) else terms
        if not isinstance(listed, Collection) or not all(isinstance(term, str) for term in listed):
            raise RecipeError(f"'{option}' must be a list of names, or one such list for each external sample.")
        if listed := [term for term in listed if term.strip()]:
            found[sample] = listed
    return found
