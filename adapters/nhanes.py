"""The National Health and Nutrition Examination Survey, from 1999."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Self

import pandas as pd
from pydantic import Field, field_validator

from workbench import Adapter, Request, Sampling
from workbench.data import RemoteFile, Table
from workbench.errors import DataError, RecipeError, did_you_mean, listing

from . import linkage
from .cdc import NHANES_CYCLES, mortality_file, nhanes_table, prepare_demo

# Tables from the interview at home. Any other takes the examination weight, which is valid for every table.
HOME_INTERVIEW = {"DEMO", "BPQ", "DBQ", "DIQ", "HIQ", "HUQ", "INQ", "MCQ", "OCQ", "PAQ", "PAQIAF", "SMQ", "WHQ"}
_COMPONENTS = {"interview": "WTINT", "examination": "WTMEC"}
_FIRST_FOUR_YEARS = {"1999-2000", "2001-2002"}
# The columns of DEMO that only examined people have.
_EXAMINED = re.compile("RIDEX|RIDAGEEX")
_COPY = "_MULT_"
_PREPANDEMIC = "2017-2020"


class Nhanes(Adapter):
    """Any table of any NHANES cycle, with linked mortality."""

    name = "nhanes"
    wave_variable = "cycle"
    id_variable = "SEQN"
    keep_parsed = True
    cycles: list[str] = Field(min_length=1, description='Such as ["2003-2004"].')
    tables: list[str] = Field(default_factory=list, description='Where to find raw variables, such as ["BPQ"].')
    weight: str | None = Field(
        None, description="interview, examination or a weight's name; by default the smallest component's."
    )

    copies: bool = Field(False, description="Analyse DXA's five imputed copies, instead of their mean.")

    @field_validator("cycles")
    @classmethod
    def _known_cycles(cls, cycles: list[str]) -> list[str]:
        for cycle in cycles:
            if cycle not in NHANES_CYCLES:
                raise ValueError(f"there is no cycle {cycle}. {did_you_mean(cycle, NHANES_CYCLES)}")
        if {"2017-2018", _PREPANDEMIC} <= set(cycles):
            raise ValueError(f"{_PREPANDEMIC} includes the people of 2017-2018; use one of them.")
        return sorted(set(cycles))

    @field_validator("tables")
    @classmethod
    def _without_cycle(cls, tables: list[str]) -> list[str]:
        if wrong := [table for table in tables if not re.fullmatch(r"\w+", table)]:
            raise ValueError(f"{wrong[0]!r} is not a table's name, such as BPQ.")
        return [re.sub(r"^P_|_[B-L]$", "", table.upper()) for table in tables]

    def waves(self) -> Sequence[str]:
        return self.cycles

    def offers(self, column: str, wave: str) -> bool:
        return bool(linkage.linked("nhanes", [column], wave)) or column.isupper()

    def available(self, request: Request) -> Mapping[str, str]:
        tables = [self._table(request, table) for table in ["DEMO", *self.tables]]
        return {name: table.labels.get(name, "") for table in tables for name in table.names}

    def read(self, request: Request) -> pd.DataFrame:
        located = self._locate(request)
        # One pass over the file, which takes as long for one column as for all that will be wanted.
        self._table(request, "DEMO").select(["SEQN", *located.get("DEMO", ())], ["SDMV*", "WT*YR", "WT*PRP"])
        people = self._read(request, "DEMO", ["SDMVSTRA", "SDMVPSU"])
        if self.copies:
            people = people.merge(pd.DataFrame({_COPY: [1.0, 2, 3, 4, 5]}), how="cross")
        for table, columns in located.items():
            rows = self._read(request, table, columns, self.copies)
            people = people.merge(rows, on=["SEQN", _COPY] if _COPY in rows else "SEQN", how="left", validate="m:1")
        if wanted := linkage.linked("nhanes", request.columns, request.wave):
            people = linkage.link("nhanes", people, wanted, request)
        return people

    def read_many(self, request: Request, table: str, people: pd.DataFrame) -> pd.DataFrame:
        rows = self._table(request, table).select(["SEQN", *request.columns])
        return people[["SEQN"]].join(rows.set_index("SEQN"), on="SEQN")

    def sampling(self, request: Request, frame: pd.DataFrame, tables: Collection[str]) -> Sampling:
        cycle = request.wave
        table, weight, reason = self._choose_weight(request, {*tables, *self._locate(request)})
        years = {each: 3.2 if each == _PREPANDEMIC else 2 for each in self.cycles}
        span = years[cycle]
        if cycle in _FIRST_FOUR_YEARS and set(self.cycles) >= _FIRST_FOUR_YEARS:
            weight, span = _four_year(weight), 4
            reason = f"the four-year weight of 1999-2002; {reason}"
        values = self._read(request, table, [weight], repeated=True).set_index("SEQN")[weight]
        total = sum(years.values())
        return Sampling(
            frame["SEQN"].map(values).fillna(0) * span / total,
            frame["SDMVSTRA"],
            frame["SDMVPSU"],
            f"NHANES {cycle}",
            f"weights {weight}{f' x {span:g}/{total:g} years' if span != total else ''} ({reason})",
            overlaps=("NHANES 2017-2018",) if cycle == _PREPANDEMIC else (),
            imputation=_COPY if self.copies else None,
        )

    @classmethod
    def published(cls) -> Sequence[Self]:
        return [cls(cycles=[cycle], weight=None, copies=False) for cycle in NHANES_CYCLES]

    def files(self, request: Request) -> Sequence[RemoteFile]:
        tables = [nhanes_table(request.wave, table) for table in sorted({"DEMO", *request.tables.values()})]
        return [*tables, mortality_file("nhanes", request.wave)] if linkage.covers(request.wave) else tables

    def _table(self, request: Request, table: str) -> Table:
        prepare_demo(request.cache, "nhanes", request.wave)
        return request.cache.table(request.cache.fetch(nhanes_table(request.wave, table)))

    def _read(
        self, request: Request, table: str, columns: Sequence[str], copies: bool = False, repeated: bool = False
    ) -> pd.DataFrame:
        """One row a person. DXA's five imputed copies are averaged, unless they are wanted.

        `repeated` columns, such as a weight, may stand alike in each of a person's several rows.
        """
        opened, file = self._table(request, table), nhanes_table(request.wave, table).name
        frame = opened.select(["SEQN", _COPY, *columns])
        if absent := [name for name in ["SEQN", *columns] if name not in frame]:
            raise DataError(f"{file} has no variable {absent[0]}.", did_you_mean(absent[0], opened.names))
        frame = frame.drop_duplicates() if repeated else frame
        if _COPY in frame:
            frame = frame if copies else frame.drop(columns=_COPY).groupby("SEQN", as_index=False).mean()
        elif frame["SEQN"].duplicated().any():
            raise DataError(
                f"{file} has several rows a person.",
                "Define a variable that adds them up, with 'sum' and 'table'.",
            )
        return frame.astype({"SEQN": "int64"})

    def _locate(self, request: Request) -> dict[str, list[str]]:
        """The wanted columns, by the table that holds them."""
        elsewhere = {"SEQN", "SDMVSTRA", "SDMVPSU", *linkage.linked("nhanes", request.columns, request.wave)}
        located: dict[str, list[str]] = {}
        for column in request.columns:
            if column not in elsewhere:
                holders = (t for t in ["DEMO", *self.tables] if column in self._table(request, t).names)
                if not (table := request.tables.get(column) or next(holders, request.likely_tables.get(column))):
                    raise DataError(
                        f"{column} is not in {listing(['DEMO', *self.tables])} of {request.wave}.",
                        f"Add its table to 'tables'. {did_you_mean(column, self.available(request))}",
                    )
                located.setdefault(table, []).append(column)
        return located

    def _choose_weight(self, request: Request, used: set[str]) -> tuple[str, str, str]:
        """The table and name of the weight, and the reason for it."""
        ending = "PRP" if request.wave == _PREPANDEMIC else "2YR"
        if self.weight in _COMPONENTS:
            return "DEMO", _COMPONENTS[self.weight] + ending, "chosen by the recipe"
        if self.weight:
            places = dict.fromkeys(["DEMO", *self.tables, *sorted(used)])
            holders = (table for table in places if self.weight.upper() in self._table(request, table).names)
            return next(holders, "DEMO"), self.weight.upper(), "chosen by the recipe"
        subsamples = {
            name: table
            for table in sorted(used - HOME_INTERVIEW)
            for name in self._table(request, table).names
            # Four-year weights and numbered replicates are not candidates.
            if name.startswith("WT") and not re.search(r"4YR?$|\d\d$", name)
        }
        if len(subsamples) > 1:
            raise RecipeError(
                f"The tables used in {request.wave} have several subsample weights: {listing(subsamples)}.",
                "Set 'weight' to that of the smallest subsample. NCHS gives none for subsamples that only overlap.",
            )
        for name, table in subsamples.items():
            return table, name, f"{table} is a subsample"
        if examined := sorted(used - HOME_INTERVIEW) or [name for name in request.columns if _EXAMINED.match(name)]:
            return "DEMO", f"WTMEC{ending}", f"{listing(examined)} used"
        return "DEMO", f"WTINT{ending}", "only interview tables used"


def _four_year(weight: str) -> str:
    name = "WTDR4YR" if weight == "WTDRD1" else re.sub(r"2Y(R?)$", r"4Y\1", weight)
    if not re.search(r"4YR?$", name):
        raise RecipeError(
            f"Pooling 1999-2000 with 2001-2002 needs a four-year weight, and {weight}'s is not known.",
            "Leave one of these cycles out, or give the pooled weight as an expression under 'weights'.",
        )
    return name
