"""One `[samples.NAME]` table of a recipe: from an adapter's waves to a `Survey`."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field

from ..design.design import LonelyRule
from ..design.replicates import ReplicateWeights
from ..design.survey import Survey
from ..errors import Notice, RecipeError, did_you_mean
from ..estimation.summary import Summary
from ..options import OneOrMany, Options
from ..registry import Registry
from .adapter import Adapter, Request, Sampling
from .cache import Cache
from .expressions import Expression
from .harmonize import Harmonizer
from .maps import Variable, variables_for


class SampleSpec(Options):
    """The keys that any sample takes. Its other keys are its adapter's options."""

    adapter: str
    where: OneOrMany[str] = Field(default_factory=list)
    fill: dict[str, float | str] = Field(default_factory=dict)
    derive: dict[str, str] = Field(default_factory=dict)
    variables: dict[str, Variable] = Field(default_factory=dict)
    maps: OneOrMany[str] = Field(default_factory=list)
    weights: str | None = None
    strata: OneOrMany[str] = Field(default_factory=list)
    psu: OneOrMany[str] = Field(default_factory=list)
    fpc: str | None = None
    lonely_psu: LonelyRule = "error"
    replicates: ReplicateWeights | None = None
    imputation: str | None = None
    id: str | None = None


@dataclass(frozen=True)
class Sample:
    data: Survey | Summary
    filled: Mapping[str, int]
    """For each variable in `fill`, the unknown answers replaced within the domain."""
    notes: tuple[str, ...]
    notices: tuple[Notice, ...]

    @property
    def survey(self) -> Survey:
        if not isinstance(self.data, Survey):
            raise RecipeError(f"The sample {self.data.name} is a summary; it has no rows.")
        return self.data


