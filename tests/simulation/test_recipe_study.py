import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from faults import REFUSED, with_room_for
from synthetic import people

from workbench import calibrate, run_recipe, simulate
from workbench.errors import RecipeError, SimulationError
from workbench.simulation import runner
from workbench.simulation.sampling import Population

RECIPE = """
model = { formula = "binomial ~ group + x", family = "binomial" }
surrogates.x.from = ["z"]
samples.everyone = { adapter = "file", path = "everyone.csv", psu = "cluster" }
analyses.alone = { method = "direct", internal = "small" }
analyses.both = { method = "pooled", internal = "small", external = ["large"], distance = "greg" }

[simulation]
population = "everyone"
replicates = 40
samples.small = { n = 300, psus = 30, size = "1 + binomial" }
samples.large = { n = [300, 1500], psus = [30, 100] }
"""
PLUGIN = """
import os, time
import numpy as np
from workbench import Distance, hookimpl

class Slow(Distance):
    name = "slow"
    def factor(self, t):
        time.sleep(float(os.environ.get("PAUSE", 0)))
        return np.exp(t)
    def slope(self, t):
        return np.exp(t)

@hookimpl
def register_distances():
    return [Slow]
"""


@pytest.fixture(scope="module")
def everyone():
    frame = people(1, 20_000).assign(cluster=np.arange(20_000) // 20)
    return frame[["cluster", "stratum", "binomial", "gaussian", "group", "age", "x", "z"]].round(3).to_csv(index=False)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, everyone):
    monkeypatch.chdir(tmp_path)
    Path("everyone.csv").write_bytes(everyone.encode())
    Path("slow.py").write_text(PLUGIN)


def recipe(*changes):
    text = RECIPE
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    Path("recipe.toml").write_text(text)
    return "recipe.toml"


