"""Chooses the scale factors of supplied replicate weights, and checks that they suit the weights."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..errors import DesignError, Notice
from .jackknife_scales import Jackknife, recognize
from .replicates import ReplicateWeights

PLAUSIBLE_VARIANCE_RATIO = (2 / 3, 1.25)
"""Recalibrated replicates stray from a ratio of 1, and a finite-population correction lowers it."""
NEGLIGIBLE_EXCESS = 1.1
"""Scales up to this many times the right ones add under 5% to a standard error."""

_DESCRIPTIONS = {"jk1": "jackknife", "jk2": "paired jackknife", "jkn": "stratified jackknife"}


@dataclass(frozen=True)
class Scaling:
    scheme: str
    """The replication method, in words."""
    scales: np.ndarray
    notices: tuple[Notice, ...] = ()


def choose_scales(
    spec: ReplicateWeights, factors: Callable[[int], np.ndarray], count: int, weights: np.ndarray
) -> Scaling:
    """`factors(r)` is replicate r's factor on each of the base `weights`, which are positive."""
    is_jackknife = spec.type == "jackknife" or spec.type in _DESCRIPTIONS
    found = recognize(factors, count, weights) if is_jackknife else None
    left_open = spec.rscales is None and (spec.type == "jkn" or (spec.type == "jackknife" and spec.scale is None))
    scaling = _from_weights(spec, found, count) if left_open else _as_stated(spec, found, count)
    if scaling.notices:
        return scaling
    ratio = _variance_ratio(factors, scaling.scales, len(weights))
    if PLAUSIBLE_VARIANCE_RATIO[0] < ratio < PLAUSIBLE_VARIANCE_RATIO[1]:
        return scaling
    return _doubted(
        scaling,
        f"The replicate weights and their scale give about {ratio:.2g} times the usual variance. Check 'type' "
        "against the survey's documentation. Fay's method needs its 'rho', and a mean bootstrap its 'scale'. "
        "Only a finite-population correction rightly gives less than 1.",
    )


def _from_weights(spec: ReplicateWeights, found: Jackknife | None, count: int) -> Scaling:
    """The scales of a jackknife whose declaration leaves them to be read from the weights."""
    remedy = "Give 'rscales': (n - 1) / n for each replicate, where n is the number of PSUs in its stratum."
    if found is not None and found.exact:
        return Scaling(_DESCRIPTIONS[found.type], found.scales)
    if spec.type == "jkn":
        if found is None:
            raise DesignError("The strata of the 'jkn' replicate weights cannot be read from the weights.", remedy)
        message = f"The strata of the replicate weights are unclear, so their scales are estimates. {remedy}"
        return _doubted(Scaling(_DESCRIPTIONS["jkn"], found.scales), message)
    unstratified = Scaling("jackknife", spec.scales(count))
    if found is None or unstratified.scales.mean() < NEGLIGIBLE_EXCESS * found.scales.mean():
        return unstratified
    return _doubted(
        unstratified,
        "The replicate weights are taken as an unstratified jackknife, but look like a stratified one, for which "
        f"the standard errors would be smaller. {remedy} If they are unstratified, set type = 'jk1'.",
    )


def _as_stated(spec: ReplicateWeights, found: Jackknife | None, count: int) -> Scaling:
    stated = Scaling(_DESCRIPTIONS.get(spec.type, spec.type), spec.scales(count))
    if found is None or not found.exact or (stated.scales < NEGLIGIBLE_EXCESS * found.scales).all():
        return stated
    return _doubted(
        stated,
        f"The replicate weights are those of type '{found.type}', but the scales in use are up to "
        f"{(stated.scales / found.scales).max():.2g} times that type's, so standard errors are too large. "
        f"Set type = '{found.type}', without 'scale' or 'rscales'.",
    )


def _variance_ratio(factors: Callable[[int], np.ndarray], scales: np.ndarray, rows: int) -> float:
    """The median over rows of the sum of scale x (factor - 1)^2, which is 1 under any valid scheme."""
    total, changes = np.zeros(rows), np.zeros(rows, bool)
    for number, scale in enumerate(scales):
        squares = (factors(number) - 1) ** 2
        total += scale * squares
        changes |= squares > 0.01
    # The rows of certainty strata never change, but some rows must.
    return float(np.median(total[changes] if changes.any() else total))


def _doubted(scaling: Scaling, message: str) -> Scaling:
    return Scaling(scaling.scheme, scaling.scales, (Notice("replicate_scale", message),))
