"""Tables of a model's coefficients: the one for the manuscript, the verdict by term, and every analysis together."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

import numpy as np

from ..errors import ModelError, WorkbenchError
from ..estimation.tolerance import RECOMMENDED
from ..formula.matrices import Column
from ..presentation.blocks import INDENT, Number, Table
from ..presentation.borrowing import LEAST_GAIN, awaits_raking, conflict_in_words
from ..presentation.effects import (
    Effect,
    effects_as_fitted,
    measure_names,
    outcome_label,
    response_of,
    tolerant_effects,
)
from ..presentation.finding import Finding
from ..presentation.labels import captioned, condition_words, factor_variable, joined, term_label, variable_label
from ..presentation.numbers import IN_CONFLICT, Estimate, decimals_for, interval, p_cell, shows_interval
from ..results.comparisons import references_of
from ..results.fit import BaseFit
from ..results.measures import in_a_basis, is_uncompared_level
from ..results.standardizing.covariates import Covariates
from ..results.verdict import borrows, conflicts_at, is_at_recommended
from .cautions import cautions, short_follow_up
from .contents import Contents

MOST_COMMON_DECIMALS = 3
"""A headline that needs more decimals than this does not impose them on the rest of its table."""


def table_decimals(finding: Finding) -> int:
    """The decimals of an analysis's headline, which all its tables share."""
    headline = [effect for each in [finding, *finding.subgroups.values()] for effect in each.headline]
    return min(decimals_for([effect.reported for effect in headline]), MOST_COMMON_DECIMALS) if headline else 2


def model_table(contents: Contents, name: str, fit: BaseFit, finding: Finding, decimals: int) -> Table:
    """The estimates to report, the headline first, with reference rows and the people and events behind each row."""
    shown = [*finding.headline, *finding.others]
    by_term: dict[str, list[Column]] = {}
    for column in sorted(fit.columns, key=lambda column: not set(column.variables) & set(finding.variables)):
        by_term.setdefault(column.term, []).append(column)
    writer = _ModelRows(contents, fit, shown, decimals)
    rows = [row for columns in by_term.values() for row in writer.of_term(columns)]
    header = ["Term", "People", *([] if fit.events is None else ["Events"]), f"{measure_names(shown)} (95% CI)", "p"]
    if not any(row[-1] for row in rows):
        header, rows = header[:-1], [row[:-1] for row in rows]
    internal = contents.samples(fit.plan.internal)
    how = ", alone" if fit.plan.external else ""
    if fit.reported.plan.external:
        how = f", calibrated to {contents.samples(*fit.plan.external)}"
    outcome = outcome_label(fit, contents.labels)
    caption = captioned(outcome, f"{measure_names(shown).lower()} in {internal}{how}{contents.naming(name)}.")
    notes = [f"Counts are unweighted, in {internal}."]
    if fit.uncertainty.copies > 1:
        notes.append("They are those of the first imputed copy.")
    if len({column.term for column in fit.columns if column.parts}) > 1:
        notes.append("Each term is adjusted for the others.")
    if any(row[-1] and not row[-2] for row in rows) and header[-1] == "p":
        notes.append("The p beside a category's name tests all its levels together.")
    if any(len(column.parts) > 1 for column in fit.columns):
        notes.append(
            "A term that is also in an interaction has this estimate where the other term is zero or at its "
            "reference; an interaction's row says how that estimate changes."
        )
    if finding.in_conflict:
        notes.append(f"{conflict_in_words(fit, contents.labels)} So nothing here is borrowed.")
    return Table(caption, header, rows, [*notes, *cautions(short_follow_up(fit), contents.labels)])


