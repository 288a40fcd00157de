"""`workbench variables`."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import RecipeError, did_you_mean
from .console import print_table, print_text
from .shared import Demo, Mirror, Offline, PluginFiles, PluginOptions, group, parse_options

if TYPE_CHECKING:
    from ..data.maps import Variable
    from ..data.raw_variable import RawVariable
    from ..registry import Registry

app = group("Browse harmonized variables, and a source's raw ones.")
AdapterName = Annotated[str | None, typer.Option(metavar="NAME", help="Only this adapter's.")]
_OTHERS = " A raw variable, or one that an adapter computes, needs no map and can still be used."
Raw = Annotated[bool, typer.Option("--raw", help="The raw variables of --adapter, with its --option values.")]


def _harmonized(registry: Registry, adapter: str | None) -> dict[str, dict[str, Variable]]:
    """Each variable's definition, by adapter."""
    from ..data.maps import variables_for

    found: dict[str, dict[str, Variable]] = {}
    plugins = [registry.find("adapter", adapter)] if adapter else [e.plugin for e in registry.entries("adapter")]
    for plugin in plugins:
        for name, variable in variables_for(plugin.name, registry.maps()).items():
            found.setdefault(name, {})[plugin.name] = variable
    return dict(sorted(found.items()))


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
    search("", adapter, raw, option, plugin, demo, mirror, offline)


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
) -> None:
    """List the variables whose name or meaning holds TEXT."""
    from ..data.adapter import Request
    from ..data.cache import Cache
    from ..registry import Registry

    registry = Registry(plugin or ())
    if (raw and not adapter) or (option and not raw):
        raise RecipeError(
            "--raw needs --adapter, and --option needs --raw.", """Try --adapter file --raw --option 'path="a.dta"'."""
        )
    if raw:
        source = registry.create("adapter", {**parse_options(option), "name": adapter})
        cache = Cache(mirror=mirror, offline=offline, demo=demo)
        _print_raw({wave: source.raw_variables(Request((), cache, Path(), wave)) for wave in source.waves()}, text)
        return
    rows = [[name, _meanings(by), ", ".join(by)] for name, by in _harmonized(registry, adapter).items()]
    rows = [row for row in rows if text.lower() in f"{row[0]} {row[1]}".lower()]
    if rows:
        print_table(["Variable", "Meaning", "Adapters"], rows)
    else:
        print_text("No variable matches.")


@app.command()
def show(name: str, adapter: AdapterName = None, plugin: PluginFiles = None) -> None:
    """Show how each survey and year yields a harmonized variable."""
    from ..registry import Registry

    defined = _harmonized(Registry(plugin or ()), adapter)
    if name not in defined:
        raise RecipeError(f"No map defines '{name}'.", did_you_mean(name, defined) + _OTHERS)
    for source_name, variable in defined[name].items():
        print_text(f"{name} in {source_name}: {variable.meaning}", style="bold")
        if variable.levels:
            print_text(f"Levels: {', '.join(variable.levels)}")
        for source in variable.sources:
            print_text(f"  {', '.join(source.waves or ['every wave'])}")
            for key, value in source.model_dump(exclude_defaults=True, exclude={"waves"}).items():
                print_text(f"    {key}: {_shown(value)}", hanging=6)
        print_text("")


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
