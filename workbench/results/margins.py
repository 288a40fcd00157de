"""Standardized risks and means, and their differences and ratios."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..design.columns import label
from ..diagnostics.shift import shifted_estimates
from ..errors import DataError, ModelError, Notice, did_you_mean, listing
from ..estimation.fitted import FittedCopy
from ..estimation.plan import Choice
from .covariates import Covariates, refuse_repeated_columns, refuse_too_many
from .inference import Inference
from .means import OutcomeMeans
from .ratios import exponentiated
from .shifted import shifted_variable
from .standardizing import Scenarios, StandardizedMeans

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .fit import Fit

CONTRASTS = ("difference", "ratio")
MOST_GROUPS = 100


@dataclass(frozen=True, eq=False)
class Margins:
    """The table of `Fit.margins`, with what a figure or a record needs to know about it."""

    table: pd.DataFrame
    variable: str | None
    by: tuple[str, ...]
    contrast: str | None
    fixed: Mapping[str, Any]
    outcome: str
    measure: str
    """What the estimates are, such as "Risk" or "Risk ratio"."""
    is_grid: bool
    """Whether the variable is a number with enough values to be drawn as a curve."""
    alpha: float
    warnings: tuple[Notice, ...]

    def plot(self, labels: Mapping[str, Any] | None = None) -> Figure:
        """A curve with its band for a grid, and otherwise points with their intervals."""
        from .margin_plots import plot_margins

        return plot_margins(self, labels)


def check_request(variable: str | None, at: Any, by: Sequence[str], contrast: str | None) -> None:
    """Refuse the mistakes that show without any data."""
    if contrast is not None and contrast not in CONTRASTS:
        raise ModelError(f"'contrast' cannot be {contrast!r}.", did_you_mean(contrast, CONTRASTS))
    if variable is not None and not isinstance(variable, str):
        raise ModelError("Margins are for one variable.", "Name any others under 'by' or 'fixed'.")
    if variable is None and (at is not None or contrast):
        raise ModelError(f"'{'contrast' if contrast else 'at'}' needs a variable to set.")
    refuse_repeated_columns([*filter(None, [variable]), *by])


def estimate_margins(
    fit: Fit,
    variable: str | None = None,
    *,
    at: Any = None,
    by: str | Sequence[str] | None = None,
    contrast: str | None = None,
    fixed: Mapping[str, Any] | None = None,
    variance: Choice | None = None,
    alpha: float = 0.05,
) -> Margins:
    """See `Fit.margins`. The warnings are returned, not raised."""
    fitted = fit.fitted
    by = (by,) if isinstance(by, str) else tuple(() if by is None else by)
    check_request(variable, at, by, contrast)
    covariates, means = Covariates(fitted), OutcomeMeans.of(fitted)
    fixed = covariates.fixed_values(fixed, variable)
    varied = {} if variable is None else {variable: covariates.values(variable, at)}
    settings = [fixed | dict(zip(varied, values, strict=True)) for values in product(*varied.values())]
    if contrast and len(settings) < 2:
        raise ModelError(f"A {contrast} needs two values of {variable}.", "The first under 'at' is the reference.")
    groups, members, notices = _groups(fitted.copies, by, covariates.coding.variables)
    refuse_too_many(len(settings) * len(members[fitted.copies[0].label]) * prod(map(len, means.levels.values())))

    def statistic(copy: FittedCopy) -> StandardizedMeans:
        scenarios = Scenarios(covariates.coding, copy.rows.frame, settings)
        coefficients = copy.estimator.coefficients
        standardized = StandardizedMeans(means, scenarios, members[copy.label], contrast, coefficients)
        _check_margins(standardized.margins(coefficients, copy.estimator.weights), contrast)
        return standardized

    estimate, uncertainty = fitted.estimate(statistic, variance)
    estimates = _estimates(Inference(estimate, uncertainty, fitted.plan.intervals), means, contrast, alpha)
    shown = {name: values[1:] if contrast else values for name, values in varied.items()}
    table = _labelled(estimates, [shown, groups, means.levels])
    if contrast == "ratio":
        table = exponentiated(table)
    if contrast:
        refuse_repeated_columns([*table.columns, "reference"])
        table["reference"] = settings[0][str(variable)]
    notices += [*covariates.outside_range(varied | fixed), *covariates.left_behind([*varied, *fixed])]
    doubts = shifted_estimates(fitted, statistic, variance, uncertainty)
    notices += doubts or shifted_variable(fit, variable, "The margins are in doubt, because")
    return Margins(
        table,
        variable,
        by,
        contrast,
        fixed,
        outcome=means.response.name,
        measure=f"{means.word} {contrast}" if contrast else means.word,
        is_grid=variable is not None and covariates.levels(variable) is None and len(settings) > 5,
        alpha=alpha,
        warnings=tuple(dict.fromkeys([*notices, *uncertainty.notices])),
    )


def _check_margins(margins: np.ndarray, contrast: str | None) -> None:
    if not np.isfinite(margins).all():
        raise ModelError("A margin is infinite.", "Check the units of the values under 'at' and 'fixed'.")
    if contrast == "ratio" and margins.min() <= 0:
        raise ModelError(f"A ratio needs positive margins, but one is {margins.min():.3g}.", "Ask for the difference.")


def _estimates(inference: Inference, means: OutcomeMeans, contrast: str | None, alpha: float) -> dict[str, np.ndarray]:
    columns = inference.of_contrasts(np.eye(len(inference.estimate)), alpha)
    if contrast is None:
        half_width = columns["conf_high"] - columns["estimate"]
        columns["conf_low"], columns["conf_high"] = means.limits(columns["estimate"], half_width)
        del columns["p_value"]
    return columns


def _labelled(estimates: Mapping[str, np.ndarray], keys: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    """The estimates beside every combination of the rows of `keys`, which are tables. The last varies fastest."""
    refuse_repeated_columns(name for table in [*keys, estimates] for name in table)
    sizes = [max(map(len, key.values()), default=1) for key in keys]
    labels = {
        name: pd.Index(values).take(rows)
        for key, rows in zip(keys, np.unravel_index(np.arange(prod(sizes)), sizes), strict=True)
        for name, values in key.items()
    }
    return pd.DataFrame({**labels, **estimates})


def _groups(
    copies: Sequence[FittedCopy], by: Sequence[str], covariates: Sequence[str]
) -> tuple[dict[str, Any], dict[object, np.ndarray], list[Notice]]:
    """The values of `by` in each group that someone is in, each copy's members as (groups, rows), and warnings."""
    if not by:
        return {}, {copy.label: np.ones((1, len(copy.rows.ids))) for copy in copies}, []
    values = pd.concat([pd.DataFrame({name: _column(copy, name) for name in by}) for copy in copies], ignore_index=True)
    grouped = values.groupby(list(by), observed=True)
    if not 0 < grouped.ngroups <= MOST_GROUPS:
        raise ModelError(
            f"Grouping by {listing(by)} gives {grouped.ngroups:,} groups; there must be from 1 to {MOST_GROUPS}.",
            "Group a measurement first, with cut() under 'derive' or in assign().",
        )
    numbers = grouped.ngroup().fillna(-1).to_numpy(int)
    groups = values.iloc[[np.argmax(numbers == number) for number in range(grouped.ngroups)]].reset_index(drop=True)
    members, ends = {}, np.cumsum([len(copy.rows.ids) for copy in copies])
    for copy, own in zip(copies, np.split(numbers, ends[:-1]), strict=True):
        members[copy.label] = (own == np.arange(len(groups))[:, None]).astype(float)
        if len(empty := groups[~members[copy.label].any(axis=1)]):
            group = listing(f"{name} = {label(value)}" for name, value in empty.iloc[0].items())
            raise DataError(f"Nobody has {group} in imputed copy {copy.label}.", "Merge the small groups.")
    notices = []
    if unknown := int(np.ceil((numbers < 0).sum() / len(copies))):
        message = f"{' or '.join(by)} is missing for {unknown:,} of the people in the fit, who are in no group."
        notices.append(Notice("margin_group_missing", message))
    if absent := [name for name in by if name not in covariates]:
        message = (
            f"The model does not have {listing(absent)}, so the groups' margins differ only through its covariates, "
            "and need not match the groups' own outcomes. To let the groups differ, put them in the formula."
        )
        notices.append(Notice("margin_group_not_modelled", message))
    return {name: groups[name].array for name in by}, members, notices


def _column(copy: FittedCopy, name: str) -> Any:
    """A variable in the fit's rows, whether or not the model has it."""
    if name in copy.rows.frame.columns:
        return copy.rows.frame[name].array
    frame = copy.survey.frame
    if name not in frame.columns:
        raise DataError(f"{copy.survey.name} has no variable '{name}' to group by.", did_you_mean(name, frame.columns))
    return frame[name].array[copy.survey.domain]
