"""Writes one synthetic year of NHIS. The adult file also holds what CDC keeps in the person and household files."""

import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from workbench.data import Field
from workbench.errors import DataError

from .. import cdc, linkage
from .files import died, fixed_width, place, write_mortality, yes_no
from .people import draw_adults, generators, with_answers

SIZE = 29_000
_POVERTY_CUTS = [0.5, 0.75, 1, 1.25, 1.5, 1.75, 2, 2.5, 3, 3.5, 4, 4.5, 5]
# The redesign of 2019 mostly added _A to a name. These changed more.
_NAMES_FROM_2019 = {
    "AGE_P": "AGEP_A",
    "SMKSTAT2": "SMKCIGST_A",
    "AHEIGHT": "HEIGHTTC_A",
    "AWEIGHTP": "WEIGHTLBTC_A",
    "ALC12MYR": "DRK12MYR_A",
    "ALCAMT": "DRKAVG12M_A",
    "R_MARITL": "MARSTAT_A",
    "AASMEV": "ASEV_A",
    "ARTH1": "ARTHEV_A",
    "INSLN": "DIBINS_A",
    "MODNO": "MODNR_A",
    "MODTP": "MODTPR_A",
    "VIGNO": "VIGNR_A",
    "VIGTP": "VIGTPR_A",
}


def write_year(folder: Path, year: int) -> None:
    if year not in cdc.NHIS_YEARS:
        raise DataError(
            f"There are no synthetic files for NHIS {year}.",
            f"--demo covers NHIS {cdc.NHIS_YEARS[0]} to {cdc.NHIS_YEARS[-1]}.",
        )
    fixed, rng = generators("nhis", year)
    people = with_answers(rng, draw_adults(fixed, SIZE, strata=339, oversampling=1.4))
    design, household = cdc.nhis_design(year), people.index.to_numpy() + 1
    answers = _answers(fixed, people)
    columns = {
        **dict(zip(cdc.nhis_keys(year, "adult"), [household, 1, 1], strict=False)),
        "INTV_QRT": people.quarter,
        design.stratum: people.stratum,
        design.psu: people.psu,
        design.weight: people.weight,
        **(_from_2019 if year >= 2019 else _to_2018)(year, people, answers),
    }
    poverty = np.digitize(people.poverty_ratio, _POVERTY_CUTS) + 1
    if year <= 2003:
        columns["RAT_CAT"] = poverty
    elif year <= 2018:
        name = "RAT_CAT" if year <= 2006 else "RAT_CAT2" if year <= 2013 else "RAT_CAT4"
        _write(folder, year, "family", {"HHX": household, "FMX": 1, name: poverty})
    _write(folder, year, "adult", columns)
    if year == 2020:
        new = household % 3 > 0
        _write(folder, year, "partial", {"HHX_2020": household[new], "WTSA_P": (1.5 * people.weight[new]).round()})
    if linkage.covers(str(year)):
        _write_deaths(folder, year, people, household)


def _answers(rng: np.random.Generator, people: pd.DataFrame) -> dict[str, Any]:
    """What is coded alike in every year, under its name before 2019. The order of the random draws must not change."""

    def refused(values: Any, code: int) -> np.ndarray:
        return np.where(rng.random(SIZE) < 0.01, code, values)

    smoking = refused(np.array([4, 3, 1])[people.smoking], 9)
    answers = {
        "AGE_P": people.age,
        "SEX": 1 + people.female,
        "SMKSTAT2": smoking,
        "SMKEV": np.where(smoking == 9, 9, yes_no(people.smoking > 0)),
        "SMKNOW": np.where(smoking < 4, smoking, np.nan),
        "PREGNOW": yes_no(rng.random(SIZE) < 0.02, asked=people.female & (people.age < 50)),
        "AHEIGHT": refused(people.inches, 96),
        "AWEIGHTP": refused(people.pounds, 996),
        "ALC12MYR": refused(people.drinking_days, 999),
        "ALCAMT": people.drinks.where(people.drinking_days > 0),
        "HYPEV": refused(yes_no(people.hypertension), 9),
        "CHLEV": yes_no(people.high_cholesterol),
        "DIBEV": yes_no(people.diabetes),
        "INSLN": yes_no(people.insulin, asked=people.diabetes),
        "DIBPILL": yes_no(people.diabetes_pills, asked=people.diabetes),
        "CHDEV": yes_no(people.coronary_disease),
        "ANGEV": yes_no(people.angina),
        "MIEV": yes_no(people.heart_attack),
        "STREV": yes_no(people.stroke),
        "CANEV": yes_no(people.cancer),
        "AASMEV": yes_no(people.asthma),
        "ARTH1": yes_no(people.arthritis),
        "PHSTAT": people.health,
        "NOTCOV": yes_no(~people.insured),
        "R_MARITL": np.array([1, 5, 7])[people.marital_status],
    }
    for effort, stem in (("moderate", "MOD"), ("vigorous", "VIG")):
        times = people[f"{effort}_times"]
        answers[f"{stem}NO"] = times
        answers[f"{stem}TP"] = np.where(times > 0, 2, 0)
        answers[f"{stem}MIN"] = people[f"{effort}_minutes"].where(times > 0)
    return answers


