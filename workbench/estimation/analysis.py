"""Carries out a plan: calibrates on its groundwork, adds up the variances, and gathers the warnings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..design.survey import Survey
from ..errors import PluginError
from ..threads import one_thread
from . import cautions
from .diagnostics import diagnose
from .estimators import Calibrated, Direct
from .groundwork import Copy, Groundwork, lay_groundwork
from .inference import Uncertainty
from .inputs import screened
from .plan import Plan
from .results import Fit
from .summary import Summary
from .variance import Contribution, Variance


@dataclass(frozen=True)
class Analysis:
    """A plan's estimators, one for each imputed copy."""

    plan: Plan
    groundwork: Groundwork
    estimators: Sequence[Direct | Calibrated]

    @classmethod
    def of(cls, plan: Plan, groundwork: Groundwork) -> "Analysis":
        if plan.distance is None:
            return cls(plan, groundwork, [copy.alone for copy in groundwork.copies])
        calibrate = partial(Calibrated, method=plan.method, distance=plan.distance, shares=plan.shares, clip=plan.clip)
        return cls(plan, groundwork, [calibrate(copy.alone, copy.sources) for copy in groundwork.copies])

    def fit(self, *, diagnosed: bool) -> Fit:
        plan, first, fit = self.plan, self.groundwork.copies[0], self._combined()
        internal = plan.samples[0]
        notices = [notice for copy in self.groundwork.copies for notice in copy.notices]
        notices += [*fit.warnings, *cautions.few_events(plan, first.rows[internal], first.outcome)]
        if self._calibrated and first.surrogate is not None:
            totals = {name: rows.design.weights.sum() for name, rows in first.rows.items()}
            totals |= {name: each.weight_total for name, each in self.groundwork.summaries.items() if each.weight_total}
            notices += cautions.weight_totals(totals)
            notices += cautions.negative_weights(max(each.negative for each in self._calibrated), plan)
            if diagnosed:
                direct = plan.but(method="direct", samples=(internal,), distance=None)
                alone = Analysis.of(direct, self.groundwork)._combined()
                diagnostics = diagnose(fit, alone, self._calibrated[0], first)
                notices += cautions.from_diagnostics(diagnostics)
                fit = replace(fit, alone=alone, _diagnostics=diagnostics)
        return replace(fit, warnings=tuple(dict.fromkeys(notices)))

    @property
    def _calibrated(self) -> list[Calibrated]:
        return [each for each in self.estimators if isinstance(each, Calibrated)]

    def _combined(self) -> Fit:
        """The copies in one, with only the variance engines' warnings."""
        plan, surveys, copies = self.plan, self.groundwork.surveys, self.groundwork.copies
        estimates = [each.coefficients for each in self.estimators]
        parts = [_variances(plan, copy, each) for copy, each in zip(copies, self.estimators, strict=True)]
        shares = [each.shares for each in self._calibrated]
        labels = surveys[plan.samples[0]].imputation_labels or range(1, len(copies) + 1)
        weights = {
            label: (copy.rows[plan.samples[0]].ids, copy.alone.weights, each.weights)
            for label, copy, each in zip(labels, copies, self.estimators, strict=True)
        }
        return Fit(
            plan,
            copies[0].outcome.columns,
            np.mean(estimates, axis=0),
            Uncertainty.of_copies(estimates, parts),
            {name: (surveys.get(name) or self.groundwork.summaries[name]).n for name in plan.samples},
            {name: surveys[name].flow for name in plan.samples if name in surveys},
            cautions.count_events(plan.family, copies[0].outcome),
            weights,
            dict(zip(plan.samples, np.mean(shares, axis=0).tolist(), strict=True)) if shares else {},
            tuple(notice for each in parts for part in each.values() for notice in part.notices),
        )


@one_thread()
def analyse(plan: Plan, samples: Mapping[str, Survey | Summary], *, check_overlap: bool, diagnosed: bool) -> Fit:
    """`samples` are named as in the plan."""
    with screened(plan, samples) as notices:
        fit = Analysis.of(plan, lay_groundwork(plan, samples, check_overlap=check_overlap)).fit(diagnosed=diagnosed)
    return replace(fit, warnings=(*notices, *fit.warnings))


def _variances(plan: Plan, copy: Copy, estimator: Direct | Calibrated) -> dict[str, Variance]:
    parts = {}
    for index, name in enumerate(plan.samples):
        if name in copy.rows:
            design = copy.rows[name].design
            engine = plan.engine(name, design)
            part = engine.variance(Contribution(name, design, estimator, index, plan.seed, plan.jobs))
            square = (len(copy.outcome.columns),) * 2
            if not (isinstance(part, Variance) and np.shape(part.matrix) == square and np.isfinite(part.matrix).all()):
                raise PluginError(f"The engine '{engine.name}' must return a Variance with a finite {square} matrix.")
            parts[name] = part
        elif isinstance(estimator, Calibrated):
            df = estimator.sources[index].df
            parts[name] = Variance(estimator.reported_variance(index), df, "its reported covariance")
    return parts
