"""One plugin of each kind, a recipe and a map, written against release 0.2."""

from pathlib import Path

import numpy as np
import pandas as pd

from workbench import (
    Adapter,
    Distance,
    Family,
    GLMFamily,
    Likelihood,
    Predictor,
    Sampling,
    Variance,
    VarianceEngine,
    fit_estimator,
    hookimpl,
)

HERE = Path(__file__).parent


class NegativeBinomial(GLMFamily):
    name = "negative_binomial"
    description = "negative binomial"
    outcome_range = (0, np.inf)
    size: float = 2.0

    def link(self, mean):
        return np.log(mean)

    def mean(self, eta):
        return np.exp(eta)

    def log_likelihood(self, y, eta):
        return y * eta - (y + self.size) * np.log(self.size + np.exp(eta))

    def score(self, y, eta):
        return self.size * (y - np.exp(eta)) / (self.size + np.exp(eta))

    def information(self, y, eta):
        return self.size * (y + self.size) * np.exp(eta) / (self.size + np.exp(eta)) ** 2

    def ratio_of(self, response):
        return "Rate"

    def simulate(self, linear_predictor, rng):
        return rng.negative_binomial(self.size, self.size / (self.size + np.exp(linear_predictor)))


class SquaredError(Likelihood):
    def __init__(self, x, y):
        self.x, self.y = x, y

    def start(self, weights):
        return np.zeros(self.x.shape[1])

    def log_likelihood(self, parameters, weights):
        return -weights @ (self.y - self.x @ parameters) ** 2 / 2

    def scores(self, parameters, weights):
        return self.x * (self.y - self.x @ parameters)[:, None]

    def information(self, parameters, weights):
        return (self.x.T * weights) @ self.x


class LeastSquares(Family):
    """A family that is no `GLMFamily`, and gives only what it must."""

    name = "least_squares"
    description = "least squares"

    def likelihood(self, x, response):
        return SquaredError(x, response.values)

    def simulate(self, linear_predictor, rng):
        return rng.normal(linear_predictor)


class Clinic(Adapter):
    name = "clinic"
    path: str = "../release_0_1/large.csv"

    def read(self, request):
        return pd.read_csv(request.cache.local(request.folder / self.path))

    def sampling(self, request, frame, tables):
        return Sampling(frame["w"], frame["stratum"], frame["psu"], "the clinic", "its own weights")


class Ridge(Predictor):
    name = "ridge"
    penalty: float = 1.0

    def fit(self, training):
        from sklearn import linear_model

        model = linear_model.LogisticRegression() if training.binary else linear_model.Ridge(self.penalty)
        return fit_estimator(model, training)


class Softened(Distance):
    name = "softened"

    def factor(self, t):
        return t + np.sqrt(1 + t**2)

    def slope(self, t):
        return 1 + t / np.sqrt(1 + t**2)


class Inflated(VarianceEngine):
    name = "inflated"

    def variance(self, sample):
        plain = sample.linearized()
        return Variance(plain.matrix * (1 + 1 / plain.df), plain.df, "inflated linearization")


@hookimpl
def register_families():
    return [NegativeBinomial, LeastSquares]


@hookimpl
def register_adapters():
    return [Clinic]


@hookimpl
def register_predictors():
    return [Ridge]


@hookimpl
def register_distances():
    return [Softened]


@hookimpl
def register_variance_engines():
    return [Inflated]


@hookimpl
def register_recipes():
    return [HERE / "study.toml"]


@hookimpl
def register_maps():
    return [HERE / "clinic_map.toml"]
