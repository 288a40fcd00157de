"""Reads the data file of an IPUMS extract, as one row a person."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from workbench.data import Field, ReadOptions, TextFile, open_table, read_fixed_width
from workbench.errors import DataError, listing

from .ddi import Codebook

EXACT_DIGITS = 15
"""A longer whole number, such as an id, is kept as text, since a float would round it."""
_MISMATCH = "The file may be cut short, or belong to another extract. Download the data and the codebook again."


def read_people(path: Path, codebook: Codebook, names: Sequence[str]) -> pd.DataFrame:
    """The named variables as codes. In a hierarchical extract, a person takes the variables of their household."""
    if not codebook.records:
        return _read(path, codebook, names, {"": list(names)})[""]
    code_of = {kind: code for code, kind in codebook.records.items()}
    if "person" not in code_of or "RECTYPE" not in codebook.variables:
        raise DataError(f"{path} is hierarchical and has no person records.", "Make the extract rectangular.")
    person, household = code_of["person"], code_of.get("household")
    wanted: dict[str, list[str]] = {person: []}
    for name in names:
        held_by = codebook.variables[name].records
        if person not in held_by and household not in held_by:
            kinds = listing(codebook.records.get(code, code) for code in held_by)
            raise DataError(
                f"{name} is on the {kinds} records of a hierarchical extract, and a person may have many of those.",
                "Only the variables of persons and households can be used.",
            )
        wanted.setdefault(person if person in held_by else str(household), []).append(name)
    frames = _read(path, codebook, [*names, "RECTYPE"], wanted)
    people = frames[person]
    if household is not None and household in frames:
        # Each household's record comes before those of its members.
        own = frames[household].index.searchsorted(people.index) - 1
        if (own < 0).any():
            raise DataError(f"{path} starts with a person who has no household record.", _MISMATCH)
        people = people.join(frames[household].iloc[own].set_axis(people.index))
    return people.reset_index(drop=True)


def _read(
    path: Path, codebook: Codebook, names: Sequence[str], wanted: Mapping[str, list[str]]
) -> dict[str, pd.DataFrame]:
    """For each type of record its wanted variables, indexed by the record's place in the file."""
    if path.name.lower().removesuffix(".gz").endswith(".csv"):
        frame = _from_csv(path, codebook, list(dict.fromkeys(names)))
        types = frame["RECTYPE"] if codebook.records else pd.Series("", frame.index)
        return {code: frame.loc[types == code, columns] for code, columns in wanted.items()}
    text, start = TextFile(path, ".dat", "latin-1"), 0
    text.check_columns(len(wanted.get("", ())))
    parts: dict[str, list[pd.DataFrame]] = {code: [] for code in wanted}
    for piece in text.pieces():
        content = piece.encode("latin-1")
        records = content.rstrip(b"\r\n\x1a").splitlines()
        lines = pd.Series(records, range(start, start + len(records)), dtype=object)
        types = _cut(lines, codebook.variables["RECTYPE"].field) if codebook.records else pd.Series("", lines.index)
        for code, columns in wanted.items():
            if len(own := lines[types == code]):
                parts[code].append(_from_lines(path, own, codebook, code, columns))
        start += len(content.splitlines())
    for code, frames in parts.items():
        if not frames:
            raise DataError(f"{path} has no {codebook.records.get(code, 'data')} records.", _MISMATCH)
    return {code: pd.concat(frames) for code, frames in parts.items()}


def _is_text(field: Field) -> bool:
    return field.text or (not field.decimals and field.last - field.first >= EXACT_DIGITS)


def _cut(lines: pd.Series, field: Field) -> pd.Series:
    words = [line[field.first - 1 : field.last].decode("latin-1").strip() or None for line in lines]
    return pd.Series(words, lines.index, dtype="str")


def _from_csv(path: Path, codebook: Codebook, names: list[str]) -> pd.DataFrame:
    """IPUMS has already placed the decimal points in its CSV files."""
    text = [name for name in names if name == "RECTYPE" or _is_text(codebook.variables[name].field)]
    table = open_table(path, ReadOptions.parse({"text": text}))
    if absent := [name for name in names if table.find(name) is None]:
        raise DataError(f"{path} lacks {listing(absent)}, which its codebook describes.", _MISMATCH)
    return table.select(names)


def _from_lines(path: Path, lines: pd.Series, codebook: Codebook, record: str, names: list[str]) -> pd.DataFrame:
    width = max(each.field.last for each in codebook.variables.values() if not record or record in each.records)
    # IPUMS pads every record to its full width.
    for number, line in lines.items():
        if len(line) < width or line[width:].strip():
            raise DataError(
                f"Line {number + 1:,} of {path} has {len(line)} columns, but its codebook describes {width}.", _MISMATCH
            )
    fields = {name: codebook.variables[name].field for name in names}
    numeric = {name: field for name, field in fields.items() if not _is_text(field)}
    try:
        frame = read_fixed_width(b"\n".join(lines), numeric).set_axis(lines.index)
    except DataError as error:
        raise error.at(str(path)) from None
    return frame.assign(**{name: _cut(lines, field) for name, field in fields.items() if name not in numeric})
