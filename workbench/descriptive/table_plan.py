"""What a descriptive table is to hold, checked as far as it can be without data."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, field_validator, model_validator

from ..design.design import Design
from ..errors import did_you_mean
from ..estimation.plan import checked_jobs, parse_engines, parse_levels
from ..estimation.variance.engine import VarianceEngine
from ..formula.levels import Levels
from ..options import OneOrMany, Options
from ..registry import Registry, installed
from .standards import Standard

StatisticName = Literal["mean", "total", "quantile", "geometric_mean", "ratio"]
QUARTILES = (0.25, 0.5, 0.75)

COLUMNS = ("n", "estimate", "std_error", "df", "conf_low", "conf_high", "reliable")
"""The columns of a table that follow `variable`, `level` and its `by` variables."""
FURTHER_COLUMNS = ("needs_review", "statistic", "probability", "std_dev", "n_level", "n_unknown")
TEST_COLUMNS = ("test_name", "f_statistic", "df_num", "df_denom", "p_value")
TREND_COLUMNS = ("trend", "trend_std_error", "trend_df", "trend_p_value")


class TableOptions(Options):
    """The options that `describe` and a recipe's `[tables.NAME]` have in common."""

    variables: OneOrMany[str] = Field(min_length=1)
    by: OneOrMany[str] = Field(default_factory=list)
    statistic: Any = None
    quantiles: OneOrMany[Annotated[float, Field(gt=0, lt=1)]] = Field(default_factory=list)
    denominator: dict[str, str] = Field(
        default_factory=dict, description="For each variable that is to be a ratio, the variable that divides it."
    )
    standardize: Standard | None = None
    overall: bool = False
    test: bool = False
    trend: str | None = Field(None, description="The variable under 'by' over which to test for a linear trend.")
    standardized_differences: bool = Field(False, description="Add each variable's difference between the groups.")
    design_effects: bool = Field(False, description="Add each estimate's design effect.")
    share_intervals: Literal["beta", "nchs"] = "beta"
    alpha: float = Field(0.05, gt=0, lt=1)

    @field_validator("statistic")
    @classmethod
    def _known_statistic(cls, given: Any) -> Any:
        known = get_args(StatisticName)
        for name in given.values() if isinstance(given, dict) else [given]:
            if name is not None and name not in known:
                hint = "A median is statistic = 'quantile' with quantiles = [0.5]." if name == "median" else ""
                raise ValueError(f"it cannot be {name!r}. {hint or did_you_mean(name, known)}")
        return given

    @model_validator(mode="after")
    def _check_together(self) -> Self:
        for key, listed in (("variables", self.variables), ("by", self.by), ("quantiles", self.quantiles)):
            if len(set(listed)) < len(listed):
                raise ValueError(f"'{key}' lists {max(listed, key=list(listed).count)} twice.")
        for name in self.by:
            if name in ("variable", "level", *COLUMNS, *FURTHER_COLUMNS, *TEST_COLUMNS, *self._added_columns):
                raise ValueError(f"'by' names {name}, as a column of the table is called. Copy it under another name.")
        for name in self.statistic if isinstance(self.statistic, dict) else ():
            if name not in self.variables:
                raise ValueError(f"'statistic' names {name}, which is not among 'variables'.")
        self._check_ratios()
        asked = {self.statistic_of(name) for name in self.variables}
        if self.quantiles and "quantile" not in asked:
            raise ValueError("'quantiles' is given, but no variable has the statistic 'quantile'.")
        if "total" in asked and self.standardize:
            raise ValueError("totals cannot be standardized. Put them in a table of their own.")
        for key in ("test", "trend", "standardized_differences", "overall"):
            if getattr(self, key) and "total" in asked and key != "overall":
                raise ValueError(
                    f"'{key}' compares means, shares or ranks, not totals. Put them in a table of their own."
                )
            if getattr(self, key) and not self.by:
                raise ValueError(f"'{key}' needs groups. Name their variable under 'by'.")
        if self.trend is not None and self.trend not in self.by:
            raise ValueError(f"'trend' names {self.trend}, which is not under 'by'.")
        return self

    def _check_ratios(self) -> None:
        for name in self.denominator:
            if name not in self.variables:
                raise ValueError(f"'denominator' names {name}, which is not among 'variables'.")
            if isinstance(self.statistic, dict) and self.statistic.get(name, "ratio") != "ratio":
                raise ValueError(f"{name} has a denominator, so its statistic cannot be {self.statistic[name]!r}.")
        for name in self.variables:
            if self.statistic_of(name) == "ratio" and name not in self.denominator:
                raise ValueError(f"the ratio of {name} needs its 'denominator', as in {{ {name} = \"hdl\" }}.")

    @property
    def _added_columns(self) -> list[str]:
        """The columns that these options add to a table."""
        asked = {"design_effect": self.design_effects, "std_difference": self.standardized_differences}
        asked |= {"denominator": bool(self.denominator), **dict.fromkeys(TREND_COLUMNS, self.trend is not None)}
        return [name for name, is_asked in asked.items() if is_asked]

    def statistic_of(self, variable: str) -> StatisticName:
        """The statistic that is asked for a variable. A category gets its shares, unless `total` is asked for."""
        if variable in self.denominator:
            return "ratio"
        if isinstance(self.statistic, dict):
            return self.statistic.get(variable) or "mean"
        return self.statistic or ("quantile" if self.quantiles else "mean")

    @property
    def used_variables(self) -> list[str]:
        """Every variable that the table reads."""
        ages = [self.standardize.variable] if self.standardize else []
        return list(dict.fromkeys([*self.variables, *self.denominator.values(), *self.by, *ages]))


@dataclass(frozen=True)
class TablePlan:
    """A table's options, with the name of its sample and its variance engine."""

    options: TableOptions
    sample: str
    levels: Levels
    chosen_engine: VarianceEngine | None
    seed: int
    jobs: int
    registry: Registry = field(repr=False, compare=False)

    @classmethod
    def of(
        cls,
        options: TableOptions,
        sample: str,
        *,
        levels: Levels | None = None,
        variance: Any = None,
        seed: int = 0,
        jobs: int = 1,
        registry: Registry | None = None,
    ) -> Self:
        registry = registry or installed()
        engine = parse_engines(variance, [sample], registry)[sample]
        seed = _Seed.parse({"seed": seed}).seed
        return cls(options, sample, parse_levels(levels), engine, seed, checked_jobs(jobs), registry)

    def engine(self, samples: Sequence[str], design: Design) -> VarianceEngine:
        """The engine chosen for `samples`, if any. By default it is the supplied replicates, or else linearization."""
        default = "linearization" if design.supplied is None else "replicate_weights"
        return (self.chosen_engine if samples else None) or self.registry.create("variance", default)


class _Seed(Options):
    seed: int = Field(ge=0)
