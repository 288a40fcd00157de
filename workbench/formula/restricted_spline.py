"""Harrell's restricted cubic spline: `rcs` in R's rms, and `mkspline, cubic` in Stata."""

from collections.abc import Sequence
from typing import Any

import numpy as np

HEAP = 0.05
"""A value that this share of the people have is a heap."""


def restricted_cubic_spline(x: np.ndarray, knots: int | Sequence[float] = 5, *, _state: dict[str, Any]) -> np.ndarray:
    """The basis of a cubic spline that is straight beyond its outer knots. `knots` are the knots, or their number.

    The first column is `x` itself. Each knot but the last two adds a truncated cubic, which is divided by the squared
    distance between the outer knots so that it has the units of `x`.
    """
    if not _state:
        chosen = [float(knot) for knot in (default_knots(x, knots) if isinstance(knots, int) else knots)]
        if x.max() <= chosen[0] or x.min() >= chosen[-1]:
            raise ValueError(f"its values, from {x.min():g} to {x.max():g}, all lie to one side of its knots.")
        _state["knots"] = chosen
    *others, last_but_one, last = _state["knots"]

    def cube_beyond(knot: float) -> np.ndarray:
        return np.maximum(x - knot, 0) ** 3

    columns = [x]
    for knot in others:
        straightening = cube_beyond(last_but_one) * (last - knot) - cube_beyond(last) * (last_but_one - knot)
        columns.append((cube_beyond(knot) - straightening / (last - last_but_one)) / (last - others[0]) ** 2)
    return np.column_stack(columns)


def default_knots(x: np.ndarray, count: int) -> np.ndarray:
    """Harrell's knots, at evenly spaced unweighted quantiles, with the adjustments that R's Hmisc makes.

    A heap at either end, such as the zeros of those who never drink, puts a knot at the value next to it, and the
    other knots among the remaining values. Among fewer than 100 values the outer knots are the fifth from each end.
    Where Hmisc would settle for fewer knots than were asked for, this refuses.
    """
    distinct, people = np.unique(x, return_counts=True)
    knots = distinct[1:-1]
    if len(knots) > count:
        is_heap = people / len(x) >= HEAP
        at_heaps = not is_heap[1:-1].any()
        lowest = [distinct[1]] if at_heaps and is_heap[0] else []
        highest = [distinct[-2]] if at_heaps and is_heap[-1] else []
        rest = np.sort(x[(x > max(lowest, default=-np.inf)) & (x < min(highest, default=np.inf))])
        tail = 0.1 if count == 3 else 0.05 if count <= 6 else 0.025
        left = count - len(lowest) - len(highest)
        knots = np.quantile(rest, np.linspace(tail if left > 2 else 0.5, 1 - tail, left))
        if left > 1 and 5 <= len(rest) < 100:
            knots[0] = knots[0] if lowest else rest[4]
            knots[-1] = knots[-1] if highest else rest[-5]
        knots = np.unique([*lowest, *knots, *highest])
    if len(knots) < count:
        raise ValueError(f"its values are too few or too tied for {count} knots. List the knots, or ask for fewer.")
    return knots
