"""A Markdown extension that turns pages which are written to be read in the repository into pages of a site."""

import html
import re
from pathlib import Path

from latex2mathml.converter import convert
from markdown import Extension, Markdown
from markdown.postprocessors import Postprocessor
from markdown.preprocessors import Preprocessor

README = Path(__file__).parents[2] / "README.md"
HOME_PAGE = "The site has the README here."
"""All that index.md holds. Zensical checks links in the files, so tests/test_manual.py checks the README's."""

LINK_OUT_OF_THE_MANUAL = re.compile(r"\[([^\]]+)\]\(\.\./([^)]+)\)")
EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
EQUATION_NUMBER = re.compile(r"\\tag\{(\w+)\}")


def home_page() -> str:
    """The README, with its links written as if it lay beside the other pages."""
    return re.sub(r"\]\((?!http|#)", "](../", README.read_text("utf-8")).replace("](../docs/", "](")


def as_path(link: re.Match[str]) -> str:
    text, path = link.groups()
    return text if path in text else f"{text} (`{path}`)"


def as_mathml(equation: re.Match[str]) -> str:
    element, latex = equation[1], html.unescape(equation[2])
    mathml = convert(EQUATION_NUMBER.sub("", latex), display="block" if element == "div" else "inline")
    if "\\" in mathml:
        raise ValueError(f"An equation has a command that cannot be converted: {latex}")
    # Browsers do not stretch a bracket that carries an exponent, so large brackets are given a size instead.
    mathml = re.sub(r'<mo [^>]*minsize="([^"]+)"[^>]*>', r'<mo stretchy="false" mathsize="\1">', mathml)
    mathml = mathml.replace(">&#x02032;<", ' class="prime">&#x02032;<')
    if element == "span":
        return mathml
    number = "".join(f"<span>({tag})</span>" for tag in EQUATION_NUMBER.findall(latex))
    return f'<div class="equation"><div>{mathml}</div>{number}</div>'


class Links(Preprocessor):
    """Makes the README the home page. The site has no source files, so a link to one becomes its path."""

    def run(self, lines: list[str]) -> list[str]:
        page = home_page() if lines[0] == HOME_PAGE else "\n".join(lines)
        return LINK_OUT_OF_THE_MANUAL.sub(as_path, page).split("\n")


class Equations(Postprocessor):
    """Writes each equation as MathML, which browsers draw without a script or a network."""

    def run(self, text: str) -> str:
        return EQUATION.sub(as_mathml, text)


class Site(Extension):
    def extendMarkdown(self, md: Markdown) -> None:
        # A higher priority runs sooner: the links come before all else, and the equations after it.
        md.preprocessors.register(Links(md), "site_links", 100)
        md.postprocessors.register(Equations(md), "site_equations", 0)
