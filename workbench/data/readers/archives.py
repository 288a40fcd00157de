"""Gets a file's bytes, from inside a zip or gzip archive if need be."""

import gzip
import re
import zipfile
import zlib
from pathlib import Path

from ...errors import DataError, listing

MAX_BYTES = 2_000_000_000
"""The most that a file may hold, once unpacked."""


def read_member(path: Path, suffix: str | tuple[str, ...]) -> bytes:
    """The one member with this ending, or the file itself if it is no archive. An .exe is a zip behind a stub."""
    check_size(path, path.stat().st_size)
    try:
        if path.suffix.lower() == ".gz":
            with gzip.open(path) as stream:
                # Measured in pieces first, so that a file past the limit is never held in memory.
                while stream.read(1 << 24):
                    check_size(path, stream.tell())
                stream.seek(0)
                return stream.read()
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


def check_size(path: Path, size: int) -> None:
    if size > MAX_BYTES:
        raise DataError(f"{path} holds over {MAX_BYTES / 1e9:g} GB, the limit.", "Save only the columns that you need.")
