"""What an analysis found and whether to trust it, for the terminal and the report to open with.

`find(fit, labels)` gives a `Finding`, and `by_gravity(warnings)` the order in which to show the warnings.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass

from ..errors import ModelError, Notice
from .fit import Fit
from .labels import Labels, in_sentence, joined, level_label, p_text, variable_label
from .reported import Effect, has_covariates, outcome_label, reported_effects
from .sentences import Association, describe_level_of_outcome, order_of_outcome
from .shifted import reported_alone
from .subgroups import Subgroups
from .verdict import verdict_in_words

GRAVITY = (
    # The data are not what they seem.
    *("synthetic_data", "control_totals", "refusal_code", "unit_mismatch", "swapped_labels", "type_mismatch"),
    *("special_code", "level_mismatch", "no_answer_codes", "weights_like_probabilities", "strata_and_psu_swapped"),
    *("design_not_stated", "people_counted_twice", "shared_people", "horizon_past_follow_up", "mean_of_codes"),
    # The estimates may be biased.
    *("samples_differ", "estimates_shifted", "poor_overlap", "proxy_on_another_scale", "weight_totals_differ"),
    *("instrument_differs", "ages_differ", "many_unknown", "stand_in_missing", "nonproportional_hazards"),
    # The intervals may be wrong.
    *("few_events", "failed_replicates", "replicate_scale", "replicates_left_out", "borrowed_correlations"),
)
"""The grave warnings' codes, the gravest first."""
SLIGHT = ("negative_weights", "efficiency_loss", "weak_predictor", "redundant_surrogate", "engine_options_unused")
"""The codes that leave the estimates and their intervals valid. A code in neither list comes between the two."""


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
    """Their effects, or the mean or prevalence. A spline has none: see `curves`."""
    others: tuple[Effect, ...]
    """The other effects, in the formula's order, without the intercept and splines."""
    curves: tuple[str, ...]
    """Those of `variables` that only a curve describes. Draw it from `fit.alone` if the finding has `shifted`."""
    shifted: bool
    """Whether borrowing moved any of the headline's coefficients by more than noise."""
    subgroups: Mapping[str, Finding]
    """For an analysis with `by`, each level's own finding. The effects are then there, and not here."""


def find(result: Fit | Subgroups, labels: Labels | None = None, costly: Collection[str] = ()) -> Finding:
    """The finding of a fit, or of an analysis with `by`.

    It is about the costly covariates. If there are none, it is about the formula's first variable, where an exposure
    is usually written.

    Args:
        result: What `regress` or `calibrate` gave, or one of a run's `fits` or `subgroups`.
        labels: The recipe's labels and units.
        costly: The recipe's costly variables, which a direct fit does not know by itself.
    """
    if isinstance(result, Subgroups):
        return _of_subgroups(result, labels or {}, costly)
    return _of_fit(result, labels or {}, costly)


def by_gravity(notices: Iterable[Notice]) -> list[Notice]:
    """The warnings with the gravest first. Those of one gravity keep their order."""
    ranks = {code: rank for rank, code in enumerate((*GRAVITY, None, *SLIGHT))}
    return sorted(notices, key=lambda notice: ranks.get(notice.code, ranks[None]))


def _headline_variables(fit: Fit, costly: Collection[str]) -> list[str]:
    covariates = list(dict.fromkeys(name for column in fit.columns for name in column.variables))
    return [name for name in covariates if name in fit.plan.surrogates or name in costly] or covariates[:1]


def _of_fit(fit: Fit, labels: Labels, costly: Collection[str]) -> Finding:
    effects, variables = reported_effects(fit, labels), _headline_variables(fit, costly)
    associations = [Association(fit, variable, effects, labels) for variable in variables]
    if has_covariates(fit):
        terms = list(dict.fromkeys(column.name for each in associations for column in each.columns))
        sentence = " ".join([*(each.sentence() for each in associations), order_of_outcome(fit, labels)]).strip()
    else:
        terms = fit.terms
        sentence = describe_level_of_outcome(fit, effects, labels)
    return Finding(
        sentence,
        verdict_in_words(fit, terms, effects, labels),
        tuple(variables),
        headline=tuple(effect for effect in effects if effect.term in terms),
        others=tuple(effect for effect in effects if effect.term not in terms),
        curves=tuple(each.variable for each in associations if each.is_curve),
        shifted=fit.alone is not None and bool(reported_alone(fit)[terms].any()),
        subgroups={},
    )


def _of_subgroups(subgroups: Subgroups, labels: Labels, costly: Collection[str]) -> Finding:
    findings = {level: _of_fit(fit, labels, costly) for level, fit in subgroups.items()}
    names = {level: level_label(subgroups.by, labels, level) for level in subgroups}
    first_fit, first = next(iter(subgroups.values())), next(iter(findings.values()))
    by, outcome = in_sentence(variable_label(subgroups.by, labels)), outcome_label(first_fit, labels)
    shifted = any(finding.shifted for finding in findings.values())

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
        sentences.append(
            f'The association of {subject} with "{outcome}"{association.adjustment()}, by {by}: {results}.'
        )
        sentences.append(association.pointer())
    if not first.variables:
        results = "; ".join(
            f"{names[level]}, {joined([str(effect.reported) for effect in finding.headline])}"
            for level, finding in findings.items()
        )
        sentences.append(f'{first.headline[0].measure} (95% CI) of "{outcome}", by {by}: {results}.')

    sentences.append(order_of_outcome(first_fit, labels))
    if shifted:
        sentences.append(
            f"Where borrowing shifted an estimate, that of {first_fit.plan.internal} alone is given. The test that the "
            "subgroups differ rests on the shifted one, and is not quoted."
        )
    else:
        terms = [c.term for c in first_fit.columns if not first.variables or set(c.variables) & set(first.variables)]
        with suppress(ModelError):
            sentences.append(f"The test that the subgroups differ gives {p_text(subgroups.test(terms).pvalue)}.")
    verdicts = [f"Where {by} is {names[level]}: {each.verdict}" for level, each in findings.items() if each.verdict]
    sentence = " ".join(filter(None, sentences))
    return Finding(sentence, "\n".join(verdicts), first.variables, (), (), first.curves, shifted, findings)
