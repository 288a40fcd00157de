"""What all the figures share: their style and their files. Colours are Okabe and Ito's, and never the only cue."""

import io
import re
import warnings
from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.ticker import LogLocator, MaxNLocator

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


def ratio_ticks(low: float, high: float) -> list[float]:
    """Round numbers for a logarithmic axis. There are at least three, so that its scale can be read."""
    if high / low >= 200:
        return list(LogLocator(numticks=4).tick_values(low, high))
    doublings = 2.0 ** np.arange(np.ceil(np.log2(low)), np.log2(high))
    if len(doublings) >= 3:
        return list(doublings if len(doublings) <= 5 else doublings[np.log2(doublings) % 2 == 0])
    if high / low > 2.5:
        powers = 10.0 ** np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)))
        return [tick for tick in np.outer(powers, [1, 1.5, 2, 3, 5, 7]).ravel().tolist() if low <= tick <= high]
    return list(MaxNLocator(5, steps=[1, 2, 5, 10], min_n_ticks=3).tick_values(low, high))
