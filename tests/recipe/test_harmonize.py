import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from loading import load
from synthetic import people, survey

from workbench import regress, run_recipe
from workbench.data.cache import Cache
from workbench.recipe.runner import load_samples, open_recipe
from workbench.screening.screen import screen, screen_inputs
from workbench.screening.terms import about_terms

ONE_SAMPLE = """
model = { formula = "gaussian ~ kg + sex", family = "gaussian" }
analyses.a = { method = "direct", internal = "s" }

[samples.s]
adapter = "file"
path = "one.csv"
weights = "w"
"""


def measured(seed, n):
    frame = people(seed, n)
    female = np.random.default_rng(seed + 100).random(n) < 0.5
    return frame.assign(kg=(80 + 12 * frame.z - 10 * female).round(), sex=np.where(female, "female", "male"))


@pytest.mark.parametrize(
    ("fault", "code"),
    [
        ({}, None),
        ({"kg": lambda f: f.kg * 2.2046}, "unit_mismatch"),
        ({"binomial": lambda f: 2 - f.binomial}, "level_mismatch"),
        ({"group": lambda f: f.group.map({"a": "c", "b": "b", "c": "a"})}, "swapped_labels"),
        ({"sex": lambda f: f.sex.map({"male": "female", "female": "male"})}, "swapped_labels"),
        ({"kg": lambda f: f.kg.mask(f.index < 5, 999)}, "refusal_code"),
        ({"group": lambda f: f.group.mask(f.index < 50, "d")}, "level_mismatch"),
        ({"sex": lambda f: 1.0 * (f.sex == "male")}, "type_mismatch"),
        ({"w": lambda f: f.w * 10}, "weight_totals_differ"),
    ],
)
def test_planted_faults_are_flagged_and_clean_data_are_not(fault, code):
    samples = {"small": survey(measured(1, 1500)), "large": survey(measured(2, 6000).assign(**fault))}
    _, flags = screen(samples, ["binomial", "kg", "sex", "group", "age"])
    assert {flag.code for flag in flags} == ({code} if code else set())


def test_each_table_of_the_check_says_what_it_is_for(cli, tmp_path):
    (tmp_path / "one.toml").write_text(ONE_SAMPLE + '[tables.first]\nsample = "s"\nvariables = ["kg"]')
    measured(1, 500).to_csv(tmp_path / "one.csv", index=False)
    shown = " ".join(cli("harmonize", "check", tmp_path / "one.toml").stdout.split())
    titles = re.findall(r"(For the [\w ]+): weighted means and shares \(standard errors\)", shown)
    assert titles == ["For the analyses", "For the table first"]


def test_the_check_takes_a_single_sample(cli, tmp_path):
    frame = measured(1, 500)
    recipe = tmp_path / "one.toml"
    recipe.write_text(ONE_SAMPLE)
    frame.to_csv(tmp_path / "one.csv", index=False)
    shown = cli("harmonize", "check", recipe).stdout
    assert re.search(rf"kg +{np.average(frame.kg, weights=frame.w):.1f} ", shown)
    assert "Nothing was flagged" in shown
    frame.assign(kg=frame.kg.mask(frame.index < 4, 999)).to_csv(tmp_path / "one.csv", index=False)
    assert "kg has 999 (4 people)" in cli("harmonize", "check", recipe).stderr


def test_the_remedy_for_refusals_can_be_pasted_into_the_recipe(tmp_path):
    frame = measured(1, 500)
    coded = frame.assign(kg=frame.kg.mask(frame.index < 4, 999), sex=frame.sex.mask(frame.index > 496, "Don't know"))
    coded.to_csv(tmp_path / "one.csv", index=False)
    recipe = tmp_path / "one.toml"
    recipe.write_text(ONE_SAMPLE)
    remedies = [re.search(r"missing_codes = \{ (.*?) \}", each.message)[1] for each in run_recipe(recipe).warnings]
    recipe.write_text(f"{ONE_SAMPLE}missing_codes = {{ {', '.join(remedies)} }}")
    mended = run_recipe(recipe)
    assert mended.warnings == []
    np.testing.assert_allclose(mended.fits["a"].params, regress("gaussian ~ kg + sex", survey(frame[4:497])).params)


def test_the_check_shows_the_costly_variable(cli):
    assert re.search(r"hba1c +\d\S* \(\S+\) +- ", cli("harmonize", "check", "nhanes_nhis_hba1c", "--demo").stdout)


BUNDLED = sorted(path.stem for path in (Path(__file__).parents[2] / "recipes").glob("*.toml"))


