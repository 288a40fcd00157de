"""Solves weighted score equations by Newton's method."""

from collections.abc import Sequence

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
        if np.linalg.norm(step) < 1e-9 * model.unit and curvature[0] > 0:
            return beta + step
        for _ in range(40):
            trial = _evaluate(samples, beta + step)
            close = np.linalg.norm(step) < 1e-4 * model.unit
            if np.isfinite(trial[2]).all() and (close or trial[0] >= loglik - 1e-12 * abs(loglik)):
                break
            step = step / 2
        else:
            break
        beta = beta + step
        loglik, gradient, information = trial
    negative = any((weights < 0).any() for _, weights in samples)
    raise ModelError(
        f"The fit did not converge for {listing(model.basis.terms_along(step))}.",
        "Some weights are negative; use the distance raking or logit." if negative else "Simplify these terms.",
    )


def _evaluate(samples: Weighted, beta: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    loglik, gradient, information = zip(*(model.evaluate(beta, weights) for model, weights in samples), strict=True)
    return sum(loglik), np.sum(gradient, axis=0), np.sum(information, axis=0)


def _no_information(model: Model, directions: np.ndarray, *, from_the_start: bool) -> ModelError:
    terms = listing(dict.fromkeys(term for direction in directions.T for term in model.basis.terms_along(direction)))
    if from_the_start:
        return ModelError(f"These terms are collinear or constant: {terms}.", "Remove a term or merge levels.")
    return ModelError(
        f"Separation in {terms}: the outcome is predicted perfectly, so there is no finite estimate.",
        "Usually a category has no events, or only events. Merge it with another, or remove the term.",
    )
