"""The variance of any estimates, across all the samples and imputed copies.

The samples are independent, so their parts add up, as in equation (9). Each sample's engine gives its part from the
influence values or the replicates of `estimates.py`. What depends on the method, such as the pooled variance, is in
the method's own `influence`, in `methods/`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..design.design import Design
from ..errors import PluginError
from .engine import Contribution, Variance
from .estimates import Estimates
from .plan import Plan
from .uncertainty import Uncertainty


@dataclass(frozen=True)
class Sources:
    """The independent sources of sampling variance in one imputed copy of an analysis."""

    designs: Mapping[str, Design]
    """The design of each sample that has rows."""
    summary_df: Mapping[str, float]
    """The degrees of freedom of each sample that is known only by its summary."""


def uncertainty_of(copies: Sequence[tuple[Estimates, Sources]], plan: Plan) -> Uncertainty:
    """The uncertainty of estimates that were made once in each imputed copy, by the plan's engines."""
    parts = [_parts(estimates, sources, plan) for estimates, sources in copies]
    return Uncertainty.of_copies([estimates.values for estimates, _ in copies], parts)


def _parts(estimates: Estimates, sources: Sources, plan: Plan) -> dict[str, Variance]:
    parts = {}
    for position, name in enumerate(plan.samples):
        if name in sources.summary_df:
            parts[name] = Variance(
                estimates.summary_variance(name), sources.summary_df[name], "its reported covariance"
            )
        elif name in sources.designs:
            design = sources.designs[name]
            engine = plan.engine(name, design)
            part = engine.variance(Contribution(name, design, estimates, position, plan.seed, plan.jobs))
            square = (len(estimates.values),) * 2
            if not (isinstance(part, Variance) and np.shape(part.matrix) == square and np.isfinite(part.matrix).all()):
                raise PluginError(f"The engine '{engine.name}' must return a Variance with a finite {square} matrix.")
            parts[name] = part
    return parts
