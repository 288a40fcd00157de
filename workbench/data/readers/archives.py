"""Gets a file's bytes, from inside a zip or gzip archive if need be."""

import bz2
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from ...errors import DataError, listing
from ...system.memory import room_for_data

MAX_BYTES = 2_000_000_000
"""The most that a file may hold, once unpacked."""
MAX_EXPANSION = 200
"""How many times its own size a file may unpack to. Survey data seldom reach 30."""
ALWAYS_ALLOWED = 100_000_000
"""Up to this many bytes, a file may expand by any factor."""
COPIES = 5
"""How many times a sample's columns are in memory at once while it is loaded."""
BYTES_A_ROW = 160
"""What a sample's design and domain add for each row."""
_PARSED_COPIES = 3
"""An R file is in memory as it was read, as the parser's own copy, and as columns."""
_COMPRESSIONS: dict[bytes, Callable[[Path], Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}


def read_member(path: Path, suffix: str | tuple[str, ...]) -> bytes:
    """The one member with this ending, or the file itself if it is no archive. An .exe is a zip behind a stub."""
    with open_member(path, suffix) as stream:
        return _measured(path, stream, 2) if path.suffix.lower() == ".gz" else stream.read()


@contextmanager
def open_member(path: Path, suffix: str | tuple[str, ...]) -> Iterator[IO[bytes]]:
    """Open what `read_member` reads. A gzip file does not state its size, so the caller must check it as it reads."""
    check_size(path, path.stat().st_size)
    try:
        if path.suffix.lower() not in (".zip", ".exe"):
            opener: Callable[..., Any] = gzip.open if path.suffix.lower() == ".gz" else open
            with opener(path, "rb") as stream:
                yield stream
            return
        with zipfile.ZipFile(path) as archive:
            members = [each for each in archive.infolist() if not Path(each.filename).name.startswith(".")]
            wanted = [each for each in members if each.filename.lower().endswith(suffix)]
            wanted = [each for each in wanted if not re.search(r"read.?me[^/]*\.txt$", each.filename, re.I)] or wanted
            if len(wanted) != 1:
                raise DataError(
                    f"{path} must hold one {suffix} file, but holds: {listing(m.filename for m in members)}."
                )
            check_size(path, wanted[0].file_size)
            with archive.open(wanted[0]) as stream:
                yield stream
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError) as error:
        raise DataError(f"Cannot unpack {path}: {error}.", "It may be damaged or cut short.") from None


def decompressed(path: Path) -> bytes:
    """The content of a file that may be compressed by gzip, bzip2 or xz, whatever its name.

    There must also be room in memory to parse it whole.
    """
    with path.open("rb") as file:
        start = file.read(8)
    for mark, opener in _COMPRESSIONS.items():
        if start.startswith(mark):
            with opener(path) as stream:
                content = _measured(path, stream, _PARSED_COPIES)
            if content.startswith(tuple(_COMPRESSIONS)):
                raise DataError(f"{path} is compressed twice.", "Unpack it once.")
            return content
    check_memory(path, _PARSED_COPIES * path.stat().st_size)
    return path.read_bytes()


def _measured(path: Path, stream: IO[bytes], copies: float) -> bytes:
    """A compressed file's content. It is measured in pieces first, so that one past the limit is never in memory."""
    while stream.read(1 << 24):
        check_size(path, stream.tell())
    check_memory(path, copies * stream.tell())
    stream.seek(0)
    return stream.read()


def size_limit(path: Path) -> int:
    """The most bytes that this file may unpack to."""
    return min(MAX_BYTES, max(ALWAYS_ALLOWED, MAX_EXPANSION * path.stat().st_size))


def check_size(path: Path, size: int) -> None:
    """Refuse a file whose content, of `size` bytes, is past the limits."""
    if size > MAX_BYTES:
        raise DataError(f"{path} holds over {MAX_BYTES / 1e9:g} GB, the limit.", "Save only the columns that you need.")
    if size > size_limit(path):
        raise DataError(
            f"{path} unpacks to over {ALWAYS_ALLOWED / 1e6:g} MB and over {MAX_EXPANSION} times its size, the limit.",
            "If it really holds your data, save them without compression, or save only the rows and columns you need.",
        )


def check_columns(path: Path, rows: int, columns: int, size: int | None = None) -> None:
    """Refuse columns that are past the limits or too large for the memory. By default a value takes 8 bytes."""
    size = 8 * rows * columns if size is None else size
    check_size(path, size)
    check_memory(path, COPIES * size + BYTES_A_ROW * rows * bool(columns))


def check_memory(path: Path, needed: float) -> None:
    """Refuse work on a file at once if it would later run out of memory."""
    if needed > ALWAYS_ALLOWED and needed > (room := room_for_data()):
        raise DataError(
            f"Reading {path} would take about {needed / 1e9:.2f} GB of memory, but there is only {room / 1e9:.2f} GB.",
            "Use fewer variables, save only the rows and columns that you need, or run it with more memory.",
        )
