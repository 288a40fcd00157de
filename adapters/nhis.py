"""The National Health Interview Survey's sample adults, from 1997."""

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Annotated, Self

import pandas as pd
from pydantic import Field

from workbench import Adapter, Request, Sampling
from workbench.data import RemoteFile, column_names, read_fixed_width, read_member, read_table
from workbench.errors import DataError, DownloadError, Notice, listing

from . import linkage
from .cdc import NHIS_YEARS, mortality_file, nhis_data, nhis_layout, prepare_demo
from .nhis_totals import has_totals, missed_totals
from .sas_layout import Layout, parse_layout

# By its first year, each design's name, stratum, PSU and adult weight. Years of one design share PSUs.
DESIGNS = {
    1997: ("1997-2005", "STRATUM", "PSU", "WTFA_SA"),
    2006: ("2006-2015", "STRAT_P", "PSU_P", "WTFA_SA"),
    2016: ("2016-2018", "PSTRAT", "PPSU", "WTFA_SA"),
    2019: ("2019 on", "PSTRAT", "PPSU", "WTFA_A"),
}


def design_of(year: int) -> tuple[str, str, str, str]:
    return DESIGNS[max(first for first in DESIGNS if first <= year)]


def person_keys(year: int) -> list[str]:
    return ["HHX"] if year >= 2019 else ["HHX", "FMX", "PX" if year <= 2003 else "FPX"]


class Nhis(Adapter):
    """NHIS sample adults, with their person, household and mortality records."""

    name = "nhis"
    wave_variable = "year"
    id_variable = "PUBLICID"
    keep_parsed = True
    years: list[Annotated[int, Field(ge=1997, le=2099)]] = Field(min_length=1, description="Such as [2003, 2004].")
    weight: str | None = Field(None, description="Such as SA_WGT_NEW; by default the sample adult weight.")

    def waves(self) -> Sequence[str]:
        return [str(year) for year in sorted(set(self.years))]

    def offers(self, column: str, wave: str) -> bool:
        return bool(linkage.linked("nhis", [column], wave)) or column.isupper()

    def available(self, request: Request) -> Mapping[str, str]:
        """The adult file's. A CSV release has no labels."""
        prepare_demo(request.cache, "nhis", request.wave)
        if _is_csv(year := int(request.wave), "adult"):
            return dict.fromkeys(column_names(request.cache.fetch(nhis_data(year, "adult"))), "")
        layout = _layout(request, "adult")
        return {name: layout.labels.get(name, "") for name in layout.fields}

    def read(self, request: Request) -> pd.DataFrame:
        year = int(request.wave)
        prepare_demo(request.cache, "nhis", request.wave)
        keys, (_, stratum, psu, weight) = person_keys(year), design_of(year)
        design = [stratum, psu, self.weight or weight]
        linked = linkage.linked("nhis", [*request.columns, *design], request.wave)
        wanted = [*request.columns, *design, *(["INTV_QRT"] if linkage.needs_quarter(linked) else [])]
        wanted = [name for name in dict.fromkeys(wanted) if name not in (*linked, *keys, "PUBLICID")]
        people = _read_part(request, "adult", keys, list(dict.fromkeys([*wanted, weight])))
        if not request.cache.demo:
            try:
                _check_totals(request, people)
            except DataError as error:
                request.notices.append(Notice("control_totals", f"{error.message} {error.hint}"))
        for part, on in list(_parts(year).items())[1:]:
            if lacking := [name for name in wanted if name not in people]:
                people = _join(people, _read_part(request, part, on, lacking), on, f"{part} file of {year}")
        people["PUBLICID"] = _public_ids(year, people)
        people = linkage.link("nhis", people, linked, request) if linked else people
        if absent := [name for name in design if name not in people]:
            raise DataError(f"NHIS {year} has no {listing(absent)}.")
        return people

    def sampling(self, request: Request, frame: pd.DataFrame, tables: Collection[str]) -> Sampling:
        period, stratum, psu, weight = design_of(int(request.wave))
        weight, count = self.weight or weight, len(self.waves())
        # The weights that are adjusted for linkage are blank for people who are not eligible for it.
        weights = frame[weight].fillna(0) if weight in linkage.FIELDS["nhis"] else frame[weight]
        if {2019, 2020} <= set(self.years):
            message = (
                "NHIS 2020 interviewed part of 2019's sample again, so pooling the two counts those people twice. "
                "NCHS gives a partial-sample weight for this, WTSA_P, in a file that this adapter does not read."
            )
            request.notices.append(Notice("people_counted_twice", message))
        note = f"weights {weight}{f' / {count} years' if count > 1 else ''}"
        return Sampling(weights / count, frame[stratum], frame[psu], f"NHIS {period}", note)

    @classmethod
    def published(cls) -> Sequence[Self]:
        return [cls(years=[year], weight=None) for year in NHIS_YEARS]

    def files(self, request: Request) -> Sequence[RemoteFile]:
        year = int(request.wave)
        files = [nhis_data(year, part) for part in _parts(year)]
        files += [nhis_layout(year, part) for part in _parts(year) if not _is_csv(year, part)]
        return [*files, mortality_file("nhis", request.wave)] if linkage.covers(request.wave) else files

    def layout_checks(self, request: Request) -> Mapping[str, Callable[[], str]]:
        year = int(request.wave)

        def totals() -> str:
            return _check_totals(request, _read_part(request, "adult", person_keys(year), [design_of(year)[3]]))

        layouts = {f"the {part} file's layout": partial(_check_part, request, part) for part in _parts(year)}
        return {**layouts, "the control totals": totals}


