"""Tells the codes for "refused" and "don't know" from the real values of a variable."""

import re
from collections.abc import Iterable

import numpy as np
from scipy.special import pdtrc

from ..design.columns import label
from .code_clusters import cluster_above, cluster_below, may_have_clusters
from .extremes import extreme_values

CHANCE = 0.002
"""A value is taken for a code when the real values would reach it with less than this probability."""
TAIL = 10
"""How many distinct real values describe the end of a distribution."""
LEAST_GAP = 0.1
"""Between 10 and 100, where ages and percentages end, a code must be this share of the range above the rest."""
SPIKE = 5
"""A code that lies among the real values must be more than this many times as common as its neighbours."""

NUMERAL = re.compile(r"-?[0-9]+(?:\.[0-9]+)?")

# 7 to 9; 96 to 99; 995 to 999 and longer; 77, 88 and longer; 555, 666 and longer; 99.9, 999.8, 9.99 and the like.
_HIGH_CODE = re.compile(r"[789]|9[678]|9{2,}[5-9]?|7{2,}|8{2,}|5{3,}|6{3,}|9{2,}\.9*[6-9]|9\.99+|7{2,}\.7+|8{2,}\.8+")
_NEGATIVE_CODE = re.compile(r"-(?:[1-9]|9+[6-9]|6{2,}|7{2,}|8{2,}|9{2,}\.9+)")
_INNER_CODES = (99, 99.9, 777, 888, 999, 999.9, 7777, 8888, 9999, 77777, 88888, 99999, 777777, 999999)
_MOST_CODES = 8

_PHRASE = (
    r"refus(?:ed|al)(?: to answer)?|declined to (?:answer|state)|(?:don.?t|do not|doesn.?t|does not) know|not sure"
    r"|prefer not to (?:say|answer)|no (?:answer|response)|not (?:ascertained|stated|answered|known)"
    r"|(?:\w+ status )?unknown|unk|missing|dk|rf|n/?a|nan|null|not asked|niu|not in universe|bad data|legitimate skip"
    r"|blank \(no answer|logically assigned"
)
_ANSWER = re.compile(rf"(?:[\[(]?-?\d+\W+)?(?:{_PHRASE})(?:\W+(?:or )?(?:{_PHRASE}))*\W*|9+[7-9]|77+|\.", re.IGNORECASE)


def refusal_levels(levels: Iterable[str]) -> list[str]:
    """The levels whose whole name says that there was no answer, and those that are codes among words."""
    names = {level: level.strip() for level in levels}
    numbers = {level: float(name) for level, name in names.items() if NUMERAL.fullmatch(name)}
    codes = {level for level, number in numbers.items() if is_high_code(number) or _is_negative_code(number)}
    if any(re.search("[0-9]", level) for level in names if level not in codes):
        # Beside levels such as "0" and "10+", a 9 or a -1 may be real.
        codes = {level for level in codes if numbers[level] <= -7}
    return [level for level, name in names.items() if level in codes or _ANSWER.fullmatch(name)]


def refusal_codes(values: np.ndarray) -> list[float]:
    """The values that look like codes, in ascending order. Missing and infinite values are passed over."""
    values = np.asarray(values, float)
    lowest, highest = np.fmin.reduce(values, initial=np.inf), np.fmax.reduce(values, initial=-np.inf)
    if np.isinf([lowest, highest]).any():
        finite = values[np.isfinite(values)]
        return refusal_codes(finite) if len(finite) else []
    codes: list[float] = []
    # Most variables have nothing at either end that could be a code, and need not be sorted.
    if is_high_code(highest) or _is_negative_code(lowest) or may_have_clusters(values, lowest, highest):
        distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
        codes += {*_codes_below(distinct, counts), *cluster_below(distinct, counts)}
        distinct, counts = distinct[len(codes) :], counts[len(codes) :]
        above = _codes_above(distinct, counts)
        codes += cluster_above(distinct, counts, len(above)) or above
        highest = distinct[~np.isin(distinct, codes)][-1]
    if highest > 100:  # In a percentage, a heap at 99 is real.
        rest = values[~np.isin(values, codes)] if codes else values
        for code in _INNER_CODES:
            codes += _codes_within(rest, code) if code <= highest else []
    if not any(is_high_code(code) or _is_negative_code(code) for code in codes):
        # A value such as 32767 or 1,000,000 is as likely a device's or a typist's, and is reported as extreme.
        codes = [] if codes and set(codes) <= set(extreme_values(values)) else codes
    return sorted({float(code) for code in codes})


def code_text(value: float) -> str:
    """A code as it was typed. Stata's floats have single precision, and hold 99.9 as 99.90000153."""
    return label(value) if value % 1 == 0 else f"{value:.7g}"


def is_high_code(value: float) -> bool:
    return _HIGH_CODE.fullmatch(code_text(float(value))) is not None


def _is_negative_code(value: float) -> bool:
    return _NEGATIVE_CODE.fullmatch(code_text(float(value))) is not None


def _codes_above(distinct: np.ndarray, counts: np.ndarray) -> list[float]:
    """The conventional codes at the top of the distribution, from the first one that stands apart from the rest."""
    first = len(distinct)
    while first > max(2, len(distinct) - _MOST_CODES) and is_high_code(distinct[first - 1]):
        first -= 1
    for index in range(first, len(distinct)):
        real, code = distinct[:index], distinct[index]
        if code <= 9 and (real[0] < 0 or (real % 1 != 0).any()):
            continue  # One digit is a code only beside other small whole numbers.
        if code == 96 and not np.isin([97, 98], distinct).any():
            continue  # It is a code only as the first of a series.
        if 10 < code < 100 and code - real[-1] <= LEAST_GAP * (real[-1] - real[0]):
            continue
        if _stands_apart(real, counts[:index], code, counts[index]):
            return list(distinct[index:])
    return []


