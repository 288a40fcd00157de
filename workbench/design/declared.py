"""Builds a `Design` from the columns that a survey declares."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..errors import DesignError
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
    later_stages: tuple[tuple[str | None, str], ...] = ()
    """For each later stage that has an fpc, the column that labels its units, or None for the rows, and that fpc."""

    def design(self, frame: pd.DataFrame, lonely_psu: LonelyRule) -> Design:
        """The design of every row of `frame`, which is one imputed copy or has none."""
        weights = columns.amounts(frame, self.weights, "weight") if self.weights else np.ones(len(frame))
        stratum, example_rows = columns.codes(frame, self.strata, "stratum")
        names = _names(frame, self.strata, example_rows)
        psu = columns.codes(frame, self.psu, "PSU")[0] if self.psu else np.arange(len(frame))
        design = replace(Design.from_codes(weights, stratum, psu, names, bool(self.psu)), lonely_psu=lonely_psu)
        if self.fpc is None:
            return design
        fractions = _sampled_fractions(frame, self.fpc, design)
        design = replace(design, sampled_fraction=fractions)
        stages, chances = self._later_stages(frame, design)
        if self.weights is None and chances.all():
            weights = 1 / chances
        return replace(design, weights=weights, later_stages=stages)

    def _later_stages(self, frame: pd.DataFrame, first: Design) -> tuple[tuple[Design, ...], np.ndarray]:
        """The design of each later stage, whose strata are the units of the stage before; and each row's chance."""
        chances, labels = first.sampled_fraction[first.psu_stratum[first.psu]], [*self.strata, *self.psu]
        stages, above = [], first
        for number, (units, fpc) in enumerate(self.later_stages, 2):
            example_rows = np.unique(above.psu, return_index=True)[1]
            within = columns.codes(frame, [units], "PSU")[0] if units else np.arange(len(frame))
            stage = Design.from_codes(
                first.weights, above.psu, within, _names(frame, labels, example_rows), bool(units)
            )
            stage = replace(stage, stage=number)
            fractions = _sampled_fractions(frame, fpc, stage)
            # A stage's variance, with its own correction, counts by the chance that the earlier stages reach it.
            counted = chances[example_rows] * (1 - fractions)
            is_rows = len(stage.psu_stratum) == len(frame)
            stage = replace(stage, sampled_fraction=1 - counted, lonely_psu=first.lonely_psu)
            stages.append(replace(stage, clustered=not is_rows))
            chances, above, labels = chances * fractions[above.psu], stage, [*labels, *filter(None, [units])]
        return tuple(stages), chances


def _names(frame: pd.DataFrame, labels: Sequence[str], example_rows: np.ndarray) -> list[str]:
    parts = [map(columns.label, frame[name].array.take(example_rows).tolist()) for name in labels]
    return ["/".join(each) for each in zip(*parts, strict=True)] or ["(the whole sample)"]


def _sampled_fractions(frame: pd.DataFrame, fpc: str, design: Design) -> np.ndarray:
    """Each stratum's sampling fraction, from fractions or from the population's numbers of PSUs."""
    values, stratum = columns.amounts(frame, fpc, "fpc"), design.psu_stratum[design.psu]
    given = np.zeros(len(design.psu_counts))
    given[stratum] = values
    above = {1: "stratum", 2: "PSU"}.get(design.stage, f"stage {design.stage - 1} unit")
    units = "PSUs" if design.stage == 1 else f"stage {design.stage} units"

    def refuse(strata: np.ndarray, problem: str) -> DesignError:
        return DesignError(
            f"The fpc '{fpc}' {problem} in {design.strata_in_words(strata)}.",
            f"Give each {above}'s number of {units} in the population, or the fraction of them sampled.",
        )

    if (varies := ~np.isclose(values, given[stratum], rtol=1e-9, atol=0)).any():
        raise refuse(np.unique(stratum[varies]), "varies")
    if given.max() <= 1:
        return given
    if (short := given < design.psu_counts).any():
        raise refuse(np.flatnonzero(short), f"is less than the number of {units} sampled")
    return design.psu_counts / given
