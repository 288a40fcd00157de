"""A run's results in the terminal."""

import json
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import pandas as pd

from ..design.flow import FlowStep
from ..design.survey import Survey
from ..notices import by_gravity
from ..presentation.blocks import Block, Heading, LaidOutTable, Paragraph, Table
from ..presentation.exhibits import for_terminal
from ..presentation.finding import find
from ..presentation.in_brief import estimates_and_verdict
from ..presentation.labels import Labels, joined, variable_label
from ..presentation.reweighting import step_tables
from ..public.fit import Fit
from ..recipe import overview
from ..recipe.record import RECORD
from ..recipe.runner import Run, subgroup_name
from ..results.fit import distinct_flows
from ..samples.sample import Sample
from ..screening.losses import flow_in_words
from ..text import number
from .console import console, print_estimates, print_notices, print_table, print_text


def print_first_screen(run: Run) -> None:
    """What was found, whether to trust it, and the warnings."""
    _print_blocks(overview.first_screen(run, overview.in_files))
    shown, slight = overview.split_warnings(run)
    print_notices(shown, hanging=2)
    if slight:
        print_text(overview.slight_in_words(slight), style="yellow", stderr=True, hanging=2)


def print_everything(run: Run) -> None:
    """Every result, the primary analysis first, and then the samples, the coefficients and every warning."""
    results = [*overview.exposures(run, overview.in_files, in_full=True), *_analyses(run)]
    results += [*overview.requested(run, overview.in_files), *overview.tables(run)]
    _print_blocks([overview.title(run), *results, *_reweighted(run)])
    if origins := Counter(each.origin for each in run.inputs):
        print_text("\nFiles by origin: " + ", ".join(f"{count} {origin}" for origin, count in origins.items()))
    if run.fits:
        _print_samples_and_coefficients(run)
    print_notices(by_gravity(run.warnings), hanging=2)


def print_written(out: Path, *, offer_all: bool) -> None:
    """Name the files that the run's record lists. A folder of several is named once."""
    files = [*json.loads((out / RECORD).read_bytes())["outputs"], RECORD]
    in_folder = Counter(Path(name).parent.name for name in files if "/" in name)
    names = [f"{Path(name).parent.name}/" if in_folder[Path(name).parent.name] > 1 else name for name in files]
    names = sorted(set(names), key=lambda name: (name != "report.html", "/" in name, name))
    offer = " (--all prints every result and warning)" if offer_all else ""
    print_text(f"Wrote {joined(names)} to {out}{offer}", stderr=True, hanging=2)


def _print_blocks(blocks: Iterable[Block]) -> None:
    """Print the blocks with a blank line between them, but none after a heading."""
    follows_heading = False
    for index, block in enumerate(blocks):
        is_heading = isinstance(block, Heading)
        if index > 0 and (is_heading or not follows_heading):
            print_text("")
        follows_heading = is_heading
        match block:
            case Heading() | Paragraph():
                for line in block.text.split("\n"):
                    print_text(line, style="bold" if is_heading else "", hanging=4 if line.startswith(" ") else 0)
            case LaidOutTable():
                print_text(block.text(console().width))
            case Table():
                print_estimates(block.header, block.rows)


def _analyses(run: Run) -> Iterator[Block]:
    for name in sorted(run.recipe.plans, key=lambda name: name != run.recipe.primary):
        yield Heading(name)
        yield from overview.analysis(run, name)
        yield from _checks(run, name)
        for level, fit in run.subgroups.get(name, {}).items():
            yield Heading(subgroup_name(name, level))
            yield from estimates_and_verdict(
                fit,
                find(fit, run.labels, run.recipe.spec.surrogates, exposures=overview.primary_exposures(run)),
                run.labels,
            )
            yield from _checks(run, subgroup_name(name, level))


def _reweighted(run: Run) -> Iterator[Block]:
    """The balance of each raked sample, and the cells of each subsample."""
    used = [
        (analysis, sample.for_analysis(analysis).data)
        for name, sample in run.analysed_samples.items()
        for analysis, plan in run.recipe.plans.items()
        if name in plan.samples
    ]
    used += [(f"the table {name}", each.sample.data) for name, each in run.table_results.items()]
    steps = [(str(data.name), user, data.reweighting) for user, data in used if isinstance(data, Survey)]
    for table in step_tables(steps, run.labels):
        yield Heading(table.caption)
        yield table
        yield from map(Paragraph, table.notes)


def _checks(run: Run, name: str) -> Iterator[Block]:
    """The balance before and after any alignment, and the automatic results, of one analysis or subgroup."""
    labels = run.labels
    if name in run.fits:
        yield from _balance(run.fits[name], labels)
    for result in overview.automatic(run, name):
        yield from (block for exhibit in result.exhibits for block in for_terminal(exhibit, labels))


