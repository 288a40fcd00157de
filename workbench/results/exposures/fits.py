"""Fits every model of an exposure table to the people of one analysis."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from ...errors import ModelError, Notice, WorkbenchError
from ...estimation.subgroups import MOST_SUBGROUPS
from ...formula.factors import Factor
from ...formula.formula import Formula
from ...formula.transforms import knots_of
from ...notices import merged, point
from ...surrogates.choices import StandInChoice
from ...system.memory import room_for_data
from ..fit import BaseFit
from ..subgroups import BaseSubgroups
from .adjustments import is_same, with_exposure
from .forms import Forms

_OF_ONE_FIT = ("samples_differ", "estimates_shifted", "efficiency_loss", "weak_predictor", "free_unused", "not_tested")
"""Warnings about a single fit that the table's own verdict replaces, or that concern nothing which the table shows."""
_BYTES_A_CELL = 20
"""The memory that a fit takes for each row and column of its model, in every sample and imputed copy."""


@dataclass(frozen=True)
class TableFits:
    """The fits behind one exposure table."""

    models: Sequence[Mapping[str, BaseFit]]
    """For each adjustment, its fits under `continuous`, `group` and `trend`, where the exposure has that form."""
    subgroups: Mapping[str, BaseSubgroups[BaseFit]]
    curved: BaseFit | None

    @classmethod
    def of(
        cls, fit: BaseFit, forms: Forms, adjustments: Sequence[Formula], subgroups: Sequence[str], has_curve: bool
    ) -> Self:
        """Fit every model by the method of `fit`, which is the analysis's."""

        sizes, room = [_bytes_of(fit)], room_for_data()

        def refit(place: str, factors: Sequence[Factor], adjustment: Formula, **options: Any) -> Any:
            try:
                made = _refit(fit, forms, with_exposure(factors, adjustment), **options)
            except WorkbenchError as error:
                raise error.at(place) from None
            sizes.append(0 if made is fit else _bytes_of(made))
            if sum(sizes) > room:
                raise ModelError(
                    f"The fits of this exposure table need more than the {room / 1e9:.2f} GB of memory that there is.",
                    "Ask for fewer models, groups or subgroups, or run it with more memory.",
                )
            return made

        kinds = {"continuous": forms.continuous, "group": forms.grouped, "trend": forms.trend}
        models = [
            {
                kind: refit(f"Model {number} ({kind})", [factor], adjustment, is_trend=kind == "trend")
                for kind, factor in kinds.items()
                if factor
            }
            for number, adjustment in enumerate(adjustments, 1)
        ]
        effect, fullest = [kinds[forms.in_subgroups] or forms.grouped], adjustments[-1]
        by_variable = {}
        for by in subgroups:
            adjustment, notices = _within_reach(fit, fullest, by)
            fits = refit(f"The subgroups of {by}", effect, adjustment, by=by, is_trend=forms.trend_in_subgroups)
            by_variable[by] = replace(fits, own_warnings=(*notices, *fits.own_warnings))
        return cls(models, by_variable, refit("The curve", forms.curved, fullest) if has_curve else None)

    @property
    def every_fit(self) -> list[BaseFit]:
        fits = [fit for each in (*self.models, *self.subgroups.values()) for fit in each.values()]
        return [*fits, self.curved] if self.curved else fits

    def under(self, analysis: BaseFit) -> Self:
        """The calibrated fits, each with the verdict of their analysis in place of its own."""

        def decided(fit: BaseFit) -> BaseFit:
            return fit._under(analysis.conflict, analysis._test)

        def each_of(fits: Mapping[str, BaseFit]) -> dict[str, BaseFit]:
            return {name: decided(fit) for name, fit in fits.items()}

        subgroups = {by: replace(each, fits=each_of(each)) for by, each in self.subgroups.items()}
        return type(self)(list(map(each_of, self.models)), subgroups, self.curved and decided(self.curved))

    def warnings(self, analysis: BaseFit) -> list[Notice]:
        """The warnings that these fits add to those of their analysis, each with the places in which it holds."""
        known = set(map(point, analysis.warnings))

        def new(notices: Sequence[Notice]) -> Iterator[Notice]:
            return (each for each in notices if each.code not in _OF_ONE_FIT and point(each) not in known)

        raised = [
            (f"model {number}", new(fit.warnings))
            for number, model in enumerate(self.models, 1)
            for fit in model.values()
        ]
        raised += [(f"the subgroups of {by}", new(each.warnings)) for by, each in self.subgroups.items()]
        raised += [("the curve", new(self.curved.warnings))] if self.curved else []
        placed = merged(raised, lambda notice, places: f"In {', '.join(places)}: {notice.message}")
        return [replace(notice, opens_with_place=True) for notice in placed]


