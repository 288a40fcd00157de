"""Generalized linear models with their canonical links."""

import copy
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..errors import DataError, ModelError
from .basis import Basis

CACHE_CELLS = 40_000
"""Batches are worked through in pieces of this many values, which stay in the processor's cache."""


@dataclass(frozen=True)
class Link:
    mean: Callable[[np.ndarray], np.ndarray]
    """The mean, from the linear predictor, which it may overwrite."""
    slope: Callable[[np.ndarray], np.ndarray]
    """The mean's derivative, from the mean."""
    bend: Callable[[np.ndarray], np.ndarray]
    """Its second derivative, from the mean."""
    loglik: Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]
    """From the outcome, the linear predictor and the mean."""
    link: Callable[[np.ndarray], np.ndarray]
    lowest: float
    highest: float


def _expit(eta: np.ndarray) -> np.ndarray:
    np.exp(np.negative(eta, out=eta), out=eta)
    eta += 1
    return np.divide(1, eta, out=eta)


def _binomial_loglik(y: np.ndarray, eta: np.ndarray, mean: np.ndarray) -> np.ndarray:
    # Below -700 the mean underflows, and its logarithm is the linear predictor itself.
    return (y - 1) * eta + (np.log(mean) if eta.min() > -700 else -np.logaddexp(0, -eta))


LINKS = {
    "binomial": Link(
        _expit,
        lambda mean: mean * (1 - mean),
        lambda mean: mean * (1 - mean) * (1 - 2 * mean),
        _binomial_loglik,
        lambda mean: np.log(mean / (1 - mean)),
        0,
        1,
    ),
    "gaussian": Link(
        lambda eta: eta,
        np.ones_like,
        np.zeros_like,
        lambda y, eta, _: -((y - eta) ** 2) / 2,
        np.asarray,
        -np.inf,
        np.inf,
    ),
    "poisson": Link(
        np.exp, lambda mean: mean, lambda mean: mean, lambda y, eta, mean: y * eta - mean, np.log, 0, np.inf
    ),
}


class GLM:
    """See `Model`. A binomial outcome may be a fraction, as a predicted one is."""

    def __init__(self, basis: Basis, x: np.ndarray, y: np.ndarray, offset: np.ndarray | None, family: str) -> None:
        self.basis, self.x, self.y, self.offset = basis, x, np.ascontiguousarray(y), offset
        self.family, self.link = family, LINKS[family]
        low, high = y.min(), y.max()
        if low < self.link.lowest or high > self.link.highest:
            rule = "lie between 0 and 1" if family == "binomial" else "not be negative"
            raise DataError(
                f"A {family} outcome must {rule}, but it runs from {low:g} to {high:g}.",
                "Recode it, for example from 1/2 to 1/0, and make refusal codes missing.",
            )
        if low == high and offset is None:
            raise ModelError(f"The outcome is {low:g} for everyone.")
        self.unit = max(float(y.std()), 1e-4 * max(-low, high)) if family == "gaussian" else 1.0

    def start(self, weights: np.ndarray) -> np.ndarray:
        """The coefficients nearest to a constant linear predictor that gives the mean outcome."""
        share = np.abs(weights) / np.abs(weights).sum()
        mean = np.clip(share @ self.y, self.link.lowest + 1e-9, self.link.highest - 1e-9)
        level = self.link.link(mean) - (0 if self.offset is None else self.offset)
        return (share * level) @ self.x

    @np.errstate(over="ignore", invalid="ignore")
    def evaluate(self, beta: np.ndarray, weights: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        loglik, gradient, information = 0.0, np.zeros(len(beta)), np.zeros((len(beta), len(beta)))
        for rows in self._pieces(len(beta)):
            x, y, w, eta = self.x[rows], self.y[rows], weights[rows], self._eta(beta, rows)
            mean = self.link.mean(eta.copy())
            loglik += w @ self.link.loglik(y, eta, mean)
            gradient += (w * (y - mean)) @ x
            information += (x.T * (w * self.link.slope(mean))) @ x
        return loglik, gradient, information

    @np.errstate(over="ignore", invalid="ignore")
    def residuals(self, betas: np.ndarray) -> np.ndarray:
        return self.y - self.link.mean(self._eta(betas, slice(None)))

    @np.errstate(invalid="ignore")
    def scores(self, betas: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return (self.residuals(betas)[:, None, :] * self.x.T).swapaxes(1, 2)

    @np.errstate(over="ignore", invalid="ignore")
    def gradients(self, betas: np.ndarray, weights: np.ndarray) -> np.ndarray:
        total = np.zeros((max(len(betas), len(weights)), betas.shape[1]))
        for rows in self._pieces(len(betas)):
            residuals, x = self.link.mean(self._eta(betas, rows)), self.x[rows]
            np.subtract(self.y[rows], residuals, out=residuals)
            # Whichever of the two the whole batch shares goes into the columns, which are fewer.
            if len(weights) == 1:
                total += residuals @ (x * weights[0, rows, None])
            elif len(betas) == 1:
                total += weights[:, rows] @ (x * residuals.T)
            else:
                residuals *= weights[:, rows]
                total += residuals @ x
        return total

    @np.errstate(over="ignore")
    def informations(self, beta: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return self._cross_products(weights, self.link.slope(self.link.mean(self._eta(beta, slice(None)))))

    @np.errstate(over="ignore")
    def bends(self, beta: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The derivative of the information with respect to each coefficient."""
        return self._cross_products(self.x.T, weights * self.link.bend(self.link.mean(self._eta(beta, slice(None)))))

    def of_rows(self, rows: np.ndarray) -> Self:
        part = copy.copy(self)
        part.x, part.y = self.x.T.take(rows, axis=1).T, self.y[rows]
        part.offset = None if self.offset is None else self.offset[rows]
        return part

    def _cross_products(self, batch: np.ndarray, shared: np.ndarray) -> np.ndarray:
        """X'WX, where W is each row of `batch` times `shared`."""
        size = self.x.shape[1]
        if len(batch) < size:
            full = np.zeros((len(batch), size, size))
            for rows in self._pieces(size):
                x = self.x[rows]
                full += [(x.T * (row[rows] * shared[rows])) @ x for row in batch]
            return full
        first, second = np.triu_indices(size)
        packed = np.zeros((len(batch), len(first)))
        for rows in self._pieces(len(first)):
            columns = self.x[rows].T
            packed += batch[:, rows] @ ((columns * shared[rows])[first] * columns[second]).T
        full = np.empty((len(batch), size, size))
        full[:, first, second] = full[:, second, first] = packed
        return full

    def _eta(self, betas: np.ndarray, rows: slice) -> np.ndarray:
        eta = betas @ self.x[rows].T
        return eta if self.offset is None else eta + self.offset[rows]

    def _pieces(self, width: int) -> Iterator[slice]:
        size = max(CACHE_CELLS // width, 64)
        return (slice(start, start + size) for start in range(0, len(self.y), size))
