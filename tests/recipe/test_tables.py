"""A recipe's tables, alone and beside its analyses."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from synthetic import people, survey

from workbench import WorkbenchError, describe, run_recipe
from workbench.recipe.runner import open_recipe

SAMPLE = """
[samples.mine]
adapter = "file"
path = "people.csv"
weights = "w"
strata = "stratum"
psu = "psu"
where = "age > -2"
"""
TABLE = """
[tables.table-1]
sample = "mine"
variables = ["x", "ordinal", "binomial"]
by = "group"
"""
MANUAL = (Path(__file__).parents[2] / "docs/tables.md").read_text()


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    people(1).to_csv("people.csv", index=False)


def recipe(*parts, name="recipe.toml"):
    Path(name).write_text("\n".join(parts))
    return name


def test_a_table_is_what_describe_gives_in_the_run_its_file_and_its_record():
    keys = 'where = "z < 1"\noverall = true\ntest = true\nvariance = { name = "bootstrap", replicates = 20 }'
    run = run_recipe(recipe("seed = 3", SAMPLE, TABLE, keys, "[levels]\nordinal = [4, 3, 2, 1]"), "out", report=False)
    expected = describe(
        survey(people(1)).where("age > -2 and z < 1"),
        ["x", "ordinal", "binomial"],
        "group",
        overall=True,
        test=True,
        variance={"name": "bootstrap", "replicates": 20},
        levels={"ordinal": [4, 3, 2, 1]},
        seed=3,
    )
    pd.testing.assert_frame_equal(run.tables["table-1"], expected)
    written = pd.read_csv("out/tables/table-1.csv")
    record = json.loads(Path("out/results.json").read_text())["tables"]["table-1"]
    for stored in (written, pd.DataFrame(record["estimates"])):
        assert list(stored) == list(expected)
        np.testing.assert_allclose(stored[["estimate", "conf_low"]], expected[["estimate", "conf_low"]], rtol=1e-12)
    assert record["estimates"][0]["reliable"] is None and record["estimates"][-1]["reliable"] is True
    assert "where age > -2 and z < 1" in record["notes"][0]
    assert run.estimates.empty and not run.warnings


def test_a_recipe_of_tables_alone_is_checked_printed_and_reported_with_its_text_as_text(cli):
    people(1).replace({"group": {"a": "=1+1", "b": "<b>[red]"}}).to_csv("people.csv", index=False)
    name = recipe(SAMPLE, TABLE, '[labels.x]\nlabel = "Fat <script>"')
    assert "Tables: table-1." in cli("recipe", "check", name).stdout
    printed = cli("recipe", "run", name, "--offline", "--out", "out").stdout
    assert "Fat <script>, mean" in printed and "<b>[red]" in printed
    assert max(map(len, printed.splitlines())) <= 80
    page = Path("out/report.html").read_text()
    assert "Fat &lt;script&gt;, mean" in page and "<script>" not in page and "<b>" not in page
    assert ",'=1+1," in Path("out/tables/table-1.csv").read_text()
    assert "binomial" in cli("harmonize", "check", name, "--offline").stdout
    assert "people.csv" in cli("data", "fetch", name, "--offline").stdout
    cli("harmonize", "export", name, "--sample", "mine", "--offline", "--out", "rows.csv")
    assert "ordinal" in pd.read_csv("rows.csv")
    assert "only tables" in cli("simulate", name, "--offline", fails=True).output


def test_a_table_that_is_dropped_leaves_the_folder():
    run_recipe(recipe(SAMPLE, TABLE), "out", report=False)
    other = '[tables.other]\nsample = "mine"\nvariables = "z"'
    run_recipe(recipe('extends = "recipe.toml"\ndrop = "table-1"', other, name="next.toml"), "out", report=False)
    assert [path.name for path in Path("out/tables").iterdir()] == ["other.csv"]


def test_a_tables_warning_says_where_it_arose():
    people(1).assign(x=lambda frame: frame.x.where(frame.z < 0)).to_csv("people.csv", index=False)
    (warning,) = run_recipe(recipe(SAMPLE, TABLE, "[levels]\nordinal = [1, 2, 3, 4]")).warnings
    assert warning.code == "many_unknown" and warning.message.startswith("table-1: mine loses")


def test_labelled_codes_are_a_category_unless_they_are_stated_to_be_numbers():
    labels = {"ordinal": {1: "poor", 2: "fair", 3: "good", 4: "best"}}
    people(1).to_stata("people.dta", write_index=False, value_labels=labels)
    sample = SAMPLE.replace(".csv", ".dta")
    table = run_recipe(recipe(sample, TABLE)).tables["table-1"]
    assert list(table.level[table.variable == "ordinal"][:4]) == ["poor", "fair", "good", "best"]
    table = run_recipe(recipe(sample, TABLE, 'statistic = { ordinal = "mean" }')).tables["table-1"]
    assert set(table.statistic[table.variable == "ordinal"]) == {"mean"}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "'analyses' or 'tables' is required"),
        (TABLE.replace('"mine"', '"mien"'), "tables.table-1: there is no sample 'mien'"),
        (TABLE + "overal = true", "Did you mean 'overall'"),
        (TABLE + 'where = "z <"', "tables.table-1"),
        (TABLE + 'variance = "jacknife"', "jackknife"),
        (TABLE + 'standardize = { variable = "age", cuts = [20, 41], to = "us2000" }', "cannot be cut at 41"),
        (TABLE + "[levels]\nordnal = [1, 2]", "Did you mean 'ordinal'"),
        (TABLE.replace("table-1", '"../one"'), "cannot be the name of a file"),
        (TABLE + TABLE.replace("table-1", "Table-1"), "would be one file"),
        ('[samples.us]\nadapter = "nhanes"\ncycles = ["2003-2004"]\n' + TABLE.replace("mine", "us"), "'x'"),
    ],
)
def test_a_mistake_is_found_without_data(text, words):
    Path("people.csv").unlink()
    with pytest.raises(WorkbenchError, match=words):
        open_recipe(recipe(SAMPLE, text))


def test_a_table_and_an_analysis_each_take_the_weight_of_their_own_variables():
    sample = '[samples.us]\nadapter = "nhanes"\ncycles = ["2003-2004"]\nwhere = "age >= 20"\nderive.fat = "total_fat"'
    analysis = '[model]\nformula = "age ~ sex"\nfamily = "gaussian"\n[analyses.a]\nmethod = "direct"\ninternal = "us"'
    tables = [f'[tables.{name}]\nsample = "us"\nvariables = "{name}"' for name in ("fat", "age")]
    alone, run = (run_recipe(recipe(sample, analysis, *each), demo=True) for each in ([], tables))
    pd.testing.assert_frame_equal(run.estimates, alone.estimates)
    assert "WTMEC2YR" in run.tables["fat"].attrs["notes"][0] and "WTINT2YR" in run.tables["age"].attrs["notes"][0]


def test_the_manuals_examples_give_nchss_obesity(real_data):
    toml, python = (re.search(rf"```{language}\n(.*?)```", MANUAL, re.DOTALL)[1] for language in ("toml", "python"))
    run = run_recipe(recipe(toml), mirror=real_data / "mirror", offline=True)
    assert round(100 * run.tables["obesity"].estimate[0], 1) == 42.4
    assert not run.warnings
    names = {"survey": run.table_results["table_1"].sample.survey}
    exec(python, names)
    pd.testing.assert_frame_equal(names["table"], run.tables["table_1"])


@pytest.mark.parametrize("more", ["", 'where = "z < 1"', '[tables.other]\nsample = "mine"\nvariables = ["z"]'])
def test_a_recipe_of_tables_keeps_its_sample_in_the_samples_own_domain(more):
    run = run_recipe(recipe(SAMPLE, TABLE, more))
    kept, expected = run.samples["mine"], survey(people(1)).where("age > -2")
    variables = ["x", "z"] if "other" in more else ["x"]
    pd.testing.assert_frame_equal(describe(kept.survey, variables), describe(expected, variables))
    assert kept.for_analysis("table-1").survey.n == (expected.where("z < 1") if "where" in more else expected).n
