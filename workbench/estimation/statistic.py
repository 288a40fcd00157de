"""Further estimates that follow from a fit: smooth functions of its coefficients and its final weights."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

STEP = 1e-5
"""The relative step of a numerical derivative. Central differences then have an error near 1e-10."""


class Statistic(ABC):
    """A vector of estimates that depends smoothly on the coefficients and on the internal rows' final weights."""

    @abstractmethod
    def value(self, coefficients: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The estimates under these coefficients and weights."""

    def weight_derivatives(self, coefficients: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The derivative of each estimate with respect to each row's weight, as (rows, estimates).

        By default it is found numerically, with two evaluations a row. Override it where there is a formula.
        """
        value, step = self.value(coefficients, weights), STEP * np.abs(weights).mean()
        disturbed = weights * np.random.default_rng(0).uniform(0.99, 1.01, len(weights))
        if np.array_equal(self.value(coefficients, disturbed), value):
            return np.zeros((len(weights), len(value)))
        # One weight is a small part of any total, so its step can be larger than a coefficient's.
        steps = (np.where(np.arange(len(weights)) == row, 100 * step, 0.0) for row in range(len(weights)))
        differences = [_difference(lambda w: self.value(coefficients, w), weights, each) for each in steps]
        return np.array(differences) / (100 * step)

    def coefficient_derivatives(
        self, coefficients: np.ndarray, weights: np.ndarray, directions: np.ndarray
    ) -> np.ndarray:
        """The derivative of each estimate along each column of `directions`, as (estimates, directions)."""
        differences = [
            _difference(lambda b: self.value(b, weights), coefficients, STEP * each) for each in directions.T
        ]
        return np.array(differences).T / STEP


def _difference(function: Callable[[np.ndarray], np.ndarray], at: np.ndarray, step: np.ndarray) -> np.ndarray:
    return (function(at + step) - function(at - step)) / 2