def tables(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_each_sample_gets_just_what_calibrate_would_give_it(monkeypatch):
    drawn, sample = [], Population.sample
    monkeypatch.setattr(Population, "sample", lambda *given: drawn.append(sample(*given)) or drawn[-1])
    rows = simulate(recipe(), replicates=2).tables["replicates"].query("replicate == 1 and scenario == '2'")
    small, _, large = drawn[-3:]
    fit = calibrate("binomial ~ group + x", small, large, {"x": "z"}, "binomial", assume_independent=True)
    columns = ["estimate", "std_error", "conf_low", "conf_high"]
    for name, expected in (("both", fit), ("alone", fit.alone)):
        np.testing.assert_array_equal(rows[rows["analysis"] == name][columns], expected.tidy()[columns])


def test_intervals_cover_and_a_larger_external_sample_buys_more():
    table = simulate(recipe(), replicates=300, only=["both"], jobs=1).tables["simulation"]
    assert table["coverage_pct"].between(90, 98.5).all()
    smaller, larger = table[table["term"] == "x"]["relative_variance"]
    assert larger + 0.1 < smaller < 0.9


@pytest.mark.posix
def test_one_worker_two_workers_dask_and_a_killed_run_give_the_same_files(cli, monkeypatch):
    from distributed import LocalCluster

    arguments = ["simulate", recipe('"greg"', '"slow"'), "--plugin", "slow.py", "--only", "both", "--out"]
    cli(*arguments, "one", "--jobs", 1)
    cli(*arguments, "two", "--jobs", 2)
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster:
        cli(*arguments, "dask", "--scheduler", cluster.scheduler_address)
    with monkeypatch.context() as patch:
        patch.setenv("PAUSE", "0.05")
        run = subprocess.Popen(
            [sys.executable, "-m", "workbench", *arguments, "killed", "--jobs", "2"], stdout=subprocess.PIPE
        )
    while run.poll() is None and sum(file.read_text().count("\n") for file in Path().glob("killed/.un*")) < 4:
        time.sleep(0.02)
    run.kill()
    # This returns only when the workers, which share the pipe, have gone too.
    run.communicate(timeout=60)
    (journal,) = Path("killed").iterdir()
    journal.write_bytes(journal.read_bytes()[:-9])
    assert "Resuming" in cli(*arguments, "killed", "--jobs", 1).stderr
    assert tables("one") == tables("two") == tables("dask") == tables("killed")


@pytest.mark.parametrize("change", ["nothing", "seed", "recipe", "plugin", "data"])
def test_a_study_stopped_by_a_full_disk_resumes_unless_anything_has_changed(change):
    options, told = {"plugins": ["slow.py"], "replicates": 6}, []
    assert with_room_for(6000, lambda: simulate(recipe('"greg"', '"slow"'), "out", **options)) == REFUSED
    changes = {
        "seed": lambda: options.update(seed=1),
        "recipe": lambda: recipe('"greg"', '"slow"', "1 + binomial", "2 + binomial"),
        "plugin": lambda: Path("slow.py").write_text(PLUGIN + "# edited"),
        "data": lambda: pd.read_csv("everyone.csv").eval("z = z + 1").to_csv("everyone.csv"),
    }
    changes.get(change, lambda: None)()
    resumed = simulate("recipe.toml", "out", inform=told.append, **options)
    assert ("Resuming" if change == "nothing" else "afresh") in told[0]
    assert resumed.tables["simulation"].equals(simulate("recipe.toml", **options).tables["simulation"])


def test_a_look_at_the_first_samples_keeps_the_rest_of_an_interrupted_study():
    told = []
    assert with_room_for(12_000, lambda: simulate(recipe(), "out", replicates=9)) == REFUSED
    for count in (2, 9):
        simulate("recipe.toml", "out", replicates=count, inform=told.append)
    assert int(told[1].split()[1]) > 2
    assert not list(Path("out").glob(".*"))


def test_strata_that_a_design_cannot_use_are_not_dropped_in_silence():
    result = simulate(recipe('psu = "cluster"', 'strata = "stratum"'), replicates=2)
    assert {notice.code for notice in result.warnings} == {"strata_unused"}


def test_failed_samples_are_counted_with_their_reasons(cli):
    result = cli("simulate", recipe("n = 300, psus = 30", "n = 24, psus = 12"), "--out", "out", "--jobs", 1)
    table, rows = pd.read_csv("out/simulation.csv"), pd.read_csv("out/replicates.csv")
    first = json.loads(Path("out/simulation.json").read_text())["analyses"][0]
    assert 0 < table["failed"][0] == sum(first["failures"].values()) == 40 - table["samples"][0]
    assert len(rows) == table["samples"].sum()
    assert "Separation" in next(iter(first["failures"]))
    assert f"{table['failed'][0]} of 40 samples failed" in " ".join(result.stderr.split())
    with pytest.raises(SimulationError, match="No analysis succeeded"):
        simulate(recipe("n = 300, psus = 30", "n = 3"))


def test_a_spline_keeps_the_populations_knots_so_that_its_truth_means_the_same():
    changed = recipe("group + x", "bs(age, df=4) + x", '"binomial" }', '"gaussian" }', '"binomial ~', '"gaussian ~')
    table = simulate(changed, only=["alone"], replicates=150).tables["simulation"]
    assert (np.abs(table["bias"]) < 4 * table["bias_mc_error"]).all()


def test_with_no_table_the_internal_sample_is_the_population_and_sizes_are_the_real_ones(cli):
    cli("recipe", "new", "mine")
    samples = run_recipe("mine.toml", demo=True).samples
    result = simulate("mine.toml", "out", demo=True, replicates=3)
    for name, draw in result.scenarios["1"].items():
        assert (draw.n, draw.psus - draw.strata) == (samples[name].survey.n, samples[name].survey.df)
    assert result.population.startswith("small")
    assert set(pd.read_csv("out/simulation.csv")["data"]) == {"synthetic"}


def test_a_summary_is_drawn_at_its_size(cli):
    real = 'samples.large = { adapter = "file", path = "everyone.csv", where = "cluster < 60", psu = "cluster" }'
    drawn = "samples.large = { n = [300, 1500], psus = [30, 100] }"
    changes = [drawn, "", '"pooled"', '"adaptive"', "analyses.alone"]
    cli("summary", "export", recipe(*changes, f"{real}\nanalyses.alone"), "--sample", "large", "--out", "large.json")
    from_rows = simulate("recipe.toml", replicates=3)
    from_summary = simulate(
        recipe(*changes, 'samples.large = { adapter = "summary", path = "large.json" }\nanalyses.alone'), replicates=3
    )
    assert str(from_summary.scenarios["1"]["large"]) == "1,200 people, 60 PSUs"
    assert from_summary.tables["simulation"].equals(from_rows.tables["simulation"])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('population = "everyone"', 'population = "everyon"', "Did you mean 'everyone'"),
        ('population = "everyone"', "", "Name a 'population'"),
        ("psus = 30,", "psu = 30,", "Did you mean 'psus'"),
        ("psus = 30,", "psus = [10, 20, 30],", "have 2 and 3 values"),
        ("psus = 30,", "psus = 400,", "cannot fill"),
        ("psus = 30,", "psus = 30, strata = 16,", "two PSUs each"),
        ("n = 300,", "n = 300_000_000_000,", "10000000"),
        ("n = 300, psus = 30,", "n = 30000,", "replace = true"),
        ("1 + binomial", "open('x')", "not allowed"),
        ("1 + binomial", "binomal", "Did you mean 'binomial'"),
    ],
)
def test_mistakes_are_named_before_any_sample_is_analysed(cli, old, new, message):
    assert message in " ".join(cli("simulate", recipe(old, new), fails=True).stderr.split())


