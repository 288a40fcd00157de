"""The weighted Cox partial likelihood, with strata, delayed entry, and Breslow's or Efron's treatment of ties."""

from dataclasses import dataclass

import numpy as np

from ..formula.response import Response
from .glm import blocks_of_rows
from .likelihood import Likelihood, WeightExpansion, each_replicate
from .risk_sets import ROUNDING, RiskSets

REPLICATES_AT_ONCE = 14
"""Enough replicates to share the cost of reading the columns, and few enough to stay in the processor's cache."""


@dataclass(frozen=True)
class Hazards:
    """The relative risks and the baseline hazard, at one set of coefficients and weights."""

    risk: np.ndarray
    """Each row's relative risk, exp(eta)."""
    weighted_risk: np.ndarray
    """Each row's relative risk times its weight."""
    event_weight: np.ndarray
    """For each event, the mean weight of the events tied with it."""
    size: np.ndarray
    """For each event, the weighted total of the relative risks in its risk set."""
    steps: np.ndarray
    """For each event, its step in the baseline cumulative hazard."""


class CoxLikelihood(Likelihood):
    """The partial likelihood of one sample. Its scores are the score residuals, as in Binder (1992)."""

    def __init__(self, x: np.ndarray, response: Response, *, efron: bool) -> None:
        self.response, self.risk_sets = response, RiskSets(response, efron=efron)
        # Centring changes no result, and keeps the relative risks from overflowing.
        self._columns = _centred(x, response.strata)
        self.x = np.ascontiguousarray(self._columns.T)
        """Sums over risk sets are quickest with each row contiguous, and products with each column so."""
        self._offset = None if response.offset is None else response.offset - response.offset.mean()
        self._x_of_events = self.x.take(self.risk_sets.events, axis=0)
        self._blocks = list(blocks_of_rows(*x.shape))

    def start(self, weights: np.ndarray) -> np.ndarray:
        return np.zeros(self.x.shape[1])

    def log_likelihood(self, parameters: np.ndarray, weights: np.ndarray) -> float:
        return self.evaluate(parameters, weights)[0]

    def information(self, parameters: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return self.information_of(self.hazards(self.linear_predictor(parameters), weights))

    @np.errstate(all="ignore")
    def evaluate(self, parameters: np.ndarray, weights: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        eta, events = self.linear_predictor(parameters), self.risk_sets.events
        hazards = self.hazards(eta, weights)
        # Negative weights can make a late risk set negative; the log of its size has the same derivative.
        log_likelihood = weights[events] @ eta[events] - hazards.event_weight @ np.log(np.abs(hazards.size))
        expected = self._expected_events(hazards)
        gradient = weights[events] @ self._x_of_events - expected @ self.x
        return log_likelihood, gradient, self._information(hazards, expected, hazards.event_weight)

    def scores(self, parameters: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return self.score_residuals(self.hazards(self.linear_predictor(parameters), weights))

    @np.errstate(all="ignore")
    def batch_gradients(self, parameters: np.ndarray, weights: np.ndarray) -> np.ndarray:
        replicates, gradients = each_replicate(parameters, weights), []
        for first in range(0, len(replicates), REPLICATES_AT_ONCE):
            coefficients, some_weights = zip(*replicates[first : first + REPLICATES_AT_ONCE], strict=True)
            # Each replicate's linear predictor is overwritten by its expected events.
            expected = self.linear_predictor(np.array(coefficients))
            for eta, row in zip(expected, some_weights, strict=True):
                hazards = self.hazards(eta, row)
                np.multiply(hazards.weighted_risk, self.risk_sets.sum_while_at_risk(hazards.steps), out=eta)
            observed = np.array([row.take(self.risk_sets.events) for row in some_weights])
            gradients.append(observed @ self._x_of_events - expected @ self.x)
        return np.concatenate(gradients)

    def information_derivatives(self, parameters: np.ndarray, weights: np.ndarray) -> np.ndarray:
        step, information = 1e-6, self.information(parameters, weights)
        moved = parameters + step * np.eye(len(parameters))
        return np.array([self.information(each, weights) - information for each in moved]) / step

    @np.errstate(all="ignore")
    def weight_expansion(self, parameters: np.ndarray, weights: np.ndarray) -> WeightExpansion:
        """A row's weight adds to the information through the row's expected events, and its martingale residual.

        The first part takes the row's distance from the mean of its risk sets, and the second takes the covariance
        in every risk set to be the average one.
        """
        hazards, sets = self.hazards(self.linear_predictor(parameters), weights), self.risk_sets
        cumulative = sets.sum_while_at_risk(hazards.steps)
        means = sets.sum_while_at_risk(hazards.steps[:, None] * self._means(hazards))
        distances = self.x - means / np.where(cumulative == 0, 1, cumulative)[:, None]
        expected = hazards.risk * cumulative
        covariance = self.information_of(hazards) / hazards.event_weight.sum()
        martingale_residuals = self.response.values - expected
        return WeightExpansion(self.score_residuals(hazards), distances, expected, covariance, martingale_residuals)

    def linear_predictor(self, parameters: np.ndarray) -> np.ndarray:
        """Each row's eta, up to a constant in each stratum. Several rows of `parameters` give as many rows of it."""
        eta = parameters @ self._columns
        return eta if self._offset is None else eta + self._offset

    @np.errstate(all="ignore")
    def hazards(self, eta: np.ndarray, weights: np.ndarray) -> Hazards:
        risk = np.exp(eta)
        weighted_risk = weights * risk
        size = self.risk_sets.total(weighted_risk)
        event_weight = self.risk_sets.mean_over_ties(weights.take(self.risk_sets.events))
        # A replicate can empty a risk set, or leave only rounding error in it. Its events then have no weight either.
        if not (size.all() and event_weight.all()):
            size[(size == 0) | ((event_weight == 0) & (np.abs(size) < ROUNDING * size.max()))] = 1
        return Hazards(risk, weighted_risk, event_weight, size, event_weight / size)

    @np.errstate(all="ignore")
    def gradient(self, hazards: Hazards, weights: np.ndarray, by_time: np.ndarray | float = 1.0) -> np.ndarray:
        """A sum over the events. `by_time` multiplies each event's part, and must be alike for tied events."""
        observed = by_time * weights[self.risk_sets.events]
        return observed @ self._x_of_events - self._expected_events(hazards, by_time) @ self.x

    @np.errstate(all="ignore")
    def information_of(self, hazards: Hazards, by_time: np.ndarray | float = 1.0) -> np.ndarray:
        """Minus the derivative of `gradient` with respect to the parameters."""
        return self._information(hazards, self._expected_events(hazards, by_time), by_time * hazards.event_weight)

    @np.errstate(all="ignore")
    def score_residuals(self, hazards: Hazards, by_time: np.ndarray | float = 1.0) -> np.ndarray:
        """The derivative of `gradient` with respect to each row's weight."""
        sets, means, steps = self.risk_sets, self._means(hazards), by_time * hazards.steps
        residuals = sets.sum_while_at_risk(steps[:, None] * means)
        cumulative = sets.sum_while_at_risk(steps)
        for rows in self._blocks:
            residuals[rows] -= self.x[rows] * cumulative[rows, None]
            residuals[rows] *= hazards.risk[rows, None]
        residuals[sets.events] += np.reshape(by_time, (-1, 1)) * (self._x_of_events - sets.mean_over_ties(means))
        return residuals

    def step_derivatives(self, hazards: Hazards, multipliers: np.ndarray) -> np.ndarray:
        """The derivative of `multipliers @ hazards.steps` with respect to each row's weight.

        A row's weight lowers the step of each event for which it is at risk, and raises that of its own event.
        """
        sets = self.risk_sets
        derivatives = -hazards.risk * sets.sum_while_at_risk(multipliers * hazards.steps / hazards.size)
        derivatives[sets.events] += sets.mean_over_ties(multipliers / hazards.size)
        return derivatives

    def _expected_events(self, hazards: Hazards, by_time: np.ndarray | float = 1.0) -> np.ndarray:
        """Each row's weight times its cumulative hazard."""
        return hazards.weighted_risk * self.risk_sets.sum_while_at_risk(by_time * hazards.steps)

    def _information(self, hazards: Hazards, expected: np.ndarray, event_weight: np.ndarray) -> np.ndarray:
        """The weighted sum, over the events, of the columns' covariance in the risk set."""
        means = self._means(hazards)
        information = -(means.T * event_weight) @ means
        for rows in self._blocks:
            information += (self._columns[:, rows] * expected[rows]) @ self._columns[:, rows].T
        return information

    def _means(self, hazards: Hazards) -> np.ndarray:
        """For each event, the mean of the columns over its risk set."""
        return self.risk_sets.column_totals(self.x, hazards.weighted_risk) / hazards.size[:, None]


def _centred(x: np.ndarray, strata: np.ndarray | None) -> np.ndarray:
    """The columns less their means in each stratum, as (columns, rows)."""
    if strata is None:
        means = x.mean(axis=0)
        # Working columns are centred nearly enough, and a large sample is spared their copy.
        is_centred = (means**2 <= np.einsum("ij,ij->j", x, x) / (2 * len(x))).all()
        return np.ascontiguousarray(x.T) if is_centred else np.subtract(x.T, means[:, None], order="C")
    centred, sizes = np.empty(x.shape[::-1]), np.bincount(strata)
    for column, left in zip(x.T, centred, strict=True):
        np.subtract(column, (np.bincount(strata, column) / sizes).take(strata), out=left)
        # What is left of a column that is constant in every stratum is rounding error, not information.
        if left @ left < 1e-18 * (column @ column):
            left[:] = 0
    return centred
