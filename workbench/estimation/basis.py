"""The orthonormal coordinates in which models are fitted, so that no result depends on a column's scale."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ..errors import ModelError, listing

TOLERANCE = 1e-9
"""A column is redundant when the columns before it leave less than this share of its length."""
_ROWS_AT_ONCE = 2048


@dataclass(frozen=True)
class Basis:
    """`x @ transform` has uncorrelated columns of mean square 1, and coefficients are `transform @ working`."""

    names: tuple[str, ...]
    transform: np.ndarray
    spread: np.ndarray
    """Each column's standard deviation, or its size if it is constant."""

    @classmethod
    def of(cls, x: np.ndarray, weights: np.ndarray, names: Sequence[str], *, centred: bool = False) -> Self:
        """With `centred`, columns count only as far as they vary, as in a model that absorbs a constant."""
        root, lengths = triangular_root(x, weights, centred)
        if redundant := _redundant(root):
            raise _collinear(root, redundant[0], ["a constant"] * centred + list(names))
        transform = np.linalg.inv(root) / lengths[:, None]
        transform, lengths = transform[centred:, centred:], lengths[centred:]
        spread = np.sqrt(np.maximum(lengths**2 - (weights @ x / weights.sum()) ** 2, 0))
        return cls(tuple(names), transform, np.where(spread > 1e-6 * lengths, spread, lengths))

    def rotate(self, x: np.ndarray) -> np.ndarray:
        """The working columns, each contiguous in memory."""
        return (self.transform.T @ x.T).T

    def to_working(self, coefficients: np.ndarray) -> np.ndarray:
        return np.linalg.solve(self.transform, coefficients)

    def terms_along(self, direction: np.ndarray) -> list[str]:
        """The terms that move when the working coefficients move in `direction`."""
        size = np.abs(self.transform @ direction) * self.spread
        moving = [name for name, each in zip(self.names, size, strict=True) if each > 0.02 * size.max()]
        return [name for name in moving if name != "Intercept"] or moving


def independent_columns(x: np.ndarray, weights: np.ndarray, order: Sequence[int], centred: bool) -> list[int]:
    """The columns that add something to those before them in `order`, in their own order."""
    kept = list(order)
    while kept and (redundant := _redundant(triangular_root(x[:, kept], weights, centred)[0])):
        del kept[redundant[0] - centred]
    return sorted(kept)


def triangular_root(x: np.ndarray, weights: np.ndarray, constant: bool) -> tuple[np.ndarray, np.ndarray]:
    """R of the QR factorization of the weighted columns, each scaled to length 1; and their lengths."""
    root_weights = np.sqrt(weights / weights.sum())[:, None]

    def weighted(rows: slice) -> np.ndarray:
        return (
            np.hstack([root_weights[rows], x[rows] * root_weights[rows]]) if constant else x[rows] * root_weights[rows]
        )

    gram = np.zeros((x.shape[1] + constant,) * 2)
    for start in range(0, len(x), _ROWS_AT_ONCE):
        piece = weighted(slice(start, start + _ROWS_AT_ONCE))
        gram += piece.T @ piece
    lengths = np.sqrt(np.diag(gram))
    lengths[lengths == 0] = 1
    try:
        root = np.linalg.cholesky(gram / np.outer(lengths, lengths)).T
        if np.diag(root).min() > 1e-3:
            return root, lengths
    except np.linalg.LinAlgError:
        pass
    # Cross-products lose half the digits, so they cannot tell nearly collinear columns from collinear ones.
    root = np.zeros_like(gram)
    upper = np.linalg.qr(weighted(slice(None)) / lengths, mode="r")
    root[: len(upper)] = upper
    return root, lengths


def _redundant(root: np.ndarray) -> list[int]:
    return np.flatnonzero(np.abs(np.diag(root)) < TOLERANCE).tolist()


def _collinear(root: np.ndarray, index: int, names: Sequence[str]) -> ModelError:
    shares = np.linalg.solve(root[:index, :index], root[:index, index])
    others = [names[other] for other in np.flatnonzero(np.abs(shares) > 1e-6).tolist()]
    problem = f"is collinear with {listing(others)}" if others else "is zero for everyone"
    return ModelError(f"The term {names[index]} {problem}.", "Remove a term, or merge levels that nobody combines.")