class SampleLoader:
    """Making one finds every mistake that can be found without data; `load` reads the files."""

    def __init__(
        self, name: str, table: Mapping[str, Any], variables: Iterable[str], registry: Registry, folder: Path
    ) -> None:
        self.name, self._folder = name, folder
        self.spec = spec = SampleSpec.parse({k: v for k, v in table.items() if k in SampleSpec.model_fields})
        options = {key: value for key, value in table.items() if key not in SampleSpec.model_fields}
        known = [field.alias or key for key, field in registry.find("adapter", spec.adapter).model_fields.items()]
        for key in options.keys() - known:
            raise RecipeError(f"unknown key '{key}'.", did_you_mean(key, [*known, *SampleSpec.model_fields]))
        self.adapter: Adapter = registry.create("adapter", {**options, "name": spec.adapter})
        if not self.adapter.has_rows and (idle := sorted(spec.model_fields_set - {"adapter"})):
            raise RecipeError(f"'{idle[0]}' means nothing to a summary, which has no rows.")
        self.variables = list(dict.fromkeys([*variables, *spec.derive]))
        self._maps = variables_for(spec.adapter, registry.maps())
        self._maps |= variables_for(spec.adapter, [folder / file for file in spec.maps]) | spec.variables
        self._derive = {name: Expression(text) for name, text in spec.derive.items()}
        self._order = self._ordered()
        wanted = self._wanted(self.variables)
        self._waves = [Harmonizer(self.adapter, wave, self._maps, wanted) for wave in self.adapter.waves()]
        for variable, value in spec.fill.items():
            if variable in self._maps and variable not in spec.derive and (levels := self._maps[variable].levels):
                _check_fill(variable, value, levels)

    def meaning(self, variable: str) -> str:
        if variable in self.spec.derive:
            return self.spec.derive[variable]
        return self._maps[variable].meaning if variable in self._maps else ""

    def unit(self, variable: str) -> str:
        return self._maps[variable].unit if variable in self._maps and variable not in self.spec.derive else ""

    def load(self, cache: Cache, outcomes: Iterable[str] = ()) -> Sample:
        """`outcomes` are read as numbers even if their values have labels."""
        spec = self.spec
        if not self.adapter.has_rows:
            summary = replace(self.adapter.summary(Request((), cache, self._folder)), name=self.name)
            return Sample(summary, {}, ("a summary",), ())
        identifiers = frozenset([*spec.strata, *spec.psu, *filter(None, [spec.id, spec.imputation])])
        coded = {*outcomes, *identifiers}
        coded.update(name for text in filter(None, [spec.weights, spec.fpc]) for name in Expression(text).variables)
        pattern = spec.replicates.columns if spec.replicates else None
        patterns = (pattern,) if isinstance(pattern, str) else ()
        request = Request(
            (), cache, self._folder, patterns=patterns, as_codes=frozenset(coded), identifiers=identifiers
        )
        frames, designs = zip(*(wave.load(request) for wave in self._waves), strict=True)
        frame = pd.concat(map(with_design, frames, designs), ignore_index=True)
        unknown = {}
        for name in self._order:
            if name in self._derive:
                if name in spec.fill and name in self._derive[name].variables:
                    raise RecipeError(f"{name} is both filled and derived from itself.", "Derive it under a new name.")
                frame[name] = self._derive[name].evaluate(frame)
            if name in spec.fill:
                unknown[name] = frame[name].isna().to_numpy()
                frame[name] = _fill(frame[name], spec.fill[name])
        own = [design for design in designs if design is not None]
        survey = Survey(
            frame,
            spec.weights or ("design_weight" if own else None),
            spec.strata or (["design_source", "design_stratum"] if own else None),
            spec.psu or ("design_psu" if own else None),
            fpc=spec.fpc,
            lonely_psu=spec.lonely_psu,
            replicates=spec.replicates,
            imputation=spec.imputation or (own[0].imputation if own else None),
            id=spec.id or self.adapter.id_variable,
            name=self.name,
            sources=[design.source for design in own],
            overlaps=[other for design in own for other in design.overlaps],
        )
        for condition in spec.where:
            survey = survey.where(condition)
        notes = [design.note for design in own if design.note and not spec.weights]
        notes = notes or [f"weights {spec.weights}" if spec.weights else "no weights given"]
        if not own and not spec.replicates:
            notes += [f"no {part} given" for part, given in (("strata", spec.strata), ("PSUs", spec.psu)) if not given]
        filled = {name: round((rows & survey.domain).sum() / len(survey.copies)) for name, rows in unknown.items()}
        return Sample(survey, filled, tuple(dict.fromkeys(notes)), tuple(dict.fromkeys(request.notices)))

    def _wanted(self, variables: Iterable[str]) -> list[str]:
        """What must come from the adapter and the maps."""
        spec = self.spec
        names = [*variables, *spec.fill, *spec.strata, *spec.psu, *filter(None, [spec.imputation, spec.id])]
        for text in filter(None, [*spec.where, spec.weights, spec.fpc]):
            names += Expression(text).variables
        if spec.replicates and not isinstance(spec.replicates.columns, str):
            names += spec.replicates.columns
        names += [name for each in self._derive.values() for name in each.variables]
        derived = {name for name, each in self._derive.items() if name not in each.variables}
        return [name for name in dict.fromkeys(names) if name not in derived]

    def _ordered(self) -> list[str]:
        """The fills and derivations, each after those that it uses."""
        graph = {name: set(each.variables) - {name} for name, each in self._derive.items()}
        try:
            return list(TopologicalSorter({name: set[str]() for name in self.spec.fill} | graph).static_order())
        except CycleError as error:
            raise RecipeError(f"These variables are derived in a circle: {' -> '.join(error.args[1])}.") from None


def with_design(frame: pd.DataFrame, design: Sampling | None) -> pd.DataFrame:
    if design is None:
        return frame
    parts = {"weight": design.weights, "stratum": design.strata, "psu": design.psu}
    return frame.assign(design_source=design.source, **{f"design_{key}": np.asarray(v) for key, v in parts.items()})


def _check_fill(variable: object, value: float | str, levels: list[str]) -> None:
    if value not in levels:
        raise RecipeError(f"fill: {value!r} is not a level of {variable}.", did_you_mean(str(value), levels))


def _fill(values: pd.Series, value: float | str) -> pd.Series:
    if isinstance(values.dtype, pd.CategoricalDtype):
        _check_fill(values.name, value, list(values.cat.categories))
    elif pd.api.types.is_numeric_dtype(values) == isinstance(value, str):
        raise RecipeError(f"fill: {value!r} is not of the type of {values.name}; one is text and the other a number.")
    return values.fillna(value)
