"""The other analyses: subgroups with their tests, and the rest in one sensitivity table and figure."""

from collections.abc import Iterator
from contextlib import suppress

from ..errors import WorkbenchError
from ..estimation.tolerance import RECOMMENDED
from ..notices import by_gravity, is_slight
from ..results.comparisons import usual_references
from ..results.finding import Finding, find
from ..results.fit import Fit
from ..results.labels import effect_label, in_sentence, joined, variable_label
from ..results.reported import Effect, outcome_label, reported_effects
from ..results.table_one import INDENT
from ..results.verdict import MOST_QUOTED, borrows
from .cells import SHIFTED, interval, p_cell
from .coefficients import also_tolerant, gain_cell, measures
from .contents import Contents
from .document import Block, Heading, Number, Paragraph, Table
from .estimate_plot import Line, Panel, estimate_plot
from .gallery import Gallery
from .opening import MOST_PANELS

MARKERS = "Squares are direct fits and circles calibrated ones; an open circle is from surveys in conflict."


def as_the_tolerance_grows(
    contents: Contents, gallery: Gallery, name: str, fit: Fit, finding: Finding
) -> Iterator[Block]:
    """A figure for each of the headline's first few estimates, if they are borrowed from another survey."""
    for effect in finding.headline[:MOST_QUOTED]:
        if borrows(fit, [effect.term]) and fit.under_tolerances.samples:
            caption = (
                f"The {effect.measure.lower()} and its 95% interval as the tolerance grows ({name}). "
                f"The dotted line is at {RECOMMENDED}, and the square is {fit.plan.internal} alone."
            )
            # The finding says why, if these fits fail.
            with suppress(WorkbenchError):
                yield gallery.add("tolerance", fit.sensitivity(effect.term).plot(contents.labels), caption)


def subgroup_results(contents: Contents, gallery: Gallery, decimals: int) -> Iterator[Block]:
    for name, subgroups in contents.subgroups.items():
        by = in_sentence(variable_label(subgroups.by, contents.labels))
        yield Heading(f"Subgroups by {by}", 2)
        if name != contents.primary:
            finding = find(subgroups, contents.labels, contents.costly)
            yield from map(Paragraph, filter(None, [finding.sentence, *finding.rests_on.split("\n")]))
        yield _subgroup_table(contents, name, decimals)
        caption = f"The estimates by {by} ({contents.label(name)})."
        yield gallery.add(f"subgroups_{name}", subgroups.plot(contents.labels), caption)


def _subgroup_table(contents: Contents, name: str, decimals: int) -> Table:
    subgroups, fits = contents.subgroups[name], contents.fits_of(name)
    # One term has two rows if its label differs among the subgroups, as when they have different reference levels.
    found = [
        {(effect.term, effect.label): effect for effect in reported_effects(fit, contents.labels)}
        for fit in fits.values()
    ]
    shown = {term: effect for each in found for term, effect in each.items()}
    p_values = subgroups.tests()["p_value"].to_dict()
    rows = [["People", *(Number.of(fit.nobs) for fit in fits.values()), ""]]
    if all(fit.events is not None for fit in fits.values()):
        rows.append(["Events", *(Number.of(fit.events or 0) for fit in fits.values()), ""])
    for term, effect in shown.items():
        cells = [interval(each[term].reported, decimals) if term in each else "" for each in found]
        # A category has one test, which stands beside its first level.
        rows.append([effect.label, *cells, p_cell(p_values.pop(effect.column.term, float("nan")))])
    rows += [[term, *[""] * len(fits), p_cell(p_value)] for term, p_value in p_values.items()]
    notes = ["p tests that a term is the same in every subgroup, with all of a category's levels together."]
    if any("[T." in term for term, _ in shown):
        notes.append("A level is compared with its variable's reference level.")
    if subgroups.reported is not subgroups:
        notes.append("The surveys are in conflict, so every estimate and test is from the internal sample alone.")
    by = in_sentence(variable_label(subgroups.by, contents.labels))
    caption = f"{measures(list(shown.values()))} (95% CI) by {by} ({contents.label(name)})."
    return Table(caption, ["Term", *fits, "p for a difference"], rows, notes)


