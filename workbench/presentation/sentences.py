"""The sentence that states a result. It speaks of association, and never of cause."""

from collections.abc import Sequence

import numpy as np

from ..errors import ModelError
from ..expressions.spellings import called
from ..results.fit import BaseFit
from ..results.measures import COEFFICIENT, in_a_basis, is_uncompared_level
from ..results.result import EffectCurve
from .effects import Effect, outcome_label, response_of
from .labels import (
    Label,
    Labels,
    factor_variable,
    in_sentence,
    joined,
    level_label,
    named,
    outcome_level,
    variable_label,
    words_for,
)
from .numbers import Estimate, p_text

MOST_LEVELS = 4
"""A category with more estimates than this is left to the table."""
MOST_COVARIATES = 8
"""A sentence that adjusts for more than this counts them, and does not name them."""


class Association:
    """What a fit says about one covariate."""

    def __init__(self, fit: BaseFit, variable: str, effects: Sequence[Effect], labels: Labels) -> None:
        self.fit, self.variable, self.labels = fit, variable, labels
        self.columns = [column for column in fit.columns if variable in column.variables]
        self.effects = [effect for effect in effects if effect.column in self.columns]
        own_terms = {column.term for column in self.columns if column.variables == (variable,)}
        self.is_curve = any(map(in_a_basis, self.columns)) or len(own_terms) > 1
        """Whether the covariate enters as a spline, or in several terms such as x and its square."""
        interactions = [column for column in self.columns if len(column.parts) > 1]
        self.modifiers = list(dict.fromkeys(n for column in interactions for n in column.variables if n != variable))
        """The variables that the covariate interacts with."""
        self._is_one_term = not (self.is_curve or interactions or len({column.term for column in self.columns}) > 1)

    def sentence(self, if_unclear: str = "showed no clear association with") -> str:
        """`if_unclear` stands between the covariate and the outcome if this fit's own test finds nothing."""
        subject, outcome = variable_label(self.variable, self.labels), outcome_label(self.fit, self.labels, quoted=True)
        p_value = self._p_value()
        if np.isnan(p_value):
            claim = f"{subject} and {outcome}"
        elif p_value < 0.05:
            claim = f"{subject} was associated with {self._direction()}{outcome}"
        else:
            claim = f"{subject} {if_unclear} {outcome}"
        return f"{claim}: {self.result()}{self.adjustment()}. {self.pointer()}".strip()

    def result(self) -> str:
        """Such as "odds ratio 1.08 (95% CI 1.01 to 1.15) per 5 kg"."""
        if not self._is_one_term or len(self.effects) > MOST_LEVELS:
            p_value = self._p_value()
            if np.isnan(p_value):
                return "no joint test could be made"
            return f"{p_text(p_value)} for its {len(self.columns)} coefficients together"
        first = self.effects[0]
        factor, level = first.column.parts[0]
        if level is None:
            return f"{first.measure.words} {_with_interval(first.reported)} {self._unit()}"
        name = factor_variable(factor, self.labels)
        estimates = [
            f"{_with_interval(effect.reported) if effect is first else effect.reported} for "
            f"{level_label(name, self.labels, str(effect.column.parts[0][1]))}"
            for effect in self.effects
        ]
        result = f"{first.measure.words} {joined(estimates)}"
        if is_uncompared_level(self.fit, first.column):
            return result
        coding = self.fit.plan.model.coding(self.fit.fitted.copies[0].rows.frame, self.fit.fitted.state)
        result += f" against {level_label(name, self.labels, coding.levels[factor.name][0])}"
        if len(self.effects) > 1 and not np.isnan(p_value := self._p_value()):
            result += f" ({p_text(p_value)} for all levels together)"
        return result

    def adjustment(self) -> str:
        """Such as ", adjusted for age and sex"."""
        own = {name for column in self.columns for name in column.variables}
        others = dict.fromkeys(name for column in self.fit.columns for name in column.variables if name not in own)
        if len(others) > MOST_COVARIATES:
            return f", adjusted for {len(others)} other variables"
        return f", adjusted for {self._named(list(others))}" if others else ""

    def pointer(self) -> str:
        """Where to look, if no single number states the association."""
        if self.is_curve:
            return "It is modelled as a curve, which no single number describes: see its curve."
        if self.modifiers:
            return f"The model lets it vary with {self._named(self.modifiers)}, so no single number describes it."
        return ""

    def departure(self, curve: EffectCurve) -> str:
        """A sentence if the covariate has one slope here, and `curve` rejects the straight line that this assumes."""
        test, (factor, level) = curve.nonlinearity, self.columns[0].parts[0]
        if curve.variable != self.variable or test is None or test.pvalue >= 0.05 or not self._is_one_term or level:
            return ""
        is_logarithm = called(factor.tree) in ("log", "log2", "log10")
        if is_logarithm != ("logarithm" in test.terms[0]) or not (is_logarithm or factor.is_variable):
            return ""
        return (
            f"But the curve of {named(self.variable, self.labels)} is not straight"
            f"{' on a logarithmic scale' if is_logarithm else ''} ({p_text(test.pvalue)} for non-linearity), so this "
            "one figure is only an average: see the curve."
        )

    def _p_value(self) -> float:
        """The reported fit's p-value for no association. It is NaN if there is no test."""
        if any(is_uncompared_level(self.fit, column) and len(column.parts) == 1 for column in self.columns):
            return np.nan
        terms, fit = [column.name for column in self.columns], self.fit.reported
        if len(terms) == 1:
            return float(fit.pvalues[terms[0]])
        try:
            return fit.wald_test(terms).pvalue
        except ModelError:
            return np.nan

    def _direction(self) -> str:
        """Such as "higher odds of ". It is empty unless one estimate describes a number or its logarithm."""
        factor, level = self.columns[0].parts[0]
        rises_with_it = factor.is_variable or words_for(factor.name, self.labels).step
        if not self._is_one_term or level is not None or not rises_with_it:
            return ""
        (effect,) = self.effects
        way = "higher" if effect.reported.value > (1 if effect.is_ratio else 0) else "lower"
        if effect.measure == COEFFICIENT:
            return ""
        if self.fit.plan.family.has_categorical_outcome:
            return f"{way} levels of "
        quantity = effect.measure.quantity.lower()
        return f"{way} odds of " if quantity == "odds" else f"a {way} {quantity} of "

    def _unit(self) -> str:
        """What a number's estimate compares, such as "per 5 kg"."""
        (column,) = self.columns
        factor, _ = column.parts[0]
        label = self.labels.get(factor.name, Label()) if factor.is_variable else Label()
        if label.unit:
            return label.unit if label.unit.startswith("per ") else f"({label.unit})"
        if label.per != 1:
            return f"per {label.per:g} units"
        if step := words_for(factor.name, self.labels).step:
            return step
        rows = self.fit.fitted.copies[0].rows.frame
        coding = self.fit.plan.model.coding(rows, self.fit.fitted.state).keep([self.fit.columns.index(column)])
        if np.isin(coding.x(rows), (0, 1)).all():
            if factor.is_variable:
                return f"for {' against '.join(level_label(factor.name, self.labels, level) for level in '10')}"
            return f"for {named(factor.name, self.labels)} against the rest"
        return "per unit" if factor.is_variable else f"per unit of {named(factor.name, self.labels)}"

    def _named(self, variables: Sequence[str]) -> str:
        return joined([in_sentence(variable_label(name, self.labels)) for name in variables])


def describe_level_of_outcome(fit: BaseFit, effects: Sequence[Effect], labels: Labels) -> str:
    """The sentence for a model with no covariates."""
    outcome, first = outcome_label(fit, labels, quoted=True), effects[0]
    if first.measure == COEFFICIENT:
        estimates = joined([f"{effect.reported} for {effect.label}" for effect in effects])
        return f"The model of {outcome} has no covariates. Its coefficients (95% CI) were {estimates}."
    return f"The {first.measure.words} of {outcome} was {_with_interval(first.reported)}."


def _with_interval(estimate: Estimate) -> str:
    return f"{estimate.point} (95% CI {estimate.interval})"


def order_of_outcome(fit: BaseFit, labels: Labels) -> str:
    """The sentence that gives an ordinal outcome's levels in order. It is empty for any other outcome."""
    if not fit.plan.family.has_categorical_outcome:
        return ""
    name = fit.plan.formula.response[-1].name
    levels = [outcome_level(name, labels, level) for level in response_of(fit).levels]
    if len(levels) == 2:
        return f"Of the outcome's two levels, {levels[1]} is the higher and {levels[0]} the lower."
    return f"The outcome's levels, from the lowest to the highest, are {joined(levels)}."
