"""The linked mortality files by themselves."""

from collections.abc import Sequence
from typing import Literal, Self

import pandas as pd
from pydantic import Field, field_validator, model_validator

from workbench import Adapter, Request

from . import linkage
from .cdc import NHANES_CYCLES
from .demo import prepare_demo
from .ranges import expand_ranges

CYCLES = [cycle for cycle in NHANES_CYCLES if linkage.covers(cycle)]
YEARS = [str(year) for year in range(1997, linkage.LAST_YEAR)]


class Mortality(Adapter):
    """Linked mortality records alone. The adapters nhanes and nhis link them as needed."""

    name = "mortality"
    wave_variable = "wave"
    id_variable = "id"
    keep_parsed = True
    survey: Literal["nhanes", "nhis"]
    cycles: list[str] = Field(default_factory=list, description='For NHANES, such as "1999..2018".')
    years: list[int] = Field(default_factory=list, description='For NHIS, such as "1997..2018".')

    @field_validator("cycles", mode="before")
    @classmethod
    def _ranges_of_cycles(cls, cycles: object) -> object:
        return expand_ranges(cycles, CYCLES)

    @field_validator("years", mode="before")
    @classmethod
    def _ranges_of_years(cls, years: object) -> object:
        return expand_ranges(years, YEARS)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if bool(self.cycles) != (self.survey == "nhanes") or bool(self.years) != (self.survey == "nhis"):
            raise ValueError("give cycles for nhanes, or years for nhis.")
        known = CYCLES if self.survey == "nhanes" else YEARS
        if unknown := [wave for wave in self.waves() if wave not in known]:
            raise ValueError(f"there is no mortality file for {unknown[0]}.")
        return self

    def waves(self) -> Sequence[str]:
        return sorted({*self.cycles, *map(str, self.years)})

    def offers(self, column: str, wave: str) -> bool:
        return column in ("id", linkage.KEYS[self.survey]) or bool(linkage.linked(self.survey, [column], wave))

    def read(self, request: Request) -> pd.DataFrame:
        prepare_demo(request.cache, self.survey, request.wave)
        records = linkage.read_mortality(self.survey, request)
        wanted = linkage.linked(self.survey, request.columns, request.wave)
        found = {name: linkage.variable(self.survey, records, name, request) for name in wanted}
        return records.assign(id=records[linkage.KEYS[self.survey]], **found)
