"""The second half of an analysis: its estimators, which a fit keeps so that further estimates can get a variance."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..design.rows import Rows
from ..design.survey import Survey
from ..formula.factors import State
from ..threads import one_thread
from .estimates import FitEstimates
from .estimators import Calibrated, Direct, Estimator
from .methods import METHODS
from .plan import Choice, Plan, parse_engines
from .preparation import Preparation, PreparedCopy
from .statistic import Statistic
from .uncertainty import Uncertainty
from .variance import Sources, uncertainty_of


@dataclass(frozen=True)
class FittedCopy:
    """The estimator in one imputed copy, with the internal rows that it was fitted to."""

    label: object
    """The copy's value in the survey's imputation column."""
    estimator: Estimator
    rows: Rows
    survey: Survey
    """The internal sample, whose domain is those rows. It also has the variables that the model does not use."""
    sources: Sources


@dataclass(frozen=True)
class FittedModel:
    """A plan's estimator in each imputed copy. It shares its arrays with the preparation, and adds few of its own."""

    plan: Plan
    copies: Sequence[FittedCopy]
    state: State
    """The outcome model's knots and centres."""

    @classmethod
    def of(cls, plan: Plan, preparation: Preparation) -> Self:
        """Estimate the target, calibrate the weights to it, and fit the outcome model, in each copy."""
        internal, count = preparation.surveys[plan.internal], len(preparation.copies)
        labels = internal.imputation_labels or range(1, count + 1)
        surveys = internal.copies if internal.imputation else [internal] * count
        copies = [
            FittedCopy(label, _estimator(plan, copy), copy.rows[plan.internal], survey, copy.sources(plan.samples))
            for label, survey, copy in zip(labels, surveys, preparation.copies, strict=True)
        ]
        return cls(plan, copies, preparation.state)

    @property
    def calibrated(self) -> list[Calibrated]:
        """Each copy's calibrated estimator. A direct fit has none."""
        return [copy.estimator for copy in self.copies if isinstance(copy.estimator, Calibrated)]

    @one_thread()
    def estimate(
        self, statistic: Callable[[FittedCopy], Statistic] | None = None, variance: Choice | None = None
    ) -> tuple[np.ndarray, Uncertainty]:
        """The coefficients, or a statistic, with their uncertainty across all the samples and imputed copies.

        Args:
            statistic: Makes the statistic for one imputed copy.
            variance: The variance engines, if they are not to be the plan's.
        """
        plan = self.plan
        if variance is not None:
            with_rows = [name for name in plan.samples if name in plan.engines]
            plan = replace(plan, engines=parse_engines(variance, with_rows, plan.registry))
            for name, design in self.copies[0].sources.designs.items():
                plan.engine(name, design).check(design)
        copies = [
            (FitEstimates(copy.estimator, statistic(copy) if statistic else None), copy.sources) for copy in self.copies
        ]
        return np.mean([estimates.values for estimates, _ in copies], axis=0), uncertainty_of(copies, plan)


def _estimator(plan: Plan, copy: PreparedCopy) -> Estimator:
    # The direct fit comes first, so that a fault in the outcome model is reported as that.
    direct = Direct(copy.alone)
    if plan.distance is None:
        return direct
    method = METHODS[plan.method](copy.surrogate_fits, plan.shares)
    return Calibrated(copy.alone, method, plan.distance, clip=plan.clip)
