"""The distance protocol."""

from abc import abstractmethod

import numpy as np

from ..plugin import Plugin


class Distance(Plugin):
    """The function g in equation (2): a calibrated weight is the base weight times `factor(t)`.

    `factor` must never decrease, with `factor(0) == 1` and `slope(0) == 1`. Both work element by element on
    arrays of any shape.
    """

    kind = "distance"

    @abstractmethod
    def factor(self, t: np.ndarray) -> np.ndarray:
        """The calibration factor of a row, given the linear combination `t` of its scores."""

    @abstractmethod
    def slope(self, t: np.ndarray) -> np.ndarray:
        """The derivative of `factor`."""
