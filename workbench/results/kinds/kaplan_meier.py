"""Kaplan-Meier curves under a Cox fit's final weights. They use the fit's people, and none of its coefficients."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field, StrictFloat

from ...design.columns import label
from ...errors import DataError, ModelError, Notice, did_you_mean, listing
from ...estimation.fitted import FittedCopy
from ...estimation.plan import Plan
from ...estimation.statistic import Statistic
from ...formula.response import Response
from ...models.risk_sets import ROUNDING
from ...options import OneOrMany
from ..fit import BaseFit
from ..follow_up import (
    SurvivalLayout,
    check_followed,
    check_is_survival,
    check_survival_request,
    curve_keys,
    curve_times,
    first_common_entry,
    with_contrasts,
)
from ..kind import Requested
from ..requests import Engines, check_engines
from ..result import BaseResult
from ..standardizing.groups import groups_of
from ..standardizing.standardized_survival import cox_likelihood
from ..verdict import to_report


class KaplanMeier(Requested):
    """The options of `fit.kaplan_meier` and of [kaplan_meier.NAME]."""

    key = "kaplan_meier"
    title = "Kaplan-Meier"
    heading = "Kaplan-Meier curves"
    description = "Weighted Kaplan-Meier curves of the people in a Cox model"
    methods = "Kaplan-Meier curves use the analysis's people and final weights, and are not adjusted for covariates."

    variable: str | None = Field(None, description="The variable whose groups each get a curve. By default, everyone.")
    times: OneOrMany[StrictFloat] = Field(description="Times on the model's time scale.")
    at: OneOrMany[Any] | None = Field(None, description="The groups to show, in order; by default all.")
    contrast: Literal["difference", "ratio"] | None = Field(
        None, description="Compares each group's survival with the first's."
    )
    start: StrictFloat | None = Field(None, description="Survival is for people alive at this time.")
    variance: Engines = None

    @property
    def further_variables(self) -> Sequence[str]:
        return [] if self.variable is None else [self.variable]

    def check(self, plan: Plan) -> None:
        check_is_survival(plan, self.analysis)
        has_entry = len(plan.formula.response) == 3
        check_survival_request(self.variable, self.times, self.at, self.contrast, self.start, has_entry=has_entry)
        check_engines(self.variance, plan)

    def estimate(self, fit: BaseFit, alpha: float = 0.05) -> BaseResult:
        fit, verdict = to_report(fit)
        fitted, times = fit.fitted, np.array(self.times)
        groups = groups_of(fitted.copies, self.further_variables)
        shown = self._shown(groups.values)
        settings = [{name: values[group] for name, values in groups.values.items()} for group in shown]
        people = {copy.label: _People(copy, groups.members[copy.label][shown].toarray() > 0) for copy in fitted.copies}
        responses = [each.response for each in people.values()]
        start = first_common_entry(responses) if self.start is None else self.start
        layout = SurvivalLayout(settings, times, start, self.contrast)
        for response in responses:
            check_followed(response, np.arange(len(shown)), times, start, called="groups")

        def statistic(some: Sequence[int], chosen: range, copy: FittedCopy) -> _ProductLimits:
            curves = [people[copy.label].curve(group, times[chosen], start) for group in some]
            for curve in curves:
                curve.check_defined(copy.estimator.weights)
            return _ProductLimits(curves, self.contrast)

        def whole_curves() -> pd.DataFrame:
            grid = curve_times(responses, start or 0.0, times)
            by_copy = [
                [people[copy.label].curve(group, grid, start).survival(copy.estimator.weights) for group in every]
                for copy in fitted.copies
            ]
            return curve_keys(settings, grid).assign(estimate=np.mean(by_copy, axis=0).ravel())

        every = range(len(shown))
        estimates, from_engines = layout.estimate(fitted, statistic, 3, self.variance, alpha)
        eventless = _before_any_event(curve_keys(settings, times), estimates["estimate"], start or 0.0)
        notices = [*groups.warnings, *eventless, *from_engines, *verdict]
        counted = people[fitted.copies[0].label]
        return layout.result(
            estimates,
            notices,
            whole_curves,
            estimator="Kaplan-Meier",
            formula=fitted.plan.formula,
            alpha=alpha,
            at_risk=[counted.at_risk(group, time) for group in every for time in times],
            at_start=[counted.at_risk(group, start or 0.0) for group in every],
        )

    def _shown(self, groups: dict[str, Any]) -> list[int]:
        """The positions, among all the groups, of those that get a curve."""
        if self.variable is None:
            return [0]
        names = [label(value) for value in groups[self.variable]]
        asked = names if self.at is None else [label(value) for value in self.at]
        if not asked or len(set(asked)) < len(asked):
            raise ModelError(f"'at' must list values of {self.variable}, each once.")
        for name in asked:
            if name not in names:
                raise DataError(f"Nobody in the fit has {self.variable} = {name}.", did_you_mean(name, names))
        return [names.index(name) for name in asked]


class _People:
    """The follow-up of the people who are in a group, in one imputed copy. `members` is (groups, rows)."""

    def __init__(self, copy: FittedCopy, members: np.ndarray) -> None:
        whole = cox_likelihood(copy, "A Kaplan-Meier curve").response
        assert whole.time is not None
        self._group, self._rows = np.nonzero(members)
        entry = None if whole.entry is None else whole.entry[self._rows]
        values, time = whole.values[self._rows], whole.time[self._rows]
        self.response = replace(whole, values=values, time=time, entry=entry, strata=self._group, offset=None)
        """Their outcome, in which each group is a stratum."""

    def at_risk(self, group: int, time: float) -> int:
        """The number of the group's people who have entered by this time, and have not left before it."""
        followed = (self._group == group) & (np.asarray(self.response.time) * (1 + ROUNDING) >= time)
        entry = self.response.entry
        return int(np.count_nonzero(followed if entry is None else followed & (entry <= time * (1 + ROUNDING))))

    def curve(self, group: int, times: np.ndarray, start: float | None) -> "_ProductLimit":
        own = self._group == group
        return _ProductLimit(self.response, own, self._rows[own], times, start)


