"""The surrogate model: the outcome model with stand-ins in place of the costly variables."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from ..errors import ModelError, Notice, WorkbenchError, listing
from .basis import Basis, independent_columns
from .estimators import Direct
from .factors import State
from .formula import Formula
from .levels import is_category
from .matrices import Matrices, build_matrices
from .model import make_model
from .plan import Plan
from .samples import Rows
from .stand_ins import StandIn


@dataclass(frozen=True)
class SurrogateModel:
    """Its matrices in each sample. The first sample sets the terms, their state and the working basis."""

    plan: Plan
    formula: Formula
    rows: Mapping[str, Rows]
    frames: Mapping[str, pd.DataFrame]
    """Each sample's variables, with the predictions added."""
    stand_ins: Mapping[str, StandIn]
    matrices: Mapping[str, Matrices]
    state: State
    basis: Basis
    notices: tuple[Notice, ...]

    @classmethod
    def build(cls, plan: Plan, rows: Mapping[str, Rows], state: State | None = None) -> Self:
        stand_ins = {variable: StandIn(variable, plan, rows) for variable in plan.surrogates}
        predictions = [prediction for each in stand_ins.values() for prediction in each.predictions]
        frames = {
            name: each.frame.assign(**{p.name: p.values[name] for p in predictions}) if predictions else each.frame
            for name, each in rows.items()
        }
        formula = plan.formula.substitute(
            {variable: each.names for variable, each in stand_ins.items()},
            whole=[variable for variable, each in stand_ins.items() if each.replaces_factors],
        )
        formula.check_family(plan.family)
        state = copy.deepcopy(state or {})
        matrices = build_matrices(formula, frames, plan.levels, state)
        first, weights = next(iter(matrices.values())), next(iter(rows.values())).design.weights
        added = {name for variable, each in stand_ins.items() for name in each.names if name != variable}
        kept, notices = _useful_columns(plan, first, weights, added)
        if len(kept) < len(first.columns):
            matrices = {name: each.keep(kept) for name, each in matrices.items()}
            first = next(iter(matrices.values()))
        if plan.family == "gaussian":
            _check_outcome_adds_something(first, weights, formula)
        basis = Basis.of(first.x, weights, first.names, centred=plan.family == "cox")
        return cls(plan, formula, rows, frames, stand_ins, matrices, state, basis, tuple(notices))

    @property
    def reference(self) -> Matrices:
        return next(iter(self.matrices.values()))

    @property
    def levels(self) -> dict[str, tuple[str, ...]]:
        """Of each category, the outcome included: its second level is the event."""
        frame = next(iter(self.frames.values()))
        outcomes = [f.name for f in self.formula.response if f.is_variable and is_category(frame[f.name])]
        return {**self.reference.levels, **{name: tuple(frame[name].cat.categories) for name in outcomes}}

    def fit_in(self, sample: str, near: Direct | None = None) -> Direct:
        try:
            model = make_model(self.plan.family, self.plan.ties, self.matrices[sample], self.basis)
        except WorkbenchError as error:
            raise error.at(f"The surrogate model in {sample}") from None
        return Direct(sample, self.rows[sample].design, model, "surrogate model", near)

    def signature(self) -> dict[str, dict[str, Any]]:
        """Enough about each learnt stand-in to tell whether a summary was made with the same rule."""
        internal = self.plan.samples[0]
        signature = {}
        for stand_in in self.stand_ins.values():
            for prediction in stand_in.predictions:
                values, weights = prediction.values[internal], self.rows[internal].design.weights
                mean = np.average(values, weights=weights)
                spread = np.sqrt(np.average((values - mean) ** 2, weights=weights))
                signature[prediction.name] = {**stand_in.surrogate.settings(), "mean": float(mean), "sd": float(spread)}
        return signature


def _useful_columns(
    plan: Plan, matrices: Matrices, weights: np.ndarray, stand_ins: set[str]
) -> tuple[list[int], list[Notice]]:
    """Drop the stand-ins' columns that repeat the others: as constraints they are redundant."""
    columns = matrices.columns
    order = sorted(range(len(columns)), key=lambda index: bool(stand_ins.intersection(columns[index].variables)))
    kept = independent_columns(matrices.x, weights, order, plan.family == "cox")
    covariates = [factor.name for factor in plan.formula.factors if factor.name in stand_ins]
    idle = [*covariates, *(column.name for index, column in enumerate(columns) if index not in kept)]
    if not idle:
        return kept, []
    message = (
        f"The stand-in {listing(idle)} is linear in the model's own covariates, so it adds nothing and its "
        "constraint was dropped. Predict from a variable that is not in the model."
    )
    return kept, [Notice("redundant_surrogate", message)]


def _check_outcome_adds_something(matrices: Matrices, weights: np.ndarray, formula: Formula) -> None:
    outcome = matrices.y[:, 0] - (0 if matrices.offset is None else matrices.offset)
    both = np.column_stack([matrices.x, outcome])
    if both.shape[1] - 1 not in independent_columns(both, weights, range(both.shape[1]), False):
        raise ModelError(
            f"{formula.response[0].name} is linear in the model's own covariates, so there is nothing to calibrate on.",
            "Predict the outcome from a variable that is not in the model.",
        )
