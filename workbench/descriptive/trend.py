"""The test for a linear trend in a table's estimates over cycles, years or any other ordered groups.

The trend is the least-squares slope of the groups' estimates on their times, with every group counting alike. It is
one contrast of those estimates, so it serves standardized ones too.
"""

import re
from collections.abc import Sequence
from numbers import Real

import numpy as np
import pandas as pd

from ..estimation.inference import t_p_value
from .domains import MOST_AT_ONCE, DomainRows, combine, domain_estimates, estimable
from .table_plan import TREND_COLUMNS, TablePlan

_YEARS = re.compile(r"(\d{4})(?:[-\u2013](\d{4}))?")


def times_of(groups: Sequence[object]) -> list[float] | None:
    """Each group's own number, or the middle of its years. None if the groups have only an order."""
    times = []
    for group in groups:
        if isinstance(group, Real):
            times.append(float(group))
        elif years := _YEARS.fullmatch(str(group)):
            times.append((int(years[1]) + int(years[2] or years[1])) / 2)
        else:
            return None
    return times


def trends(
    copies: Sequence[DomainRows], groups: pd.DataFrame, variable: str, times: np.ndarray, plan: TablePlan
) -> dict[str, np.ndarray]:
    """The `TREND_COLUMNS`, each as (groups, outcomes). Groups that differ only in `variable` share one trend.

    A trend is missing if fewer than two of its groups have an estimate, or if it has no variance.
    """
    outcomes = copies[0].outcomes.shape[1]
    columns = np.full((len(TREND_COLUMNS), len(groups), outcomes), np.nan)
    others, known = [name for name in groups if name != variable], estimable(copies)
    series = groups.groupby(others, sort=False).ngroup().to_numpy() if others else np.zeros(len(groups), int)
    for each in np.unique(series):
        own = known[series[known] == each]
        if len(np.unique(times[own])) < 2 or len(own) * outcomes > MOST_AT_ONCE:
            continue
        estimates, uncertainty, _ = combine([domain_estimates(copy.only(own), plan) for copy in copies])
        centred = times[own] - times[own].mean()
        contrasts = np.kron(centred / (centred @ centred), np.eye(outcomes))
        slope, df = contrasts @ estimates, uncertainty.df(contrasts)
        error = np.sqrt(np.maximum(np.diag(contrasts @ uncertainty.covariance @ contrasts.T), 0))
        error[(df <= 0) | (error <= 1e-12 * (np.abs(contrasts) @ np.abs(estimates)))] = np.nan
        columns[:, series == each] = np.array([slope, error, df, t_p_value(slope / error, df)])[:, None]
    return dict(zip(TREND_COLUMNS, columns, strict=True))
