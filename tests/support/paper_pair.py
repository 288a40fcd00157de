"""The authors' own analysis files for NHANES 2003-2004 and NHIS, with their model."""

import pandas as pd

from workbench import Survey

FORMULA = "died_10y ~ age + sex + race + activity + smoking + drinking + total_fat"
LEVELS = {
    "sex": ["male", "female"],
    "race": ["nh_white", "nh_black", "hispanic", "nh_other"],
    "smoking": ["never", "former", "current"],
    "drinking": ["none", "moderate", "heavy"],
}


def paper_pair(real_data):
    nhanes, nhis = (pd.read_csv(real_data / f"paper/{name}.csv") for name in ("nhanes_1999_2006", "nhis_2003_2004"))
    return [Survey(each, "weight", "stratum", "psu") for each in (nhanes.query("cycle == '2003-2004'"), nhis)]
