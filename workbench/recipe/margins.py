"""A recipe's [margins] and [curves]: their keys, their checks, their results and their files."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any, Literal, Protocol, Self

import pandas as pd
from pydantic import Field, field_validator

from ..errors import Notice, RecipeError, WorkbenchError, did_you_mean
from ..estimation.plan import Plan, parse_engines
from ..options import OneOrMany, Options
from ..results.curves import Curve, estimate_curve
from ..results.margins import Margins, check_request, estimate_margins
from ..system.files import check_portable_names, csv_text

if TYPE_CHECKING:
    from ..results.fit import Fit


class _Request(Options):
    """The keys that [margins.NAME] and [curves.NAME] share."""

    analysis: str
    variable: str | None = None
    at: OneOrMany[Any] | None = None
    fixed: dict[str, Any] = Field(default_factory=dict)

    @field_validator("at", mode="before")
    @classmethod
    def _not_a_table(cls, at: object) -> object:
        if isinstance(at, dict):
            raise ValueError("it lists values of the variable. Give other variables their values under 'fixed'.")
        return at

    def check_applies(self, plans: Mapping[str, Plan]) -> None:
        """Refuse a request whose analysis, or one of whose covariates, is not there."""
        if self.analysis not in plans:
            raise RecipeError(f"there is no analysis '{self.analysis}'.", did_you_mean(self.analysis, plans))
        if plans[self.analysis].by:
            raise RecipeError(
                f"the analysis {self.analysis} is several fits, since it has 'by'.", "Use an analysis with 'where'."
            )
        formula = plans[self.analysis].formula
        covariates = [name for factor in (*formula.factors, *formula.offsets) for name in factor.variables]
        for name in [*([] if self.variable is None else [self.variable]), *self.fixed]:
            if name not in covariates:
                raise RecipeError(f"'{name}' is not a covariate of {self.analysis}.", did_you_mean(name, covariates))


class MarginSpec(_Request):
    """The arguments of `Fit.margins`, and the analysis whose fit it is."""

    by: OneOrMany[str] = Field(default_factory=list)
    contrast: Literal["difference", "ratio"] | None = None
    variance: Any = None

    def check_applies(self, plans: Mapping[str, Plan]) -> None:
        super().check_applies(plans)
        check_request(self.variable, self.at, self.by, self.contrast)
        plan = plans[self.analysis]
        plan.family.check_has_means()
        if self.variance is not None:
            parse_engines(self.variance, [name for name in plan.samples if name in plan.engines], plan.registry)


class CurveSpec(_Request):
    """The arguments of `Fit.curve`, and the analysis whose fit it is."""

    variable: str
    reference: float | None = None


class _Checkable(Protocol):
    def check_applies(self, plans: Mapping[str, Plan]) -> None: ...


def applicable(
    key: str, requests: Mapping[str, _Checkable], own: Mapping[str, Any], plans: Mapping[str, Plan]
) -> dict[str, Any]:
    """The requests under a key such as `margins`, checked without data. `own` is the recipe less what it inherits.

    An inherited request that no longer applies, as when its analysis is dropped, is no mistake and is left out.
    """
    kept = {}
    for name, request in requests.items():
        alike = [other for other in requests if other.lower() == name.lower()]
        if not re.fullmatch(r"\w{1,80}", name, re.ASCII) or len(alike) > 1:
            raise RecipeError(
                f"{key}.{name}: this cannot name a file of its own.",
                "Use up to 80 letters, digits and underscores, in a name that differs by more than its capitals.",
            )
        check_portable_names([name], key)
        try:
            request.check_applies(plans)
        except WorkbenchError as error:
            if name in own.get(key, {}):
                raise error.at(f"{key}.{name}") from None
        else:
            kept[name] = request
    return kept


@dataclass(frozen=True)
class MarginsAndCurves:
    """What a recipe's [margins] and [curves] gave."""

    margins: Mapping[str, Margins] = field(default_factory=dict)
    curves: Mapping[str, Curve] = field(default_factory=dict)

    @classmethod
    def of(cls, margins: Mapping[str, MarginSpec], curves: Mapping[str, CurveSpec], fits: Mapping[str, Fit]) -> Self:
        def estimate(place: str, request: _Request) -> Any:
            fit, arguments = fits[request.analysis], request.model_dump(exclude={"analysis"})
            try:
                if isinstance(request, CurveSpec):
                    return estimate_curve(fit, **arguments)
                return estimate_margins(fit, **arguments)
            except WorkbenchError as error:
                raise error.at(place) from error

        return cls(
            {name: estimate(f"margins.{name}", request) for name, request in margins.items()},
            {name: estimate(f"curves.{name}", request) for name, request in curves.items()},
        )

    @property
    def warnings(self) -> list[tuple[str, tuple[Notice, ...]]]:
        """Each result's place in the recipe, with its warnings."""
        return [(f"{key}.{name}", result.warnings) for key, name, result in self._each()]

    def tables(self, mark: Mapping[str, str]) -> dict[str, bytes]:
        """The CSV files by their names. `mark` holds any columns that are added to every table of the run."""
        return {
            f"{key}/{name}.csv": csv_text(
                pd.concat([each.table, pd.DataFrame(mark, each.table.index)], axis=1)
            ).encode()
            for key, name, each in self._each()
        }

    def record(self) -> dict[str, Any]:
        """The entries `margins` and `curves` of results.json."""
        margins = {
            name: {"measure": each.measure, "estimates": each.table.to_dict("records")}
            for name, each in self.margins.items()
        }
        curves = {
            name: {
                "measure": each.measure,
                "reference": each.reference,
                "knots": {spline: list(knots) for spline, knots in each.knots.items()},
                "overall": asdict(each.overall) if each.overall else None,
                "nonlinearity": asdict(each.nonlinearity) if each.nonlinearity else None,
                "estimates": each.table.to_dict("records"),
            }
            for name, each in self.curves.items()
        }
        return {"margins": margins, "curves": curves}

    def _each(self) -> list[tuple[str, str, Margins | Curve]]:
        margins = [("margins", name, each) for name, each in self.margins.items()]
        return [*margins, *(("curves", name, each) for name, each in self.curves.items())]
