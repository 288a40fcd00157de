"""A slip of a new user's gets the right result, or a message that names its cause."""

import json
import re

import numpy as np
import pytest
from synthetic import people, survey

from workbench import describe, regress, run_recipe, table_one
from workbench.errors import ExpressionError, ModelError, RecipeError

FRAME = people(1).assign(code=lambda frame: frame.binomial + 1, old=lambda frame: frame.age > 0)
SAMPLE = survey(FRAME)
TABLE = """
samples.s = { adapter = "file", path = "people.csv", weights = "w" }
tables.t = { sample = "s", variables = ["age", "group"] }
"""


def codes(result):
    return [notice.code for notice in result.warnings]


@pytest.fixture
def run(tmp_path):
    def run(recipe=TABLE, above="", frame=FRAME):
        (tmp_path / "people.csv").write_text(above + frame[["group", "w", "age"]].to_csv(index=False))
        (tmp_path / "recipe.toml").write_text(recipe)
        return run_recipe(tmp_path / "recipe.toml")

    return run


@pytest.mark.parametrize(
    ("recipe", "cause"),
    [
        ("", "is empty"),
        ("# To do\n", "is empty"),
        ('title = "People"', "'samples' needs at least one entry"),
        (TABLE.replace('["age", "group"]', "[]"), "'tables.t.variables' needs at least one entry"),
        (TABLE + "title = 2020", "must be a valid string, not 2020"),
    ],
)
def test_a_recipe_that_lacks_something_says_what(run, recipe, cause):
    with pytest.raises(RecipeError, match=cause):
        run(recipe)


@pytest.mark.parametrize(
    "above",
    ["Details,Values,\n", ",Design,Design\n", "People,2020,\n\n", "Survey of people,,\n"],
)
def test_headings_above_the_names_of_the_columns_are_skipped(run, above):
    assert run(above=above).tables["t"].equals(run().tables["t"])


def test_a_first_row_of_words_is_not_taken_for_the_header(tmp_path):
    (tmp_path / "people.csv").write_text("group,,age\nb,n/a,NA\na,1,30\na,2,40\n")
    (tmp_path / "recipe.toml").write_text(TABLE.replace(', weights = "w"', ""))
    assert list(run_recipe(tmp_path / "recipe.toml").tables["t"].n) == [2, 3, 3]


@pytest.mark.parametrize(("slip", "warned"), [("b.", True), ("b,", True), ("B;", True), ("b+", False)])
def test_a_level_with_a_stray_mark_at_its_end_is_pointed_out(run, slip, warned):
    frame = FRAME.assign(group=FRAME.group.mask(FRAME.index == 3, slip))
    assert ("similar_levels" in codes(run(frame=frame))) == warned


@pytest.mark.parametrize("levels", [{1: "No", 2: "Yes"}, {1.0: "No", np.int64(2): "Yes"}, {"1": "No", "2": "Yes"}])
def test_a_level_that_is_a_number_is_labelled_by_that_number(levels):
    table = describe(SAMPLE, "code", levels={"code": [1, 2]})
    rows = table_one(table, {"code": {"label": "Smokes", "levels": levels}}).rows
    assert [row[0].strip() for row in rows[-2:]] == ["No", "Yes"]


@pytest.mark.parametrize(
    ("family", "advice"),
    [
        ("multinomial", "No built-in family fits unordered categories.*'ordinal'.*'binomial' to each level"),
        ("mlogit", "unordered categories"),
        ("Negative Binomial", "use 'poisson'"),
        ("log-binomial", "risk ratio use 'poisson'"),
        ("lognormal", r"log\(y\)"),
        ("weibull", "use 'cox'"),
        ({"name": "multinomial"}, "unordered categories"),
        ("binomal", "Did you mean 'binomial'"),
    ],
)
def test_a_family_that_there_is_not_names_what_serves(family, advice):
    with pytest.raises(ModelError, match=f"(?s)There is no family.*{advice}"):
        regress("group ~ x", SAMPLE, family)


@pytest.mark.parametrize("other", [{"sex": ["m", "f"]}, {"groups": ["young", "old"]}, {"C(race)": [1, 2]}])
def test_one_dict_of_levels_serves_a_survey_that_lacks_one_of_its_variables(other):
    own = {"group": ["b", "a", "c"]}
    alone, shared = (regress("gaussian ~ group", SAMPLE, levels=each) for each in (own, own | other))
    assert shared.tidy().equals(alone.tidy())
    assert (codes(alone), codes(shared)) == ([], ["unused_levels"])
    assert describe(SAMPLE, "group", levels=own | other).equals(describe(SAMPLE, "group", levels=own))


