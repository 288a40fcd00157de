"""Applies variable maps to one wave of any adapter."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import pandas as pd

from ..errors import DataError, RecipeError, did_you_mean
from .adapter import Adapter, Request
from .expressions import Expression
from .maps import Source, Variable
from .parsed import Wave, parsed_once


class Harmonizer:
    """Making one works out which raw columns are needed, and finds the mistakes that need no data."""

    def __init__(self, adapter: Adapter, wave: str, maps: Mapping[str, Variable], wanted: Iterable[str]) -> None:
        self._adapter, self._wave, self._maps = adapter, wave, maps
        self._steps: dict[str, Source] = {}
        self._raw: dict[str, None] = {}
        placed = [(s.column, s.table, s) for each in maps.values() for s in each.sources if s.column and s.table]
        self._tables = {column: table for column, table, source in placed if source.covers(wave)}
        self._likely = {column: table for column, table, _ in placed}
        self._wanted = [name for name in wanted if name != adapter.wave_variable]
        for name in self._wanted:
            self._need(name, ())

    def load(self, request: Request) -> Wave:
        request = replace(request, wave=self._wave)
        levels = [self._maps[name].levels for name in self._steps]
        rules = [self._steps, levels, self._raw, self._tables, self._likely]
        return parsed_once(self._adapter, request, rules, lambda: self._parse(request))

    def _parse(self, request: Request) -> Wave:
        tables = {column: table for column, table in self._tables.items() if column in self._raw}
        coded = request.as_codes | {each.column for each in self._steps.values() if each.column and each.reads_codes}
        request = replace(
            request,
            columns=tuple(self._raw),
            tables=tables,
            likely_tables=self._likely,
            as_codes=coded,
        )
        raw = self._adapter.read(request).reset_index(drop=True)
        for column in self._raw:
            if column not in raw.columns:
                raise DataError(
                    f"There is no variable '{column}'{f' in {self._wave}' if self._wave else ''}.",
                    did_you_mean(column, [*self._adapter.available(request), *self._maps, *raw.columns]),
                )
        frame = raw.copy(deep=False)
        for name, source in self._steps.items():
            if source.column:
                values = raw[source.column]
            else:
                values = (
                    Expression(source.expression).evaluate(frame)
                    if source.expression
                    else self._sum(source, raw, request)
                )
            what = f"{source.column or name}{f' in {self._wave}' if self._wave else ''}"
            frame[name] = self._maps[name].typed(name, source.recode(values, what))
        if self._adapter.wave_variable:
            frame[self._adapter.wave_variable] = int(self._wave) if self._wave.isdigit() else self._wave
        used = {*tables.values(), *(source.table for source in self._steps.values() if source.table)}
        return frame, self._adapter.sampling(request, raw, used)

    def _need(self, name: str, within: tuple[str, ...]) -> None:
        # Inside its own expression, a name means the raw variable.
        if name not in self._maps or within[-1:] == (name,):
            self._need_raw(name)
        elif name in within:
            raise RecipeError(f"These variables are defined in a circle: {' -> '.join([*within, name])}.")
        elif name not in self._steps:
            source = self._maps[name].source_for(name, self._wave)
            columns = Expression(source.expression).variables if source.expression else ()
            for column in columns:
                self._need(column, (*within, name))
            if source.column:
                self._need_raw(source.column)
            if source.table:
                self._tables |= dict.fromkeys([source.column] if source.column else columns, source.table)
            self._steps[name] = source

    def _need_raw(self, column: str) -> None:
        if not self._adapter.offers(column, self._wave):
            raise RecipeError(
                f"The adapter '{self._adapter.name}' has no variable '{column}'.",
                f"{did_you_mean(column, self._maps)} If only another sample has it, give it a stand-in under "
                "[surrogates].",
            )
        self._raw[column] = None

    def _sum(self, source: Source, raw: pd.DataFrame, request: Request) -> pd.Series:
        """Missing for a person with no row in which the expression is known."""
        expression = Expression(str(source.sum))
        request = replace(request, columns=expression.variables, as_codes=frozenset(expression.variables))
        rows = self._adapter.read_many(request, str(source.table), raw)
        return expression.evaluate(rows).groupby(level=0).sum(min_count=1).reindex(raw.index)
