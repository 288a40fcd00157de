"""The first half of an analysis: its rows, its matrices, and each sample's own fits.

Analyses that differ only in how they calibrate can share it.
"""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import Any

from ..design.overlap import check_independent
from ..design.survey import Survey
from ..errors import DesignError, Notice, WorkbenchError
from . import borrowing
from .basis import Basis
from .estimators import Direct, Source
from .factors import State
from .matrices import Matrices, build_matrices
from .model import make_model
from .plan import Plan
from .samples import Rows, check_variables, each_copy
from .summary import Summary
from .surrogate import SurrogateModel


@dataclass(frozen=True)
class Copy:
    """One imputed copy of the data, or the only one."""

    rows: Mapping[str, Rows]
    outcome: Matrices
    state: State
    """The outcome model's knots and centres."""
    alone: Direct
    notices: Sequence[Notice]
    surrogate: SurrogateModel | None = None
    sources: Sequence[Source] = ()
    """Each sample's surrogate fit, the internal one first."""
    findings: dict[str, Any] = field(default_factory=dict, compare=False)
    """The diagnostics that do not depend on the calibration, once they have been worked out."""


@dataclass(frozen=True)
class Groundwork:
    surveys: Mapping[str, Survey]
    """Narrowed to their complete cases."""
    summaries: Mapping[str, Summary]
    copies: Sequence[Copy]


_laid: ContextVar[deque[tuple[Plan, object, Groundwork]] | None] = ContextVar("laid", default=None)


@contextmanager
def sharing_groundwork() -> Iterator[None]:
    """Within it, analyses of the same samples reuse each other's groundwork. Only the last two are held."""
    token = _laid.set(deque(maxlen=2))
    try:
        yield
    finally:
        _laid.reset(token)


def lay_groundwork(plan: Plan, samples: Mapping[str, Survey | Summary], *, check_overlap: bool) -> Groundwork:
    """`samples` are named as in the plan."""
    laid, given = _laid.get(), (dict(samples), check_overlap)
    for earlier, theirs, groundwork in laid or ():
        if theirs == given and plan.shares_groundwork(earlier):
            return groundwork
    groundwork = _lay(plan, samples, check_overlap)
    if laid is not None:
        laid.append((plan, given, groundwork))
    return groundwork


def _lay(plan: Plan, samples: Mapping[str, Survey | Summary], check_overlap: bool) -> Groundwork:
    summaries = {name: replace(each, name=name) for name, each in samples.items() if isinstance(each, Summary)}
    surveys = complete_cases(plan, {name: each for name, each in samples.items() if isinstance(each, Survey)})
    if check_overlap:
        for one, other in combinations(surveys.values(), 2):
            check_independent(one, other, plan.external_variables)
    # Every copy takes the first one's knots and centres, or Rubin's rules would average unlike coefficients.
    plan = plan.but(state=dict(plan.state))
    copies = [
        _copy(plan, rows, summaries, notices)
        for rows, notices in each_copy(surveys, variables_by_sample(plan, surveys), plan.levels)
    ]
    if check_overlap:
        borrowing.check_distinct(copies[0].sources)
    if any(copy.outcome.names != copies[0].outcome.names for copy in copies):
        raise DesignError("The imputed copies do not all have the same levels.", "Merge the rare levels.")
    return Groundwork(surveys, summaries, copies)


def surrogate_model(plan: Plan, surveys: Mapping[str, Survey]) -> SurrogateModel:
    """The surrogate model in some of the plan's samples, without the outcome model."""
    if any(survey.imputation for survey in surveys.values()):
        raise DesignError("A summary cannot be made or requested for a sample with imputed copies.")
    rows, _ = next(each_copy(complete_cases(plan, surveys), variables_by_sample(plan, surveys), plan.levels))
    return SurrogateModel.build(plan, rows)


def variables_by_sample(plan: Plan, surveys: Mapping[str, Survey]) -> dict[str, Sequence[str]]:
    return {name: plan.internal_variables if name == plan.samples[0] else plan.external_variables for name in surveys}


def complete_cases(plan: Plan, surveys: Mapping[str, Survey]) -> dict[str, Survey]:
    """Each survey narrowed to its complete cases."""
    narrowed = {}
    for name, variables in variables_by_sample(plan, surveys).items():
        survey = surveys[name].named(name)
        check_variables(survey, variables, is_external=name != plan.samples[0])
        narrowed[name] = survey.complete_cases(variables)
    return narrowed


def _copy(plan: Plan, rows: Mapping[str, Rows], summaries: Mapping[str, Summary], notices: list[Notice]) -> Copy:
    for name, each in rows.items():
        _check_design(plan, name, each)
        notices = [*notices, *(Notice(doubt.code, f"{name}: {doubt.message}") for doubt in each.design.notices)]
    internal = plan.samples[0]
    design = rows[internal].design
    outcome = build_matrices(plan.formula, {internal: rows[internal].frame}, plan.levels, plan.state)[internal]
    try:
        basis = Basis.of(outcome.x, design.weights, outcome.names, centred=plan.family == "cox")
        alone = Direct(internal, design, make_model(plan.family, plan.ties, outcome, basis))
    except WorkbenchError as error:
        raise error.at(f"The model in {internal}") from None
    if not plan.surrogates:
        return Copy(rows, outcome, plan.state, alone, notices)
    surrogate = SurrogateModel.build(plan, rows, borrowing.shared_state(summaries.values()))
    own = surrogate.fit_in(internal)
    sources: list[Source] = [own]
    for name in plan.samples[1:]:
        source, more = (
            borrowing.match(summaries[name], surrogate, own) if name in summaries else (surrogate.fit_in(name, own), [])
        )
        sources.append(source)
        notices = [*notices, *more]
    return Copy(rows, outcome, plan.state, alone, [*notices, *surrogate.notices], surrogate, sources)


def _check_design(plan: Plan, name: str, rows: Rows) -> None:
    try:
        if not rows.design.replicates_only:
            rows.design.stratum_factors()
        if rows.design.df < 1:
            raise DesignError("No stratum has two PSUs in the domain, so there are no degrees of freedom.")
        plan.engine(name, rows.design).check(rows.design)
    except WorkbenchError as error:
        raise error.at(f"Sample {name}") from None
