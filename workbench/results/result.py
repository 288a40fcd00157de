"""The one shape of a further result, and the exhibits in which a result asks to be shown.

An exhibit holds numbers, and the facts that a caption needs. `presentation/exhibits.py` words each type of exhibit
and `presentation/figures/exhibits.py` draws it, so a kind of result that uses these types needs no display code.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import pandas as pd

from ..errors import Notice
from .exposures.estimates import ExposureEstimates
from .fit import BaseFit
from .inference import WaldTest
from .measures import Measure
from .subgroups import BaseSubgroups


@dataclass(frozen=True, eq=False)
class EstimateTable:
    """Estimates with their intervals. The columns before `estimate` say what each estimate is of."""

    table: pd.DataFrame
    measure: Measure
    estimator: str
    """The word before the measure in a caption, such as "Standardized"."""
    variable: str | None = None
    """The variable whose values are compared. A table of contrasts has its first value in the column `reference`."""
    by: tuple[str, ...] = ()
    outcome: str | None = None
    fixed: Mapping[str, Any] = field(default_factory=dict)
    """The covariates that were held at one value."""
    per_unit_of: str | None = None
    """For slopes, the variable along which they are taken."""
    time: str | None = None
    """The variable that the column `time` holds values of."""
    event: str | None = None
    """For survival, the event that ends it."""
    start: float | None = None
    """The time at which everyone is taken to be alive, if that is not 0."""
    is_grid: bool = False
    """Whether `variable` is a number with enough values to be drawn as a curve."""
    is_supporting: bool = False
    """Whether only the report shows the table, and the terminal does not."""
    alpha: float = 0.05


@dataclass(frozen=True, eq=False)
class EstimatePlot:
    """A figure of estimates: a curve with its band for a grid, and otherwise points with their intervals."""

    estimates: EstimateTable


@dataclass(frozen=True, eq=False)
class StepPlot:
    """Survival curves, with intervals at the times in `estimates`."""

    estimates: EstimateTable
    whole_curves: Callable[[], pd.DataFrame]
    """Works out the curves with no variance: any variable, time and estimate. Only a figure pays for this."""
    at_risk: Sequence[int] = ()
    """For each row of `estimates`, the number of people at risk, if each curve is of its own people."""
    at_start: Sequence[int] = ()
    """Likewise for each curve, the number at risk where it starts."""


@dataclass(frozen=True, eq=False, repr=False)
class EffectCurve:
    """A covariate's effect against a reference value. It is shown as a table of a few points and as a figure."""

    table: pd.DataFrame
    """A row for each value: the variable, any modifiers, estimate, std_error, df, conf_low and conf_high."""
    variable: str
    reference: float
    measure: Measure
    modifiers: tuple[str, ...]
    """The variables that it interacts with. There is one curve for each combination of their values in `table`."""
    knots: Mapping[str, tuple[float, ...]]
    """The knots of each of the variable's splines, those at the bounds included, in the units of its argument."""
    overall: WaldTest | None
    nonlinearity: WaldTest | None
    alpha: float
    outcome: str | None = None
    """The outcome as the formula writes it."""
    is_geometric: bool = False
    """Whether the values rise by ratios and not by steps, so that they belong on a logarithmic axis."""

    @property
    def tests(self) -> list[WaldTest]:
        """The tests that could be made. The one entry in a test's `terms` names its hypothesis."""
        return [test for test in (self.overall, self.nonlinearity) if test]


@dataclass(frozen=True, eq=False)
class TermTests:
    """An F test of one assumption for each term of a model."""

    table: pd.DataFrame
    """By term: statistic, df_num, df_denom and p_value."""
    assumption: str
    """Such as "proportional hazards"."""
    hypothesis: str
    """What one test assumes, such as "a term's hazard ratio does not change with time"."""
    overall: float
    """The p-value for all the terms together."""


@dataclass(frozen=True, eq=False)
class SubgroupEffects:
    """Each subgroup's coefficients, with the tests that they differ. They are shown as a table and a forest plot."""

    subgroups: BaseSubgroups[BaseFit]


@dataclass(frozen=True, eq=False)
class Characteristics:
    """A Table 1 of an exposure's groups."""

    table: pd.DataFrame
    """The frame of `describe`, with the groups in the column `by`."""
    by: str
    exposure: ExposureEstimates
    brackets: Literal["std_error", "interval", "std_dev"]
    warnings: tuple[Notice, ...] = ()
    """Those of the result's warnings that concern this table alone."""


@dataclass(frozen=True, eq=False)
class ExposureTable:
    """An exposure's estimates under each adjustment, as journals print them."""

    exposure: ExposureEstimates


@dataclass(frozen=True, eq=False)
class ExposureForest:
    """An exposure's fully adjusted effect in the levels of several variables. It is shown as a table and a figure."""

    exposure: ExposureEstimates


Exhibit: TypeAlias = (
    EstimateTable
    | EstimatePlot
    | StepPlot
    | EffectCurve
    | TermTests
    | SubgroupEffects
    | Characteristics
    | ExposureTable
    | ExposureForest
)

TEST_STATISTIC = Measure("F statistic")
"""The measure of a result whose table holds tests."""


@dataclass(frozen=True, eq=False, repr=False)
class BaseResult:
    """What any kind of result gives."""

    table: pd.DataFrame
    """The estimates, as the result's CSV file holds them. Shares are proportions."""
    measure: Measure
    """What the estimates are. Its `name` is such as "Risk ratio"."""
    warnings: tuple[Notice, ...] = ()
    record: Any = None
    """The result's entry in results.json. None if it has no entry."""
    exhibits: tuple[Exhibit, ...] = ()
    """The tables and figures to show, in order."""


def exposure_in(result: BaseResult) -> ExposureEstimates | None:
    """The estimates of a result that is an exposure table. A run leads with such a result."""
    return next((each.exposure for each in result.exhibits if isinstance(each, ExposureTable)), None)


def estimates_record(table: pd.DataFrame, measure: Measure, **more: Any) -> dict[str, Any]:
    """The usual entry in results.json: the measure's name, any `more` facts, and the table's rows."""
    return {"measure": measure.name, **more, "estimates": table.to_dict("records")}
