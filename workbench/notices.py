"""Every warning's code with its gravity, the order in which warnings are shown, and how repeats are merged.

A new code needs a line here, a row in docs/warnings.md or docs/screening.md, a test that raises it and a near miss.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from enum import IntEnum

from .errors import Notice


class Gravity(IntEnum):
    """What a warning means for the results, the gravest first."""

    DATA = 1
    """The data or the model are not what they seem."""
    BIAS = 2
    """The estimates may be biased."""
    VARIANCE = 3
    """The intervals may be wrong."""
    NOTE = 4
    """Something was assumed, passed over or left unchecked. A plugin's own codes count as this."""
    SLIGHT = 5
    """The estimates and their intervals remain valid."""


CODES = {
    "synthetic_data": Gravity.DATA,
    "control_totals": Gravity.DATA,
    "outcome_as_codes": Gravity.DATA,
    "horizon_past_follow_up": Gravity.DATA,
    "refusal_code": Gravity.DATA,
    "unit_mismatch": Gravity.DATA,
    "swapped_labels": Gravity.DATA,
    "type_mismatch": Gravity.DATA,
    "special_code": Gravity.DATA,
    "level_mismatch": Gravity.DATA,
    "no_answer_codes": Gravity.DATA,
    "total_row": Gravity.DATA,
    "stacked_copies": Gravity.DATA,
    "duplicate_rows": Gravity.DATA,
    "dominant_weight": Gravity.DATA,
    "extreme_value": Gravity.DATA,
    "weights_like_probabilities": Gravity.DATA,
    "strata_and_psu_swapped": Gravity.DATA,
    "design_not_stated": Gravity.DATA,
    "people_counted_twice": Gravity.DATA,
    "mean_of_codes": Gravity.DATA,
    "total_over_periods": Gravity.DATA,
    "total_of_scaled_weights": Gravity.DATA,
    "power_dropped": Gravity.DATA,
    "codes_disagree": Gravity.DATA,
    "similar_levels": Gravity.DATA,
    "merged_labels": Gravity.DATA,
    "partly_labelled": Gravity.DATA,
    "labelled_numbers": Gravity.DATA,
    "dates_as_text": Gravity.DATA,
    "dates_not_in_days": Gravity.DATA,
    "amounts_as_text": Gravity.DATA,
    "mixed_definitions": Gravity.DATA,
    "new_level": Gravity.DATA,
    "internal_unweighted": Gravity.BIAS,
    "conflict_in_table": Gravity.BIAS,
    "samples_differ": Gravity.BIAS,
    "estimates_shifted": Gravity.BIAS,
    "partly_free": Gravity.BIAS,
    "poor_overlap": Gravity.BIAS,
    "raked_far": Gravity.BIAS,
    "control_incomplete": Gravity.BIAS,
    "proxy_on_another_scale": Gravity.BIAS,
    "weight_totals_differ": Gravity.BIAS,
    "instrument_differs": Gravity.BIAS,
    "ages_differ": Gravity.BIAS,
    "some_periods_only": Gravity.BIAS,
    "many_unknown": Gravity.BIAS,
    "stand_in_missing": Gravity.BIAS,
    "nonproportional_hazards": Gravity.BIAS,
    "top_code": Gravity.BIAS,
    "bottom_code": Gravity.BIAS,
    "withheld_level": Gravity.BIAS,
    "level_left_missing": Gravity.BIAS,
    "unmatched_rows": Gravity.BIAS,
    "year_without_weights": Gravity.BIAS,
    "partial_weight": Gravity.BIAS,
    "pandemic_gap": Gravity.BIAS,
    "survey_redesigned": Gravity.BIAS,
    "standard_ages_differ": Gravity.BIAS,
    "derived_covariate": Gravity.BIAS,
    "impossible_combination": Gravity.BIAS,
    "extrapolation": Gravity.BIAS,
    "failed_samples": Gravity.BIAS,
    "cells_as_strata": Gravity.VARIANCE,
    "few_degrees_of_freedom": Gravity.VARIANCE,
    "few_events": Gravity.VARIANCE,
    "pooled_variance_approximate": Gravity.VARIANCE,
    "failed_replicates": Gravity.VARIANCE,
    "replicate_scale": Gravity.VARIANCE,
    "replicates_left_out": Gravity.VARIANCE,
    "borrowed_correlations": Gravity.VARIANCE,
    "level_in_one_psu": Gravity.VARIANCE,
    "shared_people": Gravity.VARIANCE,
    "shared_psus": Gravity.VARIANCE,
    "psu_stages": Gravity.VARIANCE,
    "later_stages_ignored": Gravity.VARIANCE,
    "design_labels_alike": Gravity.VARIANCE,
    "repeated_id": Gravity.VARIANCE,
    "census": Gravity.VARIANCE,
    "broken_plugin": Gravity.NOTE,
    "no_catalogue": Gravity.NOTE,
    "catalog_not_read": Gravity.NOTE,
    "missing_not_false": Gravity.NOTE,
    "tilde_read_as_not": Gravity.NOTE,
    "reference_level_absent": Gravity.NOTE,
    "constant_left_out": Gravity.NOTE,
    "spline_straightened": Gravity.NOTE,
    "unused_levels": Gravity.NOTE,
    "uneven_groups": Gravity.NOTE,
    "order_assumed": Gravity.NOTE,
    "free_unused": Gravity.NOTE,
    "not_compared": Gravity.NOTE,
    "hazards_unchecked": Gravity.NOTE,
    "not_a_ratio": Gravity.NOTE,
    "empty_group": Gravity.NOTE,
    "no_interval": Gravity.NOTE,
    "not_tested": Gravity.NOTE,
    "margin_group_not_modelled": Gravity.NOTE,
    "margin_group_missing": Gravity.NOTE,
    "curve_at_median": Gravity.NOTE,
    "curve_not_tested": Gravity.NOTE,
    "small_clusters": Gravity.NOTE,
    "strata_unused": Gravity.NOTE,
    "drawn_apart": Gravity.NOTE,
    "not_simulated": Gravity.NOTE,
    "first_copy": Gravity.NOTE,
    "engine_replaced": Gravity.NOTE,
    "negative_weights": Gravity.SLIGHT,
    "efficiency_loss": Gravity.SLIGHT,
    "weak_predictor": Gravity.SLIGHT,
    "redundant_surrogate": Gravity.SLIGHT,
    "engine_options_unused": Gravity.SLIGHT,
}
"""Codes of one gravity are shown in this order."""


