"""What an analysis is to do, checked as far as it can be without data."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, Self

import numpy as np

from ..design.design import Design
from ..errors import ModelError, RecipeError, did_you_mean, listing
from ..expressions.expression import Expression
from ..formula.factors import State
from ..formula.formula import Formula, parse_formula
from ..formula.levels import Levels
from ..models.family import Family, find_family
from ..models.model import Model
from ..registry import Registry, installed
from ..surrogates.choices import StandInChoice, SurrogatePlan, parse_choices
from .differences import Terms, parse_align, parse_free
from .distance import Distance
from .methods import METHODS
from .tolerance import Tolerance, parse_tolerance
from .variance.engine import VarianceEngine

Choice = str | Mapping[str, Any] | Any
"""A plugin: its name, a dict of its name and options, or an instance."""


@dataclass(frozen=True)
class Plan:
    """The model and the options of one analysis."""

    formula: Formula
    family: Family
    samples: tuple[str, ...]
    """The samples' names, the internal one first."""
    intervals: str = "t"
    levels: Levels = field(default_factory=dict)
    engines: Mapping[str, VarianceEngine | None] = field(default_factory=dict)
    """The variance engine of each sample that has rows. None stands for the default, which depends on its design."""
    where: tuple[str, ...] = ()
    """Conditions that narrow every sample for this analysis alone."""
    by: str | None = None
    """The variable for each of whose levels the model is fitted."""
    method: str = "direct"
    surrogates: Mapping[str, StandInChoice] = field(default_factory=dict)
    """How each costly variable gets its stand-in."""
    distance: Distance | None = None
    shares: tuple[float, ...] | None = None
    clip: bool = False
    """Whether negative calibrated weights are set to zero."""
    free: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """By external sample, the names whose surrogate coefficients may differ from the internal sample's."""
    align: Mapping[str, Formula] = field(default_factory=dict)
    """By external sample, the terms on which it is raked to the internal sample."""
    tolerance: Mapping[str, float] = field(default_factory=dict)
    """By external sample, how far its associations may differ from the internal sample's, where that is not zero."""
    keeps_missing_stand_ins: bool = False
    """Whether an internal row stays, with its own weight, when it lacks a variable that only borrowing needs."""
    assume_independent: bool = False
    """Whether to treat the samples as independent, without looking for people or PSUs that they share."""
    seed: int = 0
    jobs: int = 1
    registry: Registry = field(default_factory=installed, repr=False, compare=False)
    state: State = field(default_factory=dict, repr=False, compare=False)
    """Knots and centres for the outcome model, where they are not to be the internal sample's own."""

    @classmethod
    def direct(
        cls,
        formula: str,
        samples: Sequence[str],
        *,
        summaries: Collection[str] = (),
        family: Choice,
        ties: str | None = None,
        intervals: str = "t",
        levels: Levels | None = None,
        variance: Choice | None = None,
        where: str | Sequence[str] | None = None,
        by: str | None = None,
        seed: int = 0,
        jobs: int = 1,
        registry: Registry | None = None,
    ) -> Self:
        """The plan of a direct fit, from the arguments of `regress`. `summaries` names the samples with no rows."""
        registry = registry or installed()
        model = Model(parse_formula(formula), find_family(family, ties, registry), parse_levels(levels))
        _check_one_of("intervals", intervals, ("t", "normal"))
        if not (isinstance(seed, int | np.integer) and seed >= 0):
            raise RecipeError("'seed' must be a whole number, 0 or more.")
        if repeated := [name for name in samples if samples.count(name) > 1]:
            raise ModelError(f"The sample {repeated[0]} is used twice.", "The samples must be independent.")
        if samples[0] in summaries:
            raise ModelError(f"The internal sample {samples[0]} is a summary; it must have rows.")
        conditions = _parse_domain(where, by, model.formula, summaries)
        return cls(
            model.formula,
            model.family,
            tuple(samples),
            intervals=intervals,
            levels=model.levels,
            engines=parse_engines(variance, [name for name in samples if name not in summaries], registry),
            where=conditions,
            by=by,
            seed=int(seed),
            jobs=checked_jobs(jobs),
            registry=registry,
        )

    def with_surrogates(self, surrogates: Mapping[str, object]) -> Self:
        """This plan with a stand-in chosen for each costly variable."""
        return replace(self, surrogates=parse_choices(surrogates, self.model, self.registry))

    def calibrated(
        self,
        method: str,
        surrogates: Mapping[str, object],
        distance: Choice = "greg",
        shares: Sequence[float] | Mapping[str, float] | None = None,
        negative_weights: str = "keep",
        assume_independent: bool = False,
        free: Terms | None = None,
        align: Terms | None = None,
        missing_stand_in: str = "drop",
        tolerance: Tolerance | None = None,
    ) -> Self:
        """This plan with the arguments that `calibrate` adds to those of `regress`."""
        _check_one_of("method", method, list(METHODS))
        _check_one_of("negative_weights", negative_weights, ("keep", "clip"))
        _check_one_of("missing_stand_in", missing_stand_in, ("drop", "keep"))
        if not self.external:
            raise ModelError(f"The method '{method}' needs an external sample.")
        summaries = [name for name in self.external if name not in self.engines]
        METHODS[method].check(self.external, summaries, has_shares=shares is not None)
        plan = self.with_surrogates(surrogates)
        costly = [name for name in plan.surrogates if name not in plan.external_variables]
        if lacking := [name for name in self.domain_variables if name in costly]:
            raise ModelError(
                f"'where' and 'by' narrow every sample, but {lacking[0]} is costly, so only {self.internal} has it.",
                "Put it in the model as an interaction instead.",
            )
        return replace(
            plan,
            method=method,
            distance=self.registry.create("distance", distance),
            shares=None if shares is None else _parse_shares(shares, self.samples),
            clip=negative_weights == "clip",
            assume_independent=assume_independent,
            free=parse_free(free, self.external),
            align=parse_align(align, self.external, summaries, costly),
            tolerance=parse_tolerance(tolerance, self.external),
            keeps_missing_stand_ins=missing_stand_in == "keep",
        )

    def without_borrowing(self) -> Self:
        """The plan of the direct fit to the same internal rows."""
        return replace(self, method="direct", samples=(self.internal,), distance=None, free={}, tolerance={})

    @property
    def internal(self) -> str:
        return self.samples[0]

    @property
    def external(self) -> tuple[str, ...]:
        return self.samples[1:]

    @property
    def has_fixed_shares(self) -> bool:
        """Whether a tolerance leaves the shares as they are, so that it only widens the intervals."""
        return self.shares is not None or not METHODS[self.method].is_discounted

    @property
    def model(self) -> Model:
        """The outcome model."""
        return Model(self.formula, self.family, self.levels)

    @property
    def surrogate_plan(self) -> SurrogatePlan:
        return SurrogatePlan(self.model, self.surrogates, self.internal, self.seed, self.jobs)

    @property
    def learns(self) -> bool:
        """Whether a predictor, or any knots or centres, are fitted to the internal sample."""
        factors = [*self.formula.response, *self.formula.factors]
        return any(each.learns for each in self.surrogates.values()) or any(each.stateful for each in factors)

    @property
    def external_variables(self) -> tuple[str, ...]:
        """The variables that every external sample must have."""
        return self.surrogate_plan.external_variables

    @property
    def internal_variables(self) -> tuple[str, ...]:
        """The variables that the internal sample must have."""
        aligned_on = [name for formula in self.align.values() for name in formula.variables]
        return tuple(dict.fromkeys([*self.formula.variables, *self.external_variables, *aligned_on]))

    @property
    def domain_variables(self) -> tuple[str, ...]:
        """The variables of `where` and `by`, which every sample must have."""
        named = [name for condition in self.where for name in Expression(condition).variables]
        return tuple(dict.fromkeys([*named, *filter(None, [self.by])]))

    @property
    def names(self) -> tuple[str, ...]:
        """The variables and factors of the analysis, and the names that its predictions would take."""
        factors = [factor.name for formula in (self.formula, *self.align.values()) for factor in formula.factors]
        predictions = [f"{name}_predicted" for name in self.surrogates]
        return (*self.internal_variables, *self.domain_variables, *factors, *predictions)

    def variables_of(self, sample: str) -> tuple[str, ...]:
        if sample == self.internal:
            return self.internal_variables
        aligned_on = self.align[sample].variables if sample in self.align else ()
        return tuple(dict.fromkeys([*self.external_variables, *aligned_on]))

    def required_in(self, sample: str) -> tuple[str, ...]:
        """The variables that must be known for a person of this sample to be analysed."""
        keeps = self.keeps_missing_stand_ins and sample == self.internal
        return self.formula.variables if keeps else self.variables_of(sample)

    def engine(self, samples: Sequence[str], design: Design) -> VarianceEngine:
        """The variance engine of a sample, or of several that share a design: the first that one of them was given.

        By default it is the supplied replicate weights, or else linearization.
        """
        default = "linearization" if design.supplied is None else "replicate_weights"
        chosen = next(filter(None, (self.engines[name] for name in samples)), None)
        return chosen or self.registry.create("variance", default)

    def is_prepared_like(self, other: Self) -> bool:
        """Whether the two plans differ only in what comes after each sample's own fits."""
        later = ("method", "distance", "shares", "clip", "free", "tolerance", "engines", "intervals")
        return replace(self, **{key: getattr(other, key) for key in later}) == other


