import html

import numpy as np
import pandas as pd
import pytest
from recipe_text import write_recipe
from synthetic import people, survey

from workbench import Survey, WorkbenchError, calibrate, describe, load, regress, run_recipe, simulate
from workbench.presentation.finding import find
from workbench.presentation.reweighting import step_tables
from workbench.recipe.runner import open_recipe

pytestmark = pytest.mark.filterwarnings("ignore::workbench.errors.WorkbenchWarning")

COHORT, NATIONAL = people(1, 900), people(2, 1500, 12).drop(columns="x")
COHORT["measured"] = 1 * (COHORT.groupby("binomial").cumcount() < 150)
MODEL, SHARES = "gaussian ~ x + age", {"a": 0.4, "b": 0.35, "c": 0.25}
RAKED = {"adapter": "file", "path": "cohort.csv", "rake": {"terms": "group + span", "to": "national"}}
PHASE = {"subsample": {"of": "cohort", "where": "measured", "strata": "binomial"}}


@pytest.fixture(scope="module")
def files():
    return {"cohort.csv": COHORT.to_csv(index=False), "national.csv": NATIONAL.to_csv(index=False)}


@pytest.fixture
def recipe(tmp_path, files, undrawn):
    for name, text in files.items():
        (tmp_path / name).write_bytes(text.encode())

    def write(samples, internal="cohort", external=(), **more):
        national = {"adapter": "file", "path": "national.csv", "weights": "w", "strata": "stratum", "psu": "psu"}
        analysis = {"method": "pooled" if external else "direct", "internal": internal, "external": list(external)}
        tables = {"model": {"formula": MODEL, "family": "gaussian"}, "analyses": {"main": analysis}}
        tables |= {"surrogates": {"x": {"from": ["z"]}}, "samples": {"national": national} | samples}
        return write_recipe(tmp_path / "recipe.toml", tables | more)

    return write


def same(ours, theirs):
    pd.testing.assert_frame_equal(ours.tidy(), theirs.tidy(), rtol=1e-9)


@pytest.mark.parametrize("national", [{}, {"strata": [], "psu": []}], ids=["clustered", "independent rows"])
def test_a_sample_that_is_raked_to_its_external_survey_is_as_in_python(recipe, national):
    keys = {"adapter": "file", "path": "national.csv", "weights": "w", "strata": "stratum", "psu": "psu"} | national
    run = run_recipe(recipe({"cohort": RAKED, "national": keys}, external=["national"]))
    control = Survey(NATIONAL, "w") if national else survey(NATIONAL)
    same(run.fits["main"], calibrate(MODEL, Survey(COHORT).rake("group + span", to=control), control, {"x": "z"}))
    assert list(run.fits["main"].uncertainty.parts) == ["cohort", "national"]
    assert "raked to national on group + span (effective size" in run.samples["cohort"].notes[-1]


def test_a_tables_condition_comes_after_the_raking_and_a_samples_before(recipe):
    table = {"sample": "cohort", "variables": ["x"], "where": "age > 0"}
    run = run_recipe(recipe({"cohort": RAKED | {"where": "z < 2"}}, tables={"old": table}))
    raked = Survey(COHORT).where("z < 2").rake("group + span", to=survey(NATIONAL))
    pd.testing.assert_frame_equal(run.tables["old"], describe(raked.where("age > 0"), "x"), rtol=1e-9)
    same(run.fits["main"], regress(MODEL, raked))


def test_known_shares_work_from_a_recipe_and_from_load(recipe):
    path = recipe({"cohort": RAKED | {"rake": {"totals": {"group": SHARES}}}})
    expected = regress(MODEL, Survey(COHORT).rake(totals={"group": SHARES}))
    same(run_recipe(path).fits["main"], expected)
    loaded = load(
        "file", ["gaussian", "x", "age"], path=path.with_name("cohort.csv"), rake={"totals": {"group": SHARES}}
    )
    same(regress(MODEL, loaded), expected)


