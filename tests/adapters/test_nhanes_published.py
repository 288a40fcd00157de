"""Built-in variables alone give the prevalences that NCHS published."""

import warnings

import numpy as np
import pandas as pd
import pytest
from loading import load

from workbench import regress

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
US_2000 = np.array([0.396579, 0.371795, 0.231626])
CYCLES = ["1999-2000", "2001-2002", "2003-2004", "2005-2006", "2007-2008", "2009-2010", "2015-2016", "2017-2018"]
CYCLES += ["2021-2023"]


def prevalence(survey, variable, domain):
    """The percentage, its standard error and the number of people."""
    parts = [part for part in domain.replace(";", ",").split(", ") if not part.endswith(" All")]
    survey = survey.where(" and ".join(CONDITIONS[part] for part in parts if part != "age-adjusted"))
    formula, shares = ("0 + age_group", US_2000) if "age-adjusted" in parts else ("1", np.ones(1))
    with warnings.catch_warnings(action="ignore"):
        fit = regress(f"{variable} ~ {formula}", survey, family="gaussian")
    return 100 * shares @ fit.params, 100 * np.sqrt(shares @ fit.cov_params().to_numpy() @ shares), fit.nobs


@pytest.mark.parametrize("cycle", CYCLES)
def test_every_published_prevalence_is_reproduced_with_its_standard_error(real_data, cycle):
    published = pd.read_csv(real_data / "nchs/nhanes.csv")
    assert set(published.cycle) == set(CYCLES)
    wrong = []
    for weight, rows in published[published.cycle == cycle].groupby("weight"):
        # No weight is named: each group's variables must bring the one that NCHS used.
        variables = [*{MEASURES[measure]: None for measure in rows.measure}, "age", "sex", "race", "pregnant"]
        variables += ["mexican_american", *(["nh_asian"] if cycle > "2011" else [])]
        groups = {"age_group": "if_else(age < 40, 'a', if_else(age < 60, 'b', 'c'))"}
        sample = load(real_data / "mirror", variables, adapter="nhanes", cycles=[cycle], derive=groups)
        assert weight in sample.notes[0]
        for row in rows.itertuples():
            estimate, error, n = prevalence(sample.survey, MEASURES[row.measure], row.domain)
            as_printed = round(estimate, 1) == row.estimate and (np.isnan(row.se) or round(error, 1) == row.se)
            as_in_r = (estimate, error, n) == pytest.approx((row.r_estimate, row.r_se, row.n), abs=1e-5)
            if not (as_printed and as_in_r):
                wrong.append((row.measure, row.domain, estimate, row.r_estimate, error, row.r_se, n, row.n))
    assert not wrong