def checked_jobs(jobs: int) -> int:
    if not (isinstance(jobs, int | np.integer) and (jobs >= 1 or jobs == -1)):
        raise RecipeError("'jobs' must be 1 or more, or -1 for every core.")
    return int(jobs)


def parse_engines(
    variance: Choice | None, samples: Sequence[str], registry: Registry
) -> dict[str, VarianceEngine | None]:
    """The engine of each sample with rows, from one choice for all, or a dict of them by sample or by role."""
    # An engine's name is text. Anything else under that key is the engine of a sample that is called "name".
    if not isinstance(variance, Mapping) or isinstance(variance.get("name"), str):
        return dict.fromkeys(samples, None if variance is None else registry.create("variance", variance))
    roles = {name: "internal" if name == samples[0] else "external" for name in samples}
    for key in variance:
        if key not in (known := [*roles, *roles.values()]):
            raise RecipeError(f"'variance' names '{key}', which is no sample with rows.", did_you_mean(key, known))
    # A sample may be called "internal" or "external" and have the other role. The key then means that sample alone.
    by_role = {key: choice for key, choice in variance.items() if roles.get(key, key) == key}
    chosen = {name: variance.get(name, by_role.get(role)) for name, role in roles.items()}
    return {name: None if choice is None else registry.create("variance", choice) for name, choice in chosen.items()}


