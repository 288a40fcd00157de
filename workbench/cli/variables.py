"""`workbench variables`."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import RecipeError, WorkbenchError, did_you_mean
from .catalogue import print_matches, print_variable
from .console import print_table, print_text
from .shared import Demo, Mirror, Offline, PluginFiles, PluginOptions, group, parse_options

if TYPE_CHECKING:
    from ..data.cache import Cache
    from ..data.catalogue import Catalogue
    from ..data.maps import Variable
    from ..data.raw_variable import RawVariable
    from ..registry import Registry

app = group("Browse harmonized variables, and a source's raw ones.")
AdapterName = Annotated[str | None, typer.Option(metavar="NAME", help="Only this adapter's.")]
_OTHERS = " A variable that an adapter computes, or that is newer than its catalogue, can still be used."
_OPTION_EXAMPLES = {"nhis": "years=2018", "file": "path=a.dta", "ipums": "path=extract.xml"}
Raw = Annotated[
    bool,
    typer.Option("--raw", help="Raw variables: those of the catalogues, or of --adapter with its --option values."),
]
Everything = Annotated[bool, typer.Option("--all", help="Every match in a catalogue, not just the first.")]


def _harmonized(registry: Registry, adapter: str | None) -> dict[str, dict[str, Variable]]:
    """Each variable's definition, by adapter."""
    from ..data.maps import variables_for

    found: dict[str, dict[str, Variable]] = {}
    plugins = [registry.find("adapter", adapter)] if adapter else [e.plugin for e in registry.entries("adapter")]
    for plugin in plugins:
        for name, variable in variables_for(plugin.name, registry.maps()).items():
            found.setdefault(name, {})[plugin.name] = variable
    return dict(sorted(found.items()))


def _catalogues(registry: Registry, adapter: str | None, cache: Cache) -> dict[str, Catalogue]:
    from ..data.adapter import Adapter

    plugins = [registry.find("adapter", adapter)] if adapter else [e.plugin for e in registry.entries("adapter")]
    adapters = [plugin for plugin in plugins if issubclass(plugin, Adapter)]
    return {each.name: catalogue for each in adapters if (catalogue := each.catalogue(cache))}


@app.command("list")
def list_variables(
    adapter: AdapterName = None,
    raw: Raw = False,
    option: PluginOptions = None,
    plugin: PluginFiles = None,
    demo: Demo = False,
    mirror: Mirror = None,
    offline: Offline = False,
) -> None:
    """List the variables."""
    search("", adapter, raw, option, plugin, demo, mirror, offline, everything=True)


@app.command()
def search(
    text: str,
    adapter: AdapterName = None,
    raw: Raw = False,
    option: PluginOptions = None,
    plugin: PluginFiles = None,
    demo: Demo = False,
    mirror: Mirror = None,
    offline: Offline = False,
    everything: Everything = False,
) -> None:
    """List the variables whose name or meaning holds TEXT."""
    from ..data.adapter import Request
    from ..data.cache import Cache
    from ..registry import Registry

    registry = Registry(plugin or ())
    if option and not (raw and adapter):
        raise RecipeError("--option needs --raw and --adapter.", "Try --adapter file --raw --option path=a.dta.")
    if raw:
        cache = Cache(mirror=mirror, offline=offline, demo=demo)
        catalogues = {} if option else _catalogues(registry, adapter, cache)
        if catalogues or not adapter:
            found = [print_matches(name, catalogue, text, everything) for name, catalogue in catalogues.items()]
            if not any(found):
                print_text("No variable matches.")
            return
        source = registry.create("adapter", {**parse_options(option), "name": adapter})
        _print_raw({wave: source.raw_variables(Request((), cache, Path(), wave)) for wave in source.waves()}, text)
        return
    rows = [[name, _meanings(by), ", ".join(by)] for name, by in _harmonized(registry, adapter).items()]
    rows = [row for row in rows if text.lower() in f"{row[0]} {row[1]}".lower()]
    if rows:
        print_table(["Variable", "Meaning", "Adapters"], rows)
    else:
        print_text("No variable matches.")


