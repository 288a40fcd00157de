"""A recipe's [survival] tables, and the check of proportional hazards that each of its Cox models gets."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import StrictFloat

from ..errors import ModelError, Notice, RecipeError, WorkbenchError, did_you_mean
from ..estimation.plan import Plan, parse_engines
from ..models.cox import CoxLikelihood
from ..options import OneOrMany, Options
from ..results.proportional_hazards import HazardsCheck, check_proportional_hazards
from ..results.survival import Survival, check_survival_request, estimate_survival
from ..system.files import csv_text

if TYPE_CHECKING:
    from ..results.fit import Fit


class SurvivalSpec(Options):
    """The arguments of `Fit.survival`, and the analysis whose fit it is."""

    analysis: str
    variable: str | None = None
    times: OneOrMany[StrictFloat]
    at: OneOrMany[Any] | None = None
    contrast: Literal["difference", "ratio"] | None = None
    start: StrictFloat | None = None
    variance: Any = None

    def check_applies(self, plans: Mapping[str, Plan]) -> None:
        """Refuse a request whose analysis is not there, is no survival model, or lacks the variable."""
        if self.analysis not in plans:
            raise RecipeError(f"there is no analysis '{self.analysis}'.", did_you_mean(self.analysis, plans))
        plan = plans[self.analysis]
        formula = plan.formula
        if plan.by:
            raise RecipeError(
                f"the analysis {self.analysis} is several fits, since it has 'by'.", "Use an analysis with 'where'."
            )
        if not plan.family.is_survival:
            raise RecipeError(f"{self.analysis} is not a Cox model.", "For risks after other models, use [margins].")
        known = [name for factor in (*formula.factors, *formula.offsets, *formula.strata) for name in factor.variables]
        if self.variable is not None and self.variable not in known:
            raise RecipeError(
                f"'{self.variable}' is not a covariate or a stratum of {self.analysis}.",
                did_you_mean(self.variable, known),
            )
        has_entry = len(formula.response) == 3
        check_survival_request(self.variable, self.times, self.at, self.contrast, self.start, has_entry=has_entry)
        if self.variance is not None:
            parse_engines(self.variance, [name for name in plan.samples if name in plan.engines], plan.registry)


@dataclass(frozen=True)
class SurvivalResults:
    """What a recipe's [survival] tables gave, and the check of each Cox analysis."""

    survival: Mapping[str, Survival] = field(default_factory=dict)
    checks: Mapping[str, HazardsCheck] = field(default_factory=dict)
    unchecked: Mapping[str, Notice] = field(default_factory=dict)
    """For each Cox analysis that could not be checked, the reason."""

    @classmethod
    def of(cls, requests: Mapping[str, SurvivalSpec], fits: Mapping[str, Fit]) -> Self:
        survival, checks, unchecked = {}, {}, {}
        for name, request in requests.items():
            try:
                arguments = request.model_dump(exclude={"analysis"})
                survival[name] = estimate_survival(fits[request.analysis], **arguments)
            except WorkbenchError as error:
                raise error.at(f"survival.{name}") from error
        for name, fit in fits.items():
            if isinstance(fit.fitted.copies[0].estimator.alone.likelihood, CoxLikelihood):
                # Nobody asked for the check, so its failure must not cost them the run.
                try:
                    checks[name] = check_proportional_hazards(fit.fitted, fit.columns)
                except ModelError as error:
                    message = f"Proportional hazards could not be checked. {error.message}"
                    unchecked[name] = Notice("hazards_unchecked", message)
        return cls(survival, checks, unchecked)

    @property
    def warnings(self) -> list[tuple[str, tuple[Notice, ...]]]:
        """Each result's place in the recipe, with its warnings."""
        return [
            *((name, tuple(check.clear_failures())) for name, check in self.checks.items()),
            *((name, (notice,)) for name, notice in self.unchecked.items()),
            *((f"survival.{name}", each.warnings) for name, each in self.survival.items()),
        ]

    def tables(self, mark: Mapping[str, str]) -> dict[str, bytes]:
        """The CSV files by their names. `mark` holds any columns that are added to every table of the run."""
        files = {}
        for name, each in self.survival.items():
            table = each.table.copy()
            for column, value in mark.items():
                table.insert(len(table.columns), column, value, allow_duplicates=True)
            files[f"survival/{name}.csv"] = csv_text(table).encode()
        return files

    def record(self) -> dict[str, Any]:
        """The entries `survival` and `proportional_hazards` of results.json."""
        survival = {
            name: {
                "measure": f"Survival {each.contrast}" if each.contrast else "Survival",
                "estimates": each.table.to_dict("records"),
                "probabilities": each.probabilities.to_dict("records"),
            }
            for name, each in self.survival.items()
        }
        checks = {name: check.table.to_dict("records") for name, check in self.checks.items()}
        return {"survival": survival, "proportional_hazards": checks}
