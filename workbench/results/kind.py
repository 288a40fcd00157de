"""What a kind of result declares. `kinds/` has one module for each kind, and lists them all in `KINDS`."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, TypeAlias

import pandas as pd
from pydantic import Field

from ..errors import RecipeError, did_you_mean
from ..estimation.plan import Plan
from ..options import Options
from .fit import BaseFit
from .result import BaseResult
from .subgroups import BaseSubgroups

Analysis: TypeAlias = BaseFit | BaseSubgroups[BaseFit]
"""What an analysis gave: one fit or, if it has `by`, a fit for each subgroup."""


class Kind(Options):
    """A kind of result. Subclass `Requested` or `Automatic`."""

    key: ClassVar[str]
    """The kind's name in a recipe, in results.json and among the output files."""
    title: ClassVar[str]
    """What the terminal calls one result, before that result's own name."""
    heading: ClassVar[str] = ""
    """The heading of the kind's section in the report. Leave it empty if the exhibits bring their own headings."""
    methods: ClassVar[str]
    """The sentence that the report's methods have if the run has such a result."""
    is_diagnostic: ClassVar[bool] = False
    """Whether the kind checks an assumption of the model, so that its `TermTests` go in the report's appendix."""
    leads: ClassVar[bool] = False
    """Whether the report shows the kind's results before the primary analysis's coefficients."""

    @classmethod
    def file(cls, name: str) -> str:
        """Where a result's table is written."""
        return f"{cls.key}/{name}.csv"

    @classmethod
    def files(cls, results: Mapping[str, BaseResult]) -> dict[str, pd.DataFrame]:
        """The tables to write as CSV files for a run's results of this kind, by path."""
        return {cls.file(name): result.table for name, result in results.items()}


class Requested(Kind):
    """A kind that a user asks for, under [KEY.NAME] in a recipe or by `fit.KEY(...)` in Python.

    The fields are its options, and an instance is one request. Editors and `help` show each field's description.
    """

    description: ClassVar[str]
    """One line on the kind, for editors and for `help`."""

    analysis: str = Field(description="The analysis whose fit is used.")

    @abstractmethod
    def check(self, plan: Plan) -> None:
        """Refuse the mistakes that show without any data."""

    @abstractmethod
    def estimate(self, fit: BaseFit, alpha: float = 0.05) -> BaseResult:
        """Make the result. Start from `to_report(fit)`, and return any warnings in the result without raising them.

        `fit.fitted.estimate` gives any statistic its variance, and `fit.refit` fits other formulas to the same people.
        """

    @property
    def further_variables(self) -> Sequence[str]:
        """The variables that a recipe must read for this request, although the model may not have them."""
        return ()

    @property
    def shared_variables(self) -> Sequence[str]:
        """Those of the `further_variables` that the analysis's external samples must have too."""
        return ()

    @property
    def options(self) -> dict[str, Any]:
        """The request's options as keyword arguments."""
        return self.model_dump(exclude={"analysis"})

    def check_among(self, plans: Mapping[str, Plan]) -> None:
        """Refuse a request whose analysis is not one fit among a recipe's `plans`, or that fails its own `check`."""
        if self.analysis not in plans:
            raise RecipeError(f"there is no analysis '{self.analysis}'.", did_you_mean(self.analysis, plans))
        if plans[self.analysis].by:
            raise RecipeError(
                f"the analysis {self.analysis} is several fits, since it has 'by'.", "Use an analysis with 'where'."
            )
        self.check(plans[self.analysis])


class Automatic(Kind):
    """A kind that a recipe makes unasked, for every analysis that it suits. A result takes its analysis's name."""

    @classmethod
    @abstractmethod
    def of(cls, analysis: Analysis) -> BaseResult | None:
        """The result, or None if the kind does not suit this analysis."""
