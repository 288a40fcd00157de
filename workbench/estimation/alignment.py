"""Rakes an external sample to the internal one."""

from collections.abc import Mapping

import numpy as np

from ..design.rows import Rows
from .plan import Plan
from .raking.raking import Raking, Wording


def aligned(plan: Plan, sample: str, rows: Mapping[str, Rows], weights: np.ndarray, present: np.ndarray) -> Raking:
    """`rows` are each sample's complete ones. `present` marks them among the internal rows, which have `weights`."""
    wording = Wording(
        "align",
        sample,
        f"{sample} overlaps the internal sample too poorly to be aligned",
        "Narrow both samples with 'where' to the people whom both cover, or align on fewer or coarser terms.",
        f"{sample} cannot be aligned.",
    )
    frames = {name: rows[name].frame for name in (plan.internal, sample)}
    base, distance = rows[sample].design.weights, plan.registry.create("distance", "raking")
    return Raking.to_sample(plan.align[sample], plan.levels, frames, weights, base, distance, wording, present)
