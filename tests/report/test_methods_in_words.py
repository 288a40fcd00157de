"""The Methods, the headline and the cautions say what this run did, in words that tell its variables apart."""

import pytest
from recipe_text import write_recipe
from synthetic import people, survey

from workbench import exposure_table, regress, run_recipe
from workbench.errors import Notice
from workbench.notices import CODES, Gravity
from workbench.presentation.exposures import ShownExposure
from workbench.recipe.report_contents import report_contents
from workbench.report.cautions import caution
from workbench.report.methods import methods
from workbench.results.result import exposure_in

FRAME = people(1).assign(age=lambda frame: 60 + 10 * frame["age"], start=lambda frame: frame["span"] / 10)
SAMPLE = {"adapter": "file", "path": "people.csv", "weights": "w", "strata": "stratum", "psu": "psu"}
DERIVED = {"older": "age >= 65", "old": "age >= 70", "area": "if_else(group == 'c', 'far', group)"}
LABELS = {
    "age": {"label": "Age", "unit": "years"},
    "older": {"label": "Age"},
    "old": {"label": "Age 70 or over"},
    "time": {"label": "Follow-up", "unit": "months"},
    "span": {"label": "Dose", "unit": "mg"},
    "x": {"label": "Lead"},
    "area": {"label": "Area", "levels": {"far": "Far north"}},
}


def written(folder, exposure):
    """The report's contents and the text of its Methods."""
    FRAME.to_csv(folder / "people.csv", index=False)
    recipe = {
        "model": {"formula": "Surv(start, time, event) ~ x + age + old + area", "family": "cox"},
        "labels": LABELS,
        "samples": {"all": SAMPLE | {"path": str(folder / "people.csv"), "derive": DERIVED}},
        "analyses": {"main": {"method": "direct", "internal": "all"}},
        "exposures": {"one": {"analysis": "main", **exposure}},
    }
    recipe["analyses"]["other"] = {"like": "main", "model": {"formula": ". ~ log2(span) * older"}}
    contents = report_contents(run_recipe(write_recipe(folder / "study.toml", recipe)), {})
    return contents, " ".join(block.text for block in methods(contents))


@pytest.fixture(scope="module")
def of_a_number(tmp_path_factory):
    return written(tmp_path_factory.mktemp("number"), {"variable": "x", "subgroups": ["area"], "curve": True})


def test_the_methods_of_an_exposure_are_those_that_it_used(of_a_number, tmp_path):
    used = ("4 groups at the weighted quantiles", "each group's median", "subgroups of area", "restricted cubic spline")
    assert [words for words in used if words not in of_a_number[1]] == []
    _, of_a_category = written(tmp_path, {"variable": "area", "trend": True})
    assert "each level's rank" in of_a_category and not [words for words in used if words in of_a_category]


def test_no_two_variables_share_a_label_and_none_is_defined_by_its_own(of_a_number):
    contents, text = of_a_number
    assert [contents.labels[name].label for name in ("age", "older")] == ["Age", "Age (65 years or more)"]
    assert "by the condition" not in text


def test_a_logarithm_is_zero_where_its_variable_is_one(of_a_number):
    assert "Age (65 years or more), where dose is 1 mg" in [each.label for each in of_a_number[0].effects["other"]]


def test_each_level_stands_under_its_subgroup_with_its_own_count():
    fit = regress("gaussian ~ group", survey(FRAME), family="gaussian")
    rows = ShownExposure(exposure_in(exposure_table(fit, "group", subgroups=["event"])), {}, {}).subgroups_table().rows
    expected = []
    for event, own in FRAME.groupby("event"):
        expected += [[f"event: {event:g}", str(len(own))]]
        expected += [[f"  {group}", str(size)] for group, size in own.groupby("group").size().items()]
    assert [row[:2] for row in rows] == expected


def test_levels_and_ties_are_in_words(of_a_number):
    assert 'area as "Far north" where' in of_a_number[1] and "(with Efron's method for ties)" in of_a_number[1]


def test_follow_up_runs_from_entry(of_a_number):
    at_risk = FRAME["time"] - FRAME["start"]
    assert f"median follow-up was {at_risk.median():.3g} months" in of_a_number[1]
    assert f"{at_risk.sum():,.0f} person-months" in of_a_number[1]


def test_every_warning_that_can_lead_a_report_has_words_of_its_own():
    of_simulations = {
        "failed_samples",
        "small_clusters",
        "strata_unused",
        "drawn_apart",
        "not_simulated",
        "first_copy",
        "engine_replaced",
    }
    codes = [code for code in CODES if CODES[code] is not Gravity.SLIGHT and code not in of_simulations]
    said = {caution(Notice(code, ""), {}) for code in [*codes, "a_plugins"]}
    assert len(said) == len(codes) + 1
    assert caution(Notice("failed_samples", ""), {}) not in said