def parse_levels(levels: Levels | None) -> Levels:
    for name, listed in (levels or {}).items():
        if isinstance(listed, str) or len(listed) < 2:
            raise RecipeError(f"The levels of {name} must be a list of at least two, the reference first.")
    return {name: list(listed) for name, listed in (levels or {}).items()}


def _parse_domain(
    where: str | Sequence[str] | None, by: str | None, formula: Formula, summaries: Collection[str]
) -> tuple[str, ...]:
    """Check `where` and `by`, and return the conditions."""
    conditions = [where] if isinstance(where, str) else [] if where is None else list(where)
    if not all(isinstance(condition, str) for condition in conditions):
        raise RecipeError("'where' must be an expression, or a list of them.", "For a mask, use Survey.where.")
    if not isinstance(by, str | None):
        raise RecipeError("'by' must be the name of one variable.", "To cross two, first derive one that holds both.")
    if by in formula.outcome_variables:
        raise ModelError(f"'by' cannot be the outcome, {by}.")
    if summaries and (conditions or by):
        raise ModelError(
            f"'{'by' if by else 'where'}' narrows every sample, but {listing(summaries)} is a summary.",
            "Ask for a summary of the same people, and narrow the internal sample itself.",
        )
    return tuple(Expression(condition).text for condition in conditions)


def _parse_shares(shares: Sequence[float] | Mapping[str, float], samples: Sequence[str]) -> tuple[float, ...]:
    values = [shares.get(name) for name in samples] if isinstance(shares, Mapping) else list(shares)
    numbers = np.array([value if isinstance(value, Real) else np.nan for value in values], float)
    if len(shares) != len(samples) or not (np.isfinite(numbers) & (numbers > 0)).all():
        raise RecipeError(f"'shares' needs one positive number for each of {listing(samples)}.")
    return tuple(numbers / numbers.sum())


def _check_one_of(option: str, value: str, choices: Sequence[str]) -> None:
    if value not in choices:
        raise RecipeError(f"'{option}' cannot be {value!r}.", did_you_mean(value, choices))
