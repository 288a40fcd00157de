"""A recipe, checked as far as it can be before any file is fetched."""

import ast
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..data.cache import Cache
from ..design.survey import Survey
from ..errors import RecipeError, WorkbenchError, did_you_mean
from ..estimation.differences import INTERCEPT
from ..estimation.plan import Plan
from ..expressions.equivalents import is_expression
from ..expressions.expression import Expression
from ..registry import Registry
from ..results.kinds import REQUESTED
from ..samples.loader import SampleLoader
from ..samples.related import RelatedSamples
from ..samples.sample import Sample
from ..summaries.summary import Summary
from ..system.credentials import hide_credentials
from ..system.files import check_portable_names, read_toml
from .column_names import with_column_names
from .finding import find_recipe, has_rows, read_recipe
from .further_results import applicable
from .schema import AnalysisSpec, DrawSpec, RecipeSpec
from .tables import RecipeTable, check_table_names

_CALIBRATION_KEYS = (
    "distance",
    "shares",
    "free",
    "align",
    "tolerance",
    "missing_stand_in",
    "negative_weights",
    "assume_independent",
)


@contextmanager
def within(place: str) -> Iterator[None]:
    """Say in which table of the recipe an error arose."""
    try:
        yield
    except WorkbenchError as error:
        raise error.at(place) from error


