"""The direct and the calibrated estimator of the outcome model, on arrays.

Each gives its coefficients and final weights, the influence of every row of every sample, and a way to repeat itself
under replicate weights.
"""

import copy
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from hashlib import sha256
from typing import Self

import numpy as np

from ..errors import CalibrationError, ModelError, PluginError
from ..models.refitting import Failures, Refitter
from ..models.sample_fit import SampleFit
from .calibration import solve_calibration
from .distance import Distance
from .methods.method import Method
from .surrogate_fits import ReplicateBatch


@dataclass(frozen=True)
class Linearization:
    """The two pieces, in equation (8), from which an estimate's influence in every sample follows."""

    residual: np.ndarray
    """z: each internal row's weighted influence with the target held fixed, as (rows, estimates)."""
    sensitivity: np.ndarray
    """C: the derivative of the estimates with respect to the target. A direct fit has no target, and no columns."""


@dataclass(frozen=True)
class Replication:
    """An estimator's results in a batch of replicates."""

    coefficients: np.ndarray
    weights: np.ndarray
    """The internal rows' final weights, as (replicates, rows)."""
    failures: Failures


class Estimator(ABC):
    """The outcome model, fitted to the internal sample with some final weights."""

    alone: SampleFit
    """The outcome model's fit with the internal sample's own weights."""
    weights: np.ndarray
    """The internal rows' final weights."""
    working: np.ndarray
    """The coefficients in working coordinates."""

    @property
    def coefficients(self) -> np.ndarray:
        return self.alone.basis.transform @ self.working

    def effects_on(self, derivatives: np.ndarray) -> np.ndarray:
        """How each row's final weight moves some estimates through the coefficients: D H^-1 u in equation (7).

        `derivatives` is D, the derivatives of the estimates with respect to the working coefficients.
        """
        effect_of_score = np.linalg.solve(self._information, derivatives.T)
        return self.alone.likelihood.scores_times(self.working, self.weights, effect_of_score)

    @abstractmethod
    def linearize(self, effects: np.ndarray) -> Linearization:
        """Compute the two pieces of equation (8) from the `effects` of equation (7). It overwrites `effects`."""

    @abstractmethod
    def influence(self, sample: str, linearization: Linearization) -> np.ndarray:
        """Each row's weighted influence in one sample: what equation (9) takes the variance of the total of."""

    @abstractmethod
    def replicate(self, weights: ReplicateBatch) -> Replication:
        """Repeat the whole estimation under a batch of replicate weights."""

    def replicate_coefficients(self, weights: ReplicateBatch) -> tuple[np.ndarray, Failures]:
        """The coefficients alone of `replicate`."""
        replication = self.replicate(weights)
        return replication.coefficients, replication.failures

    @property
    def values_per_replicate(self) -> int:
        """How many numbers one replicate needs in memory, besides its weights."""
        return 0

    def summary_variance(self, sample: str, linearization: Linearization) -> np.ndarray:
        """The variance that is due to a sample known only by its summary."""
        raise NotImplementedError("Only a calibrated estimator takes summaries.")

    def tolerance_variance(self, linearization: Linearization) -> np.ndarray:
        """The variance that is due to the differences that are tolerated between the surveys."""
        raise NotImplementedError("Only a calibrated estimator has a tolerance.")

    def as_published(self) -> Self:
        """A copy that uses Lu and Wang's approximate influence, or this same object if that is no different."""
        return self

    @cached_property
    def _information(self) -> np.ndarray:
        """H: the outcome model's information under the final weights."""
        return self.alone.likelihood.information(self.working, self.weights)


class Direct(Estimator):
    """The internal sample's own fit: equation (1)."""

    def __init__(self, alone: SampleFit) -> None:
        self.alone, self.weights, self.working = alone, alone.weights, alone.working

    def linearize(self, effects: np.ndarray) -> Linearization:
        effects *= self.weights[:, None]
        return Linearization(effects, np.zeros((effects.shape[1], 0)))

    def influence(self, sample: str, linearization: Linearization) -> np.ndarray:
        return linearization.residual

    def replicate(self, weights: ReplicateBatch) -> Replication:
        batch = weights[self.alone.name]
        working, failures = self.alone.refit(batch)
        return Replication(working @ self.alone.basis.transform.T, batch, failures)


