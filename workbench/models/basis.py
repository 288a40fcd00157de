"""The working coordinates in which models are fitted, so that no result depends on a column's scale."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..errors import ModelError, listing

TOLERANCE = 1e-9
"""A column is redundant when the columns before it leave less than this share of its length."""
_ROWS_AT_ONCE = 4096


@dataclass(frozen=True)
class Basis:
    """A change of coordinates under which the columns are uncorrelated and have a weighted mean square of 1.

    The solvers find *working* coefficients for those columns. The model's own are `transform @ working`.
    """

    names: tuple[str, ...]
    transform: np.ndarray
    spread: np.ndarray
    """Each column's standard deviation, or its size if it is constant."""
    centre: np.ndarray | None = None
    """The columns' weighted means, if they are centred."""

    @classmethod
    def of(cls, x: np.ndarray, weights: np.ndarray, names: Sequence[str], *, centred: bool = False) -> Self:
        """The basis of these columns. `centred` is for a model that absorbs a constant, as a Cox model does."""
        root, lengths = _triangular_root(x, weights, with_constant=centred)
        if redundant := _redundant(root):
            raise _collinear(root, redundant[0], ["a constant", *names] if centred else names)
        transform = np.linalg.inv(root) / lengths[:, None]
        if centred:
            transform, lengths = transform[1:, 1:], lengths[1:]
        means = weights @ x / weights.sum()
        spread = np.sqrt(np.maximum(lengths**2 - means**2, 0))
        spread = np.where(spread > 1e-6 * lengths, spread, lengths)
        return cls(tuple(names), transform, spread, means if centred else None)

    def with_parameters(self, names: Sequence[str], intercept_direction: np.ndarray) -> Self:
        """The basis with a family's own parameters added, adjusted to undo the centring of the columns."""
        columns = len(self.names)
        transform = np.eye(columns + len(names))
        transform[:columns, :columns] = self.transform
        if self.centre is not None:
            transform[columns:, :columns] = np.outer(intercept_direction, self.centre @ self.transform)
        spread = np.concatenate([self.spread, np.ones(len(names))])
        return replace(self, names=(*self.names, *names), transform=transform, spread=spread)

    def working_columns(self, x: np.ndarray) -> np.ndarray:
        """Turn the columns into working coordinates. They are overwritten, which spares a copy of a large matrix."""
        rotation = self.transform[: x.shape[1], : x.shape[1]]
        for start in range(0, len(x), _ROWS_AT_ONCE):
            block = x[start : start + _ROWS_AT_ONCE].T
            block[:] = rotation.T @ block
            if self.centre is not None:
                block -= (self.centre @ rotation)[:, None]
        return x

    def to_working(self, coefficients: np.ndarray) -> np.ndarray:
        return np.linalg.solve(self.transform, coefficients)

    def terms_along(self, direction: np.ndarray) -> list[str]:
        """The terms that move when the working coefficients move in `direction`."""
        size = np.abs(self.transform @ direction) * self.spread
        moving = [name for name, each in zip(self.names, size, strict=True) if each > 0.02 * size.max()]
        return [name for name in moving if name != "Intercept"] or moving


def independent_columns(
    x: np.ndarray, weights: np.ndarray, order: Sequence[int], *, centred: bool = False
) -> list[int]:
    """The positions, sorted, of the columns that add something to those before them in `order`."""
    kept, first_column = list(order), 1 if centred else 0
    while kept and (redundant := _redundant(_triangular_root(x[:, kept], weights, with_constant=centred)[0])):
        del kept[redundant[0] - first_column]
    return sorted(kept)


def _triangular_root(x: np.ndarray, weights: np.ndarray, *, with_constant: bool) -> tuple[np.ndarray, np.ndarray]:
    """R of the QR factorization of the weighted columns, each scaled to length 1, and the columns' lengths."""
    root_weights = np.sqrt(weights / weights.sum())[:, None]

    def weighted(rows: slice) -> np.ndarray:
        columns = x[rows] * root_weights[rows]
        return np.hstack([root_weights[rows], columns]) if with_constant else columns

    size = x.shape[1] + 1 if with_constant else x.shape[1]
    cross_products = np.zeros((size, size))
    for start in range(0, len(x), _ROWS_AT_ONCE):
        block = weighted(slice(start, start + _ROWS_AT_ONCE))
        cross_products += block.T @ block
    lengths = np.sqrt(np.diag(cross_products))
    lengths[lengths == 0] = 1
    try:
        root = np.linalg.cholesky(cross_products / np.outer(lengths, lengths)).T
        if (np.diag(root) > 1e-3).all():
            return root, lengths
    except np.linalg.LinAlgError:
        pass
    # Cross-products lose half the digits, so they cannot tell nearly collinear columns from collinear ones.
    root = np.zeros_like(cross_products)
    upper = np.linalg.qr(weighted(slice(None)) / lengths, mode="r")
    root[: len(upper)] = upper
    return root, lengths


def _redundant(root: np.ndarray) -> list[int]:
    return np.flatnonzero(np.abs(np.diag(root)) < TOLERANCE).tolist()


def _collinear(root: np.ndarray, index: int, names: Sequence[str]) -> ModelError:
    coefficients = np.linalg.solve(root[:index, :index], root[:index, index])
    others = [names[other] for other in np.flatnonzero(np.abs(coefficients) > 1e-6).tolist()]
    problem = f"is collinear with {listing(others)}" if others else "is zero for everyone"
    return ModelError(f"The term {names[index]} {problem}.", "Remove a term, or merge levels that nobody combines.")
