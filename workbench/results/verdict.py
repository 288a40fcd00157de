"""The verdict on a calibrated fit, which every output reads: which fit to report, and how far it rests on borrowing."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING

from ..errors import Notice, listing
from ..estimation.tolerance import RECOMMENDED
from .measures import is_uncompared_level

if TYPE_CHECKING:
    from .fit import BaseFit


def rejected(fit: BaseFit, subject: str) -> list[Notice]:
    """A warning that `subject` comes from a calibrated fit, if that fit's surveys are in conflict."""
    if fit.reported is fit:
        return []
    message = f"{subject} rests on the calibrated fit, but its surveys are in conflict. Report `fit.reported` instead."
    return [Notice("estimates_shifted", message)]


def starts_in_conflict(fit: BaseFit) -> list[Notice]:
    """A warning if the search for a tipping point starts from a fit whose surveys would be in conflict."""
    if not (conflict := fit.under_tolerances.conflict_at(0)).found:
        return []
    message = (
        f"With no tolerance, {fit.plan.internal} and {listing(conflict.samples)} are in conflict, and the search for a "
        "tipping point starts from there. Do not report it. `sensitivity()` shows no gain where they are in conflict."
    )
    return [Notice("estimates_shifted", message)]


def to_report(fit: BaseFit) -> tuple[BaseFit, list[Notice]]:
    """The fit to take further results from. In a conflict this is the direct fit, and a warning says so."""
    if fit.reported is fit:
        return fit, []
    internal = fit.plan.internal
    message = (
        f"These results are from {internal} alone, without borrowing, since {internal} and "
        f"{listing(fit.conflict.samples)} are in conflict."
    )
    return fit.reported, [Notice("estimates_shifted", message)]


def borrows(fit: BaseFit, terms: Sequence[str]) -> bool:
    """Whether the reported estimate of any of these coefficients rests on an external sample."""
    return fit.alone is not None and not fit.conflict.found and bool(fit.shift()["detectable"][list(terms)].any())


def is_at_recommended(fit: BaseFit) -> bool:
    """Whether the fit's own tolerance is the recommended one, in every sample that can differ."""
    return all(fit.plan.tolerance.get(name) == RECOMMENDED for name in fit.under_tolerances.samples)


def conflicts_at(fit: BaseFit, tolerance: float) -> bool:
    """Whether the surveys of a fit that passed its own test would be in conflict under a smaller tolerance."""
    is_smaller = any(tolerance < own for own in fit.plan.tolerance.values())
    return is_smaller and fit.under_tolerances.conflict_at(tolerance).found


def tipping_points(fit: BaseFit, variables: Sequence[str]) -> dict[str, float]:
    """The tipping point of each variable, with all its coefficients together.

    A category has none in a model with no intercept, where its levels are compared with nothing. Nor has any variable
    if the surveys would be in conflict with no tolerance, since the search starts from there.
    """
    found = {}
    for variable in variables if has_covariates(fit) and not conflicts_at(fit, 0) else ():
        columns = [column for column in fit.columns if variable in column.variables]
        if not any(is_uncompared_level(fit, column) and len(column.parts) == 1 for column in columns):
            found[variable] = fit.tipping_point([column.name for column in columns])
    return found


def headline_variables(fit: BaseFit, costly: Collection[str]) -> list[str]:
    """The costly covariates or, if there are none, the formula's first."""
    covariates = list(dict.fromkeys(name for column in fit.columns for name in column.variables))
    return [name for name in covariates if name in fit.plan.surrogates or name in costly] or covariates[:1]


def has_covariates(fit: BaseFit) -> bool:
    return any(column.parts for column in fit.columns)
