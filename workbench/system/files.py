"""Reads the text files that users write, and writes the CSV files that they open."""

from __future__ import annotations

import codecs
import hashlib
import json
import os
import re
import tomllib
import unicodedata
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import RecipeError

if TYPE_CHECKING:
    import pandas as pd

MAX_TEXT_BYTES = 2_000_000
CELLS_AT_ONCE = 1_000_000
# Text that already has apostrophes before such a character gets one more, so that `unguarded` can undo the guard.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_DEVICE = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def decode(content: bytes) -> str:
    """By the byte-order mark; else as UTF-16 if every other byte is zero, as UTF-8 if it can be, or as Windows-1252."""
    if encoding := marked_encoding(content):
        return content.decode(encoding)
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        if is_unlike_windows_1252(content):
            raise
        return content.decode("cp1252")


def marked_encoding(start: bytes) -> str | None:
    """The encoding that a file's first four bytes show, by a byte-order mark or by the zeros of UTF-16."""
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    if 0 in start[:2]:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return None


def is_unlike_windows_1252(content: bytes) -> bool:
    """Windows-1252 has its letters singly among ASCII. Longer runs mean damaged UTF-8 or another code page."""
    return re.search(rb"[\x80-\xff](?:[\x80-\xff]{3}|(?<=[\xc2\xc3])[\x80-\xbf])", content) is not None


def normalized(text: str) -> str:
    """Text that looks the same is made the same: accents composed, no-break spaces plain, padding NULs gone."""
    return unicodedata.normalize("NFC", text).replace("\xa0", " ").replace("\0", "")


def read_text(path: Path) -> str:
    try:
        if path.stat().st_size > MAX_TEXT_BYTES:
            raise RecipeError(f"{path} is over the limit of {MAX_TEXT_BYTES:,} bytes.")
        return re.sub(r"\r+\n?", "\n", normalized(decode(path.read_bytes())))
    except OSError as error:
        raise RecipeError(f"Cannot read {path}: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise RecipeError(f"{path} is not text in a known encoding.", "Save it as UTF-8.") from None


def read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise RecipeError(f"{path} is nested too deeply.") from None
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place.group(1)) - 1].strip() if place else ""
        hint = ""
        if "\\" in line:
            hint = "Use / in paths. "
        elif re.search("[\u2018-\u201f]", line):
            hint = "Use straight quotes. "
        raise RecipeError(
            f"{path} is not valid TOML: {error}.", f"{hint}The line is: {line[:200]}" if line else ""
        ) from None


def toml_key(name: str) -> str:
    """A name as a recipe must spell it, for a remedy that the user will paste."""
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else json.dumps(name, ensure_ascii=False)


def check_portable_names(names: Collection[str], place: str) -> None:
    """Refuse names for files in one folder that Windows or macOS could not keep, so that a recipe runs on both."""
    for name in names:
        if _DEVICE.fullmatch(name):
            raise RecipeError(f"{place}: {name!r} cannot be the name of a file on Windows.", "Rename it.")
        if alike := [other for other in names if other != name and other.casefold() == name.casefold()]:
            raise RecipeError(f"{place}: {name} and {alike[0]} would be one file on some systems.", "Rename one.")


def csv_text(frame: pd.DataFrame) -> str:
    """Numbers at full precision. Text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def guard(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell

    guarded = frame.copy(deep=False)
    for name, column in frame.items():
        if column.dtype.kind == "O":
            guarded[name] = column.map(guard)
    return str(guarded.rename(columns=guard).to_csv(index=False, lineterminator="\n"))


def csv_blocks(table: pd.DataFrame) -> Iterator[bytes]:
    """`csv_text` in UTF-8, a block of rows at a time, since the whole text may be too large to hold."""
    header, rows = csv_text(table[:0]), max(CELLS_AT_ONCE // table.shape[1], 1)
    yield header.encode()
    for first in range(0, len(table), rows):
        yield csv_text(table[first : first + rows]).removeprefix(header).encode()


def large_csv(table: pd.DataFrame) -> bytes:
    """The `csv_blocks` as one file. Unlike `bytes.join`, this never holds them twice."""
    content = BytesIO()
    content.writelines(csv_blocks(table))
    return content.getvalue()


def unguarded(cell: str) -> str:
    """A cell without the apostrophe that `csv_text` put before it."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def write_synced(path: Path, content: bytes | Iterable[bytes]) -> str:
    """Write a file, whole or from its blocks, and return its SHA-256.

    It is seen onto the disk, so that a rename cannot overtake its content.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    digest = hashlib.sha256()
    with path.open("wb") as file:
        for block in [content] if isinstance(content, bytes) else content:
            file.write(block)
            digest.update(block)
        file.flush()
        os.fsync(file.fileno())
    return digest.hexdigest()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a file to write, which takes the place of `path` only once it is whole."""
    path.parent.mkdir(parents=True, exist_ok=True)
    staged = path.with_name(f".{path.name}.{os.urandom(4).hex()}.part")
    try:
        yield staged
        try:
            staged.replace(path)
        except PermissionError as error:
            # Windows replaces no file that is open, and its own message would name the staged one.
            cause = "Cannot replace this file, which may be open in another program"
            raise PermissionError(error.errno, cause, str(path)) from error
    finally:
        staged.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Replace a file whole, with the same bytes on every system: UTF-8, and line ends as they are in `text`."""
    write_bytes(path, text.encode())


def write_bytes(path: Path, content: bytes) -> None:
    """Replace a file whole."""
    with replacing(path) as staged:
        staged.write_bytes(content)
