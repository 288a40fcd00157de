"""A run's results in the terminal."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from ..design.flow import FlowStep
from ..diagnostics.losses import flow_in_words
from ..recipe.runner import Run
from ..recipe.sample import Sample
from ..results.fit import Fit, distinct_flows
from ..text import number
from .console import console, print_table, print_text


def print_run(run: Run) -> None:
    title = run.recipe.spec.title or run.recipe.name
    print_text(f"{title}{' (SYNTHETIC DATA)' if run.synthetic else ''}", style="bold")
    if origins := Counter(each.origin for each in run.inputs):
        print_text("Files by origin: " + ", ".join(f"{count} {origin}" for origin, count in origins.items()))
    for name, table in run.table_results.items():
        print_text(f"\n{name}", style="bold")
        print_text(table.laid_out(run.recipe.spec.labels).text(console().width))
    if not run.fits:
        return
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
            "2x is worth twice the sample. A term that borrowing moved by more than noise shows its direct estimate.",
            right=[2, 3],
        )


def _weightings(run: Run) -> Iterator[tuple[str, Sample]]:
    """Each sample; or, if its analyses take other weights than its own, each of these weightings."""
    for name, sample in run.samples.items():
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
    width = max(len(text) for text in [*cells.values(), *names]) + 2
    across = max(1, (console().width - max(map(len, terms))) // width)
    for start in range(0, len(names), across):
        shown = names[start : start + across]
        rows = [[term, *(cells.get((name, term), "") for name in shown)] for term in terms]
        rows.append(["People analysed", *(f"{run.fits[name].nobs:,}" for name in shown)])
        print_text("")
        title = "" if start else "Estimates (standard errors), on the link scale"
        print_table(["Term", *shown], rows, title=title, right=range(1, len(shown) + 1))


def _gains(name: str, fit: Fit) -> list[list[str]]:
    verdict = fit.verdict()
    costly = [column.name for column in fit.columns if fit.plan.surrogates.keys() & set(column.variables)]
    rows = []
    for row in verdict.loc[costly or fit.terms].itertuples():
        estimate = f"{number(row.estimate)} [{number(row.conf_low)}, {number(row.conf_high)}]"
        gain = f"none: report {fit.plan.internal} alone" if row.report == "alone" else f"{row.gain:.1f}x"
        rows.append([name, str(row.Index), estimate, gain])
    return rows
