"""Finds plugins, recipes and variable maps, in installed packages and in single files."""

from __future__ import annotations

import hashlib
import importlib.util
import sys
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from importlib.metadata import entry_points
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

import pluggy

from . import hookspecs
from .errors import Notice, PluginError, did_you_mean

if TYPE_CHECKING:
    from .plugin import Plugin

HOOKS = {
    "adapter": "register_adapters",
    "predictor": "register_predictors",
    "distance": "register_distances",
    "variance": "register_variance_engines",
    "family": "register_families",
}


def check_kind(kind: str) -> str:
    if kind not in HOOKS:
        raise PluginError(f"There is no kind of plugin called '{kind}'.", did_you_mean(kind, HOOKS))
    return kind


@dataclass(frozen=True)
class Entry:
    """A plugin class, and the package or file that it came from."""

    plugin: type[Plugin]
    origin: str


class Registry:
    """The installed plugins, and those in `files`.

    A broken installed package is recorded in `problems` and the rest carry on. A broken file is an error,
    since it was asked for by name.
    """

    def __init__(self, files: Iterable[str | Path] = ()) -> None:
        self._load({file: _read_file(file) for file in dict.fromkeys(Path(file).resolve() for file in files)})

    def __getstate__(self) -> dict[str, Any]:
        """A worker finds the installed plugins for itself. It may not have the files, so their text goes with it."""
        return {"sources": self.sources}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._load(state["sources"])

    @property
    def file_modules(self) -> set[str]:
        return {_module_name(file) for file in self.files}

    def _load(self, sources: dict[Path, bytes]) -> None:
        self.files, self.sources = tuple(sources), sources
        self.problems: list[Notice] = []
        self._manager = pluggy.PluginManager("workbench")
        self._manager.add_hookspecs(hookspecs)
        self._origins: dict[str, str] = {}
        self._entries: dict[str, list[Entry]] = {}
        for point in entry_points(group="workbench"):
            origin = f"{point.dist.name} {point.dist.version}" if point.dist else point.value
            try:
                self._add(point.load(), point.value, origin)
            except (Exception, SystemExit) as error:
                self._report(origin, error)
        for file in self.files:
            self._add_file(file)

    def entries(self, kind: str) -> list[Entry]:
        """Every plugin of one kind, by name."""
        from .plugin import Plugin

        if check_kind(kind) not in self._entries:
            found: list[Entry] = []
            for plugin, origin in self._collect(HOOKS[kind]):
                if not (isinstance(plugin, type) and issubclass(plugin, Plugin) and getattr(plugin, "kind", 0) == kind):
                    self._report(origin, TypeError(f"{HOOKS[kind]} gave {plugin!r}, not a {kind} class"))
                elif not isinstance(getattr(plugin, "name", None), str):
                    self._report(origin, TypeError(f"{plugin.__name__} has no name"))
                elif all(entry.plugin is not plugin for entry in found):
                    found.append(Entry(plugin, origin))
            self._entries[kind] = sorted(found, key=lambda entry: entry.plugin.name)
        return self._entries[kind]

    def find(self, kind: str, name: str) -> type[Plugin]:
        """The one plugin class of this kind and name."""
        matches = [entry for entry in self.entries(kind) if entry.plugin.name == name]
        if len(matches) > 1:
            both = " and ".join(f"{entry.plugin.__qualname__} from {entry.origin}" for entry in matches)
            raise PluginError(f"Two {kind} plugins are named '{name}': {both}.", "Rename or uninstall one.")
        if not matches:
            hint = did_you_mean(name, [entry.plugin.name for entry in self.entries(kind)])
            raise PluginError(
                f"There is no {kind} plugin named '{name}'.",
                "\n".join([hint, *(problem.message for problem in self.problems)]),
            )
        return matches[0].plugin

    def create(self, kind: str, choice: str | Mapping[str, Any] | Plugin) -> Any:
        """A plugin with its options set, from a name, a table `{name = ..., option = ...}` or itself."""
        if isinstance(choice, str):
            choice = {"name": choice}
        if not isinstance(choice, Mapping):
            if getattr(choice, "kind", None) != kind or isinstance(choice, type):
                raise PluginError(f"{choice!r} is not a {kind} plugin.", "Give a name, a dict or an instance.")
            return choice
        options = dict(choice)
        name = options.pop("name", None)
        if not isinstance(name, str):
            raise PluginError(f"The {kind} needs a name.", 'Write { name = "...", option = ... }.')
        plugin = self.find(kind, name)
        if plugin.__abstractmethods__:
            raise PluginError(f"The {kind} '{name}' lacks {', '.join(sorted(plugin.__abstractmethods__))}.")
        return plugin.parse(options, f"{kind} '{name}'")

    def recipes(self) -> list[tuple[Path, str]]:
        """Each registered recipe's file and origin."""
        return sorted(self._paths("register_recipes"))

    def maps(self) -> list[Path]:
        """The files of the registered variable maps."""
        return [path for path, _ in self._paths("register_maps")]

    def _paths(self, hook: str) -> Iterator[tuple[Path, str]]:
        for path, origin in self._collect(hook):
            if isinstance(path, str | PathLike) and Path(path).is_file():
                yield Path(path), origin
            else:
                self._report(origin, ValueError(f"{hook} gave {path}, which is not a file"))

    def _add(self, module: object, key: str, origin: str) -> None:
        if self._manager.is_registered(module):
            return
        self._origins[key] = origin
        try:
            # pluggy keeps the hooks that it met before a faulty one, unless the module is taken out again.
            self._manager.register(module, name=key)
            self._manager.check_pending()
        except pluggy.PluginValidationError:
            self._manager.unregister(module)
            raise

    def _add_file(self, file: Path) -> None:
        try:
            module = _import_file(file, self.sources[file])
            self._add(module, module.__name__, str(file))
        except (Exception, SystemExit) as error:
            raise PluginError(f"The plugin file {file} failed: {type(error).__name__}: {error}") from error
        if not self._manager.get_hookcallers(module):
            raise PluginError(
                f"The plugin file {file} registers nothing.",
                "Mark a function such as register_distances with @hookimpl.",
            )
        self._entries.clear()
        for kind in HOOKS:
            for entry in self.entries(kind):
                if entry.origin == str(file):
                    self.find(kind, entry.plugin.name)

    def _collect(self, hook: str) -> Iterator[tuple[Any, str]]:
        # Implementations are called one by one, so that one that raises does not hide the others.
        for implementation in getattr(self._manager.hook, hook).get_hookimpls():
            origin = self._origins[implementation.plugin_name]
            try:
                given: Any = implementation.function() or ()
                if isinstance(given, str | type | PathLike):
                    raise TypeError(f"{hook} must return a list")
                items = list(given)
            except (Exception, SystemExit) as error:
                self._report(origin, error)
            else:
                yield from ((item, origin) for item in items)

    def _report(self, origin: str, error: BaseException) -> None:
        message = f"The plugin {origin} could not be loaded: {type(error).__name__}: {error}"
        if Path(origin) in self.files:
            raise PluginError(message) from error
        if (notice := Notice("broken_plugin", message)) not in self.problems:
            self.problems.append(notice)


def _read_file(file: Path) -> bytes:
    if not file.is_file():
        raise PluginError(f"The plugin file {file} does not exist.")
    return file.read_bytes()


def _module_name(file: Path) -> str:
    return f"workbench_file_plugin_{hashlib.sha256(bytes(file)).hexdigest()[:12]}"


def _import_file(file: Path, source: bytes) -> ModuleType:
    name = _module_name(file)
    spec = importlib.util.spec_from_file_location(name, file)
    if spec is None or spec.loader is None:
        raise ImportError("it is not a .py file")
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    # Cached bytecode can outlive a quick edit, and would litter the user's folder.
    exec(compile(source, file, "exec", dont_inherit=True), module.__dict__)
    return module


@cache
def installed() -> Registry:
    """The registry that is used when a caller brings none."""
    return Registry()
