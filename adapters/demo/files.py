"""What the writers of both synthetic surveys share."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from workbench.data import Field, RemoteFile

from .. import cdc, linkage


def place(folder: Path, remote: RemoteFile) -> Path:
    (folder / remote.folder).mkdir(parents=True, exist_ok=True)
    return folder / remote.folder / remote.name


def yes_no(condition: Any, asked: Any = True) -> np.ndarray:
    """CDC's usual codes: 1 for yes, 2 for no, and a blank for those who were not asked."""
    return np.where(asked, np.where(condition, 1, 2), np.nan)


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


def died(people: pd.DataFrame, years_followed: Any) -> pd.Series:
    return (people.years_to_death <= years_followed) & people.eligible


def write_mortality(folder: Path, survey: str, wave: str, people: pd.DataFrame, dead: pd.Series, **own: Any) -> None:
    """`own` are the fields that only this survey's file has, starting with its key."""
    columns = {
        **own,
        "ELIGSTAT": np.where(people.eligible, 1, 3),
        "MORTSTAT": dead.where(people.eligible),
        "UCOD_LEADING": np.where(dead, people.index % 10 + 1, np.nan),
    }
    place(folder, cdc.mortality_file(survey, wave)).write_bytes(fixed_width(columns, linkage.FIELDS[survey]))
