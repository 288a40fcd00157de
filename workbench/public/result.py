"""The further results that users are handed: `Result` for any kind, and `Curve`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from ..errors import ModelError, Notice
from ..presentation.exhibits import exposure_on_screen, for_terminal
from ..presentation.labels import parse_labels
from ..presentation.summaries import curve_summary
from ..presentation.text import Text, warnings_in_words
from ..results.inference import WaldTest
from ..results.result import BaseResult, EffectCurve, exposure_in

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Result(BaseResult):
    """A result that follows from a fit. It prints in a terminal, displays in a notebook, and plots."""

    analysis: str = ""
    """In a recipe's run, the analysis that the result comes from."""

    @classmethod
    def of(cls, numbers: BaseResult, analysis: str = "") -> Self:
        return cls(numbers.table, numbers.measure, numbers.warnings, numbers.record, numbers.exhibits, analysis)

    def plot(self, labels: Mapping[str, Any] | None = None) -> Figure:
        """The result's first figure. `labels` are as in a recipe."""
        for figure in self._figures(labels):
            return figure
        raise ModelError("This result has no figure.", "Its numbers are in `table`.")

    def plots(self, labels: Mapping[str, Any] | None = None) -> list[Figure]:
        """All the result's figures, in order."""
        return list(self._figures(labels))

    def _figures(self, labels: Mapping[str, Any] | None) -> Iterator[Figure]:
        from ..presentation.figures.exhibits import figure_of

        return filter(None, (figure_of(exhibit, parse_labels(labels)) for exhibit in self.exhibits))

    def summary(self, labels: Mapping[str, Any] | None = None) -> Text:
        """The estimates with their intervals, and any warnings. `labels` are as in a recipe."""
        if exposure_in(self):
            tables = list(exposure_on_screen(self, parse_labels(labels), "the last of plots()", in_full=True))
        else:
            tables = [block for each in self.exhibits for block in for_terminal(each, parse_labels(labels))]
        return Text.of(*tables, *warnings_in_words(self.warnings))

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


@dataclass(frozen=True, eq=False, repr=False)
class Curve:
    """A covariate's effect against a reference value, for people who are alike in the other covariates."""

    table: pd.DataFrame
    """A row for each value: the variable, any modifiers, estimate, std_error, df, conf_low and conf_high."""
    variable: str
    reference: float
    measure: str
    """What the estimates are, such as "Odds ratio"."""
    is_ratio: bool
    modifiers: tuple[str, ...]
    """The variables that it interacts with. There is one curve for each combination of their values in `table`."""
    knots: Mapping[str, tuple[float, ...]]
    """The knots of each of the variable's splines, those at the bounds included, in the units of its argument."""
    overall: WaldTest | None
    """The test that every curve is flat."""
    nonlinearity: WaldTest | None
    """The test that every curve is straight on the link scale. None if it must be straight, or cannot be.

    For a spline or polynomial in log(x), it tests that the curve is straight in log(x), and its `terms` say so.
    """
    alpha: float
    warnings: tuple[Notice, ...]
    _numbers: EffectCurve
    outcome: str | None = None
    """The outcome as the formula writes it."""

    @classmethod
    def of(cls, curve: EffectCurve, warnings: tuple[Notice, ...]) -> Self:
        own: dict[str, Any] = {"measure": curve.measure.name, "is_ratio": curve.measure.is_ratio, "warnings": warnings}
        shared = {each.name: getattr(curve, each.name) for each in fields(cls) if hasattr(curve, each.name)}
        return cls(**(shared | own), _numbers=curve)

    def plot(self, labels: Mapping[str, Any] | None = None) -> Figure:
        """The curve with its pointwise band, its reference and its knots. `labels` are as in a recipe."""
        from ..presentation.figures.estimates import plot_curve

        return plot_curve(self._numbers, parse_labels(labels))

    def summary(self) -> Text:
        """The tests, the knots, a few points of each curve, and any warnings."""
        return curve_summary(self._numbers, self.warnings)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()
