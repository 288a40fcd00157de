"""The variance-engine protocol, and what an engine is given to work with."""

from abc import abstractmethod
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...design.design import Design
from ...design.replicates import Replicates
from ...errors import ModelError, Notice
from ...models.refitting import Failures
from ...plugin import Plugin
from ...system.progress import progress
from .estimates import Estimates

MOST_FAILED = 0.5
"""The share of a sample's replicates that may fail before the variance is refused."""
MOST_MISSTATED = 1.15
"""The factor by which the paper's approximation may put a sample's part of a standard error out, with no warning."""
_APPROXIMATION_FAILS = Notice(
    "pooled_variance_approximate",
    "Lu and Wang's pooled variance takes the samples to have the same weight total and the same information. Here they "
    f"do not, and it puts a sample's part of some standard error out by over {MOST_MISSTATED - 1:.0%}. Remove "
    "pooled_information = false, unless you are reproducing the paper.",
)


@dataclass(frozen=True)
class Variance:
    """One sample's part of the covariance of the estimates."""

    matrix: np.ndarray
    df: float
    description: str
    """How it was estimated, in words that fit a methods paragraph."""
    notices: tuple[Notice, ...] = ()


class Contribution:
    """One sample's role in some estimates. An engine turns it into that sample's part of their variance."""

    def __init__(
        self, name: str, design: Design, estimates: Estimates, position: int, seed: int = 0, jobs: int = 1
    ) -> None:
        self.name, self.design = name, design
        self._estimates, self._position, self._seed, self._jobs = estimates, position, seed, jobs

    @cached_property
    def influence(self) -> np.ndarray:
        """Each row's weighted influence on each estimate, as (rows, estimates)."""
        return self._estimates.influence(self.name)

    def rng(self, *stream: int, seed: int | None = None) -> np.random.Generator:
        """A generator that is fixed by the run's seed (or `seed`), by this sample and by `stream`."""
        key = (self._position, *map(int, stream))
        return np.random.default_rng(np.random.SeedSequence(self._seed if seed is None else seed, spawn_key=key))

    def linearized(self, *, pooled_information: bool = True) -> Variance:
        """This sample's term in equation (9): the design variance of the total of its influence values.

        `pooled_information=False` gives Lu and Wang's approximation for the method `pooled`, which takes the
        information in the pooled samples to be the internal sample's.
        """
        estimates = self._estimates if pooled_information else self._estimates.as_published()
        exact = self._estimates.linearized_variance(self.name, self.design)
        if estimates is self._estimates:
            return Variance(exact, self.design.df, "Taylor linearization")
        words = "Taylor linearization, with Lu and Wang's approximation to the pooled information"
        approximate = estimates.linearized_variance(self.name, self.design)
        smaller, larger = np.sort([np.diag(exact), np.diag(approximate)], axis=0)
        is_far_out = (larger > MOST_MISSTATED**2 * smaller).any()
        return Variance(approximate, self.design.df, words, (_APPROXIMATION_FAILS,) if is_far_out else ())

    def replicated(self, replicates: Replicates) -> Variance:
        """Equation (13): repeat the whole estimation, calibration included, under each replicate's weights."""
        changes = [np.zeros((0, len(self._estimates.values)))]
        reasons: list[str] = []
        with progress(f"Replicates of {self.name}", len(replicates)) as advance:
            for batch_changes, failures in self._each_batch(replicates):
                changes.append(batch_changes)
                reasons.extend(failures.values())
                advance(len(batch_changes))
        df = self.design.df if replicates.df is None else replicates.df
        notices = (self._report_failures(reasons, len(replicates)),) if reasons else ()
        return Variance(replicates.covariance(np.concatenate(changes)), df, replicates.description, notices)

    def batches(self, replicates: Replicates) -> list[np.ndarray]:
        """The replicates' numbers, in groups small enough to be computed at once."""
        sizes = self._estimates.values_per_replicate, len(self.design.weights), len(self.design.psu_stratum)
        return replicates.blocks(max(sizes))

    def replicate_weights(self, replicates: Replicates, numbers: np.ndarray) -> tuple[np.ndarray, Failures]:
        """These replicates' weights. A replicate with nobody left is given the full weights, and counts as failed."""
        design, multipliers = self.design, np.asarray(replicates.multipliers(numbers), float)
        weights = np.empty((len(multipliers), len(design.weights)))
        # One replicate at a time stays in the processor's cache.
        for factors, row in zip(multipliers, weights, strict=True):
            np.multiply(factors if replicates.by_row else factors.take(design.psu), design.weights, out=row)
        empty = ~(multipliers if replicates.by_row else multipliers[:, design.occupied]).any(axis=1)
        weights[empty] = design.weights
        return weights, dict.fromkeys(np.flatnonzero(empty).tolist(), "Nobody is left in the domain.")

    def _each_batch(self, replicates: Replicates) -> Iterator[tuple[np.ndarray, Failures]]:
        batches = self.batches(replicates)
        if self._jobs == 1 or len(batches) < 2:
            yield from (self._changes(replicates, numbers) for numbers in batches)
            return
        from joblib import Parallel, delayed

        run = Parallel(self._jobs, prefer="threads", return_as="generator")
        yield from run(delayed(self._changes)(replicates, numbers) for numbers in batches)

    def _changes(self, replicates: Replicates, numbers: np.ndarray) -> tuple[np.ndarray, Failures]:
        """How far each of these replicates moves the estimates. A failed replicate takes its linearized value."""
        weights, empty = self.replicate_weights(replicates, numbers)
        estimates, failures = self._estimates.replicate({self.name: weights})
        weights[list(empty)] = 0
        failures |= empty
        changes = estimates - self._estimates.values
        if failed := list(failures):
            changes[failed] = (weights[failed] / self.design.weights - 1) @ self.influence
        return changes, failures

    def _report_failures(self, reasons: list[str], count: int) -> Notice:
        commonest = Counter(reasons).most_common(1)[0][0]
        problem = f"{len(reasons):,} of {count:,} replicates of {self.name} failed. {commonest}"
        remedy = "Merge sparse categories, widen any bounds, or use linearization."
        if len(reasons) > MOST_FAILED * count:
            raise ModelError(problem, remedy)
        message = f"{problem} Their linearized values stand in for them. {remedy}"
        return Notice("failed_replicates", message, about=self.name, detail=f"{len(reasons):,} of {count:,}")


class VarianceEngine(Plugin):
    """Estimates one sample's part of the variance, most simply through `linearized` or `replicated`."""

    kind = "variance"

    def check(self, design: Design) -> None:
        """Raise a `WorkbenchError` if the engine cannot serve this design. It is called before `variance`."""

    @abstractmethod
    def variance(self, sample: Contribution) -> Variance:
        """The sample's part of the covariance. The core adds up the parts of independent samples."""
