"""A number as a message gives it, and a note that a report can reword. Estimates are in `presentation/numbers.py`."""

from collections.abc import Callable, Sequence
from typing import Self


def number(value: float) -> str:
    """A number to three significant digits, or to the nearest whole one if it is in the thousands or millions."""
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:.3g}"


class Note(str):
    """A note as a run prints and records it, which also knows how to say the same without code."""

    _parts: Sequence[str | Sequence[str]]

    @classmethod
    def about(cls, *parts: str | Sequence[str]) -> Self:
        """A note from pieces of text and lists of variables. A list is written as "a or b"."""
        return cls.reworded(_written(parts, str), *parts)

    @classmethod
    def reworded(cls, text: str, *parts: str | Sequence[str]) -> Self:
        """A note whose `text` holds code, and whose `parts` say the same to a reader."""
        note = cls(text)
        note._parts = parts
        return note

    def in_words(self, named: Callable[[str], str]) -> str:
        """The note for a reader, with each variable as `named` calls it."""
        return _written(self._parts, named)


def _written(parts: Sequence[str | Sequence[str]], named: Callable[[str], str]) -> str:
    return "".join(part if isinstance(part, str) else " or ".join(map(named, part)) for part in parts)
