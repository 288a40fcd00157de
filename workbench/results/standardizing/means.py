"""The mean outcome under a fitted model, with its derivatives and with intervals that keep to its range."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import expit, logit

from ...estimation.fitted import FittedModel
from ...estimation.statistic import STEP
from ...formula.response import Response
from ...models.family import Family
from ..measures import Measure


@dataclass(frozen=True, eq=False)
class OutcomeMeans:
    """A family's means in one fit. Each row has one, or for a categorical outcome one for each level."""

    family: Family
    response: Response
    step: float
    """The step of a numerical derivative, in the units of the linear predictor."""

    @classmethod
    def of(cls, fitted: FittedModel) -> Self:
        fitted.plan.family.check_has_means()
        first = fitted.copies[0]
        response = fitted.plan.model.response(first.rows.frame, fitted.state)
        return cls(fitted.plan.family, response, STEP * first.estimator.alone.likelihood.scale)

    @property
    def levels(self) -> dict[str, tuple[str, ...]]:
        """A categorical outcome's levels under its name, for a column of a table. Empty for any other outcome."""
        return {self.response.name: self.response.levels} if self.family.has_categorical_outcome else {}

    @property
    def count(self) -> int:
        """How many means a row has."""
        return len(self.response.levels) if self.levels else 1

    @property
    def measure(self) -> Measure:
        """What one of these means is: a probability, a risk or a plain mean."""
        if self.levels:
            return Measure("Probability", is_share=True)
        return Measure("Risk", is_share=True) if self.response.is_binary else Measure("Mean")

    @np.errstate(over="ignore")
    def at(self, eta: np.ndarray, own: np.ndarray) -> np.ndarray:
        """The means, as (rows, levels), from the linear predictors and the family's own parameters."""
        return self.family.outcome_means(eta, own)

    def slopes(self, eta: np.ndarray, own: np.ndarray, means: np.ndarray) -> Iterator[np.ndarray]:
        """Yield the derivatives of the `means` in `eta` and then in each own parameter, each as (rows, levels)."""
        if not len(own) and self._has_own_slopes and (slopes := self.family.mean_slopes(means)) is not None:
            yield slopes
            return
        for step in self.step * np.eye(1 + len(own)):
            yield (self.at(eta + step[0], own + step[1:]) - self.at(eta - step[0], own - step[1:])) / (2 * self.step)

    @cached_property
    def _has_own_slopes(self) -> bool:
        """Whether the family's `mean_slopes` suits its mean. A subclass that changes only the mean has wrong ones."""
        methods = {"mean", "outcome_means", "mean_slopes"}
        return "mean_slopes" in next(vars(each) for each in type(self.family).__mro__ if methods & set(vars(each)))

    @np.errstate(all="ignore")
    def limits(self, estimate: np.ndarray, half_width: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Confidence limits, taken on the logit scale for a probability and on the log scale for a positive mean."""
        lowest, highest = (0, 1) if self.levels else self.family.outcome_range
        either_way = np.array([-half_width, half_width])
        limits = estimate + either_way
        # Negative weights can take an estimate out of the range, where it keeps its symmetric interval.
        within = (lowest < estimate) & (estimate < highest)
        if (lowest, highest) == (0, 1):
            limits = np.where(within, expit(logit(estimate) + either_way / (estimate * (1 - estimate))), limits)
        elif (lowest, highest) == (0, np.inf):
            limits = np.where(within, estimate * np.exp(either_way / estimate), limits)
        return limits[0], limits[1]
