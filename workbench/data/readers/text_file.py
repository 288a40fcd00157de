"""Reads a text file a piece at a time, so that it is never whole in memory."""

import codecs
import io
from collections.abc import Iterator
from pathlib import Path

from ...errors import DataError
from ...system.files import is_unlike_windows_1252, marked_encoding
from .archives import check_columns, check_size, open_member

LONGEST_LINE = 20_000_000
_CHARACTERS_AT_ONCE = 1 << 20


class TextFile:
    """A text file, or the one member of an archive that has the ending `suffix`.

    Opening it reads it through once, to check its size and its encoding. Unless given, the encoding is the one that
    a byte-order mark names, or else UTF-8, or else Windows-1252. Each pass over `pieces` reads the file again.
    """

    def __init__(self, path: Path, suffix: str | tuple[str, ...], encoding: str | None = None) -> None:
        self._path, self._suffix = path, suffix
        with open_member(path, suffix) as stream:
            marked = marked_encoding(stream.read(4))
        try:
            self._encoding = _with_byte_order(encoding, marked) if encoding else marked or "utf-8"
            try:
                self.lines = self._count_lines()
            except UnicodeDecodeError as error:
                if encoding or marked:
                    raise
                self._encoding = "cp1252"
                self.lines = self._count_lines(unless_windows_1252=error)
        except (UnicodeError, LookupError) as error:
            cause = _where_undecodable(error) if isinstance(error, UnicodeDecodeError) else error
            raise DataError(f"Cannot decode {path}: {cause}.", "Set 'encoding', or save it as UTF-8.") from None

    def pieces(self) -> Iterator[str]:
        """The text, in pieces of whole lines with their own line endings."""
        with open_member(self._path, self._suffix) as stream:
            text = io.TextIOWrapper(stream, self._encoding, newline="")
            while start := text.read(_CHARACTERS_AT_ONCE):
                rest = text.readline(LONGEST_LINE)
                check_size(self._path, stream.tell())
                if len(rest) == LONGEST_LINE:
                    # A file that is also past the limit on its size is refused for that.
                    while stream.read(1 << 24):
                        check_size(self._path, stream.tell())
                    raise DataError(
                        f"{self._path} has a line of over {LONGEST_LINE:,} characters, the limit.",
                        "Check that it is a table, with one line for each row.",
                    )
                yield start + rest

    def check_columns(self, count: int) -> None:
        """Refuse to read this many columns if they would be past the limit, or too large for the memory."""
        check_columns(self._path, self.lines, count)

    def _count_lines(self, unless_windows_1252: UnicodeError | None = None) -> int:
        """`unless_windows_1252` is raised if the text has bytes that are unlikely in that encoding."""
        lines = 0
        for piece in self.pieces():
            lines += piece.count("\n") or piece.count("\r")
            if unless_windows_1252 and not piece.isascii() and is_unlike_windows_1252(piece.encode("cp1252")):
                raise unless_windows_1252
        return lines


def _with_byte_order(encoding: str, marked: str | None) -> str:
    """Python cannot read UTF-16 or UTF-32 in pieces unless the file or the encoding's name gives the byte order."""
    name = codecs.lookup(encoding).name
    if name not in ("utf-16", "utf-32"):
        return name
    return marked if marked and marked.startswith(name) else f"{name}-le"


def _where_undecodable(error: UnicodeDecodeError) -> str:
    nearby = bytes(error.object[max(error.start - 20, 0) : error.end + 20])
    return f"{error.reason} for {error.encoding}, in {nearby!r}"
