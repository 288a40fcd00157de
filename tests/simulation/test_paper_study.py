import json

import numpy as np
import pandas as pd
import pytest

from workbench.simulation.paper import INTERNAL, make_population

FEW = 20


def test_the_population_and_its_samples_are_the_papers():
    population = make_population(0)
    frame = population.frame
    np.testing.assert_allclose(frame.corr()["x3"][["x2", "x3_weak", "x3_strong"]], [0.1, 0.5, 0.8], atol=0.015)
    # The outcome's own intraclass correlation, from the variance of the clusters' means.
    assert 0.02 < (100 * frame["y"].groupby(population.cluster).mean().var() / frame["y"].var() - 1) / 99 < 0.07
    sample = population.sample(INTERNAL, np.random.default_rng(0))
    assert (sample.n, sample.df) == (2000, 59)
    assert sample.weights.sum() == pytest.approx(1e6, rel=0.01)
    assert sample.weights[sample.frame["y"] == 1].mean() < 0.95 * sample.weights[sample.frame["y"] == 0].mean()


@pytest.fixture(scope="module")
def out(cli, tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    only = ["--only", "table1", "--only", "table2"]
    assert "[0.69]" in cli("simulate", "paper", *only, "--replicates", 100, "--jobs", 1, "--out", folder).stdout
    return folder


@pytest.fixture(scope="module")
def whole(cli, tmp_path_factory):
    """The figure has four sizes of the external sample, so the whole study takes fewer samples than the tables do."""
    folder = tmp_path_factory.mktemp("whole")
    printed = cli("simulate", "paper", "--replicates", FEW, "--jobs", 1, "--out", folder).stdout
    assert max(map(len, printed.splitlines())) <= 80
    return folder


def test_table_1_agrees_with_the_published_one_within_its_monte_carlo_error(out):
    table = pd.read_csv(out / "table1.csv")
    first = ["surrogate", "method", "term", "bias_pct", "variance_ratio", "coverage_pct", "relative_variance"]
    assert (list(table.columns[:7]), len(table), table["failed"].sum()) == (first, 48, 0)
    table = table[table["method"] != "adaptive"]
    for name in first[3:]:
        error = table[f"{name}_mc_error"].clip(lower=2 if name == "coverage_pct" else 0.01)
        assert (np.abs(table[name] - table[f"published_{name}"]) < 4 * error).all()


def test_the_oracle_matches_calibration_and_the_plug_in_loses(out):
    table = pd.read_csv(out / "table2.csv")
    oracle = table.query("theta == 'oracle'")
    assert (np.abs(oracle["relative_variance"] - 1.075) < 0.125 + 2 * oracle["relative_variance_mc_error"]).all()
    # With a perfect stand-in, the oracle's Theta is the identity and both estimators are the target itself.
    np.testing.assert_allclose(oracle.query("surrogate == 'full'")["relative_variance"], 1, rtol=1e-8)
    assert table.query("theta == 'plug_in' and method == 'external'")["relative_variance"].median() > 1.3


def test_the_gain_grows_with_the_external_sample(whole):
    table = pd.read_csv(whole / "figure3.csv").query("surrogate == 'full' and term in ['x3', 'x1:x3']")
    means = table.pivot_table("relative_variance", "n2", "method")
    assert (means.diff().iloc[1:] < 0).all(axis=None)
    assert means.loc[2000, "external"] > 0.8 > means.loc[2000, "pooled"]
    assert {"figure3.png", "figure3.svg"} < set(json.loads((whole / "simulation.json").read_text())["outputs"])


def test_table_1_alone_is_the_whole_studys(cli, whole, tmp_path):
    alone = tmp_path / "alone"
    cli("simulate", "paper", "--replicates", FEW, "--jobs", 1, "--only", "table1", "--out", alone)
    assert {path.name for path in alone.iterdir()} == {"table1.csv", "simulation.json"}
    assert (alone / "table1.csv").read_bytes() == (whole / "table1.csv").read_bytes()
