"""Quantiles in domains, with Woodruff's intervals. They equal those of R's `svyquantile` with its default options."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..estimation.inference import t_quantile
from ..formula.quantile_groups import weighted_quantiles
from .domains import CopyEstimates, DomainRows, domain_estimates
from .table_plan import TablePlan


def domain_quantiles(
    people: DomainRows, probabilities: Sequence[float], plan: TablePlan
) -> tuple[CopyEstimates, np.ndarray]:
    """The quantiles of the one outcome, and their lower and upper confidence limits.

    The engine gives an interval for the share of people at or below a quantile, and the quantiles at that interval's
    ends are the limits. The standard error is the distance between the limits, divided by 2 t. No replicate computes a
    quantile, so the jackknife is valid too.
    """
    values, weights = people.outcomes[:, 0], people.normalized_weights

    def at(shares: np.ndarray) -> np.ndarray:
        by_domain = zip(people.members, shares.reshape(people.domains, -1), strict=True)
        return np.array([weighted_quantiles(values[rows], weights[rows], each) for rows, each in by_domain])

    quantiles = at(np.tile(probabilities, people.domains))
    below = domain_estimates(replace(people, outcomes=values[:, None] <= quantiles[people.domain]), plan)
    critical = t_quantile(np.where(below.df > 0, below.df, np.nan), plan.options.alpha)
    half_width = critical * np.sqrt(np.maximum(np.diag(below.variance.matrix), 0))
    # Everybody is at or below the largest value, in every replicate. R gives that an interval of no width.
    half_width[below.values > 1 - 1e-12] = np.nan
    low, high = at(below.values - half_width).ravel(), at(below.values + half_width).ravel()
    variance = replace(below.variance, matrix=np.diag(np.nan_to_num((high - low) / (2 * critical)) ** 2))
    return CopyEstimates(quantiles.ravel(), variance, below.df), np.array([low, high])
