"""A fit's estimates as they are reported: on the reader's scale, with and without borrowing."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..estimation.tolerance import RECOMMENDED
from ..formula.matrices import Column
from ..formula.response import Response
from ..models.glm import GLMFamily
from ..results.comparisons import usual_references
from ..results.fit import BaseFit
from ..results.measures import COEFFICIENT, MEAN_DIFFERENCE, Measure, in_a_basis, measure_of
from ..results.verdict import has_covariates
from .labels import Labels, effect_label, outcome_level, outcome_name, variable_label, words_for
from .numbers import Estimate


@dataclass(frozen=True)
class Effect:
    """One coefficient on the reader's scale. In a model with no covariates it is the mean or the prevalence."""

    column: Column
    label: str
    """Such as "Body fat, per 5 kg"."""
    measure: Measure
    """Such as an odds ratio, a mean difference or a prevalence."""
    own: Estimate
    """The fit's own estimate, which is the calibrated one if the fit borrows."""
    alone: Estimate | None = None
    """The internal sample's direct estimate. Only a calibrated fit with diagnostics sets it and the next two fields."""
    in_conflict: bool = False
    """Whether the surveys are in conflict, so that the direct estimate is the one to report."""
    gain: float = np.nan
    """The variance alone over the variance now. It is missing if the surveys are in conflict."""

    @property
    def term(self) -> str:
        """The coefficient's name, as in `estimates.csv`."""
        return self.column.name

    @property
    def is_ratio(self) -> bool:
        return self.measure.is_ratio

    @property
    def reported(self) -> Estimate:
        """The estimate to put forward, which is the direct one if the surveys are in conflict."""
        return self.alone if self.in_conflict and self.alone else self.own


def reported_effects(fit: BaseFit, labels: Labels) -> list[Effect]:
    """The fit's effects in the formula's order.

    The intercept and thresholds are left out, unless they are all that there is. So are a spline's coefficients,
    which mean nothing one by one.
    """
    if fit.alone is None:
        return _effects(fit, labels, _with_limits(fit))
    return _effects(fit, labels, _with_limits(fit), _with_limits(fit.alone), fit.verdict()["gain"].to_numpy())


def tolerant_effects(fit: BaseFit, labels: Labels) -> list[Effect]:
    """The effects of a calibrated fit with diagnostics, had it been given the recommended tolerance."""
    assert fit.alone is not None
    limits, under = ["estimate", "conf_low", "conf_high"], fit.under_tolerances
    own = under.at(RECOMMENDED).table(fit.terms, 0.05)[limits].to_numpy()
    return _effects(fit, labels, own, _with_limits(fit.alone), under.gain(RECOMMENDED))


def _with_limits(fit: BaseFit) -> np.ndarray:
    """Each coefficient with its confidence limits, as a row."""
    found = fit.inference(np.eye(len(fit.columns)))
    return np.column_stack([found["estimate"], found["conf_low"], found["conf_high"]])


def _effects(
    fit: BaseFit, labels: Labels, own: np.ndarray, alone: np.ndarray | None = None, gain: np.ndarray | None = None
) -> list[Effect]:
    """Make the effects from `own` and `alone`, which hold each coefficient's estimate and limits as a row."""
    effects = []
    for index, column in enumerate(fit.columns):
        if in_a_basis(column) or (has_covariates(fit) and not column.parts):
            continue
        scale = scale_of(fit, column, labels)
        effect = Effect(column, scale.label, scale.measure, scale.estimate(own[index]))
        if alone is not None and gain is not None:
            effect = replace(
                effect, alone=scale.estimate(alone[index]), in_conflict=fit.conflict.found, gain=gain[index]
            )
        effects.append(effect)
    return effects


def response_of(fit: BaseFit) -> Response:
    """The outcome in the internal sample."""
    return fit.plan.model.response(fit.fitted.copies[0].rows.frame, fit.fitted.state)


@dataclass(frozen=True)
class _Scale:
    """How one coefficient is shown. `convert` takes values from the link scale to the reader's."""

    label: str
    measure: Measure
    convert: Callable[[np.ndarray], np.ndarray]

    def estimate(self, value_and_limits: Sequence[float]) -> Estimate:
        value, *limits = self.convert(np.asarray(value_and_limits)).tolist()
        return Estimate(value, min(limits), max(limits), self.measure.in_percent, self.measure.no_effect)


