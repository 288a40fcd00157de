"""Means and totals in many domains at once, with their variance from any engine.

The mean in domain d is the sum over age groups a of s_a m_da, where m_da is the weighted mean in that cell and s_a is
the group's share of the standard population. A crude mean has one age group. A row of weight w in the cell has the
influence s_a w (y - m_da) / W_da, where W_da is the cell's total weight.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..design.design import Design
from ..errors import Notice
from ..estimation.inference import satterthwaite
from ..estimation.methods.method import ReplicateBatch
from ..estimation.variance.across_samples import by_engine
from ..estimation.variance.engine import Contribution, Variance
from ..estimation.variance.estimates import Estimates
from ..estimation.variance.sources import VarianceSource, sources_of
from ..estimation.variance.uncertainty import Uncertainty
from ..models.refitting import Failures
from .table_plan import TablePlan

MOST_AT_ONCE = 500
"""The largest number of estimates for which one covariance matrix is made."""
MOST_PSU_TOTALS = 5_000_000
"""No more than about this many PSU totals are held at once."""


@dataclass(frozen=True, eq=False)
class DomainRows:
    """The people of one imputed copy who enter an estimate. Each is in exactly one domain."""

    whole_design: Design
    rows: np.ndarray
    """The people's positions among the rows of `whole_design`."""
    outcomes: np.ndarray
    """The numbers to be averaged, as (rows, outcomes). A category has a true-or-false column for each level."""
    domain: np.ndarray
    domains: int
    age_group: np.ndarray
    standard: np.ndarray
    """Each age group's share of the standard population."""
    denominator: np.ndarray | None = None
    """For a ratio, the number whose mean divides the mean of the one outcome."""

    def only(self, domains: np.ndarray) -> Self:
        """Keep only the people of these domains. The domains must be in rising order, and are renumbered from 0."""
        if len(domains) == self.domains:
            return self
        number = np.full(self.domains, -1)
        number[domains] = np.arange(len(domains))
        kept = np.flatnonzero(number[self.domain] >= 0)
        return replace(
            self,
            rows=self.rows[kept],
            outcomes=self.outcomes[kept],
            domain=number[self.domain[kept]],
            domains=len(domains),
            age_group=self.age_group[kept],
            denominator=None if self.denominator is None else self.denominator[kept],
        )

    @cached_property
    def design(self) -> Design:
        below = [] if self.denominator is None else [self.denominator]
        return replace(self.whole_design.take(self.rows), row_keys=lambda: [self.cell, *self.outcomes.T, *below])

    @cached_property
    def cell(self) -> np.ndarray:
        """Each row's domain and age group, as one number."""
        return self.domain * len(self.standard) + self.age_group

    @cached_property
    def members(self) -> list[np.ndarray]:
        """For each domain, the positions of its people among these rows."""
        sizes = np.bincount(self.domain, minlength=self.domains)
        return np.split(np.argsort(self.domain, kind="stable"), np.cumsum(sizes)[:-1])

    @cached_property
    def normalized_weights(self) -> np.ndarray:
        """Each row's weight s_a w / W_da. They add up to 1 in each domain."""
        weights = self.design.weights
        return self.standard[self.age_group] * weights / self.cell_totals(weights).ravel()[self.cell]

    def cell_totals(self, values: np.ndarray) -> np.ndarray:
        """The sum of one value a row, as (domains, age groups)."""
        return np.bincount(self.cell, values, self.domains * len(self.standard)).reshape(self.domains, -1)

    def design_df(self) -> np.ndarray:
        """Each domain's degrees of freedom: the PSUs less the strata that hold some of its people."""
        design = self.design

        def count(units: np.ndarray) -> np.ndarray:
            pairs = np.sort(units * self.domains + self.domain)
            return np.bincount(pairs[np.diff(pairs, prepend=-1) > 0] % self.domains, minlength=self.domains)

        return (count(design.psu) - count(design.psu_stratum[design.psu])).astype(float)


