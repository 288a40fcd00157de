"""Generalized linear models, with any link."""

import copy
from abc import abstractmethod
from collections.abc import Iterator
from typing import Self

import numpy as np

from ..formula.response import Response
from .family import Family
from .likelihood import Likelihood

CACHE_CELLS = 40_000
"""Rows are worked through in blocks of about this many values, which stay in the processor's cache."""


class GLMFamily(Family):
    """A family in which a row's log-likelihood depends only on its outcome `y` and its linear predictor `eta`.

    Each function works element by element, and `eta` may have a row for each of several replicates. A predicted
    outcome need not be a whole number: under `binomial` it is a probability. Any dispersion is left out, since it
    cancels from the estimates and from their design-based variance.
    """

    @abstractmethod
    def link(self, mean: np.ndarray) -> np.ndarray:
        """The linear predictor that gives this mean."""

    @abstractmethod
    def mean(self, eta: np.ndarray) -> np.ndarray:
        """The mean of the outcome: the inverse of `link`."""

    @abstractmethod
    def log_likelihood(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        """Each row's log-likelihood, less any part that does not depend on `eta`."""

    @abstractmethod
    def score(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        """The derivative of `log_likelihood` with respect to `eta`."""

    @abstractmethod
    def information(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        """Minus the derivative of `score` with respect to `eta`: the observed information, not its expectation."""

    def evaluate(self, y: np.ndarray, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """`log_likelihood`, `score` and `information` at once. Override it if they share costly work."""
        return self.log_likelihood(y, eta), self.score(y, eta), self.information(y, eta)

    def scale(self, y: np.ndarray) -> float:
        """The size of a large change in `eta`. It is 1 unless `eta` is in the outcome's own units."""
        return 1.0

    def outcome_means(self, eta: np.ndarray, own: np.ndarray) -> np.ndarray:
        return self.mean(eta)[:, None]

    def likelihood(self, x: np.ndarray, response: Response) -> Likelihood:
        return GLMLikelihood(self, x, response.values, response.offset)


class GLMLikelihood(Likelihood):
    """The likelihood of a `GLMFamily`. A row's score is its columns times the derivative with respect to `eta`."""

    def __init__(self, family: GLMFamily, x: np.ndarray, y: np.ndarray, offset: np.ndarray | None) -> None:
        self.family, self.x, self.y, self.offset = family, x, np.ascontiguousarray(y), offset
        self.scale = family.scale(y)

    def start(self, weights: np.ndarray) -> np.ndarray:
        """The coefficients that come nearest to giving everyone the mean outcome."""
        share = np.abs(weights) / np.abs(weights).sum()
        lowest, highest = self.family.outcome_range
        eta = self.family.link(np.clip(share @ self.y, lowest + 1e-9, highest - 1e-9))
        if self.offset is not None:
            eta = eta - self.offset
        # The columns are orthonormal under the weights, so this is the regression of eta on them.
        return (share * eta) @ self.x

    def log_likelihood(self, parameters: np.ndarray, weights: np.ndarray) -> float:
        return self.evaluate(parameters, weights)[0]

    def scores(self, parameters: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return self.batch_scores(parameters[None], weights[None])[0]

    def information(self, parameters: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return self.batch_information(parameters, weights[None])[0]

    @np.errstate(all="ignore")
    def evaluate(self, parameters: np.ndarray, weights: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        size = len(parameters)
        log_likelihood, gradient, information = 0.0, np.zeros(size), np.zeros((size, size))
        for rows in self._blocks(size):
            x, w = self.x[rows], weights[rows]
            values, slopes, curvatures = self.family.evaluate(self.y[rows], self._eta(parameters, rows))
            log_likelihood += w @ values
            gradient += (w * slopes) @ x
            information += (x.T * (w * curvatures)) @ x
        return log_likelihood, gradient, information

    @np.errstate(all="ignore")
    def scores_times(self, parameters: np.ndarray, weights: np.ndarray, matrix: np.ndarray) -> np.ndarray:
        product = matrix.T @ self.x.T
        product *= self.family.score(self.y, self._eta(parameters))
        return product.T

    @np.errstate(all="ignore")
    def factored_scores(self, parameters: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.x, self.family.score(self.y, self._eta(parameters))

    @np.errstate(all="ignore")
    def batch_scores(self, parameters: np.ndarray, weights: np.ndarray) -> np.ndarray:
        slopes = self.family.score(self.y, self._eta(parameters))
        return (slopes[:, None, :] * self.x.T).swapaxes(1, 2)

    @np.errstate(all="ignore")
    def batch_gradients(self, parameters: np.ndarray, weights: np.ndarray) -> np.ndarray:
        gradients = np.zeros((max(len(parameters), len(weights)), parameters.shape[1]))
        for rows in self._blocks(len(parameters)):
            x, eta = self.x[rows], self._eta(parameters, rows)
            slopes = self.family.score(self.y[rows], eta)
            # What all the replicates share is multiplied into the columns, which are fewer than the replicates.
            if len(weights) == 1:
                gradients += slopes @ (x * weights[0, rows, None])
            elif len(parameters) == 1:
                gradients += weights[:, rows] @ (x * slopes.T)
            else:
                gradients += np.multiply(slopes, weights[:, rows], out=eta) @ x
        return gradients

    @np.errstate(all="ignore")
    def batch_information(self, parameters: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return self._cross_products(weights, self.family.information(self.y, self._eta(parameters)))

    @np.errstate(all="ignore")
    def information_derivatives(self, parameters: np.ndarray, weights: np.ndarray) -> np.ndarray:
        eta, step = self._eta(parameters), 1e-4 * self.scale
        above, below = self.family.information(self.y, eta + step), self.family.information(self.y, eta - step)
        return self._cross_products(self.x.T, weights * (above - below) / (2 * step))

    def of_rows(self, rows: np.ndarray) -> Self:
        part = copy.copy(self)
        part.x, part.y = self.x.T.take(rows, axis=1).T, self.y[rows]
        part.offset = None if self.offset is None else self.offset[rows]
        return part

    def _cross_products(self, varying: np.ndarray, shared: np.ndarray) -> np.ndarray:
        """X'WX for each row of `varying`, where the diagonal of W is that row times `shared`."""
        size = self.x.shape[1]
        products = np.zeros((len(varying), size, size))
        if len(varying) < size:
            for rows in self._blocks(size):
                x = self.x[rows]
                products += [(x.T * (row[rows] * shared[rows])) @ x for row in varying]
            return products
        # For many replicates it is quicker to multiply each pair of columns once, and weight the pairs.
        first, second = np.triu_indices(size)
        triangles = np.zeros((len(varying), len(first)))
        for rows in self._blocks(len(first) // 2 + 1):
            columns = self.x[rows].T
            pairs = np.empty((len(first), columns.shape[1]))
            for index, start in enumerate(np.flatnonzero(first == second).tolist()):
                np.multiply(columns[index] * shared[rows], columns[index:], out=pairs[start : start + size - index])
            triangles += varying[:, rows] @ pairs.T
        products[:, first, second] = products[:, second, first] = triangles
        return products

    def _eta(self, parameters: np.ndarray, rows: slice = slice(None)) -> np.ndarray:
        eta = parameters @ self.x[rows].T
        return eta if self.offset is None else eta + self.offset[rows]

    def _blocks(self, values_per_row: int) -> Iterator[slice]:
        return blocks_of_rows(len(self.y), values_per_row)


def blocks_of_rows(rows: int, values_per_row: int) -> Iterator[slice]:
    size = max(CACHE_CELLS // values_per_row, 64)
    return (slice(start, start + size) for start in range(0, rows, size))