class _ModelRows:
    """Makes the rows of `model_table`."""

    def __init__(self, contents: Contents, fit: BaseFit, shown: Sequence[Effect], decimals: int) -> None:
        self._contents, self._fit, self._decimals = contents, fit, decimals
        self._effects = {effect.term: effect for effect in shown}
        self._names_measure = len({effect.measure for effect in shown}) > 1
        covariates = Covariates(fit.fitted)
        self._levels = covariates.coding.levels
        names = [column.name for column in covariates.coding.columns]
        self._x = dict(zip(names, covariates.coding.x(covariates.rows).T, strict=True)) if names else {}
        self._everyone = np.ones(len(covariates.rows), bool)
        self._events = None if fit.events is None else response_of(fit).values
        self._p_values = fit.reported.pvalues

    def of_term(self, columns: Sequence[Column]) -> Iterator[list[str]]:
        first = columns[0]
        if in_a_basis(first):
            yield self._curve(columns)
        elif len(first.parts) == 1 and first.parts[0][0].name in self._levels:
            yield from self._category(columns)
        elif len(first.parts) == 1 and np.isin(self._x[first.name], (0, 1)).all() and self._is_unscaled(first):
            yield from self._indicator(first)
        else:
            for effect in (self._effects[column.name] for column in columns if column.name in self._effects):
                counts = self._counts(self._everyone if len(first.parts) <= 1 else None)
                yield [effect.label, *counts, *self._estimate(effect)]

    def _category(self, columns: Sequence[Column]) -> Iterator[list[str]]:
        factor = columns[0].parts[0][0]
        name = factor_variable(factor, self._contents.labels)
        by_level = {column.parts[0][1]: column for column in columns}
        heading = variable_label(name, self._contents.labels) + condition_words(
            self._fit, columns[0], self._contents.labels
        )
        is_compared = len(columns) > 1 and not is_uncompared_level(self._fit, columns[0])
        yield [heading, *self._counts(None), "", self._joint_test(columns) if is_compared else ""]
        for level in self._levels[factor.name]:
            label = INDENT + self._contents.level(name, level)
            if level in by_level:
                column = by_level[level].name
                yield [label, *self._counts(self._x[column] == 1), *self._estimate(self._effects[column])]
            else:
                in_no_column = np.sum([self._x[column.name] for column in columns], axis=0) == 0
                no_effect = 1 if self._effects[columns[0].name].is_ratio else 0
                yield [label, *self._counts(in_no_column), f"{no_effect} (reference)", ""]

    def _is_unscaled(self, column: Column) -> bool:
        return term_label(column, self._contents.labels)[1] == 1

    def _indicator(self, column: Column) -> Iterator[list[str]]:
        """A number that is only ever 0 or 1 is shown as the category that it is."""
        effect, name, is_one = self._effects[column.name], column.parts[0][0].name, self._x[column.name] == 1
        zero, one = (INDENT + self._contents.level(name, level) for level in "01")
        yield [effect.label, *self._counts(None), "", ""]
        yield [zero, *self._counts(~is_one), f"{int(effect.is_ratio)} (reference)", ""]
        yield [one, *self._counts(is_one), *self._estimate(effect)]

    def _curve(self, columns: Sequence[Column]) -> list[str]:
        """A spline's coefficients mean nothing one by one, so it has one row, with their joint test."""
        label = " \u00d7 ".join(variable_label(name, self._contents.labels) for name in columns[0].variables)
        return [label, *self._counts(self._everyone), f"a curve, {len(columns)} df", self._joint_test(columns)]

    def _joint_test(self, columns: Sequence[Column]) -> str:
        with suppress(ModelError):
            return p_cell(self._fit.reported.wald_test([column.name for column in columns]).pvalue)
        return ""

    def _counts(self, members: np.ndarray | None) -> list[str]:
        if members is None:
            return [""] if self._events is None else ["", ""]
        events = [] if self._events is None else [Number.of(self._events[members].sum())]
        return [Number.of(members.sum()), *events]

    def _estimate(self, effect: Effect) -> list[str]:
        text = interval(effect.reported, self._decimals)
        if self._names_measure:
            text = f"{effect.measure.words} {text}"
        compares = effect.column.parts and not is_uncompared_level(self._fit, effect.column)
        return [text, p_cell(self._p_values[effect.term]) if compares else ""]


def gain_cell(effect: Effect) -> str:
    """What borrowing gained. It is empty for a direct fit, and no number where the surveys are in conflict."""
    return "" if effect.alone is None else _gain(effect.gain)


def _gain(gain: float) -> str:
    if np.isnan(gain):
        return "no gain claimed"
    return Number.of(gain, 1) if gain >= LEAST_GAIN else "none"


def also_tolerant(contents: Contents, fit: BaseFit) -> dict[str, Effect]:
    """The effects at the recommended tolerance, by term. Empty unless the fit borrows under a different tolerance."""
    if borrows(fit, fit.terms) and not is_at_recommended(fit) and not conflicts_at(fit, RECOMMENDED):
        with suppress(WorkbenchError):
            return {effect.term: effect for effect in tolerant_effects(fit, contents.labels)}
    return {}


