"""Writes the synthetic files of --demo, in CDC's formats and with CDC's codes."""

import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyreadstat

from workbench.data import Field, RemoteFile
from workbench.errors import DataError

from . import cdc, linkage
from .demo_people import draw_adults
from .nhis import design_of, person_keys

SEED = 1
VERSION = 2
"""Part of the synthetic files' place in the cache. Raise it whenever they would come out differently."""
_DRINKING_DAYS = [3, 7, 12, 20, 40, 80, 140, 230, 330]
"""Where the categories of ALQ121 meet."""


def write_wave(folder: Path, survey: str, wave: str) -> None:
    year = int(wave[:4])
    if not ((year <= 2005 or wave == "2017-2018") if survey == "nhanes" else 2003 <= year <= 2018):
        raise DataError(
            f"There are no synthetic files for {survey.upper()} {wave}.",
            "--demo covers NHANES 1999 to 2006 and 2017-2018, and NHIS 2003 to 2018.",
        )
    rng = np.random.default_rng([SEED, year, survey == "nhis"])
    write = _write_nhanes if survey == "nhanes" else _write_nhis
    deaths = write(folder, wave, rng)
    _place(folder, cdc.mortality_file(survey, wave)).write_bytes(fixed_width(deaths, linkage.FIELDS[survey]))


def fixed_width(columns: Mapping[str, Any], fields: Mapping[str, Field]) -> bytes:
    """Whole numbers, padded with zeros, in records that end in CRLF. Missing values and other fields are blank."""
    rows = len(next(iter(columns.values())))
    grid = np.full((rows, max(field.last for field in fields.values()) + 2), ord(" "), np.uint8)
    grid[:, -2:] = list(b"\r\n")
    for name, column in columns.items():
        values, field = np.broadcast_to(np.asarray(column, float), rows), fields[name]
        known = ~np.isnan(values)
        places = 10 ** np.arange(field.last - field.first, -1, -1)
        grid[known, field.first - 1 : field.last] = values[known].astype(np.int64)[:, None] // places % 10 + ord("0")
    return grid.tobytes()


def _place(folder: Path, remote: RemoteFile) -> Path:
    (folder / remote.folder).mkdir(parents=True, exist_ok=True)
    return folder / remote.folder / remote.name


def _vital_status(people: pd.DataFrame, years_followed: Any) -> tuple[dict[str, Any], pd.Series]:
    dead = (people.years_to_death <= years_followed) & people.eligible
    status = {"ELIGSTAT": np.where(people.eligible, 1, 3), "MORTSTAT": dead.where(people.eligible)}
    return status | {"UCOD_LEADING": np.where(dead, people.index % 10 + 1, np.nan)}, dead


