"""`describe`, which users call for a descriptive table."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from ..design.survey import Survey
from ..errors import DesignError, WorkbenchWarning
from ..estimation.plan import Choice
from ..estimation.table_plan import TableOptions, TablePlan
from ..formula.levels import Levels
from ..registry import Registry
from .descriptives import tabulate


def describe(
    survey: Survey,
    variables: str | Iterable[str],
    by: str | Iterable[str] | None = None,
    *,
    statistic: str | Mapping[str, str] | None = None,
    quantiles: float | Sequence[float] | None = None,
    standardize: Mapping[str, Any] | None = None,
    overall: bool = False,
    test: bool = False,
    share_intervals: str = "beta",
    alpha: float = 0.05,
    variance: Choice | None = None,
    levels: Levels | None = None,
    seed: int = 0,
    jobs: int = 1,
    registry: Registry | None = None,
) -> pd.DataFrame:
    """Estimate means, shares, totals or quantiles, for everyone or by group. `table_one` lays the result out.

    Args:
        survey: The sample. Each variable is described among the people for whom it is known.
        variables: A number gets its mean, a category the share of each level, and a variable of 0 and 1 the share of 1.
        by: The variables whose combinations make the groups.
        statistic: `mean`, `total` or `quantile`, for all the variables or as a dict for some.
        quantiles: Probabilities such as `[0.5]`; by default the quartiles. Given alone, they ask for quantiles.
        standardize: Such as `{"variable": "age", "cuts": [20, 40, 60], "to": "us2000"}`. Each cut is the first age of
            a group, `to` may be a list of shares, and `below` ends the last group.
        overall: Add the estimates for everyone, as the group "Overall".
        test: Add a design-based test that each variable does not differ across the groups.
        share_intervals: Korn and Graubard's, as in R (`beta`) or with the effective sample size capped (`nchs`).
        alpha: 0.05 gives 95% intervals.
        levels: For any variable, its levels in order. This makes a category of numeric codes.

    The other arguments are those of `regress`.

    Returns:
        One row for each variable, group and level. The first columns are `variable`, `level`, the `by` variables, `n`,
        `estimate`, `std_error`, `df`, `conf_low`, `conf_high` and `reliable`. Shares are proportions.

    Example:
        describe(adults, ["age", "obese"], by="sex", overall=True, test=True)
    """
    if not isinstance(survey, Survey):
        raise DesignError(
            f"The sample must be a Survey, not {type(survey).__name__}.",
            "Wrap a data frame with Survey(frame, weights=..., strata=..., psu=...).",
        )
    given = {
        "variables": variables,
        "by": by,
        "statistic": statistic,
        "quantiles": quantiles,
        "standardize": standardize,
        "overall": overall,
        "test": test,
        "share_intervals": share_intervals,
        "alpha": alpha,
    }
    options = TableOptions.parse({key: value for key, value in given.items() if value is not None})
    name = survey.name or "sample"
    plan = TablePlan.of(options, name, levels=levels, variance=variance, seed=seed, jobs=jobs, registry=registry)
    table, notices = tabulate(plan, survey)
    for notice in notices:
        warnings.warn(f"{notice.code}: {notice.message}", WorkbenchWarning, stacklevel=2)
    return table
