"""A data frame with its sampling design."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, get_args
from uuid import uuid4

import numpy as np
import pandas as pd

from ..data.expressions import Expression
from ..errors import DesignError, Notice, did_you_mean, listing
from . import columns
from .design import Design, LonelyRule
from .replicates import ReplicateWeights
from .supplied import with_replicates


@dataclass(frozen=True)
class FlowStep:
    """One reason for leaving the analysis, with the people that it removed and those who remain."""

    reason: str
    removed: int
    remaining: int


class Survey:
    """A sample and its design. It is never changed: `where` and `assign` return new ones.

    Args:
        frame: One row a person, or one row a person and imputed copy.
        weights: A column or an expression. Rows of weight 0 stay in the design, outside the domain.
        strata, psu: A column, or several that together make the label. PSUs are nested in strata.
        fpc: A column or an expression: the number of PSUs in the stratum's population, or the fraction sampled.
        lonely_psu: What a stratum with one PSU contributes: `error`, `adjust`, `average` or `certainty`.
        replicates: Replicate weights among the columns, as `ReplicateWeights` or a dict of its options.
        imputation: The column that numbers multiply imputed copies.
        id: The column that identifies a row in the calibrated weights; by default the frame's index.
        name: What messages and results call the sample.
        sources: Names of the draws of PSUs that the rows come from. Two samples that share a source and a
            stratum and PSU label share that PSU, and are refused as a pair.
        overlaps: Sources that hold some of the same people under other labels, and so are refused too.
    """

    def __init__(
        self,
        frame: pd.DataFrame,
        weights: str | None = None,
        strata: str | Sequence[str] | None = None,
        psu: str | Sequence[str] | None = None,
        *,
        fpc: str | None = None,
        lonely_psu: LonelyRule = "error",
        replicates: ReplicateWeights | Mapping[str, Any] | None = None,
        imputation: str | None = None,
        id: str | None = None,
        name: str | None = None,
        sources: Sequence[str] = (),
        overlaps: Sequence[str] = (),
    ) -> None:
        _check_frame(frame)
        if lonely_psu not in get_args(LonelyRule):
            raise DesignError(f"lonely_psu cannot be {lonely_psu!r}.", did_you_mean(lonely_psu, get_args(LonelyRule)))
        if not isinstance(weights, str | None):
            raise DesignError("weights must be a column's name or an expression.", "Add the values as a column.")
        if isinstance(replicates, Mapping):
            replicates = ReplicateWeights.parse(replicates, "replicates")
        self._frame = frame.copy(deep=False)
        self.weight_source, self.strata, self.psu, self.fpc = weights, _names(strata), _names(psu), fpc
        self.lonely_psu, self.replicates, self.imputation = lonely_psu, replicates, imputation
        self.id, self.name = id, name
        self.sources: frozenset[object] = frozenset(_names(sources) or [uuid4()])
        self.overlaps = frozenset(_names(overlaps))
        if id is not None:
            columns.column(frame, id, "id")
        self._copy_rows = self._split_copies()
        self._designs = [self._build(frame if imputation is None else frame.iloc[rows]) for rows in self._copy_rows]
        self._weights = np.zeros(len(frame))
        for rows, design in zip(self._copy_rows, self._designs, strict=True):
            self._weights[rows] = design.weights
        self._weights.flags.writeable = False
        self.domain = np.ones(len(frame), bool)
        self.flow: tuple[FlowStep, ...] = (FlowStep("in the sample", 0, self.n),)
        if not self._weights.all():
            self._restrict(self._weights > 0, "weight is positive")

    @property
    def frame(self) -> pd.DataFrame:
        """Every row, in the domain or not."""
        return self._frame.copy(deep=False)

    @property
    def weights(self) -> np.ndarray:
        """Every row's weight."""
        return self._weights

    @property
    def ids(self) -> pd.Index:
        """Of the domain's rows."""
        ids = self._frame.index if self.id is None else pd.Index(self._frame[self.id])
        return ids if self.domain.all() else ids[self.domain]

    @property
    def n(self) -> int:
        """The people in the domain; with imputed copies, their average number."""
        return round(int(np.count_nonzero(self.domain)) / len(self._copy_rows))

    @property
    def df(self) -> float:
        """The design degrees of freedom of the domain."""
        return self.copies[0].design().df

    @property
    def copies(self) -> list[Self]:
        """One survey for each imputed copy, or just this one."""
        if self.imputation is None:
            return [self]
        copies = []
        for rows, design in zip(self._copy_rows, self._designs, strict=True):
            one = copy.copy(self)
            one._frame, one._weights, one.domain = self._frame.iloc[rows], design.weights, self.domain[rows]
            one.imputation, one._copy_rows, one._designs = None, [slice(None)], [design]
            copies.append(one)
        return copies

    def design(self) -> Design:
        """The design of the domain's rows, as arrays."""
        return self.whole_design() if self.domain.all() else self.whole_design().take(self.domain)

    def whole_design(self) -> Design:
        """The design of every row, in the domain or not."""
        if self.imputation is not None:
            raise DesignError("Imputed copies are never stacked.", "Take the design of each of `copies`.")
        return self._designs[0]

    def where(self, condition: str | np.ndarray | pd.Series, reason: str | None = None) -> Self:
        """Narrow the domain to rows where the condition is known to hold. The design keeps every PSU."""
        narrowed = copy.copy(self)
        if not isinstance(condition, str):
            narrowed._restrict(self._mask(condition), reason or "condition")
            return narrowed
        whole = Expression(condition)
        for part in [whole] if reason else whole.conjuncts():
            # Rows that have already left cannot make a later condition undefined.
            holds = narrowed.domain.copy()
            holds[narrowed.domain] = part.holds(self._columns_for(part).loc[narrowed.domain])
            narrowed._restrict(holds, reason or part.text)
        return narrowed

    def assign(self, **variables: Any) -> Self:
        """Add or replace variables, each an expression or one value a row. The design stays as it is."""
        changed = copy.copy(self)
        changed._frame = self.frame
        for name, value in variables.items():
            # pandas would match its row numbers to the survey's labels.
            numbered = isinstance(value, pd.Series) and value.index.equals(pd.RangeIndex(len(self._frame)))
            if numbered and not value.index.equals(self._frame.index):
                raise DesignError(f"The index of {name} is not the survey's.", "Pass an array, or use `frame.index`.")
            changed._frame[name] = Expression(value).evaluate(changed._frame) if isinstance(value, str) else value
        return changed

    def named(self, name: str) -> Self:
        """The same survey under another name."""
        renamed = copy.copy(self)
        renamed.name = name
        return renamed

    def __repr__(self) -> str:
        design = self.copies[0].design()
        facts = [f"{self.n:,} people", f"{design.active.sum():,} strata", f"{design.occupied.sum():,} PSUs"]
        if self.imputation is not None:
            facts.append(f"{len(self._copy_rows)} imputed copies")
        return f"<Survey{f' {self.name}' if self.name else ''}: {', '.join(facts)}, {design.df:g} df>"

    def _columns_for(self, expression: Expression) -> pd.DataFrame:
        wanted = list(expression.variables)
        return self._frame[wanted] if set(wanted) <= set(self._frame.columns) else self._frame

    def _mask(self, condition: np.ndarray | pd.Series) -> np.ndarray:
        if isinstance(condition, pd.Series) and not condition.index.equals(self._frame.index):
            raise DesignError("The condition's index is not the survey's.", "Build it from `survey.frame`.")
        values = pd.Series(condition)
        if len(values) != len(self._frame) or not pd.api.types.is_bool_dtype(values):
            raise DesignError("A condition must be an expression, or one true or false value for each row.")
        return values.to_numpy(bool, na_value=False)

    def _restrict(self, keep: np.ndarray, reason: str) -> None:
        before = self.n
        self.domain = self.domain & keep
        self.domain.flags.writeable = False
        if not all(self.domain[rows].any() for rows in self._copy_rows):
            raise DesignError(
                f"Nobody is left{f' in {self.name}' if self.name else ''}: none of the {before:,} people "
                f'remaining meets "{reason}".',
                "Check the condition, and the variable's units and codes.",
            )
        self.flow = (*self.flow, FlowStep(reason, before - self.n, self.n))

    def _split_copies(self) -> list[Any]:
        if self.imputation is None:
            return [slice(None)]
        number, _ = columns.codes(self._frame, [self.imputation], "imputation index")
        sizes = np.bincount(number)
        if len(sizes) < 2 or len(set(sizes)) > 1:
            raise DesignError(
                f"The imputation index '{self.imputation}' marks copies of {listing(sizes)} rows.",
                "There must be at least two copies, each with one row for every person.",
            )
        return [np.flatnonzero(number == index) for index in range(len(sizes))]

    def _build(self, frame: pd.DataFrame) -> Design:
        rows = len(frame)
        weights = columns.amounts(frame, self.weight_source, "weight") if self.weight_source else np.ones(rows)
        stratum, bearers = columns.codes(frame, self.strata, "stratum")
        parts = [map(columns.label, frame[name].iloc[bearers].tolist()) for name in self.strata]
        names = ["/".join(labels) for labels in zip(*parts, strict=True)] or ["(the whole sample)"]
        within = columns.codes(frame, self.psu, "PSU")[0] if self.psu else np.arange(rows)
        design = replace(Design.from_codes(weights, stratum, within, names, bool(self.psu)), lonely_psu=self.lonely_psu)
        if self.fpc is not None:
            design = replace(design, sampled_fraction=columns.sampled_fractions(frame, self.fpc, design))
            if self.weight_source is None and design.sampled_fraction.all():
                design = replace(design, weights=1 / design.sampled_fraction[stratum])
            if (design.sampled_fraction == 1).all():
                message = f"By the fpc '{self.fpc}' every PSU was sampled, so this sample adds no variance."
                design = replace(design, notices=(Notice("census", f"{message} If that is not so, remove 'fpc'."),))
        if self.replicates is not None and design.weights.any():
            design = with_replicates(design, frame, self.replicates, self.weight_source)
        return design


def _names(given: str | Sequence[str] | None) -> tuple[str, ...]:
    return () if given is None else (given,) if isinstance(given, str) else tuple(given)


def _check_frame(frame: pd.DataFrame) -> None:
    if not isinstance(frame, pd.DataFrame):
        raise DesignError(f"A survey needs a pandas DataFrame, not {type(frame).__name__}.")
    if len(frame) == 0:
        raise DesignError("The data have no rows.")
    if frame.columns.has_duplicates:
        raise DesignError(f"These columns appear twice: {listing(frame.columns[frame.columns.duplicated()])}.")