def _write_nhanes(folder: Path, cycle: str, rng: np.random.Generator) -> dict[str, Any]:
    size, index = 4800, list(cdc.NHANES_CYCLES).index(cycle)
    people = draw_adults(rng, size, strata=15, oversampling=2.4)
    seqn = people.index.to_numpy() + 1 + 10_000 * index
    examined = rng.random(size) < 0.95

    def refused(values: Any, code: int) -> np.ndarray:
        return np.where(rng.random(size) < 0.005, code, values)

    def write(table: str, columns: Mapping[str, Any], rows: Any = slice(None)) -> None:
        frame = pd.DataFrame({"SEQN": seqn, **columns}).astype(float).loc[rows]
        path = _place(folder, cdc.nhanes_table(cycle, table))
        try:
            pyreadstat.write_xport(frame, str(path), table_name=path.stem, file_format_version=5)
        except pyreadstat.ReadstatError as error:
            # It is how pyreadstat reports a full disk.
            raise OSError(str(error)) from error

    weights = {"WTINT2YR": people.weight, "WTMEC2YR": people.weight * examined / 0.95}
    if index < 2:
        weights |= {name.replace("2YR", "4YR"): values / 2 for name, values in weights.items()}
    demographics = {
        "RIDAGEYR": people.age,
        "RIAGENDR": 1 + people.female,
        "RIDRETH1": np.array([3, 4, 1, 5])[people.race],
    }
    demographics |= {"DMDEDUC2": people.education + 2, "DMDMARTL": np.array([1, 3, 5])[people.marital_status]}
    write("DEMO", {**demographics, "SDMVSTRA": people.stratum + 15 * index, "SDMVPSU": people.psu, **weights})
    write("BMX", {"BMXBMI": people.bmi, "BMXHT": people.height}, examined)
    write("WHQ", {"WHD010": refused(people.inches, 9999), "WHD020": refused(people.pounds, 9999 if index else 99999)})
    write("SMQ", {"SMQ020": refused(1 + (people.smoking == 0), 9), "SMQ040": np.array([np.nan, 3, 1])[people.smoking]})
    drinker = people.drinking_days > 0
    alcohol = {"ALQ110": np.nan, "ALQ120Q": refused(people.drinking_days, 999), "ALQ120U": np.where(drinker, 3, np.nan)}
    alcohol[{"1999-2000": "ALQ100", "2001-2002": "ALD100"}.get(cycle, "ALQ101")] = 1
    if cycle == "2017-2018":
        alcohol = {"ALQ111": 1, "ALQ121": np.where(drinker, 10 - np.digitize(people.drinking_days, _DRINKING_DAYS), 0)}
        write("BPQ", {"BPQ020": refused(2 - people.hypertension, 9), "BPQ080": 2 - people.high_cholesterol})
        write("DIQ", {"DIQ010": refused(2 - people.diabetes, 9)})
        write("GHB", {"LBXGH": people.hba1c.where(rng.random(size) < 0.96)}, examined)
    write("ALQ", {**alcohol, "ALQ130": people.drinks.where(drinker)}, examined)
    write("PAQ", {"PAD200": 1 + (people.vigorous_times == 0), "PAD320": 1 + (people.moderate_times == 0)})
    efforts = {"moderate": 4, "vigorous": 8}
    times = np.concatenate([np.round(people[f"{effort}_times"] * 30 / 7) for effort in efforts])
    activities = {"SEQN": np.tile(seqn, 2), "PADTIMES": times, "PADMETS": np.repeat(list(efforts.values()), size)}
    write("PAQIAF", {**activities, "PADDURAT": np.concatenate([people[f"{e}_minutes"] for e in efforts])}, times > 0)

    status = np.select([people.pounds >= 300, people.inches >= 77, rng.random(size) < 0.06], [4, 5, 6], 1)
    imputed = np.repeat((status != 1) | (rng.random(size) < 0.12), 5)
    noise = np.where(imputed, rng.lognormal(0, 0.06, 5 * size), 1)
    scans = {"SEQN": np.repeat(seqn, 5), "_MULT_": np.tile(np.arange(1, 6), size), "DXAEXSTS": np.repeat(status, 5)}
    scans["DXDTOFAT"] = (np.repeat(people.total_fat.to_numpy(), 5) * noise).round(1)
    scans["DXDTOPF"] = (np.repeat(people.percent_fat.to_numpy(), 5) * noise).round(1)
    flags = ["DXITOTST", "DXITOTBN"] if cycle == "2005-2006" else ["DXITOT"]
    if cycle == "2017-2018":
        fat = {"DXDTOFAT": people.total_fat.where(status == 1), "DXDTOPF": people.percent_fat.where(status == 1)}
        write("DXX", {"DXAEXSTS": status, **fat}, examined)
    else:
        write("DXX", scans | dict.fromkeys(flags, imputed), np.repeat(examined, 5))

    followed = linkage.LAST_YEAR + 1 - int(cycle[:4]) - 2 * rng.random(size)
    months = np.ceil(12 * np.minimum(people.years_to_death, followed)).where(people.eligible)
    return {
        "SEQN": seqn,
        **_vital_status(people, followed)[0],
        "PERMTH_INT": months,
        "PERMTH_EXM": months.where(examined),
    }


