"""A formula can extend another, as in R's `update`."""

import numpy as np
import pandas as pd
import pytest
from in_r import run_in_r
from synthetic import people, survey

from workbench import regress
from workbench.errors import RecipeError
from workbench.formula.formula import parse_formula
from workbench.formula.update import updated

PAIRS = [
    ("y ~ a + b", ". ~ . + c"),
    ("y ~ a + b", "~ . - a"),
    ("y ~ a + b", "z ~ ."),
    ("y ~ a + b", "log(.) ~ c + ."),
    ("y ~ a + b", ". ~ . * c"),
    ("y ~ a + b", ". ~ (.)^2"),
    ("y ~ a * b", ". ~ . - a:b + log(c.d)"),
    ("y ~ a + b", ". ~ c"),
    ("y ~ 0 + a + b", ". ~ c + ."),
    ("y ~ a + b - 1", ". ~ . * c"),
    ("y ~ a + b - c", ". ~ c + ."),
    ("y ~ a + offset(log(t))", ". ~ . + I(b * 0.5)"),
]


def parts(text):
    formula = parse_formula(text)
    return formula.response, set(map(frozenset, formula.terms)), formula.intercept, formula.offsets


def test_an_extended_formula_is_the_one_that_r_makes():
    asked = ", ".join(f"deparse1(update({old}, {new}))" for old, new in PAIRS)
    theirs = run_in_r(pd.DataFrame({"a": [1]}), "", formulas=f"c({asked})")["formulas"]
    for (old, new), expected in zip(PAIRS, theirs, strict=True):
        assert parts(updated(old, new)) == parts(expected), (old, new)


@pytest.mark.parametrize("formula", ["z ~ c", "z ~ I(g == '.') + `a . b` + I(x * .5) + hvy.drk", "no tilde"])
def test_a_formula_with_no_dot_of_its_own_is_left_as_it_is(formula):
    assert updated("y ~ a", formula) == formula


def test_extensions_can_be_joined_before_the_first_formula_is_known():
    assert parts(updated("y ~ a", updated(". ~ . + b + c", ". ~ . - b - a"))) == parts("y ~ c")


@pytest.mark.parametrize("term", ["smokng", "age"])
def test_removing_a_term_that_is_not_there_is_refused(term):
    with pytest.raises(RecipeError, match=f"removes {term}, which is no term"):
        updated("y ~ smoking + rcs(age, 4)", f". ~ . - {term} + bmi")


def test_a_fit_can_be_extended():
    sample = survey(people(1))
    extended = regress("gaussian ~ x + age", sample).refit(". ~ . - age + group")
    np.testing.assert_allclose(extended.params, regress("gaussian ~ x + group", sample).params)
