"""Standardized survival probabilities after a Cox model, and their differences and ratios."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..errors import DataError, ModelError, Notice
from ..estimation.fitted import FittedCopy, FittedModel
from ..estimation.plan import Choice
from ..formula.response import Response
from ..models.risk_sets import ROUNDING
from .blocks import Block, divide, estimate_blocks
from .covariates import FEW_VALUES, Covariates, refuse_repeated_columns, refuse_too_many
from .margins import check_request
from .ratios import exponentiated
from .shifted import to_report
from .standardized_survival import StandardizedSurvival, cox_likelihood
from .standardizing import numbers_held

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from .fit import Fit

CURVE_POINTS = 200
"""A curve is worked out at every event time or, if there are more than this many, at this many even steps."""
UNOBSERVED_SHARE = 0.01
"""This share of the period may pass before anyone enters, so that a curve can start at 40 if the youngest is 40.01."""


@dataclass(frozen=True, eq=False)
class Survival:
    """The table of `Fit.survival`, with what a figure or a record needs to know about it."""

    table: pd.DataFrame
    """The probabilities or, if one was asked for, their contrasts."""
    probabilities: pd.DataFrame
    variable: str | None
    contrast: str | None
    start: float | None
    """With delayed entry, the time at which everyone is taken to be alive."""
    time_name: str
    alpha: float
    warnings: tuple[Notice, ...]
    curves: Callable[[], pd.DataFrame]
    """Gives the whole curves up to the last of the times, with no variance: the variable, time and estimate."""

    def plot(self, labels: Mapping[str, Any] | None = None) -> Figure:
        """The curves, with their intervals at the times that were asked for."""
        from .survival_plot import plot_survival

        return plot_survival(self, labels)


def estimate_survival(
    fit: Fit,
    variable: str | None = None,
    *,
    times: float | Sequence[float],
    at: Any = None,
    contrast: str | None = None,
    start: float | None = None,
    variance: Choice | None = None,
    alpha: float = 0.05,
) -> Survival:
    """See `Fit.survival`. The warnings are returned, not raised."""
    fit, verdict = to_report(fit)
    fitted = fit.fitted
    responses = [cox_likelihood(copy, "A survival curve").response for copy in fitted.copies]
    asked = check_survival_request(variable, times, at, contrast, start, has_entry=responses[0].entry is not None)
    covariates = _CovariatesAndStrata(fitted)
    varied = {} if variable is None else {variable: covariates.values(variable, at)}
    settings: list[dict[str, Any]] = [{name: value} for name in varied for value in varied[name]] or [{}]
    if contrast and len(settings) < 2:
        raise ModelError(f"A {contrast} needs two values of {variable}.", "The first under 'at' is the reference.")
    refuse_too_many(len(settings) * len(asked))
    if start is None and responses[0].entry is not None:
        start = float(max(_follow_up(response)[0].max() for response in responses))

    references = [0] if contrast else []
    count, held = len(settings) * len(asked), 2 + numbers_held(covariates.coding, settings[0])

    def statistic(some: Sequence[int], chosen: range, copy: FittedCopy) -> StandardizedSurvival:
        own = [settings[number] for number in some]
        survival = StandardizedSurvival(copy, covariates.coding, own, asked[chosen], start, contrast)
        _check_followed(cox_likelihood(copy, "A survival curve").response, np.unique(survival.strata), asked, start)
        survival.check_defined(copy.estimator.coefficients, copy.estimator.weights)
        return survival

    def block(some: range, chosen: range) -> Block:
        """The table holds every setting's probabilities, and then the contrasts."""
        lines = [*references, *some, *(len(settings) - 1 + number for number in some if contrast)]
        positions = np.add.outer(len(asked) * np.array(lines), chosen).ravel()
        return Block(partial(statistic, [*references, *some], chosen), positions)

    def curves() -> pd.DataFrame:
        grid = _grid(responses, start or 0.0, asked)
        total = np.zeros((len(settings), len(grid)))
        for some, chosen in divide(fitted, range(len(settings)), len(grid), held):
            for copy in fitted.copies:
                own = settings[some.start : some.stop]
                survival = StandardizedSurvival(copy, covariates.coding, own, grid[chosen], start)
                total[np.ix_(some, chosen)] += survival.probabilities(
                    copy.estimator.coefficients, copy.estimator.weights
                )
        return _keys(settings, grid).assign(estimate=total.ravel() / len(fitted.copies))

    blocks = [block(*each) for each in divide(fitted, range(len(references), len(settings)), len(asked), held)]
    size = 2 * count - len(asked) if contrast else count
    columns, from_engines = estimate_blocks(fitted, blocks, size, variance, alpha)
    estimates = pd.DataFrame(columns)
    table = probabilities = _keys(settings, asked, start).join(_with_log_log_limits(estimates[:count]))
    if contrast:
        contrasts = estimates[count:].reset_index(drop=True)
        table = _keys(settings[1:], asked, start).join(exponentiated(contrasts) if contrast == "ratio" else contrasts)
        table["reference"] = settings[0][str(variable)]
    notices = [*covariates.outside_range(varied), *covariates.unreal_people(varied, {}), *from_engines]
    notices += verdict
    time_name = fitted.plan.formula.response[-2].name
    return Survival(
        table, probabilities, variable, contrast, start, time_name, alpha, tuple(dict.fromkeys(notices)), curves
    )


