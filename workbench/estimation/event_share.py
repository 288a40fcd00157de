"""The further constraint of a calibrated Cox model: the events keep their share of the weight. See equation (24)."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..surrogates.surrogate_model import SurrogateModel


def has_baseline_hazard(surrogate: SurrogateModel) -> bool:
    """Whether a baseline hazard, which has no parameter, takes the intercept's place."""
    family = surrogate.model.family
    return family.is_survival and not family.has_intercept and all(each.parts for each in surrogate.parameters)


@dataclass(frozen=True, eq=False)
class EventShare:
    """A Cox model has no intercept, so calibration on its scores alone takes weight off the people with the event."""

    events: np.ndarray
    """1 for each internal row that has the surrogate model's event, and otherwise 0."""
    is_complete: np.ndarray
    """Whether each internal row is in the surrogate model. The other rows keep their own weights."""

    @classmethod
    def of(cls, surrogate: SurrogateModel, is_complete: np.ndarray) -> Self | None:
        """The constraint, or None if the model has an intercept, or if everyone has the event."""
        observed = surrogate.first_matrices.response.values
        if not has_baseline_hazard(surrogate) or observed.all():
            return None
        events = np.zeros(len(is_complete))
        events[is_complete] = observed
        return cls(events, is_complete)

    def deviations(self, weights: np.ndarray) -> np.ndarray:
        """Each row's event less the events' share of the weight, for each row of `weights`."""
        share = (weights @ self.events) / (weights @ self.is_complete)
        return self.events - share[:, None] * self.is_complete

    def influence(self, base: np.ndarray, final: np.ndarray) -> np.ndarray:
        """Each row's weighted influence on the total that the constraint fixes, which is itself an estimate."""
        return base * self.deviations(base[None])[0] * (final @ self.is_complete) / (base @ self.is_complete)
