"""The weighted Cox partial likelihood, with Breslow's or Efron's treatment of ties.

One sort places each row among the event times. Every sum over a risk set is then a running total.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array

from ..formula.response import Response
from .likelihood import Likelihood, each_replicate


@dataclass(frozen=True)
class _RiskSets:
    """The sums that the partial likelihood needs, at one set of coefficients and weights."""

    eta: np.ndarray
    """Each row's linear predictor."""
    risk: np.ndarray
    """Each row's relative risk, exp(eta)."""
    event_weight: np.ndarray
    """For each event, the mean weight of the events tied with it."""
    size: np.ndarray
    """For each event, the weighted total of the relative risks in its risk set."""
    hazard: np.ndarray
    """For each event, its step in the baseline cumulative hazard."""


class CoxLikelihood(Likelihood):
    """The partial likelihood of one sample. Its scores are the score residuals, as in Binder (1992)."""

    def __init__(self, x: np.ndarray, response: Response, *, efron: bool) -> None:
        assert response.time is not None
        event = response.values
        # Centring changes no result, and keeps the relative risks from overflowing.
        self.x = np.ascontiguousarray(x - x.mean(axis=0))
        self._offset = 0.0 if response.offset is None else response.offset - response.offset.mean()
        distinct, position = np.unique(response.time, return_inverse=True)
        # Times that differ only by rounding, as 3 * 0.1 and 0.3 do, are tied.
        rank = np.concatenate([[0], np.cumsum(np.diff(distinct) > 1e-12 * distinct[1:])])[position]
        self._events = np.flatnonzero(event)[np.argsort(rank[event == 1], kind="stable")]
        """The rows that have an event, in order of time."""
        event_ranks, self._first_event, self._ties = np.unique(
            rank[self._events], return_index=True, return_counts=True
        )
        self._times_at_risk = np.searchsorted(event_ranks, rank, side="right")
        """The number of event times at which each row is at risk."""
        self._time = self._times_at_risk[self._events] - 1
        """Each event's position among the distinct event times."""
        self._removed = np.zeros(len(self._events))
        """For each event, the fraction of each tied event that is taken out of its risk set."""
        if efron:
            self._removed = (np.arange(len(self._events)) - self._first_event[self._time]) / self._ties[self._time]

    def start(self, weights: np.ndarray) -> np.ndarray:
        return np.zeros(self.x.shape[1])

    def log_likelihood(self, parameters: np.ndarray, weights: np.ndarray) -> float:
        return self.evaluate(parameters, weights)[0]

    def information(self, parameters: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return self.evaluate(parameters, weights)[2]

    @np.errstate(all="ignore")
    def evaluate(self, parameters: np.ndarray, weights: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        sets, events = self._risk_sets(parameters, weights), self._events
        means, expected = self._means(sets, weights), weights * sets.risk * self._sum_while_at_risk(sets.hazard)
        # Negative weights can make a late risk set negative; the log of its size has the same derivative.
        log_likelihood = weights[events] @ sets.eta[events] - sets.event_weight @ np.log(np.abs(sets.size))
        gradient = weights[events] @ self.x[events] - expected @ self.x
        return log_likelihood, gradient, (self.x.T * expected) @ self.x - (means.T * sets.event_weight) @ means

    @np.errstate(all="ignore")
    def scores(self, parameters: np.ndarray, weights: np.ndarray) -> np.ndarray:
        sets = self._risk_sets(parameters, weights)
        means, cumulative_hazard = self._means(sets, weights), self._sum_while_at_risk(sets.hazard)
        scores = self._sum_while_at_risk(sets.hazard[:, None] * means) - self.x * cumulative_hazard[:, None]
        scores *= sets.risk[:, None]
        mean_over_ties = (self._sum_by_time(means) / self._ties[:, None])[self._time]
        scores[self._events] += self.x[self._events] - mean_over_ties
        return scores

    @np.errstate(all="ignore")
    def batch_gradients(self, parameters: np.ndarray, weights: np.ndarray) -> np.ndarray:
        gradients = []
        for coefficients, row in each_replicate(parameters, weights):
            sets = self._risk_sets(coefficients, row)
            martingale_residuals = -sets.risk * self._sum_while_at_risk(sets.hazard)
            martingale_residuals[self._events] += 1
            gradients.append((row * martingale_residuals) @ self.x)
        return np.array(gradients)

    def _risk_sets(self, parameters: np.ndarray, weights: np.ndarray) -> _RiskSets:
        eta = self.x @ parameters + self._offset
        risk = np.exp(eta)
        weighted = weights * risk
        size = self._risk_set_totals(np.bincount(self._times_at_risk, weighted), weighted[self._events])
        # A replicate can empty a risk set. Its events then have no weight either.
        size[size == 0] = 1
        event_weight = (self._sum_by_time(weights[self._events]) / self._ties)[self._time]
        return _RiskSets(eta, risk, event_weight, size, event_weight / size)

    def _means(self, sets: _RiskSets, weights: np.ndarray) -> np.ndarray:
        """For each event, the mean of the columns over its risk set."""
        weighted, rows = weights * sets.risk, len(weights)
        by_exit = csc_array((weighted, self._times_at_risk, np.arange(rows + 1)), (len(self._ties) + 1, rows)) @ self.x
        return self._risk_set_totals(by_exit, weighted[self._events, None] * self.x[self._events]) / sets.size[:, None]

    def _risk_set_totals(self, by_exit: np.ndarray, of_events: np.ndarray) -> np.ndarray:
        """A quantity's total over each event's risk set.

        `by_exit` holds its totals over the rows that leave after 0, 1, 2, ... event times, and `of_events` its
        values for the events themselves.
        """
        remaining = np.cumsum(by_exit[::-1], axis=0)[::-1][1:]
        return remaining[self._time] - (self._removed * self._sum_by_time(of_events)[self._time].T).T

    def _sum_while_at_risk(self, of_events: np.ndarray) -> np.ndarray:
        """For each row, the sum of a quantity over the events for which the row is in the risk set."""
        running = np.cumsum(self._sum_by_time(of_events), axis=0)
        total = np.concatenate([np.zeros_like(running[:1]), running])[self._times_at_risk]
        total[self._events] -= self._sum_by_time((self._removed * of_events.T).T)[self._time]
        return total

    def _sum_by_time(self, of_events: np.ndarray) -> np.ndarray:
        return np.add.reduceat(of_events, self._first_event, axis=0)
