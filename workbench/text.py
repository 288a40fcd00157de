"""Text that a terminal shows plainly and a notebook shows as HTML."""

import textwrap
from html import escape
from typing import Self

import pandas as pd

WIDTH = 80


class Text(str):
    """Paragraphs and tables. It is the plain text, and a notebook shows it as HTML."""

    _html: str

    @classmethod
    def of(cls, *blocks: str | pd.DataFrame) -> Self:
        plain, html = [], []
        for block in blocks:
            if isinstance(block, str):
                lines = block.split("\n")
                plain.append("\n".join(textwrap.fill(line, WIDTH, subsequent_indent="  ") for line in lines))
                html.append(f"<p>{'<br>'.join(map(escape, lines))}</p>")
            else:
                plain.append(block.to_string(float_format=number, line_width=WIDTH))
                html.append(block.to_html(float_format=number, border=0))
        text = cls("\n\n".join(plain))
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
