"""Design-based tests that a variable does not differ across domains. A test that cannot be made is None."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..estimation.inference import f_p_value
from ..estimation.joint_tests import rao_scott, wald
from .domains import MOST_AT_ONCE, DomainRows, combine, domain_estimates
from .table_plan import TablePlan


@dataclass(frozen=True)
class GroupTest:
    """An F test across the groups of a table."""

    test_name: str
    f_statistic: float
    df_num: float
    df_denom: float

    @property
    def p_value(self) -> float:
        return f_p_value(self.f_statistic, self.df_num, self.df_denom)


def wald_test(copies: Sequence[DomainRows], plan: TablePlan, name: str = "Wald") -> GroupTest | None:
    """Test that the outcomes' means are equal, as `Fit.wald_test` does after a linear model on the domains."""
    domains, outcomes = copies[0].domains, copies[0].outcomes.shape[1]
    if domains < 2 or not 0 < domains * outcomes <= MOST_AT_ONCE:
        return None
    means, uncertainty, _ = combine([domain_estimates(copy, plan) for copy in copies])
    contrasts = np.kron(np.diff(np.eye(domains), axis=0), np.eye(outcomes))
    # A variable that is constant within the domains has a variance that is only rounding error.
    rounding = (1e-12 * np.abs(means).max()) ** 2
    if np.linalg.eigvalsh(contrasts @ uncertainty.within @ contrasts.T)[0] <= rounding:
        return None
    test = wald(means, uncertainty, contrasts)
    return None if test is None else GroupTest(name, test.statistic, test.df_num, test.df_denom)


def rank_test(copies: Sequence[DomainRows], plan: TablePlan) -> GroupTest | None:
    """The Wald test of the one outcome's weighted mid-ranks, which is Lumley and Scott's Kruskal-Wallis test."""

    def ranked(copy: DomainRows) -> DomainRows:
        _, tie = np.unique(copy.outcomes[:, 0], return_inverse=True)
        shares = np.bincount(tie, copy.design.weights) / copy.design.weights.sum()
        return replace(copy, outcomes=(np.cumsum(shares) - shares / 2)[tie, None])

    return wald_test([ranked(copy) for copy in copies], plan, "Kruskal-Wallis")


def category_test(copies: Sequence[DomainRows], plan: TablePlan) -> GroupTest | None:
    """Test that the shares of a category, which has an outcome for each level, are equal."""
    present = np.flatnonzero(np.any([copy.outcomes.any(axis=0) for copy in copies], axis=0))
    if len(copies[0].standard) > 1:
        # Standardized shares make no table of counts. The first level's share follows from the others.
        return wald_test([replace(copy, outcomes=copy.outcomes[:, present[1:]]) for copy in copies], plan)
    return _rao_scott([replace(copy, outcomes=copy.outcomes[:, present]) for copy in copies], plan)


def cells_in_the_way(copies: Sequence[DomainRows]) -> list[tuple[int, int]]:
    """List the empty (domain, level) cells if they make some domain-by-level interaction impossible to estimate."""
    domains, levels = copies[0].domains, copies[0].outcomes.shape[1]
    filled = np.zeros((domains, levels), bool)
    for copy in copies:
        filled[copy.domain, copy.outcomes.argmax(axis=1)] = True
    present = filled.any(axis=0)
    if min(domains, present.sum()) < 2 or domains * present.sum() > MOST_AT_ONCE:
        return []
    interactions = np.kron(np.diff(np.eye(domains), axis=0), np.diff(np.eye(present.sum()), axis=0))
    if np.linalg.matrix_rank(interactions * filled[:, present].ravel()) == len(interactions):
        return []
    return [(int(domain), int(level)) for domain, level in np.argwhere(~filled & present)]


def _rao_scott(copies: Sequence[DomainRows], plan: TablePlan) -> GroupTest | None:
    """Pearson's statistic with Rao and Scott's second-order correction, the default of R's `svychisq`."""
    domains, levels = copies[0].domains, copies[0].outcomes.shape[1]
    if min(domains, levels) < 2 or domains * levels > MOST_AT_ONCE:
        return None

    def crossed(copy: DomainRows) -> DomainRows:
        cell = copy.domain * levels + copy.outcomes.argmax(axis=1)
        return replace(copy, outcomes=cell[:, None] == np.arange(domains * levels), domain=0 * cell, domains=1)

    cells = [domain_estimates(crossed(copy), plan) for copy in copies]
    shares, uncertainty, _ = combine([replace(each, variance=replace(each.variance, df=each.df[0])) for each in cells])
    table = shares.reshape(domains, levels)
    expected = np.outer(table.sum(axis=1), table.sum(axis=0))
    # The sample size, which multiplies both Pearson's statistic and the design effects, is left out of both.
    pearson = ((table - expected) ** 2 / expected).sum()
    interactions = np.kron(np.diff(np.eye(domains), axis=0), np.diff(np.eye(levels), axis=0))
    scaled = interactions * np.divide(1, shares, out=np.zeros_like(shares), where=shares > 0)
    under_random_sampling = scaled @ interactions.T
    if np.linalg.matrix_rank(under_random_sampling) < len(interactions):
        return None
    design_effects = uncertainty.of_contrasts(np.linalg.solve(np.linalg.cholesky(under_random_sampling), scaled))
    test = rao_scott(float(pearson), design_effects) if np.trace(design_effects.within) > 1e-20 else None
    return None if test is None else GroupTest("Rao-Scott", test.statistic, test.df_num, test.df_denom)
