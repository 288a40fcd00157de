"""Checks a model family: its derivatives by finite differences, and its fits on data that it simulates itself."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from ..api import calibrate, regress, summarize
from ..design.survey import Survey
from ..formula.formula import parse_formula
from ..models.family import Family
from ..models.glm import GLMFamily
from ..models.likelihood import Likelihood
from ..models.model import Model
from .contract import holds

SLOPES = {"age": 0.2, "x": 0.3}


def check_family(family: Family) -> Iterator[str]:
    """Yield each rule that the family has been shown to keep."""
    outcome = "Surv(time, y)" if family.is_survival else "y"
    formula, small, large = f"{outcome} ~ age + x", _sample(family, 1, 80), _sample(family, 2, 160)
    if isinstance(family, GLMFamily):
        eta = np.linspace(0.2, 0.8, 6).reshape(2, 3)
        yield holds(np.allclose(family.link(family.mean(eta.copy())), eta), "link is the inverse of mean")
    yield from _check_likelihood(Model(parse_formula(formula), family, {}), small)

    direct = regress(formula, large, family)
    errors = (direct.params - pd.Series(SLOPES)).dropna() / direct.bse[list(SLOPES)]
    yield holds((errors.abs() < 4).all(), "a fit recovers the coefficients that simulate was given")
    if not family.has_intercept:
        moved = regress(formula, large.assign(age="age + 10"), family)
        own = direct.estimate[len(SLOPES) :] + 10 * direct.params["age"] * family.intercept_direction(
            Model(parse_formula(formula), family, {}).matrices({"": large.frame}, {})[""].response
        )
        expected = np.concatenate([direct.estimate[: len(SLOPES)], own])
        yield holds(
            np.allclose(moved.estimate, expected), "a covariate's origin moves only the family's own parameters"
        )

    linearized, jackknife = (
        calibrate(formula, small, large, {"x": "z"}, family, variance=engine, diagnose=False)
        for engine in ("linearization", "jackknife")
    )
    yield holds(np.allclose(linearized.bse, jackknife.bse, rtol=0.2), "calibrated, the engines' variances agree")
    from_rows, from_summary = (
        calibrate(formula, small, external, {"x": "z"}, family, "adaptive", diagnose=False)
        for external in (large, summarize(formula, large, {"x": "z"}, family))
    )
    yield holds(np.allclose(from_rows.estimate, from_summary.estimate), "a summary serves in place of the rows")


def _check_likelihood(model: Model, survey: Survey) -> Iterator[str]:
    matrices, weights = model.matrices({"": survey.frame}, {})[""], survey.weights
    basis = model.basis(matrices, weights)
    likelihood: Likelihood = model.likelihood(model.in_working_coordinates(matrices, basis))
    start = likelihood.start(weights)
    yield holds(start.shape == (len(basis.names),), "there is one parameter for each column and each own parameter")
    # Away from the solution, the observed information differs from the expected.
    at = start + 0.02 * likelihood.scale * np.cos(np.arange(len(start)))

    def derivative(function: Callable[[np.ndarray], object]) -> np.ndarray:
        step = 1e-5 * likelihood.scale
        differences = [np.subtract(function(at + each), function(at - each)) for each in step * np.eye(len(at))]  # type: ignore[call-overload]
        return np.array(differences) / (2 * step)

    def agree(one: object, other: np.ndarray) -> bool:
        return bool(np.allclose(np.asarray(one), other, rtol=1e-4, atol=1e-6 * np.abs(other).max()))

    scores, information = likelihood.scores(at, weights), likelihood.information(at, weights)
    gradient = derivative(lambda parameters: likelihood.log_likelihood(parameters, weights))
    yield holds(agree(weights @ scores, gradient), "the scores are the derivative of the log-likelihood")
    curvature = derivative(lambda parameters: weights @ likelihood.scores(parameters, weights))
    yield holds(agree(information, -curvature), "the information is minus the derivative of the scores")
    two_parameters, two_weights = np.array([start, at]), np.array([weights[::-1], weights])
    matrix, factors = likelihood.factored_scores(at, weights)
    shortcuts = [
        agree(likelihood.evaluate(at, weights)[1], weights @ scores),
        agree(likelihood.evaluate(at, weights)[2], information),
        agree(likelihood.scores_times(at, weights, information), scores @ information),
        agree(matrix * factors[:, None], scores),
        agree(likelihood.batch_scores(two_parameters, two_weights)[1], scores),
        agree(likelihood.batch_gradients(two_parameters, two_weights)[1], weights @ scores),
        agree(likelihood.batch_information(at, two_weights)[1], information),
    ]
    yield holds(all(shortcuts), "a batch of replicates gives what each would alone")


def _sample(family: Family, seed: int, psus: int) -> Survey:
    rng, n = np.random.default_rng(seed), 20 * psus
    x, age, error = rng.uniform(-1.5, 1.5, size=(3, n))
    # The linear predictor stays positive, for links that need that.
    frame = pd.DataFrame({"x": x, "age": age, "z": x + error / 2, "w": rng.uniform(1, 2, n) / n})
    drawn = np.asarray(family.simulate(1 + SLOPES["age"] * age + SLOPES["x"] * x, rng), float)
    if family.is_survival:
        end = np.quantile(drawn, 0.8)
        frame = frame.assign(time=np.minimum(drawn, end), y=(drawn <= end).astype(float))
    else:
        frame = frame.assign(y=drawn)
    return Survey(frame.assign(psu=np.arange(n) % psus), "w", psu="psu")
