"""Replicate weights: those that come with a file, and the form in which engines supply their own."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from itertools import takewhile
from string import digits
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from ..errors import DesignError
from ..options import Options

BLOCK_CELLS = 1_000_000
"""No more than about this many replicate weights are held at once."""

_TYPE_SPELLINGS = {
    "jack": "jackknife",
    "jknife": "jackknife",
    "jk": "jackknife",
    "acs": "sdr",
    "successive-difference": "sdr",
    "subbootstrap": "bootstrap",
    "mrbbootstrap": "bootstrap",
}
_OTHER_PROGRAMS_KEYS = {
    "repweights": "'columns'",
    "combined.weights": "'combined'",
    "combined_weights": "'combined'",
    "mse": "center = 'estimate' (the default) for true, or center = 'mean' for false",
    "degf": "'df'",
    "dof": "'df'",
    "fay": "type = 'fay' and 'rho'",
    "fay_coef": "type = 'fay' and 'rho'",
    "multiplier": "'rscales'",
}


@dataclass(frozen=True)
class Replicates:
    """A set of replicate weights, which are made a block at a time so that they need not all be held.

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
    columns: tuple[str, ...] = ()
    """For supplied replicate weights, the column that holds each."""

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
    type: Literal["jackknife", "jk1", "jk2", "jkn", "brr", "fay", "sdr", "bootstrap", "other"] = Field(
        description="'jackknife' is recognized from the weights as jk1 (unstratified), jk2 (paired) or jkn."
    )
    rho: float | None = Field(None, ge=0, lt=1, description="Fay's coefficient.")
    scale: float | None = Field(None, gt=0, description="Replaces the type's overall factor.")
    rscales: list[float] | None = Field(None, description="A further factor for each replicate, or one for all.")
    combined: bool = Field(True, description="False if the columns are factors on the base weight.")
    center: Literal["estimate", "mean"] = "estimate"
    df: float | None = Field(None, gt=0, description="By default the rank of the weights, less one.")

    @model_validator(mode="before")
    @classmethod
    def _name_equivalents(cls, values: Any) -> Any:
        for key in values if isinstance(values, Mapping) else ():
            if key in _OTHER_PROGRAMS_KEYS:
                raise ValueError(f"unknown key '{key}'. Here, use {_OTHER_PROGRAMS_KEYS[key]}.")
        return values

    @field_validator("type", mode="before")
    @classmethod
    def _read_type(cls, given: Any) -> Any:
        """Take R's and Stata's names, in any letter case."""
        return _TYPE_SPELLINGS.get(given.lower(), given.lower()) if isinstance(given, str) else given

    @field_validator("rscales", mode="before")
    @classmethod
    def _read_rscales(cls, given: Any) -> Any:
        return [given] if isinstance(given, int | float) else given

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.type == "fay") != (self.rho is not None):
            raise ValueError("rho goes with type 'fay', and only with it.")
        if self.type == "other" and self.scale is None and self.rscales is None:
            raise ValueError("type 'other' needs scale or rscales.")
        if self.type == "jkn" and self.rscales is None and self.scale not in (None, 1):
            raise ValueError("type 'jkn' takes its factors (n - 1) / n as rscales, not as scale.")
        if self.rscales is not None and min(self.rscales, default=-1) < 0:
            raise ValueError("rscales cannot be negative or empty.")
        return self

    def matching(self, columns: Sequence[str]) -> list[str]:
        """The columns meant, in the order given or, for a pattern, the data's."""
        if isinstance(self.columns, str):
            return [name for name in columns if fnmatchcase(str(name).lower(), self.columns.lower())]
        return list(self.columns)

    def scales(self, count: int) -> np.ndarray:
        """The factor on each replicate's squared change, as far as these options alone decide it."""
        if self.type == "jkn" and self.rscales is None:
            raise DesignError(
                "Without 'rscales', the scales of type 'jkn' are read from the weights.",
                "A survey has them as design().supplied.scales.",
            )
        usual = {
            # A stratified jackknife's factors, (n_h - 1) / n_h, are its rscales.
            "jackknife": 1.0 if self.rscales else (count - 1) / count,
            "jk1": (count - 1) / count,
            "jk2": 1.0,
            "jkn": 1.0,
            "brr": 1 / count,
            "fay": 1 / (count * (1 - (self.rho or 0)) ** 2),
            "sdr": 4 / count,
            "bootstrap": 1 / (count - 1),
            "other": 1.0,
        }
        return (self.scale or usual[self.type]) * np.broadcast_to(self.rscales or 1.0, count)


def left_out(taken: Sequence[str], columns: Iterable[str]) -> list[str]:
    """The other columns of the numbered series that `taken` come from. Number 0 is usually the full-sample weight."""
    names = [str(name).lower() for name in taken]
    if len(names) < 2:
        return []
    start = _common_start(names).rstrip(digits)
    end = _common_start([name[::-1] for name in names]).rstrip(digits)[::-1]
    series = re.compile(f"{re.escape(start)}0*[1-9][0-9]*{re.escape(end)}")
    return [name for name in columns if str(name).lower() not in names and series.fullmatch(str(name).lower())]


def _common_start(names: Sequence[str]) -> str:
    shared = takewhile(lambda letters: len(set(letters)) == 1, zip(*names, strict=False))
    return "".join(letters[0] for letters in shared)
