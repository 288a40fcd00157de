"""A data frame with its sampling design."""

import copy
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, Literal, Self
from uuid import UUID, uuid4

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..errors import DataError, DesignError, Notice, WorkbenchError, did_you_mean, listing
from ..expressions.expression import Expression
from ..expressions.syntax import naming_columns
from ..registry import Registry
from . import columns, doubts, identifiers
from .arguments import ArgumentReader, as_pandas, column_names, lonely_rule
from .column_memo import ColumnMemo
from .declared import DesignColumns
from .design import Design, LonelyRule, effective_size
from .flow import FlowStep
from .memo import Memo
from .periods import Periods, Truth, truth_of_masks
from .provenance import Provenance
from .replicates import ReplicateWeights
from .reweighting.draws import independent_draws, weighting_of
from .reweighting.second_phase import SecondPhase
from .reweighting.steps import Step, SubsamplingStep
from .reweighting.weighting import Taken, Weighting
from .supplied import with_replicates

__all__ = ["FlowStep", "PsuColumns", "Survey"]

PsuColumns = Literal["stages", "label"]


class Survey:
    """A sample and its design. It is never changed: `where`, `assign`, `rake` and `subsample` return new ones.

    Args:
        frame: A pandas, polars or pyarrow table with one row a person, or one row a person and imputed copy.
        weights: A column or an expression. Rows of weight 0 stay in the design, outside the domain.
        strata: A column, or several that together make the label.
        psu: The same for the primary sampling units, which are nested in strata.
        psu_columns: What several columns under `psu` are: one `label`, or the `stages` of sampling, of which the
            first is the PSU. Left out, they are one label, with a warning if they could be stages.
        fpc: A column, expression or number: the PSUs in the stratum's population, or the fraction sampled. A list
            gives one for each stage under `psu`, and one more may follow for the rows within the last of those.
        lonely_psu: What a stratum with one PSU contributes: `error`, `adjust`, `average` or `certainty`.
        replicates: Replicate weights among the columns, as `ReplicateWeights` or a dict of its options.
        imputation: The column that numbers multiply imputed copies.
        id: The column that identifies a person in the calibrated weights; by default the frame's index.
        name: What messages and results call the sample.
        sources: Names of the draws of PSUs that the rows come from. Two samples that share a source and a
            stratum and PSU label share that PSU, and are analysed as one design.
        overlaps: Sources that hold some of the same people under other labels. Such a pair is refused.

    In place of a column's name, a design argument may be one value for each row, or an R formula such as "~psu".
    """

    memo: Memo
    """What has been worked out about this survey: its narrower domains, its screening, its links to other surveys."""

    def __init__(
        self,
        frame: pd.DataFrame,
        weights: str | ArrayLike | None = None,
        strata: str | Sequence[str] | ArrayLike | None = None,
        psu: str | Sequence[str] | ArrayLike | None = None,
        *,
        psu_columns: PsuColumns | None = None,
        fpc: str | Sequence[str] | ArrayLike | None = None,
        lonely_psu: LonelyRule = "error",
        replicates: ReplicateWeights | Mapping[str, Any] | None = None,
        imputation: str | None = None,
        id: str | None = None,
        name: str | None = None,
        sources: Sequence[str] = (),
        overlaps: Sequence[str] = (),
    ) -> None:
        self._frame = frame = as_pandas(frame)
        self.column_memo = ColumnMemo(frame)
        reader = ArgumentReader(frame)
        self.weight_source, corrections = reader.amount(weights, "weights"), reader.corrections(fpc)
        self.fpc = corrections[0] if corrections else None
        self.strata, self.psu = reader.labels(strata, "strata"), reader.labels(psu, "psu")
        self.id, self.imputation = reader.label(id, "id"), reader.label(imputation, "imputation")
        self.lonely_psu, self.replicates, self.name = lonely_rule(lonely_psu), _replicate_weights(replicates), name
        if psu_columns not in (None, "stages", "label"):
            raise DesignError(f"psu_columns cannot be {psu_columns!r}.", did_you_mean(psu_columns, ["stages", "label"]))
        self.psu_columns = psu_columns or ("stages" if reader.lists_stages(psu) or len(corrections) > 1 else None)
        later_units = self.psu[1:] if self.psu_columns == "stages" else ()
        if later_units:
            for stage in self.psu:
                columns.column(frame, stage, "PSU")
            self.psu = self.psu[:1]
        self._later_stages = self._stages_corrected(later_units, corrections)
        self._has_uncorrected_stages = len(later_units) > len(self._later_stages)
        self.is_weighted = bool(self.weight_source or self.fpc)
        """Whether the user has said how the sample stands for a population: by weights, by an fpc or by raking."""
        self.origin = uuid4()
        """The same in all the surveys that are made from this one, since they have the same rows."""
        self.reweighting: tuple[Step, ...] = ()
        """What `rake` and `subsample` have done to the weights, in order, with the balance and effective sizes."""
        self.sources: frozenset[object] = frozenset(_names(sources) or [self.origin])
        self.overlaps = frozenset(_names(overlaps))
        self.provenance = Provenance()
        """How variables were derived and, for a loaded sample, what its source says about them."""
        self.periods: Periods | None = None
        """The cycles or years that a loaded sample pools, if there are several."""
        self._copy_rows, self._copy_labels = self._split_copies()
        ids = None if self.id is None else columns.column(frame, self.id, "id")
        self._ids_repeat = ids is not None and not all(ids.iloc[rows].is_unique for rows in self._copy_rows)
        self._designs = [self._build(each, reader.notices) for each in self._frames_of_copies()]
        self._weights = self._weights_of_designs()
        self.domain = np.ones(len(frame), bool)
        self.domain.flags.writeable = False
        self.flow: tuple[FlowStep, ...] = (FlowStep("in the sample", 0, self.n),)
        self.conditions: tuple[Expression, ...] = ()
        """The expressions that have narrowed the domain. A mask adds none."""
        # For a row that only an unknown value keeps out, the position in `flow` of the step at which it left; else 0.
        self._lost_at = np.zeros(len(frame), np.int16)
        if not self._weights.all():
            self._restrict("weight is positive", false=self._weights == 0)

    def __setattr__(self, name: str, value: object) -> None:
        """A survey that differs in anything, as a copy does once it is narrowed, starts with an empty memo."""
        self.__dict__.update({"memo": Memo(), name: value})

    @property
    def frame(self) -> pd.DataFrame:
        """Every row, in the domain or not."""
        return self._frame.copy(deep=False)

    @property
    def weights(self) -> np.ndarray:
        """Every row's weight."""
        return self._weights

    @property
    def states_sources(self) -> bool:
        """Whether the user or an adapter has named the draws of PSUs that the rows come from."""
        return not any(isinstance(source, UUID) for source in self.sources)

    @property
    def ids(self) -> pd.Index:
        """The id of each row in the domain."""
        ids = self._frame.index if self.id is None else pd.Index(self._frame[self.id])
        return ids if self.domain.all() else ids[self.domain]

    @property
    def n(self) -> int:
        """The people in the domain; with imputed copies, their average number."""
        return self._per_copy(np.count_nonzero(self.domain))

    @property
    def not_excluded(self) -> np.ndarray:
        """Whether each row is in the domain, or is kept out of it by nothing but an unknown value."""
        return self.domain | (self._lost_at > 0)

    @property
    def df(self) -> float:
        """The design degrees of freedom of the domain."""
        return self.copies[0]._domain_design().df

    @property
    def copies(self) -> list[Self]:
        """One survey for each imputed copy, or just this one."""
        if self.imputation is None:
            return [self]
        copies = []
        memos = self.column_memo.of_copies(self._copy_rows)
        for rows, design, memo in zip(self._copy_rows, self._designs, memos, strict=True):
            one = copy.copy(self)
            one._frame, one._weights, one.domain = memo.frame, design.weights, self.domain[rows]
            one.column_memo = memo
            one.imputation, one._copy_rows, one._designs = None, [slice(None)], [design]
            one._copy_labels, one._lost_at = (), self._lost_at[rows]
            one.provenance = self.provenance.take(rows)
            one.periods = self.periods and self.periods.take(rows)
            copies.append(one)
        return copies

    @property
    def imputation_labels(self) -> tuple[Any, ...]:
        """Each imputed copy's value in the `imputation` column, in the order of `copies`. Empty without copies."""
        return self._copy_labels

    def design(self) -> Design:
        """The design of the domain's rows, as arrays. It is an error if a person has several of these rows."""
        design = self._domain_design()
        if self.id is None or not self._ids_repeat:
            return design
        # Ids are checked here, and not when the survey is made, since `where` may leave one row for each person.
        notices = identifiers.check_repeats(self._frame[self.domain], self.id, design, self.name or "The sample")
        return replace(design, notices=(*design.notices, *notices))

    def whole_design(self) -> Design:
        """The design of every row, in the domain or not."""
        if self.imputation is not None:
            raise DesignError("Imputed copies are never stacked.", "Take the design of each of `copies`.")
        return self._designs[0]

    def where(self, condition: str | np.ndarray | pd.Series, reason: str | None = None) -> Self:
        """Narrow the domain to rows where the condition is known to hold. The design keeps every PSU."""
        if isinstance(condition, str):
            return self._derived(("where", condition, reason), partial(self._where_expression, condition, reason))
        narrowed = copy.copy(self)
        false, unknown = self._read_mask(condition)
        narrowed._restrict(reason or "condition", false=false, unknown=unknown)
        narrowed._remember(partial(truth_of_masks, false, unknown))
        return narrowed

    def complete_cases(self, variables: Sequence[str]) -> Self:
        """Narrow the domain to people with all these variables known. The design keeps every PSU.

        Each variable that removes someone adds the step "X is known" to `flow`, and its losses count as unknown.
        """
        names = _names(variables)
        return self._derived(("complete cases", names), partial(self._with_known, names))

    def lost_to_unknown(self, among: np.ndarray | None = None) -> dict[FlowStep, int]:
        """For each step of `flow`, the people whom nothing but an unknown value keeps out of the domain.

        They left at that step because its condition was unknown, and no later condition is known to be false for
        them. So the counts add up to the same total in whatever order the conditions were given. `among` is a mask
        of the rows to count, which by default are all.
        """
        rows = np.bincount(self._lost_at if among is None else self._lost_at[among], minlength=len(self.flow))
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
            if isinstance(value, str):
                expression = Expression(naming_columns(value, changed._frame.columns))
                changed.provenance = changed.provenance.deriving(name, expression, changed._frame)
                changed._frame[name] = expression.evaluate(changed._frame)
            else:
                changed.provenance = changed.provenance.replacing(name)
                changed._frame[name] = value
        changed.column_memo = self.column_memo.for_changed(changed._frame, variables)
        return changed

    def rake(
        self,
        terms: str | Sequence[str] | None = None,
        *,
        to: "Survey | None" = None,
        totals: Mapping[str, Any] | None = None,
        distance: Any = "raking",
        levels: Mapping[str, Sequence[object]] | None = None,
        registry: Registry | None = None,
    ) -> Self:
        """Adjust the domain's weights to another survey's totals, or to known ones. The sample need have no weights.

        Every later standard error counts the raking, and the sampling error of `to`. People who lack one of the
        variables leave the domain. The last of the new survey's `reweighting` shows the balance.

        Args:
            terms: Such as `"age_group + sex"`. One crossed term, `"age_group:sex"`, post-stratifies. With `totals`
                they can be left out.
            to: The control survey, which stands for the population.
            totals: For each category, its levels' totals or shares, as in `{"sex": {"female": 510, "male": 490}}`.
                A crossed term has nested dicts, and a number has its total.
            distance: `raking`, `greg`, `{"name": "logit", "bounds": [0.3, 3]}` or another plugin.
            levels: For any variable, its levels. This makes a category of numeric codes, as `C()` does.
            registry: Where plugins are looked up; by default the installed ones.

        Examples:
            With `small` and `large` from the example in `help(workbench)`:

            >>> raked = small.rake("age + bmi", to=large)
            >>> raked.reweighting[-1].table.round(1)[["variable", "target", "after"]]
              variable  target  after
            0      age    55.0   55.0
            1      bmi    28.0   28.0
        """
        # Terms are those of a model, so they are built above this package.
        from ..estimation.raking.request import RakingRequest

        if to is not None and not isinstance(to, Survey):
            raise DesignError(f"'to' must be a Survey, not {type(to).__name__}.", "Known totals go under 'totals'.")
        request = RakingRequest.of(terms, totals, distance, registry, levels, has_control=to is not None)
        complete = self.complete_cases(request.variables)
        control = to and to.named(to.name or "the control survey").complete_cases(request.variables)
        controls = control.copies if control else [None]
        if len(controls) not in (1, len(self._designs)):
            raise DataError(
                f"The control survey has {len(controls)} imputed copies, but the sample has {len(self._designs)}.",
                "Impute both the same number of times, or give a control survey with no copies.",
            )
        lost = request.lost_in_control(to, control) if to and control else []
        found = [request.rake(each, controls[index % len(controls)]) for index, each in enumerate(complete.copies)]
        designs = [
            each._reweighted_design(raked.weighting, raked.weights, [*lost, *raked.notices])
            for each, raked in zip(complete.copies, found, strict=True)
        ]
        # Raking changes each cycle's share of the weights, so the total of one cycle can no longer be recovered.
        periods = self.periods and replace(complete.periods or self.periods, shares=None)
        changed = complete._with_designs(designs, found[0].step).pooling(periods)
        changed.is_weighted = self.is_weighted or to is None or to.is_weighted
        return changed

    def subsample(self, where: str | np.ndarray | pd.Series, strata: str | Sequence[str] | None = None) -> Self:
        """Declare a second phase, drawn at random within cells of this survey's domain, which is the first phase.

        A person's weight is multiplied by their cell's people over those drawn from it. Every later standard error
        counts both phases, and `calibrate` knows that the new survey lies within this one.

        Args:
            where: The condition, or the variable of 0 and 1, that says who was drawn.
            strata: The column, or several, whose values make the cells. They are not strata of the first phase.

        Examples:
            With `large` from the example in `help(workbench)`:

            >>> cohort = large.assign(high="pressure > 140", drawn=np.arange(5000) % 10 == 0)
            >>> cohort.subsample("high or drawn", strata="high").reweighting[-1].table.round(1)
                    cell  first_phase  subsample  factor
            0  high is 0         4012        389    10.3
            1  high is 1          988        988     1.0
        """
        cells = [name for each in _names(strata) for name in ([each] if each in self._frame else column_names(each))]
        chosen = self.where(where, "in the subsample")
        if unknown := chosen.flow[-1].unknown:
            raise DataError(
                f"It is unknown whether {unknown:,} people of the first phase are in the subsample.",
                "If a blank means that they were not drawn, write the condition with coalesce(..., 0) or is_missing().",
            )
        designs, steps = [], []
        for first, second in zip(self.copies, chosen.copies, strict=True):
            design, is_chosen = first._domain_design(), second.domain[first.domain]
            cell, names = columns.cells(first._frame[first.domain], cells)
            phase = SecondPhase.of(weighting_of(first), design, cell, is_chosen, names)
            weights = design.weights[is_chosen] / phase.chances
            left = np.zeros(len(second.domain))
            left[second.domain] = phase.corrected * phase.chances
            drawn = second._reweighted_design(phase, weights)
            # A subsample of a census has a variance of its own.
            is_census = (left[second.domain] == 1).all()
            notices = tuple(notice for notice in drawn.notices if notice.code != "census" or is_census)
            designs.append(replace(drawn, left_to_correct=left, notices=notices))
            counts = {"first_phase": phase.eligible, "subsample": phase.sampled}
            table = pd.DataFrame({"cell": names, **counts, "factor": phase.eligible / phase.sampled})
            within = f" within cells of {listing(cells)}" if cells else ""
            words = f"drawn from {self.name or 'its first phase'}{within}"
            steps.append(SubsamplingStep(words, table, effective_size(design.weights), effective_size(weights)))
        return chosen._with_designs(designs, steps[0])

    def with_provenance(self, provenance: Provenance) -> Self:
        """The same survey, with what its source says about its variables."""
        described = copy.copy(self)
        described.provenance = provenance
        return described

    def with_origin(self, origin: UUID) -> Self:
        """The same survey, known to have the rows of every other that has this `origin`. Call it before `rake`."""
        marked = copy.copy(self)
        marked.origin = origin
        marked.sources = frozenset(origin if source == self.origin else source for source in self.sources)
        return marked

    def pooling(self, periods: Periods | None) -> Self:
        """The same survey, knowing each row's cycle or year. Call it before `where`."""
        pooled = copy.copy(self)
        pooled.periods = periods
        return pooled

    def named(self, name: str) -> Self:
        """The same survey under another name."""
        return copy.copy(self) if name == self.name else self._derived(("named", name), partial(self._renamed, name))

    def __repr__(self) -> str:
        design = self.copies[0]._domain_design()
        facts = [f"{self.n:,} people", f"{design.active.sum():,} strata", f"{design.occupied.sum():,} PSUs"]
        if self.imputation is not None:
            facts.append(f"{len(self._copy_rows)} imputed copies")
        steps = "".join(f". {step}" for step in self.reweighting)
        notes = f". As loaded: {'; '.join(self.provenance.notes)}" if self.provenance.notes else ""
        title = f"Survey {self.name}" if self.name else "Survey"
        return f"<{title}: {', '.join(facts)}, {design.df:g} df{notes}{steps}>"

    def _derived(self, key: Hashable, make: Callable[[], Self]) -> Self:
        """A survey that is made from this one only once. Each caller gets a copy, and the copies share one memo."""
        return copy.copy(self.memo.once(key, make))

    def _where_expression(self, condition: str, reason: str | None) -> Self:
        narrowed = copy.copy(self)
        whole = Expression(naming_columns(condition, self._frame.columns))
        for part in [whole] if reason else whole.conjuncts():
            truth = narrowed._truth(part)
            narrowed._restrict(
                reason or part.text,
                false=truth == 0,
                unknown=np.isnan(truth),
                variables=part.variables,
                is_expression=not reason,
            )
            narrowed._remember(partial(part.truth_with_unknowns, self._frame))
            narrowed.conditions = (*narrowed.conditions, part)
        return narrowed

    def _with_known(self, variables: Sequence[str]) -> Self:
        narrowed = copy.copy(self)
        # Even if nobody leaves, the copy needs its own memo, or it would be kept in a circle of references.
        narrowed.memo = Memo()
        for variable in variables:
            if variable not in self._frame.columns:
                raise DataError(
                    f"{self.name or 'The survey'} has no variable '{variable}'.",
                    did_you_mean(variable, self._frame.columns),
                )
            missing = np.asarray(self.column_memo[variable].array.isna())
            if (missing & narrowed.domain).any():
                nobody = np.zeros(len(missing), bool)
                narrowed._restrict(
                    f"{variable} is known", false=nobody, unknown=missing, variables=[variable], required=variable
                )
                narrowed._remember(partial(truth_of_masks, nobody, missing))
        return narrowed

    def _renamed(self, name: str) -> Self:
        renamed = copy.copy(self)
        renamed.name = name
        return renamed

    def _domain_design(self) -> Design:
        return self.whole_design() if self.domain.all() else self.whole_design().take(self.domain)

    def _weights_of_designs(self) -> np.ndarray:
        weights = np.zeros(len(self._frame))
        for rows, design in zip(self._copy_rows, self._designs, strict=True):
            weights[rows] = design.weights
        weights.flags.writeable = False
        return weights

    def _reweighted_design(self, weighting: Weighting, weights: np.ndarray, notices: Sequence[Notice] = ()) -> Design:
        """The whole design of one imputed copy, with new weights in the domain and 0 outside it."""
        whole, all_weights = self.whole_design(), np.zeros(len(self.domain))
        all_weights[self.domain] = weights
        return replace(
            whole,
            weights=all_weights,
            weighting=Taken.spread(weighting, self.domain),
            draws=independent_draws({"": weighting}),
            notices=(*whole.notices, *notices),
        )

    def _with_designs(self, designs: list[Design], step: Step) -> Self:
        changed = copy.copy(self)
        changed._designs, changed.reweighting = designs, (*self.reweighting, step)
        changed._weights = changed._weights_of_designs()
        return changed

    def _stages_corrected(self, units: Sequence[str], corrections: Sequence[str]) -> tuple[tuple[str | None, str], ...]:
        """Each later stage that has an fpc, as the column of its units and that fpc."""
        if len(corrections) < 2:
            return ()
        if self.replicates is not None:
            raise DesignError("'fpc' cannot list stages beside 'replicates', which already hold every stage.")
        if not self.psu or len(corrections) > len(units) + 2:
            raise DesignError(
                f"'fpc' lists {len(corrections)} stages of sampling, {listing(corrections)}, but 'psu' has too few.",
                "List each stage's units under 'psu', as in psu = ['district', 'school'].",
            )
        return tuple(zip([*units, None], corrections[1:], strict=False))

    def _per_copy(self, rows: int | np.integer) -> int:
        return round(int(rows) / len(self._copy_rows))

    def _truth(self, condition: Expression) -> np.ndarray:
        """The condition as 1, 0 or NaN (unknown), in the domain and in the rows lost to unknown values."""
        wanted = list(condition.variables)
        frame = self._frame[wanted] if set(wanted) <= set(self._frame.columns) else self._frame
        truth = np.full(len(frame), np.nan)
        truth[self.domain] = condition.truth_with_unknowns(frame.loc[self.domain])
        lost = self._lost_at > 0
        if lost.any():
            # Rows that have already left cannot make a later condition an error; it just stays unknown for them.
            with suppress(WorkbenchError):
                truth[lost] = condition.truth_with_unknowns(frame.loc[lost])
        return truth

    def _remember(self, condition: Truth) -> None:
        """Keep a condition of the domain, so that a table can tell which cycles or years it describes."""
        self.periods = self.periods and self.periods.where(condition)

    def _read_mask(self, condition: np.ndarray | pd.Series) -> tuple[np.ndarray, np.ndarray]:
        """The rows where a mask is false, and those where it is missing."""
        if isinstance(condition, pd.Series) and not condition.index.equals(self._frame.index):
            raise DesignError("The condition's index is not the survey's.", "Build it from `survey.frame`.")
        values = pd.Series(condition)
        if len(values) != len(self._frame) or not pd.api.types.is_bool_dtype(values):
            raise DesignError("A condition must be an expression, or one true or false value for each row.")
        return ~values.to_numpy(bool, na_value=True), values.isna().to_numpy()

    def _restrict(
        self,
        reason: str,
        *,
        false: np.ndarray,
        unknown: np.ndarray | None = None,
        variables: Sequence[str] = (),
        required: str | None = None,
        is_expression: bool = False,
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
        unknowns = min(self._per_copy(lost.sum()), removed)
        self.flow = (*self.flow, FlowStep(reason, removed, self.n, unknowns, missing, required, is_expression))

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

    def _frames_of_copies(self) -> list[pd.DataFrame]:
        return [self._frame] if self.imputation is None else [self._frame.iloc[rows] for rows in self._copy_rows]

    def _build(self, frame: pd.DataFrame, notices: Sequence[Notice]) -> Design:
        """The design of one imputed copy, with its doubts."""
        declared = DesignColumns(self.weight_source, self.strata, self.psu, self.fpc, self._later_stages)
        design = declared.design(frame, self.lonely_psu)
        notices = [*notices, *doubts.about_design(frame, declared, design)]
        if self.psu_columns is None:
            notices += doubts.about_psu_list(frame, declared, design)
        if self._has_uncorrected_stages:
            notices += doubts.about_later_stages(declared, design)
        design = replace(design, notices=tuple(notices))
        if self.replicates is not None and design.weights.any():
            design = with_replicates(design, frame, self.replicates, self.weight_source)
        return design


def _names(given: str | Sequence[str] | None) -> tuple[str, ...]:
    return (given,) if isinstance(given, str) else tuple(() if given is None else given)


def _replicate_weights(given: object) -> ReplicateWeights | None:
    if isinstance(given, Mapping):
        return ReplicateWeights.parse(given, "replicates")
    if given is not None and not isinstance(given, ReplicateWeights):
        raise DesignError(
            "'replicates' must name columns of the data and say how they were made.",
            "For example: replicates = {'columns': 'repwt*', 'type': 'jk1'}.",
        )
    return given
