"""The predictor protocol, and two rules that predictors can build on."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from scipy.special import expit

from ..errors import PluginError
from ..plugin import Plugin
from . import newton
from .basis import Basis, independent_columns
from .glm import GLM

Rule = Callable[[pd.DataFrame], np.ndarray]
"""A fitted predictor: from features to one number a row, a probability if the target is binary."""


@dataclass(frozen=True)
class Training:
    """The internal rows that a predictor learns from."""

    features: pd.DataFrame
    """The variables in `from`, as numbers. A category is a 0/1 column for each level but the first."""
    target: np.ndarray
    weights: np.ndarray
    """Survey weights, scaled to a mean of 1."""
    binary: bool
    """Whether the target is 0 or 1. A category is learnt one level at a time."""
    seed: int
    """For anything random: the same training must give the same rule."""


class Predictor(Plugin):
    """Makes a stand-in for a costly variable from variables that every sample has.

    Implement `fit`. The core does the cross-fitting, so `fit` simply learns from all the rows that it is given.
    """

    kind = "predictor"
    cross_fit: ClassVar[bool] = True
    """Set it to False only for a rule with too few parameters to memorize its training rows."""
    needs_sources: ClassVar[bool] = True

    def fit(self, training: Training) -> Rule:
        raise PluginError(f"The predictor '{self.name}' implements neither fit nor stand_ins.")

    def stand_ins(self, sources: Sequence[str]) -> Sequence[str] | None:
        """For a predictor that learns nothing: those of `sources` that replace the variable as they are."""
        return None


@dataclass(frozen=True)
class LinearRule:
    """A linear or logistic prediction, simple enough to be written into a script for a data centre."""

    intercept: float
    slopes: Mapping[str, float]
    logistic: bool

    @classmethod
    def fit(cls, training: Training) -> Self:
        """Weighted regression. A feature that adds nothing to the others gets no slope."""
        x = np.column_stack([np.ones(len(training.target)), training.features.to_numpy(float)])
        kept = independent_columns(x, training.weights, range(x.shape[1]), False)
        names = [["Intercept", *training.features.columns][index] for index in kept]
        basis = Basis.of(x[:, kept], training.weights, names)
        model = GLM(
            basis, basis.rotate(x[:, kept]), training.target, None, "binomial" if training.binary else "gaussian"
        )
        intercept, *slopes = (basis.transform @ newton.fit([(model, training.weights)])).tolist()
        return cls(intercept, dict(zip(names[1:], slopes, strict=True)), training.binary)

    def __call__(self, features: pd.DataFrame) -> np.ndarray:
        eta = self.intercept + features[list(self.slopes)].to_numpy(float) @ np.array(list(self.slopes.values()))
        return expit(eta) if self.logistic else eta


def fit_estimator(estimator: Any, training: Training) -> Rule:
    """Fit a copy of a scikit-learn estimator or pipeline: seeded, and weighted if it takes weights."""
    from sklearn.base import clone, is_classifier
    from sklearn.utils.validation import has_fit_parameter

    model = clone(estimator)
    if is_classifier(model) and not training.binary:
        raise PluginError(f"{type(model).__name__} is a classifier, but the variable is a number.", "Use a regressor.")
    unseeded = [key for key, value in model.get_params().items() if key.endswith("random_state") and value is None]
    model.set_params(**dict.fromkeys(unseeded, training.seed))
    last, prefix = (model.steps[-1][1], f"{model.steps[-1][0]}__") if hasattr(model, "steps") else (model, "")
    weighted = {f"{prefix}sample_weight": training.weights} if has_fit_parameter(last, "sample_weight") else {}
    model.fit(training.features, training.target, **weighted)
    if is_classifier(model) and hasattr(model, "predict_proba"):
        return lambda features: model.predict_proba(features) @ model.classes_
    return lambda features: np.ravel(model.predict(features))


class Estimator(Predictor):
    """Any scikit-learn estimator, passed from Python."""

    name = "scikit-learn"
    estimator: Any

    def fit(self, training: Training) -> Rule:
        return fit_estimator(self.estimator, training)

    def settings(self) -> dict[str, Any]:
        return {"name": self.name, "estimator": " ".join(repr(self.estimator).split())}
