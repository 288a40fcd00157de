"""Finds the slips of harmonization between two samples: other units, other codes, swapped labels."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import pandas as pd

from ..design.design import effective_size
from ..diagnostics.balance import ALPHA, LEAST_DIFFERENCE, balance, weighted_means
from ..errors import Notice, WorkbenchError, listing
from ..expressions.expression import Expression
from .screened import ScreenedSample

FEW_CODES = 6
"""A numeric variable with no more distinct values than this is compared code by code."""
MOST_LEVELS = 12
"""Categories with more levels than this are not searched for swapped labels."""
LEAST_EXPECTED = 20
"""A code's absence from a sample counts only if this many of the sample's people would be expected to have it."""
UNIT_RATIO = 1.5
SKEWED_UNIT_RATIO = 3
"""A skewed amount, such as exercise, needs a larger ratio, since a real difference moves its mean and spread alike."""
TIME_UNIT_RATIO = 2.5
"""No two units of time are closer than months and quarters."""
CLEAR_CORRELATION = 4
"""A correlation is clear at this many standard errors of simple random sampling, which allows for a design effect."""

_ROWS_AT_ONCE = 8192

Key = tuple[str, str]
"""A variable and one of its levels. A measurement has the level ""."""
FollowUp = Mapping[str, Expression]
"""For each variable that holds a time at risk, the events that were counted in it."""


@dataclass(frozen=True)
class Profile:
    """One variable among the people of one sample's domain."""

    values: np.ndarray | None
    """Its numbers, with NaN for missing; None for a category."""
    codes: np.ndarray | None
    """Each person's level, with -1 for missing; None for a measurement of many values."""
    levels: list[str]
    shares: dict[str, float]
    """The weighted share of each level that somebody has."""
    mean: float
    sd: float
    known: int

    def centred(self, level: str, rows: slice) -> np.ndarray:
        """In some rows, a measurement less its mean, or a level's indicator less its share. Missing values get 0."""
        if self.values is not None:
            values = self.values[rows]
            return np.where(np.isfinite(values), values - self.mean, 0)
        assert self.codes is not None
        # The last entry is the one that the code -1 takes.
        return np.array([*((each == level) - self.shares[level] for each in self.levels), 0]).take(self.codes[rows])


