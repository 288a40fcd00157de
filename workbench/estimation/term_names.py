"""Recognizes a model's columns under the names that R, Stata and SAS give them."""

import re
from collections.abc import Sequence

from .matrices import Column


def recognize(name: str, columns: Sequence[Column]) -> str:
    """Our name for the one column that `name` can mean; otherwise `name` itself."""
    if name in [column.name for column in columns]:
        return name
    parts = sorted(_plain(_respelt(part)) for part in re.split("[:#*]", name))
    parts = [] if parts in (["intercept"], ["cons"], ["constant"]) else parts
    found = [c.name for c in columns if parts == sorted(_plain(factor.name + (key or "")) for factor, key in c.parts)]
    return found[0] if len(found) == 1 else name


def _respelt(part: str) -> str:
    """Stata writes `c.age` and `2.sex`."""
    return re.sub(r"^(\d+)(?:bn)?\.(.+)", r"\2\1", part.strip().removeprefix("c."))


def _plain(text: str) -> str:
    """R runs a variable and its level together, perhaps around factor(); SAS may put a space between them."""
    return re.sub(r"(as\.)?factor\(|^c\(|\[t\.|[\s_`()\[\]]", "", text.lower())
