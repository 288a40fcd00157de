"""A user's own files, or files at an address."""

from collections.abc import Mapping
from pathlib import Path
from typing import Self
from urllib.parse import unquote, urlsplit

import pandas as pd
from pydantic import Field, model_validator

from workbench import Adapter, Request
from workbench.data import OneOrMany, ReadOptions, RemoteFile, Table
from workbench.errors import DataError, Notice, RecipeError, did_you_mean, listing


class Place(ReadOptions):
    """Where one file is, and how to read it."""

    path: str | None = Field(None, description="Relative to the recipe.")
    url: str | None = Field(None, pattern=r"^https?://", description="Instead of path.")
    sha256: str | None = Field(None, pattern=r"^[0-9a-fA-F]{64}$", description="The hash of the file at url.")
    folder: str | None = Field(None, description="The cache folder for the file at url.")
    labels: bool = Field(True, description="False keeps the codes of labelled values.")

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
            path = request.cache.local(request.folder / Path(str(self.path).replace("\\", "/")).expanduser())
        else:
            folder = self.folder or f"files/{str(self.sha256)[:12].lower()}"
            path = request.cache.fetch(RemoteFile(folder, self.file_name, [self.url], self.sha256))
        return request.cache.table(path, ReadOptions(**self.model_dump(include=set(ReadOptions.model_fields))))

    def select(self, request: Request, keys: list[str]) -> pd.DataFrame:
        table = self.open(request)
        frame = table.select([*keys, *request.columns], request.patterns)
        if absent := [key for key in keys if key not in frame]:
            raise DataError(f"{self.file_name} has no key '{absent[0]}'.", did_you_mean(absent[0], table.names))
        for name in frame.columns.intersection([*keys, *request.identifiers]):
            if pair := table.merged.get(str(table.find(name))):
                message = f"{name} has both {pair[0]} and {pair[1]}, which were read as one number."
                request.notices.append(Notice("merged_labels", f"{message} If they differ, list it under 'text'."))
        for name in frame.columns.difference([*keys, *request.as_codes]) if self.labels else []:
            if labels := table.value_labels.get(str(table.find(name))):
                frame[name] = _labelled(frame[name], labels, request.notices)
        return frame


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


def _check_keys(frame: pd.DataFrame, keys: list[str], where: str, *, unique: bool) -> None:
    for fault, rows in (("missing", frame[keys].isna().any(axis=1)), ("repeated", frame.duplicated(keys) & unique)):
        if rows.any():
            raise DataError(
                f"The key {listing(keys)} is {fault} in {rows.sum():,} rows of {where} "
                f"(rows {listing(frame.index[rows] + 1, 3)}).",
                "For a file with several rows a person, give it a 'table' name and use a map's 'sum'.",
            )


def _labelled(codes: pd.Series, labels: Mapping[object, str], notices: list[Notice]) -> pd.Series:
    """A category if every value has a label. Otherwise numbers, such as an age with a label on its top code."""
    used = sorted(codes.dropna().unique())
    named = [code for code in used if code in labels]
    if len(named) == len(used):
        return codes.map(labels).astype(pd.CategoricalDtype(list(dict.fromkeys(labels[code] for code in used))))
    if named:
        message = (
            f"{codes.name} is used as numbers, since only some of its values have labels: "
            f"{listing(f'{code} = {labels[code]}' for code in named)}. If any is a refusal, list it under a map's "
            "'missing'."
        )
        notices.append(Notice("partly_labelled", message))
    return codes
