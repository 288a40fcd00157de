"""Reads columns of a fixed-width text file."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...errors import DataError

_BLANK = ord(" ")


@dataclass(frozen=True)
class Field:
    """Positions count from 1 and include both ends."""

    first: int
    last: int
    decimals: int = 0
    """Implied decimals, for values written without a point."""
    text: bool = False
    """Whether the field may hold letters. If it holds only numbers, it is read as numbers all the same."""


def read_fixed_width(content: bytes, fields: Mapping[str, Field]) -> pd.DataFrame:
    """Lines may be ragged. A field that is blank, a lone point or past the end of its line is missing."""
    lines = [line for line in content.removeprefix(b"\xef\xbb\xbf").splitlines() if line.strip(b" \x1a")]
    if not lines:
        raise DataError("The file has no records.")
    width = max((field.last for field in fields.values()), default=1)
    grid = np.array(lines, dtype=f"S{width}").view(np.uint8).reshape(len(lines), width)
    return pd.DataFrame({name: _column(name, field, grid) for name, field in fields.items()}, range(len(lines)))


def _column(name: str, field: Field, grid: np.ndarray) -> np.ndarray:
    cells = np.maximum(grid[:, field.first - 1 : field.last], _BLANK)
    digits = cells - ord("0")
    if cells.shape[1] <= 15 and (digits <= 9).all():
        return digits @ 10.0 ** np.arange(cells.shape[1])[::-1] / 10**field.decimals
    # Survey codes repeat, so each distinct value is converted once.
    distinct, position = np.unique(cells.view(f"S{cells.shape[1]}")[:, 0], return_inverse=True)
    words = [word.decode("latin-1").strip() for word in distinct.tolist()]
    words = ["" if word == "." else word for word in words]
    numbers = pd.to_numeric(pd.Series(words, dtype=object), errors="coerce").to_numpy(float)
    wrong = [word for word, number in zip(words, numbers, strict=True) if word and not np.isfinite(number)]
    if wrong and field.text:
        return np.array([word or None for word in words], object)[position]
    if wrong:
        raise DataError(
            f"{name}, in columns {field.first} to {field.last}, holds {wrong[0]!r} where a number belongs.",
            "The layout may not be this file's.",
        )
    return (numbers / np.where(["." in word for word in words], 1, 10**field.decimals))[position]
