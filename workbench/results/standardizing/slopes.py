"""An average slope as a statistic: how fast a margin changes as everyone's value of a number is raised."""

import ast
from collections.abc import Callable

import numpy as np

from ...errors import DataError, ModelError
from ...estimation.statistic import Statistic
from ...expressions.spellings import called
from .covariates import Covariates

RELATIVE_STEP = 1e-4
"""Slopes are central differences over this share of a standard deviation, and so have a relative error near 1e-8."""
_JUMPING_FUNCTIONS = ("cut", "qcut", "round", "floor", "ceil")


class AverageSlopes(Statistic):
    """The difference between the margins a `step` above and a `step` below, over the distance between them."""

    def __init__(self, margins_moved_by: Callable[[float], Statistic], step: float) -> None:
        self._below, self._above, self._step = margins_moved_by(-step), margins_moved_by(step), step

    def value(self, coefficients: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return self._slope(lambda margins: margins.value(coefficients, weights))

    def weight_derivatives(self, coefficients: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return self._slope(lambda margins: margins.weight_derivatives(coefficients, weights))

    def coefficient_derivatives(
        self, coefficients: np.ndarray, weights: np.ndarray, directions: np.ndarray
    ) -> np.ndarray:
        return self._slope(lambda margins: margins.coefficient_derivatives(coefficients, weights, directions))

    def _slope(self, of: Callable[[Statistic], np.ndarray]) -> np.ndarray:
        return (of(self._above) - of(self._below)) / (2 * self._step)


def step_for(covariates: Covariates, variable: str) -> float:
    """The step over which to take a variable's slope. A variable that has no slope is refused."""
    if covariates.levels(variable) is not None or len(np.unique(values := covariates.observed(variable))) <= 2:
        raise ModelError(f"{variable} is a category, or has only two values, so it has no slope.", _ASK_DIFFERENCE)
    formula = covariates.coding.formula
    factors = [factor for factor in (*formula.factors, *formula.offsets) if variable in factor.variables]
    for factor in factors:
        if factor.name in covariates.coding.levels or any(_can_jump(node, variable) for node in ast.walk(factor.tree)):
            raise ModelError(
                f"{factor.name} can jump as {variable} changes, and a slope would miss the jumps.",
                f"{_ASK_DIFFERENCE} For a line that bends at 5, write max({variable} - 5, 0).",
            )
    scale = values.std()
    # A logarithm or a root bends sharply near 0, and a step must not cross it.
    if values.min() > 0 and not all(factor.is_variable for factor in factors):
        scale = np.clip(values.min(), scale / 1000, scale)
    step, rows = float(RELATIVE_STEP * scale), covariates.rows
    try:
        for moved in (rows[variable] - step, rows[variable] + step):
            covariates.coding.x(rows.assign(**{variable: moved}))
    except DataError:
        problem = f"The model has no slope at some people's values of {variable}, as a square root has none at 0."
        raise ModelError(problem, _ASK_DIFFERENCE) from None
    return step


_ASK_DIFFERENCE = "Ask for the difference between values."


def _can_jump(node: ast.AST, variable: str) -> bool:
    """Whether a part of an expression compares or rounds something that depends on the variable."""
    if not isinstance(node, ast.expr):
        return False
    divides = isinstance(node, ast.BinOp) and isinstance(node.op, ast.FloorDiv | ast.Mod)
    jumps = divides or isinstance(node, ast.Compare) or called(node) in _JUMPING_FUNCTIONS
    return jumps and any(isinstance(part, ast.Name) and part.id == variable for part in ast.walk(node))
