"""The adapter for NHANES."""

import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from typing import Self

import numpy as np
import pandas as pd
from pydantic import Field, field_validator

from workbench import Adapter, Request, Sampling
from workbench.data import Cache, Catalogue, OneOrMany, RawVariable, RemoteFile, SpecialCode
from workbench.errors import DataError, DownloadError, Notice, did_you_mean, listing

from .. import linkage
from ..cdc import NHANES_CYCLES, mortality_file
from ..ranges import expand_ranges
from .catalogue import as_raw_variable, open_catalogue, real_values, special_codes
from .cycle import COPY, Cycle
from .tables import table_file, without_cycle
from .weights import PREPANDEMIC, choose_weight, years_in

_DESIGN = ("SEQN", "SDMVSTRA", "SDMVPSU")
_AFTER_PANDEMIC = "2021-2023"
_DEMOGRAPHICS = {"RIDAGEYR": "Age in years", "RIAGENDR": "Sex", "SDDSRVYR": "Survey cycle number"}
"""The labels of the common columns for which the catalogue is not opened."""


class Nhanes(Adapter):
    """Any table of any NHANES cycle, with linked mortality."""

    name = "nhanes"
    wave_variable = "cycle"
    id_variable = "SEQN"
    keep_parsed = True
    cycles: list[str] = Field(min_length=1, description='Such as ["2003-2004"] or "2007..2018".')
    tables: OneOrMany[str] = Field(
        default_factory=list, description='Where to look first for raw variables, such as ["BPQ"].'
    )
    weight: str | None = Field(
        None, description="interview, examination or a weight's name; by default the smallest component's."
    )

    copies: bool = Field(False, description="Analyse DXA's five imputed copies, instead of their mean.")

    @field_validator("cycles", mode="before")
    @classmethod
    def _expand_ranges(cls, given: object) -> list[object]:
        entries = list(given) if isinstance(given, list | tuple) else [given]
        cycles: list[object] = []
        for entry in entries:
            spanned = expand_ranges(entry, NHANES_CYCLES)
            # A range that runs past 2018 takes 2017-2020, which includes the people of 2017-2018.
            cycles += [cycle for cycle in spanned if cycle != "2017-2018" or PREPANDEMIC not in spanned]
        return [str(cycle) if isinstance(cycle, int) else cycle for cycle in cycles]

    @field_validator("cycles")
    @classmethod
    def _known_cycles(cls, cycles: list[str]) -> list[str]:
        for cycle in cycles:
            if re.fullmatch(r"\d{4}-\d{4}", cycle) and int(cycle[-4:]) - int(cycle[:4]) > 2 and cycle != PREPANDEMIC:
                raise ValueError(f'there is no cycle {cycle}. Write a range of cycles as "{cycle.replace("-", "..")}".')
            if cycle not in NHANES_CYCLES:
                raise ValueError(f"there is no cycle {cycle}. {_cycles_meant(cycle)}")
        if {"2017-2018", PREPANDEMIC} <= set(cycles):
            raise ValueError(f"{PREPANDEMIC} includes the people of 2017-2018; use one of them.")
        return sorted(set(cycles))

    @field_validator("tables")
    @classmethod
    def _without_cycle(cls, tables: list[str]) -> list[str]:
        if wrong := [table for table in tables if not re.fullmatch(r"\w+", without_cycle(table))]:
            raise ValueError(f"{wrong[0]!r} is not a table's name, such as BPQ.")
        return [without_cycle(table) for table in tables]

    def waves(self) -> Sequence[str]:
        return self.cycles

    def weights_follow_variables(self) -> bool:
        return self.weight is None

    def offers(self, column: str, wave: str) -> bool:
        return bool(linkage.linked("nhanes", [column], wave)) or column.isupper()

    def available(self, request: Request) -> Mapping[str, str]:
        cycle = Cycle(request, self.tables)
        tables = [cycle.table(table) for table in ["DEMO", *cycle.listed_tables()]]
        return {name: table.labels.get(name, "") for table in tables for name in table.names}

    @classmethod
    def catalogue(cls, cache: Cache) -> Catalogue:
        return open_catalogue(cache)

    def special_codes(self, request: Request, frame: pd.DataFrame) -> Mapping[str, Mapping[float, SpecialCode]]:
        if not (columns := self._in_codebook(request)):
            return {}
        try:
            catalogue = open_catalogue(request.cache, optional=True)
        except (DownloadError, DataError) as error:
            message = (
                'The catalogue of NHANES could not be had, so CDC\'s codes for "Refused" and "Don\'t know" were '
                f"not looked up for {listing(columns)}. Check the codebook, and list any under 'missing_codes'. "
                f"{' '.join(error.message.splitlines())}"
            )
            request.notices.append(Notice("no_catalogue", message))
            return {}
        return {
            name: {
                code: meaning
                for each in catalogue.find(name, request.wave)
                for code, meaning in special_codes(each).items()
            }
            for name in columns
        }

    def real_values(self, request: Request) -> Mapping[str, Sequence[tuple[float, float]]]:
        if not (columns := self._in_codebook(request)):
            return {}
        try:
            catalogue = open_catalogue(request.cache, optional=True)
        except (DownloadError, DataError):
            return {}  # `special_codes` has warned of it.
        return {
            name: [span for each in catalogue.find(name, request.wave) for span in real_values(each)]
            for name in columns
        }

    def codebook(self, request: Request) -> Mapping[str, RawVariable]:
        found = {name: RawVariable(_DEMOGRAPHICS[name]) for name in request.columns if name in _DEMOGRAPHICS}
        # `special_codes` has warned if the catalogue cannot be had.
        with suppress(DownloadError, DataError):
            for name in self._in_codebook(request):
                for each in open_catalogue(request.cache, optional=True).find(name, request.wave):
                    found[name] = as_raw_variable(each)
        return found | linkage.codebook(request.columns)

    def read(self, request: Request) -> pd.DataFrame:
        cycle = Cycle(request, self.tables)
        located = cycle.locate(self._in_tables(request))
        # One pass over the file, which takes as long for one column as for all that will be wanted.
        cycle.table("DEMO").select(["SEQN", *located.get("DEMO", ())], ["SDMV*", "WT*YR", "WT*PRP"])
        people = cycle.read("DEMO", ["SDMVSTRA", "SDMVPSU"])
        if self.copies:
            people = people.merge(pd.DataFrame({COPY: [1.0, 2, 3, 4, 5]}), how="cross")
        parts = [people]
        for table, columns in located.items():
            rows = cycle.read(table, columns, self.copies)
            if COPY in rows:
                keys = ["SEQN", COPY]
                parts.append(people[keys].merge(rows, on=keys, how="left", validate="m:1").drop(columns=keys))
            else:
                parts.append(rows.set_index("SEQN").reindex(people["SEQN"]).set_axis(people.index))
        people = pd.concat(parts, axis=1)
        if wanted := linkage.linked("nhanes", request.columns, request.wave):
            people = linkage.link("nhanes", people, wanted, request)
        if request.wave == _AFTER_PANDEMIC and len(self.cycles) > 1:
            message = (
                f"CDC urges caution in pooling {_AFTER_PANDEMIC} with earlier cycles: nobody was surveyed from March "
                "2020 to August 2021, and pooling takes that time to be like the rest. Compare it with the earlier "
                "cycles in a sample of its own."
            )
            request.notices.append(Notice("pandemic_gap", message))
        return people

    def read_many(self, request: Request, table: str, people: pd.DataFrame) -> pd.DataFrame:
        rows = Cycle(request, self.tables).table(table).select(["SEQN", *request.columns])
        return people[["SEQN"]].join(rows.set_index("SEQN"), on="SEQN")

    def sampling(self, request: Request, frame: pd.DataFrame, tables: Collection[str]) -> Sampling:
        weights, note, words, apart = pd.Series(np.nan, frame.index), "", "", None
        share = years_in(request.wave) / sum(map(years_in, self.cycles))
        if request.needs_weights:
            cycle = Cycle(request, self.tables)
            used = {*map(without_cycle, tables), *cycle.locate(self._in_tables(request))}
            weight = choose_weight(cycle, self.cycles, used, request.columns, self.weight)
            names = [weight.name, *filter(None, [weight.two_year_form])]
            values = cycle.read(weight.table, names).set_index("SEQN")
            own, *two_year = (frame["SEQN"].map(values[name]).fillna(0) for name in names)
            weights, note, words = own * weight.years / weight.pooled_years, weight.note, weight.words
            apart = two_year[0] * share if two_year else None
            request.notices.extend(weight.notices)
        return Sampling(
            weights,
            frame["SDMVSTRA"],
            frame["SDMVPSU"],
            f"NHANES {request.wave}",
            note,
            overlaps=("NHANES 2017-2018",) if request.wave == PREPANDEMIC else (),
            imputation=COPY if self.copies else None,
            strata_name="SDMVSTRA",
            psu_name="SDMVPSU",
            share=share,
            weights_apart=apart,
            weights_in_words=words,
        )

    @classmethod
    def published(cls) -> Sequence[Self]:
        return [cls(cycles=[cycle], weight=None, copies=False) for cycle in NHANES_CYCLES]

    def files(self, request: Request) -> Sequence[RemoteFile]:
        tables = [table_file(request.wave, table) for table in sorted({"DEMO", *request.tables.values()})]
        return [*tables, mortality_file("nhanes", request.wave)] if linkage.covers(request.wave) else tables

    def _in_codebook(self, request: Request) -> list[str]:
        """The wanted columns that are worth the catalogue. The design, age and sex are known for everyone."""
        columns = [] if request.cache.demo else self._in_tables(request)
        return [name for name in columns if not re.match("WT|SD|RIDAGE|RIAGENDR", name)]

    def _in_tables(self, request: Request) -> list[str]:
        """The wanted columns, less the design's and those of the mortality file."""
        elsewhere = {*_DESIGN, *linkage.linked("nhanes", request.columns, request.wave)}
        return [column for column in request.columns if column not in elsewhere]


def _cycles_meant(text: str) -> str:
    """A sentence that offers the cycles which a year, a table's letter or several years would mean."""
    by_letter = {form.strip("{}_"): cycle for cycle, form in NHANES_CYCLES.items()}
    if text.strip("_").upper() in filter(None, by_letter):
        return f"Did you mean '{by_letter[text.strip('_').upper()]}'?"
    years = re.findall(r"\d{4}", text)
    if len(years) > 2:
        return (
            f'List several cycles, as in ["2015-2016", "2017-2018"], or give a range, as in "{years[0]}..{years[-1]}".'
        )
    holding = [cycle for cycle in NHANES_CYCLES if years and cycle[:4] <= min(years) and max(years) <= cycle[-4:]]
    if holding and len(years) == 2:
        return did_you_mean(text, holding)
    meant = holding or [cycle for cycle in NHANES_CYCLES if cycle[:4] in years or cycle[-4:] in years]
    return f"Did you mean {' or '.join(map(repr, meant))}?" if meant else did_you_mean(text, NHANES_CYCLES)
