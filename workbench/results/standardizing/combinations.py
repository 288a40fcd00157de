"""Warns when a margin imagines people who cannot exist, such as never-smokers who smoke 20 a day."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...design.columns import label
from ...errors import Notice

ENOUGH_EXPECTED = 20
"""An empty combination is taken to be impossible if chance alone would have given it to this many people."""
MOST_KINDS = 10
"""A number with no more different values than this sorts people into kinds, as a category does."""
MOST_BEYOND = 0.25
"""When everyone is put in one category, this share may have a measurement outside that category's own range."""


class _Variable:
    """One variable of the fit's rows, as kinds of people or as a measurement."""

    def __init__(self, values: pd.Series) -> None:
        self.name, self._values, self.has_kinds = values.name, values, _has_kinds(values)
        self._members: dict[Any, np.ndarray] = {}

    @cached_property
    def numbers(self) -> np.ndarray:
        return self._values.to_numpy(float)

    @cached_property
    def kinds(self) -> tuple[np.ndarray, list[Any]]:
        """Each person's kind as a number, and the kinds in their order."""
        codes, kinds = pd.factorize(self._values, sort=True)
        return codes, kinds.tolist()

    @cached_property
    def counts(self) -> np.ndarray:
        """The people of each kind."""
        return np.bincount(self.kinds[0])

    def members(self, kind: Any) -> np.ndarray:
        """The rows of the people of one kind."""
        if kind not in self._members:
            codes, kinds = self.kinds
            self._members[kind] = np.flatnonzero(codes == (kinds.index(kind) if kind in kinds else -1))
        return self._members[kind]


def impossible_combinations(rows: Mapping[str, pd.Series], settings: Mapping[str, Sequence[Any]]) -> list[Notice]:
    """A warning for each variable whose values never occur with the value that another variable is set to.

    `settings` gives the values to which some of the variables are set for everyone.
    """
    notices, variables = [], {name: _Variable(values) for name, values in rows.items() if settings}
    for variable, values in settings.items():
        for other in (name for name in variables if name != variable):
            # Two variables that are both set are compared once.
            if other in settings and list(settings).index(other) < list(settings).index(variable):
                continue
            if evidence := _never_together(variables[variable], values, variables[other], settings.get(other)):
                stays = f"{other} is also set" if other in settings else f"{other} stays as it was"
                message = (
                    f"{variable} is set for everyone while {stays}, but in the fit {evidence}. The estimates "
                    "therefore count people who may not exist. Join the two in one variable, give the other a "
                    "possible value under 'fixed', or keep with 'where' only those who could have each value."
                )
                notices.append(Notice("impossible_combination", message))
    return notices


def outside_groups(
    rows: Mapping[str, pd.Series], settings: Mapping[str, Sequence[Any]], by: Sequence[str]
) -> list[Notice]:
    """A warning for each measurement that is set to a value which some group of `by` cannot have."""
    notices = []
    for variable, values in settings.items():
        for other in by if by and not _has_kinds(rows[variable]) else ():
            if other not in settings and (evidence := _out_of_reach(rows[variable], values, rows[other])):
                message = (
                    f"{variable} is set within each group of {other}, but in the fit {evidence}. That group's "
                    "estimates at other values therefore count people who may not exist. Report each group only "
                    f"within its own range, or leave {other} out of 'by'."
                )
                notices.append(Notice("impossible_combination", message))
    return notices


def _out_of_reach(measurement: pd.Series, values: Sequence[Any], groups: pd.Series) -> str:
    """Words for a group whose range is narrow by no accident and lacks one of the values, or "" if there is none."""
    ranges = measurement.groupby(groups, observed=True).agg(["min", "max", "size"]).sort_values("min")
    # Groups that were cut from the measurement cannot pass their own ends, however wide they are.
    are_bands = (ranges["min"].to_numpy()[1:] > ranges["max"].to_numpy()[:-1]).all()
    # A value that is beyond everyone's range has a warning of its own.
    needed = [value for value in values if measurement.min() <= value <= measurement.max()]
    for group, low, high, size in ranges.itertuples():
        beyond = 1 - measurement.between(low, high).mean()
        is_narrow = size * beyond >= ENOUGH_EXPECTED and (are_bands or beyond > MOST_BEYOND)
        # The lone value of a group in which the measurement cannot vary is left to `impossible_combinations`.
        if is_narrow and low < high and any(not low <= value <= high for value in needed):
            return f"everyone with {groups.name} = {label(group)} has {measurement.name} from {low:g} to {high:g}"
    return ""


def _never_together(
    variable: _Variable, values: Sequence[Any], other: _Variable, its_values: Sequence[Any] | None
) -> str:
    """Words for a combination that the margins need and that nobody has, or "" if there is none."""
    if variable.has_kinds:
        found = (_lacking(variable, value, other, its_values) for value in values)
    elif other.has_kinds:
        kinds = other.kinds[1] if its_values is None else its_values
        # A grid reaches past the range of most kinds. Only a kind in which the measurement cannot vary is impossible.
        held = ((kind, variable.numbers.take(other.members(kind))) for kind in kinds)
        found = (_lacking(other, kind, variable, values) for kind, own in held if (own == own[:1]).all())
    else:
        return ""
    return next(filter(None, found), "")


def _lacking(variable: _Variable, value: Any, other: _Variable, needed: Sequence[Any] | None) -> str:
    """Words for the `needed` values of `other` that nobody with this `value` has, or "" if there are none."""
    rows, who = variable.members(value), f"{variable.name} = {label(value)}"
    if not len(rows):
        return ""
    if other.has_kinds:
        codes, kinds = other.kinds
        is_unseen = np.bincount(codes.take(rows), minlength=len(kinds)) == 0
        unseen = other.counts * is_unseen * [needed is None or kind in needed for kind in kinds]
        if len(rows) * unseen.sum() / len(codes) >= ENOUGH_EXPECTED:
            return f"nobody with {who} has {other.name} = {label(kinds[unseen.argmax()])}"
        return ""
    theirs = other.numbers.take(rows)
    low, high = theirs.min(), theirs.max()
    beyond = np.count_nonzero((other.numbers < low) | (other.numbers > high)) / len(other.numbers)
    is_needed = needed is None or not all(low <= each <= high for each in needed)
    if is_needed and len(rows) * beyond >= ENOUGH_EXPECTED and (low == high or beyond > MOST_BEYOND):
        span = f"= {low:g}" if low == high else f"from {low:g} to {high:g}"
        return f"everyone with {who} has {other.name} {span}"
    return ""


def _has_kinds(values: pd.Series) -> bool:
    if not pd.api.types.is_numeric_dtype(values):
        return True
    return len(pd.unique(values.to_numpy()[:1000])) <= MOST_KINDS and values.nunique() <= MOST_KINDS
