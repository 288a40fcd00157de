"""The variance of any estimates, across all the samples and imputed copies.

The parts of independent `sources` add up, as in equation (9); samples that share PSUs make one part. An engine gives
each part from the influence values or the replicates of `estimates.py`. What depends on the method, such as the
pooled variance, is in the method's own `influence`, in `methods/`.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from ...design.design import Design
from ...errors import PluginError, listing
from ..plan import Plan
from ..tolerance import PART
from .engine import Contribution, Variance, VarianceEngine
from .estimates import Estimates
from .sources import VarianceSource
from .uncertainty import Uncertainty


def uncertainty_of(copies: Sequence[tuple[Estimates, Sequence[VarianceSource]]], plan: Plan) -> Uncertainty:
    """The uncertainty of estimates that were made once in each imputed copy, by the plan's engines."""
    parts = [
        {source.name: variance_from(source, estimates, plan) for source in sources} for estimates, sources in copies
    ]
    if plan.tolerance:
        words = f"the differences that are tolerated in {listing(plan.tolerance)}"
        for (estimates, _), own in zip(copies, parts, strict=True):
            own[PART] = Variance(estimates.tolerance_variance(), np.inf, words)
    return Uncertainty.of_copies([estimates.values for estimates, _ in copies], parts)


def variance_from(source: VarianceSource, estimates: Estimates, plan: Plan) -> Variance:
    """The part of the estimates' covariance that is due to one source."""
    if source.design is None:
        return Variance(estimates.summary_variance(source.name), source.df, "its reported covariance")
    view, position = source.view(estimates), plan.samples.index(source.affected[0])
    return by_engine(
        source.engine(plan.engine),
        source,
        lambda stage: Contribution(source.name, stage, view, position, plan.seed, plan.jobs),
        len(estimates.values),
    )


def by_engine(
    engine: VarianceEngine, source: VarianceSource, contribution: Callable[[Design], Contribution], count: int
) -> Variance:
    """A source's part of the covariance of `count` estimates: the sum of what the engine gives for each stage."""
    assert source.design is not None
    stages, square = [engine.variance(contribution(stage)) for stage in source.design.stages], (count, count)
    for part in stages:
        if not (isinstance(part, Variance) and np.shape(part.matrix) == square and np.isfinite(part.matrix).all()):
            raise PluginError(f"The engine '{engine.name}' must return a Variance with a finite {square} matrix.")
    first = stages[0]
    if len(stages) > 1:
        matrix, notices = np.sum([part.matrix for part in stages], axis=0), sum((part.notices for part in stages), ())
        first = Variance(matrix, first.df, f"{first.description}, repeated at each of {len(stages)} stages", notices)
    return replace(first, df=min(first.df, source.most_df), description=source.described(first.description))
