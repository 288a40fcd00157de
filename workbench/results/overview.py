"""One analysis in brief, as paragraphs and small tables of text for a terminal or a notebook to show."""

from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from ..estimation.plan import Plan
from ..notices import by_gravity
from ..text import Block, Heading, Text
from .finding import Finding, find
from .fit import Fit
from .labels import Labels, joined, level_label, p_text, variable_label
from .reported import Estimate
from .subgroups import Subgroups

_RESULT_COLUMNS = ("estimate", "std_error", "log_std_error", "df", "conf_low", "conf_high", "p_value", "reference")


def overview(result: Fit | Subgroups) -> Text:
    """What a fit, or an analysis with `by`, displays as."""
    fit = next(iter(result.values())) if isinstance(result, Subgroups) else result
    finding = find(result)
    heading = [f"{model_in_words(fit.plan)}: {fit.plan.formula}"]
    if isinstance(result, Fit):
        heading += [f"{sample}: {people_in_words(fit, sample)}" for sample in fit.plan.samples]
    closing = "summary() gives every coefficient on the link scale."
    if codes := dict.fromkeys(notice.code for notice in by_gravity(result.warnings)):
        closing = f"Warnings: {', '.join(codes)}. summary() gives them in full, and every coefficient."
    blocks = list(estimates_and_verdict(result, finding, {}))
    if isinstance(result, Subgroups):
        blocks += [Heading(f"Do the effects differ by {result.by}?"), tests_table(result.tests(), {})]
    return Text.of("\n".join(heading), *blocks, *filter(None, [finding.rests_on]), closing)


def model_in_words(plan: Plan) -> str:
    """Such as "Logistic regression with pooled calibration"."""
    kind = plan.family.description or plan.family.name
    calibration = f" with {plan.method} calibration" if plan.external else ""
    where = f", where {'; '.join(plan.where)}" if plan.where else ""
    return f"{kind[0].upper()}{kind[1:]} regression{calibration}{where}"


def people_in_words(fit: Fit, sample: str) -> str:
    """Such as "1,543 people, 184 events"."""
    size = fit.sizes[sample]
    if size is None:
        return "a summary that gives no size"
    events = f", {fit.events:,} events" if sample == fit.plan.internal and fit.events is not None else ""
    return f"{size:,} people{events}"


def estimates_and_verdict(result: Fit | Subgroups, finding: Finding, labels: Labels) -> Iterator[Block]:
    """The table of effects and the verdict. Subgroups have a table of the headline alone."""
    if isinstance(result, Subgroups):
        yield _subgroups_table(result, finding, labels)
    elif finding.headline or finding.others:
        yield _effects_table(result, finding)
    if isinstance(result, Fit) and (splines := _spline_variables(result, finding)):
        names = joined([variable_label(name, labels) for name in splines])
        yield f"Not in the table: {names}, for which see a curve. A spline's coefficients mean nothing one by one."
    if finding.verdict:
        yield finding.verdict


def derived_table(table: pd.DataFrame, measure: str, labels: Labels) -> pd.DataFrame:
    """Margins, survival or the points of a curve: a row for each, named by the values that it is for."""
    keys = [name for name in table.columns if name not in _RESULT_COLUMNS]
    names, rows = [], []
    for row in table.to_dict("records"):
        name = ", ".join(f"{variable_label(key, labels)} {_value(key, row[key], labels)}" for key in keys)
        if "reference" in row:
            name += f" against {_value(keys[0], row['reference'], labels)}"
        cells = {f"{measure} (95% CI)": cell(Estimate(row["estimate"], row["conf_low"], row["conf_high"]))}
        if "p_value" in row:
            cells["p"] = p_cell(row["p_value"])
        names.append(name or "Overall")
        rows.append(cells)
    return pd.DataFrame(rows, names)


def tests_table(tests: pd.DataFrame, labels: Labels) -> pd.DataFrame:
    """A table of F tests, indexed by term, as text."""
    rows = [
        ["not tested", "", ""]
        if pd.isna(row["p_value"])
        else [f"{row['statistic']:.2f}", f"{row['df_num']:.3g}, {row['df_denom']:.1f}", p_cell(row["p_value"])]
        for row in tests.to_dict("records")
    ]
    return pd.DataFrame(rows, [variable_label(term, labels) for term in tests.index], ["F", "df", "p"])


def cell(estimate: Estimate) -> str:
    """Such as "1.08 (1.01, 1.15)", which is narrower than in a sentence. A reference value has no interval."""
    if estimate.low == estimate.high:
        return estimate.point
    return f"{estimate.point} ({estimate.written(estimate.low)}, {estimate.written(estimate.high)})"


def p_cell(p_value: float) -> str:
    return "" if pd.isna(p_value) else p_text(p_value).removeprefix("p ").removeprefix("= ")


def _effects_table(fit: Fit, finding: Finding) -> pd.DataFrame:
    effects = [*finding.headline, *finding.others]
    measures = {effect.measure for effect in effects}
    names = [each.label if len(measures) == 1 else f"{each.label} ({each.measure.lower()})" for each in effects]
    heading = f"{measures.pop() if len(measures) == 1 else 'Estimate'} (95% CI)"
    columns: dict[str, Sequence[str]] = {}
    if fit.alone is not None:
        columns[f"{fit.plan.internal} alone"] = [cell(effect.alone) for effect in effects if effect.alone]
    columns["Calibrated" if fit.plan.external else fit.plan.internal] = [cell(effect.own) for effect in effects]
    if fit.alone is not None:
        columns["Gain"] = ["alone" if effect.shifted else f"{effect.gain:.1f}x" for effect in effects]
    return pd.DataFrame(columns, names).rename_axis(columns=heading)


def _subgroups_table(subgroups: Subgroups, finding: Finding, labels: Labels) -> pd.DataFrame:
    names: list[str] = []
    rows: list[Mapping[str, str]] = []
    for level, fit in subgroups.items():
        counts = {"People": f"{fit.nobs:,}"} | ({} if fit.events is None else {"Events": f"{fit.events:,}"})
        name, headline = variable_label(subgroups.by, labels, level), finding.subgroups[level].headline
        names += [f"{name}; {effect.label}" for effect in headline] or [name]
        rows += [counts | {f"{each.measure} (95% CI)": cell(each.reported)} for each in headline] or [counts]
    return pd.DataFrame(rows, names).fillna("")


def _spline_variables(fit: Fit, finding: Finding) -> list[str]:
    """The variables with coefficients that the table leaves out."""
    shown = {effect.term for effect in (*finding.headline, *finding.others)}
    return list(dict.fromkeys(name for each in fit.columns if each.name not in shown for name in each.variables))


def _value(variable: str, value: object, labels: Labels) -> str:
    written = f"{value:.10g}" if isinstance(value, float) else str(value)
    return level_label(variable, labels, written)
