"""Writes a package that holds one working plugin."""

import re
import shutil
from pathlib import Path
from string import Template

from ..errors import OutputError, PluginError
from ..registry import HOOKS, Registry, check_kind

TEMPLATES = Path(__file__).parent / "templates"
USES = {
    "adapter": '[samples.mine]\nadapter = "$name"',
    "predictor": '[surrogates.total_fat]\npredictor = "$name"\nfrom = ["bmi_self", "age"]',
    "distance": '[analyses.calibrated]\ndistance = "$name"',
    "variance": '[analyses.calibrated]\nvariance = "$name"',
}


def new_package(name: str, kind: str, parent: Path, registry: Registry) -> list[Path]:
    """Write the folder `name` in `parent`, and return its files."""
    check_kind(kind)
    if len(name) > 60 or not re.fullmatch(r"[A-Za-z][A-Za-z0-9]*([-_][A-Za-z0-9]+)*", name):
        raise PluginError(
            f"{name[:80]!r} cannot be a plugin's name.",
            "Use up to 60 letters and digits, with single hyphens or underscores between them. Start with a letter.",
        )
    for entry in registry.entries(kind):
        if entry.plugin.name == name:
            raise PluginError(f"The {kind} '{name}' exists already, in {entry.origin}.", "Choose another name.")
    words = re.split("[-_]", name.lower())
    # The prefix keeps a plugin called `random` or `pandas` from displacing a module or a distribution.
    module = "_".join(["workbench", kind, *words])
    values = {
        "name": name,
        "kind": kind,
        "hook": HOOKS[kind],
        "module": module,
        "distribution": module.replace("_", "-"),
        "cls": "".join(word.capitalize() for word in [*words, kind]),
        "use": Template(USES[kind]).substitute(name=name),
    }
    layout = {
        "pyproject.toml": "pyproject.toml",
        "README.md": "README.md",
        f"src/{module}/__init__.py": "hooks.py",
        f"src/{module}/{kind}.py": f"{kind}.py",
        f"tests/test_{module}.py": "test.py",
    }
    folder = parent / name
    try:
        folder.mkdir()
    except FileExistsError:
        raise OutputError(f"{folder} exists already.", "Choose another name, or move it away.") from None
    try:
        for target, template in layout.items():
            text = Template((TEMPLATES / f"{template}.in").read_text("utf-8")).substitute(values)
            (folder / target).parent.mkdir(parents=True, exist_ok=True)
            (folder / target).write_text(text, "utf-8")
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    return [folder / target for target in layout]
