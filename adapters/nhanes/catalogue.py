"""CDC's codebooks for NHANES, as the nhanes-snapshot project collected them in August 2025."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

from workbench.data import Cache, Catalogue, CatalogueEntry, Code, RawVariable, RemoteFile, SpecialCode
from workbench.errors import DataError

from ..cdc import NHANES_CYCLES
from .rds import read_data_frame
from .tables import without_cycle

ADDRESSES = [
    "https://raw.githubusercontent.com/deepayan/nhanes-snapshot/6eb9ac42ee1a5e9b31e471bde4726ef9d00d631a/metadata"
]
HASHES = {
    "tablesDF.rds": "7798aa16ad05b22a50e5543b69ea14b006d5e94a1f53950fe8d31b985cb50e3f",
    "variablesDF.rds": "c29d36d4d312696f0ec907972415555880f2a321f61a746fdd630a0f7aacebd3",
    "codebookDF.rds": "ea54f56ae1fb2273c58df05f026c0ff295d7d131940a00fd43e90d2675fc19e1",
}
VERSION = 1
"""Part of the parsed copy's name. Raise it whenever `_variables` would yield something else."""
_NO_ANSWER = re.compile(r"refused?|don.?t +know(/not sure)?|blank but applicable", re.IGNORECASE)
_NOT_MEASURED = re.compile(r"could not obtain|(calculation )?cannot be (assessed|determined)|ungradable", re.IGNORECASE)
_NOT_HAPPENED = re.compile(r"never (smoked|used|on a daily)|hasn.t started|still ", re.IGNORECASE)
_MAY_BE_NO_ANSWER = re.compile(r"refus|know|missing|blank|\b(not|no answer|unable|cannot|dk)\b", re.IGNORECASE)
_RANGE = re.compile(r"(-?\d*\.?\d+) to (-?\d*\.?\d+)")
_opened: WeakKeyDictionary[Cache, Catalogue] = WeakKeyDictionary()


def open_catalogue(cache: Cache, *, optional: bool = False) -> Catalogue:
    """Raises a `DownloadError` or a `DataError` if it cannot be had. `optional` is as for `Cache.fetch_reference`."""
    if cache.demo:
        raise DataError("The catalogue describes CDC's own files, so --demo does not use it.", "Drop --demo.")
    if cache not in _opened:
        paths = {name: cache.fetch_reference(_file(name), optional=optional) for name in HASHES}
        _opened[cache] = Catalogue.parsed_once(cache, [HASHES, VERSION], lambda: _variables(paths))
    return _opened[cache]


def as_raw_variable(variable: CatalogueEntry) -> RawVariable:
    """The codebook gives an amount as a range, and a small count as codes that it labels with their own numbers."""
    label = variable.label.removesuffix(" - Recode")
    if any(" to " in code.value for code in variable.codes):
        return RawVariable(label, "number")
    answers = {code.value: code.meaning for code in variable.codes if code.value.isdecimal()}
    is_count = re.match(r"(2|two)(?: [a-z]+)?$", answers.get("2", ""), re.IGNORECASE) is not None
    return RawVariable(label, "number" if is_count else "", value_labels=answers)


def special_codes(variable: CatalogueEntry) -> dict[float, SpecialCode]:
    """The codes for no answer, and those of a quantity that stand for answers such as "Less than 1 year"."""
    is_quantity = any(" to " in code.value for code in variable.codes)
    found = {}
    for value, meaning, _ in variable.codes:
        if not value.isdecimal():
            continue
        if _NO_ANSWER.fullmatch(meaning) or (is_quantity and _NOT_MEASURED.fullmatch(meaning)):
            found[float(value)] = SpecialCode(meaning, is_answer=False)
        elif is_quantity and _is_no_amount(value, meaning):
            found[float(value)] = SpecialCode(meaning, is_answer=True)
    return found


def real_values(variable: CatalogueEntry) -> list[tuple[float, float]]:
    """The codebook's ranges of amounts, and as ranges of one value the codes that it gives for answers."""
    special, ranges = special_codes(variable), []
    for value, meaning, _ in variable.codes:
        if match := _RANGE.fullmatch(value):
            ranges.append((float(match[1]), float(match[2])))
        elif value.isdecimal() and float(value) not in special and not _MAY_BE_NO_ANSWER.search(meaning):
            ranges.append((float(value), float(value)))
    return ranges


def _is_no_amount(value: str, meaning: str) -> bool:
    """CDC repeats a digit for such an answer, or gives the age 0 to what has not happened."""
    if value == "0":
        return _NOT_HAPPENED.match(meaning) is not None
    # A label that repeats its code, such as "55 years or older", is a top code.
    return re.fullmatch(r"([3-9])\1+", value) is not None and value not in meaning.replace(",", "")


def _file(name: str) -> RemoteFile:
    return RemoteFile("nhanes/catalogue", name, [f"{address}/{name}" for address in ADDRESSES], HASHES[name])


def _variables(paths: Mapping[str, Path]) -> Iterator[CatalogueEntry]:
    """Those of the public tables that describe people. Lists of foods and pooled sera have no SEQN."""
    # Texts and codes repeat from cycle to cycle, so each distinct one is made once.
    tidy, people, code = cache(_tidy), cache(_people), cache(Code)
    codes = defaultdict(list)
    for name, file, value, meaning, count in _rows(
        paths["codebookDF.rds"], "Variable", "TableName", "CodeOrValue", "ValueDescription", "Count"
    ):
        codes[name, file].append(code(tidy(value), tidy(meaning), count or 0))
    tables = {
        file: (without_cycle(file), tidy(label), _cycles(file, first, last))
        for file, label, first, last, restriction in _rows(
            paths["tablesDF.rds"], "TableName", "Description", "BeginYear", "EndYear", "UseConstraints"
        )
        if restriction == "None"
    }
    variables = _rows(paths["variablesDF.rds"], "Variable", "TableName", "SasLabel", "Description", "Target")
    of_people = {file for name, file, *_ in variables if name == "SEQN"} & tables.keys()
    for name, file, label, question, asked_of in variables:
        # An entry with neither label nor codes is an instruction to the interviewer, and is not in the file.
        if file in of_people and (label or (name, file) in codes):
            table, table_label, cycles = tables[file]
            for cycle in cycles:
                yield CatalogueEntry(
                    name=name.upper(),
                    label=tidy(label),
                    question=tidy(question),
                    asked_of=people(asked_of),
                    wave=cycle,
                    table=table,
                    table_label=table_label,
                    file=file,
                    codes=tuple(codes.get((name, file), ())),
                )


def _cycles(file: str, first: int, last: int) -> list[str]:
    if file.startswith("P_"):
        return ["2017-2020"]
    return [cycle for cycle in NHANES_CYCLES if first <= int(cycle[:4]) <= last and cycle != "2017-2020"]


def _people(target: str | None) -> str:
    """CDC's "Both males and females 20 YEARS - 150 YEARS" as "ages 20 and over"."""
    text = re.sub(r"Both males and females ?| only", "", _tidy(target))
    text = re.sub(r"(\d+) YEARS - 1[25]0 YEARS", r"ages \1 and over", text)
    return re.sub(r"(\d+) YEARS - (\d+) YEARS", r"ages \1 to \2", text).lower()


def _rows(path: Path, *columns: str) -> list[tuple[Any, ...]]:
    frame = read_data_frame(path)
    return list(zip(*(frame[column] for column in columns), strict=True))


def _tidy(text: str | None) -> str:
    return " ".join((text or "").split())
