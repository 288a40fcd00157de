"""Survival curves and the check of proportional hazards, from a recipe and from a fit."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from followed import followed
from synthetic import survey

from workbench import calibrate, regress, run_recipe, summarize
from workbench.errors import DataError, ModelError, WorkbenchError, WorkbenchWarning
from workbench.formula.formula import parse_formula

FORMULA = "Surv(entry, exit, event) ~ x + group + strata(sex)"
RECIPE = f"""
[model]
formula = "{FORMULA}"
family = "cox"
[samples.small]
adapter = "file"
path = "small.csv"
weights = "w"
strata = "stratum"
psu = "psu"
[analyses.a]
method = "direct"
internal = "small"
"""
TABLE = '[survival.groups]\nanalysis = "a"\nvariable = "group"\ntimes = [48, 52]\nstart = 42\ncontrast = "difference"\n'


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    followed(1).to_csv("small.csv", index=False)


def run(text, report=False):
    Path("recipe.toml").write_text(text)
    return run_recipe("recipe.toml", "out", report=report)


def test_a_recipe_writes_what_the_fit_gives_and_removes_it_when_it_is_no_longer_asked_for():
    result, fit = run(RECIPE + TABLE, report=True), regress(FORMULA, survey(followed(1)), "cox")
    expected = fit.survival("group", times=[48, 52], start=42, contrast="difference")
    record = json.loads(Path("out/results.json").read_text())
    recorded = pd.DataFrame(record["survival"]["groups"]["estimates"])
    for table in (result.survival["groups"], pd.read_csv("out/survival/groups.csv"), recorded):
        pd.testing.assert_frame_equal(table, expected, check_dtype=False)
    pd.testing.assert_frame_equal(pd.DataFrame(record["proportional_hazards"]["a"]), fit.proportional_hazards())
    assert not result.warnings
    assert len(fit.plot_survival("group", times=50).axes[0].get_legend().get_texts()) == 3
    assert len(list(Path("out").glob("*/*groups.*"))) == 3
    run(RECIPE)
    assert not list(Path("out").glob("*/*groups.*"))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"a"', '"b"', "no analysis"),
        ('"group"', '"age"', "not a covariate"),
        ("[48, 52]", "[]", "must list numbers"),
        ("[48, 52]", "[true]", "times"),
        ("42", "50", "before the start"),
    ],
)
def test_a_mistake_is_found_before_the_data_are_read(old, new, words):
    Path("small.csv").unlink()
    with pytest.raises(WorkbenchError, match=f"survival.groups.*{words}"):
        run(RECIPE + TABLE.replace(old, new))


def test_hazards_that_cross_are_warned_of():
    frame = followed(1, 1500, 30)
    death = np.random.default_rng(0).exponential(size=1500) ** np.where(frame["group"] == "a", 1.4, 0.6)
    frame.assign(entry=0, exit=death, event=1).to_csv("small.csv", index=False)
    result = run(RECIPE)
    assert [notice.code for notice in result.warnings] == ["nonproportional_hazards"]
    with pytest.warns(WorkbenchWarning, match="ratios of group change"):
        result.fits["a"].proportional_hazards()


def test_hazards_that_cannot_be_tested_are_recorded_as_unknown():
    followed(1).assign(entry=0, exit=1).to_csv("small.csv", index=False)
    run(RECIPE)
    assert json.loads(Path("out/results.json").read_text())["proportional_hazards"]["a"][0]["p_value"] is None


def test_a_summary_serves_only_the_strata_and_the_entry_that_it_was_made_with():
    small, large = survey(followed(3)), survey(followed(4, 2400, 20))

    def borrowing(formula, external):
        return calibrate(formula, small, external, {"x": "z"}, "cox", "external", diagnose=False)

    summary = summarize(FORMULA, large, {"x": "z"}, "cox")
    np.testing.assert_allclose(borrowing(FORMULA, summary).bse, borrowing(FORMULA, large).bse)
    for old, new, words in [(" + strata(sex)", "", "strata sex"), ("entry, ", "", "outcome entry")]:
        with pytest.raises(DataError, match=f"made with the {words}"):
            borrowing(FORMULA.replace(old, new), summary)


def test_rs_names_for_the_three_arguments_are_read():
    assert parse_formula("Surv(time = a, time2 = b, event = d) ~ x") == parse_formula("Surv(a, b, d) ~ x")


def test_a_survival_family_that_would_ignore_strata_is_refused():
    class Simpler(type(regress(FORMULA, survey(followed(1)), "cox").plan.family)):
        takes_strata_and_entry = False

    with pytest.raises(ModelError, match="neither strata"):
        regress(FORMULA, survey(followed(1)), Simpler())
