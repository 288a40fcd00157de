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

StatisticName = Literal["mean", "total", "quantile"]
QUARTILES = (0.25, 0.5, 0.75)

COLUMNS = ("n", "estimate", "std_error", "df", "conf_low", "conf_high", "reliable")
"""The columns of a table that follow `variable`, `level` and its `by` variables."""
FURTHER_COLUMNS = ("needs_review", "statistic", "probability", "std_dev", "n_level", "n_unknown")
TEST_COLUMNS = ("test_name", "f_statistic", "df_num", "df_denom", "p_value")


class TableOptions(Options):
    """The options that `describe` and a recipe's `[tables.NAME]` have in common."""

    variables: OneOrMany[str] = Field(min_length=1)
    by: OneOrMany[str] = Field(default_factory=list)
    statistic: Any = None
    quantiles: OneOrMany[Annotated[float, Field(gt=0, lt=1)]] = Field(default_factory=list)
    standardize: Standard | None = None
    overall: bool = False
    test: bool = False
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
            if name in ("variable", "level", *COLUMNS, *FURTHER_COLUMNS, *TEST_COLUMNS):
                raise ValueError(f"'by' names {name}, as a column of the table is called. Copy it under another name.")
        for name in self.statistic if isinstance(self.statistic, dict) else ():
            if name not in self.variables:
                raise ValueError(f"'statistic' names {name}, which is not among 'variables'.")
        asked = {self.statistic_of(name) for name in self.variables}
        if self.quantiles and "quantile" not in asked:
            raise ValueError("'quantiles' is given, but no variable has the statistic 'quantile'.")
        if "total" in asked and self.standardize:
            raise ValueError("totals cannot be standardized. Put them in a table of their own.")
        if "total" in asked and self.test:
            raise ValueError("'test' compares means, shares or ranks, not totals. Put them in a table of their own.")
        if (self.test or self.overall) and not self.by:
            raise ValueError(f"'{'test' if self.test else 'overall'}' needs groups. Name their variable under 'by'.")
        return self

    def statistic_of(self, variable: str) -> StatisticName:
        """The statistic that is asked for a variable. A category gets its shares, unless `total` is asked for."""
        if isinstance(self.statistic, dict):
            return self.statistic.get(variable) or "mean"
        return self.statistic or ("quantile" if self.quantiles else "mean")

    @property
    def used_variables(self) -> list[str]:
        """Every variable that the table reads."""
        ages = [self.standardize.variable] if self.standardize else []
        return list(dict.fromkeys([*self.variables, *self.by, *ages]))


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
