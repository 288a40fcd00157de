"""One cycle's tables: which of them holds a raw variable, and reading it with one row a person."""

from collections.abc import Collection, Iterable, Iterator, Sequence

import pandas as pd

from workbench import Request
from workbench.data import Catalogue, CatalogueEntry, Table
from workbench.errors import DataError, DownloadError, RecipeError, did_you_mean, listing

from ..cdc import NHANES_CYCLES
from ..demo import prepare_demo
from .catalogue import open_catalogue
from .tables import table_file, without_cycle

COPY = "_MULT_"
"""The column that numbers DXA's five imputed copies."""
# The catalogue lacks the whole-body scans of these cycles.
_IMPUTED_DXA = ("1999-2000", "2001-2002", "2003-2004", "2005-2006")


class Cycle:
    """`listed` are the tables that the recipe names."""

    def __init__(self, request: Request, listed: Sequence[str]) -> None:
        self.name, self._request, self._listed = request.wave, request, listed
        self._failures: list[DownloadError] = []
        prepare_demo(request.cache, "nhanes", self.name)

    def table(self, table: str) -> Table:
        cache = self._request.cache
        return cache.table(cache.fetch(table_file(self.name, table)))

    def listed_tables(self) -> Iterator[str]:
        """Those of the recipe's tables that this cycle has. A recipe may list a table under each of its names."""
        catalogue = self._catalogue() if self._listed else None
        known = [table for table in self._listed if catalogue and table in catalogue.tables(self.name)]
        yield from known
        # Any other may be newer than the catalogue, or may never have existed.
        for table in self._listed:
            if table not in known:
                try:
                    self.table(table)
                except DownloadError as error:
                    self._failures.append(error)
                else:
                    yield table

    def locate(self, columns: Iterable[str]) -> dict[str, list[str]]:
        """The columns, by the table that holds them."""
        located: dict[str, list[str]] = {}
        # Weights come last, since a subsample's weight stands in each of its tables, and one in use will do.
        for column in sorted(columns, key=lambda name: name.startswith("WT")):
            located.setdefault(self._holder(column, located), []).append(column)
        return located

    def read(self, table: str, columns: Sequence[str], copies: bool = False) -> pd.DataFrame:
        """One row a person. DXA's five imputed copies are averaged, unless they are wanted."""
        try:
            opened, file = self.table(table), table_file(self.name, table).name
        except DownloadError as error:
            if slip := self._slip_in(table):
                raise DownloadError(f"{slip}\n{error.message}", error.hint) from None
            raise
        if opened.find("SEQN") is None:
            raise DataError(
                f"{file} has no SEQN, so its rows are not people, but pools of sera or a list such as that of foods.",
                "Only tables of people can be used here. Read it as a sample of its own, with the adapter 'file'.",
            )
        frame = opened.select(["SEQN", COPY, *columns])
        if absent := [name for name in ["SEQN", *columns] if name not in frame]:
            raise DataError(f"{file} has no variable {absent[0]}.", did_you_mean(absent[0], opened.names))
        if COPY in frame:
            frame = frame if copies else frame.drop(columns=COPY).groupby("SEQN", as_index=False).mean()
        elif frame["SEQN"].duplicated().any():
            # A weight or a count of medicines stands alike in each of a person's rows.
            varying = frame.groupby("SEQN").nunique(dropna=False).max() > 1
            if varying.any():
                raise DataError(
                    f"{file} has several rows a person, which differ in {listing(varying.index[varying])}.",
                    "Define a variable that adds them up, with 'sum' and 'table'.",
                )
            frame = frame.drop_duplicates("SEQN")
        return frame.astype({"SEQN": "int64"})

    def _holder(self, column: str, in_use: Collection[str]) -> str:
        if column in self._request.tables:
            return without_cycle(self._request.tables[column])
        for table in ["DEMO", *(in_use if column.startswith("WT") else ())]:
            if self.table(table).find(column):
                return table
        catalogue = self._catalogue(optional=bool(self._listed) or column in self._request.likely_tables)
        holders = catalogue.find(column, self.name) if catalogue else []
        for table in self._listed:
            if any(holder.table == table for holder in holders):
                return table
        if len(holders) > 1:
            raise self._ambiguous(column, holders)
        if holders:
            return holders[0].table
        for table in self.listed_tables():
            if self.table(table).find(column):
                return table
        if self._request.cache.demo:
            return self._synthetic_holder(column)
        if column.startswith("DX") and self.name in _IMPUTED_DXA:
            return "DXX"
        if self._failures and (catalogue is None or self.name == max(NHANES_CYCLES)):
            raise self._failures[0]
        if catalogue is None and column in self._request.likely_tables:
            return without_cycle(self._request.likely_tables[column])
        error = self._not_found(column, catalogue)
        if self._failures:
            # The catalogue lacks a few tables, so the variable may be in one that could not be had.
            first = self._failures[0]
            raise DataError(
                f"{column} is in none of the tables of {self.name} that could be searched. {first.message}",
                f"If that table has it: {first.hint}\nOtherwise: {error.message} {error.hint}",
            )
        raise error

    def _catalogue(self, optional: bool = True) -> Catalogue | None:
        try:
            return open_catalogue(self._request.cache, optional=optional)
        except (DownloadError, DataError):
            return None

    def _slip_in(self, table: str) -> str:
        """Words for a table that no cycle of the catalogue has, if this cycle has one of a similar name."""
        catalogue = self._catalogue()
        if catalogue is None or any(table in catalogue.tables(cycle) for cycle in NHANES_CYCLES):
            return ""
        similar = did_you_mean(table, catalogue.tables(self.name))
        return f"The catalogue has no table {table}. {similar}" if similar.startswith("Did") else ""

    def _synthetic_holder(self, column: str) -> str:
        folder = self._request.cache.fetch(table_file(self.name, "DEMO")).parent
        tables = [without_cycle(path.stem) for path in sorted(folder.glob("*.xpt"))]
        for table in tables:
            if self.table(table).find(column):
                return table
        names = [name for table in tables for name in self.table(table).names]
        raise DataError(
            f"--demo has no synthetic form of {column} in {self.name}.",
            f"{did_you_mean(column, names)} Or drop --demo.",
        )

    def _ambiguous(self, column: str, holders: Sequence[CatalogueEntry]) -> RecipeError:
        tables = listing((f"{holder.table} ({holder.table_label})" for holder in holders), most=6)
        slips = filter(None, map(self._slip_in, self._listed))
        return RecipeError(
            " ".join([f"{column} is in {len(holders)} tables of {self.name}: {tables}.", *slips]),
            f'They may hold different people. Choose one, as in tables = ["{holders[0].table}"]; '
            f"`workbench variables show {column}` lists them all.",
        )

    def _not_found(self, column: str, catalogue: Catalogue | None) -> DataError:
        if catalogue is None:
            searched = ["DEMO", *self._listed]
            names = [name for table in searched for name in self.table(table).names]
            return DataError(
                f"{column} is not in {listing(searched)} of {self.name}, and the catalogue that would find it could "
                "not be had.",
                f"Add its table to 'tables', or run `workbench variables show {column}` to fetch the catalogue. "
                f"{did_you_mean(column, names)}",
            )
        newer = "The catalogue lacks a few tables, and all since August 2025: add such a table to 'tables'."
        if cycles := sorted({each.wave for each in catalogue.find(column)}):
            return DataError(
                f"{column} is in no table of {self.name}. It is in {listing(cycles, most=12)}.",
                f"Leave the other cycles out, or look for its other names with `workbench variables search WORDS "
                f"--raw`. {newer}",
            )
        similar = did_you_mean(column, catalogue.names(self.name))
        search = "Look for it with `workbench variables search WORDS --raw`."
        return DataError(
            f"NHANES has no variable {column}.", f"{similar if similar.startswith('Did') else search} {newer}"
        )