class _ProductLimit:
    """One group's survival from `start` to each of `times`: the product, over event times, of the share who survive.

    `own` picks the group from the `response`, and `rows` are its people's places among the fit's weights.
    """

    def __init__(
        self, response: Response, own: np.ndarray, rows: np.ndarray, times: np.ndarray, start: float | None
    ) -> None:
        assert response.time is not None
        self.rows, exits = rows, response.time[own]
        self._dies = response.values[own] == 1
        if start is not None:
            self._dies &= exits > start * (1 + ROUNDING)
        self._event_times, self._own_event = np.unique(exits[self._dies], return_inverse=True)
        # A person survives the event times from number `_first` up to, but not including, number `_last`.
        self._first = np.zeros(len(rows), int) if response.entry is None else self._events_by(response.entry[own])
        self._last, self._counted = self._events_by(exits), self._events_by(times)
        self._last[self._dies] = self._own_event

    def survival(self, weights: np.ndarray) -> np.ndarray:
        survivors, deaths = self._survivors_and_deaths(weights)
        # A replicate may give no weight to anyone who is at risk.
        shares = np.divide(survivors, survivors + deaths, out=np.ones(len(deaths)), where=deaths != 0)
        return np.append(1.0, np.cumprod(shares))[self._counted]

    def log_derivatives(self, weights: np.ndarray) -> np.ndarray:
        """The derivative of log survival with respect to each of the group's weights, as (times, people)."""
        survivors, deaths = self._survivors_and_deaths(weights)
        counted = np.arange(len(deaths)) < self._counted[:, None]
        matters = counted.any(axis=0) & (deaths != 0)
        by_death = -np.divide(1, survivors + deaths, out=np.zeros(len(deaths)), where=matters)
        by_survivor = by_death + np.divide(1, survivors, out=np.zeros(len(deaths)), where=matters)
        running = np.pad(np.cumsum(by_survivor * counted, axis=1), [(0, 0), (1, 0)])
        derivatives = running[:, self._last] - running[:, self._first]
        derivatives[:, self._dies] += (by_death * counted)[:, self._own_event]
        return derivatives

    def check_defined(self, weights: np.ndarray) -> None:
        """Refuse a curve that falls to zero or below, where it has no interval."""
        survivors, deaths = (each[: self._counted.max()] for each in self._survivors_and_deaths(weights))
        if (survivors < 0).any() or (survivors + deaths < 0).any():
            raise ModelError(
                "The calibrated weights of the people at risk add up to less than zero at some time.",
                "Use the distance raking or logit, or a period in which more people are at risk.",
            )
        if len(ends := np.flatnonzero((survivors == 0) & (deaths != 0))):
            raise DataError(
                f"In one of the curves, everyone at risk at time {self._event_times[ends[0]]:.10g} has the event "
                "then, so survival falls to 0 and has no interval.",
                "Ask for earlier times or, with delayed entry, give a later 'start'.",
            )

    def _events_by(self, times: np.ndarray) -> np.ndarray:
        """How many event times there are up to and including each of these times."""
        return np.searchsorted(self._event_times, times * (1 + ROUNDING), "right")

    def _survivors_and_deaths(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """At each event time, the weight of those at risk who survive it, and the weight of those who do not."""
        own, size = weights[self.rows], len(self._event_times) + 1

        def of_survivors(values: np.ndarray) -> np.ndarray:
            return np.cumsum(np.bincount(self._first, values, size) - np.bincount(self._last, values, size))[:-1]

        # Where nobody survives, the running total of the weights would be left with a rounding error.
        survivors = np.where(of_survivors(own != 0) > 0, of_survivors(own), 0.0)
        return survivors, np.bincount(self._own_event, own[self._dies], size - 1)


class _ProductLimits(Statistic):
    """Several groups' survival at the same times, followed by any contrasts with the first group."""

    def __init__(self, curves: Sequence[_ProductLimit], contrast: str | None) -> None:
        self._curves, self._contrast = curves, contrast

    @np.errstate(divide="ignore", invalid="ignore")
    def value(self, coefficients: np.ndarray, weights: np.ndarray) -> np.ndarray:
        survival = self._survival(weights)
        return with_contrasts(survival, np.log(survival), self._contrast).ravel()

    def weight_derivatives(self, coefficients: np.ndarray, weights: np.ndarray) -> np.ndarray:
        survival = self._survival(weights)
        of_logs = np.zeros((*survival.shape, len(weights)))
        for own, curve in zip(of_logs, self._curves, strict=True):
            own[:, curve.rows] = curve.log_derivatives(weights)
        return with_contrasts(survival[..., None] * of_logs, of_logs, self._contrast).reshape(-1, len(weights)).T

    def coefficient_derivatives(
        self, coefficients: np.ndarray, weights: np.ndarray, directions: np.ndarray
    ) -> np.ndarray:
        return np.zeros((len(self.value(coefficients, weights)), directions.shape[1]))

    def _survival(self, weights: np.ndarray) -> np.ndarray:
        return np.array([curve.survival(weights) for curve in self._curves])


def _before_any_event(keys: pd.DataFrame, survival: pd.Series, start: float) -> list[Notice]:
    """A warning for the estimates that are exactly 1, whose intervals of no width would pass for certainty."""
    certain = keys[(survival[: len(keys)] == 1) & (keys["time"] > start)]
    if certain.empty:
        return []
    places = (
        " and ".join(f"{key} is {label(value)}" for key, value in row.items()) for row in certain.to_dict("records")
    )
    message = (
        f"Nobody has yet had the event where {listing(places, 4)}, so survival is 1 and its interval says nothing. "
        "Ask for later times, or merge small groups."
    )
    return [Notice("no_interval", message)]
