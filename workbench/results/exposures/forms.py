"""The forms in which an exposure is modelled: as a number, in groups, as a trend over them, and as a curve."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Self

import numpy as np
import pandas as pd

from ...design.columns import label
from ...design.survey import Survey
from ...errors import ModelError, listing
from ...expressions.spellings import called
from ...formula.cut_points import quantiles_as_groups, shares_of, uneven_shares, weighted_values, with_groups
from ...formula.factors import Factor, State
from ...formula.levels import is_category
from ...formula.quantile_groups import Groups, Weighted, quantile_cuts
from ..fit import BaseFit
from ..measures import BASES
from .adjustments import factors_of

USUAL_GROUPS, USUAL_KNOTS = 4, 4


@dataclass(frozen=True)
class Forms:
    """The factors that stand for the exposure in each of a table's models. A form that does not apply is None."""

    variable: str
    grouped: Factor
    levels: tuple[str, ...]
    """The names of the groups, in the order of the model's columns."""
    members: Sequence[np.ndarray]
    """In each imputed copy, the position of each person's group among the `levels`."""
    continuous: Factor | None = None
    trend: Factor | None = None
    curved: tuple[Factor, ...] = ()
    groups: Groups | None = None
    """For a number, the groups as the models cut them, and their medians."""
    cuts: tuple[float, ...] = ()
    """For a number, the points between the groups, as the table gives them."""
    right: bool = True
    """Whether a value at a cut point is in the group below it."""
    reference: int = 0
    """The position among the `levels` of the group with which the others are compared."""
    uneven: tuple[float, ...] = ()
    """Each quantile group's share of the weight, if ties put one far from its due."""
    are_quantiles: bool = False
    are_equal_shares: bool = False
    """Whether the groups are quartiles or the like, and not quantile groups of unequal sizes."""
    step: float = 1.0
    """For a number with two values, the second less the first, which turns its slope into their comparison."""
    state: State = field(default_factory=dict)
    as_ranks: Callable[[Survey], Survey] | None = None
    """For the trend over a category, turns its levels into 1, 2, 3 and so on."""
    trend_in_subgroups: bool = False
    """Whether subgroups are compared in a category's trend, and not in each of its levels."""

    @property
    def in_subgroups(self) -> str:
        """The kind of row that is estimated again in each subgroup."""
        return "continuous" if self.continuous else "trend" if self.trend_in_subgroups else "group"

    @property
    def is_logarithm(self) -> bool:
        """Whether the number is modelled as its logarithm."""
        return self.continuous is not None and called(self.continuous.tree) in ("log", "log2", "log10")

    def members_among(self, rows: pd.DataFrame, state: State) -> np.ndarray:
        """For a category, the position among the `levels` of each of these rows."""
        return _positions(pd.Series(self.grouped.evaluate(rows, state)), self.levels)

    @classmethod
    def of(
        cls, fit: BaseFit, variable: str, groups: int | Sequence[float] | None, trend: bool | None, right: bool
    ) -> Self:
        """The forms that suit the way in which the analysis's own formula has the exposure."""
        factors, copies = factors_of(variable, fit.plan.formula), fit.fitted.copies
        first = factors[0]
        is_number = not is_category(copies[0].rows.frame[variable])
        if len(factors) == 1 and first.function not in (*BASES, "qcut") and groups is None:
            values = [pd.Series(first.evaluate(copy.rows.frame, fit.fitted.state)) for copy in copies]
            if first.name in fit.references or values[0].nunique() == 2:
                return cls._of_category(fit, first, values, trend)
        if not is_number:
            raise ModelError(
                f"{variable} is a category, so its own levels are its groups.",
                "Leave out 'groups', and have it in the formula as one term.",
            )
        return cls._of_number(fit, factors, groups, trend is not False, right)

    def against(self, value: float) -> Self:
        """The same forms of a number, with the group that holds this value as the reference."""
        return replace(self, reference=int(np.searchsorted(self.cuts, value, "left" if self.right else "right")))

    @classmethod
    def _of_number(
        cls, fit: BaseFit, factors: Sequence[Factor], asked: int | Sequence[float] | None, has_trend: bool, right: bool
    ) -> Self:
        first, (variable,) = factors[0], factors[0].variables
        number = Factor.of_variable(variable)
        values = weighted_values(number, [copy.rows for copy in fit.fitted.copies], {})
        if isinstance(asked, Sequence):
            cuts, is_even, uneven = list(asked), False, []
            groups, written = _at_cut_points(variable, cuts, values, right)
        else:
            count = asked or USUAL_GROUPS
            shares = shares_of(first) if asked is None and first.function == "qcut" else np.arange(1, count) / count
            is_even = np.array_equal(shares, np.arange(1, len(shares) + 1) / (len(shares) + 1))
            written = str(len(shares) + 1 if is_even else shares.tolist())
            cuts = quantile_cuts(values, shares).tolist()
            if right:
                groups = quantiles_as_groups(number, shares, values)
            else:
                groups, written = _at_cut_points(variable, cuts, values, right)
            uneven = uneven_shares(groups, shares, values)
        grouped, trend = (Factor.parse(f"qcut({number.written}, {written}{more})") for more in ("", ", trend=True"))
        is_curve = len(factors) > 1 or first.function in BASES
        if len(factors) == 1 and first.function in (*BASES, "qcut"):
            continuous = first.first_argument()
        else:
            continuous = number if is_curve or first.name in fit.references or _has_two_values(fit, first) else first
        spline = Factor.parse(f"rcs({continuous.as_argument}, {USUAL_KNOTS})")
        return cls(
            variable,
            grouped,
            levels=tuple(_intervals(cuts, right) if isinstance(asked, Sequence) else groups.names),
            members=[np.searchsorted(groups.cuts, each) for each, _ in values],
            continuous=continuous,
            trend=trend if has_trend else None,
            curved=tuple(factors) if is_curve else (spline,),
            groups=groups,
            cuts=tuple(cuts),
            right=right,
            uneven=tuple(uneven),
            are_quantiles=not isinstance(asked, Sequence),
            are_equal_shares=is_even and not uneven,
            state=with_groups([grouped, trend], groups),
        )

    @classmethod
    def _of_category(cls, fit: BaseFit, factor: Factor, values: Sequence[pd.Series], trend: bool | None) -> Self:
        (variable,), rows = factor.variables, fit.fitted.copies[0].rows.frame
        if factor.name in fit.references:
            levels, step = fit.plan.model.coding(rows, fit.fitted.state).levels[factor.name], 1.0
        else:
            low, high = np.unique(values[0].to_numpy(float))
            levels, step, values = (label(low), label(high)), high - low, [each.astype(float) for each in values]
        members = [_positions(each, levels) for each in values]
        is_ordered = is_category(rows[variable]) and rows[variable].cat.ordered
        if not (is_ordered and len(levels) > 2 if trend is None else trend):
            return cls(variable, factor, levels, members, step=step)
        if not (factor.is_variable or (factor.function == "C" and factor.first_argument().is_variable)):
            raise ModelError(
                f"The groups of {factor.name} have no scores for a trend.", "Give 'groups' the cut points."
            )
        # A reference level that was named in C() is moved to the front, and says nothing of rank.
        ranked = list(rows[variable].cat.categories) if is_category(rows[variable]) else sorted(levels, key=float)

        def as_ranks(survey: Survey) -> Survey:
            if variable not in survey.frame:
                return survey
            positions = _positions(survey.frame[variable], ranked)
            return survey.assign(**{variable: np.where(positions >= 0, positions + 1, np.nan)})

        forms = cls(variable, factor, levels, members, trend=Factor.of_variable(variable), step=step, as_ranks=as_ranks)
        return replace(forms, trend_in_subgroups=bool(trend) and len(levels) > 2)


