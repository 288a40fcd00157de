"""[margins] and [curves] give what Python gives, and write it."""

import json

import pandas as pd
import pytest
from synthetic import pair

from workbench import run_recipe
from workbench.errors import WorkbenchError
from workbench.recipe.runner import open_recipe

BASE = """
model = { formula = "binomial ~ rcs(x, 3) + age", family = "binomial" }
surrogates.x = { predictor = "proxy", from = ["z"] }
all_samples = { adapter = "file", weights = "w", strata = "stratum", psu = "psu" }
samples = { small = { path = "small.csv" }, large = { path = "large.csv" } }
analyses.alone = { method = "direct", internal = "small" }
analyses.borrowing = { method = "pooled", internal = "small", external = "large" }
"""
REQUESTS = """
labels.group.label = "Diet"
margins.risk = { analysis = "borrowing", variable = "x", at = [0, 9], by = "group", contrast = "ratio" }
margins.grid = { analysis = "alone", variable = "age" }
curves.dose = { analysis = "borrowing", variable = "x", reference = 0 }
"""


@pytest.fixture
def recipe(tmp_path):
    for name, sample in zip(("small", "large"), pair(), strict=True):
        sample.frame.to_csv(tmp_path / f"{name}.csv", index=False)

    def write(text, name="study.toml"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return write


def test_a_recipe_gives_and_writes_what_python_gives(recipe, tmp_path):
    out = tmp_path / "out"
    run = run_recipe(recipe(BASE + REQUESTS), out, offline=True)
    fit, record = run.fits["borrowing"], json.loads((out / "results.json").read_text())
    risk, curve = fit.margins("x", at=[0, 9], by="group", contrast="ratio"), fit.curve("x", reference=0)
    for key, name, table in (("margins", "risk", risk), ("curves", "dose", curve.table)):
        pd.testing.assert_frame_equal(pd.read_csv(out / key / f"{name}.csv"), table, check_dtype=False)
        pd.testing.assert_frame_equal(pd.DataFrame(record[key][name]["estimates"]), table, check_dtype=False)
        assert (out / "figures" / f"{key}_{name}.png").exists()
    pd.testing.assert_frame_equal(run.margins["risk"], risk)
    assert len(run.margins["grid"]) > 30
    assert record["curves"]["dose"]["nonlinearity"]["pvalue"] == run.curves["dose"].nonlinearity.pvalue
    assert any(notice.message.startswith("In margins.risk: x is set to 9") for notice in run.warnings)
    run_recipe(recipe(BASE), out, offline=True, report=False)
    assert not [*out.glob("margins/*"), *out.glob("curves/*"), *out.glob("figures/*")]


def test_an_inherited_request_that_no_longer_applies_is_left_out(recipe):
    recipe(BASE + REQUESTS)
    spec = open_recipe(recipe('extends = "study.toml"\ndrop = ["borrowing"]', "less.toml")).spec
    assert (list(spec.margins), spec.curves) == (["grid"], {})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('margins.m = { analysis = "borowing" }', "margins.m: there is no analysis"),
        ('margins.m = { analysis = "alone", variable = "aeg" }', "Did you mean 'age'"),
        ('margins.m = { analysis = "alone", contrast = "ratio" }', "needs a variable"),
        ('margins.m = { analysis = "alone", variable = "x", at = { x = 1 } }', "under 'fixed'"),
        ('margins.m = { analysis = "alone", variance = "jacknife" }', "jackknife"),
        ('margins."../m" = { analysis = "alone" }', "cannot name a file"),
        ('margins = { m.analysis = "alone", M.analysis = "alone" }', "cannot name a file"),
        ('curves.c = { analysis = "alone" }', "variable' is required"),
        ('curves.c = { analysis = "alone", variable = "x", referenc = 1 }', "Did you mean 'reference'"),
    ],
)
def test_a_mistake_is_found_before_any_data_are_read(recipe, text, message):
    with pytest.raises(WorkbenchError, match=message):
        open_recipe(recipe(BASE + text))
