import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from workbench import Registry, check_plugin, hookimpl, registry, run_recipe
from workbench.errors import PluginError
from workbench.kit.scaffold import write_package

ROOT = Path(__file__).parents[2]
KINDS = list(registry.HOOKS)
RECIPE = """
model = { formula = "y ~ x", family = "gaussian" }
analyses.counts = { method = "direct", internal = "small", model = { formula = "I(y**2) ~ x", family = "my-family" } }
surrogates.x = { predictor = "my-predictor", from = ["z"] }
samples.small = { adapter = "my-adapter" }
samples.large = { adapter = "my-adapter", people = 3000 }
[analyses.mine]
method = "pooled"
internal = "small"
external = ["large"]
distance = "my-distance"
variance = { name = "my-variance", replicates = 50 }
"""


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def generated(kind):
    return next(write_package(f"my-{kind}", kind, Path()).glob("workbench_*.py"))


@pytest.mark.parametrize("name", [e.plugin.name for kind in KINDS[1:] for e in registry.installed().entries(kind)])
def test_built_ins_keep_the_contract(name):
    assert check_plugin(name, options={"trees": 5} if name == "random_forest" else {})


@pytest.mark.parametrize(("name", "option"), [("nhanes", 'cycles=["2003-2004"]'), ("nhis", "years=[2003]")])
def test_built_in_adapters_keep_the_contract(cli, name, option):
    assert "passes" in cli("plugin", "check", name, "--option", option, "--demo").stdout


def test_generated_plugins_run_in_a_recipe_without_packaging(cli):
    files = [generated(kind) for kind in KINDS]
    Path("recipe.toml").write_text(RECIPE)
    fit = run_recipe("recipe.toml", plugins=files).fits["mine"]
    assert abs(fit.params["x"] - 1) < 3 * fit.bse["x"] < 3 * fit.alone.bse["x"]
    assert re.search(r"my-predictor +predictor +penalty", cli("plugin", "list", "--plugin", files[1]).stdout)


@pytest.mark.parametrize(
    ("kind", "old", "new", "breach"),
    [
        ("distance", "1 + t / np.hypot(1, t)", "1 + t", "derivative"),
        ("predictor", "np.clip(mean +", "np.clip(np.random.rand() + mean +", "same rule"),
        ("variance", "3**2 / self.replicates", "3 / self.replicates", "near linearization"),
        ("family", "(y + self.size) * np.exp(eta) /", "(np.exp(eta) + self.size) * np.exp(eta) /", "information is"),
        ("adapter", "1e6 / self.people", "-1.0", "negative"),
    ],
)
def test_a_generated_plugin_passes_and_a_wrong_one_fails(cli, kind, old, new, breach):
    file = generated(kind)
    assert "passes" in cli("plugin", "check", f"my-{kind}", "--plugin", file).stdout
    Path("wrong.py").write_text(file.read_text().replace(old, new))
    assert breach in cli("plugin", "check", f"my-{kind}", "--plugin", "wrong.py", fails=True).stderr


def test_the_guides_plugins_pass_and_run_in_a_recipe():
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / "docs/plugins.md").read_text(), re.DOTALL)
    files = [Path(f"guide{index}.py") for index in range(len(blocks))]
    for file, block in zip(files, blocks, strict=True):
        file.write_text(block)
    for name, n in (("people", 500), ("others", 2000)):
        x, a, b = np.random.default_rng(n).normal(size=(3, n))
        pd.DataFrame({"x": x, "y": x + a, "z": x + b / 2}).to_json(f"{name}.jsonl", orient="records", lines=True)
    for name in ("bounded", "tree", "inflated", "json_lines"):
        assert check_plugin(name, registry=Registry(files))
    recipe = RECIPE.replace("people = 3000", 'path = "others.jsonl"').replace(", replicates = 50", "")
    for kind, name in zip(KINDS, ("json_lines", "tree", "bounded", "inflated", "poisson"), strict=True):
        recipe = recipe.replace(f"my-{kind}", name)
    Path("recipe.toml").write_text(recipe)
    assert run_recipe("recipe.toml", plugins=files).fits["mine"].params["x"] == pytest.approx(1, abs=0.15)


