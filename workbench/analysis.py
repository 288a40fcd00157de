"""Carries out a plan from its samples to a `Fit`. The Python API, recipes and simulations all come through here."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from .design.linking.joint import Link
from .design.survey import Survey
from .diagnostics import warnings
from .diagnostics.conflict import Conflict, ConflictTest
from .diagnostics.differing import samples_differ
from .diagnostics.gain import Diagnostics, SampleDiagnostics
from .diagnostics.undeclared import about_declarations
from .errors import ModelError, Notice, WorkbenchError, listing
from .estimation.differences import INTERCEPT, check_free
from .estimation.fitted import FittedModel
from .estimation.plan import Plan
from .estimation.preparation import Samples, find_links, prepare
from .estimation.subgroups import joint_uncertainty, knots_out_of_reach, subgroups_of, without_constants
from .formula.formula import parse_formula
from .formula.update import updated
from .public.fit import Fit
from .public.subgroups import Subgroups
from .results.comparisons import unlike_terms
from .screening.inputs import explained_by, screen_analysis
from .screening.terms import about_terms
from .system.threads import one_thread


def analyse(
    plan: Plan, samples: Samples, earlier: list["PreparedSamples"], *, diagnose: bool = True
) -> Fit | Subgroups:
    """Carry out a plan, whose `where` has been applied to the samples.

    It takes what it can from the `earlier` analyses, and adds its own prepared samples to them.
    """
    left_out: list[Notice] = []
    if plan.domain_variables:
        internal = samples[plan.internal]
        assert isinstance(internal, Survey)
        plan, left_out = without_constants(plan, internal)
    if plan.by is not None:
        return _by_subgroup(plan, _surveys(samples), left_out, diagnose=diagnose)
    prepared = already_prepared(plan, samples, earlier)
    if prepared is None:
        earlier.append(prepared := PreparedSamples(plan, samples))
    fit = prepared.fit(plan, diagnose=diagnose)
    return replace(fit, warnings=(*left_out, *fit.warnings)) if left_out else fit


def _refit(
    samples: Samples, plan: Plan, formula: str, by: str | None, change: Callable[[Survey], Survey] | None
) -> Fit | Subgroups:
    """See `Fit.refit`. The `samples` have been narrowed to the people of the fit whose plan this is."""
    plan = replace(plan, formula=parse_formula(updated(str(plan.formula), formula)), by=by)
    variables = {*plan.formula.variables, *plan.domain_variables}
    surrogates = {name: each for name, each in plan.surrogates.items() if name in variables}
    plan = replace(plan, surrogates=surrogates)
    if not surrogates:
        plan = replace(plan.without_borrowing(), align={})
    names = {INTERCEPT, *plan.names}
    plan = replace(
        plan,
        levels={name: listed for name, listed in plan.levels.items() if name in names},
        # A name such as race[T.b] frees one coefficient of its variable.
        free={sample: tuple(n for n in free if n.partition("[")[0] in names) for sample, free in plan.free.items()},
    )
    own = {name: samples[name] for name in plan.samples}
    return analyse(plan, own | {name: change(each) for name, each in _surveys(own).items() if change}, [])


def _by_subgroup(plan: Plan, surveys: Mapping[str, Survey], left_out: Sequence[Notice], *, diagnose: bool) -> Subgroups:
    by = str(plan.by)
    surveys = {name: survey.named(name).complete_cases([by]) for name, survey in surveys.items()}
    # Everyone together is screened once, and sets the knots and centres, so that the coefficients can be compared.
    whole = PreparedSamples(plan, surveys)
    shared = [*left_out, *whole.flags, *whole.doubts, *whole.preparation.notices]
    plan, undecided = replace(plan, state=whole.preparation.state), {}
    together = whole.preparation.copies[0].matrices
    for level, narrowed in subgroups_of(plan, whole.preparation.surveys):
        own_plan, constants = without_constants(plan, narrowed[plan.internal])
        try:
            with explained_by(whole.flags):
                prepared = PreparedSamples(own_plan, narrowed, screen=False, links=whole.links)
                fit = prepared.undecided(own_plan, diagnose=diagnose)
        except WorkbenchError as error:
            cause = knots_out_of_reach(own_plan, narrowed[plan.internal]) if isinstance(error, ModelError) else None
            raise (cause or error).at(f"Where {by} is {level}") from None
        undecided[level] = prepared, _among_subgroups(fit, together.levels, constants)
    conflict = Conflict.among([fit.diagnostics().comparisons for _, fit in undecided.values() if fit.alone])
    fits, test = {}, ConflictTest([fit.fitted for _, fit in undecided.values()])
    for level, (prepared, fit) in undecided.items():
        fit = replace(prepared.decided(fit, conflict), _conflict_test=test)
        own = [*about_terms(fit.plan.model, prepared.preparation.surveys[plan.internal]), *fit.warnings]
        fits[level] = replace(fit, warnings=tuple(notice for notice in own if notice not in shared))
    unlike = unlike_terms(list(fits.values()))
    with one_thread():
        uncertainty = joint_uncertainty([fit.fitted for fit in fits.values()])
    if unlike:
        message = (
            f"The subgroups are not compared in {listing(unlike)}, since some subgroup lacks a variable or a level."
        )
        shared.append(Notice("not_tested", message))
    return Subgroups(by, fits, uncertainty, list(unlike), tuple(dict.fromkeys(shared)))


def _among_subgroups(fit: Fit, levels: Mapping[str, Sequence[str]], notices: Sequence[Notice]) -> Fit:
    """A subgroup's fit, knowing where its reference levels differ from the first `levels` of everyone together."""
    changed = tuple(name for name, reference in fit.references.items() if reference != levels[name][0])
    # A variable that is listed under 'levels' has had its warning.
    for name in (name for name in changed if name not in fit.plan.levels):
        usual, own = levels[name][0], fit.references[name]
        message = f"Nobody has the reference level '{usual}' of {name}, so '{own}' takes its place."
        notices = [*notices, Notice("reference_level_absent", f"{message} List it first under 'levels'.")]
    alone = fit.alone and replace(fit.alone, changed_references=changed)
    return replace(fit, changed_references=changed, alone=alone, warnings=(*notices, *fit.warnings))


