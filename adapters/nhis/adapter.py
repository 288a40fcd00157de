"""The adapter `nhis`."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Annotated, Self

import pandas as pd
from pydantic import Field, field_validator

from workbench import Adapter, Request, Sampling
from workbench.data import RawVariable, RemoteFile, SpecialCode
from workbench.errors import DataError, DownloadError, Notice, did_you_mean, listing

from .. import linkage
from ..cdc import NHIS_YEARS, mortality_file, nhis_data, nhis_design, nhis_keys, nhis_layout
from ..demo import prepare_demo
from ..ranges import expand_ranges
from . import codes, files, totals

REDESIGN = 2019
PARTIAL_WEIGHT = "WTSA_P"
"""The weight of 2020's sample without the adults of 2019 who were interviewed again."""


class Nhis(Adapter):
    """NHIS sample adults, with their person, family, household and mortality records."""

    name = "nhis"
    wave_variable = "year"
    id_variable = "PUBLICID"
    keep_parsed = True
    years: list[Annotated[int, Field(ge=1997, le=2099)]] = Field(
        min_length=1, description='Such as [2003, 2004] or "1997..2018".'
    )
    weight: str | None = Field(None, description="Such as SA_WGT_NEW; by default the sample adult weight.")

    @field_validator("years", mode="before")
    @classmethod
    def _ranges(cls, years: object) -> object:
        expanded = expand_ranges(years, [str(year) for year in NHIS_YEARS])
        for entry in expanded:
            if isinstance(entry, str) and len(several := re.findall(r"\d{4}", entry)) > 1:
                raise ValueError(
                    f'{entry!r} is not a year. Write a range as "{several[0]}..{several[-1]}", or list years as '
                    f"[{', '.join(several)}]."
                )
        return expanded

    @field_validator("weight")
    @classmethod
    def _in_capitals(cls, weight: str | None) -> str | None:
        return weight and weight.upper()

    def waves(self) -> Sequence[str]:
        return [str(year) for year in sorted(set(self.years))]

    def offers(self, column: str, wave: str) -> bool:
        return bool(linkage.linked("nhis", [column], wave)) or column.isupper()

    def available(self, request: Request) -> Mapping[str, str]:
        """The adult file's."""
        prepare_demo(request.cache, "nhis", request.wave)
        return files.variables_in(request, "adult")

    def read(self, request: Request) -> pd.DataFrame:
        year = int(request.wave)
        prepare_demo(request.cache, "nhis", request.wave)
        design = nhis_design(year)
        for_design = [design.stratum, design.psu, self.weight or design.weight]
        linked = linkage.linked("nhis", [*request.columns, *for_design], request.wave)
        wanted = [*request.columns, *for_design, design.weight]
        if linkage.needs_quarter(linked):
            wanted.append("INTV_QRT")
        elsewhere = {*linked, *nhis_keys(year, "adult"), "PUBLICID"}
        wanted = [name for name in dict.fromkeys(wanted) if name not in elsewhere]
        people = files.read_part(request, "adult", wanted)
        _warn_if_fails(request, partial(totals.check_adults, request, people))
        if year == 2020 and PARTIAL_WEIGHT in wanted:
            people = _with_partial_weight(request, people)
        elif self._pools_with_2019(year) and not self.weight:
            # Without that file the run goes on, and `sampling` warns of it.
            with suppress(DownloadError):
                people = _with_partial_weight(request, people)
        people = self._with_other_files(request, people, wanted)
        people["PUBLICID"] = files.public_ids(year, people)
        people = linkage.link("nhis", people, linked, request) if linked else people
        if absent := [name for name in for_design if name not in people]:
            hint = f"Its sample adult weight is {design.weight}. Remove 'weight' to give each year its own."
            raise DataError(f"NHIS {year} has no {listing(absent)}.", hint if self.weight in absent else "")
        return people

    def sampling(self, request: Request, frame: pd.DataFrame, tables: Collection[str]) -> Sampling:
        year, count = int(request.wave), len(self.waves())
        design = nhis_design(year)
        is_partial = self._pools_with_2019(year) and PARTIAL_WEIGHT in frame
        weight = self.weight or (PARTIAL_WEIGHT if is_partial else design.weight)
        # The weights that are adjusted for linkage are blank for people who are not eligible for it.
        weights = frame[weight].fillna(0) if weight in linkage.FIELDS["nhis"] else frame[weight]
        note = f"weights {weight}" if count == 1 else f"weights {weight} / {count} years"
        if weight == PARTIAL_WEIGHT:
            note += " in 2020, without the adults of 2019 who were interviewed again"
        elif self._pools_with_2019(year):
            file = nhis_data(year, "partial")
            remedy = (
                "Remove 'weight' to have it used."
                if self.weight
                else f"Its file could not be had: fetch {file.urls[0]} and put it in {file.folder} of the cache."
            )
            message = (
                "NHIS 2020 interviewed part of 2019's sample again, so pooling the two counts those people twice. "
                f"NCHS gives a partial-sample weight for this, {PARTIAL_WEIGHT}. {remedy}"
            )
            request.notices.append(Notice("people_counted_twice", message))
        if min(self.years) < REDESIGN <= year:
            message = (
                f"NHIS's questionnaire and weighting were redesigned in {REDESIGN}, so a change from the years before "
                "to the years since may come from the survey itself. Compare the two periods as samples of their own."
            )
            request.notices.append(Notice("survey_redesigned", message))
        words = "the sample adult weights" if weight == design.weight else "the weights named in the appendix"
        if weight == PARTIAL_WEIGHT:
            words = "the partial-sample weights of 2020"
        strata, psu = frame[design.stratum], frame[design.psu]
        return Sampling(
            weights / count,
            strata,
            psu,
            design.name,
            note,
            strata_name=design.stratum,
            psu_name=design.psu,
            share=1 / count,
            weights_in_words=words if count == 1 else f"{words}, pooled over the years",
        )

    def codebook(self, request: Request) -> Mapping[str, RawVariable]:
        return linkage.codebook(request.columns)

    def special_codes(self, request: Request, frame: pd.DataFrame) -> Mapping[str, Mapping[float, SpecialCode]]:
        numbers = [name for name in self._may_have_codes(request) if name in frame and frame[name].dtype.kind in "iuf"]
        return codes.special_codes(request, {name: frame[name] for name in numbers})

    def real_values(self, request: Request) -> Mapping[str, Sequence[tuple[float, float]]]:
        return codes.real_values(request, self._may_have_codes(request))

    @classmethod
    def published(cls) -> Sequence[Self]:
        return [cls(years=[year], weight=None) for year in NHIS_YEARS]

    def files(self, request: Request) -> Sequence[RemoteFile]:
        year, parts = int(request.wave), _parts_to_check(request)
        remotes = [nhis_data(year, part) for part in parts]
        remotes += [nhis_layout(year, part) for part in parts if not files.is_csv(year, part)]
        return [*remotes, mortality_file("nhis", request.wave)] if linkage.covers(request.wave) else remotes

    def layout_checks(self, request: Request) -> Mapping[str, Callable[[], str]]:
        year = int(request.wave)

        def adults() -> pd.DataFrame:
            return files.read_part(request, "adult", [nhis_design(year).weight])

        checks: dict[str, Callable[[], str]] = {
            f"the {part} file's layout": partial(files.check_part, request, part) for part in _parts_to_check(request)
        }
        checks["the control totals"] = lambda: totals.check_adults(request, adults())
        if year == 2020:
            checks["the partial sample"] = lambda: totals.check_partial_sample(files.partial_weights(request, adults()))
        return checks

    def _may_have_codes(self, request: Request) -> list[str]:
        year = int(request.wave)
        design = nhis_design(year)
        uncoded = {design.stratum, design.psu, design.weight, *nhis_keys(year, "adult"), "PUBLICID"}
        uncoded.update(linkage.linked("nhis", request.columns, request.wave))
        return [name for name in request.columns if name not in uncoded]

    def _pools_with_2019(self, year: int) -> bool:
        return year == 2020 and 2019 in self.years

    def _with_other_files(self, request: Request, people: pd.DataFrame, wanted: list[str]) -> pd.DataFrame:
        """Seek what the adult file lacks in the other files, or in the one that a map's `table` names."""
        parts = files.parts_of(int(request.wave))
        for part in parts[1:]:
            lacking = [name for name in wanted if name not in people]
            if sought := [n for n in lacking if request.tables.get(n) == part or request.tables.get(n) not in parts]:
                try:
                    people = files.join_part(request, people, part, sought)
                except DownloadError as error:
                    if request.tables.get(sought[0]) == part:
                        raise
                    raise DownloadError(
                        f"The adult file of {request.wave} has no {sought[0]}, so it was sought in the {part} file. "
                        f"{did_you_mean(sought[0], self.available(request))}\n{error.message}",
                        error.hint,
                        file=error.file,
                        reasons=error.reasons,
                    ) from None
        return people


def _parts_to_check(request: Request) -> list[str]:
    """The files that the adapter and the maps rely on. To 2003 the adult file has the family's poverty ratio."""
    year = int(request.wave)
    parts = [part for part in files.parts_of(year) if part != "family" or part in request.tables.values()]
    return [*parts, "partial"] if year == 2020 else parts


def _with_partial_weight(request: Request, adults: pd.DataFrame) -> pd.DataFrame:
    weights = files.partial_weights(request, adults)
    _warn_if_fails(request, partial(totals.check_partial_sample, weights))
    return adults.assign(**{PARTIAL_WEIGHT: weights})


def _warn_if_fails(request: Request, check: Callable[[], str]) -> None:
    """A control total that is missed is a warning in a run. Synthetic files have none to meet."""
    if not request.cache.demo:
        try:
            check()
        except DataError as error:
            request.notices.append(Notice("control_totals", f"{error.message} {error.hint}"))
