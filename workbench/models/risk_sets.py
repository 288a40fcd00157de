"""Who is at risk at each event of a survival model, and sums over those people.

The distinct event times are put in order, one stratum after another. Each row is then at risk for one unbroken run
of them, so every sum over a risk set is a running total.
"""

import copy
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.sparse import csc_array, csr_array

from ..formula.response import Response

ROUNDING = 1e-12
"""Times that differ by less than this share, as 3 * 0.1 and 0.3 do, are tied."""


class RiskSets:
    """The risk set of each event: the rows of its stratum that entered before it and had not yet left.

    With `efron`, the k-th of d tied events (counting from 0) has k / d of each of them taken out of its risk set.
    An array "of rows" or "of events" has them along its first axis, and may have columns.
    """

    def __init__(self, response: Response, *, efron: bool) -> None:
        assert response.time is not None
        count = len(response.time)
        ranks = time_ranks(response.time if response.entry is None else np.concatenate([response.time, response.entry]))
        # A row's place in the order is set by its stratum first, and then by its time.
        stratum_start = np.zeros(count, int) if response.strata is None else response.strata * (ranks.max() + 1)
        exits = stratum_start + ranks[:count]
        entries = stratum_start if response.entry is None else stratum_start + ranks[count:]
        events = np.flatnonzero(response.values)
        self.events = events[np.argsort(exits[events], kind="stable")]
        """The rows that have an event, in order of stratum and time."""
        event_times, self._first_event, self._ties = np.unique(
            exits[self.events], return_index=True, return_counts=True
        )
        self._stop = _count_up_to(exits, event_times)
        """The number of event times up to each row's exit.

        Efron's rule needs the totals of the tied events themselves, so they then get numbers of their own, after these.
        """
        self._start: np.ndarray | None = None
        """The number of event times up to each row's entry, or None if everyone is at risk from the first."""
        if response.entry is not None or response.strata is not None:
            self._start = _count_up_to(entries, event_times)
        self._time = self._stop[self.events] - 1
        """Each event's position among the distinct event times."""
        self._removed: np.ndarray | None = None
        """For each event, the fraction of each tied event that is taken out of its risk set, if any is."""
        if efron and self._ties.max(initial=0) > 1:
            self._removed = (np.arange(len(self.events)) - self._first_event[self._time]) / self._ties[self._time]
            self._stop[self.events] = len(event_times) + 1 + self._time
        ends = np.column_stack([self._stop] if self._start is None else [self._stop, self._start]).astype(np.int32)
        signs, first_of_row = np.tile([1.0, -1.0][: ends.shape[1]], count), np.arange(count + 1) * ends.shape[1]
        self._slots = len(event_times) + 1 + (0 if self._removed is None else len(event_times))
        self._net_exits = csc_array((signs, ends.ravel(), first_of_row.astype(np.int32)), (self._slots, count))
        """Adds up the rows that leave after 0, 1, 2, ... event times, less those that enter then; see `_stop`."""

    def total(self, of_rows: np.ndarray) -> np.ndarray:
        """For each event, the total of one value a row over its risk set."""
        return self._still_at_risk(self._net_exits_by_time @ of_rows)

    def column_totals(self, columns: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """For each event, the weighted total of each column over its risk set."""
        weighted = copy.copy(self._net_exits)
        weighted.data = weights if self._start is None else np.column_stack([weights, -weights]).ravel()
        return self._still_at_risk(weighted @ columns)

    def sum_while_at_risk(self, of_events: np.ndarray) -> np.ndarray:
        """For each row, the sum of a quantity over the events in whose risk sets the row is."""
        running, times = np.zeros((self._slots, *of_events.shape[1:])), len(self._ties)
        np.cumsum(self._sum_by_time(of_events), axis=0, out=running[1 : times + 1])
        if self._removed is not None:
            running[times + 1 :] = running[1 : times + 1] - self._sum_by_time((self._removed * of_events.T).T)
        total = running.take(self._stop, axis=0)
        if self._start is not None:
            total -= running.take(self._start, axis=0)
        return total

    def times_of_events(self, times: np.ndarray) -> np.ndarray:
        """Each event's time, from the rows' `times`. Tied events get the very same one, whatever their rounding."""
        return times[self.events[self._first_event]][self._time]

    def mean_over_ties(self, of_events: np.ndarray) -> np.ndarray:
        """For each event, the mean of a quantity over the events that are tied with it, itself included."""
        return (self._sum_by_time(of_events).T / self._ties).T.take(self._time, axis=0)

    @cached_property
    def _net_exits_by_time(self) -> csr_array:
        """The same matrix, stored so that it is quicker on a single column."""
        return self._net_exits.tocsr()

    def _still_at_risk(self, net_exits: np.ndarray) -> np.ndarray:
        """A quantity's total over each event's risk set, from its totals as `_net_exits` adds them."""
        leaving, having_events = net_exits[1 : len(self._ties) + 1], net_exits[len(self._ties) + 1 :]
        if self._removed is None:
            return np.cumsum(leaving[::-1], axis=0)[::-1].take(self._time, axis=0)
        totals = np.cumsum((leaving + having_events)[::-1], axis=0)[::-1].take(self._time, axis=0)
        return totals - (self._removed * having_events.take(self._time, axis=0).T).T

    def _sum_by_time(self, of_events: np.ndarray) -> np.ndarray:
        if len(self._ties) == len(of_events):
            return of_events
        # reduceat is slow over many short runs.
        if of_events.ndim == 1 and len(self._ties) > len(of_events) / 10:
            return np.bincount(self._time, of_events)
        return np.add.reduceat(of_events, self._first_event, axis=0)


def _count_up_to(places: np.ndarray, event_times: np.ndarray) -> np.ndarray:
    """The number of event times up to each place. Many rows share a place, so each is looked up only once."""
    position, distinct = pd.factorize(places)
    return np.searchsorted(event_times, distinct, side="right").take(position)


def time_ranks(times: np.ndarray) -> np.ndarray:
    """Each time's rank among the distinct times, from 1. Times that differ only by rounding share a rank."""
    position, distinct = pd.factorize(times, sort=True)
    return np.cumsum(np.diff(distinct, prepend=-np.inf) > ROUNDING * np.abs(distinct)).take(position)
