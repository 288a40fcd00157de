"""Gathers from a run what its report is made from."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from ..design.survey import Survey
from ..errors import Notice
from ..presentation.labels import Label, Labels, variable_label
from ..report.contents import Contents, Descriptive, SampleAccount
from ..results.kinds import KINDS
from ..samples.loader import SampleLoader
from ..samples.sample import Sample

if TYPE_CHECKING:
    from .runner import Run


def report_contents(run: Run, versions: Mapping[str, str]) -> Contents:
    recipe, spec = run.recipe, run.recipe.spec
    with_units = _labels_with_units(run)
    return Contents(
        title=spec.title or recipe.name,
        description=spec.description,
        primary=recipe.primary,
        fits=run.fits,
        subgroups=run.subgroups,
        analysis_labels={name: each.label for name, each in spec.analyses.items() if each.label},
        tables={
            name: Descriptive(
                each.laid_out(with_units),
                _account(recipe.tables[name].loader, each.sample),
                each.sample.survey.flow,
                each.warnings,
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
        synthetic=run.synthetic,
        labels=spec.labels,
        labels_with_units=with_units,
        surveys={name: sample.data for name, sample in run.analysed_samples.items() if isinstance(sample.data, Survey)},
        accounts={
            analysis: {
                name: _account(recipe.loaders[name], run.samples[name].for_analysis(analysis)) for name in plan.samples
            }
            for analysis, plan in recipe.plans.items()
        },
        recipe=recipe.name,
        seed=spec.seed,
        versions=versions,
        inputs=run.inputs,
    )


def _labels_with_units(run: Run) -> Labels:
    loaders = [*run.recipe.loaders.values(), *(table.loader for table in run.recipe.tables.values())]
    units = {name: loader.unit(name) for loader in reversed(loaders) for name in loader.variables if loader.unit(name)}
    labels = dict(run.recipe.spec.labels)
    for name, unit in units.items():
        if f"({unit})" not in (words := variable_label(name, labels)):
            labels[name] = labels.get(name, Label()).model_copy(update={"label": f"{words} ({unit})"})
    return labels


def _leading_warnings(run: Run) -> list[Notice]:
    places = set(run.primary_places)
    return [notice for notice in run.warnings if not places or places.intersection(notice.places)]


def _account(loader: SampleLoader, sample: Sample) -> SampleAccount:
    spec = loader.spec
    waves = getattr(loader.adapter, "cycles", None) or getattr(loader.adapter, "years", None)
    return SampleAccount(
        name=loader.name,
        source=f"{spec.adapter.upper()} {', '.join(map(str, waves))}" if isinstance(waves, list) else "",
        notes=sample.notes,
        filled={name: (spec.fill[name], count) for name, count in sample.filled.items()},
        derived=spec.derive,
        reweighting=sample.data.reweighting if isinstance(sample.data, Survey) else (),
    )
