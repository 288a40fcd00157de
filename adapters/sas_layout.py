"""Reads the column layout and the value labels from one of CDC's SAS input programs."""

import re
from dataclasses import dataclass

from workbench.data import Field
from workbench.errors import DataError

_ENTRY = re.compile(r"(?<!\S)(?<!- )([A-Za-z_]\w*)\s+(\$)?\s*(\d+)(?:\s*-\s*(\d+))?(?:\s+\.(\d+))?(?!\S)")
_RANGE = re.compile(r"([A-Za-z_]\w*?)(\d+)\s*-\s*\1(\d+)")
_FORMAT_HEADING = re.compile(r"\s*VALUE\s+(\$?\w+)", re.IGNORECASE)
_VALUE_LABEL = re.compile(r'\s*"?(\d+(?:\.\d+)?)"?\s*=\s*"(.*)"')


@dataclass(frozen=True)
class Layout:
    fields: dict[str, Field]
    unread: frozenset[str]
    """Variables in entries of another form. They matter only if they are wanted."""
    labels: dict[str, str]

    @property
    def width(self) -> int:
        return max(field.last for field in self.fields.values())


def parse_layout(program: str) -> Layout:
    program = re.sub(r"/\*.*?\*/", " ", program.replace("\r", ""), flags=re.DOTALL)
    statement = re.search(r"^[ \t]*INPUT[ \t]*$([^;]*);", program, flags=re.MULTILINE | re.IGNORECASE)
    entries = re.sub(r"\s+", " ", statement.group(1).upper()) if statement else ""
    fields = {}
    for name, text, first, last, decimals in _ENTRY.findall(entries):
        if not 1 <= int(first) <= int(last or first):
            raise DataError(f"The layout puts {name} in columns {first} to {last}.")
        fields[name] = Field(int(first), int(last or first), int(decimals or 0), bool(text))
    if not fields:
        raise DataError("The layout program has no INPUT statement with column positions.")
    rest = _ENTRY.sub(" ", entries)
    unread = set(re.findall(r"[A-Z_]\w*", rest))
    for stem, first, last in _RANGE.findall(rest):
        unread.update(f"{stem}{number:0{len(first)}}" for number in range(int(first), min(int(last), 9999) + 1))
    labels = re.findall(r'^\s*([A-Za-z_]\w*)\s*=\s*"(.*)"', program, flags=re.MULTILINE)
    return Layout(fields, frozenset(unread), {name.upper(): text.strip() for name, text in labels})


def parse_formats(program: str) -> dict[str, dict[float, str]]:
    """Each variable's labels of single values. Ranges, such as 1 - 94, are left out."""
    program = re.sub(r"/\*.*?\*/", " ", program.replace("\r", ""), flags=re.DOTALL)
    formats: dict[str, dict[float, str]] = {}
    labels: dict[float, str] = {}
    for line in program.split("\n"):
        if heading := _FORMAT_HEADING.match(line):
            labels = formats[heading[1].upper()] = {}
        elif entry := _VALUE_LABEL.match(line):
            code, words = entry.groups()
            # Later years begin each label with its code.
            labels[float(code)] = words.removeprefix(f"{code} ").strip()
    statements = re.findall(r"^[ \t]*FORMAT\s([^;]*);", program, flags=re.MULTILINE | re.IGNORECASE)
    pairs = re.findall(r"(\w+)\s+(\$?\w+)\.", " ".join(statements).upper())
    return {variable: formats[name] for variable, name in pairs if name in formats}