def gravity(notice: Notice) -> Gravity:
    return CODES.get(notice.code, Gravity.NOTE)


def is_slight(notice: Notice) -> bool:
    return gravity(notice) is Gravity.SLIGHT


def by_gravity(notices: Iterable[Notice]) -> list[Notice]:
    """The warnings with the gravest first. Those of one code keep their order."""
    position = {code: index for index, code in enumerate(CODES)}
    return sorted(notices, key=lambda notice: (gravity(notice), position.get(notice.code, len(CODES))))


def as_record(notice: Notice) -> dict[str, object]:
    """A warning as results.json and simulation.json hold it."""
    return {"code": notice.code, "message": notice.message, "places": list(notice.places)}


def point(notice: Notice) -> tuple[str, str, str]:
    """What warnings that make the same point have in common."""
    return notice.code, notice.sample, notice.about or notice.message


def once_each(notices: Iterable[Notice]) -> list[Notice]:
    """The first of the warnings that make each point."""
    first: dict[tuple[str, str, str], Notice] = {}
    for notice in notices:
        first.setdefault(point(notice), notice)
    return list(first.values())


def merged(
    raised: Iterable[tuple[str, Iterable[Notice]]],
    placed: Callable[[Notice, Sequence[str]], str],
    leading: Sequence[str] = (),
) -> list[Notice]:
    """One warning for each point, with all the places that raised it.

    Args:
        raised: The name of each place, with its warnings.
        placed: Words a message with the places in which it holds.
        leading: The places whose message is preferred. The others are named after it, each with its `detail`.
    """
    points: dict[tuple[str, str, str], dict[str, Notice]] = {}
    for place, notices in raised:
        for notice in notices:
            points.setdefault(point(notice), {}).setdefault(place, notice)
    return [_in_one(by_place, placed, leading) for by_place in points.values()]


def _in_one(
    by_place: dict[str, Notice], placed: Callable[[Notice, Sequence[str]], str], leading: Sequence[str]
) -> Notice:
    shown = by_place[next(place for place in [*leading, *by_place] if place in by_place)]
    others: dict[str, list[str]] = {}
    for place, notice in by_place.items():
        if notice != shown:
            others.setdefault(notice.detail if notice.detail != shown.detail else "", []).append(place)
    message = placed(shown, [place for place, notice in by_place.items() if notice == shown])
    if others:
        groups = (
            f"in {', '.join(names)}{f' ({detail})' if detail else ''}" for detail, names in sorted(others.items())
        )
        message += f" Likewise, with other figures, {'; '.join(groups)}."
    return replace(shown, message=message, places=tuple(by_place))