def test_levels_make_a_category_of_raked_codes(recipe):
    run = run_recipe(
        recipe({"cohort": RAKED | {"rake": {"terms": "ordinal", "to": "national"}}}, levels={"ordinal": [1, 2, 3, 4]})
    )
    same(run.fits["main"], regress(MODEL, Survey(COHORT).rake("C(ordinal)", to=survey(NATIONAL))))


@pytest.mark.parametrize("first_phase", [{"adapter": "file", "path": "cohort.csv"}, RAKED], ids=["plain", "raked"])
def test_a_subsample_that_is_calibrated_to_its_first_phase_is_as_in_python(recipe, first_phase):
    path = recipe({"cohort": first_phase, "validated": PHASE}, "validated", ["cohort"], all_samples={"where": "z < 2"})
    cohort = Survey(COHORT).where("z < 2")
    if "rake" in first_phase:
        cohort = cohort.rake("group + span", to=survey(NATIONAL).where("z < 2"))
    run = run_recipe(path)
    same(run.fits["main"], calibrate(MODEL, cohort.subsample("measured", "binomial"), cohort, {"x": "z"}))
    assert not {"shared_people", "shared_psus"} & {notice.code for notice in run.warnings}


def test_the_terminal_and_the_report_show_the_balance_the_cells_and_the_effective_size(recipe, cli, tmp_path):
    path = recipe({"cohort": RAKED, "validated": PHASE}, "validated", ["cohort"])
    printed = cli("recipe", "run", path, "--all", "--out", tmp_path / "out").stdout
    (step,) = Survey(COHORT).rake("group + span", to=survey(NATIONAL)).reweighting
    for text in (printed, (tmp_path / "out" / "report.html").read_text("utf-8")):
        words = " ".join(text.split())
        assert "Balance of cohort, which was raked to national on group + span." in words
        assert f"{step.table['target'][0]:.1%}" in words
        assert f"effective size went from 900 to {step.effective_n_after:.0f}." in words
        assert "The cells of validated, which was drawn from cohort within cells of binomial." in words
    assert "The variances count both phases of sampling." in words


def test_an_export_says_that_its_columns_leave_out_the_raking(recipe, cli, tmp_path):
    done = cli("harmonize", "export", recipe({"cohort": RAKED}), "--sample", "cohort", "--out", tmp_path / "out.csv")
    for text in (done.stderr, (tmp_path / "out_codebook.csv").read_text("utf-8")):
        assert "do not say that the sample was raked to national" in " ".join(text.split())


def test_each_stages_correction_works_from_a_recipe(recipe):
    keys = {"strata": "stratum", "psu": "psu", "fpc": ["population", 500]}
    run = run_recipe(recipe({"cohort": {"adapter": "file", "path": "cohort.csv"} | keys}))
    same(run.fits["main"], regress(MODEL, Survey(COHORT, **keys)))


@pytest.mark.parametrize(
    ("samples", "message"),
    [
        ({"cohort": RAKED | {"rake": {"terms": "group", "to": "nationl"}}}, "Did you mean 'national'"),
        ({"cohort": RAKED | {"rake": {"terms": "group", "to": "cohort"}}}, "cohort -> cohort"),
        ({"cohort": RAKED | {"rake": {"terms": "group"}}}, "either a control survey"),
        ({"cohort": RAKED | {"rake": {"term": "group", "to": "national"}}}, "Did you mean 'terms'"),
        ({"cohort": RAKED | {"rake": {"totals": {"group": SHARES}, "distance": "rakng"}}}, "Did you mean 'raking'"),
        ({"cohort": RAKED, "national": {"adapter": "summary", "path": "s.json"}}, "national is a summary"),
        ({"cohort": RAKED, "validated": PHASE | {"weights": "w"}}, "cannot have its own 'weights'"),
        ({"cohort": PHASE}, "cohort -> cohort"),
    ],
)
def test_a_mistake_is_found_without_data(recipe, samples, message):
    with pytest.raises(WorkbenchError, match=message):
        open_recipe(recipe(samples))


