"""Numbers, lists and years in words, and a note that a report can reword. Estimates are in `presentation/`."""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Self

TEST_LEVELS = (0.01, 0.05)
"""The levels with which a reader compares a p-value: that of the test of conflict, and that of every other."""


def number(value: float) -> str:
    """A number to three significant digits, or to the nearest whole one if it is in the thousands or millions."""
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:z.3g}"


def clear_of(value: float, marks: Collection[float], digits: int, style: str = "f") -> str:
    """A number to these digits, or to as many more as keep it from being rounded onto one of the `marks`.

    `style` is "f" for decimals, or "g" for significant digits. A value within rounding error of a mark is on it.
    """
    marks = [mark for mark in marks if abs(value - mark) > 1e-12]
    while float(text := f"{value:z.{digits}{style}}") in marks:
        digits += 1
    return text


def p_digits(p_value: float, digits: int = 3) -> str:
    """A p-value to these significant digits, or to as many as show on which side of a usual level it lies."""
    return clear_of(p_value, TEST_LEVELS, digits, "g")


def joined(parts: Iterable[str], conjunction: str = "and") -> str:
    """Such as "age, sex and race"."""
    words = list(parts)
    return f"{', '.join(words[:-1])} {conjunction} {words[-1]}" if len(words) > 1 else "".join(words)


def years_in_words(waves: Sequence[object]) -> str:
    """Cycles or years, with those that follow one another as one span, such as "2001-2002 and 2005-2018"."""
    spans: list[list[int]] = []
    for wave in sorted(map(str, waves)):
        if not re.fullmatch(r"\d{4}(-\d{4})?", wave):
            return joined(map(str, waves))
        first, last = int(wave[:4]), int(wave[-4:])
        if spans and first == spans[-1][1] + 1:
            spans[-1][1] = last
        else:
            spans.append([first, last])
    return joined("\u2013".join(map(str, dict.fromkeys(span))) for span in spans)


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
