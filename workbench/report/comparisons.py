"""The other analyses: subgroups with their tests, and the rest in one sensitivity table and figure."""

from collections.abc import Iterator

from ..notices import by_gravity, is_slight
from ..results.finding import Finding, find
from ..results.fit import Fit
from ..results.labels import in_sentence, joined, variable_label
from ..results.reported import Effect, outcome_label, reported_effects
from ..results.table_one import INDENT
from .cells import SHIFTED, interval, p_cell
from .coefficients import gain_cell, measures
from .contents import Contents
from .document import Block, Heading, Number, Paragraph, Table
from .estimate_plot import Line, Panel, estimate_plot
from .gallery import Gallery
from .opening import MOST_PANELS

MARKERS = "Squares are direct fits and circles calibrated ones; an open circle has shifted by more than noise."


def subgroup_results(contents: Contents, gallery: Gallery, decimals: int) -> Iterator[Block]:
    for name, subgroups in contents.subgroups.items():
        by, fits = in_sentence(variable_label(subgroups.by, contents.labels)), contents.fits_of(name)
        yield Heading(f"Subgroups by {by}", 2)
        if name != contents.primary:
            yield Paragraph(find(subgroups, contents.labels, contents.costly).sentence)
        yield _subgroup_table(contents, name, decimals)
        caption = f"The estimates as fitted, by {by} ({contents.label(name)})."
        if any(fit.alone is not None and fit.shift()["shifted"].any() for fit in fits.values()):
            caption += " An open circle has shifted by more than noise; the table has the estimate to report."
        yield gallery.add(f"subgroups_{name}", subgroups.plot(contents.labels), caption)


def _subgroup_table(contents: Contents, name: str, decimals: int) -> Table:
    subgroups, fits = contents.subgroups[name], contents.fits_of(name)
    found = [{effect.term: effect for effect in reported_effects(fit, contents.labels)} for fit in fits.values()]
    shown = {term: effect for each in found for term, effect in each.items()}
    p_values = subgroups.tests()["p_value"].to_dict()
    rows = [["People", *(Number.of(fit.nobs) for fit in fits.values()), ""]]
    if all(fit.events is not None for fit in fits.values()):
        rows.append(["Events", *(Number.of(fit.events or 0) for fit in fits.values()), ""])
    for term, effect in shown.items():
        cells = [_reported(each[term], decimals) if term in each else "" for each in found]
        # A category has one test, which stands beside its first level.
        rows.append([effect.label, *cells, p_cell(p_values.pop(effect.column.term, float("nan")))])
    rows += [[term, *[""] * len(fits), p_cell(p_value)] for term, p_value in p_values.items()]
    notes = ["p tests that a term is the same in every subgroup, with all of a category's levels together."]
    if any("[T." in term for term in shown):
        notes.append("A level is compared with its variable's reference level.")
    if any(effect.shifted for each in found for effect in each.values()):
        notes.append(
            f"{SHIFTED} From the internal sample alone, since borrowing moved it by more than noise. The term's p "
            "still rests on the calibrated estimates."
        )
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
    for name, fit in fits.items():
        outcome = outcome_label(fit, contents.labels)
        for effect in contents.effects[name]:
            variables = set(effect.column.variables)
            if variables & set(finding.variables) or not (variables or finding.variables):
                groups.setdefault((effect.label, effect.measure, outcome), {})[name] = effect
    absent = [contents.label(name) for name in fits if not any(name in group for group in groups.values())]
    elsewhere = [f"There is no single estimate to show for {joined(absent)}; see the appendix."] if absent else []
    if not groups:
        yield from map(Paragraph, elsewhere)
        return

    has_events = any(fit.events is not None for fit in fits.values())
    rows, panels, outcomes = [], [], {outcome for _, _, outcome in groups}
    for (label, measure, outcome), group in groups.items():
        title = f'{label}, for "{outcome}"' if len(outcomes) > 1 and label != outcome else label
        if len(groups) > 1:
            rows.append([f"{title} ({measure.lower()})", *[""] * 6])
        lines = []
        for name, effect in group.items():
            fit, words = fits[name], contents.label(name) + (" (primary)" if name == contents.primary else "")
            events = "" if fit.events is None else Number.of(fit.events)
            lenders = ", ".join(fit.plan.external)
            cells = [lenders, Number.of(fit.nobs), events, _reported(effect, decimals), gain_cell(effect)]
            rows.append([INDENT + words if len(groups) > 1 else words, *cells, _cautions(fit)])
            text = interval(effect.own, decimals)
            lines.append(
                Line(words, effect.own, text, bool(fit.plan.external), effect.shifted, name == contents.primary)
            )
        panels.append(Panel(title, measure, lines))
    shown = [effect for group in groups.values() for effect in group.values()]
    header = ["Analysis", "Borrows from", "People", "Events", f"{measures(shown)} (95% CI)", "Gain", "Warnings"]
    kept = [index for index in range(len(header)) if any(row[index] for row in rows)]
    notes = [f"People{' and events' if has_events else ''} are those of the internal sample."]
    if any(effect.shifted for effect in shown):
        notes.append(f"{SHIFTED} From the internal sample alone, since borrowing moved it by more than noise.")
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
