"""Accounts for the people who left an analysis, and warns when many left only because a value was unknown."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from ..design.flow import FlowStep
from ..design.survey import Survey
from ..diagnostics.warnings import MOST_LOST_TO_BORROWING
from ..errors import Notice, listing
from ..expressions.syntax import quote

MOST_LOST = 0.1
"""The share of the eligible people that unknown values may remove with no warning."""
ENOUGH_LOST = 20
"""It is no accident that none of so many eligible people in one cycle or year has a value."""


def flow_in_words(steps: Sequence[FlowStep]) -> list[str]:
    """One line for each reason that removed someone, under a line that gives the total."""
    lines = []
    for step in steps:
        if excluded := step.removed - step.unknown:
            lines.append(f"{excluded:,} do not meet: {step.reason}")
        if step.unknown:
            lines.append(f"{step.unknown:,} have no value for {' or '.join(step.unknown_variables) or step.reason}")
    if not lines:
        return []
    return [f"{steps[0].remaining - steps[-1].remaining:,} of {steps[0].remaining:,} people are left out:", *lines]


def some_periods_only(survey: Survey) -> Iterator[Notice]:
    """Warn if a pooled sample loses whole cycles or years, because they lack a variable."""
    if survey.periods is None or not (lacking := _variables_lacked(survey)):
        return
    names, variables = survey.periods.names, list(dict.fromkeys(name for each in lacking.values() for name in each))
    kept = listing(compress(names, survey.periods.having(survey.domain)), 12)
    yield Notice(
        "some_periods_only",
        f"In {survey.name}, nobody eligible in {listing((names[period] for period in lacking), 12)} has a value for "
        f"{' or '.join(variables)}, so the results that use {'it' if len(variables) == 1 else 'them'} describe only "
        f"{kept}. Report them as such. To state this, keep only those cycles or years, in the sample or with 'where'.",
        sample=str(survey.name),
        about=listing(variables),
        detail=kept,
    )


def _variables_lacked(survey: Survey) -> dict[int, list[str]]:
    """The periods that nothing but unknown values has emptied, each with the variables that nobody there has."""
    if (periods := survey.periods) is None:
        return {}
    lacking, eligible = {}, survey.not_excluded
    for period in np.flatnonzero(periods.having(eligible) & ~periods.having(survey.domain)):
        rows = periods.number == period
        if np.count_nonzero(rows & eligible) >= ENOUGH_LOST * len(survey.copies):
            rows &= eligible
        suspects = dict.fromkeys(name for step in survey.flow for name in step.unknown_variables)
        if names := [name for name in suspects if survey.frame[name][rows].isna().all()]:
            lacking[int(period)] = names
    return lacking


def followed_too_briefly(survey: Survey) -> Iterator[Notice]:
    """Warn of those who lack a variable because their follow-up ended. No other value can stand for theirs."""
    for name, account in survey.provenance.censored.items():
        by_step = survey.lost_to_unknown()
        if lost := sum(count for step, count in by_step.items() if name in _causes(step, survey)):
            eligible = survey.n + sum(by_step.values())
            yield Notice(
                "horizon_past_follow_up",
                f"{survey.name} loses {lost:,} of {eligible:,} people ({lost / eligible:.0%}) to unknown values of "
                f"{name}. {account}",
                sample=str(survey.name),
                about=name,
                detail=f"{lost / eligible:.0%}",
                loss=_among_the_eligible(lost, survey.n, by_step),
            )


def _among_the_eligible(count: int, analysed: int, lost: Mapping[FlowStep, int]) -> str:
    """Such as "60 of the 400 eligible people (15%)". The cohort diagram calls eligible only those known to be so."""
    total, in_doubt = analysed + sum(lost.values()), any(each and not step.required for step, each in lost.items())
    who = "people who were or may have been eligible" if in_doubt else "eligible people"
    return f"{count:,} of the {total:,} {who} ({count / total:.0%})"


def _causes(step: FlowStep, survey: Survey) -> set[str]:
    """The censored variables from which those that were unknown at this step are made."""
    provenance = survey.provenance
    return provenance.ingredients(step.unknown_variables) & set(provenance.censored) if provenance.censored else set()


def many_unknown(survey: Survey) -> Iterator[Notice]:
    """Warn if unknown values remove many people. `survey` has been narrowed to the people whom the analysis uses.

    Cycles or years that lack a variable altogether are left to `some_periods_only`, and censored variables to
    `followed_too_briefly`. Their people do not raise this warning, but its percentage counts them, as the cohort
    diagram does.
    """
    lacking = list(_variables_lacked(survey))
    among = ~np.isin(survey.periods.number, lacking) if survey.periods and lacking else None
    lost = {step: count for step, count in survey.lost_to_unknown(among).items() if count}
    lost = {step: count for step, count in lost.items() if not _causes(step, survey)}
    total = sum(lost.values())
    if total <= MOST_LOST * (total + survey.n):
        return
    steps = sorted(lost, key=lost.__getitem__, reverse=True)
    causes = listing(f"{' or '.join(step.unknown_variables) or step.reason} ({lost[step]:,})" for step in steps)
    fewer_than_in_flow = total < sum(step.unknown for step in survey.flow if not _causes(step, survey))
    note = ", not counting those whom another condition excludes" if fewer_than_in_flow else ""
    if lacking:
        note = ", in the cycles or years that are left"
    by_step = survey.lost_to_unknown()
    in_all = sum(by_step.values())
    share = f"{in_all / (in_all + survey.n):.0%}"
    part = f", {total:,} of them to those" if total < in_all else ""
    yield Notice(
        "many_unknown",
        f"{survey.name} loses {in_all:,} of {in_all + survey.n:,} people ({share}) to unknown values{part} "
        f"of {causes}{note}. The {survey.n:,} who remain may not represent them. {_remedy(steps[0])}",
        sample=str(survey.name),
        about=steps[0].reason,
        detail=share,
        loss=_among_the_eligible(in_all, survey.n, by_step),
    )


def _remedy(step: FlowStep) -> str:
    names = [quote(name) for name in step.unknown_variables]
    if not names:
        return "To keep them, make the condition true where it is missing."
    if step.required:
        to_keep = (
            f"If {names[0]} is blank because the question was skipped or does not apply, say what that counts as, "
            f"with 'fill', or with coalesce({names[0]}, ...) under 'derive' or in assign()."
        )
    else:
        tests = " or ".join(f"is_missing({name})" for name in names)
        condition = step.reason if step.is_expression else "..."
        to_keep = f'A condition keeps only those known to meet it. To keep them, write "({tests} or {condition})".'
    return f'{to_keep} If you mean to leave them out, add the condition "not is_missing({names[0]})".'


def unknown_values(survey: Survey, for_borrowing: Collection[str]) -> Iterator[Notice]:
    """The warnings about the people lost to unknown values. Only borrowing needs the variables `for_borrowing`."""
    lost = {step.required: count for step, count in survey.lost_to_unknown().items() if step.required in for_borrowing}
    yield from some_periods_only(survey)
    yield from followed_too_briefly(survey)
    total, many = sum(lost.values()), next(many_unknown(survey), None)
    keep = f'To keep those who lack only {listing(lost)}, set missing_stand_in = "keep".'
    if many is not None:
        yield replace(many, message=f"{many.message} {keep}") if total else many
    elif total > MOST_LOST_TO_BORROWING * (total + survey.n):
        problem = f"Borrowing leaves out {total:,} of {total + survey.n:,} people whom {survey.name} alone would have."
        yield Notice("stand_in_missing", f"{problem} {keep}", about=f"{listing(lost)} in {survey.name}")
