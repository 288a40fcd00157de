"""The first half of an analysis: its rows, its model matrices, and each sample's own fits.

Analyses that differ only in how they calibrate can share it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations

import numpy as np

from ..design.design import Design
from ..design.doubts import about_analysed_design
from ..design.linking.joint import Link, merge_links, on_common_psus
from ..design.linking.overlap import declared_link, find_link
from ..design.reweighting.draws import weighting_of
from ..design.rows import Rows
from ..design.survey import Survey
from ..errors import DesignError, Notice, WorkbenchError
from ..formula.cut_points import grouped_factors, learn_cut_points
from ..formula.factors import State
from ..formula.matrices import Matrices
from ..models.padded import Padded
from ..models.sample_fit import AnyFit, SampleFit
from ..summaries.matching import check_distinct, match, shared_state
from ..summaries.summary import Summary
from ..surrogates.surrogate_model import SurrogateModel
from .alignment import aligned
from .complete_cases import CopyRows, complete_cases, rows_of_each_copy
from .event_share import EventShare, has_baseline_hazard
from .plan import Plan
from .surrogate_fits import SurrogateFits
from .tolerance import unit_tolerance
from .variance.sources import VarianceSource, Weighted, draw_sources

Samples = Mapping[str, Survey | Summary]
"""An analysis's samples, under their names in its plan."""


@dataclass(frozen=True)
class PreparedCopy:
    """The prepared work for one imputed copy of the data, or for the data themselves if there are no copies."""

    rows: Mapping[str, Rows]
    matrices: Matrices
    """The outcome model's working columns and response in the internal sample."""
    alone: SampleFit
    """The outcome model's fit to the internal sample alone."""
    sources: Sequence[VarianceSource]
    """The independent sources of variance when all the samples are used, the internal sample's first."""
    is_complete: np.ndarray
    """Whether each internal row has all that borrowing needs."""
    surrogate: SurrogateModel | None = None
    surrogate_fits: SurrogateFits | None = None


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


def prepare(plan: Plan, samples: Samples, links: Sequence[Link]) -> Preparation:
    """Do all that does not depend on the plan's method, distance, shares, free terms or engines.

    `links` are the groups of samples that share PSUs.
    """
    summaries = {name: replace(each, name=name) for name, each in samples.items() if isinstance(each, Summary)}
    surveys = complete_cases(plan, {name: each for name, each in samples.items() if isinstance(each, Survey)})
    notices = [notice for formula in (plan.formula, *plan.align.values()) for notice in formula.notices]
    # Every copy takes the first one's knots and centres, or Rubin's rules would average unlike coefficients.
    state, copies = dict(plan.state), []
    if grouped_factors(plan.formula):
        notices += learn_cut_points(
            plan.formula, [rows.analysed[plan.internal] for rows in rows_of_each_copy(plan, surveys)], state
        )
    for rows in rows_of_each_copy(plan, surveys):
        notices += rows.notices
        notices += [each for name, own in rows.analysed.items() for each in _check_design({name: own.design})]
        shared = [_shared_designs(link, rows) for link in links]
        copy = _fit_outcome_model(plan, rows, _sources(plan, rows, links, shared, summaries), state)
        if plan.surrogates:
            containing = [name for link in links if link.samples[0] == plan.internal for name in link.contain_the_first]
            surrogate = SurrogateModel.build(
                plan.surrogate_plan, _with_common_psus(plan, rows, shared), shared_state(summaries.values())
            )
            fits, summary_notices = _surrogate_fits(plan, surrogate, rows, summaries)
            fits = replace(fits, containing=tuple(containing), sharing_psus=tuple(copy.sources[0].sizes)[1:])
            if not surveys[plan.internal].is_weighted:
                weighted = tuple(name for name in plan.external if samples[name].is_weighted)
                fits = replace(fits, standing_for_population=weighted)
            copy = replace(copy, surrogate=surrogate, surrogate_fits=fits)
            notices += [*surrogate.notices, *summary_notices]
        copies.append(copy)
    if any(copy.alone.basis.names != copies[0].alone.basis.names for copy in copies):
        raise DesignError("The imputed copies do not all have the same levels.", "Merge the rare levels.")
    if copies[0].surrogate_fits and not plan.assume_independent:
        check_distinct(list(copies[0].surrogate_fits.by_sample.values()))
    return Preparation(surveys, summaries, copies, state, notices)


def prepare_surrogate_model(plan: Plan, surveys: Mapping[str, Survey]) -> SurrogateModel:
    """The surrogate model in some of the plan's samples, without the outcome model: all that a summary needs."""
    if any(survey.imputation for survey in surveys.values()):
        raise DesignError("A summary cannot be made or requested for a sample with imputed copies.")
    return SurrogateModel.build(
        plan.surrogate_plan, next(rows_of_each_copy(plan, complete_cases(plan, surveys))).complete
    )


