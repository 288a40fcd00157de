"""The package as a whole: its layers and its start-up."""

import ast
import importlib
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def imports(folder):
    for file in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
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
