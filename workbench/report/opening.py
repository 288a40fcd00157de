"""The first screen: what is declared about the data, the finding, its figure, the verdict and any grave warning."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from ..errors import WorkbenchError
from ..estimation.tolerance import RECOMMENDED
from ..notices import by_gravity, is_slight
from ..presentation.blocks import Block, Paragraph, Picture
from ..presentation.effects import Effect, outcome_label
from ..presentation.exposures import ShownExposure
from ..presentation.figures.estimates import plot_curve
from ..presentation.figures.exposures import forest_of_groups
from ..presentation.figures.forest import Line, Panel, forest_stack
from ..presentation.finding import Finding
from ..presentation.labels import (
    captioned,
    condition_words,
    factor_variable,
    joined,
    level_heading,
    named,
    variable_label,
)
from ..presentation.numbers import interval, people
from ..presentation.units import in_shown_units
from ..results.fit import BaseFit
from ..results.kinds.curves import estimate_curve
from ..results.kinds.exposures import Exposures
from ..results.measures import Measure, is_uncompared_level
from ..results.result import exposure_in
from ..results.standardizing.covariates import Covariates
from .cautions import caution
from .coefficients import also_tolerant, table_decimals
from .contents import Contents
from .gallery import Gallery
from .methods import domain_in_words

DECLARED = ("synthetic_data", "control_totals")
"""The warnings that `declarations` gives."""
MOST_WARNINGS = 3
MOST_PANELS = 6


def declarations(contents: Contents) -> Iterator[Paragraph]:
    if contents.synthetic:
        yield Paragraph("The data were made up, so no result of this run is a finding.", "warning", "Synthetic data.")
    if missed := [notice for notice in contents.warnings if notice.code == "control_totals"]:
        samples = contents.samples(
            *dict.fromkeys(name for each in missed for name in each.places if name in contents.surveys)
        )
        words = (
            f"The files{samples and f' of {samples}'} differ from their publisher's in the number of people or the sum "
            "of the weights, so they are cut short or are not the originals. The appendix has the figures."
        )
        yield Paragraph(words, "warning", "The files miss their control totals.")


def opening(contents: Contents, gallery: Gallery, finding: Finding | None) -> Iterator[Block]:
    yield from _exposures(contents, gallery)
    if contents.primary is not None and finding is not None and not contents.has_exposure_table(contents.primary):
        fits = contents.fits_of(contents.primary)
        findings = dict(zip(fits, finding.subgroups.values() or [finding], strict=True))
        yield Paragraph(finding.sentence, "finding")
        yield from map(Paragraph, filter(None, finding.rests_on.split("\n")))
        curve = _curve(contents, gallery, fits, finding)
        if picture := curve or _estimates(contents, gallery, fits, findings, table_decimals(finding)):
            yield picture
        for verdict in filter(None, finding.verdict.split("\n")):
            yield Paragraph(verdict, lead="Verdict.")
        yield Paragraph(_who(contents, fits))
    yield from _warnings(contents)
    if contents.description:
        yield Paragraph(contents.description, "note")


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
        yield Paragraph(_who(contents, {result.analysis: exposure.headline}))


def _who(contents: Contents, fits: Mapping[str, BaseFit]) -> str:
    first, each = next(iter(fits.values())), fits.values()
    events = "" if first.events is None else f", with {sum(fit.events or 0 for fit in each):,} events"
    domain = f" with {domain_in_words(contents, first)}" if first.plan.where else ""
    titles = {name: account.title for accounts in contents.accounts.values() for name, account in accounts.items()}
    words = (
        f"The analysis is of {people(sum(fit.nobs for fit in each))} in {titles[first.plan.internal]}{domain}{events}"
    )
    sizes = {titles[name]: sum(fit.sizes[name] or 0 for fit in each) for name in first.plan.external}
    lenders = [f"{size:,} in {name}" if size else f"a summary of {name}" for name, size in sizes.items()]
    return f"{words}, and borrows from {joined(lenders)}." if lenders else f"{words}."


def _estimates(
    contents: Contents, gallery: Gallery, fits: Mapping[str, BaseFit], findings: Mapping[str, Finding], decimals: int
) -> Picture | None:
    """Each of the headline's estimates, with and without borrowing. The one to report stands out."""
    panels: dict[tuple[str, Measure], list[Line]] = {}
    for name, fit in fits.items():
        tolerant = also_tolerant(contents, fit)
        for effect in findings[name].headline:
            title, level = _title_and_level(contents, fit, effect)
            lines = panels.setdefault((title, effect.measure), [])
            group = "".join(f"{words}, " for words in (name if len(fits) > 1 else "", level) if words)
            alone, borrows = effect.alone or effect.own, effect.alone is not None
            internal = contents.samples(fit.plan.internal)
            label = f"{group}{internal} alone" if borrows else group.removesuffix(", ") or internal
            lines.append(Line(label, alone, interval(alone, decimals), False, stands_out=effect.in_conflict))
            if borrows:
                label, text = f"{group}with {contents.samples(*fit.plan.external)}", interval(effect.own, decimals)
                lines.append(Line(label, effect.own, text, True, effect.in_conflict, stands_out=not effect.in_conflict))
            if wider := tolerant.get(effect.term):
                lines.append(Line(f"{label}, tolerance {RECOMMENDED}", wider.own, interval(wider.own, decimals), True))
    if not panels:
        return None
    shown = [Panel(*key, lines) for key, lines in panels.items()][:MOST_PANELS]
    first = next(iter(fits.values()))
    caption = captioned(outcome_label(first, contents.labels), shown[0].measure.words)
    caption += ", with and without borrowing. The estimate to report is in bold." if first.alone is not None else "."
    if any(line.in_conflict for panel in shown for line in panel.lines):
        caption += " The circles are open because the surveys are in conflict."
    if len(panels) > len(shown):
        caption += f" These are the first {len(shown)} of {len(panels)} estimates."
    figure = forest_stack(shown, line_inches=0.36 if len(shown) == len(fits) == 1 else 0.21)
    return gallery.add("finding", figure, caption)