def check_survival_request(
    variable: str | None, times: Any, at: Any, contrast: str | None, start: float | None, *, has_entry: bool
) -> np.ndarray:
    """Refuse the mistakes that show without any data, and return the times as an array."""
    if variable is not None and not isinstance(variable, str):
        raise ModelError("Survival curves are for one variable.", "Name it first, and give the times as times=[5, 10].")
    check_request(variable, at, (), contrast)
    columns = ["time", "start", "estimate", "std_error", "df", "conf_low", "conf_high", "p_value", "reference"]
    refuse_repeated_columns([*filter(None, [variable]), *columns])
    asked = np.atleast_1d(np.asarray(list(times) if pd.api.types.is_list_like(times) else times, object))
    if not (asked.ndim == 1 and len(asked) and all(map(_is_a_time, asked))):
        raise ModelError("'times' must list numbers that are not negative.", "For example, times = [5, 10].")
    if len(set(asked)) < len(asked):
        raise ModelError("'times' lists a time twice.")
    if start is not None and not _is_a_time(start):
        raise ModelError(f"'start' must be one number that is not negative, not {start!r}.")
    if start is not None and min(asked) < start:
        raise ModelError(f"The time {min(asked):g} is before the start, {start:g}.", _SAME_SCALE if has_entry else "")
    return asked.astype(float)


_SAME_SCALE = "With delayed entry, times are on the scale of entry and exit, such as ages, and not counted from entry."


class _CovariatesAndStrata(Covariates):
    """The variables that a survival curve can be drawn by: the covariates, and also those in `strata()`."""

    def __init__(self, fitted: FittedModel) -> None:
        super().__init__(fitted)
        formula = self.coding.formula
        # The coding keeps its columns. It only learns that these variables, too, may be set.
        terms = (*formula.terms, *((factor,) for factor in formula.strata))
        self.coding = replace(self.coding, formula=replace(formula, terms=terms))

    def values(self, variable: str, at: Any = None) -> list[Any]:
        """By default a measurement is set to its quartiles, since each value is a curve."""
        if at is None and self.levels(variable) is None:
            distinct = np.unique(self.observed(variable))
            is_a_stratum = any(factor.name == variable for factor in self.coding.formula.strata)
            few = is_a_stratum or len(distinct) <= FEW_VALUES
            at = distinct if few else np.unique(self.quantiles(variable, [0.25, 0.5, 0.75]))
        return super().values(variable, at)


def _is_a_time(value: object) -> bool:
    is_number = isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, bool)
    return is_number and 0 <= value < np.inf  # type: ignore[operator]


def _follow_up(response: Response) -> tuple[np.ndarray, np.ndarray]:
    """The first entry and the last exit in each stratum."""
    rows = pd.DataFrame({"entry": 0.0 if response.entry is None else response.entry, "exit": response.time})
    by_stratum = rows.groupby(np.zeros(len(rows)) if response.strata is None else response.strata)
    return by_stratum["entry"].min().to_numpy(), by_stratum["exit"].max().to_numpy()


def _check_followed(response: Response, strata: np.ndarray, times: np.ndarray, start: float | None) -> None:
    """Refuse a period in which one of the `strata` is not followed, since its hazard there would pass for zero."""
    entries, exits = _follow_up(response)
    first, last = entries[strata].max(), exits[strata].min()
    place, merge = (" in one of the strata", ", or merge the strata") if len(entries) > 1 else ("", "")
    if times.max() > last * (1 + ROUNDING):
        raise DataError(
            f"Nobody{place} is followed past {last:.10g}, so survival to {times.max():.10g} is unknown.",
            f"Ask for earlier times, in the units of the model's time{merge}.",
        )
    if start is None:
        return
    if times.min() < start:
        raise DataError(
            f"Nobody{place} enters before {first:.10g}, so survival to {times.min():g} is unknown.", _SAME_SCALE
        )
    if first - start > UNOBSERVED_SHARE * (times.max() - start):
        raise DataError(
            f"Nobody{place} enters before {first:.10g}, so survival from {start:g} is unknown.",
            f"Give a later 'start'{merge}.",
        )


def _grid(responses: Sequence[Response], start: float, times: np.ndarray) -> np.ndarray:
    """The times at which the curves are worked out for a figure."""
    events = np.unique(np.concatenate([np.compress(each.values == 1, np.asarray(each.time)) for each in responses]))
    events = events[(start < events) & (events <= times.max())]
    steps = events if len(events) <= CURVE_POINTS else np.linspace(start, times.max(), CURVE_POINTS)
    return np.unique([start, *steps, *times])


def _keys(settings: Sequence[Mapping[str, Any]], times: np.ndarray, start: float | None = None) -> pd.DataFrame:
    since = {} if start is None else {"start": float(start)}
    return pd.DataFrame([{**setting, **since, "time": time} for setting in settings for time in times])


@np.errstate(all="ignore")
def _with_log_log_limits(estimates: pd.DataFrame) -> pd.DataFrame:
    """The table with its limits taken on the scale log(-log S), so that they lie between 0 and 1."""
    survival = estimates["estimate"]
    power = np.exp((estimates["conf_high"] - survival) / (-survival * np.log(survival)))
    # Negative weights can take an estimate out of that range, where it keeps its symmetric interval.
    within = (survival > 0) & (survival < 1)
    return estimates.drop(columns="p_value").assign(
        conf_low=np.where(within, survival**power, estimates["conf_low"]),
        conf_high=np.where(within, survival ** (1 / power), estimates["conf_high"]),
    )
