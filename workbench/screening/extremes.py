"""Finds values that are too far from the others to be measurements, whatever their form."""

import numpy as np

FAR = 50
"""An extreme value lies this many times the size of the other values beyond them."""
FAR_FROM_FEW = 1000
"""This replaces `FAR` if there are under ten other distinct values, since so few say little about the real range."""
MOST_EXTREMES = 3
"""The most distinct values that are sought at each end."""

# The ends of the range of an integer of two or four bytes, which programs and devices store for "no value".
_INTEGER_LIMITS = (-(2**31), -(2**31) + 1, -(2**15), -(2**15) + 1, 2**15 - 1, 2**16 - 1, 2**31 - 1, 2**32 - 1)


def extreme_values(values: np.ndarray) -> list[float]:
    """The extreme values, in ascending order. Missing and infinite values are passed over."""
    values = values[np.isfinite(values)]
    if len(values) < 30 or not _may_have_extremes(values):
        return []
    distinct, counts = np.unique(values, return_counts=True)
    found: list[float] = []
    for below in range(MOST_EXTREMES + 1):
        for above in range(MOST_EXTREMES + 1):
            inner = slice(below, len(distinct) - above)
            if not len(found) < below + above <= len(distinct) - 2 or counts[inner].sum() < 0.75 * len(values):
                continue
            outer = [*distinct[:below], *distinct[inner.stop :]]
            if all(_is_extreme(value, distinct[inner]) for value in outer):
                found = [float(value) for value in outer]
    return found


def _may_have_extremes(values: np.ndarray) -> bool:
    """A quick test that spares most variables from being sorted."""
    lowest, highest = values.min(), values.max()
    if lowest in _INTEGER_LIMITS or highest in _INTEGER_LIMITS:
        return True
    largest = max(-lowest, highest)
    # With more large values than can be set aside at the two ends, the others are themselves too large.
    first = values[:1000]
    if len(set(first[np.abs(first) > largest / (FAR - 1)][:50].tolist())) > 2 * MOST_EXTREMES:
        return False
    return bool(np.count_nonzero(np.abs(values) < largest / FAR) >= 0.75 * len(values) and highest - lowest != 1)


def _is_extreme(value: float, others: np.ndarray) -> bool:
    """Whether a value lies far beyond the `others`, which are distinct and in ascending order."""
    gap, size = max(others[0] - value, value - others[-1]), max(-others[0], others[-1])
    if value in _INTEGER_LIMITS:
        return bool(gap > size or value < 0 <= others[0])
    return bool(gap > size * (FAR if len(others) >= 10 else FAR_FROM_FEW))
