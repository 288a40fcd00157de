"""The predictor protocol."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from ..errors import PluginError
from ..plugin import Plugin

Rule = Callable[[pd.DataFrame], np.ndarray]
"""A fitted predictor. It turns features into one number a row, which is a probability if the target is binary."""


@dataclass(frozen=True)
class Training:
    """The internal rows that a predictor learns from."""

    features: pd.DataFrame
    """The variables in `from`, as numbers. A category is a 0/1 column for each level but the first."""
    target: np.ndarray
    weights: np.ndarray
    """Survey weights, scaled to a mean of 1."""
    binary: bool
    """Whether the target is 0 or 1. A category is learnt one level at a time."""
    seed: int
    """For anything random: the same training must give the same rule."""


class Predictor(Plugin):
    """Makes a stand-in for a costly variable from variables that every sample has.

    Implement `fit`. The core does the cross-fitting, so `fit` simply learns from all the rows that it is given.
    """

    kind = "predictor"
    cross_fit: ClassVar[bool] = True
    """Set it to False only for a rule with too few parameters to memorize its training rows."""
    needs_sources: ClassVar[bool] = True
    """Whether the user must list, under `from`, the variables to predict from."""

    def fit(self, training: Training) -> Rule:
        raise PluginError(f"The predictor '{self.name}' implements neither fit nor stand_ins.")

    def stand_ins(self, sources: Sequence[str]) -> Sequence[str] | None:
        """For a predictor that learns nothing: those of `sources` that replace the costly variable as they are."""
        return None
