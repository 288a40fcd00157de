"""Simulates the coverage of standardized survival, and the size and power of the check of proportional hazards.

Each sample has strata of two PSUs, which differ in their covariates, and unequal weights that depend on the outcome.
"""

import argparse
import warnings

import numpy as np
import pandas as pd

from workbench import Survey, calibrate, regress
from workbench.results.proportional_hazards import check_proportional_hazards
from workbench.results.survival import estimate_survival

FORMULA = "Surv(entry, exit, died) ~ smoker + fat + strata(sex)"
MANY_TERMS = "Surv(entry, exit, died) ~ smoker + fat + race + a + b + c + d + e + f + strata(sex)"
TIMES = np.array([5.0, 10.0])
SMOKING, FAT, RATES = 0.5, 0.5, np.array([0.03, 0.05])


def sample(rng: np.random.Generator, size: int, strata: int, fading: float = 0.0) -> Survey:
    """People who are alive at entry, of whom those who die are drawn twice as often as the rest.

    Half enter late. With `fading`, that share of smoking's log hazard ratio is gone after five years.
    """
    drawn = 2 * size
    psu = rng.integers(2 * strata, size=drawn)
    fat = 0.3 * rng.normal(size=2 * strata)[psu] + np.sqrt(0.91) * rng.normal(size=drawn)
    smoker, sex = 1 * (rng.random(drawn) < 0.3 + 0.1 * np.tanh(fat)), rng.integers(2, size=drawn)
    early, late = (RATES[sex] * np.exp(SMOKING * share * smoker + FAT * fat) for share in (1, 1 - fading))
    entry = np.where(rng.random(drawn) < 0.5, 0, rng.uniform(0, 4, drawn))
    # Each life is drawn from its entry onward, so that the covariates at entry are those of the population.
    hazard, until_five = rng.exponential(size=drawn), early * (5 - entry)
    death = np.where(hazard < until_five, entry + hazard / early, 5 + (hazard - until_five) / late)
    end = rng.uniform(8, 16, drawn)
    died = death < end
    chance = np.where(died, 0.7, 0.35)
    frame = pd.DataFrame(
        {"stratum": psu // 2, "psu": psu, "weight": 1e6 / drawn / chance, "entry": entry, "sex": sex, "smoker": smoker}
        | {"exit": np.minimum(death, end), "died": 1 * died, "fat": fat, "bmi": fat + rng.normal(0, 0.5, drawn)}
        | {"race": pd.Categorical.from_codes(rng.choice(4, drawn, p=[0.6, 0.2, 0.15, 0.05]), list("wxyz"))}
        | dict(zip("abcdef", rng.normal(size=(6, drawn)), strict=True))
    )
    return Survey(frame[rng.random(drawn) < chance], "weight", "stratum", "psu")


def true_survival() -> np.ndarray:
    """Survival had nobody smoked, had everybody, and the difference, at each time, by Gauss-Hermite quadrature."""
    fat, weights = np.polynomial.hermite_e.hermegauss(60)
    rates = np.exp(SMOKING * np.arange(2))[:, None, None, None] * RATES[:, None] * np.exp(FAT * fat)
    survival = (np.exp(-TIMES[:, None, None] * rates) @ weights).mean(axis=-1) / weights.sum()
    return np.append(survival, survival[1] - survival[0])


def coverage(samples: int) -> pd.DataFrame:
    truth, tables = true_survival(), []
    for seed in range(samples):
        rng = np.random.default_rng([1, seed])
        internal, external = sample(rng, 1500, 30), sample(rng, 7500, 100)
        fits = {
            "alone": regress(FORMULA, internal, "cox"),
            "pooled": calibrate(FORMULA, internal, external, {"fat": "bmi"}, "cox", diagnose=False),
        }
        for name, fit in fits.items():
            result = estimate_survival(fit, "smoker", times=TIMES, contrast="difference")
            table = pd.concat([result.probabilities, result.table.assign(smoker="difference")], ignore_index=True)
            covers = (table["conf_low"] <= truth) & (truth <= table["conf_high"])
            tables.append(table.assign(fit=name, error=table["estimate"] - truth, covers=covers))
    summary = (
        pd.concat(tables)
        .groupby(["smoker", "time", "fit"], sort=False)
        .agg(bias=("error", "mean"), sd=("error", "std"), se=("std_error", "mean"), coverage=("covers", "mean"))
    )
    return summary.assign(relative_variance=(summary["sd"] / summary["sd"].xs("alone", level="fit")) ** 2)


def rejections(samples: int) -> pd.DataFrame:
    """How often each test rejects at 5%, and how often a recipe's run would warn."""
    studies = {"15 df": (15, 0, False), "60 df": (60, 0, False), "15 df, pooled": (15, 0, True)}
    rates = {}
    for number, (name, (strata, fading, pooled)) in enumerate((studies | {"15 df, fading": (15, 1, False)}).items()):
        rejected = []
        for seed in range(samples):
            rng = np.random.default_rng([2, number, seed])
            internal = sample(rng, 1500, strata, fading)
            if pooled:
                fit = calibrate(MANY_TERMS, internal, sample(rng, 4500, 60), {"fat": "bmi"}, "cox", diagnose=False)
            else:
                fit = regress(MANY_TERMS, internal, "cox")
            check = check_proportional_hazards(fit.fitted, fit.columns)
            tests = dict(zip(check.table["term"], check.table["p_value"] < 0.05, strict=True))
            rejected.append(tests | {"Warning": bool(check.clear_failures())})
        rates[name] = pd.DataFrame(rejected).mean()
    return pd.DataFrame(rates)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["coverage", "hazards"])
    parser.add_argument("--samples", type=int, default=1000)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    study = coverage if arguments.study == "coverage" else rejections
    print(study(arguments.samples).round(4).to_string())


if __name__ == "__main__":
    main()
