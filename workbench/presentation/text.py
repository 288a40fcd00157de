"""Blocks as text, which a terminal shows plainly and a notebook shows as HTML."""

import re
import textwrap
from collections.abc import Iterable
from html import escape
from typing import Self

import pandas as pd

from ..errors import Notice
from ..text import number
from .blocks import WIDTH, Block, Heading, LaidOutTable, Paragraph, Picture, Table

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


class Text(str):
    """Paragraphs and tables. The string is the plain text, and a notebook shows the same blocks as HTML."""

    _html: str

    @classmethod
    def of(cls, *blocks: Block | str | pd.DataFrame) -> Self:
        """Lay out the blocks. A string stands for a paragraph, and a frame for a table of unformatted numbers."""
        laid_out = [_lay_out(Paragraph(block) if isinstance(block, str) else block) for block in blocks]
        text = cls(_CONTROL.sub("?", "\n\n".join(plain for plain, _ in laid_out)))
        # The class keeps a notebook's MathJax from reading a label's dollar signs as mathematics.
        text._html = f'<div class="tex2jax_ignore mathjax_ignore">{"".join(html for _, html in laid_out)}</div>'
        return text

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self._html


def warnings_in_words(notices: Iterable[Notice]) -> list[str]:
    return [f"Warning ({notice.code}): {notice.message}" for notice in notices]


def _lay_out(block: Block | pd.DataFrame) -> tuple[str, str]:
    """One block as plain text and as HTML."""
    if isinstance(block, Heading | Paragraph):
        lines = block.text.split("\n")
        words = "<br>".join(map(escape, lines))
        html = f"<p><strong>{words}</strong></p>" if isinstance(block, Heading) else f"<p>{words}</p>"
        return "\n".join(map(_wrapped, lines)), html
    if isinstance(block, Picture):
        return _lay_out(Paragraph(block.caption))
    if isinstance(block, LaidOutTable):
        return block.text(), block._repr_html_()
    if isinstance(block, Table):
        corner, *header = block.header
        cells = pd.DataFrame([row[1:] for row in block.rows], [row[0] for row in block.rows], header)
        block = cells.rename_axis(columns=corner or None)
    # A table that is already text is short, and reads better whole than continued below.
    width = None if block.select_dtypes("number").empty else WIDTH
    return block.to_string(float_format=number, line_width=width), block.to_html(float_format=number, border=0)


def _wrapped(line: str) -> str:
    return textwrap.fill(line, WIDTH, subsequent_indent="  ", break_on_hyphens=False)
