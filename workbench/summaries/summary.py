"""A surrogate model's fit in a survey whose rows one may not see."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import inf
from typing import Any

import numpy as np

from ..errors import DataError, listing


@dataclass(frozen=True, eq=False)
class Summary:
    """Coefficients and their covariance. It can stand for an external sample in `external` and `adaptive`."""

    terms: Sequence[str]
    coefficients: np.ndarray
    covariance: np.ndarray
    family: str | None = None
    df: float = inf
    n: int | None = None
    levels: Mapping[str, Sequence[str]] = field(default_factory=dict)
    formula: str | None = None
    ties: str | None = None
    state: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """What the formula's stateful transforms learnt."""
    stand_ins: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """The signature of each learnt stand-in."""
    weight_total: float | None = None
    name: str | None = None
    synthetic: bool = False
    has_correlations: bool = True
    """False if only standard errors are known. The internal fit's correlations are then borrowed."""
    family_options: Mapping[str, Any] = field(default_factory=dict)
    """The family's options, apart from `ties`."""

    @property
    def is_weighted(self) -> bool:
        """Whether its weight total shows that its sample has weights."""
        return self.weight_total is not None and self.weight_total != self.n

    def __post_init__(self) -> None:
        size = len(self.terms)
        coefficients, covariance = np.array(self.coefficients, float), np.array(self.covariance, float)
        if coefficients.shape != (size,) or covariance.shape != (size, size):
            raise DataError(f"A summary of {size} terms needs {size} coefficients and a {size} by {size} covariance.")
        if repeated := [term for term in self.terms if list(self.terms).count(term) > 1]:
            raise DataError(f"The summary lists {repeated[0]} twice.")
        known = np.isfinite(coefficients) & np.isfinite(covariance).all(axis=1) & (np.diag(covariance) > 0)
        if not known.all():
            bad = listing(term for term, fine in zip(self.terms, known, strict=True) if not fine)
            raise DataError(f"The summary has a missing value, or a variance that is not positive, for {bad}.")
        correlation = covariance / np.sqrt(np.outer(np.diag(covariance), np.diag(covariance)))
        if np.abs(correlation - correlation.T).max() > 1e-6 or np.linalg.eigvalsh(correlation)[0] < -1e-6:
            raise DataError(
                "The summary's covariance is not symmetric and positive semi-definite.",
                "Look for a misplaced entry, and ask for more digits if it was rounded.",
            )
        if not self.df > 0:
            raise DataError("The summary's degrees of freedom must be positive.")
        coefficients.flags.writeable = covariance.flags.writeable = False
        object.__setattr__(self, "terms", tuple(self.terms))
        object.__setattr__(self, "coefficients", coefficients)
        object.__setattr__(self, "covariance", covariance)
