"""cut(), which groups a number into intervals as R and pandas do."""

import ast
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from ..errors import ExpressionError
from .operations import UNDEFINED, Values

_USAGE = "Write cut(x, [0, 25, 30, Inf]), perhaps with right=False, include_lowest=True or labels=['a', 'b', 'c']."


@dataclass(frozen=True)
class Intervals:
    """The intervals between rising `breaks`. Each holds its upper limit if `right`, and otherwise its lower."""

    breaks: tuple[float, ...]
    labels: tuple[str, ...]
    right: bool
    include_lowest: bool

    @classmethod
    def of_call(cls, call: ast.Call) -> Self:
        try:
            _, listed = call.args
            breaks = tuple(sorted(map(float, ast.literal_eval(listed))))
            settings = {keyword.arg: ast.literal_eval(keyword.value) for keyword in call.keywords}
            right, include_lowest = bool(settings.pop("right", True)), bool(settings.pop("include_lowest", False))
            labels = tuple(map(str, settings.pop("labels", None) or _labels(breaks, right, include_lowest)))
            if not settings and labels and len(set(labels)) == len(labels) == len(set(breaks)) - 1 == len(breaks) - 1:
                return cls(breaks, labels, right, include_lowest)
        except (ValueError, TypeError, IndexError, OverflowError):
            pass
        raise ExpressionError("cut() needs a list of distinct limits, and any labels must be one fewer.", _USAGE)

    def label(self, numbers: Values) -> Values:
        """The label of each number's interval. A number outside them all is missing."""
        position = np.searchsorted(self.breaks, numbers, side="left" if self.right else "right")
        if self.include_lowest and self.right:
            position[numbers == self.breaks[0]] = 1
        elif self.include_lowest:
            position[numbers == self.breaks[-1]] = len(self.labels)
        labels = np.array([None, *self.labels, None], object)[position]
        labels[np.isinf(numbers)] = UNDEFINED
        return labels


def _labels(breaks: tuple[float, ...], right: bool, include_lowest: bool) -> list[str]:
    """R's labels, such as (19,39]."""
    limits = [f"{limit:.12g}".replace("inf", "Inf") for limit in breaks]
    labels = [f"({low},{high}]" if right else f"[{low},{high})" for low, high in pairwise(limits)]
    if include_lowest:
        closed = 0 if right else -1
        labels[closed] = f"[{labels[closed][1:-1]}]"
    return labels
