"""The estimates of an exposure table, read from its fits."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...diagnostics.conflict import Conflict
from ...errors import ModelError
from ...formula.formula import Formula
from ...formula.matrices import Column
from ..fit import BaseFit
from ..subgroups import BaseSubgroups
from .fits import TableFits
from .forms import Forms

COLUMNS = (
    *("kind", "model", "subgroup", "level", "n", "events"),
    *("estimate", "std_error", "df", "conf_low", "conf_high", "p_value"),
    *("p_joint", "p_interaction", "exposure_level", "lower", "upper", "median"),
)
Row = dict[str, Any]


@dataclass(frozen=True, eq=False)
class ExposureEstimates:
    """One exposure under each adjustment. All the `fits` are calibrated, or else all are direct."""

    forms: Forms
    adjustments: Sequence[Formula]
    fits: TableFits
    conflict: Conflict | None
    """The verdict, if the analysis borrows. If a conflict was found, the `fits` are direct."""
    curve_p_value: float
    """The p-value of the curve's test of non-linearity. It is missing if there is no such test."""
    alpha: float

    @property
    def headline(self) -> BaseFit:
        """The fully adjusted fit of the exposure as a number or, if it is a category, of its levels."""
        return self.fits.models[-1]["continuous" if self.forms.continuous else "group"]

    def columns_in(self, fit: BaseFit) -> list[Column]:
        return [column for column in fit.columns if self.forms.variable in column.variables]

    @cached_property
    def table(self) -> pd.DataFrame:
        """The rows of the CSV file, on the link scale."""
        rows = [
            {"kind": kind, "model": number, **row}
            for number, fits in enumerate(self.fits.models, 1)
            for kind, fit in fits.items()
            for row in (self._groups(fit) if kind == "group" else [_counts(fit) | self._slope(fit)])
        ]
        rows += [
            {"kind": "subgroup", "model": len(self.fits.models), "subgroup": by, **row}
            for by, subgroups in self.fits.subgroups.items()
            for row in self._subgroups(subgroups)
        ]
        table = pd.DataFrame(rows, columns=list(COLUMNS))
        return table.astype({"events": "Int64", **dict.fromkeys(["subgroup", "level", "exposure_level"], object)})

    def rows(self, kind: str, **values: object) -> list[Row]:
        """The table's rows of one kind, with the given values in other columns."""
        wanted = {"kind": kind, **values}
        return [row for row in self.table.to_dict("records") if all(row[key] == wanted[key] for key in wanted)]

    def counts_by_level(self, by: str, level: str) -> list[Row]:
        """The people and events at each level of a category within one subgroup, in the first imputed copy."""
        fit = self.fits.subgroups[by][level]
        rows, state = fit.fitted.copies[0].rows.frame, fit.fitted.state
        members, size = self.forms.members_among(rows, state), len(self.forms.levels)
        people = np.bincount(members, minlength=size)
        if fit.events is None:
            return [{"n": n} for n in people]
        events = np.bincount(members, fit.plan.model.response(rows, state).values, size)
        return [{"n": n, "events": count} for n, count in zip(people, events, strict=True)]

    def _estimate(self, fit: BaseFit, column: Column | None, step: float = 1.0, less: Column | None = None) -> Row:
        """One column's coefficient, less another's. None stands for the first group, which has no column."""
        contrast = step * np.array([[int(each == column) - int(each == less) for each in fit.columns]], float)
        return {name: float(values[0]) for name, values in fit.inference(contrast, self.alpha).items()}

    def _slope(self, fit: BaseFit) -> Row:
        (column,) = self.columns_in(fit)
        return self._estimate(fit, column)

    def _groups(self, fit: BaseFit) -> Iterator[Row]:
        forms, columns = self.forms, self.columns_in(fit)
        of_groups = [None, *columns]
        reference = of_groups[forms.reference]
        estimates = [
            {"estimate": 0.0} if each is reference else self._estimate(fit, each, forms.step, reference)
            for each in of_groups
        ]
        joint = np.nan
        with suppress(ModelError):
            joint = fit.wald_test([column.name for column in columns]).pvalue
        for index, (level, estimate) in enumerate(zip(forms.levels, estimates, strict=True)):
            row = {"level": level, **self._counts_by_group[index], **estimate, "p_joint": joint}
            if groups := forms.groups:
                limits = [np.nan, *forms.cuts, np.nan]
                row |= {"lower": limits[index], "upper": limits[index + 1], "median": groups.medians[index]}
            yield row

    @cached_property
    def _counts_by_group(self) -> list[Row]:
        """Each group's people and events. With imputed copies they are averages, rounded."""
        fit, size = self.headline, len(self.forms.levels)

        def counted(values: Sequence[Any]) -> list[int]:
            each = [np.bincount(members, own, size) for members, own in zip(self.forms.members, values, strict=True)]
            return [round(count) for count in np.mean(each, axis=0)]

        people = counted([None] * len(fit.fitted.copies))
        if fit.events is None:
            return [{"n": n} for n in people]
        events = counted(
            [fit.plan.model.response(copy.rows.frame, fit.fitted.state).values for copy in fit.fitted.copies]
        )
        return [{"n": n, "events": count} for n, count in zip(people, events, strict=True)]

    def _subgroups(self, subgroups: BaseSubgroups[BaseFit]) -> Iterator[Row]:
        expected, interaction = self.columns_in(self.fits.models[-1][self.forms.in_subgroups]), np.nan
        for level, fit in subgroups.items():
            if self.columns_in(fit) != expected:
                raise ModelError(
                    f"Where {subgroups.by} is {level}, {self.forms.variable} is constant or lacks one of its levels.",
                    f"Merge the rare levels, or take {subgroups.by} out of 'subgroups'.",
                )
        with suppress(ModelError):
            interaction = subgroups.test([column.name for column in expected]).pvalue
        compared: Sequence[str | None] = self.forms.levels[1:] if self.forms.in_subgroups == "group" else [None]
        for level, fit in subgroups.items():
            for column, own in zip(expected, compared, strict=True):
                estimate = self._estimate(fit, column, self.forms.step)
                yield {"level": level, **_counts(fit), **estimate, "p_interaction": interaction, "exposure_level": own}


def _counts(fit: BaseFit) -> Row:
    return {"n": fit.nobs, "events": fit.events}
