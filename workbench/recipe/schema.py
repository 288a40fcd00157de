"""The keys of a recipe."""

from typing import Any, Literal

from pydantic import Field, field_validator

from ..options import Options
from ..report.terms import Label


class ModelSpec(Options):
    formula: str | None = None
    family: str | None = None
    intervals: Literal["t", "normal"] | None = None
    ties: str | None = None


class AnalysisSpec(Options):
    method: Literal["direct", "pooled", "external", "adaptive"]
    internal: str
    external: list[str] = Field(default_factory=list)
    distance: Any = None
    variance: Any = None
    shares: Any = None
    negative_weights: Literal["keep", "clip"] | None = None
    model: ModelSpec = ModelSpec()
    surrogates: dict[str, dict[str, Any]] = Field(default_factory=dict)

    @field_validator("external", mode="before")
    @classmethod
    def _one_or_many(cls, value: object) -> object:
        return [value] if isinstance(value, str) else value

    @field_validator("shares")
    @classmethod
    def _list_or_table(cls, value: object) -> object:
        if not isinstance(value, list | dict):
            raise ValueError("give a list of numbers, the internal sample's first.")
        return value


class RecipeSpec(Options):
    format_version: Literal[1] = 1
    title: str = ""
    description: str = ""
    seed: int = Field(0, ge=0)
    model: ModelSpec = ModelSpec()
    levels: dict[str, list[Any]] = Field(default_factory=dict)
    surrogates: dict[str, dict[str, Any]] = Field(default_factory=dict)
    labels: dict[str, Label] = Field(default_factory=dict)
    samples: dict[str, dict[str, Any]] = Field(min_length=1)
    analyses: dict[str, AnalysisSpec] = Field(min_length=1)
    # These are resolved before validation. They are named here so that a misspelling gets a suggestion.
    extends: None = None
    all_samples: None = None
