"""A vector of estimates, with all that a variance engine needs to know about it."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from ...design.design import Design
from ...models.refitting import Failures
from ..estimators import Calibrated, Direct, Estimator, Linearization
from ..statistic import Statistic
from ..surrogate_fits import ReplicateBatch


class Estimates(ABC):
    """Some estimates, their influence in each sample, and their replicates."""

    values: np.ndarray
    values_per_replicate: int
    """How many numbers one replicate needs in memory, besides its weights."""

    @abstractmethod
    def influence(self, sample: str) -> np.ndarray:
        """Each row's weighted influence on each estimate, as (rows, estimates)."""

    @abstractmethod
    def summary_variance(self, sample: str) -> np.ndarray:
        """The covariance that is due to a sample known only by its summary."""

    @abstractmethod
    def replicate(self, weights: ReplicateBatch) -> tuple[np.ndarray, Failures]:
        """The estimates in each replicate, as (replicates, estimates), and the replicates that failed."""

    def tolerance_variance(self) -> np.ndarray:
        """The covariance that is due to the differences that are tolerated between the surveys."""
        raise NotImplementedError("Only a calibrated fit's own estimates have a tolerance.")

    def linearized_variance(self, sample: str, design: Design) -> np.ndarray:
        """The design variance of the total of a sample's influence values."""
        return design.variance_of_total(self.influence(sample))

    def as_published(self) -> "Estimates":
        """A copy that uses Lu and Wang's approximate influence, or this same object if that is no different."""
        return self


class FitEstimates(Estimates):
    """An estimator's coefficients or, if one is given, a statistic that follows from them and from its weights."""

    def __init__(self, estimator: Estimator, statistic: Statistic | None = None) -> None:
        self._estimator, self._statistic = estimator, statistic
        self.values = estimator.coefficients
        if statistic is not None:
            self.values = statistic.value(estimator.coefficients, estimator.weights)
        self.values_per_replicate = estimator.values_per_replicate

    def influence(self, sample: str) -> np.ndarray:
        return self._estimator.influence(sample, self._linearization)

    def linearized_variance(self, sample: str, design: Design) -> np.ndarray:
        estimator, alone = self._estimator, self._estimator.alone
        # Where a sample counts only through its scores, no matrix of influence values need be made.
        if isinstance(estimator, Direct) and self._statistic is None:
            return alone.influence_on(alone.basis.transform).variance(design)
        if isinstance(estimator, Calibrated) and estimator.method.lends_as_drawn(sample):
            return estimator.method.own_influence(sample, self._linearization.sensitivity).variance(design)
        return super().linearized_variance(sample, design)

    def summary_variance(self, sample: str) -> np.ndarray:
        return self._estimator.summary_variance(sample, self._linearization)

    def tolerance_variance(self) -> np.ndarray:
        return self._estimator.tolerance_variance(self._linearization)

    def replicate(self, weights: ReplicateBatch) -> tuple[np.ndarray, Failures]:
        if self._statistic is None:
            return self._estimator.replicate_coefficients(weights)
        replication = self._estimator.replicate(weights)
        values = np.array(list(map(self._statistic.value, replication.coefficients, replication.weights)))
        undefined = np.flatnonzero(~np.isfinite(values).all(axis=1)).tolist()
        return values, dict.fromkeys(undefined, "The estimate is undefined.") | replication.failures

    def as_published(self) -> Estimates:
        published = self._estimator.as_published()
        return self if published is self._estimator else FitEstimates(published, self._statistic)

    @cached_property
    def _linearization(self) -> Linearization:
        return self._estimator.linearize(self._effects())

    def _effects(self) -> np.ndarray:
        """Equation (7): the derivative of each estimate with respect to each internal row's final weight."""
        estimator, statistic, transform = self._estimator, self._statistic, self._estimator.alone.basis.transform
        if statistic is None:
            return estimator.effects_on(transform)
        at, scale = (estimator.coefficients, estimator.weights), estimator.alone.likelihood.scale
        by_working_coefficient = statistic.coefficient_derivatives(*at, scale * transform) / scale
        return estimator.effects_on(by_working_coefficient) + statistic.weight_derivatives(*at)


class Difference(Estimates):
    """A calibrated fit's estimates less those of the direct fit to the same `internal` rows."""

    def __init__(self, calibrated: Estimates, direct: Estimates, internal: str) -> None:
        self._calibrated, self._direct, self._internal = calibrated, direct, internal
        self.values = calibrated.values - direct.values
        self.values_per_replicate = calibrated.values_per_replicate

    def influence(self, sample: str) -> np.ndarray:
        influence = self._calibrated.influence(sample)
        return influence - self._direct.influence(sample) if sample == self._internal else influence

    def summary_variance(self, sample: str) -> np.ndarray:
        return self._calibrated.summary_variance(sample)

    def replicate(self, weights: ReplicateBatch) -> tuple[np.ndarray, Failures]:
        calibrated, failures = self._calibrated.replicate(weights)
        if self._internal not in weights:
            return calibrated - self._direct.values, failures
        direct, failed = self._direct.replicate(weights)
        return calibrated - direct, failures | failed


def split_rows(batch: np.ndarray, sizes: Iterable[int]) -> list[np.ndarray]:
    """Replicate weights for several sets of rows, as a batch for each."""
    return np.split(batch, np.cumsum(list(sizes))[:-1], axis=1)
