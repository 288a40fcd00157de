"""The bundled recipes against the paper's values, and with synthetic data."""

import json

import numpy as np
import pandas as pd
import pytest
from loopback import serve

from workbench import run_recipe


@pytest.fixture(scope="module")
def published(real_data):
    return pd.read_csv(real_data / "paper/published.csv").set_index(["analysis", "term"])


@pytest.fixture(scope="module")
def fat(real_data):
    return run_recipe("nhanes_nhis_fat", mirror=real_data / "mirror")


def gaps(estimates, published):
    ours = estimates.set_index(["analysis", "term"])
    assert list(ours.index) == list(published.index)
    return ((ours.estimate - published.estimate) / published.std_error).abs(), (
        ours.std_error / published.std_error - 1
    ).abs()


def test_the_authors_files_give_table_s2(cli, real_data, published, tmp_path):
    cli("recipe", "run", "paper_table_s2", "--mirror", real_data / "mirror", "--out", tmp_path)
    estimate, error = gaps(pd.read_csv(tmp_path / "estimates.csv"), published)
    assert len(estimate) == 72
    assert max(estimate.max(), error.max()) < 1e-4


def test_cdc_files_give_the_papers_cohort(fat):
    counts = []
    for sample, wave in (("nhanes_all", "cycle"), ("nhis", "design_source")):
        survey = fat.samples[sample].survey
        counts += survey.frame[survey.domain].groupby(wave).died_10y.agg(["count", "sum"]).to_numpy().tolist()
    assert counts == [[1701, 145], [1543, 146], [1406, 108], [24086, 2238]]


def test_cdc_files_give_the_papers_estimates(fat, published):
    estimate, error = (
        each.drop("activity", level="term")
        for each in gaps(fat.estimates[~fat.estimates.analysis.str.endswith(("adaptive", "recommended"))], published)
    )
    assert estimate.max() < 0.1
    # The published pooled standard errors are the paper's approximation, which only paper_table_s2 asks for.
    assert error.drop(["nhanes_pooled", "nhis_pooled"], level="analysis").max() < 0.05
    assert any(each.code == "samples_differ" and "activity" in each.message for each in fat.warnings)


@pytest.mark.parametrize("recipe", ["nhanes_nhis_fat", "nhanes_nhis_fat_revised"])
def test_the_default_pooled_standard_errors_are_near_the_jackknifes(real_data, tmp_path, recipe):
    pooled = ["nhanes_pooled", "nhis_pooled"]
    changes = "".join(f'analyses.{name}.variance = "jackknife"\n' for name in pooled)
    (tmp_path / "jackknife.toml").write_text(f'extends = "{recipe}"\n{changes}')
    default, jackknife = (
        run_recipe(each, mirror=real_data / "mirror") for each in (recipe, tmp_path / "jackknife.toml")
    )
    for name in pooled:
        np.testing.assert_allclose(default.fits[name].bse, jackknife.fits[name].bse, rtol=0.1)


def test_nhanes_agrees_with_the_authors_person_by_person(fat, real_data):
    survey = fat.samples["nhanes_all"].survey
    ours = survey.frame[survey.domain].set_index("SEQN").sort_index()
    theirs = (
        pd.read_csv(real_data / "paper/nhanes_1999_2006.csv")
        .query("cycle != '1999-2000'")
        .set_index("seqn")
        .sort_index()
    )
    assert list(ours.index) == list(theirs.index)
    for name in ("age", "bmi_self", "height_self", "total_fat", "died_10y"):
        np.testing.assert_allclose(ours[name], theirs[name], rtol=1e-7)
    np.testing.assert_allclose(ours.design_weight * 3, theirs.weight, rtol=1e-9)
    np.testing.assert_allclose(
        ours.activity / ours.activity.mean(), theirs.activity / theirs.activity.mean(), rtol=1e-9
    )
    agree = {name: (ours[name].astype(str) == theirs[name]).sum() for name in ("sex", "race", "smoking", "drinking")}
    assert agree == {"sex": 4650, "race": 4650, "smoking": 4650, "drinking": 4648}


def test_a_run_through_a_server_can_be_repeated_offline(fat, real_data, empty_cache):
    with serve(real_data / "mirror") as address:
        served = run_recipe("nhanes_nhis_fat", mirror=address)
    offline = run_recipe("nhanes_nhis_fat", offline=True)
    for run in (served, offline):
        pd.testing.assert_frame_equal(run.estimates, fat.estimates)
        assert {each.origin for each in run.inputs} == {"mirror"}


def test_every_output_of_the_demo_says_that_it_is_synthetic(cli, tmp_path):
    result = cli("recipe", "run", "nhanes_nhis_fat", "--demo", "--out", tmp_path)
    assert "SYNTHETIC" in result.stdout
    assert max(map(len, result.stdout.splitlines())) <= 80
    assert len(result.output.splitlines()) <= 45
    record = json.loads((tmp_path / "results.json").read_text())
    assert record["synthetic"]
    assert {each["origin"] for each in record["inputs"]} == {"synthetic"}
    assert 1300 < record["samples"]["nhanes"]["n"] < 2000
    assert 20_000 < record["samples"]["nhis"]["n"] < 30_000
    assert record["analyses"]["nhis_pooled"]["relative_variance"]["total_fat"] < 0.6
    for name in ("estimates.csv", "weights.csv"):
        assert set(pd.read_csv(tmp_path / name)["data"]) == {"synthetic"}


def test_the_options_differ_little_except_without_a_predictor(real_data):
    fits = dict(run_recipe("nhanes_nhis_fat_options", mirror=real_data / "mirror").fits)
    alone, none = fits.pop("internal").bse["total_fat"], fits.pop("no_predictor").bse["total_fat"]
    assert none == pytest.approx(alone, rel=0.25)
    assert len(fits) == 7
    assert all(fit.bse["total_fat"] < 0.7 * alone for fit in fits.values())
    assert fits["linear"].diagnostics().predictors.r_squared["total_fat"] > 0.8


def test_obesity_is_not_borrowed(real_data):
    run = run_recipe("nhanes_nhis_obesity", mirror=real_data / "mirror")
    (warning,) = run.warnings
    assert "report nhanes's own figure, 42.7% (39.0% to 46.3%)" in warning.message
    assert "nothing here can be borrowed" in warning.message
    assert run.fits["borrowing"].params.item() < 0.39
    assert run.fits["intercept_free"].params.item() == pytest.approx(0.427, abs=0.0005)


def test_the_fasting_subsample_gains_from_its_own_survey_in_all_but_glucose(real_data):
    fit = run_recipe("nhanes_glucose_nested", mirror=real_data / "mirror").fits["two_phase"]
    assert (fit.sizes, list(fit.uncertainty.parts)) == ({"fasting": 2248, "examined": 5140}, ["fasting and examined"])
    relative = fit.diagnostics().gain["relative_variance"]
    np.testing.assert_allclose(relative[["sex[T.female]", "bmi", "fasting_glucose"]], [0.5, 0.5, 1], atol=0.06)
