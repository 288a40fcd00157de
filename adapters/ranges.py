"""Reads the years or cycles that a recipe asks for, such as "2007..2018"."""

import re
from collections.abc import Collection

_RANGE = re.compile(r"\s*(\d{4})(?:-\d{4})?\s*\.\.\s*(?:\d{4}-)?(\d{4})\s*")


def expand_ranges(given: object, waves: Collection[str]) -> list[object]:
    """Turn one entry, or a list of them, into a list in which each "first..last" has become the waves it spans.

    A wave is a year ("2004") or a span of years ("2003-2004"), and so is either end of a range. Other entries are
    passed on for the adapter to check. A range must start where a wave starts, and end where one ends.
    """
    entries = list(given) if isinstance(given, list | tuple | range) else [given]
    expanded: list[object] = []
    for entry in entries:
        expanded += _spanned(entry, waves) if isinstance(entry, str) and ".." in entry else [entry]
    return expanded


def _spanned(text: str, waves: Collection[str]) -> list[str]:
    match = _RANGE.fullmatch(text)
    if not match:
        raise ValueError(f'{text!r} is not a range of years, such as "2007..2018".')
    first, last = match.groups()
    if first > last:
        raise ValueError(f"the range {text} runs backwards.")
    for year, verb, possible in (
        (first, "start", {wave[:4] for wave in waves}),
        (last, "end", {wave[-4:] for wave in waves}),
    ):
        if year not in possible:
            nearest = sorted(possible, key=lambda other: (abs(int(other) - int(year)), other))[:2]
            raise ValueError(f"the range {text} cannot {verb} in {year}; it can in {' or '.join(sorted(nearest))}.")
    spanned = [wave for wave in waves if first <= wave[:4] and wave[-4:] <= last]
    if not spanned:
        raise ValueError(f"the range {text} holds no whole cycle.")
    return spanned
