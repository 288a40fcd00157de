"""Standardized risks and means, their differences and ratios, and their average slopes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from math import prod
from typing import TYPE_CHECKING, Any, get_args

import numpy as np
import pandas as pd
from pydantic import Field

from ...diagnostics.warnings import drifted_level
from ...errors import ModelError, Notice, listing
from ...estimation.fitted import FittedCopy, FittedModel
from ...estimation.plan import Choice, Plan
from ...estimation.statistic import Statistic
from ...options import OneOrMany
from ..batches import EstimateBatch, divide, estimate_batches
from ..fit import BaseFit
from ..kind import Requested
from ..measures import Contrast, Measure, exponentiated
from ..requests import (
    AtValues,
    Engines,
    check_covariates,
    check_engines,
    check_request,
    refuse_repeated_columns,
    refuse_too_many,
)
from ..result import BaseResult, EstimatePlot, EstimateTable, estimates_record
from ..standardizing.covariates import Covariates
from ..standardizing.groups import groups_of, values_in
from ..standardizing.logarithms import Logarithm, logarithm_in
from ..standardizing.means import OutcomeMeans
from ..standardizing.scenarios import Scenarios, StandardizedMeans, numbers_held
from ..standardizing.slopes import AverageSlopes, step_for
from ..verdict import to_report

if TYPE_CHECKING:
    pass


_IN_UNITS = ("estimate", "std_error", "conf_low", "conf_high")


class Margins(Requested):
    """The arguments of `Fit.margins`."""

    key = "margins"
    title = "Margins"
    heading = "Standardized estimates"
    description = "Standardized means and risks"
    methods = (
        "Standardized estimates are weighted averages of the model's predictions for the people analysed, with any "
        "variable that is named set to one value for everyone."
    )

    variable: str | None = Field(None, description="The covariate to set. With none, the result is the overall mean.")
    at: AtValues = Field(None, description="Its values; by default a category's levels, or a grid.")
    fixed: dict[str, Any] = Field(default_factory=dict, description="Other covariates to set for everyone.")
    by: OneOrMany[str] = Field(
        default_factory=list, description="Variables whose groups are each standardized to their own people."
    )
    contrast: Contrast | None = Field(
        None, description="A difference or ratio compares each value with the first. A slope is the change per unit."
    )
    variance: Engines = None

    @property
    def further_variables(self) -> Sequence[str]:
        return self.by

    def check(self, plan: Plan) -> None:
        check_covariates([self.variable, *self.fixed], plan, self.analysis)
        check_request(self.variable, self.at, self.by, self.contrast, get_args(Contrast))
        plan.family.check_has_means()
        check_engines(self.variance, plan)

    def estimate(self, fit: BaseFit, alpha: float = 0.05) -> BaseResult:
        return estimate_margins(fit, **self.options, alpha=alpha)


def estimate_margins(
    fit: BaseFit,
    variable: str | None = None,
    *,
    at: Any = None,
    by: str | Sequence[str] | None = None,
    contrast: Contrast | None = None,
    fixed: Mapping[str, Any] | None = None,
    variance: Choice | None = None,
    alpha: float = 0.05,
) -> BaseResult:
    """See `Fit.margins`. The warnings are returned, not raised."""
    fit, verdict = to_report(fit)
    fitted = fit.fitted
    by = (by,) if isinstance(by, str) else tuple(() if by is None else by)
    check_request(variable, at, by, contrast, get_args(Contrast))
    covariates, means = Covariates(fitted), OutcomeMeans.of(fitted)
    fixed = covariates.fixed_values(fixed, variable)
    # Unless `at` gives values, a slope is taken at each person's own value.
    slope = (variable, step_for(covariates, variable)) if variable and contrast == "slope" else None
    varied = {} if variable is None or (slope and at is None) else {variable: covariates.values(variable, at)}
    settings = [fixed | dict(zip(varied, values, strict=True)) for values in product(*varied.values())]
    references = settings[:1] if contrast and not slope else []
    if references and len(settings) < 2:
        raise ModelError(f"A {contrast} needs two values of {variable}.", "The first under 'at' is the reference.")
    groups = groups_of(fitted.copies, by)
    notices, each = [*groups.warnings, *_not_modelled(by, covariates.coding.variables)], groups.count * means.count
    refuse_too_many(len(settings) * each)
    logarithm = _logarithm(fitted, means) if contrast == "ratio" else None
    # The ratio of two geometric means is the exponential of the difference of the mean logarithms.
    estimated = "difference" if logarithm else contrast if references else None
    compared = settings[len(references) :]

    def margins(some: range, chosen: range, copy: FittedCopy, step: float = 0.0) -> StandardizedMeans:
        rows, own = copy.rows.frame, [*references, *compared[some.start : some.stop]]
        if slope:
            rows, own = _moved(rows, own, slope[0], step)
        scenarios = Scenarios(covariates.coding, rows, own)
        coefficients = copy.estimator.coefficients
        standardized = StandardizedMeans(means, scenarios, groups.members[copy.label], estimated, coefficients, chosen)
        _check_margins(standardized.margins(coefficients, copy.estimator.weights), estimated)
        return standardized

    def statistic(some: range, chosen: range, copy: FittedCopy) -> Statistic:
        return AverageSlopes(partial(margins, some, chosen, copy), slope[1]) if slope else margins(some, chosen, copy)

    held = (means.count + numbers_held(covariates.coding, settings[0])) * (2 if slope else 1)
    batches = [
        EstimateBatch(partial(statistic, some, chosen), np.add.outer(each * np.array(some), chosen).ravel())
        for some, chosen in divide(fitted, range(len(compared)), each, held)
    ]
    estimates, from_engines = estimate_batches(fitted, batches, len(compared) * each, variance, alpha)
    if contrast is None:
        half_width = estimates["conf_high"] - estimates["estimate"]
        estimates["conf_low"], estimates["conf_high"] = means.limits(estimates["estimate"], half_width)
        del estimates["p_value"]
    if logarithm:
        estimates |= {name: logarithm.to_natural * estimates[name] for name in _IN_UNITS}
    elif contrast == "ratio":
        notices += _signed_outcome(means)
    shown = {name: values[len(references) :] for name, values in varied.items()}
    table = _labelled(estimates, [shown, groups.values, means.levels])
    if contrast == "ratio":
        table = exponentiated(table)
    if references:
        refuse_repeated_columns([*table.columns, "reference"])
        table["reference"] = settings[0][str(variable)]
    notices += covariates.outside_range(varied | fixed)
    if contrast != "ratio":
        notices += drifted_level(fitted)
    own_groups = {name: values_in(fitted.copies[0], name) for name in by}
    notices += covariates.unreal_people(varied | {name: [value] for name, value in fixed.items()}, own_groups)
    if slope and not varied:
        notices += covariates.left_behind([slope[0], *fixed])
    shown_as = EstimateTable(
        table,
        Measure("Geometric mean", contrast) if logarithm else replace(means.measure, contrast=contrast),
        "Standardized",
        variable if varied else None,
        by,
        outcome=logarithm.amount if logarithm else means.response.name,
        fixed=fixed,
        per_unit_of=variable if slope else None,
        is_grid=variable is not None and covariates.levels(variable) is None and len(settings) > 5,
        alpha=alpha,
    )
    warnings = tuple(dict.fromkeys([*notices, *verdict, *from_engines]))
    record = estimates_record(table, shown_as.measure, outcome=shown_as.outcome)
    return BaseResult(table, shown_as.measure, warnings, record, (shown_as, EstimatePlot(shown_as)))


def _moved(
    rows: pd.DataFrame, settings: list[dict[str, Any]], variable: str, step: float
) -> tuple[pd.DataFrame, list[dict[str, Any]]]:
    """Add a step to a variable: in the settings if they give it a value, and otherwise in the rows."""
    if variable in settings[0]:
        return rows, [setting | {variable: setting[variable] + step} for setting in settings]
    return rows.assign(**{variable: rows[variable] + step}), settings


def _not_modelled(by: Sequence[str], covariates: Sequence[str]) -> list[Notice]:
    """A warning if the model lacks one of the variables that make the groups."""
    if not (absent := [name for name in by if name not in covariates]):
        return []
    message = (
        f"The model does not have {listing(absent)}, so the groups' margins differ only through its covariates, "
        "and need not match the groups' own outcomes. To let the groups differ, put them in the formula."
    )
    return [Notice("margin_group_not_modelled", message)]


def _logarithm(fitted: FittedModel, means: OutcomeMeans) -> Logarithm | None:
    if means.levels or means.response.is_binary:
        return None
    return logarithm_in(fitted.plan.formula.response[-1].tree, fitted.copies[0].survey.provenance.derivations)


def _signed_outcome(means: OutcomeMeans) -> list[Notice]:
    """A warning if the outcome has negative values, since a ratio of its means then compares no amounts."""
    if not (negative := int((means.response.values < 0).sum())):
        return []
    message = (
        f"{means.response.name} is negative for {negative:,} people, so a ratio of its means depends on where its zero "
        "lies. Ask for the difference. If it is a logarithm, write log() in the formula to compare geometric means."
    )
    return [Notice("not_a_ratio", message)]


def _check_margins(margins: np.ndarray, contrast: str | None) -> None:
    if not np.isfinite(margins).all():
        raise ModelError("A margin is infinite.", "Check the units of the values under 'at' and 'fixed'.")
    if contrast == "ratio" and margins.min() <= 0:
        raise ModelError(f"A ratio needs positive margins, but one is {margins.min():.3g}.", "Ask for the difference.")


def _labelled(estimates: Mapping[str, np.ndarray], keys: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    """Label the estimates with every combination of the rows of the tables in `keys`. The last varies fastest."""
    refuse_repeated_columns(name for table in [*keys, estimates] for name in table)
    sizes = [max(map(len, key.values()), default=1) for key in keys]
    labels = {
        name: pd.Index(values).take(rows)
        for key, rows in zip(keys, np.unravel_index(np.arange(prod(sizes)), sizes), strict=True)
        for name, values in key.items()
    }
    return pd.DataFrame({**labels, **estimates})
