"""Recognizes a model's columns under the names that R, Stata and SAS give them."""

import re
from collections.abc import Sequence

from ..errors import ExpressionError
from ..formula.factors import Factor
from ..formula.matrices import Column

_INTERCEPTS = (["intercept"], ["cons"], ["constant"])


def recognize(name: str, columns: Sequence[Column]) -> str:
    """Our name for the one column that `name` can mean; otherwise `name` itself."""
    if name in [column.name for column in columns]:
        return name
    written = re.split(r"(?<!:):(?!:)|[#*]", name)
    for respell in (_from_stata, _from_r):
        parts = sorted(_plain(respell(part)) for part in written)
        if parts in _INTERCEPTS:
            parts = []
        found = [column.name for column in columns if parts in (_parts(column, False), _parts(column, True))]
        if len(found) == 1:
            return found[0]
    return name


def _parts(column: Column, by_variable: bool) -> list[str]:
    """Each factor of a column with its level. `by_variable` calls C(race, ref='2') just race, as Stata does."""

    def name(factor: Factor) -> str:
        return factor.arguments()[0].name if by_variable and factor.function == "C" else factor.name

    return sorted(_plain(name(factor) + (level or "")) for factor, level in column.parts)


def _from_stata(part: str) -> str:
    """Stata writes `c.age` and `2.sex`."""
    return re.sub(r"^(\d+)(?:bn)?\.(.+)", r"\2\1", part.strip().removeprefix("c."))


def _from_r(part: str) -> str:
    """R writes a factor in its own spelling and then the level, as in `I(age^2)` and `relevel(race, "2")3`."""
    for bracket in re.finditer(r"\)", part):
        try:
            return Factor.parse(part[: bracket.end()]).name + part[bracket.end() :].removesuffix("TRUE")
        except ExpressionError:
            continue
    return part


def _plain(text: str) -> str:
    """R runs a variable and its level together, perhaps around factor(); SAS may put a space between them."""
    return re.sub(r"(as\.)?factor\(|^c\(|\[t\.|[\s_`()\[\]]", "", text.lower())
