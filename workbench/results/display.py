"""A fit as text."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pandas as pd

from ..screening.losses import flow_in_words
from ..text import Text
from .verdict import conflict_in_words

if TYPE_CHECKING:
    from .fit import Fit


def summary(fit: Fit, alpha: float) -> Text:
    """See `Fit.summary`."""
    warnings = [f"Warning ({notice.code}): {notice.message}" for notice in fit.warnings]
    return Text.of("\n".join(_heading(fit)), _table(fit, alpha), *_in_conflict(fit, alpha), *warnings)


def _table(fit: Fit, alpha: float) -> pd.DataFrame:
    table = fit.tidy(alpha).set_index("term").rename_axis(None)
    table.columns = ["estimate", "std err", "df", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]", "p"]
    if fit.uncertainty.copies > 1:
        table["fmi"] = fit.missing_information
    return table


def _heading(fit: Fit) -> list[str]:
    plan = fit.plan
    how = "Direct fit" if plan.distance is None else f"{plan.method.capitalize()} calibration ({plan.distance.name})"
    copies = f", {fit.uncertainty.copies} imputed copies" if fit.uncertainty.copies > 1 else ""
    lines = [f"{how}, {fit.family} family{copies}", str(plan.formula)]
    for source in fit.fitted.copies[0].sources:
        for name in source.sizes:
            size = fit.sizes[name]
            share = f", share {fit.shares[name]:.0%}" if fit.shares else ""
            variance = fit.uncertainty.parts[source.name].description
            lines.append(f"{name}: {'n unknown' if size is None else f'n = {size:,}'}{share}; {variance}")
            lines += [f"  {line}" for line in _borrowing(fit, name)]
            if account := flow_in_words(fit.flow.get(name, ())):
                lines += [f"  {account[0]}", *(f"    {reason}" for reason in account[1:])]
    return lines


def _borrowing(fit: Fit, sample: str) -> Iterator[str]:
    if sample in fit.free:
        yield f"Not borrowed: {', '.join(fit.free[sample])}"
    if fit.plan.tolerance and sample in fit.plan.external:
        yield f"Tolerance: {fit.plan.tolerance.get(sample, 0):g}"
    if sample in fit.plan.align:
        sizes = f"; {fit.diagnostics().alignment[sample]}" if fit.alone is not None else ""
        yield f"Aligned on {fit.plan.align[sample].right_side}{sizes}"


def _in_conflict(fit: Fit, alpha: float) -> list[str | pd.DataFrame]:
    """The direct estimates, if they are the ones to report."""
    if fit.reported is fit:
        return []
    return [f"{conflict_in_words(fit)} Report {fit.plan.internal} alone:", _table(fit.reported, alpha)]