def _reported(effect: Effect, decimals: int) -> str:
    return interval(effect.reported, decimals) + (SHIFTED if effect.shifted else "")


def sensitivity(contents: Contents, gallery: Gallery, finding: Finding, decimals: int) -> Iterator[Block]:
    """The estimates for the headline's variables in every analysis that has them, the primary one first."""
    fits = dict(sorted(contents.analyses.items(), key=lambda item: item[0] != contents.primary))
    if not set(fits) - {contents.primary}:
        return
    yield Heading("Sensitivity analyses", 2)
    groups: dict[tuple[str, str, str], dict[str, Effect]] = {}
    usual = usual_references(fits.values())
    for name, fit in fits.items():
        outcome = outcome_label(fit, contents.labels)
        for effect in contents.effects[name]:
            variables = set(effect.column.variables)
            if variables & set(finding.variables) or not (variables or finding.variables):
                label = effect_label(fit, effect.column, contents.labels, usual)[0] if variables else effect.label
                groups.setdefault((label, effect.measure, outcome), {})[name] = effect
    absent = [contents.label(name) for name in fits if not any(name in group for group in groups.values())]
    elsewhere = [f"There is no single estimate to show for {joined(absent)}; see the appendix."] if absent else []
    if not groups:
        yield from map(Paragraph, elsewhere)
        return

    tolerant = {name: also_tolerant(contents, fit) for name, fit in fits.items()}
    has_events = any(fit.events is not None for fit in fits.values())
    rows, panels, outcomes = [], [], {outcome for _, _, outcome in groups}
    for (label, measure, outcome), group in groups.items():
        title = f'{label}, for "{outcome}"' if len(outcomes) > 1 and label != outcome else label
        if len(groups) > 1:
            rows.append([f"{title} ({measure.lower()})", *[""] * 7])
        lines = []
        for name, effect in group.items():
            wider = tolerant[name].get(effect.term)
            fit, words = fits[name], contents.label(name) + (" (primary)" if name == contents.primary else "")
            events = "" if fit.events is None else Number.of(fit.events)
            lenders = ", ".join(fit.plan.external)
            cells = [lenders, Number.of(fit.nobs), events, _reported(effect, decimals), gain_cell(effect)]
            cells.append(interval(wider.own, decimals) if wider else "")
            rows.append([INDENT + words if len(groups) > 1 else words, *cells, _cautions(fit)])
            text = interval(effect.own, decimals)
            lines.append(
                Line(words, effect.own, text, bool(fit.plan.external), effect.shifted, name == contents.primary)
            )
        panels.append(Panel(title, measure, lines))
    shown = [effect for group in groups.values() for effect in group.values()]
    header = ["Analysis", "Borrows from", "People", "Events", f"{measures(shown)} (95% CI)", "Gain"]
    header += [f"At a tolerance of {RECOMMENDED}", "Warnings"]
    kept = [index for index in range(len(header)) if any(row[index] for row in rows)]
    notes = [f"People{' and events' if has_events else ''} are those of the internal sample."]
    if any(effect.shifted for effect in shown):
        notes.append(f"{SHIFTED} From the internal sample alone, since the surveys are in conflict.")
    notes.append("The appendix says how the analyses differ.")
    subject = panels[0].title if len(panels) == 1 else "The main result"
    yield Table(
        f"{subject}, in each analysis.",
        [header[index] for index in kept],
        [[row[index] for index in kept] for row in rows],
        notes + elsewhere,
    )
    some = f" These are the first {MOST_PANELS} of {len(panels)} terms." if len(panels) > MOST_PANELS else ""
    caption = f"{subject}, as fitted in each analysis. {MARKERS}{some}"
    yield gallery.add("sensitivity", estimate_plot(panels[:MOST_PANELS]), caption)


def _cautions(fit: Fit) -> str:
    codes = (notice.code for notice in by_gravity(fit.warnings) if not is_slight(notice))
    return ", ".join(code.replace("_", " ") for code in dict.fromkeys(codes))
