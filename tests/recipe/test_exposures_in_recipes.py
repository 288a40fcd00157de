"""A recipe's [exposures], and formulas that extend the one that they inherit."""

import json
import math
import re
from pathlib import Path

import pandas as pd
import pytest
from recipe_text import write_recipe
from synthetic import pair

from workbench import calibrate, exposure_table, run_recipe
from workbench.errors import RecipeError
from workbench.recipe.runner import open_recipe

SMALL, LARGE = pair()
OPTIONS = {"variable": "x", "models": ["1"], "subgroups": ["group"], "curve": True, "describe": True}
RECIPE = {
    "model": {"formula": "binomial ~ age + x", "family": "binomial"},
    "surrogates": {"x": {"from": ["z"]}},
    "labels": {"x": {"label": "Lead <b>", "per": 2, "unit": "per 2 g"}, "group": {"label": "Region"}},
    "all_samples": {"adapter": "file", "weights": "w", "strata": "stratum", "psu": "psu"},
    "samples": {"small": {"path": "small.csv"}, "large": {"path": "large.csv"}},
    "analyses": {
        "other": {"method": "external", "internal": "small", "external": "large"},
        "main": {"like": "other", "method": "pooled"},
    },
    "exposures": {"lead": {"analysis": "main", **OPTIONS}},
}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    SMALL.frame.to_csv("small.csv", index=False)
    LARGE.frame.to_csv("large.csv", index=False)


def test_a_run_leads_with_its_exposure_table_and_writes_what_python_gives(cli):
    printed = cli("recipe", "run", write_recipe(Path("study.toml"), RECIPE), "--out", "out").stdout
    expected = exposure_table(calibrate("binomial ~ age + x", SMALL, LARGE, {"x": "z"}, "binomial"), **OPTIONS)
    written = pd.read_csv("out/exposures/lead.csv")
    numbers = ["n", "events", "estimate", "std_error", "df", "conf_low", "conf_high", "p_value"]
    assert list(written.columns[:12]) == ["kind", "model", "subgroup", "level", *numbers]
    pd.testing.assert_frame_equal(written[numbers], expected.table[numbers], check_dtype=False)
    assert {path.name for path in Path("out/exposures").iterdir()} == {
        f"lead{part}.csv" for part in ("", ".curve", ".characteristics")
    }
    record = json.loads(Path("out/results.json").read_text("utf-8"))
    assert (record["primary"], record["exposures"]["lead"]["conflict"]["found"]) == ("main", False)

    per_two = f"{math.exp(2 * written['estimate'][written['kind'] == 'continuous'].iloc[-1]):.2f}"
    screen = " ".join(printed.split())
    assert re.search(
        rf"Lead <b> was associated.*?ratio {per_two} .*highest quartile.*tipping point.*p for trend", screen
    )
    page = Path("out/report.html").read_text("utf-8")
    places = [page.index(words) for words in ("highest quartile", "Characteristics of", "p for trend</")]
    assert places == sorted(places)
    assert "Lead <b>" not in page


def test_everything_includes_the_exposures_table_one(cli):
    printed = cli("recipe", "run", write_recipe(Path("study.toml"), RECIPE), "--all", "--no-report").stdout
    assert printed.index("People in the sample") < printed.index("p for trend") < printed.index("p for interaction")


def test_a_mistake_in_a_table_is_found_before_any_data_are_read():
    Path("small.csv").unlink()
    recipe = RECIPE | {"exposures": {"lead": {"analysis": "main", "variable": "x", "models": ["aeg"]}}}
    with pytest.raises(RecipeError, match=r"exposures\.lead: The model \"aeg\""):
        open_recipe(write_recipe(Path("study.toml"), recipe))


def test_a_formula_extends_the_recipes_or_the_one_that_it_is_like():
    direct = {"method": "direct", "internal": "small"}
    analyses = {
        "more": direct | {"model": {"formula": ". ~ . + span + group"}},
        "less": {"like": "more", "model": {"formula": "~ . - age - span"}},
    }
    base = {key: RECIPE[key] for key in ("model", "all_samples", "samples")} | {"analyses": analyses}

    def formulas(name, tables):
        return [str(plan.formula) for plan in open_recipe(write_recipe(Path(name), tables)).plans.values()]

    assert formulas("base.toml", base) == ["binomial ~ age + x + span + group", "binomial ~ x + group"]
    child = {"extends": "base.toml", "model": {"formula": "event ~ . + z"}}
    assert formulas("child.toml", child) == ["event ~ age + x + z + span + group", "event ~ x + z + group"]
    analyses["more"]["model"]["formula"] = ". ~ . - agee"
    with pytest.raises(RecipeError, match=r"analyses\.more\.model\.formula: The formula removes agee"):
        formulas("base.toml", base)


def test_a_run_names_the_cut_points_of_a_formula():
    model = {"formula": "binomial ~ qcut(x, 3)", "family": "binomial"}
    recipe = {key: RECIPE[key] for key in ("all_samples", "samples")} | {"model": model}
    recipe["analyses"] = {"main": {"method": "direct", "internal": "small"}}
    run = run_recipe(write_recipe(Path("study.toml"), recipe))
    assert f"{run.fits['main'].cut_points['qcut(x, 3)'][0]:.5g}" in repr(run)


def test_a_condition_under_subgroups_is_told_to_become_a_variable(tmp_path):
    (tmp_path / "recipe.toml").write_text(
        'extends = "nhanes_albuminuria_mortality"\nexposures.albumin.subgroups = ["age >= 65"]'
    )
    with pytest.raises(RecipeError, match=r"^exposures\.albumin\.subgroups: ") as raised:
        run_recipe(tmp_path / "recipe.toml", demo=True)
    assert raised.value.hint.endswith("Make age >= 65 a variable under 'derive', or with assign().")
