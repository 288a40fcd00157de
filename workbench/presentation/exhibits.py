"""Each type of exhibit as blocks: briefly for a terminal or a notebook, and in full for the report."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..results.comparisons import references_of
from ..results.fit import BaseFit
from ..results.measures import Measure
from ..results.result import (
    BaseResult,
    Characteristics,
    EffectCurve,
    EstimatePlot,
    EstimateTable,
    Exhibit,
    ExposureForest,
    ExposureTable,
    StepPlot,
    SubgroupEffects,
    TermTests,
    exposure_in,
)
from ..results.subgroups import BaseSubgroups
from ..text import number
from .blocks import Block, Heading, Number, Paragraph, Picture, Table
from .effects import measure_names, outcome_label, reported_effects
from .exposures import ShownExposure
from .finding import find
from .in_brief import subgroup_tests, tests_table
from .labels import (
    Labels,
    captioned,
    censoring_of,
    in_sentence,
    joined,
    named,
    outcome_name,
    subgroups_by_label,
    value_label,
    variable_label,
)
from .numbers import Estimate, brief_interval, decimals_for, interval, p_cell, p_text, rounded, with_decimals
from .units import in_shown_units, knots_in_own_units, shown_unit, with_units

MOST_POINTS = 9
"""A longer grid of values is thinned to this many in the report's table. The figure and the CSV file have them all."""
_NOT_KEYS = ("estimate", "std_error", "log_std_error", "df", "conf_low", "conf_high", "p_value", "reference")


def for_terminal(exhibit: Exhibit, labels: Labels) -> list[Block]:
    """An exhibit's numbers as narrow tables. A figure has none."""
    exhibit = in_shown_units(exhibit, labels)
    match exhibit:
        case EstimateTable(is_supporting=False):
            return [_brief_table(exhibit.table, exhibit.measure, _measure_words(exhibit, labels), labels, exhibit.time)]
        case EffectCurve():
            return [
                _brief_table(
                    exhibit.table, exhibit.measure, _with_transform(exhibit.measure, exhibit.outcome, labels), labels
                )
            ]
        case TermTests():
            return [Heading(f"Tests of {exhibit.assumption}"), tests_table(exhibit.table, labels)]
        case SubgroupEffects():
            return subgroup_tests(exhibit.subgroups, labels)
        case Characteristics():
            return [ShownExposure(exhibit.exposure, labels, with_units(labels)).characteristics(exhibit)]
        case ExposureTable():
            return _with_its_words(ShownExposure(exhibit.exposure, labels, with_units(labels)).table(brief=True))
        case ExposureForest():
            return _with_its_words(ShownExposure(exhibit.exposure, labels, labels).subgroups_table(brief=True))
    return []


def _with_its_words(table: Table) -> list[Block]:
    """A terminal shows only a table's cells, so its caption and its notes become blocks of their own."""
    notes = [Paragraph(" ".join(table.notes))] if table.notes else []
    return [Heading(table.caption.removesuffix(".")), table, *notes]


def exposure_on_screen(result: BaseResult, labels: Labels, place: str, *, in_full: bool) -> Iterator[Block]:
    """An exposure's finding, its tables and its verdict. Unless it is shown `in_full`, its Table 1 is left out."""
    exposure = exposure_in(result)
    assert exposure is not None
    shown = ShownExposure(exposure, labels, with_units(labels))
    yield Paragraph("\n".join(filter(None, [shown.sentence, shown.rests_on])))
    for exhibit in result.exhibits:
        if isinstance(exhibit, EffectCurve):
            yield Paragraph(f"Its curve: {_curve_in_words(exhibit, labels, place, '')}")
        elif in_full or not isinstance(exhibit, Characteristics):
            yield from for_terminal(exhibit, labels)
    if shown.verdict:
        yield Paragraph(f"Verdict: {shown.verdict}")


def on_screen(
    result: BaseResult, labels: Labels, *, heading: str, place: str, alone: str = "", most_rows: int | None = None
) -> Iterator[Block]:
    """A result that a recipe asked for, as a run shows it in a terminal or a notebook.

    Args:
        result: The result.
        labels: The recipe's labels.
        heading: Names the result and its analysis.
        place: Where the whole table is to be found.
        alone: The internal sample's name, if a conflict has left the result to that sample alone.
        most_rows: A longer table, or any curve, is only pointed to. By default every table is shown.
    """
    tables = [block for exhibit in result.exhibits for block in for_terminal(exhibit, labels)]
    if isinstance(curve := result.exhibits[0], EffectCurve):
        yield Paragraph(f"{heading}: {_curve_in_words(curve, labels, place, alone)}")
        yield from tables if most_rows is None else ()
    elif most_rows is not None and len(result.table) > most_rows:
        yield Paragraph(f"{heading}: {len(result.table)} estimates, in {place}.")
    else:
        first = result.exhibits[0]
        if isinstance(first, EstimateTable) and first.outcome is not None:
            heading += f", for {outcome_name(first.outcome, labels, quoted=True)}"
        elif isinstance(first, EstimateTable) and first.event is not None:
            heading += f', with "{variable_label(first.event, labels)}" as the event'
        yield from [Heading(heading), *tables]


