"""An analysis and all its exposure tables have one verdict, which every output of a run follows."""

import json
from pathlib import Path

import pandas as pd
import pytest
from recipe_text import write_recipe
from synthetic import pair

from workbench import run_recipe

SMALL, LARGE = pair()
CONFOUNDED = LARGE.assign(age="age + z", gaussian="gaussian + 0.3 * z")
"""Age confounds in this survey only, so just the unadjusted models differ."""
CRUDE = {"variable": "x", "models": ["1"], "groups": 2}
ADJUSTED = {"variable": "x", "groups": 3}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(large, tables, out=None, *, report=False, **options):
    SMALL.frame.to_csv("small.csv", index=False)
    large.frame.to_csv("large.csv", index=False)
    analysis = {"method": "pooled", "internal": "small", "external": "large"} if large is not SMALL else {}
    recipe = {
        "model": {"formula": "gaussian ~ x + age", "family": "gaussian"},
        "surrogates": {"x": {"from": ["z"]}},
        "all_samples": {"adapter": "file", "weights": "w", "strata": "stratum", "psu": "psu"},
        "samples": {"small": {"path": "small.csv"}, "large": {"path": "large.csv"}},
        "analyses": {"main": (analysis or {"method": "direct", "internal": "small"}) | options},
        "margins": {"mean": {"analysis": "main", "variable": "x", "at": [0, 1], "contrast": "difference"}},
        "curves": {"line": {"analysis": "main", "variable": "x"}},
        "exposures": {name: {"analysis": "main", **table} for name, table in tables.items()},
    }
    return run_recipe(write_recipe(Path("study.toml"), recipe), out, report=report)


def test_a_conflict_in_one_crude_model_leaves_every_output_to_the_direct_fit():
    tables = {"adjusted": ADJUSTED, "crude": CRUDE}
    assert not run(CONFOUNDED, {"adjusted": ADJUSTED}).fits["main"].conflict.found
    borrowed = run(CONFOUNDED, tables, "borrowed", report=True, replicate_weights=True)
    direct = run(SMALL, tables, "direct", replicate_weights=True)
    files = [path.relative_to("direct") for path in Path("direct").glob("*/*.csv")]
    assert {"exposures", "margins", "curves"} <= {path.parent.name for path in files}
    for path in files:
        pd.testing.assert_frame_equal(pd.read_csv("borrowed" / path), pd.read_csv("direct" / path))
    pd.testing.assert_frame_equal(borrowed.replicate_weights["main"].weights, direct.replicate_weights["main"].weights)

    record = json.loads(Path("borrowed/results.json").read_text("utf-8"))
    analysis = record["analyses"]["main"]
    assert {term: row["estimate"] for term, row in analysis["verdict"].items()} == direct.fits["main"].params.to_dict()
    assert (
        analysis["conflict"] == record["exposures"]["adjusted"]["conflict"] == record["exposures"]["crude"]["conflict"]
    )
    assert analysis["conflict"]["models"] == [["x", "Model 1"]]
    assert not record.get("sensitivity")

    (warning,) = (each.message for each in borrowed.warnings if each.code == "conflict_in_table")
    assert "in Model 1 of the table of x" in warning and "before looking at the result" in warning
    page = " ".join(Path("borrowed/report.html").read_text("utf-8").split())
    assert page.index("agree once fully adjusted") < page.index("<table")
    assert "no conflict" not in page and "So report the estimates with borrowing" not in page


def test_surveys_that_agree_have_one_p_value_from_all_the_fits():
    found = run(LARGE, {"adjusted": ADJUSTED, "crude": CRUDE})
    fit, own = found.fits["main"], run(LARGE, {}).fits["main"]
    # The analysis's own fit is in both tables, and counts once.
    tables = [result.exhibits[0].exposure for result in found.results["exposures"].values()]
    distinct = {id(each.fitted): each for table in tables for each in table.fits.every_fit}
    smallest = min(each.diagnostics().comparisons["large"].p_value for each in distinct.values())
    assert (fit.conflict.tests, fit.conflict.p_value) == (len(distinct), min(1, len(distinct) * smallest))
    assert {each.conflict for each in (*tables, *distinct.values())} == {fit.conflict}
    assert fit.under_tolerances.conflict_at(0).p_value == pytest.approx(fit.conflict.p_value)
    pd.testing.assert_frame_equal(fit.verdict(), own.verdict())


def test_more_tests_never_make_an_analysis_borrow():
    """The surveys differ just enough for the analysis's own test, and not enough after Bonferroni's adjustment."""
    large = LARGE.assign(gaussian="gaussian + 0.2")
    own, found = run(large, {}).fits["main"], run(large, {"adjusted": ADJUSTED}).fits["main"]
    assert 0.005 < own.conflict.p_value < 0.01
    assert found.conflict == own.conflict
    # The same holds at a tolerance other than the analysis's own.
    tolerant = run(large, {"adjusted": ADJUSTED}, tolerance=0.2).fits["main"]
    assert not tolerant.conflict.found
    assert tolerant.under_tolerances.conflict_at(0).p_value == pytest.approx(own.conflict.p_value)
