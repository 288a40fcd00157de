"""Finds codes by their place: a few whole numbers that lie together, far beyond a variable's real values.

Every survey has its own codes (NSDUH's 985 and 991, the ESS's 66, MEPS's -15), so no list of them can be complete.
The functions take a variable's distinct values in ascending order, and the people who have each.
"""

import numpy as np

MOST_CODES = 12
TAIL = 10
"""How many distinct real values describe the end of a distribution."""
END_OF_FIELD = 0.8
"""Codes are put in the last fifth of a field of digits: 80 to 99, 800 to 999, and so on."""
LEAST_GAP = 0.1
"""A cluster at the end of a field must lie this share of the real values' range above them."""
CHANCE = 0.001
"""A cluster is taken for codes when the real values would reach it with less than this probability."""
HEAP = 5
"""A cluster in any other place must be held by at least this many people."""
CEILINGS = (10, 12, 24, 30, 31, 52, 60, 100, 168, 365, 1440)
"""Answers heap at the end of a scale, a day or a year, however few lie just under it."""


def may_have_clusters(values: np.ndarray, lowest: float, highest: float) -> bool:
    """A quick test that spares most variables from being sorted."""
    if not highest - lowest >= 5:
        return False
    if lowest < 0 and lowest % 1 == 0:
        return True
    if highest % 1 != 0:
        return False
    if _ends_field(np.array([highest])):
        return True
    width = highest - lowest
    return not ((values > lowest + 0.5 * width) & (values < lowest + 0.8 * width)).any()


def cluster_above(distinct: np.ndarray, counts: np.ndarray, known: int = 0) -> list[float]:
    """The largest cluster at the top that stands apart. The last `known` values are already taken for codes."""
    for first in range(max(2, len(distinct) - MOST_CODES), len(distinct) - known):
        end = len(distinct) - known
        real, cluster, people = distinct[:first], distinct[first:end], counts[first:end]
        if (cluster % 1 != 0).any():
            continue
        if _ends_field(cluster):
            # Known codes in the same field are evidence for their neighbours.
            beside = counts[first:][distinct[first:] < _field(cluster[0])]
            if _is_apart_in_field(real, counts[:first], cluster[0], beside):
                return list(distinct[first:])
        elif cluster[-1] not in CEILINGS and _is_far(real, counts[:first], cluster, people):
            return list(distinct[first:])
    return []


def cluster_below(distinct: np.ndarray, counts: np.ndarray) -> list[float]:
    """The codes at the bottom: a few negative whole numbers in an otherwise positive variable, or a far cluster."""
    count = int(np.count_nonzero(distinct < 0))
    negative, rest = distinct[:count], distinct[count:]
    if 0 < count <= MOST_CODES and len(rest) > 1 and (negative % 1 == 0).all() and negative[0] < -9:
        # A real score or change is about as dense below zero as above it, and thins out towards its lowest value.
        opposite = np.count_nonzero(rest <= -negative[0])
        is_sparse = opposite in (0, len(rest)) or opposite >= 2 * count
        if is_sparse and counts[:count][negative <= -7].max() >= HEAP:
            return list(negative)
    for size in range(min(count, MOST_CODES, len(distinct) - 2), 0, -1):
        cluster, real = -distinct[:size][::-1], -distinct[size:][::-1]
        if (cluster % 1 == 0).all() and _is_far(real, counts[size:][::-1], cluster, counts[:size]):
            return list(distinct[:size])
    return []


def _field(value: float) -> float:
    """The smallest number with one digit more than `value`, such as 100 for 95."""
    return 10.0 ** min(len(f"{value:.0f}"), 300)


def _ends_field(cluster: np.ndarray) -> bool:
    """Whether a cluster lies at the end of a field of digits. Round numbers such as 80 and 900 do not count alone."""
    field = _field(cluster[0])
    return bool(field > 10 and END_OF_FIELD * field <= cluster[0] <= cluster[-1] < field and (cluster % 10).any())


def _is_apart_in_field(real: np.ndarray, counts: np.ndarray, start: float, people: np.ndarray) -> bool:
    """Whether an exponential tail, fitted to the largest real values, would hardly put these people at `start`."""
    tail, gap = real[-TAIL:], start - real[-1]
    if gap <= max(LEAST_GAP * (real[-1] - real[0]), 3) or start % 10 == 0:
        return False
    scale = (tail[1:] - tail[0]).mean()
    rounding = 1 if (tail % 1 == 0).all() else 0.1
    # The tail must cross the gap, and then stop on a whole number in what is left of the field.
    chance = np.exp(-gap / scale) * rounding * min(1, (_field(start) - start) / scale)
    # More people are further evidence, but only so far as real values are not shared too.
    return bool(chance ** max(1, people.sum() / (2 * counts[-5:].max())) < CHANCE)


def _is_far(real: np.ndarray, counts: np.ndarray, cluster: np.ndarray, people: np.ndarray) -> bool:
    """Whether a narrow cluster lies beyond the real values by more than their range, and is not just their tail."""
    gap, is_run = cluster[0] - real[-1], bool((np.diff(real[-4:]) == 1).all())
    if gap < max(real[-1] - real[0], 4) or people.sum() < HEAP:
        return False
    width = cluster[-1] - cluster[0]
    if is_run:
        # After consecutive whole numbers, counts go on in round ones, as in 10, 20 and 30.
        return bool(width <= (gap if (cluster % 5).all() else gap / 4))
    return bool(width <= gap / 4 and len(real) >= TAIL and people.max() > HEAP * counts[-5:].max())
