"""A sample's `derive` and `fill`: the order in which they apply, and the variables that they need."""

from collections.abc import Iterable
from graphlib import CycleError, TopologicalSorter

import numpy as np
import pandas as pd

from ..data import codes
from ..design.provenance import Provenance
from ..errors import Notice, RecipeError
from ..expressions.expression import Expression
from .filling import fill
from .spec import SampleSpec


class Derivations:
    """The lines of one sample that make or fill variables. Making it checks their expressions and their order."""

    def __init__(self, spec: SampleSpec) -> None:
        self._spec = spec
        self._expressions = {name: Expression(text) for name, text in spec.derive.items()}
        self._order = self._ordered()

    def is_new(self, name: str) -> bool:
        """Whether a variable is derived from other variables alone, and so need not be read."""
        return name in self._expressions and name not in self._expressions[name].variables

    def without_new(self, names: Iterable[str]) -> list[str]:
        return [name for name in dict.fromkeys(names) if not self.is_new(name)]

    def to_read(self, variables: Iterable[str]) -> list[str]:
        """What the adapter and the maps must give, for these variables and for every line of the sample.

        The labels of strata, PSUs and people are not included.
        """
        names = [*variables, *self._spec.fill, *self._domain_and_weight_variables()]
        names += [name for each in self._expressions.values() for name in each.variables]
        return self.without_new(names)

    def used_for(self, variables: Iterable[str]) -> list[str]:
        """These variables, the variables of the domain and the design, and all that any of them is derived from."""
        names = dict.fromkeys([*variables, *self._domain_and_weight_variables(), *self._spec.labels_of_design])
        for name in reversed(self._order):
            if name in names and name in self._expressions:
                names |= dict.fromkeys(self._expressions[name].variables)
        return list(names)

    def recorded_in(self, provenance: Provenance, frame: pd.DataFrame) -> Provenance:
        """The provenance with these derivations added. Call it before `apply`, while the frame is as it was read."""
        for name in self._order:
            if name in self._expressions:
                provenance = provenance.deriving(name, self._expressions[name], frame)
        return provenance

    def apply(self, frame: pd.DataFrame, notices: list[Notice]) -> dict[str, np.ndarray]:
        """Derive and fill in place. Return, for each variable in `fill`, the rows that were unknown."""
        spec, unknown = self._spec, {}
        for name in self._order:
            if expression := self._expressions.get(name):
                if name in spec.fill and name in expression.variables:
                    raise RecipeError(f"{name} is both filled and derived from itself.", "Derive it under a new name.")
                # An expression that is just a variable's name copies its codes too.
                copied = frame.get(codes.companion(expression.text.strip(" `")))
                codes.assign(frame, name, codes.evaluate(expression, frame, notices), copied)
                if name in spec.missing_codes and self.is_new(name):
                    codes.make_missing(frame, name, spec.missing_codes[name])
            if name in spec.fill:
                unknown[name] = frame[name].isna().to_numpy()
                notices += fill(frame, name, spec.fill[name])
        return unknown

    def _domain_and_weight_variables(self) -> list[str]:
        spec = self._spec
        names = [name for text in (*spec.where, *spec.amounts) for name in Expression(text).variables]
        if spec.replicates and not isinstance(spec.replicates.columns, str):
            names += spec.replicates.columns
        return names

    def _ordered(self) -> list[str]:
        """The filled and derived variables, each after the variables that it uses."""
        graph = {name: set(each.variables) - {name} for name, each in self._expressions.items()}
        try:
            return list(TopologicalSorter({name: set[str]() for name in self._spec.fill} | graph).static_order())
        except CycleError as error:
            raise RecipeError(f"These variables are derived in a circle: {' -> '.join(error.args[1])}.") from None
