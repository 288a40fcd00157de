"""What an analysis found and whether to trust it, for the terminal and the report to open with.

`find(fit, labels)` gives a `Finding`.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial

from ..errors import ModelError
from ..results.fit import BaseFit
from ..results.result import EffectCurve
from ..results.subgroups import BaseSubgroups
from ..results.verdict import has_covariates, headline_variables
from .borrowing import conflict_in_words, rests_on, verdict_in_words
from .effects import Effect, outcome_label, reported_effects
from .labels import Labels, in_sentence, joined, level_label, sample_label, variable_label
from .numbers import p_text
from .sentences import Association, describe_level_of_outcome, order_of_outcome


@dataclass(frozen=True)
class Finding:
    """The result of one analysis. All its text is plain, and holds the user's labels unescaped."""

    sentence: str
    """States the result as an association, with the estimates that the verdict puts forward."""
    verdict: str
    """What borrowing did and what to report. It is empty for a direct fit."""
    variables: tuple[str, ...]
    """The covariates that the sentence is about. A model of the mean alone has none."""
    headline: tuple[Effect, ...]
    """The effects of those covariates, or the mean or prevalence. A spline has none: see `curves`."""
    others: tuple[Effect, ...]
    """The other effects, in the formula's order, without the intercept and splines."""
    curves: tuple[str, ...]
    """The `variables` that only a curve describes."""
    in_conflict: bool
    """Whether the surveys are in conflict, so that the finding is the direct fit's."""
    subgroups: Mapping[str, Finding]
    """For an analysis with `by`, each level's own finding. The effects are then there, and not here."""
    _rests_on: Callable[[], str]

    @cached_property
    def rests_on(self) -> str:
        """What a borrowed result assumes, and how it fares if the surveys differ. It takes several further fits."""
        return self._rests_on()


def find(
    result: BaseFit | BaseSubgroups[BaseFit],
    labels: Labels | None = None,
    costly: Collection[str] = (),
    curves: Sequence[tuple[BaseFit, EffectCurve]] = (),
    exposures: Collection[str] = (),
) -> Finding:
    """The finding of a fit, or of an analysis with `by`.

    The finding is about the `exposures` or, if the model has none of them, about the costly covariates. If there are
    none of those either, it is about the formula's first variable, where an exposure is usually written.

    Args:
        result: What `regress` or `calibrate` gave, or one of a run's `fits` or `subgroups`.
        labels: The recipe's labels and units.
        costly: The recipe's costly variables, which a direct fit does not know by itself.
        curves: The run's curves, each with its fit. The finding says if one of them contradicts its straight line.
        exposures: The variables of the primary analysis's exposure tables.
    """
    labels = {} if labels is None else labels
    variables_of = partial(subject_of, costly=costly, exposures=exposures)
    if isinstance(result, BaseSubgroups):
        return _of_subgroups(result, labels, variables_of)
    own_curves = [curve for fit, curve in curves if _is_same_question(fit, result)]
    return _of_fit(result, labels, variables_of(result), own_curves)


def subject_of(fit: BaseFit, costly: Collection[str], exposures: Collection[str]) -> list[str]:
    """The covariates that a fit's finding is about. See `find`."""
    covariates = dict.fromkeys(name for column in fit.columns for name in column.variables)
    return [name for name in covariates if name in exposures] or headline_variables(fit, costly)


def _is_same_question(one: BaseFit, other: BaseFit) -> bool:
    """Whether two fits are of the same outcome, on the same scale, in the same domain of the same sample."""
    first, second = ((fit.plan.internal, fit.plan.where, fit.plan.formula.response, fit.family) for fit in (one, other))
    return first == second


def _of_fit(fit: BaseFit, labels: Labels, variables: Sequence[str], curves: Sequence[EffectCurve] = ()) -> Finding:
    effects = reported_effects(fit, labels)
    associations = [Association(fit, variable, effects, labels) for variable in variables]
    if has_covariates(fit):
        terms = list(dict.fromkeys(column.name for each in associations for column in each.columns))
        sentences = []
        for each in associations:
            sentences += [each.sentence(), next(filter(None, map(each.departure, curves)), "")]
    else:
        terms = fit.terms
        sentences = [describe_level_of_outcome(fit, effects, labels)]
    return Finding(
        " ".join(filter(None, [*sentences, order_of_outcome(fit, labels)])),
        verdict_in_words(fit, terms, effects, labels),
        tuple(variables),
        headline=tuple(effect for effect in effects if effect.term in terms),
        others=tuple(effect for effect in effects if effect.term not in terms),
        curves=tuple(each.variable for each in associations if each.is_curve),
        in_conflict=fit.reported is not fit,
        subgroups={},
        _rests_on=partial(rests_on, fit, variables, terms, labels),
    )


def _of_subgroups(
    subgroups: BaseSubgroups[BaseFit], labels: Labels, variables_of: Callable[[BaseFit], list[str]]
) -> Finding:
    findings = {level: _of_fit(fit, labels, variables_of(fit)) for level, fit in subgroups.items()}
    names = {level: level_label(subgroups.by, labels, level) for level in subgroups}
    first_fit, first = next(iter(subgroups.values())), next(iter(findings.values()))
    by, outcome = in_sentence(variable_label(subgroups.by, labels)), outcome_label(first_fit, labels, quoted=True)
    in_conflict = any(finding.in_conflict for finding in findings.values())

    sentences = []
    for variable in first.variables:
        each = {
            level: Association(subgroups[level], variable, [*finding.headline, *finding.others], labels)
            for level, finding in findings.items()
            if variable in finding.variables
        }
        results = "; ".join(f"{names[level]}, {association.result()}" for level, association in each.items())
        association = next(iter(each.values()))
        subject = in_sentence(variable_label(variable, labels))
        sentences.append(f"The association of {subject} with {outcome}{association.adjustment()}, by {by}: {results}.")
        sentences.append(association.pointer())
    if not first.variables:
        results = "; ".join(
            f"{names[level]}, {joined([str(effect.reported) for effect in finding.headline])}"
            for level, finding in findings.items()
        )
        sentences.append(f"{first.headline[0].measure.name} (95% CI) of {outcome}, by {by}: {results}.")

    sentences.append(order_of_outcome(first_fit, labels))
    terms = [c.term for c in first_fit.columns if not first.variables or set(c.variables) & set(first.variables)]
    with suppress(ModelError):
        sentences.append(f"The test that the subgroups differ gives {p_text(subgroups.test(terms).pvalue)}.")

    def of_each(words: Callable[[Finding], str]) -> str:
        said = {level: words(each) for level, each in findings.items()}
        return "\n".join(f"Where {by} is {names[level]}: {text}" for level, text in said.items() if text)

    verdict = of_each(lambda each: each.verdict)
    if in_conflict:
        internal = sample_label(first_fit.plan.internal, labels)
        verdict = f"{conflict_in_words(first_fit, labels)} Report {internal}'s own figures for every subgroup."
    sentence, resting = " ".join(filter(None, sentences)), partial(of_each, lambda each: each.rests_on)
    return Finding(sentence, verdict, first.variables, (), (), first.curves, in_conflict, findings, resting)
