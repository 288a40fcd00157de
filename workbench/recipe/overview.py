"""A run in brief: the primary analysis, and a few lines on everything else. The terminal and notebooks show it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING

from ..errors import Notice
from ..notices import by_gravity, is_slight
from ..presentation.blocks import Block, Heading, Paragraph
from ..presentation.borrowing import awaits_raking, tolerance_in_words
from ..presentation.exhibits import exposure_on_screen, on_screen, overall_tests
from ..presentation.finding import Finding, find
from ..presentation.in_brief import estimates_and_verdict, model_in_words, people_in_words
from ..presentation.labels import in_sentence, joined, variable_label
from ..presentation.numbers import brief_interval
from ..presentation.summaries import cut_points_in_words
from ..presentation.text import Text, warnings_in_words
from ..public.fit import Fit
from ..public.result import Result
from ..public.subgroups import Subgroups
from ..results.kinds import KINDS, REQUESTED
from ..results.result import exposure_in
from ..results.verdict import borrows
from .assumptions import assumptions

if TYPE_CHECKING:
    from .runner import Run

MOST_ANALYSES = 4
"""More other analyses than this are only named."""
MOST_ROWS = 6
"""A further result's table that is longer than this is only pointed to."""


Place = Callable[[str, str], str]
"""Says where a result is, from its kind and its name, such as "curves" and "body_fat"."""


def in_files(kind: str, name: str) -> str:
    return f"{kind}/{name}.csv" if name else f"{kind}.csv"


def in_python(run: Run, kind: str, name: str) -> str:
    owner = f"run.{kind}" if hasattr(run, kind) else f"run.results[{kind!r}]"
    return f"{owner}[{name!r}]" if name else owner


def overview(run: Run) -> Text:
    """What a run displays as in Python."""
    shown, slight = split_warnings(run)
    warnings = warnings_in_words(shown)
    if slight:
        warnings.append(f"{slight_in_words(slight)} They are in run.warnings.")
    return Text.of(*first_screen(run, partial(in_python, run)), *warnings)


def first_screen(run: Run, place: Place) -> Iterator[Block]:
    """Everything but the warnings. A recipe with no analyses shows its tables."""
    yield title(run)
    if run.recipe.primary is None:
        yield from tables(run)
        return
    yield from exposures(run, place, in_full=False)
    if any(result.analysis == run.recipe.primary for result in run.results["exposures"].values()):
        yield Paragraph("\n".join(_who(run, run.recipe.primary)))
    else:
        yield from analysis(run, run.recipe.primary)
    yield from _other_analyses(run, place)
    if in_conflict := dict.fromkeys(run.analysis_of(name) for name, fit in run.fits.items() if fit.reported is not fit):
        of = f"the {'analysis' if len(in_conflict) == 1 else 'analyses'} {joined(in_conflict)}"
        yield Paragraph(f"Do not report {of} from {place('estimates', '')}, which has the calibrated fit.")
    for name in run.subgroups:
        if name != run.recipe.primary:
            yield Paragraph(f"Analysis {analysis_label(run, name)}: {_finding(run, name).sentence}")
    yield from requested(run, place, most_rows=MOST_ROWS)
    if run.table_results:
        yield Paragraph("\n".join(f"Table {name} is in {place('tables', name)}." for name in run.table_results))


def title(run: Run) -> Heading:
    words = run.recipe.spec.title or run.recipe.name
    return Heading(f"{words} (SYNTHETIC DATA)" if run.synthetic else words)


def tables(run: Run) -> Iterator[Block]:
    for name, table in run.table_results.items():
        yield Heading(name)
        yield table.laid_out(run.labels)


def analysis(run: Run, name: str) -> Iterator[Block]:
    """The finding and what it rests on, who was analysed, the table of effects and the verdict."""
    result, finding = _result(run, name), _finding(run, name)
    yield Paragraph("\n".join(filter(None, [finding.sentence, finding.rests_on])))
    yield Paragraph("\n".join(_who(run, name)))
    yield from estimates_and_verdict(result, finding, run.labels)


def exposures(run: Run, place: Place, *, in_full: bool) -> Iterator[Block]:
    """The exposure tables, which a run leads with."""
    for name, result in run.results["exposures"].items():
        yield from exposure_on_screen(
            result,
            run.labels,
            place("exposures", f"{name}.curve" if place is in_files else name),
            in_full=in_full,
        )


