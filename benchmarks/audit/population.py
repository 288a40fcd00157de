"""The simulated population, in which every model is right and so every true value is known.

People of one PSU are alike in their covariates and in their luck. Luck is uniform over the whole population, so
clustering leaves the true coefficients as they are written here.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from scipy.special import expit, logit, ndtr, ndtri

Rng = np.random.Generator
Columns = dict[str, np.ndarray]

RACES = {"a": 0.55, "b": 0.2, "c": 0.15, "d": 0.1}
GROUPS = list("abcdefghij")
SPLINE = "rcs(x, [-1.3, 0, 1.3])"
TERMS = f"{SPLINE} + female * age + smoker + race + activity"
"""Ten slopes. x is costly, and z stands in for it."""
SLOPES = {"x": 0.4, "age": 0.4, "smoker": 0.5, "activity": -0.15}
"""Race and sex have no effect, and that of x is straight. `Outcome.slopes` adds an interaction of age with sex."""
THRESHOLDS = np.array([-0.8, 0.5, 2.0])
FOLLOW_UP = 120
"""In months from entry."""
ENTRY_MONTHS = 36
"""Half the people enter at month 0, and the others evenly over this many months."""


@dataclass(frozen=True)
class Outcome:
    """How the outcome of one family arises."""

    intercept: float
    unit: float
    """About the direct fit's standard error for a covariate of SD 1. Tolerances and planted differences are in it."""
    draw: Callable[[np.ndarray, np.ndarray], Columns]
    """The outcome's columns, from the linear predictor and each person's luck."""
    mean: Callable[[np.ndarray], np.ndarray] | None
    """What a margin averages, from the linear predictor."""
    response: str = "y"
    strength: float = 1.0
    """What the slopes are multiplied by."""

    @property
    def slopes(self) -> dict[str, float]:
        """The interaction is weak enough that a test finds it only some of the time."""
        return {name: self.strength * slope for name, slope in SLOPES.items()} | {"female:age": 4 * self.unit}

    def predictor(self, people: pd.DataFrame) -> np.ndarray:
        terms = (slope * people[name.split(":")].to_numpy().prod(axis=1) for name, slope in self.slopes.items())
        return self.intercept + sum(terms)


def _count(eta: np.ndarray, luck: np.ndarray) -> Columns:
    """A geometric count, which is more dispersed than Poisson's."""
    return {"y": np.floor(np.log(luck) / np.log(expit(eta)))}


def _death(eta: np.ndarray, luck: np.ndarray) -> Columns:
    """The hazard is constant, and times are whole months, so some are tied."""
    life = -np.log1p(-luck) / np.exp(eta)
    return {"time": np.ceil(np.minimum(life, FOLLOW_UP)), "y": 1.0 * (life < FOLLOW_UP)}


def _grade(eta: np.ndarray, luck: np.ndarray) -> Columns:
    return {"y": np.digitize(eta - logit(luck), THRESHOLDS)}


# The intercepts give about 100 events among the 1,500 people of an internal sample.
OUTCOMES = {
    "binomial": Outcome(-3.2, 0.1, lambda eta, luck: {"y": 1.0 * (luck < expit(eta))}, expit),
    "cox": Outcome(-8.0, 0.1, _death, None, "Surv(entry, entry + time, y)"),
    "gaussian": Outcome(1.0, 0.025, lambda eta, luck: {"y": eta - ndtri(luck)}, lambda eta: eta),
    "poisson": Outcome(-3.3, 0.1, _count, np.exp),
    "probit": Outcome(-1.75, 0.05, lambda eta, luck: {"y": 1.0 * (luck < ndtr(eta))}, ndtr, strength=0.5),
    "gamma": Outcome(0.5, 0.025, lambda eta, luck: {"y": -np.exp(eta) * np.log(luck)}, np.exp),
    "ordinal": Outcome(0.0, 0.05, _grade, lambda eta: expit(eta - THRESHOLDS[-1])),
}


def people(rng: Rng, psus: int, size: int) -> pd.DataFrame:
    """`size` people from each PSU, with no outcome yet. Two PSUs make a stratum."""
    n, psu = psus * size, np.repeat(np.arange(psus), size)

    def normal(correlation: float) -> np.ndarray:
        return np.sqrt(correlation) * rng.normal(size=psus)[psu] + np.sqrt(1 - correlation) * rng.normal(size=n)

    age = normal(0.02)
    x = 0.3 * age + np.sqrt(0.91) * normal(0.02)
    race = np.digitize(ndtr(normal(0.1)), np.cumsum(list(RACES.values()))[:-1])
    return pd.DataFrame(
        {"stratum": psu // 2, "psu": psu, "luck": ndtr(normal(0.01)), "age": age, "x": x}
        | {"z": 0.87 * x + rng.normal(0, 0.493, n), "race": pd.Categorical.from_codes(race, list(RACES))}
        | {"female": 1.0 * (rng.random(n) < 0.5), "smoker": 1.0 * (rng.random(n) < 0.3)}
        | {"activity": rng.exponential(size=n), "group": pd.Categorical.from_codes(rng.integers(10, size=n), GROUPS)}
        | {"entry": rng.integers(2, size=n) * rng.integers(ENTRY_MONTHS, size=n)}
    )


def difference(people: pd.DataFrame) -> np.ndarray:
    """A change to the linear predictor of 1 for each SD of every covariate that the samples share, in mixed signs."""
    smoker, female = (people["smoker"] - 0.3) / np.sqrt(0.21), 2 * people["female"] - 1
    race = ((people["race"] == "b") - RACES["b"]) / np.sqrt(RACES["b"] * (1 - RACES["b"]))
    return (people["z"] - people["age"] + smoker - female + race - (people["activity"] - 1)).to_numpy()


@cache
def everyone() -> pd.DataFrame:
    """Enough people that an average over them is the true value, to a fiftieth of a standard error."""
    return people(np.random.default_rng(0), 2_000_000, 1)[["x", "age", "female", "smoker", "activity"]]


@cache
def true_margin(family: str, variable: str, value: float) -> float:
    outcome = OUTCOMES[family]
    return float(outcome.mean(outcome.predictor(everyone().assign(**{variable: value}))).mean())


@cache
def true_survival(variable: str, value: float, time: float) -> float:
    return float(np.exp(-time * np.exp(OUTCOMES["cox"].predictor(everyone().assign(**{variable: value})))).mean())


@cache
def true_slope(family: str) -> float:
    """The average slope of x, at people's own values."""
    outcome, step = OUTCOMES[family], 1e-4
    eta = outcome.predictor(everyone())
    return float((outcome.mean(eta + step) - outcome.mean(eta - step)).mean() / (2 * step) * outcome.slopes["x"])


@cache
def true_kaplan_meier(smoker: int) -> np.ndarray:
    """Survival to each month from 1, from the hazard among those at risk in that month.

    Late entrants have had less time to lose their frailest, so this is a little below `true_survival`.
    """
    rates = np.exp(OUTCOMES["cox"].predictor(everyone().assign(smoker=smoker)))
    alive = np.array([np.exp(-months * rates).mean() for months in range(FOLLOW_UP + 1)])
    entering = np.full(ENTRY_MONTHS, 0.5 / ENTRY_MONTHS) + 0.5 * (np.arange(ENTRY_MONTHS) == 0)
    return np.cumprod((np.convolve(entering, alive[1:]) / np.convolve(entering, alive[:-1]))[:FOLLOW_UP])
