"""Applies variable maps to one wave of any adapter."""

import warnings
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import pandas as pd

from ..errors import DataError, Notice, RecipeError
from ..expressions.equivalents import for_variable, is_expression
from ..expressions.expression import Expression
from . import codes
from .adapter import Adapter, Request
from .coverage import Gap, NotCovered
from .maps import Source, Variable
from .parsed import Wave, parsed_once


def harmonizers(adapter: Adapter, make: Callable[[str], "Harmonizer"]) -> list["Harmonizer"]:
    """`make` for each of the adapter's waves. One error lists all that any of them does not cover."""
    made, gaps = [], list[Gap]()
    for wave in adapter.waves():
        try:
            made.append(make(wave))
        except NotCovered as error:
            gaps += error.gaps
    if gaps:
        raise NotCovered.of(gaps)
    return made


class Harmonizer:
    """Making one works out which raw columns are needed, and finds the mistakes that need no data.

    `design_only` are the wanted variables that only label strata, PSUs or people.
    """

    def __init__(
        self,
        adapter: Adapter,
        wave: str,
        maps: Mapping[str, Variable],
        wanted: Iterable[str],
        missing_codes: Mapping[str, Sequence[float | str]] | None = None,
        design_only: Collection[str] = (),
    ) -> None:
        self._missing_codes, self._design_only = dict(missing_codes or {}), sorted(design_only)
        self._adapter, self._wave, self._maps = adapter, wave, maps
        self._steps: dict[str, Source] = {}
        self._raw: dict[str, None] = {}
        placed = [(s.column, s.table, s) for each in maps.values() for s in each.sources if s.column and s.table]
        self._tables = {column: table for column, table, source in placed if source.covers(wave)}
        self._likely = {column: table for column, table, _ in placed}
        self._wanted = [name for name in wanted if name != adapter.wave_variable]
        self._gaps: list[Gap] = []
        for name in self._wanted:
            self._need(name, ())
        if self._gaps:
            raise NotCovered.of(self._gaps)

    @property
    def wave(self) -> str:
        return self._wave

    @property
    def sources(self) -> Mapping[str, Source]:
        """This wave's source of each mapped variable that is wanted, or that a wanted one is made from."""
        return self._steps

    def limits(self, name: str) -> dict[str, Source]:
        """What limits the comparison of a variable in this wave.

        These are the sources that state a limit: the variable's own, and those of all that it is made from. Each is
        under the name of its variable, in whose unit a top code is. A raw variable has none.
        """
        source = self._steps.get(name)
        if source is None:
            return {}
        found = {name: source} if source.has_limits else {}
        for part in Expression(source.expression).variables if source.expression else ():
            if part != name:
                found |= self.limits(part)
        return found

    def load(self, request: Request) -> Wave:
        request = replace(request, wave=self._wave)
        request.notices.extend(filter(None, (self._maps[name].notice for name in self._steps)))
        levels = [self._maps[name].levels for name in self._steps]
        rules = [self._steps, levels, self._raw, self._tables, self._likely]
        rules += [self._wanted, self._missing_codes, self._design_only]
        # Columns are added one at a time, since each may use those before it. pandas warns of that past a hundred.
        with warnings.catch_warnings(action="ignore", category=pd.errors.PerformanceWarning):
            frame, sampling = parsed_once(self._adapter, request, rules, lambda: self._parse(request))
        # A new frame gathers them, so that pandas does not warn again when the sample adds its own.
        return pd.DataFrame(dict(frame.items())) if frame.shape[1] > 50 else frame, sampling

    def _parse(self, request: Request) -> Wave:
        tables = {column: table for column, table in self._tables.items() if column in self._raw}
        coded = request.as_codes | {each.column for each in self._steps.values() if each.column and each.reads_codes}
        if vars(type(self._adapter)).get("gives_value_labels"):
            coded = frozenset(self._raw)
        request = replace(
            request,
            columns=tuple(self._raw),
            tables=tables,
            likely_tables=self._likely,
            as_codes=coded,
            value_labels={},
        )
        raw = self._adapter.read(request).reset_index(drop=True)
        for column in self._raw:
            if column not in raw.columns:
                raise DataError(
                    f"There is no variable '{column}'{f' in {self._wave}' if self._wave else ''}.",
                    for_variable(column, [*self._adapter.available(request), *self._maps, *raw.columns]),
                )
        columns = self._interpreted(raw, request)
        frame = columns.copy(deep=False)
        for name, source in self._steps.items():
            values, its_codes = self._source_values(name, source, columns, frame, raw, request)
            what = f"{source.column or name}{f' in {self._wave}' if self._wave else ''}"
            values = self._maps[name].typed(name, source.recode(values, what))
            codes.assign(frame, name, values, its_codes)
            if name in self._missing_codes:
                codes.make_missing(frame, name, self._missing_codes[name])
        if self._adapter.wave_variable:
            frame[self._adapter.wave_variable] = int(self._wave) if self._wave.isdigit() else self._wave
        used = {*tables.values(), *(source.table for source in self._steps.values() if source.table)}
        return frame, self._adapter.sampling(request, raw, used)

    def _interpreted(self, raw: pd.DataFrame, request: Request) -> pd.DataFrame:
        """The raw columns without their missing codes, each as a number or a category, with its codes beside it."""
        frame = raw.copy(deep=False)
        for name in self._raw:
            values, labelled = raw[name], request.value_labels.get(name)
            if missing := self._missing_codes_of(name, raw):
                values = codes.without_codes(values, missing, labelled.labels if labelled else None)
            if labelled and self._is_used_as_it_is(name):
                request.notices.extend(labelled.notices(values))
            if labelled and labelled.is_category(values):
                codes.assign(frame, name, labelled.apply(values), values)
            else:
                codes.assign(frame, name, values, codes.numerals(values))
        return frame

    def _missing_codes_of(self, column: str, raw: pd.DataFrame) -> list[float | str]:
        """Files' columns are matched ignoring case, so `BMI` and `bmi` may be one column read twice."""
        return [
            code
            for name, listed in self._missing_codes.items()
            if name not in self._steps and name in raw and name.lower() == column.lower()
            if raw[name].equals(raw[column])
            for code in listed
        ]

    def _is_used_as_it_is(self, column: str) -> bool:
        """False for a column that only labels the design, or that only maps with their own rules read."""
        if column in self._wanted and column not in self._steps and column not in self._design_only:
            return True
        return any(
            column in Expression(source.expression).variables
            if source.expression
            else source.column == column and not source.has_rules and name not in self._missing_codes
            for name, source in self._steps.items()
        )

    def _source_values(
        self, name: str, source: Source, columns: pd.DataFrame, frame: pd.DataFrame, raw: pd.DataFrame, request: Request
    ) -> tuple[pd.Series, pd.Series | None]:
        """The values that a source's rules apply to and, if it merely copies a column, that column's codes."""
        if source.expression:
            return codes.evaluate(Expression(source.expression), frame, request.notices), None
        if not source.column:
            return self._sum(source, raw, request), None
        values, its_codes = columns[source.column], columns.get(codes.companion(source.column))
        labelled = request.value_labels.get(source.column)
        if not source.reads_codes or its_codes is None:
            return values, None if source.has_rules else its_codes
        if not labelled and not source.needs_numbers:
            return values, None
        if labelled and not (labelled.reading or source.codes or source.needs_numbers) and values.nunique() > 2:
            message = (
                f"{name} is used as numbers, since its map speaks of the codes of {source.column}, which is a "
                "category. To keep the category, list the labels under the map's 'missing', or use 'missing_codes'."
            )
            request.notices.append(Notice("labelled_numbers", message))
        return its_codes, None

    def _need(self, name: str, within: tuple[str, ...]) -> None:
        # Inside its own expression, a name means the raw variable.
        if name not in self._maps or within[-1:] == (name,):
            self._need_raw(name)
        elif name in within:
            raise RecipeError(f"These variables are defined in a circle: {' -> '.join([*within, name])}.")
        elif name not in self._steps:
            try:
                source = self._maps[name].source_for(name, self._wave)
            except NotCovered as error:
                purpose = f" It is needed for {within[0]}." if within else ""
                self._gaps += [replace(gap, message=gap.message + purpose) for gap in error.gaps]
                return
            columns = Expression(source.expression).variables if source.expression else ()
            for column in columns:
                self._need(column, (*within, name))
            if source.column:
                self._need_raw(source.column)
            if source.table:
                self._tables |= dict.fromkeys([source.column] if source.column else columns, source.table)
            self._steps[name] = source

    def _need_raw(self, column: str) -> None:
        try:
            offered = self._adapter.offers(column, self._wave)
        except RecipeError as error:
            message = error.message.replace(self._wave, "{waves}") if self._wave else error.message
            self._gaps.append(Gap(self._wave, message, error.hint))
            return
        if not offered:
            # A longer name such as bmi_self is a likelier meaning of bmi than any that is spelt alike.
            longer = [name for name in self._maps if name.startswith(f"{column}_")]
            suggestion = f"Did you mean '{min(longer, key=len)}'?" if longer else for_variable(column, self._maps)
            with suppress(RecipeError):
                if self._adapter.offers(column.upper(), self._wave):
                    suggestion += f" If it is a raw variable, write it in capitals, as {column.upper()}."
            stand_in = " If only another sample has it, give it a stand-in under [surrogates]."
            hint = for_variable(column, ()) if is_expression(column) else suggestion + stand_in
            self._gaps.append(Gap(self._wave, f"The adapter '{self._adapter.name}' has no variable '{column}'.", hint))
        self._raw[column] = None

    def _sum(self, source: Source, raw: pd.DataFrame, request: Request) -> pd.Series:
        """Missing for a person with no row in which the expression is known."""
        expression = Expression(str(source.sum))
        request = replace(
            request, columns=expression.variables, as_codes=frozenset(expression.variables), value_labels={}
        )
        rows = self._adapter.read_many(request, str(source.table), raw)
        for name in expression.variables:
            if name in rows and name in self._missing_codes:
                labelled = request.value_labels.get(name)
                rows[name] = codes.without_codes(
                    rows[name], self._missing_codes[name], labelled.labels if labelled else None
                )
        return expression.evaluate(rows).groupby(level=0).sum(min_count=1).reindex(raw.index)