def _has_two_values(fit: BaseFit, factor: Factor) -> bool:
    """Whether a factor is a threshold, such as I(x > 3)."""
    return not factor.stateful and pd.Series(factor.evaluate(fit.fitted.copies[0].rows.frame, {})).nunique() == 2


def _at_cut_points(variable: str, cuts: Sequence[float], values: Sequence[Weighted], right: bool) -> tuple[Groups, str]:
    """The groups, and the shares of the weight below each point as qcut() takes them. A stand-in is cut at these."""
    # qcut() closes its groups on the right, so a group that is open there ends at the last number before its limit.
    ends = np.array(cuts, float) if right else np.nextafter(cuts, -np.inf)
    groups = Groups.at(ends, values)
    if groups is None:
        raise ModelError(
            f"Cutting {variable} at {listing(f'{cut:g}' for cut in cuts)} leaves a group empty. Its values run from "
            f"{min(each.min() for each, _ in values):g} to {max(each.max() for each, _ in values):g}.",
            "Under 'groups', list only the points between the groups, without the outer limits.",
        )
    shares = [[np.average(each <= end, weights=weights) for end in ends] for each, weights in values]
    # Rounding down keeps each quantile at its own cut point.
    return groups, str((np.floor(np.mean(shares, axis=0) * 1e9) / 1e9).tolist())


def _intervals(cuts: Sequence[float], right: bool) -> list[str]:
    """The names that R's cut() gives to the groups."""
    limits = pairwise(["-Inf", *(f"{cut:.12g}" for cut in cuts), "Inf"])
    return [f"({low},{high}]" if right else f"[{low},{high})" for low, high in limits]


def _positions(values: pd.Series, levels: Sequence[str]) -> np.ndarray:
    """The position of each value among the levels, or -1 if it is none of them."""
    codes, distinct = pd.factorize(values)
    return np.append(pd.Index(levels).get_indexer([label(each) for each in distinct]), -1)[codes]
