"""Many estimates from one fit, made a block at a time.

Linearization holds each row's influence on each estimate, which for 2,000 margins of 300,000 people is 4.8 GB. A table
needs only each estimate's own variance, so its estimates need not be made together.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ..errors import Notice
from ..estimation.fitted import FittedCopy, FittedModel
from ..estimation.plan import Choice
from ..estimation.statistic import Statistic
from .inference import Inference

BLOCK_CELLS = 10_000_000
"""A block's rows times its estimates stay under this, unless it has a single estimate."""
BLOCK_ESTIMATES = 500
"""The most estimates in a block. An engine holds each of them in each of its replicates."""


@dataclass(frozen=True)
class Block:
    """Some of a table's estimates."""

    statistic: Callable[[FittedCopy], Statistic]
    """Makes the statistic for one imputed copy."""
    positions: np.ndarray
    """The place of each of the statistic's estimates in the table."""


def divide(fitted: FittedModel, settings: range, each: int, held: int) -> Iterator[tuple[range, range]]:
    """Some of the `settings` and some of the `each` estimates of a setting, until all have been given.

    `held` is how many other numbers a setting needs for each row.
    """
    rows = sum(sum(source.sizes.values()) for copy in fitted.copies for source in copy.sources)
    room = min(max(BLOCK_CELLS // rows, 1), BLOCK_ESTIMATES)
    together = max(min(room // each, BLOCK_CELLS // rows // held), 1)
    for first in range(0, len(settings), together):
        for start in range(0, each, room):
            yield settings[first : first + together], range(each)[start : start + room]


def estimate_blocks(
    fitted: FittedModel, blocks: Iterable[Block], count: int, variance: Choice | None, alpha: float
) -> tuple[dict[str, np.ndarray], list[Notice]]:
    """The columns of a table of `count` estimates, and the engines' warnings."""
    columns: dict[str, np.ndarray] = {}
    notices: list[Notice] = []
    for block in blocks:
        estimate, uncertainty = fitted.estimate(block.statistic, variance)
        inference = Inference(estimate, uncertainty, fitted.plan.intervals)
        for name, values in inference.of_contrasts(np.eye(len(estimate)), alpha).items():
            columns.setdefault(name, np.full(count, np.nan))[block.positions] = values
        notices += uncertainty.notices
    return columns, notices
