"""The `Subgroups` that users are handed, with their display."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ..presentation.in_brief import in_brief
from ..presentation.labels import parse_labels
from ..presentation.summaries import subgroups_summary
from ..presentation.text import Text
from ..results.subgroups import BaseSubgroups
from .fit import Fit

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Subgroups(BaseSubgroups[Fit]):
    """The fits of an analysis with `by`, under the variable's levels. They have the same knots and centres."""

    def plot(self, labels: Mapping[str, Any] | None = None) -> Figure:
        """A forest plot, with each term's test that the subgroups differ. `labels` are as in a recipe."""
        from ..presentation.figures.forest import forest_of_subgroups

        return forest_of_subgroups(self.reported, parse_labels(labels))

    def summary(self, alpha: float = 0.05) -> Text:
        """Each subgroup's coefficients, the tests that they differ, and any warnings."""
        return subgroups_summary(self, alpha)

    def __str__(self) -> str:
        return str(self.summary())

    def __repr__(self) -> str:
        return str(in_brief(self))

    def _repr_html_(self) -> str:
        return in_brief(self)._repr_html_()
