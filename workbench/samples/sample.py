"""A loaded sample: a `Survey`, with the account of how it was made and the codes behind its labels."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from ..data import codes
from ..design.survey import Survey
from ..errors import Notice, RecipeError
from ..expressions.expression import Expression
from ..summaries.summary import Summary

SYNTHETIC = Notice("synthetic_data", "The data are synthetic. No result of this run is a finding.")


@dataclass(frozen=True)
class Sample:
    """A loaded sample. Its weights suit all of its variables; `for_analysis` gives one analysis's weights."""

    data: Survey | Summary
    filled: Mapping[str, int]
    """For each variable in `fill`, the unknown answers replaced within the domain."""
    notes: tuple[str, ...]
    """The weights, strata and PSUs in words."""
    notices: tuple[Notice, ...]
    codes: Mapping[str, pd.Series] = field(default_factory=dict)
    """For each category that a file gave as labelled codes, every row's code."""
    analyses: Mapping[str, "Sample"] = field(default_factory=dict)
    """Each analysis's own version of the sample, if its variables call for other weights or other levels."""
    value_labels: Mapping[str, Mapping[Any, str]] = field(default_factory=dict)
    """For each category that a file gave as labelled numbers, the labels of the codes that occur in the domain."""

    def for_analysis(self, name: str) -> "Sample":
        return self.analyses.get(name, self)

    @property
    def survey(self) -> Survey:
        if not isinstance(self.data, Survey):
            raise RecipeError(f"The sample {self.data.name} is a summary; it has no rows.")
        return self.data

    def where(self, conditions: Sequence[str]) -> "Sample":
        """The sample in a narrower domain, with each labelled variable read as a condition needs it."""
        if not conditions:
            return self
        survey, notices = self.survey, list(self.notices)
        frame = survey.frame.assign(**{codes.companion(name): each.array for name, each in self.codes.items()})
        for condition in conditions:
            survey = where_with_codes(survey, condition, frame, notices)
        as_they_were = {name: frame[name].array for name in self.codes}
        return replace(self, data=survey.assign(**as_they_were), notices=tuple(dict.fromkeys(notices)))

    def with_codes(self, variables: Iterable[str]) -> "Sample":
        """The sample with these variables as their codes, for an analysis that needs them as numbers."""
        changed = {name: self.codes[name].array for name in variables if name in self.codes}
        for name in changed:
            codes.refuse_numeral_labels("The model", self.survey.frame[name], self.codes[name])
        return replace(self, data=self.survey.assign(**changed)) if changed else self


def where_with_codes(survey: Survey, condition: str, frame: pd.DataFrame, notices: list[Notice]) -> Survey:
    """Narrow the domain, with each labelled variable as its labels or its codes, as the condition needs."""
    for part in Expression(condition).conjuncts():
        coded = [name for name in part.variables if codes.companion(name) in frame]
        # People who have already left the domain must not raise a warning about their codes.
        as_codes = codes.used_as_codes(part, frame[survey.domain], notices, numeric=True) if coded else []
        seen = codes.with_codes(frame, as_codes)
        survey = survey.assign(**{name: seen[name].array for name in coded}).where(part.text)
    return survey
