"""The one verdict on an analysis that borrows: whether its surveys are in conflict."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..errors import ModelError, listing
from ..estimation.fitted import FittedModel
from .comparability import Comparison, TwoFits

CONFLICT_ALPHA = 0.01
"""The level of the test. A stricter one is needed than for a finding, since a false alarm picks the direct fit just
when that is furthest from the truth."""


@dataclass(frozen=True)
class Conflict:
    """The test that the surveys agree, to within the tolerance, in everything that the analysis borrows."""

    p_value: float
    """The smallest p-value of the overall tests, times their number. It is missing if no test could be made."""
    samples: tuple[str, ...] = ()
    """The external samples that are in conflict with the internal one."""
    to_be_raked: bool = False
    """Whether the samples differ, but the internal one has no weights. That calls for `rake`, and is no conflict."""
    tests: int = field(default=1, compare=False)
    """The number of overall tests, which is one for each external sample in each fit."""

    @property
    def found(self) -> bool:
        """Whether the surveys are in conflict, so that the analysis reports its direct fit."""
        return bool(self.samples)

    @property
    def differs(self) -> bool:
        """Whether the test found a difference, which is either a conflict or a call for raking."""
        return self.found or self.to_be_raked

    @classmethod
    def among(cls, fits: Sequence[Mapping[str, Comparison]]) -> Self:
        """The verdict on one fit's comparisons by external sample, or on those of each of an analysis's subgroups."""
        tests = [(name, each) for comparisons in fits for name, each in comparisons.items()]
        borrowing = [(name, each.p_value) for name, each in tests if each.terms["p_adjusted"].notna().any()]
        adjusted = [(name, min(1.0, len(borrowing) * p_value)) for name, p_value in borrowing]
        smallest = min((p_value for _, p_value in adjusted), default=1.0 if tests else np.nan)
        differing = tuple(dict.fromkeys(name for name, p_value in adjusted if p_value < CONFLICT_ALPHA))
        if all(each.has_fall_back for _, each in tests):
            return cls(smallest, differing, tests=len(borrowing))
        return cls(smallest, to_be_raked=bool(differing), tests=len(borrowing))


@dataclass(frozen=True)
class TablesConflict(Conflict):
    """The verdict on an analysis that passed its own test, together with every model of its exposure tables."""

    models: tuple[tuple[str, str], ...] = ()
    """Where the surveys differ: each is an exposure's variable, with a part of its table such as "Model 1"."""

    def where(self, named: Callable[[str], str]) -> str:
        """Such as "Model 1 and Model 2 of the table of bmi". `named` gives the words for a variable."""
        places: dict[str, list[str]] = {}
        for variable, place in self.models:
            places.setdefault(variable, []).append(place)
        return " and in ".join(f"{listing(own, 13)} of the table of {named(name)}" for name, own in places.items())


class ConflictTest:
    """Gives an analysis's verdict under any tolerance. Its subgroups, or its exposure tables, share one such test.

    If the test that comes `first` finds a difference, then that is the verdict.
    """

    def __init__(self, models: Sequence[FittedModel], first: "ConflictTest | None" = None) -> None:
        self._models, self._first = models, first
        self._remembered: dict[tuple[tuple[str, float], ...], Conflict] = {}

    def under(self, tolerance: Mapping[str, float]) -> Conflict:
        """The verdict if each external sample had this tolerance."""
        if self._first and (own := self._first.under(tolerance)).differs:
            return own
        if (key := tuple(tolerance.items())) not in self._remembered:
            self._remembered[key] = Conflict.among([each.compare(tolerance) for each in self._pairs])
        return self._remembered[key]

    @cached_property
    def _pairs(self) -> list["SurveyPairs"]:
        return [SurveyPairs(each) for each in self._models]


class SurveyPairs:
    """Each external sample's surrogate fit beside the internal one. No tolerance changes these fits."""

    def __init__(self, fitted: FittedModel) -> None:
        self._fitted, self._pairs = fitted, {}
        self.not_compared: dict[str, str] = {}
        """The external samples that have no fit of their own, with the reason."""
        fits = [each.method.surrogate_fits for each in fitted.calibrated]
        self._has_fall_back = not any(each.standing_for_population for each in fits)
        for name in fitted.plan.external:
            try:
                copies = [TwoFits.of(each, name, copy.sources) for each, copy in zip(fits, fitted.copies, strict=True)]
                self._pairs[name] = TwoFits.of_copies(copies)
            except ModelError as error:
                self.not_compared[name] = error.message

    def compare(self, tolerance: Mapping[str, float]) -> dict[str, Comparison]:
        """The tests of each pair, under the tolerance of its external sample."""
        comparisons = {}
        for name, pair in self._pairs.items():
            is_free = np.isin(pair.basis.names, self._fitted.free.get(name, ()))
            comparison = pair.compare(is_free, tolerance.get(name, 0.0))
            comparisons[name] = replace(comparison, has_fall_back=self._has_fall_back)
        return comparisons
