"""Stacks a sample's waves, each with its own design, into one frame."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..data.adapter import Sampling

Designs = Sequence[Sampling | None]
"""The design of each wave, or None where the adapter gives none."""


def with_design(frame: pd.DataFrame, design: Sampling | None) -> pd.DataFrame:
    """The frame with its design as columns. A design without strata is one stratum; one without PSUs has no column."""
    if design is None:
        return frame
    columns = {
        "design_source": design.source,
        "design_weight": np.asarray(design.weights),
        "design_stratum": 1 if design.strata is None else np.asarray(design.strata),
    }
    return frame.assign(**columns) if design.psu is None else frame.assign(**columns, design_psu=np.asarray(design.psu))


def stack(frames: Sequence[pd.DataFrame], designs: Designs) -> pd.DataFrame:
    """Stack the waves with their designs. If only some waves have PSUs, each person of the other waves is a PSU."""
    stacked = pd.concat(map(with_design, frames, designs), ignore_index=True)
    unclustered = np.repeat([bool(design and design.psu is None) for design in designs], [len(each) for each in frames])
    if unclustered.any() and "design_psu" in stacked:
        own_psu = "row " + stacked.index.astype(str)
        stacked["design_psu"] = stacked["design_psu"].astype(object).mask(unclustered, own_psu)
    return stacked


def stacked_weights(designs: Designs) -> np.ndarray:
    return np.concatenate([np.asarray(design.weights, float) for design in designs if design is not None])
