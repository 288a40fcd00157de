"""Reads and checks the design columns of a data frame."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..data.expressions import Expression
from ..errors import DesignError, did_you_mean, listing
from .design import Design


def column(frame: pd.DataFrame, name: str, role: str) -> pd.Series:
    if name not in frame.columns:
        raise DesignError(f"The {role} column '{name}' is not in the data.", did_you_mean(name, frame.columns))
    return frame[name]


def amounts(frame: pd.DataFrame, source: str, role: str, *, signed: bool = False) -> np.ndarray:
    """A column or an expression as known, finite numbers that, unless `signed`, are not negative."""
    if source in frame.columns or source.isidentifier():
        raw = column(frame, source, role)
    else:
        raw = Expression(source).evaluate(frame)
    numbers = pd.to_numeric(raw, errors="coerce").to_numpy(float, na_value=np.nan)
    if np.isfinite(numbers).all() and (signed or (numbers >= 0).all()):
        return numbers
    missing = raw.isna().to_numpy()
    faults = {
        "missing": missing,
        "text": np.isnan(numbers) & ~missing,
        "infinite": np.isinf(numbers),
        "negative": (numbers < 0) & (not signed),
    }
    found = [f"{fault} in {_examples(raw, rows)}" for fault, rows in faults.items() if rows.any()]
    raise DesignError(
        f"The {role} '{source}' is {'; '.join(found)}.",
        "Correct these rows. A weight of 0 keeps a row in the design and out of the analysis.",
    )


def codes(frame: pd.DataFrame, names: Sequence[str], role: str) -> tuple[np.ndarray, np.ndarray]:
    """Number the distinct labels from 0, in sorted order. Also returns a row that bears each label."""
    combined = np.zeros(len(frame), np.int64)
    for index, name in enumerate(names):
        values = column(frame, name, role)
        numbers, labels = pd.factorize(values, sort=True)
        missing = numbers < 0
        if not pd.api.types.is_numeric_dtype(labels):
            missing |= np.isin(numbers, np.flatnonzero(labels.astype(str).str.strip() == ""))
        if missing.any():
            raise DesignError(
                f"The {role} '{name}' is missing in {_examples(values, missing)}.",
                f"Every row needs its {role}, even one that the analysis leaves out.",
            )
        combined = pd.factorize(combined * len(labels) + numbers, sort=True)[0] if index else numbers
    bearer = np.zeros(combined.max() + 1, np.int64)
    bearer[combined] = np.arange(len(frame))
    return combined, bearer


def label(value: object) -> str:
    """A level or an id as text, the same whether a file held 1 or 1.0."""
    return str(int(value)) if isinstance(value, float | np.floating) and float(value).is_integer() else str(value)


def sampled_fractions(frame: pd.DataFrame, source: str, design: Design) -> np.ndarray:
    """Each stratum's sampling fraction, from fractions or from the population's numbers of PSUs."""
    values, stratum = amounts(frame, source, "fpc"), design.psu_stratum[design.psu]
    given = np.zeros(len(design.psu_counts))
    given[stratum] = values

    def refuse(strata: np.ndarray, problem: str) -> DesignError:
        return DesignError(
            f"The fpc '{source}' {problem} in strata {listing(design.stratum_names[i] for i in strata)}.",
            "Give each stratum's number of PSUs in the population, or the fraction of them sampled.",
        )

    if (varies := ~np.isclose(values, given[stratum], rtol=1e-9, atol=0)).any():
        raise refuse(np.unique(stratum[varies]), "varies")
    if given.max() <= 1:
        return given
    if (short := given < design.psu_counts).any():
        raise refuse(np.flatnonzero(short), "is less than the number of PSUs sampled")
    return design.psu_counts / given


def _examples(values: pd.Series, rows: np.ndarray) -> str:
    first = np.flatnonzero(rows)[:3]
    shown = [f"row {i + 1}" + ("" if pd.isna(values.iloc[i]) else f": {values.iloc[i]}") for i in first]
    count = int(rows.sum())
    return f"{count:,} {'row' if count == 1 else 'rows'} ({', '.join(shown)})"
