"""One `[samples.NAME]` table of a recipe: from an adapter's waves to a `Survey`."""

import ast
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from ..data import codes
from ..data.adapter import Adapter, Request, Sampling
from ..data.cache import Cache
from ..data.harmonize import Harmonizer, harmonizers
from ..data.maps import Variable, overlay, variables_for
from ..data.special_levels import left_missing_notice, levels_left_missing, withheld_notices
from ..data.value_labels import refusal_notices
from ..design.arguments import column_names, expression_text, lonely_rule
from ..design.columns import label
from ..design.design import LonelyRule
from ..design.provenance import Provenance
from ..design.replicates import ReplicateWeights
from ..design.survey import PsuColumns, Survey
from ..errors import Notice, RecipeError, did_you_mean
from ..expressions.expression import Expression
from ..expressions.syntax import quote, variable_nodes
from ..options import OneOrMany, Options
from ..registry import Registry
from ..summaries.summary import Summary
from .documented import provenance_of
from .pooling import pooled_periods
from .stacking import stack, stacked_weights

Designs = Sequence[Sampling | None]
"""One for each wave."""


class SampleSpec(Options):
    """The keys that any sample takes. Its other keys are its adapter's options."""

    adapter: str
    where: OneOrMany[str] = Field(default_factory=list)
    missing_codes: dict[str, OneOrMany[float | str]] = Field(default_factory=dict)
    fill: dict[str, float | str] = Field(default_factory=dict)
    derive: dict[str, str] = Field(default_factory=dict)
    variables: dict[str, Variable] = Field(default_factory=dict)
    maps: OneOrMany[str] = Field(default_factory=list)
    weights: str | None = None
    strata: OneOrMany[str] = Field(default_factory=list)
    psu: OneOrMany[str] = Field(default_factory=list)
    psu_columns: PsuColumns | None = None
    fpc: str | None = None
    lonely_psu: LonelyRule = "error"
    replicates: ReplicateWeights | None = None
    imputation: str | None = None
    id: str | None = None
    sources: OneOrMany[str] = Field(default_factory=list)

    @model_validator(mode="before")
    @classmethod
    def _read_other_programs_forms(cls, keys: dict[str, Any]) -> dict[str, Any]:
        """Accept what `Survey` accepts. The text of a design goes to it as written, and so means the same."""
        keys = dict(keys)
        for key in ("weights", "fpc", "psu"):
            given = keys.get(key)
            if isinstance(given, int | float) and not isinstance(given, bool):
                keys[key] = str(given)
        if "lonely_psu" in keys:
            keys["lonely_psu"] = lonely_rule(keys["lonely_psu"])
        return keys

    @property
    def amounts(self) -> list[str]:
        """The weights and the fpc as expressions, without the marks of R and Stata."""
        return [expression_text(text) for text in (self.weights, self.fpc) if text]

    @property
    def labels_of_rows(self) -> list[str]:
        """The columns that name people and imputed copies."""
        return [name for text in (self.imputation, self.id) if text for name in column_names(text)]

    @property
    def labels_of_design(self) -> list[str]:
        """The columns that name strata, PSUs, people and imputed copies."""
        return [*(name for text in (*self.strata, *self.psu) for name in column_names(text)), *self.labels_of_rows]


