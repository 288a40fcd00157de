"""What a report is made from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ..data.cache import Input
from ..design.survey import Survey
from ..errors import Notice
from ..results.fit import Fit
from ..results.labels import Labels
from ..results.table_one import TableOne


@dataclass(frozen=True)
class Contents:
    """The results of a study, and the facts about it that a reader needs."""

    title: str
    description: str
    fits: Mapping[str, Fit]
    warnings: Sequence[Notice]
    synthetic: bool
    labels: Labels
    units: Mapping[str, str]
    """The unit of each variable that has one."""
    surveys: Mapping[str, Survey]
    """The samples that have rows."""
    notes: Mapping[str, Sequence[str]]
    """For each sample, how it was weighted."""
    filled: Mapping[str, Mapping[str, int]]
    """For each sample, how many unknown answers were replaced in each variable."""
    recipe: str
    seed: int
    versions: Mapping[str, str]
    inputs: Sequence[Input]
    tables: Mapping[str, TableOne] = field(default_factory=dict)