class Calibrated(Estimator):
    """The fit with weights that are calibrated to the method's target: equations (2) and (3).

    With `clip`, negative calibrated weights are set to zero.
    """

    def __init__(self, alone: SampleFit, method: Method, distance: Distance, *, clip: bool = False) -> None:
        self.alone, self.method, self.distance, self.clip = alone, method, distance, clip
        self._surrogate = method.internal.likelihood
        self._remembered: dict[tuple[bytes, ...], tuple[np.ndarray, Failures]] = {}
        self._event_share = method.surrogate_fits.event_share
        self._scores = self._constraints(
            self._surrogate.scores(method.target, alone.weights)[None], alone.weights[None]
        )[0]
        """u*: each internal row's score in the surrogate model, at the target, and then any further constraint."""
        calibration = solve_calibration(self._scores[None], alone.weights[None], distance)
        if not calibration.solved[0]:
            raise self._unmet_constraints()
        t, factors = calibration.t[0], calibration.factors[0]
        if ((factors - 1) * t < -1e-9).any():
            raise PluginError(
                f"The distance '{distance.name}' decreases between 0 and the values that this calibration needs.",
                "A factor must never decrease. `workbench plugin check` tests that.",
            )
        self.negative_weights = int((factors < 0).sum())
        self.factors, self._slopes = self._clipped(factors), distance.slope(t)
        self.weights = alone.weights * self.factors
        self.working = self._fit_outcome(start=alone.working)

    def linearize(self, effects: np.ndarray) -> Linearization:
        weighted_scores = self._scores.T * (self.alone.weights * self._slopes)
        regression = np.linalg.solve(weighted_scores @ self._scores, weighted_scores @ effects)
        residual = self.weights[:, None] * (effects - self._scores @ regression)
        if self._event_share is not None:
            residual += np.outer(self._event_share.influence(self.alone.weights, self.weights), regression[-1])
        # With a baseline hazard, J under the base weights makes the variance too large by a fifth at 100 events.
        weights = self.weights if self.method.surrogate_fits.has_baseline_hazard else self.alone.weights
        information = self._surrogate.information(self.method.target, weights)
        return Linearization(residual, regression[: len(information)].T @ information)

    def influence(self, sample: str, linearization: Linearization) -> np.ndarray:
        through_target = self.method.influence(sample, linearization.sensitivity)
        return through_target + linearization.residual if sample == self.alone.name else through_target

    def summary_variance(self, sample: str, linearization: Linearization) -> np.ndarray:
        return self.method.summary_variance(sample, linearization.sensitivity)

    def tolerance_variance(self, linearization: Linearization) -> np.ndarray:
        return self.method.tolerance_variance(linearization.sensitivity)

    def replicate(self, weights: ReplicateBatch) -> Replication:
        targets, failed_targets = self.method.replicate(weights)
        base = weights.get(self.alone.name, self.alone.weights[None])
        replication = self.recalibrate(targets, base, len(next(iter(weights.values()))))
        # Where several steps failed, the earliest gives the reason.
        return replace(replication, failures=replication.failures | failed_targets)

    def recalibrate(self, targets: np.ndarray, base: np.ndarray, count: int) -> Replication:
        """Calibrate and fit `count` times. A single row of `targets`, or of `base` weights, serves every time."""
        scores = self._constraints(self._surrogate.batch_scores(targets, base), base)
        calibration = solve_calibration(np.broadcast_to(scores, (count, *self._scores.shape)), base, self.distance)
        unmet = dict.fromkeys(np.flatnonzero(~calibration.solved).tolist(), self._unmet_constraints().message)
        final = base * self._clipped(calibration.factors)
        working, failed_fits = self._refitter.refit({0: final})
        return Replication(working @ self.alone.basis.transform.T, final, failed_fits | unmet)

    def replicate_coefficients(self, weights: ReplicateBatch) -> tuple[np.ndarray, Failures]:
        """Those for the internal sample's replicates are cached, because `FittedModel.shift` uses them again."""
        if self.alone.name not in weights:
            return super().replicate_coefficients(weights)
        key = tuple(sha256(np.ascontiguousarray(batch).data).digest() for batch in weights.values())
        if key not in self._remembered:
            self._remembered[key] = super().replicate_coefficients(weights)
        coefficients, failures = self._remembered[key]
        return coefficients, dict(failures)

    @property
    def values_per_replicate(self) -> int:
        return max([self._scores.size, *(each.terms.size for each in self.method.surrogate_fits.alignments.values())])

    def as_published(self) -> Self:
        method = self.method.as_published()
        if method is self.method:
            return self
        published = copy.copy(self)
        published.method = method
        return published

    def _constraints(self, scores: np.ndarray, base: np.ndarray) -> np.ndarray:
        """The columns whose calibrated totals must be zero, as (replicates, rows, constraints)."""
        if self._event_share is None:
            return scores
        deviations = np.broadcast_to(self._event_share.deviations(base), scores.shape[:2])
        return np.concatenate([scores, deviations[..., None]], axis=2)

    def _fit_outcome(self, start: np.ndarray) -> np.ndarray:
        try:
            return self.alone.equations(self.weights).solve(start)
        except ModelError as error:
            hint = error.hint
            if self.negative_weights:
                hint = f"{self.negative_weights} weights are negative; use the distance raking or logit."
            raise ModelError(f"With the calibrated weights: {error.message}", hint) from None

    @cached_property
    def _refitter(self) -> Refitter:
        return Refitter(self.alone.equations(self.weights), self.working)

    def _clipped(self, factors: np.ndarray) -> np.ndarray:
        return np.maximum(factors, 0) if self.clip else factors

    def _unmet_constraints(self) -> CalibrationError:
        options = self.distance.model_dump(mode="json")
        settings = "".join(f" and {key} {value}" for key, value in options.items())
        remedy = "The samples may differ too much, or a category may be too small; compare them first."
        if "bounds" in options:
            remedy = f"Widen the bounds, or use raking or greg. {remedy}"
        return CalibrationError(
            f"The calibration constraints cannot be met with the distance '{self.distance.name}'{settings}.", remedy
        )
