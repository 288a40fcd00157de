"""What the solvers need to know about a model in one sample."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Self

import numpy as np


@dataclass(frozen=True)
class WeightExpansion:
    """Roughly how the gradient and the information change with the rows' weights, at fixed parameters.

    One more unit of weight in row i adds `scores[i]` to the gradient. To the information it adds `curvature[i]` times
    the outer product of `columns[i]`, and `shared_multiple[i]` times the matrix `shared`.
    """

    scores: np.ndarray
    columns: np.ndarray
    curvature: np.ndarray
    shared: np.ndarray
    shared_multiple: np.ndarray

    def changes(self, replicates: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The change in the gradient and in the information, from `weights` to each row of `replicates`."""
        gradients, information = [], []
        for replicate in replicates:
            # A jackknife replicate changes only one stratum's rows.
            changed = np.flatnonzero(replicate != weights)
            rows = changed if len(changed) < len(weights) / 2 else slice(None)
            amounts, columns = replicate[rows] - weights[rows], self.columns[rows]
            gradients.append(amounts @ self.scores[rows])
            own = (columns.T * (amounts * self.curvature[rows])) @ columns
            information.append(own + amounts @ self.shared_multiple[rows] * self.shared)
        return np.array(gradients), np.array(information)


class Likelihood(ABC):
    """A model's weighted log-likelihood in one sample, with its first two derivatives.

    The parameters are the coefficients of the columns, followed by any that the family adds. Weights may be zero or
    negative. A subclass writes the four abstract methods. The other methods follow from those, and are overridden
    only for speed.

    A *batch* is a stack of replicates: `parameters` has the shape (replicates, parameters) and `weights` the shape
    (replicates, rows). Either may instead have a single row, which then serves every replicate.
    """

    scale: float = 1.0
    """The size of a large change in the linear predictor. Convergence is judged against it."""

    @abstractmethod
    def start(self, weights: np.ndarray) -> np.ndarray:
        """Parameters from which Newton's method can begin."""

    @abstractmethod
    def log_likelihood(self, parameters: np.ndarray, weights: np.ndarray) -> float:
        """The weighted log-likelihood, up to a constant. It is NaN where the parameters are not allowed."""

    @abstractmethod
    def scores(self, parameters: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Each row's unweighted score u, as (rows, parameters). Their weighted sum is the gradient.

        Most models ignore `weights` here. A Cox model needs them for its risk sets.
        """

    @abstractmethod
    def information(self, parameters: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The observed information: minus the second derivative of the weighted log-likelihood."""

    def evaluate(self, parameters: np.ndarray, weights: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The log-likelihood, its gradient and the information, which is all that one Newton step needs."""
        gradient = weights @ self.scores(parameters, weights)
        return self.log_likelihood(parameters, weights), gradient, self.information(parameters, weights)

    def scores_times(self, parameters: np.ndarray, weights: np.ndarray, matrix: np.ndarray) -> np.ndarray:
        """The product `scores @ matrix`, as a new array in which each column is contiguous."""
        return (matrix.T @ self.scores(parameters, weights).T).T

    def factored_scores(self, parameters: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The scores as a matrix, which is only read, and a factor on each of its rows. That can spare a large copy."""
        return self.scores(parameters, weights), np.ones(len(weights))

    def batch_scores(self, parameters: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The scores in each replicate of a batch, as (replicates, rows, parameters)."""
        return np.array([self.scores(each, row) for each, row in each_replicate(parameters, weights)])

    def batch_gradients(self, parameters: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The gradient in each replicate of a batch."""
        return np.array([row @ self.scores(each, row) for each, row in each_replicate(parameters, weights)])

    def batch_information(self, parameters: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The information at one vector of `parameters`, under each row of `weights`."""
        return np.array([self.information(parameters, row) for row in weights])

    def information_derivatives(self, parameters: np.ndarray, weights: np.ndarray) -> np.ndarray | None:
        """The derivative of the information with respect to each parameter, or None if it is not offered.

        It only improves the starting values of replicates, so an approximation will do.
        """
        return None

    def of_rows(self, rows: np.ndarray) -> Self | None:
        """The likelihood of these rows alone, or None if the log-likelihood is not a sum over rows."""
        return None

    def weight_expansion(self, parameters: np.ndarray, weights: np.ndarray) -> WeightExpansion | None:
        """A quick stand-in for `batch_gradients` and `batch_information` near these weights, if one is offered.

        It only gives replicates their starting values and the direction of their steps, so an approximation will do.
        """
        return None


def each_replicate(parameters: np.ndarray, weights: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """The parameters and the weights of each replicate in a batch."""
    count = max(len(parameters), len(weights))
    repeated = [np.broadcast_to(array, (count, array.shape[1])) for array in (parameters, weights)]
    return list(zip(*repeated, strict=True))
