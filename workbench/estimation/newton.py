"""Solves weighted score equations by Newton's method."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import reduce
from operator import add

import numpy as np

from ..errors import ModelError, listing
from .model import Model

Sample = tuple[Model, np.ndarray]
Weighted = Sequence[Sample]
"""Models that share their coefficients, each with its weights. Their likelihoods are added."""

MAX_ITERATIONS = 100
FLAT = 1e-11
"""A direction with less than this share of the starting information has none."""


def fit(samples: Weighted, start: np.ndarray | None = None) -> np.ndarray:
    """The working coefficients, by Newton's method with step halving."""
    model = samples[0][0]
    beta = model.start(samples[0][1]) if start is None else start
    loglik, gradient, information = _evaluate(samples, beta)
    if not np.isfinite(information).all():
        raise ModelError("The model cannot be evaluated at its starting values.", "Check the outcome and the offset.")
    floor = FLAT * np.linalg.norm(information)
    for iteration in range(MAX_ITERATIONS):
        curvature, directions = np.linalg.eigh(information)
        if (flat := np.abs(curvature) <= floor).any():
            raise _no_information(model, directions[:, flat], from_the_start=iteration == 0)
        # Negative weights can bend the likelihood the wrong way; the absolute curvature still leads uphill.
        step = directions @ (gradient @ directions / np.abs(curvature))
        # Convergence is quadratic, so a step this small leaves an error near 1e-13.
        if (length := math.sqrt(step @ step) / model.unit) < 2e-7 and curvature[0] > 0:
            return beta + step
        for _ in range(40):
            trial = _evaluate(samples, beta + step)
            if np.isfinite(trial[2]).all() and (length < 1e-4 or trial[0] >= loglik - 1e-12 * abs(loglik)):
                break
            step, length = step / 2, length / 2
        else:
            break
        beta = beta + step
        loglik, gradient, information = trial
    negative = any((weights < 0).any() for _, weights in samples)
    raise ModelError(
        f"The fit did not converge for {listing(model.basis.terms_along(step))}.",
        "Some weights are negative; use the distance raking or logit." if negative else "Simplify these terms.",
    )


def fit_near(samples: Weighted, guess: Callable[[], np.ndarray]) -> np.ndarray:
    """Start from a guess, to save steps. A guess that fails or misleads is dropped, so it cannot change an error."""
    with suppress(ModelError):
        return fit(samples, guess())
    return fit(samples)


def _evaluate(samples: Weighted, beta: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    parts = zip(*[model.evaluate(beta, weights) for model, weights in samples], strict=True)
    loglik, gradient, information = (reduce(add, part) for part in parts)
    return loglik, gradient, information


def _no_information(model: Model, directions: np.ndarray, *, from_the_start: bool) -> ModelError:
    terms = listing(dict.fromkeys(term for direction in directions.T for term in model.basis.terms_along(direction)))
    if from_the_start:
        return ModelError(f"These terms are collinear or constant: {terms}.", "Remove a term or merge levels.")
    return ModelError(
        f"Separation in {terms}: the outcome is predicted perfectly, so there is no finite estimate.",
        "Usually a category has no events, or only events. Merge it with another, or remove the term.",
    )
