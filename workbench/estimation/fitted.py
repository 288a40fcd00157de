"""The second half of an analysis: its estimators, which a fit keeps so that further estimates can get a variance."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Self

import numpy as np

from ..design.rows import Rows
from ..design.survey import Survey
from ..errors import WorkbenchError
from ..formula.factors import State
from ..surrogates.surrogate_model import SurrogateModel
from ..system.threads import one_thread
from .differences import free_directions, free_parameters
from .estimators import Calibrated, Direct, Estimator
from .methods import METHODS
from .plan import Choice, Plan, parse_engines
from .preparation import Preparation, PreparedCopy
from .statistic import Statistic
from .variance.across_samples import uncertainty_of, variance_from
from .variance.estimates import Difference, FitEstimates
from .variance.sources import VarianceSource, sources_of
from .variance.uncertainty import Uncertainty


@dataclass(frozen=True)
class FittedCopy:
    """The estimator in one imputed copy, with the internal rows that it was fitted to."""

    label: object
    """The copy's value in the survey's imputation column."""
    estimator: Estimator
    rows: Rows
    survey: Survey
    """The internal sample, whose domain is those rows. It also has the variables that the model does not use."""
    sources: Sequence[VarianceSource]


@dataclass(frozen=True)
class FittedModel:
    """A plan's estimator in each imputed copy. It shares its arrays with the preparation, and adds few of its own."""

    plan: Plan
    copies: Sequence[FittedCopy]
    state: State
    """The outcome model's knots and centres."""
    free: Mapping[str, Sequence[str]]
    """By external sample, the surrogate model's coefficients that are not borrowed from it."""
    survey: Survey
    """The internal sample with all its copies, whose domain is the people analysed."""

    @classmethod
    def of(cls, plan: Plan, preparation: Preparation) -> Self:
        """Estimate the target, calibrate the weights to it, and fit the outcome model, in each copy."""
        _check_engines(plan, _sources(plan, preparation.copies[0]))
        internal, count = preparation.surveys[plan.internal], len(preparation.copies)
        labels = internal.imputation_labels or range(1, count + 1)
        surveys = internal.copies if internal.imputation else [internal] * count
        copies = [
            FittedCopy(label, _estimator(plan, copy), copy.rows[plan.internal], survey, _sources(plan, copy))
            for label, survey, copy in zip(labels, surveys, preparation.copies, strict=True)
        ]
        surrogate = preparation.copies[0].surrogate
        names = surrogate.basis.names if surrogate else ()
        free = {sample: list(compress(names, each)) for sample, each in _free(plan, surrogate).items()}
        return cls(plan, copies, preparation.state, free, internal)

    @property
    def calibrated(self) -> list[Calibrated]:
        """Each copy's calibrated estimator. A direct fit has none."""
        return [copy.estimator for copy in self.copies if isinstance(copy.estimator, Calibrated)]

    @one_thread()
    def with_tolerance(self, tolerance: Mapping[str, float]) -> Self:
        """The calibrated model under other tolerances. Each sample's own fits are reused."""
        copies = []
        for copy, own in zip(self.copies, self.calibrated, strict=True):
            method = type(own.method)(own.method.surrogate_fits, own.method.free, self.plan.shares, tolerance)
            copies.append(replace(copy, estimator=Calibrated(own.alone, method, own.distance, clip=own.clip)))
        return replace(self, plan=replace(self.plan, tolerance=tolerance), copies=copies)

    @one_thread()
    def estimate(
        self, statistic: Callable[[FittedCopy], Statistic] | None = None, variance: Choice | None = None
    ) -> tuple[np.ndarray, Uncertainty]:
        """The coefficients, or a statistic, with their uncertainty across all the samples and imputed copies.

        Args:
            statistic: Makes the statistic for one imputed copy.
            variance: The variance engines, if they are not to be the plan's.
        """
        plan = self.with_engines(variance)
        copies = [
            (FitEstimates(copy.estimator, statistic(copy) if statistic else None), copy.sources) for copy in self.copies
        ]
        return np.mean([estimates.values for estimates, _ in copies], axis=0), uncertainty_of(copies, plan)

    @one_thread()
    def shift(self, own: Uncertainty) -> tuple[np.ndarray, Uncertainty]:
        """The calibrated coefficients less the direct ones, with their uncertainty: equation (21).

        `own` is the uncertainty of the calibrated coefficients. The parts that leave the internal weights alone are
        reused.
        """
        plan, shifts, parts = self.plan, [], []
        for copy in self.copies:
            calibrated, direct = FitEstimates(copy.estimator), FitEstimates(Direct(copy.estimator.alone))
            shift = Difference(calibrated, direct, plan.internal)
            shifts.append(shift.values)
            internal = [source for source in copy.sources if plan.internal in source.affected]
            parts.append({**own.parts, **{source.name: variance_from(source, shift, plan) for source in internal}})
        return np.mean(shifts, axis=0), Uncertainty.of_copies(shifts, parts)

    def without_borrowing(self) -> Self:
        """The direct fit to the same internal rows."""
        plan, copies = self.plan.without_borrowing(), []
        for copy in self.copies:
            alone = copy.estimator.alone
            copies.append(replace(copy, estimator=Direct(alone), sources=sources_of(plan.internal, alone.design)))
        return replace(self, plan=plan, copies=copies, free={})

    def with_engines(self, variance: Choice | None) -> Plan:
        """The plan, with other variance engines if any are given."""
        if variance is None:
            return self.plan
        with_rows = [name for name in self.plan.samples if name in self.plan.engines]
        plan = replace(self.plan, engines=parse_engines(variance, with_rows, self.plan.registry))
        _check_engines(plan, self.copies[0].sources)
        return plan


def _check_engines(plan: Plan, sources: Sequence[VarianceSource]) -> None:
    for source in sources:
        if source.design is not None:
            try:
                source.engine(plan.engine).check(source.design)
            except WorkbenchError as error:
                raise error.at(f"The design of {source.name}") from None


def _sources(plan: Plan, copy: PreparedCopy) -> Sequence[VarianceSource]:
    return copy.sources if plan.external else sources_of(plan.internal, copy.alone.design)


def _free(plan: Plan, surrogate: SurrogateModel | None) -> dict[str, np.ndarray]:
    """For each external sample that has free parameters, whether each of the surrogate model's is one."""
    if surrogate is None:
        return {}
    free = {sample: free_parameters(names, surrogate) for sample, names in plan.free.items()}
    return {sample: is_free for sample, is_free in free.items() if is_free.any()}


def _estimator(plan: Plan, copy: PreparedCopy) -> Estimator:
    # The direct fit comes first, so that a fault in the outcome model is reported as that.
    direct = Direct(copy.alone)
    if plan.distance is None:
        return direct
    assert copy.surrogate_fits is not None
    basis = copy.surrogate_fits.internal.basis
    free = {sample: free_directions(is_free, basis) for sample, is_free in _free(plan, copy.surrogate).items()}
    method = METHODS[plan.method](copy.surrogate_fits, free, plan.shares, plan.tolerance)
    return Calibrated(copy.alone, method, plan.distance, clip=plan.clip)
