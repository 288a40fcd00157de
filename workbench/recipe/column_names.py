"""Puts backticks round each ambiguous name of a column in a recipe. `samples/header.py` gives the rule."""

from functools import cache, partial
from pathlib import Path

from ..registry import Registry
from ..samples.header import Columns, known_columns, quoted_expressions, quoted_keys
from .schema import RecipeSpec


def with_column_names(spec: RecipeSpec, folder: Path, registry: Registry) -> RecipeSpec:
    """The recipe, with each text that names a column of its sample spelt so that it can mean nothing else."""

    @cache
    def columns_of(sample: str) -> Columns:
        return cache(partial(known_columns, spec.samples.get(sample, {}), folder, registry))

    samples = {name: quoted_keys(keys, columns_of(name)) for name, keys in spec.samples.items()}
    analyses = {}
    for name, each in spec.analyses.items():
        written, model, columns = each.model.formula or spec.model.formula, each.model, columns_of(each.internal)
        if (formula := quoted_expressions(written, columns)) != written:
            model = model.model_copy(update={"formula": formula})
        analyses[name] = each.model_copy(update={"where": quoted_expressions(each.where, columns), "model": model})
    tables = {
        name: each.model_copy(update={"where": quoted_expressions(each.where, columns_of(each.sample))})
        for name, each in spec.tables.items()
    }
    return spec.model_copy(update={"samples": samples, "analyses": analyses, "tables": tables})