@dataclass(frozen=True)
class Sample:
    """A loaded sample. Its weights suit all of its variables; `for_analysis` gives those that one analysis takes."""

    data: Survey | Summary
    filled: Mapping[str, int]
    """For each variable in `fill`, the unknown answers replaced within the domain."""
    notes: tuple[str, ...]
    notices: tuple[Notice, ...]
    codes: Mapping[str, pd.Series] = field(default_factory=dict)
    """For each category that a file gave as labelled codes, every row's code."""
    analyses: Mapping[str, "Sample"] = field(default_factory=dict)
    """The sample as each analysis takes it, where that depends on the variables used."""

    def for_analysis(self, name: str) -> "Sample":
        return self.analyses.get(name, self)

    @property
    def survey(self) -> Survey:
        if not isinstance(self.data, Survey):
            raise RecipeError(f"The sample {self.data.name} is a summary; it has no rows.")
        return self.data

    def where(self, conditions: Sequence[str]) -> "Sample":
        """The sample in a narrower domain, with each labelled variable read as a condition needs it."""
        if not conditions:
            return self
        survey, notices = self.survey, list(self.notices)
        frame = survey.frame.assign(**{codes.companion(name): each.array for name, each in self.codes.items()})
        for condition in conditions:
            survey = _where(survey, condition, frame, notices)
        as_they_were = {name: frame[name].array for name in self.codes}
        return replace(self, data=survey.assign(**as_they_were), notices=tuple(dict.fromkeys(notices)))

    def with_codes(self, variables: Iterable[str]) -> "Sample":
        """The sample with these variables as their codes, for an analysis that needs them as numbers."""
        changed = {name: self.codes[name].array for name in variables if name in self.codes}
        for name in changed:
            codes.refuse_numeral_labels("The model", self.survey.frame[name], self.codes[name])
        return replace(self, data=self.survey.assign(**changed)) if changed else self


