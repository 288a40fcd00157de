"""A publisher's codebooks: every raw variable, with the tables and waves that hold it, and its codes."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from operator import attrgetter
from typing import NamedTuple, Self
from zipfile import BadZipFile

import numpy as np

from ..system.files import replacing
from ..system.fingerprint import digest
from .cache import PARSED, Cache


class Code(NamedTuple):
    """One line of a codebook: a value or a range of values, what it means, and how many rows have it."""

    value: str
    meaning: str
    rows: int


@dataclass(frozen=True)
class CatalogueEntry:
    """A variable as one table of one wave holds it."""

    name: str
    label: str
    question: str
    asked_of: str
    wave: str
    table: str
    """The table's name in a recipe, which does not show the wave."""
    table_label: str
    file: str
    """The publisher's name for the table. Waves that share a file share its counts."""
    codes: tuple[Code, ...] = ()


_FIELDS = ("name", "label", "question", "asked_of", "wave", "table", "table_label", "file")


class Catalogue:
    """The codebooks as whole numbers that point into one list of texts, which is quick to store and to search."""

    def __init__(self, texts: list[str], variables: np.ndarray, codes: np.ndarray) -> None:
        """`variables` has a column for each of `_FIELDS`; `codes` has the variable's row, value, meaning and count."""
        self._texts, self._variables, self._codes = texts, variables, codes

    @classmethod
    def of(cls, variables: Iterable[CatalogueEntry]) -> Self:
        numbers: dict[str, int] = defaultdict(count().__next__)
        texts_of = attrgetter(*_FIELDS)
        rows: list[int] = []
        codes: list[int] = []
        for row, variable in enumerate(variables):
            rows += [numbers[text] for text in texts_of(variable)]
            for code in variable.codes:
                codes += row, numbers[code.value], numbers[code.meaning], code.rows
        texts = [text.replace("\0", "") for text in numbers]
        return cls(texts, np.array(rows, np.int32).reshape(-1, len(_FIELDS)), np.array(codes, np.int32).reshape(-1, 4))

    @classmethod
    def parsed_once(cls, cache: Cache, key: object, parse: Callable[[], Iterable[CatalogueEntry]]) -> Self:
        """The catalogue that `parse` yields, kept in the cache. `key` must change whenever its result would.

        The copy holds only numbers and text, so it cannot run code. If it is damaged it is made again.
        """
        path = cache.root / PARSED / f"catalogue-{digest(_FIELDS, key)[:32]}.npz"
        with suppress(OSError, ValueError, KeyError, EOFError, BadZipFile), path.open("rb") as file:
            with np.load(file, allow_pickle=False) as stored:
                catalogue = cls(stored["texts"].tobytes().decode().split("\0"), stored["variables"], stored["codes"])
            with suppress(OSError):
                path.touch()
            return catalogue
        catalogue = cls.of(parse())
        texts = np.frombuffer("\0".join(catalogue._texts).encode(), np.uint8)
        with suppress(OSError), replacing(path) as staged, staged.open("wb") as copy:
            np.savez(copy, texts=texts, variables=catalogue._variables, codes=catalogue._codes)
        return catalogue

    def find(self, name: str, wave: str | None = None) -> list[CatalogueEntry]:
        """The variable in every table that holds it, in one wave or in all."""
        rows = self._having("name", name)
        if wave is not None:
            rows &= self._having("wave", wave)
        return [self._variable(row, self._codes_of(row)) for row in np.flatnonzero(rows).tolist()]

    def search(self, text: str) -> list[CatalogueEntry]:
        """The variables, without their codes, whose name, label or question holds every word, in any letter case.

        A variable that matches in one wave is given for all of its waves, however they word it.
        """
        lowered = [each.lower() for each in self._texts]
        searched = self._variables[:, [_FIELDS.index(field) for field in ("name", "label", "question")]]
        rows = np.ones(len(searched), bool)
        for word in text.lower().split():
            rows &= np.array([word in each for each in lowered], bool)[searched].any(axis=1)
        names = searched[:, 0]
        return [self._variable(row) for row in np.flatnonzero(np.isin(names, names[rows])).tolist()]

    def names(self, wave: str | None = None) -> list[str]:
        """The names of the variables of one wave, or of all."""
        return self._distinct("name", wave)

    def tables(self, wave: str) -> list[str]:
        return self._distinct("table", wave)

    def waves(self) -> list[str]:
        return sorted(self._distinct("wave", None))

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {text: number for number, text in enumerate(self._texts)}

    def _having(self, field: str, text: str) -> np.ndarray:
        return self._variables[:, _FIELDS.index(field)] == self._numbers.get(text, -1)

    def _distinct(self, field: str, wave: str | None) -> list[str]:
        rows = self._variables if wave is None else self._variables[self._having("wave", wave)]
        return [self._texts[number] for number in np.unique(rows[:, _FIELDS.index(field)])]

    def _variable(self, row: int, codes: tuple[Code, ...] = ()) -> CatalogueEntry:
        texts = [self._texts[number] for number in self._variables[row].tolist()]
        return CatalogueEntry(**dict(zip(_FIELDS, texts, strict=True)), codes=codes)

    def _codes_of(self, row: int) -> tuple[Code, ...]:
        lines = self._codes[self._codes[:, 0] == row].tolist()
        return tuple(Code(self._texts[value], self._texts[meaning], rows) for _, value, meaning, rows in lines)
