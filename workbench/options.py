"""Validated options: the base of recipe tables and plugins, with errors in plain words."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Self, TypeVar, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from .errors import RecipeError, did_you_mean
from .system.credentials import hide_credentials

T = TypeVar("T")
OneOrMany = Annotated[
    list[T], BeforeValidator(lambda value: [value] if isinstance(value, str | int | float) else value)
]
"""A list, for which a single value will do."""


class Options(BaseModel):
    """Frozen fields. An unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, populate_by_name=True, allow_inf_nan=False, defer_build=True)

    @classmethod
    def parse(cls, values: Mapping[str, Any], place: str = "") -> Self:
        """Validate `values`, reporting every mistake at once. `place` says where they were written."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            lines = list(dict.fromkeys(_explain(cls, problem) for problem in error.errors()))
            raise RecipeError((f"{place}: " if place else "") + "\n".join(lines)) from None


def _explain(model: type[BaseModel], problem: Mapping[str, Any]) -> str:
    # pydantic puts the branches of a union in the path; they mean nothing to a user.
    path = [str(part) for part in problem["loc"] if "[" not in str(part)]
    key = ".".join(path)
    match problem["type"]:
        case "extra_forbidden":
            hint = did_you_mean(path[-1], _keys_at(model, path[:-1])) or "It takes no options."
            return f"unknown key '{key}'. {hint}"
        case "missing":
            return f"'{key}' is required."
        case "literal_error":
            choices = problem["ctx"]["expected"].replace(" or ", ", ").replace("'", "").split(", ")
            return f"'{key}' cannot be {problem['input']!r}. {did_you_mean(problem['input'], choices)}"
        case "too_short" if problem["ctx"]["actual_length"] == 0:
            return f"'{key}' needs at least one entry."
        case "value_error":
            return (f"'{key}': " if key else "") + str(problem["ctx"]["error"])
    given = hide_credentials(problem["input"])
    # Only text is quoted, since "must be a string, not '1'" would contradict itself.
    shown = repr(given[:60]) if isinstance(given, str) else str(given)[:60]
    return f"'{key}': {problem['msg'].replace('Input should', 'must')}, not {shown}."


def _keys_at(model: type[BaseModel], path: Sequence[str]) -> list[str]:
    """The keys that the table at `path` accepts."""
    for part in path:
        fields = {field.alias or name: field for name, field in model.model_fields.items()}
        if part in fields:
            model = _model_within(fields[part].annotation) or model
    return [field.alias or name for name, field in model.model_fields.items()]


def _model_within(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_within, get_args(annotation))), None)
