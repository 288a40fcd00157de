"""Turns columns of replicate weights into `Replicates`, and checks that their scale factors suit them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from ..errors import DesignError, Notice, listing
from .columns import amounts
from .design import Design
from .replicates import Replicates, ReplicateWeights

ROWS_CHECKED = 2000
PLAUSIBLE_GAIN = (2 / 3, 1.25)
"""Recalibrated replicates stray from 1, and a finite-population correction lowers it."""


def with_replicates(design: Design, frame: pd.DataFrame, spec: ReplicateWeights, base: object) -> Design:
    """Add the replicates that the columns of `frame` hold. A pattern never takes the `base` weight's column."""
    weights = design.weights
    names = spec.matching([name for name in frame.columns if name != base])
    if len(names) < 2:
        raise DesignError(f"The replicate weights {spec.columns!r} match {len(names)} columns; 2 are the least.")
    numbered = [any(map(str.isdigit, str(name))) for name in names]
    if isinstance(spec.columns, str) and len(names) / 2 < sum(numbered) < len(names):
        strays = listing(name for name, fine in zip(names, numbered, strict=True) if not fine)
        raise DesignError(
            f"The replicate weights {spec.columns!r} also match {strays}.",
            "Narrow the pattern, as in 'w[0-9]*', or list the columns.",
        )
    if spec.rscales is not None and len(spec.rscales) != len(names):
        raise DesignError(f"There are {len(names)} replicate weights but {len(spec.rscales)} rscales.")
    # Successive-difference weights may be negative. These are views of the frame, not copies.
    columns = [amounts(frame, name, "replicate weight", signed=True) for name in names]
    used = weights > 0
    divisor = np.where(used, weights, 1.0) if spec.combined else np.ones(len(weights))
    typical = np.median([np.average((values / divisor)[used], weights=weights[used]) for values in columns])
    off = f"The replicate weights are typically {typical:.3g} times the base weight; they should be near it."
    remedy = (
        "Set combined = false if the columns are factors on the base weight, and true if they are whole weights. "
        "If the base weight is rescaled, rescale them too."
    )
    if not 0.55 < typical < 1.8:
        raise DesignError(off, remedy)
    rows = np.flatnonzero(used)[:: max(1, used.sum() // ROWS_CHECKED)]
    scales, note, notices = _scales(spec, np.array([values[rows] / divisor[rows] for values in columns]))
    replicates = Replicates(
        f"{len(names)} supplied replicate weights ({note})",
        scales,
        lambda numbers: np.array([columns[number] / divisor for number in numbers]),
        by_row=True,
        df=spec.df or _df(columns, used),
        center=spec.center,
    )
    if abs(typical - 1) > 0.07:
        notices = [Notice("replicate_scale", f"{off} Standard errors may be wrong. {remedy}")]
    in_domain = None if spec.df else partial(_df, columns)
    return replace(design, supplied=replicates, supplied_df=in_domain, notices=(*design.notices, *notices))


def _scales(spec: ReplicateWeights, factors: np.ndarray) -> tuple[np.ndarray, str, list[Notice]]:
    """Each replicate's scale, the scheme's name, and any doubt. `factors` is (replicates, some of the rows).

    Under any valid scheme a row's scaled squared changes, its *gain*, add up to 1. That tells the jackknives apart.
    """
    count, squares = len(factors), (factors - 1) ** 2
    schemes = {str(spec.type): spec.scales(count)}
    if spec.type == "jackknife" and spec.scale is None and spec.rscales is None:
        # The PSUs that stay in the stratum are weighted up by n_h / (n_h - 1).
        schemes |= {"stratified jackknife": 1 / factors.max(axis=1).clip(min=1), "paired jackknife": np.ones(count)}
    # Rows of certainty strata never change.
    changing = squares[:, squares.max(axis=0) > 0.01]
    gains = {name: float(np.median(scales @ changing)) if changing.size else 1.0 for name, scales in schemes.items()}
    best = min(gains, key=lambda name: abs(gains[name] - 1))
    name = best if abs(gains[best] - 1) < 0.005 < abs(gains[spec.type] - 1) else spec.type
    if PLAUSIBLE_GAIN[0] < gains[name] < PLAUSIBLE_GAIN[1]:
        return schemes[name], name, []
    message = (
        f"The replicate weights and their scale give about {gains[name]:.2g} times the usual variance. Check 'type' "
        "against the survey's documentation. A stratified jackknife needs its 'rscales', and Fay's method its 'rho'. "
        "Only a finite-population correction rightly gives less than 1."
    )
    return schemes[name], name, [Notice("replicate_scale", message)]


def _df(columns: Sequence[np.ndarray], domain: np.ndarray) -> float:
    """The rank of the weights in these rows, less one, as in R's survey package."""
    gram, rows = np.zeros((len(columns), len(columns))), np.arange(len(columns[0]))[domain]
    for start in range(0, len(rows), 10_000):
        block = np.array([values[rows[start : start + 10_000]] for values in columns])
        gram += block @ block.T
    return float(np.linalg.matrix_rank(gram, hermitian=True, rtol=1e-12) - 1)