def _codes_below(distinct: np.ndarray, counts: np.ndarray) -> list[float]:
    """The negative codes. In a variable whose real values can be negative, they must lie well below those values."""
    last = 0
    while last < min(len(distinct) - 2, _MOST_CODES) and _is_negative_code(distinct[last]):
        last += 1
    if last == 0 or (distinct[:2] == -distinct[::-1][:2]).all():  # A scale such as -2 to 2.
        return []
    if distinct[last] >= 0 and not _runs_below_zero(distinct, counts, last):
        return list(distinct[:last])
    for index in range(last, 0, -1):
        mirrored, people = -distinct[index:][::-1], counts[index:][::-1]
        if distinct[index - 1] <= -7 and _stands_apart(mirrored, people, -distinct[index - 1], counts[index - 1]):
            # Beside -7, -8 or -9, the small negative values are codes too.
            return list(distinct[: last if distinct[last] >= 0 and distinct[index - 1] >= -9 else index])
    return []


def _runs_below_zero(distinct: np.ndarray, counts: np.ndarray, negatives: int) -> bool:
    """Whether the first `negatives` values could be the low end of a score or a change in whole numbers."""
    nearest, floor = distinct[negatives - 1 : negatives + 1]
    if counts.sum() < 30:
        return True
    if (distinct[negatives : negatives + TAIL] % 1 != 0).any() or nearest <= -7 or floor > 4:
        return False
    if floor > 0:
        # Only a thin tail skips 0 by chance.
        return bool(counts[negatives - 1] < 3 and counts[negatives] < 10 and distinct[-1] < 50)
    if (distinct[:negatives] > -7).sum() > 1 or distinct[-1] < 10:
        return True
    # The counts of a real score thin out through 1, 0 and below. A code is a spike, or lies under a floor at 0.
    below, zero, above = counts[negatives - 1 : negatives + 2]
    return not (below > 2 * zero + 5 or (zero >= 10 * below and zero >= above / 2) or zero >= max(above, 20))


def _stands_apart(real: np.ndarray, counts: np.ndarray, code: float, people: int) -> bool:
    """Whether it is unlikely that the real values, in ascending order, would go on to put `people` at `code`."""
    tail, counts = real[-TAIL:], counts[-TAIL:]
    gap = code - tail[-1]
    whole = bool((tail % 1 == 0).all())
    if whole and gap <= 1:
        return False
    small_codes = abs(code) <= 9 and tail[-1] - tail[-2] == 1
    ends_abruptly = counts[-1] >= 5 and (np.diff(tail[-4:]) == 1).all()
    if whole and (small_codes or ends_abruptly):
        if len(real) == 2 and counts.sum() >= 30:
            return gap > 2  # Yes and no.
        return bool(_chance_after_run(counts, gap, people) < CHANCE)
    # Scattered values: an exponential tail must cross the gap and then land on exactly this value.
    scale = (tail[1:] - tail[0]).mean()
    rounding = next((unit for unit in (1, 0.1) if np.allclose(tail / unit, np.round(tail / unit), 0, 1e-3)), 0.01)
    chance = np.exp(-gap / scale) * min(1, rounding / scale)
    # People who share a value are further evidence, but only so far as real values are not shared too.
    repeats = max(1, people / (2 * counts[-5:].max()))
    return bool(chance**repeats < CHANCE)


def _chance_after_run(counts: np.ndarray, gap: float, people: int) -> float:
    """The chance of `people` at `gap` past consecutive whole numbers, if their `counts` go on falling geometrically."""
    last = counts[-1]
    decay = np.clip(last / counts[-2], 0.5, 0.9)
    reaching = pdtrc(people - 1, last * decay**gap)
    if last < 20 and last < 0.1 * counts.sum() and counts.argmax() < len(counts) - 2:
        # A count that has thinned out often has a straggler further on, so an empty gap says little.
        return reaching if gap > 10 else 10 * reaching
    expected_in_gap = last * (decay - decay**gap) / (1 - decay)
    return np.exp(-expected_in_gap) * reaching


def _codes_within(values: np.ndarray, code: float) -> list[float]:
    """A code that is not the largest value: it lies under a few outliers, or is a spike among the real values."""
    people = int(np.count_nonzero(values == code))
    if people < 2:
        return []
    under_outliers = np.count_nonzero(values > code) <= 3
    if under_outliers and (codes := _codes_above(*np.unique(values[values <= code], return_counts=True))):
        return codes
    return [code] if people > SPIKE and _is_spike(values, code, people) else []


def _is_spike(values: np.ndarray, code: float, people: int) -> bool:
    """Whether far more people have `code` than any value near it, apart from round numbers, where answers heap."""
    near, counts = np.unique(values[(values > 0.85 * code) & (values < 1.15 * code)], return_counts=True)
    ordinary = (near % 5 != 0) & ((near < code - 2) | (near > code))
    # A variable of a whole area or clinic has many people at each of its values.
    known = values[~np.isnan(values)]
    if len(near) < 4 and people < SPIKE * len(known) / len(np.unique(known)):
        return False
    return bool(people > SPIKE * counts[ordinary].max(initial=1))