def verdict_table(contents: Contents, name: str, fit: BaseFit, finding: Finding, decimals: int) -> Table:
    """For each term of a calibrated fit: both estimates and the gain, and those at the recommended tolerance."""
    shown, internal = [*finding.headline, *finding.others], contents.samples(fit.plan.internal)
    free = {term for terms in fit.free.values() for term in terms}
    # A costly variable is free when its stand-in is, and that has another name.
    costly = fit.plan.surrogates.keys() & {name for names in fit.plan.free.values() for name in names}
    free |= {column.name for column in fit.columns if not costly.isdisjoint(column.variables)}
    rows, tolerant = [], also_tolerant(contents, fit)
    for effect in shown:
        assert effect.alone is not None
        narrower = min(effect.own, effect.alone, key=lambda each: each.high - each.low)
        in_row = decimals if shows_interval(decimals, narrower) else decimals_for([narrower])
        label = effect.label + (" (free)" if effect.term in free else "")
        rows.append([label, interval(effect.alone, in_row), interval(effect.own, in_row), gain_cell(effect)])
        if tolerant:
            rows[-1] += [interval(tolerant[effect.term].own, in_row), gain_cell(tolerant[effect.term])]
    header = ["Term", f"{internal} alone", "With borrowing", "Gain"]
    header += [f"At a tolerance of {RECOMMENDED}", "Gain there"] if tolerant else []
    for column in filter(in_a_basis, fit.columns):
        gains = [fit.verdict()["gain"][column.name]]
        gains += [fit.under_tolerances.gain(RECOMMENDED)[fit.terms.index(column.name)]] if tolerant else []
        rows.append([term_label(column, contents.labels)[0], "", *(c for gain in gains for c in ("", _gain(gain)))])
    report = f"So report {internal} alone." if fit.conflict.found else "So report the estimates with borrowing."
    if awaits_raking(fit):
        report = "Neither column may stand for the population."
    notes = [
        f"{conflict_in_words(fit, contents.labels)} {report} The gain is the variance alone over the variance with "
        "borrowing."
    ]
    direct = [each for each in contents.fits.values() if each.plan.samples == (fit.plan.internal,)]
    if others := {_internal_engine(each) for each in direct} - {_internal_engine(fit.alone or fit)}:
        notes.append(
            f"Here the variance for {internal}, alone too, is from {_internal_engine(fit)}, so its intervals differ "
            f"from those of any analysis of {internal} alone that uses {joined(sorted(others), 'or')}."
        )
    if tolerant:
        notes.append("The tolerance is how far an association may differ between the surveys, per standard deviation.")
    if any(effect.term in free for effect in shown):
        notes.append("A free term's own coefficient in the surrogate model was not borrowed.")
    caption = f"{measure_names(shown)} (95% CI) with and without borrowing{contents.naming(name)}."
    return Table(caption, header, rows, notes)


def variances_that_differ(contents: Contents, fits: Mapping[str, BaseFit]) -> Iterator[str]:
    """A note for each internal sample whose variance is not found in the same way in all these fits."""
    ways: dict[str, dict[str, list[str]]] = {}
    for name, fit in fits.items():
        ways.setdefault(fit.plan.internal, {}).setdefault(_internal_engine(fit), []).append(f'"{contents.label(name)}"')
    for sample, users in ways.items():
        if len(users) > 1:
            *fewer, usual = sorted(users, key=lambda engine: len(users[engine]))
            named = "; ".join(f"{engine} in {joined(users[engine])}" for engine in fewer)
            rest = "the others" if len(users[usual]) > 1 else users[usual][0]
            yield f"The variance for {contents.samples(sample)} is from {named}, and from {usual} in {rest}."


def _internal_engine(fit: BaseFit) -> str:
    source = next(each for each in fit.fitted.copies[0].sources if fit.plan.internal in each.sizes)
    return fit.uncertainty.parts[source.name].description


def every_analysis(contents: Contents, decimals: int) -> Table:
    """Every coefficient of every fit but the intercepts, as it was fitted."""
    fits, table = contents.fits, effects_as_fitted(contents.fits, contents.labels)
    in_conflict = [name for name, fit in fits.items() if fit.reported is not fit]
    kinds, rows = list(dict.fromkeys(table["measure"])), []
    for (_, measure, _), found in table.groupby(["term", "measure", "label"], sort=False):
        cells = {
            row.analysis: interval(Estimate(row.estimate, row.low, row.high, no_effect=row.measure.no_effect), decimals)
            + (IN_CONFLICT if row.analysis in in_conflict else "")
            for row in found.itertuples()
        }
        label = found["label"].iloc[0] + (f" ({measure.words})" if len(kinds) > 1 else "")
        rows.append([label, *(cells.get(name, "") for name in fits)])
    notes = (
        ["A level is compared with its variable's reference level."]
        if any(map(any, map(references_of, fits.values())))
        else []
    )
    if any(IN_CONFLICT in cell for row in rows for cell in row[1:]):
        notes.append(f"{IN_CONFLICT} The surveys are in conflict, so report the internal sample's own estimates.")
    notes += variances_that_differ(contents, fits)
    rows.append(["People in the internal sample", *(Number.of(fit.nobs) for fit in fits.values())])
    if any(fit.events is not None for fit in fits.values()):
        rows.append(["Events", *("" if fit.events is None else Number.of(fit.events) for fit in fits.values())])
    caption = f"{' or '.join(each.name for each in kinds).capitalize()} (95% CI) in every analysis, as fitted."
    return Table(caption, ["Term", *map(contents.label, fits)], rows, notes)


def as_numbers(contents: Contents) -> Table:
    """The estimates to report from every fit, unrounded and with a column for each number, for a spreadsheet."""
    rows = [
        [
            contents.label(name),
            effect.label,
            effect.measure.name + (", %" if effect.own.is_percentage else ""),
            *(Number.of(each, 4) for each in (effect.reported.value, effect.reported.low, effect.reported.high)),
            "alone" if effect.in_conflict or effect.alone is None else "borrowing",
        ]
        for name, effects_of_fit in contents.effects.items()
        for effect in effects_of_fit
    ]
    header = ["Analysis", "Term", "Measure", "Estimate", "Lower 95%", "Upper 95%", "From"]
    return Table("The estimates to report, unrounded, in the units of the labels.", header, rows, name="Numbers")
