"""A user's own files, or files at an address."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Literal, Self
from urllib.parse import unquote, urlsplit

import pandas as pd
from pydantic import Field, model_validator

from workbench import Adapter, Request
from workbench.data import OneOrMany, RawVariable, ReadOptions, RemoteFile, Table, ValueLabels
from workbench.errors import DataError, Notice, RecipeError, did_you_mean, listing

LONGEST_LABEL = 80
"""Stata's limit. A longer label is a whole question, which no table has room for."""


class Place(ReadOptions):
    """Where one file is, and how to read it."""

    path: str | None = Field(None, description="Relative to the recipe.")
    url: str | None = Field(None, pattern=r"^https?://", description="Instead of path.")
    sha256: str | None = Field(None, pattern=r"^[0-9a-fA-F]{64}$", description="The hash of the file at url.")
    folder: str | None = Field(None, description="The cache folder for the file at url.")
    labels: bool | dict[str, Literal["codes", "labels"]] = Field(
        True, description='False keeps all codes. Or by column: { age = "codes" }.'
    )

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if (self.path is None) == (self.url is None):
            raise ValueError("give either path or url.")
        if (self.url is None) != (self.sha256 is None) or (self.folder and not self.url):
            raise ValueError("url needs sha256; sha256 and folder go only with url.")
        return self

    @property
    def file_name(self) -> str:
        return Path(self.path).name if self.path else unquote(urlsplit(str(self.url)).path.rpartition("/")[2])

    def open(self, request: Request) -> Table:
        if self.url is None:
            path = request.cache.local(_local(request, str(self.path)))
        else:
            folder = self.folder or f"files/{str(self.sha256)[:12].lower()}"
            path = request.cache.fetch(RemoteFile(folder, self.file_name, [self.url], self.sha256))
        options = ReadOptions(**self.model_dump(include=set(ReadOptions.model_fields) - {"catalog"}))

        def labelled_by(catalog: Path) -> Table:
            return request.cache.table(path, options.model_copy(update={"catalog": str(request.cache.local(catalog))}))

        if self.catalog:
            return labelled_by(_local(request, self.catalog))
        table = request.cache.table(path, options)
        if self.path and self.labels and path.suffix.lower() in (".sas7bdat", ".xpt"):
            try:
                return labelled_by(catalog) if (catalog := _catalog_beside(path)) else table
            except DataError as error:
                message = f"No value labels were read for {path.name}. {error.message}"
                remedy = "Name its catalog with 'catalog', or set labels = false."
                request.notices.append(Notice("catalog_not_read", f"{message} {remedy}"))
        return table

    def describe(self, request: Request) -> dict[str, RawVariable]:
        """Every column. One that cannot be read is shown with the reason."""
        table = self.open(request)
        readings, described = self._readings(table), {}
        # One pass over the file serves all the columns, unless one of them is at fault.
        with suppress(DataError):
            table.select()
        for name in table.names:
            text, labels = table.labels.get(name, ""), table.value_labels.get(name)
            try:
                labelled = ValueLabels(labels, readings.get(name)) if labels else None
                described[name] = RawVariable.of(table.select([name])[name], text, labelled)
            except DataError as error:
                described[name] = RawVariable(text, "unreadable", error.message)
        return described

    def select(self, request: Request, keys: list[str]) -> pd.DataFrame:
        table = self.open(request)
        # The design warns of replicate weights that a pattern misses, so it must see them.
        missed = [name for pattern in request.patterns for name in table.numbered_like(pattern)]
        # Likewise screening warns of imputed copies that are not declared.
        if isinstance(self, File):
            missed += [name for name in table.imputation_indexes() if name not in map(table.find, request.columns)]
        frame = table.select([*keys, *request.columns, *missed], request.patterns)
        if absent := [key for key in keys if key not in frame]:
            raise DataError(f"{self.file_name} has no key '{absent[0]}'.", did_you_mean(absent[0], table.names))
        for name in frame.columns.intersection([*keys, *request.identifiers, *request.categories]):
            if pair := table.merged.get(str(table.find(name))):
                message = f"{name} has both {pair[0]} and {pair[1]}, which were read as one number."
                request.notices.append(Notice("merged_labels", f"{message} If they differ, list it under 'text'."))
        readings = self._readings(table)
        for name in frame.columns:
            column = str(table.find(name))
            if readings.get(column) == "codes" and not table.value_labels.get(column):
                frame[name] = _as_numbers(frame[name])
            if name not in keys and name not in request.identifiers and column not in readings:
                request.notices.extend(_misleading_form(frame[name], table.time_units.get(column)))
            if table.value_labels.get(column) or column in readings:
                labelled = ValueLabels(table.value_labels.get(column, {}), readings.get(column))
                if name in keys or name in request.as_codes:
                    request.value_labels.setdefault(name, labelled)
                else:
                    request.notices.extend(labelled.notices(frame[name]))
                    frame[name] = labelled.apply(frame[name])
        return frame

    def _readings(self, table: Table) -> dict[str, Literal["codes", "labels"]]:
        """What `labels` asks for, by the file's own names for its columns."""
        if isinstance(self.labels, bool):
            return {} if self.labels else dict.fromkeys(table.value_labels, "codes")
        for name in self.labels:
            if table.find(name) is None:
                raise RecipeError(f"labels: {self.file_name} has no column '{name}'.", did_you_mean(name, table.names))
        return {str(table.find(name)): reading for name, reading in self.labels.items()}


