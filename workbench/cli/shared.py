"""Arguments and options that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

RecipeName = Annotated[str, typer.Argument(metavar="RECIPE", help="A bundled recipe's name, or a file.")]
Demo = Annotated[bool, typer.Option("--demo", help="Use synthetic files; needs no network.")]
Mirror = Annotated[
    str | None,
    typer.Option(metavar="DIR|URL", help="Take files from here, not from their publishers."),
]
Offline = Annotated[bool, typer.Option("--offline", help="Never use the network.")]
PluginFiles = Annotated[
    list[Path] | None,
    typer.Option("--plugin", metavar="FILE.py", help="Load the plugins in this file; may be repeated."),
]


def group(purpose: str) -> typer.Typer:
    return typer.Typer(help=purpose, no_args_is_help=True, rich_markup_mode=None)
