"""Makes a summary of a surrogate fit, and matches a summary to the surrogate model that it must describe."""

from collections.abc import Iterable, Sequence
from itertools import combinations
from math import isclose
from typing import Any

import numpy as np

from ..errors import DataError, DesignError, Notice, listing
from ..formula.factors import State, state_from_json, state_to_json
from ..formula.formula import parse_formula
from ..models.family import Family
from ..models.sample_fit import AnyFit, ReportedFit, SampleFit
from ..surrogates.surrogate_model import SurrogateModel
from .summary import Summary
from .term_names import recognize


def summary_of(surrogate: SurrogateModel, sample: str) -> Summary:
    """The summary of the surrogate model's fit in one sample."""
    fit, transform = surrogate.fit_in(sample), surrogate.basis.transform
    covariance = transform @ fit.covariance @ transform.T
    return Summary(
        surrogate.basis.names,
        fit.coefficients,
        (covariance + covariance.T) / 2,
        **family_record(surrogate.model.family),
        df=fit.df,
        n=len(fit.weights),
        levels=surrogate.levels,
        formula=str(surrogate.model.formula),
        state=state_to_json(surrogate.state),
        stand_ins=surrogate.signature(),
        weight_total=float(fit.weights.sum()),
        name=sample,
    )


def family_record(family: Family) -> dict[str, Any]:
    """The keys under which a summary records its family."""
    options = family.settings()
    record = {"family": options.pop("name"), "ties": options.pop("ties", None)}
    return record | {"family_options": options} if options else record


def shared_state(summaries: Iterable[Summary]) -> State:
    """The knots and centres that the summaries were made with, which the internal sample must adopt."""
    states = [summary.state for summary in summaries if summary.state]
    if any(state != states[0] for state in states):
        raise DataError("The summaries were made with different knots or centres.", "Fix them in the formula.")
    return state_from_json(states[0]) if states else {}


def match(summary: Summary, surrogate: SurrogateModel, internal: SampleFit) -> tuple[ReportedFit, list[Notice]]:
    """The summary in the surrogate model's working coordinates. Terms are matched by name, never by position."""
    _check_model(summary, surrogate)
    basis = surrogate.basis
    given = [recognize(term, surrogate.parameters) for term in summary.terms]
    if sorted(given) != sorted(basis.names):
        lacks = [term for term in basis.names if term not in given]
        extra = [term for term in given if term not in basis.names or given.count(term) > 1]
        faults = [f"{word} {listing(terms)}" for word, terms in (("lacks", lacks), ("also has", extra)) if terms]
        raise DataError(
            f"The summary {summary.name} {' and '.join(faults)}.",
            f'It must be a fit of "{surrogate.model.formula}" with the same reference levels. If only the names '
            "differ, translate them with the sample's 'terms'.",
        )
    order = [given.index(term) for term in basis.names]
    covariance, notices = summary.covariance[np.ix_(order, order)], []
    if not summary.has_correlations:
        own = basis.transform @ internal.covariance @ basis.transform.T
        ratios = np.sqrt(np.diag(covariance) / np.diag(own))
        covariance = own * np.outer(ratios, ratios)
        message = f"{summary.name} has standard errors only, so its correlations are {internal.name}'s."
        notices.append(Notice("borrowed_correlations", f"{message} Standard errors are rough; ask for the covariance."))
    working, covariance = (
        basis.to_working(summary.coefficients[order]),
        basis.to_working(basis.to_working(covariance).T),
    )
    return ReportedFit(str(summary.name), working, covariance, summary.df), notices


def check_distinct(fits: Sequence[AnyFit]) -> None:
    """Refuse a summary that repeats another sample's fit, since the two would be counted as independent."""
    for one, other in combinations(fits, 2):
        if isinstance(one, SampleFit) and isinstance(other, SampleFit):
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


def _check_model(summary: Summary, surrogate: SurrogateModel) -> None:
    """Refuse a summary that says that it is of another model. What it does not say cannot be checked."""

    def refuse(what: str, theirs: object, ours: object) -> DataError:
        return DataError(
            f"The summary {summary.name} was made with {what} {theirs}, but this analysis has {ours}.",
            "Make the two agree, or ask for a new summary.",
        )

    family, formula = surrogate.model.family, surrogate.model.formula
    if summary.family is not None and summary.family.lower() not in (family.name.lower(), *family.other_names):
        raise refuse("the family", summary.family, family.name)
    for option, value in {"ties": summary.ties, **summary.family_options}.items():
        if value not in (None, family.settings().get(option)):
            raise refuse(option, value, family.settings().get(option))
    formulas = parse_formula(summary.formula) if summary.formula else formula, formula
    if formulas[0].response != formulas[1].response:
        raise refuse("the outcome", *(listing(factor.name for factor in each.response) for each in formulas))
    if set(formulas[0].strata) != set(formulas[1].strata):
        raise refuse("the strata", *(listing(factor.name for factor in each.strata) or "none" for each in formulas))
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