def test_two_plugins_with_one_name_are_an_error_naming_both():
    file = generated("distance")
    file.write_text(file.read_text().replace("my-distance", "greg"))
    with pytest.raises(PluginError, match=rf"Greg from survey-workbench.*{file.name}"):
        Registry([file])


def test_a_broken_package_is_reported_and_another_brings_recipes_and_maps(monkeypatch):
    Path("map.toml").write_text('adapters = ["nhanes"]\nvariables.decades.sources = [{ expression = "age / 10" }]')
    Path("brought.toml").write_text(
        'model = { formula = "decades ~ age + bmi", family = "poisson" }\n'
        'samples.s = { adapter = "nhanes", cycles = ["2003-2004"] }\nanalyses.a = { method = "direct", internal = "s" }'
    )

    class Package:
        register_recipes = staticmethod(hookimpl(lambda: [Path("brought.toml").resolve()]))
        register_maps = staticmethod(hookimpl(lambda: [Path("map.toml").resolve()]))

    points = [
        SimpleNamespace(dist=None, value="broken", load=lambda: 1 / 0),
        SimpleNamespace(dist=None, value="bringer", load=Package),
        *registry.entry_points(group="workbench"),
    ]
    monkeypatch.setattr(registry, "entry_points", lambda group: points)
    run = run_recipe("brought", demo=True, plugins=[generated("distance")])
    assert run.fits["a"].params["age"] > 0
    assert any("broken could not be loaded: ZeroDivisionError" in each.message for each in run.warnings)


def test_new_overwrites_nothing(cli):
    Path("mine").mkdir()
    assert "exists" in cli("plugin", "new", "mine", "--kind", "distance", fails=True).stderr
    assert "cannot name" in cli("plugin", "new", "../up", "--kind", "distance", fails=True).stderr


def files_to_install():
    """Every file of the source packages, under the name that it should have in the wheel."""
    folders = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]["package-dir"]
    return {
        f"{package}/{path.relative_to(ROOT / folder).as_posix()}"
        for package, folder in folders.items()
        for path in (ROOT / folder).rglob("[!.]*")
        if path.is_file() and path.parent.name != "__pycache__"
    }


@pytest.mark.install
def test_from_a_wheel_the_demo_runs_and_new_plugins_install_check_and_run():
    def run(*command):
        done = subprocess.run(command, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    at_the_top = shutil.ignore_patterns(".*", "build", "cache", "results", "*.egg-info")
    shutil.copytree(
        ROOT, "source", ignore=lambda folder, names: at_the_top(folder, names) if Path(folder) == ROOT else ()
    )
    run(sys.executable, "-m", "venv", "env")
    scripts = Path("env", "Scripts" if sys.platform == "win32" else "bin").resolve()
    run(scripts / "pip", "wheel", "--no-deps", "-w", "dist", "./source")
    with zipfile.ZipFile(*Path("dist").iterdir()) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == files_to_install()
    shutil.rmtree("source")
    run(scripts / "pip", "install", "--no-compile", "pytest", *Path("dist").iterdir())
    assert "nhis_pooled" in run(scripts / "workbench", "recipe", "run", "nhanes_nhis_fat", "--demo")
    assert "Wrote" in run(scripts / "workbench", "recipe", "new", "template")
    for kind in KINDS:
        run(scripts / "workbench", "plugin", "new", f"my-{kind}", "--kind", kind)
    run(scripts / "pip", "install", *(f"./my-{kind}" for kind in KINDS))
    for kind in KINDS:
        assert "passes" in run(scripts / "workbench", "plugin", "check", f"my-{kind}")
    assert "5 passed" in run(scripts / "pytest", *(f"my-{kind}" for kind in KINDS))
    Path("recipe.toml").write_text(RECIPE)
    assert "mine" in run(scripts / "workbench", "recipe", "run", "recipe.toml")
