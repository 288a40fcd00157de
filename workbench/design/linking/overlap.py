"""Finds out whether two samples share people or PSUs, and how their rows can then be put in one design."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...errors import DesignError, Notice
from .joint import Key, Link, in_step, same_replicates
from .same_people import (
    SurveyLike,
    best_match,
    combined,
    domain_hashes,
    hashes,
    labels_by_psu,
    psu_labels,
    shared_by_id,
    value_hashes,
)

MOST_SHARED = 0.1
"""Samples that share over this part of the smaller one's people are one design. A smaller overlap only warns."""
NESTED = 0.95
"""A sample lies within another if the other holds at least this share of its people."""
SAME_LABELS = 0.8
"""Two designs have one set of labels if they have this share of their strata in common."""
FEWEST_ALIGNED_ROWS = 20
FEW_VALUES = 10

_BY_CHANCE = "If they were drawn independently and share people only by chance, set assume_independent."


def declared_link(one: SurveyLike, other: SurveyLike, variables: Sequence[str]) -> Link | None:
    """The link between two samples that name a common source, or None if they share no PSU of it.

    `variables` are columns of both.
    """
    _refuse_overlap(one, other, "If your conditions leave nobody and no PSU in both, set assume_independent.")
    if not one.sources & other.sources:
        return None
    one, other = one.copies[0], other.copies[0]
    same_rows = one.origin == other.origin or _differing_in_one_file(one, other, variables) is not None
    if one.psu and other.psu:
        share = bool(_count_shared_psus(one, other))
    elif one.replicates and other.replicates:
        share = True
    else:
        share = bool((one.domain & other.domain).any() if same_rows else len(one.ids.intersection(other.ids)))
    return _link(one, other, variables, same_rows=same_rows) if share else None


def key_if_drawn_together(one: SurveyLike, other: SurveyLike) -> Key | None:
    """How a control survey shares PSUs with another sample, or None if they are independent.

    They share PSUs only if they name a common source, or are one file that was declared twice.
    """
    _refuse_overlap(one, other)
    mine, theirs = one.frame, other.frame
    common = [name for name in mine.columns if name in theirs.columns]
    same_rows = _differing_in_one_file(one, other, common) is not None
    if not (one.sources & other.sources or (same_rows and np.array_equal(one.weights, other.weights))):
        return None
    if one.psu and other.psu and not (same_rows or _count_shared_psus(one, other)):
        return None
    return _key(one, other, common, same_rows=same_rows)


def _refuse_overlap(one: SurveyLike, other: SurveyLike, alternative: str = "") -> None:
    if common := (one.overlaps & other.sources) | (other.overlaps & one.sources):
        raise DesignError(
            f"The samples {one.name} and {other.name} overlap: both hold people from {min(common)}.",
            "Their PSUs have different labels, so they cannot be put in one design. Use different cycles or surveys. "
            f"{alternative}".strip(),
        )


