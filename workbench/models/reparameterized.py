"""A likelihood whose parameters are a linear function of others."""

from typing import Self

import numpy as np

from .likelihood import Likelihood


class Reparameterized(Likelihood):
    """The likelihood `own`, whose parameters are `mapping @ parameters`.

    In a pooled fit, this gives one sample coefficients of its own beside those that all the samples share.
    """

    def __init__(self, own: Likelihood, mapping: np.ndarray) -> None:
        self._own, self._mapping, self.scale = own, mapping, own.scale

    def start(self, weights: np.ndarray) -> np.ndarray:
        return np.linalg.lstsq(self._mapping, self._own.start(weights))[0]

    def log_likelihood(self, parameters: np.ndarray, weights: np.ndarray) -> float:
        return self._own.log_likelihood(self._mapping @ parameters, weights)

    def scores(self, parameters: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return self._own.scores(self._mapping @ parameters, weights) @ self._mapping

    def information(self, parameters: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return self._on_both_sides(self._own.information(self._mapping @ parameters, weights))

    def evaluate(self, parameters: np.ndarray, weights: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        log_likelihood, gradient, information = self._own.evaluate(self._mapping @ parameters, weights)
        return log_likelihood, gradient @ self._mapping, self._on_both_sides(information)

    def scores_times(self, parameters: np.ndarray, weights: np.ndarray, matrix: np.ndarray) -> np.ndarray:
        return self._own.scores_times(self._mapping @ parameters, weights, self._mapping @ matrix)

    def batch_gradients(self, parameters: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return self._own.batch_gradients(parameters @ self._mapping.T, weights) @ self._mapping

    def batch_information(self, parameters: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return self._on_both_sides(self._own.batch_information(self._mapping @ parameters, weights))

    def information_derivatives(self, parameters: np.ndarray, weights: np.ndarray) -> np.ndarray | None:
        own = self._own.information_derivatives(self._mapping @ parameters, weights)
        return None if own is None else np.tensordot(self._mapping.T, self._on_both_sides(own), 1)

    def of_rows(self, rows: np.ndarray) -> Self | None:
        own = self._own.of_rows(rows)
        return None if own is None else type(self)(own, self._mapping)

    def _on_both_sides(self, matrices: np.ndarray) -> np.ndarray:
        return self._mapping.T @ matrices @ self._mapping
