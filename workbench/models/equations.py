"""Weighted score equations, and their solution by Newton's method."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..errors import ModelError, listing
from .likelihood import Likelihood

MAX_ITERATIONS = 100
MAX_HALVINGS = 40
FLAT = 1e-11
"""A direction with less than this share of the starting information is taken to have none."""


@dataclass(frozen=True)
class Part:
    """One sample's part of the equations: its likelihood under its weights, multiplied by its share."""

    likelihood: Likelihood
    weights: np.ndarray
    share: float = 1.0


@dataclass(frozen=True)
class ScoreEquations:
    """The equations that set the weighted scores of one sample, or of several pooled samples, to zero."""

    parts: Sequence[Part]
    terms_along: Callable[[np.ndarray], list[str]]
    """Names the terms that move in a direction of the parameters, for error messages."""

    @property
    def scale(self) -> float:
        return self.parts[0].likelihood.scale

    def information(self, parameters: np.ndarray) -> np.ndarray:
        return np.sum([part.share * part.likelihood.information(parameters, part.weights) for part in self.parts], 0)

    def solve(self, start: np.ndarray | None = None) -> np.ndarray:
        """Newton's method with step halving. Separation and collinearity are errors that name the terms."""
        first = self.parts[0]
        parameters = first.likelihood.start(first.weights) if start is None else start
        log_likelihood, gradient, information = self._evaluate(parameters)
        if not np.isfinite(information).all():
            raise ModelError(
                "The model cannot be evaluated at its starting values.", "Check the outcome and the offset."
            )
        least_curvature = FLAT * np.linalg.norm(information)
        for iteration in range(MAX_ITERATIONS):
            curvature, directions = np.linalg.eigh(information)
            if (flat := np.abs(curvature) <= least_curvature).any():
                raise self._no_information(directions[:, flat], from_the_start=iteration == 0)
            # Negative weights can curve the likelihood the wrong way; the absolute curvature still leads uphill.
            step = directions @ (gradient @ directions / np.abs(curvature))
            length = math.sqrt(step @ step) / self.scale
            # Convergence is quadratic, so a step this small leaves an error near 1e-13.
            if length < 2e-7 and curvature[0] > 0:
                return parameters + step
            for _ in range(MAX_HALVINGS):
                new_log_likelihood, gradient, information = self._evaluate(parameters + step)
                # The gain from a very short step can be lost in rounding.
                uphill = length < 1e-4 or new_log_likelihood >= log_likelihood - 1e-12 * abs(log_likelihood)
                if uphill and np.isfinite(information).all():
                    break
                step, length = step / 2, length / 2
            else:
                break
            parameters, log_likelihood = parameters + step, new_log_likelihood
        negative = any((part.weights < 0).any() for part in self.parts)
        raise ModelError(
            f"The fit did not converge for {listing(self.terms_along(step))}.",
            "Some weights are negative; use the distance raking or logit." if negative else "Simplify these terms.",
        )

    def solve_near(self, start: np.ndarray | None) -> np.ndarray:
        """The same solution, sought from a likely one. If that fails, the usual start decides what is wrong."""
        if start is not None:
            with suppress(ModelError):
                return self.solve(start)
        return self.solve()

    def _evaluate(self, parameters: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        size = len(parameters)
        log_likelihood, gradient, information = 0.0, np.zeros(size), np.zeros((size, size))
        for part in self.parts:
            values = part.likelihood.evaluate(parameters, part.weights)
            log_likelihood += part.share * values[0]
            gradient += part.share * values[1]
            information += part.share * values[2]
        return log_likelihood, gradient, information

    def _no_information(self, directions: np.ndarray, *, from_the_start: bool) -> ModelError:
        terms = listing(dict.fromkeys(term for direction in directions.T for term in self.terms_along(direction)))
        if from_the_start:
            return ModelError(f"These terms are collinear or constant: {terms}.", "Remove a term or merge levels.")
        return ModelError(
            f"Separation in {terms}: the outcome is predicted perfectly, so there is no finite estimate.",
            "Usually a category has no events, or only events. Merge it with another, or remove the term.",
        )