class DomainEstimates(Estimates):
    """The mean or total of each outcome in each domain, domain by domain. No cell may be empty."""

    def __init__(self, people: DomainRows, *, totals: bool) -> None:
        self._people, self._totals = people, totals
        self.emptied = False
        """Whether some replicate has left a cell with nobody in it."""
        weights = people.design.weights
        self._cell_means = self._outcome_totals(weights) / people.cell_totals(weights)
        self.values = self._under(weights)
        self.values_per_replicate = len(self.values)

    def influence(self, sample: str) -> np.ndarray:
        rows = len(self._people.rows)
        return self.influence_by(np.arange(rows), rows)

    def influence_by(self, unit: np.ndarray, units: int, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """The influence values of some rows, added up within their units, such as PSUs, as (units, estimates)."""
        people = self._people
        place, sums, cell = unit * people.domains + people.domain[rows], [], people.cell[rows]
        weights = (people.design.weights if self._totals else people.normalized_weights)[rows]
        for outcome, means in zip(people.outcomes[rows].T, self._cell_means, strict=True):
            influence = weights * (outcome if self._totals else outcome - means.ravel()[cell])
            sums.append(np.bincount(place, influence, units * people.domains))
        return np.column_stack(sums).reshape(units, -1)

    def summary_variance(self, sample: str) -> np.ndarray:
        return np.zeros((len(self.values), len(self.values)))

    def replicate(self, weights: ReplicateBatch) -> tuple[np.ndarray, Failures]:
        (batch,) = weights.values()
        return np.array([self._under(each) for each in batch]), {}

    def _under(self, weights: np.ndarray) -> np.ndarray:
        sums = self._outcome_totals(weights)
        if self._totals:
            return sums.sum(axis=2).T.ravel()
        sizes = self._people.cell_totals(weights)
        if not sizes.all():
            self.emptied = True
        # A cell that a replicate empties keeps its own mean, which is its linearized value. Other cells are unharmed.
        means = np.divide(sums, sizes, out=self._cell_means.copy(), where=sizes != 0)
        return (means @ self._people.standard).T.ravel()

    def _outcome_totals(self, weights: np.ndarray) -> np.ndarray:
        """The weighted totals, as (outcomes, domains, age groups)."""
        return np.array([self._people.cell_totals(weights * outcome) for outcome in self._people.outcomes.T])


class DomainRatios(DomainEstimates):
    """The ratio of two means in each domain. Each replicate takes the ratio of its own two, as R's `svyratio` does."""

    def __init__(self, people: DomainRows) -> None:
        assert people.denominator is not None
        self._below = DomainEstimates(replace(people, outcomes=people.denominator[:, None]), totals=False)
        super().__init__(people, totals=False)

    def influence_by(self, unit: np.ndarray, units: int, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        above, below = super().influence_by(unit, units, rows), self._below.influence_by(unit, units, rows)
        return np.asarray((above - self.values * below) / self._below.values)

    def _under(self, weights: np.ndarray) -> np.ndarray:
        above, below = super()._under(weights), self._below._under(weights)
        if below.all():
            return np.asarray(above / below)
        # A replicate that leaves a domain no denominator keeps that domain's own ratio, as if it had emptied it.
        self.emptied = True
        return np.asarray(np.divide(above, below, out=self.values.copy(), where=below != 0))


class _DomainContribution(Contribution):
    """Linearizes from PSU totals, so that no matrix of rows by estimates is made unless an engine asks for it."""

    _estimates: DomainEstimates

    def linearized(self, *, pooled_information: bool = True) -> Variance:
        design = self.design
        if design.replicates_only:
            return super().linearized()
        if len(design.psu_stratum) * len(self._estimates.values) > 2 * MOST_PSU_TOTALS:
            return Variance(self._variance_in_pieces(), design.df, "Taylor linearization")
        psus = np.flatnonzero(design.occupied)
        totals = self._estimates.influence_by((np.cumsum(design.occupied) - 1)[design.psu], len(psus))
        one_row_a_psu = replace(design, weights=np.ones(len(psus)), psu=psus, supplied=None)
        return Variance(one_row_a_psu.variance_of_total(totals), design.df, "Taylor linearization")

    def _variance_in_pieces(self) -> np.ndarray:
        """`Design.variance_of_total`, a few PSUs at a time. A test needs the covariance of all its estimates."""
        design, estimates = self.design, self._estimates
        counts, stratum, size = design.psu_counts, design.psu_stratum, MOST_PSU_TOTALS // len(estimates.values)
        scales = np.sqrt(design.stratum_factors() * counts / np.maximum(counts - 1, 1))
        centres = estimates.influence_by(stratum[design.psu], len(counts))
        overall = centres.sum(axis=0) / counts[design.active].sum()
        centres /= counts[:, None]
        centres[counts == 1] = overall
        variance = np.zeros((len(estimates.values),) * 2)
        for first in range(0, len(stratum), size):
            own = stratum[first : first + size]
            rows = np.flatnonzero((first <= design.psu) & (design.psu < first + size))
            totals = (estimates.influence_by(design.psu[rows] - first, len(own), rows) - centres[own]) * scales[
                own, None
            ]
            variance += totals.T @ totals
        return variance


@dataclass(frozen=True)
class CopyEstimates:
    """Estimates in one imputed copy, domain by domain, with their covariance and their domains' degrees of freedom."""

    values: np.ndarray
    variance: Variance
    df: np.ndarray


def domain_estimates(people: DomainRows, plan: TablePlan, *, totals: bool = False) -> CopyEstimates:
    """The means, totals or ratios, with the variance that the plan's engine gives."""
    estimates = DomainEstimates(people, totals=totals) if people.denominator is None else DomainRatios(people)
    sources = sources_of(plan.sample, people.design)
    parts = [_variance_from(source, estimates, plan) for source in sources]
    variance, df = parts[0], np.repeat(_domain_df(people, parts[0]), people.outcomes.shape[1])
    if len(parts) > 1:
        variance, df = _with_controls(parts, [source.name for source in sources], df)
    if estimates.emptied:
        message = (
            f"Some replicates of {plan.sample} leave nobody in a group of the table, and so add nothing to that "
            "group's variance. Merge small groups, or use linearization."
        )
        variance = replace(variance, notices=(*variance.notices, Notice("failed_replicates", message)))
    return CopyEstimates(estimates.values, variance, df)


def _variance_from(source: VarianceSource, estimates: DomainEstimates, plan: TablePlan) -> Variance:
    view = source.view(estimates)
    kind = _DomainContribution if view is estimates else Contribution
    engine, count = source.engine(plan.engine), len(estimates.values)
    return by_engine(engine, source, lambda stage: kind(source.name, stage, view, 0, plan.seed, plan.jobs), count)


def _with_controls(parts: Sequence[Variance], names: Sequence[str], df: np.ndarray) -> tuple[Variance, np.ndarray]:
    """The sum of the sample's own part and its control surveys', and each estimate's degrees of freedom in that sum.

    `df` holds each estimate's degrees of freedom in the sample's own part.
    """
    own, *others = parts
    variances, dfs = [np.diag(part.matrix) for part in parts], [part.df for part in others]
    together = np.zeros(len(df))
    for each in np.unique(df[df > 0]):
        together[df == each] = satterthwaite(variances, [each, *dfs])[df == each]
    words = [f"{part.description} in {name}" for name, part in zip(names, parts, strict=True)]
    matrix, notices = np.sum([part.matrix for part in parts], axis=0), sum((part.notices for part in parts), ())
    # A test of several estimates takes the fewest degrees of freedom that any of them has.
    fewest = float(satterthwaite(variances, [own.df, *dfs]).min())
    return Variance(matrix, fewest, ", and ".join(words), notices), together


def _domain_df(people: DomainRows, variance: Variance) -> np.ndarray:
    """The degrees of freedom that each domain would have if it were analysed alone."""
    design, supplied_df = people.design.as_drawn, people.whole_design.supplied_df
    if design.supplied is not None and (design.replicates_only or variance.description == design.supplied.description):
        if supplied_df is None:
            return np.full(people.domains, variance.df)
        return np.array([supplied_df(people.rows[members]) for members in people.members])
    if variance.df > design.df:
        # The engine does not count PSUs.
        return np.full(people.domains, variance.df)
    return np.minimum(people.design_df(), variance.df)


def fixed_by_weighting(people: DomainRows, *, totals: bool) -> np.ndarray:
    """Whether raking, or a second phase's cells, leave nobody any influence on each estimate.

    A variance of zero does not show that, since the PSUs of a small domain can agree by chance.
    """
    design = people.design
    assert design.weighting is not None
    estimates = DomainEstimates(people, totals=totals) if people.denominator is None else DomainRatios(people)
    influence = estimates.influence("")
    in_roots = list(design.weighting.influence(influence))
    left = sum((1 - draw.design.corrected_share()) @ draw.gather(in_roots) ** 2 for draw in design.draws)
    return np.asarray(left < 1e-16 * (influence**2).sum(axis=0))


def combine(copies: Sequence[CopyEstimates]) -> tuple[np.ndarray, Uncertainty, np.ndarray]:
    """The estimates by Rubin's rules, their uncertainty, and the degrees of freedom of each."""
    values = [copy.values for copy in copies]
    uncertainty = Uncertainty.of_copies(values, [{"sample": copy.variance} for copy in copies])
    complete_df = np.min([copy.df for copy in copies], axis=0)
    df = complete_df.copy()
    if len(copies) > 1:
        for each in np.unique(complete_df):
            part = replace(uncertainty.parts["sample"], df=each)
            alike = complete_df == each
            df[alike] = replace(uncertainty, parts={"sample": part}).df(np.eye(len(df))[alike])
    return np.mean(values, axis=0), uncertainty, df


def estimable(copies: Sequence[DomainRows]) -> np.ndarray:
    """The domains that have somebody in every age group, and any ratio's denominator, in every imputed copy."""
    filled = [copy.cell_totals(copy.design.weights).all(axis=1) for copy in copies]
    filled += [copy.cell_totals(copy.denominator).any(axis=1) for copy in copies if copy.denominator is not None]
    return np.flatnonzero(np.all(filled, axis=0))


def in_blocks(domains: np.ndarray, people: DomainRows, estimates_each: int) -> Iterator[np.ndarray]:
    """The domains, in blocks that are small enough to estimate together."""
    design = people.design
    # The influence in a raked sample or a subsample is found row by row, and any other's PSU by PSU.
    units = max([len(design.psu_stratum), *(len(draw.design.weights) for draw in design.draws)])
    size = min(MOST_AT_ONCE, MOST_PSU_TOTALS // units) // estimates_each
    # These two rules for a lonely PSU depend on which strata a domain reaches.
    if design.lonely_psu in ("adjust", "average") and (design.psu_counts == 1).any():
        size = 1
    size = max(size, 1)
    return (domains[start : start + size] for start in range(0, len(domains), size))