class SampleLoader:
    """Making one finds every mistake that can be found without data; `load` reads the files.

    `terms` are the models' factors, which show which levels of a variable they rely on.
    `analyses` gives, for each analysis that uses the sample, those of the `variables` that it needs.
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
    ) -> None:
        self.name, self._folder, self._terms = name, folder, terms
        self._table, self._registry, self._asked = table, registry, list(variables)
        self.spec = spec = SampleSpec.parse({k: v for k, v in table.items() if k in SampleSpec.model_fields})
        options = {key: value for key, value in table.items() if key not in SampleSpec.model_fields}
        known = [option.alias or key for key, option in registry.find("adapter", spec.adapter).model_fields.items()]
        for key in options.keys() - known:
            raise RecipeError(f"unknown key '{key}'.", did_you_mean(key, [*known, *SampleSpec.model_fields]))
        self.adapter: Adapter = registry.create("adapter", {**options, "name": spec.adapter})
        if not self.adapter.has_rows and (idle := sorted(spec.model_fields_set - {"adapter"})):
            raise RecipeError(f"'{idle[0]}' means nothing to a summary, which has no rows.")
        self.variables = list(dict.fromkeys([*self._asked, *spec.derive]))
        waves = self.adapter.waves()
        self._own_maps = variables_for(spec.adapter, [folder / file for file in spec.maps], waves) | spec.variables
        self._maps = overlay(variables_for(spec.adapter, registry.maps(), waves), self._own_maps, waves)
        conditions = [*spec.where, *spec.amounts]
        self._derive = {name: Expression(text) for name, text in spec.derive.items()}
        self._order = self._ordered()
        self._design = spec.labels_of_design
        analysed = self._wanted(self.variables)
        # Reading a name is what shows that it exists. A mapped one is known without that, and might change the weights.
        summed = [
            name
            for each in self._maps.values()
            for source in each.sources
            if source.sum
            for name in Expression(source.sum).variables
        ]
        unproven = [name for name in spec.missing_codes if name not in (*self._maps, *spec.derive, *summed)]
        self._read_variables = self._without_derived([*analysed, *self._design, *unproven])
        self._design_only = set(self._read_variables) - set(analysed)
        self._variables_by_analysis = dict(analyses or {})
        self._left_missing = {each: self._levels_left_missing(own) for each, own in self._variables_by_analysis.items()}
        self._left_missing_in_whole = self._levels_left_missing(self._asked)
        used = self._used_for(self._asked)
        spare = [name for name in spec.derive if name not in used]
        differs = any(self._levels_left_missing([name]) != self._left_missing_in_whole for name in spare)
        self._loaded_apart = spare if differs else []
        """Derived variables that nothing uses, and that read a variable otherwise than those in use do."""
        self._maps |= {
            each: self._maps[each].without_level(level) for each, level in self._left_missing_in_whole.items()
        }
        self._waves = self._harmonizers(self._read_variables)
        self._analyses = dict(analyses or {}) if self.adapter.weights_follow_variables() and not spec.weights else {}
        sources = {each.wave: each.sources for each in self._waves}
        modelled = [name for name in self.variables if name not in spec.derive]
        self._notices = list(
            withheld_notices(self._maps, sources, modelled, terms, [*conditions, *spec.derive.values()])
        )
        self._notices += [left_missing_notice(*each) for each in self._left_missing_in_whole.items()]
        for variable, value in spec.fill.items():
            if variable in self._maps and variable not in spec.derive and (levels := self._maps[variable].levels):
                _check_fill(variable, value, levels)

    def meaning(self, variable: str) -> str:
        if variable in self.spec.derive:
            return self.spec.derive[variable]
        return self._maps[variable].meaning if variable in self._maps else ""

    def unit(self, variable: str) -> str:
        return self._maps[variable].unit if variable in self._maps and variable not in self.spec.derive else ""

    def load(self, cache: Cache, outcomes: Iterable[str] = (), categories: Iterable[str] = ()) -> Sample:
        """`outcomes` are read as numbers even if their values have labels. `categories` are so even if numbers."""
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
        """The loader of this sample with no line that these variables do not depend on."""
        used, table = self._used_for(variables), dict(self._table)
        for key in ("derive", "fill"):
            table[key] = {name: value for name, value in getattr(self.spec, key).items() if name in used}
        dropped = self.spec.derive.keys() - table["derive"].keys()
        table["missing_codes"] = {name: each for name, each in self.spec.missing_codes.items() if name not in dropped}
        terms = [term for term in self._terms if all(node.id in used for node in variable_nodes(term))]
        return SampleLoader(self.name, table, variables, self._registry, self._folder, terms, analyses)

    def _load(self, cache: Cache, outcomes: Sequence[str], categories: Sequence[str]) -> Sample:
        spec = self.spec
        identifiers = frozenset(self._design)
        amounts = [name for text in spec.amounts for name in Expression(text).variables]
        coded = {*outcomes, *identifiers, *amounts}
        pattern = spec.replicates.columns if spec.replicates else None
        patterns = (pattern,) if isinstance(pattern, str) else ()
        request = Request(
            (),
            cache,
            self._folder,
            patterns=patterns,
            as_codes=frozenset(coded),
            identifiers=identifiers,
            needs_weights=not spec.weights,
            categories=frozenset(categories),
        )
        request.notices.extend(self._notices)
        frames, designs, weighted = self._read(request)
        frame = stack(frames, designs)
        sizes = list(map(len, frames))
        provenance = provenance_of(
            self.adapter, self._waves, frames, request, self._maps, self._own_maps, self._wanted(self.variables)
        )
        for name in filter(self._derive.__contains__, self._order):
            provenance = provenance.deriving(name, self._derive[name], frame)
        unknown = self._fill_and_derive(frame, request.notices)
        for term in self._terms:
            codes.refuse_ambiguous(term, frame)
        made: list[tuple[np.ndarray, Sample]] = []

        def with_weights_of(designs: Designs) -> Sample:
            """Analyses with the same weights get the same `Survey`, by whose identity they share prepared work."""
            weights = stacked_weights(designs)
            sample = next((sample for other, sample in made if np.array_equal(weights, other, equal_nan=True)), None)
            if sample is None:
                sample = self._sample(
                    frame.assign(design_weight=weights),
                    designs,
                    provenance,
                    sizes,
                    unknown,
                    outcomes,
                    request.notices,
                )
                made.append((weights, sample))
            return replace(sample, notes=self._notes(designs))

        own_designs = self._designs_by_analysis(request, designs if weighted else None)
        by_analysis = {name: with_weights_of(each) for name, each in own_designs.items()}
        if not by_analysis:
            whole = self._sample(frame, designs, provenance, sizes, unknown, outcomes, request.notices)
        else:
            whole = with_weights_of(designs) if weighted else next(iter(by_analysis.values()))
        if any(each.data is not whole.data for each in by_analysis.values()):
            whole = replace(whole, notes=_notes_by_analysis(by_analysis))
        notices = tuple(dict.fromkeys(request.notices))
        by_analysis = {name: replace(each, notices=notices) for name, each in by_analysis.items()}
        return replace(whole, notices=notices, analyses=by_analysis)

    def _read(self, request: Request) -> tuple[Sequence[pd.DataFrame], Designs, bool]:
        """Each wave's frame and design, and whether one set of weights suits all of the sample's variables."""
        try:
            frames, designs = zip(*(wave.load(request) for wave in self._waves), strict=True)
            return frames, designs, True
        except RecipeError:
            # Two analyses may use subsamples that have no weight in common. Any other mistake is raised again.
            if not self._analyses:
                raise
        frames, designs = zip(*(wave.load(replace(request, needs_weights=False)) for wave in self._waves), strict=True)
        return frames, designs, False

    def _designs_by_analysis(self, request: Request, whole: Designs | None) -> dict[str, Designs]:
        """The design that each analysis would have if it were the recipe's only one."""
        known = {} if whole is None else {frozenset(self._read_variables): whole}
        found = {}
        for name, variables in self._analyses.items():
            used = self._without_derived(self._used_for(variables))
            if (key := frozenset(used)) not in known:
                try:
                    known[key] = [wave.load(request)[1] for wave in self._harmonizers(used)]
                except RecipeError as error:
                    raise error.at(f"in the analysis {name}") from None
            found[name] = known[key]
        return found

    def _sample(
        self,
        frame: pd.DataFrame,
        designs: Designs,
        provenance: Provenance,
        sizes: Sequence[int],
        unknown: Mapping[str, np.ndarray],
        outcomes: Sequence[str],
        notices: list[Notice],
    ) -> Sample:
        """The stacked and derived frame as a survey in its domain."""
        spec, identifiers = self.spec, set(self._design)
        # A row's name is always its code. Strata and PSUs are told apart by their codes, since labels may repeat.
        as_codes = [*(identifiers - set(self.variables)), *spec.labels_of_rows]
        for_design = [name for name in identifiers if codes.is_labelled(frame, name)]
        for text in spec.amounts:
            for_design += codes.used_as_codes(Expression(text), frame, notices, numeric=True)
        own = [design for design in designs if design is not None]
        periods = pooled_periods([wave.wave for wave in self._waves], sizes, designs)
        if periods and spec.weights:
            periods = replace(periods, shares=None, apart=None)
        survey = Survey(
            codes.split_codes(codes.with_codes(frame, for_design))[0],
            spec.weights or ("design_weight" if own else None),
            spec.strata or (["design_source", "design_stratum"] if own else None),
            spec.psu or ("design_psu" if own and "design_psu" in frame else None),
            psu_columns=spec.psu_columns,
            fpc=spec.fpc,
            lonely_psu=spec.lonely_psu,
            replicates=spec.replicates,
            imputation=spec.imputation or (own[0].imputation if own else None),
            id=spec.id or self.adapter.id_variable,
            name=self.name,
            sources=[*spec.sources, *(design.source for design in own)],
            overlaps=[other for design in own for other in design.overlaps],
        ).pooling(periods)
        for condition in spec.where:
            survey = _where(survey, condition, frame, notices)
        final = codes.with_codes(frame, set(as_codes) & set(for_design))
        final, its_codes = codes.split_codes(final)
        survey = survey.assign(**{name: final[name].array for name in its_codes})
        for name in outcomes:
            if name in its_codes and frame[name].dtype == "category":
                labels = codes.labels_by_code(frame[name], its_codes[name])
                notices.extend(refusal_notices(name, its_codes[name][survey.domain], labels))
        filled = {name: round((rows & survey.domain).sum() / len(survey.copies)) for name, rows in unknown.items()}
        survey = survey.with_provenance(provenance)
        if own:
            survey = survey.assign(**self._design_in_use(survey))
        return Sample(survey, filled, self._notes(designs), (), its_codes).with_codes(outcomes)

    def _design_in_use(self, survey: Survey) -> dict[str, np.ndarray]:
        """The adapter's design columns, where the sample's own keys have taken their place."""
        spec, frame = self.spec, survey.frame
        columns = {"design_weight": survey.weights} if spec.weights else {}
        for name, is_set, labels in (
            ("design_stratum", spec.strata, survey.strata),
            ("design_psu", spec.psu, survey.psu),
        ):
            if is_set and len(labels) == 1:
                columns[name] = frame[labels[0]].to_numpy()
            elif is_set and labels:
                columns[name] = frame.groupby(list(labels), observed=True).ngroup().to_numpy() + 1
        return columns

    def _notes(self, designs: Designs) -> tuple[str, ...]:
        """The design in words."""
        spec, own = self.spec, [design for design in designs if design is not None]
        notes = [design.note for design in own if design.note and not spec.weights]
        if not notes:
            notes = [
                f"weights {spec.weights}" if spec.weights else "the adapter's weights" if own else "no weights given"
            ]
        if not spec.replicates:
            if spec.weights:
                notes += self._default_design(own)
            if not spec.strata and all(design.strata is None for design in own):
                notes.append("no strata given")
            if not spec.psu and all(design.psu is None for design in own):
                notes.append("no PSUs given")
        return tuple(dict.fromkeys(notes))

    def _default_design(self, designs: Sequence[Sampling]) -> list[str]:
        """The adapter's strata and PSUs, where the sample has not replaced them."""
        parts = {
            "strata": [each.strata_name for each in designs if each.strata is not None and not self.spec.strata],
            "PSUs": [each.psu_name for each in designs if each.psu is not None and not self.spec.psu],
        }
        return [
            f"{part} {', '.join(dict.fromkeys(names))}" if all(names) else f"the adapter's {part}"
            for part, names in parts.items()
            if names
        ]

    def _fill_and_derive(self, frame: pd.DataFrame, notices: list[Notice]) -> dict[str, np.ndarray]:
        """Change the frame in place. Returns, for each variable in `fill`, the rows that were unknown."""
        spec, unknown = self.spec, {}
        for name in self._order:
            if expression := self._derive.get(name):
                if name in spec.fill and name in expression.variables:
                    raise RecipeError(f"{name} is both filled and derived from itself.", "Derive it under a new name.")
                # An expression that is just a variable's name copies its codes too.
                copied = frame.get(codes.companion(expression.text.strip(" `")))
                codes.assign(frame, name, codes.evaluate(expression, frame, notices), copied)
                if name in spec.missing_codes and self._is_new(name):
                    codes.make_missing(frame, name, spec.missing_codes[name])
            if name in spec.fill:
                unknown[name] = frame[name].isna().to_numpy()
                notices += _new_level_notices(frame[name], spec.fill[name])
                codes.assign(
                    frame, name, *_fill_with_codes(frame[name], frame.get(codes.companion(name)), spec.fill[name])
                )
        return unknown

    def _is_new(self, name: str) -> bool:
        """Whether a variable is derived from others alone, and so need not be read."""
        return name in self._derive and name not in self._derive[name].variables

    def _without_derived(self, names: Iterable[str]) -> list[str]:
        return [name for name in dict.fromkeys(names) if not self._is_new(name)]

    def _wanted(self, variables: Iterable[str]) -> list[str]:
        """What must come from the adapter and the maps, besides the labels of the design."""
        names = [*variables, *self.spec.fill, *self._design_inputs()]
        names += [name for each in self._derive.values() for name in each.variables]
        return self._without_derived(names)

    def _design_inputs(self) -> list[str]:
        """The variables that the domain and the weights are computed from."""
        spec = self.spec
        names = [name for text in (*spec.where, *spec.amounts) for name in Expression(text).variables]
        if spec.replicates and not isinstance(spec.replicates.columns, str):
            names += spec.replicates.columns
        return names

    def _used_for(self, variables: Iterable[str]) -> list[str]:
        """Every variable that these, the domain and the design are made from."""
        return self._ingredients([*variables, *self._design_inputs(), *self._design])

    def _levels_left_missing(self, variables: Iterable[str]) -> dict[str, str]:
        """Only the lines of the sample that these variables depend on can decide what they mean."""
        spec, used = self.spec, self._used_for(variables)
        derive = {name: text for name, text in spec.derive.items() if name in used}
        fill = {name: value for name, value in spec.fill.items() if name in used}
        wanted, conditions = self._without_derived(used), [*spec.where, *spec.amounts]
        return levels_left_missing(self._maps, self.adapter.waves(), wanted, conditions, derive, fill)

    def _ingredients(self, variables: Iterable[str]) -> list[str]:
        """These variables, and those that they are derived from."""
        names = dict.fromkeys(variables)
        for name in reversed(self._order):
            if name in names and name in self._derive:
                names |= dict.fromkeys(self._derive[name].variables)
        return list(names)

    def _harmonizers(self, wanted: Sequence[str]) -> list[Harmonizer]:
        early = {name: listed for name, listed in self.spec.missing_codes.items() if not self._is_new(name)}
        return harmonizers(
            self.adapter, lambda wave: Harmonizer(self.adapter, wave, self._maps, wanted, early, self._design_only)
        )

    def _ordered(self) -> list[str]:
        """The fills and derivations, each after those that it uses."""
        graph = {name: set(each.variables) - {name} for name, each in self._derive.items()}
        try:
            return list(TopologicalSorter({name: set[str]() for name in self.spec.fill} | graph).static_order())
        except CycleError as error:
            raise RecipeError(f"These variables are derived in a circle: {' -> '.join(error.args[1])}.") from None


