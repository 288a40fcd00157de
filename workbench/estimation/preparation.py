"""The first half of an analysis: its rows, its model matrices, and each sample's own fits.

Analyses that differ only in how they calibrate can share it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

from ..design.overlap import check_independent
from ..design.rows import Rows
from ..design.survey import Survey
from ..errors import DesignError, Notice, WorkbenchError
from ..formula.factors import State
from ..formula.matrices import Matrices
from ..models.sample_fit import AnyFit, ReportedFit, SampleFit
from ..summaries.matching import check_distinct, match, shared_state
from ..summaries.summary import Summary
from ..surrogates.surrogate_model import SurrogateModel
from .plan import Plan
from .rows import complete_cases, rows_of_each_copy
from .variance import Sources

Samples = Mapping[str, Survey | Summary]
"""An analysis's samples, under their names in its plan."""


@dataclass(frozen=True)
class PreparedCopy:
    """The prepared work for one imputed copy of the data, or for the data themselves if there are no copies."""

    rows: Mapping[str, Rows]
    matrices: Matrices
    """The outcome model's columns and response in the internal sample."""
    alone: SampleFit
    """The outcome model's fit to the internal sample alone."""
    surrogate: SurrogateModel | None = None
    surrogate_fits: Sequence[AnyFit] = ()
    """Each sample's own fit of the surrogate model, the internal one first."""

    def sources(self, samples: Sequence[str]) -> Sources:
        """The sources of variance in an analysis that uses these samples."""
        summaries = [fit for fit in self.surrogate_fits if isinstance(fit, ReportedFit) and fit.name in samples]
        designs = {name: rows.design for name, rows in self.rows.items() if name in samples}
        return Sources(designs, {fit.name: fit.df for fit in summaries})


@dataclass(frozen=True)
class Preparation:
    """The prepared work for all the imputed copies."""

    surveys: Mapping[str, Survey]
    """The samples that have rows, narrowed to their complete cases."""
    summaries: Mapping[str, Summary]
    copies: Sequence[PreparedCopy]
    state: State
    """The outcome model's knots and centres."""
    notices: Sequence[Notice]


def prepare(plan: Plan, samples: Samples) -> Preparation:
    """Do all that does not depend on the plan's method, distance or shares."""
    summaries = {name: replace(each, name=name) for name, each in samples.items() if isinstance(each, Summary)}
    surveys = complete_cases(plan, {name: each for name, each in samples.items() if isinstance(each, Survey)})
    notices: list[Notice] = list(plan.formula.notices)
    if not plan.assume_independent:
        for one, other in combinations(surveys.values(), 2):
            notices += check_independent(one, other, plan.external_variables)
    # Every copy takes the first one's knots and centres, or Rubin's rules would average unlike coefficients.
    state, copies = dict(plan.state), []
    for rows, level_notices in rows_of_each_copy(plan, surveys):
        notices += level_notices
        notices += [notice for name, each in rows.items() for notice in _check_design(plan, name, each)]
        copy = _fit_outcome_model(plan, rows, state)
        if plan.surrogates:
            copy, surrogate_notices = _with_surrogate_fits(plan, copy, summaries)
            notices += surrogate_notices
        copies.append(copy)
    if any(copy.alone.basis.names != copies[0].alone.basis.names for copy in copies):
        raise DesignError("The imputed copies do not all have the same levels.", "Merge the rare levels.")
    if not plan.assume_independent:
        check_distinct(copies[0].surrogate_fits)
    return Preparation(surveys, summaries, copies, state, notices)


def prepare_surrogate_model(plan: Plan, surveys: Mapping[str, Survey]) -> SurrogateModel:
    """The surrogate model in some of the plan's samples, without the outcome model: all that a summary needs."""
    if any(survey.imputation for survey in surveys.values()):
        raise DesignError("A summary cannot be made or requested for a sample with imputed copies.")
    rows, _ = next(rows_of_each_copy(plan, complete_cases(plan, surveys)))
    return SurrogateModel.build(plan.surrogate_plan, rows)


def _fit_outcome_model(plan: Plan, rows: Mapping[str, Rows], state: State) -> PreparedCopy:
    model, name = plan.model, plan.internal
    design, matrices = rows[name].design, model.matrices({name: rows[name].frame}, state)[name]
    try:
        model.family.check_response(matrices.response)
        basis = model.basis(matrices, design.weights)
        return PreparedCopy(rows, matrices, SampleFit(name, design, model.likelihood(matrices, basis), basis))
    except WorkbenchError as error:
        raise error.at(f"The model in {name}") from None


def _with_surrogate_fits(
    plan: Plan, copy: PreparedCopy, summaries: Mapping[str, Summary]
) -> tuple[PreparedCopy, list[Notice]]:
    surrogate = SurrogateModel.build(plan.surrogate_plan, copy.rows, shared_state(summaries.values()))
    internal = surrogate.fit_in(plan.internal)
    fits: list[AnyFit] = [internal]
    notices = list(surrogate.notices)
    for name in plan.external:
        if name in summaries:
            reported, summary_notices = match(summaries[name], surrogate, internal)
            fits.append(reported)
            notices += summary_notices
        else:
            fits.append(surrogate.fit_in(name, near=internal))
    return replace(copy, surrogate=surrogate, surrogate_fits=fits), notices


def _check_design(plan: Plan, name: str, rows: Rows) -> list[Notice]:
    """Refuse a design that cannot give a variance, and return any doubts about one that can."""
    design = rows.design
    try:
        if not design.replicates_only:
            design.stratum_factors()
        if design.df < 1:
            raise DesignError("No stratum has two PSUs in the domain, so there are no degrees of freedom.")
        plan.engine(name, design).check(design)
    except WorkbenchError as error:
        raise error.at(f"Sample {name}") from None
    return [Notice(doubt.code, f"{name}: {doubt.message}") for doubt in design.notices]
