"""Where CDC keeps its files, and what they are called. No address here has been tried against CDC's servers."""

from typing import NamedTuple

from workbench.data import RemoteFile

NCHS = "https://ftp.cdc.gov/pub/Health_Statistics/NCHS"

# Each NHANES cycle's form of a table's name.
NHANES_CYCLES = {
    "1999-2000": "{}",
    **{f"{2001 + 2 * index}-{2002 + 2 * index}": f"{{}}_{letter}" for index, letter in enumerate("BCDEFGHIJ")},
    "2017-2020": "P_{}",
    "2021-2023": "{}_L",
}
NHIS_YEARS = range(1997, 2026)
"""Those known to be published. Later years are taken to follow the last one's pattern."""
# Each NHIS file's data and layout program, and their folder in 2004. The family file's folder is a guess.
_NHIS_FILES = {
    "adult": ("samadult", "SAMADULT", "sampleadult"),
    "person": ("personsx", "PERSONSX", "person"),
    "household": ("HOUSEHLD", "HOUSEHLD", "household"),
    "family": ("familyxx", "FAMILYXX", "familyfile"),
}


class NhisDesign(NamedTuple):
    """One draw of NHIS's PSUs, which its years share, with the names of its variables."""

    name: str
    stratum: str
    psu: str
    weight: str


_NHIS_DESIGNS = {
    1997: NhisDesign("NHIS 1997-2005", "STRATUM", "PSU", "WTFA_SA"),
    2006: NhisDesign("NHIS 2006-2015", "STRAT_P", "PSU_P", "WTFA_SA"),
    2016: NhisDesign("NHIS 2016-2018", "PSTRAT", "PPSU", "WTFA_SA"),
    2019: NhisDesign("NHIS 2019-2024", "PSTRAT", "PPSU", "WTFA_A"),
    2025: NhisDesign("NHIS 2025 on", "PSTRAT", "PPSU", "WTFA_A"),
}


def nhis_design(year: int) -> NhisDesign:
    return _NHIS_DESIGNS[max(first for first in _NHIS_DESIGNS if first <= year)]


def nhis_keys(year: int, part: str) -> list[str]:
    """The variables that identify a record of one of the year's files."""
    if part == "partial":
        return ["HHX_2020"]
    if year >= 2019 or part == "household":
        return ["HHX"]
    return ["HHX", "FMX"] if part == "family" else ["HHX", "FMX", "PX" if year <= 2003 else "FPX"]


def nhanes_table(cycle: str, table: str) -> RemoteFile:
    name = NHANES_CYCLES[cycle].format(table) + ".xpt"
    address = f"https://wwwn.cdc.gov/Nchs/Data/Nhanes/Public/{cycle[:4]}/DataFiles/{name}"
    return RemoteFile(f"nhanes/{cycle}", name, [address])


def nhis_data(year: int, part: str) -> RemoteFile:
    """A CSV release where there is one (its name ends in csv.zip), else the fixed-width file."""
    if part == "partial":
        return RemoteFile("nhis/2020", "adultpart20csv.zip", [f"{NCHS}/Datasets/NHIS/2020/adultpart20csv.zip"])
    stem, _, folder = _NHIS_FILES[part]
    home = f"{NCHS}/Datasets/NHIS/{year}" + (f"/{folder}" if year == 2004 else "")
    if year >= 2019:
        paths = [f"adult{year % 100}csv.zip"]
    elif year >= 2016 and part != "household":
        paths = [f"{stem}csv.zip"]
    else:
        paths = ["samadult/SAMADULT.DAT"] if (year, part) == (2003, "adult") else []
        paths += [f"{stem}.zip", f"{stem}.exe"] if year <= 2009 else [f"{stem}.zip"]
    name, *others = [path.rpartition("/")[2] for path in paths]
    return RemoteFile(f"nhis/{year}", name, [f"{home}/{path}" for path in paths], other_names=tuple(others))


def nhis_layout(year: int, part: str) -> RemoteFile:
    stem, program, folder = _NHIS_FILES[part]
    path = f"{folder}/{stem}.sas" if year == 2004 else f"{program}.sas"
    return RemoteFile(f"nhis/{year}", path.rpartition("/")[2], [f"{NCHS}/Program_Code/NHIS/{year}/{path}"])


def mortality_file(survey: str, wave: str) -> RemoteFile:
    name = f"{survey.upper()}_{wave.replace('-', '_')}_MORT_2019_PUBLIC.dat"
    return RemoteFile("mortality", name, [f"{NCHS}/datalinkage/linked_mortality/{name}"])
