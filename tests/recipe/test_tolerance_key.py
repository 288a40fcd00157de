"""A recipe's `tolerance`, and what results.json says of it."""

import json

import pandas as pd
import pytest
from synthetic import pair

from workbench import calibrate, run_recipe
from workbench.errors import RecipeError

RECIPE = """
model = { formula = "binomial ~ age + x", family = "binomial" }
surrogates.x.from = ["z"]
all_samples = { adapter = "file", weights = "w", strata = "stratum", psu = "psu" }
samples = { small.path = "small.csv", large.path = "large.csv" }
analyses.main = { method = "pooled", internal = "small", external = ["large"], tolerance = { large = 0.2 } }
"""


@pytest.fixture
def recipe(tmp_path):
    for name, survey in zip(("small", "large"), pair(), strict=True):
        survey.frame.to_csv(tmp_path / f"{name}.csv", index=False)
    (tmp_path / "study.toml").write_text(RECIPE)
    return tmp_path / "study.toml"


def test_a_recipe_gives_what_python_does_and_records_what_it_rests_on(recipe):
    run = run_recipe(recipe, recipe.parent / "out", report=False)
    own, recommended = (
        calibrate("binomial ~ age + x", *pair(), {"x": "z"}, "binomial", tolerance=t) for t in (0.2, 0.05)
    )
    pd.testing.assert_frame_equal(run.fits["main"].tidy(), own.tidy())
    record = json.loads((recipe.parent / "out/results.json").read_text())
    assert record["analyses"]["main"]["tolerance"] == {"large": 0.2}
    assert record["analyses"]["main"]["conflict"]["p_value"] == pytest.approx(own.conflict.p_value)
    sensitivity = record["sensitivity"]["main"]
    assert [row["std_error"] for row in sensitivity["estimates"]] == pytest.approx(recommended.bse.tolist())
    assert sensitivity["tipping_points"] == {"x": "never"}


def test_in_a_conflict_a_recipes_further_results_are_those_of_the_direct_fit(recipe, monkeypatch):
    monkeypatch.setattr("workbench.system.files.CELLS_AT_ONCE", 1000)
    pair()[1].frame.eval("age = -2 * age").to_csv(recipe.with_name("large.csv"), index=False)
    cox = RECIPE.replace("binomial ~", "Surv(time, event) ~").replace('"binomial"', '"cox"')
    direct = 'analyses.alone = { method = "direct", internal = "small", replicate_weights = true }\n'
    survival = "".join(f'survival.{name} = {{ analysis = "{name}", times = [4.0] }}\n' for name in ("main", "alone"))
    recipe.write_text(cox.replace("tolerance = { large = 0.2 }", "replicate_weights = true") + direct + survival)
    run = run_recipe(recipe, recipe.parent / "out", report=False)
    assert run.fits["main"].conflict.found
    for results in (run.survival_results.checks, run.survival_results.survival):
        pd.testing.assert_frame_equal(results["main"].table, results["alone"].table)
    written = pd.read_csv(recipe.parent / "out/replicate_weights/main.csv").filter(like="replicate_")
    expected = run.replicate_weights["alone"].weights.filter(like="replicate_")
    pd.testing.assert_frame_equal(written, expected.reset_index(drop=True), check_names=False)


def test_a_direct_analysis_refuses_its_own_tolerance_and_passes_over_an_inherited_one(recipe):
    direct = 'extends = "study.toml"\n[analyses.main]\nmethod = "direct"\nexternal = []\n'
    (child := recipe.with_name("child.toml")).write_text(direct)
    assert run_recipe(child).fits["main"].method == "direct"
    child.write_text(f"{direct}tolerance = 0.05\n")
    with pytest.raises(RecipeError, match="'tolerance' means nothing"):
        run_recipe(child)
