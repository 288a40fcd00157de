"""The simulation in Section 6 of Lu and Wang: its population, its designs and its augmented estimators."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import expit, ndtri

from ..estimation.methods import METHODS
from ..estimation.plan import Plan
from ..models.sample_fit import SampleFit
from ..public.fit import Fit
from .sampling import Draw, Population
from .study import Study, Truth

PARTS = ("table1", "table2", "figure3")
FORMULA = "y ~ x1 + x2 + x3 + x1:x3"
CLUSTERS, CLUSTER_SIZE = 10_000, 100
SURROGATES = {"reduced": None, "weak": "x3_weak", "strong": "x3_strong", "full": "x3"}
INTERNAL = Draw(2000, 60, size="exp(0.05 * x2 + 0.1 * y + 0.01 * x2 * y)")
EXTERNAL = {
    str(n): Draw(n, psus, size="exp(0.05 * x1 + 0.1 * y + 0.01 * x1 * y)")
    for n, psus in ((2000, 60), (6000, 180), (10_000, 300), (20_000, 600))
}
TABULATED = "6000"
"""The external size in the two tables."""


def make_population(seed: int) -> Population:
    rng, size = np.random.default_rng(seed), CLUSTERS * CLUSTER_SIZE
    x1, x2 = 1.0 * (rng.random(size) < 0.3), rng.normal(size=size)
    x3 = 0.1 * x2 + np.sqrt(1 - 0.1**2) * rng.normal(size=size)
    noise = np.log(np.abs(x3 + rng.normal(0, 0.5, size)))
    cluster = np.arange(size) // CLUSTER_SIZE
    # Two people both take their cluster's draw with probability 0.1, which is the paper's correlation.
    normal = np.where(rng.random(size) < np.sqrt(0.1), rng.normal(size=CLUSTERS)[cluster], rng.normal(size=size))
    y = 1.0 * (normal <= ndtri(expit(-3.5 + x1 + 0.5 * x2 + 0.5 * x3 + 0.2 * x1 * x3)))
    columns = {"y": y, "x1": x1, "x2": x2, "x3": x3, "x3_weak": x3 + 1.55 * noise, "x3_strong": x3 + 0.67 * noise}
    return Population(pd.DataFrame(columns), cluster=cluster)


class PaperStudy(Study):
    """Its analyses are named "surrogate method", and its scenarios by the external sample's size."""

    def __init__(self, parts: Collection[str], seed: int) -> None:
        base = Plan.direct(FORMULA, ["internal", "external"], family="binomial")
        plans = {
            f"{surrogate} {method}": base.calibrated(method, {"x3": stand_in})
            for surrogate, stand_in in SURROGATES.items()
            for method in METHODS
        }
        sizes = EXTERNAL if "figure3" in parts else [TABULATED]
        scenarios = {size: {"internal": INTERNAL, "external": EXTERNAL[size]} for size in sizes}
        super().__init__(make_population(seed), scenarios, plans, seed)
        self._surrogate_truths = {
            name: Truth.of(
                replace(base, formula=base.formula.substitute({"x3": [column] if column else []})), self.population
            )
            for name, column in SURROGATES.items()
            if "table2" in parts
        }

    def options(self) -> object:
        return list(self._surrogate_truths)

    def extras(self, scenario: str, name: str, fit: Fit) -> dict[str, np.ndarray]:
        """The augmented estimators of Table 2, with influence values from the population and from the samples."""
        if scenario != TABULATED or not self._surrogate_truths:
            return {}
        (calibrated,) = fit.fitted.calibrated
        alone, method = calibrated.alone, calibrated.method
        own, transform = method.internal, method.internal.basis.transform
        target = transform @ method.target

        def augmented(outcome: np.ndarray, surrogate: np.ndarray) -> np.ndarray:
            weighted = surrogate.T * alone.weights
            theta = np.linalg.solve(weighted @ surrogate, weighted @ outcome)
            return alone.coefficients + (target - own.coefficients) @ theta

        shared = sum(
            method.shares[sample] * each.likelihood.information(method.target, each.weights)
            for sample, each in method.with_rows.items()
        )
        truths = zip((alone, own), (self.truths[name], self._surrogate_truths[name.split()[0]]), strict=True)
        return {
            "oracle": augmented(
                *(_scores(each, true.coefficients) @ true.inverse_information for each, true in truths)
            ),
            "plug_in": augmented(
                alone.influence_on(alone.basis.transform).values() / alone.weights[:, None],
                _scores(own, target) @ transform @ np.linalg.solve(shared, transform.T),
            ),
        }


def _scores(fit: SampleFit, coefficients: np.ndarray) -> np.ndarray:
    """Each row's score for the coefficients themselves, not for the working ones."""
    basis = fit.basis
    return fit.likelihood.scores(basis.to_working(coefficients), fit.weights) @ np.linalg.inv(basis.transform)
