"""Identifies the code at work, so that nothing stored is reused after that code has changed."""

import hashlib
import json
import sys
from collections.abc import Iterable
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path


def digest(*parts: object) -> str:
    """A hash of anything that JSON can hold. Anything else counts by its `repr`."""
    return hashlib.sha256(json.dumps(parts, default=repr).encode()).hexdigest()


def code_of(*modules: str) -> list[str]:
    """A hash of the source of the workbench, and of each module's whole package."""
    return [_source(package) for package in sorted({name.partition(".")[0] for name in (__name__, *modules)})]


def versions(packages: Iterable[str]) -> dict[str, str]:
    """The version of each of these packages that is installed."""
    return {name: found for name in packages if (found := _version(name))}


def _source(package: str) -> str:
    module = sys.modules[package]
    if hasattr(module, "__path__"):
        return _folders(*module.__path__)
    # A plugin file can be loaded again after an edit, so it is read every time.
    file = Path(getattr(module, "__file__", None) or "")
    return hashlib.sha256(file.read_bytes()).hexdigest() if file.is_file() else ""


@cache
def _folders(*folders: str) -> str:
    files = [file for folder in folders for file in sorted(Path(folder).rglob("*.py"))]
    return hashlib.sha256(b"\0".join(file.read_bytes() for file in files)).hexdigest()


@cache
def _version(package: str) -> str | None:
    try:
        return version(package)
    except PackageNotFoundError:
        return None
