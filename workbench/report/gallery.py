"""Draws each figure once, and keeps its files."""

import re

from matplotlib.figure import Figure

from ..presentation.blocks import Picture
from ..presentation.figures.style import render

SCREEN_DPI, PRINT_DPI = 150, 220


class Gallery:
    """`files` holds every figure that was added, as SVG and as PNG."""

    def __init__(self, synthetic: bool) -> None:
        self._synthetic = synthetic
        self.files: dict[str, bytes] = {}

    def add(self, name: str, figure: Figure, caption: str, dpi: int = PRINT_DPI) -> Picture:
        path = f"figures/{re.sub(r'[^A-Za-z0-9_]+', '_', name)[:100]}"
        while f"{path}.svg".lower() in map(str.lower, self.files):
            path += "_"
        rendered = render(figure, ["svg", "png"], self._synthetic, dpi)
        self.files |= {f"{path}.{ending}": data for ending, data in rendered.items()}
        return Picture(caption, path, rendered["svg"], rendered["png"], figure.get_figwidth())
