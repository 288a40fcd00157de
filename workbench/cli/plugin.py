"""`workbench plugin`: list, start and check plugins."""

from __future__ import annotations

import json
import textwrap
import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import Notice, PluginError
from .console import console, print_notices, print_text
from .shared import PluginFiles, group

if TYPE_CHECKING:
    from ..plugin import Plugin

app = group("List, start and check plugins.")

KIND = typer.Option("--kind", metavar="KIND", help="adapter, predictor, distance or variance.")
STYLES = {"passed": "", "failed": "red", "not checked": "yellow"}


@app.command("list")
def list_plugins(kind: Annotated[str | None, KIND] = None, plugin: PluginFiles = None) -> None:
    """List the plugins, with their options and origins."""
    from ..registry import HOOKS, Registry, check_kind

    registry, clashes = Registry(plugin or ()), []
    for each in [check_kind(kind)] if kind else HOOKS:
        for entry in registry.entries(each):
            print_text(f"{entry.plugin.name} ({each}, from {entry.origin})", style="bold")
            _describe(entry.plugin)
            try:
                registry.find(each, entry.plugin.name)
            except PluginError as error:
                clashes.append(Notice("duplicate_plugin", f"{error.message} {error.hint}"))
        print_text("")
    # Asking for these finds the packages whose hooks for them are broken.
    registry.recipes()
    registry.maps()
    print_notices([*registry.problems, *dict.fromkeys(clashes)])


@app.command()
def new(
    name: Annotated[str, typer.Argument(help="The name of the plugin and of its folder.")],
    kind: Annotated[str, KIND],
) -> None:
    """Write an installable package with a working plugin and its test."""
    from ..kit.scaffold import new_package
    from ..registry import Registry

    for path in new_package(name, kind, Path(), Registry()):
        print_text(f"Wrote {path}")
    print_text(f"\nNext:\n  pip install -e ./{name}\n  workbench plugin check {name}")


@app.command()
def check(
    name: Annotated[str, typer.Argument(help="The plugin's name.")],
    kind: Annotated[str | None, KIND] = None,
    plugin: PluginFiles = None,
    option: Annotated[
        list[str] | None,
        typer.Option("--option", "-o", metavar="KEY=VALUE", help="An option, as in a recipe; may be repeated."),
    ] = None,
    column: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A raw variable for an adapter to read; may be repeated.")
    ] = None,
    download: Annotated[bool, typer.Option("--download", help="Let an adapter fetch its real files.")] = False,
) -> None:
    """Check that a plugin keeps the contract of its kind."""
    from ..kit.check import examine
    from ..registry import Registry

    found = examine(name, kind, dict(map(_parse_option, option or ())), Registry(plugin or ()), column or (), download)
    for item in found.items:
        _print_hanging(f"{item.status:13}", str(item), 13, STYLES[item.status])
    counts = ", ".join(f"{count} {status}" for status in STYLES if (count := len(found.having(status))))
    if found.having("failed"):
        raise PluginError(f"The {found.kind} '{name}' breaks its contract: {counts}.")
    print_text(f"The {found.kind} '{name}': {counts}.", style="bold")


def _parse_option(text: str) -> tuple[str, Any]:
    key, equals, value = map(str.strip, text.partition("="))
    if not (key and equals):
        raise PluginError(f"The option {text!r} is not KEY=VALUE.", "For example: --option 'bounds=[0.5, 2]'")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        if value.startswith(("[", "{")):
            raise PluginError(f"The value of '{key}' is not TOML.", f"""Quote text: '{key}=["a", "b"]'""") from None
        return key, value


def _describe(plugin: type[Plugin]) -> None:
    _print_hanging("  ", " ".join((plugin.__doc__ or "").strip().split("\n\n")[0].split()), 2)
    for key, field in plugin.model_fields.items():
        default = None if field.default_factory else field.default
        if field.is_required():
            value = " (required)"
        else:
            value = "" if default is None else f" = {json.dumps(default, default=str)}"
        about = f": {field.description}" if field.description else ""
        _print_hanging("    ", f"{field.alias or key}{value}{about}", 8)


def _print_hanging(start: str, text: str, indent: int, style: str = "") -> None:
    for line in textwrap.wrap(
        text, max(console().width, 40), initial_indent=start, subsequent_indent=" " * indent, break_on_hyphens=False
    ):
        print_text(line, style=style)
