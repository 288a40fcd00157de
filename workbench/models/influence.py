"""The influence of a sample's rows on estimates that depend on them only through a model's weighted scores."""

from dataclasses import dataclass

import numpy as np

from ..design.design import Design
from .likelihood import Likelihood


@dataclass(frozen=True, eq=False)
class ScoreInfluence:
    """Each row's weight, times its score, times `effect`."""

    likelihood: Likelihood
    parameters: np.ndarray
    weights: np.ndarray
    effect: np.ndarray
    """How the total of the scores moves each estimate, as (parameters, estimates)."""

    def values(self) -> np.ndarray:
        """The influence of each row on each estimate, as (rows, estimates)."""
        influence = self.likelihood.scores_times(self.parameters, self.weights, self.effect)
        influence *= self.weights[:, None]
        return influence

    def variance(self, design: Design) -> np.ndarray:
        """The design variance of the total of `values`. Where it can, it sums the scores by PSU in place of them."""
        if not design.needs_only_psu_totals:
            return design.variance_of_total(self.values())
        scores, factors = self.likelihood.factored_scores(self.parameters, self.weights)
        factors = factors * self.weights
        totals = np.column_stack([design.psu_totals((column * factors)[:, None]) for column in scores.T])
        return design.variance_of_psu_totals(totals @ self.effect)