def scale_of(fit: BaseFit, column: Column, labels: Labels) -> _Scale:
    if not column.parts and isinstance(family := fit.plan.family, GLMFamily):
        return _scale_of_the_mean(fit, family, labels)
    (label, per), kind = effect_label(fit, column, labels), _measure(fit, column, labels)
    if kind != COEFFICIENT:
        return _Scale(label, kind, lambda values: np.exp(np.clip(values * per, -300, 300)))
    if fit.family == "gaussian" and fit.plan.formula.intercept:
        kind = MEAN_DIFFERENCE
    return _Scale(label, kind, lambda values: values * per)


def _scale_of_the_mean(fit: BaseFit, family: GLMFamily, labels: Labels) -> _Scale:
    """The scale of the intercept in a model with no covariates, where it stands for the mean, prevalence or rate."""
    response, label = response_of(fit), outcome_label(fit, labels)
    if response.offset is not None:
        if fit.ratio_of == "Rate":
            return _Scale(label, Measure("Rate"), family.mean)
        return _Scale("Intercept", COEFFICIENT, lambda values: values)
    if response.is_binary:
        return _Scale(label, Measure("Prevalence", is_share=True), lambda values: 100 * family.mean(values))
    return _Scale(label, Measure("Mean"), family.mean)


def is_of_codes(fit: BaseFit, labels: Labels) -> bool:
    """Whether the fit takes its outcome's answer codes, such as 1 for yes and 2 for no, as numbers."""
    outcome = words_for(fit.plan.formula.response[-1].name, labels)
    return bool(outcome.modelled_codes) and not fit.plan.family.has_categorical_outcome


def _measure(fit: BaseFit, column: Column, labels: Labels) -> Measure:
    """What a coefficient measures. Answer codes have a mean, and no rate."""
    kind = measure_of(fit, column)
    return replace(kind, quantity="Mean") if kind.quantity == "Rate" and is_of_codes(fit, labels) else kind


def outcome_label(fit: BaseFit, labels: Labels, *, quoted: bool = False) -> str:
    """The words for the outcome, or for a survival model's event. `quoted` ones are for the middle of a sentence."""
    outcome = fit.plan.formula.response[-1]
    if is_of_codes(fit, labels):
        return outcome_name(outcome.name, labels, quoted=quoted)
    levels = () if fit.plan.family.has_categorical_outcome else response_of(fit).levels
    words = words_for(outcome.name, labels)
    # A label such as "Vital status" does not say which of 0 and 1 is the event.
    if "1" in words.levels | words.code_labels and not (levels or words.is_binary) and response_of(fit).is_binary:
        levels = () if fit.plan.family.has_categorical_outcome else ("1",)
    text = variable_label(outcome.name, labels)
    if fit.plan.family.has_ranked_outcome and not quoted:
        # A caption stands alone, with no sentence beside it to say which way the levels run.
        lowest, *_, highest = (outcome_level(outcome.name, labels, level) for level in response_of(fit).levels)
        return f"{text}, ordered from {lowest} to {highest}"
    if levels and (event := outcome_level(outcome.name, labels, levels[-1])).lower() != "yes":
        text += f": {event}"
    return f'"{text}"' if quoted else text


def effects_as_fitted(fits: Mapping[str, BaseFit], labels: Labels) -> pd.DataFrame:
    """Each fit's own coefficients on the reader's scale, a row each. An intercept is kept only if it is alone."""
    rows, usual = [], usual_references(fits.values())
    for name, fit in fits.items():
        for column, values in zip(fit.columns, _with_limits(fit), strict=True):
            if column.parts or not fit.plan.formula.terms:
                label, scale = effect_label(fit, column, labels, usual)
                kind = _measure(fit, column, labels)
                shown = values * scale if kind == COEFFICIENT else np.exp(np.clip(values * scale, -300, 300))
                rows.append((name, column.name, label, kind, *shown))
    return pd.DataFrame(rows, columns=["analysis", "term", "label", "measure", "estimate", "low", "high"])


def measure_names(shown: Sequence[Effect]) -> str:
    """Such as "Odds ratio", or "Odds or odds ratio"."""
    return " or ".join(dict.fromkeys(effect.measure.name for effect in shown)).capitalize() or "Estimate"
