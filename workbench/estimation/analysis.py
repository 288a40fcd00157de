"""Carries out a plan on surveys and summaries."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import pandas as pd

from ..design.overlap import check_independent
from ..design.survey import Survey
from ..errors import DesignError, Notice, PluginError, WorkbenchError
from . import borrowing, cautions
from .basis import Basis
from .diagnostics import diagnose
from .estimators import Calibrated, Direct, Source
from .inference import Uncertainty
from .matrices import Matrices, build_matrices
from .model import make_model
from .plan import Plan
from .results import Fit
from .samples import Rows, complete_cases, each_copy
from .summary import Summary
from .surrogate import SurrogateModel
from .variance import Contribution, Variance, VarianceEngine


@dataclass(frozen=True)
class Copy:
    """The estimators for one imputed copy of the data, or for the only one."""

    rows: Mapping[str, Rows]
    outcome: Matrices
    alone: Direct
    notices: Sequence[Notice]
    surrogate: SurrogateModel | None = None
    calibrated: Calibrated | None = None


def analyse(plan: Plan, samples: Mapping[str, Survey | Summary], *, check_overlap: bool, diagnosed: bool) -> Fit:
    """`samples` are named as in the plan."""
    summaries = {name: replace(each, name=name) for name, each in samples.items() if isinstance(each, Summary)}
    surveys = domains(plan, {name: each for name, each in samples.items() if isinstance(each, Survey)})
    if check_overlap:
        for one, other in combinations(surveys.values(), 2):
            check_independent(one, other, plan.external_variables)
    copies = [
        estimate_copy(plan, rows, summaries, notices)
        for rows, notices in each_copy(surveys, variables_of(plan, surveys), plan.levels)
    ]
    if any(copy.outcome.names != copies[0].outcome.names for copy in copies):
        raise DesignError("The imputed copies do not all have the same levels.", "Merge the rare levels.")
    first, internal = copies[0], plan.samples[0]
    fit = _combine(plan, copies, surveys, summaries)
    notices = [*fit.warnings, *cautions.few_events(plan, first.rows[internal], first.outcome)]
    if first.calibrated is not None and first.surrogate is not None:
        totals = {name: rows.design.weights.sum() for name, rows in first.rows.items()}
        totals |= {name: each.weight_total for name, each in summaries.items() if each.weight_total}
        notices += cautions.weight_totals(totals)
        notices += cautions.negative_weights(max(copy.calibrated.negative for copy in copies if copy.calibrated), plan)
        if diagnosed:
            direct = plan.but(method="direct", samples=(internal,), distance=None)
            alone = _combine(direct, [replace(copy, calibrated=None, notices=()) for copy in copies], surveys, {})
            diagnostics = diagnose(fit, alone, first.calibrated, first.surrogate, first.outcome)
            notices += cautions.from_diagnostics(diagnostics)
            fit = replace(fit, alone=alone, _diagnostics=diagnostics)
    return replace(fit, warnings=tuple(dict.fromkeys(notices)))


def surrogate_model(plan: Plan, surveys: Mapping[str, Survey]) -> SurrogateModel:
    """The surrogate model in some of the plan's samples, without the outcome model."""
    if any(survey.imputation for survey in surveys.values()):
        raise DesignError("A summary cannot be made or requested for a sample with imputed copies.")
    rows, _ = next(each_copy(domains(plan, surveys), variables_of(plan, surveys), plan.levels))
    return SurrogateModel.build(plan, rows)


def variables_of(plan: Plan, surveys: Mapping[str, Survey]) -> dict[str, Sequence[str]]:
    return {name: plan.internal_variables if name == plan.samples[0] else plan.external_variables for name in surveys}


def domains(plan: Plan, surveys: Mapping[str, Survey]) -> dict[str, Survey]:
    """Each survey narrowed to its complete cases."""
    return {
        name: complete_cases(surveys[name].named(name), variables, costly_hint=name != plan.samples[0])
        for name, variables in variables_of(plan, surveys).items()
    }


