"""NCHS's public-use linked mortality files, with follow-up to the end of 2019."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from workbench import Request
from workbench.data import Field, RawVariable, read_fixed_width
from workbench.errors import DataError, Notice, RecipeError

from .cdc import mortality_file

LAST_YEAR = 2019
_COMMON = {
    "ELIGSTAT": Field(15, 15),
    "MORTSTAT": Field(16, 16),
    "UCOD_LEADING": Field(17, 19),
    "DIABETES": Field(20, 20),
    "HYPERTEN": Field(21, 21),
}
FIELDS = {
    "nhanes": {"SEQN": Field(1, 6), **_COMMON, "PERMTH_INT": Field(43, 45), "PERMTH_EXM": Field(46, 48)},
    "nhis": {
        "PUBLICID": Field(1, 14),
        **_COMMON,
        "DODQTR": Field(22, 22),
        "DODYEAR": Field(23, 26),
        "WGT_NEW": Field(27, 34),
        "SA_WGT_NEW": Field(35, 42),
    },
}
KEYS = {"nhanes": "SEQN", "nhis": "PUBLICID"}
_HORIZON = re.compile(r"died_([1-9]\d{0,2})([ym])")


def covers(wave: str) -> bool:
    return int(wave[-4:]) < LAST_YEAR


def codebook(columns: Iterable[str]) -> dict[str, RawVariable]:
    """The labels of the variables that are worked out from the mortality file."""
    found = {}
    for name in columns:
        if horizon := _HORIZON.fullmatch(name):
            unit = "year" if horizon[2] == "y" else "month"
            words = f"Death within {horizon[1]} {unit}{'' if horizon[1] == '1' else 's'}"
            found[name] = RawVariable(words, value_labels={0: "no", 1: "yes"})
        elif name == "followup_years":
            found[name] = RawVariable("Years of follow-up")
    return found


def linked(survey: str, columns: Iterable[str], wave: str) -> list[str]:
    """Those of the columns that come from the mortality file."""
    found = [name for name in columns if name in FIELDS[survey] or name == "followup_years" or _HORIZON.fullmatch(name)]
    found = [name for name in found if name != KEYS[survey]]
    if found and not covers(wave):
        raise RecipeError(f"{found[0]} needs linked mortality, which covers surveys to 2018, not {wave}.")
    return found


def needs_quarter(columns: Iterable[str]) -> bool:
    """Whether these NHIS variables depend on the quarter of the interview."""
    return any(name == "followup_years" or (_HORIZON.fullmatch(name) and name.endswith("m")) for name in columns)


def read_mortality(survey: str, request: Request) -> pd.DataFrame:
    path = request.cache.fetch(mortality_file(survey, request.wave))
    try:
        frame = read_fixed_width(path.read_bytes(), FIELDS[survey])
    except DataError as error:
        raise error.at(str(path)) from None
    key = KEYS[survey]
    if frame[key].isna().any() or frame[key].duplicated().any() or frame["ELIGSTAT"].isna().any():
        raise DataError(f"{path} has records that are incomplete or repeated.", "Delete it and fetch it again.")
    return frame.astype({key: "int64"})


def link(survey: str, people: pd.DataFrame, columns: Iterable[str], request: Request) -> pd.DataFrame:
    """Add mortality variables to `people`, every one of whom must be in the mortality file."""
    key, records = KEYS[survey], read_mortality(survey, request)
    if absent := int((~people[key].isin(records[key])).sum()):
        raise DataError(
            f"{absent:,} of {len(people):,} people of {request.wave} are not in its mortality file.",
            "The file may be cut short, or another year's. Delete it and fetch it again.",
        )
    # NHANES's mortality file lists exactly the people of DEMO, so it also shows a DEMO that was cut short.
    if survey == "nhanes" and (present := people[key].nunique()) < len(records):
        message = (
            f"The DEMO file of NHANES {request.wave} is cut short or is not CDC's: it has {present:,} people where "
            f"the mortality file has {len(records):,}. Delete it from nhanes/{request.wave} in the cache, and fetch "
            "it again from CDC or from another mirror."
        )
        request.notices.append(Notice("control_totals", message))
    records = people[[key]].merge(records, on=key, how="left")
    if "INTV_QRT" in people:
        records["INTV_QRT"] = people["INTV_QRT"].to_numpy()
    return people.assign(**{name: variable(survey, records, name, request).to_numpy() for name in columns})


def variable(survey: str, records: pd.DataFrame, name: str, request: Request) -> pd.Series:
    """A field of the file, `followup_years`, or death within a horizon such as `died_10y` or `died_18m`."""
    horizon = _HORIZON.fullmatch(name)
    if not horizon:
        return _months(survey, records, request.wave) / 12 if name == "followup_years" else records[name]
    count, unit = int(horizon.group(1)), horizon.group(2)
    if (survey, unit) == ("nhis", "y"):
        year = int(request.wave)
        followed, limit = records["DODYEAR"].where(records["MORTSTAT"] != 0, LAST_YEAR) - year, count
    else:
        followed, limit = _months(survey, records, request.wave), count * (12 if unit == "y" else 1)
    dead, alive = records["MORTSTAT"] == 1, records["MORTSTAT"] == 0
    cases = [dead & (followed <= limit), (dead & (followed > limit)) | (alive & (followed >= limit))]
    if (alive & (followed < limit)).any():
        message = (
            f"Follow-up ends in {LAST_YEAR}, too soon for some or all of the survivors of {request.wave} to have a "
            f"value of {name}. They leave the analysis and those who died stay, which overstates the risk. Use a "
            "shorter horizon, earlier years, or Surv(followup_years, died)."
        )
        request.notices.append(Notice("horizon_past_follow_up", message, about=name, detail=request.wave))
    return pd.Series(np.select(cases, [1.0, 0.0], np.nan), records.index)


def _months(survey: str, records: pd.DataFrame, wave: str) -> pd.Series:
    """Follow-up: in NHANES from the examination, or the interview if there was none; in NHIS between mid-quarters."""
    if survey == "nhanes":
        return records["PERMTH_EXM"].fillna(records["PERMTH_INT"])
    if "INTV_QRT" not in records:
        raise RecipeError("Follow-up in months needs NHIS's interview quarter.", "Use the adapter 'nhis'.")
    end = (4 * records["DODYEAR"] + records["DODQTR"]).where(records["MORTSTAT"] != 0, 4 * LAST_YEAR + 4.5)
    return (3 * (end - 4 * int(wave) - records["INTV_QRT"])).clip(lower=0)
