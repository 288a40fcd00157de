"""Decides when an analysis deserves a warning, and words it."""

import json
from collections.abc import Collection, Iterator, Mapping

import numpy as np

from ..design.design import Design
from ..design.reweighting.weighting import Taken, Weighting
from ..errors import Notice, listing
from ..estimation.differences import INTERCEPT, also_needed
from ..estimation.fitted import FittedModel
from ..estimation.inference import t_quantile
from ..estimation.methods.averaging import Averaging
from ..estimation.methods.pooled import TOTALS_RATIO
from ..estimation.plan import Plan
from ..estimation.preparation import Preparation, PreparedCopy
from ..estimation.raking.raking import LEAST_KEPT
from ..estimation.raking.request import Raked
from ..formula.levels import is_category
from ..text import number
from .balance import ALPHA
from .gain import Diagnostics

MOST_LOST_TO_BORROWING = 0.02
"""The share of a direct fit's people that borrowing may leave out with no warning."""
EVENTS_PER_TERM = 10
RAKED_EVENTS_PER_TERM = 15
"""The effective events that a raked sample needs for linearization. With 8 a coefficient, intervals covered 88%."""
EVENTS_PER_LEVEL = 3
MOST_DRIFT = 0.025
"""With 100 events, this much of a risk is a quarter of its standard error."""
WEAK_PREDICTOR = 0.1
LOSS_IN_ONE_TERM = 1.25
LOSS_ON_AVERAGE = 1.05


def few_events(plan: Plan, copy: PreparedCopy) -> Iterator[Notice]:
    """Warn if the internal sample has too few events for the model, or hardly any in some level of a category."""
    if not plan.family.has_events:
        return
    outcome, rows = copy.matrices, copy.rows[plan.internal]
    events, what = outcome.response.values, "events"
    if plan.family.outcome_range == (0, 1) and events.mean() > 0.5:
        events, what = 1 - events, "people without the event"
    terms = sum(bool(column.parts) for column in outcome.columns)
    problems, having = [], np.flatnonzero(events != 0)
    if events.sum() < EVENTS_PER_TERM * terms:
        problems.append(f"only {events.sum():,.0f} {what} for {terms} coefficients")
    for variable in outcome.levels:
        if variable in rows.frame and is_category(values := rows.frame[variable]):
            levels, codes = values.dtype.categories.tolist(), values.array.codes
            rare = zip(levels, np.bincount(codes[having], events[having], len(levels)), strict=True)
            problems += [f"{n:.0f} {what} where {variable} is {level}" for level, n in rare if n < EVENTS_PER_LEVEL]
    remedy = "Merge small categories, drop terms, or add data."
    if _is_raked_and_linearized(plan, rows.design):
        weights = rows.design.weights
        effective = (weights @ events) ** 2 / (weights**2 @ events)
        if effective < RAKED_EVENTS_PER_TERM * terms:
            problems.append(f"the worth of only {effective:,.0f} {what} after raking")
            remedy = 'Linearization runs short here, so use variance = { internal = "jackknife" }.'
    if problems:
        yield Notice(
            "few_events",
            f"{plan.internal} has {listing(problems)}. Estimates may be biased and intervals too narrow. {remedy}",
            about=plan.internal,
            detail=listing(problems, 3),
        )


def _is_raked_and_linearized(plan: Plan, design: Design) -> bool:
    step: Weighting | None = design.weighting
    while isinstance(step, Taken):
        step = step.parent
    return isinstance(step, Raked) and plan.engine([plan.internal], design).name == "linearization"


def drifted_level(fitted: FittedModel) -> Iterator[Notice]:
    """Warn if the outcome's level was not to be borrowed, and calibration has raised it all the same.

    An average of fits frees the intercept only to first order, by equation (18). That raises a rare outcome's risks by
    up to the number of terms over twice the number of events. `pooled` frees it exactly.
    """
    plan = fitted.plan
    is_free = all(INTERCEPT in fitted.free.get(name, ()) for name in plan.external)
    is_costly = not plan.surrogates.keys().isdisjoint(plan.formula.outcome_variables)
    if not fitted.calibrated or not plan.family.has_events or not is_free or is_costly:
        return
    copy = fitted.copies[0]
    outcome = plan.model.response(copy.rows.frame, fitted.state).values
    calibrated, own = (np.average(outcome, weights=each.weights) for each in (copy.estimator, copy.estimator.alone))
    if isinstance(fitted.calibrated[0].method, Averaging) and calibrated > (1 + MOST_DRIFT) * own:
        yield Notice(
            "few_events",
            f"The intercept is free, yet the method '{plan.method}' has raised the outcome's overall level by "
            f"{calibrated / own - 1:.0%}, as it does with few events. These margins are about that much too high. Use "
            "the method 'pooled', or ask for their ratio.",
            about="level",
        )


