"""A design as arrays, and the variance of a total under it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Literal, Self

import numpy as np

from ..errors import DesignError, Notice, listing
from .replicates import Replicates
from .reweighting.weighting import Taken, Weighting

LonelyRule = Literal["error", "adjust", "average", "certainty"]


@dataclass(frozen=True)
class Design:
    """The rows in use, and all the PSUs and strata of the sample that they came from.

    PSUs are numbered from 0, stratum by stratum. A PSU with no rows in use still counts.
    """

    weights: np.ndarray
    """Each row's weight."""
    psu: np.ndarray
    """Each row's PSU."""
    psu_stratum: np.ndarray
    """Each PSU's stratum."""
    sampled_fraction: np.ndarray
    """Each stratum's share of its population's PSUs; 0 without a finite-population correction."""
    stratum_names: Sequence[str]
    clustered: bool = True
    """False when each row is its own PSU."""
    lonely_psu: LonelyRule = "error"
    supplied: Replicates | None = None
    """Replicate weights that came with the data."""
    row_keys: Callable[[], Sequence[np.ndarray]] | None = None
    """Columns to sort unclustered rows by, so that random draws do not depend on the order of the rows."""
    supplied_df: Callable[[np.ndarray], float] | None = None
    """The supplied replicates' degrees of freedom in a domain, unless they are fixed."""
    notices: tuple[Notice, ...] = ()
    """Doubts about the design, which every analysis of it repeats."""
    later_stages: tuple["Design", ...] = ()
    """The sampling of the same rows within their PSUs, at each later stage that has a finite-population correction."""
    weighting: Taken | None = None
    """How the weights of a raked sample or a subsample were made. Its variance then comes from `draws`."""
    draws: tuple["Draw", ...] = ()
    """The independent draws that those weights depend on, the sample's own first."""
    left_to_correct: np.ndarray | None = None
    """Each row's `corrected_share`, where that does not follow from the stages alone."""
    stage: int = 1
    """The stage of sampling. After the first, the strata are the units of the stage before."""

    @classmethod
    def from_ids(cls, weights: np.ndarray, strata: np.ndarray | None = None, psu: np.ndarray | None = None) -> Self:
        """Build a design from arrays of labels. PSUs are nested in strata."""
        rows = len(weights)
        names, stratum = np.unique(np.zeros(rows, int) if strata is None else strata, return_inverse=True)
        within = np.arange(rows) if psu is None else np.unique(psu, return_inverse=True)[1]
        return cls.from_codes(weights, stratum, within, [str(name) for name in names], psu is not None)

    @classmethod
    def from_codes(
        cls,
        weights: np.ndarray,
        stratum: np.ndarray,
        within: np.ndarray,
        names: Sequence[str],
        clustered: bool,
    ) -> Self:
        """Build a design from strata numbered from 0 and PSUs numbered, with any gaps, within them."""
        width = int(within.max()) + 1
        keys = stratum.astype(np.int64) * width + within
        if len(names) * width <= 4 * len(keys):
            present = np.bincount(keys) > 0
            used, psu = np.flatnonzero(present), (np.cumsum(present) - 1)[keys]
        else:
            used, psu = np.unique(keys, return_inverse=True)
        return cls(weights, psu, used // width, np.zeros(len(names)), names, clustered)

    def take(self, rows: np.ndarray) -> Self:
        """The design of a domain: these rows, and every PSU."""
        supplied = self.supplied
        if supplied is not None:
            df = supplied.df if self.supplied_df is None else self.supplied_df(rows)
            supplied = replace(supplied, multipliers=partial(_multipliers_of_rows, supplied, rows), df=df)
        return replace(
            self,
            weights=self.weights[rows],
            psu=self.psu[rows],
            supplied=supplied,
            supplied_df=None,
            later_stages=tuple(stage.take(rows) for stage in self.later_stages),
            weighting=self.weighting and self.weighting.take(rows),
            left_to_correct=None if self.left_to_correct is None else self.left_to_correct[rows],
        )

    @property
    def as_drawn(self) -> Self:
        """The design as if its weights had come with the data."""
        return self if self.weighting is None else replace(self, weighting=None, draws=())

    @property
    def stages(self) -> list["Design"]:
        """A design of one stage for each stage of sampling. Their variances add up."""
        if not self.later_stages:
            return [self]
        return [replace(stage, weights=self.weights, later_stages=()) for stage in (self, *self.later_stages)]

    def corrected_share(self) -> np.ndarray:
        """The share of a row's own variance that the corrections take off: the product of its sampling fractions."""
        if self.left_to_correct is not None:
            return self.left_to_correct
        return np.asarray(1 - sum(1 - stage.sampled_fraction[stage.psu_stratum[stage.psu]] for stage in self.stages))

    @cached_property
    def psu_counts(self) -> np.ndarray:
        """The number of PSUs in each stratum."""
        return np.bincount(self.psu_stratum)

    @cached_property
    def occupied(self) -> np.ndarray:
        """Whether each PSU has rows in use."""
        return np.bincount(self.psu, minlength=len(self.psu_stratum)) > 0

    @cached_property
    def active(self) -> np.ndarray:
        """Whether each stratum has rows in use."""
        return np.bincount(self.psu_stratum, self.occupied) > 0

    @property
    def replicates_only(self) -> bool:
        """Whether only supplied replicate weights can give the variance.

        That is so when no PSUs are declared, or when a stratum has one PSU and no rule says what it contributes.
        """
        if self.supplied is None:
            return False
        return not self.clustered or (self.lonely_psu == "error" and bool(self._lonely.any()))

    @property
    def _lonely(self) -> np.ndarray:
        """Whether each stratum has rows in use and a single PSU, which was not sampled with certainty."""
        return np.asarray((self.psu_counts == 1) & self.active & (self.sampled_fraction < 1 - 1e-7))

    @property
    def df(self) -> float:
        """The degrees of freedom: PSUs less strata, counting those with rows in use, or else the replicates'.

        A raked sample has no more than its control survey. Models and tables count each one's by its part instead.
        """
        if self.weighting is not None:
            return min([self.as_drawn.df, *(draw.design.df for draw in self.draws)])
        if self.supplied is not None and self.supplied.df is not None and self.replicates_only:
            return self.supplied.df
        return float(self.occupied.sum() - self.active.sum())

    def stratum_factors(self) -> np.ndarray:
        """The factor on each stratum's variance: its correction 1 - f, with the lonely-PSU rule applied.

        It is zero for a stratum that contributes nothing. A stratum with one PSU has a positive factor only
        under the rule `adjust`.
        """
        factors = np.where(self.active, 1 - self.sampled_fraction, 0.0)
        lonely = self._lonely
        if not lonely.any() or self.lonely_psu == "adjust":
            return factors
        if self.lonely_psu == "error" and self.stage > 1:
            raise DesignError(
                f"Stage {self.stage} drew only one unit, so its variance cannot be estimated, in "
                f"{self.strata_in_words(np.flatnonzero(lonely))}.",
                f"If that unit was the only one there, say so in the fpc of stage {self.stage}. Otherwise set "
                "lonely_psu to 'adjust', 'average' or 'certainty', which applies at every stage, or leave out 'fpc', "
                "which is conservative.",
            )
        if self.lonely_psu == "error" and len(lonely) > 1 and (self.psu_counts == 1).all():
            raise DesignError(
                f"Each of the {len(lonely):,} strata has only one PSU, so no variance can be estimated.",
                "Check that 'strata' and 'psu' are not swapped or the same column. If one PSU was drawn from each "
                "stratum, merge similar strata in pairs, or leave out 'strata', which is conservative.",
            )
        if self.lonely_psu == "error":
            names = listing(self.stratum_names[index] for index in np.flatnonzero(lonely).tolist())
            raise DesignError(
                f"These strata have only one PSU, so their variance cannot be estimated: {names}.",
                "Merge each with a similar stratum, or set lonely_psu to 'adjust' (centre on the overall "
                "mean; conservative), 'average' (take the other strata's average) or 'certainty' (no "
                "variance). If rows were removed before the design was set, keep them and use 'where'.",
            )
        factors[lonely] = 0
        if self.lonely_psu == "average":
            factors *= self.active.sum() / max(self.active.sum() - lonely.sum(), 1)
        return factors

    def strata_in_words(self, strata: np.ndarray) -> str:
        """Some of this stage's strata, as the user knows them."""
        kind = {1: "strata", 2: "the PSUs"}.get(self.stage, f"the stage {self.stage - 1} units")
        return f"{kind} {listing(self.stratum_names[index] for index in strata.tolist())}"

    def check_variance(self) -> None:
        """Refuse a design that cannot give a variance."""
        for design in (self.as_drawn, *(draw.design for draw in self.draws)):
            for stage in () if design.replicates_only else design.stages:
                stage.stratum_factors()
        if self.df < 1:
            raise DesignError("No stratum has two PSUs in the domain, so there are no degrees of freedom.")

    def psu_totals(self, values: np.ndarray) -> np.ndarray:
        """Sum the rows of `values` (rows, k) within each PSU."""
        return sum_by(self.psu, values, len(self.psu_stratum))

    def variance_of_total(self, values: np.ndarray) -> np.ndarray:
        """The covariance of the column totals of `values` (rows, k), which already carry their weights.

        It is the sum over strata of (1 - f) n / (n - 1) times the sum of squares of the n PSU totals about their mean.
        """
        if self.weighting is not None:
            in_roots = list(self.weighting.influence(values))
            return np.sum([draw.design.variance_of_total(draw.gather(in_roots)) for draw in self.draws], axis=0)
        if self.later_stages:
            return np.sum([stage.variance_of_total(values) for stage in self.stages], axis=0)
        if self.supplied is not None and self.replicates_only:
            blocks = self.supplied.blocks(len(values))
            changes = [(self.supplied.multipliers(block) - 1) @ values for block in blocks]
            return self.supplied.covariance(np.concatenate(changes))
        return self.variance_of_psu_totals(self.psu_totals(values))

    @property
    def needs_only_psu_totals(self) -> bool:
        """Whether the variance of a total follows from its totals in the PSUs."""
        return self.weighting is None and not self.later_stages and not self.replicates_only

    def variance_of_psu_totals(self, totals: np.ndarray) -> np.ndarray:
        """`variance_of_total`, for a design that `needs_only_psu_totals`. It overwrites `totals`."""
        counts = self.psu_counts
        centres = sum_by(self.psu_stratum, totals, len(counts)) / counts[:, None]
        # A lonely PSU, which counts only under the rule `adjust`, is centred on the mean of all PSUs.
        centres[counts == 1] = totals.sum(axis=0) / counts[self.active].sum()
        totals -= centres[self.psu_stratum]
        totals *= self._root_scales
        return totals.T @ totals

    @cached_property
    def _root_scales(self) -> np.ndarray:
        """A column of the square root of each PSU's (1 - f) n / (n - 1)."""
        scales = self.stratum_factors() * self.psu_counts / np.maximum(self.psu_counts - 1, 1)
        return np.sqrt(scales)[self.psu_stratum, None]

    @cached_property
    def psu_order(self) -> np.ndarray:
        """The PSUs, stratum by stratum, in an order that does not depend on the order of the rows."""
        rank = np.full(len(self.psu_stratum), -1)
        if not self.clustered and self.row_keys is not None:
            rank[self.psu[np.lexsort([self.weights, *self.row_keys()])]] = np.arange(len(self.psu))
        return np.lexsort([rank, self.psu_stratum])

    def deal(self, groups: int, rng: np.random.Generator, among: np.ndarray | None = None) -> np.ndarray:
        """Assign the PSUs to random groups, as evenly as possible within each stratum.

        Returns each PSU's group, numbered from 0, or -1 for a PSU that `among` leaves out.
        """
        order = self.psu_order if among is None else self.psu_order[among[self.psu_order]]
        shuffled = order[np.lexsort([rng.random(len(order)), self.psu_stratum[order]])]
        group = np.full(len(self.psu_stratum), -1)
        group[shuffled] = np.arange(len(order)) % groups
        return group


@dataclass(frozen=True, eq=False)
class Draw:
    """One independent act of sampling, on which the weights of a raked sample or a subsample depend."""

    name: str | None
    design: Design
    positions: Mapping[Weighting, np.ndarray]
    """For each of the roots that it holds, the positions of that root's rows in `design`."""

    def gather(self, in_roots: Sequence[tuple[Weighting, np.ndarray]]) -> np.ndarray:
        """Add up, in the rows of `design`, those influence values that belong to its roots."""
        total = np.zeros((len(self.design.weights), in_roots[0][1].shape[1]))
        for root, values in in_roots:
            if root in self.positions:
                total[self.positions[root]] += values
        return total


def effective_size(weights: np.ndarray) -> float:
    """Kish's effective sample size."""
    return float(weights.sum() ** 2 / (weights @ weights))


def _multipliers_of_rows(replicates: Replicates, rows: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    return replicates.multipliers(numbers)[:, rows]


def sum_by(group: np.ndarray, values: np.ndarray, size: int) -> np.ndarray:
    """The sum of the rows of `values` (rows, k) in each of `size` groups."""
    return np.array([np.bincount(group, column, size) for column in values.T]).T
