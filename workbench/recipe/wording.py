"""The words for a run's variables, terms, samples and analyses: the recipe's own, or else those that can be found."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..data.value_labels import ValueLabels
from ..design.columns import label
from ..design.survey import Survey
from ..errors import listing
from ..presentation.labels import Label, Labels, Vocabulary, Words, words_for
from ..presentation.vocabulary import with_plain_names, with_terms, words_of_variables
from ..report.names import analysis_names, sample_names
from ..results.fit import BaseFit
from ..samples.loader import SampleLoader
from ..text import years_in_words

if TYPE_CHECKING:
    from .runner import Run

MOST_CODES = 10
"""An outcome's name lists no more of its codes than this."""


def variable_labels(run: Run) -> Labels:
    """The recipe's labels, with those of the built-in variables and of what is derived from them."""
    shown = {name for plan in run.recipe.plans.values() for name in (*plan.formula.variables, *plan.domain_variables)}
    shown |= {name for table in run.table_results.values() for name in table.spec.used_variables}
    shown |= {name for _, request in run.recipe.spec.requests for name in request.further_variables}
    labels = words_of_variables(run.recipe.spec.labels, _surveys(run), shown)
    for name, by_code in run.recipe.read_as_codes(run.samples).items():
        words = words_for(name, labels)
        own = run.recipe.spec.labels.get(name, Label()).levels
        levels = {**words.levels, **{label(code): text for code, text in by_code.items()}, **own}
        labels[name] = words.model_copy(update={"levels": levels})
    for fit in run.fits.values():
        if not fit.plan.family.has_categorical_outcome:
            for name in set(fit.plan.formula.response[-1].variables) - set(fit.plan.levels):
                if codes := _answer_codes(fit, name, words_for(name, labels)):
                    labels[name] = words_for(name, labels).model_copy(update={"modelled_codes": codes})
    return labels


def _answer_codes(fit: BaseFit, name: str, words: Words) -> str:
    """Such as "1 = Yes, 2 = No", if the fit takes answer codes for numbers. Amounts, and 0 and 1, are no codes."""
    known = words.code_labels | words.levels
    if known.keys() <= {"0", "1"} or (values := fit.fitted.copies[0].rows.frame[name]).dtype.kind not in "iuf":
        return ""
    used = {code: known.get(label(code), "") for code in sorted(values.unique())}
    if not all(used.values()) or used.keys() <= {0, 1} or ValueLabels(used).looks_numeric():
        return ""
    return listing((f"{label(code)} = {text}" for code, text in used.items()), MOST_CODES)


def vocabulary(run: Run) -> Vocabulary:
    """The labels for a report, which also word the formulas' terms and name the samples."""
    fits = [*run.fits.values()]
    formulas = [plan.formula for plan in (*run.recipe.plans.values(), *(fit.plan for fit in fits))]
    formulas += [terms for fit in fits for terms in fit.plan.align.values()]
    labels = with_terms(with_plain_names(variable_labels(run), _surveys(run)), formulas)
    return Vocabulary(labels, sample_names({name: survey_and_years(each) for name, each in run.recipe.loaders.items()}))


def analysis_labels(run: Run, labels: Labels) -> dict[str, str]:
    own = {name: each.label for name, each in run.recipe.spec.analyses.items() if each.label}
    return analysis_names(run.recipe.plans, run.recipe.primary, labels) | own


def survey_and_years(loader: SampleLoader) -> tuple[str, str]:
    """Such as "NHANES" and "2005-2018". A sample's own label stands for both, and a file has neither."""
    waves = getattr(loader.adapter, "cycles", None) or getattr(loader.adapter, "years", None)
    if loader.spec.label or not isinstance(waves, list):
        return loader.spec.label or "", ""
    return loader.spec.adapter.upper(), years_in_words(waves)


def _surveys(run: Run) -> list[Survey]:
    samples = [*run.samples.values(), *(table.sample for table in run.table_results.values())]
    return [sample.data for sample in samples if isinstance(sample.data, Survey)]
