"""Blocks as text, which a terminal shows plainly and a notebook shows as HTML."""

import re
import textwrap
from collections.abc import Iterable
from html import escape
from typing import Any, Self

import pandas as pd

from ..errors import Notice
from ..text import clear_of, number, p_digits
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
    numbers = block.select_dtypes("number")
    width, own = None if numbers.empty else WIDTH, {name: _FORMATS[name] for name in _FORMATS if name in numbers}
    formats: dict[str, Any] = {"float_format": number, "formatters": own}
    return block.to_string(line_width=width, **formats), block.to_html(border=0, **formats)


def _limit(value: float) -> str:
    """A confidence limit, which may be a ratio's and so is not rounded onto 1."""
    return clear_of(value, [1], 3, "g") if abs(value) < 2 else number(value)


_FORMATS = {"p_value": p_digits, "p": p_digits, "conf_low": _limit, "conf_high": _limit}


def _wrapped(line: str) -> str:
    return textwrap.fill(line, WIDTH, subsequent_indent="  ", break_on_hyphens=False)
