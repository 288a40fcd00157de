"""Unbalanced samples of one population: errors cancel on tidy ones."""

from functools import lru_cache

import numpy as np
import pandas as pd
from scipy.special import expit

from workbench import Survey

FAMILIES = ["binomial", "gaussian", "poisson", "cox", "probit", "gamma", "ordinal"]


def people(seed, n=600, strata=8):
    """Strata of 2 to 5 unequal PSUs, numbered from 1 in each. x is costly, and z stands in for it."""
    return _drawn(seed, n, strata).copy()


@lru_cache(maxsize=32)
def _drawn(seed, n, strata):
    rng = np.random.default_rng(seed)
    stratum = rng.choice(strata, n, p=np.linspace(1, 2, strata) / np.linspace(1, 2, strata).sum())
    psu = 1 + (rng.random(n) ** 1.3 * (2 + stratum % 4)).astype(int)
    x, age = rng.normal(size=(2, n))
    group = rng.choice(["a", "b", "c"], n, p=[0.5, 0.3, 0.2])
    eta = -0.6 + 0.6 * x + 0.3 * age + 0.4 * (group == "b") + rng.normal(0, 0.15, (strata, 6))[stratum, psu]
    death = rng.exponential(np.exp(-eta))
    columns = {"stratum": stratum, "psu": psu, "w": rng.uniform(1, 4, n) * 6000 / n, "population": 7 + 2 * stratum}
    columns |= {"x": x, "z": x + rng.normal(0, 0.5, n), "age": age, "group": group, "span": rng.uniform(1, 3, n)}
    outcomes = {"binomial": 1.0 * (rng.random(n) < expit(eta)), "gaussian": eta + rng.normal(size=n)}
    outcomes |= {
        "poisson": rng.poisson(np.exp(eta)),
        "time": np.ceil(4 * np.minimum(death, 2)),
        "event": 1.0 * (death < 2),
    }
    outcomes["gamma"] = rng.gamma(3, np.exp(eta) / 3)
    outcomes["ordinal"] = np.digitize(rng.logistic(eta), [-1.5, -0.2, 1]) + 1
    return pd.DataFrame(columns | outcomes)


def survey(frame, **options):
    return Survey(frame, **{"weights": "w", "strata": "stratum", "psu": "psu"} | options)


def pair(seed=0):
    return survey(people(2 * seed + 1)), survey(people(2 * seed + 2, 2400, 20).drop(columns="x"))


def outcome(family):
    return {"cox": "Surv(time, event)", "probit": "binomial"}.get(family, family)
