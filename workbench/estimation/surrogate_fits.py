"""Each sample's own fit of the surrogate model, which is what every method starts from."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from ..models.refitting import Failures
from ..models.sample_fit import AnyFit, SampleFit
from .event_share import EventShare
from .raking.raking import Raking

ReplicateBatch = Mapping[str, np.ndarray]
"""Replicate weights, as (replicates, rows), for the samples that vary. The others keep their full weights."""


@dataclass(frozen=True, eq=False)
class SurrogateFits:
    """The fits by sample, the internal one first. An aligned sample's fit has its raked weights."""

    by_sample: Mapping[str, AnyFit]
    sizes: Mapping[str, int]
    """The people in the surrogate model, for each sample that has rows."""
    totals: Mapping[str, float]
    """The total of those people's weights, after any raking."""
    unit_tolerance: np.ndarray
    """The matrix T of equation (22) for a tolerance of 1, in working coordinates."""
    has_baseline_hazard: bool = False
    event_share: EventShare | None = None
    alignments: Mapping[str, Raking] = field(default_factory=dict)
    containing: tuple[str, ...] = ()
    """The external samples within which the internal one lies."""
    sharing_psus: tuple[str, ...] = ()
    """The external samples that were drawn by the same design as the internal one."""
    standing_for_population: tuple[str, ...] = ()
    """If the internal sample has no weights, the external samples that have. It is then no fall-back from them."""

    @property
    def internal(self) -> SampleFit:
        fit = next(iter(self.by_sample.values()))
        assert isinstance(fit, SampleFit)
        return fit

    def covariance(self, sample: str) -> np.ndarray:
        """The covariance of a sample's working coefficients that is due to that sample."""
        fit = self.by_sample[sample]
        if sample not in self.alignments:
            return fit.covariance
        assert isinstance(fit, SampleFit)
        influence = fit.influence_on(np.eye(len(fit.working))).values()
        return fit.design.variance_of_total(self.alignments[sample].split(influence)[0])

    def with_alignment(self, sample: str, influence_in: Callable[[str], np.ndarray]) -> np.ndarray:
        """A sample's influence, with the effect of raking added. `influence_in` gives any sample's without it."""
        influence = influence_in(sample)
        if sample in self.alignments:
            return self.alignments[sample].split(influence)[0]
        if sample == self.internal.name:
            for name, alignment in self.alignments.items():
                influence = influence + alignment.split(influence_in(name))[1]
        return influence

    def realigned(self, weights: ReplicateBatch) -> tuple[ReplicateBatch, Failures]:
        """A batch of replicate weights, in which every aligned sample that it affects has been raked again."""
        changed, internal = dict(weights), weights.get(self.internal.name)
        failures: Failures = {}
        for name, alignment in self.alignments.items():
            if internal is not None or name in weights:
                changed[name], failed = alignment.replicate(internal, weights.get(name))
                failures |= failed
        return changed, failures
