"""What Windows and macOS need, as far as it can be shown on any system."""

import subprocess
import sys
from pathlib import Path

import pytest
from synthetic import people

RECIPE = """
model = { formula = "binomial ~ x", family = "binomial" }
samples.s = { adapter = "file", path = "small.csv", weights = "w" }
samples.t = { like = "s" }
surrogates.x.from = "z"
analyses.a = { method = "direct", internal = "s" }
"""
WEIGHTS = '{ method = "pooled", internal = "s", external = "t", replicate_weights = true }'


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    people(0).to_csv("small.csv", index=False)
    Path("recipe.toml").write_text(RECIPE)


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ('margins.aux = { analysis = "a" }', "on Windows"),
        ('curves.CON = { analysis = "a", variable = "x" }', "on Windows"),
        (f"analyses.nul = {WEIGHTS}", "on Windows"),
        (f"analyses.b = {WEIGHTS}\nanalyses.B = {WEIGHTS}", "one file on some systems"),
    ],
)
def test_a_name_that_cannot_be_a_files_everywhere_is_refused(cli, more, words):
    Path("recipe.toml").write_text(RECIPE + more)
    assert words in cli("recipe", "check", "recipe.toml", fails=True).stderr


def test_a_backslash_that_toml_reads_as_an_escape_is_explained(cli):
    Path("recipe.toml").write_text(RECIPE.replace("small.csv", r"data\new.csv"))
    assert "Use / in paths" in cli("recipe", "run", "recipe.toml", fails=True).stderr


def test_a_file_that_is_open_elsewhere_is_named_and_kept(cli, monkeypatch):
    def in_use(staged, target):
        raise PermissionError(13, "Access is denied", str(staged))

    Path("out.csv").write_text("earlier")
    monkeypatch.setattr(Path, "replace", in_use)
    result = cli("harmonize", "export", "recipe.toml", "--sample", "s", "--out", "out.csv", fails=True)
    assert "open in another program: out.csv" in result.stderr
    assert sorted(path.name for path in Path().iterdir()) == ["out.csv", "recipe.toml", "small.csv"]
    assert Path("out.csv").read_text() == "earlier"


def test_the_commands_never_rely_on_the_systems_encoding():
    script = """
import sys, warnings
warnings.filterwarnings("error", category=EncodingWarning, module="workbench")
from workbench.cli import app
for line in sys.argv[1:]:
    app(["--debug", *line.split()], standalone_mode=False)
"""
    lines = ["recipe new mine", "plugin new mine --kind distance", "recipe run recipe.toml"]
    lines += ["harmonize export recipe.toml --sample s --out out.csv"]
    done = subprocess.run([sys.executable, "-X", "warn_default_encoding", "-c", script, *lines], capture_output=True)
    assert done.returncode == 0, done.stderr
    assert Path("out_codebook.csv").exists()
