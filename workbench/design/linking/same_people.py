"""Tells from their rows whether two samples hold the same people.

Rows of a few discrete variables are often equal by chance, so a count of equal rows means something only beside the
count that independent samples would give.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Protocol, Self
from uuid import UUID

import numpy as np
import pandas as pd

from ..column_memo import ColumnMemo
from ..design import Design
from ..replicates import ReplicateWeights

FEWEST_MATCHES = 5
MOST_OTHER_COLUMNS = 3
"""How many of the columns that both frames hold, beyond the model's, are tried as identifiers."""
FEWEST_PAIRED = 20
FEWEST_VALUES = 10
ROUNDING = 0.1
"""Two values of one person's measurement are the same if they are within this many standard deviations."""
WEIGHT_ROUNDING = 1e-5
"""The relative difference within which two weights are the same."""

Pair = tuple[np.ndarray, np.ndarray]
"""A column's hashes in the smaller sample and in the larger."""


class SurveyLike(Protocol):
    """The parts of a `Survey` that linking reads. `Survey.rake` uses linking, so this package cannot import it."""

    name: str | None
    origin: UUID
    domain: np.ndarray
    column_memo: ColumnMemo
    strata: tuple[str, ...]
    psu: tuple[str, ...]
    id: str | None
    replicates: ReplicateWeights | None
    sources: frozenset[object]
    overlaps: frozenset[str]

    @property
    def frame(self) -> pd.DataFrame: ...
    @property
    def weights(self) -> np.ndarray: ...
    @property
    def ids(self) -> pd.Index: ...
    @property
    def n(self) -> int: ...
    @property
    def states_sources(self) -> bool: ...
    @property
    def copies(self) -> list[Self]: ...
    def design(self) -> Design: ...
    def whole_design(self) -> Design: ...


@dataclass(frozen=True)
class Match:
    """How many of the smaller sample's rows are also in the larger."""

    rows: int
    found: int
    chance: float
    """The share that would be found if the samples were independent."""
    larger_rows: int

    @property
    def shared(self) -> float:
        """An estimate of the share of the smaller sample's people who are in the larger."""
        return (self.found / self.rows - self.chance) / (1 - self.chance) if self.chance < 1 else 0.0

    @property
    def beyond_chance(self) -> bool:
        """Whether the excess of equal rows is both large and many standard errors."""
        expected = self.chance * self.rows
        error = np.sqrt(expected * (1 - self.chance) * (1 + 2 * self.rows / self.larger_rows) + 1)
        standard_errors = (self.found - expected) / error
        if self.shared > 0.5:
            return bool(standard_errors >= 5)
        # A small expected count is itself poorly estimated, so a small overlap needs stronger evidence.
        return bool(self.found > 3 * expected and standard_errors >= 10)


def hashes(values: pd.Series | pd.Index) -> np.ndarray:
    """A number for each value, the same whether a file held 1, 1.0 or a category of them."""
    if isinstance(values.dtype, pd.CategoricalDtype) and pd.api.types.is_numeric_dtype(values.dtype.categories):
        values = values.astype(float)
    if pd.api.types.is_numeric_dtype(values.dtype):
        return np.asarray(pd.util.hash_array(values.to_numpy(float, na_value=np.nan)))
    column = pd.Series(values.to_flat_index() if isinstance(values, pd.Index) else values)
    if column.dtype == object:
        column = column.astype(str)
    return np.asarray(pd.util.hash_pandas_object(column, index=False).to_numpy())


def value_hashes(values: pd.Series) -> np.ndarray:
    """`hashes` of a measurement, the same whether a file held it in single precision, as Stata does, or in double."""
    if not pd.api.types.is_float_dtype(values):
        return hashes(values)
    with np.errstate(over="ignore"):
        exact = values.to_numpy(float, na_value=np.nan)
        return np.asarray(pd.util.hash_array(np.where(exact == np.round(exact), exact, exact.astype(np.float32))))


