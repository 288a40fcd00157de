"""What all the figures share: their style and their files. Colours are Okabe and Ito's, and never the only cue."""

import io
import re
import warnings
from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"]
LINES = ["-", "--", "-.", ":"]
SYMBOLS = "osD^v"
_NOT_IN_XML = re.compile(rb"[\x00-\x08\x0b\x0c\x0e-\x1f]")
"""The control characters that would keep a whole SVG from opening if a label had one."""


def style() -> AbstractContextManager[None]:
    # An SVG's text stays text, which a journal can edit and which is quicker to write than outlines.
    plain: Any = {"text.parse_math": False, "font.size": 9, "svg.hashsalt": "workbench", "svg.fonttype": "none"}
    return matplotlib.rc_context(plain | {"axes.spines.top": False, "axes.spines.right": False})


def render(figure: Figure, formats: Sequence[str], synthetic: bool, dpi: int = 150) -> dict[str, bytes]:
    """A figure's file in each of the `formats`. If the data are `synthetic`, the figure says so."""
    files = {}
    # A label in a script that the font lacks is drawn as boxes in a PNG, and is right in the tables.
    with style(), warnings.catch_warnings(action="ignore", category=UserWarning):
        if synthetic:
            place: Any = {} if figure.get_layout_engine() else {"y": 1 - 0.05 / figure.get_figheight()}
            figure.suptitle("Synthetic data", color=COLOURS[1], fontsize=9, **place)
        for ending in formats:
            buffer = io.BytesIO()
            options: Any = {"metadata": {"Date": None}} if ending == "svg" else {"pil_kwargs": {"compress_level": 1}}
            figure.savefig(buffer, format=ending, dpi=dpi, **options)
            figure.set_layout_engine(None)
            files[ending] = _NOT_IN_XML.sub(b" ", buffer.getvalue()) if ending == "svg" else buffer.getvalue()
    return files


def text_inches(text: str) -> float:
    """The width of a line of text in the figures' font."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return float(text_to_path.get_text_width_height_descent(text, FontProperties(size=9), False)[0]) / 72
