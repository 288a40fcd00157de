"""Standardized survival as a statistic: the weighted mean of exp(-H(t) exp(eta)), with a variable set."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ...design.columns import label
from ...errors import DataError, ModelError, listing
from ...estimation.fitted import FittedCopy
from ...estimation.statistic import Statistic
from ...formula.coding import Coding
from ...formula.response import build_strata
from ...models.cox import CoxLikelihood, Hazards
from ...models.risk_sets import ROUNDING
from ..follow_up import with_contrasts
from .scenarios import Scenarios


def cox_likelihood(copy: FittedCopy, purpose: str) -> CoxLikelihood:
    """The likelihood of a fit's outcome model, which must be Cox's."""
    likelihood = copy.estimator.alone.likelihood
    if not isinstance(likelihood, CoxLikelihood):
        raise ModelError(f"{purpose} needs a Cox model.", "Fit Surv(time, event) ~ ... with the family 'cox'.")
    return likelihood


class StandardizedSurvival(Statistic):
    """The chance of surviving from `start` to each of `times`, under each of the `settings` in turn.

    With a `contrast`, each later setting's contrasts with the first come last. A ratio is estimated as its logarithm.
    """

    def __init__(
        self,
        copy: FittedCopy,
        coding: Coding,
        settings: Sequence[Mapping[str, Any]],
        times: np.ndarray,
        start: float | None,
        contrast: str | None = None,
    ) -> None:
        self._likelihood, self._contrast, rows = cox_likelihood(copy, "A survival curve"), contrast, copy.rows.frame
        self._observed, self._scenarios = Scenarios(coding, rows, [{}]), Scenarios(coding, rows, settings)
        response, sets = self._likelihood.response, self._likelihood.risk_sets
        assert response.time is not None
        own = np.zeros(len(rows), int) if response.strata is None else response.strata
        self.strata = [_strata_under(coding, rows, setting, own) for setting in settings]
        """Each row's stratum under each setting."""
        event_times, count = sets.times_of_events(response.time), len(sets.events)
        self._stratum_of_event = own[sets.events]
        self._by_stratum = csr_array((np.ones(count), (self._stratum_of_event, range(count))), (own.max() + 1, count))
        self._counted = event_times[:, None] <= times * (1 + ROUNDING)
        """Whether each event counts toward the cumulative hazard at each time, as (events, times)."""
        if start is not None:
            self._counted &= event_times[:, None] > start * (1 + ROUNDING)

    @np.errstate(all="ignore")
    def probabilities(self, coefficients: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The standardized probabilities, as (settings, times)."""
        hazards, risks = self._hazards_and_risks(coefficients, weights)
        totals = [
            [weights @ survival for survival in self._survival_at_each_time(hazards, risk, strata)]
            for risk, strata in zip(risks, self.strata, strict=True)
        ]
        # Before the first event everyone's survival is 1, and so is their mean, whatever the rounding.
        return np.where(self._counted.any(axis=0), np.array(totals) / weights.sum(), 1.0)

    @np.errstate(all="ignore")
    def value(self, coefficients: np.ndarray, weights: np.ndarray) -> np.ndarray:
        probabilities = self.probabilities(coefficients, weights)
        return with_contrasts(probabilities, np.log(probabilities), self._contrast).ravel()

    @np.errstate(all="ignore")
    def weight_derivatives(self, coefficients: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """A weight moves the mean of the rows' curves, and moves each curve through the baseline hazard."""
        probabilities, total = self.probabilities(coefficients, weights), weights.sum()
        hazards, risks = self._hazards_and_risks(coefficients, weights)
        derivatives = np.empty((*probabilities.shape, len(weights)))
        for setting, (risk, strata) in enumerate(zip(risks, self.strata, strict=True)):
            for time, survival in enumerate(self._survival_at_each_time(hazards, risk, strata)):
                by_baseline = -np.bincount(strata, weights * risk * survival, self._by_stratum.shape[0])
                by_step = by_baseline[self._stratum_of_event] * self._counted[:, time]
                through_baseline = self._likelihood.step_derivatives(hazards, by_step)
                derivatives[setting, time] = (survival - probabilities[setting, time] + through_baseline) / total
        relative = derivatives / probabilities[..., None]
        return with_contrasts(derivatives, relative, self._contrast).reshape(-1, len(weights)).T

    def check_defined(self, coefficients: np.ndarray, weights: np.ndarray) -> None:
        """Refuse a curve that would mean nothing under these coefficients and weights."""
        with np.errstate(all="ignore"):
            hazards, _ = self._hazards_and_risks(coefficients, weights)
        if (hazards.size[self._counted.any(axis=1)] < 0).any():
            raise ModelError(
                "The calibrated weights of the people at risk add up to less than zero at some time.",
                "Use the distance raking or logit, or a period in which more people are at risk.",
            )
        if not np.isfinite(self.value(coefficients, weights)).all():
            raise ModelError("Survival is zero or undefined at some of the values.", "Check the units under 'at'.")

    def _hazards_and_risks(self, coefficients: np.ndarray, weights: np.ndarray) -> tuple[Hazards, list[np.ndarray]]:
        """The baseline hazard, and the rows' relative risks under each setting, both against an average person."""
        eta = next(self._observed.linear_predictors(coefficients))
        average = eta.mean()
        risks = [np.exp(each - average) for each in self._scenarios.linear_predictors(coefficients)]
        return self._likelihood.hazards(eta - average, weights), risks

    def _survival_at_each_time(self, hazards: Hazards, risk: np.ndarray, strata: np.ndarray) -> Iterator[np.ndarray]:
        cumulative_hazards = self._by_stratum @ (hazards.steps[:, None] * self._counted)
        return (np.exp(-each.take(strata) * risk) for each in cumulative_hazards.T)


def _strata_under(coding: Coding, rows: pd.DataFrame, setting: Mapping[str, Any], own: np.ndarray) -> np.ndarray:
    """Each row's stratum under a setting, which changes it only if it sets a variable in `strata()`."""
    if not any(name in factor.variables for factor in coding.formula.strata for name in setting):
        return own
    # Strata are numbered as they first appear, so the fit's own keep their numbers.
    both = build_strata(coding.formula, pd.concat([rows, coding.with_values(rows, setting)]), coding.state)
    assert both is not None
    if homeless := int((both > own.max()).sum()):
        values = listing(f"{name} = {label(value)}" for name, value in setting.items())
        raise DataError(
            f"With {values}, {homeless:,} people would move to an empty stratum, which has no baseline hazard.",
            "Merge the small strata, or choose other values under 'at'.",
        )
    return both[len(rows) :]
