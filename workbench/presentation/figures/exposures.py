"""The forest plots of an exposure table. All the estimates in one share an axis."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...results.exposures.estimates import Row
from ..blocks import INDENT
from ..exposures import ShownExposure
from ..numbers import Estimate, p_text
from .forest import Line, Panel, forest_stack


def forest_of_groups(shown: ShownExposure) -> Figure:
    """Each group against the reference, under each model."""
    exposure, lines = shown.exposure, []
    for number in range(1, len(exposure.adjustments) + 1):
        rows = exposure.rows("group", model=number)
        trend = [row["p_value"] for row in exposure.rows("trend", model=number)]
        test = _test(trend[0], "for trend") if trend else _test(rows[0]["p_joint"], "")
        lines.append(_heading(shown.model_heading(number), test))
        lines += [_line(shown, shown.group_heading(row["level"]), row) for row in rows]
    return forest_stack([Panel(shown.groups_title, shown.measure, lines)])


def forest_of_exposure_subgroups(shown: ShownExposure) -> Figure:
    """The fully adjusted effect in each level of each subgroup variable, with the tests of interaction."""
    lines = []
    for title, p_value, named in shown.subgroup_rows():
        lines.append(_heading(title, _test(p_value, "for interaction")))
        for words, row in named:
            lines.append(_line(shown, words if shown.has_levels_in_subgroups else f"{words} (n = {row['n']:,})", row))
    return forest_stack([Panel(shown.compared, shown.measure, lines)])


def _test(p_value: float, purpose: str) -> str:
    return "" if pd.isna(p_value) else f"{p_text(p_value)} {purpose}".strip()


def _heading(title: str, test: str) -> Line:
    return Line(title, Estimate(np.nan, np.nan, np.nan), test, borrows=False, stands_out=True)


def _line(shown: ShownExposure, words: str, row: Row) -> Line:
    return Line(INDENT + words, shown.estimate(row), shown.cell(row), bool(shown.exposure.headline.plan.external))