def overall_tests(result: BaseResult) -> Iterator[str]:
    """A sentence for each assumption of the model that the result tests."""
    for exhibit in result.exhibits:
        if isinstance(exhibit, TermTests) and pd.notna(exhibit.overall):
            yield f"The test of {exhibit.assumption} gives {p_text(exhibit.overall)}."


@dataclass(frozen=True)
class Page:
    """What the report knows about one result, beyond the result's own numbers."""

    labels: Labels
    labels_with_units: Labels
    """The labels for a variable's own values, such as "Body fat (kg)"."""
    analysis: str
    """What a reader calls the analysis that the result comes from."""
    is_primary: bool
    naming: str
    """What a caption adds to name the analysis, such as " (Women only)". It may be empty."""
    costly: Collection[str]
    exposures: Collection[str]
    decimals: int
    """The decimals of the report's tables of coefficients."""
    warnings: Sequence[str]
    """The result's warnings, as the notes of a table."""
    picture: Callable[[Exhibit, Labels, str], Picture]
    """Draws an exhibit with these labels and this caption, and keeps its files."""
    about_people: Sequence[str] = ()
    """The analysis's warnings that hold for every table of its people, as notes."""
    about_characteristics: Sequence[str] = ()
    """The warnings that concern only the result's Table 1, as notes."""
    ranked_outcome: str = ""
    """For an ordinal outcome, its name with the way in which its levels run."""

    def named(self, variable: str) -> str:
        return in_sentence(variable_label(variable, self.labels))

    def with_unit(self, variable: str) -> str:
        return variable_label(variable, self.labels_with_units)


def for_report(result: BaseResult, page: Page) -> Iterator[Block]:
    """A result's tables and figures, with their captions and notes."""
    warnings = [*page.about_people, *page.warnings]
    for exhibit in (in_shown_units(each, page.labels) for each in result.exhibits):
        match exhibit:
            case EstimateTable():
                yield _estimate_table(exhibit, page, warnings)
            case EstimatePlot() | StepPlot():
                caption = " ".join([_caption(exhibit.estimates, page), *_censoring(exhibit.estimates, page)])
                yield page.picture(exhibit, page.labels_with_units, caption)
            case EffectCurve():
                table = _curve_table(exhibit, page, warnings)
                yield table
                yield page.picture(
                    exhibit, page.labels_with_units, " ".join([table.caption, _band(exhibit), *warnings])
                )
            case TermTests():
                yield tests_side_by_side({page.analysis: exhibit}, page.labels)
            case SubgroupEffects():
                yield from _subgroups(exhibit, page)
            case Characteristics() | ExposureTable() | ExposureForest():
                yield from _exposure(exhibit, page, warnings)


def _exposure(
    exhibit: Characteristics | ExposureTable | ExposureForest, page: Page, warnings: Sequence[str]
) -> Iterator[Block]:
    shown = ShownExposure(exhibit.exposure, page.labels, page.labels_with_units)
    match exhibit:
        case Characteristics():
            described = shown.characteristics(exhibit)
            notes = [*described.notes, *page.about_people, *page.about_characteristics]
            yield Table(described.caption, described.header, described.rows, notes)
        case ExposureTable():
            table = shown.table()
            yield replace(table, notes=[*table.notes, *warnings])
        case ExposureForest():
            yield shown.subgroups_table()
            caption = " ".join(filter(None, [shown.subgroups_caption, shown.subgroups_note, shown.source]))
            yield page.picture(exhibit, page.labels, caption)


def tests_side_by_side(tests: Mapping[str, TermTests], labels: Labels) -> Table:
    """The p-values of the same tests in several analyses, with a column for each analysis."""
    p_values = [each.table["p_value"] for each in tests.values()]
    rows = [
        [variable_label(term, labels), *(p_cell(each.get(term, np.nan)) for each in p_values)]
        for term in dict.fromkeys(term for each in p_values for term in each.index)
    ]
    first = next(iter(tests.values()))
    return Table(
        f"Tests of {first.assumption}: the p-value of the test that {first.hypothesis}.", ["Term", *tests], rows
    )


