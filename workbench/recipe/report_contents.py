"""Gathers from a run what its report is made from."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from ..design.survey import Survey
from ..errors import Notice
from ..presentation.labels import Labels, sample_label
from ..report.contents import Contents, Descriptive, SampleAccount
from ..results.kinds import KINDS
from ..samples.loader import SampleLoader
from ..samples.sample import Sample
from .assumptions import categories_by_labels
from .overview import primary_exposures
from .wording import analysis_labels, survey_and_years

if TYPE_CHECKING:
    from .runner import Run


def report_contents(run: Run, versions: Mapping[str, str]) -> Contents:
    recipe, spec = run.recipe, run.recipe.spec
    labels = run.vocabulary
    return Contents(
        title=spec.title or recipe.name,
        description=spec.description,
        primary=recipe.primary,
        fits=run.fits,
        subgroups=run.subgroups,
        analysis_labels=analysis_labels(run, labels),
        tables={
            name: Descriptive(
                each.frame,
                each.frame.attrs["notes"][1:],
                _account(recipe.tables[name].loader, each.sample, labels),
                each.sample.survey.flow,
                each.warnings,
                label=each.spec.label,
                analysis=each.spec.analysis,
                standardized_by=each.spec.standardize.variable if each.spec.standardize else None,
                brackets=each.spec.brackets,
                counts=each.spec.counts,
            )
            for name, each in run.table_results.items()
        },
        results={
            kind: shown
            for kind in KINDS
            if (shown := {name: result for name, result in run.results[kind.key].items() if result.exhibits})
        },
        warnings=run.warnings,
        leading_warnings=_leading_warnings(run),
        costly={name for plan in recipe.plans.values() for name in plan.surrogates} | set(spec.surrogates),
        exposures=primary_exposures(run),
        synthetic=run.synthetic,
        labels=labels,
        curves=run.curves_with_fits,
        surveys={name: sample.data for name, sample in run.analysed_samples.items() if isinstance(sample.data, Survey)},
        accounts={
            analysis: {
                name: _account(recipe.loaders[name], run.samples[name].for_analysis(analysis), labels)
                for name in plan.samples
            }
            for analysis, plan in recipe.plans.items()
        },
        categories_by_labels={name: categories_by_labels(recipe, name, run.samples) for name in recipe.plans},
        recipe=recipe.name,
        seed=spec.seed,
        versions=versions,
        inputs=run.inputs,
    )


def _leading_warnings(run: Run) -> list[Notice]:
    places = set(run.primary_places)
    # The front page has the finding of every exposure table, whichever its analysis.
    return [
        notice
        for notice in run.warnings
        if not places or places.intersection(notice.places) or notice.code == "conflict_in_table"
    ]


def _account(loader: SampleLoader, sample: Sample, labels: Labels) -> SampleAccount:
    spec = loader.spec
    name, years = sample_label(loader.name, labels), survey_and_years(loader)[1]
    return SampleAccount(
        name=loader.name,
        title=name if years in name else f"{name} {years}",
        notes=sample.notes,
        filled={name: (spec.fill[name], count) for name, count in sample.filled.items()},
        derived=spec.derive,
        reweighting=sample.data.reweighting if isinstance(sample.data, Survey) else (),
    )
