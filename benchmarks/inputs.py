"""The benchmarks' data and models."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from workbench import Fit, Survey, calibrate, regress, run_recipe

REAL = os.environ.get("WORKBENCH_TEST_DATA") and Path(os.environ["WORKBENCH_TEST_DATA"]).resolve()
MAIN_JOB = ["recipe", "run", "nhanes_nhis_fat", *(["--mirror", str(REAL / "mirror")] if REAL else ["--demo"])]
NUMBERS, CATEGORIES = ["age", "activity"], ["sex", "race", "smoking", "drinking"]
DESIGN = ["weight", "stratum", "psu"]
OUTCOMES = {
    "times in quarters": ("Surv(quarters, died_10y)", ""),
    "exact times": ("Surv(years, died_10y)", ""),
    "age as the time scale, with strata": ("Surv(age, age + quarters, died_10y)", " + strata(cohort)"),
}


def formula(last: str) -> str:
    return f"died_10y ~ {' + '.join([*CATEGORIES, *NUMBERS, last])}"


def cox_formula(last: str, outcome: str = "times in quarters") -> str:
    left, strata = OUTCOMES[outcome]
    return formula(last).replace("died_10y", left) + strata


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


def copies_of(frame: pd.DataFrame, copies: float, *, new_strata: bool = True) -> pd.DataFrame:
    """A larger sample of the same population. Each copy has strata of its own, or else lies in the same PSUs."""
    copy, row = np.divmod(np.arange(round(copies * len(frame))), len(frame))
    large = frame.take(row).reset_index(drop=True)
    return large.assign(weight=large["weight"] / copies, stratum=large["stratum"] + 10_000 * copy * new_strata)


def with_follow_up(frame: pd.DataFrame) -> pd.DataFrame:
    """The files have no dates of death, so each death is given a random one within the ten years."""
    # The times lie on a fine grid, since R would take two that are within 1e-8 of each other as tied.
    ticks = np.random.default_rng(0).integers(1, 1_000_000, len(frame))
    years = np.where(frame["died_10y"] == 1, ticks / 100_000, 10)
    return frame.assign(years=years, quarters=np.ceil(4 * years) / 4, cohort=frame["age"] // 10)


def direct(model: str, frame: pd.DataFrame, family: str, variance: str = "linearization") -> np.ndarray:
    """The estimates and standard errors of one sample's own fit."""
    return answer(regress(model, survey(frame), family, variance=variance))


def pooled(model: str, internal: pd.DataFrame, external: pd.DataFrame, family: str, **options: object) -> np.ndarray:
    """The estimates and standard errors of a pooled calibration, in which self-reported BMI stands in for fat."""
    return answer(calibrate(model, survey(internal), survey(external), {"total_fat": "bmi_self"}, family, **options))


def answer(fit: Fit) -> np.ndarray:
    return np.array([fit.params, fit.bse])
