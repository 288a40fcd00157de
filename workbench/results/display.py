"""A fit as text."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..diagnostics.losses import flow_in_words
from ..text import Text

if TYPE_CHECKING:
    from .fit import Fit


def summary(fit: Fit, alpha: float) -> Text:
    """See `Fit.summary`."""
    table = fit.tidy(alpha).set_index("term").rename_axis(None)
    table.columns = ["estimate", "std err", "df", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]", "p"]
    if fit.uncertainty.copies > 1:
        table["fmi"] = fit.missing_information
    warnings = [f"Warning ({notice.code}): {notice.message}" for notice in fit.warnings]
    return Text.of("\n".join(_heading(fit)), table, *warnings)


def _heading(fit: Fit) -> list[str]:
    plan = fit.plan
    how = "Direct fit" if plan.distance is None else f"{plan.method.capitalize()} calibration ({plan.distance.name})"
    copies = f", {fit.uncertainty.copies} imputed copies" if fit.uncertainty.copies > 1 else ""
    lines = [f"{how}, {fit.family} family{copies}", str(plan.formula)]
    for name, part in fit.uncertainty.parts.items():
        size = fit.sizes[name]
        share = f", share {fit.shares[name]:.0%}" if fit.shares else ""
        lines.append(f"{name}: {'n unknown' if size is None else f'n = {size:,}'}{share}; {part.description}")
        if account := flow_in_words(fit.flow.get(name, ())):
            lines += [f"  {account[0]}", *(f"    {reason}" for reason in account[1:])]
    return lines
