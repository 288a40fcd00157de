"""What a report is made from."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from ..data.cache import Input
from ..design.flow import FlowStep
from ..design.reweighting.steps import Step
from ..design.survey import Survey
from ..errors import Notice
from ..presentation.effects import Effect, reported_effects
from ..presentation.labels import (
    Labels,
    joined,
    level_label,
    note_in_words,
    samples_in_words,
    subgroups_by_label,
    variable_label,
    without_underscores,
)
from ..presentation.table_one import Brackets
from ..presentation.units import with_units
from ..public.result import Result
from ..results.fit import BaseFit
from ..results.kind import Kind
from ..results.result import EffectCurve, exposure_in
from ..results.subgroups import BaseSubgroups
from .names import PRIMARY


@dataclass(frozen=True)
class SampleAccount:
    """How one sample was made ready for an analysis or a table."""

    name: str
    title: str
    """What a reader calls it in full, such as "NHANES 2003-2004"."""
    notes: Sequence[str]
    """How it was weighted."""
    filled: Mapping[str, tuple[float | str, int]]
    """For each variable in `fill`, what an unknown answer counts as, and how many there were."""
    derived: Mapping[str, str]
    """The expression of each variable that the recipe derives."""
    reweighting: Sequence[Step] = ()

    def design(self, labels: Labels) -> str:
        """How it was weighted, with no column's name."""
        return joined(dict.fromkeys(note_in_words(note, labels) for note in self.notes))


@dataclass(frozen=True)
class Descriptive:
    """One of the recipe's [tables]."""

    frame: pd.DataFrame
    """As `describe` gives it."""
    notes: Sequence[str]
    """The frame's notes, but for the one about its sample."""
    sample: SampleAccount
    flow: Sequence[FlowStep]
    warnings: Sequence[Notice]
    label: str | None
    analysis: str | None
    """The analysis whose people it was asked to describe."""
    standardized_by: str | None
    brackets: Brackets
    counts: bool


@dataclass(frozen=True)
class Contents:
    """The results of a study, and the facts about it that a reader needs."""

    title: str
    description: str
    primary: str | None
    """The analysis to lead with. It is in `fits` or in `subgroups`; a recipe of tables alone has none."""
    fits: Mapping[str, BaseFit]
    """Every fit, including each subgroup's."""
    subgroups: Mapping[str, BaseSubgroups[BaseFit]]
    analysis_labels: Mapping[str, str]
    tables: Mapping[str, Descriptive]
    results: Mapping[type[Kind], Mapping[str, Result]]
    """By kind and then by name, the further results that have something to show."""
    warnings: Sequence[Notice]
    leading_warnings: Sequence[Notice]
    """The warnings about the primary analysis or its samples. With no analysis, these are all the warnings."""
    costly: Collection[str]
    exposures: Collection[str]
    """The variables of the primary analysis's exposure tables."""
    synthetic: bool
    labels: Labels
    curves: Sequence[tuple[BaseFit, EffectCurve]]
    """Every curve among the results, with the fit of its analysis."""
    surveys: Mapping[str, Survey]
    """The samples that have rows."""
    accounts: Mapping[str, Mapping[str, SampleAccount]]
    """By analysis, each of its samples."""
    categories_by_labels: Mapping[str, Sequence[str]]
    """By analysis, the covariates that are categories only because a file labels their values."""
    recipe: str
    seed: int
    versions: Mapping[str, str]
    inputs: Sequence[Input]

    @property
    def analyses(self) -> dict[str, BaseFit]:
        """The fits of the analyses that have no `by`."""
        return {name: fit for name, fit in self.fits.items() if name in self.accounts}

    def fits_of(self, analysis: str) -> dict[str, BaseFit]:
        """The fit of an analysis under its label or, if it has `by`, each subgroup's fit under the subgroup's."""
        if analysis not in self.subgroups:
            return {self.label(analysis): self.fits[analysis]}
        return subgroups_by_label(self.subgroups[analysis], self.labels)

    def by(self, analysis: str) -> str | None:
        return self.subgroups[analysis].by if analysis in self.subgroups else None

    def analysis_of(self, name: str) -> str:
        """The analysis that a fit comes from. Only a subgroup's fit has a name other than its analysis's."""
        fit = self.fits.get(name)
        return next((key for key, subgroups in self.subgroups.items() if fit in subgroups.values()), name)

    def label(self, name: str) -> str:
        """What a reader calls an analysis, or the fit of one of its subgroups. No two are called the same."""
        if (analysis := self.analysis_of(name)) != name:
            subgroups = self.subgroups[analysis]
            level = next(level for level, fit in subgroups.items() if fit is self.fits[name])
            return f"{self.label(analysis)}: {self.level(subgroups.by, level)}"
        label = self.analysis_labels.get(name, name)
        others = [self.analysis_labels.get(other, other) for other in self.accounts if other != name]
        return f"{label} ({without_underscores(name)})" if label in others and label != name else label

    def naming(self, label: str) -> str:
        """What a caption adds to name an analysis or a subgroup, unless it is the only one or simply the primary."""
        return "" if label == PRIMARY or [label] == list(map(self.label, self.accounts)) else f" ({label})"

    def has_exposure_table(self, analysis: str | None) -> bool:
        results = (result for of_kind in self.results.values() for result in of_kind.values())
        return any(result.analysis == analysis and exposure_in(result) for result in results)

    def level(self, variable: str, level: str) -> str:
        return level_label(variable, self.labels, level)

    def samples(self, *names: str) -> str:
        """What a reader calls these samples."""
        return samples_in_words(names, self.labels)

    @cached_property
    def labels_with_units(self) -> Labels:
        """The labels for the variables' own values, such as "Body fat (kg)". See `presentation/units.py`."""
        return with_units(self.labels)

    def with_unit(self, variable: str) -> str:
        return variable_label(variable, self.labels_with_units)

    @cached_property
    def effects(self) -> dict[str, list[Effect]]:
        """Each fit's estimates on the reader's scale."""
        return {name: reported_effects(fit, self.labels) for name, fit in self.fits.items()}
