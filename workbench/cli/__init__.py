"""The `workbench` command. Each group's module imports what it needs inside its commands, to start fast."""

import atexit
import gc
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from .. import __version__
from ..errors import WorkbenchError
from . import data, harmonize, plugin, recipe, simulate, summary, variables
from .console import print_error, tolerate_narrow_encodings


class _Commands(TyperGroup):
    """Accepts `--debug` anywhere on the line, and without it turns errors into messages."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        tolerate_narrow_encodings()
        ctx.meta["debug"] = "--debug" in args
        return super().parse_args(ctx, [arg for arg in args if arg != "--debug"])

    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except Exception as error:
            # Usage errors and exits belong to the argument parser.
            if ctx.meta["debug"] or isinstance(error, typer.Abort | BrokenPipeError) or hasattr(error, "exit_code"):
                raise
            if isinstance(error, WorkbenchError):
                print_error(error.message, error.hint)
            elif isinstance(error, MemoryError):
                print_error(
                    "There is not enough memory for this.",
                    "Use fewer jobs, save only the rows and columns that you need, or give the command more memory.",
                )
            elif isinstance(error, OSError):
                print_error(f"{error.strerror}: {error.filename}" if error.filename else str(error))
            else:
                print_error(
                    f"{type(error).__name__}: {error}",
                    "This is a fault in the workbench or in a plugin. --debug shows where it arose.",
                )
            raise typer.Exit(1) from error


app = typer.Typer(
    cls=_Commands,
    help="Calibrate a small survey to a large one, for more precise regressions.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.add_typer(recipe.app, name="recipe")
app.add_typer(data.app, name="data")
app.add_typer(variables.app, name="variables")
app.add_typer(harmonize.app, name="harmonize")
app.add_typer(summary.app, name="summary")
app.add_typer(plugin.app, name="plugin")
app.command()(simulate.simulate)


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"survey-workbench {__version__}")
        raise typer.Exit


@app.callback()
def _main(
    debug: Annotated[bool, typer.Option("--debug", help="Show a traceback on an error.")] = False,
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    # A command's objects nearly all live to its end. Searching them for cycles, again and again as the libraries
    # load and once more at exit, takes a fifth of a short run.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