def kept_rows_differ(plan: Plan, preparation: Preparation) -> Iterator[Notice]:
    """Warn if people without a stand-in have another mean outcome, and the samples lack it in different shares."""
    copy, internal = preparation.copies[0], plan.internal
    if copy.is_complete.all():
        return
    design, outcome = copy.alone.design, copy.matrices.response.values
    shares = [
        np.where(rows, design.weights, 0) / design.weights[rows].sum() for rows in (~copy.is_complete, copy.is_complete)
    ]
    means = [share @ outcome for share in shares]
    influence = shares[0] * (outcome - means[0]) - shares[1] * (outcome - means[1])
    error = np.sqrt(design.variance_of_total(influence[:, None]).item())
    if abs(means[0] - means[1]) <= t_quantile(np.array(design.df), ALPHA) * error:
        return
    missing = float(np.mean(~copy.is_complete))
    for_borrowing = {name for name in plan.internal_variables if name not in plan.formula.variables}
    for name in [name for name in plan.external if INTERCEPT not in plan.free.get(name, ())]:
        theirs = "an unknown share"
        if survey := preparation.surveys.get(name):
            lost = sum(count for step, count in survey.lost_to_unknown().items() if step.required in for_borrowing)
            if abs(missing - lost / (lost + survey.n)) < MOST_LOST_TO_BORROWING:
                continue
            theirs = f"{lost / (lost + survey.n):.0%}"
        elif missing < MOST_LOST_TO_BORROWING:
            continue
        yield Notice(
            "stand_in_missing",
            f"{missing:.0%} of {internal} lack a stand-in, against {theirs} of {name}, and their mean outcome is "
            f"{number(means[0])} against the others' {number(means[1])}. The people who have one then differ between "
            "the surveys, which biases the estimates, risks most of all. Free Intercept, or fill the stand-in.",
            about=f"{internal} and {name}",
        )


def half_free(plan: Plan, copy: PreparedCopy) -> Iterator[Notice]:
    """Warn of a free term whose intercept, or a term that it is crossed with, is still borrowed."""
    for sample, names in plan.free.items():
        assert copy.surrogate is not None
        if needed := also_needed(names, copy.surrogate):
            whole = list(names)
            while more := also_needed(whole, copy.surrogate):
                whole = [*more, *whole]
            key = "free" if len(plan.external) == 1 else f"free.{sample}"
            yield Notice(
                "partly_free",
                f"'free' names {listing(names)} but not {listing(needed)}, so {sample} still lends what it shows at "
                "the reference level, or at zero. The free terms' estimates then depend on that choice, and can be "
                f"biased. Write {key} = {json.dumps(whole, ensure_ascii=False)}.",
            )


def weight_totals(totals: Mapping[str, float], rescaled: Collection[str] = ()) -> Iterator[Notice]:
    """Warn if the samples' weights have different totals. The method scaled those in `rescaled` to the internal."""
    if max(totals.values()) > TOTALS_RATIO * min(totals.values()):
        sizes = listing(f"{number(total)} in {name}" for name, total in totals.items())
        scaled = f" The pooled fit brought {listing(rescaled)} to the same total as the rest." if rescaled else ""
        yield Notice(
            "weight_totals_differ",
            f"The weights add up to {sizes}, so the samples may not describe one population.{scaled} Check the "
            "conditions, implied decimals, rescaled weights, and that pooled years' weights were divided by their "
            "number. A cohort with no weights takes 'rake' if it is the internal sample. If it is an external one, or "
            "from another population, use 'align'.",
            about=listing(totals),
        )


def negative_weights(count: int, plan: Plan) -> Iterator[Notice]:
    if count:
        fate = (
            "set to zero, so the constraints hold only roughly" if plan.clip else "kept; other software may refuse them"
        )
        yield Notice(
            "negative_weights",
            f"{count:,} calibrated {'weight was' if count == 1 else 'weights were'} negative and {fate}. "
            "The distances raking and logit give positive weights.",
            about="weights",
        )


def from_diagnostics(diagnostics: Diagnostics, plan: Plan) -> Iterator[Notice]:
    for name, each in diagnostics.alignment.items():
        if each.effective_n_after < LEAST_KEPT * each.effective_n_before:
            yield Notice(
                "poor_overlap",
                f"Raking {name} leaves an effective size of {each.effective_n_after:,.0f}, from "
                f"{each.effective_n_before:,.0f}, to match its {each.furthest_terms}. A few people carry the result. "
                "Narrow both samples to the people whom both cover, or use the method 'adaptive'.",
                about=name,
            )
    for name, reason in diagnostics.not_compared.items():
        yield Notice("not_compared", f"The surrogate model could not be compared with {name}'s. {reason}")
    for variable, share in diagnostics.predictors["partial_r_squared"].items():
        if share < WEAK_PREDICTOR:
            yield Notice(
                "weak_predictor",
                f"The stand-in explains {share:.0%} of what the other covariates leave of {variable}, so expect "
                "little gain for it. Predict it from variables that are closer to it and not in the model.",
                about=str(variable),
            )
    relative = diagnostics.gain["relative_variance"].dropna()
    if (
        len(relative)
        and not diagnostics.conflict.differs
        and (relative.max() > LOSS_IN_ONE_TERM or relative.median() > LOSS_ON_AVERAGE)
    ):
        worse = relative[relative > LOSS_ON_AVERAGE].sort_values(ascending=False)
        yield Notice(
            "efficiency_loss",
            "The estimated variance is larger than with the internal sample alone for "
            f"{listing(f'{term} ({ratio:.2f} times)' for term, ratio in worse.items())}. {_about_a_loss(plan)}",
            about="variance",
            detail=listing(worse.index, 3),
        )


def _about_a_loss(plan: Plan) -> str:
    """Why borrowing can cost precision under this plan, with any remedy that the plan has not already taken."""
    chance = "With few PSUs this can be chance."
    if not plan.has_fixed_shares:
        frees_a_term = any(name != INTERCEPT for names in plan.free.values() for name in names)
        return f"{chance} A free term is not borrowed, so expect no gain in it." if frees_a_term else chance
    cause = f"{chance} If the external sample is small,"
    if plan.tolerance:
        cause = "With fixed shares, a tolerance only widens the intervals. To borrow less,"
    if plan.method == "external":
        return f"{cause} prefer the method 'adaptive' or 'pooled', with its own shares, to 'external'."
    return f"{cause} let the method 'adaptive' or 'pooled' choose its own shares."
