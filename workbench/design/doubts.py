"""Warnings about a design that is valid, but is probably not the one that was meant."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..errors import Notice, listing
from . import columns
from .declared import DesignColumns
from .design import Design

FEWEST_PSUS = 4
"""A column that divides the sample into fewer parts than this is not its PSU."""
FEWEST_DEGREES = 8
"""NCHS's R package surveytable, which applies its standards, flags a proportion, count or rate for review below this
many degrees of freedom. To hold a regression to the same number is this project's choice."""
SMALL_FRACTION = 0.05
"""Up to this first-stage sampling fraction, the later stages add next to nothing to the variance."""

_PSU_NAME = re.compile(r"psu|clust", re.IGNORECASE)
_STRATUM_NAME = re.compile(r"(?<!admini)(?<!regi)strat|stra?$", re.IGNORECASE)


def about_design(frame: pd.DataFrame, declared: DesignColumns, design: Design) -> Iterator[Notice]:
    """The doubts that any design may raise."""
    if all((stage.sampled_fraction == 1).all() for stage in design.stages):
        yield Notice(
            "census",
            f"By the fpc '{declared.fpc}' every PSU was sampled, so this sample adds no variance. "
            "If that is not so, remove 'fpc'.",
        )
    if _like_probabilities(design.weights):
        yield Notice(
            "weights_like_probabilities",
            f"No weight in '{declared.weights}' is above 1. If these are probabilities of selection, write "
            f"weights = '1 / {columns.as_operand(frame, str(declared.weights))}'. If they are weights on a small "
            "scale, multiply them by a constant.",
        )
    if _named_as_each_other(declared):
        yield Notice(
            "strata_and_psu_swapped",
            f"The strata are '{declared.strata[0]}' and the PSUs are '{declared.psu[0]}'. By their names they are the "
            "wrong way round, which makes standard errors wrong. Swap them, or rename the columns if this is meant.",
        )
    for name in dict.fromkeys([*declared.strata, *declared.psu]):
        if spellings := _spelt_in_two_ways(frame[name]):
            yield Notice(
                "design_labels_alike",
                f"The design column '{name}' has labels that differ only in spaces, letter case or type, such as "
                f"{listing(map(repr, spellings))}. They count as different strata or PSUs. If they are the same, "
                "make them equal.",
            )


def about_analysed_design(design: Design) -> list[Notice]:
    """The design's own doubts, and a warning if the people analysed leave it very few degrees of freedom."""
    df = design.as_drawn.df
    if df >= FEWEST_DEGREES:
        return list(design.notices)
    psus, strata = len(design.psu_stratum), len(design.psu_counts)
    if design.replicates_only:
        cause = "Check that 'replicates' takes in all of the replicate weights."
    elif not design.clustered:
        cause = f"Only {len(design.weights):,} people are analysed."
    elif psus - strata >= FEWEST_DEGREES:
        cause = f"The people analysed are in only {design.occupied.sum()} of the {psus:,} PSUs. Widen the domain."
    elif strata == 1:
        cause = (
            f"There are {psus} PSUs and no strata. If the PSUs are numbered within strata, as in NHANES, give "
            "'strata' too."
        )
    else:
        cause = f"There are {psus:,} PSUs in {strata:,} strata. Check that 'psu' and 'strata' name the right columns."
    degrees = f"{df:g} {'degree' if df == 1 else 'degrees'} of freedom"
    message = f"The design leaves only {degrees}, so standard errors are unreliable and intervals unstable. {cause}"
    return [*design.notices, Notice("few_degrees_of_freedom", message, about="design", detail=degrees)]


def about_psu_list(frame: pd.DataFrame, declared: DesignColumns, design: Design) -> Iterator[Notice]:
    """Warn if the columns under `psu`, which are read as one label, could be stages of sampling as in R."""
    stratum = design.psu_stratum[design.psu]
    for count in range(1, len(declared.psu)):
        leading, later = declared.psu[:count], declared.psu[count:]
        if not _could_name_psus(leading[-1], later):
            continue
        coarse = Design.from_codes(
            design.weights, stratum, columns.codes(frame, leading, "PSU")[0], design.stratum_names, clustered=True
        )
        psus, finer = len(coarse.psu_stratum), len(design.psu_stratum)
        if FEWEST_PSUS <= psus < finer and np.mean(coarse.psu_counts > 1) >= 0.5:
            remedy = "psu_columns = 'stages'" if count == 1 else f"psu = {list(leading)}"
            yield Notice(
                "psu_stages",
                f"Each combination of {listing(declared.psu)} is taken as a PSU, which gives {finer:,} PSUs. If the "
                f"columns are stages of sampling, as in R's ids = ~a + b, there are only {psus:,} and the standard "
                f"errors are likely too small: set {remedy}. If they make one label, set psu_columns = 'label'.",
            )
            return


def about_later_stages(declared: DesignColumns, design: Design) -> Iterator[Notice]:
    """Warn if a sample of several stages has an fpc for only the first ones, which do not tell the whole story."""
    largest = design.corrected_share().max()
    if largest > SMALL_FRACTION:
        yield Notice(
            "later_stages_ignored",
            f"The fpc '{declared.fpc}' says that up to {largest:.0%} of a stratum's PSUs were sampled. The variance "
            "of sampling within them is left out, so standard errors are too small. Give an fpc for each "
            "stage, or none, which is conservative.",
        )
    if largest > 0 and declared.weights is None:
        yield Notice("later_stages_ignored", "The weights come from an fpc that leaves out a stage. Give 'weights'.")


def _like_probabilities(weights: np.ndarray) -> bool:
    if weights.max() > 1:
        return False
    positive = weights[weights > 0]
    # Equal weights are right either way, and weights that add up to about 1 have been normalized.
    return len(positive) > 0 and positive.min() < positive.max() and not 0.5 < positive.sum() < 2


def _named_as_each_other(declared: DesignColumns) -> bool:
    if len(declared.strata) != 1 or len(declared.psu) != 1:
        return False
    strata, psu = str(declared.strata[0]), str(declared.psu[0])
    as_declared = _STRATUM_NAME.search(strata) or _PSU_NAME.search(psu)
    return bool(_PSU_NAME.search(strata) and _STRATUM_NAME.search(psu) and not as_declared)


def _could_name_psus(name: str, later: tuple[str, ...]) -> bool:
    """Two waves of two PSUs look just like two PSUs of two segments, so only the names can tell them apart."""
    if _PSU_NAME.search(str(name)):
        return True
    if _STRATUM_NAME.search(str(name)) or columns.names_a_wave(name):
        return False
    return not any("psu" in str(each).lower() for each in later)


def _spelt_in_two_ways(values: pd.Series) -> list[object]:
    """One set of labels that would be equal if spaces, letter case and type were ignored."""
    if pd.api.types.is_numeric_dtype(values):
        return []
    seen: dict[str, object] = {}
    for value in values.drop_duplicates().tolist():
        plain = columns.label(value).strip().lower()
        if plain in seen:
            return [seen[plain], value]
        seen[plain] = value
    return []
