"""Borrowing from a summary gives what borrowing from the rows gives."""

import json
import shutil
import subprocess
from contextlib import chdir
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from synthetic import FAMILIES, outcome, pair, people

from workbench import calibrate, read_summary, run_recipe, summarize, write_summary
from workbench.errors import DataError, WorkbenchError

RECIPE = """
[model]
formula = "{outcome} ~ age * group + {costly}"
family = "{family}"
[surrogates.x]
{surrogate}
[all_samples]
adapter = "file"
weights = "w"
strata = "stratum"
psu = "psu"
where = "span < 2.8"
[samples.small]
path = "small.csv"
[samples.large]
{large}
[analyses.a]
method = "external"
internal = "small"
external = ["large"]
"""
LINEAR = 'predictor = "linear"\nfrom = ["z", "group", "span"]'
SQUARED = {"surrogate": LINEAR, "costly": "x + I(x ** 2)"}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, odd = tmp_path_factory.mktemp("files"), {"group": {"c": 'c"); stop("é $x'}}
    people(1).replace(odd).to_csv(folder / "small.csv", index=False)
    people(2, 2400, 20).replace(odd).drop(columns="x").to_csv(folder / "large.csv", index=False)
    return folder


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch, files):
    monkeypatch.chdir(shutil.copytree(files, tmp_path, dirs_exist_ok=True))


def fit(large='path = "large.csv"', family="binomial", surrogate='from = ["z"]', costly="x", left=None):
    text = RECIPE.format(
        outcome=left or outcome(family), family=family, surrogate=surrogate, large=large, costly=costly
    )
    Path("recipe.toml").write_text(text)
    return run_recipe("recipe.toml", "out", report=large.endswith("true")).fits["a"]


def assert_same(one, other):
    pd.testing.assert_frame_equal(
        one.tidy().drop(columns="p_value"), other.tidy().drop(columns="p_value"), rtol=1e-8, atol=0
    )


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"surrogate": LINEAR, "costly": "poly(x, 2) + cr(span, df=3)"},
        {"surrogate": 'predictor = "random_forest"\nfrom = ["z"]\ntrees = 3'},
    ],
)
def test_an_exported_summary_equals_the_microdata(cli, options):
    rows = fit(**options)
    cli("summary", "export", "recipe.toml", "--sample", "large", "--out", "large.json")
    assert json.loads(Path("large.json").read_text())["n"] == rows.sizes["large"]
    assert_same(fit('adapter = "summary"\npath = "large.json"', **options), rows)


