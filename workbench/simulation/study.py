"""A study: analyses, a population, and the designs to draw by. One replicate of it depends on its number alone."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any, Self

import numpy as np
import pandas as pd

from ..analysis import PreparedSamples, already_prepared
from ..errors import ModelError, WorkbenchError, listing
from ..estimation.plan import Plan
from ..estimation.preparation import prepare
from ..estimation.subgroups import in_domain, without_constants
from ..formula.levels import Levels
from ..public.fit import Fit
from ..registry import Registry
from ..system.fingerprint import code_of, digest, versions
from ..system.progress import no_progress
from ..system.threads import one_thread
from .drawing import Samples
from .sampling import Draw, Population

Outcome = dict[str, Any]
"""One analysis of one replicate, as JSON holds it: its `failure`, or lists by term and its `warnings`."""
Replicate = dict[str, dict[str, Outcome]]
"""By scenario and analysis."""


@dataclass(frozen=True)
class Truth:
    """A model's fit to the whole population."""

    terms: tuple[str, ...]
    coefficients: np.ndarray
    inverse_information: np.ndarray
    state: dict[str, Any]
    """Its knots and centres. A sample's own would give its coefficients another meaning."""

    @classmethod
    def of(cls, plan: Plan, population: Population) -> Self:
        name, census = "the population", in_domain(plan, population.census())
        plan = replace(plan, samples=(name,), engines={name: None}, surrogates={}, align={})
        with one_thread():
            preparation = prepare(plan, {name: census}, [])
            fit = preparation.copies[0].alone
            inverse = fit.basis.transform @ np.linalg.solve(fit.information, fit.basis.transform.T)
        return cls(fit.basis.names, fit.coefficients, inverse, preparation.state)


class Study:
    """`scenarios` give each sample's design. Scenarios that give a sample the same design share its draws."""

    def __init__(
        self,
        population: Population,
        scenarios: Mapping[str, Mapping[str, Draw]],
        plans: Mapping[str, Plan],
        seed: int,
        levels: Levels | None = None,
    ) -> None:
        self.population, self.scenarios, self.seed, self.levels = population, scenarios, seed, levels or {}
        plans = {
            name: without_constants(plan, in_domain(plan, population.census()))[0] if plan.where else plan
            for name, plan in plans.items()
        }
        models = {name: (str(plan.formula), repr(plan.family), plan.where) for name, plan in plans.items()}
        fitted = {model: Truth.of(plans[name], population) for model, name in {m: n for n, m in models.items()}.items()}
        self.truths = {name: fitted[model] for name, model in models.items()}
        self.plans = {name: replace(plan, state=self.truths[name].state) for name, plan in plans.items()}

    @property
    def registry(self) -> Registry:
        return next(iter(self.plans.values())).registry

    @cached_property
    def identity(self) -> str:
        """Two studies with one identity give the same replicates."""
        people = self.population
        arrays = [pd.util.hash_pandas_object(people.frame).to_numpy(), people.weights, people.stratum, people.cluster]
        data = [None if each is None else zlib.crc32(np.ascontiguousarray(each).data) for each in arrays]
        return digest(data, people.replace, self.scenarios, self.plans, self.seed, self.options(), self.code())

    def code(self) -> str:
        """Identifies the code in this process: the workbench, the plugins in use and the numerical libraries."""
        plugins: list[object] = []
        for plan in self.plans.values():
            plugins += [plan.family, plan.distance, *plan.engines.values()]
            plugins += [each.predictor for each in plan.surrogates.values()]
        # A plugin file counts by the text that was loaded.
        modules = {type(each).__module__ for each in plugins if each is not None} - self.registry.file_modules
        libraries = versions(["numpy", "scipy", "pandas", "formulaic", "scikit-learn"])
        return digest(code_of(*modules), list(self.registry.sources.values()), libraries)

    def options(self) -> object:
        """Whatever else a subclass's replicates depend on."""
        return None

    def extras(self, scenario: str, name: str, fit: Fit) -> dict[str, np.ndarray]:
        """Further values to record for each term. By default, whether the test of a shift rejects."""
        return {"shifted": fit.shift()["shifted"].to_numpy(float)} if fit.plan.external else {}

    def replicate(self, number: int) -> Replicate:
        seed = int(np.random.SeedSequence([self.seed, number]).generate_state(1)[0])
        drawn = Samples(self.population, [self.seed, number], self.registry, self.levels)
        outcomes: Replicate = {scenario: {} for scenario in self.scenarios}
        earlier: list[PreparedSamples] = []
        with one_thread(), no_progress():
            for (scenario, draws), (name, plan) in product(self.scenarios.items(), self.plans.items()):
                plan = replace(plan, seed=seed)
                try:
                    samples = {each: in_domain(plan, drawn.get(each, draws)) for each in plan.samples}
                    prepared = already_prepared(plan, samples, earlier)
                    if prepared is None:
                        earlier.append(prepared := PreparedSamples(plan, samples, screen=False))
                    outcomes[scenario][name] = self._outcome(scenario, name, plan, prepared)
                except (WorkbenchError, np.linalg.LinAlgError) as error:
                    outcomes[scenario][name] = {"failure": str(error).partition("\n")[0]}
        return outcomes

    def _outcome(self, scenario: str, name: str, plan: Plan, prepared: PreparedSamples) -> Outcome:
        alone, terms = prepared.preparation.copies[0].alone, self.truths[name].terms
        if alone.basis.names != terms:
            lacking = listing(term for term in terms if term not in alone.basis.names)
            raise ModelError(f"A level is absent from the sample, so it cannot estimate {lacking}.")
        fit = prepared.fit(plan, diagnose=False)
        found = fit.inference(np.eye(len(terms)))
        values = {key: found[key] for key in ("estimate", "std_error", "conf_low", "conf_high")}
        values |= {"alone": alone.coefficients, **self.extras(scenario, name, fit)}
        warnings = sorted({notice.code for notice in fit.warnings})
        return {key: each.tolist() for key, each in values.items()} | {"warnings": warnings}
