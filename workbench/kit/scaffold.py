"""Writes an installable package with a working plugin and its test."""

import re
from pathlib import Path
from string import Template

from ..errors import OutputError, PluginError
from ..registry import installed
from ..system.files import write_text


def write_package(name: str, kind: str, parent: Path) -> Path:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9]*([_-][A-Za-z0-9]+)*", name):
        raise PluginError(f"'{name}' cannot name a plugin.", "Use letters, digits, _ and -, starting with a letter.")
    for entry in installed().entries(kind):
        if entry.plugin.name == name:
            raise PluginError(f"The {kind} '{name}' exists already, in {entry.origin}.", "Choose another name.")
    folder, module = parent / name, f"workbench_plugin_{name.replace('-', '_').lower()}"
    if folder.exists():
        raise OutputError(f"{folder} exists already.", "Choose another name.")
    class_name = "".join(part.capitalize() for part in re.split("[_-]", name)) + "Plugin"
    files = {"pyproject.toml": "pyproject.toml", f"{module}.py": f"{kind}.py", f"test_{module}.py": "test.py"}
    folder.mkdir()
    for file, source in files.items():
        template = Template((Path(__file__).parent / "templates" / f"{source}.txt").read_text("utf-8"))
        write_text(folder / file, template.substitute(name=name, kind=kind, module=module, class_name=class_name))
    return folder
