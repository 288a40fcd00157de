"""From surveys to the rows that an analysis uses."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..design.design import Design
from ..design.survey import Survey
from ..errors import DataError, Notice, did_you_mean, listing
from .levels import Levels, is_category, share_levels


@dataclass(frozen=True)
class Rows:
    """The people of one sample, and one imputed copy, who are in the analysis."""

    frame: pd.DataFrame
    design: Design
    ids: pd.Index


def check_variables(survey: Survey, variables: Sequence[str], *, is_external: bool) -> None:
    """Refuse a variable that the survey lacks, or that only some of its imputed copies have filled in."""
    frame = survey.frame
    for variable in variables:
        if variable not in frame.columns:
            hint = did_you_mean(variable, frame.columns)
            if is_external:
                hint = f"If only the internal sample has it, give it a stand-in under 'surrogates'. {hint}"
            raise DataError(f"{survey.name} has no variable '{variable}'.", hint)
        if survey.imputation is not None:
            _check_missing_alike(survey, variable)


def each_copy(
    surveys: Mapping[str, Survey], variables: Mapping[str, Sequence[str]], levels: Levels
) -> Iterator[tuple[dict[str, Rows], list[Notice]]]:
    """The samples' rows, once for each imputed copy. A sample with no copies serves them all."""
    copies = {name: survey.copies for name, survey in surveys.items()}
    count = max(map(len, copies.values()))
    if any(len(each) not in (1, count) for each in copies.values()):
        sizes = listing(f"{name} has {len(each)}" for name, each in copies.items())
        raise DataError(f"The samples have different numbers of imputed copies: {sizes}.")
    for index in range(count):
        chosen = {name: each[index % len(each)] for name, each in copies.items()}
        shared, notices = share_levels({name: _columns(one, variables[name]) for name, one in chosen.items()}, levels)
        yield {name: _rows(one, shared[name]) for name, one in chosen.items()}, notices


def sort_keys(frame: pd.DataFrame) -> list[np.ndarray]:
    return [(values.cat.codes if is_category(values) else values).to_numpy() for _, values in frame.items()]


def _columns(survey: Survey, variables: Sequence[str]) -> dict[str, pd.Series]:
    frame = survey.frame if survey.domain.all() else survey.frame[list(variables)][survey.domain]
    return {name: frame[name] for name in variables}


def _rows(survey: Survey, frame: pd.DataFrame) -> Rows:
    return Rows(frame, replace(survey.design(), row_keys=lambda: sort_keys(frame)), survey.ids)


def _check_missing_alike(survey: Survey, variable: str) -> None:
    missing, copy = survey.frame[variable].isna(), survey.frame[survey.imputation].to_numpy()
    # An imputed variable can decide who is asked a question, or who is in the domain. Then only one count varies.
    everywhere, in_domain = missing.groupby(copy).sum(), (missing & survey.domain).groupby(copy).sum()
    if everywhere.nunique() > 1 and in_domain.nunique() > 1:
        raise DataError(
            f"In {survey.name}, {variable} is missing in {in_domain.max():,} rows of imputed copy "
            f"{in_domain.idxmax()} but in {in_domain.min():,} of copy {in_domain.idxmin()}.",
            "If one copy is the original, unimputed data, remove it from the file. If the question was put only to "
            "some people, narrow the sample to them with 'where'.",
        )
