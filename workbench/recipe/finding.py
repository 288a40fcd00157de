"""Finds recipe files and resolves what they inherit. It needs no heavy library, so listing recipes is quick."""

from collections.abc import Mapping
from itertools import product
from pathlib import Path
from typing import Any

from ..errors import RecipeError, did_you_mean
from ..formula.update import updated
from ..registry import Registry
from ..system.files import read_toml


def resolve_path(folder: Path, path: str | Path) -> Path:
    """A path as a recipe writes it: relative to `folder`, or to the home folder if it starts with `~`."""
    return folder / Path(str(path).replace("\\", "/")).expanduser()


def find_recipe(recipe: str | Path, registry: Registry, folder: Path = Path()) -> Path:
    """A file, or else the registered recipe of that name."""
    if (file := resolve_path(folder, recipe)).is_file():
        return file
    registered = registry.recipes()
    matches = [(path, origin) for path, origin in registered if path.stem == str(recipe)]
    if len(matches) > 1:
        raise RecipeError(f"{' and '.join(origin for _, origin in matches)} both bring a recipe '{recipe}'.")
    if not matches:
        names = [*(path.stem for path, _ in registered), *(path.name for path in folder.glob("*.toml"))]
        raise RecipeError(f"There is no recipe or file '{recipe}'.", did_you_mean(str(recipe), names))
    return matches[0][0]


def read_recipe(path: Path, registry: Registry) -> dict[str, Any]:
    """The recipe's tables, with `extends`, `like` and `all_samples` worked in."""
    table = _extended(path.resolve(), registry, ())
    if not table:
        raise RecipeError(f"The recipe {path} is empty.", "`workbench recipe new` writes one to start from.")
    shared, samples = _table(table.pop("all_samples", {}), "all_samples"), _table(table.get("samples", {}), "samples")

    def inherited(name: str, within: tuple[str, ...]) -> dict[str, Any]:
        if name in within:
            raise RecipeError(f"These samples are like each other in a circle: {', '.join(within)}.")
        if name not in samples:
            raise RecipeError(
                f"samples.{within[-1]} is like '{name}', which is no sample.", did_you_mean(name, samples)
            )
        own = dict(_table(samples[name], f"samples.{name}"))
        # A subsample has the keys of `all_samples` through its first phase.
        start = {} if "subsample" in own else shared
        base = inherited(str(own.pop("like")), (*within, name)) if "like" in own else start
        if not has_rows(own, registry):
            return own
        return _with_both_conditions(base, own, ("samples", name))

    analyses = (
        {"analyses": _with_whole_formulas(_like_each_other(table["analyses"]), table)} if "analyses" in table else {}
    )
    return table | {"samples": {name: inherited(name, ()) for name in samples}} | analyses


def _with_both_conditions(base: Mapping[str, Any], own: Mapping[str, Any], place: tuple[str, ...]) -> dict[str, Any]:
    conditions = [each for part in (base, own) for each in _as_list(part.get("where", []))]
    return merge(base, own, place) | ({"where": conditions} if conditions else {})


def _like_each_other(analyses: object) -> dict[str, Any]:
    """The analyses, each with the keys of the one that it is `like`."""
    tables = _table(analyses, "analyses")

    def inherited(name: str, within: tuple[str, ...]) -> dict[str, Any]:
        if name in within:
            raise RecipeError(f"These analyses are like each other in a circle: {', '.join(within)}.")
        if name not in tables:
            message = f"analyses.{within[-1]} is like '{name}', which is no analysis."
            raise RecipeError(message, did_you_mean(name, tables))
        own = dict(_table(tables[name], f"analyses.{name}"))
        if "like" not in own:
            return own
        base = inherited(str(own.pop("like")), (*within, name))
        base.pop("label", None)
        return _with_both_conditions(base, own, ("analyses", name))

    return {name: inherited(name, ()) for name in tables}


def _with_whole_formulas(analyses: dict[str, Any], recipe: Mapping[str, Any]) -> dict[str, Any]:
    """The analyses, with any dot that is left in a formula filled in from the recipe's [model]."""
    shared = _table(recipe.get("model", {}), "model").get("formula")
    for name, analysis in analyses.items():
        if shared and isinstance(model := analysis.get("model"), dict) and "formula" in model:
            analysis["model"] = merge({"formula": shared}, model, ("analyses", name, "model"))
    return analyses


def has_rows(sample: Mapping[str, Any], registry: Registry) -> bool:
    """False for a summary, which inherits nothing. An unknown adapter is reported later."""
    adapters = [entry.plugin for entry in registry.entries("adapter") if entry.plugin.name == sample.get("adapter")]
    return all(getattr(adapter, "has_rows", True) for adapter in adapters)