def drawn(path):
    """The first replicate's samples in the first scenario of a recipe's study."""
    from workbench.data.cache import Cache
    from workbench.simulation.drawing import Samples
    from workbench.simulation.from_recipe import recipe_study

    study = recipe_study(open_recipe(path), (), Cache(), 0)[0]
    samples = Samples(study.population, [0], study.registry, {})
    return {name: samples.get(name, study.scenarios["1"]) for name in study.scenarios["1"]}


def test_simulated_volunteers_differ_as_the_real_ones_do_and_are_raked(recipe):
    shares = {"a": 0.1, "b": 0.2, "c": 0.7}
    (step,) = drawn(recipe({"cohort": RAKED | {"rake": {"totals": {"group": shares}}}}))["cohort"].reweighting
    np.testing.assert_allclose(step.table["after"], list(shares.values()))
    np.testing.assert_allclose(
        step.table["before"], COHORT["group"].value_counts(normalize=True).sort_index(), atol=0.05
    )
    samples = drawn(recipe({"cohort": RAKED}))
    ours, theirs = (describe(samples[name], "span")["estimate"][0] for name in ("cohort", "national"))
    assert ours == pytest.approx(theirs)


@pytest.mark.parametrize(
    ("keys", "expected"), [({}, [150, 150]), ({"n": 100}, [50, 50]), ({"n": 400, "size": "1 + 99 * binomial"}, None)]
)
def test_a_simulated_second_phase_is_drawn_within_its_cells(recipe, keys, expected):
    samples = {"cohort": {"adapter": "file", "path": "cohort.csv"}, "validated": PHASE}
    path = recipe(samples, "validated", ["cohort"], simulation={"samples": {"validated": keys}})
    table = drawn(path)["validated"].reweighting[0].table
    assert table["first_phase"].sum() == 900
    if expected is None:
        assert (table["subsample"].sum(), table["factor"][1]) == (400, 1)
    else:
        np.testing.assert_allclose(table["subsample"], expected, rtol=0 if keys else 0.15)
    assert simulate(path, replicates=2, jobs=1).tables["simulation"]["failed"].eq(0).all()


def test_the_verdict_on_an_unraked_cohort_that_differs_is_to_rake_it(recipe, cli, tmp_path):
    volunteers = COHORT.assign(gaussian=COHORT["gaussian"] + 1)
    volunteers.to_csv(tmp_path / "volunteers.csv", index=False)
    path = recipe({"cohort": {"adapter": "file", "path": "volunteers.csv"}}, external=["national"])
    printed = cli("recipe", "run", path, "--out", tmp_path / "out").stdout
    report = html.unescape((tmp_path / "out" / "report.html").read_text("utf-8"))
    fit, advice = run_recipe(path).fits["main"], "declare 'rake' before you report anything"
    assert advice in next(notice.message for notice in fit.warnings if notice.code == "samples_differ")
    assert advice in find(fit).verdict
    for text in map(str, (repr(fit), fit.summary(), printed, report)):
        words = " ".join(text.split())
        assert f"and cohort has no weights, so {advice}" in words
        assert not any(each in words for each in ("no conflict", "gave the precision", "So report the estimates"))
    assert set(fit.verdict()["report"]) == {"calibrated"}


def test_balance_tables_from_two_sets_of_weights_say_whose_they_are():
    plain, weighted = (Survey(COHORT, each).rake(totals={"group": SHARES}).reweighting for each in (None, "w"))
    uses = [("cohort", "main", plain), ("cohort", "fasting", weighted), ("cohort", "women", plain)]
    caption = "Balance of cohort, which was raked to the known totals on group"
    assert [table.caption for table in step_tables(uses, {})] == [
        f"{caption}, as weighted for main and women.",
        f"{caption}, as weighted for fasting.",
    ]
    assert [table.caption for table in step_tables(uses[::2], {})] == [f"{caption}."]
