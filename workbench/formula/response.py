"""The left side of a formula, its offset and its strata, as arrays."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..errors import DataError
from ..expressions import operations
from .factors import Factor, State
from .formula import Formula
from .levels import Levels, is_category, shared_category


@dataclass(frozen=True)
class Response:
    """What a family is given of one sample, besides the model's columns. Each array has one value a row."""

    name: str
    """The outcome as the formula writes it. For a survival model it is the event."""
    values: np.ndarray
    """The outcome as numbers. For a category they are positions in `levels`, from 0."""
    levels: tuple[str, ...] = ()
    """The levels of a categorical outcome. A numeric one has none."""
    levels_are_listed: bool = False
    """Whether the user listed the levels for this analysis, and so chose their order."""
    levels_are_ranked: bool = False
    """Whether the data give the levels a rank, as numbers and ordered factors do."""
    time: np.ndarray | None = None
    """The follow-up time, for a survival model."""
    offset: np.ndarray | None = None
    """What is added to the linear predictor with no coefficient."""
    entry: np.ndarray | None = None
    """The time after which each person is at risk, for a survival model with delayed entry."""
    strata: np.ndarray | None = None
    """For a survival model with `strata()`, the number of each person's baseline hazard, from 0 with none left out."""

    @property
    def is_binary(self) -> bool:
        """Whether every value is 0 or 1."""
        return bool(((self.values == 0) | (self.values == 1)).all())


def build_responses(
    formula: Formula, frames: Mapping[str, pd.DataFrame], levels: Levels, state: State, *, categorical: bool = False
) -> dict[str, Response]:
    """Each sample's response. With `categorical`, even a numeric outcome is coded by its levels."""
    *times, outcome = formula.response
    responses = _outcomes(outcome, frames, levels, state, categorical)
    for sample, frame in frames.items():
        responses[sample] = replace(
            responses[sample],
            time=_numbers(times[-1], frame, state) if times else None,
            entry=_numbers(times[0], frame, state) if len(times) == 2 else None,
            offset=build_offset(formula, frame, state),
            strata=build_strata(formula, frame, state),
        )
    return responses


def build_strata(formula: Formula, frame: pd.DataFrame, state: State) -> np.ndarray | None:
    """Number the combinations of the values in `strata()` as they first appear. None if the formula has no strata."""
    strata = None
    for factor in formula.strata:
        codes, levels = pd.factorize(pd.Series(factor.evaluate(frame, state)))
        if unknown := int((codes < 0).sum()):
            raise DataError(
                f"strata({factor.as_argument}) has no value for {unknown:,} people.",
                "Widen the limits of cut(), set include_lowest=True, or leave these people out with 'where'.",
            )
        strata = codes if strata is None else pd.factorize(strata * len(levels) + codes)[0]
    return strata


def build_offset(formula: Formula, frame: pd.DataFrame, state: State) -> np.ndarray | None:
    """The sum of the formula's offsets, or None if it has none."""
    return np.sum([_numbers(offset, frame, state) for offset in formula.offsets], axis=0) if formula.offsets else None


def _outcomes(
    outcome: Factor, frames: Mapping[str, pd.DataFrame], levels: Levels, state: State, categorical: bool
) -> dict[str, Response]:
    first, name = next(iter(frames.values())), outcome.written
    if outcome.is_variable and is_category(first[outcome.name]):
        coded = {sample: frame[outcome.name].array for sample, frame in frames.items()}
        ranked = bool(first[outcome.name].cat.ordered)
    elif categorical:
        values = {sample: pd.Series(outcome.evaluate(frame, state)) for sample, frame in frames.items()}
        coded = shared_category(outcome.name, values, levels.get(outcome.name))
        ranked = all(is_category(each) or pd.api.types.is_numeric_dtype(each) for each in values.values())
    else:
        return {sample: Response(name, _numbers(outcome, frame, state)) for sample, frame in frames.items()}
    return {
        sample: Response(name, each.codes.astype(float), tuple(each.categories), outcome.name in levels, ranked)
        for sample, each in coded.items()
    }


def _numbers(factor: Factor, frame: pd.DataFrame, state: State) -> np.ndarray:
    values = factor.evaluate(frame, state)
    if not isinstance(values, dict) and not values.array.isna().any():
        with suppress(TypeError):
            return operations.numbers(operations.from_column(values))
    raise DataError(f"{factor.written} must give one number for each person.")
