"""What was written against release 0.1.0, and what it stored, keeps working."""

import json
import shutil
from pathlib import Path

import interface
import numpy as np
import pandas as pd
import pytest

from workbench import Registry, check_plugin, read_summary, run_recipe, simulate, write_summary
from workbench.data import Cache, RemoteFile

RELEASE = Path(__file__).parent / "release_0_1"
INTERFACE = json.loads((RELEASE / "interface.json").read_text())
CORRECTED_DEFAULTS = {("workbench.Contribution.linearized", "pooled_information")}
"""The released default gave wrong standard errors."""
CORRECTED_ANALYSES = ["cox"]
"""The released calibration of a Cox model took weight off the people with the event."""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return Path(shutil.copytree(RELEASE, tmp_path_factory.mktemp("release") / "files"))


@pytest.fixture(scope="module")
def run(folder):
    """The released recipe, run into the folder that holds the released results."""
    return run_recipe(folder / "study.toml", folder / "results", plugins=[folder / "plugins.py"])


def assert_nothing_is_lost(released, today):
    for name, items in released.items():
        assert name in today
        assert set(items) <= set(today[name]), name


def keys_of(value, path=""):
    """The path of every key in a JSON document."""
    if isinstance(value, dict):
        return {key for name, each in value.items() for key in [f"{path}.{name}", *keys_of(each, f"{path}.{name}")]}
    return {key for each in value for key in keys_of(each, path)} if isinstance(value, list) else set()


def test_every_public_name_flag_option_and_attribute_remains(run):
    assert_nothing_is_lost(INTERFACE["names"], interface.python_interface()[0])
    assert_nothing_is_lost(INTERFACE["flags"], interface.command_flags())
    assert_nothing_is_lost(INTERFACE["options"], interface.plugin_options())
    assert_nothing_is_lost(INTERFACE["results"], interface.result_attributes(run))


def test_every_released_call_means_what_it_did():
    signatures = interface.python_interface()[1]
    for function, released in INTERFACE["signatures"].items():
        today = signatures[function]
        by_name = {name: (place, kind, default) for place, (name, kind, default) in enumerate(today)}
        for place, (name, kind, default) in enumerate(released):
            new_place, new_kind, new_default = by_name.pop(name)
            assert kind == "KEYWORD_ONLY" or (new_place, new_kind) == (place, kind), (function, name)
            assert default in ("required", new_default) or (function, name) in CORRECTED_DEFAULTS, (function, name)
        for name, (_, kind, default) in by_name.items():
            assert default != "required" or kind.startswith("VAR_"), (function, name)


def test_a_recipe_with_its_map_summary_and_plugins_gives_the_released_estimates(run, folder):
    for file in ("results/estimates.csv", "results/weights.csv"):
        released, today = (pd.read_csv(each / file) for each in (RELEASE, folder))
        stands = ~released["analysis"].isin(CORRECTED_ANALYSES)
        pd.testing.assert_frame_equal(today[stands], released[stands], rtol=1e-6)
        assert today["analysis"].equals(released["analysis"])


def test_a_corrected_analysis_stays_near_its_released_estimates(run, folder):
    released, today = (pd.read_csv(each / "results/estimates.csv") for each in (RELEASE, folder))
    assert ((today["estimate"] - released["estimate"]).abs() < 0.1 * released["std_error"]).all()
    np.testing.assert_allclose(today["std_error"], released["std_error"], rtol=0.1)


def test_results_json_keeps_every_released_key(run, folder):
    released, today = (json.loads((each / "results/results.json").read_text()) for each in (RELEASE, folder))
    # Plugin files are keyed by their paths.
    del released["plugin_files"]
    assert keys_of(released) <= keys_of(today)
    assert today["format_version"] == 1


def test_a_summary_with_splines_is_read_and_written_whole(tmp_path):
    summary = read_summary(RELEASE / "spline_summary.json")
    assert len(summary.state) == 2
    write_summary(summary, tmp_path / "again.json")
    released, today = (
        json.loads(path.read_text()) for path in (RELEASE / "spline_summary.json", tmp_path / "again.json")
    )
    assert {key: today[key] for key in released} == released


def test_a_simulation_repeats_the_released_one_in_its_folder(folder):
    simulate(folder / "study.toml", folder / "simulation", plugins=[folder / "plugins.py"])
    released, today = (pd.read_csv(each / "simulation/replicates.csv") for each in (RELEASE, folder))
    pd.testing.assert_frame_equal(today[released.columns], released, rtol=1e-6)
    released, today = (json.loads((each / "simulation/simulation.json").read_text()) for each in (RELEASE, folder))
    del released["plugin_files"]
    assert {key for key in keys_of(released) if ".warnings." not in key} <= keys_of(today)


def test_a_recipe_that_extends_a_bundled_one_with_another_formula_runs():
    fits = run_recipe(RELEASE / "extending.toml", demo=True).fits
    for name, terms in json.loads((RELEASE / "extending_terms.json").read_text()).items():
        assert fits[name].terms == terms
        assert np.isfinite(fits[name].bse).all()


@pytest.mark.parametrize("name", ["registry", "shrunk", "bounded", "blend"])
def test_a_released_plugin_passes_its_checks(name, monkeypatch):
    monkeypatch.chdir(RELEASE)
    assert check_plugin(name, registry=Registry(["plugins.py"]))


def test_the_cache_keeps_its_files_and_their_origins(folder, cli, monkeypatch):
    cache = Cache(folder / "stored_cache", offline=True)
    for name in ("published", "mirrored", "by_hand"):
        path = cache.fetch(RemoteFile("survey/2020", f"{name}.csv", [f"http://127.0.0.1:8471/survey/2020/{name}.csv"]))
        assert pd.read_csv(path)["name"].tolist() == [name]
    assert [each.origin for each in cache.inputs] == ["publisher", "mirror", "by hand"]
    assert cache.inputs[0].address == "http://127.0.0.1:8471/survey/2020/published.csv"
    monkeypatch.setenv("WORKBENCH_CACHE", str(folder / "stored_cache"))
    assert "3 files" in cli("data", "verify").stdout
