"""The same fits in svy and in a plain numpy loop. Each gives estimates and standard errors."""

import numpy as np
import pandas as pd
import polars
import svy
from inputs import CATEGORIES, NUMBERS

Answer = tuple[np.ndarray, np.ndarray]


def for_svy(frame: pd.DataFrame) -> polars.DataFrame:
    """svy starts from its own kind of data frame, and the conversion is not timed."""
    return polars.DataFrame({name: values.tolist() for name, values in frame.items()})


def svy_sample(rows: polars.DataFrame) -> svy.Sample:
    return svy.Sample(rows, svy.Design(stratum="stratum", psu="psu", wgt="weight"))


def svy_fit(sample: svy.Sample, variance: str = "linearization", without: str = ""):
    method = "taylor"
    if variance == "jackknife":
        sample, method = sample.weighting.create_jk_wgts(), "replication"
    terms = [*map(svy.Cat, CATEGORIES), *(name for name in [*NUMBERS, "bmi_self"] if name != without)]
    return sample.glm.fit("died_10y", x=terms, family="binomial", method=method)


def svy_answer(fit) -> Answer:
    return np.array([each.est for each in fit.coefs]), np.array([each.se for each in fit.coefs])


def svy_logistic(rows: polars.DataFrame, variance: str) -> Answer:
    return svy_answer(svy_fit(svy_sample(rows), variance))


def pooled_jackknife(internal: pd.DataFrame, external: pd.DataFrame, *, warm: bool) -> Answer:
    """Pooled calibration, refitted for each replicate by Newton's method: from zero, or from the full solution."""
    both = pd.concat([internal, external], ignore_index=True)
    cheap = [np.ones(len(both)), pd.get_dummies(both[CATEGORIES], drop_first=True), both[NUMBERS]]
    first = np.arange(len(both)) < len(internal)
    stand_in, x = (np.column_stack([*cheap, both[last]]).astype(float) for last in ("bmi_self", "total_fat"))
    x, y, base = x[first], both["died_10y"].to_numpy(float), both["weight"].to_numpy(float)
    share = np.where(first, len(internal), len(external)) / len(both)

    def estimate(weights: np.ndarray, starts: tuple[np.ndarray, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        target, own = _logistic(stand_in, y, share * weights, starts[0]), weights[first]
        scores = (y[first] - 1 / (1 + np.exp(-stand_in[first] @ target)))[:, None] * stand_in[first]
        factors = 1 - scores @ np.linalg.solve((scores.T * own) @ scores, own @ scores)
        return target, _logistic(x, y[first], own * factors, starts[1])

    zeros = (np.zeros(x.shape[1]),) * 2
    full, variance = estimate(base, zeros), 0
    for rows in both.groupby([first, "stratum"]).indices.values():
        psu = both["psu"].to_numpy()[rows]
        count = len(set(psu))
        for deleted in set(psu):
            weights = base.copy()
            weights[rows] *= (psu != deleted) * count / (count - 1)
            variance += (count - 1) / count * (estimate(weights, full if warm else zeros)[1] - full[1]) ** 2
    return full[1], np.sqrt(variance)


def _logistic(x: np.ndarray, y: np.ndarray, weights: np.ndarray, beta: np.ndarray) -> np.ndarray:
    for _ in range(50):
        mean = 1 / (1 + np.exp(-x @ beta))
        step = np.linalg.solve((x.T * (weights * mean * (1 - mean))) @ x, (weights * (y - mean)) @ x)
        beta = beta + step
        if np.abs(step).max() < 1e-8:
            return beta
    raise ArithmeticError("The plain loop did not converge.")
