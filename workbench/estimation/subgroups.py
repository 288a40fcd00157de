"""Narrows an analysis to a domain or splits it into subgroups, and finds the covariance between the subgroups' fits."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import reduce

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from ..design.design import Design
from ..design.survey import Survey
from ..errors import ModelError, Notice, RecipeError, WorkbenchError, listing
from ..expressions.expression import Expression
from ..formula.levels import shared_category
from ..formula.transforms import knots_of
from ..models.refitting import Failures
from .complete_cases import check_variables
from .fitted import FittedModel
from .plan import Plan
from .surrogate_fits import ReplicateBatch
from .variance.across_samples import uncertainty_of
from .variance.estimates import Estimates, FitEstimates, split_rows
from .variance.sources import side_by_side
from .variance.uncertainty import Uncertainty

MOST_SUBGROUPS = 30


def check_domain_variables(plan: Plan, surveys: Mapping[str, Survey]) -> None:
    for name, survey in surveys.items():
        if lacking := [each for each in plan.domain_variables if each not in survey.frame and name != plan.internal]:
            raise RecipeError(
                f"{name} has no variable '{lacking[0]}', so it cannot be narrowed as {plan.internal} is.",
                "'where' and 'by' apply to every sample, since the samples must describe the same people.",
            )
        check_variables(survey.named(name), plan.domain_variables, is_external=False)


def in_domain(plan: Plan, survey: Survey) -> Survey:
    """The survey narrowed by the plan's `where`."""
    return reduce(Survey.where, plan.where, survey)


def without_constants(plan: Plan, internal: Survey) -> tuple[Plan, list[Notice]]:
    """The plan without `by`'s variable, or any that is constant in the domain, since they have no coefficient.

    There is a warning for those that `where` does not name, since their being constant may be a surprise.
    """
    frame, named = internal.frame, {name for each in plan.where for name in Expression(each).variables}
    sources = [name for each in plan.surrogates.values() if each.learns for name in each.sources]
    factors = [factor for factor in plan.formula.factors if plan.surrogates.keys().isdisjoint(factor.variables)]
    names = dict.fromkeys([*named, *sources, *(name for factor in factors for name in factor.variables)])
    constant = {name for name in names if name in frame and _is_constant(internal, name)}
    constant = (constant | {plan.by} if plan.by else constant) - set(plan.surrogates)
    for factor in factors:
        if not (factor.is_variable or factor.stateful or constant.issuperset(factor.variables)):
            # A mistake in the factor is reported when the model is built.
            with suppress(WorkbenchError, KeyError):
                rows = frame.loc[internal.domain, list(factor.variables)].dropna()
                if pd.Series(factor.evaluate(rows, {})).nunique() == 1:
                    constant.add(factor.name)
    if not constant:
        return plan, []
    notices = []
    in_model = dict.fromkeys(name for factor in factors for name in (*factor.variables, factor.name))
    if surprises := [name for name in in_model if name in constant - named - {plan.by}]:
        message = f"Everyone in {plan.internal} has the same {listing(surprises)}, which is left out of the model."
        notices.append(Notice("constant_left_out", message))
    align = {name: formula.without(constant) for name, formula in plan.align.items()}
    surrogates = {
        name: replace(each, sources=_others(each.sources, constant)) if each.learns else each
        for name, each in plan.surrogates.items()
    }
    shorter = replace(
        plan,
        formula=plan.formula.without(constant),
        surrogates=surrogates,
        align={name: formula for name, formula in align.items() if formula.terms},
        free={name: _others(names, constant) for name, names in plan.free.items()},
    )
    return shorter, notices


def _is_constant(survey: Survey, name: str) -> bool:
    """Whether everyone in the domain for whom a variable is known has the same value."""
    if text := survey.column_memo.coded(name, survey.domain):
        return len(text.values) == 1
    values = survey.column_memo.in_rows(name, survey.domain)
    # The first rows settle it for most variables.
    return values.iloc[:100].nunique() <= 1 and values.nunique() == 1


def knots_out_of_reach(plan: Plan, internal: Survey) -> ModelError | None:
    """The likely cause if a subgroup's model fails: a spline whose knots were set for people beyond its range."""
    for factor in plan.formula.factors:
        if len(knots := knots_of(factor.tree, plan.state)) > 2:
            argument = factor.first_argument()
            rows = internal.frame[list(argument.variables)][internal.domain]
            values = np.asarray(argument.evaluate(rows, plan.state), float)
            if values.min() >= knots[1] or values.max() <= knots[-2]:
                return ModelError(
                    f"{factor.name} has its knots at {listing(f'{knot:.4g}' for knot in knots)} in every subgroup, "
                    f"but here {argument.name} runs only from {values.min():.4g} to {values.max():.4g}.",
                    f"Write {argument.name} without the spline, or analyse each subgroup with 'where', which sets "
                    "its own knots.",
                )
    return None