class PreparedSamples:
    """An analysis's samples, screened and prepared. Plans that differ only in how they calibrate can share them.

    A simulation passes `screen=False`, since it knows its samples. They then share PSUs only if their sources say so.
    """

    @one_thread()
    def __init__(
        self, plan: Plan, samples: Samples, *, screen: bool = True, links: Sequence[Link] | None = None
    ) -> None:
        self._plan, self._samples = plan, dict(samples)
        surveys = _surveys(samples)
        self.flags = screen_analysis(plan, surveys) if screen else []
        with explained_by(self.flags):
            self.links, self.doubts = find_links(plan, surveys, compare_rows=screen) if links is None else (links, [])
            self.preparation = prepare(plan, samples, self.links)

    def serves(self, plan: Plan, samples: Samples) -> bool:
        """Whether this is what another analysis would have prepared for itself."""
        return self._samples == dict(samples) and self._plan.is_prepared_like(plan)

    def fit(self, plan: Plan, *, diagnose: bool = True) -> Fit:
        """Fit a plan that these samples serve. With `diagnose`, compare the samples and measure any gain."""
        fit = self.undecided(plan, diagnose=diagnose)
        return self.decided(fit, fit.conflict) if fit.alone else fit

    def decided(self, fit: Fit, conflict: Conflict) -> Fit:
        """An `undecided` fit under the verdict on its whole analysis, with the warnings that follow from it."""
        if fit.alone is None:
            return fit
        diagnostics = fit.diagnostics().under(conflict)
        notices = [*fit.warnings, *samples_differ(fit.plan, self.preparation.copies[0], diagnostics, fit.alone.tidy)]
        notices += warnings.from_diagnostics(diagnostics, fit.plan)
        return replace(fit, warnings=tuple(dict.fromkeys(notices)), _diagnostics=diagnostics)

    @one_thread()
    def undecided(self, plan: Plan, *, diagnose: bool) -> Fit:
        """The fit before the verdict, which for a subgroup must wait until the other subgroups have been fitted."""
        preparation, first = self.preparation, self.preparation.copies[0]
        notices = [*self.flags, *self.doubts, *preparation.notices, *self._check_free(plan)]
        with explained_by(self.flags):
            fit = self._estimate(plan)
        notices += [*fit.uncertainty.notices, *warnings.few_events(plan, first)]
        if calibrated := fit.fitted.calibrated:
            totals = {name: each.weights.sum() for name, each in calibrated[0].method.with_rows.items()}
            totals |= {name: each.weight_total for name, each in preparation.summaries.items() if each.weight_total}
            unaligned = {name: total for name, total in totals.items() if name not in plan.align}
            if not calibrated[0].method.surrogate_fits.standing_for_population:
                notices += warnings.weight_totals(unaligned, calibrated[0].method.rescaled)
            notices += about_declarations(plan, preparation)
            notices += warnings.half_free(plan, first)
            notices += warnings.kept_rows_differ(plan, preparation)
            notices += warnings.negative_weights(max(each.negative_weights for each in calibrated), plan)
            if diagnose:
                alone = self._estimate(plan.without_borrowing())
                diagnostics = Diagnostics.of(
                    self._sample_diagnostics, fit.fitted, fit.uncertainty, alone.uncertainty, fit.nobs
                )
                fit = replace(fit, alone=alone, _diagnostics=diagnostics)
        return replace(fit, warnings=tuple(dict.fromkeys(notices)))

    def _check_free(self, plan: Plan) -> list[Notice]:
        names = dict.fromkeys(name for each in plan.free.values() for name in each)
        surrogate = self.preparation.copies[0].surrogate
        if not names or surrogate is None:
            return []
        return check_free(names, surrogate, {name for each in self.preparation.surveys.values() for name in each.frame})

    def _estimate(self, plan: Plan) -> Fit:
        """The fit, with no diagnostics and only its variance engines' warnings."""
        surveys, matrices = self.preparation.surveys, self.preparation.copies[0].matrices
        fitted, response = FittedModel.of(plan, self.preparation), matrices.response
        estimate, uncertainty = fitted.estimate()
        shares = [each.method.shares_in_effect for each in fitted.calibrated]
        return Fit(
            plan=plan,
            columns=plan.model.parameters(matrices),
            estimate=estimate,
            uncertainty=uncertainty,
            sizes={name: (surveys.get(name) or self.preparation.summaries[name]).n for name in plan.samples},
            flow={name: surveys[name].flow for name in plan.samples if name in surveys},
            reweighting={name: surveys[name].reweighting for name in plan.samples if name in surveys},
            events=int(response.values.sum()) if plan.family.has_events and response.is_binary else None,
            ratio_of=plan.family.ratio_of(response),
            fitted=fitted,
            shares={name: float(np.mean([each[name] for each in shares])) for name in plan.samples if shares},
            warnings=tuple(uncertainty.notices),
            references={name: levels[0] for name, levels in matrices.levels.items()},
            _refitter=partial(_refit, {**surveys, **self.preparation.summaries}),
        )

    @cached_property
    def _sample_diagnostics(self) -> SampleDiagnostics:
        return SampleDiagnostics.of_copy(self.preparation.copies[0])


def already_prepared(plan: Plan, samples: Samples, candidates: Iterable[PreparedSamples]) -> PreparedSamples | None:
    """The first of the candidates that serves this analysis, if any does."""
    return next((each for each in candidates if each.serves(plan, samples)), None)


def _surveys(samples: Samples) -> dict[str, Survey]:
    return {name: each for name, each in samples.items() if isinstance(each, Survey)}
