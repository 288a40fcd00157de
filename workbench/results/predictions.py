"""A fit's predictions for any rows."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..design.arguments import as_pandas
from ..design.columns import label
from ..errors import DataError, ModelError, Notice, WorkbenchError, did_you_mean
from ..models.glm import GLMFamily
from .copies import all_copies
from .requests import refuse_repeated_columns
from .standardizing.covariates import Covariates
from .standardizing.means import OutcomeMeans

if TYPE_CHECKING:
    from .fit import BaseFit


COLUMNS = ["estimate", "std_error", "df", "conf_low", "conf_high"]
_ROWS_AT_ONCE = 256


def predictions(fit: BaseFit, frame: Any, scale: str, alpha: float) -> tuple[pd.DataFrame, list[Notice]]:
    """See `Fit.predict`. The warnings are returned, not raised."""
    if scale not in ("response", "link"):
        raise ModelError(f"'scale' cannot be {scale!r}.", did_you_mean(scale, ["response", "link"]))
    frame, covariates = _as_frame(fit, frame), Covariates(fit.fitted)
    coding = covariates.coding
    coding.check_has_variables(frame)
    complete = frame[list(coding.variables)].notna().all(axis=1).to_numpy(bool)
    if not complete.any():
        raise DataError("None of the new rows has all the model's covariates, so there is nothing to predict.")
    rows = coding.typed(frame[complete])
    x, offset = coding.x(rows), coding.offset(rows)
    coefficients, own = np.split(fit.estimate, [x.shape[1]])
    eta = x @ coefficients if offset is None else x @ coefficients + offset
    means = OutcomeMeans.of(fit.fitted) if scale == "response" else None
    if means is None:
        table = _linearized(fit, eta, np.pad(x, [(0, 0), (0, len(own))]), alpha)
    elif isinstance(means.family, GLMFamily):
        table = _through_link(_linearized(fit, eta, x, alpha), means)
    else:
        table = _of_means(fit, means, x, eta, alpha)
    levels = means.levels if means else {}
    refuse_repeated_columns([*levels, *COLUMNS])
    notices = covariates.outside_range({name: rows[name] for name in coding.variables})
    notices += _outside_domain(fit, frame)
    return _for_every_row(table, frame.index, complete, levels), notices


def _outside_domain(fit: BaseFit, frame: pd.DataFrame) -> Iterator[Notice]:
    """Warn of new rows from outside the fit's domain, where `where` or `by` has held a variable at one value."""
    survey = fit.fitted.copies[0].survey
    for name in fit.plan.domain_variables:
        values = survey.frame[name][survey.domain].dropna().unique()
        if name not in frame or len(values) > 1:
            continue
        if others := sum(label(value) != label(values[0]) for value in frame[name].dropna()):
            problem = f"The fit is of people whose {name} is {label(values[0])}, but {others:,} of the rows differ."
            yield Notice("extrapolation", f"{problem} They are predicted as if they did not.")


def _as_frame(fit: BaseFit, frame: Any) -> pd.DataFrame:
    if frame is None:
        own = {copy.label: copy.rows.frame.set_axis(copy.rows.ids) for copy in fit.fitted.copies}
        return all_copies(own)
    if isinstance(frame, Mapping | pd.Series):
        given = dict(frame)
        try:
            return pd.DataFrame(given if any(map(pd.api.types.is_list_like, given.values())) else [given])
        except ValueError:
            raise DataError("The new rows' variables do not all have the same number of values.") from None
    try:
        return as_pandas(frame)
    except WorkbenchError:
        raise DataError(
            f"The rows to predict must be a table or a dict, not {type(frame).__name__}.",
            "Give a pandas, polars or pyarrow table, such as a survey's `frame`.",
        ) from None


def _linearized(fit: BaseFit, estimate: np.ndarray, gradients: np.ndarray, alpha: float) -> pd.DataFrame:
    """Symmetric intervals for estimates that have these derivatives with respect to the parameters."""
    starts = range(0, len(gradients), _ROWS_AT_ONCE)
    blocks = [fit.inference(gradients[start : start + _ROWS_AT_ONCE], alpha) for start in starts]
    table = pd.DataFrame({name: np.concatenate([block[name] for block in blocks]) for name in COLUMNS})
    half_width = (table["conf_high"] - table["conf_low"]) / 2
    return table.assign(estimate=estimate, conf_low=estimate - half_width, conf_high=estimate + half_width)


def _through_link(table: pd.DataFrame, means: OutcomeMeans) -> pd.DataFrame:
    """A generalized linear model's linear predictors, and their limits, as means."""
    no_parameters = np.zeros(0)
    eta, *limits = (table[name].to_numpy() for name in ("estimate", "conf_low", "conf_high"))
    # A link may be decreasing.
    low, high = np.sort([means.at(limit, no_parameters)[:, 0] for limit in limits], axis=0)
    estimate = means.at(eta, no_parameters)
    error = table["std_error"] * np.abs(next(means.slopes(eta, no_parameters, estimate))[:, 0])
    return table.assign(estimate=estimate[:, 0], std_error=error, conf_low=low, conf_high=high)


def _of_means(fit: BaseFit, means: OutcomeMeans, x: np.ndarray, eta: np.ndarray, alpha: float) -> pd.DataFrame:
    """Predicted means under a family that is no generalized linear model, by the delta method. Levels vary fastest."""
    own = fit.estimate[x.shape[1] :]
    by_level = means.at(eta, own)
    estimate, slopes = by_level.ravel(), np.array(list(means.slopes(eta, own, by_level)))
    gradients = np.concatenate([slopes[0][:, :, None] * x[:, None, :], np.moveaxis(slopes[1:], 0, -1)], axis=-1)
    table = _linearized(fit, estimate, gradients.reshape(len(estimate), -1), alpha)
    low, high = means.limits(estimate, table["conf_high"].to_numpy() - estimate)
    return table.assign(conf_low=low, conf_high=high)


def _for_every_row(
    table: pd.DataFrame, index: pd.Index, complete: np.ndarray, levels: Mapping[str, tuple[str, ...]]
) -> pd.DataFrame:
    """The complete rows' predictions under the frame's own index, with missing values for the other rows."""
    per_row = len(table) // int(complete.sum())
    values = np.full((len(index) * per_row, len(COLUMNS)), np.nan)
    values[complete.repeat(per_row)] = table.to_numpy()
    labels = {name: np.tile(each, len(index)) for name, each in levels.items()}
    return pd.DataFrame(labels | dict(zip(COLUMNS, values.T, strict=True)), index.repeat(per_row))
