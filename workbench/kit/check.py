"""Checks a plugin against the contract of its kind."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..data.maps import variables_for
from ..errors import PluginError, RecipeError, WorkbenchWarning, did_you_mean, listing
from ..plugin import Plugin
from ..registry import HOOKS, Registry, check_kind
from .adapter import check_adapter
from .distance import check_distance
from .findings import Finding, Findings, require
from .predictor import check_predictor
from .variance import check_engine


def check_plugin(
    plugin: str | Plugin | type[Plugin],
    kind: str | None = None,
    *,
    options: Mapping[str, Any] | None = None,
    plugins: Iterable[str | Path] = (),
    columns: Sequence[str] = (),
    download: bool = False,
) -> Findings:
    """Check a plugin's contract. Raises `PluginError` if it is broken, and warns of what could not be checked.

    Args:
        plugin: A name, a class, or an instance with its options set.
        kind: Needed only if plugins of several kinds have the name.
        options: By default, the first of each field's `examples`, or else its default.
        plugins: Plugin files to load.
        columns: For an adapter, raw variables to read; by default the first few that it suggests.
        download: Let an adapter fetch its real files.
    """
    found = examine(plugin, kind, options or {}, Registry(plugins), columns, download)
    if failed := found.having("failed"):
        lines = [f"The {found.kind} '{found.name}' breaks its contract.", *(f"Failed: {each}" for each in failed)]
        raise PluginError("\n".join(lines))
    for each in found.having("not checked"):
        warnings.warn(f"Not checked: {each}", WorkbenchWarning, stacklevel=2)
    return found


def examine(
    plugin: str | Plugin | type[Plugin],
    kind: str | None,
    options: Mapping[str, Any],
    registry: Registry,
    columns: Sequence[str],
    download: bool,
) -> Findings:
    """Run every check, whatever fails."""
    cls = _resolve(plugin, kind, registry)
    found = Findings(cls.kind, cls.name)
    with found.check("it has the methods that its kind requires"):
        require(not cls.__abstractmethods__, f"it lacks {listing(sorted(cls.__abstractmethods__))}")
    if found.having("failed"):
        return found
    if isinstance(plugin, Plugin) and options:
        raise PluginError("An instance has its options already.", "Give the class, or drop 'options'.")
    examples = {field.alias or key: field.examples[0] for key, field in cls.model_fields.items() if field.examples}
    instance: Any = plugin
    if not isinstance(plugin, Plugin):
        try:
            instance = cls.parse(options or examples, f"{cls.kind} '{cls.name}'")
        except RecipeError as error:
            hint = "Give options with --option KEY=VALUE."
            if options or cls.kind != "adapter":
                raise RecipeError(error.message, hint) from None
            instance = None
            found.items.append(Finding("it reads data", "not checked", f"{error.message} {hint}"))
    if cls.kind == "adapter":
        with found.check("any variable maps for it are valid"):
            variables_for(cls.name, registry.maps())
        if instance is not None:
            check_adapter(instance, found, columns, download)
    else:
        {"predictor": check_predictor, "distance": check_distance, "variance": check_engine}[cls.kind](instance, found)
    return found


def _resolve(plugin: object, kind: str | None, registry: Registry) -> type[Plugin]:
    if not isinstance(plugin, str):
        cls = plugin if isinstance(plugin, type) else type(plugin)
        if not (issubclass(cls, Plugin) and hasattr(cls, "kind") and hasattr(cls, "name")):
            raise PluginError(f"{plugin!r} is not a plugin.", "Subclass one of the four kinds, and set 'name'.")
        return cls
    if kind is not None:
        return registry.find(check_kind(kind), plugin)
    names = {each: [entry.plugin.name for entry in registry.entries(each)] for each in HOOKS}
    kinds = [each for each in HOOKS if plugin in names[each]]
    if len(kinds) > 1:
        raise PluginError(f"Plugins of several kinds are named '{plugin}': {listing(kinds)}.", "Choose with --kind.")
    if not kinds:
        hints = [
            did_you_mean(plugin, [name for each in names.values() for name in each]),
            "Install its package, or give its file with --plugin.",
            *(problem.message for problem in registry.problems),
        ]
        raise PluginError(f"There is no plugin named '{plugin}'.", "\n".join(hints))
    return registry.find(kinds[0], plugin)
