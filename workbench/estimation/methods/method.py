"""What every method provides: the target, its influence in each sample, and its replicates."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from typing import ClassVar

import numpy as np

from ...models.refitting import Failures
from ...models.sample_fit import AnyFit, SampleFit

ReplicateBatch = Mapping[str, np.ndarray]
"""Replicate weights, as (replicates, rows), for the samples that vary. The others keep their full weights."""


class Method(ABC):
    """A way to estimate the *target* b*: the surrogate model's coefficients, with the help of the external samples.

    The target is in the surrogate model's working coordinates.

    Args:
        fits: Each sample's own fit of the surrogate model, the internal one first.
        shares: Each sample's share in the target, if the user has chosen them.
    """

    name: ClassVar[str]
    description: ClassVar[str]
    """Completes the sentence "The surrogate model was ..." in a methods section."""

    def __init__(self, fits: Sequence[AnyFit], shares: Sequence[float] | None = None) -> None:
        assert isinstance(fits[0], SampleFit)
        self.internal, self.fits = fits[0], {fit.name: fit for fit in fits}
        self.with_rows = {fit.name: fit for fit in fits if isinstance(fit, SampleFit)}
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
    def influence(self, sample: str, sensitivity: np.ndarray) -> np.ndarray:
        """Each row's weighted influence on `sensitivity @ target`: w C d in equation (9), for a sample with rows."""

    @abstractmethod
    def replicate(self, weights: ReplicateBatch) -> tuple[np.ndarray, Failures]:
        """The target in each replicate. It may be a single row if the replicates do not change it."""

    def summary_variance(self, sample: str, sensitivity: np.ndarray) -> np.ndarray:
        """The variance of `sensitivity @ target` that is due to a sample known only by its summary."""
        raise NotImplementedError(f"The method '{self.name}' takes no summaries.")

    def as_published(self) -> "Method":
        """The method with Lu and Wang's approximation to its influence, or itself if they make none."""
        return self
