"""Replicate weights: those that come with a file, and the form in which engines supply their own."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ..options import Options

BLOCK_CELLS = 1_000_000
"""No more than about this many replicate weights are held at once."""


@dataclass(frozen=True)
class Replicates:
    """A recipe for replicate weights, made a block at a time.

    The variance is the sum over replicates of `scales[r]` times the squared change in the estimate.
    `multipliers(numbers)` returns, for those replicates, an array (replicates, PSUs) of factors on the base
    weights; with `by_row`, its columns are the design's rows instead. It must give the same answer each time.
    """

    description: str
    scales: np.ndarray
    multipliers: Callable[[np.ndarray], np.ndarray]
    by_row: bool = False
    df: float | None = None
    center: Literal["estimate", "mean"] = "estimate"

    def __len__(self) -> int:
        return len(self.scales)

    def blocks(self, width: int) -> list[np.ndarray]:
        """The replicates' numbers, in groups small enough to hold at `width` values a replicate."""
        size = max(1, BLOCK_CELLS // max(width, 1))
        return [np.arange(start, min(start + size, len(self))) for start in range(0, len(self), size)]

    def covariance(self, changes: np.ndarray) -> np.ndarray:
        """The variance, from each replicate's estimate minus the full estimate."""
        if self.center == "mean":
            changes = changes - changes[self.scales > 0].mean(axis=0)
        return (changes.T * self.scales) @ changes


class ReplicateWeights(Options):
    """Replicate weights that are columns of the data."""

    columns: str | list[str] = Field(description="The columns, or a pattern with * such as 'repwt*'.")
    type: Literal["jackknife", "brr", "fay", "sdr", "bootstrap", "other"]
    rho: float | None = Field(None, ge=0, lt=1, description="Fay's coefficient.")
    scale: float | None = Field(None, gt=0, description="Replaces the type's overall factor.")
    rscales: list[float] | None = Field(None, description="A further factor for each replicate.")
    combined: bool = Field(True, description="False if the columns are factors on the base weight.")
    center: Literal["estimate", "mean"] = "estimate"
    df: float | None = Field(None, gt=0, description="By default the rank of the weights, less one.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.type == "fay") != (self.rho is not None):
            raise ValueError("rho goes with type 'fay', and only with it.")
        if self.type == "other" and self.scale is None and self.rscales is None:
            raise ValueError("type 'other' needs scale or rscales.")
        if self.rscales is not None and min(self.rscales, default=-1) < 0:
            raise ValueError("rscales cannot be negative or empty.")
        return self

    def matching(self, columns: Sequence[str]) -> list[str]:
        """The columns meant, in the order given or, for a pattern, the data's."""
        if isinstance(self.columns, str):
            return [name for name in columns if fnmatchcase(str(name).lower(), self.columns.lower())]
        return list(self.columns)

    def scales(self, count: int) -> np.ndarray:
        """The factor on each replicate's squared change."""
        usual = {
            # A stratified jackknife's factors, (n_h - 1) / n_h, are its rscales.
            "jackknife": 1.0 if self.rscales else (count - 1) / count,
            "brr": 1 / count,
            "fay": 1 / (count * (1 - (self.rho or 0)) ** 2),
            "sdr": 4 / count,
            "bootstrap": 1 / (count - 1),
            "other": 1.0,
        }
        return (self.scale or usual[self.type]) * np.array(self.rscales or np.ones(count))
