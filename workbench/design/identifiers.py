"""Checks that a declared `id` identifies a person."""

import numpy as np
import pandas as pd

from ..errors import DesignError, Notice
from . import columns
from .design import Design

MANY_REPEATS = 20
"""Ids that start again in each wave repeat at least this often, or in a tenth of a small sample's rows."""


def check_repeats(frame: pd.DataFrame, id: str, design: Design, sample: str) -> list[Notice]:
    """Refuse an id that repeats, unless it is numbered afresh in each wave, stratum or PSU; that is a warning.

    `frame` and `design` hold the domain's rows of one imputed copy.
    """
    known = frame[id].notna().to_numpy()
    frame = frame[known]
    ids = pd.factorize(frame[id])[0]
    rows, distinct = len(ids), len(np.unique(ids))
    if rows == distinct:
        return []
    group = (design.psu if design.clustered else design.psu_stratum[design.psu])[known]
    person = _combined(group, ids)
    people = len(np.unique(person))
    waves = (name for name in frame.columns if name != id and columns.names_a_wave(name))
    if people == rows:
        scope = "a stratum or PSU"
    elif wave := next((name for name in waves if _count_distinct(person, frame[name]) == rows), None):
        scope = f"'{wave}'"
    elif rows - distinct >= min(MANY_REPEATS, rows / 10) and not _repeats_are_alike(frame, id, group, person):
        scope = "a wave or another group"
    else:
        example = columns.label(frame[id][pd.Index(person).duplicated()].iloc[0])
        raise DesignError(
            f"{sample} has {rows:,} rows for {people:,} people: the id '{id}' repeats, as {example} does.",
            "A merge may have copied people; keep one row for each. If the rows are imputed copies, name their "
            f"column under 'imputation'. If '{id}' is a cluster, as R's ids is, or a person's rows are repeated "
            "measures, give it as 'psu' and not as 'id'.",
        )
    message = (
        f"The id '{id}' has {distinct:,} values in {rows:,} rows. It seems to be unique only within {scope}, so each "
        "row counts as a person, and the id alone cannot match calibrated weights to people. Give an id that is "
        "unique. If rows with one id are the same person or cluster, they must be in one 'psu'."
    )
    return [Notice("repeated_id", message)]


def _repeats_are_alike(frame: pd.DataFrame, id: str, group: np.ndarray, person: np.ndarray) -> bool:
    """Whether rows with one id mostly agree: in every column, or in one that differs from person to person."""
    people = len(np.unique(person))
    mostly_agreeing = people + (len(frame) - people) / 2
    whole_row = person
    for name, values in frame.items():
        codes = _codes(values)
        whole_row = _combined(whole_row, codes)
        personal = name != id and _count_distinct(group, values) > people / 2
        if personal and _count_distinct(person, values) < mostly_agreeing and not _numbered_with(values, frame[id]):
            return True
    return len(np.unique(whole_row)) < mostly_agreeing


def _numbered_with(values: pd.Series, ids: pd.Series) -> bool:
    """Whether a column rises with the id, as a row or household number does. It would agree whoever the people are."""
    if not (pd.api.types.is_numeric_dtype(values) and pd.api.types.is_numeric_dtype(ids)):
        return False
    return bool(values.iloc[np.argsort(ids.to_numpy(float), kind="stable")].is_monotonic_increasing)


def _codes(values: pd.Series) -> np.ndarray:
    try:
        return np.asarray(pd.factorize(values, use_na_sentinel=False)[0])
    except TypeError:  # A column of lists, for example.
        return np.asarray(pd.factorize(values.astype(str), use_na_sentinel=False)[0])


def _combined(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.asarray(pd.factorize(one.astype(np.int64) * (other.max() + 1) + other)[0])


def _count_distinct(codes: np.ndarray, values: pd.Series) -> int:
    """The number of distinct pairs of a code and a value."""
    return int(_combined(codes, _codes(values)).max()) + 1