def _bmi(answers: Mapping[str, Any]) -> np.ndarray:
    inches, pounds = answers["AHEIGHT"], answers["AWEIGHTP"]
    return np.where((inches == 96) | (pounds == 996), np.nan, (703.07 * pounds / inches**2).round(2))


def _to_2018(year: int, people: pd.DataFrame, answers: dict[str, Any]) -> dict[str, Any]:
    def named(names: Mapping[int, str]) -> str:
        return names[max(first for first in names if first <= year)]

    origin = np.where(people.race == 2, (people.index + 1) % 4, 12)
    columns = {
        **answers,
        # There was no code 2 before 1999.
        named({1997: "HISPAN_P", 1999: "HISPANCR", 2000: "HISPAN_I"}): origin + ((origin == 2) & (year < 1999)),
        named({1997: "RACE", 1999: "RACER_P", 2000: "RACERP_I", 2003: "RACERPI2"}): np.array([1, 2, 1, 4])[people.race],
        named({1997: "EDUC", 2004: "EDUC1"}): np.array([10, 14, 15, 18])[people.education],
        "BMI": np.nan_to_num(np.round(100 * _bmi(answers)), nan=9999),
        "ALCLIFE": np.nan,
    }
    if year <= 1998:
        columns["ALCSTAT1"] = np.where(people.drinking_days > 0, 3, 2)
    if year == 2002:
        columns |= {"HCHLEV": answers["CHLEV"], "CONHFEV": yes_no(people.heart_failure)}
    if year in (2003, 2008):
        columns |= {"CLHI": answers["CHLEV"], "CLCKNO": 1}
    if year >= 2014:
        columns["HYPMDEV2"] = yes_no(people.pressure_pills, asked=people.hypertension)
        columns["HYPMED2"] = yes_no(True, asked=people.pressure_pills)
    if year >= 2016:
        columns |= {f"{name}1": columns.pop(name) for name in ("DIBEV", "INSLN", "DIBPILL")}
    return columns


def _from_2019(year: int, people: pd.DataFrame, answers: dict[str, Any]) -> dict[str, Any]:
    bmi = _bmi(answers)
    columns = {
        **{_NAMES_FROM_2019.get(name, f"{name}_A"): values for name, values in answers.items()},
        "HISPALLP_A": np.array([2, 3, 1, 4])[people.race],
        "RACEALLP_A": np.array([1, 2, 1, 3])[people.race],
        "EDUC_A" if year <= 2020 else "EDUCP_A": np.array([1, 4, 5, 8])[people.education],
        "POVRATTC_A": people.poverty_ratio,
        "BMICAT_A": np.where(np.isnan(bmi), 9, np.digitize(bmi, [18.5, 25, 30]) + 1),
        "HYPMED_A": yes_no(people.pressure_pills, asked=people.hypertension),
        "DRKLIFE_A": 1,
    }
    # Alcohol and activity are asked about in even years only.
    return {name: values for name, values in columns.items() if year % 2 == 0 or name[:3] not in ("DRK", "MOD", "VIG")}


def _write_deaths(folder: Path, year: int, people: pd.DataFrame, household: np.ndarray) -> None:
    interview = year + (people.quarter - 0.5) / 4
    dead = died(people, linkage.LAST_YEAR + 1 - interview)
    death = (interview + people.years_to_death).where(dead)
    fields = {
        "PUBLICID": year * 10**10 + household * 10**4 + 101,
        "DODYEAR": np.floor(death),
        "DODQTR": np.floor(4 * (death % 1)) + 1,
        "SA_WGT_NEW": (people.weight / 0.97).round().where(people.eligible),
    }
    write_mortality(folder, "nhis", str(year), people, dead, **fields)


def _write(folder: Path, year: int, part: str, columns: Mapping[str, Any]) -> None:
    """One of the year's files, as CSV or as fixed-width records with their layout program."""
    path, frame = place(folder, cdc.nhis_data(year, part)), pd.DataFrame(columns).astype(float)
    if path.name.endswith("csv.zip"):
        whole = [name for name in frame if name != "POVRATTC_A"]
        member, content = f"{part}.csv", frame.astype(dict.fromkeys(whole, "Int64")).to_csv(index=False).encode()
    else:
        fields, entries, last = {}, "", 0
        for name, largest in frame.max().fillna(0).items():
            first, last = last + 1, last + len(str(int(largest)))
            fields[name] = Field(first, last)
            entries += f"      {name:10} {first} - {last}{' .2' if name == 'BMI' else ''}\n"
        program = f"* Synthetic data;\nDATA NHIS;\n   INFILE ASCIIDAT;\n   INPUT\n{entries}   ;\nRUN;\n"
        place(folder, cdc.nhis_layout(year, part)).write_text(program, "latin-1")
        member, content = f"{part}.dat", fixed_width(dict(frame.items()), fields)
    if path.suffix == ".zip":
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr(zipfile.ZipInfo(member), content, zipfile.ZIP_DEFLATED, 1)
    else:
        path.write_bytes(content)
