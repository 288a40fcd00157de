"""The surrogate model: the outcome model with stand-ins in place of the costly variables."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from ..design.rows import Rows
from ..errors import ModelError, Notice, WorkbenchError, listing
from ..formula.cut_points import grouped_factors, learn_cut_points
from ..formula.factors import State
from ..formula.levels import is_category
from ..formula.matrices import Column, Matrices
from ..models.basis import Basis, independent_columns
from ..models.family import Family
from ..models.glm import GLMFamily
from ..models.model import Model
from ..models.sample_fit import SampleFit
from .choices import SurrogatePlan
from .proxies import proxies_on_another_scale
from .rules import LinearRule
from .stand_ins import StandIn


@dataclass(frozen=True)
class SurrogateModel:
    """The surrogate model's matrices in each sample. The first sample sets its terms, knots and working basis."""

    plan: SurrogatePlan
    model: Model
    rows: Mapping[str, Rows]
    frames: Mapping[str, pd.DataFrame]
    """Each sample's variables, with the predictions added."""
    stand_ins: Mapping[str, StandIn]
    """By costly variable."""
    first_matrices: Matrices
    working: Mapping[str, Matrices]
    """Each sample's matrices, in the coordinates of `basis`."""
    state: State
    """The knots and centres of its transforms."""
    basis: Basis
    notices: tuple[Notice, ...]

    @classmethod
    def build(cls, plan: SurrogatePlan, rows: Mapping[str, Rows], state: State | None = None) -> Self:
        """Make the stand-ins and the matrices. `state` holds any knots and centres that a summary has fixed."""
        stand_ins = {variable: StandIn(variable, plan, rows) for variable in plan.choices}
        frames = {name: _with_predictions(name, each.frame, stand_ins) for name, each in rows.items()}
        first = next(iter(rows))
        formula = plan.outcome_model.formula.substitute(
            {variable: each.names for variable, each in stand_ins.items()},
            whole=[
                name
                for name, each in stand_ins.items()
                if each.replaces_factors or _is_grouped(each, plan, frames[first])
            ],
        )
        model = replace(plan.outcome_model, formula=formula)
        misplaced = list(proxies_on_another_scale(plan, frames[first]))
        state, weights = copy.deepcopy(state or {}), rows[first].design.weights
        learn_cut_points(formula, [replace(rows[first], frame=frames[first])], state, merge_ties=True)
        matrices = model.matrices(frames, state)
        kept, redundant = _useful_columns(plan, stand_ins, matrices[first], weights)
        if len(kept) < len(matrices[first].columns):
            matrices = {name: each.keep(kept) for name, each in matrices.items()}
        _check_outcome_adds_something(model.family, stand_ins, matrices[first], weights)
        basis = model.basis(matrices[first], weights)
        own = replace(matrices[first], x=matrices[first].x.copy(order="F"))
        working = {name: model.in_working_coordinates(each, basis) for name, each in matrices.items()}
        return cls(plan, model, rows, frames, stand_ins, own, working, state, basis, tuple(misplaced or redundant))

    @property
    def parameters(self) -> tuple[Column, ...]:
        return self.model.parameters(self.first_matrices)

    @property
    def levels(self) -> dict[str, tuple[str, ...]]:
        """The levels of each category, including those of a categorical outcome."""
        frame, response = next(iter(self.frames.values())), self.model.formula.response
        outcomes = [factor.name for factor in response if factor.is_variable and is_category(frame[factor.name])]
        return {**self.first_matrices.levels, **{name: tuple(frame[name].cat.categories) for name in outcomes}}

    def fit_in(self, sample: str) -> SampleFit:
        """The surrogate model's fit in one sample by itself."""
        try:
            likelihood = self.model.likelihood(self.working[sample])
        except WorkbenchError as error:
            raise error.at(f"The surrogate model in {sample}") from None
        return SampleFit(sample, self.rows[sample].design, likelihood, self.basis, "surrogate model")

    def signature(self) -> dict[str, dict[str, Any]]:
        """Enough about each learnt stand-in to tell whether a summary was made with the same rule."""
        signature = {}
        for stand_in in self.stand_ins.values():
            for prediction in stand_in.predictions:
                values, weights = prediction.values[self.plan.internal], self.rows[self.plan.internal].design.weights
                mean = np.average(values, weights=weights)
                spread = np.sqrt(np.average((values - mean) ** 2, weights=weights))
                signature[prediction.name] = {**stand_in.choice.settings(), "mean": float(mean), "sd": float(spread)}
        return signature


