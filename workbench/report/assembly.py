"""Puts the report together, in the order in which a co-author reads it, and writes it in every format."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from ..notices import by_gravity
from ..presentation.blocks import Block, Heading, Paragraph, Table
from ..presentation.figures.forest import forest_of_fits
from ..presentation.finding import Finding, find
from ..presentation.labels import Labels, capitalized
from . import coefficients, cohort, methods
from .comparisons import MARKERS, as_the_tolerance_grows, sensitivity
from .contents import Contents
from .descriptives import descriptive_tables
from .diagnostics import diagnostics
from .document import Document
from .formats.excel import as_excel
from .formats.html import as_html
from .formats.latex import as_latex
from .formats.markdown import as_markdown
from .formats.word import as_word
from .further import checks_of_models, further_results
from .gallery import SCREEN_DPI, Gallery
from .opening import declarations, opening


def report_files(contents: Contents) -> dict[str, bytes]:
    """The report in each format, and its figures, by the names of their files. A new format is one more entry."""
    gallery = Gallery(contents.synthetic)
    document = assemble(contents, gallery)
    return {
        "report.html": as_html(document),
        "report.docx": as_word(document),
        "tables.xlsx": as_excel(document, [coefficients.as_numbers(contents)] if contents.fits else []),
        "results.md": as_markdown(document),
        "results.tex": as_latex(document),
        **gallery.files,
    }


def assemble(contents: Contents, gallery: Gallery) -> Document:
    finding = None
    if (primary := contents.primary) is not None:
        result = contents.subgroups[primary] if primary in contents.subgroups else contents.fits[primary]
        finding = find(result, contents.labels, contents.costly, contents.curves, contents.exposures)
    return Document(
        contents.title,
        declarations=list(declarations(contents)),
        opening=list(opening(contents, gallery, finding)),
        body=_with_capitals(_body(contents, gallery, finding), contents.labels),
        supplement=list(_supplement(contents, gallery, finding)),
        diagnostics=[*_every_term(contents, gallery), *diagnostics(contents, gallery)],
    ).numbered()


def _with_capitals(blocks: Iterable[Block], labels: Labels) -> list[Block]:
    """The blocks, with a capital for each level of a labelled variable that heads a table's row or column."""
    levels = {words for each in labels.values() if each.label for words in each.levels.values()}

    def heading(cell: str) -> str:
        return cell.replace(words, capitalized(words), 1) if (words := cell.strip()) in levels else cell

    return [
        replace(
            block, header=list(map(heading, block.header)), rows=[[heading(row[0]), *row[1:]] for row in block.rows]
        )
        if isinstance(block, Table)
        else block
        for block in blocks
    ]


def _body(contents: Contents, gallery: Gallery, finding: Finding | None) -> Iterator[Block]:
    yield Heading("Results")
    yield from descriptive_tables(contents, gallery)
    if contents.primary is not None and finding is not None:
        decimals, fits = coefficients.table_decimals(finding), contents.fits_of(contents.primary)
        yield from further_results(contents, gallery, decimals, leading=True)
        for (name, fit), own in zip(fits.items(), finding.subgroups.values() or [finding], strict=True):
            yield coefficients.model_table(contents, name, fit, own, decimals)
            if fit.alone is not None:
                yield coefficients.verdict_table(contents, name, fit, own, decimals)
        yield from further_results(contents, gallery, decimals)
        yield from sensitivity(contents, gallery, finding, decimals)
    yield Heading("Who was analysed", 2)
    caption = "The cohort diagram. Each person is counted under the first reason that left them out."
    yield gallery.add("cohort", cohort.diagram(list(cohort.cohorts(contents)), contents.labels), caption)
    yield from methods.methods(contents)


def _supplement(contents: Contents, gallery: Gallery, finding: Finding | None) -> Iterator[Block]:
    warnings = [notice for notice in by_gravity(contents.warnings) if notice.code != "synthetic_data"]
    yield Heading("Appendix")
    yield Heading("Warnings", 2)
    yield from (Paragraph(notice.message, "warning", f"{notice.code}.") for notice in warnings)
    if not warnings:
        yield Paragraph("There are none but what is declared at the top." if contents.warnings else "There are none.")
    if contents.primary is not None and finding is not None and finding.rests_on:
        yield Heading("If the surveys differ", 2)
        fits = contents.fits_of(contents.primary)
        for (name, fit), own in zip(fits.items(), finding.subgroups.values() or [finding], strict=True):
            yield from map(Paragraph, filter(None, [own.rests_on]))
            yield from as_the_tolerance_grows(contents, gallery, name, fit, own)
    yield from checks_of_models(contents)
    yield from methods.as_written(contents)
    yield from methods.differences(contents)
    if finding is not None:
        yield Heading("Every analysis", 2)
        yield coefficients.every_analysis(contents, coefficients.table_decimals(finding))


def _every_term(contents: Contents, gallery: Gallery) -> Iterator[Block]:
    if contents.fits:
        figure = forest_of_fits({contents.label(name): fit for name, fit in contents.fits.items()}, contents.labels)
        yield gallery.add("forest", figure, f"Every term in every analysis. {MARKERS}", SCREEN_DPI)
