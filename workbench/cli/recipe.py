"""`workbench recipe`, and `workbench data fetch`, which takes a recipe too."""

from pathlib import Path
from typing import Annotated

import typer

from ..errors import OutputError
from .console import plain, print_notices, print_table, print_text
from .shared import Demo, Mirror, Offline, PluginFiles, RecipeName, default_out, group

app = group("Run, list, show, check and start recipes.")


@app.command()
def run(
    recipe: RecipeName,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="By default results/<recipe>.")] = None,
    demo: Demo = False,
    mirror: Mirror = None,
    offline: Offline = False,
    plugin: PluginFiles = None,
    jobs: Annotated[int, typer.Option(metavar="N", min=1, help="Threads for replicates and folds.")] = 1,
    report: Annotated[
        bool, typer.Option(help="Write the report as HTML and Word, its figures, and the Excel tables.")
    ] = True,
    everything: Annotated[
        bool, typer.Option("--all", help="Print every analysis, table and warning, and who was left out.")
    ] = False,
) -> None:
    """Fetch, harmonize, calibrate, and print what was found."""
    from ..recipe.runner import run_recipe
    from .results import print_everything, print_first_screen, print_written

    out = out or default_out(recipe, demo)
    result = run_recipe(
        recipe, out, demo=demo, mirror=mirror, offline=offline, plugins=plugin or (), jobs=jobs, report=report
    )
    if everything:
        print_everything(result)
    else:
        print_first_screen(result)
    print_written(out, offer_all=bool(result.fits) and not everything)


@app.command("list")
def list_recipes(plugin: PluginFiles = None) -> None:
    """List the bundled and installed recipes."""
    from ..registry import Registry
    from ..system.files import read_toml

    registry = Registry(plugin or ())
    print_table(["Recipe", "Title"], [(path.stem, read_toml(path).get("title", "")) for path, _ in registry.recipes()])
    print_notices(registry.problems)


@app.command()
def show(recipe: RecipeName, plugin: PluginFiles = None) -> None:
    """Print a recipe's text."""
    from ..recipe.finding import find_recipe
    from ..registry import Registry
    from ..system.files import read_text

    typer.echo(plain("\n".join(read_text(find_recipe(recipe, Registry(plugin or ()))).splitlines())))


@app.command()
def check(recipe: RecipeName, plugin: PluginFiles = None) -> None:
    """Find a recipe's mistakes without fetching any data."""
    from ..recipe.runner import open_recipe

    checked = open_recipe(recipe, plugin or ())
    print_text(f"No mistakes found in {checked.name}. Samples: {', '.join(checked.loaders)}.")
    for heading, names in (("Analyses", checked.plans), ("Tables", checked.tables)):
        if names:
            print_text(f"{heading}: {', '.join(names)}.")
    print_text("The columns of data files are checked when it runs.")


@app.command()
def new(
    name: Annotated[str, typer.Argument(help="The file to write; .toml is added.")],
    source: Annotated[
        str | None, typer.Option("--from", metavar="RECIPE", help="Copy this recipe instead of the template.")
    ] = None,
) -> None:
    """Write a recipe to start from, and the schema with which editors check it."""
    from ..recipe.finding import find_recipe
    from ..recipe.json_schema import with_schema
    from ..registry import installed
    from ..system.files import read_text

    origin = find_recipe(source, installed()) if source else Path(__file__).parents[1] / "recipe" / "template.toml"
    path = Path(name if name.endswith(".toml") else f"{name}.toml")
    text = read_text(origin)
    try:
        with path.open("xb") as file:
            file.write(with_schema(text, path.parent, installed()).encode())
    except FileExistsError:
        raise OutputError(f"{path} exists already.", "Choose another name.") from None
    print_text(f"Wrote {path}. Edit it, then: workbench recipe run {path}")
    if source and origin.resolve().parent != path.resolve().parent and Path(source).is_file():
        print_text(f"Any paths in it are still written for {origin.parent}/; make them relative to the new file.")


@app.command()
def schema(
    out: Annotated[Path | None, typer.Option(metavar="FILE.json", help="Write it here instead.")] = None,
    plugin: PluginFiles = None,
) -> None:
    """Print the JSON Schema of recipes, for an editor."""
    from ..recipe.json_schema import schema_text
    from ..registry import Registry
    from ..system.files import write_text

    text = schema_text(Registry(plugin or ()))
    if out:
        write_text(out, text)
        print_text(f"Wrote {out}", stderr=True)
    else:
        typer.echo(text, nl=False)


def fetch(
    recipe: RecipeName, demo: Demo = False, mirror: Mirror = None, offline: Offline = False, plugin: PluginFiles = None
) -> None:
    """Fetch and read every file that a recipe needs."""
    from ..data.cache import Cache
    from ..recipe.runner import load_samples, load_table_samples, open_recipe

    cache = Cache(mirror=mirror, offline=offline, demo=demo)
    checked = open_recipe(recipe, plugin or ())
    load_samples(checked, cache)
    load_table_samples(checked, cache)
    print_table(["File", "Origin"], [(each.name, each.origin) for each in cache.inputs])
