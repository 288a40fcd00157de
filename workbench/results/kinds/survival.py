"""Standardized survival probabilities after a Cox model, and their differences and ratios."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field, StrictFloat

from ...errors import RecipeError, did_you_mean
from ...estimation.fitted import FittedCopy, FittedModel
from ...estimation.plan import Choice, Plan
from ...options import OneOrMany
from ..batches import divide
from ..fit import BaseFit
from ..follow_up import (
    SurvivalLayout,
    check_followed,
    check_is_survival,
    check_survival_request,
    curve_keys,
    curve_times,
    first_common_entry,
)
from ..kind import Requested
from ..measures import Contrast
from ..requests import Engines, check_engines
from ..result import BaseResult
from ..standardizing.covariates import FEW_VALUES, Covariates
from ..standardizing.scenarios import numbers_held
from ..standardizing.standardized_survival import StandardizedSurvival, cox_likelihood
from ..verdict import to_report

if TYPE_CHECKING:
    pass


class Survival(Requested):
    """The arguments of `Fit.survival`."""

    key = "survival"
    title = "Survival"
    heading = "Survival"
    description = "Standardized survival after a Cox model"
    methods = "Standardized survival is the weighted average of what the Cox model predicts for each person."

    variable: str | None = Field(
        None, description="The covariate to set. With none, the result is the overall survival."
    )
    times: OneOrMany[StrictFloat] = Field(description="Times on the model's time scale.")
    at: OneOrMany[Any] | None = Field(
        None, description="The variable's values; by default a category's levels, or a number's quartiles."
    )
    contrast: Literal["difference", "ratio"] | None = Field(
        None, description="Compares each value's survival with the first's."
    )
    start: StrictFloat | None = Field(None, description="Survival is for people alive at this time.")
    variance: Engines = None

    def check(self, plan: Plan) -> None:
        check_is_survival(plan, self.analysis)
        formula = plan.formula
        known = [name for factor in (*formula.factors, *formula.offsets, *formula.strata) for name in factor.variables]
        if self.variable is not None and self.variable not in known:
            raise RecipeError(
                f"'{self.variable}' is not a covariate or a stratum of {self.analysis}.",
                did_you_mean(self.variable, known),
            )
        has_entry = len(formula.response) == 3
        check_survival_request(self.variable, self.times, self.at, self.contrast, self.start, has_entry=has_entry)
        check_engines(self.variance, plan)

    def estimate(self, fit: BaseFit, alpha: float = 0.05) -> BaseResult:
        return estimate_survival(fit, **self.options, alpha=alpha)


def estimate_survival(
    fit: BaseFit,
    variable: str | None = None,
    *,
    times: float | Sequence[float],
    at: Any = None,
    contrast: Contrast | None = None,
    start: float | None = None,
    variance: Choice | None = None,
    alpha: float = 0.05,
) -> BaseResult:
    """See `Fit.survival`. The warnings are returned, not raised."""
    fit, verdict = to_report(fit)
    fitted = fit.fitted
    responses = [cox_likelihood(copy, "A survival curve").response for copy in fitted.copies]
    asked = check_survival_request(variable, times, at, contrast, start, has_entry=responses[0].entry is not None)
    covariates = _CovariatesAndStrata(fitted)
    varied = {} if variable is None else {variable: covariates.values(variable, at)}
    settings: list[dict[str, Any]] = [{name: value} for name in varied for value in varied[name]] or [{}]
    start = first_common_entry(responses) if start is None else start
    layout, held = SurvivalLayout(settings, asked, start, contrast), 2 + numbers_held(covariates.coding, settings[0])

    def statistic(some: Sequence[int], chosen: range, copy: FittedCopy) -> StandardizedSurvival:
        own = [settings[number] for number in some]
        survival = StandardizedSurvival(copy, covariates.coding, own, asked[chosen], start, contrast)
        check_followed(cox_likelihood(copy, "A survival curve").response, np.unique(survival.strata), asked, start)
        survival.check_defined(copy.estimator.coefficients, copy.estimator.weights)
        return survival

    def whole_curves() -> pd.DataFrame:
        grid = curve_times(responses, start or 0.0, asked)
        total = np.zeros((len(settings), len(grid)))
        for some, chosen in divide(fitted, range(len(settings)), len(grid), held):
            for copy in fitted.copies:
                own = settings[some.start : some.stop]
                survival = StandardizedSurvival(copy, covariates.coding, own, grid[chosen], start)
                total[np.ix_(some, chosen)] += survival.probabilities(
                    copy.estimator.coefficients, copy.estimator.weights
                )
        return curve_keys(settings, grid).assign(estimate=total.ravel() / len(fitted.copies))

    estimates, from_engines = layout.estimate(fitted, statistic, held, variance, alpha)
    notices = [*covariates.outside_range(varied), *covariates.unreal_people(varied, {}), *from_engines, *verdict]
    return layout.result(
        estimates, notices, whole_curves, estimator="Standardized", formula=fitted.plan.formula, alpha=alpha
    )


class _CovariatesAndStrata(Covariates):
    """The variables that a survival curve can be drawn by: the covariates, and the variables in `strata()`."""

    def __init__(self, fitted: FittedModel) -> None:
        super().__init__(fitted)
        formula = self.coding.formula
        # The coding keeps its columns. It only learns that these variables, too, may be set.
        terms = (*formula.terms, *((factor,) for factor in formula.strata))
        self.coding = replace(self.coding, formula=replace(formula, terms=terms))

    def values(self, variable: str, at: Any = None) -> list[Any]:
        """By default a measurement is set to its quartiles, since each value is a curve."""
        if at is None and self.levels(variable) is None:
            distinct = np.unique(self.observed(variable))
            is_a_stratum = any(factor.name == variable for factor in self.coding.formula.strata)
            few = is_a_stratum or len(distinct) <= FEW_VALUES
            at = distinct if few else np.unique(self.quantiles(variable, [0.25, 0.5, 0.75]))
        return super().values(variable, at)
