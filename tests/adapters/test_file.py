"""One data set in every format, value labels, and joins."""

import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from loading import load
from synthetic import people, survey

from workbench import regress, run_recipe
from workbench.errors import DataError

RECIPE = """
model = {{ formula = "binomial ~ x + group", family = "binomial" }}
samples.s = {{ adapter = "file", path = "{}", weights = "w", strata = "stratum", psu = "psu" }}
analyses.a = {{ method = "direct", internal = "s" }}
"""
FRAME = people(1)[["binomial", "x", "group", "w", "stratum", "psu"]].assign(x=lambda f: f.x.mask(f.index < 5))
CODED = FRAME.assign(group=FRAME.group.map({"a": 1, "b": 2, "c": 3}))
LABELS = {"group": {1: "a", 2: "b", 3: "c"}, "binomial": {0: "no", 1: "yes"}, "psu": {1: "one", 2: "one"}}


def from_r(code):
    def write(path):
        FRAME.to_csv("for_r.csv", index=False)
        subprocess.run(["Rscript", "-e", f"d <- read.csv('for_r.csv'); f <- '{path}'; {code}"], check=True)

    return write


WRITERS = {
    "csv": lambda path: FRAME.to_csv(path, index=False),
    "tsv.gz": lambda path: FRAME.to_csv(path, sep="\t", index=False),
    "csv.zip": lambda path: FRAME.to_csv(path, sep=";", decimal=",", index=False),
    "xlsx": lambda path: FRAME.to_excel(path, index=False, startrow=2),
    "parquet": lambda path: FRAME.astype({"group": "category"}).to_parquet(path),
    "xpt": lambda path: pyreadstat.write_xport(FRAME, path),
    "dta": lambda path: pyreadstat.write_dta(CODED, path, variable_value_labels=LABELS),
    "sav": lambda path: pyreadstat.write_sav(
        CODED.fillna(999), path, variable_value_labels=LABELS, missing_ranges={"x": [999]}
    ),
}
R_WRITERS = {
    "rds": from_r("d$group <- factor(d$group); saveRDS(d, f)"),
    "haven.rds": from_r("d$x <- haven::labelled_spss(ifelse(is.na(d$x), 999, d$x), na_values = 999); saveRDS(d, f)"),
    "RData": from_r("save(d, file = f)"),
    "sas7bdat": from_r("haven::write_sas(d, f)"),
}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("ending", [*WRITERS, *(pytest.param(each, marks=pytest.mark.r) for each in R_WRITERS)])
def test_every_format_gives_the_same_estimates(ending):
    (WRITERS | R_WRITERS)[ending](f"data.{ending}")
    Path("recipe.toml").write_text(RECIPE.format(f"data.{ending}"))
    expected = regress("binomial ~ x + group", survey(FRAME), "binomial").tidy()
    pd.testing.assert_frame_equal(run_recipe("recipe.toml").fits["a"].tidy(), expected, rtol=1e-9)


def test_a_map_of_codes_sees_codes_and_a_partly_labelled_number_warns(cli):
    labels = LABELS | {"stratum": {7: "refused"}}
    pyreadstat.write_dta(CODED, "data.dta", variable_value_labels=labels, column_labels={"x": "Body fat"})
    variables = {"first": {"sources": [{"column": "group", "codes": {"1": 1, "2": 0, "3": 0}}]}}
    sample = load(".", ["first", "stratum"], adapter="file", path="data.dta", variables=variables)
    assert list(sample.survey.frame["first"]) == list(FRAME.group == "a")
    assert [notice.code for notice in sample.notices] == ["partly_labelled"]
    assert (
        "Body fat"
        in cli("variables", "search", "fat", "--adapter", "file", "--raw", "--option", 'path="data.dta"').stdout
    )


def test_files_are_joined_on_a_key_and_long_ones_are_summed():
    Path("main.csv").write_text("id,age\n3,30\n1,10\n2,20\n")
    Path("lab.csv").write_text("ID,ldl\n1,100\n3,300\n9,900\n")
    Path("meals.csv").write_text("id,kcal\n1,5\n2,7\n1,6\n")
    join = [{"path": "lab.csv", "on": "id"}, {"path": "meals.csv", "on": "id", "table": "meals"}]
    variables = {"energy": {"sources": [{"table": "meals", "sum": "kcal"}]}}
    sample = load(".", ["ldl", "energy"], adapter="file", path="main.csv", join=join, variables=variables)
    np.testing.assert_array_equal(sample.survey.frame[["ldl", "energy"]], [[300, np.nan], [100, 11], [np.nan, 7]])
    assert "1 rows of lab.csv match nobody and were left out; 1 people" in sample.notices[0].message
    with pytest.raises(DataError, match=r"repeated in 1 rows of meals.csv \(rows 3\)"):
        load(".", ["kcal"], adapter="file", path="main.csv", join=[{"path": "meals.csv", "on": "id"}])


def test_labels_that_differ_only_as_text_are_not_merged_in_silence():
    Path("ids.csv").write_text("psu,y\n1.1,1\n1.10,2\n1.2,3\n")
    sample = load(Path(), ["y"], adapter="file", path="ids.csv", psu="psu")
    assert [notice.code for notice in sample.notices] == ["merged_labels"]
    sample = load(Path(), ["y"], adapter="file", path="ids.csv", psu="psu", text=["psu"])
    assert (sample.notices, sample.survey.df) == ((), 2)