def find_links(plan: Plan, surveys: Mapping[str, Survey], *, compare_rows: bool) -> tuple[list[Link], list[Notice]]:
    """The groups of samples that share PSUs. Without `compare_rows`, only their `sources` can show that."""
    if plan.assume_independent or len(surveys) < 2:
        return [], []
    links, notices = [], []
    for one, other in combinations(complete_cases(plan, surveys).values(), 2):
        if compare_rows:
            key = ("link", other.memo.token, plan.external_variables)
            link, doubts = one.memo.once(key, partial(find_link, one, other, plan.external_variables))
            notices += doubts
        else:
            link = declared_link(one, other, plan.external_variables)
        if link is not None:
            links.append(link)
    return merge_links(links, plan.samples), notices


def _shared_designs(link: Link, rows: CopyRows) -> dict[str, Design]:
    renumbered = on_common_psus([rows.surveys[name] for name in link.samples], link.key)
    designs = dict(zip(link.samples, renumbered, strict=True))
    _check_design(designs)
    return designs


def _sources(
    plan: Plan,
    rows: CopyRows,
    links: Sequence[Link],
    shared: Sequence[Mapping[str, Design]],
    summaries: Mapping[str, Summary],
) -> list[VarianceSource]:
    if any(each.design.weighting for each in rows.analysed.values()):
        samples = {
            name: Weighted(each.design.as_drawn, weighting_of(rows.surveys[name]))
            for name, each in rows.analysed.items()
        }
        return [*draw_sources(samples, links), *(VarianceSource({}, summary) for summary in summaries.values())]
    sources = []
    for name in plan.samples:
        if name in summaries:
            sources.append(VarianceSource({}, summaries[name]))
            continue
        designs = next((each for each in shared if name in each), {name: rows.analysed[name].design})
        if name == next(iter(designs)):
            sources.append(VarianceSource(designs))
    return sources


def _with_common_psus(plan: Plan, rows: CopyRows, shared: Sequence[Mapping[str, Design]]) -> dict[str, Rows]:
    """The complete rows, with the PSUs marked that the internal sample shares."""
    psus = {name: design.psu for each in shared if plan.internal in each for name, design in each.items()}
    if psus:
        psus[plan.internal] = psus[plan.internal][rows.is_complete]
    return {name: replace(each, common_psu=psus.get(name)) for name, each in rows.complete.items()}


def _fit_outcome_model(plan: Plan, every: CopyRows, sources: Sequence[VarianceSource], state: State) -> PreparedCopy:
    model, name, rows = plan.model, plan.internal, every.analysed
    design, matrices = rows[name].design, model.matrices({name: rows[name].frame}, state)[name]
    try:
        model.family.check_response(matrices.response)
        basis = model.basis(matrices, design.weights)
        working = model.in_working_coordinates(matrices, basis)
        alone = SampleFit(name, design, model.likelihood(working), basis)
        return PreparedCopy(rows, working, alone, sources, every.is_complete)
    except WorkbenchError as error:
        raise error.at(f"The model in {name}") from None


def _surrogate_fits(
    plan: Plan, surrogate: SurrogateModel, rows: CopyRows, summaries: Mapping[str, Summary]
) -> tuple[SurrogateFits, list[Notice]]:
    internal, design = surrogate.fit_in(plan.internal), rows.analysed[plan.internal].design
    tolerance = unit_tolerance(surrogate, internal)
    if not rows.is_complete.all():
        internal = replace(internal, design=design, likelihood=Padded(internal.likelihood, rows.is_complete))
    fits: dict[str, AnyFit] = {plan.internal: internal}
    alignments, notices = {}, []
    for name in plan.external:
        if name in summaries:
            fits[name], summary_notices = match(summaries[name], surrogate, internal)
            notices += summary_notices
            continue
        fits[name] = fit = replace(surrogate.fit_in(name), like=internal)
        if name in plan.align:
            alignments[name] = aligned(plan, name, rows.complete, design.weights, rows.is_complete)
            fits[name] = replace(fit, design=replace(fit.design, weights=alignments[name].weights))
    sizes = {name: len(each.design.weights) for name, each in rows.complete.items()}
    totals = {name: float(each.design.weights.sum()) for name, each in rows.complete.items()}
    totals |= {name: float(each.weights.sum()) for name, each in alignments.items()}
    event_share = EventShare.of(surrogate, rows.is_complete)
    together = SurrogateFits(fits, sizes, totals, tolerance, has_baseline_hazard(surrogate), event_share, alignments)
    return together, notices


def _check_design(designs: Mapping[str, Design]) -> list[Notice]:
    """Refuse a design, of one sample or shared by several, that cannot give a variance. Return any doubts about it."""
    source = VarianceSource(designs)
    design = source.design
    assert design is not None
    try:
        design.check_variance()
    except WorkbenchError as error:
        raise error.at(f"The design of {source.name}") from None
    return [doubt.of_sample(str(source.name)) for doubt in about_analysed_design(design)]
