"""The table that journals print: one exposure, as a number and in groups, under each of several adjustments."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from pydantic import Field, field_validator

from ...errors import ModelError, Notice, RecipeError, listing
from ...estimation.plan import Plan
from ...formula.cut_points import uneven_groups
from ...formula.formula import Formula
from ...formula.quantile_groups import MOST_GROUPS
from ...options import OneOrMany
from ..exposures.adjustments import adjustments, with_exposure
from ..exposures.description import Description
from ..exposures.estimates import ExposureEstimates
from ..exposures.fits import TableFits
from ..exposures.forms import Forms
from ..exposures.verdict import in_conflict_by_tables, with_tables
from ..fit import BaseFit
from ..kind import Requested
from ..measures import LINK_DIFFERENCE
from ..result import BaseResult, Characteristics, EffectCurve, Exhibit, ExposureForest, ExposureTable, estimates_record
from ..standardizing.covariates import Covariates
from .curves import estimate_curve

MOST_MODELS = 10
_ROUND_RATIOS = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8)


@dataclass(frozen=True)
class Undecided:
    """An exposure table's models, fitted but still without their verdict."""

    forms: Forms
    adjustments: Sequence[Formula]
    fits: TableFits


class Exposures(Requested):
    """The arguments of `exposure_table`."""

    key = "exposures"
    title = "Exposure"
    leads = True
    description = "An exposure as a number and in groups, under each adjustment"
    methods = "All the models of an exposure were fitted to the people of the most fully adjusted one."

    variable: str = Field(description="The exposure, which must be in the analysis's formula.")
    models: OneOrMany[str] = Field(
        default_factory=list,
        max_length=MOST_MODELS,
        description='The lesser adjustments, such as "1" and "age + sex". A dot stands for the one before.',
    )
    groups: Any = Field(None, description="The number of weighted quantile groups (4), or a list of cut points.")
    right: bool = Field(True, description="False puts a value at a cut point in the group above, as in 25 to under 30.")
    trend: bool | None = Field(None, description="Whether to test for trend; by default, unless levels have no order.")
    subgroups: OneOrMany[str] = Field(default_factory=list, description="Variables within whose levels it is fitted.")
    curve: bool = Field(False, description="Whether to add its curve: the formula's own, or a spline with 4 knots.")
    reference: float | None = Field(
        None,
        allow_inf_nan=False,
        description="A value. Its group is the reference (by default the first), "
        "and the curve compares with it (by default the median).",
    )
    describe: bool | Description = Field(
        False, description="Whether to add a Table 1 of the covariates by its groups; or that table's own options."
    )

    @field_validator("groups")
    @classmethod
    def _count_or_cut_points(cls, given: Any) -> Any:
        if given is None or (isinstance(given, int) and 2 <= given <= MOST_GROUPS):
            return given
        is_list = isinstance(given, list | tuple) and 0 < len(given) < MOST_GROUPS
        if is_list and all(isinstance(each, int | float) and np.isfinite(each) for each in given):
            return sorted(set(map(float, given)))
        raise ValueError(
            f"give a number of groups, from 2 to {MOST_GROUPS}, or list the points between them, as in [25, 30]."
        )

    @field_validator("describe", mode="before")
    @classmethod
    def _options_of_the_table(cls, given: Any) -> Any:
        return Description.parse(given, "describe") if isinstance(given, Mapping) else given

    @property
    def _description(self) -> Description:
        return self.describe if isinstance(self.describe, Description) else Description()

    @property
    def further_variables(self) -> Sequence[str]:
        return [*self.subgroups, *self._description.variables]

    @property
    def shared_variables(self) -> Sequence[str]:
        return self.subgroups

    @classmethod
    def files(cls, results: Mapping[str, BaseResult]) -> dict[str, pd.DataFrame]:
        """A table's curve and its Table 1 have files of their own, such as exposures/NAME.curve.csv."""
        files = super().files(results)
        for name, result in results.items():
            for exhibit in result.exhibits:
                if isinstance(exhibit, EffectCurve | Characteristics):
                    part = "curve" if isinstance(exhibit, EffectCurve) else "characteristics"
                    files[cls.file(f"{name}.{part}")] = exhibit.table
        return files

    def check(self, plan: Plan) -> None:
        # A variable that 'where' has made constant is no longer in a fit's formula. Only the data can confirm that.
        perhaps_constant = set(plan.domain_variables) - set(plan.formula.variables)
        fullest = adjustments(self.variable, self.models, plan.formula, perhaps_constant)[-1]
        if self.describe:
            self._description.table_options(self.variable, fullest)
        if summaries := [name for name in plan.external if name not in plan.engines]:
            raise RecipeError(
                f"an exposure table fits several models, but {listing(summaries)} is the summary of one.",
                "Use an analysis that is direct, or whose external samples have rows.",
            )
        for by in self.subgroups:
            if by in (self.variable, *plan.formula.outcome_variables):
                raise RecipeError(f"'subgroups' cannot name {by}, which is the exposure or the outcome.")
            if plan.external and by in plan.surrogates and by not in plan.external_variables:
                raise RecipeError(f"'subgroups' divide every sample, but only {plan.internal} has the costly {by}.")

    def estimate(self, fit: BaseFit, alpha: float = 0.05) -> BaseResult:
        """The table by itself. It cannot change `fit`, whereas a recipe gives its analysis the same verdict."""
        table = self.undecided(fit)
        tables = [(self.variable, table.fits)]
        decided = with_tables(fit, tables)
        consequence = (
            f"So this table is from {fit.plan.internal} alone. The fit and its other results still borrow: to match "
            "the table, take them from `fit.alone`."
        )
        notices = in_conflict_by_tables(decided, tables, consequence) if decided is not fit else []
        return self.decided(table, decided, alpha, notices)

    def undecided(self, fit: BaseFit) -> Undecided:
        """Fit the table's models. They borrow unless the analysis is already in conflict."""
        forms = Forms.of(fit, self.variable, self.groups, self.trend, self.right)
        if not forms.groups and (self.reference is not None or not self.right):
            raise ModelError(
                f"{self.variable} is a category in the model, so 'reference' and 'right' do not apply to it.",
                "To choose its reference level, list that first under 'levels'.",
            )
        if self.reference is not None:
            forms = forms.against(self.reference)
        if self.curve and not forms.curved:
            raise ModelError(f"{self.variable} is a category in the model, so it has no curve.", "Leave out 'curve'.")
        lesser = adjustments(self.variable, self.models, fit.plan.formula, _constants(fit))
        if fit.plan.external and fit.alone is None:
            raise ModelError("An exposure table needs the verdict on its fit.", "Calibrate with diagnose=True.")
        return Undecided(forms, lesser, self._fits(fit.reported, forms, lesser))

    def _fits(self, fit: BaseFit, forms: Forms, lesser: Sequence[Formula]) -> TableFits:
        return TableFits.of(fit, forms, lesser, list(dict.fromkeys(self.subgroups)), self.curve)

    def decided(self, table: Undecided, fit: BaseFit, alpha: float = 0.05, why: Sequence[Notice] = ()) -> BaseResult:
        """The table under the verdict that `fit` carries. In a conflict, `why` replaces the usual warning."""
        forms, lesser, fits = table.forms, table.adjustments, table.fits
        notices: list[Notice] = []
        conflict = None if fit.alone is None else fit.conflict
        if fit.reported is not fit:
            notices += why or [_from_one_sample(fit)]
            if fits.every_fit[0].plan.external:
                fits = self._fits(fit.reported, forms, lesser)
        elif conflict is not None:
            fits = fits.under(fit)
        notices += fits.warnings(fit)
        if forms.uneven and (uneven := uneven_groups(self.variable, forms.uneven)) not in fit.warnings:
            notices.append(uneven)

        curve = None
        if fits.curved is not None:
            curve, own = self._curve(fits.curved, forms, alpha)
            notices += own
        not_straight = curve.nonlinearity.pvalue if curve and curve.nonlinearity else np.nan
        estimates = ExposureEstimates(forms, lesser, fits, conflict, not_straight, alpha)
        exhibits: list[Exhibit] = [ExposureTable(estimates)]
        exhibits += [ExposureForest(estimates)] if self.subgroups else []
        exhibits += [curve] if curve else []
        if self.describe:
            characteristics = self._description.of(fit, estimates)
            exhibits.insert(0, characteristics)
            notices += characteristics.warnings
        return BaseResult(estimates.table, LINK_DIFFERENCE, tuple(notices), _record(estimates, curve), tuple(exhibits))

    def _curve(self, fit: BaseFit, forms: Forms, alpha: float) -> tuple[EffectCurve, tuple[Notice, ...]]:
        """The curve. That of a logarithm runs over rising ratios, since even steps would pass over most people."""
        low, median, high = Covariates(fit.fitted).quantiles(self.variable, [0.01, 0.5, 0.99])
        reference, at = median if self.reference is None else self.reference, None
        if forms.is_logarithm and min(low, reference) > 0 and high > 10 * low:
            powers = range(int(np.floor(np.log10(low))), int(np.ceil(np.log10(high))) + 1)
            grid = (float(f"{digits}e{power}") for power in powers for digits in _ROUND_RATIOS)
            at = sorted({reference, *(value for value in grid if low <= value <= high)})
        curve, notices = estimate_curve(fit, self.variable, reference=reference, at=at, alpha=alpha)
        return replace(curve, is_geometric=at is not None), notices


