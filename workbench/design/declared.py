"""Builds a `Design` from the columns that a survey declares."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..errors import DesignError, listing
from . import columns
from .design import Design, LonelyRule


@dataclass(frozen=True)
class DesignColumns:
    """The columns, or for `weights` and `fpc` the expressions, that describe how a sample was drawn."""

    weights: str | None
    strata: tuple[str, ...]
    psu: tuple[str, ...]
    """The columns that together label a PSU."""
    fpc: str | None

    def design(self, frame: pd.DataFrame, lonely_psu: LonelyRule) -> Design:
        """The design of every row of `frame`, which is one imputed copy or has none."""
        weights = columns.amounts(frame, self.weights, "weight") if self.weights else np.ones(len(frame))
        stratum, example_rows = columns.codes(frame, self.strata, "stratum")
        parts = [map(columns.label, frame[name].iloc[example_rows].tolist()) for name in self.strata]
        names = ["/".join(labels) for labels in zip(*parts, strict=True)] or ["(the whole sample)"]
        psu = columns.codes(frame, self.psu, "PSU")[0] if self.psu else np.arange(len(frame))
        design = replace(Design.from_codes(weights, stratum, psu, names, bool(self.psu)), lonely_psu=lonely_psu)
        if self.fpc is None:
            return design
        fractions = _sampled_fractions(frame, self.fpc, design)
        if self.weights is None and fractions.all():
            weights = 1 / fractions[stratum]
        return replace(design, weights=weights, sampled_fraction=fractions)


def _sampled_fractions(frame: pd.DataFrame, fpc: str, design: Design) -> np.ndarray:
    """Each stratum's sampling fraction, from fractions or from the population's numbers of PSUs."""
    values, stratum = columns.amounts(frame, fpc, "fpc"), design.psu_stratum[design.psu]
    given = np.zeros(len(design.psu_counts))
    given[stratum] = values

    def refuse(strata: np.ndarray, problem: str) -> DesignError:
        return DesignError(
            f"The fpc '{fpc}' {problem} in strata {listing(design.stratum_names[i] for i in strata)}.",
            "Give each stratum's number of PSUs in the population, or the fraction of them sampled.",
        )

    if (varies := ~np.isclose(values, given[stratum], rtol=1e-9, atol=0)).any():
        raise refuse(np.unique(stratum[varies]), "varies")
    if given.max() <= 1:
        return given
    if (short := given < design.psu_counts).any():
        raise refuse(np.flatnonzero(short), "is less than the number of PSUs sampled")
    return design.psu_counts / given
