"""Writes a harmonized sample, with its design columns and a codebook."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from ..data.cache import Cache
from ..design.survey import Survey
from ..errors import OutputError
from ..formula.levels import is_category
from ..system.files import csv_text, replacing, write_text
from .checking import Recipe

_DESIGN = {
    "design_weight": "Survey weight",
    "design_stratum": "Stratum",
    "design_psu": "PSU, numbered across strata",
    "design_fpc": "Fraction of the stratum's PSUs sampled",
    "in_domain": "1 if in the analysis's domain. Subset the design on it; do not drop rows",
    "data": "The data are synthetic",
}


def export_sample(recipe: Recipe, name: str, path: Path, cache: Cache) -> tuple[Path, str]:
    """Every row is written, so that other software keeps every PSU.

    Returns the codebook's path, and a sentence about any part of the design that the file cannot hold.
    """
    if path.suffix.lower() not in (".csv", ".parquet", ".dta"):
        raise OutputError(f"Cannot write {path}.", "End its name with .csv, .parquet or .dta.")
    survey, loader = recipe.load(name, cache).survey, recipe.loaders[name]
    if any(each.address == str(path.resolve()) for each in cache.inputs):
        raise OutputError(f"{path} is one of the sample's own files, so it is not replaced.", "Choose another --out.")
    extra = [survey.id, loader.adapter.wave_variable, survey.imputation, *loader.variables]
    extra += survey.replicates.matching(survey.frame.columns) if survey.replicates else []
    frame = pd.concat([_with_design(copy, list(dict.fromkeys(filter(None, extra)))) for copy in survey.copies])
    frame = frame.reset_index(drop=True).assign(**({"data": "synthetic"} if cache.demo else {}))
    meanings = {column: _DESIGN.get(column) or loader.meaning(column) for column in frame.columns}
    if caveat := _not_in_the_columns(survey):
        meanings["design_weight"] += f". {caveat}"
    with replacing(path) as staged:
        _write(frame, staged, path.suffix.lower(), meanings)
    levels = [" | ".join(map(str, values.cat.categories)) if is_category(values) else "" for _, values in frame.items()]
    columns = {"variable": frame.columns, "meaning": meanings.values(), "levels": levels, "missing": frame.isna().sum()}
    codebook = path.with_name(f"{path.stem}_codebook.csv")
    write_text(codebook, csv_text(pd.DataFrame({key: list(values) for key, values in columns.items()})))
    return codebook, caveat


def _not_in_the_columns(survey: Survey) -> str:
    if survey.reweighting:
        steps = f"the sample was {', and then '.join(step.description for step in survey.reweighting)}"
    elif survey.copies[0].whole_design().later_stages:
        steps = "later stages of sampling have their own fpc"
    else:
        return ""
    return (
        f"The design columns do not say that {steps}, so standard errors from them will be wrong. "
        "An analysis's replicate weights do count it."
    )


def _with_design(survey: Survey, columns: list[str]) -> pd.DataFrame:
    design = survey.whole_design()
    stratum = design.psu_stratum[design.psu]
    values: dict[str, np.ndarray] = {"design_weight": design.weights, "design_stratum": stratum + 1}
    values |= {"design_psu": design.psu + 1} if design.clustered else {}
    values |= {"design_fpc": design.sampled_fraction[stratum]} if design.sampled_fraction.any() else {}
    return survey.frame[columns].assign(**values, in_domain=survey.domain.astype(int))


def _write(frame: pd.DataFrame, path: Path, suffix: str, meanings: dict[str, str]) -> None:
    if suffix == ".csv":
        path.write_bytes(csv_text(frame).encode())
    elif suffix == ".dta":
        labels = {name: meaning[:80] for name, meaning in meanings.items()}
        with warnings.catch_warnings(action="ignore", category=pd.errors.PossiblePrecisionLoss):
            frame.to_stata(path, write_index=False, version=118, variable_labels=labels)
    else:
        try:
            frame.to_parquet(path, index=False)
        except ImportError:
            raise OutputError("Writing parquet needs pyarrow.", "pip install pyarrow") from None
