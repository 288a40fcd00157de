"""Unpacks a `NAME.gz` that a mirror or the cache holds in place of `NAME`."""

import gzip
import hashlib
import zlib
from collections.abc import Iterator
from pathlib import Path

from ..errors import DataError
from .remote import check_start

GZIP_START = b"\x1f\x8b"
MOST_EXPANSION = 200
"""A file may unpack to this many times its size."""
ALWAYS_ALLOWED = 100_000_000
"""Bytes to which any file may unpack, however small it is."""


def unpack(packed: Path, target: Path) -> None:
    with target.open("wb") as file:
        file.writelines(_chunks(packed))


def unpack_in_place(path: Path) -> None:
    packed = path.replace(path.with_name(f"{path.name}.gz"))
    try:
        unpack(packed, path)
    finally:
        packed.unlink()


def unpacked_sha256(packed: Path) -> str:
    digest = hashlib.sha256()
    for chunk in _chunks(packed):
        digest.update(chunk)
    return digest.hexdigest()


def _chunks(packed: Path) -> Iterator[bytes]:
    with packed.open("rb") as raw:
        start = raw.read(512)
        check_start(start)
        if not start.startswith(GZIP_START):
            raise DataError("it is not a gzip file (if it is unpacked already, take .gz off its name)")
        raw.seek(0)
        try:
            with gzip.open(raw) as file:
                while chunk := file.read(1 << 20):
                    if file.tell() > max(ALWAYS_ALLOWED, MOST_EXPANSION * raw.tell()):
                        raise DataError(
                            f"it unpacks to over {ALWAYS_ALLOWED / 1e6:.0f} MB and over {MOST_EXPANSION} times its "
                            "size, which is the limit (if you trust it, unpack it yourself)"
                        )
                    yield chunk
        except (gzip.BadGzipFile, EOFError, zlib.error):
            raise DataError("it is a gzip file that is damaged or cut short") from None
