"""A data frame with its sampling design."""

import copy
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, Self, get_args
from uuid import uuid4

import numpy as np
import pandas as pd

from ..data.expressions import Expression
from ..errors import DataError, DesignError, Notice, WorkbenchError, did_you_mean, listing
from . import columns
from .design import Design, LonelyRule
from .flow import FlowStep
from .replicates import ReplicateWeights
from .supplied import with_replicates

__all__ = ["FlowStep", "Survey"]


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
        self._copy_rows, self._copy_labels = self._split_copies()
        self._designs = [self._build(frame if imputation is None else frame.iloc[rows]) for rows in self._copy_rows]
        self._weights = np.zeros(len(frame))
        for rows, design in zip(self._copy_rows, self._designs, strict=True):
            self._weights[rows] = design.weights
        self._weights.flags.writeable = False
        self.domain = np.ones(len(frame), bool)
        self.flow: tuple[FlowStep, ...] = (FlowStep("in the sample", 0, self.n),)
        # For a row that only an unknown value keeps out, the position in `flow` of the step at which it left; else 0.
        self._lost_at = np.zeros(len(frame), np.int16)
        if not self._weights.all():
            self._restrict("weight is positive", false=self._weights == 0)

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
        return self._per_copy(np.count_nonzero(self.domain))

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
            one._copy_labels, one._lost_at = (), self._lost_at[rows]
            copies.append(one)
        return copies

    @property
    def imputation_labels(self) -> tuple[Any, ...]:
        """Each imputed copy's value in the `imputation` column, in the order of `copies`. Empty without copies."""
        return self._copy_labels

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
            false, unknown = self._read_mask(condition)
            narrowed._restrict(reason or "condition", false=false, unknown=unknown)
            return narrowed
        whole = Expression(condition)
        for part in [whole] if reason else whole.conjuncts():
            truth = narrowed._truth(part)
            narrowed._restrict(reason or part.text, false=truth == 0, unknown=np.isnan(truth), variables=part.variables)
        return narrowed

    def complete_cases(self, variables: Sequence[str]) -> Self:
        """Narrow the domain to people with all these variables known. The design keeps every PSU.

        Each variable that removes someone adds the step "X is known" to `flow`, and its losses count as unknown.
        """
        narrowed = copy.copy(self)
        for variable in _names(variables):
            if variable not in self._frame.columns:
                raise DataError(
                    f"{self.name or 'The survey'} has no variable '{variable}'.",
                    did_you_mean(variable, self._frame.columns),
                )
            missing = np.asarray(self._frame[variable].array.isna())
            if (missing & narrowed.domain).any():
                nobody = np.zeros(len(missing), bool)
                narrowed._restrict(f"{variable} is known", false=nobody, unknown=missing, variables=[variable])
        return narrowed

    def lost_to_unknown(self) -> dict[FlowStep, int]:
        """For each step of `flow`, the people whom nothing but an unknown value keeps out of the domain.

        They left at that step because its condition was unknown, and no later condition is known to be false for
        them. So the counts add up to the same total in whatever order the conditions were given.
        """
        rows = np.bincount(self._lost_at, minlength=len(self.flow))
        rows[0] = 0
        return {step: min(self._per_copy(count), step.unknown) for step, count in zip(self.flow, rows, strict=True)}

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

    def _per_copy(self, rows: int | np.integer) -> int:
        return round(int(rows) / len(self._copy_rows))

    def _truth(self, condition: Expression) -> np.ndarray:
        """The condition as 1, 0 or NaN (unknown), in the domain and in the rows lost to unknown values."""
        wanted = list(condition.variables)
        frame = self._frame[wanted] if set(wanted) <= set(self._frame.columns) else self._frame
        truth = np.full(len(frame), np.nan)
        truth[self.domain] = condition.truth(frame.loc[self.domain])
        lost = self._lost_at > 0
        if lost.any():
            # Rows that have already left cannot make a later condition an error; it just stays unknown for them.
            with suppress(WorkbenchError):
                truth[lost] = condition.truth(frame.loc[lost])
        return truth

    def _read_mask(self, condition: np.ndarray | pd.Series) -> tuple[np.ndarray, np.ndarray]:
        """The rows where a mask is false, and those where it is missing."""
        if isinstance(condition, pd.Series) and not condition.index.equals(self._frame.index):
            raise DesignError("The condition's index is not the survey's.", "Build it from `survey.frame`.")
        values = pd.Series(condition)
        if len(values) != len(self._frame) or not pd.api.types.is_bool_dtype(values):
            raise DesignError("A condition must be an expression, or one true or false value for each row.")
        return ~values.to_numpy(bool, na_value=True), values.isna().to_numpy()

    def _restrict(
        self, reason: str, *, false: np.ndarray, unknown: np.ndarray | None = None, variables: Sequence[str] = ()
    ) -> None:
        """Remove the rows where a condition on `variables` is false or unknown, and add the step to `flow`."""
        before = self.n
        lost = np.zeros(len(false), bool) if unknown is None else unknown & self.domain
        self.domain = self.domain & ~false & ~lost
        self.domain.flags.writeable = False
        missing = tuple(name for name in variables if self._frame[name][lost].isna().any())
        if not all(self.domain[rows].any() for rows in self._copy_rows):
            cause = f" {listing(missing)} is missing in {self._per_copy(lost.sum()):,} of them." if missing else ""
            raise DesignError(
                f"Nobody is left{f' in {self.name}' if self.name else ''}: none of the {before:,} people "
                f'remaining meets "{reason}".{cause}',
                "Check the condition, and the variable's units and codes.",
            )
        self._lost_at = np.where(false, 0, self._lost_at)
        self._lost_at[lost] = len(self.flow)
        removed = before - self.n
        step = FlowStep(reason, removed, self.n, min(self._per_copy(lost.sum()), removed), missing)
        self.flow = (*self.flow, step)

    def _split_copies(self) -> tuple[list[Any], tuple[Any, ...]]:
        """The rows of each imputed copy, and its label."""
        if self.imputation is None:
            return [slice(None)], ()
        number, example_rows = columns.codes(self._frame, [self.imputation], "imputation index")
        sizes = np.bincount(number)
        if len(sizes) < 2 or len(set(sizes)) > 1:
            raise DesignError(
                f"The imputation index '{self.imputation}' marks copies of {listing(sizes)} rows.",
                "There must be at least two copies, each with one row for every person.",
            )
        labels = tuple(self._frame[self.imputation].iloc[example_rows].tolist())
        return [np.flatnonzero(number == index) for index in range(len(sizes))], labels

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
