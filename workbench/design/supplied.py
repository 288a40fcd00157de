"""Turns columns of replicate weights into `Replicates`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
import pandas as pd

from ..errors import DesignError, Notice, listing
from .columns import amounts
from .design import Design
from .replicates import Replicates, ReplicateWeights, left_out
from .scales import choose_scales

_FLAG_CODINGS = ((0, 1), (-1, 1), (1, 2))
"""The ways in which files mark a row as outside or inside a half-sample."""
_ROWS_AT_ONCE = 10_000


@dataclass(frozen=True)
class _Columns:
    """The columns of replicate weights. Where they can be, they are views of the frame and not copies."""

    values: Sequence[np.ndarray]
    divisor: np.ndarray
    """What turns a column into factors on the base weight."""

    def factors(self, number: int) -> np.ndarray:
        return np.asarray(self.values[number] / self.divisor)

    def multipliers(self, numbers: np.ndarray) -> np.ndarray:
        return np.array([self.factors(number) for number in numbers])

    def df(self, domain: np.ndarray) -> float:
        """The rank of the weights in these rows, less one, as in R's survey package."""
        gram, rows = np.zeros((len(self.values), len(self.values))), np.arange(len(self.divisor))[domain]
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            block = np.array([values[rows[start : start + _ROWS_AT_ONCE]] for values in self.values])
            gram += block @ block.T
        return float(np.linalg.matrix_rank(gram, hermitian=True, rtol=1e-12) - 1)


def with_replicates(design: Design, frame: pd.DataFrame, spec: ReplicateWeights, base: object) -> Design:
    """Add the replicates that the columns of `frame` hold. A pattern never takes the `base` weight's column."""
    used = design.weights > 0
    weights = design.weights[used]
    names = _names(frame, spec, base)
    # Successive-difference weights may be negative.
    values = [amounts(frame, name, "replicate weight", signed=True, needed=used) for name in names]
    count, note = len(values), ""
    if (from_flags := _half_sample_factors(values, used, spec)) is not None:
        columns, note = _Columns(from_flags, np.ones(len(used))), ", from half-sample flags"
    else:
        columns = _Columns(values, np.where(used & spec.combined, design.weights, 1.0))

    def factors(number: int) -> np.ndarray:
        return columns.factors(number)[used]

    sizes = [np.average(factors(number), weights=weights) for number in range(count)]
    # With a few unequal PSUs the median strays from 1, and with few bootstrap replicates the mean may.
    typical = min(float(np.median(sizes)), float(np.mean(sizes)), key=lambda size: abs(size - 1))
    notices = _check_size(typical, spec, has_base=base is not None)
    scaling = choose_scales(spec, factors, count, weights)
    others = [name for name in frame.columns if name != base]
    incomplete = _missed_by_pattern(spec, names, others) or _rows_in_no_replicate(spec, factors, count)
    replicates = Replicates(
        f"{count} supplied replicate weights ({scaling.scheme}{note})",
        scaling.scales,
        columns.multipliers,
        by_row=True,
        df=spec.df or columns.df(used),
        center=spec.center,
        columns=tuple(map(str, names)),
    )
    return replace(
        design,
        supplied=replicates,
        supplied_df=None if spec.df else columns.df,
        notices=(*design.notices, *incomplete, *(notices or scaling.notices)),
    )


def _names(frame: pd.DataFrame, spec: ReplicateWeights, base: object) -> list[str]:
    names = spec.matching([name for name in frame.columns if name != base])
    if len(names) < 2:
        raise DesignError(
            f"The replicate weights {spec.columns!r} match {len(names)} columns; at least 2 are needed.",
            "List the columns, or give a pattern such as 'repwt*' or 'w[0-9]*'. A pattern is not a regular "
            "expression or a range of columns.",
        )
    strays = [name for name in names if not any(map(str.isdigit, str(name)))]
    if isinstance(spec.columns, str) and 0 < len(strays) < len(names) / 2:
        raise DesignError(
            f"The replicate weights {spec.columns!r} also match {listing(strays)}.",
            "Narrow the pattern, as in 'w[0-9]*', or list the columns.",
        )
    if spec.rscales is not None and len(spec.rscales) not in (1, len(names)):
        raise DesignError(f"There are {len(names)} replicate weights but {len(spec.rscales)} rscales.")
    return names


def _missed_by_pattern(spec: ReplicateWeights, names: list[str], columns: list[str]) -> tuple[Notice, ...]:
    if not isinstance(spec.columns, str) or not (missed := left_out(names, columns)):
        return ()
    message = (
        f"The pattern {spec.columns!r} takes {len(names)} replicate weights and leaves out {listing(missed, 3)}, so "
        "standard errors may be far too small. In a pattern, [...] stands for one character, and * for any number of "
        "them. Widen it or, if these are all that you mean, list the columns."
    )
    return (Notice("replicates_left_out", message),)


def _rows_in_no_replicate(
    spec: ReplicateWeights, factors: Callable[[int], np.ndarray], count: int
) -> tuple[Notice, ...]:
    """A whole jackknife deletes or doubles every row in some replicate, apart from those sampled with certainty."""
    if spec.type not in ("jackknife", "jk1", "jk2", "jkn"):
        return ()
    changed = reduce(np.logical_or, (np.abs(factors(number) - 1) > 0.1 for number in range(count)))
    if changed.mean() >= 0.5:
        return ()
    message = (
        f"None of the {count} jackknife replicates drops or reweights {1 - changed.mean():.0%} of the rows, so these "
        "add nothing to the variance. Unless they were sampled with certainty, replicate weights are missing from "
        "'columns', and standard errors are too small."
    )
    return (Notice("replicates_left_out", message),)


def _half_sample_factors(values: list[np.ndarray], used: np.ndarray, spec: ReplicateWeights) -> list[np.ndarray] | None:
    """The factors on the base weight, if the columns only flag who is in each half-sample, as those of MEPS do."""
    if spec.type not in ("brr", "fay"):
        return None
    rho = spec.rho or 0.0
    for outside, inside in _FLAG_CODINGS:
        if all(np.isin(column[used], (outside, inside)).all() for column in values):
            return [np.where(column == inside, 2 - rho, rho) for column in values]
    return None


def _check_size(typical: float, spec: ReplicateWeights, has_base: bool) -> tuple[Notice, ...]:
    """Refuse replicate weights that are far from the base weight, and doubt those that are over 7% from it."""
    if abs(typical - 1) <= 0.07:
        return ()
    if spec.combined:
        problem = f"The replicate weights are typically {typical:.3g} times the base weight; they should be near it."
        remedy = "If the columns are factors on the base weight, set combined = false. "
        remedy += "If the base weight is rescaled, rescale them too." if has_base else "Give the base 'weights'."
    else:
        problem = f"The replicate factors are typically {typical:.3g}; they should be near 1."
        remedy = "If the columns are whole weights, set combined = true. If they flag half-samples, set type = 'brr'."
    if not 0.55 < typical < 1.8:
        raise DesignError(problem, remedy)
    return (Notice("replicate_scale", f"{problem} Standard errors may be wrong. {remedy}"),)