def test_a_misspelt_key_of_levels_is_refused_since_its_codes_would_be_one_slope():
    with pytest.raises(RecipeError, match="Did you mean 'ordinal'"):
        regress("gaussian ~ ordinal", SAMPLE, levels={"ordnial": [1, 2, 3, 4]})
    with pytest.raises(RecipeError, match="Did you mean 'ordinal'"):
        describe(SAMPLE, "ordinal", levels={"ordnial": [1, 2, 3, 4]})


@pytest.mark.parametrize(
    ("variable", "by", "cause"),
    [
        ("ordinal", "split", "cells are empty. Nobody has ordinal of 3 or 4 where split is 2, .* where split is 3"),
        ("one", "binomial", "it does not vary within them"),
        ("age", "one", "fewer than two of them have an estimate"),
        ("age", "many", "too many groups or levels for the design's degrees of freedom"),
        ("ordinal", "sparse", None),
    ],
)
def test_a_table_says_why_it_has_no_test(variable, by, cause, recwarn):
    row = FRAME.index
    split, sparse = (np.where(FRAME.ordinal > limit, row % count, row % 4) for limit, count in ((2, 2), (3, 3)))
    sample = SAMPLE.assign(split=split, sparse=sparse, one=0 * row + 1, many=row % 40)
    table = describe(sample, variable, by, test=True, levels={"ordinal": [1, 2, 3, 4], "code": [1, 2]})
    said = [str(each.message) for each in recwarn if str(each.message).startswith("not_tested")]
    assert table.p_value.isna().all() == bool(cause)
    assert [bool(re.search(cause, message)) for message in said] == ([True] if cause else [])


@pytest.mark.parametrize(
    ("formula", "keys", "is_said"),
    [
        ("x ~ ordinal + code", "", True),
        ("x ~ ordinal", ', labels = { ORDINAL = "labels" }', False),
        ("x ~ ordinal", ', labels = { ordinal = "codes" }', False),
        ("x ~ C(ordinal)", "", False),
        ("x ~ code + group", "", False),
    ],
)
def test_a_run_says_when_value_labels_alone_made_a_covariate_a_category(tmp_path, cli, undrawn, formula, keys, is_said):
    labels = {"ordinal": {1: "poor", 2: "fair", 3: "good", 4: "best"}, "code": {1: "no", 2: "yes"}}
    FRAME[["x", "ordinal", "code", "group"]].to_stata(tmp_path / "a.dta", value_labels=labels)
    (tmp_path / "r.toml").write_text(
        f'model = {{ formula = "{formula}", family = "gaussian" }}\n'
        f'samples.s = {{ adapter = "file", path = "a.dta"{keys} }}\n'
        'analyses.a = { method = "direct", internal = "s" }'
    )
    printed = " ".join(cli("recipe", "run", tmp_path / "r.toml", "--out", tmp_path / "out").output.split())
    assert ("We took ordinal as a category, because" in (tmp_path / "out/report.html").read_text("utf-8")) == is_said
    assert ('ordinal is taken as a category. Give the sample labels = { ordinal = "labels" }' in printed) == is_said
    assert bool(json.loads((tmp_path / "out/results.json").read_text())["assumptions"]["a"]) == is_said


def test_a_variable_cannot_take_the_intercepts_name():
    sample = SAMPLE.assign(Intercept="age")
    with pytest.raises(ExpressionError, match="name of the model's own intercept"):
        regress("x ~ Intercept", sample)
    assert regress("x ~ 0 + Intercept", sample).terms == ["Intercept"]


@pytest.mark.parametrize("by", ["binomial", "old"])
def test_a_subgroup_is_fetched_by_its_value_in_any_type(by):
    fits = regress("gaussian ~ x", SAMPLE, by=by)
    expected = regress("gaussian ~ x", SAMPLE.where(FRAME[by] == 1)).params
    for key in (1, 1.0, np.float32(1), np.int64(1), True, FRAME[by].max(), list(fits)[1]):
        np.testing.assert_allclose(fits[key].params, expected)
    assert 2 not in fits
    with pytest.raises(ModelError, match=f"no subgroup where {by} is 2.\nChoose from: {', '.join(fits)}"):
        fits[2.0]
