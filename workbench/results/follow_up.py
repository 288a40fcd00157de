"""What every estimate of survival shares: the times that may be asked for, its intervals, and its result."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError, ModelError, Notice, RecipeError
from ..estimation.fitted import FittedCopy, FittedModel
from ..estimation.plan import Choice, Plan
from ..estimation.statistic import Statistic
from ..formula.formula import Formula
from ..formula.response import Response
from ..models.risk_sets import ROUNDING
from .batches import EstimateBatch, divide, estimate_batches
from .measures import Contrast, Measure, exponentiated
from .requests import check_request, refuse_repeated_columns, refuse_too_many
from .result import BaseResult, EstimateTable, Exhibit, StepPlot, estimates_record

CURVE_POINTS = 200
"""A curve is worked out at every event time or, if there are more than this many, at this many even steps."""

UNOBSERVED_SHARE = 0.01
"""This share of the period may pass before anyone enters, so that a curve can start at 40 if the youngest is 40.01."""

_SURVIVAL = Measure("Survival", is_share=True)
_SAME_SCALE = "With delayed entry, times are on the scale of entry and exit, such as ages, and not counted from entry."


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


def _is_a_time(value: object) -> bool:
    is_number = isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, bool)
    return is_number and 0 <= value < np.inf  # type: ignore[operator]


def _follow_up(response: Response) -> tuple[np.ndarray, np.ndarray]:
    """The first entry and the last exit in each stratum."""
    rows = pd.DataFrame({"entry": 0.0 if response.entry is None else response.entry, "exit": response.time})
    by_stratum = rows.groupby(np.zeros(len(rows)) if response.strata is None else response.strata)
    return by_stratum["entry"].min().to_numpy(), by_stratum["exit"].max().to_numpy()


def check_followed(
    response: Response, strata: np.ndarray, times: np.ndarray, start: float | None, called: str = "strata"
) -> None:
    """Refuse a period in which one of the `strata` is not followed, since its hazard there would pass for zero."""
    entries, exits = _follow_up(response)
    first, last = entries[strata].max(), exits[strata].min()
    place, merge = (f" in one of the {called}", f", or merge the {called}") if len(entries) > 1 else ("", "")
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


def curve_times(responses: Sequence[Response], start: float, times: np.ndarray) -> np.ndarray:
    """The times at which the curves are worked out for a figure."""
    events = np.unique(np.concatenate([np.compress(each.values == 1, np.asarray(each.time)) for each in responses]))
    events = events[(start < events) & (events <= times.max())]
    steps = events if len(events) <= CURVE_POINTS else np.linspace(start, times.max(), CURVE_POINTS)
    return np.unique([start, *steps, *times])


def curve_keys(settings: Sequence[Mapping[str, Any]], times: np.ndarray, start: float | None = None) -> pd.DataFrame:
    """The columns that say what each estimate is of: any variable, any start, and the time."""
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


def check_is_survival(plan: Plan, analysis: str) -> None:
    if not plan.family.is_survival:
        raise RecipeError(f"{analysis} is not a Cox model.", "For risks after other models, use [margins].")


def first_common_entry(responses: Sequence[Response]) -> float | None:
    """The earliest time by which someone has entered every stratum. None if there is no delayed entry."""
    if responses[0].entry is None:
        return None
    return float(max(_follow_up(response)[0].max() for response in responses))


@dataclass(frozen=True, eq=False)
class SurvivalLayout:
    """The estimates of one request: each curve's survival at each time, and then any contrasts with the first curve."""

    settings: Sequence[Mapping[str, Any]]
    """For each curve, its variable's value. A single curve of everyone has an empty setting."""
    times: np.ndarray
    start: float | None
    contrast: Contrast | None

    def __post_init__(self) -> None:
        if self.contrast and len(self.settings) < 2:
            raise ModelError(
                f"A {self.contrast} needs two values of {self.variable}.", "The first under 'at' is the reference."
            )
        refuse_too_many(len(self.settings) * len(self.times))

    @property
    def variable(self) -> str | None:
        return next(iter(self.settings[0]), None)

    def estimate(
        self,
        fitted: FittedModel,
        statistic: Callable[[Sequence[int], range, FittedCopy], Statistic],
        held: int,
        variance: Choice | None,
        alpha: float,
    ) -> tuple[pd.DataFrame, list[Notice]]:
        """Make the estimates in batches, and return them with the engines' warnings.

        `statistic(curves, times, copy)` estimates the curves and times at these positions, laid out as the whole is.
        `held` is how many numbers one curve needs for each row of data.
        """
        curves, times, references = len(self.settings), len(self.times), [0] if self.contrast else []
        batches = []
        for some, chosen in divide(fitted, range(len(references), curves), times, held):
            lines = [*references, *some, *(curves - 1 + number for number in some if self.contrast)]
            positions = np.add.outer(times * np.array(lines), chosen).ravel()
            batches.append(EstimateBatch(partial(statistic, [*references, *some], chosen), positions))
        size = (2 * curves - 1 if self.contrast else curves) * times
        columns, notices = estimate_batches(fitted, batches, size, variance, alpha)
        return pd.DataFrame(columns), notices

    def result(
        self,
        estimates: pd.DataFrame,
        warnings: Iterable[Notice],
        whole_curves: Callable[[], pd.DataFrame],
        *,
        estimator: str,
        formula: Formula,
        alpha: float,
        at_risk: Sequence[int] = (),
        at_start: Sequence[int] = (),
    ) -> BaseResult:
        """The result, whose table holds the contrasts if any were asked for."""
        time, event = (factor.name for factor in formula.response[-2:])
        count, contrast = len(self.settings) * len(self.times), self.contrast
        table = curve_keys(self.settings, self.times, self.start).join(_with_log_log_limits(estimates[:count]))
        main = probabilities = EstimateTable(
            table, _SURVIVAL, estimator, self.variable, time=time, event=event, start=self.start, alpha=alpha
        )
        tables = [probabilities]
        if contrast:
            contrasts = estimates[count:].reset_index(drop=True)
            keys = curve_keys(self.settings[1:], self.times, self.start)
            table = keys.join(exponentiated(contrasts) if contrast == "ratio" else contrasts)
            table["reference"] = self.settings[0][str(self.variable)]
            main = replace(probabilities, table=table, measure=replace(_SURVIVAL, contrast=contrast))
            tables = [replace(probabilities, is_supporting=True), main]
        record = estimates_record(table, main.measure) | {"probabilities": probabilities.table.to_dict("records")}
        exhibits: tuple[Exhibit, ...] = (*tables, StepPlot(probabilities, whole_curves, at_risk, at_start))
        return BaseResult(table, main.measure, tuple(dict.fromkeys(warnings)), record, exhibits)


def with_contrasts(values: np.ndarray, on_log_scale: np.ndarray, contrast: str | None) -> np.ndarray:
    """The curves' values, followed by each later curve's contrast with the first. A ratio is given as its logarithm."""
    if contrast is None:
        return values
    compared = on_log_scale if contrast == "ratio" else values
    return np.concatenate([values, compared[1:] - compared[0]])
