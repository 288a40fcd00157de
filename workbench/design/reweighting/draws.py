"""Sorts the samples as they were drawn into independent draws, so that each PSU counts once."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import cast
from zlib import crc32

import numpy as np

from ..design import Design, Draw
from ..linking.joint import Key, Link, merge_links, on_common_psus, stacked
from ..linking.overlap import key_if_drawn_together
from ..linking.same_people import SurveyLike
from .weighting import Weighting


@dataclass(frozen=True, eq=False)
class Drawn(Weighting):
    """The rows of a sample with the weights that it was declared with."""

    name: str | None
    whole: Design
    rows: np.ndarray
    """Whether each row of `whole` is among them."""
    survey: SurveyLike | None = None
    """The survey whose labels can show that it shares PSUs. A second phase's own sampling has none."""


def weighting_of(survey: SurveyLike) -> Weighting:
    """How the weights in the domain of a survey, which has no imputed copies, were made."""
    whole = survey.whole_design()
    if whole.weighting is not None:
        return whole.weighting.take(survey.domain)
    return Drawn(survey.name, whole, survey.domain, survey)


def independent_draws(weightings: Mapping[str, Weighting], links: Sequence[Link] = ()) -> tuple[Draw, ...]:
    """The draws on which some samples' weights depend, starting with the first sample's own.

    `links` say which of these samples share PSUs. A control survey's own links are found here.
    """
    roots = cast(list[Drawn], list(dict.fromkeys(root for each in weightings.values() for root in each.roots)))
    by_file: dict[str, list[Drawn]] = {}
    for root in roots:
        by_file.setdefault(_file(root), []).append(root)
    files = {name: _file(cast(Drawn, each.roots[0])) for name, each in weightings.items()}
    between = [Link(tuple(files[name] for name in link.samples), link.key) for link in links]
    for one, other in combinations(by_file, 2):
        ours, theirs = by_file[one][0].survey, by_file[other][0].survey
        is_open = not {one, other} <= set(files.values())
        if is_open and ours and theirs and (key := key_if_drawn_together(ours, theirs)):
            between.append(Link((one, other), key))
    alone = [Link((file,), "position") for file in by_file]
    groups = sorted(
        merge_links([*alone, *between], list(by_file)), key=lambda link: list(by_file).index(link.samples[0])
    )
    return tuple(_draw([by_file[file] for file in link.samples], link.key) for link in groups)


def _file(root: Drawn) -> str:
    """What the roots that are domains of one declared survey have in common."""
    # Two loadings of one sample have one origin. Their rows are taken as the same only if their PSUs bear that out.
    return f"{root.survey.origin} {crc32(root.whole.psu.tobytes())}" if root.survey else str(id(root))


def _weighted(roots: Sequence[Drawn]) -> Design:
    """The whole design of one file, with a weight for every row that is used, though its roots' weights may differ."""
    return replace(roots[0].whole, weights=np.max([root.whole.weights for root in roots], axis=0))


def _draw(files: Sequence[Sequence[Drawn]], key: Key) -> Draw:
    """One design for the rows that any root of these files uses, one file after another."""
    used = [np.any([root.rows for root in roots], axis=0) for roots in files]
    designs = [_weighted(roots).take(rows) for roots, rows in zip(files, used, strict=True)]
    starts = np.cumsum([0, *(rows.sum() for rows in used)])
    positions: dict[Weighting, np.ndarray] = {
        root: start + np.flatnonzero(root.rows[rows])
        for roots, rows, start in zip(files, used, starts, strict=False)
        for root in roots
    }
    name = next((root.name for roots in files for root in roots if root.name), None)
    if len(files) == 1:
        return Draw(name, designs[0], positions)
    surveys = [cast(SurveyLike, roots[0].survey) for roots in files]
    return Draw(name, stacked(on_common_psus(surveys, key, designs)), positions)
