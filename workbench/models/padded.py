"""A likelihood of some of a sample's rows, presented as one of them all."""

import numpy as np

from .likelihood import Likelihood


class Padded(Likelihood):
    """Extends the likelihood `own` of the rows that are `present` to all the rows. The others score zero."""

    def __init__(self, own: Likelihood, present: np.ndarray) -> None:
        self._own, self._present, self.scale = own, present, own.scale

    def start(self, weights: np.ndarray) -> np.ndarray:
        return self._own.start(weights[self._present])

    def log_likelihood(self, parameters: np.ndarray, weights: np.ndarray) -> float:
        return self._own.log_likelihood(parameters, weights[self._present])

    def scores(self, parameters: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return padded(self._own.scores(parameters, weights[self._present]), self._present)

    def information(self, parameters: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return self._own.information(parameters, weights[self._present])

    def evaluate(self, parameters: np.ndarray, weights: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        return self._own.evaluate(parameters, weights[self._present])

    def batch_gradients(self, parameters: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return self._own.batch_gradients(parameters, weights[:, self._present])

    def batch_information(self, parameters: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return self._own.batch_information(parameters, weights[:, self._present])

    def information_derivatives(self, parameters: np.ndarray, weights: np.ndarray) -> np.ndarray | None:
        return self._own.information_derivatives(parameters, weights[self._present])


def padded(values: np.ndarray, present: np.ndarray) -> np.ndarray:
    """The rows of `values` in the places that are `present`, with rows of zeros in the others."""
    whole = np.zeros((len(present), values.shape[1]))
    whole[present] = values
    return whole