def knots_in_words(curve: EffectCurve) -> list[str]:
    return [f"Knots of {spline}: {', '.join(f'{knot:.5g}' for knot in at)}" for spline, at in curve.knots.items()]


def _measure_words(estimates: EstimateTable, labels: Labels) -> str:
    """Such as "Risk ratio", or "Slope of the risk per unit of age"."""
    words = _with_transform(estimates.measure, estimates.outcome, labels)
    if estimates.per_unit_of is None:
        return words
    return f"{words} per unit of {in_sentence(variable_label(estimates.per_unit_of, with_units(labels)))}"


def _with_transform(measure: Measure, outcome: str | None, labels: Labels) -> str:
    """A measure's name. A mean of an expression is not in the variable's units, so it is "Mean of sqrt(crp)"."""
    is_plain = outcome is None or outcome.isidentifier() or measure.quantity not in ("Mean", "Geometric mean")
    return measure.name if is_plain else f"{measure.name} of {named(str(outcome), labels)}"


def _brief_table(table: pd.DataFrame, measure: Measure, words: str, labels: Labels, time: str | None = None) -> Table:
    """A row for each estimate, named by the values that it is for. The column `time` holds the variable `time`."""

    def named_value(key: str, value: object) -> str:
        if time is not None and key in ("time", "start"):
            return f"{key} {_with_unit(time, labels, value)}"
        separator = ":" if isinstance(value, str) else ""
        return f"{variable_label(key, labels)}{separator} {_with_unit(key, labels, value)}"

    keys, rows = [name for name in table.columns if name not in _NOT_KEYS], []
    for row in table.to_dict("records"):
        name = ", ".join(named_value(key, row[key]) for key in keys)
        if "reference" in row:
            name += f" against {_with_unit(keys[0], labels, row['reference'])}"
        value, low, high = (
            row[key] * (100 if measure.in_percent else 1) for key in ("estimate", "conf_low", "conf_high")
        )
        # The heading says whether these are percentages or percentage points.
        estimate = Estimate(value, low, high, measure.in_percent, measure.no_effect)
        cells = [name or "Overall", brief_interval(estimate).replace("%", "")]
        rows.append([*cells, p_cell(row["p_value"], brief=True)] if "p_value" in row else cells)
    return Table("", ["", f"{words}{_in_percent(measure)} (95% CI)", *(["p"] if "p_value" in table else [])], rows)


def _in_percent(measure: Measure) -> str:
    """What a heading adds for a measure that is shown as a percentage."""
    return (", percentage points" if measure.contrast else ", %") if measure.in_percent else ""


def _with_unit(variable: str, labels: Labels, value: object) -> str:
    """A level, or a number such as "25 kg". The number is already in the unit in which the variable is shown."""
    unit = "" if isinstance(value, str) else shown_unit(variable, labels)[0]
    return f"{_value(variable, labels, value)} {unit}".rstrip()


def _curve_in_words(curve: EffectCurve, labels: Labels, place: str, alone: str) -> str:
    variable = in_sentence(variable_label(curve.variable, labels))
    reference = _with_unit(curve.variable, labels, in_shown_units(curve, labels).reference)
    measure = _with_transform(curve.measure, curve.outcome, labels)
    sentences = [f"the {measure[0].lower()}{measure[1:]} by {variable}, against {reference}, is in {place}."]
    tests = {"any association": curve.overall, "non-linearity": curve.nonlinearity}
    if made := [f"{p_text(test.pvalue)} for {words}" for words, test in tests.items() if test]:
        sentences.append(f"Its tests give {joined(made)}.")
    if alone:
        sentences.append(f"It is from {alone} alone, since the surveys are in conflict.")
    return " ".join(sentences)


def _caption(estimates: EstimateTable, page: Page) -> str:
    """Such as "Death: standardized risk by sex, at Age 50."."""
    caption, parts = f"{estimates.estimator} {estimates.measure.words}", []
    if estimates.outcome is not None:
        caption = captioned(outcome_name(estimates.outcome, page.labels), caption)
    if estimates.per_unit_of is not None:
        parts.append(f"per unit of {in_sentence(page.with_unit(estimates.per_unit_of))}")
    if keys := [page.named(key) for key in [*filter(None, [estimates.variable]), *estimates.by]]:
        if not parts:
            caption += f" by {joined(keys)}"
        else:
            parts.append(f"by {joined(keys)}")
    fixed = [f"{page.with_unit(key)} {value_label(key, page.labels, value)}" for key, value in estimates.fixed.items()]
    if fixed:
        parts.append(f"at {joined(fixed)}")
    if estimates.time is not None and estimates.start is not None:
        parts.append(f"from {page.with_unit(estimates.time)} {estimates.start:g}")
    if estimates.event is not None:
        parts.append(f"with {named(estimates.event, page.labels)} as the event")
    return f"{', '.join([caption, *parts])}{page.naming}."