@pytest.fixture(scope="module")
def requested(cli, files, tmp_path_factory):
    """By family, the fit from the rows and the folder with R's answer to the request. R is started once for all."""
    parent, found = tmp_path_factory.mktemp("requests"), {}
    for family in FAMILIES:
        with chdir(shutil.copytree(files, parent / family)):
            found[family] = fit(family=family, **SQUARED), parent / family
            cli("harmonize", "export", "recipe.toml", "--sample", "large", "--out", "data.csv")
            cli("summary", "request", "recipe.toml", "--out", ".")
    each = 'for (path in Sys.glob("*/request.R")) source(path, new.env(), chdir = TRUE, encoding = "UTF-8")'
    done = subprocess.run(["Rscript", "-e", each, "data.csv", "large.json"], cwd=parent, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return found


@pytest.mark.r
@pytest.mark.parametrize("family", FAMILIES)
def test_the_requested_script_equals_the_microdata(requested, family):
    rows, folder = requested[family]
    assert "x_predicted" in (folder / "request.txt").read_text()
    shutil.copy(folder / "large.json", "large.json")
    summary = fit('adapter = "summary"\npath = "large.json"', family, **SQUARED)
    if family in ("probit", "gamma", "ordinal"):
        # R takes the expected information for these links, and svyolr's optimizer stops early.
        np.testing.assert_allclose(summary.params, rows.params, atol=1e-5)
        np.testing.assert_allclose(summary.bse, rows.bse, rtol=0.06)
    else:
        assert_same(summary, rows)


@pytest.mark.r
def test_the_requested_script_has_the_strata_and_the_entry(cli):
    options = {"family": "cox", "left": "Surv(span, span + time, event)", "costly": "x + strata(binomial, span > 2)"}
    rows = fit(**options)
    cli("harmonize", "export", "recipe.toml", "--sample", "large", "--out", "data.csv")
    cli("summary", "request", "recipe.toml", "--out", ".")
    done = subprocess.run(["Rscript", "request.R", "data.csv", "large.json"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert_same(fit('adapter = "summary"\npath = "large.json"', **options), rows)


@pytest.mark.parametrize("style", ["R", "Stata", "SAS"])
def test_tables_are_matched_by_name_in_any_order(cli, undrawn, style):
    for name in ("small", "large"):
        frame = pd.read_csv(f"{name}.csv")
        frame.assign(group=frame.group.str[0]).to_csv(f"{name}.csv", index=False)
    rows = fit()
    cli("summary", "export", "recipe.toml", "--sample", "large", "--out", "large.json")
    summary = read_summary("large.json")
    names = {
        "R": ["(Intercept)", "age", "groupb", "factor(group)c", "z", "groupb:age", "age:groupc"],
        "Stata": ["_cons", "age", "2.group", "3.group", "z", "2.group#c.age", "3.group#c.age"],
        "SAS": ["Intercept", "AGE", "group b", "group c", "z", "age*group b", "age*group c"],
    }[style]
    table = pd.DataFrame({"Estimate": summary.coefficients, "Std. Error": np.sqrt(np.diag(summary.covariance))}, names)
    table.loc["1b.group"] = 0
    table[::-1].to_csv("b.csv")
    pd.DataFrame(summary.covariance, names, names).sample(frac=1, random_state=0).to_csv("v.csv")
    large = f'adapter = "summary"\npath = "b.csv"\nfamily = "binomial"\ndf = {summary.df}\n'
    if style == "Stata":
        large += "terms = { " + ", ".join(f'"{a}" = "{b}"' for a, b in zip(names, summary.terms, strict=True)) + " }\n"
    assert_same(fit(large + 'covariance = "v.csv"'), rows)
    rough = fit(large + "borrow_correlations = true")
    assert "borrowed_correlations" in [notice.code for notice in rough.warnings]
    np.testing.assert_allclose(rough.bse, rows.bse, rtol=0.3)
    with pytest.raises(WorkbenchError, match="borrow_correlations"):
        fit(large)


def test_a_summary_of_another_model_is_refused():
    small, large = pair()
    write_summary(summarize("binomial ~ group + x", large, {"x": "z"}, "binomial"), "s.json")
    summary = read_summary("s.json")
    for formula, options, message in [
        ("binomial ~ group + x + age", {}, "lacks age"),
        ("event ~ group + x", {}, "the outcome"),
        ("binomial ~ group + x", {"family": "poisson"}, "the family"),
        ("binomial ~ group + x", {"levels": {"group": ["b", "a", "c"]}}, "reference level"),
    ]:
        with pytest.raises(DataError, match=message):
            calibrate(formula, small, summary, {"x": "z"}, **{"family": "binomial", "method": "external"} | options)
    with pytest.raises(DataError, match="semi-definite"):
        replace(summary, covariance=2 * np.ones((4, 4)) - np.eye(4))
    with pytest.raises(WorkbenchError, match="needs rows"):
        calibrate("binomial ~ group + x", small, summary, {"x": "z"}, "binomial", "pooled")
    linear = {"x": {"predictor": "linear", "from": ["z"]}}
    stale = summarize("gaussian ~ x", large, linear, internal=small.where("age > 0"))
    with pytest.raises(DataError, match="a rule for x_predicted"):
        calibrate("gaussian ~ x", small, stale, linear, method="adaptive")
