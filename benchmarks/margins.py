"""Coverage and gain of calibrated margins and curves."""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy.special import expit

from workbench import Fit, Survey, calibrate, regress
from workbench.errors import WorkbenchWarning

RISK_MODEL = "ill ~ age + smoker + rcs(x, [-1.3, 0, 1.3])"
PREVALENCE_MODEL = "I(x > 0.5) ~ 1"
FAST = {"family": "binomial", "diagnose": False, "assume_independent": True}


def people(rng: np.random.Generator, psus: int) -> Survey:
    """PSUs of 20 that differ in age and in risk, with unequal weights. x is costly, and z stands in for it."""
    n, psu = 20 * psus, np.repeat(np.arange(psus), 20)
    age = rng.normal(size=n) + rng.normal(0, 0.3, psus)[psu]
    x, smoker = 0.3 * age + rng.normal(0, 0.95, n), 1.0 * (rng.random(n) < expit(-0.8 - 0.3 * age))
    eta = -1.4 + 0.4 * age + 0.6 * smoker + 0.4 * x + 0.15 * x**2 + rng.normal(0, 0.25, psus)[psu]
    columns = {"age": age, "smoker": smoker, "x": x, "z": x + rng.normal(0, 0.5, n), "psu": psu}
    columns |= {"ill": 1.0 * (rng.random(n) < expit(eta)), "weight": rng.uniform(1, 3, n) / n}
    return Survey(pd.DataFrame(columns), "weight", psu="psu")


def estimates(risk: Fit, prevalence: Fit) -> np.ndarray:
    """A row for each of ESTIMANDS: the estimate and its limits, with ratios as logarithms."""
    columns = ["estimate", "conf_low", "conf_high"]
    tables = [
        risk.margins("x", at=1)[columns],
        risk.margins("smoker", contrast="difference")[columns],
        risk.margins("x", at=[0, 1], contrast="difference")[columns],
        np.log(risk.margins("x", at=[0, 1], contrast="ratio")[columns]),
        np.log(risk.curve("x", reference=0, at=[-1.5, 0.75, 1.5]).table[columns]),
        prevalence.margins()[columns],
    ]
    return np.vstack(tables)


ESTIMANDS = [
    "Risk at x = 1",
    "Risk difference, smoker",
    "Risk difference, x = 1 against 0",
    "Risk ratio, x = 1 against 0",
    *(f"Curve, x = {x} against 0" for x in (-1.5, 0.75, 1.5)),
    "Prevalence of x > 0.5",
]


def direct(sample: Survey) -> np.ndarray:
    return estimates(regress(RISK_MODEL, sample, "binomial"), regress(PREVALENCE_MODEL, sample, "binomial"))


def pooled(internal: Survey, external: Survey) -> np.ndarray:
    risk = calibrate(RISK_MODEL, internal, external, {"x": "z"}, **FAST)
    return estimates(risk, calibrate(PREVALENCE_MODEL, internal, external, {"x": "z"}, **FAST))


def coverage(samples: int) -> None:
    # The truths have no closed form. This estimate of them has an error of about 0.06 of a pooled estimate's.
    truth = direct(people(np.random.default_rng(0), 50_000))[:, 0]
    found = {"internal": [], "pooled": []}
    for number in range(samples):
        rng = np.random.default_rng([1, number])
        internal, external = people(rng, 60), people(rng, 240)
        found["internal"].append(direct(internal))
        found["pooled"].append(pooled(internal, external))
    table = pd.DataFrame({"truth": truth}, ESTIMANDS)
    for method, results in found.items():
        estimate, low, high = np.moveaxis(results, -1, 0)
        table[f"{method}_coverage_pct"] = 100 * ((low <= truth) & (truth <= high)).mean(axis=0)
        table[f"{method}_bias_in_se"] = (estimate.mean(axis=0) - truth) / estimate.std(axis=0)
    table["relative_variance"] = np.var(found["pooled"], axis=0)[:, 0] / np.var(found["internal"], axis=0)[:, 0]
    print(table.round(3).to_string())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=1000)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", WorkbenchWarning)
    coverage(arguments.samples)


if __name__ == "__main__":
    main()
