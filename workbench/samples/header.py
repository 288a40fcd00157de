"""Lets a sample's keys name a file's columns wherever `Survey` would let them name a frame's.

The keys are checked before any data are read, so `w-1` would pass for a difference and `TRUE` for a constant. Where a
text could also be a column's name, the header of a local file settles it, and the name is put in backticks.
"""

import re
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..data.adapter import Request
from ..data.cache import Cache
from ..errors import WorkbenchError
from ..expressions.syntax import naming_columns, quote
from ..registry import Registry
from .spec import adapter_options

Columns = Callable[[], Collection[str]]
"""Gives a sample's column names. It is called only if a text is ambiguous, since it opens the file."""

_CONSTANT = re.compile(r"\b(TRUE|FALSE)\b")


def quoted_keys(keys: Mapping[str, Any], columns: Columns) -> dict[str, Any]:
    """A sample's keys, with each ambiguous name of a column in backticks."""
    keys = dict(keys)
    for key in keys.keys() & {"weights", "fpc"}:
        if isinstance(text := keys[key], str) and quote(text) != text and text in columns():
            keys[key] = quote(text)
    if isinstance(keys.get("fpc"), list):
        keys["fpc"] = [quoted_keys({"fpc": each}, columns)["fpc"] for each in keys["fpc"]]
    for key in keys.keys() & {"where", "derive", "weights", "fpc"}:
        keys[key] = quoted_expressions(keys[key], columns)
    return keys


def quoted_expressions(given: Any, columns: Columns) -> Any:
    """An expression, or a list or dict of them, in which TRUE and FALSE mean columns if the sample has them."""
    if isinstance(given, list):
        return [quoted_expressions(each, columns) for each in given]
    if isinstance(given, dict):
        return {name: quoted_expressions(each, columns) for name, each in given.items()}
    return naming_columns(given, columns()) if isinstance(given, str) and _CONSTANT.search(given) else given


def known_columns(keys: Mapping[str, Any], folder: Path, registry: Registry) -> set[str]:
    """The variables that a sample defines, and the columns of its local file. Its loader reports any mistake."""
    names = {name for key in ("derive", "variables") if isinstance(keys.get(key), dict) for name in keys[key]}
    if "path" in keys:
        with suppress(WorkbenchError):
            adapter = registry.create("adapter", {**adapter_options(keys), "name": keys.get("adapter")})
            names.update(adapter.available(Request((), Cache(offline=True), folder)))
    return names
