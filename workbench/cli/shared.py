"""Arguments and options that several commands take."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ..errors import RecipeError


def _recipes_starting(incomplete: str) -> list[str]:
    """For shell completion: the installed recipes, and those in the working folder."""
    from ..registry import installed

    names = [*(path.stem for path, _ in installed().recipes()), *(path.name for path in Path().glob("*.toml"))]
    return [name for name in names if name.startswith(incomplete)]


RecipeName = Annotated[
    str, typer.Argument(metavar="RECIPE", help="A bundled recipe's name, or a file.", autocompletion=_recipes_starting)
]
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
SampleName = Annotated[str, typer.Option("--sample", metavar="NAME", help="One of the recipe's samples.")]
PluginOptions = Annotated[
    list[str] | None, typer.Option("--option", metavar="KEY=VALUE", help="An option, as in a recipe; may be repeated.")
]


def parse_options(options: list[str] | None) -> dict[str, Any]:
    import tomllib

    try:
        return tomllib.loads("\n".join(_with_text_quoted(option) for option in options or ()))
    except tomllib.TOMLDecodeError as error:
        raise RecipeError(f"Cannot read --option: {error}.", "Write it as KEY=VALUE, as in path=a.csv.") from None


def _with_text_quoted(option: str) -> str:
    """The option as a line of TOML. Text needs no quotes, since shells remove them, each in its own way."""
    import json
    import tomllib

    key, _, value = (part.strip() for part in option.partition("="))
    try:
        tomllib.loads(option)
    except tomllib.TOMLDecodeError:
        if value and not value.startswith(("[", "{", '"', "'")):
            return f"{key} = {json.dumps(value, ensure_ascii=False)}"
    return option


def default_out(recipe: str, demo: bool, ending: str = "") -> Path:
    """A demo has a folder of its own, so that it cannot replace real results."""
    name = f"{Path(recipe).stem}_demo" if demo else Path(recipe).stem
    return Path("results", name + ending)


def group(purpose: str) -> typer.Typer:
    return typer.Typer(help=purpose, no_args_is_help=True, rich_markup_mode=None)
