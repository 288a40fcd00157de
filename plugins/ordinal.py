"""The proportional-odds model for an outcome of ordered categories.

As in R's `polr` and Stata's `ologit`, logit P(Y <= k) = threshold_k - x'b, so a positive coefficient goes with the
higher levels.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Self

import numpy as np
from scipy.special import expit, log_expit, logit

from workbench import Family, Likelihood, Response
from workbench.errors import DataError, ModelError, listing

MOST_LEVELS = 50


class Ordinal(Family):
    """Proportional odds. A threshold between each two neighbouring levels takes the intercept's place."""

    name = "ordinal"
    other_names = ("ordinal", "ologit", "polr", "svyolr")
    description = "proportional-odds"
    has_intercept = False
    has_categorical_outcome = True
    has_ranked_outcome = True

    def check_response(self, response: Response) -> None:
        levels = response.levels
        if len(levels) < 2:
            raise ModelError(f"The outcome is {levels[0]} for everyone.")
        if len(levels) > MOST_LEVELS:
            raise ModelError(
                f"The outcome {response.name} has {len(levels)} levels; the limit is {MOST_LEVELS}.",
                "Group it, or use another family.",
            )
        # Text is sorted when nothing else is known of it. Any other order was put there by someone.
        if not (response.levels_are_listed or response.levels_are_ranked) and list(levels) == sorted(levels):
            raise DataError(
                f"The order of the levels of {response.name} is not known: {listing(levels)}.",
                "List them from the lowest to the highest under 'levels'.",
            )

    def own_parameters(self, response: Response) -> Sequence[str]:
        return [f"{lower}|{higher}" for lower, higher in pairwise(response.levels)]

    def likelihood(self, x: np.ndarray, response: Response) -> Likelihood:
        offset = np.zeros(len(x)) if response.offset is None else response.offset
        return OrdinalLikelihood(x, response.values.astype(int), offset, len(response.levels) - 1)

    def outcome_means(self, eta: np.ndarray, own: np.ndarray) -> np.ndarray:
        edges = np.concatenate([[-np.inf], own, [np.inf]])
        lower, upper = edges[:-1] - eta[:, None], edges[1:] - eta[:, None]
        # This is expit(upper) - expit(lower), written as a product so that a small probability loses no digits.
        return expit(upper) * expit(-lower) * -np.expm1(-np.diff(edges))

    def ratio_of(self, response: Response) -> str:
        return "Odds"

    def r_call(self) -> str:
        return "svyolr(model, design, control = list(reltol = 1e-15, maxit = 5000))"

    def simulate(self, linear_predictor: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return np.digitize(rng.logistic(linear_predictor), [-1.0, 0.2, 1.5])


class OrdinalLikelihood(Likelihood):
    """A row's probability is expit(upper) - expit(lower), where these are the thresholds around its level less x'b."""

    def __init__(self, x: np.ndarray, level: np.ndarray, offset: np.ndarray, thresholds: int) -> None:
        self._x, self._level, self._offset, self._thresholds = x, level, offset, thresholds
        # Each row's derivatives of `upper` and of `lower` with respect to the parameters.
        self._upper_slopes = np.hstack([-x, level[:, None] == np.arange(thresholds)])
        self._lower_slopes = np.hstack([-x, level[:, None] == np.arange(thresholds) + 1])

    def start(self, weights: np.ndarray) -> np.ndarray:
        cumulative = np.cumsum(np.bincount(self._level, np.abs(weights), self._thresholds + 1))
        thresholds = logit(cumulative[:-1] / cumulative[-1]) + self._offset.mean()
        return np.concatenate([np.zeros(self._x.shape[1]), thresholds])

    @np.errstate(all="ignore")
    def log_likelihood(self, parameters: np.ndarray, weights: np.ndarray) -> float:
        lower, upper, _ = self._limits(parameters)
        # The difference of two probabilities, written as a product so that it loses no digits.
        return float(weights @ (log_expit(upper) + log_expit(-lower) + np.log(-np.expm1(lower - upper))))

    def scores(self, parameters: np.ndarray, weights: np.ndarray) -> np.ndarray:
        by_lower, by_upper = self._derivatives(parameters)
        return by_lower[:, None] * self._lower_slopes + by_upper[:, None] * self._upper_slopes

    @np.errstate(all="ignore")
    def information(self, parameters: np.ndarray, weights: np.ndarray) -> np.ndarray:
        lower, upper, closeness = self._limits(parameters)
        pieces = [
            (self._lower_slopes, expit(lower) * expit(-lower)),
            (self._upper_slopes, expit(upper) * expit(-upper)),
            (self._upper_slopes - self._lower_slopes, closeness * (1 + closeness)),
        ]
        return np.sum([(slopes.T * (weights * curvature)) @ slopes for slopes, curvature in pieces], axis=0)

    def of_rows(self, rows: np.ndarray) -> Self:
        return type(self)(self._x[rows], self._level[rows], self._offset[rows], self._thresholds)

    def _derivatives(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The derivatives of each row's log-likelihood with respect to `lower` and to `upper`."""
        lower, upper, closeness = self._limits(parameters)
        return -expit(lower) - closeness, expit(-upper) + closeness

    @np.errstate(all="ignore")
    def _limits(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each row's `lower` and `upper`, and 1 / (exp(upper - lower) - 1), which both derivatives contain."""
        coefficients, thresholds = np.split(parameters, [self._x.shape[1]])
        edges = np.concatenate([[-np.inf], thresholds, [np.inf]])
        gaps = np.diff(edges)
        closeness = np.where(gaps > 0, 1 / np.expm1(gaps), np.nan)
        eta = self._x @ coefficients + self._offset
        return edges[self._level] - eta, edges[self._level + 1] - eta, closeness[self._level]
