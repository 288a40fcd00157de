"""The jackknife: delete one PSU, or one random group of them."""

import numpy as np
from pydantic import Field

from workbench import Contribution, Design, Replicates, Variance, VarianceEngine

from .supplied import from_supplied_replicates

MOST_ROWS_SINGLY = 2000
DEFAULT_GROUPS = 200


class Jackknife(VarianceEngine):
    """Deletes one PSU at a time, or one group at a time."""

    name = "jackknife"
    groups: int | None = Field(
        None,
        ge=2,
        description=f"Delete random groups; {DEFAULT_GROUPS} for over {MOST_ROWS_SINGLY} rows with no clusters.",
    )
    seed: int | None = Field(None, ge=0, description="Seeds the groups; by default the run's seed.")

    def variance(self, sample: Contribution) -> Variance:
        design = sample.design
        if design.replicates_only:
            return from_supplied_replicates(self, sample)
        factors = design.stratum_factors()
        varying = factors[design.psu_stratum] > 0
        large = not design.clustered and varying.sum() > MOST_ROWS_SINGLY
        groups = self.groups or (DEFAULT_GROUPS if large else None)
        if groups is None or groups >= varying.sum():
            return sample.replicated(_delete_one(design, factors, np.flatnonzero(varying)))
        group = design.deal(groups, sample.rng(seed=self.seed), varying)
        return sample.replicated(_delete_group(design, factors, group, groups))


def _delete_one(design: Design, factors: np.ndarray, deleted: np.ndarray) -> Replicates:
    """One replicate for each PSU in `deleted`, with the scale (1 - f) (n - 1) / n of its stratum."""
    stratum, counts = design.psu_stratum, design.psu_counts
    # Under the rule `adjust`, a lonely PSU is deleted with nothing to make up for it.
    increase = counts / np.maximum(counts - 1, 1)

    def multipliers(numbers: np.ndarray) -> np.ndarray:
        own = stratum[deleted[numbers], None]
        block = np.where(stratum == own, increase[own], 1.0)
        block[np.arange(len(numbers)), deleted[numbers]] = 0
        return block

    unit = "PSU" if design.clustered else "person"
    description = f"the delete-one-{unit} jackknife ({len(deleted):,} replicates)"
    return Replicates(description, (factors / increase)[stratum[deleted]], multipliers)


def _delete_group(design: Design, factors: np.ndarray, group: np.ndarray, groups: int) -> Replicates:
    """One replicate for each group, which deletes its PSUs and weights up the rest of their strata."""
    stratum, counts = design.psu_stratum, design.psu_counts
    scale = (groups - 1) / groups
    # PSUs are assigned in turn, so each group gets `fewest` of a stratum's PSUs, and `extra` groups get one more.
    fewest, extra = np.divmod(counts, groups)
    # The sum over groups of the PSUs deleted from a stratum divided by those kept.
    odds = (groups - extra) * fewest / (counts - fewest) + extra * (fewest + 1) / np.maximum(counts - fewest - 1, 1)
    # Damping keeps the variance of a total unbiased in strata with fewer PSUs than groups, and applies the fpc.
    damping = np.sqrt(factors / (scale * odds))[stratum]

    def multipliers(numbers: np.ndarray) -> np.ndarray:
        block = np.empty((len(numbers), len(stratum)))
        for row, number in zip(block, numbers, strict=True):
            gone = np.bincount(stratum[group == number], minlength=len(counts))
            row[:] = 1 + damping * np.where(group == number, -1, (gone / np.maximum(counts - gone, 1))[stratum])
        return block

    description = f"the delete-a-group jackknife ({groups:,} random groups)"
    return Replicates(description, np.full(groups, scale), multipliers, df=min(groups - 1, design.df))
