"""`workbench harmonize`."""

from pathlib import Path
from typing import Annotated

import typer

from .console import print_notices, print_table, print_text
from .shared import Demo, Mirror, Offline, PluginFiles, RecipeName, SampleName, group

app = group("Compare a recipe's samples, and export one.")


@app.command()
def check(
    recipe: RecipeName, demo: Demo = False, mirror: Mirror = None, offline: Offline = False, plugin: PluginFiles = None
) -> None:
    """Put the samples side by side, and flag likely slips."""
    from ..data.cache import Cache
    from ..estimation.display import number
    from ..estimation.screening import screen
    from ..recipe.runner import open_recipe

    checked, cache = open_recipe(recipe, plugin or ()), Cache(mirror=mirror, offline=offline, demo=demo)
    pairs: dict[tuple[str, str], dict[str, None]] = {}
    for plan in checked.plans.values():
        for name in list(plan.engines)[1:]:
            pairs.setdefault((plan.samples[0], name), {}).update(dict.fromkeys(plan.external_variables))
    samples = {name: checked.load(name, cache) for name in dict.fromkeys(name for pair in pairs for name in pair)}
    notices = [notice for sample in samples.values() for notice in sample.notices]
    for pair, variables in pairs.items():
        surveys = {name: samples[name].survey for name in pair}
        table, flags = screen(surveys, list(variables))
        cells = {(row.sample, row.variable, row.level): row for row in table.itertuples()}
        keys = sorted(dict.fromkeys(key[1:] for key in cells), key=lambda key: list(variables).index(key[0]))
        rows = []
        for variable, level in keys:
            found = [cells.get((name, variable, level)) for name in pair]
            means = [f"{number(row.mean)} ({row.std_error:.2g})" if row else "absent" for row in found]
            missing = " / ".join(f"{row.missing:.0%}" if row else "-" for row in found)
            compared = found[1] if found[0] else None
            difference = [f"{compared.difference:+.2f}", "*" if compared.differs else ""] if compared else []
            rows.append([f"{variable}: {level}" if level else variable, *means, missing, *difference])
        rows.append(["People", *(f"{each.n:,}" for each in surveys.values())])
        rows.append(["Weight total", *(number(each.copies[0].design().weights.sum()) for each in surveys.values())])
        title = f"{'SYNTHETIC DATA. ' * demo}Weighted means of numbers, and shares of levels (standard errors)"
        print_table(["Variable", *pair, "Missing", "Std. diff.", ""], rows, title=title, right=range(1, 5))
        print_text("* p < 0.01 after Holm's adjustment, and a standardized difference of 0.1 or more\n")
        notices += flags
    print_notices(dict.fromkeys(notices))
    if not notices:
        print_text("Nothing was flagged." if pairs else "No analysis borrows from a sample with rows.")


@app.command()
def export(
    recipe: RecipeName,
    sample: SampleName,
    out: Annotated[Path, typer.Option(metavar="FILE", help="A .csv, .parquet or .dta file.")],
    demo: Demo = False,
    mirror: Mirror = None,
    offline: Offline = False,
    plugin: PluginFiles = None,
) -> None:
    """Write a harmonized sample, with its design and a codebook."""
    from ..data.cache import Cache
    from ..recipe.export import export_sample
    from ..recipe.runner import open_recipe

    codebook = export_sample(
        open_recipe(recipe, plugin or ()), sample, out, Cache(mirror=mirror, offline=offline, demo=demo)
    )
    print_text(f"Wrote {out} and {codebook}{' from synthetic data' * demo}", stderr=True)
