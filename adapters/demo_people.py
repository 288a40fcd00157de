"""A made-up population, which both synthetic surveys sample. No figure here is a finding."""

import numpy as np
import pandas as pd

ADULTS = 215e6
RACE_SHARES = np.array([0.71, 0.11, 0.13, 0.05])
"""White, black, Hispanic, other."""


def draw_adults(rng: np.random.Generator, size: int, strata: int, oversampling: float) -> pd.DataFrame:
    """Two PSUs a stratum, with black and Hispanic people oversampled and weights that undo it."""
    rates = np.array([1, oversampling, oversampling, 1])
    race = rng.choice(4, size, p=RACE_SHARES * rates / (RACE_SHARES @ rates))
    cluster = rng.integers(2 * strata, size=size)
    area = rng.normal(size=2 * strata)[cluster]
    weight = rng.lognormal(0, 0.35, size) / rates[race]
    age = np.floor(np.minimum(18 + 75 * rng.beta(1.35, 2.2, size), 85))
    female = rng.random(size) < 0.52
    height = rng.normal(np.where(female, 162.5, 176.5), 6.8)
    bmi = np.exp(rng.normal(3.3 + 0.06 * (race == 1) + 0.01 * area, 0.18))
    mass = bmi * (height / 100) ** 2
    percent_fat = np.clip(1.05 * bmi + 0.08 * age + 11.5 * female - 4.5 + rng.normal(0, 3.5, size), 8, 60)
    smoking = rng.choice(3, size, p=[0.5, 0.27, 0.23])
    drinking_days = np.where(rng.random(size) < 0.35, 0, np.clip(np.round(rng.gamma(0.7, 130, size)), 1, 364))
    drinks = 1 + rng.poisson(np.where(female, 0.7, 1.6))
    log_hazard = -5.45 + 0.09 * (age - 50) - 0.5 * female + 0.45 * (race == 1) + 0.04 * area
    log_hazard += np.array([0, 0.4, 1.1])[smoking] - 0.3 * (drinking_days * drinks >= 12)
    log_hazard += 0.016 * (mass * percent_fat / 100 - 28)
    people = {
        "stratum": cluster // 2 + 1,
        "psu": cluster % 2 + 1,
        "weight": np.round(weight * ADULTS / weight.sum()),
        "age": age,
        "female": female,
        "race": race,
        "height": height.round(1),
        "bmi": bmi.round(2),
        "percent_fat": percent_fat.round(1),
        "total_fat": (mass * percent_fat * 10).round(1),
        "inches": np.round((height + rng.normal(0.8, 2, size)) / 2.54),
        "pounds": np.round(mass * rng.normal(0.985, 0.035, size) / 0.45359237),
        "smoking": smoking,
        "drinking_days": drinking_days,
        "drinks": drinks,
        "years_to_death": rng.exponential(np.exp(-log_hazard)),
        "eligible": rng.random(size) < 0.97,
        "quarter": rng.integers(1, 5, size),
    }
    for effort, active in (("moderate", 0.55), ("vigorous", 0.33)):
        people[f"{effort}_times"] = np.where(rng.random(size) < active, rng.integers(1, 7, size), 0)
        people[f"{effort}_minutes"] = np.clip(5 * np.round(rng.gamma(2.5, 3.6, size)), 10, 240)
    diabetes = rng.logistic(size=size) < -2.5 + 0.04 * (age - 50) + 0.09 * (bmi - 28)
    hba1c = (
        5.4 + 0.008 * (age - 50) + 0.012 * (bmi - 28) + rng.normal(0, 0.35, size) + diabetes * rng.gamma(3, 0.6, size)
    )
    pressure = -0.9 + 0.055 * (age - 50) + 0.08 * (bmi - 28) + 0.5 * (race == 1) - 0.2 * female + 0.3 * (hba1c - 5.6)
    people |= {"diabetes": diabetes, "hba1c": hba1c.round(1), "hypertension": rng.logistic(size=size) < pressure}
    people["high_cholesterol"] = rng.logistic(size=size) < -0.8 + 0.045 * (age - 50)
    people["education"] = rng.choice(4, size, p=[0.13, 0.26, 0.3, 0.31])
    people["marital_status"] = rng.choice(3, size, p=[0.62, 0.19, 0.19])
    return pd.DataFrame(people)
