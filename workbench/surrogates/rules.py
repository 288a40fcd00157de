"""Two ways of fitting a rule, on which predictors can build: a regression, and any scikit-learn estimator."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import expit

from ..errors import PluginError
from ..formula.response import Response
from ..models.basis import Basis, independent_columns
from ..models.equations import Part, ScoreEquations
from ..registry import installed
from .predictor import Predictor, Rule, Training


@dataclass(frozen=True)
class LinearRule:
    """A linear or logistic prediction, simple enough to be written into a script for a data centre."""

    intercept: float
    slopes: Mapping[str, float]
    logistic: bool

    @classmethod
    def fit(cls, training: Training) -> Self:
        """Fit a weighted regression. A feature that adds nothing to the others gets no slope."""
        x = np.column_stack([np.ones(len(training.target)), training.features.to_numpy(float)])
        kept = independent_columns(x, training.weights, range(x.shape[1]))
        every_name = ["Intercept", *training.features.columns.tolist()]
        names = [every_name[index] for index in kept]
        basis = Basis.of(x[:, kept], training.weights, names)
        family = installed().create("family", "binomial" if training.binary else "gaussian")
        response = Response("the costly variable", training.target)
        family.check_response(response)
        likelihood = family.likelihood(basis.working_columns(x[:, kept]), response)
        working = ScoreEquations([Part(likelihood, training.weights)], basis.terms_along).solve()
        intercept, *slopes = (basis.transform @ working).tolist()
        return cls(intercept, dict(zip(names[1:], slopes, strict=True)), training.binary)

    def __call__(self, features: pd.DataFrame) -> np.ndarray:
        used = features if features.columns.tolist() == list(self.slopes) else features[list(self.slopes)]
        eta = self.intercept + used.to_numpy(float) @ np.array(list(self.slopes.values()))
        return expit(eta) if self.logistic else eta


def fit_estimator(estimator: Any, training: Training) -> Rule:
    """Fit a copy of a scikit-learn estimator or pipeline: seeded, and weighted if it takes weights.

    Args:
        estimator: It is left unfitted. A classifier's rule gives probabilities.
        training: What a predictor's `fit` is given.

    Returns:
        The fitted rule, which turns features into one number a row.

    Examples:
        >>> import numpy as np, pandas as pd, workbench as wb
        >>> from sklearn.linear_model import LinearRegression
        >>> features, fat = pd.DataFrame({"bmi": [20.0, 25.0, 30.0]}), np.array([15.0, 25.0, 35.0])
        >>> rule = wb.fit_estimator(LinearRegression(), wb.Training(features, fat, np.ones(3), binary=False, seed=0))
        >>> rule(pd.DataFrame({"bmi": [28.0]})).round()
        array([31.])
    """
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


class ScikitLearnPredictor(Predictor):
    """Any scikit-learn estimator, passed from Python."""

    name = "scikit-learn"
    estimator: Any

    def fit(self, training: Training) -> Rule:
        return fit_estimator(self.estimator, training)

    def settings(self) -> dict[str, Any]:
        return {"name": self.name, "estimator": " ".join(repr(self.estimator).split())}
