"""Direct standardization: the groups of age, and the share of each in a standard population."""

from itertools import pairwise
from numbers import Real
from typing import Any, Self

import numpy as np
from pandas.api.types import is_list_like
from pydantic import Field, field_validator, model_validator

from ..errors import listing
from ..options import Options
from ..text import Note

US_2000 = {
    0: 3_795, 1: 3_759, 2: 11_433, 5: 3_896, 6: 11_800, 9: 4_224, 10: 8_258, 12: 11_799,
    15: 11_819, 18: 8_001, 20: 18_257, 25: 17_722, 30: 19_511, 35: 22_180, 40: 22_479, 45: 19_806,
    50: 17_224, 55: 13_307, 60: 10_654, 65: 9_410, 70: 8_726, 75: 7_415, 80: 4_900, 85: 4_259,
}  # fmt: skip
"""The projected population of the United States in 2000, in thousands, by the first age of each of NCHS's 24 groups."""


class Standard(Options):
    """The standard population, to whose distribution of ages every group of a table is reweighted."""

    variable: str
    cuts: list[float] = Field(default_factory=list, description="The first age of each group.")
    below: float | None = Field(None, description="The age at which the last group ends; by default it has no end.")
    to: Any = Field(description="'us2000', a share for each cut or, with no cuts, a share for each level by name.")

    @field_validator("to")
    @classmethod
    def _read_population(cls, given: Any) -> Any:
        if isinstance(given, str) and given == "us2000":
            return given
        sizes = list(given.values()) if isinstance(given, dict) else given
        if not (is_list_like(sizes, allow_sets=False) and all(isinstance(size, Real) for size in sizes)):
            raise ValueError(f"give 'us2000' or a list of shares, not {given!r}.")
        sizes = np.asarray(sizes, float)
        if not (np.isfinite(sizes) & (sizes > 0)).all():
            raise ValueError("every share must be a positive number.")
        return dict(zip(map(str, given), sizes.tolist(), strict=True)) if isinstance(given, dict) else sizes.tolist()

    @model_validator(mode="after")
    def _check_groups(self) -> Self:
        ends = self.cuts if self.below is None else [*self.cuts, self.below]
        if isinstance(self.to, dict):
            if ends:
                raise ValueError("shares by level are for a category, which takes no 'cuts' and no 'below'.")
            return self
        if len(self.cuts) < 2:
            raise ValueError(
                "'cuts' must give the first age of at least two groups, such as [20, 40, 60]. "
                "For a category, give 'to' a share for each level by name."
            )
        if any(later <= earlier for earlier, later in pairwise(ends)):
            raise ValueError("'cuts' must rise, and 'below' must be above the last.")
        if self.to != "us2000" and len(self.to) != len(self.cuts):
            raise ValueError(
                f"the cuts make {len(self.cuts)} groups ({listing(self.groups)}), but 'to' has {len(self.to)} shares. "
                "Each cut is the first age of a group."
            )
        if self.to == "us2000" and (unknown := [age for age in ends if age not in US_2000]):
            raise ValueError(f"us2000 cannot be cut at {unknown[0]:g}. Its groups start at {listing(US_2000, 24)}.")
        return self

    @property
    def groups(self) -> list[str]:
        """The name of each group."""
        if isinstance(self.to, dict):
            return list(self.to)
        last = f"{self.cuts[-1]:g} " + ("and over" if self.below is None else f"to under {self.below:g}")
        return [*(f"{first:g} to under {end:g}" for first, end in pairwise(self.cuts)), last]

    @property
    def shares(self) -> np.ndarray:
        """Each group's share of the standard population. They add up to 1."""
        if self.to == "us2000":
            limits = pairwise([*self.cuts, self.below or np.inf])
            sizes = [sum(size for age, size in US_2000.items() if first <= age < end) for first, end in limits]
        else:
            sizes = list(self.to.values()) if isinstance(self.to, dict) else self.to
        return np.array(sizes) / sum(sizes)

    @property
    def note(self) -> Note:
        population = "the 2000 US standard population" if self.to == "us2000" else "a given population"
        shares = "; ".join(f"{group}: {share:.1%}" for group, share in zip(self.groups, self.shares, strict=True))
        return Note.about("Standardized by ", [self.variable], f" to {population} ({shares}).")
