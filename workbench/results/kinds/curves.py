"""The effect of a numeric covariate against a reference value: a dose-response curve."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from itertools import product
from math import prod
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from pydantic import Field

from ...errors import ModelError, Notice, listing
from ...estimation.plan import Plan
from ...formula.coding import Coding
from ...formula.transforms import knots_of
from ...models.glm import GLMFamily
from ..fit import BaseFit
from ..inference import Inference, WaldTest
from ..kind import Requested
from ..measures import LINK_DIFFERENCE, MEAN_DIFFERENCE, Measure, exponentiated
from ..requests import AtValues, check_covariates, refuse_repeated_columns, refuse_too_many
from ..result import BaseResult, EffectCurve, estimates_record
from ..standardizing.covariates import Covariates
from ..verdict import to_report

if TYPE_CHECKING:
    pass


NEGLIGIBLE = 1e-9
"""Among columns of length 1, a direction shorter than this is rounding error."""
_ANY_ASSOCIATION = "Any association"
_NOT_LINEAR = "Non-linearity"
_NOT_LINEAR_IN_LOG = "Non-linearity in its logarithm"


class Curves(Requested):
    """The arguments of `Fit.curve`."""

    key = "curves"
    title = "Curve"
    heading = "Curves"
    description = "Dose-response curves"
    methods = (
        "A curve compares each value with a reference value, among people alike in the other covariates. Its band "
        "is pointwise."
    )

    variable: str = Field(description="The number along which the curve runs.")
    at: AtValues = Field(None, description="Its values; by default a grid.")
    fixed: dict[str, Any] = Field(default_factory=dict, description="The values of other covariates.")
    reference: float | None = Field(None, description="The value with which the others are compared.")

    def check(self, plan: Plan) -> None:
        check_covariates([self.variable, *self.fixed], plan, self.analysis)

    def estimate(self, fit: BaseFit, alpha: float = 0.05) -> BaseResult:
        curve, warnings = estimate_curve(fit, **self.options, alpha=alpha)
        record = estimates_record(
            curve.table,
            curve.measure,
            reference=curve.reference,
            knots={spline: list(knots) for spline, knots in curve.knots.items()},
            overall=asdict(curve.overall) if curve.overall else None,
            nonlinearity=asdict(curve.nonlinearity) if curve.nonlinearity else None,
        )
        return BaseResult(curve.table, curve.measure, warnings, record, (curve,))


def estimate_curve(
    fit: BaseFit,
    variable: str,
    *,
    reference: float | None = None,
    at: Any = None,
    fixed: Mapping[str, Any] | None = None,
    alpha: float = 0.05,
) -> tuple[EffectCurve, tuple[Notice, ...]]:
    """See `Fit.curve`. The warnings are returned, not raised."""
    fit, verdict = to_report(fit)
    covariates = Covariates(fit.fitted)
    _check_variable(covariates, variable)
    indices = [index for index, column in enumerate(covariates.coding.columns) if variable in column.variables]
    coding = covariates.coding.keep(indices)
    chosen = covariates.quantiles(variable, [0.5])[0] if reference is None else reference
    reference = float(covariates.fixed_values({variable: chosen}, None)[variable])
    values = covariates.values(variable, at)
    if at is None:
        values = sorted({*values, reference})
    fixed = covariates.fixed_values(fixed, variable)
    modifiers, notices = _modifiers(covariates, coding, variable, fixed)
    refuse_too_many(len(values) * prod(map(len, modifiers.values())))
    settings = [dict(zip(modifiers, each, strict=True)) for each in product(*modifiers.values())]

    def changes(points: Sequence[float] | np.ndarray, setting: Mapping[str, Any]) -> np.ndarray:
        """How the variable's columns at these points differ from those at the reference."""
        x = coding.x(coding.with_values(pd.DataFrame({variable: np.append(reference, points)}), setting))
        return x[1:] - x[0]

    inference = Inference(fit.estimate, fit.uncertainty, fit.plan.intervals)
    own_coefficients = np.eye(len(fit.estimate))[indices]
    contrasts = np.vstack([changes(values, setting) for setting in settings]) @ own_coefficients
    estimates = pd.DataFrame(inference.of_contrasts(contrasts, alpha)).drop(columns="p_value")
    if fit.ratio_of:
        estimates = exponentiated(estimates)
    refuse_repeated_columns([variable, *modifiers, *estimates.columns])
    keys = pd.DataFrame([{variable: value, **setting} for setting in settings for value in values])

    observed = np.unique(covariates.observed(variable))
    tests: dict[str, WaldTest] = {}
    for name, rows in _hypotheses(observed, (changes(observed, setting) for setting in settings)).items():
        try:
            tests[name] = inference.wald_test(rows @ own_coefficients, [name])
        except ModelError as error:
            notices.append(Notice("curve_not_tested", f"The curve has no test of {name.lower()}. {error.message}"))
    notices += covariates.outside_range({variable: [*values, reference], **fixed}) + covariates.left_behind([variable])
    notices += verdict
    factors = [factor for factor in coding.formula.factors if variable in factor.variables]
    curve = EffectCurve(
        pd.concat([keys, estimates], axis=1),
        variable,
        reference,
        _measure(fit),
        modifiers=tuple(modifiers),
        knots={factor.name: knots for factor in factors if (knots := knots_of(factor.tree, coding.state))},
        overall=tests.get(_ANY_ASSOCIATION),
        nonlinearity=tests.get(_NOT_LINEAR) or tests.get(_NOT_LINEAR_IN_LOG),
        alpha=alpha,
        outcome=fit.plan.formula.response[-1].written,
    )
    return curve, tuple(notices)