def merge(base: Mapping[str, Any], changes: Mapping[str, Any], place: tuple[str, ...] = ()) -> dict[str, Any]:
    """Tables are merged key by key, a formula may extend the old one, and anything else is replaced.

    `place` is the path to both within a recipe.
    """
    merged = dict(base)
    for key, value in changes.items():
        old, here = merged.get(key), (*place, key)
        are_tables = isinstance(old, dict) and isinstance(value, dict)
        merged[key] = merge(merged[key], value, here) if are_tables and not _is_replaced_whole(here) else value
        if _is_formula(here) and isinstance(old, str) and isinstance(value, str):
            try:
                merged[key] = updated(old, value)
            except RecipeError as error:
                raise error.at(".".join(here)) from None
    return merged


def _is_formula(place: tuple[str, ...]) -> bool:
    return place == ("model", "formula") or (place[0] == "analyses" and place[2:] == ("model", "formula"))


def _is_replaced_whole(place: tuple[str, ...]) -> bool:
    """True for a plugin's table, a surrogate and a mapped variable, whose old options would not apply to a new one.

    A key counts only in its place, so that a sample, an analysis or a variable may have any name.
    """
    match place:
        case ("model", "family") | ("analyses", _, "model", "family"):
            return True
        case ("analyses", _, "distance" | "free" | "align" | "tolerance"):
            return True
        case (table, _, "variance") if table not in ("all_samples", "simulation"):
            return True
        case ("surrogates", _) | ("analyses", _, "surrogates", _):
            return True
        case ("all_samples", *within) | ("samples", _, *within):
            return within in (["replicates"], ["rake"], ["subsample"]) or (
                len(within) == 2 and within[0] == "variables"
            )
    return False


def _extended(path: Path, registry: Registry, within: tuple[Path, ...]) -> dict[str, Any]:
    if path in within:
        raise RecipeError(f"The recipe {path} extends itself.")
    table = read_toml(path)
    if "extends" not in table:
        if "drop" in table:
            raise RecipeError(
                f"{path}: 'drop' needs 'extends'.", "It leaves out analyses of the recipe that is extended."
            )
        return table
    parent = find_recipe(str(table.pop("extends")), registry, path.parent).resolve()
    base = _extended(parent, registry, (*within, path))
    # The files that a recipe names are relative to it, not to a recipe that extends it.
    for sample in [base.get("all_samples", {}), *_table(base.get("samples", {}), "samples").values()]:
        for place, key in product(
            [sample, *_as_list(_table(sample, "samples").get("join", []))], ("path", "covariance")
        ):
            if isinstance(_table(place, "join").get(key), str):
                place[key] = str(resolve_path(parent.parent, place[key]))
        if "maps" in sample:
            sample["maps"] = [str(resolve_path(parent.parent, str(file))) for file in _as_list(sample["maps"])]
    dropped = _as_list(table.pop("drop", []))
    for name in dropped:
        analyses, tables = (_table(base.get(key, {}), key) for key in ("analyses", "tables"))
        if name not in analyses and name not in tables:
            raise RecipeError(
                f"'drop' names '{name}', which is no analysis or table of {parent.stem}.",
                did_you_mean(name, [*analyses, *tables]),
            )
        del (analyses if name in analyses else tables)[name]
    dropped = [*dropped, *_drop_those_like(dropped, _table(base.get("analyses", {}), "analyses"))]
    _forget_what_no_longer_applies(base, table, dropped)
    return merge(base, table)


def _drop_those_like(dropped: list[str], analyses: dict[str, Any]) -> list[str]:
    """Remove the analyses that are like a dropped one, and return their names."""
    alike = [name for name, each in analyses.items() if _table(each, f"analyses.{name}").get("like") in dropped]
    for name in alike:
        del analyses[name]
    return [*alike, *_drop_those_like(alike, analyses)] if alike else []


def _forget_what_no_longer_applies(base: dict[str, Any], own: Mapping[str, Any], dropped: list[str]) -> None:
    """An inherited key is no mistake of the recipe that extends it, so one that it has made pointless goes."""
    if "family" in _table(own.get("model", {}), "model") and own["model"]["family"] != "cox":
        _table(base.get("model", {}), "model").pop("ties", None)
    if base.get("primary") in dropped:
        del base["primary"]
    if "analyses" in (simulation := _table(base.get("simulation", {}), "simulation")):
        simulation["analyses"] = [name for name in _as_list(simulation["analyses"]) if name not in dropped]


def _table(value: object, key: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise RecipeError(f"'{key}' must be a table, not {value!r}.")
    return value


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]
