"""One plugin of each kind, written against release 0.1.0."""

import numpy as np
import pandas as pd

from workbench import (
    Adapter,
    Distance,
    LinearRule,
    Predictor,
    Replicates,
    Sampling,
    Variance,
    VarianceEngine,
    hookimpl,
)


class Registry(Adapter):
    name = "registry"
    path: str = "large.csv"

    def read(self, request):
        return pd.read_csv(request.cache.local(request.folder / self.path))

    def sampling(self, request, frame, tables):
        return Sampling(frame["w"], frame["stratum"], frame["psu"], "the registry", "its own weights")

    def available(self, request):
        return {"kg": "Body weight"}


class Shrunk(Predictor):
    name = "shrunk"
    cross_fit = False
    by: float = 0.9

    def fit(self, training):
        rule, mean = LinearRule.fit(training), np.average(training.target, weights=training.weights)
        return lambda features: mean + self.by * (rule(features) - mean)


class Bounded(Distance):
    name = "bounded"
    reach: float = 0.95

    def factor(self, t):
        return 1 + self.reach * np.tanh(t / self.reach)

    def slope(self, t):
        return 1 - np.tanh(t / self.reach) ** 2


class Blend(VarianceEngine):
    """The mean of three estimates, so that it uses all that an engine is offered."""

    name = "blend"

    def variance(self, sample):
        design = sample.design
        stratum, counts = design.psu_stratum, design.psu_counts

        def multipliers(numbers):
            block = np.where(stratum == stratum[numbers, None], (counts / (counts - 1))[stratum], 1.0)
            block[np.arange(len(numbers)), numbers] = 0
            return block

        jackknife = sample.replicated(Replicates("jackknife", ((counts - 1) / counts)[stratum], multipliers))
        matrices = [jackknife.matrix, sample.linearized().matrix, design.variance_of_total(sample.influence)]
        return Variance(np.mean(matrices, axis=0), design.df, f"a blend for {sample.name}")


@hookimpl
def register_adapters():
    return [Registry]


@hookimpl
def register_predictors():
    return [Shrunk]


@hookimpl
def register_distances():
    return [Bounded]


@hookimpl
def register_variance_engines():
    return [Blend]