class Joined(Place):
    on: OneOrMany[str] = Field(min_length=1, description="The key: one column or several.")
    table: str | None = Field(None, description="Names a file with several rows a person, for a map's sum.")

    def owners(self, rows: pd.DataFrame, people: pd.DataFrame, notices: list[Notice]) -> pd.DataFrame:
        """`rows` with the row number of each one's person as its index. Rows that match nobody are reported."""
        for key in self.on:
            if pd.api.types.is_numeric_dtype(rows[key]) != pd.api.types.is_numeric_dtype(people[key]):
                raise DataError(f"The key {key} is text in one file and numbers in the other ({self.file_name}).")
        _check_keys(people, self.on, "the main file", unique=True)
        _check_keys(rows, self.on, self.file_name, unique=self.table is None)
        position = pd.MultiIndex.from_frame(people[self.on]).get_indexer(pd.MultiIndex.from_frame(rows[self.on]))
        strays, alone = int((position < 0).sum()), len(people) - len(set(position) - {-1})
        if strays == len(rows):
            raise DataError(f"No row of {self.file_name} matches the main file on {listing(self.on)}.")
        if strays or (alone and self.table is None):
            message = (
                f"{strays:,} rows of {self.file_name} match nobody and were left out; {alone:,} people have no row "
                "in it, so its variables are missing for them. Check the key if you did not expect this."
            )
            notices.append(Notice("unmatched_rows", message))
        return rows.set_axis(position)[position >= 0]


