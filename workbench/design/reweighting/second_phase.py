"""A second phase, drawn at random within cells of the first: equation (25)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ...errors import DesignError, listing
from ..design import Design, sum_by
from .draws import Drawn
from .weighting import Keys, Replicated, Weighting, placed

BEYOND_CHANCE = 1e-6
"""A draw of people is taken not to give a pattern whose probability is below this."""


@dataclass(frozen=True, eq=False)
class SecondPhase(Weighting):
    """The chosen rows have their first phase's weight times N_h / n_h, and every replicate counts both again.

    The first phase's variance then holds the second's, less the share that a finite-population correction takes off.
    That share is restored by `own_sampling`, which is a draw of its own.
    """

    first: Weighting
    cell: np.ndarray
    """Each first-phase row's cell, numbered from 0."""
    chosen: np.ndarray
    """The positions of the rows that are in the second phase."""
    names: Sequence[str]
    """The cells' names."""
    corrected: np.ndarray
    """For each chosen row, the share of its variance that the first phase's corrections take off."""

    @classmethod
    def of(cls, first: Weighting, design: Design, cell: np.ndarray, chosen: np.ndarray, names: Sequence[str]) -> Self:
        """`design` is that of the first phase's rows, and the mask `chosen` marks those in the second."""
        phase = cls(first, cell, np.flatnonzero(chosen), names, design.corrected_share()[chosen])
        if len(short := np.flatnonzero(phase.sampled < np.minimum(phase.eligible, 2))):
            cells = (f"{phase.sampled[h]} of the {phase.eligible[h]:,} people in {names[h]}" for h in short.tolist())
            raise DesignError(
                f"The subsample has only {listing(cells, 4)}.",
                "A cell needs two people for a variance, unless all of it was taken. Merge small cells, or leave a "
                "cell that could not be drawn out of the first phase with 'where'.",
            )
        chances = (phase.sampled / phase.eligible)[cell]
        if any(_are_whole(stage.psu, chosen, chances) for stage in design.stages if stage.clustered):
            raise DesignError(
                "The subsample takes or leaves whole clusters of the first phase. 'subsample' covers only a draw of "
                "people, and would give wrong weights and standard errors.",
                "Declare the people of the drawn clusters as a sample of their own, with the same 'psu' and with "
                "weights that are divided by each cluster's chance of being drawn.",
            )
        return phase

    @cached_property
    def eligible(self) -> np.ndarray:
        """N_h: each cell's people in the first phase."""
        return np.bincount(self.cell)

    @cached_property
    def sampled(self) -> np.ndarray:
        """n_h: each cell's people in the second phase."""
        return np.bincount(self._own_cell, minlength=len(self.eligible))

    @property
    def chances(self) -> np.ndarray:
        """Each chosen row's chance n_h / N_h."""
        return np.asarray((self.sampled / self.eligible)[self._own_cell])

    @cached_property
    def own_sampling(self) -> Drawn | None:
        """Stratified sampling without replacement of the chosen rows, if the first phase has a correction."""
        if not self.corrected.any():
            return None
        rows = len(self.chosen)
        design = Design.from_codes(np.ones(rows), self._own_cell, np.arange(rows), self.names, clustered=False)
        design = replace(design, sampled_fraction=self.sampled / self.eligible)
        return Drawn("the second phase", design, np.ones(rows, bool))

    @property
    def parents(self) -> Sequence[Weighting]:
        return (self.first,) if self.own_sampling is None else (self.first, self.own_sampling)

    def influence_in_parents(self, values: np.ndarray) -> Sequence[np.ndarray]:
        totals = sum_by(self._own_cell, values, len(self.eligible))
        deviations = values - (totals / self.sampled[:, None])[self._own_cell]
        # Deviations from a cell's own mean are too small by a degree of freedom, in the second phase's share.
        unbiasing = np.sqrt(1 + (1 - self.chances) / np.maximum(self.sampled - 1, 1)[self._own_cell])
        in_first = (totals / self.eligible[:, None])[self.cell]
        in_first[self.chosen] += unbiasing[:, None] * deviations
        return [in_first] if self.own_sampling is None else [in_first, np.sqrt(self.corrected)[:, None] * deviations]

    def from_parents(self, multipliers: Sequence[np.ndarray | None]) -> Replicated:
        first = np.ones((1, len(self.cell))) if multipliers[0] is None else multipliers[0]
        own = first[:, self.chosen]
        if self.own_sampling is not None and multipliers[1] is not None:
            own = own * (1 + np.sqrt(self.corrected) * (multipliers[1] - 1))
        cells = len(self.eligible)
        eligible = sum_by(self.cell, first.T, cells).T / self.eligible
        sampled = sum_by(self._own_cell, own.T, cells).T / self.sampled
        # A cell that a replicate empties in both phases is no failure. It has nobody to stand for.
        is_empty = sampled <= 1e-12
        failures = {
            int(number): f"Nobody of the subsample is left in {self.names[cell]}."
            for number, cell in np.argwhere(is_empty & (eligible > 1e-12))
        }
        return own * (eligible / np.where(is_empty, np.inf, sampled))[:, self._own_cell], failures

    def keys_in_parents(self, keys: Keys) -> Sequence[Keys]:
        spread = [placed(key, self.chosen, len(self.cell)) for key in (*keys, np.ones(len(self.chosen)))]
        # Sorting by a cell's size, and only then by its number, keeps its name from mattering.
        cells = [self.cell, self.sampled[self.cell], self.eligible[self.cell]]
        return [[*spread, *cells], keys][: len(self.parents)]

    @cached_property
    def _own_cell(self) -> np.ndarray:
        return np.asarray(self.cell[self.chosen])


def _are_whole(cluster: np.ndarray, chosen: np.ndarray, chances: np.ndarray) -> bool:
    """Whether no cluster is split, though a draw of people with these chances would surely have split one."""
    # People who were certain to be taken, such as the cases, say nothing of how the rest were drawn.
    cluster, chosen, chances = (each[chances < 1] for each in (cluster, chosen, chances))
    sizes, taken = np.bincount(cluster), np.bincount(cluster, chosen)
    if ((taken > 0) & (taken < sizes)).any():
        return False
    log_all, log_none = (np.bincount(cluster, np.log(each))[sizes > 0] for each in (chances, 1 - chances))
    return bool(np.logaddexp(log_all, log_none).sum() < np.log(BEYOND_CHANCE))
