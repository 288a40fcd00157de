"""The variance of any estimates, across all the samples and imputed copies.

The parts of independent samples add up, as in equation (9); samples that share PSUs make one part. An engine gives
each part from the influence values or the replicates of `estimates.py`. What depends on the method, such as the
pooled variance, is in the method's own `influence`, in `methods/`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..design.design import Design
from ..design.joint import stacked
from ..errors import PluginError, listing
from ..summaries.summary import Summary
from .engine import Contribution, Variance
from .estimates import Estimates, Together
from .plan import Plan
from .tolerance import PART
from .uncertainty import Uncertainty


@dataclass(frozen=True)
class Source:
    """One independent source of sampling variance: a sample, or several that share PSUs."""

    designs: Mapping[str, Design]
    """The design of each of its samples, whose PSUs have a common numbering. A summary has none."""
    summary: Summary | None = None

    @property
    def sizes(self) -> dict[str, int]:
        """Each of its samples, with its number of rows."""
        if self.summary is not None:
            return {str(self.summary.name): 0}
        return {name: len(design.weights) for name, design in self.designs.items()}

    @property
    def name(self) -> str:
        return " and ".join(self.sizes)

    @cached_property
    def design(self) -> Design | None:
        """The design of all its rows, one sample after another."""
        designs = list(self.designs.values())
        return stacked(designs) if len(designs) > 1 else next(iter(designs), None)

    @property
    def df(self) -> float:
        whole = self.summary or self.design
        assert whole is not None
        return whole.df

    def view(self, estimates: Estimates) -> Estimates:
        """The estimates, with their influence and replicates in the rows of `design`."""
        return Together(estimates, self.sizes) if len(self.designs) > 1 else estimates


def uncertainty_of(copies: Sequence[tuple[Estimates, Sequence[Source]]], plan: Plan) -> Uncertainty:
    """The uncertainty of estimates that were made once in each imputed copy, by the plan's engines."""
    parts = [
        {source.name: variance_from(source, estimates, plan) for source in sources} for estimates, sources in copies
    ]
    if plan.tolerance:
        words = f"the differences that are tolerated in {listing(plan.tolerance)}"
        for (estimates, _), own in zip(copies, parts, strict=True):
            own[PART] = Variance(estimates.tolerance_variance(), np.inf, words)
    return Uncertainty.of_copies([estimates.values for estimates, _ in copies], parts)


def variance_from(source: Source, estimates: Estimates, plan: Plan) -> Variance:
    """The part of the estimates' covariance that is due to one source."""
    if source.design is None:
        return Variance(estimates.summary_variance(source.name), source.df, "its reported covariance")
    engine, position = plan.engine(list(source.sizes), source.design), plan.samples.index(next(iter(source.sizes)))
    part = engine.variance(
        Contribution(source.name, source.design, source.view(estimates), position, plan.seed, plan.jobs)
    )
    square = (len(estimates.values),) * 2
    if not (isinstance(part, Variance) and np.shape(part.matrix) == square and np.isfinite(part.matrix).all()):
        raise PluginError(f"The engine '{engine.name}' must return a Variance with a finite {square} matrix.")
    return part if len(source.sizes) == 1 else replace(part, description=f"{part.description} in their shared design")
