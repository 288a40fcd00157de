"""What the `summary` methods give: every number of a fit, its subgroups or a curve."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ..errors import Notice
from ..results.fit import BaseFit
from ..results.result import EffectCurve
from ..results.subgroups import BaseSubgroups
from ..screening.losses import flow_in_words
from .borrowing import awaits_raking, conflict_in_words
from .exhibits import knots_in_words
from .text import Text, warnings_in_words

_POINTS_SHOWN = 7


def fit_summary(fit: BaseFit, alpha: float) -> Text:
    """See `Fit.summary`."""
    tables = [_table(fit, alpha), *_in_conflict(fit, alpha)]
    return Text.of("\n".join([*_heading(fit), *cut_points_in_words(fit)]), *tables, *warnings_in_words(fit.warnings))


def subgroups_summary(subgroups: BaseSubgroups[BaseFit], alpha: float) -> Text:
    """See `Subgroups.summary`."""
    by, first = subgroups.by, next(iter(subgroups.values()))
    blocks: list[str | pd.DataFrame] = [str(first.plan.formula)]
    if subgroups.reported is not subgroups:
        blocks.append("The surveys are in conflict, so these are the direct fits, without borrowing.")
    blocks += [conflict_in_words(fit) for fit in subgroups.values() if awaits_raking(fit)][:1]
    for level, fit in subgroups.reported.items():
        blocks += [f"{by} is {level}: n = {fit.nobs:,}", fit.tidy(alpha).set_index("term").rename_axis(None)]
    blocks += [f"Do the effects differ by {by}?", subgroups.tests().rename_axis(None)]
    return Text.of(*blocks, *warnings_in_words(subgroups.warnings))


def curve_summary(curve: EffectCurve, warnings: Sequence[Notice]) -> Text:
    """See `Curve.summary`."""
    table, variable = curve.table, curve.variable
    lines = [f"{curve.measure.name} against {variable} = {curve.reference:g}", *map(str, curve.tests)]
    lines += knots_in_words(curve)
    values = table[variable].unique()
    shown = values[np.linspace(0, len(values) - 1, _POINTS_SHOWN).round().astype(int)]
    points = table[table[variable].isin(shown)].set_index([*curve.modifiers, variable])
    if len(points) < len(table):
        lines.append(f"These are {len(points)} of the {len(table)} points in `table`.")
    return Text.of("\n".join(lines), points[["estimate", "conf_low", "conf_high"]], *warnings_in_words(warnings))


def cut_points_in_words(fit: BaseFit) -> list[str]:
    return [f"Cut points of {name}: {', '.join(f'{cut:.5g}' for cut in at)}" for name, at in fit.cut_points.items()]


def _table(fit: BaseFit, alpha: float) -> pd.DataFrame:
    table = fit.tidy(alpha).set_index("term").rename_axis(None)
    table.columns = ["estimate", "std err", "df", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]", "p"]
    if fit.uncertainty.copies > 1:
        table["fmi"] = fit.missing_information
    return table


def _heading(fit: BaseFit) -> list[str]:
    plan = fit.plan
    how = "Direct fit" if plan.distance is None else f"{plan.method.capitalize()} calibration ({plan.distance.name})"
    copies = f", {fit.uncertainty.copies} imputed copies" if fit.uncertainty.copies > 1 else ""
    lines = [f"{how}, {fit.family} family{copies}", str(plan.formula)]
    for source in fit.fitted.copies[0].sources:
        variance = fit.uncertainty.parts[source.name].description
        if not source.sizes:
            lines.append(f"Also counted: the sampling of {source.name}; {variance}")
        for name in source.sizes:
            size = fit.sizes[name]
            share = f", share {fit.shares[name]:.0%}" if fit.shares else ""
            lines.append(f"{name}: {'n unknown' if size is None else f'n = {size:,}'}{share}; {variance}")
            lines += [f"  {line}" for line in (*fit.reweighting.get(name, ()), *_borrowing(fit, name))]
            if account := flow_in_words(fit.flow.get(name, ())):
                lines += [f"  {account[0]}", *(f"    {reason}" for reason in account[1:])]
    return lines


def _borrowing(fit: BaseFit, sample: str) -> Iterator[str]:
    if sample in fit.free:
        yield f"Not borrowed: {', '.join(fit.free[sample])}"
    if fit.plan.tolerance and sample in fit.plan.external:
        yield f"Tolerance: {fit.plan.tolerance.get(sample, 0):g}"
    if sample in fit.plan.align:
        sizes = f"; {fit.diagnostics().alignment[sample]}" if fit.alone is not None else ""
        yield f"Aligned on {fit.plan.align[sample].right_side}{sizes}"


def _in_conflict(fit: BaseFit, alpha: float) -> list[str | pd.DataFrame]:
    """The direct fit's estimates, if a conflict makes them the ones to report; or that neither fit's are."""
    if awaits_raking(fit):
        return [conflict_in_words(fit)]
    if fit.reported is fit:
        return []
    return [f"{conflict_in_words(fit)} Report {fit.plan.internal} alone:", _table(fit.reported, alpha)]
