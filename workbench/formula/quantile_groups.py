"""qcut(), which groups a number at its weighted quantiles. The groups are closed on the right."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from ..errors import ExpressionError

MOST_GROUPS = 20

Weighted = tuple[np.ndarray, np.ndarray]
"""People's values and their weights, in one imputed copy."""


def weighted_quantiles(values: np.ndarray, weights: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """For each p, the smallest value that has at least the share p of the weight at or below it.

    It is NaN for a p outside 0 to 1.
    """
    order = np.argsort(values, kind="stable")
    cumulative = np.cumsum(weights[order]) / weights.sum()
    # Rounding must not decide the answer when equal weights add up to exactly p.
    position = np.minimum(np.searchsorted(cumulative, probabilities - 1e-12), len(values) - 1)
    return np.where((probabilities >= 0) & (probabilities <= 1 + 1e-12), values[order][position], np.nan)


def probabilities_of(q: Any, text: str) -> np.ndarray:
    """The shares at which to cut, from a number of groups or a list of shares. A list may include 0 and 1."""
    if isinstance(q, int) and 2 <= q <= MOST_GROUPS:
        return np.arange(1, q) / q
    if isinstance(q, list | tuple) and all(isinstance(each, int | float) and 0 <= each <= 1 for each in q):
        inner = np.array(sorted(set(q) - {0, 1}))
        if 0 < len(inner) < MOST_GROUPS:
            return inner
    raise ExpressionError(
        f"{text} needs a number of groups, from 2 to {MOST_GROUPS}, or a list of the shares at which to cut.",
        "Write qcut(x, 4) or qcut(x, [0.5, 0.9]). To cut at values, write cut(x, [0, 25, 30, Inf]).",
    )


def quantile_cuts(copies: Sequence[Weighted], probabilities: np.ndarray) -> np.ndarray:
    """The weighted quantiles. As in a table, they are averaged over any imputed copies."""
    each = np.array([weighted_quantiles(values, weights, probabilities) for values, weights in copies])
    # A plain mean of equal numbers can fall a rounding error below them, and move their people to the next group.
    return np.asarray(each[0] + (each - each[0]).mean(axis=0))


@dataclass(frozen=True)
class Groups:
    """The rising points at which a number is cut, and the weighted median of each group."""

    cuts: list[float]
    medians: list[float]

    @classmethod
    def at(cls, cuts: np.ndarray, copies: Sequence[Weighted]) -> Self | None:
        """The groups between these points. None if one of them would be empty."""
        medians = []
        for index in range(len(cuts) + 1):
            members = [np.searchsorted(cuts, values) == index for values, _ in copies]
            if not all(each.any() for each in members):
                return None
            own = [(values[rows], weights[rows]) for (values, weights), rows in zip(copies, members, strict=True)]
            medians.append(float(quantile_cuts(own, np.array([0.5]))[0]))
        return cls(cuts.tolist(), medians)

    @classmethod
    def despite_ties(cls, cuts: np.ndarray, copies: Sequence[Weighted]) -> Self | None:
        """The groups between these points, with any empty ones merged. None if everyone has the same value."""
        distinct = np.unique(np.concatenate([values for values, _ in copies]))
        return cls.at(np.unique(np.minimum(cuts, distinct[-2])), copies) if len(distinct) > 1 else None

    @property
    def names(self) -> list[str]:
        return [f"Q{number}" for number in range(1, len(self.medians) + 1)]


def quantile_groups(x: np.ndarray, q: Any, trend: bool = False, *, _state: dict[str, Any]) -> Any:
    """Each person's group or, with `trend`, its median. `learn_cut_points` has filled in the state."""
    if not _state:
        raise ValueError("quantile groups can only be terms of a model. Use cut() with the limits written out.")
    groups = Groups(**_state)
    index = np.searchsorted(groups.cuts, x)
    if trend:
        return np.where(np.isfinite(x), np.take(groups.medians, index), np.nan)
    return pd.Categorical.from_codes(np.where(np.isfinite(x), index, -1), groups.names)