def _is_grouped(stand_in: StandIn, plan: SurrogatePlan, frame: pd.DataFrame) -> bool:
    """Whether a variable is in quantile groups, and has a proxy that is already a category."""
    is_cut = any(stand_in.variable in factor.variables for factor in grouped_factors(plan.outcome_model.formula))
    return is_cut and any(is_category(frame[name]) for name in stand_in.names)


def _with_predictions(sample: str, frame: pd.DataFrame, stand_ins: Mapping[str, StandIn]) -> pd.DataFrame:
    predicted = {each.name: each.values[sample] for stand_in in stand_ins.values() for each in stand_in.predictions}
    return frame.assign(**predicted) if predicted else frame


def _useful_columns(
    plan: SurrogatePlan, stand_ins: Mapping[str, StandIn], matrices: Matrices, weights: np.ndarray
) -> tuple[list[int], list[Notice]]:
    """Drop the stand-ins' columns that repeat the others, since they would be redundant constraints."""
    added = {name for variable, each in stand_ins.items() for name in each.names if name != variable}
    columns, model = matrices.columns, plan.outcome_model
    stand_ins_last = sorted(range(len(columns)), key=lambda index: not added.isdisjoint(columns[index].variables))
    kept = independent_columns(matrices.x, weights, stand_ins_last, centred=not model.family.has_intercept)
    already_covariates = [factor.name for factor in model.formula.factors if factor.name in added]
    idle = [*already_covariates, *(column.name for index, column in enumerate(columns) if index not in kept)]
    if not idle:
        return kept, []
    message = (
        f"The stand-in {listing(idle)} is linear in the model's own covariates, so it adds nothing and its "
        "constraint was dropped. Predict from a variable that is not in the model."
    )
    return kept, [Notice("redundant_surrogate", message)]


def _check_outcome_adds_something(
    family: Family, stand_ins: Mapping[str, StandIn], matrices: Matrices, weights: np.ndarray
) -> None:
    """Refuse a stand-in for the outcome that the covariates determine. Its scores would be rounding error."""
    covariates = {column.term for column in matrices.columns}
    for variable, stand_in in stand_ins.items():
        if not stand_in.is_outcome:
            continue
        rules = [rule for prediction in stand_in.predictions for rule in prediction.rules]
        is_regression = bool(rules) and all(isinstance(rule, LinearRule) for rule in rules)
        on_the_covariates = is_regression and covariates.issuperset(stand_in.choice.sources)
        if on_the_covariates or _fits_exactly(family, matrices, weights):
            raise ModelError(
                f"The stand-in for {variable} is linear in the model's own covariates, so there is nothing to "
                "calibrate on.",
                "Predict the outcome from a variable that is not in the model.",
            )


def _fits_exactly(family: Family, matrices: Matrices, weights: np.ndarray) -> bool:
    """Whether the outcome, on the scale of the link, is a linear combination of the columns."""
    if not isinstance(family, GLMFamily):
        return False
    response = matrices.response
    with np.errstate(divide="ignore", invalid="ignore"):
        outcome = family.link(response.values) - (0 if response.offset is None else response.offset)
    if not np.isfinite(outcome).all():
        return False
    both = np.column_stack([matrices.x, outcome])
    return both.shape[1] - 1 not in independent_columns(both, weights, range(both.shape[1]))
