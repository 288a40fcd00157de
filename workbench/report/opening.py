"""The first screen: what is declared about the data, the finding, its figure, the verdict and any grave warning."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from ..errors import WorkbenchError
from ..estimation.tolerance import RECOMMENDED
from ..notices import by_gravity, is_slight
from ..presentation.blocks import Block, Paragraph, Picture
from ..presentation.effects import outcome_label
from ..presentation.exposures import ShownExposure
from ..presentation.figures.estimates import plot_curve
from ..presentation.figures.exposures import forest_of_groups
from ..presentation.figures.forest import Line, Panel, forest_stack
from ..presentation.finding import Finding
from ..presentation.labels import joined, variable_label
from ..presentation.numbers import interval, people
from ..results.fit import BaseFit
from ..results.kinds.curves import estimate_curve
from ..results.kinds.exposures import Exposures
from ..results.measures import Measure
from ..results.result import exposure_in
from .coefficients import also_tolerant, table_decimals
from .contents import Contents
from .gallery import Gallery

DECLARED = ("synthetic_data", "control_totals")
"""The warnings that `declarations` gives."""
MOST_WARNINGS = 3
MOST_PANELS = 6


def declarations(contents: Contents) -> Iterator[Paragraph]:
    if contents.synthetic:
        yield Paragraph("The data were made up, so no result of this run is a finding.", "warning", "Synthetic data.")
    if missed := [notice.message for notice in contents.warnings if notice.code == "control_totals"]:
        yield Paragraph(" ".join(missed), "warning", "The files miss their control totals.")


def opening(contents: Contents, gallery: Gallery, finding: Finding | None) -> Iterator[Block]:
    yield from _exposures(contents, gallery)
    if contents.primary is not None and finding is not None and not has_exposure_table(contents, contents.primary):
        fits = contents.fits_of(contents.primary)
        findings = dict(zip(fits, finding.subgroups.values() or [finding], strict=True))
        yield Paragraph(finding.sentence, "finding")
        yield from map(Paragraph, filter(None, finding.rests_on.split("\n")))
        curve = _curve(contents, gallery, fits, finding)
        if picture := curve or _estimates(contents, gallery, fits, findings, table_decimals(finding)):
            yield picture
        for verdict in filter(None, finding.verdict.split("\n")):
            yield Paragraph(verdict, lead="Verdict.")
        yield Paragraph(_who(fits))
    yield from _warnings(contents)
    if contents.description:
        yield Paragraph(contents.description, "note")


def has_exposure_table(contents: Contents, analysis: str) -> bool:
    return any(result.analysis == analysis for result in contents.results.get(Exposures, {}).values())


def _exposures(contents: Contents, gallery: Gallery) -> Iterator[Block]:
    """The finding of each exposure table. The first one also has its figure."""
    for number, result in enumerate(contents.results.get(Exposures, {}).values()):
        exposure = exposure_in(result)
        assert exposure is not None
        shown = ShownExposure(exposure, contents.labels, contents.labels_with_units)
        yield Paragraph(shown.sentence, "finding")
        yield from map(Paragraph, filter(None, [shown.rests_on]))
        if number == 0:
            caption = " ".join(filter(None, [f"{shown.caption}.", *shown.adjustments(), shown.source]))
            yield gallery.add("finding", forest_of_groups(shown), caption)
        if shown.verdict:
            yield Paragraph(shown.verdict, lead="Verdict.")
        yield Paragraph(_who({result.analysis: exposure.headline}))


def _who(fits: Mapping[str, BaseFit]) -> str:
    first, each = next(iter(fits.values())), fits.values()
    events = "" if first.events is None else f", with {sum(fit.events or 0 for fit in each):,} events"
    domain = f" who meet {joined(first.plan.where)}" if first.plan.where else ""
    words = f"The analysis is of {people(sum(fit.nobs for fit in each))} in {first.plan.internal}{domain}{events}"
    sizes = {name: sum(fit.sizes[name] or 0 for fit in each) for name in first.plan.external}
    lenders = [f"{size:,} in {name}" if size else f"a summary of {name}" for name, size in sizes.items()]
    return f"{words}, and borrows from {joined(lenders) or 'no other sample'}."


def _estimates(
    contents: Contents, gallery: Gallery, fits: Mapping[str, BaseFit], findings: Mapping[str, Finding], decimals: int
) -> Picture | None:
    """Each of the headline's estimates, with and without borrowing. The one to report stands out."""
    panels: dict[tuple[str, Measure], list[Line]] = {}
    for name, fit in fits.items():
        group = f"{name}, " if len(fits) > 1 else ""
        tolerant = also_tolerant(contents, fit)
        for effect in findings[name].headline:
            lines = panels.setdefault((effect.label, effect.measure), [])
            alone, borrows = effect.alone or effect.own, effect.alone is not None
            label = f"{group}{fit.plan.internal} alone"
            lines.append(Line(label, alone, interval(alone, decimals), False, stands_out=effect.in_conflict))
            if borrows:
                label, text = f"{group}with {joined(fit.plan.external)}", interval(effect.own, decimals)
                lines.append(Line(label, effect.own, text, True, effect.in_conflict, stands_out=not effect.in_conflict))
            if wider := tolerant.get(effect.term):
                lines.append(Line(f"{label}, tolerance {RECOMMENDED}", wider.own, interval(wider.own, decimals), True))
    if not panels:
        return None
    shown = [Panel(*key, lines) for key, lines in panels.items()][:MOST_PANELS]
    first = next(iter(fits.values()))
    caption = f'{shown[0].measure.name} for "{outcome_label(first, contents.labels)}"'
    caption += ", with and without borrowing. The estimate to report is in bold." if first.alone is not None else "."
    if any(line.in_conflict for panel in shown for line in panel.lines):
        caption += " The circles are open because the surveys are in conflict."
    if len(panels) > len(shown):
        caption += f" These are the first {len(shown)} of {len(panels)} estimates."
    figure = forest_stack(shown, line_inches=0.36 if len(shown) == len(fits) == 1 else 0.21)
    return gallery.add("finding", figure, caption)


