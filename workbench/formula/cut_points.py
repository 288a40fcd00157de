"""Finds the cut points of a formula's quantile groups. Unlike knots and centres, they depend on the weights."""

import ast
from collections.abc import Sequence
from dataclasses import asdict

import numpy as np

from ..design.rows import Rows
from ..errors import DataError, ModelError, Notice, listing
from ..expressions import operations, syntax
from . import transforms
from .factors import Factor, State
from .formula import Formula
from .quantile_groups import Groups, Weighted, probabilities_of, quantile_cuts

MOST_UNEVEN = 1 / 3
"""How far a group's share of the weight may be from its due, as a fraction of it: a quartile may hold 17% to 33%."""


def grouped_factors(formula: Formula) -> list[Factor]:
    return [factor for factor in formula.factors if factor.function == "qcut"]


def groups_in(factor: Factor, state: State) -> Groups:
    """The groups that a fit's `state` holds for one of its quantile factors."""
    return Groups(**state[syntax.unparse(factor.tree)])


def with_groups(factors: Sequence[Factor], groups: Groups) -> State:
    """The state in which these quantile factors have the given groups."""
    return {syntax.unparse(factor.tree): asdict(groups) for factor in factors}


def shares_of(factor: Factor) -> np.ndarray:
    """The shares of the weight at which a quantile factor cuts."""
    assert isinstance(factor.tree, ast.Call)
    return probabilities_of(transforms.settings(factor.tree)["q"], factor.name)


def weighted_values(number: Factor, copies: Sequence[Rows], state: State) -> list[Weighted]:
    """The values of the number that is to be grouped, with the weights, in each imputed copy."""
    try:
        values = [operations.numbers(operations.from_column(number.evaluate(each.frame, state))) for each in copies]
    except TypeError:
        raise DataError(f"Quantile groups need numbers, but {number.name} holds categories.") from None
    if not all(np.isfinite(each).all() for each in values):
        raise DataError(f"{number.name} is missing or infinite for some people, so it has no quantile groups.")
    return [(each, rows.design.weights) for each, rows in zip(values, copies, strict=True)]


def quantiles_as_groups(number: Factor, shares: np.ndarray, copies: Sequence[Weighted]) -> Groups:
    """The groups at these shares of the weight. It is an error if ties leave one of them empty."""
    cuts = quantile_cuts(copies, shares)
    if groups := Groups.at(cuts, copies):
        return groups
    raise ModelError(
        f"{number.name} has too many tied values for {len(cuts) + 1} groups. Its cut points would be "
        f"{listing(f'{cut:g}' for cut in cuts)}, which leaves a group empty.",
        "Ask for fewer groups, or give the cut points.",
    )


def uneven_shares(groups: Groups, shares: np.ndarray, copies: Sequence[Weighted]) -> list[float]:
    """Each group's share of the weight, if ties put one of them far from what cutting at `shares` should give."""
    size = len(groups.medians)
    held = np.mean([np.bincount(np.searchsorted(groups.cuts, x), w, size) / w.sum() for x, w in copies], axis=0)
    return held.tolist() if (abs(held / np.diff([0, *shares, 1]) - 1) > MOST_UNEVEN).any() else []


def uneven_groups(variable: str, held: Sequence[float]) -> Notice:
    return Notice(
        "uneven_groups",
        f"Ties make the quantile groups of {variable} uneven: they hold {', '.join(f'{each:.0%}' for each in held)} of "
        "the weight. Report them by their limits and not as quantiles, or choose the cut points yourself.",
        about=variable,
    )


def learn_cut_points(
    formula: Formula, copies: Sequence[Rows], state: State, *, merge_ties: bool = False
) -> list[Notice]:
    """Add to `state` the groups of each quantile factor that it lacks, from the internal sample's imputed `copies`.

    A surrogate model sets `merge_ties`, since a stand-in with fewer groups than its variable is still valid.
    """
    notices = []
    for factor in grouped_factors(formula):
        if syntax.unparse(factor.tree) in state:
            continue
        number, shares = factor.first_argument(), shares_of(factor)
        values = weighted_values(number, copies, state)
        merged = Groups.despite_ties(quantile_cuts(values, shares), values) if merge_ties else None
        groups = merged or quantiles_as_groups(number, shares, values)
        state |= with_groups([factor], groups)
        if not merge_ties and (held := uneven_shares(groups, shares, values)):
            notices.append(uneven_groups(number.name, held))
    return notices
