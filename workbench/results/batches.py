"""Many estimates from one fit, made a batch at a time.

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

BATCH_CELLS = 10_000_000
"""A batch's rows times its estimates stay under this, unless it has a single estimate."""
BATCH_ESTIMATES = 500
"""The most estimates in a batch. An engine holds each of them in each of its replicates."""


@dataclass(frozen=True)
class EstimateBatch:
    """Some of a table's estimates."""

    statistic: Callable[[FittedCopy], Statistic]
    """Makes the statistic for one imputed copy."""
    positions: np.ndarray
    """The place of each of the statistic's estimates in the table."""


def divide(fitted: FittedModel, settings: range, each: int, held: int) -> Iterator[tuple[range, range]]:
    """Divide a table into batches that fit in memory. Yield each batch's settings, and its estimates within a setting.

    Every one of the `settings` has `each` estimates, and needs `held` further numbers for each row of data.
    """
    rows = sum(sum(source.sizes.values()) for copy in fitted.copies for source in copy.sources)
    room = min(max(BATCH_CELLS // rows, 1), BATCH_ESTIMATES)
    together = max(min(room // each, BATCH_CELLS // rows // held), 1)
    for first in range(0, len(settings), together):
        for start in range(0, each, room):
            yield settings[first : first + together], range(each)[start : start + room]


def estimate_batches(
    fitted: FittedModel, batches: Iterable[EstimateBatch], count: int, variance: Choice | None, alpha: float
) -> tuple[dict[str, np.ndarray], list[Notice]]:
    """Estimate the batches. Return the columns of the whole table of `count` estimates, and the engines' warnings."""
    columns: dict[str, np.ndarray] = {}
    notices: list[Notice] = []
    for batch in batches:
        estimate, uncertainty = fitted.estimate(batch.statistic, variance)
        inference = Inference(estimate, uncertainty, fitted.plan.intervals)
        for name, values in inference.of_contrasts(np.eye(len(estimate)), alpha).items():
            columns.setdefault(name, np.full(count, np.nan))[batch.positions] = values
        notices += uncertainty.notices
    return columns, notices