def _title_and_level(contents: Contents, fit: BaseFit, effect: Effect) -> tuple[str, str]:
    """The title of an estimate's panel, and its own words there. A category's levels share one panel."""
    column = effect.column
    if len(column.parts) != 1 or is_uncompared_level(fit, column) or (level := column.parts[0][1]) is None:
        return effect.label, ""
    factor, labels = column.parts[0][0], contents.labels
    name, reference = factor_variable(factor, labels), Covariates(fit.fitted).coding.levels[factor.name][0]
    title = f"{variable_label(name, labels)}, against {contents.level(name, reference)}"
    return title + condition_words(fit, column, labels), level_heading(name, labels, level)


def _curve(contents: Contents, gallery: Gallery, fits: Mapping[str, BaseFit], finding: Finding) -> Picture | None:
    """The curve of the headline's first variable, if no single number describes it."""
    if len(fits) > 1 or not set(finding.variables[:1]) & set(finding.curves):
        return None
    (fit,), variable = fits.values(), finding.curves[0]
    try:
        # Without its diagnostics, a fit gives its own curve whatever the verdict.
        curve, notices = estimate_curve(replace(fit, alone=None), variable)
        own = in_shown_units(curve, contents.labels)
        alone = (
            in_shown_units(estimate_curve(fit.alone, variable)[0], contents.labels) if fit.alone is not None else None
        )
    except WorkbenchError:
        # Nobody asked for this curve, so a model that cannot give one must not cost them the run.
        return None
    subject = f"{own.measure.words} by {named(variable, contents.labels)}, against its median"
    caption = captioned(outcome_label(fit, contents.labels), subject)
    beside = {}
    if alone is not None and finding.in_conflict:
        own, beside = alone, {f"With {contents.samples(*fit.plan.external)}": own}
        caption += f", in {contents.samples(fit.plan.internal)} alone, since the surveys are in conflict"
    elif alone is not None:
        beside = {f"{contents.samples(fit.plan.internal)} alone": alone}
        caption += ", with borrowing (the band) and without"
    # These warnings are not the run's, so the appendix does not have them.
    caption = " ".join(
        [
            f"{caption}.",
            *_held_fixed(contents, fit, variable),
            *(caution(each, contents.labels) for each in notices if each.code != "derived_covariate"),
        ]
    )
    return gallery.add("finding", plot_curve(own, contents.labels_with_units, beside), caption)


def _held_fixed(contents: Contents, fit: BaseFit, variable: str) -> Iterator[str]:
    """A sentence if the curve leaves out a covariate that follows from its variable."""
    if tied := Covariates(fit.fitted).tied_to(variable):
        yield (
            f"The curve holds {joined(named(name, contents.labels) for name in tied)} fixed, although that changes "
            f"with {named(variable, contents.labels)}, so it shows only part of the association."
        )


def _warnings(contents: Contents) -> Iterator[Paragraph]:
    """The gravest warnings about the primary analysis, and a count of all the others."""
    grave = [
        each for each in by_gravity(contents.leading_warnings) if each.code not in DECLARED and not is_slight(each)
    ]
    said = dict.fromkeys(caution(notice, contents.labels) for notice in grave[:MOST_WARNINGS])
    yield from (Paragraph(words, "warning", "Warning.") for words in said)
    rest = sum(notice.code not in DECLARED for notice in contents.warnings) - len(grave[:MOST_WARNINGS])
    if grave and rest <= 0:
        yield Paragraph("The appendix has the details.", "note")
    elif rest > 0:
        details, more = ("the details, and ", "further ") if grave else ("", "")
        words = f"The appendix has {details}{rest} {more}{'warning' if rest == 1 else 'warnings'}"
        slight = len(grave) <= MOST_WARNINGS
        yield Paragraph(f"{words}{', slight or about other results' if slight else ''}.", "note")