def test_a_sample_that_is_only_simulated_cannot_be_run():
    with pytest.raises(RecipeError, match="only simulated"):
        run_recipe(recipe())


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    import socket

    monkeypatch.setattr("workbench.simulation.cluster.CONNECT_SECONDS", 0.2)
    with socket.socket() as closed, pytest.raises(SimulationError, match="No Dask scheduler answers"):
        closed.bind(("127.0.0.1", 0))
        simulate(recipe(), scheduler=f"tcp://127.0.0.1:{closed.getsockname()[1]}")


def planted(tmp_path, internal, external, analysis="", method="external", n=200):
    """The measures, by term, of 40 samples from a population in which y rises by 1 with x."""
    rng = np.random.default_rng(0)
    x, age = rng.normal(size=(2, 20_000))
    pd.DataFrame({"x": x, "age": age, "y": x + age + rng.normal(size=len(x))}).round(3).to_csv(tmp_path / "all.csv")
    (tmp_path / "planted.toml").write_text(
        'model = {formula = "y ~ x", family = "gaussian"}\nsurrogates.x.from = "x"\n'
        'samples.all = {adapter = "file", path = "all.csv"}\n'
        f'[analyses.a]\nmethod = "{method}"\ninternal = "small"\nexternal = "large"\n{analysis}\n'
        f'[simulation]\npopulation = "all"\nsamples.small = {{n = {n}, {internal}}}\n'
        f"samples.large = {{n = 2000, psus = 40, {external}}}\n"
    )
    return simulate(tmp_path / "planted.toml", replicates=40).tables["simulation"].set_index("term")


def test_a_distortion_gives_the_bias_that_it_should(tmp_path):
    found = planted(tmp_path, "psus = 20", 'distort = {x = "x + random_normal"}').loc["x"]
    assert found["bias"] == pytest.approx(-0.5, abs=0.03)
    assert found["shifted_pct"] > 80


@pytest.mark.parametrize(("analysis", "bias"), [("", 0.3), ('align = "age"', 0)])
def test_withheld_weights_bias_a_sample_until_it_is_aligned(tmp_path, analysis, bias):
    found = planted(tmp_path, "psus = 20", 'size = "exp(0.3 * age)", withhold_weights = true', analysis)
    assert found.loc["Intercept", "bias"] == pytest.approx(bias, abs=0.04)


def test_a_sample_within_another_is_analysed_with_it(tmp_path):
    """Taken as independent, 1,500 people within 2,000 seem to be 3,500."""
    nested, apart = (
        planted(tmp_path, 'within = "large"', "strata = 4", line, "pooled", 1500)
        for line in ("", "assume_independent = true")
    )
    np.testing.assert_allclose(apart["mean_std_error"] / nested["mean_std_error"], np.sqrt(2000 / 3500), rtol=0.05)


def test_a_study_that_the_memory_could_not_hold_is_refused_before_it_starts(monkeypatch):
    rows = len(simulate(recipe(), replicates=3).tables["replicates"])
    monkeypatch.setattr(runner, "room_for_data", lambda: rows * runner.BYTES_AN_ESTIMATE)
    assert simulate(recipe(), replicates=3).replicates == 3
    monkeypatch.setattr(runner, "run_replicates", None)
    with pytest.raises(SimulationError, match=r"no room for 4 samples(?s:.*)at most 3 samples"):
        simulate(recipe(), replicates=4)
