"""Says that a result comes from the direct fit, when the surveys are in conflict."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..errors import Notice, listing

if TYPE_CHECKING:
    from .fit import Fit


def rejected(fit: Fit, subject: str) -> list[Notice]:
    """A warning that something comes from a calibrated fit whose surveys are in conflict."""
    if fit.reported is fit:
        return []
    message = f"{subject} rests on the calibrated fit, but its surveys are in conflict. Report `fit.reported` instead."
    return [Notice("estimates_shifted", message)]


def to_report(fit: Fit) -> tuple[Fit, list[Notice]]:
    """The fit from which further results are to be taken, with a warning if that is not the one that was given."""
    if fit.reported is fit:
        return fit, []
    internal = fit.plan.internal
    message = (
        f"These results are from {internal} alone, without borrowing, since {internal} and "
        f"{listing(fit.conflict.samples)} are in conflict."
    )
    return fit.reported, [Notice("estimates_shifted", message)]
