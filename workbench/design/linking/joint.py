"""One design for several samples that were drawn together, so that each PSU counts once."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from ...errors import DesignError, listing
from ..design import Design
from ..replicates import Replicates
from .same_people import SurveyLike, combined, hashes

Key = Literal["labels", "position", "id", "replicates"]
"""What shows that two samples' rows are in one PSU.

It is their stratum and PSU `labels` or, where each person is a PSU, their `position` in one file or their `id`. With
nothing but supplied `replicates`, the samples vary together through those.
"""


@dataclass(frozen=True)
class Link:
    """Samples that share PSUs."""

    samples: tuple[str, ...]
    key: Key
    contain_the_first: tuple[str, ...] = ()
    """The samples that hold all the people of the first sample."""


def merge_links(links: Sequence[Link], order: Sequence[str]) -> list[Link]:
    """Join links that have a sample in common. Each result lists its samples in the given order."""
    groups: list[list[Link]] = []
    for link in links:
        touching = [group for group in groups if any(set(each.samples) & set(link.samples) for each in group)]
        groups = [group for group in groups if group not in touching]
        groups.append([link, *(each for group in touching for each in group)])
    merged = []
    for group in groups:
        samples = tuple(name for name in order if any(name in each.samples for each in group))
        keys = {each.key for each in group}
        containing = [name for each in group if each.samples[0] == samples[0] for name in each.contain_the_first]
        key = next(key for key in ("replicates", "labels", "id", "position") if key in keys)
        merged.append(Link(samples, key, tuple(containing)))
    return merged


def on_common_psus(surveys: Sequence[SurveyLike], key: Key, designs: Sequence[Design] | None = None) -> list[Design]:
    """Each survey's design, renumbered so that every design lists the strata and PSUs of all the surveys.

    Pass `designs` to get other rows than those of the surveys' domains.
    """
    wholes = [survey.whole_design() for survey in surveys]
    keys = [_psu_keys(survey, key, place) for place, survey in enumerate(surveys)]
    stratum_keys, psu_keys = (np.concatenate(each) for each in zip(*keys, strict=True))
    _, stratum = np.unique(stratum_keys, return_inverse=True)
    distinct, within = np.unique(psu_keys, return_inverse=True)
    names = np.empty(stratum.max() + 1, object)
    names[stratum] = np.concatenate([np.array(each.stratum_names, object)[each.psu_stratum] for each in wholes])
    common = Design.from_codes(np.ones(len(stratum)), stratum, within, list(names), key == "labels")
    if len(common.psu_stratum) > len(distinct):
        raise DesignError(
            f"The samples {listing(str(each.name) for each in surveys)} put the same people in different strata.",
            "If one was drawn from the other within those strata, they are not strata of the first phase: declare it "
            "with 'subsample', as in cohort.subsample('measured', strata='cell'). Otherwise give each the strata and "
            "PSUs of the survey that they were drawn from.",
        )
    # The smallest sampling fraction gives the largest variance, which covers a later phase of sampling too.
    fractions = np.ones(len(names))
    np.minimum.at(fractions, stratum, np.concatenate([each.sampled_fraction[each.psu_stratum] for each in wholes]))
    common = replace(common, sampled_fraction=fractions, lonely_psu=wholes[0].lonely_psu)
    numbers = np.split(common.psu, np.cumsum([len(each.psu_stratum) for each in wholes])[:-1])
    designs = in_step(surveys, designs or [survey.design() for survey in surveys])
    has_stages = any(each.later_stages for each in wholes) and fractions.any()
    if has_stages and not all(_same_stages(each, wholes[0]) for each in wholes):
        raise DesignError(
            f"The samples {listing(str(each.name) for each in surveys)} share PSUs, but not their later stages.",
            "Make both from the same rows, with 'where' or 'subsample', or leave out 'fpc', which is conservative.",
        )
    return [
        replace(
            common,
            weights=design.weights,
            psu=number[design.psu],
            supplied=design.supplied,
            later_stages=design.later_stages if has_stages else (),
        )
        for design, number in zip(designs, numbers, strict=True)
    ]


def _same_stages(one: Design, other: Design) -> bool:
    return len(one.stages) == len(other.stages) and all(
        np.array_equal(ours.psu, theirs.psu) and np.array_equal(ours.sampled_fraction, theirs.sampled_fraction)
        for ours, theirs in zip(one.stages, other.stages, strict=True)
    )


def in_step(surveys: Sequence[SurveyLike], designs: Sequence[Design]) -> list[Design]:
    """The surveys' designs, with any supplied replicates in the order of the numbers in their names.

    The order of a file's columns says nothing about which replicates go together. Only lists of different names keep
    the order in which they were given.
    """
    same_names = len({frozenset(each.supplied.columns) for each in designs if each.supplied is not None}) == 1
    ordered = []
    for survey, design in zip(surveys, designs, strict=True):
        supplied = design.supplied
        if supplied is not None and survey.replicates and (same_names or isinstance(survey.replicates.columns, str)):
            names = [re.sub(r"\d+", lambda digits: digits[0].zfill(12), name.lower()) for name in supplied.columns]
            order = np.argsort(names)
            supplied = replace(supplied, scales=supplied.scales[order], multipliers=partial(_in_order, supplied, order))
        ordered.append(replace(design, supplied=supplied))
    return ordered


def stacked(designs: Sequence[Design]) -> Design:
    """One design for the rows of several that have the same PSUs, in their order."""
    assert all(design.weighting is None for design in designs)
    supplied = [design.supplied for design in designs if design.supplied is not None]
    together = None
    if len(supplied) == len(designs) and same_replicates(supplied):
        df = max((each.df for each in supplied if each.df is not None), default=None)
        together = replace(supplied[0], multipliers=partial(_side_by_side, supplied), df=df)
    return replace(
        designs[0],
        weights=np.concatenate([design.weights for design in designs]),
        psu=np.concatenate([design.psu for design in designs]),
        supplied=together,
        supplied_df=None,
        row_keys=None,
        later_stages=tuple(map(stacked, zip(*(design.later_stages for design in designs), strict=True))),
        left_to_correct=None,
    )


def same_replicates(supplied: Sequence[Replicates]) -> bool:
    """Whether several sets of replicate weights could be one set: they have the same number and scales."""
    first = supplied[0]
    return all(len(each) == len(first) and np.allclose(each.scales, first.scales) for each in supplied)


def _in_order(supplied: Replicates, order: np.ndarray, numbers: np.ndarray) -> np.ndarray:
    return supplied.multipliers(order[numbers])


def _side_by_side(supplied: Sequence[Replicates], numbers: np.ndarray) -> np.ndarray:
    return np.hstack([each.multipliers(numbers) for each in supplied])


def _psu_keys(survey: SurveyLike, key: Key, place: int) -> tuple[np.ndarray, np.ndarray]:
    """For each PSU of a survey's whole design, a hash of its stratum and a hash of itself."""
    rows = np.unique(survey.whole_design().psu, return_index=True)[1]
    frame, nothing = survey.frame, np.zeros(len(rows), np.uint64)
    if key == "replicates":
        return nothing, rows.astype(np.uint64) + np.uint64(place << 40)
    stratum = combined([nothing, *(hashes(frame[name].iloc[rows]) for name in survey.strata)])
    if key == "labels":
        return stratum, combined([stratum, *(hashes(frame[name].iloc[rows]) for name in survey.psu)])
    if key == "position":
        return stratum, rows.astype(np.uint64)
    return stratum, hashes(frame.index if survey.id is None else frame[survey.id])[rows]
