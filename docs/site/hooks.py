"""Turns pages that are written to be read in the repository into a site. MkDocs calls the functions named `on_...`."""

import html
import logging
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

log = logging.getLogger("mkdocs.hooks")

LINK_OUT_OF_THE_MANUAL = re.compile(r"\[([^\]]+)\]\(\.\./([^)]+)\)")
EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
EQUATION_NUMBER = re.compile(r"\\tag\{(\w+)\}")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Make the README the home page, with its links written as if it lay beside the other pages."""
    readme = (Path(config.docs_dir).parent / "README.md").read_text("utf-8")
    from_docs = re.sub(r"\]\((?!http|#)", "](../", readme).replace("](../docs/", "](")
    files.append(File.generated(config, "index.md", content=from_docs))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    """Point links to the README at the home page. The site has no source files, so a link to one becomes its path."""

    def as_path(link: re.Match[str]) -> str:
        text, path = link.groups()
        return text if path in text else f"{text} (`{path}`)"

    return LINK_OUT_OF_THE_MANUAL.sub(as_path, markdown.replace("](../README.md", "](index.md"))


def on_page_content(content: str, page: Page, **_: object) -> str:
    """Write each equation as MathML, which browsers draw without a script or a network."""

    def as_mathml(equation: re.Match[str]) -> str:
        element, latex = equation[1], html.unescape(equation[2])
        mathml = convert(EQUATION_NUMBER.sub("", latex), display="block" if element == "div" else "inline")
        if "\\" in mathml:
            log.warning("%s has an equation with a command that cannot be converted: %s", page.file.src_uri, latex)
        # Browsers do not stretch a bracket that carries an exponent, so large brackets are given a size instead.
        mathml = re.sub(r'<mo [^>]*minsize="([^"]+)"[^>]*>', r'<mo stretchy="false" mathsize="\1">', mathml)
        mathml = mathml.replace(">&#x02032;<", ' class="prime">&#x02032;<')
        if element == "span":
            return mathml
        number = "".join(f"<span>({tag})</span>" for tag in EQUATION_NUMBER.findall(latex))
        return f'<div class="equation"><div>{mathml}</div>{number}</div>'

    return EQUATION.sub(as_mathml, content)
