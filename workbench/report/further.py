"""The report's blocks for every kind of further result."""

from collections.abc import Iterator
from functools import partial

from ..presentation.blocks import Block, Heading, Picture
from ..presentation.effects import outcome_label
from ..presentation.exhibits import Page, for_report, tests_side_by_side
from ..presentation.figures.exhibits import figure_of
from ..presentation.figures.forest import forest_of_variables
from ..presentation.finding import subject_of
from ..presentation.labels import Labels
from ..results.result import Characteristics, EffectCurve, Exhibit, SubgroupEffects, TermTests
from .cautions import cautions, short_follow_up
from .contents import Contents
from .gallery import Gallery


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
            fit = contents.fits.get(result.analysis)
            described = [n for each in result.exhibits if isinstance(each, Characteristics) for n in each.warnings]
            is_ranked = fit is not None and fit.plan.family.has_ranked_outcome
            page = Page(
                contents.labels,
                contents.labels_with_units,
                analysis=contents.label(result.analysis),
                is_primary=result.analysis == contents.primary,
                naming=contents.naming(contents.label(result.analysis)),
                costly=contents.costly,
                exposures=contents.exposures,
                decimals=decimals,
                warnings=cautions([each for each in result.warnings if each not in described], contents.labels),
                picture=partial(_picture, contents, gallery, f"{kind.key}_{name}", kind.leads),
                about_people=cautions(short_follow_up(fit), contents.labels) if fit is not None else (),
                about_characteristics=cautions(described, contents.labels),
                ranked_outcome=outcome_label(fit, contents.labels) if fit and is_ranked else "",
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


def _picture(
    contents: Contents, gallery: Gallery, name: str, has_parts: bool, exhibit: Exhibit, labels: Labels, caption: str
) -> Picture:
    figure = None
    # The report opens with the primary analysis's headline. Another analysis's figure is of its headline alone.
    if isinstance(exhibit, SubgroupEffects) and exhibit.subgroups is not contents.subgroups.get(str(contents.primary)):
        variables = subject_of(next(iter(exhibit.subgroups.values())), contents.costly, contents.exposures)
        figure = forest_of_variables(exhibit.subgroups.reported, variables, labels)
    figure = figure or figure_of(exhibit, labels)
    assert figure is not None
    part = "_curve" if isinstance(exhibit, EffectCurve) else "_subgroups"
    return gallery.add(name + part if has_parts else name, figure, caption)
