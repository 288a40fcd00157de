"""The report as one web page that needs no network."""

import base64
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from ...presentation.blocks import is_indented, is_words
from ..document import Document

PAGE_WIDTH = 128
"""The characters of a table that fit across a printed page."""


def as_html(document: Document) -> bytes:
    templates = FileSystemLoader(Path(__file__).parents[1] / "templates")
    environment = Environment(loader=templates, autoescape=True, undefined=StrictUndefined)
    page = environment.get_template("report.html").render(
        document=document,
        page_width=PAGE_WIDTH,
        kind=lambda block: type(block).__name__,
        is_indented=is_indented,
        is_words=is_words,
        address=lambda svg: f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}",
    )
    return page.encode()
