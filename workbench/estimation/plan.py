"""What an analysis is to do, checked as far as it can be without data."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, Self

import numpy as np

from ..design.design import Design
from ..errors import ModelError, RecipeError, did_you_mean, listing
from ..registry import Registry, installed
from .calibration import Distance
from .estimators import METHODS
from .factors import State
from .formula import Formula, parse_formula
from .levels import Levels
from .model import check_ties, family_named
from .predictor import Estimator, Predictor
from .variance import VarianceEngine

Choice = str | Mapping[str, Any] | Any
"""A plugin: its name, a dict of its name and options, or an instance."""

DEFAULT_FOLDS = 5


@dataclass(frozen=True)
class Surrogate:
    """How one costly variable gets its stand-in."""

    predictor: Predictor
    sources: tuple[str, ...]
    folds: int = DEFAULT_FOLDS

    @classmethod
    def resolve(cls, given: object, registry: Registry) -> Self:
        """From a proxy's name, a list of them, None, or a dict with `predictor`, `from` and options."""
        if given is None or given == "none":
            given = {"predictor": "none"}
        elif isinstance(given, str | list | tuple):
            given = {"from": given}
        if not isinstance(given, Mapping):
            raise RecipeError(
                f"{given!r} does not say what to predict from.", 'Write {"predictor": ..., "from": ["a", "b"]}.'
            )
        options = dict(given)
        choice, sources, folds = options.pop("predictor", "proxy"), options.pop("from", ()), options.pop("folds", None)
        sources = [sources] if isinstance(sources, str) else sources
        if not isinstance(sources, list | tuple) or not all(isinstance(name, str) for name in sources):
            raise RecipeError("'from' must list the names of variables.")
        predictor = _predictor(choice, options, registry)
        if bool(sources) != predictor.needs_sources:
            raise RecipeError(
                f"The predictor '{predictor.name}' "
                + ("needs 'from', the variables that every sample has." if not sources else "takes no 'from'.")
            )
        surrogate = cls(predictor, tuple(dict.fromkeys(sources)), DEFAULT_FOLDS if folds is None else folds)
        if folds is not None and not surrogate.learns:
            raise RecipeError(f"'folds' means nothing to the predictor '{predictor.name}'.")
        if not (isinstance(surrogate.folds, int) and surrogate.folds >= 2):
            raise RecipeError("'folds' must be a whole number, 2 or more.")
        return surrogate

    @property
    def as_is(self) -> Sequence[str] | None:
        """The variables that stand in unchanged, or None if the stand-in is learnt."""
        return self.predictor.stand_ins(self.sources)

    @property
    def learns(self) -> bool:
        return self.as_is is None

    def settings(self) -> dict[str, Any]:
        folds = {"folds": self.folds} if self.learns else {}
        return {"predictor": self.predictor.settings(), "from": list(self.sources), **folds}


