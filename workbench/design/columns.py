"""Reads and checks the design columns of a data frame."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..data.expressions import Expression
from ..errors import DesignError, did_you_mean, listing
from .design import Design
from .replicates import Replicates, ReplicateWeights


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


def supplied_replicates(frame: pd.DataFrame, spec: ReplicateWeights, weights: np.ndarray, base: object) -> Replicates:
    """The replicates that the columns of `frame` hold. A pattern never takes the `base` weight's column."""
    names = spec.matching([name for name in frame.columns if name != base])
    if len(names) < 2:
        raise DesignError(f"The replicate weights {spec.columns!r} match {len(names)} columns; 2 are the least.")
    if spec.rscales is not None and len(spec.rscales) != len(names):
        raise DesignError(f"There are {len(names)} replicate weights but {len(spec.rscales)} rscales.")
    # Successive-difference weights may be negative. These are views of the frame, not copies.
    columns = [amounts(frame, name, "replicate weight", signed=True) for name in names]
    used = weights > 0
    divisor = np.where(used, weights, 1.0) if spec.combined else np.ones(len(weights))
    typical = np.median([np.average((values / divisor)[used], weights=weights[used]) for values in columns])
    if not 0.5 < typical < 2:
        raise DesignError(
            f"The replicate weights are typically {typical:.3g} times the base weight; they should be near it.",
            "Set combined = false if the columns are factors on the base weight, and true if they are whole "
            "weights. If the base weight is rescaled, rescale them too.",
        )
    return Replicates(
        f"{len(names)} supplied replicate weights ({spec.type})",
        spec.scales(len(names)),
        lambda numbers: np.array([columns[number] / divisor for number in numbers]),
        by_row=True,
        df=spec.df or _rank(columns) - 1,
        center=spec.center,
    )


def _rank(columns: Sequence[np.ndarray]) -> int:
    gram = np.zeros((len(columns), len(columns)))
    for start in range(0, len(columns[0]), 10_000):
        block = np.array([values[start : start + 10_000] for values in columns])
        gram += block @ block.T
    return int(np.linalg.matrix_rank(gram, hermitian=True, rtol=1e-12))


def _examples(values: pd.Series, rows: np.ndarray) -> str:
    first = np.flatnonzero(rows)[:3]
    shown = [f"row {i + 1}" + ("" if pd.isna(values.iloc[i]) else f": {values.iloc[i]}") for i in first]
    count = int(rows.sum())
    return f"{count:,} {'row' if count == 1 else 'rows'} ({', '.join(shown)})"
