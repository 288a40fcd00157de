"""Gets a file's bytes, from inside a zip or gzip archive if need be."""

import bz2
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...errors import DataError, listing

MAX_BYTES = 2_000_000_000
"""The most that a file may hold, once unpacked."""
MAX_EXPANSION = 200
"""How many times its own size a file may unpack to. Survey data seldom reach 30."""
ALWAYS_ALLOWED = 100_000_000
"""Up to this many bytes, a file may expand by any factor."""
_COMPRESSIONS: dict[bytes, Callable[[Path], Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}


def read_member(path: Path, suffix: str | tuple[str, ...]) -> bytes:
    """The one member with this ending, or the file itself if it is no archive. An .exe is a zip behind a stub."""
    check_size(path, path.stat().st_size)
    try:
        if path.suffix.lower() == ".gz":
            return _unpacked(path, gzip.open)
        if path.suffix.lower() not in (".zip", ".exe"):
            return path.read_bytes()
        with zipfile.ZipFile(path) as archive:
            members = [each for each in archive.infolist() if not Path(each.filename).name.startswith(".")]
            wanted = [each for each in members if each.filename.lower().endswith(suffix)]
            wanted = [each for each in wanted if not re.search(r"read.?me[^/]*\.txt$", each.filename, re.I)] or wanted
            if len(wanted) != 1:
                raise DataError(
                    f"{path} must hold one {suffix} file, but holds: {listing(m.filename for m in members)}."
                )
            check_size(path, wanted[0].file_size)
            return archive.read(wanted[0])
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError) as error:
        raise DataError(f"Cannot unpack {path}: {error}.", "It may be damaged or cut short.") from None


def decompressed(path: Path) -> bytes:
    """The content of a file that may be compressed by gzip, bzip2 or xz, whatever its name."""
    with path.open("rb") as file:
        start = file.read(8)
    for mark, opener in _COMPRESSIONS.items():
        if start.startswith(mark):
            content = _unpacked(path, opener)
            if content.startswith(tuple(_COMPRESSIONS)):
                raise DataError(f"{path} is compressed twice.", "Unpack it once.")
            return content
    return path.read_bytes()


def _unpacked(path: Path, opener: Callable[[Path], Any]) -> bytes:
    with opener(path) as stream:
        # Measured in pieces first, so that a file past the limit is never held in memory.
        while stream.read(1 << 24):
            check_size(path, stream.tell())
        stream.seek(0)
        return bytes(stream.read())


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
