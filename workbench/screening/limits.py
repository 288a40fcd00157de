"""Warns when what a source says about a variable reaches an analysis: top codes, ages and instruments.

A trial shows whether a limit matters: the variable is changed, what was derived from it is derived again, and the
values that the analysis reads are compared. So age top-coded at 80 and at 85 is no concern for `age >= 65`.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np
import pandas as pd

from ..design.columns import label
from ..design.provenance import Limits
from ..errors import Notice, WorkbenchError, listing
from ..expressions.expression import Expression
from ..system.files import toml_key
from .screened import ScreenedSample

NEGLIGIBLE_SHARE = 0.001
"""A code that acts only within a map, where the user cannot mend it, is not reported if it changes fewer rows."""
Terms = Mapping[str, Sequence[Expression]]
"""For each variable that a model reads only through expressions, these expressions."""


@dataclass(frozen=True)
class Consequence:
    """What changing one variable would do to an analysis."""

    values: np.ndarray
    """The analysed rows in which a variable of the model would change."""
    domain: np.ndarray
    """The rows that would enter or leave the domain."""
    variables: tuple[str, ...] = ()
    """The variables of the model and of the conditions that would change."""
    through_map: bool = False
    """Whether a map made one of those variables. The sample's `derive` then comes too late to change it."""


class TracedSample:
    """A screened sample with its provenance. One that was made from a data frame is a single wave without limits."""

    def __init__(self, sample: ScreenedSample, terms: Terms | None = None) -> None:
        self.name, self.sample, self._terms = sample.name, sample, terms or {}
        self.provenance = provenance = sample.survey.provenance
        one_wave = pd.Categorical.from_codes(np.zeros(len(sample.frame), np.int8), [""])
        self._waves: pd.Categorical = one_wave if provenance.waves is None else provenance.waves
        self.age = sample.numbers("age") if provenance.waves is None and "age" in sample.frame else provenance.age
        self.conditions = sample.survey.conditions
        self._read = {*sample.variables, *(name for each in self.conditions for name in each.variables)}
        self.used = self.provenance.ingredients(self._read)
        self._named = self.provenance.ingredients(self._read, through_maps=False)
        self.limits = [each for each in self.provenance.limits if each.variable in self.used]

    @cached_property
    def _original(self) -> pd.DataFrame:
        return self.sample.frame.assign(**self.provenance.originals)

    def rows_of(self, wave: str) -> np.ndarray:
        return np.asarray(self._waves == wave)

    def place(self, rows: np.ndarray) -> str:
        """The sample's name, with the waves that these rows come from."""
        present = set(self._waves[rows].unique())
        runs = [list(run) for held, run in groupby(self._waves.categories, present.__contains__) if held]
        spans = [f"{run[0]} to {run[-1]}" if len(run) > 2 else ", ".join(run) for run in runs]
        return f"{self.name} {', '.join(spans)}".strip()

    def known_as(self, variable: str) -> list[str]:
        """The names by which the user knows a variable: its own, or those of the variables that maps make from it."""
        if variable in self._named:
            return [variable]
        by_maps = {step.name for step in self.provenance.derivations if step.wave is not None}
        return [name for name in sorted(self._named & by_maps) if variable in self.provenance.ingredients([name])]

    def numbers(self, variable: str) -> np.ndarray | None:
        """A variable as it was read, if the analysis depends on it and it holds numbers."""
        if (
            variable not in self.used
            or variable not in self._original
            or self._original[variable].dtype.kind not in "iuf"
        ):
            return None
        return self._original[variable].to_numpy(float, na_value=np.nan)

    def effect(self, variable: str, values: np.ndarray) -> Consequence:
        """What would differ had `variable` been read with these values."""
        before, after = self._original.copy(deep=False), self._original.assign(**{variable: values})
        changed, by_maps = {variable}, set[str]()
        for step in self.provenance.derivations:
            if step.name in self.used and changed & {step.name, *step.expression.variables}:
                # An expression that cannot be evaluated again, as when it spoke of a label's code, is left as it is.
                with suppress(WorkbenchError):
                    rows = np.ones(len(before), bool) if step.wave is None else self.rows_of(step.wave)
                    made = [_evaluated(step.expression, frame, rows, step.name) for frame in (before, after)]
                    before[step.name], after[step.name] = made
                    changed.add(step.name)
                    if step.wave is not None or by_maps.intersection(step.expression.variables):
                        by_maps.add(step.name)
        differences = {name: _differs(before[name], after[name]) for name in sorted(changed & self._read)}
        in_model = np.zeros(len(before), bool)
        for name in differences.keys() & self.sample.variables:
            in_model |= self._in_terms(name, before, after, differences[name] & self.sample.analysed)
        moved = self._domain(before) != self._domain(after)
        reached = tuple(name for name, rows in differences.items() if (rows & (in_model | moved)).any())
        return Consequence(in_model, moved, reached, bool(by_maps.intersection(reached)))

    def _in_terms(self, name: str, before: pd.DataFrame, after: pd.DataFrame, rows: np.ndarray) -> np.ndarray:
        """Narrow `rows` to those in which the change to a variable also changes the model's terms."""
        if name not in self._terms or not rows.any():
            return rows
        changed = np.zeros(len(rows), bool)
        try:
            for term in self._terms[name]:
                changed[rows] |= _differs(term.evaluate(before[rows]), term.evaluate(after[rows]))
        except WorkbenchError:  # A term may hold a variable that only the internal sample has.
            return rows
        return changed

    def _domain(self, frame: pd.DataFrame) -> np.ndarray:
        rows = self.sample.survey.weights > 0
        for condition in self.conditions:
            with suppress(WorkbenchError):
                rows[rows] = condition.holds(frame.loc[rows, list(condition.variables)])
        return rows