def find_link(one: SurveyLike, other: SurveyLike, variables: Sequence[str]) -> tuple[Link | None, list[Notice]]:
    """The link between two samples, from their sources or else from their rows, and warnings where it is unsure."""
    link, one, other = declared_link(one, other, variables), one.copies[0], other.copies[0]
    if link or one.sources & other.sources:
        return link, [] if link else _unmatched_labels(one, other)
    pair, differing = f"The samples {one.name} and {other.name}", _differing_in_one_file(one, other, variables)
    same_rows = differing is not None
    # Different sources settle the matter, unless the samples are plainly one file.
    if one.states_sources and other.states_sources and not same_rows:
        return None, []
    if same_rows and (people := int(np.count_nonzero(one.domain & other.domain))):
        evidence = f"agree row by row{f' in all but {differing[0]}' if differing else ''}"
        return _link(one, other, variables, same_rows=True), [_taken_to_share(pair, evidence, people)]
    if not same_rows and (found := shared_by_id(one, other, variables)) is not None and found.mean() > MOST_SHARED:
        notice = _taken_to_share(pair, "have rows with the same ids and values", int(found.sum()))
        return _link(one, other, variables, same_rows=False), [notice]
    if not same_rows and (match := best_match(one, other, variables)):
        people = round(match.shared * match.rows)
        if match.shared > MOST_SHARED:
            return _link(one, other, variables, same_rows=False), [_taken_to_share(pair, "have identical rows", people)]
        problem = f"{pair} have identical rows, and seem to share about {people:,} of {match.rows:,} people."
        remedy = "They are analysed as independent. If they were drawn together, give both the same 'sources'."
        return None, [Notice("shared_people", f"{problem} {remedy} {_BY_CHANCE}")]
    psus = _count_shared_psus(one, other)
    if not (psus or _have_same_replicates(one, other)):
        return None, []
    shared = f"{psus:,} PSUs with the same labels" if psus else "the same replicate weights"
    if same_rows or _split_from_one_frame(one, other):
        message = (
            f"{pair} are different people of one file, and have {shared}, so they are analysed as one design. To "
            "confirm that, give both the same 'sources'. If they are two surveys that only reuse the numbers, add the "
            "column that tells them apart to 'strata', or set assume_independent."
        )
        return _link(one, other, variables, same_rows=same_rows), [Notice("shared_psus", message)]
    if _have_one_set_of_labels(one, other):
        message = (
            f"{pair} have {shared if psus else 'replicate weights with the same names'}, but are analysed as "
            "independent. If they are parts of one survey, the standard errors are wrong until you give both the same "
            "'sources'. If they are two surveys that only reuse the labels, set assume_independent."
        )
        return None, [Notice("shared_psus", message)]
    return None, []


def _taken_to_share(pair: str, evidence: str, people: int) -> Notice:
    message = (
        f"{pair} {evidence}, so they are taken to share {people:,} people, and are analysed as one design. To confirm "
        "that, give both the same 'sources'. If they were drawn independently, set assume_independent."
    )
    return Notice("shared_people", message)


def _have_one_set_of_labels(one: SurveyLike, other: SurveyLike) -> bool:
    """Whether two designs are labelled as two parts of one survey would be, though a small part may miss some PSUs."""
    if not (one.psu and other.psu):
        return one.replicates is not None and one.replicates == other.replicates
    outermost = (
        np.unique(combined([hashes(each.frame[name]) for name in each.strata or each.psu])) for each in (one, other)
    )
    fewer, more = sorted(outermost, key=len)
    fewer_psus, more_psus = sorted((np.unique(labels_by_psu(each)) for each in (one, other)), key=len)
    return bool(min(np.isin(more, fewer).mean(), np.isin(fewer_psus, more_psus).mean()) >= SAME_LABELS)


def _unmatched_labels(one: SurveyLike, other: SurveyLike) -> list[Notice]:
    """Warn of samples that name one source, although their whole designs have no PSU in common."""
    if not (one.psu and other.psu) or np.isin(labels_by_psu(one), labels_by_psu(other)).any():
        return []
    message = (
        f"The samples {one.name} and {other.name} have the same source, but no stratum and PSU label in common, so "
        "they are analysed as independent. If they share PSUs, label them alike, as numbers in both or as text in both."
    )
    return [Notice("shared_psus", message)]


def _link(one: SurveyLike, other: SurveyLike, variables: Sequence[str], *, same_rows: bool) -> Link:
    """The link between samples that are known to share people or PSUs."""
    key, nested = _key(one, other, variables, same_rows=same_rows), False
    if same_rows:
        in_other, in_one = other.domain[one.domain], one.domain[other.domain]
    elif (found := shared_by_id(one, other, variables)) is not None:
        in_other, in_one = found, np.isin(hashes(other.ids), hashes(one.ids))
    else:
        mine, theirs = _people(one, variables), _people(other, variables)
        in_other, in_one = np.isin(mine, theirs), np.isin(theirs, mine)
        # Without ids that agree, the rows' values alone can show that one sample lies within the other.
        if in_other.mean() < NESTED and one.n <= other.n and (match := best_match(one, other, variables)):
            nested = match.shared > NESTED
    if in_one.all():
        raise DesignError(
            f"Everyone in {other.name} is also in {one.name}, so it has nothing to lend.",
            f"The internal sample is the smaller one, which has the costly variable. {_BY_CHANCE}",
        )
    nested = nested or bool(in_other.mean() >= NESTED)
    return Link((str(one.name), str(other.name)), key, (str(other.name),) if nested else ())


