"""`workbench plugin`."""

from pathlib import Path
from typing import Annotated

import typer

from .console import print_notices, print_table, print_text
from .shared import Demo, Mirror, Offline, PluginFiles, PluginOptions, group, parse_options

app = group("List, start and check plugins.")
KINDS = "adapter, family, predictor, distance or variance."


@app.command("list")
def list_plugins(plugin: PluginFiles = None) -> None:
    """List the plugins, with their options and origins."""
    from ..registry import HOOKS, Registry

    registry = Registry(plugin or ())
    entries = [entry for kind in HOOKS for entry in registry.entries(kind)]
    rows = [(e.plugin.name, e.plugin.kind, ", ".join(e.plugin.model_fields), e.origin) for e in entries]
    print_table(["Name", "Kind", "Options", "Origin"], rows)
    print_notices(registry.problems)
    for entry in entries:
        # This fails, after the list, if two plugins share a name.
        registry.find(entry.plugin.kind, entry.plugin.name)


@app.command()
def new(name: str, kind: Annotated[str, typer.Option(help=KINDS)]) -> None:
    """Write a package with a working plugin, in the folder NAME."""
    from ..kit.scaffold import write_package

    folder = write_package(name, kind, Path())
    print_text(f"Wrote {folder}/. Next:\n  pip install -e ./{folder}\n  workbench plugin check {name}")


@app.command()
def check(
    name: str,
    kind: Annotated[str | None, typer.Option(help=KINDS)] = None,
    option: PluginOptions = None,
    plugin: PluginFiles = None,
    demo: Demo = False,
    mirror: Mirror = None,
    offline: Offline = False,
) -> None:
    """Check a plugin against the contract of its kind."""
    from ..data.cache import Cache
    from ..kit.checks import check_plugin
    from ..registry import Registry

    cache = Cache(mirror=mirror, offline=offline, demo=demo)
    for rule in check_plugin(name, kind, parse_options(option), registry=Registry(plugin or ()), cache=cache):
        print_text(f"ok  {rule}")
    print_text(f"'{name}' passes.")