def _check_variable(covariates: Covariates, variable: str) -> None:
    if covariates.levels(variable) is not None:
        raise ModelError(f"{variable} is a category in the model, so it has no curve.", "Use `margins` for its levels.")
    if any(variable in offset.variables for offset in covariates.coding.formula.offsets):
        raise ModelError(f"{variable} is in the offset, whose effect is assumed and not estimated.", "Use `margins`.")


def _modifiers(
    covariates: Covariates, coding: Coding, variable: str, fixed: Mapping[str, Any]
) -> tuple[dict[str, list[Any]], list[Notice]]:
    """The values at which to hold the variables that interact with `variable`, and a warning for any median."""
    names = dict.fromkeys(name for column in coding.columns for name in column.variables if name != variable)
    if idle := [name for name in fixed if name not in names]:
        raise ModelError(
            f"The curve of {variable} is the same at every value of {listing(idle)}, since they do not interact.",
            "Leave it out of 'fixed', or put the interaction in the formula.",
        )
    modifiers, notices = {}, []
    for name in names:
        if name in fixed:
            modifiers[name] = [fixed[name]]
        elif levels := covariates.levels(name):
            modifiers[name] = levels
        elif len(distinct := np.unique(covariates.observed(name))) <= 2:
            modifiers[name] = distinct.tolist()
        else:
            modifiers[name] = covariates.quantiles(name, [0.5]).tolist()
            message = (
                f"The effect of {variable} depends on {name}, so its curve and tests are for the median {name}, "
                f"{modifiers[name][0]:g}. Choose a value under 'fixed', or use `margins` to average over everyone."
            )
            notices.append(Notice("curve_at_median", message))
    return modifiers, notices


def _hypotheses(points: np.ndarray, curves: Iterable[np.ndarray]) -> dict[str, np.ndarray]:
    """The contrasts that test whether every curve is flat, and whether every curve is straight, by hypothesis.

    Each of `curves` holds the variable's columns at the `points`. Working from these values, and not from the terms'
    names, serves any basis: ns() has no column that is the linear part.
    """
    axes = {_NOT_LINEAR: points}
    if points.min() > 0:
        axes[_NOT_LINEAR_IN_LOG] = np.log(points)
    lines = np.column_stack([axis - axis.mean() for axis in axes.values()])
    lines /= np.where(lines.any(axis=0), np.linalg.norm(lines, axis=0), 1)
    shortened = [_shortened(lines, curve - curve.mean(axis=0)) for curve in curves]
    lengths = np.linalg.norm(np.vstack([curve for _, curve in shortened]), axis=0)
    lengths[lengths == 0] = 1
    hypotheses = {_ANY_ASSOCIATION: _row_space(np.vstack([curve / lengths for _, curve in shortened]))}
    for number, name in enumerate(axes):
        pairs = [(own_lines[:, number], curve / lengths) for own_lines, curve in shortened]
        # A line can be tested only if it is among the model's curves. Under cut(x), the only straight one is flat.
        off_line = [line - curve @ np.linalg.lstsq(curve, line, 1e-11)[0] for line, curve in pairs if curve.any()]
        if all(np.linalg.norm(each) < 1e-8 for each in off_line):
            hypotheses[name] = _row_space(np.vstack([curve - np.outer(line, line @ curve) for line, curve in pairs]))
            break
    return {name: rows * lengths for name, rows in hypotheses.items() if len(rows)}


def _shortened(lines: np.ndarray, curve: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Reduce both matrices to a few rows with the same inner products, which are all that the hypotheses need."""
    used = curve.any(axis=0)
    triangle = np.asarray(np.linalg.qr(np.hstack([lines, curve[:, used]]), mode="r"))
    short = np.zeros((len(triangle), curve.shape[1]))
    short[:, used] = triangle[:, lines.shape[1] :]
    return triangle[:, : lines.shape[1]], short


def _row_space(matrix: np.ndarray) -> np.ndarray:
    """A basis of the matrix's rows. Where it can, each row of the basis picks out a single coefficient."""
    from scipy.linalg import qr, solve_triangular

    _, triangle, order = qr(matrix, mode="economic", pivoting=True)
    rank = np.count_nonzero(np.abs(np.diag(triangle)) > NEGLIGIBLE)
    if not rank:
        return matrix[:0]
    return np.asarray(solve_triangular(triangle[:rank, :rank], triangle[:rank])[:, np.argsort(order)])


def _measure(fit: BaseFit) -> Measure:
    if fit.ratio_of:
        return Measure(fit.ratio_of, "ratio")
    family, probe = fit.plan.family, np.array([0.25, 2.0])
    has_identity_link = isinstance(family, GLMFamily) and np.array_equal(family.mean(probe), probe)
    return MEAN_DIFFERENCE if has_identity_link else LINK_DIFFERENCE
