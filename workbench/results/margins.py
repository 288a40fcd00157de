"""Standardized risks and means, and their differences and ratios."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from math import prod
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from ..design.columns import label
from ..errors import DataError, ModelError, Notice, did_you_mean, listing
from ..estimation.fitted import FittedCopy, FittedModel
from ..estimation.plan import Choice
from .blocks import Block, divide, estimate_blocks
from .covariates import Covariates, refuse_repeated_columns, refuse_too_many
from .logarithms import Logarithm, logarithm_in
from .means import OutcomeMeans
from .ratios import exponentiated
from .shifted import to_report
from .standardizing import Scenarios, StandardizedMeans, numbers_held

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .fit import Fit

CONTRASTS = ("difference", "ratio")
MOST_GROUPS = 100
_IN_UNITS = ("estimate", "std_error", "conf_low", "conf_high")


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
    fit, verdict = to_report(fit)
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
    each = members[fitted.copies[0].label].shape[0] * means.count
    refuse_too_many(len(settings) * each)
    logarithm = _logarithm(fitted, means) if contrast == "ratio" else None
    # The ratio of two geometric means is the exponential of the difference of the mean logarithms.
    estimated = "difference" if logarithm else contrast
    references = settings[:1] if contrast else []
    compared = settings[len(references) :]

    def statistic(some: range, chosen: range, copy: FittedCopy) -> StandardizedMeans:
        scenarios = Scenarios(covariates.coding, copy.rows.frame, [*references, *compared[some.start : some.stop]])
        coefficients = copy.estimator.coefficients
        standardized = StandardizedMeans(means, scenarios, members[copy.label], estimated, coefficients, chosen)
        _check_margins(standardized.margins(coefficients, copy.estimator.weights), estimated)
        return standardized

    held = means.count + numbers_held(covariates.coding, settings[0])
    blocks = [
        Block(partial(statistic, some, chosen), np.add.outer(each * np.array(some), chosen).ravel())
        for some, chosen in divide(fitted, range(len(compared)), each, held)
    ]
    estimates, from_engines = estimate_blocks(fitted, blocks, len(compared) * each, variance, alpha)
    if contrast is None:
        half_width = estimates["conf_high"] - estimates["estimate"]
        estimates["conf_low"], estimates["conf_high"] = means.limits(estimates["estimate"], half_width)
        del estimates["p_value"]
    if logarithm:
        estimates |= {name: logarithm.to_natural * estimates[name] for name in _IN_UNITS}
    elif contrast == "ratio":
        notices += _signed_outcome(means)
    shown = {name: values[1:] if contrast else values for name, values in varied.items()}
    table = _labelled(estimates, [shown, groups, means.levels])
    if contrast == "ratio":
        table = exponentiated(table)
    if contrast:
        refuse_repeated_columns([*table.columns, "reference"])
        table["reference"] = settings[0][str(variable)]
    notices += covariates.outside_range(varied | fixed)
    own_groups = {name: _column(fitted.copies[0], name) for name in by if name not in covariates.coding.variables}
    notices += covariates.unreal_people(varied | {name: [value] for name, value in fixed.items()}, own_groups)
    word = "Geometric mean" if logarithm else means.word
    notices += verdict
    return Margins(
        table,
        variable,
        by,
        contrast,
        fixed,
        outcome=logarithm.amount if logarithm else means.response.name,
        measure=f"{word} {contrast}" if contrast else word,
        is_grid=variable is not None and covariates.levels(variable) is None and len(settings) > 5,
        alpha=alpha,
        warnings=tuple(dict.fromkeys([*notices, *from_engines])),
    )


def _logarithm(fitted: FittedModel, means: OutcomeMeans) -> Logarithm | None:
    if means.levels or means.response.is_binary:
        return None
    return logarithm_in(fitted.plan.formula.response[-1].tree, fitted.copies[0].survey.provenance.derivations)


def _signed_outcome(means: OutcomeMeans) -> list[Notice]:
    """A ratio of means compares amounts, and an outcome with negative values is not an amount."""
    if not (negative := int((means.response.values < 0).sum())):
        return []
    message = (
        f"{means.response.name} is negative for {negative:,} people, so a ratio of its means depends on where its zero "
        "lies. Ask for the difference. If it is a logarithm, write log() in the formula to compare geometric means."
    )
    return [Notice("not_a_ratio", message)]


def _check_margins(margins: np.ndarray, contrast: str | None) -> None:
    if not np.isfinite(margins).all():
        raise ModelError("A margin is infinite.", "Check the units of the values under 'at' and 'fixed'.")
    if contrast == "ratio" and margins.min() <= 0:
        raise ModelError(f"A ratio needs positive margins, but one is {margins.min():.3g}.", "Ask for the difference.")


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
) -> tuple[dict[str, Any], dict[object, csr_array], list[Notice]]:
    """The values of `by` in each group that someone is in, each copy's members as (groups, rows), and warnings."""
    if not by:
        return {}, {copy.label: _members(np.zeros(len(copy.rows.ids), int), 1) for copy in copies}, []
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
        members[copy.label] = _members(own, len(groups))
        if len(empty := groups[members[copy.label].sum(axis=1) == 0]):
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


def _members(group: np.ndarray, count: int) -> csr_array:
    """Who is in each group, as (groups, rows), from each row's group. A row of -1 is in none."""
    rows = np.flatnonzero(group >= 0)
    return csr_array((np.ones(len(rows)), (group[rows], rows)), (count, len(group)))


def _column(copy: FittedCopy, name: str) -> Any:
    """A variable in the fit's rows, whether or not the model has it."""
    if name in copy.rows.frame.columns:
        return copy.rows.frame[name].array
    frame = copy.survey.frame
    if name not in frame.columns:
        raise DataError(f"{copy.survey.name} has no variable '{name}' to group by.", did_you_mean(name, frame.columns))
    return frame[name].array[copy.survey.domain]
