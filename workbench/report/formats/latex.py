r"""The manuscript's part of the report as LaTeX.

The file compiles by itself. Read into another document with \input, it gives only its tables, and needs no package.
"""

import re
import unicodedata

from ...presentation.blocks import Block, Heading, Paragraph, Picture, Table, is_indented, is_words
from ..document import Document, printable

PAGE_WIDTH = 125
"""The characters of a table that fit across the page."""
PAGE_ROWS = 45

_START = r"""% Compile this file by itself, or \input it into a manuscript to get only its tables.
% \begin{document} makes \@nodocument mean \relax, which is how the two are told apart.
\expandafter\ifx\csname @nodocument\endcsname\relax
  \long\def\WhenAlone#1{}
\else
  \long\def\WhenAlone#1{#1}
\fi
\WhenAlone{\documentclass{article}\usepackage[margin=2cm]{geometry}\usepackage{graphicx}
  \IfFileExists{float.sty}{\usepackage{float}\floatplacement{table}{H}}{}\begin{document}\sloppy}
% A table that is too wide for the page is scaled down, if the package graphicx is loaded.
\ifdefined\resizebox
  \def\FitToPage#1{\ifdim\wd#1>\linewidth \resizebox{\linewidth}{!}{\usebox{#1}}\else \usebox{#1}\fi}
\else
  \def\FitToPage#1{\usebox{#1}}
\fi
% pdfLaTeX shows the code point of a character that it lacks. XeLaTeX and LuaLaTeX are given the character.
\ifdefined\Umathcode \protected\def\Unicode#1#2{#1} \else \protected\def\Unicode#1#2{(U+#2)} \fi
"""
_ESCAPES = {
    "\\": r"\textbackslash{}",
    "~": r"$\sim$",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "\u00d7": r"$\times$",
    "\u00f7": r"$\div$",
    "\u00b1": r"$\pm$",
    "\u00b0": r"$^\circ$",
    "\u00b2": r"$^2$",
    "\u00b3": r"$^3$",
    "\u00b5": r"$\mu$",
    "\u2020": r"$\dagger$",
    "\u2212": "$-$",
    "\u2264": r"$\leq$",
    "\u2265": r"$\geq$",
    **{mark: f"{{{mark}}}" for mark in "[]*"},
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
    **{
        unicodedata.lookup(f"GREEK SMALL LETTER {name}"): f"$\\{name}$"
        for name in ("alpha", "beta", "gamma", "delta", "kappa", "mu", "sigma", "tau", "chi", "omega")
    },
}
_KNOWN = "\u00a0\u00df\u00e6\u00c6\u00f8\u00d8\u0153\u0152\u0142\u0141\u2013\u2014\u2018\u2019\u201c\u201d"
"""Letters and punctuation that LaTeX's default fonts have."""
_OGONEK = "\u0328"
"""The one accent of the Latin alphabets that they lack."""


def as_latex(document: Document) -> bytes:
    blocks = [_alone(rf"\section*{{{_text(document.title)}}}")]
    # A manuscript that takes only the tables still takes what is declared about their data.
    declared = [each.lead for each in document.declarations]
    blocks += [_block(block, declared) for block in document.manuscript]
    return "\n".join([_START, *blocks, _alone(r"\end{document}")]).encode()


def _alone(source: str) -> str:
    return f"\\WhenAlone{{{source}}}\n"


def _block(block: Block, declared: list[str]) -> str:
    match block:
        case Heading():
            return _alone(rf"\{'sub' * block.level}section*{{{_text(block.text)}}}")
        case Paragraph():
            lead = rf"\textbf{{{_text(block.lead)}}} " if block.lead else ""
            return _alone(rf"\noindent {lead}{_text(block.text)}\par\medskip")
        case Picture():
            image = rf"\includegraphics[width={min(0.85 * block.inches, 6.5):.1f}in,height=8in,keepaspectratio]"
            caption = rf"\small\textbf{{{block.name}.}} {_text(block.caption)}"
            shown = rf"\noindent\parbox{{\linewidth}}{{{image}{{{block.path}.png}}\par{caption}}}\par\bigskip"
            return _alone(rf"\IfFileExists{{{block.path}.png}}{{{shown}}}{{}}")
        case Table():
            pieces = block.pieces(PAGE_WIDTH)
            return "\n".join(
                _table(piece, start, declared, is_first=piece is pieces[0] and start == 0)
                for piece in pieces
                for start in range(0, len(piece.rows), PAGE_ROWS)
            )


def _table(table: Table, start: int, declared: list[str], *, is_first: bool) -> str:
    """One float, with the rows from `start` that fit on a page."""
    widths = [f"{0.47 * (width - 2):.1f}em" for width in table.widths()]

    def line(row: list[str], is_header: bool = False) -> str:
        indent = r"\quad " if is_indented(row[0]) else ""
        cells = [rf"\parbox[b]{{{widths[0]}}}{{\raggedright {indent}{_text(row[0])}\strut}}"]
        for cell, width in zip(row[1:], widths[1:], strict=True):
            wraps = is_words(cell) or (is_header and " " in cell)
            cells.append(rf"\parbox[b]{{{width}}}{{\raggedleft {_text(cell)}\strut}}" if wraps else _text(cell))
        return " & ".join(cells) + r" \\"

    caption = _text(" ".join([*declared, table.caption]))
    is_last = start + PAGE_ROWS >= len(table.rows)
    lines = [
        r"\begin{table}",
        _alone(rf"\def\thetable{{{table.name.split()[-1]}}}").strip(),
        rf"\caption{{{caption}}}" if is_first else r"Continued.\par",
        r"\smallskip\footnotesize",
        r"\setlength{\tabcolsep}{4pt}",
        rf"\sbox2{{\begin{{tabular}}{{l{'r' * (len(table.header) - 1)}}}",
        r"\hline",
        line(list(table.header), is_header=True),
        r"\hline",
        *(line(list(row)) for row in table.rows[start : start + PAGE_ROWS]),
        r"\hline",
        r"\end{tabular}}\FitToPage{2}",
        *([rf"\par\smallskip {_text(' '.join(table.notes))}"] if table.notes and is_last else []),
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def _text(text: str) -> str:
    quoted = re.sub(r'"([^"]*)"', "\u201c\\1\u201d", printable(text))
    return "".join(map(_character, unicodedata.normalize("NFC", quoted)))


def _character(character: str) -> str:
    if character in _ESCAPES:
        return _ESCAPES[character]
    letter, *accents = list(unicodedata.normalize("NFD", character))
    is_accented = ord(character) < 0x180 and letter.isascii() and _OGONEK not in accents
    if character.isascii() or is_accented or character in _KNOWN:
        return character
    return rf"\Unicode{{{character}}}{{{ord(character):04X}}}"
