"""The protocol of a model family, and the finding of one by its name."""

import re
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from ..errors import DataError, ModelError, did_you_mean, listing
from ..formula.response import Response
from ..plugin import Plugin
from ..registry import Registry
from .likelihood import Likelihood

EVENT = re.compile(r"yes|y|true|dead|died|deceased|case|event|positive", re.IGNORECASE)
"""Levels that usually name the event. They choose the example in a remedy, and never the event itself."""


class Family(Plugin):
    """A kind of regression. It owns the coding of its response, its parameters' names, its likelihood and its words.

    For a generalized linear model, subclass `GLMFamily`, which needs less.
    """

    kind = "family"
    other_names: ClassVar[tuple[str, ...]] = ()
    """What other programs call it, in lower case, with any link written as in `binomial(probit)`."""
    description: ClassVar[str] = ""
    """The adjective for a methods section, as in "a logistic regression". By default it is the name."""
    is_survival: ClassVar[bool] = False
    """Whether the outcome is written `Surv(time, event)`."""
    takes_strata_and_entry: ClassVar[bool] = False
    """Whether a survival family's likelihood allows for `response.strata` and `response.entry`."""
    has_intercept: ClassVar[bool] = True
    """False if thresholds or a baseline hazard take the intercept's place, so that the columns have none."""
    has_categorical_outcome: ClassVar[bool] = False
    """Whether even a numeric outcome is a category, whose levels all the samples share."""
    has_ranked_outcome: ClassVar[bool] = False
    """Whether the order of the outcome's levels changes the fit, so that a guessed order must be reported."""
    has_events: ClassVar[bool] = False
    """Whether the outcome counts events, so that too few of them deserve a warning."""
    outcome_range: ClassVar[tuple[float, float]] = (-np.inf, np.inf)
    """The lowest and the highest value that the outcome can take."""

    @abstractmethod
    def likelihood(self, x: np.ndarray, response: Response) -> Likelihood:
        """The likelihood of one sample. The columns `x` have been standardized; the core undoes that afterwards."""

    def check_response(self, response: Response) -> None:
        """Raise a `WorkbenchError` if the family cannot model this response."""
        # Which level is the event is never guessed: the wrong guess would turn every sign.
        if response.levels and not (response.levels_are_listed and len(response.levels) == 2):
            events = [level for level in response.levels if EVENT.fullmatch(level)] or response.levels[:2]
            examples = " or ".join(f"I({response.name} == {level!r})" for level in events)
            raise DataError(
                f"The outcome {response.name} holds categories: {listing(response.levels)}.",
                f"Say which is the event, as in {examples} ~ ..., or list its two "
                "levels under 'levels' with the event second. For ordered categories there is the family 'ordinal'.",
            )
        (lowest, highest), low, high = self.outcome_range, response.values.min(), response.values.max()
        if low < lowest or high > highest:
            rule = f"lie between {lowest:g} and {highest:g}" if np.isfinite(highest) else f"not be below {lowest:g}"
            hint = f"Recode it, as in I({response.name} == 1) ~ ... if 1 means yes and 2 no"
            if np.isin([1, 2, 3], response.values).all() and high > highest:
                hint = (
                    "For ordered categories, use the family 'ordinal'. Otherwise say which values are the event, as "
                    f"in I({response.name} >= 3) ~ ..."
                )
            raise DataError(
                f"A {self.name} outcome must {rule}, but it runs from {low:g} to {high:g}.",
                f"{hint}, and list any codes for a refusal under 'missing_codes'.",
            )
        if low == high and response.offset is None:
            raise ModelError(f"The outcome is {low:g} for everyone.")

    def own_parameters(self, response: Response) -> Sequence[str]:
        """The names of any parameters that follow the columns' coefficients, such as thresholds."""
        return ()

    def intercept_direction(self, response: Response) -> np.ndarray:
        """How its own parameters must change to keep the fit when every x'b rises by 1.

        The core centres the columns of a family with no intercept, and uses this to undo the centring.
        """
        return np.ones(len(self.own_parameters(response)))

    def outcome_means(self, eta: np.ndarray, own: np.ndarray) -> np.ndarray:
        """Each row's mean outcome as (rows, 1), from its linear predictor and the family's `own` parameters.

        For a categorical outcome it is each level's probability, as (rows, levels). Predictions and margins need it.
        """
        raise NotImplementedError

    def mean_slopes(self, means: np.ndarray) -> np.ndarray | None:
        """The derivative of `outcome_means` with respect to the linear predictor, if it follows from the means alone.

        It only makes margins quicker. With None, the derivative is found numerically.
        """
        return None

    def check_has_means(self) -> None:
        """Refuse predictions and margins if the family has no `outcome_means`."""
        if self.is_survival:
            raise ModelError(
                f"Under the family '{self.name}' a risk depends on the length of follow-up.",
                "Use `survival` for standardized survival at given times, or `curve` for hazard ratios.",
            )
        if type(self).outcome_means is Family.outcome_means:
            raise ModelError(
                f"The family '{self.name}' does not say how its mean follows from its parameters.",
                "Give it the method 'outcome_means'.",
            )

    def ratio_of(self, response: Response) -> str | None:
        """What an exponentiated coefficient is a ratio of, such as "Odds". None if it is not to be exponentiated."""
        return None

    def r_call(self) -> str | None:
        """R code that fits the formula `model` to the survey `design`, for a request to a data centre."""
        return None

    def simulate(self, linear_predictor: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Outcomes drawn from the model, for `plugin check`. A survival family draws the times of the events."""
        raise NotImplementedError(f"The family '{self.name}' has no method 'simulate', which its check needs.")


_NOT_BUILT_IN = {
    r"multinom|mlogit|mnlogit|polytom|nominal|svy_?vglm": (
        "No built-in family fits unordered categories. If the levels have an order, use 'ordinal'. If not, fit "
        "'binomial' to each level against the reference, with 'where' keeping those two."
    ),
    r"neg(ative)?[._-]?bin|nbreg|nb2?$|glm\.nb|zinb|zip$|zero[._-]?infl|hurdle": (
        "For a count use 'poisson'. Its standard errors come from the design, so they allow for overdispersion."
    ),
    r"log[._-]?bin|binreg|relative[._-]?risk": "For a risk ratio use 'poisson', which takes a 0/1 outcome.",
    r"log[._-]?normal": "Use 'gaussian' with the outcome written as log(y), or 'gamma' for a ratio of means.",
    r"weibull|exponential|gompertz|aft$|survreg|streg|survival": "For times to an event use 'cox'.",
    r"fine[._-]?gray|competing|crr$|stcrreg": "'cox' gives cause-specific hazards, if other deaths are censored.",
    r"quantile|qreg|rq$|median": "No built-in family fits quantiles, but `describe` estimates them by group.",
}
"""What serves in place of models that people ask for, by a pattern for their names."""


def find_family(choice: str | Mapping[str, Any] | Family, ties: str | None, registry: Registry) -> Family:
    """The family with its options set, from any of its names, a dict of its name and options, or an instance."""
    if isinstance(choice, str):
        choice = {"name": choice}
    if isinstance(choice, Mapping) and isinstance(choice.get("name"), str):
        choice = {**choice, "name": _own_name(choice["name"], registry)}
    family: Family = registry.create("family", choice)
    if ties is None:
        return family
    if "ties" not in type(family).model_fields:
        raise ModelError(f"'ties' means nothing to the family '{family.name}'.", "It belongs to 'cox'.")
    return family.parse(family.model_dump() | {"ties": ties}, f"family '{family.name}'")


def _own_name(written: str, registry: Registry) -> str:
    families = [entry.plugin for entry in registry.entries("family") if issubclass(entry.plugin, Family)]
    names = [family.name for family in families]
    if written in names:
        return written
    plain = re.sub(r"""[\s'"]|link=|\(\)""", "", written.lower().replace(" ", ""))
    for family in families:
        if plain in family.other_names:
            return family.name
    hint = did_you_mean(plain.partition("(")[0], names)
    if advice := next((advice for pattern, advice in _NOT_BUILT_IN.items() if re.match(pattern, plain)), None):
        hint = f"{advice} A plugin can add a family."
    elif "(" in plain:
        hint = (
            f"A family has one link. Choose from: {listing(names, most=15)}. For a risk ratio use 'poisson', and for "
            "a risk difference 'gaussian'; both take a 0/1 outcome."
        )
    problems = [problem.message for problem in registry.problems]
    raise ModelError(f"There is no family {written!r}.", "\n".join([hint, *problems]))