def _constants(fit: BaseFit) -> list[str]:
    """The variables outside the formula that have one value among the people analysed, if `where` has narrowed them."""
    if not fit.plan.where:
        return []
    survey, used = fit.fitted.survey, fit.plan.formula.variables
    rows = survey.frame[survey.domain]
    return [name for name in rows if name not in used and rows[name].nunique(dropna=False) == 1]


def _from_one_sample(fit: BaseFit) -> Notice:
    internal = fit.plan.internal
    return Notice(
        "estimates_shifted",
        f"The whole table is from {internal} alone, without borrowing, since {internal} and "
        f"{listing(fit.conflict.samples)} are in conflict.",
    )


def _record(estimates: ExposureEstimates, curve: EffectCurve | None) -> dict[str, Any]:
    forms, conflict = estimates.forms, estimates.conflict
    effect = [forms.continuous or forms.grouped]
    more: dict[str, Any] = {
        "variable": forms.variable,
        "method": estimates.headline.method,
        "models": [str(with_exposure(effect, each)) for each in estimates.adjustments],
        "groups": {"cuts": list(forms.cuts), "medians": forms.groups.medians, "right": forms.right}
        if forms.groups
        else None,
        "reference_group": forms.levels[forms.reference],
        "conflict": asdict(conflict) | {"found": conflict.found} if conflict else None,
    }
    if curve is not None:
        more["curve"] = {
            "reference": curve.reference,
            "knots": {spline: list(knots) for spline, knots in curve.knots.items()},
            "overall": asdict(curve.overall) if curve.overall else None,
            "nonlinearity": asdict(curve.nonlinearity) if curve.nonlinearity else None,
        }
    return estimates_record(
        estimates.table.astype(object).where(estimates.table.notna(), None), LINK_DIFFERENCE, **more
    )
