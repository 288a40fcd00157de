"""A recipe's `[tables.NAME]`: its keys, their checks, and its result."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
from pydantic import Field

from ..data.cache import Cache
from ..descriptive.table_plan import TableOptions, TablePlan
from ..descriptive.tabulation import tabulate
from ..errors import Notice, RecipeError, did_you_mean
from ..estimation.plan import Plan, checked_jobs
from ..expressions.syntax import quote
from ..formula.levels import Levels
from ..options import OneOrMany
from ..presentation.labels import Labels
from ..presentation.table_one import Brackets, TableOne, table_one
from ..presentation.units import table_in_shown_units, with_units
from ..registry import Registry
from ..samples.related import RelatedSamples
from ..samples.sample import Sample
from ..system.files import check_portable_names
from .finding import has_rows

_FILE_NAME = re.compile(r"\w[\w-]{0,59}")


class TableSpec(TableOptions):
    """The options of `describe`, and the keys that only a recipe needs."""

    sample: str
    where: OneOrMany[str] = Field(default_factory=list)
    variance: Any = None
    brackets: Brackets = "std_error"
    counts: bool = Field(
        False, description="Show a share as n (%): the sample's people, and their weighted percentage."
    )
    label: str | None = Field(None, description="Its caption in the report.")
    analysis: str | None = Field(None, description="Describe just the people of this analysis, with its weights.")


def table_file(name: str) -> str:
    """Where a table is written, within the folder of results."""
    return f"tables/{name}.csv"


def check_table_names(names: Collection[str]) -> None:
    """Refuse a name that cannot be a file's."""
    for name in names:
        if not _FILE_NAME.fullmatch(name):
            raise RecipeError(
                f"tables: {name!r} cannot be the name of a file.",
                "Use up to 60 letters, digits, _ or -, as in table_1.",
            )
    check_portable_names(names, "tables")


@dataclass(frozen=True)
class TableResult:
    """A table, with the sample as that table took it."""

    spec: TableSpec
    sample: Sample
    frame: pd.DataFrame
    warnings: tuple[Notice, ...]

    def laid_out(self, labels: Labels) -> TableOne:
        return table_one(
            table_in_shown_units(self.frame, labels), with_units(labels), self.spec.brackets, counts=self.spec.counts
        )

    def record(self) -> dict[str, Any]:
        """Its entry in results.json."""
        return {
            "sample": self.spec.sample,
            "notes": self.frame.attrs["notes"],
            "flow": [step.record() for step in self.sample.survey.flow],
            "filled": dict(self.sample.filled),
            "estimates": self.frame.astype(object).where(self.frame.notna(), None).to_dict("records"),
        }


class RecipeTable:
    """A table that has been checked as far as it can be without data.

    It loads its sample for itself. So it gets the weight of its own variables, and cannot change an analysis's.
    """

    def __init__(
        self,
        name: str,
        spec: TableSpec,
        samples: RelatedSamples,
        *,
        levels: Levels,
        seed: int,
        registry: Registry,
        plans: Mapping[str, Plan] = {},
    ) -> None:
        if spec.sample not in samples.keys:
            raise RecipeError(f"there is no sample '{spec.sample}'.", did_you_mean(spec.sample, samples.keys))
        keys, variables = samples.keys[spec.sample], spec.used_variables
        if not has_rows(keys, registry):
            raise RecipeError(f"the sample {spec.sample} is a summary; it has no rows to describe.")
        self.name, self.spec = name, spec
        own_levels = {variable: listed for variable, listed in levels.items() if variable in variables}
        self.plan = TablePlan.of(
            spec, spec.sample, levels=own_levels, variance=spec.variance, seed=seed, registry=registry
        )
        where = list(spec.where)
        if spec.analysis is not None:
            plan = _plan_of(spec.analysis, spec.sample, plans)
            required = [*plan.required_in(spec.sample), *filter(None, [plan.by])]
            where += [*plan.where, *(f"not is_missing({quote(each)})" for each in required)]
            variables = list(dict.fromkeys([*variables, *plan.variables_of(spec.sample), *plan.domain_variables]))
        self.loader = samples.loader(spec.sample, variables, analyses={name: variables}, where=where)

    def load(self, cache: Cache) -> Sample:
        return self.loader.load(cache, self._needed_as_numbers()).for_analysis(self.name)

    def estimate(self, sample: Sample, jobs: int) -> TableResult:
        frame, notices = tabulate(replace(self.plan, jobs=checked_jobs(jobs)), sample.survey)
        conditions = [condition.text for condition in sample.survey.conditions]
        domain = f", where {' and '.join(map(_bracketed, conditions))}" if conditions else ""
        frame.attrs["notes"].insert(0, f"Sample {self.spec.sample}{domain}; {'; '.join(sample.notes)}.")
        return TableResult(self.spec, sample, frame, (*sample.notices, *notices))

    def _needed_as_numbers(self) -> set[str]:
        """The variables that are read as their codes even if a file gives these labels."""
        spec, levels = self.spec, self.plan.levels
        names = {name for name, listed in levels.items() if not any(isinstance(level, str) for level in listed)}
        if isinstance(spec.statistic, dict):
            names |= {name for name, asked in spec.statistic.items() if asked != "total" and name not in levels}
        if spec.standardize and spec.standardize.cuts:
            names.add(spec.standardize.variable)
        return names


def _plan_of(analysis: str, sample: str, plans: Mapping[str, Plan]) -> Plan:
    if analysis not in plans:
        raise RecipeError(f"there is no analysis '{analysis}'.", did_you_mean(analysis, plans))
    if plans[analysis].internal != sample:
        raise RecipeError(f"the people of {analysis} are from the sample {plans[analysis].internal}, not {sample}.")
    return plans[analysis]


def _bracketed(condition: str) -> str:
    return f"({condition})" if re.search(r"\bor\b|\|", condition) else condition