@pytest.mark.parametrize(
    ("name", "source"),
    [
        *((name, "demo") for name in BUNDLED if name != "paper_table_s2"),  # The authors' files have no synthetic form.
        # The real test files lack most of the NHIS years of the recipe on mortality.
        *(pytest.param(name, "mirror", marks=pytest.mark.real_data) for name in BUNDLED if "mortality" not in name),
    ],
)
def test_screening_is_quiet_on_the_bundled_recipes(request, name, source):
    cache = Cache(demo=True) if source == "demo" else Cache(mirror=request.getfixturevalue("real_data") / "mirror")
    recipe = open_recipe(name)
    samples = load_samples(recipe, cache)
    for plan in recipe.plans.values():
        analysed = samples[plan.internal].survey.complete_cases(plan.internal_variables)
        assert list(about_terms(plan.model, analysed)) == []
        variables = dict.fromkeys(plan.engines, plan.external_variables) | {plan.samples[0]: plan.internal_variables}
        assert screen_inputs({each: samples[each].survey for each in plan.engines}, variables, plan.levels) == []


def test_the_check_shows_that_activity_differs(cli, real_data):
    result = cli("harmonize", "check", "nhanes_nhis_fat", "--mirror", real_data / "mirror")
    assert re.search(r"activity .*\*", result.stdout)
    assert "activity" in result.stderr


def test_the_second_pair_runs_on_real_files(real_data):
    run = run_recipe("nhanes_nhis_hba1c", mirror=real_data / "mirror")
    assert "WTMEC2YR" in run.samples["nhanes"].notes[0]
    fit = run.fits["nhis_pooled"]
    assert np.median(fit.under_tolerances.gain(0)) > 2 > fit.verdict().gain.median() > 1.2


@pytest.mark.parametrize(("adapter", "waves"), [("nhanes", {"cycles": ["2017-2018"]}), ("nhis", {"years": [2017]})])
def test_the_usual_covariates_have_their_known_shares(real_data, adapter, waves):
    names = ["hypertension", "diabetes", "high_cholesterol", "marital_status"]
    sample = load(real_data / "mirror", names, adapter=adapter, where="age >= 20", **waves).survey
    shares = [regress(f"{each} ~ 1", sample).params.item() for each in [*names[:3], "I(marital_status == 'partnered')"]]
    np.testing.assert_allclose(shares, [0.32, 0.105, 0.32, 0.62], rtol=0.12)


@pytest.mark.parametrize("ending", ["csv", "parquet", "dta"])
def test_an_exported_sample_gives_the_recipes_fit(cli, tmp_path, ending):
    path = tmp_path / f"nhanes.{ending}"
    cli("harmonize", "export", "nhanes_nhis_hba1c", "--demo", "--sample", "nhanes", "--out", path)
    theirs = run_recipe("nhanes_nhis_hba1c", demo=True).fits["internal"]
    design = {"weights": "design_weight", "strata": "design_stratum", "psu": "design_psu", "where": "in_domain"}
    sample = load(tmp_path, theirs.plan.internal_variables, adapter="file", path=str(path), **design).survey
    ours = regress(str(theirs.plan.formula), sample, "binomial")
    assert (ours.params["hba1c"], ours.bse["hba1c"]) == pytest.approx(
        (theirs.params["hba1c"], theirs.bse["hba1c"]), rel=1e-9
    )
    assert pd.read_csv(tmp_path / "nhanes_codebook.csv").set_index("variable").meaning["hba1c"] == "Glycohemoglobin (%)"


def test_variables_can_be_browsed(cli):
    assert "education" in cli("variables", "list").stdout
    assert "hypertension" in cli("variables", "search", "blood pressure").stdout
    assert all(raw in cli("variables", "show", "diabetes").stdout for raw in ("DIQ010", "DIBEV1", "2016..2018"))
    assert (
        "HYPEV" in cli("variables", "list", "--adapter", "nhis", "--raw", "--option", "years=[2003]", "--demo").stdout
    )


def test_the_guide_builds_the_bundled_recipe(tmp_path):
    page = (Path(__file__).parents[2] / "docs/harmonizing.md").read_text()
    (tmp_path / "guide.toml").write_text("\n".join(re.findall(r"```toml\n(.*?)```", page, re.DOTALL)))
    guide, bundled = (
        run_recipe(each, demo=True).fits["nhis_pooled"] for each in (tmp_path / "guide.toml", "nhanes_nhis_hba1c")
    )
    np.testing.assert_allclose(guide.params, bundled.params, rtol=1e-9)
