"""Decides when an analysis deserves a warning, and words it."""

from collections.abc import Iterator, Mapping

import numpy as np

from ..errors import Notice, listing
from ..estimation.plan import Plan
from ..estimation.preparation import PreparedCopy
from ..formula.levels import is_category
from ..text import number
from .balance import ALPHA
from .calibration import Diagnostics

EVENTS_PER_TERM = 10
EVENTS_PER_LEVEL = 3
WEAK_PREDICTOR = 0.1
WORTH_NAMING = 0.05
"""Once a warning is raised, the terms that differ at this looser level are named in it."""
TOTALS_RATIO = 1.5
"""Weight totals further apart than this cannot describe one population."""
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
    problems, having = [], np.flatnonzero(events)
    if events.sum() < EVENTS_PER_TERM * terms:
        problems.append(f"only {events.sum():,.0f} {what} for {terms} coefficients")
    for variable in outcome.levels:
        if variable in rows.frame and is_category(values := rows.frame[variable]):
            levels, codes = values.dtype.categories.tolist(), values.array.codes
            rare = zip(levels, np.bincount(codes[having], events[having], len(levels)), strict=True)
            problems += [f"{n:.0f} {what} where {variable} is {level}" for level, n in rare if n < EVENTS_PER_LEVEL]
    if problems:
        yield Notice(
            "few_events",
            f"{plan.internal} has {listing(problems)}. Estimates may be biased and intervals too narrow. "
            "Merge small categories, drop terms, or add data.",
        )


def weight_totals(totals: Mapping[str, float]) -> Iterator[Notice]:
    if max(totals.values()) > TOTALS_RATIO * min(totals.values()):
        sizes = listing(f"{number(total)} in {name}" for name, total in totals.items())
        yield Notice(
            "weight_totals_differ",
            f"The weights add up to {sizes}, so the samples cannot describe one population. Check the conditions, "
            "implied decimals, rescaled weights, and that pooled years' weights were divided by their number.",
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
        )


def from_diagnostics(diagnostics: Diagnostics) -> Iterator[Notice]:
    yield from _samples_differ(diagnostics)
    for name, reason in diagnostics.not_compared.items():
        yield Notice("not_compared", f"The surrogate model could not be compared with {name}'s. {reason}")
    for variable, share in diagnostics.predictors["partial_r_squared"].items():
        if share < WEAK_PREDICTOR:
            yield Notice(
                "weak_predictor",
                f"The stand-in explains {share:.0%} of what the other covariates leave of {variable}, so expect "
                "little gain for it. Predict it from variables that are closer to it and not in the model.",
            )
    relative = diagnostics.gain["relative_variance"].dropna()
    if len(relative) and (relative.max() > LOSS_IN_ONE_TERM or relative.median() > LOSS_ON_AVERAGE):
        worse = relative[relative > LOSS_ON_AVERAGE].sort_values(ascending=False)
        yield Notice(
            "efficiency_loss",
            "The estimated variance is larger than with the internal sample alone for "
            f"{listing(f'{term} ({ratio:.2f} times)' for term, ratio in worse.items())}. With few PSUs this can be "
            "chance. If the external sample is small, prefer the method 'adaptive' or 'pooled' to 'external'.",
        )


def _samples_differ(diagnostics: Diagnostics) -> Iterator[Notice]:
    table = diagnostics.balance
    internal = table["sample"].iloc[0]
    ours = table[table["sample"] == internal].set_index(["variable", "level"])["mean"]
    for name in dict.fromkeys([*diagnostics.comparisons, *diagnostics.not_compared]):
        found = []
        for variable, rows in table[(table["sample"] == name) & table["differs"]].groupby("variable", sort=False):
            row = rows.loc[rows["difference"].abs().idxmax()]
            means = ours[variable, row["level"]], row["mean"]
            shown = [f"{mean:.0%}" if row["level"] else number(mean) for mean in means]
            found.append(f"{variable} ({row['level'] or 'mean'} {shown[0]} against {shown[1]})")
        if comparison := diagnostics.comparisons.get(name):
            terms = comparison.terms["p_adjusted"].sort_values()
            if comparison.p_value < ALPHA or terms.iloc[0] < ALPHA:
                clear = terms.index[terms < WORTH_NAMING]
                which = listing(clear) if len(clear) else f"most of all {comparison.terms['p_value'].idxmin()}"
                found.append(f"the surrogate model's coefficients ({which}; overall p = {comparison.p_value:.2g})")
        if found:
            yield Notice(
                "samples_differ",
                f"{internal} and {name} differ in {listing(found)}. Calibration is biased if the surveys differ in "
                "population or measurement. Check the harmonization, and report the internal fit beside this one.",
            )
