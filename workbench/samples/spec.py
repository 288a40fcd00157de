"""The keys of a sample, which are the same in a recipe's `[samples.NAME]` and in `load`."""

from collections.abc import Mapping
from typing import Any

from pydantic import Field, model_validator

from ..data.adapter import Adapter
from ..data.maps import Variable
from ..design.arguments import column_names, expression_text, lonely_rule
from ..design.design import LonelyRule
from ..design.replicates import ReplicateWeights
from ..design.survey import PsuColumns
from ..errors import RecipeError, did_you_mean
from ..options import OneOrMany, Options
from ..registry import Registry


class RakeSpec(Options):
    """The arguments of `Survey.rake`, with the control survey by name."""

    terms: OneOrMany[str] = Field(default_factory=list, description='The terms to match, such as "age_group + sex".')
    to: str | None = Field(None, description="The sample that stands for the population.")
    totals: dict[str, Any] | None = Field(None, description="In place of 'to': each level's known total or share.")
    distance: str | dict[str, Any] = Field("raking", description="A distance's name, or a table with its options.")


class SubsampleSpec(Options):
    """The arguments of `Survey.subsample`, with the first phase by name."""

    of: str = Field(description="The sample that is the first phase.")
    where: str = Field(description="The condition, or the variable of 0 and 1, that says who was drawn.")
    strata: OneOrMany[str] = Field(default_factory=list, description="The variables whose values make the cells.")


class ReweightingSpec(Options):
    """The keys that a subsample takes. Any other sample takes them too."""

    where: OneOrMany[str] = Field(default_factory=list)
    rake: RakeSpec | None = Field(None, description="Adjusts the weights to another sample's totals, or to known ones.")
    subsample: SubsampleSpec | None = Field(None, description="Makes this a second phase of another sample.")


class SampleSpec(ReweightingSpec):
    """The keys that any sample takes. Its other keys are its adapter's options."""

    adapter: str
    label: str | None = Field(None, description="What the report calls the sample; by default its survey's name.")
    missing_codes: dict[str, OneOrMany[float | str]] = Field(default_factory=dict)
    fill: dict[str, float | str] = Field(default_factory=dict)
    derive: dict[str, str] = Field(default_factory=dict)
    variables: dict[str, Variable] = Field(default_factory=dict)
    maps: OneOrMany[str] = Field(default_factory=list)
    weights: str | None = None
    strata: OneOrMany[str] = Field(default_factory=list)
    psu: OneOrMany[str] = Field(default_factory=list)
    psu_columns: PsuColumns | None = None
    fpc: OneOrMany[str] = Field(default_factory=list)
    lonely_psu: LonelyRule = "error"
    replicates: ReplicateWeights | None = None
    imputation: str | None = None
    id: str | None = None
    sources: OneOrMany[str] = Field(default_factory=list)

    @model_validator(mode="before")
    @classmethod
    def _read_other_programs_forms(cls, keys: dict[str, Any]) -> dict[str, Any]:
        """Accept a design in every form that `Survey` accepts. Its text is passed on unchanged."""
        keys = dict(keys)
        for key in ("weights", "fpc", "psu"):
            given = keys.get(key)
            if isinstance(given, int | float) and not isinstance(given, bool):
                keys[key] = str(given)
        if isinstance(keys.get("fpc"), list):
            keys["fpc"] = [str(each) if type(each) in (int, float) else each for each in keys["fpc"]]
        if "lonely_psu" in keys:
            keys["lonely_psu"] = lonely_rule(keys["lonely_psu"])
        return keys

    @property
    def amounts(self) -> list[str]:
        """The weights and the fpc as expressions, without R's tilde or Stata's brackets."""
        return [expression_text(text) for text in (self.weights, *self.fpc) if text]

    @property
    def labels_of_rows(self) -> list[str]:
        """The columns that name people and imputed copies."""
        return [name for text in (self.imputation, self.id) if text for name in column_names(text)]

    @property
    def labels_of_design(self) -> list[str]:
        """The columns that name strata, PSUs, people and imputed copies."""
        return [*(name for text in (*self.strata, *self.psu) for name in column_names(text)), *self.labels_of_rows]


def read_keys(keys: Mapping[str, Any], registry: Registry) -> tuple[SampleSpec, Adapter]:
    """Check a sample's keys. Return the keys that any sample takes, and the adapter that the other keys set up."""
    spec = SampleSpec.parse({key: value for key, value in keys.items() if key in SampleSpec.model_fields})
    options = adapter_options(keys)
    known = [option.alias or key for key, option in registry.find("adapter", spec.adapter).model_fields.items()]
    for key in options.keys() - known:
        raise RecipeError(f"unknown key '{key}'.", did_you_mean(key, [*known, *SampleSpec.model_fields]))
    adapter: Adapter = registry.create("adapter", {**options, "name": spec.adapter})
    if not adapter.has_rows and (idle := sorted(spec.model_fields_set - {"adapter", "label"})):
        raise RecipeError(f"'{idle[0]}' means nothing to a summary, which has no rows.")
    return spec, adapter


def adapter_options(keys: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of a sample that belong to its adapter."""
    return {key: value for key, value in keys.items() if key not in SampleSpec.model_fields}
