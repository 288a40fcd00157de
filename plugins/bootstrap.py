"""The rescaling bootstrap of Rao and Wu (1988)."""

import numpy as np
from pydantic import Field

from workbench import Contribution, Replicates, Variance, VarianceEngine

from .supplied import from_supplied_replicates


class Bootstrap(VarianceEngine):
    """Rao-Wu: redraws all but one of each stratum's PSUs, with replacement."""

    name = "bootstrap"
    replicates: int = Field(500, ge=2, le=100_000, description="The number of replicates of each sample.")
    seed: int | None = Field(None, ge=0, description="By default the run's seed.")

    def variance(self, sample: Contribution) -> Variance:
        design = sample.design
        if design.replicates_only:
            return from_supplied_replicates(self, sample)
        stratum, counts = design.psu_stratum, design.psu_counts
        damping = np.sqrt(design.stratum_factors())[stratum]
        draws = np.repeat(np.arange(len(counts)), counts - 1)
        firsts = np.cumsum(counts) - counts
        increase = (counts / np.maximum(counts - 1, 1))[stratum]
        lonely, order = np.flatnonzero(counts[stratum] == 1), design.psu_order

        def multipliers(number: int) -> np.ndarray:
            rng = sample.rng(number, seed=self.seed)
            drawn = order[firsts[draws] + rng.integers(counts[draws])]
            times = increase * np.bincount(drawn, minlength=len(stratum))
            # Under the rule `adjust`, a lonely PSU is left out or doubled.
            times[lonely] = 2 * rng.integers(2, size=len(lonely))
            return 1 + damping * (times - 1)

        return sample.replicated(
            Replicates(
                f"the Rao-Wu bootstrap ({self.replicates:,} replicates)",
                np.full(self.replicates, 1 / self.replicates),
                lambda numbers: np.array([multipliers(number) for number in numbers]),
                df=min(self.replicates, design.df),
            )
        )