class Recipe:
    """A recipe that has been read and checked. `plans` holds its analyses, and `loaders` the samples in use."""

    def __init__(self, recipe: str | Path, registry: Registry) -> None:
        self.path, self.registry = find_recipe(recipe, registry), registry
        self.name = self.path.stem
        written = RecipeSpec.parse(read_recipe(self.path, registry), str(self.path))
        self.spec = with_column_names(written, self.path.parent, registry)
        self._own = read_toml(self.path)
        self.samples = RelatedSamples(self.spec.samples, registry, self.path.parent, self.spec.levels)
        needed: dict[str, list[str]] = {}
        self.plans: dict[str, Plan] = {}
        for name, analysis in self.spec.analyses.items():
            with within(f"analyses.{name}"):
                plan = self._plan(name, analysis)
            self.plans[name] = plan
            needed.setdefault(analysis.internal, []).extend(plan.internal_variables)
            for sample in analysis.external:
                needed.setdefault(sample, []).extend(plan.external_variables)
        requests = {
            kind.key: applicable(kind.key, getattr(self.spec, kind.key), self._own, self.plans) for kind in REQUESTED
        }
        self.spec = self.spec.model_copy(update=requests)
        self._check_further_variables()
        loaders = {}
        for name in self.spec.samples:
            with within(f"samples.{name}"):
                loaders[name] = self._loader(name)
        drawn = [*needed, *(other for name in needed for other in self.samples.needed_by(name))]
        self._drop_unused_keys(drawn)
        if self.spec.primary is not None and self.spec.primary not in self.plans:
            message = f"'primary' names '{self.spec.primary}', which is no analysis."
            raise RecipeError(message, did_you_mean(self.spec.primary, self.plans))
        with within("simulation"):
            self._check_simulation(drawn)
        described = {table.sample for table in self.spec.tables.values()}
        self.loaders = {name: loader for name, loader in loaders.items() if name in needed or name in described}
        self.tables = self._tables()

    def _check_further_variables(self) -> None:
        """Blame an expression in a variable's place on the table that has it. A file may have such a column."""
        for name, request in self.spec.requests:
            sample = self.plans[request.analysis].internal
            for variable in filter(is_expression, request.further_variables if sample in self.spec.samples else ()):
                key = ".subgroups" if variable in getattr(request, "subgroups", ()) else ""
                with within(f"{request.key}.{name}{key}"):
                    self.samples.loader(sample, [variable])

    def _tables(self) -> dict[str, RecipeTable]:
        spec, tables = self.spec, {}
        check_table_names(spec.tables)
        check_portable_names([name for name, each in spec.analyses.items() if each.replicate_weights], "analyses")
        for name, table in spec.tables.items():
            with within(f"tables.{name}"):
                tables[name] = RecipeTable(
                    name,
                    table,
                    self.samples,
                    levels=spec.levels,
                    seed=spec.seed,
                    registry=self.registry,
                    plans=self.plans,
                )
        return tables

    def _loader(self, sample: str) -> SampleLoader:
        plans = {name: plan for name, plan in self.plans.items() if sample in plan.samples}
        by_analysis = {name: (*plan.variables_of(sample), *plan.domain_variables) for name, plan in plans.items()}
        if not plans:
            # A table loads its sample for itself. This loader serves only to check and export such a sample.
            by_analysis = {
                name: tuple(each.used_variables) for name, each in self.spec.tables.items() if each.sample == sample
            }
        variables = [variable for each in by_analysis.values() for variable in each]
        # Reading a name is what tells a variable that the model lacks from a misspelling.
        variables += [name for plan in plans.values() if sample == plan.internal for name in _free_but_unused(plan)]
        # A further result's own variables are read, but take no part in the choice of its analysis's weights.
        for _, request in self.spec.requests:
            if self.plans[request.analysis].internal == sample:
                variables += request.further_variables
            elif sample in self.plans[request.analysis].external:
                variables += request.shared_variables
        formulas = [plan.formula for plan in plans.values()]
        terms = [factor.tree for each in formulas for factor in (*each.response, *each.factors, *each.offsets)]
        return self.samples.loader(sample, variables, terms, by_analysis)

    @property
    def primary(self) -> str | None:
        """The analysis to lead with: the one that the recipe names, or else that of its first exposure table.

        Failing both, it is the first calibrated one, or the first. One with `by` comes last.
        """
        ranked = sorted(self.plans, key=lambda name: (self.plans[name].by is not None, not self.plans[name].external))
        leading = [request.analysis for _, request in self.spec.requests if request.leads]
        return self.spec.primary or next(iter([*leading, *ranked]), None)

    def load(self, sample: str, cache: Cache) -> Sample:
        if sample in self.spec.simulation.samples and sample not in self.spec.samples:
            raise RecipeError(f"The sample {sample} is only simulated.", f"Give it data under [samples.{sample}].")
        if sample not in self.loaders:
            raise RecipeError(f"No analysis or table uses a sample '{sample}'.", did_you_mean(sample, self.loaders))
        with within(f"samples.{sample}"):
            categories = {name for plan in self.plans.values() for name in plan.model.marked_as_categories}
            return self.loaders[sample].load(cache, self.outcomes, categories)

    @property
    def outcomes(self) -> set[str]:
        """The variables that every analysis that uses them needs as numbers, even if their values have labels."""
        needed = {name: _needed_as_numbers(plan) for name, plan in self.plans.items()}
        otherwise = [set(plan.internal_variables) - needed[name] for name, plan in self.plans.items()]
        return set().union(*needed.values()).difference(*otherwise)

    def samples_for(self, analysis: str, samples: Mapping[str, Sample]) -> dict[str, Sample]:
        """An analysis's samples, with its own weights and domain, and the codes of what it needs as numbers."""
        plan = self.plans[analysis]
        numbers = _needed_as_numbers(plan) - self.outcomes
        own = {name: samples[name].for_analysis(analysis) for name in plan.samples if name in samples}
        return {name: sample.where(plan.where).with_codes(numbers) for name, sample in own.items()}

    def data_for(self, analysis: str, samples: Mapping[str, Sample]) -> dict[str, Survey | Summary]:
        return {name: sample.data for name, sample in self.samples_for(analysis, samples).items()}

    def read_as_codes(self, samples: Mapping[str, Sample]) -> dict[str, Mapping[Any, str]]:
        """The value labels of the categories that some analysis reads as their codes."""
        found: dict[str, Mapping[Any, str]] = {}
        for analysis, plan in self.plans.items():
            labels = samples[plan.internal].for_analysis(analysis).value_labels
            found = {name: labels[name] for name in _needed_as_numbers(plan) & labels.keys()} | found
        return found

    def resolved(self) -> dict[str, Any]:
        """The recipe's keys, with what it inherits and its defaults, and with no password in an address."""
        unused = {key for key in ("tables", *(kind.key for kind in REQUESTED)) if not getattr(self.spec, key)}
        unused |= {"simulation"} - self.spec.model_fields_set
        keys = self.spec.model_dump(mode="json", exclude_none=True, exclude=unused)
        return keys | {"samples": hide_credentials(keys["samples"])}

    def _plan(self, name: str, analysis: AnalysisSpec) -> Plan:
        spec, samples = self.spec, [analysis.internal, *analysis.external]
        for sample in samples:
            if sample not in spec.samples and not spec.simulation.samples.get(sample, DrawSpec()).n:
                raise RecipeError(f"there is no sample '{sample}'.", did_you_mean(sample, spec.samples))
        model = spec.model.model_dump(exclude_none=True) | analysis.model.model_dump(exclude_none=True)
        for key in ("formula", "family"):
            if key not in model:
                raise RecipeError(f"the model needs a {key}.", "Set it under [model].")
        if analysis.model.family not in (None, spec.model.family) and not analysis.model.ties:
            model.pop("ties", None)
        options: dict[str, Any] = model | {"variance": analysis.variance, "levels": spec.levels, "seed": spec.seed}
        options |= {"where": analysis.where, "by": analysis.by}
        if analysis.replicate_weights and (analysis.by or not re.fullmatch(r"[\w-]+", name, re.ASCII)):
            raise RecipeError("'replicate_weights' needs an analysis with no 'by', whose name can name a file.")
        summaries = [each for each in samples if not has_rows(spec.samples.get(each, {}), self.registry)]
        plan = Plan.direct(samples=samples, summaries=summaries, registry=self.registry, **options)
        if analysis.method == "direct":
            for key in ("external", "surrogates", *_CALIBRATION_KEYS):
                # A bundled recipe may gain a remedy after a user's recipe has made its analysis direct.
                is_inherited = key in ("free", "tolerance") and key not in self._own.get("analyses", {}).get(name, {})
                if getattr(analysis, key) and not is_inherited:
                    raise RecipeError(f"'{key}' means nothing to the method 'direct'.")
            return _with_own_levels(plan)
        variables = plan.formula.variables
        own = self._own.get("analyses", {}).get(name, {}).get("surrogates", {})
        surrogates = spec.surrogates | analysis.surrogates
        used = {variable: table for variable, table in surrogates.items() if variable in variables or variable in own}
        calibration = {key: getattr(analysis, key) for key in _CALIBRATION_KEYS if getattr(analysis, key) is not None}
        # With none in the model, the plan's error names one that is not.
        plan = plan.calibrated(analysis.method, used or surrogates, **calibration)
        if "free" not in self._own.get("analyses", {}).get(name, {}):
            # An inherited name that this model lacks is no mistake of this recipe's.
            unused = _free_but_unused(plan)
            plan = replace(plan, free={k: tuple(n for n in names if n not in unused) for k, names in plan.free.items()})
        return _with_own_levels(plan)

    def _drop_unused_keys(self, analysed: Collection[str]) -> None:
        """A key about a variable that no model uses is an error in this recipe, and is dropped if it is inherited."""
        names, kept = [name for plan in self.plans.values() for name in plan.names], {}
        described = [name for table in self.spec.tables.values() for name in table.used_variables]
        described += [name for _, request in self.spec.requests for name in request.further_variables]
        described += [name for sample in self.spec.samples for name in self.samples.raked_on(sample)]
        for key in ("surrogates", "levels", "labels"):
            known = list(names) if key == "surrogates" else [*names, *described]
            if key == "labels":
                # A report also puts the samples' conditions and derived variables into words.
                known += _read_by_samples(self.spec.samples)
            users = "model or table" if described and key != "surrogates" else "model"
            for variable in self._own.get(key, {}):
                if variable not in known:
                    raise RecipeError(
                        f"{key}.{variable}: no {users} uses this variable.", did_you_mean(variable, known)
                    )
            kept[key] = {variable: value for variable, value in getattr(self.spec, key).items() if variable in known}
        if draws := self.spec.simulation.samples:
            own = self._own.get("simulation", {}).get("samples", {})
            draws = {name: draw for name, draw in draws.items() if name in analysed or name in own}
            self.spec = self.spec.model_copy(
                update={"simulation": self.spec.simulation.model_copy(update={"samples": draws})}
            )
        self.spec = self.spec.model_copy(update=kept)

    def _check_simulation(self, analysed: Collection[str]) -> None:
        spec = self.spec.simulation
        for what, names, known in (
            ("sample", filter(None, [spec.population]), self.spec.samples),
            ("analysis", spec.analyses, self.plans),
            ("analysed sample", spec.samples, analysed),
        ):
            for name in names:
                if name not in known:
                    raise RecipeError(f"there is no {what} '{name}'.", did_you_mean(name, known))
        for name, draw in spec.samples.items():
            for text in draw.expressions:
                Expression(text)
            for other in filter(None, draw.within):
                if other == name or other not in analysed or any(spec.samples.get(other, DrawSpec()).within):
                    raise RecipeError(
                        f"{name} cannot be drawn within '{other}'.",
                        "Name another analysed sample, which is itself drawn from the population.",
                    )


