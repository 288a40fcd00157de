"""A fit's estimates as they are reported: on the reader's scale, with and without borrowing."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from ..estimation.tolerance import RECOMMENDED
from ..formula.matrices import Column
from ..formula.response import Response
from ..models.glm import GLMFamily
from .labels import Labels, effect_label, in_a_basis, measure, variable_label

if TYPE_CHECKING:
    from .fit import Fit


@dataclass(frozen=True)
class Estimate:
    """An estimate with its 95% limits. As text it is "1.08 (1.01 to 1.15)"."""

    value: float
    low: float
    high: float
    is_percentage: bool = False

    def written(self, number: float) -> str:
        """A number on this estimate's scale, with enough decimals to show two digits of the interval's width."""
        width, sign = self.high - self.low, "%" if self.is_percentage else ""
        if not 1e-7 < width < 1e5:
            return f"{number:.3g}{sign}"
        fewest = 1 if self.is_percentage or abs(self.value) >= 100 else 2
        return f"{number:.{max(fewest, 1 - int(np.floor(np.log10(width))))}f}{sign}"

    @property
    def point(self) -> str:
        return self.written(self.value)

    @property
    def interval(self) -> str:
        return f"{self.written(self.low)} to {self.written(self.high)}"

    def __str__(self) -> str:
        return f"{self.point} ({self.interval})"


@dataclass(frozen=True)
class Effect:
    """One coefficient on the reader's scale. In a model with no covariates it is the mean or the prevalence."""

    column: Column
    label: str
    """Such as "Body fat, per 5 kg"."""
    measure: str
    """Such as "Odds ratio", "Mean difference", "Prevalence" or "Coefficient"."""
    own: Estimate
    """The fit's own estimate, which is the calibrated one if the fit borrows."""
    alone: Estimate | None = None
    """The internal sample's direct estimate. This and what follows are only for a calibrated fit with diagnostics."""
    shifted: bool = False
    """Whether the surveys are in conflict, so that the direct estimate is the one to report."""
    gain: float = np.nan
    """The variance alone over the variance now. It is missing if the surveys are in conflict."""

    @property
    def term(self) -> str:
        """The coefficient's name, as in `estimates.csv`."""
        return self.column.name

    @property
    def is_ratio(self) -> bool:
        return self.measure.endswith(" ratio")

    @property
    def reported(self) -> Estimate:
        """The estimate to put forward, which is the direct one if the surveys are in conflict."""
        return self.alone if self.shifted and self.alone else self.own


def reported_effects(fit: Fit, labels: Labels) -> list[Effect]:
    """The fit's effects in the formula's order.

    The intercept and thresholds are left out, unless they are all that there is. So are a spline's coefficients,
    which mean nothing one by one.
    """
    limits = ["estimate", "conf_low", "conf_high"]
    if fit.alone is None:
        return _effects(fit, labels, fit.tidy()[limits].to_numpy())
    alone, gain = fit.alone.tidy()[limits].to_numpy(), fit.verdict()["gain"].to_numpy()
    return _effects(fit, labels, fit.tidy()[limits].to_numpy(), alone, gain)


def tolerant_effects(fit: Fit, labels: Labels) -> list[Effect]:
    """The effects of a calibrated fit with diagnostics, had it been given the recommended tolerance."""
    assert fit.alone is not None
    limits, under = ["estimate", "conf_low", "conf_high"], fit.under_tolerances
    own = under.at(RECOMMENDED).table(fit.terms, 0.05)[limits].to_numpy()
    return _effects(fit, labels, own, fit.alone.tidy()[limits].to_numpy(), under.gain(RECOMMENDED))


def _effects(
    fit: Fit, labels: Labels, own: np.ndarray, alone: np.ndarray | None = None, gain: np.ndarray | None = None
) -> list[Effect]:
    """`own` and `alone` have a row for each coefficient, with its estimate and its limits."""
    effects = []
    for index, column in enumerate(fit.columns):
        if in_a_basis(column) or (has_covariates(fit) and not column.parts):
            continue
        scale = scale_of(fit, column, labels)
        effect = Effect(column, scale.label, scale.measure, scale.estimate(own[index]))
        if alone is not None and gain is not None:
            effect = replace(effect, alone=scale.estimate(alone[index]), shifted=fit.conflict.found, gain=gain[index])
        effects.append(effect)
    return effects


def has_covariates(fit: Fit) -> bool:
    return any(column.parts for column in fit.columns)


def response_of(fit: Fit) -> Response:
    """The outcome in the internal sample."""
    return fit.plan.model.response(fit.fitted.copies[0].rows.frame, fit.fitted.state)


@dataclass(frozen=True)
class _Scale:
    """How one coefficient is shown. `convert` takes values from the link scale to the reader's."""

    label: str
    measure: str
    convert: Callable[[np.ndarray], np.ndarray]

    def estimate(self, value_and_limits: Sequence[float]) -> Estimate:
        value, *limits = self.convert(np.asarray(value_and_limits)).tolist()
        return Estimate(value, min(limits), max(limits), is_percentage=self.measure == "Prevalence")


def scale_of(fit: Fit, column: Column, labels: Labels) -> _Scale:
    if not column.parts and isinstance(family := fit.plan.family, GLMFamily):
        return _scale_of_the_mean(fit, family, labels)
    (label, per), kind = effect_label(fit, column, labels), measure(fit, column)
    if kind != "Coefficient":
        return _Scale(label, kind, lambda values: np.exp(np.clip(values * per, -300, 300)))
    if fit.family == "gaussian" and fit.plan.formula.intercept:
        kind = "Mean difference"
    return _Scale(label, kind, lambda values: values * per)


def _scale_of_the_mean(fit: Fit, family: GLMFamily, labels: Labels) -> _Scale:
    """That of the intercept, in a model with nothing else."""
    response, label = response_of(fit), outcome_label(fit, labels)
    if response.offset is not None:
        if fit.ratio_of == "Rate":
            return _Scale(label, "Rate", family.mean)
        return _Scale("Intercept", "Coefficient", lambda values: values)
    if response.is_binary:
        return _Scale(label, "Prevalence", lambda values: 100 * family.mean(values))
    return _Scale(label, "Mean", family.mean)


def outcome_label(fit: Fit, labels: Labels) -> str:
    """The words for the outcome, or for a survival model's event."""
    outcome = fit.plan.formula.response[-1]
    levels = () if fit.plan.family.has_categorical_outcome else response_of(fit).levels
    return variable_label(outcome.name, labels, levels[-1] if levels else None)
