"""The keys `rake` and `subsample`, as the steps that a loader takes once a sample's rows are harmonized."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self
from uuid import UUID

import pandas as pd

from ..design.arguments import column_names
from ..errors import Notice, WorkbenchError
from ..estimation.raking.request import RakingRequest
from ..expressions.expression import Expression
from ..formula.levels import Levels
from ..registry import Registry
from .sample import Sample
from .spec import RakeSpec, SubsampleSpec

LoadControl = Callable[[str, Sequence[str]], Sample]
"""Loads another sample, by name, with these variables."""


@dataclass(frozen=True)
class Narrow:
    """Conditions that come after a change of weights, and so only make a domain."""

    conditions: Sequence[str]

    @property
    def variables(self) -> list[str]:
        return [name for condition in self.conditions for name in Expression(condition).variables]

    def apply(self, sample: Sample) -> Sample:
        return sample.where(self.conditions)


@dataclass(frozen=True)
class Subsample:
    spec: SubsampleSpec

    @property
    def cells(self) -> list[str]:
        return [name for text in self.spec.strata for name in column_names(text)]

    @property
    def variables(self) -> list[str]:
        return [*Expression(self.spec.where).variables, *self.cells]

    def apply(self, sample: Sample) -> Sample:
        # The condition may speak of a labelled variable's codes, which only the sample knows.
        first, chosen = sample.survey.named(self.spec.of), sample.where([self.spec.where])
        is_unknown = first.domain & chosen.survey.not_excluded & ~chosen.survey.domain
        drawn = pd.Series(chosen.survey.domain, first.frame.index, "boolean").mask(is_unknown)
        return replace(chosen, data=first.subsample(drawn, self.cells).named(str(sample.survey.name)))


@dataclass(frozen=True)
class Rake:
    spec: RakeSpec
    levels: Levels
    registry: Registry
    control: Sample | None = None
    """The sample under `to`, once it has been loaded."""

    @property
    def variables(self) -> list[str]:
        spec = self.spec
        has_control = spec.to is not None
        return RakingRequest.of(
            spec.terms, spec.totals, spec.distance, self.registry, has_control=has_control
        ).variables

    def apply(self, sample: Sample) -> Sample:
        spec, control = self.spec, self.control.survey if self.control else None
        raked = sample.survey.rake(
            spec.terms,
            to=control,
            totals=spec.totals,
            distance=spec.distance,
            levels=self.levels,
            registry=self.registry,
        )
        return replace(sample, data=raked)


@dataclass(frozen=True)
class Reweighting:
    """What follows a sample's own `where`, in order."""

    origin: UUID
    """The same for every loading of these rows in one recipe, as a sample, a control or a first phase."""
    steps: Sequence[Narrow | Subsample | Rake] = ()

    @property
    def variables(self) -> list[str]:
        return [name for step in self.steps for name in step.variables]

    def with_controls(self, load: LoadControl, notices: list[Notice]) -> Self:
        """These steps with their control surveys loaded. Each gets the weight that suits the raked variables."""
        steps = list(self.steps)
        for index, step in enumerate(steps):
            if isinstance(step, Rake) and step.spec.to is not None:
                try:
                    control = load(step.spec.to, step.variables)
                except WorkbenchError as error:
                    raise error.at(f"raking to {step.spec.to}") from None
                notices += [notice.of_sample(step.spec.to) for notice in control.notices]
                steps[index] = replace(step, control=control)
        return replace(self, steps=steps)

    def apply(self, sample: Sample) -> Sample:
        sample = replace(sample, data=sample.survey.with_origin(self.origin))
        for step in self.steps:
            sample = step.apply(sample)
        return sample
