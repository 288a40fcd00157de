"""Refuses, or warns of, samples that are not independent because they share people or PSUs."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..errors import DesignError, Notice
from .matching import best_match, hashes, psu_labels
from .survey import Survey

MOST_SHARED = 0.1
"""Samples that seem to share more of the smaller one's people than this are refused; fewer are a warning."""
FEWEST_ALIGNED_ROWS = 20
FEW_VALUES = 10

_SHARED_PEOPLE = (
    "The variances need independent samples, which a subsample and the sample that it came from are not. If they "
    "were drawn independently and share people only by chance, set assume_independent."
)
_SHARED_PSUS = (
    "The variances need independent samples. Use different cycles or surveys. If these are two surveys that reuse "
    "stratum and PSU numbers, add the column that tells them apart to 'strata', or set assume_independent."
)


def check_independent(one: Survey, other: Survey, variables: Sequence[str]) -> list[Notice]:
    """Refuse two samples that are known to overlap, and return warnings if they only might.

    `variables` are columns of both. Their values show when the same people have come by different routes.
    """
    pair = f"The samples {one.name} and {other.name}"
    if common := (one.overlaps & other.sources) | (other.overlaps & one.sources):
        raise DesignError(
            f"{pair} overlap: both hold people from {min(common)}.",
            "The variances need independent samples. Use different cycles or surveys. If your conditions leave "
            "nobody and no PSU in both, set assume_independent.",
        )
    one, other = one.copies[0], other.copies[0]
    psus = _count_shared_psus(one, other)
    if one.sources & other.sources:
        if psus:
            raise DesignError(f"{pair} share {psus:,} PSUs.", _SHARED_PSUS)
        if not (one.psu and other.psu) and (people := len(one.ids.intersection(other.ids))):
            raise DesignError(f"{pair} share {people:,} people.", _SHARED_PEOPLE)
        return []
    in_psus = f" They share {psus:,} PSUs." if psus else ""
    differing = _differing_in_one_file(one, other, variables)
    same_rows = differing is not None
    if same_rows and (people := int(np.count_nonzero(one.domain & other.domain))):
        if not differing:
            raise DesignError(f"{pair} come from the same rows, and share {people:,} people.{in_psus}", _SHARED_PEOPLE)
        problem = f"{pair} agree row by row in all but {differing[0]}, so they seem to share {people:,} people."
        return [Notice("shared_people", f"{problem} {_SHARED_PEOPLE}")]
    if not same_rows and (match := best_match(one, other, variables)):
        people = round(match.shared * match.rows)
        problem = f"{pair} have identical rows, and seem to share about {people:,} of {match.rows:,} people."
        if match.shared > MOST_SHARED:
            raise DesignError(problem + in_psus, _SHARED_PEOPLE)
        return [Notice("shared_people", f"{problem} {_SHARED_PEOPLE}")]
    if (psus or (one.replicates and other.replicates)) and (same_rows or _split_from_one_frame(one, other)):
        shared = f"{psus:,} PSUs with the same labels" if psus else "replicate weights that may stand for the same PSUs"
        message = f"{pair} are different people of one file, and have {shared}. {_SHARED_PSUS}"
        return [Notice("shared_psus", message)]
    return []


def _count_shared_psus(one: Survey, other: Survey) -> int:
    if not (one.psu and other.psu):
        return 0
    return len(np.intersect1d(pd.unique(psu_labels(one)), pd.unique(psu_labels(other))))


def _differing_in_one_file(one: Survey, other: Survey, variables: Sequence[str]) -> list[str] | None:
    """None unless the frames are one file; else the variable, if any, that the samples define differently.

    They are one file if, in the domains or not, they agree row by row wherever both values are known.
    """
    mine, theirs = one.frame, other.frame
    if len(mine) != len(theirs):
        return None
    differing, most_values = [], 0
    for name in variables:
        known = mine[name].notna().to_numpy() & theirs[name].notna().to_numpy()
        values = hashes(mine[name][known])
        if not np.array_equal(values, hashes(theirs[name][known])):
            differing.append(name)
        elif len(values) >= FEWEST_ALIGNED_ROWS:
            most_values = max(most_values, len(pd.unique(values)))
        if len(differing) > 1:
            return None
    # A design can fix a variable of few values, such as case and control, so its agreement alone shows little.
    return differing if most_values > (FEW_VALUES if differing else 1) else None


def _split_from_one_frame(one: Survey, other: Survey) -> bool:
    """Whether pandas's row numbers show two parts of one frame. Frames that were read apart both start from 0."""
    mine, theirs = one.frame.index, other.frame.index
    numbered = all(index.name is None and pd.api.types.is_integer_dtype(index) for index in (mine, theirs))
    return numbered and not mine.isin(theirs).any()