def estimate_copy(
    plan: Plan, rows: Mapping[str, Rows], summaries: Mapping[str, Summary], notices: list[Notice]
) -> Copy:
    for name, each in rows.items():
        _check_design(plan, name, each)
    internal = plan.samples[0]
    design = rows[internal].design
    outcome = build_matrices(plan.formula, {internal: rows[internal].frame}, plan.levels, {})[internal]
    try:
        basis = Basis.of(outcome.x, design.weights, outcome.names, centred=plan.family == "cox")
        alone = Direct(internal, design, make_model(plan.family, plan.ties, outcome, basis))
    except WorkbenchError as error:
        raise error.at(f"The model in {internal}") from None
    if plan.distance is None:
        return Copy(rows, outcome, alone, notices)
    surrogate = SurrogateModel.build(plan, rows, borrowing.shared_state(summaries.values()))
    own = surrogate.fit_in(internal)
    sources: list[Source] = [own]
    for name in plan.samples[1:]:
        source, more = (
            borrowing.match(summaries[name], surrogate, own) if name in summaries else (surrogate.fit_in(name), [])
        )
        sources.append(source)
        notices = [*notices, *more]
    calibrated = Calibrated(alone, sources, plan.method, plan.distance, shares=plan.shares, clip=plan.clip)
    return Copy(rows, outcome, alone, [*notices, *surrogate.notices], surrogate, calibrated)


def _engine(plan: Plan, name: str, rows: Rows) -> VarianceEngine:
    default = "linearization" if rows.design.supplied is None else "replicate_weights"
    return plan.engines[name] or plan.registry.create("variance", default)


def _check_design(plan: Plan, name: str, rows: Rows) -> None:
    try:
        if not rows.design.replicates_only:
            rows.design.stratum_factors()
        if rows.design.df < 1:
            raise DesignError("No stratum has two PSUs in the domain, so there are no degrees of freedom.")
        _engine(plan, name, rows).check(rows.design)
    except WorkbenchError as error:
        raise error.at(f"Sample {name}") from None


def _variances(plan: Plan, copy: Copy) -> dict[str, Variance]:
    estimator, parts = copy.calibrated or copy.alone, {}
    for index, name in enumerate(plan.samples):
        if name in copy.rows:
            engine = _engine(plan, name, copy.rows[name])
            part = engine.variance(Contribution(name, copy.rows[name].design, estimator, index, plan.seed, plan.jobs))
            square = (len(copy.outcome.columns),) * 2
            if not (isinstance(part, Variance) and np.shape(part.matrix) == square and np.isfinite(part.matrix).all()):
                raise PluginError(f"The engine '{engine.name}' must return a Variance with a finite {square} matrix.")
            parts[name] = part
        elif copy.calibrated is not None:
            df = copy.calibrated.sources[index].df
            parts[name] = Variance(copy.calibrated.reported_variance(index), df, "its reported covariance")
    return parts


def _combine(
    plan: Plan, copies: Sequence[Copy], surveys: Mapping[str, Survey], summaries: Mapping[str, Summary]
) -> Fit:
    first = copies[0]
    estimates = [(copy.calibrated or copy.alone).coefficients for copy in copies]
    parts = [_variances(plan, copy) for copy in copies]
    shares = [copy.calibrated.shares for copy in copies if copy.calibrated]
    notices = [notice for copy in copies for notice in copy.notices]
    notices += [notice for each in parts for part in each.values() for notice in part.notices]
    return Fit(
        plan,
        first.outcome.columns,
        np.mean(estimates, axis=0),
        Uncertainty.of_copies(estimates, parts),
        {name: (surveys.get(name) or summaries[name]).n for name in plan.samples},
        {name: surveys[name].flow for name in plan.samples if name in surveys},
        cautions.count_events(plan.family, first.outcome),
        _weights(copies, plan.samples[0]),
        dict(zip(plan.samples, np.mean(shares, axis=0).tolist(), strict=True)) if shares else {},
        tuple(notices),
    )


def _weights(copies: Sequence[Copy], internal: str) -> pd.DataFrame:
    tables = {}
    for number, copy in enumerate(copies, 1):
        base = copy.alone.design.weights
        final = base if copy.calibrated is None else copy.calibrated.weights
        tables[number] = pd.DataFrame({"base_weight": base, "calibrated_weight": final}, copy.rows[internal].ids)
    return tables[1] if len(tables) == 1 else pd.concat(tables, names=["imputation"])
