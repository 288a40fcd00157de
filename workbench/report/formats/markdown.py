"""The manuscript's part of the report as Markdown."""

import re

from ...presentation.blocks import Block, Heading, Paragraph, Picture, Table, is_indented
from ..document import Document, printable


def as_markdown(document: Document) -> bytes:
    blocks = [f"# {_text(document.title)}", *map(_block, document.manuscript)]
    return ("\n\n".join(blocks) + "\n").encode()


def _block(block: Block) -> str:
    match block:
        case Heading():
            return f"{'#' * (block.level + 1)} {_text(block.text)}"
        case Paragraph():
            return f"**{_text(block.lead)}** {_text(block.text)}" if block.lead else _paragraph(block.text)
        case Picture():
            return f"![{block.name}]({block.path}.png)\n\n**{block.name}.** {_text(block.caption)}"
        case Table():
            return _table(block)


def _table(table: Table) -> str:
    lines = []
    for label, *cells in [table.header, *table.rows]:
        indent = "&emsp;" if is_indented(label) else ""
        lines.append(f"| {indent}{' | '.join(map(_text, [label, *cells]))} |")
    lines.insert(1, "|---" + "|---:" * (len(table.header) - 1) + "|")
    notes = [_paragraph(" ".join(table.notes))] if table.notes else []
    return "\n\n".join([f"**{table.name}.** {_text(table.caption)}", "\n".join(lines), *notes])


def _paragraph(text: str) -> str:
    """Text that cannot be taken for the start of a list or for a rule."""
    return re.sub(r"^(\d+(?=[.)]\s)|(?=[-+=]))(.)", r"\1\\\2", _text(text))


def _text(text: str) -> str:
    return re.sub(r"([\\`*_\[\]|$~&#])", r"\\\1", printable(text)).replace("<", "&lt;").replace(">", "&gt;")