def _free_but_unused(plan: Plan) -> list[str]:
    """The names under `free` that could be variables, but are none of this analysis's."""
    used = (INTERCEPT, *plan.names)
    return [name for names in plan.free.values() for name in names if name.isidentifier() and name not in used]


def _with_own_levels(plan: Plan) -> Plan:
    """An analysis takes, from the recipe's levels, those of its own variables."""
    return replace(plan, levels={name: listed for name, listed in plan.levels.items() if name in plan.names})


def _needed_as_numbers(plan: Plan) -> set[str]:
    """An analysis's outcome, and the variables that its `levels` or its formula treat as numbers."""
    formula, levels = plan.formula, plan.levels
    names = {factor.name for factor in formula.response} - set(levels)
    names |= {name for name, listed in levels.items() if not any(isinstance(level, str) for level in listed)}
    by_themselves = {factor.name for factor in (*formula.factors, *formula.strata) if factor.is_variable}
    for factor in (*formula.response, *formula.factors, *formula.offsets, *formula.strata):
        holds_text = any(isinstance(getattr(node, "value", None), str) for node in ast.walk(factor.tree))
        if not (factor.is_variable or factor.function == "C" or holds_text):
            names |= set(factor.variables) - by_themselves
    return names


def _read_by_samples(samples: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """The words in the samples' conditions and derivations, which have not yet been checked. Some are variables."""
    texts = [str(keys.get(key, "")) for keys in samples.values() for key in ("where", "derive")]
    return [word for text in texts for word in re.findall(r"[^\W\d][\w.]*", text)]