class File(Place, Adapter):
    """Text, Excel, SAS, Stata, SPSS, R or parquet files."""

    name = "file"
    keep_parsed = True
    gives_value_labels = True
    join: list[Joined] = Field(default_factory=list, description="More files, each with its key in 'on'.")

    def read(self, request: Request) -> pd.DataFrame:
        people = self.select(request, [key for joined in self.join for key in joined.on])
        for joined in self.join:
            if joined.table is None:
                rows = joined.owners(joined.select(request, joined.on), people, request.notices).drop(columns=joined.on)
                if len(both := rows.columns.intersection(people.columns)):
                    raise DataError(f"{both[0]} is in {joined.file_name} and in another of the files.", "Rename one.")
                people = people.join(rows)
        return people

    def read_many(self, request: Request, table: str, people: pd.DataFrame) -> pd.DataFrame:
        for joined in self.join:
            if joined.table == table:
                return joined.owners(joined.select(request, joined.on), people, request.notices)
        raise RecipeError(f"No file under 'join' has table = '{table}'.")

    def available(self, request: Request) -> Mapping[str, str]:
        tables = [place.open(request) for place in [self, *self.join]]
        return {name: table.labels.get(name, "") for table in tables for name in table.names}

    def codebook(self, request: Request) -> Mapping[str, RawVariable]:
        found: dict[str, RawVariable] = {}
        for place in reversed([self, *self.join]):
            table = place.open(replace(request, notices=[]))
            for name in filter(table.find, request.columns):
                text, codes = table.labels.get(column := str(table.find(name)), ""), table.value_labels.get(column, {})
                found[name] = RawVariable(text if len(text) <= LONGEST_LABEL else "", type="codes", value_labels=codes)
        return {name: each for name, each in found.items() if each.label or each.value_labels}

    def raw_variables(self, request: Request) -> Mapping[str, RawVariable]:
        described: dict[str, RawVariable] = {}
        for place in [self, *self.join]:
            described |= {name: each for name, each in place.describe(request).items() if name not in described}
        return described


def _local(request: Request, path: str) -> Path:
    return request.folder / Path(path.replace("\\", "/")).expanduser()


def _catalog_beside(path: Path) -> Path | None:
    """The SAS catalog named like the data file, else SAS's own `formats`, else the only one in the folder."""
    catalogs = {each.stem.lower(): each for each in sorted(path.parent.iterdir()) if each.suffix.lower() == ".sas7bcat"}
    for stem in (path.stem.lower(), "formats"):
        if stem in catalogs:
            return catalogs[stem]
    if len(catalogs) > 1:
        raise DataError(f"Several catalogs lie beside it: {listing(each.name for each in catalogs.values())}.")
    return next(iter(catalogs.values()), None)


def _as_numbers(values: pd.Series) -> pd.Series:
    """The numbers that text or a factor spells. Any other factor gives its positions from 1, as haven would write."""
    numbers = pd.to_numeric(values.astype(object), errors="coerce")
    if numbers.count() == values.count():
        return numbers.astype(float)
    if values.dtype != "category":
        example = values[numbers.isna()].dropna().iloc[0]
        raise DataError(f"labels: {values.name} has no codes, but text such as {example!r}.", "Recode it with a map.")
    return (values.cat.codes + 1.0).mask(values.isna())


def _misleading_form(values: pd.Series, time_unit: str | None) -> list[Notice]:
    """Warn of dates that are not counted in days, and of amounts that a spreadsheet saved with their symbol."""
    if time_unit:
        per_day = 86_400 if time_unit == "seconds" else 86_400_000
        message = (
            f"{values.name} holds dates, which this file counts in {time_unit}. Divide a difference by {per_day} to "
            f"get days. Setting \"codes\" for it under 'labels' ends this warning."
        )
        return [Notice("dates_not_in_days", message)]
    if isinstance(values.dtype, pd.StringDtype):
        words = pd.Series(values.dropna().unique())
        if len(words) > 10 and words.str.fullmatch(r"-?[$£€] ?-?[\d.,]+|-?[\d.,]+ ?[%€]").all():
            message = (
                f"{values.name} is used as a category, since its numbers have a symbol, as in {words[0]!r}. "
                "Save the column as plain numbers, or save the workbook as .xlsx."
            )
            return [Notice("amounts_as_text", message)]
    return []


def _check_keys(frame: pd.DataFrame, keys: list[str], where: str, *, unique: bool) -> None:
    for fault, rows in (("missing", frame[keys].isna().any(axis=1)), ("repeated", frame.duplicated(keys) & unique)):
        if rows.any():
            raise DataError(
                f"The key {listing(keys)} is {fault} in {rows.sum():,} rows of {where} "
                f"(rows {listing(frame.index[rows] + 1, 3)}).",
                "For a file with several rows a person, give it a 'table' name and use a map's 'sum'.",
            )