@app.command()
def show(
    name: str, adapter: AdapterName = None, plugin: PluginFiles = None, mirror: Mirror = None, offline: Offline = False
) -> None:
    """Show how each survey and year yields a harmonized variable, or a raw variable's tables, waves and codes."""
    from ..data.cache import Cache
    from ..registry import Registry

    registry = Registry(plugin or ())
    defined = _harmonized(registry, adapter)
    if name not in defined:
        _show_raw(name, adapter, defined, lambda: _catalogues(registry, adapter, Cache(mirror=mirror, offline=offline)))
        return
    for source_name, variable in defined[name].items():
        print_text(f"{name} in {source_name}: {variable.meaning}", style="bold")
        if variable.levels:
            print_text(f"Levels: {', '.join(variable.levels)}")
        for source in variable.sources:
            print_text(f"  {', '.join(source.waves or ['every wave'])}")
            for key, value in source.model_dump(exclude_defaults=True, exclude={"waves"}).items():
                print_text(f"    {key}: {_shown(value)}", hanging=6)
        print_text("")


def _show_raw(
    name: str, adapter: str | None, harmonized: Collection[str], open_catalogues: Callable[[], Mapping[str, Catalogue]]
) -> None:
    undefined, suggestion = f"No map defines '{name}'", did_you_mean(name, harmonized)
    if longer := [each for each in harmonized if each.startswith(f"{name.lower()}_")]:
        suggestion = f"Did you mean '{min(longer, key=len)}'?"
    # A misspelt harmonized name is no reason to fetch a catalogue.
    if name.islower() and get_close_matches(name, harmonized, cutoff=0.8):
        raise RecipeError(f"{undefined}.", f"{suggestion} Write a raw variable's name in capitals.")
    try:
        catalogues = open_catalogues()
    except WorkbenchError as error:
        message = f"{undefined}, and the catalogue of raw variables could not be had.\n{error.message}"
        raise RecipeError(message, f"{suggestion if name.islower() else error.hint}") from None
    if adapter and not catalogues:
        option = _OPTION_EXAMPLES.get(adapter, "KEY=VALUE")
        raise RecipeError(
            f"{undefined}, and the adapter '{adapter}' has no catalogue of raw variables.",
            f"{suggestion if longer or name.islower() else ''} To look in its files: "
            f"workbench variables search {name} --raw --adapter {adapter} --option {option}".strip(),
        )
    held = {source: catalogue.find(name.upper()) for source, catalogue in catalogues.items()}
    if not any(held.values()):
        names = [*harmonized, *(each for catalogue in catalogues.values() for each in catalogue.names())]
        raise RecipeError(f"{undefined}, and no catalogue lists it.", did_you_mean(name, names) + _OTHERS)
    for source, entries in held.items():
        if entries:
            print_variable(source, catalogues[source], entries)


def _print_raw(by_wave: Mapping[str, Mapping[str, RawVariable]], text: str) -> None:
    rows = [
        {"Variable": name, "Wave": wave, "Type": variable.type, "Label, codes and values": "\n".join(variable.lines())}
        for wave, variables in by_wave.items()
        for name, variable in variables.items()
        if text.lower() in " ".join([name, variable.label, *variable.value_labels.values()]).lower()
    ]
    if not rows:
        print_text("No variable matches.")
        return
    headers = [header for header in rows[0] if any(row[header] for row in rows)]
    print_table(headers, [[row[header] for header in headers] for row in rows])


def _meanings(by_adapter: dict[str, Variable]) -> str:
    meanings = {adapter: variable.meaning for adapter, variable in by_adapter.items()}
    if len(distinct := set(meanings.values())) == 1:
        return distinct.pop()
    return "\n".join(f"{adapter}: {meaning}" for adapter, meaning in meanings.items())


def _shown(value: object) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{code} = {_shown(new)}" for code, new in value.items())
    if isinstance(value, list | tuple):
        return ", ".join(map(_shown, value))
    return f"{value:.7g}" if isinstance(value, float) else str(value)
