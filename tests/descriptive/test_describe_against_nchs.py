"""Built-in variables and `describe` give the NHANES prevalences that NCHS published."""

import numpy as np
import pandas as pd
import pytest
from loading import load

from workbench import describe

MEASURES = {
    "Obesity": "obese",
    "Severe obesity": "severely_obese",
    "Hypertension": "measured_hypertension",
    "High Total Cholesterol": "high_total_cholesterol",
    "Low HDL (<40)": "low_hdl",
    "Total diabetes": "total_diabetes",
    "Diagnosed diabetes": "diabetes",
}
CONDITIONS = {
    "20+": "age >= 20",
    "men 20+": "age >= 20 and sex == 'male'",
    "women 20+": "age >= 20 and sex == 'female'",
    "age 20 and over": "age >= 20",
    **{f"age {first}-{first + 9}": f"{first} <= age <= {first + 9}" for first in range(20, 70, 10)},
    "age 70 and over": "age >= 70",
    "sex Male": "sex == 'male'",
    "sex Female": "sex == 'female'",
    "race Hispanic": "race == 'hispanic'",
    "race Mexican American": "mexican_american",
    "race Non-Hispanic Asian": "nh_asian",
    "race Non-Hispanic Black": "race == 'nh_black'",
    "race Non-Hispanic White": "race == 'nh_white'",
    "not pregnant": "not pregnant",
}
AGE_ADJUSTED = {"variable": "age", "cuts": [20, 40, 60], "to": "us2000"}
CYCLES = [f"{year}-{year + 1}" for year in (*range(1999, 2011, 2), 2015, 2017)] + ["2021-2023"]


def prevalence(survey, variable, domain):
    """The percentage, its standard error and the number of people."""
    parts = [part for part in domain.replace(";", ",").split(", ") if not part.endswith(" All")]
    survey = survey.where(" and ".join(CONDITIONS[part] for part in parts if part != "age-adjusted"))
    (row,) = describe(survey, variable, standardize=AGE_ADJUSTED if "age-adjusted" in parts else None).itertuples()
    return 100 * row.estimate, 100 * row.std_error, row.n


@pytest.mark.parametrize("cycle", CYCLES)
def test_every_published_prevalence_is_reproduced_with_its_standard_error(real_data, cycle):
    published = pd.read_csv(real_data / "nchs/nhanes.csv")
    assert set(published.cycle) == set(CYCLES)
    wrong = []
    for weight, rows in published[published.cycle == cycle].groupby("weight"):
        # No weight is named: each group's variables must bring the one that NCHS used.
        variables = [*{MEASURES[measure]: None for measure in rows.measure}, "age", "sex", "race", "pregnant"]
        variables += ["mexican_american", *(["nh_asian"] if cycle > "2011" else [])]
        sample = load(real_data / "mirror", variables, adapter="nhanes", cycles=[cycle])
        assert weight in sample.notes[0]
        for row in rows.itertuples():
            estimate, error, n = prevalence(sample.survey, MEASURES[row.measure], row.domain)
            as_printed = round(estimate, 1) == row.estimate and (np.isnan(row.se) or round(error, 1) == row.se)
            as_in_r = (estimate, error, n) == pytest.approx((row.r_estimate, row.r_se, row.n), abs=1e-5)
            if not (as_printed and as_in_r):
                wrong.append((row.measure, row.domain, estimate, row.r_estimate, error, row.r_se, n, row.n))
    assert not wrong
