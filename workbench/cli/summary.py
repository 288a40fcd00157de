"""`workbench summary`."""

from pathlib import Path
from typing import Annotated

import typer

from .console import print_notices, print_text
from .shared import Demo, Mirror, Offline, PluginFiles, RecipeName, SampleName, default_out, group

app = group("Export a regression summary, or request one.")
Analysis = Annotated[str | None, typer.Option(metavar="NAME", help="Needed if the analyses' models differ.")]


@app.command()
def export(
    recipe: RecipeName,
    sample: SampleName,
    out: Annotated[Path, typer.Option(metavar="FILE.json")],
    analysis: Analysis = None,
    demo: Demo = False,
    mirror: Mirror = None,
    offline: Offline = False,
    plugin: PluginFiles = None,
) -> None:
    """Write an external sample's surrogate fit, with no row-level data."""
    from ..data.cache import Cache
    from ..recipe.runner import open_recipe
    from ..recipe.summaries import export_summary
    from ..summaries.file import write_summary

    cache = Cache(mirror=mirror, offline=offline, demo=demo)
    summary, notices = export_summary(open_recipe(recipe, plugin or ()), sample, analysis, cache)
    write_summary(summary, out)
    print_notices(notices)
    print_text(f"Wrote {out} from synthetic data" if demo else f"Wrote {out}", stderr=True)


@app.command()
def request(
    recipe: RecipeName,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="By default results/<recipe>_request.")] = None,
    analysis: Analysis = None,
    demo: Demo = False,
    mirror: Mirror = None,
    offline: Offline = False,
    plugin: PluginFiles = None,
) -> None:
    """Write a description and an R script for a data centre."""
    from ..data.cache import Cache
    from ..recipe.runner import open_recipe
    from ..recipe.summaries import request_files
    from ..system.files import write_text

    files = request_files(open_recipe(recipe, plugin or ()), analysis, Cache(mirror=mirror, offline=offline, demo=demo))
    out = out or default_out(recipe, demo, "_request")
    for name, text in files.items():
        write_text(out / name, text)
    print_text(f"Wrote {' and '.join(files)} to {out}", stderr=True)
