"""The report's blocks besides coefficients: descriptive tables, and every kind of further result."""

from collections.abc import Iterator
from functools import partial

from ..presentation.blocks import Block, Heading, Picture, Table
from ..presentation.exhibits import Page, cautions, for_report, tests_side_by_side
from ..presentation.figures.exhibits import figure_of
from ..presentation.labels import Labels
from ..results.result import Exhibit, TermTests
from .contents import Contents
from .gallery import Gallery

MOST_CELLS = 10_000
"""A descriptive table with more cells than this is not for reading, and the report only points to its CSV file."""


def descriptive_tables(contents: Contents) -> Iterator[Block]:
    for name, each in contents.tables.items():
        caption = f"Weighted estimates in {each.sample.title}: {name}."
        # With no analysis, the warnings are at the top of the report.
        notes = cautions(each.warnings) if contents.primary else []
        header, rows = each.table.header, each.table.rows
        if len(header) * len(rows) > MOST_CELLS:
            size = f"Its {len(rows):,} rows and {len(header) - 1:,} columns are too many to show."
            header, rows = ["Table", "File"], [[name, f"tables/{name}.csv"]]
            notes.insert(0, size)
        yield Table(caption, header, rows, [*each.table.notes, *notes])


def further_results(contents: Contents, gallery: Gallery, decimals: int, *, leading: bool = False) -> Iterator[Block]:
    """A section for each kind of result that the run has. The diagnostic kinds are left to `checks_of_models`.

    With `leading`, these are only the kinds that come before the primary analysis's table, and otherwise the rest.
    """
    for kind, results in contents.results.items():
        if kind.is_diagnostic or kind.leads != leading:
            continue
        if kind.heading:
            yield Heading(kind.heading, 2)
        for name, result in results.items():
            page = Page(
                contents.labels,
                contents.labels_with_units,
                analysis=contents.label(result.analysis),
                is_primary=result.analysis == contents.primary,
                costly=contents.costly,
                decimals=decimals,
                file=kind.file(name),
                picture=partial(_picture, gallery, f"{kind.key}_{name}"),
            )
            yield from for_report(result, page)


def checks_of_models(contents: Contents) -> Iterator[Block]:
    """For the appendix, a table for each diagnostic kind of result, with a column for each fit."""
    for kind, results in contents.results.items():
        if kind.is_diagnostic:
            tests = {
                contents.label(name): exhibit
                for name, result in results.items()
                for exhibit in result.exhibits
                if isinstance(exhibit, TermTests)
            }
            yield Heading(kind.heading, 2)
            yield tests_side_by_side(tests, contents.labels)


def _picture(gallery: Gallery, name: str, exhibit: Exhibit, labels: Labels, caption: str) -> Picture:
    figure = figure_of(exhibit, labels)
    assert figure is not None
    return gallery.add(name, figure, caption)