def _curve(contents: Contents, gallery: Gallery, fits: Mapping[str, BaseFit], finding: Finding) -> Picture | None:
    """The curve of the headline's first variable, if no single number describes it."""
    if len(fits) > 1 or not set(finding.variables[:1]) & set(finding.curves):
        return None
    (fit,), variable = fits.values(), finding.curves[0]
    try:
        # Without its diagnostics, a fit gives its own curve whatever the verdict.
        own = estimate_curve(replace(fit, alone=None), variable)[0]
        alone = estimate_curve(fit.alone, variable)[0] if fit.alone is not None else None
    except WorkbenchError:
        # Nobody asked for this curve, so a model that cannot give one must not cost them the run.
        return None
    caption = f"{own.measure.name} by {variable_label(variable, contents.labels)}, against its median"
    beside = {}
    if alone is not None and finding.in_conflict:
        own, beside = alone, {f"With {joined(fit.plan.external)}": own}
        caption += f", in {fit.plan.internal} alone, since the surveys are in conflict"
    elif alone is not None:
        beside = {f"{fit.plan.internal} alone": alone}
        caption += ", with borrowing (the band) and without"
    return gallery.add("finding", plot_curve(own, contents.labels_with_units, beside), f"{caption}.")


def _warnings(contents: Contents) -> Iterator[Paragraph]:
    """The gravest warnings about the primary analysis, and a count of all the others."""
    grave = [
        each for each in by_gravity(contents.leading_warnings) if each.code not in DECLARED and not is_slight(each)
    ]
    yield from (Paragraph(notice.message, "warning", "Warning.") for notice in grave[:MOST_WARNINGS])
    rest = sum(notice.code not in DECLARED for notice in contents.warnings) - len(grave[:MOST_WARNINGS])
    if rest > 0:
        more = "further " if grave else ""
        words = f"The appendix has {rest} {more}{'warning' if rest == 1 else 'warnings'}"
        slight = len(grave) <= MOST_WARNINGS
        yield Paragraph(f"{words}{', slight or about other results' if slight else ''}.", "note")
