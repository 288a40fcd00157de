"""The codes of a raw NHIS variable that are not amounts: from the year's SAS formats, or else by NHIS's convention."""

import re
from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from workbench import Request
from workbench.data import SpecialCode
from workbench.errors import DataError, DownloadError

from ..cdc import nhis_layout
from ..sas_layout import parse_formats, parse_layout
from .files import parts_of

RARE = 0.005
"""A 95 or 995 that a smaller share of people hold is taken for a top code, such as "95+ cigarettes"."""
_NO_ANSWER = re.compile(r"refused|not (ascertained|available)|don.?t know|unknown|undefinable", re.IGNORECASE)
_END_OF_FIELD = re.compile(r"9+[5-9]|88+")
_DECIMAL_CODE = re.compile(r"9{2,}\.9*[6-9]")


def special_codes(request: Request, columns: Mapping[str, pd.Series]) -> dict[str, dict[float, SpecialCode]]:
    formats = _formats(request, columns)
    return {
        name: by_label(formats[name]) if name in formats else by_convention(values) for name, values in columns.items()
    }


def real_values(request: Request, columns: Collection[str]) -> dict[str, list[tuple[float, float]]]:
    """A format labels every code of its variable, so any value that it does not mark as one is real."""
    return {name: [(-np.inf, np.inf)] for name, labels in _formats(request, columns).items() if by_label(labels)}


def by_label(labels: Mapping[float, str]) -> dict[float, SpecialCode]:
    codes = {}
    for code, words in labels.items():
        if _NO_ANSWER.match(words):
            codes[code] = SpecialCode(words, is_answer=False)
        # A label that repeats its code, such as "95+ drinks", is a top code.
        elif _END_OF_FIELD.fullmatch(f"{code:.10g}") and f"{code:.10g}" not in words:
            codes[code] = SpecialCode(words, is_answer=True)
    return codes


def by_convention(values: pd.Series) -> dict[float, SpecialCode]:
    """NHIS fills a field with nines and ends it in 7, 8 or 9 for no answer, and in 5 or 6 for one such as "Never".

    Such values are codes, however common, if the real ones stop short of them.
    """
    known = values.dropna().to_numpy(float)
    if not len(known) or not np.isfinite(known).all():
        return {}
    if (known % 1 != 0).any():
        highest = np.unique(known)[-4:].tolist()
        return {code: SpecialCode("", is_answer=False) for code in highest if _DECIMAL_CODE.fullmatch(f"{code:.10g}")}
    top = 10 ** len(str(int(known.max()))) - 1
    if not _has_gap_below_codes(known, top):
        return {}
    codes = {float(code): SpecialCode("", is_answer=False) for code in range(top - 2, top + 1)}
    if top > 9 and (known == top - 3).any():
        codes[top - 3] = SpecialCode("", is_answer=True)
    if top > 9 and (known == top - 4).mean() >= RARE:
        codes[top - 4] = SpecialCode("", is_answer=True)
    return codes


def _has_gap_below_codes(known: np.ndarray, top: int) -> bool:
    if top == 9:
        # A scale of 0 to 4 may have a 6 for "Unable to", and so its gap at 5.
        return bool(known.max() >= 7 and not np.isin([5, 6], known).all())
    coded, just_below = (known >= top - 4).sum(), ((known >= top - 8) & (known < top - 4)).sum()
    return bool(coded > 10 * just_below)


def _formats(request: Request, columns: Collection[str]) -> dict[str, dict[float, str]]:
    """The value labels of those columns for which a SAS program of the year can be had and gives any."""
    year, sought = int(request.wave), set(columns)
    found: dict[str, dict[float, str]] = {}
    if year >= 2019 or request.cache.demo:
        return found
    for part in parts_of(year):
        if not sought:
            break
        try:
            program = request.cache.fetch_reference(nhis_layout(year, part), optional=True).read_text("latin-1")
            held = sought.intersection(parse_layout(program).fields)
        except (DownloadError, DataError):
            break
        found |= {name: labels for name, labels in parse_formats(program).items() if name in held and labels}
        sought -= held
    return found