def domain_hashes(survey: SurveyLike, name: str) -> np.ndarray:
    """The `value_hashes` of a column in the domain."""
    text = survey.column_memo.coded(name)
    if text is None:
        return value_hashes(survey.column_memo.in_rows(name, survey.domain))
    # Each distinct text is hashed once. The last entry, which the code -1 takes, is that of a missing value.
    distinct = pd.util.hash_array(np.array([*text.values, None], object))
    return distinct.take(text.codes[survey.domain])


def shared_by_id(one: SurveyLike, other: SurveyLike, variables: Sequence[str]) -> np.ndarray | None:
    """Whether each person of `one` is in `other`, judged by their ids, or None if the ids prove nothing.

    The ids are trusted if people with the same id also have the same `variables`, apart from rounding.
    """
    mine, theirs = one.ids, other.ids
    row_numbers = all(
        each.id is None and each.column_memo.frame.index.equals(pd.RangeIndex(len(each.domain)))
        for each in (one, other)
    )
    if row_numbers or not (mine.is_unique and theirs.is_unique):
        return None
    places = pd.Index(hashes(theirs)).get_indexer(hashes(mine))
    found, telling = places >= 0, 0
    if found.sum() < FEWEST_PAIRED:
        return None
    for name in variables:
        ours, others = one.frame[name][one.domain][found], other.frame[name][other.domain].iloc[places[found]]
        if all(pd.api.types.is_numeric_dtype(each) for each in (ours, others)):
            values = ours.to_numpy(float)
            agree = np.abs(values - others.to_numpy(float)) <= ROUNDING * values.std()
        else:
            agree = hashes(ours) == hashes(others)
        if agree.mean() < 0.98:
            return None
        telling += ours.nunique() - 1
    # Files that are sorted alike can agree in a few values by chance.
    return found if telling >= FEWEST_VALUES else None


def combined(columns: Iterable[np.ndarray]) -> np.ndarray:
    """One hash for each row, from those of its columns."""
    return reduce(lambda total, column: total * np.uint64(1_000_003) + column, columns)


def psu_labels(survey: SurveyLike, rows: np.ndarray | slice) -> np.ndarray:
    """A hash of the stratum and PSU labels of some rows."""
    return labels_by_psu(survey).take(survey.whole_design().psu[rows])


def labels_by_psu(survey: SurveyLike) -> np.ndarray:
    """A hash of the stratum and PSU labels of each PSU in the whole design."""
    design = survey.whole_design()
    example_rows = np.zeros(len(design.psu_stratum), np.intp)
    example_rows[design.psu] = np.arange(len(design.psu))
    names = dict.fromkeys([*survey.strata, *survey.psu])
    return combined([hashes(survey.column_memo[name].take(example_rows)) for name in names])


def best_match(one: SurveyLike, other: SurveyLike, variables: Sequence[str]) -> Match | None:
    """The strongest evidence that the domains hold the same people, or None if chance explains their equal rows.

    Rows are compared on `variables`. If many are equal by chance, they are compared again with each thing added
    that a subsample might keep from its parent.
    """
    smaller, larger = sorted((one, other), key=lambda survey: survey.n)
    if not variables:
        return None
    mine = [domain_hashes(smaller, name) for name in variables]
    theirs = combined(domain_hashes(larger, name) for name in variables)
    matches = [_match(mine, theirs)]
    if matches[0].found >= FEWEST_MATCHES and matches[0].chance > 0.001:
        kept = _identifiers(smaller, larger, variables, (combined(mine), theirs))
        matches += [_match([*mine, own], combined([theirs, other])) for own, other in kept]
    return max((match for match in matches if match.beyond_chance), key=lambda match: match.shared, default=None)


