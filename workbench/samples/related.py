"""Samples that refer to one another: a raked sample to its control survey, and a subsample to its first phase."""

import ast
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any
from uuid import uuid4

from ..errors import RecipeError, WorkbenchError, did_you_mean
from ..formula.levels import Levels
from ..registry import Registry
from .loader import SampleLoader
from .reweighting import Narrow, Rake, Reweighting, Subsample
from .spec import ReweightingSpec, read_keys

Keys = Mapping[str, Any]


class RelatedSamples:
    """The samples of one recipe, by name. It makes their loaders, with every reference to another sample resolved."""

    def __init__(
        self, keys: Mapping[str, Keys], registry: Registry, folder: Path, levels: Levels | None = None
    ) -> None:
        self.keys, self._registry, self._folder, self._levels = keys, registry, folder, levels or {}
        self._origins = {name: uuid4() for name in keys}

    def loader(
        self,
        name: str,
        variables: Iterable[str],
        terms: Sequence[ast.expr] = (),
        analyses: Mapping[str, Sequence[str]] | None = None,
        where: Sequence[str] = (),
    ) -> SampleLoader:
        """`where` narrows the sample further, after any raking or subsampling. See `SampleLoader` for the rest."""
        keys, reweighting = self._resolved(name, ())
        if reweighting.steps:
            reweighting = Reweighting(reweighting.origin, [*reweighting.steps, Narrow(where)])
        elif where:
            keys["where"] = [*self.spec(name).where, *where]
        return SampleLoader(
            name, keys, variables, self._registry, self._folder, terms, analyses, reweighting, self.loader
        )

    def spec(self, name: str) -> ReweightingSpec:
        """A sample's keys `rake`, `subsample` and `where`."""
        keys = self.keys.get(name, {})
        return ReweightingSpec.parse({key: keys[key] for key in ReweightingSpec.model_fields if key in keys})

    def keys_of_rows(self, name: str) -> Keys:
        """The keys that give a sample its rows, which for a subsample are its first phase's."""
        return self._resolved(name, ())[0]

    def needed_by(self, name: str) -> list[str]:
        """The samples on which this one's weights depend, each after those on which its own do."""
        spec = self.spec(name)
        direct = filter(None, [spec.subsample.of if spec.subsample else None, spec.rake.to if spec.rake else None])
        return list(dict.fromkeys(each for other in direct for each in (*self.needed_by(other), other)))

    def raked_on(self, name: str) -> list[str]:
        rake = self.spec(name).rake
        return Rake(rake, self._levels, self._registry).variables if rake else []

    def reweighted_on(self, name: str) -> list[str]:
        """The variables of every raking, and of the cells of every second phase, on which a sample's weights depend."""
        variables = []
        for each in (*self.needed_by(name), name):
            phase = self.spec(each).subsample
            variables += [*self.raked_on(each), *(Subsample(phase).cells if phase else ())]
        return variables

    def _resolved(self, name: str, within: tuple[str, ...]) -> tuple[dict[str, Any], Reweighting]:
        """The keys that give a sample's rows, and the steps that then make its weights."""
        if name in within:
            raise RecipeError(f"These samples are raked to, or drawn from, each other: {' -> '.join([*within, name])}.")
        spec, within = self.spec(name), (*within, name)
        keys = {key: value for key, value in self.keys[name].items() if key not in ("rake", "subsample")}
        reweighting = Reweighting(self._origins[name])
        steps = list(reweighting.steps)
        if spec.subsample is not None:
            first_keys, reweighting = self._other(spec.subsample.of, "subsample.of", within)
            keys = _of_first_phase(keys, first_keys, spec.subsample.of)
            steps = [*reweighting.steps, Subsample(spec.subsample), Narrow(spec.where)]
        if spec.rake is not None:
            steps.append(step := Rake(spec.rake, self._levels, self._registry))
            if spec.rake.to is not None:
                self._other(spec.rake.to, "rake.to", within)
                # A variable that the control survey's maps lack is found now, before any file is fetched.
                try:
                    self.loader(spec.rake.to, step.variables)
                except WorkbenchError as error:
                    raise error.at(f"raking to {spec.rake.to}") from None
        if steps and not read_keys(keys, self._registry)[1].has_rows:
            raise RecipeError("'rake' means nothing to a summary, which has no rows.")
        return keys, Reweighting(reweighting.origin, steps)

    def _other(self, name: str, key: str, within: tuple[str, ...]) -> tuple[dict[str, Any], Reweighting]:
        if name not in self.keys:
            others = [each for each in self.keys if each != within[-1]]
            hint = did_you_mean(name, others) if others else "In Python, call the loaded survey's rake or subsample."
            raise RecipeError(f"'{key}' names '{name}', which is no sample.", hint)
        keys, reweighting = self._resolved(name, within)
        if not read_keys(keys, self._registry)[1].has_rows:
            raise RecipeError(f"'{key}' needs rows, but {name} is a summary.")
        return keys, reweighting


def _of_first_phase(own: Keys, first: Keys, name: str) -> dict[str, Any]:
    """A subsample has the rows, the variables and the design of its first phase. It may repeat their keys."""
    for key, value in own.items():
        if key != "where" and value != first.get(key):
            raise RecipeError(
                f"a subsample takes its rows and their design from {name}, so it cannot have its own '{key}'.",
                f"Set it under [samples.{name}]. A subsample's own keys are 'subsample', 'where' and 'rake'.",
            )
    return dict(first)
