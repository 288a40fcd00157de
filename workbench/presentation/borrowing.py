"""What borrowing did to a result, what the result rests on, and what to report, in plain words."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..diagnostics.conflict import Conflict, TablesConflict
from ..errors import WorkbenchError
from ..estimation.tolerance import RECOMMENDED
from ..results.fit import BaseFit
from ..results.measures import in_a_basis
from ..results.verdict import borrows, conflicts_at, is_at_recommended, tipping_points
from .effects import Effect, tolerant_effects
from .labels import NO_LABELS, Labels, column_words, in_sentence, joined, sample_label, samples_in_words, variable_label
from .numbers import p_text

LEAST_GAIN = 1.05
"""A gain under this would be printed as 1.0, and is called none."""
MOST_QUOTED = 3
"""A sentence quotes no more estimates than this."""


def verdict_in_words(fit: BaseFit, terms: Sequence[str], effects: Sequence[Effect], labels: Labels) -> str:
    """The verdict, with the gain in the headline's coefficients `terms`. It is empty for a direct fit."""
    if not fit.plan.external:
        return ""
    borrowing, internal = (
        f"Borrowing from {samples_in_words(fit.plan.external, labels)}",
        sample_label(fit.plan.internal, labels),
    )
    if fit.alone is None:
        first = f"{borrowing} was not checked, since the fit has no diagnostics."
    elif fit.conflict.found:
        headline = [effect for effect in effects if effect.term in terms]
        own = f"figure, {headline[0].reported}" if len(terms) == len(headline) == 1 else "figures"
        return f"{conflict_in_words(fit, labels)} Report {internal}'s own {own}. No gain is claimed."
    elif awaits_raking(fit):
        return f"{conflict_in_words(fit, labels)} No gain is claimed."
    elif not borrows(fit, terms):
        first = f"{borrowing} left this result as it is in {internal} alone, and gained nothing."
    else:
        first = (
            f"{borrowing} {_gain(list(fit.verdict()['gain'][list(terms)]), internal)}. {conflict_in_words(fit, labels)}"
        )
    return " ".join([first, *_not_borrowed(fit, labels)])


def awaits_raking(fit: BaseFit) -> bool:
    """Whether an internal sample with no weights differs from a weighted one, in the test or in its means."""
    if fit.alone is None:
        return False
    return fit.conflict.to_be_raked or {"internal_unweighted", "samples_differ"} <= {each.code for each in fit.warnings}


def conflict_in_words(fit: BaseFit, labels: Labels = NO_LABELS) -> str:
    """The result of the test of conflict."""
    conflict, beyond = fit.conflict, " beyond the tolerance" if fit.plan.tolerance else ""
    internal = sample_label(fit.plan.internal, labels)
    if awaits_raking(fit):
        how = f"{beyond} ({conflict_p(conflict)})" if conflict.to_be_raked else ""
        return f"The samples differ{how}, and {internal} has no weights, so declare 'rake' before you report anything."
    if np.isnan(conflict.p_value):
        return "The surveys could not be tested for conflict."
    if conflict.found:
        surveys = f"{internal} and {samples_in_words(conflict.samples, labels)}"
        return (
            f"The surveys {surveys} are in conflict{beyond}{conflict_place(conflict, labels)} ({conflict_p(conflict)})."
        )
    return f"The surveys show no conflict{beyond} ({conflict_p(conflict)})."


def conflict_place(conflict: Conflict, labels: Labels) -> str:
    """Such as " in Model 1 of the table of BMI". It is empty if the conflict is in the analysis's own model."""
    if not isinstance(conflict, TablesConflict):
        return ""
    return f" in {conflict.where(lambda variable: in_sentence(variable_label(variable, labels)))}"


def conflict_p(conflict: Conflict) -> str:
    """Such as "p = 0.39", or "p = 0.78, adjusted for 2 tests" for a verdict on several fits or samples together."""
    return p_text(conflict.p_value) + (f", adjusted for {conflict.tests} tests" if conflict.tests > 1 else "")


def rests_on(fit: BaseFit, variables: Sequence[str], terms: Sequence[str], labels: Labels) -> str:
    """What the headline assumes of the surveys, its result at the recommended tolerance, and its tipping points.

    It is empty if nothing in the headline is borrowed from another survey, or if nothing is to be reported yet.
    """
    if awaits_raking(fit) or not (borrows(fit, terms) and fit.under_tolerances.samples):
        return ""
    try:
        return " ".join([*_at_the_recommended(fit, terms, labels), *_tipping_points(fit, variables, labels)])
    except WorkbenchError as error:
        # Nobody asked for these fits, so their failure must not cost the run.
        return f"What a difference between the surveys would do to this could not be found. {error.message}"


