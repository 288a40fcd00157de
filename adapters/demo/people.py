"""A made-up population, which both synthetic surveys sample. No figure here is a finding."""

import numpy as np
import pandas as pd

SEED = 1
ADULTS = 215e6
RACE_SHARES = np.array([0.71, 0.11, 0.13, 0.05])
"""White, black, Hispanic, other."""


def generators(survey: str, year: int) -> tuple[np.random.Generator, np.random.Generator]:
    """A wave's two streams of random numbers.

    The first gives the values that the manual's results rest on, so nothing may be added to it, or drawn from it in
    another order. Everything else is drawn from the second.
    """
    seed = [SEED, year, survey == "nhis"]
    return np.random.default_rng(seed), np.random.default_rng([*seed, 1])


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


def with_answers(rng: np.random.Generator, people: pd.DataFrame) -> pd.DataFrame:
    """Add diagnoses, medicines, income and the other things that an interview asks about."""
    size, decades = len(people), (people.age - 50) / 10
    # Those who will die soon are more often ill.
    frailty = 0.8 * (people.years_to_death < 10)

    def has(log_odds: float | pd.Series) -> pd.Series:
        return pd.Series(rng.logistic(size=size) < log_odds)

    answers = {
        name: has(log_odds + slope * decades + frailty)
        for name, log_odds, slope in (
            ("coronary_disease", -3.7, 0.6),
            ("angina", -4.1, 0.5),
            ("heart_attack", -3.8, 0.55),
            ("heart_failure", -4.1, 0.55),
            ("stroke", -3.9, 0.5),
            ("cancer", -2.6, 0.5),
            ("arthritis", -1.3, 0.55),
            ("asthma", -1.9, 0),
            ("liver_disease", -3.3, 0.2),
            ("emphysema", -4.2, 0.5),
            ("bronchitis", -3.0, 0.2),
        )
    }
    health = rng.normal(2.3 + 0.15 * decades + frailty + 0.6 * people.diabetes, 1)
    answers |= {
        "health": np.clip(np.round(health), 1, 5),
        "insulin": people.diabetes & has(-0.9),
        "diabetes_pills": people.diabetes & has(0.8),
        "pressure_pills": people.hypertension & has(1.2),
        "cholesterol_pills": people.high_cholesterol & has(0.2),
        "poverty_ratio": np.minimum(rng.lognormal(0.55 + 0.27 * people.education, 0.8), 10).round(2),
        "insured": has(1.9 + 0.4 * decades),
        "born_in_us": has(pd.Series(np.where(people.race >= 2, -0.3, 2.7))),
        "sitting_minutes": np.clip(30 * np.round(rng.gamma(3.5, 3.4, size)), 30, 1200),
        "sleep_hours": np.clip(np.round(rng.normal(7, 1.3, size)), 3, 12),
    }
    return people.assign(**answers)


def with_measurements(rng: np.random.Generator, people: pd.DataFrame) -> pd.DataFrame:
    """Add what an examination measures, in CDC's conventional units."""
    size, decades, excess = len(people), (people.age - 50) / 10, people.bmi - 28
    hdl = np.round(rng.lognormal(np.log(47) + 0.19 * people.female - 0.012 * excess, 0.24))
    triglycerides = np.round(rng.lognormal(np.log(108) + 0.02 * excess, 0.5))
    ldl = np.clip(np.round(rng.normal(110 + 14 * people.high_cholesterol, 32)), 20, None)
    return people.assign(
        body_weight=(people.bmi * (people.height / 100) ** 2).round(1),
        waist=rng.normal(98 + 2.2 * excess + 1.4 * decades - 6 * people.female, 5).round(1),
        systolic=np.round(rng.normal(119 + 3.8 * decades + 11 * people.hypertension, 14)),
        diastolic=np.round(rng.normal(70 + 0.2 * excess + 4 * people.hypertension, 10)),
        hdl=hdl,
        triglycerides=triglycerides,
        ldl=ldl,
        total_cholesterol=np.round(hdl + ldl + triglycerides / 5),
        glucose=np.round(np.maximum(100 + 28 * (people.hba1c - 5.4), 60) * rng.lognormal(0, 0.07, size)),
        creatinine=rng.lognormal(-0.03 - 0.26 * people.female + 0.03 * decades, 0.18).round(2),
        urine_creatinine=np.clip(np.round(rng.gamma(2.5, 48, size)), 5, None),
        urine_albumin=rng.lognormal(2.05 + 0.8 * people.diabetes, 1.1).round(1) + 0.1,
        crp=np.clip(rng.lognormal(-1.7 + 0.08 * excess, 1.1), 0.01, 25).round(2),
        energy=np.round(rng.lognormal(7.77 - 0.32 * people.female, 0.38)),
    )