def _parts(year: int) -> dict[str, list[str]]:
    """The year's files, each with its keys."""
    keys = person_keys(year)
    return {"adult": keys} | ({"person": keys, "household": keys[:1]} if year < 2019 else {})


def _public_ids(year: int, people: pd.DataFrame) -> pd.Series:
    if year >= 2019:
        return f"{year}" + people["HHX"].astype(str)
    household, family, person = (people[key].astype("int64") for key in person_keys(year))
    return year * 10**10 + household * 10**4 + family * 100 + person


def _check_totals(request: Request, adults: pd.DataFrame) -> str:
    """Hold the adult file against its known totals, or else against another file's list of the sample adults."""
    year = int(request.wave)
    if has_totals(year):
        basis, missed = "CDC's known totals", missed_totals(year, adults, design_of(year)[3])
    elif listed := _listed_adults(request):
        basis, ids = listed
        absent = int((~ids.isin(_public_ids(year, adults))).sum())
        clause = f"it has {len(adults):,} adults, and lacks {absent:,} of the {len(ids):,} that {basis} lists"
        missed = [clause] if absent else []
    else:
        return f"{len(adults):,} adults; there is no known total to hold them against"
    if missed:
        file = request.cache.fetch(nhis_data(year, "adult")).name
        raise DataError(
            f"The adult file of NHIS {year} is cut short or is not CDC's: {', and '.join(missed)}.",
            f"Delete nhis/{year}/{file} from the cache, and fetch it again from CDC or from another mirror.",
        )
    return f"{len(adults):,} adults, in agreement with {basis}"


def _listed_adults(request: Request) -> tuple[str, pd.Series] | None:
    """Another file that marks sample adults, and their ids. The analysis may not need it, so it may be lacking."""
    year = int(request.wave)
    if not linkage.covers(request.wave):
        return None
    with suppress(DownloadError, DataError):
        records = linkage.read_mortality("nhis", request)
        if len(ids := records["PUBLICID"][records["SA_WGT_NEW"] > 0]):
            return "the mortality file", ids
    with suppress(DownloadError, DataError):
        persons = _read_part(request, "person", person_keys(year), ["ASTATFLG"])
        # 1 is a sample adult who has a record in the adult file.
        if "ASTATFLG" in persons and len(ids := _public_ids(year, persons[persons["ASTATFLG"] == 1])):
            return "the person file", ids
    return None


def _is_csv(year: int, part: str) -> bool:
    return nhis_data(year, part).name.endswith("csv.zip")


def _layout(request: Request, part: str) -> Layout:
    return parse_layout(request.cache.fetch(nhis_layout(int(request.wave), part)).read_text("latin-1"))


def _check_part(request: Request, part: str) -> str:
    year = int(request.wave)
    found = f"{len(_read_part(request, part, _parts(year)[part], [])):,} records, with distinct keys"
    if _is_csv(year, part):
        return found
    layout, content = _layout(request, part), read_member(request.cache.fetch(nhis_data(year, part)), ".dat")
    width, longest = layout.width, max(len(line.rstrip()) for line in content.splitlines())
    if longest > width and not layout.unread:
        raise DataError(f"The layout ends at column {width}, but the records run to {longest}.")
    return f"{found}; {len(layout.fields)} variables, to column {width}"


def _read_part(request: Request, part: str, keys: list[str], columns: list[str]) -> pd.DataFrame:
    """The keys, and those of the columns that this file has."""
    year, wanted = int(request.wave), [*keys, *columns]
    path = request.cache.fetch(nhis_data(year, part))
    if _is_csv(year, part):
        frame = read_table(path, wanted)
        if "BMI" in frame and frame["BMI"].max() > 100:
            # The CSV files keep the two implied decimals that the layout programs remove.
            frame["BMI"] = frame["BMI"] / 100
    else:
        program = request.cache.fetch(nhis_layout(year, part))
        try:
            layout = _layout(request, part)
            if unread := layout.unread.intersection(wanted):
                raise DataError(f"The layout's entry for {listing(sorted(unread))} is in a form that cannot be read.")
            fields = {name: layout.fields[name] for name in wanted if name in layout.fields}
            content, width = read_member(path, ".dat"), layout.width
            # A zip has its own check.
            if path.suffix.lower() == ".dat" and 0 < len(content[-width:].rpartition(b"\n")[2].strip(b"\x1a")) < width:
                raise DataError("The last record is cut short.", "Delete the file and fetch it again.")
            frame = read_fixed_width(content, fields)
        except DataError as error:
            raise error.at(f"{path}, with {program.name}") from None
    for key in keys:
        if key not in frame or frame[key].isna().any():
            raise DataError(f"{path} has records without {key}.", "Delete it and fetch it again.")
        if year < 2019:
            frame[key] = pd.to_numeric(frame[key])
    if frame.duplicated(keys).any():
        raise DataError(f"{path} has several records for one {listing(keys)}.")
    return frame


def _join(people: pd.DataFrame, other: pd.DataFrame, keys: list[str], what: str) -> pd.DataFrame:
    joined = people.merge(other, on=keys, how="left", indicator=True)
    if unmatched := int((joined.pop("_merge") != "both").sum()):
        raise DataError(f"{unmatched:,} sample adults are not in the {what}.", "Delete it and fetch it again.")
    return joined