RowsBySample = dict[TracedSample, np.ndarray]
"""Some rows of each sample."""


def _evaluated(expression: Expression, frame: pd.DataFrame, rows: np.ndarray, name: str) -> np.ndarray:
    """The expression's value in these rows, and the variable's present value in the others."""
    made = expression.evaluate(frame.loc[rows, [each for each in expression.variables if each in frame]])
    numeric = made.dtype.kind == "f" and (name not in frame or frame[name].dtype.kind == "f")
    values = np.array(frame[name] if name in frame else np.full(len(frame), np.nan), float if numeric else object)
    values[rows] = made.to_numpy()
    return values


def _differs(one: pd.Series, other: pd.Series) -> np.ndarray:
    return np.asarray((one != other) & (one.notna() | other.notna()))


def limit_flags(screened: Sequence[ScreenedSample], terms: Terms | None = None) -> Iterator[tuple[str, Notice]]:
    """Warn where an analysis's samples, or their waves, cannot be compared. Each warning comes with its variable."""
    if not any(sample.survey.provenance.limits for sample in screened):
        return
    samples = [TracedSample(sample, terms) for sample in screened]
    for variable in dict.fromkeys(limits.variable for sample in samples for limits in sample.limits):
        for notice in (_coded_end(samples, variable, top=True), _coded_end(samples, variable, top=False)):
            if notice:
                yield variable, notice
    measured = [(sample, limits.variable) for sample in samples for limits in sample.limits if limits.instrument]
    for variable in dict.fromkeys(name for sample, part in measured for name in sample.known_as(part)):
        if notice := _instruments(samples, variable):
            yield variable, notice
    if notice := _ages(samples):
        yield "age", notice


def _coded_end(samples: Sequence[TracedSample], variable: str, top: bool) -> Notice | None:
    """Warn if some waves have a top or bottom code, and other waves have values beyond it."""
    coded: dict[float, list[tuple[TracedSample, str]]] = {}
    values = {sample: numbers for sample in samples if (numbers := sample.numbers(variable)) is not None}
    for sample in values:
        for limits in sample.limits:
            if limits.variable == variable and (code := limits.top_code if top else limits.bottom_code) is not None:
                coded.setdefault(code, []).append((sample, limits.wave))
    for code in sorted(coded, reverse=not top):
        at_code = {sample: np.zeros(len(numbers), bool) for sample, numbers in values.items()}
        for sample, wave in coded[code]:
            at_code[sample] |= sample.rows_of(wave) & (values[sample] == code)
        if not any(rows.any() for rows in at_code.values()):
            continue
        analysed_at_code = any((rows & sample.sample.analysed).any() for sample, rows in at_code.items())
        beyond, effects = {}, []
        for sample, numbers in values.items():
            if (numbers > code if top else numbers < code).any():
                effect = sample.effect(variable, np.minimum(numbers, code) if top else np.maximum(numbers, code))
                rows = effect.domain | effect.values if analysed_at_code else effect.domain
                if rows.any():
                    beyond[sample] = rows
                    effects.append(effect)
        analysed = sum(int(sample.sample.analysed.sum()) for sample in samples)
        few = sum(int(rows.sum()) for rows in beyond.values()) < NEGLIGIBLE_SHARE * analysed
        if beyond and not (few and all(effect.through_map for effect in effects)):
            return _coded_end_notice(variable, label(code), top, at_code, beyond, effects)
    return None


def _coded_end_notice(
    variable: str,
    code: str,
    top: bool,
    at_code: RowsBySample,
    beyond: RowsBySample,
    effects: Sequence[Consequence],
) -> Notice:
    end, further, function, sign = ("top", "higher", "min", "<") if top else ("bottom", "lower", "max", ">")
    others = [name for name in dict.fromkeys(n for effect in effects for n in effect.variables) if name != variable]
    restrict = f'where = "{variable} {sign} {code}"'
    through_map = any(effect.through_map for effect in effects)
    if through_map and any(sample.sample.frame[variable][sample.sample.analysed].isna().any() for sample in beyond):
        # A condition on the variable would also drop those to whom it does not apply.
        remedy = "Analyse these apart."
    elif through_map or any(effect.domain.any() for effect in effects):
        remedy = f"Keep every sample short of the code with {restrict}."
    else:
        capped = f'"{function}({variable}, {code})"'
        remedy = (
            f"Give every sample derive = {{ {toml_key(variable)} = {capped} }} or {restrict}; "
            f"in Python, use survey.assign({variable}={capped})."
        )
    return Notice(
        f"{end}_code",
        f"{variable} is {end}-coded at {code} in {_places(at_code)}, but is {further} for "
        f"{people_in(beyond.values())} in {_places(beyond)}, so the same people would get different values"
        f"{f' of {listing(others)}' if others else ''}. {remedy}",
        about=f"{variable} at {code}",
    )


