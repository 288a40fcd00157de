"""The JSON Schema of a recipe file, with which an editor completes and checks its keys.

It describes the file as it is written, before `extends`, `like` and `all_samples` are worked in. Any key may
therefore come from elsewhere, so none is required, and `recipe check` remains the full check.
"""

import json
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from ..design.design import LonelyRule
from ..design.replicates import ReplicateWeights
from ..estimation.methods import METHODS
from ..registry import HOOKS, Registry
from ..results.kinds import REQUESTED
from ..samples.spec import SampleSpec
from ..system.files import read_toml, write_text
from .schema import RecipeSpec

Schema = dict[str, Any]

TITLE = "Survey Workbench recipe"
FILE_NAME = "recipe.schema.json"
_DESCRIPTIONS = Path(__file__).with_name("descriptions.toml")
_TEXT: Schema = {"type": "string"}
_NUMBER: Schema = {"type": "number"}


def recipe_schema(registry: Registry) -> Schema:
    """The schema, with the options of every plugin in `registry`. A plugin that it lacks may have any options."""
    plugins = {kind: {entry.plugin.name: entry.plugin for entry in registry.entries(kind)} for kind in HOOKS}
    models: list[type[BaseModel]] = [RecipeSpec, SampleSpec]
    models += [plugin for named in plugins.values() for plugin in named.values()]
    references, whole = models_json_schema(
        [(model, "validation") for model in models], ref_template="#/definitions/{model}", schema_generator=_AsInToml
    )
    definitions = whole["$defs"]

    def take(model: type[BaseModel]) -> Schema:
        return dict(definitions.pop(references[model, "validation"]["$ref"].rpartition("/")[2]))

    recipe, sample = take(RecipeSpec), take(SampleSpec)
    options = {kind: {name: take(plugin) for name, plugin in named.items()} for kind, named in plugins.items()}
    tables = {"Recipe": recipe, "Sample": sample, "Surrogate": {"properties": {}}, **definitions}
    tables |= {f"{kind} {name}": table for kind, named in options.items() for name, table in named.items()}
    for name, keys in _keys_read_by_hand().items():
        properties = tables[name]["properties"]
        for key, schema in keys.items():
            described = {part: text for part, text in properties.get(key, {}).items() if part == "description"}
            properties[key] = schema | described
    for name, descriptions in read_toml(_DESCRIPTIONS).items():
        for key, description in descriptions.items():
            properties = tables[name]["properties"]
            properties[key] = properties[key] | {"description": description}

    definitions["Sample"] = _plugin_table("adapter", options["adapter"], sample["properties"])
    definitions["Surrogate"] = _plugin_table("predictor", options["predictor"], tables["Surrogate"]["properties"])
    for kind in ("family", "distance", "variance"):
        with_options = _plugin_table("name", options[kind], {"name": {"description": "The plugin's name."}})
        definitions[kind] = {"anyOf": [_suggesting(options[kind]), with_options | {"required": ["name"]}]}
    return {"$schema": "http://json-schema.org/draft-07/schema#", **recipe, "title": TITLE, "definitions": definitions}


def schema_text(registry: Registry) -> str:
    return json.dumps(recipe_schema(registry), indent=1) + "\n"


def with_schema(recipe: str, folder: Path, registry: Registry) -> str:
    """Write the schema into a folder, and return a recipe's text with a first line that points to it.

    If the folder has someone else's file of that name, or cannot take one, the recipe does without.
    """
    path = folder / FILE_NAME
    recipe = re.sub(r"\A#:schema .*\n", "", recipe)
    with suppress(OSError):
        if not path.exists() or TITLE.encode() in path.read_bytes():
            write_text(path, schema_text(registry))
            return f"#:schema ./{FILE_NAME}\n{recipe}"
    return recipe


