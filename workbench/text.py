"""Text that a terminal shows plainly and a notebook shows as HTML."""

import re
import textwrap
from html import escape
from typing import Protocol, Self, TypeAlias

import pandas as pd

WIDTH = 80
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


class Heading(str):
    """A line that names what follows it."""


class LaidOut(Protocol):
    """A table that lays itself out."""

    def text(self, width: int = WIDTH) -> str: ...

    def _repr_html_(self) -> str: ...


Block: TypeAlias = str | pd.DataFrame | LaidOut
"""A paragraph or a table."""


class Text(str):
    """Paragraphs and tables. It is the plain text, and a notebook shows it as HTML."""

    _html: str

    @classmethod
    def of(cls, *blocks: Block) -> Self:
        plain, html = [], []
        for block in blocks:
            if isinstance(block, str):
                lines = block.split("\n")
                plain.append("\n".join(_wrapped(line) for line in lines))
                words = "<br>".join(map(escape, lines))
                html.append(f"<p><strong>{words}</strong></p>" if isinstance(block, Heading) else f"<p>{words}</p>")
            elif isinstance(block, pd.DataFrame):
                # A table that is already text is short, and reads better whole than continued below.
                width = None if block.select_dtypes("number").empty else WIDTH
                plain.append(block.to_string(float_format=number, line_width=width))
                html.append(block.to_html(float_format=number, border=0))
            else:
                plain.append(block.text())
                html.append(block._repr_html_())
        text = cls(_CONTROL.sub("?", "\n\n".join(plain)))
        # The class keeps a notebook's MathJax from reading a label's dollar signs as mathematics.
        text._html = f'<div class="tex2jax_ignore mathjax_ignore">{"".join(html)}</div>'
        return text

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self._html


def number(value: float) -> str:
    """A number to three significant digits, or to the nearest whole one if it is in the thousands or millions."""
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:.3g}"


def _wrapped(line: str) -> str:
    return textwrap.fill(line, WIDTH, subsequent_indent="  ", break_on_hyphens=False)
