"""The groups of people within which estimates are made."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ...design.columns import label
from ...errors import DataError, ModelError, Notice, did_you_mean, listing
from ...estimation.fitted import FittedCopy

MOST_GROUPS = 100


@dataclass(frozen=True, eq=False)
class Groups:
    """The combinations of some variables that occur among a fit's internal rows."""

    values: dict[str, Any]
    """Each variable's value in each group. It is empty if everyone is one group."""
    members: dict[object, csr_array]
    """By imputed copy, who is in each group, as (groups, rows)."""
    warnings: list[Notice]

    @property
    def count(self) -> int:
        return int(next(iter(self.members.values())).shape[0])


def groups_of(copies: Sequence[FittedCopy], by: Sequence[str]) -> Groups:
    """Group the internal rows. With no variable in `by`, everyone is one group."""
    if not by:
        return Groups({}, {copy.label: _members(np.zeros(len(copy.rows.ids), int), 1) for copy in copies}, [])
    values = pd.concat(
        [pd.DataFrame({name: values_in(copy, name) for name in by}) for copy in copies], ignore_index=True
    )
    grouped = values.groupby(list(by), observed=True)
    if not 0 < grouped.ngroups <= MOST_GROUPS:
        raise ModelError(
            f"Grouping by {listing(by)} gives {grouped.ngroups:,} groups; there must be from 1 to {MOST_GROUPS}.",
            "Group a measurement first, with cut() under 'derive' or in assign().",
        )
    numbers = grouped.ngroup().fillna(-1).to_numpy(int)
    groups = values.iloc[[np.argmax(numbers == number) for number in range(grouped.ngroups)]].reset_index(drop=True)
    members, ends = {}, np.cumsum([len(copy.rows.ids) for copy in copies])
    for copy, own in zip(copies, np.split(numbers, ends[:-1]), strict=True):
        members[copy.label] = _members(own, len(groups))
        if len(empty := groups[members[copy.label].sum(axis=1) == 0]):
            group = listing(f"{name} = {label(value)}" for name, value in empty.iloc[0].items())
            raise DataError(f"Nobody has {group} in imputed copy {copy.label}.", "Merge the small groups.")
    notices = []
    if unknown := int(np.ceil((numbers < 0).sum() / len(copies))):
        message = f"{' or '.join(by)} is missing for {unknown:,} of the people in the fit, who are in no group."
        notices.append(Notice("margin_group_missing", message))
    return Groups({name: groups[name].array for name in by}, members, notices)


def _members(group: np.ndarray, count: int) -> csr_array:
    """Who is in each group, as (groups, rows), from each row's group. A row of -1 is in none."""
    rows = np.flatnonzero(group >= 0)
    return csr_array((np.ones(len(rows)), (group[rows], rows)), (count, len(group)))


def values_in(copy: FittedCopy, name: str) -> Any:
    """A variable's values in the fit's rows, whether or not the model has it."""
    if name in copy.rows.frame.columns:
        return copy.rows.frame[name].array
    frame = copy.survey.frame
    if name not in frame.columns:
        raise DataError(f"{copy.survey.name} has no variable '{name}' to group by.", did_you_mean(name, frame.columns))
    return frame[name].array[copy.survey.domain]
