"""Makes a summary of a surrogate fit, and matches a summary to the surrogate model that it must describe."""

from collections.abc import Iterable
from math import isclose

import numpy as np

from ..errors import DataError, Notice, listing
from .estimators import Direct, Reported
from .factors import State, state_from_json, state_to_json
from .summary import Summary
from .surrogate import SurrogateModel


def summary_of(surrogate: SurrogateModel, sample: str) -> Summary:
    fit, transform = surrogate.fit_in(sample), surrogate.basis.transform
    covariance = transform @ fit.covariance @ transform.T
    return Summary(
        surrogate.basis.names,
        fit.coefficients,
        (covariance + covariance.T) / 2,
        family=surrogate.plan.family,
        df=fit.df,
        n=len(fit.design.weights),
        levels=dict(surrogate.reference.levels),
        formula=str(surrogate.formula),
        ties=surrogate.plan.ties,
        state=state_to_json(surrogate.state),
        stand_ins=surrogate.signature(),
        weight_total=float(fit.design.weights.sum()),
        name=sample,
    )


def shared_state(summaries: Iterable[Summary]) -> State:
    """The knots and centres that the summaries were made with, which the internal sample must adopt."""
    states = [summary.state for summary in summaries if summary.state]
    if any(state != states[0] for state in states):
        raise DataError("The summaries were made with different knots or centres.", "Fix them in the formula.")
    return state_from_json(states[0]) if states else {}


def match(summary: Summary, surrogate: SurrogateModel, internal: Direct) -> tuple[Reported, list[Notice]]:
    """The summary in the surrogate model's working coordinates. Terms are matched by name, never by position."""
    _check_model(summary, surrogate)
    wanted = surrogate.basis.names
    if set(summary.terms) != set(wanted):
        lacks, extra = [t for t in wanted if t not in summary.terms], [t for t in summary.terms if t not in wanted]
        faults = [f"{word} {listing(terms)}" for word, terms in (("lacks", lacks), ("also has", extra)) if terms]
        raise DataError(
            f"The summary {summary.name} {' and '.join(faults)}.",
            f'It must be a fit of "{surrogate.formula}" with the same reference levels.',
        )
    order = [list(summary.terms).index(term) for term in wanted]
    covariance = surrogate.basis.to_working(surrogate.basis.to_working(summary.covariance[np.ix_(order, order)]).T)
    return Reported(
        str(summary.name), surrogate.basis.to_working(summary.coefficients[order]), covariance, summary.df
    ), []


def _check_model(summary: Summary, surrogate: SurrogateModel) -> None:
    def refuse(what: str, theirs: object, ours: object) -> DataError:
        return DataError(
            f"The summary {summary.name} was made with {what} {theirs}, but this analysis has {ours}.",
            "Make the two agree, or ask for a new summary.",
        )

    plan = surrogate.plan
    for what, theirs, ours in (("the family", summary.family, plan.family), ("ties", summary.ties, plan.ties)):
        if theirs not in (None, ours):
            raise refuse(what, theirs, ours)
    for factor, levels in surrogate.reference.levels.items():
        listed = summary.levels.get(factor, levels)
        if listed[0] != levels[0]:
            raise refuse(f"{factor}'s reference level", listed[0], levels[0])
    if set(surrogate.state) - set(summary.state):
        raise DataError(
            f"The summary {summary.name} does not record the knots or centres of {listing(surrogate.state)}.",
            "Use a summary written by `workbench summary export`, or derive these columns in both surveys.",
        )
    for name, rule in surrogate.signature().items():
        used = summary.stand_ins.get(name, rule)
        if not all(isclose(used[key], rule[key], abs_tol=1e-7 * rule["sd"]) for key in ("mean", "sd")):
            moments = [f"{each['mean']:.8g} and {each['sd']:.8g}" for each in (used, rule)]
            raise refuse(f"a rule for {name} whose internal mean and SD are", *moments)
