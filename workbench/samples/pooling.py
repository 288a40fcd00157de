"""Says which cycle or year each of a sample's stacked rows comes from."""

from collections.abc import Sequence

import numpy as np

from ..data.adapter import Sampling
from ..design.periods import Periods


def pooled_periods(waves: Sequence[str], sizes: Sequence[int], designs: Sequence[Sampling | None]) -> Periods | None:
    """The periods of the stacked rows, or None if there is just one. `sizes` gives each wave's number of rows."""
    numbers, shares = [], []
    names: list[str] = []
    for wave, size, design in zip(waves, sizes, designs, strict=True):
        number, own = np.zeros(size, int), [wave]
        if design is not None and design.periods is not None:
            number, labels = design.periods.factorize(sort=True)
            own = list(map(str, labels))
        numbers.append(len(names) + number)
        names += own
        shares += [design.share if design else None] * len(own)
    if len(names) < 2:
        return None
    return Periods(
        np.concatenate(numbers), tuple(names), None if None in shares else np.array(shares), _apart(sizes, designs)
    )


def _apart(sizes: Sequence[int], designs: Sequence[Sampling | None]) -> np.ndarray | None:
    factors = [np.full(size, np.nan) for size in sizes]
    for own, design in zip(factors, designs, strict=True):
        if design is not None and design.weights_apart is not None:
            weights = np.asarray(design.weights, float)
            np.divide(np.asarray(design.weights_apart, float), weights, out=own, where=weights > 0)
    stacked = np.concatenate(factors)
    return None if np.isnan(stacked).all() else stacked
