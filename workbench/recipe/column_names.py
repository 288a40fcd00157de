"""Lets a recipe's text name a file's columns wherever `Survey` would let it name a frame's.

A recipe is checked before any data are read, so it takes `w-1` for a difference and `TRUE` for a constant. Where a text
could also be a column's name, the header of a local file settles it, and the name is put in backticks.
"""

import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from ..data.adapter import Request
from ..data.cache import Cache
from ..errors import WorkbenchError
from ..expressions.syntax import naming_columns, quote
from ..registry import Registry
from ..samples.loader import SampleSpec
from .schema import RecipeSpec

_CONSTANT = re.compile(r"\b(TRUE|FALSE)\b")


def with_column_names(spec: RecipeSpec, folder: Path, registry: Registry) -> RecipeSpec:
    """The recipe, with each text that names a column of its sample spelt so that it can mean nothing else."""

    @cache
    def columns(sample: str) -> Collection[str]:
        return _columns(spec.samples.get(sample, {}), folder, registry)

    def expressions(given: Any, sample: str) -> Any:
        if isinstance(given, list):
            return [expressions(each, sample) for each in given]
        if isinstance(given, dict):
            return {name: expressions(each, sample) for name, each in given.items()}
        return naming_columns(given, columns(sample)) if isinstance(given, str) and _CONSTANT.search(given) else given

    samples = {name: dict(table) for name, table in spec.samples.items()}
    for name, table in samples.items():
        for key in table.keys() & {"weights", "fpc"}:
            if isinstance(text := table[key], str) and quote(text) != text and text in columns(name):
                table[key] = quote(text)
        for key in table.keys() & {"where", "derive", "weights", "fpc"}:
            table[key] = expressions(table[key], name)
    analyses = {}
    for name, each in spec.analyses.items():
        written, model = each.model.formula or spec.model.formula, each.model
        if (formula := expressions(written, each.internal)) != written:
            model = model.model_copy(update={"formula": formula})
        analyses[name] = each.model_copy(update={"where": expressions(each.where, each.internal), "model": model})
    tables = {
        name: each.model_copy(update={"where": expressions(each.where, each.sample)})
        for name, each in spec.tables.items()
    }
    return spec.model_copy(update={"samples": samples, "analyses": analyses, "tables": tables})


def _columns(table: Mapping[str, Any], folder: Path, registry: Registry) -> set[str]:
    """The variables that a sample defines, and those of its local file. Its mistakes are left for its loader."""
    names = {name for key in ("derive", "variables") if isinstance(table.get(key), dict) for name in table[key]}
    if "path" in table:
        options = {key: value for key, value in table.items() if key not in SampleSpec.model_fields}
        with suppress(WorkbenchError):
            adapter = registry.create("adapter", {**options, "name": table.get("adapter")})
            names.update(adapter.available(Request((), Cache(offline=True), folder)))
    return names
