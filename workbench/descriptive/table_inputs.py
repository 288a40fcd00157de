"""The checks and warnings that the inputs of a descriptive table get."""

from collections.abc import Iterator

from ..design.doubts import about_analysed_design
from ..design.survey import Survey
from ..errors import Notice, WorkbenchError
from ..estimation.complete_cases import check_variables
from ..expressions.expression import Expression
from ..expressions.syntax import quote
from ..formula.levels import unknown_level_key
from ..notices import once_each
from ..screening.inputs import explained_by
from ..screening.losses import MOST_LOST, followed_too_briefly, many_unknown, some_periods_only
from ..screening.screen import screen_inputs
from .table_meaning import about_meaning
from .table_plan import TablePlan


def screen_table(plan: TablePlan, survey: Survey) -> list[Notice]:
    """Refuse variables and designs that cannot be described, and return the warnings about those that can."""
    check_variables(survey, plan.options.used_variables, is_external=False)
    frame, unlisted = survey.frame, [name for name in plan.options.used_variables if name not in plan.levels]
    doubts = [unknown_level_key(key, each, unlisted, frame) for key, each in plan.levels.items() if key not in frame]
    doubts += [doubt for copy in survey.copies for doubt in _check_design(plan, copy)]
    return [*_slips(plan, survey), *_losses(plan, survey), *about_meaning(plan, survey), *doubts]


def _check_design(plan: TablePlan, copy: Survey) -> list[Notice]:
    try:
        design = copy.design()
        design.check_variance()
        plan.engine([plan.sample], design).check(design)
    except WorkbenchError as error:
        # The design holds the whole domain, and so a row of totals even if its variables are blank.
        flags = [*screen_inputs({plan.sample: copy}, {plan.sample: []}), *_slips(plan, copy)]
        with explained_by(once_each(flags)):
            raise error.at(f"Sample {plan.sample}") from None
    return [doubt.of_sample(plan.sample) for doubt in about_analysed_design(design)]


def _slips(plan: TablePlan, survey: Survey) -> list[Notice]:
    """Screen a table's variables as it would an analysis's.

    Screening sees only complete cases, so if any value is missing it also screens each variable separately.
    """
    variables = plan.options.used_variables
    alone = [[name] for name in variables] if survey.frame[variables][survey.domain].isna().any(axis=None) else []
    terms = _age_groups(plan)
    return once_each(
        notice
        for chosen in [*alone, variables]
        for notice in screen_inputs({plan.sample: survey}, {plan.sample: chosen}, list(plan.levels), terms)
    )


def _age_groups(plan: TablePlan) -> dict[str, list[Expression]]:
    """If a table reads age only to standardize by it, the conditions that tell the standard's groups apart."""
    options, standard = plan.options, plan.options.standardize
    if standard is None or not standard.cuts or standard.variable in (*options.variables, *options.by):
        return {}
    ends = standard.cuts if standard.below is None else [*standard.cuts, standard.below]
    return {standard.variable: [Expression(f"{quote(standard.variable)} >= {end!r}") for end in ends]}


def _losses(plan: TablePlan, survey: Survey) -> Iterator[Notice]:
    """Warn once of what the whole table loses to unknown values, and then of each variable that loses much."""
    options = plan.options
    grouped = survey.complete_cases([*options.by, *([options.standardize.variable] if options.standardize else [])])
    shared = list(many_unknown(grouped))
    yield from shared
    for name in options.variables:
        known = grouped.complete_cases([name, *filter(None, [options.denominator.get(name)])])
        yield from some_periods_only(known)
        yield from followed_too_briefly(known)
        if not shared or known.n < (1 - MOST_LOST) * grouped.n:
            yield from many_unknown(known)
