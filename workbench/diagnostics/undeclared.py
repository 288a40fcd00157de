"""Warns of a cohort or a second phase that seems not to have been declared, and says what to declare."""

import json
from collections.abc import Iterator

import numpy as np

from ..errors import Notice, listing
from ..estimation.plan import Plan
from ..estimation.preparation import Preparation
from ..formula.factors import Factor
from ..formula.formula import Formula

UNEQUAL_FRACTIONS = 1.5
"""A subsample whose strata were drawn at rates further apart than this factor was drawn within them."""


def about_declarations(plan: Plan, preparation: Preparation) -> Iterator[Notice]:
    fits = preparation.copies[0].surrogate_fits
    assert fits is not None
    if fits.standing_for_population:
        yield _internal_unweighted(plan, preparation, fits.standing_for_population[0])
    for name in fits.containing:
        yield from _cells_as_strata(plan, preparation, name)


def _internal_unweighted(plan: Plan, preparation: Preparation, weighted: str) -> Notice:
    aligned = plan.align[weighted].variables if weighted in plan.align else ()
    shared = [name for name in (*plan.external_variables, *aligned) if name not in plan.formula.outcome_variables]
    terms = Formula((), tuple((Factor.of_variable(name),) for name in dict.fromkeys(shared))).right_side
    terms = json.dumps(terms if shared else "age + sex", ensure_ascii=False)
    line = f"rake = {{ terms = {terms}, to = {json.dumps(weighted, ensure_ascii=False)} }}"
    if weighted in preparation.summaries:
        line = "rake = { totals = ... }, with the population's totals"
    undone = f" As it is, {weighted} is raked to {plan.internal}, which undoes its weights." if aligned else ""
    return Notice(
        "internal_unweighted",
        f"{plan.internal} has no weights and {weighted} has, so {plan.internal} may not stand for the population, and "
        f"these estimates may not either.{undone} If it is a cohort or volunteers, rake it on what sets it apart, as "
        f"in {line} (in Python, Survey.rake). If it is a simple random sample, give it weights = 1.",
        about=plan.internal,
    )


def _cells_as_strata(plan: Plan, preparation: Preparation, first_phase: str) -> Iterator[Notice]:
    """A sample with no weights was hardly drawn in strata. Its subsample may have been, and then they are cells."""
    ours, theirs = (preparation.surveys[name].copies[0] for name in (plan.internal, first_phase))
    if ours.reweighting or theirs.is_weighted or not theirs.strata:
        return
    designs = preparation.copies[0].sources[0].designs
    drawn, eligible = (
        np.bincount(each.psu_stratum[each.psu], minlength=len(each.psu_counts))
        for each in (designs[plan.internal], designs[first_phase])
    )
    fractions = drawn[eligible > 0] / eligible[eligible > 0]
    if fractions.max() > UNEQUAL_FRACTIONS * fractions.min():
        strata = json.dumps(list(theirs.strata), ensure_ascii=False)
        yield Notice(
            "cells_as_strata",
            f"{plan.internal} seems to have been drawn from {first_phase} within cells of {listing(theirs.strata)}. "
            f"They are declared as strata of {first_phase}, which fixes their sizes. Unless it was itself drawn "
            "within them, the standard errors are far too small. Take 'strata' from it, and declare "
            f'subsample = {{ of = "{first_phase}", where = ..., strata = {strata} }} (in Python, Survey.subsample).',
            about=plan.internal,
        )