def _write_nhis(folder: Path, wave: str, rng: np.random.Generator) -> dict[str, Any]:
    size, year = 29_000, int(wave)
    people = draw_adults(rng, size, strata=339, oversampling=1.4)
    _, stratum, psu, weight = design_of(year)
    household, drinker = people.index.to_numpy() + 1, people.drinking_days > 0

    def refused(values: Any, code: int) -> np.ndarray:
        return np.where(rng.random(size) < 0.01, code, values)

    columns = {
        **dict(zip(person_keys(year), [household, 1, 1], strict=True)),
        "INTV_QRT": people.quarter,
        stratum: people.stratum,
        psu: people.psu,
        weight: people.weight,
        "AGE_P": people.age,
        "SEX": 1 + people.female,
        "HISPAN_I": np.where(people.race == 2, household % 4, 12),
        "RACERPI2": np.array([1, 2, 1, 4])[people.race],
        "SMKSTAT2": refused(np.array([4, 3, 1])[people.smoking], 9),
        "PREGNOW": np.where(people.female & (people.age < 50), 2 - (rng.random(size) < 0.02), np.nan),
        "AHEIGHT": refused(people.inches, 96),
        "AWEIGHTP": refused(people.pounds, 996),
        "ALCLIFE": np.nan,
        "ALC12MYR": refused(people.drinking_days, 999),
        "ALCAMT": people.drinks.where(drinker),
    }
    columns |= {
        "HYPEV": refused(2 - people.hypertension, 9),
        "DIBEV1" if year >= 2016 else "DIBEV": 2 - people.diabetes,
    }
    columns |= {"CHLEV": 2 - people.high_cholesterol, "EDUC1": np.array([10, 14, 15, 18])[people.education]}
    columns["R_MARITL"] = np.array([1, 5, 7])[people.marital_status]
    for effort, stem in (("moderate", "MOD"), ("vigorous", "VIG")):
        times = people[f"{effort}_times"]
        columns |= {
            f"{stem}NO": times,
            f"{stem}TP": 2 * (times > 0),
            f"{stem}MIN": people[f"{effort}_minutes"].where(times > 0),
        }
    _write_adults(folder, year, pd.DataFrame(columns).astype(float))

    interview = year + (people.quarter - 0.5) / 4
    status, dead = _vital_status(people, linkage.LAST_YEAR + 1 - interview)
    death = (interview + people.years_to_death).where(dead)
    dates = {"DODYEAR": np.floor(death), "DODQTR": np.floor(4 * (death % 1)) + 1}
    adjusted = (people.weight / 0.97).round().where(people.eligible)
    return {"PUBLICID": year * 10**10 + household * 10**4 + 101, **status, **dates, "SA_WGT_NEW": adjusted}


def _write_adults(folder: Path, year: int, adults: pd.DataFrame) -> None:
    path = _place(folder, cdc.nhis_data(year, "adult"))
    if path.name.endswith("csv.zip"):
        member, content = "samadult.csv", adults.to_csv(index=False, float_format="%.0f").encode()
    else:
        fields = {name: Field(6 * index + 1, 6 * index + 6) for index, name in enumerate(adults.columns)}
        entries = "".join(f"      {name:10} {field.first} - {field.last}\n" for name, field in fields.items())
        program = f"* Synthetic data;\nDATA ADULTS;\n   INFILE ASCIIDAT;\n   INPUT\n{entries}   ;\nRUN;\n"
        _place(folder, cdc.nhis_layout(year, "adult")).write_text(program, "latin-1")
        member, content = "SAMADULT.dat", fixed_width(dict(adults.items()), fields)
    if path.suffix == ".zip":
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr(zipfile.ZipInfo(member), content, zipfile.ZIP_DEFLATED, 1)
    else:
        path.write_bytes(content)