def _key(one: SurveyLike, other: SurveyLike, variables: Sequence[str], *, same_rows: bool) -> Key:
    def refuse(problem: str, remedy: str) -> DesignError:
        message = f"The samples {one.name} and {other.name} share people or PSUs, but {problem}."
        return DesignError(message, f"{remedy} {_BY_CHANCE}")

    same_design = "Give both the strata and PSUs of the survey that they were drawn from."
    if any(each.whole_design().replicates_only for each in (one, other)):
        if not _have_same_replicates(one, other):
            raise refuse("do not have the same kind of replicate weights", "Give both the survey's replicates.")
        return "replicates"
    if bool(one.psu) != bool(other.psu):
        raise refuse(f"only {one.name if one.psu else other.name} has PSUs", same_design)
    if one.psu:
        mine, theirs = (psu_labels(each, slice(None)) for each in (one, other))
        if not (np.array_equal(mine, theirs) if same_rows else np.isin(mine, theirs).any()):
            raise refuse("their strata and PSUs are labelled differently", same_design)
        return "labels"
    if same_rows:
        return "position"
    same_ids = np.isin(hashes(one.ids), hashes(other.ids)).sum()
    same_people = np.isin(_people(one, variables), _people(other, variables)).sum()
    is_stated = bool(one.id and other.id and one.sources & other.sources)
    is_stated = is_stated or shared_by_id(one, other, variables) is not None
    if not (is_stated or same_people >= max(NESTED * same_ids, 1)) or not (one.ids.is_unique and other.ids.is_unique):
        raise refuse("nothing says which rows are the same person", "Give both an 'id', or their PSUs.")
    return "id"


def _people(survey: SurveyLike, variables: Sequence[str]) -> np.ndarray:
    """A hash of each person's id and values."""
    return combined([hashes(survey.ids), *(domain_hashes(survey, name) for name in variables)])


def _have_same_replicates(one: SurveyLike, other: SurveyLike) -> bool:
    mine, theirs = (design.supplied for design in in_step([one, other], [one.whole_design(), other.whole_design()]))
    return mine is not None and theirs is not None and same_replicates([mine, theirs])


def _count_shared_psus(one: SurveyLike, other: SurveyLike) -> int:
    if not (one.psu and other.psu):
        return 0
    mine, theirs = (labels_by_psu(each)[pd.unique(each.whole_design().psu[each.domain])] for each in (one, other))
    return len(np.intersect1d(mine, theirs))


def _differing_in_one_file(one: SurveyLike, other: SurveyLike, variables: Sequence[str]) -> list[str] | None:
    """If the frames are one file, a list of the one variable, if any, in which they differ. Otherwise None.

    They are one file if, in the domains or not, they agree row by row wherever both values are known.
    """
    mine, theirs = one.frame, other.frame
    if len(mine) != len(theirs):
        return None
    differing, most_values = [], 0
    for name in variables:
        known = mine[name].notna().to_numpy() & theirs[name].notna().to_numpy()
        values = value_hashes(mine[name][known])
        if not np.array_equal(values, value_hashes(theirs[name][known])):
            differing.append(name)
        elif len(values) >= FEWEST_ALIGNED_ROWS:
            most_values = max(most_values, len(pd.unique(values)))
        if len(differing) > 1:
            return None
    # A design can fix a variable of few values, such as case and control, so its agreement alone shows little.
    return differing if most_values > (FEW_VALUES if differing else 1) else None


def _split_from_one_frame(one: SurveyLike, other: SurveyLike) -> bool:
    """Whether pandas's row numbers show two parts of one frame. Frames that were read apart both start from 0."""
    mine, theirs = one.frame.index, other.frame.index
    numbered = all(index.name is None and pd.api.types.is_integer_dtype(index) for index in (mine, theirs))
    return numbered and not mine.isin(theirs).any()
