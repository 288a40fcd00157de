"""Shows results as text in a terminal and as HTML in a notebook."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from html import escape
from typing import TYPE_CHECKING, Self

import pandas as pd

from .losses import flow_in_words

if TYPE_CHECKING:
    from .results import Fit


class Text(str):
    """Paragraphs and tables. It is the plain text, and a notebook shows it as HTML."""

    _html: str

    @classmethod
    def of(cls, *blocks: str | pd.DataFrame) -> Self:
        plain, html = [], []
        for block in blocks:
            if isinstance(block, str):
                plain.append("\n".join(textwrap.fill(line, 80, subsequent_indent="  ") for line in block.split("\n")))
                html.append(f"<p>{escape(block).replace(chr(10), '<br>')}</p>")
            else:
                plain.append(block.to_string(float_format=number, line_width=80))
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
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e9 else f"{value:.3g}"


def summary(fit: Fit, alpha: float) -> Text:
    table = fit.tidy(alpha).set_index("term").rename_axis(None)
    table.columns = ["estimate", "std err", "df", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]", "p"]
    if fit.uncertainty.copies > 1:
        table["fmi"] = fit.missing_information
    return Text.of("\n".join(_heading(fit)), table, *(f"Warning ({w.code}): {w.message}" for w in fit.warnings))


def _heading(fit: Fit) -> Sequence[str]:
    plan = fit.plan
    how = "Direct fit" if plan.distance is None else f"{plan.method.capitalize()} calibration ({plan.distance.name})"
    copies = f", {fit.uncertainty.copies} imputed copies" if fit.uncertainty.copies > 1 else ""
    lines = [f"{how}, {plan.family} family{copies}", str(plan.formula)]
    for name, part in fit.uncertainty.parts.items():
        size = fit.sizes[name]
        share = f", share {fit.shares[name]:.0%}" if fit.shares else ""
        lines.append(f"{name}: {'n unknown' if size is None else f'n = {size:,}'}{share}; {part.description}")
        for number, line in enumerate(flow_in_words(fit.flow.get(name, ()))):
            lines.append(f"    {line}" if number else f"  {line}")
    return lines