def _notes_by_analysis(by_analysis: Mapping[str, Sample]) -> tuple[str, ...]:
    analyses: dict[tuple[str, ...], list[str]] = {}
    for name, sample in by_analysis.items():
        analyses.setdefault(sample.notes, []).append(name)
    return tuple(f"in {', '.join(names)}: {'; '.join(notes)}" for notes, names in analyses.items())


def _where(survey: Survey, condition: str, frame: pd.DataFrame, notices: list[Notice]) -> Survey:
    """Narrow the domain, with each labelled variable as its labels or its codes, as the condition needs."""
    for part in Expression(condition).conjuncts():
        coded = [name for name in part.variables if codes.companion(name) in frame]
        # Those who have already left cannot draw a warning about their codes.
        as_codes = codes.used_as_codes(part, frame[survey.domain], notices, numeric=True) if coded else []
        seen = codes.with_codes(frame, as_codes)
        survey = survey.assign(**{name: seen[name].array for name in coded}).where(part.text)
    return survey


def _fill_with_codes(
    values: pd.Series, its_codes: pd.Series | None, value: float | str
) -> tuple[pd.Series, pd.Series | None]:
    """Fill a variable and its codes alike. A labelled one may be filled with a code or with a label."""
    if its_codes is None or not isinstance(values.dtype, pd.CategoricalDtype):
        filled = _fill(values, value)
        return filled, codes.numerals(filled)
    labels = codes.labels_by_code(values, its_codes)
    if isinstance(value, str):
        code = next((code for code, text in labels.items() if text == value), None)
        return _fill(values, value), None if code is None else its_codes.fillna(code)
    level = labels.get(value, label(value))
    if level not in values.cat.categories:
        values = values.cat.add_categories([level])
    return values.fillna(level), its_codes.fillna(value)


def _new_level_notices(values: pd.Series, value: float | str) -> list[Notice]:
    """Text does not list its levels as a category does, so a word that nobody has may or may not be a slip."""
    if not (isinstance(values.dtype, pd.StringDtype) and isinstance(value, str) and values.hasnans):
        return []
    if value in (levels := list(values.dropna().unique())) or not levels:
        return []
    message = (
        f"'fill' gives {values.name} the level {value!r}, which nobody else has. {did_you_mean(value, levels)} "
        f"If a new level is meant, write coalesce({quote(str(values.name))}, {value!r}) under 'derive' instead."
    )
    return [Notice("new_level", message)]


def _check_fill(variable: object, value: float | str, levels: list[str]) -> None:
    if value not in levels:
        raise RecipeError(f"fill: {value!r} is not a level of {variable}.", did_you_mean(str(value), levels))


def _fill(values: pd.Series, value: float | str) -> pd.Series:
    if isinstance(values.dtype, pd.CategoricalDtype):
        _check_fill(values.name, value, list(values.cat.categories))
    elif pd.api.types.is_numeric_dtype(values) == isinstance(value, str):
        raise RecipeError(f"fill: {value!r} is not of the type of {values.name}; one is text and the other a number.")
    return values.fillna(value)
