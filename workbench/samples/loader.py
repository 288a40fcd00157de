"""Loads one sample: reads each wave through its adapter, and gives each analysis the weights that it needs."""

import ast
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..data import codes
from ..data.adapter import Request
from ..data.cache import Cache
from ..data.harmonize import Harmonizer, harmonizers
from ..data.maps import overlay, variables_for
from ..data.special_levels import left_missing_notice, levels_left_missing, withheld_notices
from ..errors import Notice, RecipeError
from ..expressions.expression import Expression
from ..expressions.syntax import variable_nodes
from ..registry import Registry
from .censoring import CENSORED, one_for_each_variable
from .derivations import Derivations
from .design_notes import design_notes, notes_by_analysis
from .documented import provenance_of
from .filling import check_fill
from .harmonized import HarmonizedRows
from .reweighting import Reweighting
from .sample import Sample
from .spec import read_keys
from .stacking import Designs, stack, stacked_weights


class SampleLoader:
    """Making a loader finds every mistake that can be found without data. Its `load` then reads the files.

    Args:
        name: What messages call the sample.
        table: The sample's keys, with its adapter's options.
        variables: The variables that are wanted.
        folder: The folder from which relative paths start.
        terms: The models' factors, which show which levels of a variable the models rely on.
        analyses: For each analysis that uses the sample, the variables that it needs.
        reweighting: What `rake` and `subsample` ask for. `RelatedSamples` reads those keys, and passes this.
        loader_of: Makes the loader of a control survey, from its name and its variables.
    """

    def __init__(
        self,
        name: str,
        table: Mapping[str, Any],
        variables: Iterable[str],
        registry: Registry,
        folder: Path,
        terms: Sequence[ast.expr] = (),
        analyses: Mapping[str, Sequence[str]] | None = None,
        reweighting: Reweighting | None = None,
        loader_of: Callable[[str, Sequence[str]], "SampleLoader"] | None = None,
    ) -> None:
        self._reweighting, self._loader_of = reweighting, loader_of
        self._reweighted_on = reweighting.variables if reweighting else []
        self.name, self._folder, self._terms = name, folder, terms
        self._table, self._registry, self._asked = table, registry, [*variables, *self._reweighted_on]
        self._variables_by_analysis = {name: [*own, *self._reweighted_on] for name, own in (analyses or {}).items()}
        self.spec, self.adapter = spec, adapter = read_keys(table, registry)
        assert not (spec.rake or spec.subsample), "These keys are read by RelatedSamples."
        self.variables = list(dict.fromkeys([*self._asked, *spec.derive]))
        waves = adapter.waves()
        self._own_maps = variables_for(spec.adapter, [folder / file for file in spec.maps], waves) | spec.variables
        self._maps = overlay(variables_for(spec.adapter, registry.maps(), waves), self._own_maps, waves)
        self._derivations = Derivations(spec)
        analysed = self._derivations.to_read(self.variables)
        self._read_variables = self._derivations.without_new([*analysed, *spec.labels_of_design, *self._unproven()])
        self._design_only = set(self._read_variables) - set(analysed)
        self._left_missing = {each: self._levels_left_missing(own) for each, own in self._variables_by_analysis.items()}
        self._left_missing_in_whole = self._levels_left_missing(self._asked)
        self._loaded_apart = self._unused_that_read_otherwise()
        self._maps |= {
            each: self._maps[each].without_level(level) for each, level in self._left_missing_in_whole.items()
        }
        self._waves = self._harmonizers(self._read_variables)
        weights_vary = adapter.weights_follow_variables() and not spec.weights
        self._weighted_apart = self._variables_by_analysis if weights_vary else {}
        self._notices = self._level_notices()
        for variable, value in spec.fill.items():
            if variable in self._maps and variable not in spec.derive and (levels := self._maps[variable].levels):
                check_fill(variable, value, levels)

    def meaning(self, variable: str) -> str:
        if variable in self.spec.derive:
            return self.spec.derive[variable]
        return self._maps[variable].meaning if variable in self._maps else ""

    def unit(self, variable: str) -> str:
        return self._maps[variable].unit if variable in self._maps and variable not in self.spec.derive else ""

    def load(self, cache: Cache, outcomes: Iterable[str] = (), categories: Iterable[str] = ()) -> Sample:
        """Read the files. `outcomes` are read as numbers even if labelled, and `categories` as categories."""
        if not self.adapter.has_rows:
            summary = replace(self.adapter.summary(Request((), cache, self._folder)), name=self.name)
            return Sample(summary, {}, ("a summary",), ())
        outcomes, categories = list(outcomes), list(categories)
        in_use = self._only(self._asked, self._variables_by_analysis) if self._loaded_apart else self
        sample = in_use._load(cache, outcomes, categories)
        for name in self._loaded_apart:
            values = self._only([name])._load(cache, outcomes, categories).survey.frame[name]
            sample = replace(sample, data=sample.survey.assign(**{name: values.array}))
        for name, variables in self._variables_by_analysis.items():
            if self._left_missing[name] != self._left_missing_in_whole:
                own = self._only(variables)._load(cache, outcomes, categories)
                notices = tuple(dict.fromkeys([*sample.notices, *own.notices]))
                sample = replace(sample, notices=notices, analyses={**sample.analyses, name: own})
        return sample

    def _only(self, variables: Sequence[str], analyses: Mapping[str, Sequence[str]] | None = None) -> "SampleLoader":
        """A loader of this sample that keeps only the lines on which these variables depend."""
        used, table = self._derivations.used_for([*variables, *self._reweighted_on]), dict(self._table)
        for key in ("derive", "fill"):
            table[key] = {name: value for name, value in getattr(self.spec, key).items() if name in used}
        dropped = self.spec.derive.keys() - table["derive"].keys()
        table["missing_codes"] = {name: each for name, each in self.spec.missing_codes.items() if name not in dropped}
        terms = [term for term in self._terms if all(node.id in used for node in variable_nodes(term))]
        return SampleLoader(
            self.name,
            table,
            variables,
            self._registry,
            self._folder,
            terms,
            analyses,
            self._reweighting,
            self._loader_of,
        )

    def _load(self, cache: Cache, outcomes: Sequence[str], categories: Sequence[str]) -> Sample:
        request = self._request(cache, outcomes, categories)
        frames, designs, weighted = self._read(request)
        rows = self._harmonized(request, frames, designs, outcomes)
        made: list[tuple[np.ndarray, Sample]] = []

        def with_weights_of(designs: Designs) -> Sample:
            """Analyses with the same weights get the same `Survey` object, so that they can share prepared work."""
            weights = stacked_weights(designs)
            sample = next((sample for other, sample in made if np.array_equal(weights, other, equal_nan=True)), None)
            if sample is None:
                sample = rows.sample(designs, request.notices, weights)
                made.append((weights, sample))
            return replace(sample, notes=design_notes(self.spec, designs, sample.survey))

        own_designs = self._designs_by_analysis(request, designs if weighted else None)
        by_analysis = {name: with_weights_of(each) for name, each in own_designs.items()}
        if not by_analysis:
            whole = rows.sample(designs, request.notices)
        else:
            whole = with_weights_of(designs) if weighted else next(iter(by_analysis.values()))
        if any(each.data is not whole.data for each in by_analysis.values()):
            whole = replace(whole, notes=notes_by_analysis(by_analysis))
        notices = tuple(dict.fromkeys(one_for_each_variable(request.notices)))
        by_analysis = {name: replace(each, notices=notices) for name, each in by_analysis.items()}
        return replace(whole, notices=notices, analyses=by_analysis)

    def _request(self, cache: Cache, outcomes: Sequence[str], categories: Sequence[str]) -> Request:
        """The part of the request that is the same for every wave."""
        spec = self.spec
        identifiers = frozenset(spec.labels_of_design)
        amounts = [name for text in spec.amounts for name in Expression(text).variables]
        pattern = spec.replicates.columns if spec.replicates else None
        return Request(
            (),
            cache,
            self._folder,
            patterns=(pattern,) if isinstance(pattern, str) else (),
            as_codes=frozenset({*outcomes, *identifiers, *amounts}),
            notices=list(self._notices),
            identifiers=identifiers,
            needs_weights=not spec.weights,
            categories=frozenset(categories),
        )

    def _read(self, request: Request) -> tuple[Sequence[pd.DataFrame], Designs, bool]:
        """Each wave's frame and design, and whether one set of weights suits all of the sample's variables."""
        try:
            frames, designs = zip(*(wave.load(request) for wave in self._waves), strict=True)
            return frames, designs, True
        except RecipeError:
            # Two analyses may use subsamples that have no weight in common. Any other mistake is raised again.
            if not self._weighted_apart:
                raise
        frames, designs = zip(*(wave.load(replace(request, needs_weights=False)) for wave in self._waves), strict=True)
        return frames, designs, False

    def _designs_by_analysis(self, request: Request, whole: Designs | None) -> dict[str, Designs]:
        """The design that each analysis would have if it were the recipe's only one."""
        known = {} if whole is None else {frozenset(self._read_variables): whole}
        found = {}
        for name, variables in self._weighted_apart.items():
            used = self._derivations.without_new(self._derivations.used_for(variables))
            if (key := frozenset(used)) not in known:
                try:
                    known[key] = [wave.load(request)[1] for wave in self._harmonizers(used)]
                except RecipeError as error:
                    raise error.at(f"in the analysis {name}") from None
            found[name] = known[key]
        return found

    def _harmonized(
        self, request: Request, frames: Sequence[pd.DataFrame], designs: Designs, outcomes: Sequence[str]
    ) -> HarmonizedRows:
        def load_control(name: str, variables: Sequence[str]) -> Sample:
            assert self._loader_of is not None
            return self._loader_of(name, variables).load(request.cache, categories=request.categories)

        frame, wanted = stack(frames, designs), self._derivations.to_read(self.variables)
        documented = provenance_of(self.adapter, self._waves, frames, request, self._maps, self._own_maps, wanted)
        censored = {
            each.about: each.message for each in one_for_each_variable(request.notices) if each.code == CENSORED
        }
        provenance = self._derivations.recorded_in(replace(documented, censored=censored), frame)
        unknown = self._derivations.apply(frame, request.notices)
        for term in self._terms:
            codes.refuse_ambiguous(term, frame)
        return HarmonizedRows(
            name=self.name,
            spec=self.spec,
            frame=frame,
            waves=[wave.wave for wave in self._waves],
            sizes=list(map(len, frames)),
            id_variable=self.adapter.id_variable,
            variables=self.variables,
            outcomes=outcomes,
            provenance=provenance,
            unknown=unknown,
            reweighting=self._reweighting and self._reweighting.with_controls(load_control, request.notices),
        )

    def _unproven(self) -> list[str]:
        """The names under `missing_codes` that must be read to show that they exist.

        A mapped variable is known to exist without reading it, and reading it might change the weights.
        """
        sums = [source.sum for each in self._maps.values() for source in each.sources if source.sum]
        known = {*self._maps, *self.spec.derive, *(name for text in sums for name in Expression(text).variables)}
        return [name for name in self.spec.missing_codes if name not in known]

    def _levels_left_missing(self, variables: Iterable[str]) -> dict[str, str]:
        """The levels meaning "does not apply" that stay missing. Only lines that these variables use can decide it."""
        spec, used = self.spec, self._derivations.used_for(variables)
        derive = {name: text for name, text in spec.derive.items() if name in used}
        fill = {name: value for name, value in spec.fill.items() if name in used}
        wanted, conditions = self._derivations.without_new(used), [*spec.where, *spec.amounts]
        return levels_left_missing(self._maps, self.adapter.waves(), wanted, conditions, derive, fill)

    def _unused_that_read_otherwise(self) -> list[str]:
        """Return all the unused derived variables if any of them, loaded alone, would leave different levels missing
        than the whole sample does.

        Otherwise it returns none.
        """
        used = self._derivations.used_for(self._asked)
        unused = [name for name in self.spec.derive if name not in used]
        differs = any(self._levels_left_missing([name]) != self._left_missing_in_whole for name in unused)
        return unused if differs else []

    def _level_notices(self) -> list[Notice]:
        """The warnings about levels that a wave withholds, and about levels that stay missing."""
        spec, sources = self.spec, {each.wave: each.sources for each in self._waves}
        modelled = [name for name in self.variables if name not in spec.derive]
        expressions = [*spec.where, *spec.amounts, *spec.derive.values()]
        withheld = withheld_notices(self._maps, sources, modelled, self._terms, expressions)
        return [*withheld, *(left_missing_notice(*each) for each in self._left_missing_in_whole.items())]

    def _harmonizers(self, wanted: Sequence[str]) -> list[Harmonizer]:
        early = {name: listed for name, listed in self.spec.missing_codes.items() if not self._derivations.is_new(name)}
        return harmonizers(
            self.adapter, lambda wave: Harmonizer(self.adapter, wave, self._maps, wanted, early, self._design_only)
        )
