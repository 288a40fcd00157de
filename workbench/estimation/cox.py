"""The weighted Cox partial likelihood, with Breslow's or Efron's treatment of ties.

One sort places each row among the event times; every sum over a risk set is then a running total.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array

from ..errors import DataError, ModelError
from .basis import Basis


@dataclass(frozen=True)
class _RiskSets:
    eta: np.ndarray
    risk: np.ndarray
    """Each row's relative risk."""
    event_weight: np.ndarray
    """For each event, the mean weight of the events tied with it."""
    size: np.ndarray
    """For each event, the weighted risk of its risk set."""
    hazard: np.ndarray
    """For each event, its step in the baseline hazard."""


class Cox:
    """See `Model`. Scores are score residuals, with risk sets formed under the weights given."""

    unit = 1.0

    def __init__(
        self, basis: Basis, x: np.ndarray, time: np.ndarray, event: np.ndarray, offset: np.ndarray | None, efron: bool
    ) -> None:
        if not np.isin(event, (0, 1)).all():
            raise DataError(f"The event must be 0 or 1, but it runs from {event.min():g} to {event.max():g}.")
        if time.min() < 0:
            raise DataError(f"Follow-up time is negative in {int((time < 0).sum()):,} rows.")
        if not event.any():
            raise ModelError("Nobody has the event.")
        self.basis, self.x = basis, np.ascontiguousarray(x - x.mean(axis=0))
        self._offset = 0.0 if offset is None else offset - offset.mean()
        distinct, place = np.unique(time, return_inverse=True)
        # Times that differ only by rounding, as 3 * 0.1 and 0.3 do, are tied.
        rank = np.concatenate([[0], np.cumsum(np.diff(distinct) > 1e-12 * distinct[1:])])[place]
        self._events = np.flatnonzero(event)[np.argsort(rank[event == 1], kind="stable")]
        event_ranks, self._firsts, self._tied = np.unique(rank[self._events], return_index=True, return_counts=True)
        self._seen = np.searchsorted(event_ranks, rank, side="right")
        """The number of event times at which each row is at risk."""
        self._time = self._seen[self._events] - 1
        # Efron lets the k-th of d tied events see a risk set from which k/d of each has gone.
        self._gone = efron * (np.arange(len(self._events)) - self._firsts[self._time]) / self._tied[self._time]

    def start(self, weights: np.ndarray) -> np.ndarray:
        return np.zeros(self.x.shape[1])

    @np.errstate(all="ignore")
    def evaluate(self, beta: np.ndarray, weights: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        sets = self._risk_sets(beta, weights)
        means, expected = self._means(sets, weights), weights * sets.risk * self._accumulate(sets.hazard)
        # Negative weights can make a late risk set negative; the log of its size has the same derivative.
        loglik = weights[self._events] @ sets.eta[self._events] - sets.event_weight @ np.log(np.abs(sets.size))
        gradient = weights[self._events] @ self.x[self._events] - expected @ self.x
        return loglik, gradient, (self.x.T * expected) @ self.x - (means.T * sets.event_weight) @ means

    @np.errstate(all="ignore")
    def scores(self, betas: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return np.array([self._residuals(beta, row) for beta, row in _pairs(betas, weights)])

    @np.errstate(all="ignore")
    def gradients(self, betas: np.ndarray, weights: np.ndarray) -> np.ndarray:
        def gradient(beta: np.ndarray, row: np.ndarray) -> np.ndarray:
            sets = self._risk_sets(beta, row)
            residual = -sets.risk * self._accumulate(sets.hazard)
            residual[self._events] += 1
            return (row * residual) @ self.x

        return np.array([gradient(beta, row) for beta, row in _pairs(betas, weights)])

    def informations(self, beta: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return np.array([self.evaluate(beta, row)[2] for row in weights])

    def _risk_sets(self, beta: np.ndarray, weights: np.ndarray) -> _RiskSets:
        eta = self.x @ beta + self._offset
        risk = np.exp(eta)
        weighted = weights * risk
        size = self._at_risk(np.bincount(self._seen, weighted), weighted[self._events])
        # A replicate can empty a risk set. Its events then have no weight either.
        size[size == 0] = 1
        event_weight = (self._by_time(weights[self._events]) / self._tied)[self._time]
        return _RiskSets(eta, risk, event_weight, size, event_weight / size)

    def _means(self, sets: _RiskSets, weights: np.ndarray) -> np.ndarray:
        """For each event, the mean of the columns over its risk set."""
        weighted, rows = weights * sets.risk, len(weights)
        leaving = csc_array((weighted, self._seen, np.arange(rows + 1)), (len(self._tied) + 1, rows)) @ self.x
        return self._at_risk(leaving, weighted[self._events, None] * self.x[self._events]) / sets.size[:, None]

    def _residuals(self, beta: np.ndarray, weights: np.ndarray) -> np.ndarray:
        sets = self._risk_sets(beta, weights)
        means = self._means(sets, weights)
        residuals = self._accumulate(sets.hazard[:, None] * means) - self.x * self._accumulate(sets.hazard)[:, None]
        residuals *= sets.risk[:, None]
        residuals[self._events] += self.x[self._events] - (self._by_time(means) / self._tied[:, None])[self._time]
        return residuals

    def _at_risk(self, leaving: np.ndarray, of_events: np.ndarray) -> np.ndarray:
        """Totals over each event's risk set, from totals by the number of event times seen."""
        remaining = np.cumsum(leaving[::-1], axis=0)[::-1][1:]
        return remaining[self._time] - (self._gone * self._by_time(of_events)[self._time].T).T

    def _accumulate(self, steps: np.ndarray) -> np.ndarray:
        """For each row, the sum of the events' steps while it is at risk."""
        running = np.cumsum(self._by_time(steps), axis=0)
        total = np.concatenate([np.zeros_like(running[:1]), running])[self._seen]
        total[self._events] -= self._by_time((self._gone * steps.T).T)[self._time]
        return total

    def _by_time(self, of_events: np.ndarray) -> np.ndarray:
        return np.add.reduceat(of_events, self._firsts, axis=0)


def _pairs(betas: np.ndarray, weights: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    batch = max(len(betas), len(weights))
    return [(betas[index % len(betas)], weights[index % len(weights)]) for index in range(batch)]
