"""Scores exposure tables. A model of groups only approximates a straight line, so its truth is its fit to a census."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
from scipy.special import ndtri

from workbench import Survey, exposure_table, regress

from .measures import Readings, intervals, measure, test
from .population import OUTCOMES, people
from .samples import Trial

COVARIATES = "female * age + smoker + activity"
CENSUS = 600_000
"""Enough people that the census's own error is a twentieth of a direct fit's."""


@cache
def true_values(family: str) -> dict[str, float]:
    """The population's contrasts of its own quartiles, and its trend over their medians. x is standard normal."""
    outcome, frame = OUTCOMES[family], people(np.random.default_rng(0), CENSUS, 1)
    frame = frame.assign(**outcome.draw(outcome.predictor(frame), frame["luck"].to_numpy()), weight=1.0)
    group = np.digitize(frame["x"], ndtri([0.25, 0.5, 0.75]))
    census = Survey(frame.assign(quartile=group, score=ndtri((group + 0.5) / 4)), weights="weight")
    groups, trend = (
        regress(f"{outcome.response} ~ {term} + {COVARIATES}", census, family).params
        for term in ("C(quartile)", "score")
    )
    return {f"Q{index + 1}": groups[f"C(quartile)[T.{index}]"] for index in (1, 2, 3)} | {"trend": trend["score"]}


def table_of(trial: Trial) -> pd.DataFrame:
    """The rows of the second, third and fourth quartiles of x, and then the row of their trend."""
    fit = trial.analyse(f"{trial.case.outcome.response} ~ x + {COVARIATES}")
    return exposure_table(fit, "x").table.query("kind != 'continuous'").dropna(subset="std_error")


def with_no_effect(sample: Survey) -> Survey:
    """The sample with x and z made of noise. It comes from a person's own digits, so it is the same in every sample."""
    frame = sample.frame
    first, second = (ndtri(frame[name].to_numpy() * 1e6 % 1) for name in ("age", "activity"))
    return sample.assign(x=first, z=np.where(frame["z"].isna(), np.nan, 0.87 * first + 0.493 * second))


@measure(lambda case: case.exposures, chooses_cases=False)
def exposure_tables(trial: Trial) -> Readings:
    table = table_of(trial)
    yield from intervals(table, true_values(trial.case.family))
    yield test("trend of x", table["p_value"].iloc[-1], null=False)
    external = [with_no_effect(each) for each in trial.external]
    table = table_of(replace(trial, internal=with_no_effect(trial.internal), external=external))
    yield test("trend with no effect", table["p_value"].iloc[-1], null=True)
    yield test("quartiles together", table["p_joint"].iloc[0], null=True)
