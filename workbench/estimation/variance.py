"""The variance-engine protocol, and what an engine is given to work with."""

from abc import abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..design.design import Design
from ..design.replicates import Replicates
from ..errors import ModelError, Notice
from ..plugin import Plugin
from ..progress import progress
from .estimators import Calibrated, Direct
from .refitting import Failures

MOST_FAILED = 0.5
"""The share of a sample's replicates that may fail before the variance is refused."""


@dataclass(frozen=True)
class Variance:
    """One sample's part of the covariance of the coefficients."""

    matrix: np.ndarray
    df: float
    description: str
    """How it was estimated, in words that fit a methods paragraph."""
    notices: tuple[Notice, ...] = ()


class Contribution:
    """One sample's role in an estimate. Samples are independent, so the core adds up their variances."""

    def __init__(
        self, name: str, design: Design, estimator: Direct | Calibrated, index: int, seed: int = 0, jobs: int = 1
    ) -> None:
        self.name, self.design = name, design
        self._estimator, self._index, self._seed, self._jobs = estimator, index, seed, jobs

    @cached_property
    def influence(self) -> np.ndarray:
        """Each row's weighted influence on each coefficient, (rows, terms)."""
        return self._estimator.influence(self._index)

    def rng(self, *stream: int, seed: int | None = None) -> np.random.Generator:
        """A generator fixed by the run's seed (or `seed`), this sample and `stream`."""
        key = (self._index, *map(int, stream))
        return np.random.default_rng(np.random.SeedSequence(self._seed if seed is None else seed, spawn_key=key))

    def linearized(self, *, pooled_information: bool = True) -> Variance:
        """The design variance of the total of the influence values.

        `pooled_information=False` gives Lu and Wang's approximation for the method `pooled`, which takes the
        information in the pooled samples to be the internal sample's.
        """
        estimator, influence, words = self._estimator, self.influence, "Taylor linearization"
        if not pooled_information and isinstance(estimator, Calibrated) and estimator.method == "pooled":
            influence = estimator.influence(self._index, pooled_information=False)
            words += ", with Lu and Wang's approximation to the pooled information"
        return Variance(self.design.variance_of_total(influence), self.design.df, words)

    def replicated(self, replicates: Replicates) -> Variance:
        """Repeat the whole estimation, calibration included, under each replicate's weights."""
        changes = [np.zeros((0, len(self._estimator.coefficients)))]
        failures: list[str] = []
        with progress(f"Replicates of {self.name}", len(replicates)) as advance:
            for change, failed in self._each_block(replicates):
                changes.append(change)
                failures.extend(failed.values())
                advance(len(change))
        df = self.design.df if replicates.df is None else replicates.df
        notices = (self._report(failures, len(replicates)),) if failures else ()
        return Variance(replicates.covariance(np.concatenate(changes)), df, replicates.description, notices)

    def _each_block(self, replicates: Replicates) -> Iterable[tuple[np.ndarray, Failures]]:
        blocks = replicates.blocks(max(self._estimator.width(self._index), len(self.design.psu_stratum)))
        if self._jobs == 1 or len(blocks) < 2:
            yield from (self._block(replicates, numbers) for numbers in blocks)
            return
        from joblib import Parallel, delayed

        run = Parallel(self._jobs, prefer="threads", return_as="generator")
        yield from run(delayed(self._block)(replicates, numbers) for numbers in blocks)

    def _block(self, replicates: Replicates, numbers: np.ndarray) -> tuple[np.ndarray, Failures]:
        multipliers = np.asarray(replicates.multipliers(numbers), float)
        weights = multipliers.copy() if replicates.by_row else multipliers.take(self.design.psu, axis=1)
        weights *= self.design.weights
        empty = ~(multipliers if replicates.by_row else multipliers[:, self.design.occupied]).any(axis=1)
        weights[empty] = self.design.weights
        estimates, failures = self._estimator.replicate(self._index, weights)
        weights[empty] = 0
        failures |= dict.fromkeys(np.flatnonzero(empty).tolist(), "Nobody is left in the domain.")
        changes = estimates - self._estimator.coefficients
        if failed := list(failures):
            changes[failed] = (weights[failed] / self.design.weights - 1) @ self.influence
        return changes, failures

    def _report(self, reasons: list[str], count: int) -> Notice:
        what = f"{len(reasons):,} of {count:,} replicates of {self.name} failed. {max(reasons, key=reasons.count)}"
        remedy = "Merge sparse categories, widen any bounds, or use linearization."
        if len(reasons) > MOST_FAILED * count:
            raise ModelError(what, remedy)
        return Notice("failed_replicates", f"{what} Their linearized values stand in for them. {remedy}")


class VarianceEngine(Plugin):
    """Estimates one sample's part of the variance, most simply through `linearized` or `replicated`."""

    kind = "variance"

    def check(self, design: Design) -> None:
        """Raise a `WorkbenchError` if the engine cannot serve this design. It is called before any fitting."""

    @abstractmethod
    def variance(self, sample: Contribution) -> Variance: ...
