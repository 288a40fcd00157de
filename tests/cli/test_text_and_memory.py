"""Users' text survives export and a narrow code page, and a lack of memory is reported as one."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from synthetic import people

from workbench import run_recipe

RECIPE = """
model = {{ formula = "binomial ~ x + test + `=v`", family = "binomial" }}
surrogates.x = {{ from = "cheap" }}
samples.s = {{ adapter = "file", path = "{0}", weights = "{1}" }}
samples.big = {{ adapter = "file", path = "big.csv", weights = "w" }}
analyses.a = {{ method = "direct", internal = "s" }}
analyses.b = {{ method = "pooled", internal = "s", external = ["big"] }}
"""


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate(["small.csv", "big.csv"]):
        frame, random = people(seed), np.random.default_rng(seed)
        frame["test"] = frame.group.map({"a": "+ve", "b": "-ve", "c": "\u226565"})
        frame["=v"], frame["cheap"] = random.normal(size=len(frame)), frame.x + random.normal(size=len(frame))
        frame.to_csv(name, index=False)
    Path("recipe.toml").write_text(RECIPE.format("small.csv", "w"))


@pytest.mark.parametrize("out", ["out.csv", "out.parquet"])
def test_an_export_is_read_back_as_it_was(cli, out):
    cli("harmonize", "export", "recipe.toml", "--sample", "s", "--out", out)
    Path("again.toml").write_text(RECIPE.format(out, "design_weight"))
    pd.testing.assert_frame_equal(run_recipe("again.toml").estimates, run_recipe("recipe.toml").estimates)


@pytest.mark.r
def test_our_r_script_reads_an_export(cli):
    cli("harmonize", "export", "recipe.toml", "--sample", "big", "--out", "data.csv")
    assert ",'=v" in Path("data.csv").read_text("utf-8")
    cli("summary", "request", "recipe.toml", "--analysis", "b", "--out", "request")
    cli("summary", "export", "recipe.toml", "--analysis", "b", "--sample", "big", "--out", "ours.json")
    subprocess.run(["Rscript", "request/request.R", "data.csv", "theirs.json"], check=True)
    ours, theirs = (json.loads(Path(name).read_text("utf-8")) for name in ("ours.json", "theirs.json"))
    np.testing.assert_allclose(theirs["coefficients"], ours["coefficients"], rtol=1e-6)


def test_output_in_a_windows_code_page_prints_every_level():
    command = [sys.executable, "-m", "workbench", "recipe", "run", "recipe.toml", "--out", "out", "--no-report"]
    done = subprocess.run(command, env={**os.environ, "PYTHONIOENCODING": "cp1252"}, capture_output=True)
    assert done.returncode == 0, done.stderr
    assert b">=65" in done.stdout


def test_running_out_of_memory_is_not_called_a_fault(cli, monkeypatch):
    def exhaust(*arguments):
        raise MemoryError

    monkeypatch.setattr("workbench.data.readers.open_table", exhaust)
    assert "not enough memory" in cli("recipe", "run", "recipe.toml", "--out", "out", fails=True).output
