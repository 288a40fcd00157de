"""Terminal output. Results go to standard output, everything else to standard error; text is never markup."""

from __future__ import annotations

import io
import re
import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from ..errors import Notice

if TYPE_CHECKING:
    from rich.console import Console

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_LEAST_FOR_LABELS = 16
"""The characters that a table keeps for the labels of its rows."""
_IN_ASCII = {
    "\u2265": ">=",
    "\u2264": "<=",
    "\u2260": "!=",
    "\u2212": "-",
    "\u2013": "-",
    "\u03bc": "u",
    "\u00b5": "u",
    "\u00b2": "2",
    "\u2026": "...",
}


def tolerate_narrow_encodings() -> None:
    """Escape what the output's encoding lacks. Windows gives redirected output a code page, not UTF-8."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.errors in ("strict", "surrogateescape"):
            stream.reconfigure(errors="backslashreplace")


def console(*, stderr: bool = False) -> Console:
    from rich.console import Console

    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def plain(text: object) -> str:
    """Text that the output can show, without the control characters that could drive the terminal."""
    shown, encoding = _CONTROL.sub("?", str(text)), getattr(sys.stdout, "encoding", None) or "utf-8"
    for symbol, spelling in _IN_ASCII.items():
        if symbol in shown and not symbol.encode(encoding, "ignore"):
            shown = shown.replace(symbol, spelling)
    return shown.encode(encoding, "backslashreplace").decode(encoding)


def print_text(text: str, *, style: str = "", stderr: bool = False, hanging: int = 0) -> None:
    """Print a paragraph, wrapped at spaces only, so that a path or an address can be copied whole.

    When standard error goes to a log, its lines stay whole unless they are given a `hanging` indent.
    """
    import textwrap

    out = console(stderr=stderr)
    for line in plain(text).split("\n"):
        if out.is_terminal or not stderr or hanging:
            indent = " " * (hanging or len(line) - len(line.lstrip(" ")))
            line = textwrap.fill(
                line, out.width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
            )
        out.print(line, style=style, soft_wrap=True)


def print_table(
    headers: Sequence[str], rows: Iterable[Sequence[object]], *, title: str = "", right: Iterable[int] = ()
) -> None:
    """Print a table; `right` lists the columns to align right."""
    from rich import box
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    numeric = set(right)
    for index, header in enumerate(headers):
        table.add_column(Text(plain(header)), justify="right" if index in numeric else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(plain(cell)) for cell in row))
    if title:
        print_text(title, style="bold")
    console().print(table)


def print_estimates(headers: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Print a table of labels and numbers. A label may wrap and a number may not, so spare columns continue below."""
    lines = [[plain(cell) for cell in row] for row in [headers, *rows]]
    labels, *columns = zip(*lines, strict=True)
    width, widths = console().width, [max(map(len, column)) for column in columns]
    least = [max(map(len, [*cells, *heading.split(), ""])) for heading, *cells in columns]
    # The headings give way before the labels do, but only as far as they must.
    for index in sorted(range(len(widths)), key=lambda index: least[index] - widths[index]):
        excess = max(map(len, labels)) + sum(widths) + 2 * len(widths) - width
        widths[index] = max(least[index], widths[index] - max(excess, 0))
    room = width - min(max(map(len, labels)), _LEAST_FOR_LABELS)
    pieces: list[list[int]] = [[]]
    for index, own in enumerate(widths):
        if pieces[-1] and sum(widths[each] + 2 for each in pieces[-1]) + own + 2 > room:
            pieces.append([])
        pieces[-1].append(index)
    for number, piece in enumerate(pieces):
        left = max(width - sum(widths[each] + 2 for each in piece), 8)
        head, *body = (
            [_wrapped(label, left), *(_wrapped(cells[each], widths[each]) for each in piece)] for label, *cells in lines
        )
        if number:
            print_text("")
        print_table(head, body, right=range(1, len(head)))


def _wrapped(cell: str, width: int) -> str:
    """A cell on lines of this width. A row that is indented stays so."""
    import textwrap

    indent = " " * (len(cell) - len(cell.lstrip(" ")))
    lines = textwrap.fill(cell.replace("% CI", "%\xa0CI"), max(width, 1), subsequent_indent=indent * 2)
    return lines.replace("%\xa0CI", "% CI")


def print_notices(notices: Iterable[Notice], *, hanging: int = 0) -> None:
    for notice in notices:
        print_text(f"Warning ({notice.code}): {notice.message}", style="yellow", stderr=True, hanging=hanging)


def print_error(message: str, hint: str = "") -> None:
    print_text(f"Error: {message}", style="red", stderr=True)
    if hint:
        print_text(hint, stderr=True)
