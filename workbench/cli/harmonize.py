"""`workbench harmonize`."""

from collections.abc import Iterable, Mapping
from math import isnan
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

from .console import print_notices, print_table, print_text
from .shared import Demo, Mirror, Offline, PluginFiles, RecipeName, SampleName, group

if TYPE_CHECKING:
    import pandas as pd

    from ..design.flow import FlowStep
    from ..design.survey import Survey
    from ..estimation.plan import Plan

app = group("Screen and compare a recipe's samples, and export one.")


@app.command()
def check(
    recipe: RecipeName, demo: Demo = False, mirror: Mirror = None, offline: Offline = False, plugin: PluginFiles = None
) -> None:
    """Show the variables of each analysis and table in its samples, and flag likely slips."""
    from ..data.cache import Cache
    from ..descriptive.table_inputs import screen_table
    from ..notices import once_each
    from ..recipe.checking import within
    from ..recipe.labelled_outcomes import outcome_as_codes
    from ..recipe.runner import load_table_samples, open_recipe
    from ..samples.censoring import counted_where_possible
    from ..screening.inputs import check_analysis, explained_by
    from ..screening.screen import COMPARISON_CODES, screen, screen_inputs
    from .results import print_flows

    checked, cache = open_recipe(recipe, plugin or ()), Cache(mirror=mirror, offline=offline, demo=demo)
    comparisons = _comparisons(checked.plans.values())
    names = dict.fromkeys(name for variables in comparisons for name in variables)
    samples = {name: checked.load(name, cache) for name in names}
    categorical = {name for plan in checked.plans.values() for name in plan.model.marked_as_categories}
    about_outcomes = once_each(
        notice
        for plan in checked.plans.values()
        for notice in outcome_as_codes(plan, {name: samples[name] for name in plan.engines})
    )
    notices = [*about_outcomes, *(notice for sample in samples.values() for notice in sample.notices)]
    for variables in comparisons:
        surveys = {name: samples[name].survey for name in variables}
        with explained_by([*about_outcomes, *screen_inputs(surveys, variables, categorical)]):
            table, flags = screen(surveys, variables, categorical)
        _print_comparison("For the analyses", table, surveys, demo)
        # The other flags are raised below, for the people and variables of each analysis.
        notices += [flag for flag in flags if flag.code in COMPARISON_CODES]
    flows: dict[tuple[str, tuple[FlowStep, ...]], list[str]] = {}
    for analysis, plan in checked.plans.items():
        data = checked.data_for(analysis, samples)
        with within(f"analyses.{analysis}"):
            complete, flags = check_analysis(plan, {name: cast("Survey", data[name]) for name in plan.engines})
        notices += flags
        for name, survey in complete.items():
            flows.setdefault((name, survey.flow), []).append(analysis)
    print_flows(flows)
    for name, sample in load_table_samples(checked, cache).items():
        table_plan = checked.tables[name].plan
        with within(f"tables.{name}"):
            notices += [*sample.notices, *screen_table(table_plan, sample.survey)]
        surveys = {table_plan.sample: sample.survey}
        table, _ = screen(surveys, table_plan.options.used_variables, list(table_plan.levels))
        _print_comparison(f"For the table {name}", table, surveys, demo)
    print_notices(counted_where_possible(once_each(notices)))
    if not notices:
        print_text("Nothing was flagged.")


def _comparisons(plans: Iterable["Plan"]) -> list[dict[str, list[str]]]:
    """The variables of each table, by sample: an internal sample with one external sample, or by itself."""
    pairs: dict[tuple[str, str], list[str]] = {}
    internal: dict[str, list[str]] = {}
    for plan in plans:
        first, *others = plan.engines  # The samples with rows.
        internal.setdefault(first, []).extend(plan.internal_variables)
        for other in others:
            pairs.setdefault((first, other), []).extend(plan.external_variables)
    tables = [{first: internal[first], other: shared} for (first, other), shared in pairs.items()]
    tables += [{name: used} for name, used in internal.items() if not any(name == first for first, _ in pairs)]
    return [{name: list(dict.fromkeys(used)) for name, used in table.items()} for table in tables]


def _print_comparison(purpose: str, table: "pd.DataFrame", surveys: Mapping[str, "Survey"], demo: bool) -> None:
    from ..text import number

    cells = {(row.sample, row.variable, row.level): row for row in table.itertuples()}
    used = {(row.sample, row.variable) for row in cells.values()}
    rows = []
    for variable, levels in table.groupby("variable", sort=False)["level"]:
        for level in dict.fromkeys(levels):
            line = [f"{variable}: {level}" if level else str(variable)]
            found = [cells.get((name, variable, level)) for name in surveys]
            for name, cell in zip(surveys, found, strict=True):
                if cell is None:
                    line.append("absent" if (name, variable) in used else "-")
                else:
                    error = f"{cell.std_error:,.0f}" if cell.std_error >= 10 else f"{cell.std_error:.2g}"
                    line.append(f"{number(cell.mean)} ({error})" if cell.n else "unknown")
            line.append(" / ".join(f"{cell.missing:.0%}" if cell else "-" for cell in found))
            if len(found) == 2 and found[0] and found[1] and not isnan(found[1].difference):
                line += [f"{found[1].difference:+z.2f}", "*" if found[1].differs else ""]
            rows.append(line)
    rows.append(["People", *(f"{each.n:,}" for each in surveys.values())])
    rows.append(["Weight total", *(number(each.copies[0].design().weights.sum()) for each in surveys.values())])
    title = f"{purpose}: weighted means and shares (standard errors)"
    headers = ["Variable", *surveys, "Missing", *(["Std. diff.", ""] if len(surveys) == 2 else [])]
    print_table(headers, rows, title=f"SYNTHETIC DATA. {title}" if demo else title, right=range(1, 5))
    if len(surveys) == 2:
        print_text("* p < 0.01 after Holm's adjustment, and a standardized difference of 0.1 or more")
    print_text("")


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

    codebook, caveat = export_sample(
        open_recipe(recipe, plugin or ()), sample, out, Cache(mirror=mirror, offline=offline, demo=demo)
    )
    print_text(f"Wrote {out} and {codebook}{' from synthetic data' if demo else ''}", stderr=True)
    if caveat:
        print_text(caveat, stderr=True)
