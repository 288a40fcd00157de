"""How the main result fares in the other analyses, and as the tolerance grows."""

from collections.abc import Iterator
from contextlib import suppress

from ..errors import WorkbenchError
from ..estimation.tolerance import RECOMMENDED
from ..notices import is_slight
from ..presentation.blocks import INDENT, Block, Heading, Number, Paragraph, Table
from ..presentation.borrowing import MOST_QUOTED
from ..presentation.effects import Effect, measure_names, outcome_label
from ..presentation.figures.forest import Line, Panel, forest_stack
from ..presentation.figures.tolerance import plot_sensitivity
from ..presentation.finding import Finding
from ..presentation.labels import effect_label, joined
from ..presentation.numbers import IN_CONFLICT, interval
from ..results.comparisons import usual_references
from ..results.fit import BaseFit
from ..results.measures import Measure
from ..results.verdict import borrows
from .coefficients import also_tolerant, gain_cell, variances_that_differ
from .contents import Contents
from .gallery import Gallery
from .opening import MOST_PANELS

MARKERS = "Squares are direct fits and circles calibrated ones; an open circle is from surveys in conflict."


def as_the_tolerance_grows(
    contents: Contents, gallery: Gallery, name: str, fit: BaseFit, finding: Finding
) -> Iterator[Block]:
    """A figure for each of the headline's first few estimates, if they are borrowed from another survey."""
    for effect in finding.headline[:MOST_QUOTED]:
        if borrows(fit, [effect.term]) and fit.under_tolerances.samples:
            caption = (
                f"The {effect.measure.words} and its 95% interval as the tolerance grows{contents.naming(name)}. "
                f"The dotted line is at {RECOMMENDED}, and the square is {contents.samples(fit.plan.internal)} alone."
            )
            # The finding says why, if these fits fail.
            with suppress(WorkbenchError):
                table = fit.under_tolerances.table(fit, effect.term, None, 0.05)
                yield gallery.add("tolerance", plot_sensitivity(fit, effect.term, table, contents.labels), caption)


def _reported(effect: Effect, decimals: int) -> str:
    return interval(effect.reported, decimals) + (IN_CONFLICT if effect.in_conflict else "")


def sensitivity(contents: Contents, gallery: Gallery, finding: Finding, decimals: int) -> Iterator[Block]:
    """The estimates for the headline's variables in every analysis that has them, the primary one first.

    An analysis that has an exposure table of its own has been shown already.
    """
    fits = dict(sorted(contents.analyses.items(), key=lambda item: item[0] != contents.primary))
    fits = {
        name: fit for name, fit in fits.items() if name == contents.primary or not contents.has_exposure_table(name)
    }
    if not set(fits) - {contents.primary}:
        return
    yield Heading("Sensitivity analyses", 2)
    groups: dict[tuple[str, Measure, str], dict[str, Effect]] = {}
    usual = usual_references(fits.values())
    for name, fit in fits.items():
        outcome = outcome_label(fit, contents.labels)
        for effect in contents.effects[name]:
            variables = set(effect.column.variables)
            if variables & set(finding.variables) or not (variables or finding.variables):
                label = effect_label(fit, effect.column, contents.labels, usual)[0] if variables else effect.label
                groups.setdefault((label, effect.measure, outcome), {})[name] = effect
    absent = [f'"{contents.label(name)}"' for name in fits if not any(name in group for group in groups.values())]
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
            rows.append([f"{title} ({measure.words})", *[""] * 7])
        lines = []
        for name, effect in group.items():
            wider = tolerant[name].get(effect.term)
            fit, words = fits[name], contents.label(name)
            words += " (primary)" if name == contents.primary and "primary" not in words.lower() else ""
            events = "" if fit.events is None else Number.of(fit.events)
            lenders = contents.samples(*fit.plan.external)
            cells = [lenders, Number.of(fit.nobs), events, _reported(effect, decimals), gain_cell(effect)]
            cells.append(interval(wider.own, decimals) if wider else "")
            rows.append([INDENT + words if len(groups) > 1 else words, *cells, _cautions(fit)])
            text = interval(effect.own, decimals)
            lines.append(
                Line(words, effect.own, text, bool(fit.plan.external), effect.in_conflict, name == contents.primary)
            )
        panels.append(Panel(title, measure, lines, term=f"{next(iter(group.values())).column.term} for {outcome}"))
    shown = [effect for group in groups.values() for effect in group.values()]
    header = ["Analysis", "Borrows from", "People", "Events", f"{measure_names(shown)} (95% CI)", "Gain"]
    header += [f"At a tolerance of {RECOMMENDED}", "Warnings"]
    kept = [index for index in range(len(header)) if any(row[index] for row in rows)]
    notes = [f"People{' and events' if has_events else ''} are those of the internal sample."]
    if any(effect.in_conflict for effect in shown):
        notes.append(f"{IN_CONFLICT} From the internal sample alone, since the surveys are in conflict.")
    notes += variances_that_differ(contents, {name: fits[name] for group in groups.values() for name in group})
    warned = ", and gives the warnings" if any(row[-1] for row in rows) else ""
    notes.append(f"The appendix says how the analyses differ{warned}.")
    subject = panels[0].title if len(panels) == 1 else "The main result"
    yield Table(
        f"{subject}, in each analysis.",
        [header[index] for index in kept],
        [[row[index] for index in kept] for row in rows],
        notes + elsewhere,
    )
    some = f" These are the first {MOST_PANELS} of {len(panels)} terms." if len(panels) > MOST_PANELS else ""
    markers = f" {MARKERS}" if any(fit.plan.external for fit in fits.values()) else ""
    caption = f"{subject}, as fitted in each analysis.{markers}{some}"
    yield gallery.add("sensitivity", forest_stack(panels[:MOST_PANELS]), caption)


def _cautions(fit: BaseFit) -> str:
    count = len({notice.code for notice in fit.warnings if not is_slight(notice)})
    return Number.of(count) if count else ""