def _bytes_of(made: BaseFit | BaseSubgroups[BaseFit]) -> int:
    """The memory that a fit, or its subgroups, will hold until the table has its verdict."""
    if isinstance(made, BaseSubgroups):
        return sum(map(_bytes_of, made.values()))
    rows = sum(filter(None, made.sizes.values())) * len(made.fitted.copies)
    return _BYTES_A_CELL * rows * len(made.columns)


def _refit(fit: BaseFit, forms: Forms, formula: Formula, *, by: str | None = None, is_trend: bool = False) -> Any:
    """One of the table's models, with the analysis's people and options."""
    plan, as_ranks = fit.plan, forms.as_ranks if is_trend else None
    if is_same(formula, plan.formula) and not (by or as_ranks):
        return fit
    surrogates = dict(plan.surrogates) if plan.external else {}
    if plan.external and surrogates.keys().isdisjoint(formula.variables):
        # A lesser model may have nothing costly. The exposure then stands in for itself, so that every model borrows.
        surrogates[forms.variable] = StandInChoice.parse(forms.variable, plan.registry)
    levels = {name: listed for name, listed in plan.levels.items() if not (as_ranks and name == forms.variable)}
    kept = [] if as_ranks else formula.factors
    free = {sample: _with_variables(names, plan.formula, kept) for sample, names in plan.free.items()}
    plan = replace(plan, surrogates=surrogates, levels=levels, free=free, state=forms.state)
    return replace(fit, plan=plan).refit(str(formula), by=by, change=as_ranks)


def _within_reach(fit: BaseFit, adjustment: Formula, by: str) -> tuple[Formula, list[Notice]]:
    """The adjustment with a line for each spline that a subgroup cannot estimate, as when both are of age."""
    copy, lines = fit.fitted.copies[0], {}
    if by not in copy.survey.frame:
        return adjustment, []
    codes, levels = pd.factorize(copy.survey.frame[by][copy.survey.domain])
    for factor in adjustment.factors:
        if knots_of(factor.tree, fit.fitted.state) and len(levels) <= MOST_SUBGROUPS:
            basis = np.column_stack(list(factor.evaluate(copy.rows.frame, fit.fitted.state).values()))
            basis = (basis - basis.mean(axis=0)) / basis.std(axis=0)
            parts = (basis[codes == code] for code in range(len(levels)))
            if any(np.linalg.matrix_rank(each - each.mean(axis=0), 1e-8) < basis.shape[1] for each in parts):
                lines[factor] = factor.first_argument()
    notices = [
        Notice(
            "spline_straightened",
            f"{spline.name} has knots beyond the range of some subgroup, so {line.name} enters as a straight line.",
        )
        for spline, line in lines.items()
    ]
    terms = tuple(tuple(lines.get(factor, factor) for factor in term) for term in adjustment.terms)
    return replace(adjustment, terms=terms), notices


def _with_variables(free: Sequence[str], formula: Formula, kept: Sequence[Factor]) -> tuple[str, ...]:
    """The free names, with the variables of each free factor that a model lacks, since it may have them otherwise."""
    lost = {factor.name: factor.variables for factor in formula.factors if factor not in kept}
    names = (each for name in free for each in lost.get(name) or lost.get(name.rpartition("[")[0]) or [name])
    return tuple(dict.fromkeys(names))
