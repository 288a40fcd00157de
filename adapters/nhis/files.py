"""Reads and joins the files of one NHIS year: its adult, person, household and family files."""

import pandas as pd

from workbench import Request
from workbench.data import column_names, read_fixed_width, read_member, read_table
from workbench.errors import DataError, listing

from ..cdc import nhis_data, nhis_keys, nhis_layout
from ..sas_layout import Layout, parse_layout

FETCH_AGAIN = "Delete it and fetch it again."


def parts_of(year: int) -> list[str]:
    """The year's files, in the order in which a variable is sought in them."""
    return ["adult"] if year >= 2019 else ["adult", "person", "household", "family"]


def is_csv(year: int, part: str) -> bool:
    return nhis_data(year, part).name.endswith("csv.zip")


def public_ids(year: int, people: pd.DataFrame) -> pd.Series:
    if year >= 2019:
        return f"{year}" + people["HHX"].astype(str)
    household, family, person = (people[key].astype("int64") for key in nhis_keys(year, "adult"))
    return year * 10**10 + household * 10**4 + family * 100 + person


def variables_in(request: Request, part: str) -> dict[str, str]:
    """The file's variables with their labels. A CSV release has no labels."""
    year = int(request.wave)
    if is_csv(year, part):
        return dict.fromkeys(column_names(request.cache.fetch(nhis_data(year, part))), "")
    layout = _layout(request, part)
    return {name: layout.labels.get(name, "") for name in layout.fields}


def read_part(request: Request, part: str, columns: list[str]) -> pd.DataFrame:
    """The file's keys, and those of the columns that it has."""
    year = int(request.wave)
    keys, path = nhis_keys(year, part), request.cache.fetch(nhis_data(year, part))
    wanted = [*keys, *columns]
    frame = read_table(path, wanted) if is_csv(year, part) else _read_records(request, part, wanted)
    if "BMI" in frame and frame["BMI"].max() > 100:
        # The CSV files keep the two implied decimals that the layout programs remove.
        frame["BMI"] = frame["BMI"] / 100
    for key in keys:
        if key not in frame or frame[key].isna().any():
            raise DataError(f"{path} has records without {key}.", FETCH_AGAIN)
        if year < 2019:
            frame[key] = pd.to_numeric(frame[key])
    if frame.duplicated(keys).any():
        raise DataError(f"{path} has several records for one {listing(keys)}.")
    return frame


def join_part(request: Request, adults: pd.DataFrame, part: str, columns: list[str]) -> pd.DataFrame:
    """Add those of the columns that another file has. Every adult must be in it."""
    keys = nhis_keys(int(request.wave), part)
    joined = adults.merge(read_part(request, part, columns), on=keys, how="left", indicator=True)
    if unmatched := int((joined.pop("_merge") != "both").sum()):
        raise DataError(f"{unmatched:,} sample adults are not in the {part} file of {request.wave}.", FETCH_AGAIN)
    return joined


def partial_weights(request: Request, adults: pd.DataFrame) -> pd.Series:
    """2020's WTSA_P. It is 0 for the adults of 2019 who were interviewed again, whom its file leaves out."""
    rows = read_part(request, "partial", ["WTSA_P"])
    if "WTSA_P" not in rows or rows["WTSA_P"].isna().any():
        raise DataError("The partial-sample file of NHIS 2020 has records without WTSA_P.", FETCH_AGAIN)
    if strays := int((~rows["HHX_2020"].isin(adults["HHX"])).sum()):
        raise DataError(
            f"{strays:,} adults of NHIS 2020's partial-sample file are not in its adult file.",
            "One of the two is cut short or is not CDC's. Delete both and fetch them again.",
        )
    return adults["HHX"].map(rows.set_index("HHX_2020")["WTSA_P"]).fillna(0)


def check_part(request: Request, part: str) -> str:
    """For `data check`: read a file, and hold its records against its layout."""
    year = int(request.wave)
    found = f"{len(read_part(request, part, [])):,} records, with distinct keys"
    if is_csv(year, part):
        return found
    layout, content = _layout(request, part), read_member(request.cache.fetch(nhis_data(year, part)), ".dat")
    width, longest = layout.width, max(len(line.rstrip()) for line in content.splitlines())
    if longest > width and not layout.unread:
        raise DataError(f"The layout ends at column {width}, but the records run to {longest}.")
    return f"{found}; {len(layout.fields)} variables, to column {width}"


def _layout(request: Request, part: str) -> Layout:
    return parse_layout(request.cache.fetch(nhis_layout(int(request.wave), part)).read_text("latin-1"))


def _read_records(request: Request, part: str, wanted: list[str]) -> pd.DataFrame:
    year = int(request.wave)
    path, program = request.cache.fetch(nhis_data(year, part)), request.cache.fetch(nhis_layout(year, part))
    try:
        layout = _layout(request, part)
        if unread := layout.unread.intersection(wanted):
            raise DataError(f"The layout's entry for {listing(sorted(unread))} is in a form that cannot be read.")
        content = read_member(path, ".dat")
        # A zip has its own check.
        if path.suffix.lower() == ".dat" and _is_cut_short(content, layout):
            raise DataError("The last record is cut short.", "Delete the file and fetch it again.")
        return read_fixed_width(content, {name: layout.fields[name] for name in wanted if name in layout.fields})
    except DataError as error:
        raise error.at(f"{path}, with {program.name}") from None


def _is_cut_short(content: bytes, layout: Layout) -> bool:
    """Whether a file that has no final newline ends within a record. Records may have lost their trailing blanks."""
    last = content[content.rfind(b"\n") + 1 :].rstrip(b"\x1a")
    if not last or last.endswith(b"\r") or len(last) >= layout.width:
        return False
    shortest = min((len(line) for line in content.splitlines()[:-1] if line), default=layout.width)
    if shortest >= layout.width:
        return True
    ends_with_a_field = any(field.last == len(last) for field in layout.fields.values()) and not last.endswith(b" ")
    return len(last) < shortest and not ends_with_a_field
