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
from .glm import LINKS
from .levels import is_category
from .matrices import Matrices, build_matrices
from .model import make_model
from .plan import Plan
from .predictor import LinearRule
from .proxies import proxies_on_another_scale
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
        misplaced = list(proxies_on_another_scale(plan, next(iter(frames.values()))))
        matrices = build_matrices(formula, frames, plan.levels, state)
        first, weights = next(iter(matrices.values())), next(iter(rows.values())).design.weights
        added = {name for variable, each in stand_ins.items() for name in each.names if name != variable}
        kept, notices = _useful_columns(plan, first, weights, added)
        if len(kept) < len(first.columns):
            matrices = {name: each.keep(kept) for name, each in matrices.items()}
            first = next(iter(matrices.values()))
        _check_outcome_adds_something(plan, stand_ins, first, weights)
        basis = Basis.of(first.x, weights, first.names, centred=plan.family == "cox")
        return cls(plan, formula, rows, frames, stand_ins, matrices, state, basis, tuple(misplaced or notices))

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


def _check_outcome_adds_something(
    plan: Plan, stand_ins: Mapping[str, StandIn], matrices: Matrices, weights: np.ndarray
) -> None:
    """Refuse a stand-in for the outcome that the covariates determine. Its scores would be rounding error."""
    covariates = {column.term for column in matrices.columns}
    for variable, stand_in in stand_ins.items():
        if not stand_in.is_outcome:
            continue
        rules = [rule for prediction in stand_in.predictions for rule in prediction.rules]
        is_regression = bool(rules) and all(isinstance(rule, LinearRule) for rule in rules)
        on_the_covariates = is_regression and covariates.issuperset(stand_in.surrogate.sources)
        if on_the_covariates or _fits_exactly(plan.family, matrices, weights):
            raise ModelError(
                f"The stand-in for {variable} is linear in the model's own covariates, so there is nothing to "
                "calibrate on.",
                "Predict the outcome from a variable that is not in the model.",
            )


def _fits_exactly(family: str, matrices: Matrices, weights: np.ndarray) -> bool:
    """Whether the outcome, on the scale of the link, is a linear combination of the columns."""
    if family not in LINKS:
        return False
    with np.errstate(divide="ignore", invalid="ignore"):
        outcome = LINKS[family].link(matrices.y[:, 0]) - (0 if matrices.offset is None else matrices.offset)
    if not np.isfinite(outcome).all():
        return False
    both = np.column_stack([matrices.x, outcome])
    return both.shape[1] - 1 not in independent_columns(both, weights, range(both.shape[1]), False)