def _censoring(estimates: EstimateTable, page: Page) -> list[str]:
    return [] if estimates.event is None else [censoring_of(estimates.event, page.labels)]


def _estimate_table(estimates: EstimateTable, page: Page, warnings: Sequence[str]) -> Table:
    table, notes = estimates.table, [*_censoring(estimates, page), *warnings]
    if estimates.start is not None:
        table = table.drop(columns="start")
    if estimates.variable is not None and estimates.is_grid:
        table, thinned = _thinned(table, estimates.variable)
        notes += thinned
    header, rows = _cells(table, estimates.measure, page, estimates.outcome, is_survival=estimates.event is not None)
    if estimates.time is not None:
        header[table.columns.get_loc("time")] = page.with_unit(estimates.time)
    after_estimate = table.columns[table.columns.get_loc("estimate") :]
    if "p_value" in after_estimate:
        header.append("p")
        rows = [[*row, p_cell(p_value)] for row, p_value in zip(rows, table["p_value"], strict=True)]
    if estimates.variable is not None and "reference" in after_estimate:
        reference = value_label(estimates.variable, page.labels, table["reference"].iloc[0])
        keys = [reference if key == estimates.variable else "" for key in _keys(table)]
        rows.insert(0, [*keys, f"{estimates.measure.no_effect} (reference)", ""])
    return Table(_caption(estimates, page), header, rows, notes)


def _curve_table(curve: EffectCurve, page: Page, warnings: Sequence[str]) -> Table:
    variable = curve.variable
    caption = (
        f"{_with_transform(curve.measure, curve.outcome, page.labels)} by {in_sentence(page.with_unit(variable))}, "
        f"against {rounded(curve.reference)}{page.naming}."
    )
    if curve.outcome is not None:
        caption = captioned(page.ranked_outcome or outcome_name(curve.outcome.strip("`"), page.labels), caption)
    facts = [f"{test.terms[0]}: {p_text(test.pvalue)}" for test in curve.tests]
    if knots := knots_in_own_units(curve):
        facts.append(
            f"The spline's knots are at {joined(map(number, knots))} {shown_unit(variable, page.labels)[0]}".strip()
        )
    table, notes = _thinned(curve.table, variable, keep=curve.reference, is_geometric=curve.is_geometric)
    header, rows = _cells(table, curve.measure, page)
    for row, value in zip(rows, table[variable], strict=True):
        if value == curve.reference:
            row[-1] = f"{curve.measure.no_effect} (reference)"
    return Table(caption, header, rows, [*warnings, *(f"{fact}." for fact in facts), *notes])


def _value(variable: str, labels: Labels, value: object) -> str:
    return (
        rounded(value) if isinstance(value, float) and not value.is_integer() else value_label(variable, labels, value)
    )


def _band(curve: EffectCurve) -> str:
    return f"The band is the pointwise {100 * (1 - curve.alpha):g}% confidence interval."


def _keys(table: pd.DataFrame) -> list[str]:
    """The columns that say what each estimate is of."""
    return list(table.columns[: table.columns.get_loc("estimate")])


def _cells(
    table: pd.DataFrame, measure: Measure, page: Page, outcome: str | None = None, *, is_survival: bool = False
) -> tuple[list[str], list[list[str]]]:
    """The header and the rows for a table's keys and its estimates with their intervals."""
    keys = _keys(table)
    values = table[["estimate", "conf_low", "conf_high"]].to_numpy(float) * (100 if measure.in_percent else 1)
    estimates = [Estimate(value, low, high, no_effect=measure.no_effect) for value, low, high in values]
    decimals = decimals_for([replace(each, is_percentage=measure.in_percent) for each in estimates])
    name, cell = _with_transform(measure, outcome, page.labels), interval
    if is_survival and not measure.contrast:
        # Survival starts at 100% with next to no interval, which would otherwise take decimals of its own.
        name, cell = "Event-free survival", with_decimals
    header = [*(map(page.with_unit, keys) if keys else [""]), f"{name}{_in_percent(measure)} (95% CI)"]
    rows = [
        [*([_value(key, page.labels, row[key]) for key in keys] or ["Everyone"]), cell(estimate, decimals)]
        for row, estimate in zip(table.to_dict("records"), estimates, strict=True)
    ]
    return header, rows