class _AsInToml(GenerateJsonSchema):
    """TOML has no null, and wherever a list is wanted one value will do."""

    def nullable_schema(self, schema: Any) -> Schema:
        return self.generate_inner(schema["schema"])

    def default_schema(self, schema: Any) -> Schema:
        result = self.generate_inner(schema["schema"])
        default = schema.get("default")
        return result | {"default": default} if isinstance(default, bool | int | float | str) else result

    def function_before_schema(self, schema: Any) -> Schema:
        result = super().function_before_schema(schema)
        return {"anyOf": [result["items"], result]} if "items" in result else result

    def tuple_schema(self, schema: Any) -> Schema:
        result = super().tuple_schema(schema)
        if "prefixItems" in result:  # Draft 7, which editors read, has another name for it.
            result["items"] = result.pop("prefixItems")
        return result

    def model_schema(self, schema: Any) -> Schema:
        result = super().model_schema(schema)
        return {key: value for key, value in result.items() if key not in ("title", "required", "description")}

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def handle_invalid_for_json_schema(self, schema: Any, error_info: str) -> Schema:
        """A plugin's option may have a type that JSON lacks. Any value is then allowed."""
        return {}


def _keys_read_by_hand() -> dict[str, Schema]:
    """By table, the keys whose types do not say what a recipe may hold, since code reads them further."""
    names = _one_or_many(_TEXT)
    terms = {"anyOf": [names, _table_of(names)]}
    years = _one_or_many({"type": ["integer", "string"]})
    surrogates = _table_of(_defined("Surrogate"))
    by_sample = _table_of(_defined("variance")) | {"not": {"required": ["name"]}}
    variance = {"variance": {"anyOf": [_defined("variance"), by_sample]}}
    statistic = {"enum": ["mean", "total", "quantile"]}
    return {
        "Recipe": {
            "extends": _TEXT,
            "drop": names,
            "all_samples": _defined("Sample"),
            "samples": _table_of(_defined("Sample")),
            "surrogates": surrogates,
        },
        "Sample": {
            "like": _TEXT,
            "weights": {"type": ["string", "number"]},
            "fpc": _one_or_many({"type": ["string", "number"]}),
            "psu": {"anyOf": [names, {"type": "integer"}]},
            "lonely_psu": _suggesting(get_args(LonelyRule)),
        },
        "Surrogate": {"predictor": {}, "from": names, "folds": {"type": "integer", "minimum": 2}},
        "ReplicateWeights": {"type": _suggesting(get_args(ReplicateWeights.model_fields["type"].annotation))},
        "ModelSpec": {"family": _defined("family")},
        "AnalysisSpec": {
            "like": _TEXT,
            "method": {"enum": ["direct", *METHODS]},
            "distance": _defined("distance"),
            "shares": {"anyOf": [{"type": "array", "items": _NUMBER}, _table_of(_NUMBER)]},
            "tolerance": {"anyOf": [_NUMBER, _table_of(_NUMBER)]},
            "free": terms,
            "align": terms,
            "surrogates": surrogates,
            **variance,
        },
        "TableSpec": {"statistic": {"anyOf": [statistic, _table_of(statistic)]}, **variance},
        **{kind.__name__: variance for kind in REQUESTED if "variance" in kind.model_fields},
        "adapter nhanes": {"cycles": years},
        "adapter nhis": {"years": years},
        "adapter ipums": {"years": years},
    }


def _plugin_table(key: str, plugins: Mapping[str, Schema], shared: Schema) -> Schema:
    """A table in which `key` names a plugin, whose options stand beside the `shared` keys."""
    # Editors complete only the keys under "properties", so every plugin's options are offered there.
    offered: dict[str, list[str]] = {}
    for name, plugin in plugins.items():
        for option, schema in plugin["properties"].items():
            offered.setdefault(option, []).append(f"{name}: {schema.get('description', 'an option.')}")
    properties = {option: {"description": "\n".join(lines)} for option, lines in offered.items()} | shared
    properties[key] = shared[key] | {"anyOf": [_suggesting(plugins), {"type": "object"}]}
    checks = [
        {
            "if": {"properties": {key: {"const": name}}, "required": [key]},
            "then": plugin | {"properties": plugin["properties"] | {each: {} for each in shared}},
        }
        for name, plugin in plugins.items()
    ]
    return {"type": "object", "properties": properties, "allOf": checks}


def _suggesting(names: Iterable[str]) -> Schema:
    """Any text, since other spellings or plugins may be meant, with these offered."""
    return {"anyOf": [{"enum": list(names)}, _TEXT]}


def _one_or_many(item: Schema) -> Schema:
    return {"anyOf": [item, {"type": "array", "items": item}]}


def _table_of(value: Schema) -> Schema:
    return {"type": "object", "additionalProperties": value}


def _defined(name: str) -> Schema:
    return {"allOf": [{"$ref": f"#/definitions/{name}"}]}
