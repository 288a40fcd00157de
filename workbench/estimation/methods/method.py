"""What every method provides: the target, its influence in each sample, and its replicates."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from typing import ClassVar

import numpy as np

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
    """

    name: ClassVar[str]
    description: ClassVar[str]
    """Completes the sentence "The surrogate model was ..." in a methods section."""

    def __init__(
        self, fits: SurrogateFits, free: Mapping[str, np.ndarray], shares: Sequence[float] | None = None
    ) -> None:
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

    @abstractmethod
    def fit_target(self) -> np.ndarray:
        """The target, from the full samples."""

    @abstractmethod
    def own_influence(self, sample: str, sensitivity: np.ndarray) -> np.ndarray:
        """Each row's weighted influence on `sensitivity @ target`: w C d in equation (9), for a sample with rows."""

    @abstractmethod
    def refit_target(self, weights: ReplicateBatch) -> tuple[np.ndarray, Failures]:
        """The target in each replicate. It may be a single row if the replicates do not change it."""

    def influence(self, sample: str, sensitivity: np.ndarray) -> np.ndarray:
        return self.surrogate_fits.with_alignment(sample, lambda name: self.own_influence(name, sensitivity))

    def replicate(self, weights: ReplicateBatch) -> tuple[np.ndarray, Failures]:
        weights, unaligned = self.surrogate_fits.realigned(weights)
        targets, failures = self.refit_target(weights)
        return targets, failures | unaligned

    def summary_variance(self, sample: str, sensitivity: np.ndarray) -> np.ndarray:
        """The variance of `sensitivity @ target` that is due to a sample known only by its summary."""
        effect = sensitivity @ self.effect_of_summary(sample)
        return effect @ self.fits[sample].covariance @ effect.T

    def effect_of_summary(self, sample: str) -> np.ndarray:
        """The derivative of the target with respect to a summary's working coefficients."""
        raise NotImplementedError(f"The method '{self.name}' takes no summaries.")

    def as_published(self) -> "Method":
        """A copy that uses Lu and Wang's approximate influence, or this same object if that is no different."""
        return self
