"""Warnings as a co-author reads them. Their messages, which name variables and remedies, are left to the appendix."""

from collections.abc import Iterable

from ..errors import Notice
from ..notices import Gravity, gravity
from ..presentation.labels import Labels, sample_label, variable_label
from ..results.exposures.verdict import OF_LESSER_MODELS
from ..results.fit import BaseFit
from ..samples.censoring import CENSORED

# These serve for a plugin's warnings, and for slight ones.
_BY_GRAVITY = {
    Gravity.DATA: "The data, or the model, may not be what they seem",
    Gravity.BIAS: "The estimates may be biased",
    Gravity.VARIANCE: "The intervals may be too narrow or too wide",
    Gravity.NOTE: "A plugin gave a warning of its own",
    Gravity.SLIGHT: "There is a slight doubt, under which the estimates and their intervals remain valid",
}
_BY_CODE = {
    "outcome_as_codes": "The outcome's answer codes are modelled as numbers, which may reverse the finding",
    "refusal_code": 'A code for "refused" or "don\'t know" seems to be counted as an answer',
    "special_code": "A code that is not an amount seems to be counted as one",
    "unit_mismatch": "A variable seems to be in different units in the surveys",
    "swapped_labels": "A variable's levels seem to be coded differently in the surveys",
    "level_mismatch": "A variable has different levels in the surveys",
    "total_row": "A row of totals seems to be counted as a person",
    "stacked_copies": "Imputed copies seem to be counted as different people",
    "duplicate_rows": "Some people seem to be counted twice",
    "people_counted_twice": "Some people are counted twice",
    "dominant_weight": "One person carries much of the weight",
    "extreme_value": "A variable has an extreme value, which may be an error",
    "design_not_stated": "The survey's design was not stated in full",
    "horizon_past_follow_up": "Survivors with too short a follow-up are left out, which overstates the risk of death",
    "mean_of_codes": "A descriptive table takes the mean of a variable that holds either answer codes or a small count",
    "total_over_periods": "A total may not be that of the cycles or years that it names",
    "total_of_scaled_weights": "The weights do not add up to the population, so the totals are not the population's",
    "samples_differ": "The surveys differ in their people or their measurements, which may bias borrowing",
    "estimates_shifted": "The surveys are in conflict, so the results are those of the internal sample alone",
    "poor_overlap": "The surveys cover different ranges of people, which may bias borrowing",
    "raked_far": "Raking moved a variable very far, so its target may be wrong",
    "instrument_differs": "A variable was not measured in the same way throughout",
    "ages_differ": "A variable was not asked at the same ages throughout",
    "some_periods_only": "A variable is known in only some of the cycles or years, and the results describe only those",
    "stand_in_missing": "Borrowing leaves out people whom the internal sample alone would have kept",
    "nonproportional_hazards": "Some hazard ratios change with time, so each is an average over the follow-up",
    "top_code": "A variable's highest values are recorded as one value, which may bias the estimates",
    "bottom_code": "A variable's lowest values are recorded as one value, which may bias the estimates",
    "withheld_level": "Some cycles or years do not give one of a variable's levels apart",
    "pandemic_gap": "The pooled cycles span the pandemic, when nobody was surveyed",
    "survey_redesigned": "The pooled years span a redesign of the survey",
    "standard_ages_differ": "The standard population has ages that the sample lacks",
    "impossible_combination": "Some estimates are for combinations of values that nobody has",
    "extrapolation": "Some estimates are for values beyond those that were observed",
    "few_degrees_of_freedom": "The design has very few degrees of freedom, so the intervals are unreliable",
    "uneven_groups": "Tied values make the quantile groups far from their nominal sizes",
    "few_events": "There are few events for the number of terms, so the intervals may be too narrow",
    "level_in_one_psu": "Everyone at one level of a variable is in one PSU, so its interval is unreliable",
    "empty_group": "A group has nobody to estimate from",
    "no_interval": "Some estimates have no confidence interval",
    "not_tested": "A variable could not be tested across the groups",
    "curve_not_tested": "The curve could not be tested",
    "curve_at_median": "The curve is for people at the median of a variable with which it interacts",
    "broken_plugin": "An installed plugin could not be loaded",
    "no_catalogue": "The survey's codes for refusals could not be looked up, so some may be counted as answers",
    "catalog_not_read": "The labels of a data file's values could not be read",
    "missing_not_false": "People are left out where a condition in the model is unknown for them",
    "tilde_read_as_not": "A condition could be read in two ways, and was taken as a negation",
    "reference_level_absent": "Nobody has a variable's usual reference level, so another level takes its place",
    "constant_left_out": "A covariate is left out of the model where everyone has the same value of it",
    "spline_straightened": "In some subgroups a covariate enters as a straight line, and not as a spline",
    "unused_levels": "Levels were listed for a variable that the sample does not have",
    "order_assumed": "The order of the outcome's levels was assumed",
    "free_unused": "A variable that was to be kept from borrowing is not a covariate of the model",
    "not_compared": "The surveys could not be compared, so a conflict between them would go unseen",
    "hazards_unchecked": "Proportional hazards could not be checked",
    "not_a_ratio": "Some estimates are shown as ratios, but cannot be read as ratios of the outcome",
    "margin_group_not_modelled": "The estimates are given by a variable that is not in the model",
    "margin_group_missing": "Some people are in none of the groups, since their group is unknown",
    "synthetic_data": "The data are synthetic, so the results describe nobody",
    "control_totals": "A data file does not have the totals that its publisher gives",
    "type_mismatch": "A variable is a number in one survey and a category in another",
    "no_answer_codes": "A code for no answer, or for people who were not asked, may be counted as an answer",
    "weights_like_probabilities": "The weights look like chances of selection, and not like their inverses",
    "strata_and_psu_swapped": "The strata and the PSUs seem to be swapped, which would make the intervals wrong",
    "power_dropped": "A power in the formula was read as the variable itself",
    "codes_disagree": "A condition's codes mean different things in the surveys",
    "similar_levels": "One level of a variable seems to be spelt in several ways, each of which counts apart",
    "merged_labels": "Two different labels were read as one number",
    "partly_labelled": "Some of a variable's values are labelled codes, which may not be amounts",
    "labelled_numbers": "A variable's labels or its codes may have been read in the wrong way",
    "dates_as_text": "Dates are modelled as categories, with a coefficient for each",
    "dates_not_in_days": "A file counts its dates in seconds or milliseconds, and not in days",
    "amounts_as_text": "Numbers were saved with a currency or percent sign",
    "mixed_definitions": "A variable is defined in different ways in different cycles or years",
    "new_level": "Missing values were filled with a level that nobody else has",
    "internal_unweighted": "The internal sample has no weights, so it may not stand for the population",
    "partly_free": "A term that was to be kept from borrowing still borrows through another, which may bias it",
    "control_incomplete": "Part of the control survey lacks a raked variable, so the targets may be biased",
    "proxy_on_another_scale": "A term means something else for the stand-in than for the costly variable",
    "weight_totals_differ": "The surveys' weights add up to very different populations, which may bias borrowing",
    "many_unknown": "Many people are left out for unknown values, and those who remain may not represent them",
    "level_left_missing": "People to whom a question does not apply are taken as unknown, and may be left out",
    "unmatched_rows": "The joined files do not hold the same people",
    "year_without_weights": "Everyone in some year has a weight of zero, so that year is left out",
    "partial_weight": "A weight that was made for several cycles is used for only some of them",
    "derived_covariate": "A variable is changed while another that follows from it is not",
    "cells_as_strata": "The cells of a subsample seem to be declared as strata, which makes the intervals too narrow",
    "pooled_variance_approximate": "The published approximation to the variance distorts some intervals here",
    "failed_replicates": "Some replicates could not be fitted, so the intervals are partly approximate",
    "replicate_scale": "The replicate weights do not suit their stated type or scale, so the intervals may be wrong",
    "replicates_left_out": "Some replicate weights seem to be left out, so the intervals may be wrong",
    "borrowed_correlations": "A summary gives no covariances, so the intervals rest on assumed correlations",
    "shared_people": "The samples seem to share people, which bears on the intervals",
    "shared_psus": "The samples may share PSUs, which bears on the intervals",
    "psu_stages": "Stages of sampling may have been read as one label, which would make the intervals too narrow",
    "later_stages_ignored": "A stage of sampling is left out of the design, so the intervals may be too narrow",
    "design_labels_alike": "Some strata or PSUs seem to be spelt in several ways, each of which counts apart",
    "repeated_id": "The people's ids repeat, so some may be counted twice",
    "census": "The design says that every PSU was sampled, so the sample adds no variance",
}


