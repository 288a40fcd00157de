"""How a sample's weights follow from those of the samples as they were drawn.

A replicate multiplies each drawn row's weight by some factor. A `Weighting` turns those multipliers into the
multipliers of its own rows' weights. Linearization needs the derivative of the same map, which carries influence values
the other way.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Self

import numpy as np

Replicated = tuple[np.ndarray, dict[int, str]]
"""Multipliers as (replicates, rows), and the reason why any of the replicates failed."""
Keys = Sequence[np.ndarray]
"""Columns by which rows can be sorted."""


class Weighting:
    """One step in the making of some rows' weights. A *root*, which has no parents, is a sample as it was drawn."""

    @property
    def parents(self) -> Sequence["Weighting"]:
        """The steps whose weights this one uses. The first holds the sample's own people."""
        return ()

    @property
    def values_per_replicate(self) -> int:
        """How many numbers one replicate needs in memory."""
        return max((parent.values_per_replicate for parent in self.parents), default=0)

    @property
    def roots(self) -> list["Weighting"]:
        """The samples as drawn from which the weights follow, starting with the sample's own."""
        return list(dict.fromkeys(root for parent in self.parents for root in parent.roots)) or [self]

    def influence(self, values: np.ndarray) -> Iterator[tuple["Weighting", np.ndarray]]:
        """Carry weighted influence values, as (rows, k), back to the roots. A root may come up more than once."""
        if not self.parents:
            yield self, values
            return
        for parent, part in zip(self.parents, self.influence_in_parents(values), strict=True):
            yield from parent.influence(part)

    def replicate(self, given: Mapping["Weighting", np.ndarray]) -> Replicated | None:
        """These rows' multipliers when those of some roots are `given`, or None if these rows are not affected."""
        if not self.parents:
            return (given[self], {}) if self in given else None
        found = [parent.replicate(given) for parent in self.parents]
        if not any(found):
            return None
        multipliers, failures = self.from_parents([each and each[0] for each in found])
        # Where several steps failed, the earliest gives the reason.
        return multipliers, failures | {number: why for each in found if each for number, why in each[1].items()}

    def sort_keys(self, keys: Keys) -> Iterator[tuple["Weighting", Keys]]:
        """Carry an analysis's variables back to the roots, with each step's own, so that row order cannot matter."""
        if not self.parents:
            yield self, keys
            return
        for parent, part in zip_longest(self.parents, self.keys_in_parents(keys), fillvalue=()):
            assert isinstance(parent, Weighting)
            yield from parent.sort_keys(part)

    def influence_in_parents(self, values: np.ndarray) -> Sequence[np.ndarray]:
        """For each parent, the derivative of the total of `values` with respect to its rows' multipliers."""
        raise NotImplementedError

    def from_parents(self, multipliers: Sequence[np.ndarray | None]) -> Replicated:
        """Repeat this step under each parent's multipliers. None stands for a parent that keeps its weights."""
        raise NotImplementedError

    def keys_in_parents(self, keys: Keys) -> Sequence[Keys]:
        """For each parent, or for the first few, the columns that tell its rows apart."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Taken(Weighting):
    """Some of the rows of another step, as in a domain."""

    parent: Weighting
    size: int
    """The parent's number of rows."""
    positions: np.ndarray
    """Each row's position in the parent, or -1 for a row that the parent left out, whose weight is 0."""

    @classmethod
    def spread(cls, parent: Weighting, rows: np.ndarray) -> Self:
        """Every row of a frame, of which the mask `rows` marks those that the parent holds."""
        return cls(parent, int(rows.sum()), np.where(rows, np.cumsum(rows) - 1, -1))

    def take(self, rows: np.ndarray) -> Self:
        return type(self)(self.parent, self.size, self.positions[rows])

    @property
    def parents(self) -> Sequence[Weighting]:
        return (self.parent,)

    def influence_in_parents(self, values: np.ndarray) -> Sequence[np.ndarray]:
        return [placed(values, self.positions, self.size)]

    def from_parents(self, multipliers: Sequence[np.ndarray | None]) -> Replicated:
        assert multipliers[0] is not None
        return multipliers[0][:, self.positions], {}

    def keys_in_parents(self, keys: Keys) -> Sequence[Keys]:
        return [[placed(key, self.positions, self.size) for key in (np.ones(len(self.positions)), *keys)]]


@dataclass(frozen=True, eq=False)
class Stacked(Weighting):
    """The rows of several domains of one sample, one domain after another."""

    domains: Sequence[Weighting]
    sizes: Sequence[int]

    @property
    def parents(self) -> Sequence[Weighting]:
        return self.domains

    def influence_in_parents(self, values: np.ndarray) -> Sequence[np.ndarray]:
        return np.split(values, np.cumsum(self.sizes)[:-1])

    def from_parents(self, multipliers: Sequence[np.ndarray | None]) -> Replicated:
        # Domains of one sample are in the same draws, so a replicate affects all of them.
        return np.hstack([each for each in multipliers if each is not None]), {}

    def keys_in_parents(self, keys: Keys) -> Sequence[Keys]:
        pieces = [self.influence_in_parents(key) for key in keys]
        return [[each[index] for each in pieces] for index in range(len(self.sizes))]


def placed(values: np.ndarray, positions: np.ndarray, size: int) -> np.ndarray:
    """The rows of `values` at their `positions` among `size` rows of zeros. A position of -1 drops its row."""
    whole = np.zeros((size + 1, *values.shape[1:]))
    whole[positions] = values
    return whole[:-1]
