"""Finds rows that are not people: a spreadsheet's totals, and the copies that a merge leaves."""

import re
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from ..design.column_memo import ColumnMemo
from ..design.design import Design
from ..errors import listing
from .refusals import code_text, refusal_codes

DOMINANT_SHARE = 0.3
"""A row of totals holds half the weight, or a third if the file has subtotals too."""
WEIGHT_GAP = 10
"""A few rows stand apart when each weighs this many times as much as any other row."""
ROUNDING = 0.002
"""How far, as a share of itself, a rounded total may be from the sum."""
LEAST_COPIES = 0.005
"""Repeated rows are reported only if they make up at least this share of the rows."""

TOTALS = "a row of totals"
"""The `about` of a warning that has found a row of totals."""

_SUMMARY_WORD = re.compile(r"\W*(?:(?:grand )?totals?|sum|mean|average)\W*", re.IGNORECASE)


def dominant_row(weights: np.ndarray) -> int | None:
    """The row that holds a large share of the weight. In a few rows, only a true total counts."""
    row = int(weights.argmax())
    share = weights[row] / weights.sum()
    if len(weights) >= 50:
        return row if share >= DOMINANT_SHARE else None
    return row if len(weights) > 5 and abs(share - 0.5) < 0.01 else None


def heavy_rows(weights: np.ndarray) -> np.ndarray:
    """The rows whose weight is a code such as 999999, or else a few that stand apart and hold much of the weight."""
    heaviest, nothing = weights.max(), np.empty(0, int)
    if re.fullmatch(r"9{4,}(\.9+)?", code_text(heaviest)) and heaviest in refusal_codes(weights):
        return np.flatnonzero(weights == heaviest)
    if len(weights) < 50:
        return nothing
    few = max(3, len(weights) // 50)
    top = np.sort(np.partition(weights, -few - 1)[-few - 1 :])
    gaps = np.flatnonzero(top[1:] >= WEIGHT_GAP * top[:-1])
    if len(gaps) and top[gaps[0] + 1 :].sum() >= DOMINANT_SHARE * weights.sum():
        return np.flatnonzero(weights > top[gaps[0]])
    return nothing


def total_row(columns: ColumnMemo, numbers: Mapping[str, np.ndarray]) -> tuple[int, str] | None:
    """A row that sums up the others, with the evidence for it. `numbers` are some of the columns."""
    last = len(columns.frame) - 1
    sums: dict[int, list[str]] = {}
    for name, values in numbers.items():
        for row in _rows_equal_to_the_rest(values):
            sums.setdefault(row, []).append(name)
    for row, names in sums.items():
        if row in (0, last) or len(names) > 1:
            return row, f"holds the sum of the other rows' {listing(names)}"
    for name, dtype in zip(columns.frame.columns.tolist(), columns.frame.dtypes, strict=True):
        cell = None if dtype.kind in "biuf" else columns[name].array[last]
        if isinstance(cell, str) and _SUMMARY_WORD.fullmatch(cell) and (columns[name] == cell).sum() == 1:
            return last, f"has {cell!r} as its {name}"
    return None


def _rows_equal_to_the_rest(values: np.ndarray) -> Iterator[int]:
    if not np.isfinite(total := values.sum()):
        values = np.where(np.isfinite(values), values, 0)
        total = values.sum()
    for row in {int(values.argmax()), len(values) - 1}:
        value = values[row]
        # With subtotals above it, the last row is a third of the column's sum.
        multiples = (2, 3) if row == len(values) - 1 else (2,)
        if min(abs(total - k * value) for k in multiples) >= ROUNDING * abs(value) or np.count_nonzero(values) <= 10:
            continue
        # Where signs cancel, an ordinary value can equal the sum of the rest by chance.
        if np.count_nonzero(np.abs(values) > 0.9 * abs(value)) == 1:
            yield row


def repeated_rows(frame: pd.DataFrame, design: Design, numbers: Mapping[str, np.ndarray]) -> np.ndarray:
    """The positions of the rows that repeat an earlier one in every column, unless chance could explain them.

    Where people match by chance, many others match in all columns but one. Copies of a row have no such near
    matches. The weights are left out of that test, since a weight may stand for a whole cell of people.
    """
    least = max(3, LEAST_COPIES * len(frame))
    nothing = np.empty(0, int)
    # A mixture of the numbers already in hand tells most files' rows apart.
    weights = design.weights
    mixture = weights + np.euler_gamma * (design.psu if design.clustered else design.psu_stratum[design.psu])
    for index, values in enumerate(numbers.values()):
        known = values if np.isfinite(values.sum()) else np.where(np.isfinite(values), values, -np.e)
        mixture += known * (np.pi / (index + np.e))
    if _repeats(mixture) < least:
        return nothing
    rows, key = np.arange(len(frame)), pd.util.hash_array(mixture)
    others = [position for position, name in enumerate(frame.columns) if name not in numbers]
    # The other columns are read a few at a time, and only in the rows that are still tied.
    for start in range(0, len(others), 4):
        tied = pd.Series(key).duplicated(keep=False).to_numpy()
        rows, key = rows[tied], key[tied]
        if len(rows) < least:
            return nothing
        key += sum(_hashes(frame.iloc[:, position].take(rows), position) for position in others[start : start + 4])
    copies = rows[pd.Series(key).duplicated().to_numpy()]
    if len(copies) < least or len(frame) - len(copies) < max(30, len(frame) / 20):
        return nothing
    kept = [position for position, (_, values) in enumerate(frame.items()) if not _is_weight(values, weights)]
    distinct = frame.iloc[np.delete(np.arange(len(frame)), copies), kept]
    columns = [_hashes(distinct.iloc[:, position], position) for position in range(distinct.shape[1])]
    whole = sum(columns)
    most = min(len(copies), len(distinct)) / 5
    return copies if columns and all(_repeats(whole - column) < most for column in columns) else nothing


def _is_weight(values: pd.Series, weights: np.ndarray) -> bool:
    """Whether a column holds the weights, on any scale. An adapter keeps the file's own beside those that it made."""
    if values.dtype.kind not in "iuf" or weights.min() == weights.max():
        return False
    numbers = values.to_numpy(float, na_value=0)
    return bool(np.allclose(numbers / numbers.sum(), weights / weights.sum(), atol=0))


def _repeats(keys: np.ndarray) -> int:
    ordered = np.sort(keys)
    return int(np.count_nonzero(ordered[1:] == ordered[:-1]))


def _hashes(values: pd.Series, position: int) -> np.ndarray:
    """A number for each value. They differ between columns, so that their sum identifies a row."""
    try:
        codes = pd.factorize(values)[0]
    except TypeError:  # Cells that hold lists.
        codes = pd.factorize(values.astype(str))[0]
    return pd.util.hash_array(codes.astype(np.int64) + (position << 40))
