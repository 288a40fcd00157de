"""Refuses samples that are not independent because they share PSUs or people."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..errors import DesignError
from .survey import Survey

_REMEDY = (
    "The variances need independent samples. Use different cycles or surveys. If one file holds two surveys that "
    "reuse stratum numbers, add the column that tells them apart to 'strata'."
)


def check_independent(one: Survey, other: Survey, variables: Sequence[str]) -> None:
    """`variables` are columns of both. They show a copy of the same rows for what it is, whatever its origin."""
    pair = f"The samples {one.name} and {other.name}"
    if common := (one.overlaps & other.sources) | (other.overlaps & one.sources):
        raise DesignError(f"{pair} overlap: both hold people from {min(common)}.", _REMEDY)
    one, other = one.copies[0], other.copies[0]
    related = bool(one.sources & other.sources)
    if one.psu and other.psu:
        mine, theirs = _hashes(one, [*one.strata, *one.psu]), _hashes(other, [*other.strata, *other.psu])
        shared = np.intersect1d(pd.unique(mine), pd.unique(theirs))
        # Two surveys may well use the same labels; then the rows behind the labels differ.
        if len(shared) and (
            related or _copied(one, other, mine ^ _hashes(one, variables), theirs ^ _hashes(other, variables))
        ):
            raise DesignError(f"{pair} share {len(shared):,} PSUs.", _REMEDY)
    elif related:
        if people := len(one.ids.intersection(other.ids)):
            raise DesignError(f"{pair} share {people:,} people.", _REMEDY)
    elif _copied(one, other, _hashes(one, variables), _hashes(other, variables)):
        raise DesignError(f"{pair} have many identical rows, so they seem to share people.", _REMEDY)


def _hashes(survey: Survey, names: Sequence[str]) -> np.ndarray:
    frame = survey.frame[list(dict.fromkeys(names))]
    numeric = {name: float for name, dtype in frame.dtypes.items() if pd.api.types.is_numeric_dtype(dtype)}
    return pd.util.hash_pandas_object(frame.astype(numeric), index=False).to_numpy()[survey.domain]


def _copied(one: Survey, other: Survey, mine: np.ndarray, theirs: np.ndarray) -> bool:
    """Rows of a few discrete variables repeat by chance, so they are compared with their weights too."""
    ours, yours = (pd.util.hash_array(each.weights[each.domain]) for each in (one, other))
    return _same_rows(mine, theirs) or _same_rows(mine + ours, theirs + yours)


def _same_rows(one: np.ndarray, other: np.ndarray) -> bool:
    """Whether far more of the smaller sample's rows are in the larger than its own repeats would explain."""
    smaller, larger = sorted((pd.Series(one), pd.Series(other)), key=len)
    by_chance = larger.duplicated(keep=False).mean()
    return bool(smaller.isin(larger).mean() > 3 * by_chance + max(0.1, 5 / len(smaller)))
