"""What was written against release 0.2.0, and what it stored, keeps working."""

import json
import shutil
from pathlib import Path

import interface
import pandas as pd
import pytest
from interface import assert_calls_mean_the_same, assert_nothing_is_lost, keys_of

from workbench import Registry, check_plugin, read_summary, run_recipe, simulate, write_summary
from workbench.data import Cache, RemoteFile

RELEASE = Path(__file__).parent / "release_0_2"
INTERFACE = json.loads((RELEASE / "interface.json").read_text())
FILES = json.loads((RELEASE / "files.json").read_text())
JOINT_TEST = ["test_name", "f_statistic", "df_num", "df_denom", "p_value"]
"""The released joint tests did not hold their size, so only the names of these columns are promised."""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    both = tmp_path_factory.mktemp("releases")
    shutil.copytree(RELEASE.with_name("release_0_1"), both / "release_0_1")
    return Path(shutil.copytree(RELEASE, both / RELEASE.name))


@pytest.fixture(scope="module")
def run(folder):
    """The released recipe, under the name that its plugin gives it, run into the folder of the released results."""
    return run_recipe("study", folder / "results", plugins=[folder / "plugins.py"])


def assert_files_keep_their_columns(folder, within):
    for name, columns in FILES.items():
        if name.startswith(within):
            assert (folder / name).is_file(), name
            assert not columns or set(columns) <= set(pd.read_csv(folder / name, nrows=0)), name


def assert_record_keeps_its_keys(folder, name):
    released, today = (json.loads((each / name).read_text()) for each in (RELEASE, folder))
    # Plugin files are keyed by their paths.
    del released["plugin_files"]
    assert {key for key in keys_of(released) if ".warnings." not in key} - keys_of(today) == set()
    assert today["format_version"] == 1


def test_every_public_name_flag_option_and_column_remains(run):
    assert_nothing_is_lost(INTERFACE["names"], interface.python_interface()[0])
    assert_nothing_is_lost(INTERFACE["flags"], interface.command_flags())
    assert_nothing_is_lost(INTERFACE["options"], interface.plugin_options())
    assert_nothing_is_lost(INTERFACE["frames"], interface.public_frames(run))


def test_every_released_call_means_what_it_did():
    assert_calls_mean_the_same(INTERFACE["signatures"])


def test_a_recipe_writes_the_released_files_with_their_columns_and_keys(run, folder):
    assert_files_keep_their_columns(folder, "results/")
    assert_record_keeps_its_keys(folder, "results/results.json")


def test_a_recipe_gives_the_released_coefficients(run, folder):
    # The released calibration of a Cox model took weight off the deaths.
    released, today = (
        pd.read_csv(each / "results/estimates.csv").query("analysis != 'cox'") for each in (RELEASE, folder)
    )
    pd.testing.assert_frame_equal(today[released.columns], released, rtol=1e-6)


@pytest.mark.parametrize(
    "name",
    [
        *(f"tables/{table}" for table in ("people", "standardized", "totals", "imputed")),
        *("margins/risk", "margins/ratio", "curves/age", "survival/alone", "replicate_weights/pooled_scales"),
    ],
)
def test_a_recipe_gives_the_released_further_estimates(name, run, folder):
    released, today = (pd.read_csv(each / f"results/{name}.csv") for each in (RELEASE, folder))
    if name == "tables/people":
        released = released.drop(columns=JOINT_TEST)
    pd.testing.assert_frame_equal(today[released.columns], released, rtol=1e-6)


def test_a_summary_with_a_familys_options_is_read_and_written_whole(tmp_path):
    write_summary(read_summary(RELEASE / "summary.json"), tmp_path / "summary.json")
    released, today = (json.loads((each / "summary.json").read_text()) for each in (RELEASE, tmp_path))
    assert {key: today[key] for key in released} == released


def test_a_simulation_repeats_the_released_one_in_its_folder(folder):
    simulate(folder / "study.toml", folder / "simulation", plugins=[folder / "plugins.py"])
    released, today = (pd.read_csv(each / "simulation/replicates.csv") for each in (RELEASE, folder))
    pd.testing.assert_frame_equal(today[released.columns], released, rtol=1e-6)
    assert_files_keep_their_columns(folder, "simulation/")
    assert_record_keeps_its_keys(folder, "simulation/simulation.json")


@pytest.mark.parametrize("name", ["negative_binomial", "least_squares", "ridge", "softened", "inflated"])
def test_a_released_plugin_passes_its_checks(name):
    assert check_plugin(name, registry=Registry([RELEASE / "plugins.py"]))


def test_the_cache_keeps_its_files_and_their_origins(folder):
    cache = Cache(folder / "stored_cache", offline=True)
    for name in ("published", "mirrored"):
        address = f"http://127.0.0.1:8472/pub/survey/2022/{name}.csv"
        assert pd.read_csv(cache.fetch(RemoteFile("survey/2022", f"{name}.csv", [address])))["name"].tolist() == [name]
    assert [each.origin for each in cache.inputs] == ["publisher", "mirror"]