def _balance(fit: Fit, labels: Labels) -> Iterator[Block]:
    for sample in fit.plan.align:
        balance = fit.diagnostics().alignment[sample].balance
        rows = [variable_label(row["variable"], labels, row["level"]) for row in balance.to_dict("records")]
        headers = {"internal": fit.plan.internal, "before": "Before", "after": "After"}
        means = balance[list(headers)].map(number).set_axis(list(headers.values()), axis=1)
        differences = balance[["difference_before", "difference_after"]].map("{:z.2f}".format)
        yield Heading(f"Balance of {sample}: means, and standardized differences (SMD) from {fit.plan.internal}")
        cells = pd.concat([means, differences.set_axis(["SMD before", "SMD after"], axis=1)], axis=1)
        yield Table.of_cells(cells.set_axis(rows))


def _print_samples_and_coefficients(run: Run) -> None:
    print_text("")
    rows = [
        (name, f"{s.data.n:,}" if s.data.n else "", f"{s.data.df:,.10g}", "; ".join(s.notes))
        for name, s in _weightings(run)
    ]
    print_table(["Sample", "People", "df", "Design"], rows, right=[1, 2])
    print_flows(distinct_flows(run.fits))
    _print_estimates(run)
    calibrated = {name: fit for name, fit in run.fits.items() if fit.alone is not None}
    if calibrated:
        print_text("")
        print_table(
            ["Analysis", "Costly term", "Estimate [95% CI]", "Gain"],
            [row for name, fit in calibrated.items() for row in _gains(name, fit)],
            title="What calibration gained: the variance with the internal sample alone, over the variance now. "
            "2x is worth twice the sample. Where the surveys are in conflict, the estimate is the direct one.",
            right=[2, 3],
        )


def _weightings(run: Run) -> Iterator[tuple[str, Sample]]:
    """Each sample; or, if its analyses take other weights than its own, each of these weightings."""
    for name, sample in run.analysed_samples.items():
        if all(each.data is sample.data for each in sample.analyses.values()):
            yield name, sample
            continue
        alike: dict[tuple[str, ...], list[str]] = {}
        for analysis, each in sample.analyses.items():
            alike.setdefault(each.notes, []).append(analysis)
        for analyses in alike.values():
            yield f"{name}, in {', '.join(analyses)}", sample.for_analysis(analyses[0])


def print_flows(flows: Mapping[tuple[str, tuple[FlowStep, ...]], Sequence[str]]) -> None:
    """`flows` lists the analyses that share each sample's account of who left."""
    for (sample, steps), analyses in flows.items():
        if lines := flow_in_words(steps):
            differs = sum(name == sample for name, _ in flows) > 1
            place = f"{sample}, in {', '.join(analyses)}" if differs else sample
            print_text(f"\n{place}: {lines[0]}")
            for line in lines[1:]:
                print_text(f"  {line}", hanging=4)


def _print_estimates(run: Run) -> None:
    table = run.estimates
    cells = {
        (row.analysis, row.term): f"{number(row.estimate)} ({number(row.std_error)})" for row in table.itertuples()
    }
    terms, names = list(dict.fromkeys(table["term"])), list(run.fits)
    in_conflict = [name for name, fit in run.fits.items() if fit.reported is not fit]
    width = max(len(text) for text in [*cells.values(), *names]) + 2
    across = max(1, (console().width - max(map(len, terms))) // width)
    for start in range(0, len(names), across):
        shown = names[start : start + across]
        headings = [f"{name} \u2020" if name in in_conflict else name for name in shown]
        rows = [[term, *(cells.get((name, term), "") for name in shown)] for term in terms]
        rows.append(["People analysed", *(f"{run.fits[name].nobs:,}" for name in shown)])
        print_text("")
        title = "" if start else "Estimates (standard errors), on the link scale"
        print_table(["Term", *headings], rows, title=title, right=range(1, len(shown) + 1))
    if in_conflict:
        print_text("\u2020 The calibrated fit, which is not to be reported, since the surveys are in conflict.")


def _gains(name: str, fit: Fit) -> list[list[str]]:
    verdict = fit.verdict()
    costly = [column.name for column in fit.columns if fit.plan.surrogates.keys() & set(column.variables)]
    rows = []
    for row in verdict.loc[costly or fit.terms].itertuples():
        estimate = f"{number(row.estimate)} [{number(row.conf_low)}, {number(row.conf_high)}]"
        gain = f"none: report {fit.plan.internal} alone" if row.report == "alone" else f"{row.gain:.1f}x"
        rows.append([name, str(row.Index), estimate, gain])
    return rows
