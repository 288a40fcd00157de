"""`workbench simulate`."""

from pathlib import Path
from typing import Annotated

import typer

from .console import print_notices, print_text
from .shared import Demo, Mirror, Offline, PluginFiles, default_out


def simulate(
    recipe: Annotated[str, typer.Argument(metavar="paper|RECIPE", help="The paper's study, or a recipe.")],
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="By default results/<recipe>_simulation.")] = None,
    replicates: Annotated[int | None, typer.Option(metavar="B", help="Samples to draw; by default 1000.")] = None,
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="PART", help="table1, table2 or figure3; or a recipe's analysis. May be repeated."),
    ] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="By default the recipe's.")] = None,
    jobs: Annotated[int | None, typer.Option(metavar="N", help="Processes; by default one a core.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Use this Dask cluster instead.")] = None,
    demo: Demo = False,
    mirror: Mirror = None,
    offline: Offline = False,
    plugin: PluginFiles = None,
) -> None:
    """Measure bias, coverage and gain on repeated samples."""
    from ..simulation import runner
    from .simulation_tables import print_simulation

    out = out or default_out(recipe, demo, "_simulation")
    try:
        result = runner.simulate(
            recipe,
            out,
            replicates=replicates,
            seed=seed,
            only=only or (),
            jobs=-1 if jobs is None else jobs,
            scheduler=scheduler,
            demo=demo,
            mirror=mirror,
            offline=offline,
            plugins=plugin or (),
            inform=lambda message: print_text(message, stderr=True),
        )
    except KeyboardInterrupt:
        print_text("Interrupted. The same command goes on from here.", stderr=True)
        raise typer.Exit(130) from None
    print_simulation(result)
    print_notices(result.warnings)
    files = [f"{name}.csv" for name in result.tables]
    files += runner.FIGURES if "figure3" in result.tables else []
    print_text(f"Wrote {', '.join(files)} and {runner.RECORD} to {out}", stderr=True)
