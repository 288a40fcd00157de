"""Reads and checks the design columns of a data frame."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DesignError, did_you_mean
from ..expressions.expression import Expression

_WAVE_NAME = re.compile(r"wave|cycle|year|yr$|round|survey|source|study|cohort|period|release", re.IGNORECASE)


def column(frame: pd.DataFrame, name: str, role: str) -> pd.Series:
    """The column of this name. Its `role` in the design is for the error if there is none."""
    if name not in frame.columns:
        words = re.findall(r"\w+", str(name))
        if name in frame.index.names:
            hint = "It is the frame's index; reset_index() makes it a column."
        elif len(parts := [word for word in words if word in frame.columns]) > 1:
            hint = f"Give several columns as a list: {parts}."
        else:
            hint = did_you_mean(name, frame.columns)
        raise DesignError(f"The {role} column '{name}' is not in the data.", hint)
    return frame[name]


def amounts(
    frame: pd.DataFrame, source: str, role: str, *, signed: bool = False, needed: np.ndarray | None = None
) -> np.ndarray:
    """A column or an expression as known, finite numbers that, unless `signed`, are not negative.

    Outside the rows that are `needed`, a missing value is read as 0.
    """
    if source in frame.columns or str(source).isidentifier():
        raw = column(frame, source, role)
    else:
        raw = Expression(source).evaluate(frame)
    numeric = raw if raw.dtype.kind in "iuf" else pd.to_numeric(raw, errors="coerce")
    numbers = numeric.to_numpy(float, na_value=np.nan)
    if np.isfinite(numbers).all() and (signed or (numbers >= 0).all()):
        return numbers
    missing = raw.isna().to_numpy()
    if needed is not None:
        numbers, missing = np.where(missing & ~needed, 0.0, numbers), missing & needed
    faults = {
        "missing": missing,
        "text": np.isnan(numbers) & ~missing,
        "infinite": np.isinf(numbers),
        "negative": (numbers < 0) & (not signed),
    }
    found = [f"{fault} in {_examples(raw, rows)}" for fault, rows in faults.items() if rows.any()]
    if not found:
        return numbers
    remedy = "Correct these rows."
    if role == "weight" and missing.any():
        operand = as_operand(frame, source)
        remedy = (
            f"If the weight is blank for people outside a subsample, write weights = 'coalesce({operand}, 0)': a "
            "weight of 0 keeps a row in the design and out of the analysis. Otherwise correct these rows."
        )
    elif role == "weight":
        remedy += " A weight of 0 keeps a row in the design and out of the analysis."
    raise DesignError(f"The {role} '{source}' is {'; '.join(found)}.", remedy)


def as_operand(frame: pd.DataFrame, source: str) -> str:
    """A column's name or an expression, written so that it can stand within another expression."""
    if source.isidentifier():
        return source
    return f"`{source}`" if source in frame.columns else f"({source})"


def codes(frame: pd.DataFrame, names: Sequence[str], role: str) -> tuple[np.ndarray, np.ndarray]:
    """Number the distinct labels from 0, in sorted order. Also returns the position of one row with each label."""
    combined = np.zeros(len(frame), np.int64)
    for index, name in enumerate(names):
        values = column(frame, name, role)
        numbers, labels = _sorted_codes(values)
        missing = numbers < 0
        if not pd.api.types.is_numeric_dtype(labels):
            missing |= np.isin(numbers, np.flatnonzero(labels.astype(str).str.strip() == ""))
        if missing.any():
            raise DesignError(
                f"The {role} '{name}' is missing in {_examples(values, missing)}.",
                f"Every row needs its {role}, even one that the analysis leaves out.",
            )
        combined = pd.factorize(combined * len(labels) + numbers, sort=True)[0] if index else numbers
    example_rows = np.zeros(combined.max() + 1, np.int64)
    example_rows[combined] = np.arange(len(frame))
    return combined, example_rows


def _sorted_codes(values: pd.Series) -> tuple[np.ndarray, Any]:
    """What `pandas.factorize` gives when it sorts. Whole numbers in a narrow range are counted, which is quicker."""
    if isinstance(values.dtype, np.dtype) and values.dtype.kind == "i":
        numbers = values.to_numpy(np.int64)
        if int(numbers.max()) - int(lowest := numbers.min()) < len(numbers):
            is_used = np.bincount(above := numbers - lowest) > 0
            return (np.cumsum(is_used) - 1).take(above), np.flatnonzero(is_used) + lowest
    return pd.factorize(values, sort=True)


def cells(frame: pd.DataFrame, names: Sequence[str]) -> tuple[np.ndarray, list[str]]:
    """Number the cells within which a subsample was drawn, and name each, as in "case is 1 and stage is 2"."""
    cell, example_rows = codes(frame, names, "cell")
    parts = [[f"{name} is {label(value)}" for value in frame[name].iloc[example_rows].tolist()] for name in names]
    return cell, [" and ".join(each) for each in zip(*parts, strict=True)] or ["the first phase"]


def label(value: object) -> str:
    """A level or an id as text, the same whether a file held 1 or 1.0."""
    return str(int(value)) if isinstance(value, float | np.floating) and float(value).is_integer() else str(value)


def names_a_wave(name: object) -> bool:
    """Whether a column's name suggests that it tells pooled waves or surveys apart."""
    return bool(_WAVE_NAME.search(str(name)))


def _examples(values: pd.Series, rows: np.ndarray) -> str:
    first = np.flatnonzero(rows)[:3]
    shown = [f"row {i + 1}" + ("" if pd.isna(values.iloc[i]) else f": {values.iloc[i]}") for i in first]
    count = int(rows.sum())
    return f"{count:,} {'row' if count == 1 else 'rows'} ({', '.join(shown)})"


def is_in_order_of_appearance(values: pd.Series) -> bool:
    """Whether an unordered category lists its levels as the rows first meet them, as Arrow and polars do.

    Rows that are sorted by the category meet any order in that way, so they are no evidence.
    """
    if not isinstance(values.dtype, pd.CategoricalDtype) or values.cat.ordered:
        return False
    known = values.cat.codes[values.cat.codes >= 0]
    return pd.Series(known.unique()).is_monotonic_increasing and not known.is_monotonic_increasing


def with_arbitrary_levels_sorted(frame: pd.DataFrame, schema: Any) -> pd.DataFrame:
    """Sort the levels of an Arrow table's encoded text, so that its first row does not choose the reference level.

    The `schema` of a table from pandas or R says so, and its levels are in the order that someone gave them.
    """
    if not {b"pandas", b"r"} & set(schema.metadata or ()):
        for name, values in frame.items():
            if is_in_order_of_appearance(values):
                frame[name] = values.cat.reorder_categories(values.cat.categories.sort_values())
    return frame
