"""The checks and warnings that the inputs of a descriptive table get."""

import re
from collections.abc import Iterator

from ..design.survey import Survey
from ..errors import DesignError, Notice, WorkbenchError
from ..estimation.rows import check_variables
from ..estimation.table_plan import TablePlan
from ..formula.levels import unknown_level_key
from .losses import MOST_LOST, many_unknown
from .screening import screen_inputs
from .table_meaning import about_meaning

_ABOUT_ROWS = ("dominant_weight", "total_row", "duplicate_rows")
_COUNT = re.compile(r"\([\d,]+ (?:person|people)\)")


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
        if not design.replicates_only:
            design.stratum_factors()
        if design.df < 1:
            raise DesignError("No stratum has two PSUs in the domain, so there are no degrees of freedom.")
        plan.engine(design).check(design)
    except WorkbenchError as error:
        raise error.at(f"Sample {plan.sample}") from None
    return [Notice(doubt.code, f"{plan.sample}: {doubt.message}") for doubt in design.notices]


def _slips(plan: TablePlan, survey: Survey) -> list[Notice]:
    """An analysis's screening. It looks at complete cases, so with unknown values each variable also goes alone."""
    variables = plan.options.used_variables
    alone = [[name] for name in variables] if survey.frame[variables][survey.domain].isna().any(axis=None) else []
    found: dict[str, Notice] = {}
    for chosen in [*alone, variables]:
        for notice in screen_inputs({plan.sample: survey}, {plan.sample: chosen}, list(plan.levels)):
            found.setdefault(notice.code if notice.code in _ABOUT_ROWS else _COUNT.sub("", notice.message), notice)
    return list(found.values())


def _losses(plan: TablePlan, survey: Survey) -> Iterator[Notice]:
    """Warn once of what the whole table loses to unknown values, and then of each variable that loses much."""
    options = plan.options
    grouped = survey.complete_cases([*options.by, *([options.standardize.variable] if options.standardize else [])])
    shared = list(many_unknown(grouped))
    yield from shared
    for name in options.variables:
        known = grouped.complete_cases([name])
        if not shared or known.n < (1 - MOST_LOST) * grouped.n:
            yield from many_unknown(known)
