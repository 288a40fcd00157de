"""The distances of Deville and Sarndal (1992)."""

import numpy as np
from pydantic import Field, field_validator

from workbench import Distance


class Greg(Distance):
    """Linear factors. Always solvable, but weights can be negative."""

    name = "greg"

    def factor(self, t: np.ndarray) -> np.ndarray:
        return 1 + t

    def slope(self, t: np.ndarray) -> np.ndarray:
        return np.ones_like(t)


class Raking(Distance):
    """Exponential factors, which are always positive."""

    name = "raking"

    def factor(self, t: np.ndarray) -> np.ndarray:
        return np.exp(t)

    def slope(self, t: np.ndarray) -> np.ndarray:
        return np.exp(t)


class Logit(Distance):
    """Factors that stay between two bounds."""

    name = "logit"
    bounds: tuple[float, float] = Field((0.3, 3.0), description="The lowest and the highest factor.")

    @field_validator("bounds")
    @classmethod
    def _around_one(cls, bounds: tuple[float, float]) -> tuple[float, float]:
        if not bounds[0] < 1 < bounds[1]:
            raise ValueError("the lower bound must be under 1 and the upper one over 1.")
        return bounds

    def factor(self, t: np.ndarray) -> np.ndarray:
        low, high = self.bounds
        return low + (high - low) * self._position(t)

    def slope(self, t: np.ndarray) -> np.ndarray:
        low, high = self.bounds
        position = self._position(t)
        return (high - low) * self._steepness * position * (1 - position)

    @property
    def _steepness(self) -> float:
        low, high = self.bounds
        return (high - low) / ((1 - low) * (high - 1))

    def _position(self, t: np.ndarray) -> np.ndarray:
        """How far the factor lies from the lower bound towards the upper."""
        low, high = self.bounds
        return (1 + np.tanh((self._steepness * t + np.log((1 - low) / (high - 1))) / 2)) / 2
