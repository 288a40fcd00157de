"""A report as blocks in their order, in no particular format."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

from ..presentation.blocks import Block, Paragraph, Picture, Table

_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Document:
    title: str
    declarations: Sequence[Paragraph]
    """What a reader must know about the data before any number. Every format has them at its top."""
    opening: Sequence[Block]
    """The finding, its figure and the verdict."""
    body: Sequence[Block]
    supplement: Sequence[Block]
    """The part of the appendix that goes with a manuscript."""
    diagnostics: Sequence[Block]
    """The rest of the appendix."""

    @property
    def manuscript(self) -> list[Block]:
        return [*self.declarations, *self.opening, *self.body, *self.supplement]

    @property
    def blocks(self) -> list[Block]:
        return [*self.manuscript, *self.diagnostics]

    def numbered(self) -> Self:
        """The document with its tables and figures numbered. Those of the appendix start again, from A1."""
        counts: Counter[str] = Counter()

        def number(blocks: Sequence[Block], prefix: str) -> list[Block]:
            named = []
            for block in blocks:
                if isinstance(block, Table | Picture):
                    series = f"{'Table' if isinstance(block, Table) else 'Figure'} {prefix}"
                    counts[series] += 1
                    block = replace(block, name=f"{series}{counts[series]}")
                named.append(block)
            return named

        return replace(
            self,
            opening=number(self.opening, ""),
            body=number(self.body, ""),
            supplement=number(self.supplement, "A"),
            diagnostics=number(self.diagnostics, "A"),
        )


def printable(text: str) -> str:
    """Text on one line, without the characters that XML and TeX forbid."""
    return _UNPRINTABLE.sub(" ", text).strip()