def _ages(samples: Sequence[TracedSample]) -> Notice | None:
    """Warn if the analysis covers ages at which some waves did not collect a variable."""
    ages = {sample: sample.age for sample in samples if sample.age is not None}
    analysed = {sample: np.where(sample.sample.analysed, age, np.nan) for sample, age in ages.items()}
    youngest = min((np.fmin.reduce(age, initial=np.inf) for age in analysed.values()), default=np.inf)
    oldest = max((np.fmax.reduce(age, initial=-np.inf) for age in analysed.values()), default=-np.inf)
    lower: dict[float, list[tuple[TracedSample, Limits]]] = {}
    upper: dict[float, list[tuple[TracedSample, Limits]]] = {}
    for sample in samples:
        for limits in sample.limits:
            if limits.ages and not limits.ages[0] <= youngest <= oldest < limits.ages[1] + 1:
                low, high = limits.ages
                # A map may give a value to those who were not asked, as it does for pregnancy.
                own = analysed[sample][sample.rows_of(limits.wave)] if sample in analysed else np.empty(0)
                if youngest < low and not (own < low).any():
                    lower.setdefault(low, []).append((sample, limits))
                if oldest >= high + 1 and not (own >= high + 1).any():
                    upper.setdefault(high, []).append((sample, limits))
    if not lower and not upper:
        return None
    low, high = max(lower, default=-np.inf), min(upper, default=np.inf)
    causes = [
        f"{_limited(found[age])} only {word} age {label(age)}"
        for found, age, word in ((lower, low, "from"), (upper, high, "to"))
        if found
    ]
    outside = {sample: (age < low) | (age >= high + 1) for sample, age in analysed.items()}
    condition = f"age <= {label(high)}" if upper else f"age >= {label(low)}"
    if lower and upper:
        condition = f"{label(low)} <= {condition}"
    return Notice(
        "ages_differ",
        f"{', and '.join(causes)}, but the analysis has {people_in(outside.values())} of other ages from "
        f'{_places(outside)}. These stand for different populations. Add "{condition}" to where in every sample.',
        about=condition,
    )


def _limited(found: Sequence[tuple[TracedSample, Limits]]) -> str:
    """Name the limited variables and their waves, as in "percent_fat is given in nhanes 2017-2018"."""
    rows = {sample: np.zeros(len(sample.sample.frame), bool) for sample, _ in found}
    for sample, limits in found:
        rows[sample] |= sample.rows_of(limits.wave)
    variables = dict.fromkeys(name for sample, limits in found for name in sample.known_as(limits.variable))
    return f"{listing(variables, most=4)} {'is' if len(variables) == 1 else 'are'} given in {_places(rows)}"


def _instruments(samples: Sequence[TracedSample], variable: str) -> Notice | None:
    """Warn if the waves measured a variable, or one of its ingredients, by different questions or devices."""
    parts: dict[str, dict[str, RowsBySample]] = {}
    for sample in samples:
        for limits in sample.limits:
            if limits.instrument and variable in sample.known_as(limits.variable):
                rows = sample.rows_of(limits.wave) & sample.sample.analysed
                if rows.any():
                    by_sample = parts.setdefault(limits.variable, {}).setdefault(limits.instrument, {})
                    by_sample[sample] = rows | by_sample.get(sample, False)
    differing = [instruments for instruments in parts.values() if len(instruments) > 1]
    if not differing:
        return None
    sample, *others = {sample for instruments in differing for rows in instruments.values() for sample in rows}
    if others:
        remedy = "Check that the samples agree on it, or leave it out of the model."
    elif (wave := sample.provenance.wave_variable) and wave in sample.sample.variables:
        return None
    else:
        remedy = "Analyse these apart" + (f", or add C({wave}) to the model." if wave else ".")
    words_by_place: dict[str, dict[str, None]] = {}
    for instruments in differing:
        for words, rows in instruments.items():
            words_by_place.setdefault(_places(rows), {})[words] = None
    ways = "; ".join(f"{' and '.join(words)} in {place}" for place, words in words_by_place.items())
    return Notice("instrument_differs", f"{variable} was not measured in one way: {ways}. {remedy}", about=variable)


def _places(rows: RowsBySample) -> str:
    return " and ".join(sample.place(among) for sample, among in rows.items() if among.any())


def people_in(rows: Iterable[np.ndarray]) -> str:
    count = sum(int(each.sum()) for each in rows)
    return f"{count:,} {'person' if count == 1 else 'people'}"
