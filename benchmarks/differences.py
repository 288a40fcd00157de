"""Coverage under planted differences between the surveys, with and without each remedy, and the test of a shift.

The population is the body-fat sample of NHANES 2001-2006, so it needs `--mirror` or the network. The internal sample
has NHANES's size, 1,543 people in 30 PSUs, and the external one has 6,000.
"""

import argparse
import json
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from workbench import calibrate, simulate
from workbench.data.cache import Cache
from workbench.errors import WorkbenchError, WorkbenchWarning
from workbench.recipe.runner import open_recipe
from workbench.simulation.from_recipe import recipe_study
from workbench.simulation.sampling import distorted

INTERNAL = "[simulation.samples.nhanes]\nn = 1543\npsus = 30\nstrata = 15\n"
EXTERNAL = "[simulation.samples.nhis]\nn = 6000\npsus = 120\nwithhold_weights = true\n"
MEASUREMENT = 'size = "1 + 0.4 * died_10y"\ndistort = {activity = "1.8 * activity", bmi_self = "0.8 + 0.95 * bmi_self"}'
VOLUNTEERS = (
    "size = \"exp(0.04 * age - 0.05 * bmi_self - 0.5 * (sex == 'male') - 0.7 * (race == 'nh_black') "
    "- (smoking == 'current'))\""
)
NESTED = (
    "own_design = true\nreplace = true\n"
    '[simulation.samples.nhanes]\nn = 1543\nwithin = "nhis"\n'
    "[simulation.samples.nhis]\nn = 4000\npsus = 30\nstrata = 15"
)
COSTLY_OUTCOME = """
model = {formula = "total_fat ~ age + sex + race + smoking", family = "gaussian"}
surrogates.total_fat = {predictor = "linear", from = ["bmi_self", "sex"]}
"""
FREE, ALIGN = 'free = ["Intercept", "activity"]', 'align = "age + sex + race + smoking + bmi_self"'
# Each study's recipe, its changes to that recipe, its samples, and the keys of its remedy.
STUDIES = {
    "no difference": ("nhanes_nhis_fat", "", INTERNAL + EXTERNAL, ""),
    "measurement": ("nhanes_nhis_fat", "", INTERNAL + EXTERNAL + MEASUREMENT, FREE),
    "volunteers": ("nhanes_nhis_fat", "", INTERNAL + EXTERNAL + VOLUNTEERS, ALIGN),
    "nested": ("nhanes_nhis_fat", "", NESTED, "assume_independent = false"),
    "cox": ("nhanes_nhis_fat_cox", "", INTERNAL + EXTERNAL + MEASUREMENT, FREE),
    "costly outcome": (
        "nhanes_nhis_fat",
        COSTLY_OUTCOME,
        INTERNAL + EXTERNAL + 'distort = {bmi_self = "bmi_self - 1.5"}',
        'free = ["Intercept"]',
    ),
}


def write_recipe(study: str, folder: Path) -> Path:
    """Plain `pooled`, which takes the samples to be independent, and the remedy with the recommended variance."""
    parent, changes, samples, remedy = STUDIES[study]
    path = folder / "study.toml"
    path.write_text(
        f'extends = "{parent}"\n{changes}\n'
        '[analyses.plain]\nlike = "nhis_pooled"\nassume_independent = true\n'
        f'[analyses.remedy]\nlike = "nhis_pooled"\nvariance = {{internal = "jackknife"}}\n{remedy}\n'
        f'[simulation]\npopulation = "nhanes_all"\nanalyses = ["plain", "remedy"]\n{samples}\n'
    )
    return path


def free_what_was_flagged(recipe: Path, mirror: str | None, count: int) -> pd.DataFrame:
    """Coverage for a user who adds the line that `samples_differ` gives, and for one who follows the verdict."""
    study = recipe_study(open_recipe(recipe), ["remedy"], Cache(mirror=mirror), 0)[0]
    plan, truth, draws = study.plans["remedy"], study.truths["remedy"], study.scenarios["1"]
    options = {"variance": {"internal": "jackknife"}, "levels": plan.levels, "assume_independent": True}
    rows = []
    for number in range(count):
        rng = np.random.default_rng([1, number])
        samples = [distorted(study.population.sample(draws[name], rng), draws[name], rng) for name in plan.samples]
        arguments = (str(plan.formula), *samples, {"total_fat": "bmi_self"}, plan.family)
        try:
            first = second = calibrate(*arguments, **options)
            lines = [each.message.partition("free = ")[2] for each in first.warnings if each.code == "samples_differ"]
            if any(lines):
                free = json.JSONDecoder().raw_decode(lines[0])[0]
                second = calibrate(*arguments, free=free, diagnose=False, **options)
        except WorkbenchError:
            continue
        for user, table in (("frees what was flagged", second.tidy()), ("follows the verdict", first.verdict())):
            covered = (table["conf_low"] <= truth.coefficients) & (truth.coefficients <= table["conf_high"])
            rows += [
                (user, term, 100 * each, 100 * bool(lines)) for term, each in zip(truth.terms, covered, strict=True)
            ]
    table = pd.DataFrame(rows, columns=["user", "term", "coverage_pct", "warned_pct"])
    return table.groupby(["user", "term"], sort=False).mean()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=[*STUDIES, "flagged"], action="append")
    parser.add_argument("--samples", type=int, default=2000)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--mirror")
    options = parser.parse_args()
    warnings.simplefilter("ignore", WorkbenchWarning)
    columns = [
        "analysis",
        "term",
        "coverage_pct",
        "bias_in_sd",
        "variance_ratio",
        "relative_mse",
        "shifted_pct",
        "failed",
    ]
    with TemporaryDirectory() as folder:
        for study in options.only or [*STUDIES, "flagged"]:
            recipe = write_recipe("measurement" if study == "flagged" else study, Path(folder))
            if study == "flagged":
                table = free_what_was_flagged(recipe, options.mirror, options.samples).reset_index()
            else:
                result = simulate(recipe, replicates=options.samples, jobs=options.jobs, mirror=options.mirror)
                table = result.tables["simulation"].eval("bias_in_sd = bias / std_deviation")[columns]
            print(f"\n{study}\n{table.round(2).to_string(index=False)}", flush=True)


if __name__ == "__main__":
    main()
