"""Table 1 by an exposure's groups, of the very people whom its models describe."""

from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from ...descriptive.table_plan import TableOptions, TablePlan
from ...descriptive.tabulation import tabulate
from ...formula.formula import Formula
from ...notices import point
from ...options import OneOrMany, Options
from ..fit import BaseFit
from ..result import Characteristics
from .adjustments import covariates_of
from .estimates import ExposureEstimates


class Description(Options):
    """The options of an exposure's Table 1."""

    variables: OneOrMany[str] = Field(default_factory=list, description="By default, the covariates and the outcome.")
    statistic: Any = Field(None, description='As in [tables], such as { crp = "quantile" }.')
    brackets: Literal["std_error", "interval", "std_dev"] = Field("std_error", description="What follows an estimate.")
    test: bool = Field(True, description="Whether to test that the groups differ.")

    def table_options(self, variable: str, fullest: Formula) -> TableOptions:
        """The options of `describe`, for this exposure and the fullest of its adjustments."""
        names = self.variables or list(dict.fromkeys([*covariates_of(fullest), *fullest.response[-1].variables]))
        own = self.model_dump(exclude={"brackets"})
        return TableOptions.parse(own | {"variables": names, "by": f"{variable}_group", "overall": True}, "describe")

    def of(self, fit: BaseFit, estimates: ExposureEstimates) -> Characteristics:
        """The table, under the survey's own weights, with those of its warnings that the fit has not raised."""
        plan, survey, forms = fit.plan, fit.fitted.survey, estimates.forms
        options = self.table_options(forms.variable, estimates.adjustments[-1])
        (by,), frame = options.by, survey.frame
        codes = np.full(len(frame), -1)
        for copy, members in zip(fit.fitted.copies, forms.members, strict=True):
            in_copy = frame[survey.imputation].to_numpy() == copy.label if survey.imputation else True
            codes[survey.domain & in_copy] = members
        levels = {name: listed for name, listed in plan.levels.items() if name in options.variables}
        # Codes that the model takes as a category have no mean.
        for name in set(plan.model.marked_as_categories).intersection(options.variables).difference(levels):
            if pd.api.types.is_numeric_dtype(frame[name]):
                levels[name] = sorted(frame[name][survey.domain].unique())
        engine = plan.engines[plan.internal]
        table, notices = tabulate(
            TablePlan(options, plan.internal, levels, engine, plan.seed, plan.jobs, plan.registry),
            survey.assign(**{by: pd.Categorical.from_codes(codes, forms.levels)}),
        )
        known = set(map(point, fit.warnings))
        return Characteristics(table, by, estimates, self.brackets, tuple(n for n in notices if point(n) not in known))
