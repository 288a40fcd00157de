"""The keys of a recipe."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, create_model, field_validator, model_validator

from ..errors import did_you_mean
from ..estimation.methods import METHODS
from ..options import OneOrMany, Options
from ..presentation.labels import Label
from ..results.kind import Requested
from ..results.kinds import REQUESTED
from .tables import TableSpec

MOST_REPLICATES = 100_000
Count = Annotated[int, Field(ge=2, le=10_000_000, strict=True)]


class ModelSpec(Options):
    formula: str | None = None
    family: str | dict[str, Any] | None = None
    intervals: Literal["t", "normal"] | None = None
    ties: str | None = None


class AnalysisSpec(Options):
    method: str
    internal: str
    external: OneOrMany[str] = Field(default_factory=list)
    label: str | None = None
    where: OneOrMany[str] = Field(default_factory=list)
    by: str | None = None
    replicate_weights: bool = False
    distance: Any = None
    variance: Any = None
    shares: Any = None
    free: Any = None
    align: Any = None
    tolerance: Any = None
    missing_stand_in: Literal["drop", "keep"] | None = None
    negative_weights: Literal["keep", "clip"] | None = None
    assume_independent: bool | None = None
    model: ModelSpec = ModelSpec()
    surrogates: dict[str, dict[str, Any]] = Field(default_factory=dict)
    # This is resolved before validation. It is named here so that a misspelling gets a suggestion.
    like: None = None

    @field_validator("method")
    @classmethod
    def _known_method(cls, method: str) -> str:
        if method not in (known := ["direct", *METHODS]):
            raise ValueError(f"it cannot be {method!r}. {did_you_mean(method, known)}")
        return method

    @field_validator("shares")
    @classmethod
    def _list_or_table(cls, value: object) -> object:
        if not isinstance(value, list | dict):
            raise ValueError("give a list of numbers, the internal sample's first.")
        return value


class DrawSpec(Options):
    """How a simulation draws one sample. Each key holds one value, or one for each scenario."""

    n: OneOrMany[Count] = Field(default_factory=list)
    psus: OneOrMany[Count] = Field(default_factory=list)
    strata: OneOrMany[Annotated[int, Field(ge=1, strict=True)]] = Field(default_factory=list)
    size: OneOrMany[str] = Field(default_factory=list)
    withhold_weights: OneOrMany[bool] = Field(default_factory=list)
    distort: list[dict[str, str]] = Field(default_factory=list)
    within: OneOrMany[str] = Field(default_factory=list)

    @field_validator("distort", mode="before")
    @classmethod
    def _one_table_or_many(cls, value: object) -> object:
        return [value] if isinstance(value, dict) else value

    @model_validator(mode="after")
    def _a_subsample_has_no_design_of_its_own(self) -> Self:
        if any(self.within) and (self.psus or self.strata):
            raise ValueError("a sample drawn 'within' another has that one's PSUs and strata.")
        return self

    @property
    def expressions(self) -> list[str]:
        return [*self.size, *(text for table in self.distort for text in table.values())]

    def scenarios(self) -> list[dict[str, Any]]:
        given = {key: values for key, values in self if values}
        count = max(map(len, given.values()), default=1)
        return [{key: values[index % len(values)] for key, values in given.items()} for index in range(count)]


class SimulationSpec(Options):
    population: str | None = None
    own_design: bool | None = None
    replace: bool | None = None
    replicates: int = Field(1000, ge=2, le=MOST_REPLICATES)
    analyses: list[str] = Field(default_factory=list)
    samples: dict[str, DrawSpec] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _lists_agree(self) -> Self:
        lengths = {len(values) for draw in self.samples.values() for _, values in draw} - {0, 1}
        if len(lengths) > 1:
            raise ValueError(f"its lists give one value a scenario, but have {min(lengths)} and {max(lengths)} values.")
        return self


class _RecipeKeys(Options):
    """The keys of a recipe, but for the kinds of further result."""

    format_version: Literal[1] = 1
    title: str = ""
    description: str = ""
    primary: str | None = None
    seed: int = Field(0, ge=0)
    model: ModelSpec = ModelSpec()
    levels: dict[str, list[Any]] = Field(default_factory=dict)
    surrogates: dict[str, dict[str, Any]] = Field(default_factory=dict)
    labels: dict[str, Label] = Field(default_factory=dict)
    samples: dict[str, dict[str, Any]] = Field(min_length=1)
    analyses: dict[str, AnalysisSpec] = Field(default_factory=dict)
    tables: dict[str, TableSpec] = Field(default_factory=dict)
    simulation: SimulationSpec = SimulationSpec()
    # These are resolved before validation. They are named here so that a misspelling gets a suggestion.
    extends: None = None
    all_samples: None = None

    @model_validator(mode="after")
    def _asks_for_something(self) -> Self:
        if not self.analyses and not self.tables:
            raise ValueError("'analyses' or 'tables' is required. Add an [analyses.NAME] or a [tables.NAME].")
        return self

    @property
    def requests(self) -> list[tuple[str, Requested]]:
        """Each further result that the recipe asks for, with its name."""
        return [each for kind in REQUESTED for each in getattr(self, kind.key).items()]


def _table_of_requests(kind: Any) -> Any:
    return dict[str, kind], Field(default_factory=dict, description=f"{kind.description}, by name.")


if TYPE_CHECKING:
    RecipeSpec = _RecipeKeys
else:
    RecipeSpec = create_model(
        "RecipeSpec",
        __base__=_RecipeKeys,
        __module__=__name__,
        **{kind.key: _table_of_requests(kind) for kind in REQUESTED},
    )
