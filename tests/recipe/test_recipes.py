"""Recipes on users' own files: their keys, their mistakes and their outputs."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from workbench import Survey, calibrate, run_recipe
from workbench.errors import OutputError, WorkbenchError

RECIPE = """
[model]
formula = "y ~ group + x"
family = "gaussian"
[surrogates.x]
from = ["z"]
[all_samples]
adapter = "file"
weights = "w / 2"
strata = "h"
psu = "c"
where = "age >= 30"
[samples.small]
path = "small.csv"
[samples.large]
path = "large.csv"
[analyses.both]
method = "pooled"
internal = "small"
external = ["large"]
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    rng = np.random.default_rng(1)
    for name, n in (("small", 300), ("large", 900)):
        x = rng.normal(size=n)
        columns = {"x": x, "z": x + rng.normal(0, 0.5, n), "y": x + rng.normal(size=n), "age": rng.integers(20, 70, n)}
        columns |= {"w": rng.uniform(1, 3, n) * 900 / n, "h": rng.integers(8, size=n), "c": rng.integers(3, size=n)}
        frame = pd.DataFrame({**columns, "group": rng.choice(["a", "[bold]b"], n)})
        frame.drop(columns=["x"] * (name == "large")).to_csv(tmp_path / f"{name}.csv", index=False)
    (tmp_path / "recipe.toml").write_text(RECIPE)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def edited(old, new):
    assert old in RECIPE
    Path("recipe.toml").write_text(RECIPE.replace(old, new))
    return "recipe.toml"


def test_a_recipe_gives_the_python_apis_result_at_full_precision(folder, cli, undrawn):
    result = cli("recipe", "run", edited("[model]", 'title = "[red]T"\n[levels]\ngroup = ["a", "[bold]b"]\n[model]'))
    small, large = (Survey(pd.read_csv(f"{n}.csv"), "w / 2", "h", "c").where("age >= 30") for n in ("small", "large"))
    fit = calibrate("y ~ group + x", small, large, {"x": "z"}, levels={"group": ["a", "[bold]b"]})
    written = pd.read_csv("results/recipe/estimates.csv")
    pd.testing.assert_frame_equal(written.drop(columns="analysis"), fit.tidy(), rtol=1e-11)
    weights = pd.read_csv("results/recipe/weights.csv")
    assert list(weights.id) == list(fit.weights.index)
    np.testing.assert_allclose(weights.calibrated_weight, fit.weights, rtol=1e-11)
    record = json.loads(Path("results/recipe/results.json").read_text())
    assert record["samples"]["small"]["n"] == small.n
    np.testing.assert_allclose(record["analyses"]["both"]["covariance"], fit.cov_params(), rtol=1e-9)
    assert "[red]T" in result.stdout
    assert "group: [bold]b" in result.stdout


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("family =", "famly =", "Did you mean 'family'"),
        ('"gaussian"', '"gausian"', "Did you mean 'gaussian'"),
        ("strata =", "stratum =", "Did you mean 'strata'"),
        ('"pooled"', '"poled"', "Did you mean 'pooled'"),
        ('["large"]', '["larg"]', "Did you mean 'large'"),
        ('["large"]', '["small"]', "used twice"),
        ('"pooled"', '"direct"', "'external' means nothing"),
        ('"pooled"', '"pooled"\ndistance = { name = "greg", bounds = [0, 2] }', "unknown key 'bounds'"),
        ("[surrogates.x]", "[surrogates.xx]", "Did you mean 'x'"),
        ("[model]", '[levels]\ngrop = ["a", "b"]\n[model]', "Did you mean 'group'"),
        ("[model]", 'extends = "recipe.toml"\n[model]', "extends itself"),
        ("[model]", 'drop = ["both"]\n[model]', "needs 'extends'"),
        ('path = "small.csv"', 'like = "small"', "circle"),
        ('psu = "c"', 'derive = { a = "b", b = "a" }', "circle"),
    ],
)
def test_mistakes_are_found_without_data(folder, cli, old, new, message):
    (folder / "small.csv").unlink()
    assert message in " ".join(cli("recipe", "check", edited(old, new), fails=True).stderr.split())


@pytest.mark.parametrize("old", ["age >= 30", "w / 2", "group + x"])
@pytest.mark.parametrize("code", ["open('ran', 'w')", "I(__import__('os').mkdir('ran'))", "I(age.to_csv('ran'))"])
def test_a_recipe_cannot_run_code(folder, old, code):
    with pytest.raises(WorkbenchError, match="not allowed"):
        run_recipe(edited(old, code))
    assert not (folder / "ran").exists()


def test_an_extending_recipe_keeps_its_parents_paths_and_overrides_its_keys(folder):
    (folder / "sub").mkdir()
    (folder / "sub/child.toml").write_text('extends = "../recipe.toml"\n[analyses.both.model]\nformula = "y ~ x"')
    assert run_recipe("sub/child.toml").fits["both"].terms == ["Intercept", "x"]


def test_fill_is_counted_in_the_domain_and_seen_by_derived_variables(folder):
    frame = pd.read_csv("small.csv")
    frame.loc[:49, "z"] = np.nan
    frame.to_csv("small.csv", index=False)
    run = run_recipe(edited('psu = "c"', 'psu = "c"\nfill = { z = 7 }\nderive = { twice = "2 * z" }'))
    assert run.samples["small"].filled == {"z": (frame.age[:50] >= 30).sum()}
    assert set(run.samples["small"].survey.frame.twice[:50]) == {14}


def test_a_design_that_was_left_out_is_shown(folder, cli):
    assert "no PSUs given" in " ".join(cli("recipe", "run", edited('psu = "c"', ""), "--no-report").stdout.split())


def test_one_file_as_both_samples_is_refused(folder):
    with pytest.raises(WorkbenchError, match="nothing to lend"):
        run_recipe(edited("large.csv", "small.csv"))


def test_other_peoples_files_are_neither_removed_nor_replaced(folder):
    (folder / "weights.csv").write_text("mine")
    with pytest.raises(OutputError, match="not from an earlier run"):
        run_recipe("recipe.toml", folder)
    assert (folder / "weights.csv").read_text() == "mine"
    run_recipe("recipe.toml", "out", report=False)
    (folder / "out/notes.txt").write_text("mine")
    run_recipe("recipe.toml", "out", report=False)
    assert {path.name for path in Path("out").iterdir()} == {
        "notes.txt",
        "estimates.csv",
        "weights.csv",
        "results.json",
    }


def test_list_show_new_and_fetch(folder, cli, undrawn):
    assert "paper_table_s2" in cli("recipe", "list").stdout
    assert cli("recipe", "show", "recipe.toml").stdout.strip() == RECIPE.strip()
    cli("recipe", "new", "mine")
    assert "exists" in cli("recipe", "new", "mine", fails=True).stderr
    assert "DXX_C.xpt" in cli("data", "fetch", "mine.toml", "--demo").stdout
    assert "calibrated" in cli("recipe", "run", "mine.toml", "--demo").stdout
