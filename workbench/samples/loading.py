"""`load`: one sample as a `Survey`, by the same loader as a recipe's."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cache, partial
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..data.cache import Cache
from ..design.survey import Survey
from ..errors import RecipeError, warn
from ..registry import Registry, installed
from .header import known_columns, quoted_keys
from .related import RelatedSamples
from .sample import SYNTHETIC
from .spec import read_keys

Definitions = Mapping[str, Mapping[str, Any]]
"""Variables defined as in a variable map, by name."""


def load(
    adapter: str,
    variables: str | Definitions | Iterable[str | Definitions],
    *,
    name: str | None = None,
    mirror: str | Path | None = None,
    offline: bool = False,
    demo: bool = False,
    registry: Registry | None = None,
    **keys: Any,
) -> Survey:
    """Fetch and harmonize one sample, with its strata, its PSUs and the weight that suits its variables.

    A variable that only a subsample has decides the weight. Load again for an analysis that does not use it.

    Args:
        adapter: `nhanes`, `nhis`, `file` or another plugin.
        variables: Harmonized or raw variables, by name. A dict among them defines new ones, as a sample's key
            `variables` does. The variables in `where`, `fill` and `derive` are loaded too.
        name: What messages and results call the sample; by default the adapter's name.
        mirror: A folder or an address to take files from, in place of their publishers.
        offline: Never use the network.
        demo: Use synthetic files, which need no network.
        registry: Where plugins and variable maps are looked up; by default the installed ones.
        **keys: The other keys of a recipe's sample, such as `cycles`, `years`, `path`, `where`, `fill` and `derive`.

    Returns:
        The survey, with every row kept and the domain set by `where`. Printing it shows which weight it has.

    Examples:
        >>> import workbench as wb
        >>> adults = wb.load("nhanes", ["age", "waist"], cycles="2003..2006", where="age >= 20", demo=True)
        >>> adults.flow[-1].reason
        'age >= 20'
    """
    registry, folder = registry or installed(), Path.cwd()
    names, definitions = _names_and_definitions(variables)
    keys = _as_in_a_recipe({"adapter": adapter, **keys, **({"variables": definitions} if definitions else {})})
    keys = quoted_keys(keys, cache(partial(known_columns, keys, folder, registry)))
    spec, source = read_keys(keys, registry)
    if not source.has_rows:
        raise RecipeError(f"The adapter '{adapter}' gives a summary, which has no rows.", "Use read_summary instead.")
    # A later analysis may use any variable in the frame, so all of them count as asked for.
    name = name or adapter
    loader = RelatedSamples({name: keys}, registry, folder).loader(name, [*names, *spec.derive, *spec.fill])
    sample = loader.load(Cache(mirror=mirror, offline=offline, demo=demo))
    warn([*([SYNTHETIC] if demo else []), *registry.problems, *sample.notices])
    # A survey shows its own raking, which is the last of the notes.
    as_drawn = sample.notes[: len(sample.notes) - len(sample.survey.reweighting)]
    notes = (*(["synthetic data"] if demo else []), *as_drawn)
    return sample.survey.with_provenance(replace(sample.survey.provenance, notes=notes))


def _names_and_definitions(variables: object) -> tuple[list[str], dict[str, Any]]:
    names: list[str] = []
    definitions: dict[str, Any] = {}
    is_one = isinstance(variables, str | Mapping) or not isinstance(variables, Iterable)
    for each in [variables] if is_one else variables:  # type: ignore[attr-defined]
        if isinstance(each, Mapping):
            names += each
            definitions |= each
        elif isinstance(each, str):
            names.append(str(each))
        else:
            raise RecipeError(f"'variables' holds {each!r}, which is no name.", 'Give a list such as ["age", "sex"].')
    return names, definitions


def _as_in_a_recipe(value: Any) -> Any:
    """A Python value in the form that TOML would give. A key whose value is None is left out."""
    if isinstance(value, Mapping):
        return {key: _as_in_a_recipe(each) for key, each in value.items() if each is not None}
    if isinstance(value, list | tuple | range | np.ndarray | pd.Index):
        return [_as_in_a_recipe(each) for each in value]
    if isinstance(value, PathLike):
        return fspath(value)
    return value.item() if isinstance(value, np.generic) else value