@dataclass(frozen=True)
class Plan:
    """The model and the options of one analysis. `samples` are names, the internal one first."""

    formula: Formula
    family: str
    samples: tuple[str, ...]
    ties: str | None = None
    intervals: str = "t"
    levels: Levels = field(default_factory=dict)
    engines: Mapping[str, VarianceEngine | None] = field(default_factory=dict)
    """For each sample with rows; None stands for the default, which depends on its design."""
    method: str = "direct"
    surrogates: Mapping[str, Surrogate] = field(default_factory=dict)
    distance: Distance | None = None
    shares: tuple[float, ...] | None = None
    clip: bool = False
    seed: int = 0
    jobs: int = 1
    registry: Registry = field(default_factory=installed, repr=False, compare=False)
    state: State = field(default_factory=dict, repr=False, compare=False)
    """Knots and centres for the outcome model, where they are not to be the internal sample's own."""

    @classmethod
    def make(
        cls,
        formula: str,
        samples: Sequence[str],
        *,
        summaries: Collection[str] = (),
        family: str,
        ties: str | None = None,
        intervals: str = "t",
        levels: Levels | None = None,
        variance: Choice | None = None,
        seed: int = 0,
        jobs: int = 1,
        registry: Registry | None = None,
    ) -> Self:
        """The plan of a direct fit; `calibrating` adds the rest."""
        registry = registry or installed()
        family = family_named(family)
        check_ties(family, ties)
        parsed = parse_formula(formula)
        parsed.check_family(family)
        _one_of("intervals", intervals, ("t", "normal"))
        if not (isinstance(seed, int | np.integer) and seed >= 0):
            raise RecipeError("'seed' must be a whole number, 0 or more.")
        if not (isinstance(jobs, int | np.integer) and (jobs >= 1 or jobs == -1)):
            raise RecipeError("'jobs' must be 1 or more, or -1 for every core.")
        if repeated := [name for name in samples if samples.count(name) > 1]:
            raise ModelError(f"The sample {repeated[0]} is used twice.", "The samples must be independent.")
        if samples[0] in summaries:
            raise ModelError(f"The internal sample {samples[0]} is a summary; it must have rows.")
        for name, listed in (levels or {}).items():
            if isinstance(listed, str) or len(listed) < 2:
                raise RecipeError(f"The levels of {name} must be a list of at least two, the reference first.")
        return cls(
            parsed,
            family,
            tuple(samples),
            ties=ties or ("efron" if family == "cox" else None),
            intervals=intervals,
            levels={name: list(listed) for name, listed in (levels or {}).items()},
            engines=_engines(variance, samples, summaries, registry),
            seed=int(seed),
            jobs=int(jobs),
            registry=registry,
        )

    def but(self, **changes: Any) -> Self:
        return replace(self, **changes)

    def with_surrogates(self, surrogates: Mapping[str, object]) -> Self:
        if not isinstance(surrogates, Mapping) or not surrogates:
            raise ModelError(
                "Calibration needs 'surrogates': a stand-in for each variable that the external survey lacks.",
                "If it lacks none, let a covariate stand in for itself.",
            )
        resolved = {}
        for variable, given in surrogates.items():
            try:
                resolved[variable] = Surrogate.resolve(given, self.registry)
                self._check_surrogate(variable, resolved[variable], surrogates)
            except (RecipeError, ModelError) as error:
                raise error.at(f"The surrogate for {variable}") from None
        return self.but(surrogates=resolved)

    def calibrating(
        self,
        method: str,
        surrogates: Mapping[str, object],
        distance: Choice = "greg",
        shares: Sequence[float] | Mapping[str, float] | None = None,
        negative_weights: str = "keep",
    ) -> Self:
        _one_of("method", method, METHODS)
        _one_of("negative_weights", negative_weights, ("keep", "clip"))
        external = self.samples[1:]
        if not external:
            raise ModelError(f"The method '{method}' needs an external sample.")
        if method == "external" and len(external) > 1:
            raise ModelError("The method 'external' takes one external sample.", "Use 'adaptive' or 'pooled'.")
        if method == "pooled" and (summaries := [name for name in external if name not in self.engines]):
            raise ModelError(
                f"The method 'pooled' needs rows, but {listing(summaries)} is a summary.", "Use 'adaptive'."
            )
        return self.with_surrogates(surrogates).but(
            method=method,
            distance=self.registry.create("distance", distance),
            shares=None if shares is None else self._shares(shares, method),
            clip=negative_weights == "clip",
        )

    def engine(self, sample: str, design: Design) -> VarianceEngine:
        default = "linearization" if design.supplied is None else "replicate_weights"
        return self.engines[sample] or self.registry.create("variance", default)

    def shares_groundwork(self, other: Self) -> bool:
        """Whether the plans differ only in what comes after each sample's own fits."""
        later = ("method", "distance", "shares", "clip", "intervals")
        return self.but(**{key: getattr(other, key) for key in later}) == other

    @property
    def learns(self) -> bool:
        """Whether the surrogate model takes a rule, knots or centres from the internal sample."""
        factors = [*self.formula.response, *self.formula.factors]
        return any(each.learns for each in self.surrogates.values()) or any(each.stateful for each in factors)

    @property
    def external_variables(self) -> tuple[str, ...]:
        """The variables that an external sample must have."""
        cheap = [name for name in self.formula.variables if name not in self.surrogates]
        return tuple(dict.fromkeys([*cheap, *(name for each in self.surrogates.values() for name in each.sources)]))

    @property
    def internal_variables(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*self.formula.variables, *self.external_variables]))

    def _check_surrogate(self, variable: str, surrogate: Surrogate, costly: Collection[str]) -> None:
        formula, as_is = self.formula, surrogate.as_is
        if variable not in formula.variables:
            raise ModelError("it is not in the model.", did_you_mean(variable, formula.variables))
        for source in surrogate.sources:
            if source in costly and (source != variable or as_is is None):
                raise ModelError(f"{source} is itself costly, so the external survey lacks it.")
        if variable not in formula.outcome_variables:
            return
        if variable in replace(formula, response=()).variables:
            raise ModelError("it is in both the outcome and the covariates.")
        if as_is is not None and len(as_is) != 1:
            raise ModelError("a costly outcome needs exactly one stand-in.", "Use one proxy, or a predictor.")
        if as_is is None and self.family == "cox":
            raise ModelError("a survival outcome cannot be predicted.", "Give a proxy for the time or the event.")

    def _shares(self, shares: Sequence[float] | Mapping[str, float], method: str) -> tuple[float, ...]:
        if method == "external":
            raise RecipeError("'shares' means nothing to the method 'external', which uses that sample alone.")
        values = [shares.get(name) for name in self.samples] if isinstance(shares, Mapping) else list(shares)
        numbers = np.array([value if isinstance(value, Real) else np.nan for value in values], float)
        if len(shares) != len(self.samples) or not (np.isfinite(numbers) & (numbers > 0)).all():
            raise RecipeError(f"'shares' needs one positive number for each of {listing(self.samples)}.")
        return tuple(numbers / numbers.sum())


def _predictor(choice: Choice, options: Mapping[str, Any], registry: Registry) -> Predictor:
    if isinstance(choice, str | Mapping):
        return registry.create("predictor", {**({"name": choice} if isinstance(choice, str) else choice), **options})
    if options:
        raise RecipeError(f"Set {listing(options)} on the predictor itself.")
    return Estimator(estimator=choice) if hasattr(choice, "get_params") else registry.create("predictor", choice)


def _engines(
    variance: Choice | None, samples: Sequence[str], summaries: Collection[str], registry: Registry
) -> dict[str, VarianceEngine | None]:
    with_rows = [name for name in samples if name not in summaries]
    if not isinstance(variance, Mapping) or "name" in variance:
        return dict.fromkeys(with_rows, None if variance is None else registry.create("variance", variance))
    roles = {name: "internal" if name == samples[0] else "external" for name in with_rows}
    for key in variance:
        if key not in (known := [*roles, *roles.values()]):
            raise RecipeError(f"'variance' names '{key}', which is no sample with rows.", did_you_mean(key, known))
    chosen = {name: variance.get(name, variance.get(role)) for name, role in roles.items()}
    return {name: None if choice is None else registry.create("variance", choice) for name, choice in chosen.items()}


def _one_of(option: str, value: str, choices: Sequence[str]) -> None:
    if value not in choices:
        raise RecipeError(f"'{option}' cannot be {value!r}.", did_you_mean(value, choices))