def caution(notice: Notice, labels: Labels) -> str:
    """What a warning means for the results, with its variable and its sample where these are known."""
    sample = sample_label(notice.sample, labels)
    if notice.loss and notice.code == CENSORED:
        return (
            f'In {sample}, {notice.loss} were left out because "{variable_label(notice.about, labels)}" was unknown. '
            "Follow-up ended too soon for survivors, who were left out while those who died were kept. So the risk "
            "of death is overstated, and associations with it may be biased."
        )
    if notice.loss:
        return (
            f"In {sample}, unknown values left out a total of {notice.loss}. Those who remain may not represent them."
        )
    if notice.code == "conflict_in_table":
        meaning = (
            "A crude or partly adjusted model can differ between surveys that agree once fully adjusted. Dropping it "
            "from the table's models"
            if notice.about == OF_LESSER_MODELS
            else "What the table holds"
        )
        return (
            f"The surveys are in conflict in {notice.detail} of an exposure's table, though not in the analysis's own "
            f"model, so the analysis borrows nothing. {meaning} is a choice to make before looking at the result."
        )
    concerns = [f'the variable "{variable_label(name, labels)}"' for name in notice.about.split()[:1] if name in labels]
    concerns += [f'the sample "{sample}"'] if notice.sample else []
    place = f" This concerns {' in '.join(concerns)}." if concerns else ""
    return f"{_BY_CODE.get(notice.code) or _BY_GRAVITY[gravity(notice)]}.{place}"


def short_follow_up(fit: BaseFit) -> list[Notice]:
    """A fit's warnings that it has lost survivors to a horizon, which bias every number about its people."""
    return [notice for notice in fit.warnings if notice.code == CENSORED]


def cautions(notices: Iterable[Notice], labels: Labels) -> list[str]:
    """Warnings as the notes of a table or a figure."""
    said = " ".join(dict.fromkeys(caution(notice, labels) for notice in notices))
    return [f"Warning: {said} The appendix has the details."] if said else []
