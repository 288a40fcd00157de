"""Cohorts of volunteers and two-phase studies, each declared as a user would. Each gives its internal sample and the
one that it can borrow from."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from workbench import Survey

from .population import Outcome, Rng, people


@dataclass(frozen=True)
class SmallStudy:
    """A study with a population and a model of its own, in which only the coefficients are scored."""

    formula: str
    truths: dict[str, float]
    surrogates: dict[str, object]


SMALL_STUDIES = {
    "validation": SmallStudy("y ~ x", {"Intercept": -2, "x": 1}, {"x": "proxy"}),
    "volunteers_mean": SmallStudy("y ~ 1", {"Intercept": 0.5}, {"y": {"predictor": "linear", "from": ["old"]}}),
}


def drawn_within(cells: pd.Series, most: int, rng: Rng) -> np.ndarray:
    """Whether each person is among the `most` who are drawn at random from their cell."""
    return pd.Series(rng.random(len(cells))).groupby(cells.to_numpy()).rank().to_numpy() <= most


def with_outcome(outcome: Outcome, rng: Rng, size: int) -> pd.DataFrame:
    """People who are drawn one by one."""
    frame = people(rng, size, 1)
    return frame.assign(**outcome.draw(outcome.predictor(frame), frame["luck"].to_numpy()))


def volunteers(outcome: Outcome, rng: Rng, national: Survey) -> Survey:
    """About 1,500 people with no weights, who are older, heavier and smoke less than the population."""
    frame = with_outcome(outcome, rng, 11_000)
    chance = 0.15 * np.exp(0.3 * frame["age"] + 0.2 * frame["z"] - 0.6 * frame["smoker"])
    return Survey(frame[rng.random(len(frame)) < chance]).rake("age + z + smoker", to=national)


def case_cohort(outcome: Outcome, rng: Rng) -> tuple[Survey, list[Survey]]:
    """Of 4,000 people, x is measured in every case, and in 250 others from each of three bands of its stand-in."""
    frame = with_outcome(outcome, rng, 4000)
    frame["band"] = np.digitize(frame["z"], [0, 1])
    measured = (frame["y"] == 1) | drawn_within(frame["band"] + 3 * frame["y"], 250, rng)
    cohort = Survey(frame.assign(x=frame["x"].where(measured), measured=measured))
    return cohort.subsample("measured", strata=["y", "band"]), [cohort]


def validation(rng: Rng) -> tuple[Survey, list[Survey]]:
    """Of 4,000 people with a proxy that is 97% right, 200 are validated in each cell of outcome by proxy."""
    x = 1 * (rng.random(4000) < 0.2)
    frame = pd.DataFrame({"x": x, "proxy": np.where(rng.random(len(x)) < 0.97, x, 1 - x)})
    frame["y"] = 1 * (rng.random(len(x)) < expit(x - 2))
    cohort = Survey(frame.assign(measured=drawn_within(2 * frame["y"] + frame["proxy"], 200, rng)))
    return cohort.subsample("measured", strata=["y", "proxy"]), [cohort]


def volunteers_mean(rng: Rng) -> tuple[Survey, list[Survey]]:
    """Only volunteers have the outcome. Of them 80% are old, and of the population half."""
    old = 1 * (rng.random(4000) < 0.8)
    cohort = Survey(pd.DataFrame({"old": old, "y": 1 * (rng.random(len(old)) < 0.3 + 0.4 * old)}))
    national = Survey(pd.DataFrame({"old": 1 * (rng.random(3000) < 0.5), "weight": 50.0}), "weight")
    return cohort.rake("old", to=national), [national]