def subgroups_of(plan: Plan, surveys: Mapping[str, Survey]) -> Iterator[tuple[str, dict[str, Survey]]]:
    """Each level of `by`, with the samples narrowed to it. Their domains are complete in that variable."""
    by = str(plan.by)
    values = {name: survey.frame[by][survey.domain] for name, survey in surveys.items()}
    if not 2 <= (count := values[plan.internal].nunique()) <= MOST_SUBGROUPS:
        raise ModelError(
            f"'by' needs from 2 to {MOST_SUBGROUPS} groups, but {by} has {count:,} in {plan.internal}.",
            "Group a measurement first, with cut() under 'derive' or in assign()."
            if count > 1
            else "Only people for whom every variable of the model is known are counted.",
        )
    coded = shared_category(by, values, plan.levels.get(by))
    for code, level in enumerate(coded[plan.internal].categories):
        narrowed = {}
        for name, survey in surveys.items():
            members = np.zeros(len(survey.domain), bool)
            members[survey.domain] = coded[name].codes == code
            narrowed[name] = survey.where(members, f"{by} is {level}")
        yield level, narrowed


def joint_uncertainty(models: Sequence[FittedModel]) -> Uncertainty:
    """The uncertainty of the subgroups' coefficients, one subgroup after another. They have PSUs in common."""
    copies = []
    for each in zip(*(model.copies for model in models), strict=True):
        sources = side_by_side([copy.sources for copy in each])
        rows = [{name: size for source in copy.sources for name, size in source.sizes.items()} for copy in each]
        sizes = {name: [own[name] for own in rows] for name in rows[0]}
        copies.append((_SideBySide([FitEstimates(copy.estimator) for copy in each], sizes), sources))
    return uncertainty_of(copies, models[0].plan)


class _SideBySide(Estimates):
    """The estimates of several subgroups. `sizes` gives, for each sample, each subgroup's number of rows."""

    def __init__(self, groups: Sequence[Estimates], sizes: Mapping[str, Sequence[int]]) -> None:
        self._groups, self._sizes = groups, sizes
        self.values = np.concatenate([group.values for group in groups])
        self.values_per_replicate = max(group.values_per_replicate for group in groups)

    def influence(self, sample: str) -> np.ndarray:
        return np.asarray(block_diag(*(group.influence(sample) for group in self._groups)))

    def linearized_variance(self, sample: str, design: Design) -> np.ndarray:
        """Add up each subgroup's influence within PSUs first, since a row has none on the other subgroups."""
        if design.replicates_only:
            return super().linearized_variance(sample, design)
        psus, own = np.flatnonzero(design.occupied), np.split(design.psu, np.cumsum(self._sizes[sample])[:-1])
        totals = [
            replace(design, psu=psu).psu_totals(group.influence(sample))[psus]
            for group, psu in zip(self._groups, own, strict=True)
        ]
        return replace(design, weights=np.ones(len(psus)), psu=psus, supplied=None).variance_of_total(np.hstack(totals))

    def summary_variance(self, sample: str) -> np.ndarray:
        return np.asarray(block_diag(*(group.summary_variance(sample) for group in self._groups)))

    def tolerance_variance(self) -> np.ndarray:
        """The surveys may differ in each subgroup in a way of its own."""
        return np.asarray(block_diag(*(group.tolerance_variance() for group in self._groups)))

    def replicate(self, weights: ReplicateBatch) -> tuple[np.ndarray, Failures]:
        parts = {name: split_rows(batch, self._sizes[name]) for name, batch in weights.items()}
        values = []
        failures: Failures = {}
        for index, group in enumerate(self._groups):
            found, failed = group.replicate({name: each[index] for name, each in parts.items()})
            values.append(found)
            failures |= failed
        return np.hstack(values), failures

    def as_published(self) -> Estimates:
        published = [group.as_published() for group in self._groups]
        return self if published == list(self._groups) else _SideBySide(published, self._sizes)


def _others(names: Sequence[str], left_out: Collection[object]) -> tuple[str, ...]:
    return tuple(name for name in names if name not in left_out)
