"""How much a variable varies among people, and what follows from that: design effects and standardized differences."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from .domains import DomainRows


def means(people: DomainRows, values: np.ndarray) -> np.ndarray:
    """The weighted mean of each column of `values` in each domain, as (domains, columns)."""
    weights = people.normalized_weights
    return np.column_stack([np.bincount(people.domain, weights * column, people.domains) for column in values.T])


def population_variance(people: DomainRows) -> np.ndarray:
    """The variance of each outcome in each domain, as (domains, outcomes), with the factor n / (n - 1) of R's `svyvar`.

    For a ratio it is the variance of the linearized value, (y - ratio x) / mean of x.
    """
    values, domain = people.outcomes.astype(float), people.domain
    if people.denominator is not None:
        below = means(people, people.denominator[:, None])
        values = (values - (means(people, values) / below)[domain] * people.denominator[:, None]) / below[domain]
    n = np.bincount(domain)[:, None]
    return np.asarray(means(people, (values - means(people, values)[domain]) ** 2) * n / np.where(n > 1, n - 1, np.nan))


def variance_under_random_sampling(people: DomainRows, *, totals: bool) -> np.ndarray:
    """The variance of each estimate, had each domain's people been drawn at random with replacement."""
    size = np.bincount(people.domain, people.design.weights)[:, None] if totals else 1
    return np.asarray(size**2 * population_variance(people) / np.bincount(people.domain)[:, None])


def standardized_difference(copies: Sequence[DomainRows], *, is_category: bool) -> float:
    """The distance between two domains' means in standard deviations, averaged over all pairs of domains.

    A pair's variance is the average of its two. A category, which has an outcome for each level, takes the Mahalanobis
    distance between the shares, as Yang and Dalton propose. The result is missing if a pair has no variance.
    """
    centres = np.mean([means(each, each.outcomes) for each in copies], axis=0)
    if is_category:
        spreads = [np.diag(shares) - np.outer(shares, shares) for shares in centres]
    else:
        spreads = list(np.mean([population_variance(each) for each in copies], axis=0)[:, :, None])
    distances = []
    for one, other in combinations(range(len(centres)), 2):
        difference, spread = centres[one] - centres[other], (spreads[one] + spreads[other]) / 2
        scale = np.abs(centres[[one, other]]).max()
        if not np.trace(spread) > (1e-7 * scale) ** 2:
            return np.nan
        solved = np.linalg.pinv(spread, 1e-10, hermitian=True) @ difference
        # Two groups with no level in common are infinitely far apart.
        if np.abs(spread @ solved - difference).max() > 1e-8 * scale:
            return np.nan
        distances.append(np.sqrt(max(difference @ solved, 0)))
    return float(np.mean(distances)) if distances else np.nan
