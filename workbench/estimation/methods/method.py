"""What every method provides: the target, its influence in each sample, and its replicates."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from typing import ClassVar

import numpy as np

from ...models.influence import ScoreInfluence
from ...models.refitting import Failures
from ...models.sample_fit import SampleFit
from ..surrogate_fits import ReplicateBatch, SurrogateFits


class Method(ABC):
    """A way to estimate the *target* b*: the surrogate model's coefficients, with the help of the external samples.

    The target is in the surrogate model's working coordinates. A subclass treats an aligned sample's weights as
    fixed; `influence` and `replicate` add the effect of the raking.

    Args:
        fits: Each sample's own fit of the surrogate model.
        free: For each external sample that has free terms, the directions in which its coefficients may differ.
        shares: Each sample's share in the target, if the user has chosen them.
        tolerance: The tolerance of each external sample that has one.
    """

    name: ClassVar[str]
    description: ClassVar[str]
    """Completes the sentence "The surrogate model was ..." in a methods section."""
    is_discounted: ClassVar[bool] = True
    """Whether a tolerance lowers an external sample's default share."""

    def __init__(
        self,
        fits: SurrogateFits,
        free: Mapping[str, np.ndarray],
        shares: Sequence[float] | None = None,
        tolerance: Mapping[str, float] | None = None,
    ) -> None:
        self.tolerance = tolerance or {}
        self.surrogate_fits, self.internal, self.fits, self.free = fits, fits.internal, fits.by_sample, free
        self.with_rows = {name: fit for name, fit in self.fits.items() if isinstance(fit, SampleFit)}
        self.shares = dict(zip(self.fits, map(float, shares or self.default_shares()), strict=True))
        self.target = self.fit_target()

    @classmethod  # noqa: B027
    def check(cls, external: Sequence[str], summaries: Collection[str], *, has_shares: bool) -> None:
        """Raise a `WorkbenchError`, before any data are read, if the method cannot use these external samples."""

    @abstractmethod
    def default_shares(self) -> np.ndarray:
        """Each sample's share in the target. They add up to 1."""

    @property
    def shares_in_effect(self) -> Mapping[str, float]:
        """How much each sample really counts in the target, which is what a user is shown."""
        return self.shares

    @property
    def rescaled(self) -> Mapping[str, float]:
        """The factor on the weights of each external sample that had to be brought to the internal sample's total."""
        return {}

    @abstractmethod
    def fit_target(self) -> np.ndarray:
        """The target, from the full samples."""

    @abstractmethod
    def own_influence(self, sample: str, sensitivity: np.ndarray) -> ScoreInfluence:
        """Each row's weighted influence on `sensitivity @ target`: w C d in equation (9), for a sample with rows."""

    @abstractmethod
    def refit_target(self, weights: ReplicateBatch) -> tuple[np.ndarray, Failures]:
        """The target in each replicate. It may be a single row if the replicates do not change it."""

    @abstractmethod
    def effect_of(self, sample: str) -> np.ndarray:
        """A in equation (23): the derivative of the target with respect to an external sample's own coefficients."""

    def influence(self, sample: str, sensitivity: np.ndarray) -> np.ndarray:
        return self.surrogate_fits.with_alignment(sample, lambda name: self.own_influence(name, sensitivity).values())

    def lends_as_drawn(self, sample: str) -> bool:
        """Whether a sample is external and not aligned, so that `own_influence` is the whole of its influence."""
        return sample != self.internal.name and sample not in self.surrogate_fits.alignments

    def replicate(self, weights: ReplicateBatch) -> tuple[np.ndarray, Failures]:
        weights, unaligned = self.surrogate_fits.realigned(weights)
        targets, failures = self.refit_target(weights)
        return targets, failures | unaligned

    def summary_variance(self, sample: str, sensitivity: np.ndarray) -> np.ndarray:
        """The variance of `sensitivity @ target` that is due to a sample known only by its summary."""
        effect = sensitivity @ self.effect_of(sample)
        return effect @ self.fits[sample].covariance @ effect.T

    def tolerance_variance(self, sensitivity: np.ndarray) -> np.ndarray:
        """Equation (23): what the tolerated differences add to the variance of `sensitivity @ target`."""
        total = np.zeros((len(sensitivity),) * 2)
        for sample in self.tolerance:
            effect = sensitivity @ self.effect_of(sample)
            total += effect @ self.tolerated(sample) @ effect.T
        return total

    def tolerated(self, sample: str) -> np.ndarray:
        """T in equation (22): the difference that is tolerated in a sample's working coefficients, as a covariance."""
        return self.tolerance.get(sample, 0.0) ** 2 * self.surrogate_fits.unit_tolerance

    def borrowed(self, sample: str) -> np.ndarray:
        """The matrix that removes a sample's free terms from the difference between its fit and the internal one."""
        return self.internal.beyond(self.free.get(sample))

    def size_of(self, covariance: np.ndarray, external: str) -> float:
        """The trace of a covariance in the metric of equation (18), over the terms that `external` lends."""
        borrowed = self.borrowed(external)
        return float(np.sum(self.internal.information * (borrowed @ covariance @ borrowed.T)))

    def discount(self, sample: str) -> float:
        """The factor in equation (22) by which its tolerance lowers an external sample's share."""
        if sample not in self.tolerance or not (tolerated := self.size_of(self.tolerated(sample), sample)):
            return 1.0
        sampling = self.size_of(self.surrogate_fits.covariance(sample), sample)
        return sampling / (sampling + tolerated)

    def as_published(self) -> "Method":
        """A copy that uses Lu and Wang's approximate influence, or this same object if that is no different."""
        return self
