"""What a survey's source says about its variables, and how other variables were made from them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from ..expressions.expression import Expression


@dataclass(frozen=True)
class Limits:
    """What a map or a codebook says about one variable in one wave. The fields are the keys of a map's source."""

    variable: str
    wave: str
    top_code: float | None = None
    bottom_code: float | None = None
    ages: tuple[float, float] | None = None
    instrument: str | None = None
    refusals: Mapping[float, str] = field(default_factory=dict)
    """The codes for "Refused" and "Don't know" that no rule has dealt with, each with its publisher's words."""
    special_codes: Mapping[float, str] = field(default_factory=dict)
    """Likewise the codes for answers that are not amounts, such as 666 for "Less than 1 year"."""
    real_values: tuple[tuple[float, float], ...] = ()
    """The ranges in which every value but those codes is real, however odd it looks."""


@dataclass(frozen=True)
class Derivation:
    """A variable made by an expression: in one wave if a map made it, and otherwise in every row."""

    name: str
    expression: Expression
    wave: str | None = None


@dataclass(frozen=True)
class Documentation:
    """What a map or a codebook calls a variable and its values. Any of it may be empty."""

    label: str = ""
    unit: str = ""
    levels: Mapping[str, str] = field(default_factory=dict)
    opposite: str = ""
    """For a variable of 0 and 1, the words for 0."""
    censoring: str = ""
    """For an event, the sentence that says who is censored."""
    codes_are_unlabelled: bool = False
    """Whether a codebook names the variable and none of its values, so that 0 and 1 need not mean no and yes."""
    is_amount: bool = False
    """Whether the source declares that the values are amounts, and so no codes: by a unit, or in its codebook."""
    code_labels: Mapping[str, str] = field(default_factory=dict)
    """A data file's value labels, by code, however the column is read."""


@dataclass(frozen=True)
class Provenance:
    """Lets screening ask whether a top code or a refusal reaches an analysis. Arrays have one value a row."""

    waves: pd.Categorical | None = None
    wave_variable: str | None = None
    age: np.ndarray | None = None
    """Age in years, as it was read."""
    limits: tuple[Limits, ...] = ()
    derivations: tuple[Derivation, ...] = ()
    """In the order in which they were made."""
    originals: Mapping[str, Any] = field(default_factory=dict)
    """The values that a variable had before a derivation replaced it."""
    listed_levels: frozenset[tuple[str, ...]] = frozenset()
    """The lists of levels that the variables' maps give. Their order is no accident."""
    censored: Mapping[str, str] = field(default_factory=dict)
    """For each variable that is unknown where follow-up ended too soon, the adapter's account of that."""
    notes: tuple[str, ...] = ()
    """How the weights, strata and PSUs of a loaded survey were chosen, in words."""
    documentation: Mapping[str, Documentation] = field(default_factory=dict)
    """The words for the variables as they were read, before any derivation."""

    def take(self, rows: np.ndarray | slice) -> Self:
        return replace(
            self,
            waves=None if self.waves is None else self.waves[rows],
            age=None if self.age is None else self.age[rows],
            originals={name: values[rows] for name, values in self.originals.items()},
        )

    def deriving(self, name: str, expression: Expression, frame: pd.DataFrame) -> Self:
        """The provenance once `name` is made by an expression. `frame` is as it was before."""
        originals = {name: frame[name].array, **self.originals} if name in frame else self.originals
        return replace(self, derivations=(*self.derivations, Derivation(name, expression)), originals=originals)

    def replacing(self, name: str) -> Self:
        """The provenance once `name` is given values of which nothing is known."""
        return replace(
            self,
            limits=tuple(each for each in self.limits if each.variable != name),
            derivations=tuple(each for each in self.derivations if each.name != name),
            originals={other: values for other, values in self.originals.items() if other != name},
        )

    def is_amount(self, variable: str) -> bool:
        """Whether the source declares the variable an amount, and the user has not made it anew."""
        is_as_read = not any(step.name == variable and step.wave is None for step in self.derivations)
        return is_as_read and self.documentation.get(variable, Documentation()).is_amount

    def declared_codes(self, variable: str) -> set[float]:
        own = [limits for limits in self.limits if limits.variable == variable]
        return {code for limits in own for code in (*limits.refusals, *limits.special_codes)}

    def ingredients(self, variables: Iterable[str], *, through_maps: bool = True) -> set[str]:
        """These variables, and all that they were made from."""
        found = set(variables)
        for step in reversed(self.derivations):
            if step.name in found and (through_maps or step.wave is None):
                found.update(step.expression.variables)
        return found
