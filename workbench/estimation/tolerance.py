"""The tolerance: how far an external survey's associations may differ from the internal survey's. See equation (22)."""

from collections.abc import Mapping, Sequence
from numbers import Real

import numpy as np

from ..errors import RecipeError, did_you_mean, listing
from ..formula.response import Response
from ..models.glm import GLMFamily
from ..models.sample_fit import SampleFit
from ..surrogates.surrogate_model import SurrogateModel

Tolerance = float | Mapping[str, float]
"""One tolerance for every external sample or, in a dict, one for each by name."""

RECOMMENDED = 0.05
"""About how far the associations in NHIS differ from those in NHANES. Every borrowed finding is also given at this."""
LARGEST = 1e100
"""The square of a larger tolerance could overflow."""
PART = "the tolerance"
"""The name of the tolerance's part of a variance, beside the samples' parts."""


def parse_tolerance(tolerance: Tolerance | None, external: Sequence[str]) -> dict[str, float]:
    """The tolerance of each external sample for which it is not zero."""
    if tolerance is None:
        return {}
    given = tolerance if isinstance(tolerance, Mapping) else dict.fromkeys(external, tolerance)
    for sample, value in given.items():
        if sample not in external:
            raise RecipeError(
                f"'tolerance' names '{sample}', which is not among the external samples: {listing(external)}.",
                did_you_mean(sample, external),
            )
        if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) <= LARGEST:
            raise RecipeError(
                f"'tolerance' must be a finite number, 0 or more, not {value!r}.",
                f"It is a difference on the link scale, per standard deviation, such as {RECOMMENDED}.",
            )
    return {sample: float(given[sample]) for sample in external if given.get(sample)}


def unit_tolerance(surrogate: SurrogateModel, internal: SampleFit) -> np.ndarray:
    """The matrix T of equation (22) for a tolerance of 1, in the surrogate model's working coordinates.

    The working columns are uncorrelated and have a mean square of 1, so S is the identity matrix.
    """
    family, matrices = surrogate.model.family, surrogate.first_matrices
    columns, size = len(matrices.columns), len(internal.basis.names)
    matrix = np.zeros((size, size))
    matrix[:columns, :columns] = np.eye(columns)
    if not family.has_intercept:
        # Thresholds move together, as an intercept does.
        direction = family.intercept_direction(matrices.response)
        matrix[columns:, columns:] = np.outer(direction, direction)
    if isinstance(family, GLMFamily):
        return matrix * _link_unit(family, matrices.response, internal.weights) ** 2
    return matrix * internal.likelihood.scale**2


def _link_unit(family: GLMFamily, response: Response, weights: np.ndarray) -> float:
    """The unit in which a tolerance is measured on the link scale.

    A log link, or the link of a probability, has no unit. Any other link takes the outcome's, so the tolerance is in
    the outcome's standard deviations, carried to the link scale at its mean.
    """
    probe = np.array([0.1, 0.2, 0.4])
    on_link_scale, outcome = family.link(probe), response.values
    if np.allclose(on_link_scale, probe):
        return _standard_deviation(outcome if response.offset is None else outcome - response.offset, weights)
    if np.isfinite(family.outcome_range[1]) or np.isclose(*np.diff(on_link_scale)):
        return 1.0
    spread, step = _standard_deviation(outcome, weights), 1e-4
    below, above = family.link(np.average(outcome, weights=weights) + step * np.array([-spread, spread]))
    return float(abs(above - below) / (2 * step))


def _standard_deviation(values: np.ndarray, weights: np.ndarray) -> float:
    return float(np.sqrt(np.average((values - np.average(values, weights=weights)) ** 2, weights=weights)))
