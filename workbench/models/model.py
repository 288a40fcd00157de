"""A regression model before it meets any data."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..errors import ModelError
from ..formula.coding import Coding
from ..formula.factors import State
from ..formula.formula import Formula
from ..formula.levels import Levels
from ..formula.matrices import Column, Matrices, build_matrices
from ..formula.response import Response, build_responses
from .basis import Basis
from .family import Family
from .likelihood import Likelihood

WIDEST_LOG_OFFSET = 25
"""On a log scale, offsets this far apart would make one person's rate 70 billion times another's."""


@dataclass(frozen=True)
class Model:
    """A formula and a family that go together, and the levels that the user has listed for any categories."""

    formula: Formula
    family: Family
    levels: Levels

    def __post_init__(self) -> None:
        formula, family = self.formula, self.family
        if family.is_survival != (len(formula.response) > 1):
            raise ModelError(
                f"The family '{family.name}' does not go with the outcome in \"{formula}\".",
                "Write Surv(time, event) ~ ... with the family 'cox', and one outcome with the others.",
            )
        if (formula.strata or len(formula.response) == 3) and not family.takes_strata_and_entry:
            raise ModelError(f"The family '{family.name}' takes neither strata() nor delayed entry.", "Use 'cox'.")
        has_a_constant = formula.intercept if family.has_intercept else family.has_categorical_outcome
        if not formula.terms and not has_a_constant:
            raise ModelError(f'The model "{formula}" has no terms to estimate.')

    @property
    def marked_as_categories(self) -> list[str]:
        """The variables that are categories even if they hold numbers, because of `levels` or of `C()`."""
        marked = [factor.arguments()[0].name for factor in self.formula.factors if factor.function == "C"]
        return [*self.levels, *marked, *(factor.name for factor in self.formula.strata if factor.is_variable)]

    def matrices(self, frames: Mapping[str, pd.DataFrame], state: State) -> dict[str, Matrices]:
        """Each sample's columns and response. The first sample sets any knots and centres that `state` lacks."""
        return build_matrices(
            self.formula,
            frames,
            self.levels,
            state,
            absorbs_intercept=not self.family.has_intercept,
            categorical_outcome=self.family.has_categorical_outcome,
        )

    def response(self, rows: pd.DataFrame, state: State) -> Response:
        """The response alone, in one sample's rows."""
        categorical = self.family.has_categorical_outcome
        return build_responses(self.formula, {"": rows}, self.levels, state, categorical=categorical)[""]

    def coding(self, rows: pd.DataFrame, state: State) -> Coding:
        """How the model was coded in the `rows` that it was fitted to, so that other rows can be coded alike.

        For a fit, that is `plan.model.coding(copy.rows.frame, fitted.state)`. All its imputed copies are coded alike.
        """
        return Coding.of(self.formula, rows, self.levels, state, absorbs_intercept=not self.family.has_intercept)

    def basis(self, matrices: Matrices, weights: np.ndarray) -> Basis:
        """Working coordinates for the columns' coefficients and the family's own parameters."""
        family, response = self.family, matrices.response
        basis = Basis.of(matrices.x, weights, matrices.names, centred=not family.has_intercept)
        return basis.with_parameters(family.own_parameters(response), family.intercept_direction(response))

    def parameters(self, matrices: Matrices) -> tuple[Column, ...]:
        """The columns, and then the family's own parameters, which belong to no variable."""
        own = self.family.own_parameters(matrices.response)
        return (*matrices.columns, *(Column(name, ()) for name in own))

    def in_working_coordinates(self, matrices: Matrices, basis: Basis) -> Matrices:
        """The same matrices, whose `x` is overwritten with the working columns."""
        return replace(matrices, x=basis.working_columns(matrices.x))

    def likelihood(self, working: Matrices) -> Likelihood:
        """The likelihood of matrices that are in working coordinates."""
        self.family.check_response(working.response)
        self._check_offset(working.response)
        return self.family.likelihood(working.x, working.response)

    def _check_offset(self, response: Response) -> None:
        """Refuse an exposure that was given as the offset without its log."""
        offset = response.offset
        if offset is None or not self.family.ratio_of(response):
            return
        if offset.min() >= 0 and np.ptp(offset) > WIDEST_LOG_OFFSET:
            raise ModelError(
                f"The offset runs from {offset.min():g} to {offset.max():g}, which is too wide for a log scale.",
                "For a time at risk or another exposure, take its log, as in offset(log(years)).",
            )
