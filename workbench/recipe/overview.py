"""A run in brief: the primary analysis, and a few lines on everything else. The terminal and notebooks show it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import pandas as pd

from ..errors import Notice
from ..notices import by_gravity, is_slight
from ..results.curves import Curve
from ..results.finding import Finding, find
from ..results.fit import Fit
from ..results.labels import in_sentence, joined, p_text, variable_label
from ..results.overview import cell, derived_table, estimates_and_verdict, model_in_words, people_in_words
from ..results.proportional_hazards import OVERALL
from ..results.subgroups import Subgroups
from ..results.verdict import borrows, tolerance_in_words
from ..text import Block, Heading, Text
from .assumptions import assumptions

if TYPE_CHECKING:
    from .runner import Run

MOST_ANALYSES = 4
"""More other analyses than this are only named."""
MOST_ROWS = 6
"""A table of margins or of survival that is longer than this is only pointed to."""


Place = Callable[[str, str], str]
"""Says where a result is, from its kind and its name, such as "curves" and "body_fat"."""


def in_files(kind: str, name: str) -> str:
    return f"{kind}/{name}.csv" if name else f"{kind}.csv"


def in_python(kind: str, name: str) -> str:
    return f"run.{kind}[{name!r}]" if name else f"run.{kind}"


def overview(run: Run) -> Text:
    """What a run displays as in Python."""
    shown, slight = split_warnings(run)
    warnings = [f"Warning ({notice.code}): {notice.message}" for notice in shown]
    if slight:
        warnings.append(f"{slight_in_words(slight)} They are in run.warnings.")
    return Text.of(*first_screen(run, in_python), *warnings)


def first_screen(run: Run, place: Place) -> Iterator[Block]:
    """Everything but the warnings. A recipe with no analyses shows its tables."""
    yield title(run)
    if run.recipe.primary is None:
        yield from tables(run)
        return
    yield from analysis(run, run.recipe.primary)
    yield from _other_analyses(run, place)
    if in_conflict := dict.fromkeys(run.analysis_of(name) for name, fit in run.fits.items() if fit.reported is not fit):
        yield f"For {joined(in_conflict)}, {place('estimates', '')} has the calibrated fit: do not report it."
    for name in run.subgroups:
        if name != run.recipe.primary:
            yield f"Analysis {analysis_label(run, name)}: {_finding(run, name).sentence}"
    yield from derived(run, place, most_rows=MOST_ROWS)
    if run.table_results:
        yield "\n".join(f"Table {name} is in {place('tables', name)}." for name in run.table_results)


def title(run: Run) -> Heading:
    words = run.recipe.spec.title or run.recipe.name
    return Heading(f"{words} (SYNTHETIC DATA)" if run.synthetic else words)


def tables(run: Run) -> Iterator[Block]:
    for name, table in run.table_results.items():
        yield Heading(name)
        yield table.laid_out(run.recipe.spec.labels)


def analysis(run: Run, name: str) -> Iterator[Block]:
    """The finding and what it rests on, who was analysed, the table of effects and the verdict."""
    result, finding = _result(run, name), _finding(run, name)
    yield "\n".join(filter(None, [finding.sentence, finding.rests_on]))
    yield "\n".join(_who(run, name))
    yield from estimates_and_verdict(result, finding, run.recipe.spec.labels)


def analysis_label(run: Run, name: str) -> str:
    label = run.recipe.spec.analyses[name].label
    return f"{name} ({label})" if label else name


def derived(run: Run, place: Place, most_rows: int | None = None) -> Iterator[Block]:
    """The margins, survival and curves. With `most_rows`, a curve or a longer table is only pointed to."""
    spec, results = run.recipe.spec, run.margins_and_curves
    found = [("margins", name, spec.margins[name].analysis, m.measure, m.table) for name, m in results.margins.items()]
    for name, each in run.survival_results.survival.items():
        measure = f"Survival {each.contrast}" if each.contrast else "Survival"
        found.append(("survival", name, spec.survival[name].analysis, measure, each.table))
    for key, name, source, measure, table in found:
        heading = f"{key.capitalize()} {name}, from {source}"
        if most_rows is not None and len(table) > most_rows:
            yield f"{heading}: {len(table)} estimates, in {place(key, name)}."
        else:
            yield Heading(heading)
            yield derived_table(table, measure, spec.labels)
    for name, curve in results.curves.items():
        yield _curve_in_words(run, name, curve, place)
        if most_rows is None:
            yield derived_table(curve.table, curve.measure, spec.labels)


def split_warnings(run: Run) -> tuple[list[Notice], list[Notice]]:
    """The warnings to show in full, the gravest first, and the slight ones that are of other analyses."""
    primary = run.recipe.primary
    own = {notice.code for notice in (_result(run, primary) if primary else run).warnings}
    notices = by_gravity(run.warnings)
    slight = [notice for notice in notices if is_slight(notice) and notice.code not in own]
    return [notice for notice in notices if notice not in slight], slight


def slight_in_words(slight: list[Notice]) -> str:
    return f"Slight warnings elsewhere: {', '.join(dict.fromkeys(notice.code for notice in slight))}."


def _result(run: Run, name: str) -> Fit | Subgroups:
    return run.subgroups[name] if name in run.subgroups else run.fits[name]


def _finding(run: Run, name: str) -> Finding:
    return find(_result(run, name), run.recipe.spec.labels, run.recipe.spec.surrogates)


def _who(run: Run, name: str) -> Iterator[str]:
    result = _result(run, name)
    fit = next(iter(result.values())) if isinstance(result, Subgroups) else result
    yield f"{model_in_words(run.recipe.plans[name])}: analysis {analysis_label(run, name)}"
    for sample in fit.plan.samples:
        facts = list(run.samples[sample].for_analysis(name).notes)
        if isinstance(result, Fit):
            facts.insert(0, people_in_words(fit, sample))
        if sample in fit.plan.align:
            facts.append(_alignment(result, sample))
        yield f"  {sample}: {'; '.join(facts)}"
    yield from (f"  {sentence}" for sentence in assumptions(run.recipe, name, run.samples))
    if check := run.survival_results.checks.get(name):
        p_values = check.table.set_index("term")["p_value"]
        if pd.notna(p_values.get(OVERALL)):
            yield f"  The test of proportional hazards gives {p_text(p_values[OVERALL])}."


def _alignment(result: Fit | Subgroups, sample: str) -> str:
    if isinstance(result, Subgroups):
        return "aligned within each subgroup"
    return f"aligned on {result.plan.align[sample].right_side}, {result.diagnostics().alignment[sample]}"


def _other_analyses(run: Run, place: Place) -> Iterator[Block]:
    names = [name for name in run.recipe.plans if name != run.recipe.primary and name not in run.subgroups]
    if len(names) > MOST_ANALYSES:
        yield f"Other analyses, in {place('estimates', '')}: {', '.join(names)}."
    elif names:
        yield "\n".join(["Other analyses:", *(f"  {_in_one_line(run, name)}" for name in names)])
    aligned = [(name, sample) for name in names for sample in run.fits[name].plan.align]
    if aligned:
        yield "\n".join(f"In {name}, {sample} was {_alignment(run.fits[name], sample)}." for name, sample in aligned)


def _in_one_line(run: Run, name: str) -> str:
    """An analysis's headline, with its weights and its outcome if they are not the primary analysis's."""
    fit, finding, labels = run.fits[name], _finding(run, name), run.recipe.spec.labels
    results = [f"{variable_label(variable, labels)} is a curve" for variable in finding.curves]
    if not finding.curves:
        results = [f"{each.label}: {each.measure.lower()} {cell(each.reported)}" for each in finding.headline]
    if finding.shifted:
        results.append(f"from {fit.plan.internal} alone, since the surveys are in conflict")
    elif borrows(fit, fit.terms) and fit.under_tolerances.samples:
        results.append(f"tolerance {tolerance_in_words(fit)}" if fit.plan.tolerance else "if the surveys agree")
    primary, sample = str(run.recipe.primary), run.samples[fit.plan.internal]
    if sample.for_analysis(name).notes != sample.for_analysis(primary).notes:
        results += sample.for_analysis(name).notes
    if fit.plan.formula.response != run.recipe.plans[primary].formula.response:
        results.append(f"the outcome is {variable_label(fit.plan.formula.response[-1].name, labels)}")
    return f"{analysis_label(run, name)}: {'; '.join(results)}"


def _curve_in_words(run: Run, name: str, curve: Curve, place: Place) -> str:
    source = run.recipe.spec.curves[name].analysis
    fit, variable = run.fits[source], in_sentence(variable_label(curve.variable, run.recipe.spec.labels))
    sentences = [
        f"Curve {name}, from {source}: the {curve.measure.lower()} by {variable}, against {curve.reference:.10g}, is "
        f"in {place('curves', name)}."
    ]
    tests = {"any association": curve.overall, "non-linearity": curve.nonlinearity}
    if made := [f"{p_text(test.pvalue)} for {words}" for words, test in tests.items() if test]:
        sentences.append(f"Its tests give {joined(made)}.")
    if fit.reported is not fit:
        sentences.append(f"It is from {fit.plan.internal} alone, since the surveys are in conflict.")
    return " ".join(sentences)
