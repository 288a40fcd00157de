"""Gathers an adapter's warnings about a variable that is unknown where follow-up ended too soon."""

from collections.abc import Sequence
from dataclasses import replace

from ..errors import Notice, listing

CENSORED = "horizon_past_follow_up"


def one_for_each_variable(notices: Sequence[Notice]) -> list[Notice]:
    """The notices, with those about one censored variable merged.

    Each wave's has the variable as its `about` and the wave as its `detail`, and its message says "of WAVE".
    """
    waves: dict[str, list[Notice]] = {}
    for notice in notices:
        if notice.code == CENSORED and notice.about:
            waves.setdefault(notice.about, []).append(notice)
    kept = [notice for notice in notices if notice.code != CENSORED or not notice.about]
    for first, *others in waves.values():
        names = listing(dict.fromkeys(each.detail for each in (first, *others)), 12)
        kept.append(
            replace(first, message=first.message.replace(f" of {first.detail} ", f" of {names} ", 1), detail=names)
        )
    return kept


def counted_where_possible(notices: Sequence[Notice]) -> list[Notice]:
    """The notices, less a sample's about a variable for which an analysis or a table has counted its own losses."""
    counted = {notice.about for notice in notices if notice.code == CENSORED and notice.sample}
    return [each for each in notices if each.code != CENSORED or each.sample or each.about not in counted]
