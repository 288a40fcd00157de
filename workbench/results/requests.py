"""The options and checks that several kinds of result share."""

from collections.abc import Iterable, Sequence
from typing import Annotated, Any, TypeAlias

from pydantic import BeforeValidator, Field

from ..errors import ModelError, RecipeError, did_you_mean
from ..estimation.plan import Choice, Plan, parse_engines
from ..options import OneOrMany

CONTRASTS = ("difference", "ratio")


def _not_a_table(at: object) -> object:
    if isinstance(at, dict):
        raise ValueError("it lists values of the variable. Give other variables their values under 'fixed'.")
    return at


AtValues: TypeAlias = Annotated[OneOrMany[Any] | None, BeforeValidator(_not_a_table)]
"""The option `at`, of a kind that also has `fixed`."""
Engines: TypeAlias = Annotated[Any, Field(description="Engines other than the fit's own.")]
"""The option `variance`."""


def check_request(
    variable: str | None, at: Any, by: Sequence[str], contrast: str | None, contrasts: Sequence[str] = CONTRASTS
) -> None:
    """Refuse a `contrast` that is not one of `contrasts`, and options that need a variable when there is none."""
    if contrast is not None and contrast not in contrasts:
        raise ModelError(f"'contrast' cannot be {contrast!r}.", did_you_mean(contrast, contrasts))
    if variable is not None and not isinstance(variable, str):
        raise ModelError("Margins are for one variable.", "Name any others under 'by' or 'fixed'.")
    if variable is None and (at is not None or contrast):
        raise ModelError(f"'{'contrast' if contrast else 'at'}' needs a variable to set.")
    refuse_repeated_columns([*filter(None, [variable]), *by])


def check_covariates(names: Iterable[str | None], plan: Plan, analysis: str) -> None:
    """Refuse any of the `names` that is not a covariate of the analysis."""
    covariates = [name for factor in (*plan.formula.factors, *plan.formula.offsets) for name in factor.variables]
    for name in names:
        if name is not None and name not in covariates:
            raise RecipeError(f"'{name}' is not a covariate of {analysis}.", did_you_mean(name, covariates))


def check_engines(variance: Choice | None, plan: Plan) -> None:
    """Refuse a `variance` that names an unknown engine or sample."""
    if variance is not None:
        parse_engines(variance, [name for name in plan.samples if name in plan.engines], plan.registry)


MOST_ESTIMATES = 2000
"""The most margins, or points of curves, that one request may ask for."""


def refuse_too_many(count: int) -> None:
    if count > MOST_ESTIMATES:
        raise ModelError(
            f"That would give {count:,} estimates; the limit is {MOST_ESTIMATES:,}.",
            "Ask for fewer values under 'at', or for fewer groups.",
        )


def refuse_repeated_columns(names: Iterable[str]) -> None:
    """Refuse a table in which a variable would share its name with another column."""
    names = list(names)
    if repeated := [name for name in names if names.count(name) > 1]:
        raise ModelError(
            f"The table would have two columns called '{repeated[0]}'.",
            "Copy the variable under another name, with 'derive' or assign(), and use the copy.",
        )