def analysis_label(run: Run, name: str) -> str:
    label = run.recipe.spec.analyses[name].label
    return f"{name} ({label})" if label else name


def requested(run: Run, place: Place, most_rows: int | None = None) -> Iterator[Block]:
    """The other results that the recipe asks for. With `most_rows`, a curve or a longer table is only pointed to."""
    for name, request in run.recipe.spec.requests:
        fit, result = run.fits[request.analysis], run.results[request.key][name]
        if exposure_in(result):
            continue
        source = request.analysis if fit.reported is fit else f"{fit.plan.internal} alone (analysis {request.analysis})"
        yield from on_screen(
            result,
            run.labels,
            heading=f"{request.title} {name}, from {source}",
            place=place(request.key, name),
            alone="" if fit.reported is fit else fit.plan.internal,
            most_rows=most_rows,
        )


def automatic(run: Run, name: str) -> list[Result]:
    """The results that the run made unasked for one analysis, or for one subgroup's fit."""
    unasked = (run.results[kind.key] for kind in KINDS if kind not in REQUESTED)
    return [results[name] for results in unasked if name in results]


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
    return find(
        _result(run, name), run.labels, run.recipe.spec.surrogates, run.curves_with_fits, primary_exposures(run)
    )


def primary_exposures(run: Run) -> list[str]:
    """The variables of the primary analysis's exposure tables, which every other analysis is then read for."""
    own = [exposure_in(each) for each in run.results["exposures"].values() if each.analysis == run.recipe.primary]
    return [each.forms.variable for each in own if each]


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
    yield from (f"  {sentence}" for sentence in cut_points_in_words(fit))
    yield from (f"  {sentence}" for sentence in assumptions(run.recipe, name, run.samples))
    yield from (f"  {sentence}" for each in automatic(run, name) for sentence in overall_tests(each))


def _alignment(result: Fit | Subgroups, sample: str) -> str:
    if isinstance(result, Subgroups):
        return "aligned within each subgroup"
    return f"aligned on {result.plan.align[sample].right_side}, {result.diagnostics().alignment[sample]}"


def _other_analyses(run: Run, place: Place) -> Iterator[Block]:
    names = [name for name in run.recipe.plans if name != run.recipe.primary and name not in run.subgroups]
    if len(names) > MOST_ANALYSES:
        yield Paragraph(f"Other analyses, in {place('estimates', '')}: {', '.join(names)}.")
    elif names:
        yield Paragraph("\n".join(["Other analyses:", *(f"  {_in_one_line(run, name)}" for name in names)]))
    aligned = [(name, sample) for name in names for sample in run.fits[name].plan.align]
    if aligned:
        yield Paragraph(
            "\n".join(f"In {name}, {sample} was {_alignment(run.fits[name], sample)}." for name, sample in aligned)
        )


def _in_one_line(run: Run, name: str) -> str:
    """An analysis's headline, with its weights and its outcome if they are not the primary analysis's."""
    fit, finding, labels = run.fits[name], _finding(run, name), run.labels
    results = [f"{in_sentence(variable_label(variable, labels))} is a curve" for variable in finding.curves]
    if not finding.curves:
        results = [
            f"{each.measure.words} {brief_interval(each.reported)} for {in_sentence(each.label)}"
            for each in finding.headline
        ]
    if finding.in_conflict:
        results.append(f"from {fit.plan.internal} alone, since the surveys are in conflict")
    elif awaits_raking(fit):
        results.append("the samples differ, so declare 'rake' before you report anything")
    elif borrows(fit, fit.terms) and fit.under_tolerances.samples:
        results.append(f"tolerance {tolerance_in_words(fit)}" if fit.plan.tolerance else "if the surveys agree")
    primary, sample = str(run.recipe.primary), run.samples[fit.plan.internal]
    if sample.for_analysis(name).notes != sample.for_analysis(primary).notes:
        results += sample.for_analysis(name).notes
    if fit.plan.formula.response != run.recipe.plans[primary].formula.response:
        results.append(f"the outcome is {in_sentence(variable_label(fit.plan.formula.response[-1].name, labels))}")
    return f"{analysis_label(run, name)}: {'; '.join(results)}"
