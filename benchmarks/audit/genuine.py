"""What borrowing delivers on genuine files: one NHANES cycle borrows from NHIS 2017, and three others judge it."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from workbench import Fit, Survey, calibrate, regress, run_recipe

COVARIATES = ["age", "sex", "race", "education", "smoking"]
TOLERANCE = 0.05
OUTCOMES = {
    "Ten outcomes": [
        *("diabetes", "hypertension", "asthma", "cancer", "stroke", "heart_attack", "coronary_disease"),
        *("high_cholesterol", "insured", "fair_or_poor_health"),
    ],
    "Six others": ["angina", "arthritis", "emphysema", "insulin_use", "blood_pressure_medication", "partnered"],
}
"""The tolerance was chosen on the ten."""


def complete_cases(frame: pd.DataFrame, variables: list[str]) -> Survey:
    """The adults of 20 to 79 for whom these are known, with weights that add up to 1."""
    known = frame["age"].between(20, 79) & frame[variables].notna().all(axis=1)
    weights = frame["design_weight"].where(known, 0)
    design = frame[[*variables, "design_stratum", "design_psu"]].assign(weight=weights / weights.sum())
    return Survey(design, "weight", "design_stratum", "design_psu")


def fits(outcome: str, nhanes: pd.DataFrame, nhis: pd.DataFrame) -> Iterator[tuple[str, str, Fit, Fit]]:
    """For each cycle and analysis, its fit and the judge's."""
    formula, shared = f"{outcome} ~ {' + '.join(COVARIATES)} + waist", [outcome, *COVARIATES, "bmi_self"]
    external = complete_cases(nhis, shared)
    for cycle in nhanes["cycle"].unique():
        own, others = (nhanes[rows] for rows in (nhanes["cycle"] == cycle, nhanes["cycle"] != cycle))
        judge = regress(formula, complete_cases(others, [*shared, "waist"]), "binomial")
        arguments = (formula, complete_cases(own, [*shared, "waist"]), external, {"waist": "bmi_self"}, "binomial")
        options = {"free": ["Intercept"], "assume_independent": True}
        for tolerance in (0, TOLERANCE):
            fit = calibrate(*arguments, tolerance=tolerance, **options)
            if not tolerance:
                yield cycle, "The cycle alone", fit.alone, judge
            yield cycle, f"`pooled`, tolerance {tolerance}", fit, judge
            yield cycle, f"`pooled`, tolerance {tolerance}, following the verdict", fit.reported, judge


def readings(mirror: str | None) -> pd.DataFrame:
    """One row for each outcome, cycle, analysis and slope."""
    samples = run_recipe(Path(__file__).with_suffix(".toml"), mirror=mirror).samples
    nhanes, nhis = (samples[name].survey.frame for name in ("nhanes", "nhis"))
    tables = []
    for group, outcomes in OUTCOMES.items():
        for outcome in outcomes:
            for cycle, analysis, fit, judge in fits(outcome, nhanes, nhis):
                figures = {"gap": fit.params - judge.params, "variance": fit.bse**2, "judge_variance": judge.bse**2}
                labels = {"outcomes": group, "outcome": outcome, "cycle": cycle, "analysis": analysis}
                tables.append(pd.DataFrame(figures | labels).drop("Intercept").reset_index())
    return pd.concat(tables, ignore_index=True)


def scores(table: pd.DataFrame) -> pd.DataFrame:
    """A gain is the cycle's own mean error over the analysis's, with each slope's in units of its direct variance.

    The error that is claimed is the variance. The one that is delivered is the squared gap, less the judge's variance.
    """
    slope = ["outcome", "cycle", "term"]
    alone = table[table["analysis"] == "The cycle alone"].set_index(slope)["variance"].rename("alone")
    table = table.join(alone, on=slope)
    z_squared = table["gap"] ** 2 / (table["variance"] + table["judge_variance"])
    parts = {"agrees": np.sqrt(z_squared) < 1.96, "z_squared": z_squared, "claimed": table["variance"] / table["alone"]}
    parts["delivered"] = (table["gap"] ** 2 - table["judge_variance"]) / table["alone"]
    means = pd.DataFrame(parts).groupby([table["outcomes"], table["analysis"]], sort=False).mean()
    gains = means[["claimed", "delivered"]]
    return means.assign(**gains.rdiv(gains.xs("The cycle alone", level="analysis"), level="outcomes"))
