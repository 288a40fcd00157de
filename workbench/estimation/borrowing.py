"""Makes a summary of a surrogate fit, and matches a summary to the surrogate model that it must describe."""

from collections.abc import Iterable, Sequence
from itertools import combinations
from math import isclose

import numpy as np

from ..errors import DataError, DesignError, Notice, listing
from .estimators import Direct, Reported, Source
from .factors import State, state_from_json, state_to_json
from .formula import parse_formula
from .summary import Summary
from .surrogate import SurrogateModel
from .term_names import recognize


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
        levels=surrogate.levels,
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
    basis = surrogate.basis
    given = [recognize(term, surrogate.reference.columns) for term in summary.terms]
    if sorted(given) != sorted(basis.names):
        lacks = [term for term in basis.names if term not in given]
        extra = [term for term in given if term not in basis.names or given.count(term) > 1]
        faults = [f"{word} {listing(terms)}" for word, terms in (("lacks", lacks), ("also has", extra)) if terms]
        raise DataError(
            f"The summary {summary.name} {' and '.join(faults)}.",
            f'It must be a fit of "{surrogate.formula}" with the same reference levels. If only the names differ, '
            "translate them with the sample's 'terms'.",
        )
    order = [given.index(term) for term in basis.names]
    covariance, notices = summary.covariance[np.ix_(order, order)], []
    if not summary.has_correlations:
        own = basis.transform @ internal.covariance @ basis.transform.T
        ratios = np.sqrt(np.diag(covariance) / np.diag(own))
        covariance = own * np.outer(ratios, ratios)
        message = f"{summary.name} has standard errors only, so its correlations are {internal.name}'s."
        notices.append(Notice("borrowed_correlations", f"{message} Standard errors are rough; ask for the covariance."))
    covariance = basis.to_working(basis.to_working(covariance).T)
    return Reported(str(summary.name), basis.to_working(summary.coefficients[order]), covariance, summary.df), notices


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
    formulas = parse_formula(summary.formula) if summary.formula else surrogate.formula, surrogate.formula
    if formulas[0].response != formulas[1].response:
        raise refuse("the outcome", *(listing(factor.name for factor in each.response) for each in formulas))
    if set(formulas[0].offsets) != set(formulas[1].offsets):
        raise refuse("the offset", *(listing(factor.name for factor in each.offsets) or "none" for each in formulas))
    for factor, levels in surrogate.levels.items():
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


def check_distinct(sources: Sequence[Source]) -> None:
    """Refuse a summary that repeats another sample's fit, since the two would be counted as independent."""
    for one, other in combinations(sources, 2):
        if isinstance(one, Direct) and isinstance(other, Direct):
            continue
        # A summary may have been rounded, so the two need only agree to a hundredth of a standard error.
        errors, other_errors = np.sqrt(np.diag(one.covariance)), np.sqrt(np.diag(other.covariance))
        same_estimates = (np.abs(one.working - other.working) <= 0.01 * errors).all()
        # With one or two terms that could be chance, so their standard errors must agree too.
        if same_estimates and (len(errors) > 2 or np.allclose(errors, other_errors, rtol=0.01, atol=0)):
            raise DesignError(
                f"The samples {one.name} and {other.name} give the same surrogate fit, so they are one survey.",
                "Leave one out. If they really are independent, set assume_independent.",
            )