def _thinned(
    table: pd.DataFrame, variable: str, keep: float | None = None, *, is_geometric: bool = False
) -> tuple[pd.DataFrame, list[str]]:
    """The rows at the roundest points of a grid and at `keep`, with a note if any were left out."""
    values = table[variable].unique()
    if len(values) <= MOST_POINTS:
        return table, []
    rows = table[table[variable].isin([*_roundest(values, is_geometric), keep])]
    ends = f"{rounded(values.min())} to {rounded(values.max())}"
    return rows, [f"The table has some of the figure's values, which run from {ends}."]


def _roundest(values: np.ndarray, is_geometric: bool) -> np.ndarray:
    """A few of a grid's values: the multiples of a round step, or 1, 2, 5, 10 and so on if they rise by ratios."""
    if is_geometric:
        digits = np.round(values / 10 ** np.floor(np.log10(values) + 1e-9), 6)
        trials = [np.isin(digits, each) for each in ((1, 2, 5), (1, 3), (1,))]
    else:
        span = np.ptp(values)
        steps = np.array([1, 2, 5, 10, 20]) * 10 ** np.floor(np.log10(span / MOST_POINTS))
        multiples = {step: np.abs(values / step - np.round(values / step)) < 1e-6 for step in steps}
        # A step that the grid misses at some of its multiples would leave gaps.
        trials = [each for step, each in multiples.items() if each.sum() >= int(span / step)]
    evenly = values[:: int(np.ceil(len(values) / MOST_POINTS))]
    return next((values[each] for each in trials if MOST_POINTS // 2 <= each.sum() <= MOST_POINTS), evenly)


def _subgroups(exhibit: SubgroupEffects, page: Page) -> Iterator[Block]:
    by = page.named(exhibit.subgroups.by)
    fit, is_named_so = next(iter(exhibit.subgroups.values())), page.analysis.lower() == f"by {by}".lower()
    outcome, subject = outcome_label(fit, page.labels), f"by {by}{'' if is_named_so else page.naming}."
    yield Heading(f"Subgroups by {by}" + ("" if is_named_so or page.is_primary else f" ({page.analysis})"), 2)
    # The report has opened with the primary analysis's finding.
    if not page.is_primary:
        finding = find(exhibit.subgroups, page.labels, page.costly, exposures=page.exposures)
        yield from map(Paragraph, filter(None, [finding.sentence, *finding.rests_on.split("\n")]))
    table = _subgroup_table(exhibit.subgroups, page, subject)
    yield replace(table, caption=captioned(outcome, table.caption))
    yield page.picture(exhibit, page.labels, captioned(outcome, f"the estimates {subject}"))


def _subgroup_table(subgroups: BaseSubgroups[BaseFit], page: Page, subject: str) -> Table:
    fits = subgroups_by_label(subgroups, page.labels)
    # One term has two rows if its label differs among the subgroups, as when they have different reference levels.
    found = [
        {(effect.term, effect.label): effect for effect in reported_effects(fit, page.labels)} for fit in fits.values()
    ]
    shown = {term: effect for each in found for term, effect in each.items()}
    p_values = subgroups.tests()["p_value"].to_dict()
    rows = [["People", *(Number.of(fit.nobs) for fit in fits.values()), ""]]
    if all(fit.events is not None for fit in fits.values()):
        rows.append(["Events", *(Number.of(fit.events or 0) for fit in fits.values()), ""])
    for term, effect in shown.items():
        cells = [interval(each[term].reported, page.decimals) if term in each else "" for each in found]
        # A category has one test, which stands beside its first level.
        rows.append([effect.label, *cells, p_cell(p_values.pop(effect.column.term, float("nan")))])
    rows += [
        [variable_label(term, page.labels), *[""] * len(fits), p_cell(p_value)] for term, p_value in p_values.items()
    ]
    notes = ["p tests that a term is the same in every subgroup, with all of a category's levels together."]
    if any(map(any, map(references_of, fits.values()))):
        notes.append("A level is compared with its variable's reference level.")
    if subgroups.reported is not subgroups:
        notes.append("The surveys are in conflict, so every estimate and test is from the internal sample alone.")
    caption = f"{measure_names(list(shown.values()))} (95% CI) {subject}"
    return Table(caption, ["Term", *fits, "p for a difference"], rows, notes)
