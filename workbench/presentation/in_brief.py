"""One analysis in brief, as paragraphs and small tables of text for a terminal or a notebook to show."""

from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from ..estimation.plan import Plan
from ..notices import by_gravity
from ..results.fit import BaseFit
from ..results.subgroups import BaseSubgroups
from .blocks import Block, Heading, Paragraph, Table
from .finding import Finding, find
from .labels import Labels, joined, variable_label
from .numbers import brief_interval, p_cell
from .text import Text


def in_brief(result: BaseFit | BaseSubgroups[BaseFit]) -> Text:
    """The display of a fit, or of an analysis with `by`, in a notebook or at Python's prompt."""
    fit = next(iter(result.values())) if isinstance(result, BaseSubgroups) else result
    finding = find(result)
    heading = [f"{model_in_words(fit.plan)}: {fit.plan.formula}"]
    if isinstance(result, BaseFit):
        heading += [f"{sample}: {people_in_words(fit, sample)}" for sample in fit.plan.samples]
    closing = "summary() gives every coefficient on the link scale."
    if codes := dict.fromkeys(notice.code for notice in by_gravity(result.warnings)):
        closing = f"Warnings: {', '.join(codes)}. summary() gives them in full, and every coefficient."
    blocks = list(estimates_and_verdict(result, finding, {}))
    if isinstance(result, BaseSubgroups):
        blocks += subgroup_tests(result, {})
    return Text.of("\n".join(heading), *blocks, *filter(None, [finding.rests_on]), closing)


def model_in_words(plan: Plan) -> str:
    """Such as "Logistic regression with pooled calibration"."""
    kind = plan.family.description or plan.family.name
    calibration = f" with {plan.method} calibration" if plan.external else ""
    where = f", where {'; '.join(plan.where)}" if plan.where else ""
    return f"{kind[0].upper()}{kind[1:]} regression{calibration}{where}"


def people_in_words(fit: BaseFit, sample: str) -> str:
    """Such as "1,543 people, 184 events"."""
    size = fit.sizes[sample]
    if size is None:
        return "a summary that gives no size"
    events = f", {fit.events:,} events" if sample == fit.plan.internal and fit.events is not None else ""
    return f"{size:,} people{events}"


def estimates_and_verdict(
    result: BaseFit | BaseSubgroups[BaseFit], finding: Finding, labels: Labels
) -> Iterator[Block]:
    """Yield the table of effects and the verdict.

    For subgroups, the table holds only the headline.
    """
    if isinstance(result, BaseSubgroups):
        yield _subgroups_table(result, finding, labels)
    elif finding.headline or finding.others:
        yield _effects_table(result, finding)
    if isinstance(result, BaseFit) and (splines := _spline_variables(result, finding)):
        names = joined([variable_label(name, labels) for name in splines])
        yield Paragraph(
            f"Not in the table: {names}, for which see a curve. A spline's coefficients mean nothing one by one."
        )
    if finding.verdict:
        yield Paragraph(finding.verdict)


def subgroup_tests(subgroups: BaseSubgroups[BaseFit], labels: Labels) -> list[Block]:
    """The tests that the subgroups differ, under a heading."""
    heading = Heading(f"Do the effects differ by {variable_label(subgroups.by, labels)}?")
    return [heading, tests_table(subgroups.tests(), labels)]


def tests_table(tests: pd.DataFrame, labels: Labels) -> Table:
    """A table of the F tests in a frame that is indexed by term."""
    rows = [
        ["not tested", "", ""]
        if pd.isna(row["p_value"])
        else [
            f"{row['statistic']:.2f}",
            f"{row['df_num']:.3g}, {row['df_denom']:.1f}",
            p_cell(row["p_value"], brief=True),
        ]
        for row in tests.to_dict("records")
    ]
    return Table.of_cells(pd.DataFrame(rows, [variable_label(term, labels) for term in tests.index], ["F", "df", "p"]))


def _effects_table(fit: BaseFit, finding: Finding) -> Table:
    effects = [*finding.headline, *finding.others]
    measures = {effect.measure for effect in effects}
    names = [each.label if len(measures) == 1 else f"{each.label} ({each.measure.words})" for each in effects]
    heading = f"{measures.pop().name if len(measures) == 1 else 'Estimate'} (95% CI)"
    columns: dict[str, Sequence[str]] = {}
    if fit.alone is not None:
        columns[f"{fit.plan.internal} alone"] = [brief_interval(effect.alone) for effect in effects if effect.alone]
    columns["Calibrated" if fit.plan.external else fit.plan.internal] = [
        brief_interval(effect.own) for effect in effects
    ]
    if fit.alone is not None:
        columns["Gain"] = ["none" if effect.in_conflict else f"{effect.gain:.1f}x" for effect in effects]
    return Table.of_cells(pd.DataFrame(columns, names), heading)


def _subgroups_table(subgroups: BaseSubgroups[BaseFit], finding: Finding, labels: Labels) -> Table:
    names: list[str] = []
    rows: list[Mapping[str, str]] = []
    for level, fit in subgroups.items():
        counts = {"People": f"{fit.nobs:,}"} | ({} if fit.events is None else {"Events": f"{fit.events:,}"})
        name, headline = variable_label(subgroups.by, labels, level), finding.subgroups[level].headline
        names += [f"{name}; {effect.label}" for effect in headline] or [name]
        rows += [counts | {f"{each.measure.name} (95% CI)": brief_interval(each.reported)} for each in headline] or [
            counts
        ]
    return Table.of_cells(pd.DataFrame(rows, names).fillna(""))


def _spline_variables(fit: BaseFit, finding: Finding) -> list[str]:
    """The variables with coefficients that the table leaves out."""
    shown = {effect.term for effect in (*finding.headline, *finding.others)}
    return list(dict.fromkeys(name for each in fit.columns if each.name not in shown for name in each.variables))