def _identifiers(smaller: SurveyLike, larger: SurveyLike, variables: Sequence[str], values: Pair) -> Iterator[Pair]:
    """What might tell apart people whose `variables` are equal: PSUs, ids, weights and other common columns."""
    if smaller.psu and larger.psu:
        yield psu_labels(smaller, smaller.domain), psu_labels(larger, larger.domain)
    yield hashes(smaller.ids), hashes(larger.ids)
    yield _weight_pair(smaller.weights[smaller.domain], larger.weights[larger.domain], values)
    mine, theirs = smaller.column_memo, larger.column_memo
    others = [name for name in mine.frame.columns if name in theirs.frame.columns and name not in variables]
    if len(others) > MOST_OTHER_COLUMNS:
        others.sort(key=lambda name: -len(np.unique(hashes(mine[name].iloc[:500]))))
    for name in others[:MOST_OTHER_COLUMNS]:
        yield domain_hashes(smaller, name), domain_hashes(larger, name)


def _match(mine: Sequence[np.ndarray], theirs: np.ndarray) -> Match:
    """Count equal rows, and estimate how many chance would give.

    The estimate is the highest of three shares. One is how often a row of the larger sample equals another of its
    own. The others are how often a row of the smaller is still found when its most varied column is given another
    value: a random row's, which allows for a sample concentrated where the larger is dense, or the next in the
    file, which allows for files that are sorted alike.

    Args:
        mine: The hashes of each column in the smaller sample.
        theirs: The larger sample's rows, with the same columns `combined`.
    """
    theirs = np.sort(theirs)

    def count_found(columns: Sequence[np.ndarray]) -> int:
        rows = np.sort(combined(columns))
        return int(np.count_nonzero(theirs.take(np.searchsorted(theirs, rows), mode="clip") == rows))

    rows, found = len(mine[0]), count_found(mine)
    if found < FEWEST_MATCHES:
        return Match(rows, found, 0.0, len(theirs))
    most_varied = int(np.argmax([len(pd.unique(column)) for column in mine]))
    codes, values = pd.factorize(mine[most_varied])
    shuffled = np.random.default_rng(0).permutation(mine[most_varied])
    repeats = np.concatenate([[False], theirs[1:] == theirs[:-1], [False]])
    chance = float(np.mean(repeats[1:] | repeats[:-1]))
    for exchanged in (shuffled, np.roll(values, -1)[codes]):
        chance = max(chance, count_found([*mine[:most_varied], exchanged, *mine[most_varied + 1 :]]) / rows)
    return Match(rows, found, chance, len(theirs))


def _weight_pair(mine: np.ndarray, theirs: np.ndarray, values: Pair) -> Pair:
    """Hashes of the weights on a common scale, since a subsample's weights may be a multiple of its parent's."""
    mine, theirs = np.log(mine), np.log(theirs)
    my_rows, their_rows = values
    # For some rows with few equals, list every ratio to an equal row's weight. A true constant is in every list.
    in_order = np.sort(their_rows)
    equals = np.searchsorted(in_order, my_rows, "right") - np.searchsorted(in_order, my_rows)
    chosen = np.lexsort([mine, equals, equals == 0])[:20]
    ratios = np.sort(np.concatenate([mine[row] - np.unique(theirs[their_rows == my_rows[row]]) for row in chosen]))
    agreeing = np.searchsorted(ratios, ratios + WEIGHT_ROUNDING / 10) - np.arange(len(ratios))
    rescaled = mine - ratios[agreeing.argmax() + agreeing.max() // 2]
    known = np.unique(theirs)
    above = np.searchsorted(known, rescaled).clip(max=len(known) - 1)
    below = (above - 1).clip(min=0)
    nearest = np.where(np.abs(known[above] - rescaled) < np.abs(known[below] - rescaled), known[above], known[below])
    rescaled = np.where(np.abs(nearest - rescaled) < WEIGHT_ROUNDING, nearest, rescaled)
    return pd.util.hash_array(rescaled), pd.util.hash_array(theirs)