def tolerance_in_words(fit: BaseFit, labels: Labels = NO_LABELS) -> str:
    """Such as "0.05", or "0.05 in nhis and 0 in cohort"."""
    values = {name: fit.plan.tolerance.get(name, 0.0) for name in fit.under_tolerances.samples or fit.plan.external}
    if len(set(values.values())) == 1:
        return f"{next(iter(values.values())):g}"
    return joined(f"{value:g} in {sample_label(name, labels)}" for name, value in values.items())


def _at_the_recommended(fit: BaseFit, terms: Sequence[str], labels: Labels) -> Iterator[str]:
    if fit.plan.tolerance:
        yield f"This allows the surveys to differ by a tolerance of {tolerance_in_words(fit, labels)} per SD."
        condition = f"At {RECOMMENDED}{' in each' if len(fit.under_tolerances.samples) > 1 else ''}"
    else:
        yield "This assumes that the surveys agree."
        condition = f"If they may differ by {RECOMMENDED} per SD (the tolerance)"
    if is_at_recommended(fit):
        return
    if conflicts_at(fit, RECOMMENDED):
        yield f"{condition}, they would be in conflict."
        return
    effects = [effect for effect in tolerant_effects(fit, labels) if effect.term in terms]
    gains = fit.under_tolerances.gain(RECOMMENDED)[[fit.terms.index(term) for term in terms]]
    gain = f"a gain of {_range(gains)}" if gains.max() >= LEAST_GAIN else "no gain"
    if len(terms) == len(effects) == 1:
        yield f"{condition}, the {effects[0].measure.words} is {effects[0].own}, with {gain}."
    elif len(terms) == len(effects) <= MOST_QUOTED:
        each = joined(f"{effect.own} for {in_sentence(column_words(effect.column, labels))}" for effect in effects)
        yield f"{condition}, the estimates are {each}, with {gain}."
    elif len(terms) > 1:
        test = fit.under_tolerances.at(RECOMMENDED).wald_test(np.eye(len(fit.terms))[np.isin(fit.terms, terms)], terms)
        yield f"{condition}, the {len(terms)} coefficients together have {p_text(test.pvalue)}, with {gain}."


def _tipping_points(fit: BaseFit, variables: Sequence[str], labels: Labels) -> Iterator[str]:
    if conflicts_at(fit, 0):
        yield "With no tolerance they are in conflict, so no tipping point is given."
    for variable, point in tipping_points(fit, variables).items():
        terms = [column.name for column in fit.columns if variable in column.variables]
        of = f" with {in_sentence(variable_label(variable, labels))}" if len(variables) > 1 else ""
        of += ", in its joint test," if len(terms) > 1 else ""
        if np.isinf(point):
            yield f"The association{of} is clear at every tolerance, so it has no tipping point."
        elif point < max(fit.plan.tolerance.values(), default=0) and fit.wald_test(terms).pvalue < 0.05:
            yield f"The association{of} is clear here, but not at a tolerance of {point:.2g}, its tipping point."
        elif point == 0:
            yield f"The association{of} is not clear even if they agree, so its tipping point is 0."
        else:
            yield f"The association{of} is clear up to a tolerance of {point:.2g}, its tipping point."


def _gain(gains: Sequence[float], internal: str) -> str:
    if max(gains) < LEAST_GAIN:
        return "gained no precision"
    return f"gave the precision of {_range(gains)} times {internal}'s sample"


def _range(gains: Sequence[float] | np.ndarray) -> str:
    return " to ".join(dict.fromkeys([f"{min(gains):.1f}", f"{max(gains):.1f}"]))


def _not_borrowed(fit: BaseFit, labels: Labels) -> Iterator[str]:
    for sample, free in fit.free.items():
        source = f" from {sample_label(sample, labels)}" if len(fit.plan.external) > 1 else ""
        yield f"Not borrowed{source}: {_named(fit, free, labels)}."


def _named(fit: BaseFit, terms: Sequence[str], labels: Labels) -> str:
    """The words for some of the surrogate model's coefficients. A stand-in's is called by its costly variable."""
    columns = {column.name: column for column in fit.columns}
    names = []
    for term in terms:
        column = columns.get(term)
        if term == "Intercept":
            names.append("the intercept")
        elif column is None:
            costly = [name for name, each in fit.plan.surrogates.items() if term in (each.proxies or ())]
            own = in_sentence(variable_label(term, labels))
            names.append(f"{in_sentence(variable_label(costly[0], labels))} (as {own})" if costly else own)
        elif in_a_basis(column):
            names.append(f"the curve of {joined([in_sentence(variable_label(n, labels)) for n in column.variables])}")
        else:
            names.append(in_sentence(column_words(column, labels)))
    return joined(list(dict.fromkeys(names)))
