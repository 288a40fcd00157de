"""Replicates of the internal sample's final weights, which carry the variance of every sample."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...design.replicates import Replicates
from ...errors import ModelError, Notice
from ...models.refitting import Failures
from ..estimators import Calibrated, Estimator
from ..fitted import FittedCopy
from ..plan import Plan
from ..tolerance import PART
from .engine import MOST_FAILED, Contribution, Variance
from .estimates import FitEstimates
from .sources import VarianceSource

MOST_WEIGHTS = 50_000_000
"""The most rows times replicates."""
STEP = 0.1
"""The replicates of a summary, or of the tolerance, move the target by this many standard errors."""


@dataclass(frozen=True)
class FinalReplicates:
    """The replicates that are due to one source of variance."""

    source: str
    description: str
    weights: np.ndarray
    """As (replicates, internal rows)."""
    scales: np.ndarray
    notices: tuple[Notice, ...] = ()


def final_replicates(copy: FittedCopy, plan: Plan) -> Iterator[FinalReplicates]:
    """For each source, its engine's replicates, or the jackknife's if its engine has none."""
    room = MOST_WEIGHTS // len(copy.estimator.weights)
    asked = [list(_replicates_of(source, copy, plan)) for source in copy.sources]
    if (count := sum(len(replicates) for stages in asked for _, replicates in stages)) > room:
        raise ModelError(
            f"{count:,} replicates of {len(copy.estimator.weights):,} people are over {MOST_WEIGHTS:,} weights.",
            'Ask for fewer, as with variance = {name = "jackknife", groups = 100}.',
        )
    for source, stages in zip(copy.sources, asked, strict=True):
        if source.design is None:
            yield _of_summary(source, copy.estimator)
        yield from (_of_rows(source, copy.estimator, *each) for each in stages if len(each[1]))
    if plan.tolerance:
        yield _of_tolerance(copy.estimator)


class _Asked(Contribution):
    """A `Contribution` that only records the replicates that an engine asks for."""

    replicates: Replicates | None = None

    def linearized(self, *, pooled_information: bool = True) -> Variance:
        return Variance(np.zeros((len(self._estimates.values),) * 2), self.design.df, "")

    def replicated(self, replicates: Replicates) -> Variance:
        self.replicates = replicates
        return self.linearized()


def _replicates_of(source: VarianceSource, copy: FittedCopy, plan: Plan) -> Iterator[tuple[Contribution, Replicates]]:
    """The replicates of each stage of a source's design. A summary has none."""
    view, position = source.view(FitEstimates(copy.estimator)), plan.samples.index(source.affected[0])
    for stage in source.design.stages if source.design else ():
        asked = _Asked(source.name, stage, view, position, plan.seed)
        source.engine(plan.engine).variance(asked)
        if asked.replicates is None:
            plan.registry.create("variance", "jackknife").variance(asked)
        assert asked.replicates is not None
        yield asked, asked.replicates


def _of_rows(
    source: VarianceSource, estimator: Estimator, sample: Contribution, replicates: Replicates
) -> FinalReplicates:
    batches = []
    failures: Failures = {}
    for numbers in sample.batches(replicates):
        base, empty = sample.replicate_weights(replicates, numbers)
        by_sample, unweighted = source.replicate_weights(base)
        replication = estimator.replicate(by_sample)
        batches.append(replication.weights)
        failures |= {int(numbers[index]): why for index, why in (replication.failures | unweighted | empty).items()}
    whole = FinalReplicates(source.name, replicates.description, np.concatenate(batches), replicates.scales)
    return _without_failed(whole, failures)


def _of_summary(source: VarianceSource, estimator: Estimator) -> FinalReplicates:
    assert isinstance(estimator, Calibrated)
    covariance = estimator.method.summary_variance(source.name, np.eye(len(estimator.method.target)))
    return _along_axes(estimator, covariance, source.name, "steps along its reported covariance")


def _of_tolerance(estimator: Estimator) -> FinalReplicates:
    assert isinstance(estimator, Calibrated)
    covariance = estimator.method.tolerance_variance(np.eye(len(estimator.method.target)))
    return _along_axes(estimator, covariance, PART, "steps along the differences that are tolerated")


def _along_axes(estimator: Calibrated, covariance: np.ndarray, source: str, description: str) -> FinalReplicates:
    """One replicate along each axis of a covariance of the target."""
    variances, axes = np.linalg.eigh(covariance)
    steps = STEP * (axes * np.sqrt(variances.clip(min=0))).T
    replication = estimator.recalibrate(estimator.method.target + steps, estimator.alone.weights[None], len(steps))
    whole = FinalReplicates(source, description, replication.weights, np.full(len(steps), STEP**-2))
    return _without_failed(whole, replication.failures)


def _without_failed(whole: FinalReplicates, failures: Failures) -> FinalReplicates:
    if not failures:
        return whole
    count = len(whole.scales)
    problem = f"{len(failures):,} of {count:,} replicates of {whole.source} failed. {next(iter(failures.values()))}"
    if len(failures) > MOST_FAILED * count:
        raise ModelError(problem, "Merge sparse categories, or widen any bounds.")
    kept = ~np.isin(np.arange(count), list(failures))
    scales = whole.scales[kept] * whole.scales.sum() / whole.scales[kept].sum()
    fate = "They are left out and the others' scales are raised, so standard errors from these weights are rough."
    notice = Notice("failed_replicates", f"{problem} {fate}")
    return replace(whole, weights=whole.weights[kept], scales=scales, notices=(notice,))
