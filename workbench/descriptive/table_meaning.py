"""Warns when a figure in a descriptive table would not be what its heading says."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..design.columns import label
from ..design.survey import Survey
from ..errors import Notice, listing
from ..system.files import toml_key
from .standards import US_2000, Standard
from .table_plan import TablePlan

OLDEST_EXPECTED = 75
"""A sample with nobody of this age has probably been cut off, and not just top-coded."""
MOST_CODES = 10
"""A variable with more different values than this is not taken for a list of codes."""
ENOUGH_EXPECTED = 20
"""A group that lacks a range of ages draws a warning if the sample's ages would put this many of its people there."""


def about_meaning(plan: TablePlan, survey: Survey) -> list[Notice]:
    return [*_codes(plan, survey), *_totals(plan, survey), *_ages(plan, survey)]


def _codes(plan: TablePlan, survey: Survey) -> Iterator[Notice]:
    """Warn of a mean of what look like answer codes. Nothing in the values tells 1, 2, 3 from a count of people."""
    stated = plan.options.statistic if isinstance(plan.options.statistic, dict) else {}
    for name in plan.options.variables:
        values = survey.frame[name][survey.domain].dropna()
        if (
            name in plan.levels
            or name in stated
            or survey.provenance.is_amount(name)
            or name in plan.options.denominator
            or not pd.api.types.is_numeric_dtype(values)
        ):
            continue
        distinct = np.sort(values.unique().astype(float))
        repeat = len(distinct) == 2 or len(values) >= 5 * len(distinct)
        if list(distinct[:2]) == [1, 2] and len(distinct) <= MOST_CODES and repeat and not (distinct % 1).any():
            yield Notice(
                "mean_of_codes",
                f"{name} holds only {listing(map(label, distinct), MOST_CODES)}, and is described as a number. If "
                "these are codes, list them under 'levels' to get their shares. If it is a count or an amount, say so "
                f'with statistic = {{ {toml_key(name)} = "{plan.options.statistic_of(name)}" }}.',
                about=name,
            )


def _totals(plan: TablePlan, survey: Survey) -> Iterator[Notice]:
    """Warn of a total from weights that were scaled to the sample's size. Such weights serve only for means."""
    if all(plan.options.statistic_of(name) != "total" for name in plan.options.variables):
        return
    weights = survey.weights[survey.weights > 0]
    if np.ptp(weights) > 0 and weights.min() < 1 and weights.mean() < 1.1:
        yield Notice(
            "total_of_scaled_weights",
            f"The weights of {plan.sample} average {weights.mean():.2g}, so its totals are not the population's. "
            "Give weights that add up to the population, or ask for means and shares.",
        )


def _ages(plan: TablePlan, survey: Survey) -> Iterator[Notice]:
    """Warn if the standard population's groups reach ages that the sample, a variable or a group does not."""
    standard = plan.options.standardize
    if standard is None or not standard.cuts or not pd.api.types.is_numeric_dtype(survey.frame[standard.variable]):
        return
    frame = survey.frame[plan.options.used_variables][survey.domain].dropna(subset=standard.variable)
    ages = frame[standard.variable]
    if standard.to == "us2000" and (remedies := _remedies(standard, ages)):
        yield _ages_differ(standard, f"In {plan.sample}", ages, f"To standardize to its own range, {remedies}.")
    parts = {f"Where {name} is known": ages[frame[name].notna()] for name in plan.options.variables}
    for name in plan.options.by:
        groups = ages.groupby(frame[name], observed=True)
        ends = groups.agg(["min", "max"]).sort_values("min")
        # Only groups that are ranges of age have ages that they cannot reach.
        if (ends["min"].to_numpy()[1:] > ends["max"].to_numpy()[:-1]).all():
            parts |= {f"Where {name} is {label(level)}": own for level, own in groups}
    for place, own in parts.items():
        lacked = 1 - ages.between(own.min(), own.max()).mean()
        # One that lacks a whole group of the standard gets no estimate, and another warning.
        reaches_all = own.min() < standard.cuts[1] and own.max() >= standard.cuts[-1]
        if reaches_all and lacked * len(own) >= ENOUGH_EXPECTED * len(survey.copies):
            remedy = "Give it a table of its own, with 'where', 'cuts' and 'below' set to that range."
            yield _ages_differ(standard, place, own, remedy)


def _remedies(standard: Standard, ages: pd.Series) -> str:
    """The options that would fit the groups of us2000 to these ages, or "" if the groups already fit."""
    first = max(age for age in US_2000 if age <= max(ages.min(), 0))
    end = min((age for age in US_2000 if age > ages.max()), default=np.inf)
    remedies = [f"make the first cut {first}"] if first > standard.cuts[0] else []
    if end <= OLDEST_EXPECTED and end < (standard.below or np.inf):
        remedies.append(f"give 'standardize' below = {end}")
    return " and ".join(remedies)


def _ages_differ(standard: Standard, place: str, ages: pd.Series, remedy: str) -> Notice:
    return Notice(
        "standard_ages_differ",
        f"{place}, {standard.variable} runs from {ages.min():g} to {ages.max():g}, but the standard's groups run from "
        f"{standard.groups[0]} up to {standard.groups[-1]}, so they count people of ages that are lacking. {remedy}",
        opens_with_place=True,
    )
