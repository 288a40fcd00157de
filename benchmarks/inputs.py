"""The benchmarks' data and model."""

import os
from pathlib import Path

import pandas as pd

from workbench import Survey, run_recipe

REAL = os.environ.get("WORKBENCH_TEST_DATA") and Path(os.environ["WORKBENCH_TEST_DATA"]).resolve()
NUMBERS, CATEGORIES = ["age", "activity"], ["sex", "race", "smoking", "drinking"]
DESIGN = ["weight", "stratum", "psu"]


def formula(last: str) -> str:
    return f"died_10y ~ {' + '.join([*CATEGORIES, *NUMBERS, last])}"


def survey(frame: pd.DataFrame) -> Survey:
    return Survey(frame, *DESIGN)


def frames() -> tuple[pd.DataFrame, pd.DataFrame]:
    """NHANES 2003-2004 and NHIS 2003-2004, as `read_csv` gives them: categories are text."""
    columns = ["died_10y", *CATEGORIES, *NUMBERS, "bmi_self", *DESIGN]
    if REAL:
        nhanes = pd.read_csv(REAL / "paper/nhanes_1999_2006.csv").query("cycle == '2003-2004'")
        nhis = pd.read_csv(REAL / "paper/nhis_2003_2004.csv")
    else:
        samples = run_recipe("nhanes_nhis_fat", demo=True).samples
        nhanes, nhis = (
            each.frame[each.domain].rename(columns={f"design_{name}": name for name in DESIGN})
            for each in (samples["nhanes"].survey, samples["nhis"].survey)
        )
    chosen = nhanes[[*columns, "total_fat"]], nhis[columns]
    return tuple(each.dropna().astype(dict.fromkeys(CATEGORIES, "str")).reset_index(drop=True) for each in chosen)
