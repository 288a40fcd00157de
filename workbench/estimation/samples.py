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


def complete_cases(survey: Survey, variables: Sequence[str], costly_hint: bool = False) -> Survey:
    """Narrow the domain to people with every variable known. Their PSUs stay."""
    frame = survey.frame
    for variable in variables:
        if variable not in frame.columns:
            hint = "If only the internal sample has it, give it a stand-in under 'surrogates'. " * costly_hint
            raise DataError(
                f"{survey.name} has no variable '{variable}'.", hint + did_you_mean(variable, frame.columns)
            )
        missing = np.asarray(frame[variable].array.isna())
        if survey.imputation is not None and missing.any():
            _check_missing_alike(frame[variable], frame[survey.imputation], str(survey.name))
        if (missing & survey.domain).any():
            survey = survey.where(~missing, f"{variable} is known")
    return survey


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


def _check_missing_alike(values: pd.Series, copy: pd.Series, sample: str) -> None:
    counts = values.isna().groupby(copy.to_numpy()).sum()
    if counts.nunique() > 1:
        raise DataError(
            f"In {sample}, {values.name} is missing in {counts.max():,} rows of imputed copy {counts.idxmax()} but "
            f"in {counts.min():,} of copy {counts.idxmin()}.",
            "If one copy is the original, unimputed data, remove it from the file.",
        )
