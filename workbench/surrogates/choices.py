"""The user's choice of a stand-in for each costly variable, checked without data."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from ..errors import ModelError, RecipeError, did_you_mean, listing
from ..models.glm import GLMFamily
from ..models.model import Model
from ..registry import Registry
from .predictor import Predictor
from .rules import ScikitLearnPredictor

DEFAULT_FOLDS = 5


@dataclass(frozen=True)
class StandInChoice:
    """How one costly variable is to get its stand-in."""

    predictor: Predictor
    sources: tuple[str, ...]
    """The variables, which every sample has, that the stand-in is made from."""
    folds: int = DEFAULT_FOLDS

    @classmethod
    def parse(cls, given: object, registry: Registry) -> Self:
        """Read a proxy's name, a list of them, None, or a dict with `predictor`, `from` and options."""
        if given is None or given == "none":
            given = {"predictor": "none"}
        elif isinstance(given, str | list | tuple):
            given = {"from": given}
        if not isinstance(given, Mapping):
            raise RecipeError(
                f"{given!r} does not say what to predict from.", 'Write {"predictor": ..., "from": ["a", "b"]}.'
            )
        options = dict(given)
        name, sources, folds = options.pop("predictor", "proxy"), options.pop("from", ()), options.pop("folds", None)
        sources = [sources] if isinstance(sources, str) else sources
        if not isinstance(sources, list | tuple) or not all(isinstance(source, str) for source in sources):
            raise RecipeError("'from' must list the names of variables.")
        predictor = _predictor(name, options, registry)
        if predictor.needs_sources and not sources:
            raise RecipeError(f"The predictor '{predictor.name}' needs 'from', the variables that every sample has.")
        if sources and not predictor.needs_sources:
            raise RecipeError(f"The predictor '{predictor.name}' takes no 'from'.")
        choice = cls(predictor, tuple(dict.fromkeys(sources)), DEFAULT_FOLDS if folds is None else folds)
        if folds is not None and not choice.learns:
            raise RecipeError(f"'folds' means nothing to the predictor '{predictor.name}'.")
        if not (isinstance(choice.folds, int) and choice.folds >= 2):
            raise RecipeError("'folds' must be a whole number, 2 or more.")
        return choice

    @property
    def proxies(self) -> Sequence[str] | None:
        """The variables that stand in unchanged, or None if the stand-in is learnt."""
        return self.predictor.stand_ins(self.sources)

    @property
    def learns(self) -> bool:
        return self.proxies is None

    def settings(self) -> dict[str, Any]:
        """The choice as results and summaries record it."""
        folds = {"folds": self.folds} if self.learns else {}
        return {"predictor": self.predictor.settings(), "from": list(self.sources), **folds}


@dataclass(frozen=True)
class SurrogatePlan:
    """All that decides the surrogate model, apart from the data."""

    outcome_model: Model
    choices: Mapping[str, StandInChoice]
    """By costly variable."""
    internal: str
    """The name of the sample that predictors learn from."""
    seed: int
    jobs: int

    @property
    def external_variables(self) -> tuple[str, ...]:
        """The variables that an external sample must have."""
        cheap = [name for name in self.outcome_model.formula.variables if name not in self.choices]
        return tuple(dict.fromkeys([*cheap, *(name for each in self.choices.values() for name in each.sources)]))


def parse_choices(surrogates: Mapping[str, object], model: Model, registry: Registry) -> dict[str, StandInChoice]:
    """Read the argument `surrogates`, and check that each of its choices suits the model."""
    if not isinstance(surrogates, Mapping) or not surrogates:
        raise ModelError(
            "Calibration needs 'surrogates': a stand-in for each variable that the external survey lacks.",
            "If it lacks none, let a covariate stand in for itself.",
        )
    choices = {}
    for variable, given in surrogates.items():
        try:
            choices[variable] = StandInChoice.parse(given, registry)
            _check_choice(variable, choices[variable], surrogates, model)
        except (RecipeError, ModelError) as error:
            raise error.at(f"The surrogate for {variable}") from None
    return choices


def _check_choice(variable: str, choice: StandInChoice, costly: Collection[str], model: Model) -> None:
    formula, proxies = model.formula, choice.proxies
    if variable not in formula.variables:
        raise ModelError("it is not in the model.", did_you_mean(variable, formula.variables))
    for source in choice.sources:
        if source in costly and (source != variable or choice.learns):
            raise ModelError(f"{source} is itself costly, so the external survey lacks it.")
    if variable not in formula.outcome_variables:
        return
    if variable in replace(formula, response=()).variables:
        raise ModelError("it is in both the outcome and the covariates.")
    if proxies is not None and len(proxies) != 1:
        raise ModelError("a costly outcome needs exactly one stand-in.", "Use one proxy, or a predictor.")
    # Only a generalized linear model can be fitted to a predicted mean in place of the outcome.
    if choice.learns and not isinstance(model.family, GLMFamily):
        raise ModelError(
            f"the outcome of the family '{model.family.name}' cannot be predicted.", "Give a proxy for it."
        )


def _predictor(choice: Any, options: Mapping[str, Any], registry: Registry) -> Predictor:
    if isinstance(choice, str | Mapping):
        return registry.create("predictor", {**({"name": choice} if isinstance(choice, str) else choice), **options})
    if options:
        raise RecipeError(f"Set {listing(options)} on the predictor itself.")
    if hasattr(choice, "get_params"):
        return ScikitLearnPredictor(estimator=choice)
    return registry.create("predictor", choice)
