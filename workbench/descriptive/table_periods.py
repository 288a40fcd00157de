"""Which of a pooled sample's cycles or years each estimate of a table describes, and the totals that follow."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
import pandas as pd

from ..design.periods import Periods
from ..design.survey import Survey
from ..errors import Notice, listing
from ..text import Note
from .domains import DomainRows
from .table_rows import Described, Grouping

ENOUGH_EXPECTED = 20
"""A group that is empty in some periods draws a warning if its size in the others would put this many people there."""


class TablePeriods:
    """The periods of a table's people. It gathers the notes and warnings that say which ones a figure describes."""

    def __init__(self, survey: Survey, periods: Periods) -> None:
        self._survey, self._periods, self._rows = survey, periods, np.flatnonzero(survey.domain)
        if survey.imputation is not None:
            # A table's people come one imputed copy after another.
            copy = pd.Index(survey.imputation_labels).get_indexer(survey.frame[survey.imputation].iloc[self._rows])
            self._rows = self._rows[np.argsort(copy, kind="stable")]
        self._chosen = periods.chosen() & periods.having(survey.weights > 0)
        self._notes: list[str] = []
        self._totals_note = ""
        self._notices: list[Notice] = []
        self._gaps: dict[tuple[str, str], list[str]] = {}
        """The totals that have nobody in some periods, under the words for their group and for those periods."""

    @property
    def notes(self) -> list[str]:
        return [*self._notes, *filter(None, [self._totals_note])]

    @property
    def notices(self) -> list[Notice]:
        messages = [
            f"The table has nobody{group} in {periods} to count in the total of {listing(totals)}. That total is an "
            "average in which those cycles or years count as 0. To leave them out, put the cycle or year under 'by', "
            "or in a condition of its own."
            for (group, periods), totals in self._gaps.items()
        ]
        return [*self._notices, *(Notice("total_over_periods", message) for message in messages)]

    def are_levels_of(self, variable: Described) -> bool:
        """Whether a variable's levels are cycles or years, or sets of them."""
        values = self._periods.values_of(self._survey.frame[variable.name]) if variable.levels else None
        return values is not None and values.nunique() > 1

    def note_if_partly_known(self, name: str) -> None:
        if not np.array_equal(known := self._known(name), self._chosen) and known.any():
            self._notes.append(Note.about([name], f" is known only in {self._named(known)}."))

    def for_totals(
        self, variable: Described, grouping: Grouping, by: Sequence[str], people: Sequence[DomainRows]
    ) -> tuple[list[DomainRows], np.ndarray]:
        """Each copy's people, and the factor that turns each group's pooled total into the average over its periods."""
        covered, shares = self._covered(variable.name, grouping, by), self._periods.shares
        if shares is None:
            self._about_own_weights(covered)
            return list(people), np.ones(len(covered))
        self._find_gaps(variable, grouping, by, covered)
        if not (covered == self._chosen).all():
            self._totals_note = "Each total is the average over the cycles or years that its group and variable cover."
        elif not self._totals_note:
            average = "averages over" if self._chosen.sum() > 1 else "those of"
            self._totals_note = f"Totals are {average} {self._named(self._chosen)}."
        reweighted = [
            self._with_weights_apart(*each, covered) for each in zip(people, self._survey.copies, strict=True)
        ]
        return reweighted, 1 / np.where(covered.any(axis=1), covered @ shares, np.nan)

    def _with_weights_apart(self, people: DomainRows, copy: Survey, covered: np.ndarray) -> DomainRows:
        """Rescale a group's outcomes to single-period weights if the group covers only some of the periods that
        share a joint weight, such as NHANES's four-year weight.
        """
        periods = copy.periods
        if periods is None or periods.apart is None:
            return people
        is_apart = ~np.asarray(covered[:, periods.having(~np.isnan(periods.apart))].all(axis=1))
        factors = np.where(is_apart[people.domain], np.nan_to_num(periods.apart[people.rows], nan=1), 1)
        return replace(people, outcomes=people.outcomes * factors[:, None]) if is_apart.any() else people

    def _known(self, name: str) -> np.ndarray:
        """Whether each chosen period has the variable. A period lacks it if none of the table's people has a value."""
        known, having = self._survey.frame[name].notna().to_numpy(), self._periods.having
        return np.asarray(self._chosen & having(known) & (having(self._rows[known[self._rows]]) | ~having(self._rows)))

    def _covered(self, name: str, grouping: Grouping, by: Sequence[str]) -> np.ndarray:
        """Whether each group's estimate describes each period, as (groups, periods)."""
        covered = np.tile(self._known(name), (len(grouping.names), 1))
        grouped = grouping.group >= 0
        period_of_group = np.zeros(len(covered), int)
        period_of_group[grouping.group[grouped]] = self._periods.number[self._rows[grouped]]
        for each in by:
            covered &= self._known(each)
            if (values := self._periods.values_of(self._survey.frame[each])) is not None:
                codes = values.factorize()[0]
                covered &= codes == codes[period_of_group, None]
        return covered

    def _find_gaps(self, variable: Described, grouping: Grouping, by: Sequence[str], covered: np.ndarray) -> None:
        """Look for groups or levels that have nobody in some periods although many people would be expected there.

        Their totals are still averaged over those periods.
        """
        rows = variable.known & (grouping.group >= 0)
        level = variable.values[rows].astype(int) if variable.levels else 0
        counts = np.zeros((max(len(variable.levels), 1), *covered.shape))
        np.add.at(counts, (level, grouping.group[rows], self._periods.number[self._rows[rows]]), 1)
        counts /= len(self._survey.copies)
        totals = {variable.name: counts.sum(axis=0)}
        totals |= {
            f"{variable.name} = {name}": own
            for name, own in zip(variable.levels, counts, strict=False)
            if name == "1" or not variable.is_binary
        }
        for total, own in totals.items():
            empty = covered & (own == 0)
            expected = own.sum(axis=1) * empty.sum(axis=1) / np.maximum((own > 0).sum(axis=1), 1)
            if expected.max() >= ENOUGH_EXPECTED:
                values = grouping.names.iloc[[expected.argmax()]]
                group = " and ".join(f"{name} is {values[name].item()}" for name in values if name in by)
                place = group and f" where {group}", self._named(empty[expected.argmax()])
                if total not in self._gaps.setdefault(place, []):
                    self._gaps[place].append(total)
                # Every level lacks the periods that its whole group lacks.
                covered = covered & (totals[variable.name] > 0)

    def _about_own_weights(self, covered: np.ndarray) -> None:
        self._totals_note = f"Totals are sums of the weights as they are given, in {self._named(self._chosen)}."
        derived = [step.name for step in self._survey.provenance.derivations]
        is_as_published = self._survey.weight_source in self._survey.frame.columns.difference(derived)
        if (covered.sum(axis=1) > 1).any() if is_as_published else not covered.all():
            risk = (
                "Unless they are already divided among them, a total over several is a multiple of the population's."
                if is_as_published
                else "If they were divided among them all, a total for only some of them is too small."
            )
            message = (
                f"The sample gives its own weights for {covered.shape[1]} cycles or years, and it is not known how "
                f"they were pooled. {risk} Leave out 'weights' to take the adapter's, or make a sample of each."
            )
            self._notices.append(Notice("total_over_periods", message))

    def _named(self, periods: np.ndarray) -> str:
        return listing(compress(self._periods.names, periods), 12)
