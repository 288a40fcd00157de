"""`load` gives the survey that a recipe would, with the same checks and warnings."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from synthetic import people, survey

from workbench import WorkbenchError, describe, load, regress, run_recipe
from workbench.errors import WorkbenchWarning

DESIGN = {"weights": "w", "strata": "stratum", "psu": "psu"}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    people(1).to_csv("people.csv", index=False)


def test_a_loaded_survey_gives_a_recipes_fit_and_warnings():
    Path("recipe.toml").write_text("""
        model = { formula = "waist ~ age + smoking", family = "gaussian" }
        analyses.main = { method = "direct", internal = "nhanes" }
        [samples.nhanes]
        adapter = "nhanes"
        cycles = "2003..2006"
        where = "age >= 20"
        fill = { smoking = "never" }
    """)
    run = run_recipe("recipe.toml", demo=True)
    with warnings.catch_warnings(record=True, action="always") as raised:
        variables, fill = ["waist", "age", "smoking"], {"smoking": "never"}
        nhanes = load("nhanes", variables, cycles="2003..2006", where="age >= 20", fill=fill, demo=True)
        fit = regress("waist ~ age + smoking", nhanes)
    pd.testing.assert_frame_equal(fit.tidy(), run.fits["main"].tidy())
    codes = {str(each.message).partition(":")[0] for each in raised if each.category is WorkbenchWarning}
    assert codes == {notice.code for notice in run.warnings} >= {"synthetic_data"}


@pytest.mark.parametrize(
    ("keys", "weight"),
    [({}, "WTINT2YR"), ({"where": "waist > 80"}, "WTMEC2YR"), ({"derive": {"wide": "waist > 100"}}, "WTMEC2YR")],
)
def test_the_weight_suits_every_variable_that_is_loaded(keys, weight):
    nhanes = load("nhanes", "age", cycles="2003-2004", demo=True, **keys)
    published = load("nhanes", weight, cycles="2003-2004", demo=True).frame[weight]
    assert np.array_equal(nhanes.weights, published)
    assert weight in repr(nhanes) and "synthetic" in repr(nhanes)


def test_real_glycohemoglobin_has_the_examination_weight_over_four_cycles(real_data):
    keys = {"cycles": "2011..2018", "where": "age >= 20", "mirror": real_data / "mirror"}
    nhanes = load("nhanes", variables=["age", "waist", "LBXGH", "WTMEC2YR"], **keys)
    assert np.allclose(nhanes.weights, nhanes.frame["WTMEC2YR"] / 4)


def test_a_file_is_loaded_with_keys_in_pythons_own_types():
    loaded = load(
        "file",
        ("x", {"twice": {"sources": [{"expression": "2 * x"}]}}),
        path=Path("people.csv"),
        where=("z < 1",),
        **DESIGN,
    )
    expected = survey(people(1)).assign(twice="2 * x").where("z < 1")
    pd.testing.assert_frame_equal(describe(loaded, ["x", "twice"]), describe(expected, ["x", "twice"]))


def test_a_column_whose_name_looks_like_an_expression_can_be_the_weight():
    people(1).assign(**{"w-1": 3.0}).to_csv("people.csv", index=False)
    assert set(load("file", "x", path="people.csv", weights="w-1").weights) == {3}


def test_a_labelled_outcome_gives_the_fit_of_its_codes():
    labels = {"binomial": {0: "well", 1: "ill"}, "ordinal": {1: "poor", 2: "fair", 3: "good", 4: "best"}}
    people(1).to_stata("people.dta", write_index=False, value_labels=labels)
    loaded = load("file", ["x", "binomial", "ordinal"], path="people.dta", labels={"binomial": "codes"}, **DESIGN)
    fit, expected = (regress("binomial ~ x", each, "binomial") for each in (loaded, survey(people(1))))
    assert np.allclose(fit.params, expected.params)
    with pytest.raises(WorkbenchError, match="ordinal"):
        loaded.where("ordinal >= 3")


@pytest.mark.parametrize(
    ("adapter", "variables", "keys", "message"),
    [
        ("nhanes", "age", {"cycle": "2003-2004"}, "Did you mean 'cycles'"),
        ("nhanse", "age", {}, "Did you mean 'nhanes'"),
        ("nhanes", ["age", 3], {"cycles": "2003-2004"}, "holds 3, which is no name"),
        ("nhanes", "smoking", {"cycles": "2003-2004", "fill": {"smoking": "nevr"}}, "Did you mean 'never'"),
        ("summary", "age", {"path": "summary.json"}, "read_summary"),
    ],
)
def test_a_mistake_is_named_before_any_file_is_fetched(adapter, variables, keys, message, empty_cache):
    with pytest.raises(WorkbenchError, match=message):
        load(adapter, variables, offline=True, **keys)
