"""From surveys to the rows that an analysis uses."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from ..design.rows import Rows
from ..design.survey import Survey
from ..errors import DataError, Notice, listing
from ..expressions.equivalents import for_variable
from ..formula.levels import is_category, share_levels, sort_keys
from .plan import Plan


def complete_cases(plan: Plan, surveys: Mapping[str, Survey]) -> dict[str, Survey]:
    """Each survey under its name in the plan, narrowed to the people who have every variable. Their PSUs stay."""
    narrowed = {}
    for name, survey in surveys.items():
        survey, variables = survey.named(name), plan.variables_of(name)
        check_variables(survey, variables, is_external=name != plan.internal)
        narrowed[name] = survey.complete_cases(plan.required_in(name))
    return narrowed


@dataclass(frozen=True)
class CopyRows:
    """The rows of all the samples in one imputed copy."""

    surveys: Mapping[str, Survey]
    """Each sample's copy, whose domain is the people who are analysed."""
    analysed: Mapping[str, Rows]
    complete: Mapping[str, Rows]
    """Those who have all that borrowing needs. They differ only if internal rows with no stand-in are kept."""
    is_complete: np.ndarray
    """For each analysed row of the first sample, whether it is among the complete ones."""
    notices: Sequence[Notice]


def rows_of_each_copy(plan: Plan, surveys: Mapping[str, Survey]) -> Iterator[CopyRows]:
    """Yield all the samples' rows once for each imputed copy. A sample that has no copies serves every one."""
    copies = {name: survey.copies for name, survey in surveys.items()}
    count = max(map(len, copies.values()))
    if any(len(each) not in (1, count) for each in copies.values()):
        sizes = listing(f"{name} has {len(each)}" for name, each in copies.items())
        raise DataError(f"The samples have different numbers of imputed copies: {sizes}.")
    for index in range(count):
        yield _rows_of_one_copy(plan, {name: each[index % len(each)] for name, each in copies.items()})


def _rows_of_one_copy(plan: Plan, surveys: Mapping[str, Survey]) -> CopyRows:
    first, narrowed = next(iter(surveys)), dict(surveys)
    if plan.keeps_missing_stand_ins:
        narrowed[first] = surveys[first].complete_cases(plan.variables_of(first))
    columns = {name: _columns(survey, plan.variables_of(name)) for name, survey in narrowed.items()}
    text_codes = {
        (name, variable): survey.column_memo.coded(variable, survey.domain)
        for name, survey in narrowed.items()
        for variable in columns[name]
    }
    frames, notices = share_levels(columns, plan.levels, text_codes)
    complete = {name: _rows(survey, frames[name]) for name, survey in narrowed.items()}
    is_complete = narrowed[first].domain[surveys[first].domain]
    if is_complete.all():
        return CopyRows(surveys, complete, complete, is_complete, notices)
    everyone = share_levels({first: _columns(surveys[first], plan.required_in(first))}, plan.levels)[0][first]
    for name, values in everyone.items():
        # The other samples can decide the order of the levels, and it must not depend on who is kept.
        if is_category(values) and set(values.cat.categories) == set(frames[first][name].cat.categories):
            everyone[name] = values.cat.reorder_categories(frames[first][name].cat.categories)
    return CopyRows(surveys, complete | {first: _rows(surveys[first], everyone)}, complete, is_complete, notices)


def _columns(survey: Survey, variables: Sequence[str]) -> dict[str, pd.Series]:
    return {name: survey.column_memo.in_rows(name, survey.domain) for name in variables}


def _rows(survey: Survey, frame: pd.DataFrame) -> Rows:
    return Rows(frame, replace(survey.design(), row_keys=partial(sort_keys, frame)), survey.ids)


def check_variables(survey: Survey, variables: Sequence[str], *, is_external: bool) -> None:
    columns = survey.column_memo.frame.columns
    for variable in variables:
        if variable not in columns:
            hint = for_variable(variable, columns)
            if is_external:
                hint = f"If only the internal sample has it, give it a stand-in under 'surrogates'. {hint}"
            raise DataError(f"{survey.name} has no variable '{variable}'.", hint)
        if survey.imputation is not None:
            _check_missing_alike(survey, variable)


def _check_missing_alike(survey: Survey, variable: str) -> None:
    """Refuse a variable that only some of the imputed copies have filled in."""
    missing, copy = survey.frame[variable].isna(), survey.frame[survey.imputation].to_numpy()
    # An imputed variable can decide who is asked a question, or who is in the domain. Then only one count varies.
    # Those who left only because a condition was unknown are counted, or a condition could hide an unimputed copy.
    everywhere, in_domain = missing.groupby(copy).sum(), (missing & survey.not_excluded).groupby(copy).sum()
    if everywhere.nunique() > 1 and in_domain.nunique() > 1:
        raise DataError(
            f"In {survey.name}, {variable} is missing in {in_domain.max():,} rows of imputed copy "
            f"{in_domain.idxmax()} but in {in_domain.min():,} of copy {in_domain.idxmin()}.",
            "If one copy is the original, unimputed data, remove it from the file. If the question was put only to "
            "some people, narrow the sample to them with 'where'.",
        )