class Profiles:
    """The variables of one sample, described without regard to its strata and PSUs."""

    def __init__(self, sample: ScreenedSample) -> None:
        self.sample, self.name = sample, sample.name
        self._rows = slice(None) if sample.survey.domain.all() else np.flatnonzero(sample.survey.domain)
        self.weights = sample.survey.weights[self._rows]
        self._made: dict[str, Profile] = {}

    def __getitem__(self, variable: str) -> Profile:
        if variable not in self._made:
            self._made[variable] = self._profile(variable)
        return self._made[variable]

    def _profile(self, variable: str) -> Profile:
        values, mean, sd = self.sample.measurement(variable), np.nan, np.nan
        if values is None:
            codes, levels = self.sample.levels(variable)
            codes = codes[self._rows]
        else:
            values = values[self._rows]
            known = np.isfinite(values)
            held, weights = (values, self.weights) if known.all() else (values[known], self.weights[known])
            if len(held):
                mean = weights @ held / weights.sum()
                sd = np.sqrt(weights @ (held - mean) ** 2 / weights.sum())
            # The first rows settle it for most measurements.
            if len(pd.unique(held[:200])) > FEW_CODES or len(pd.unique(held)) > FEW_CODES:
                return Profile(values, None, [], {}, mean, sd, len(held))
            codes, distinct = pd.factorize(values, sort=True)
            levels = [f"{value:.15g}" for value in distinct]
        totals = np.bincount(codes.astype(np.intp) + 1, self.weights, len(levels) + 1)[1:]
        shares = {level: share for level, share in zip(levels, totals / (totals.sum() or 1), strict=True) if share}
        return Profile(values, codes, levels, shares, mean, sd, int(np.count_nonzero(codes >= 0)))

    def mean_of(self, expression: Expression) -> np.floating:
        values = expression.evaluate(self.sample.frame.iloc[self._rows]).to_numpy(float, na_value=np.nan)
        return np.nansum(self.weights * values) / self.weights[~np.isnan(values)].sum()

    def signs(self, keys: Sequence[Key]) -> np.ndarray:
        """The sign of each clear weighted correlation, and otherwise 0, among measurements and levels."""
        products, root_weights = np.zeros((len(keys), len(keys))), np.sqrt(self.weights)
        for start in range(0, len(root_weights), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            block = np.array([self[variable].centred(level, rows) for variable, level in keys])
            block *= root_weights[rows]
            products += block @ block.T
        sizes = np.sqrt(np.diag(products))
        clear = np.abs(products) > CLEAR_CORRELATION / np.sqrt(effective_size(self.weights)) * np.outer(sizes, sizes)
        return np.asarray(np.sign(products) * clear)


def mismatches(
    ours: Profiles, theirs: Profiles, variables: Sequence[str], follow_up: FollowUp | None = None
) -> dict[str, Notice]:
    """Find at most one slip for each variable. Differences of type and of levels are left to `incompatibility`."""
    found: dict[str, Notice] = {}
    sound = []
    for variable in variables:
        if not (ours[variable].known and theirs[variable].known) or incompatibility(ours, theirs, variable):
            continue
        if follow_up and variable in follow_up:
            notice = _other_units(ours, theirs, variable)
            if notice and not _followed_for_less(ours, theirs, variable, follow_up[variable]):
                found[variable] = notice
        elif notice := _other_codes(ours, theirs, variable) or _other_units(ours, theirs, variable):
            found[variable] = notice
        elif len(ours[variable].shares) <= MOST_LEVELS:
            sound.append(variable)
    agreement = _agreement(ours, theirs, sound)
    swapped = {variable: notice for variable in sound if (notice := _swapped_shares(ours, theirs, variable, agreement))}
    # A variable that is already flagged would make its partners look reversed too.
    agreement = {key: signs for key, signs in agreement.items() if key[0] not in swapped}
    return found | swapped | dict(_reversals(ours, theirs, agreement, swapped))


def incompatibility(ours: Profiles, theirs: Profiles, variable: str) -> Notice | None:
    """A difference of type or of levels, with which no model can be fitted."""
    one, other = ours[variable], theirs[variable]
    if (one.values is None) != (other.values is None):
        message = f"{variable} is a category in only one of {ours.name} and {theirs.name}. Recode it."
        return Notice("type_mismatch", message)
    if one.values is None and one.shares.keys() != other.shares.keys():
        return _level_mismatch(ours, theirs, variable)
    return None


def _level_mismatch(ours: Profiles, theirs: Profiles, variable: str) -> Notice:
    alone = [
        f"{listing(sorted(own))} only in {sample.name}"
        for sample, other in ((ours, theirs), (theirs, ours))
        if (own := sample[variable].shares.keys() - other[variable].shares.keys())
    ]
    return Notice("level_mismatch", f"{variable} has {' and '.join(alone)}. Recode it so that the samples agree.")


def _other_codes(ours: Profiles, theirs: Profiles, variable: str) -> Notice | None:
    """Warn of other codes, such as 1 and 2 for 0 and 1. A count's rare top value may be in one sample only."""
    one, other = ours[variable], theirs[variable]
    if one.codes is None or other.codes is None:
        return None
    for having, lacking in ((one, other), (other, one)):
        share = sum(share for level, share in having.shares.items() if level not in lacking.shares)
        if share * min(having.known, lacking.known) >= LEAST_EXPECTED or share > 0.25:
            return _level_mismatch(ours, theirs, variable)
    return None


def _other_units(ours: Profiles, theirs: Profiles, variable: str) -> Notice | None:
    """Warn of other units, which multiply the mean and the standard deviation by the same factor."""
    one, other = ours[variable], theirs[variable]
    if one.codes is not None or other.codes is not None or one.mean * other.mean <= 0:
        return None
    ratio, spread = other.mean / one.mean, other.sd / one.sd
    least = SKEWED_UNIT_RATIO if one.sd > 0.75 * abs(one.mean) else UNIT_RATIO
    if 1 / least < ratio < least or 1 / 1.25 < spread < 1.25 or not 0.6 < ratio / spread < 1 / 0.6:
        return None
    if not _differs(ours, theirs, variable):
        return None
    message = f"{variable} is {ratio:.3g} times as large in {theirs.name} as in {ours.name}. Check its units."
    return Notice("unit_mismatch", message, about=f"{variable} in {theirs.name}")


def _followed_for_less(ours: Profiles, theirs: Profiles, variable: str, events: Expression) -> bool:
    """Whether one sample's follow-up is simply shorter. Unlike another unit of time, that also gives fewer events."""
    ratio = theirs[variable].mean / ours[variable].mean
    if 1 / TIME_UNIT_RATIO < ratio < TIME_UNIT_RATIO:
        return True
    try:
        one, other = (each.mean_of(events) for each in (ours, theirs))
    except (WorkbenchError, ValueError):  # The fit will say what is wrong with the outcome.
        return False
    return bool(np.log(other / one) / np.log(ratio) > 0.5)


Agreement = dict[Key, list[tuple[str, float]]]
"""For a variable and level, each clear association with another variable: 1 if the samples agree on its sign, or -1."""


def _agreement(ours: Profiles, theirs: Profiles, variables: Sequence[str]) -> Agreement:
    if len(variables) < 2:
        return {}
    keys = [
        (variable, level)
        for variable in variables
        for level in ([""] if ours[variable].values is not None else ours[variable].shares)
    ]
    products = ours.signs(keys) * theirs.signs(keys)
    return {
        key: [(other, sign) for (other, _), sign in zip(keys, row, strict=True) if sign and other != key[0]]
        for key, row in zip(keys, products.tolist(), strict=True)
    }


def _swapped_shares(ours: Profiles, theirs: Profiles, variable: str, agreement: Agreement) -> Notice | None:
    one, other = ours[variable].shares, theirs[variable].shares
    if one.keys() != other.keys():
        return None
    gap = sum(abs(one[level] - other[level]) for level in one)
    if gap < LEAST_DIFFERENCE / 2:
        return None
    for a, b in combinations(sorted(one), 2):
        exchanged = other | {a: other[b], b: other[a]}
        if sum(abs(one[level] - exchanged[level]) for level in one) >= gap / 3:
            continue
        # Shares of 40% and 60% can both be right, as associations that point the same way in both samples show.
        signs = [sign for level in (a, b, "") for _, sign in agreement.get((variable, level), [])]
        if len(one) == 2 and signs and min(signs) > 0:
            return None
        if _differs(ours, theirs, variable):
            message = f"{variable} would agree in {ours.name} and {theirs.name} if {a} and {b} were swapped."
            return Notice("swapped_labels", f"{message} Check its codes.", about=f"{variable} in {theirs.name}")
    return None


def _reversals(
    ours: Profiles, theirs: Profiles, agreement: Agreement, flagged: dict[str, Notice]
) -> Iterator[tuple[str, Notice]]:
    """Find swapped levels of equal size, such as the sexes, from their reversed associations with other variables."""
    for (variable, _), associations in agreement.items():
        kept = [(other, sign) for other, sign in associations if other not in flagged]
        if ours[variable].codes is not None and sum(sign for _, sign in kept) < 0:
            opposite = listing(dict.fromkeys(other for other, sign in kept if sign < 0))
            message = f"{variable} goes with {opposite} in opposite ways in {ours.name} and {theirs.name}."
            about = f"{variable} in {theirs.name}"
            yield variable, Notice("swapped_labels", f"{message} Check their labels.", about=about)


def _differs(ours: Profiles, theirs: Profiles, variable: str) -> bool:
    """The design-based test, which is made only for a variable that is already suspect."""
    descriptions = {}
    for role, each in (("ours", ours), ("theirs", theirs)):
        profile = each[variable]
        if profile.codes is None:
            values = pd.Series(profile.values).replace([np.inf, -np.inf], np.nan)
        else:
            names = np.array([*profile.levels, None], object)
            values = pd.Series(names.take(profile.codes), dtype="category")
        # A lonely PSU is for the fit to refuse.
        design = replace(each.sample.survey.design(), lonely_psu="adjust")
        descriptions[role] = weighted_means(values.to_frame(variable), design)
    table = balance(descriptions)
    # Bonferroni's adjustment, since any of the variables might have been the suspect.
    return bool((table["differs"] & (table["p_adjusted"] < ALPHA / len(theirs.sample.variables))).any())
