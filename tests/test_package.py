"""The package as a whole: its layers and its start-up."""

import ast
import importlib
import os
import pydoc
import subprocess
import sys
from pathlib import Path

import pytest

import workbench

ROOT = Path(__file__).parents[1]


def imports(folder):
    for file in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == 0:
                yield from ((node.module, alias.name) for alias in node.names)


def test_built_ins_use_only_public_names_and_the_core_uses_no_built_in():
    for module, name in [*imports("plugins"), *imports("adapters")]:
        if module.startswith("workbench") and module != "workbench.errors":
            assert module in ("workbench", "workbench.data")
            assert name in importlib.import_module(module).__all__
    assert not [module for module, _ in imports("workbench") if module.startswith("workbench_")]


@pytest.mark.parametrize("arguments", [["--help"], ["recipe", "list"]])
def test_quick_commands_import_no_heavy_library(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "workbench", *arguments]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert not {"numpy", "pandas", "requests"} & {line.split("|")[-1].strip() for line in log.splitlines()}


def test_dir_lists_the_public_names_without_loading_them():
    code = "import sys, workbench; print(*dir(workbench)); assert 'pandas' not in sys.modules"
    names = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert [name for name in names if not name.startswith("_")] == workbench.__all__
    assert "__version__" in names


def test_help_shows_the_functions_and_classes():
    text = pydoc.render_doc(workbench, renderer=pydoc.plaintext)
    assert "calibrate(formula" in text
    assert "class Survey" in text


def test_the_command_the_citation_and_the_package_give_one_version(cli):
    assert cli("--version").stdout == f"survey-workbench {workbench.__version__}\n"
    assert f"\nversion: {workbench.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


@pytest.mark.parametrize(
    ("typed", "offered"),
    [("recipe sch", "schema"), ("recipe run --de", "--demo"), ("recipe run nhanes_nhis_ob", "nhanes_nhis_obesity")],
)
def test_the_shell_completes_commands_flags_and_recipes(typed, offered):
    line = {"COMP_WORDS": f"workbench {typed}", "COMP_CWORD": str(len(typed.split()))}
    environment = os.environ | line | {"_WORKBENCH_COMPLETE": "complete_bash"}
    done = subprocess.run([sys.executable, "-m", "workbench"], env=environment, capture_output=True, text=True)
    assert done.stdout.split() == [offered], done.stderr
