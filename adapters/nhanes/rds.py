"""Reads the one kind of R file that the catalogue comes in: a gzipped data frame of text and whole numbers.

The rdata package reads any R file, but takes twenty times as long over the catalogue's million strings. The format is
described in the manual "R Internals", under "Serialization Formats".
"""

import gzip
import struct
import zlib
from pathlib import Path
from typing import Any

from workbench.errors import DataError

_SYMBOL, _PAIR_LIST, _STRING, _INTEGERS, _STRINGS, _LIST, _NULL, _REFERENCE = 1, 2, 9, 13, 16, 19, 254, 255
_HAS_ATTRIBUTES = 1 << 9
_LATIN_1 = 1 << 14
_MISSING_INTEGER = -(2**31)
_TWO_INTEGERS = struct.Struct(">ii")


def read_data_frame(path: Path) -> dict[str, list[Any]]:
    """The columns by name, with None for missing."""
    try:
        columns, attributes = _Stream(gzip.decompress(path.read_bytes())).item()
        return {name: values for name, (values, _) in zip(attributes["names"], columns, strict=True)}
    except (OSError, EOFError, zlib.error, struct.error, ValueError, LookupError, TypeError) as error:
        raise DataError(f"{path} is not an R data frame of text and whole numbers ({error}).") from None


class _Stream:
    def __init__(self, content: bytes) -> None:
        if not content.startswith(b"X\n"):
            raise ValueError("it is not in R's binary format")
        self._content, self._position = content, 2
        self._symbols: list[str] = []
        version, _, _ = self._integers(3)
        if version == 3:
            (length,) = self._integers(1)
            self._position += length  # The name of the encoding.

    def item(self) -> tuple[Any, dict[str, Any]]:
        """The next value, and its attributes."""
        (flags,) = self._integers(1)
        kind = flags & 0xFF
        if kind == _SYMBOL:
            self._symbols += self._strings(1)
            return self._symbols[-1], {}
        if kind == _REFERENCE:
            return self._symbols[(flags >> 8) - 1], {}
        (length,) = self._integers(1)
        values: list[Any]
        if kind == _STRINGS:
            values = self._strings(length)
        elif kind == _INTEGERS:
            values = [None if each == _MISSING_INTEGER else each for each in self._integers(length)]
        elif kind == _LIST:
            values = [self.item() for _ in range(length)]
        else:
            raise ValueError(f"it holds an object of type {kind}")
        return values, self._attributes() if flags & _HAS_ATTRIBUTES else {}

    def _attributes(self) -> dict[str, Any]:
        attributes = {}
        while (kind := self._integers(1)[0] & 0xFF) == _PAIR_LIST:
            name = self.item()[0]
            attributes[name] = self.item()[0]
        if kind != _NULL:
            raise ValueError("its attributes do not end")
        return attributes

    def _integers(self, count: int) -> tuple[int, ...]:
        numbers = struct.unpack_from(f">{count}i", self._content, self._position)
        self._position += 4 * count
        return numbers

    def _strings(self, count: int) -> list[Any]:
        content, position = self._content, self._position
        strings: list[str | None] = []
        for _ in range(count):
            flags, length = _TWO_INTEGERS.unpack_from(content, position)
            position += 8
            if flags & 0xFF != _STRING:
                raise ValueError("a string is out of place")
            if length < 0:
                strings.append(None)
            else:
                encoding = "latin-1" if flags & _LATIN_1 else "utf-8"
                strings.append(content[position : position + length].decode(encoding, "replace"))
                position += length
        self._position = position
        return strings
