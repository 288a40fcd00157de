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
    """Of those that are installed."""
    return {name: found for name in packages if (found := _version(name))}


@cache
def _source(package: str) -> str:
    module = sys.modules[package]
    files = [file for folder in getattr(module, "__path__", ()) for file in sorted(Path(folder).rglob("*.py"))]
    if not files and (single := getattr(module, "__file__", None)) and Path(single).is_file():
        files = [Path(single)]
    return hashlib.sha256(b"\0".join(file.read_bytes() for file in files)).hexdigest()


@cache
def _version(package: str) -> str | None:
    try:
        return version(package)
    except PackageNotFoundError:
        return None
