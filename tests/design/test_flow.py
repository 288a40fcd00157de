from itertools import permutations, product

import numpy as np
import pandas as pd
import pytest

from workbench import Survey
from workbench.design.flow import FlowStep
from workbench.errors import DataError

EVERY_CASE = pd.DataFrame(list(product([1, 0, np.nan], repeat=3)), columns=["a", "b", "c"])


def test_unknown_is_counted_apart_from_false():
    assert Survey(EVERY_CASE).where("a == 1").flow[-1] == FlowStep("a == 1", 18, 9, 9, ("a",))


def test_only_the_variables_missing_among_the_unknown_are_named():
    frame = pd.DataFrame({"a": [1, 1, np.nan, 0], "b": [np.nan, 0, 0, 0]})
    assert Survey(frame).where("a == 1 or b == 1").flow[-1].unknown_variables == ("a",)


@pytest.mark.parametrize("names", list(permutations("abc")))
def test_someone_whom_a_later_condition_excludes_is_not_lost_to_an_unknown_value(names):
    conditions = [f"{name} == 1" for name in names]
    joined = Survey(EVERY_CASE).where(" and ".join(conditions))
    successive = Survey(EVERY_CASE).where(conditions[0]).where(conditions[1]).where(conditions[2])
    assert list(joined.lost_to_unknown().values()) == list(successive.lost_to_unknown().values()) == [0, 4, 2, 1]
    assert Survey(EVERY_CASE).where(" and ".join(conditions), "all three").flow[-1].unknown == 4 + 2 + 1


def test_a_nullable_mask_counts_its_unknowns():
    narrowed = Survey(EVERY_CASE).where(EVERY_CASE["a"].astype("boolean")).where(EVERY_CASE["b"] != 0)
    assert [step.unknown for step in narrowed.flow] == [0, 9, 0]
    assert list(narrowed.lost_to_unknown().values()) == [0, 6, 0]


def test_a_condition_may_be_undefined_for_people_who_have_left():
    frame = pd.DataFrame({"a": [1, np.nan], "x": [2.0, -1.0]})
    assert list(Survey(frame).where("a == 1 and log(x) > 0").lost_to_unknown().values()) == [0, 1, 0]


def test_complete_cases_are_lost_to_unknown_values():
    narrowed = Survey(EVERY_CASE.assign(d=1)).where("a == 1").complete_cases(["a", "b", "d"])
    assert narrowed.flow[2:] == (FlowStep("b is known", 3, 6, 3, ("b",)),)
    assert list(narrowed.lost_to_unknown().values()) == [0, 9, 3]
    with pytest.raises(DataError, match="no variable 'e'"):
        narrowed.complete_cases(["e"])


def test_imputed_copies_keep_their_labels_and_are_counted_as_people():
    stacked = pd.concat([EVERY_CASE.assign(copy=number) for number in (2, 0, 1)])
    narrowed = Survey(stacked, imputation="copy").where("a == 1")
    assert narrowed.imputation_labels == (0, 1, 2)
    assert [one.frame["copy"].iloc[0] for one in narrowed.copies] == [0, 1, 2]
    assert narrowed.flow[-1].unknown == sum(narrowed.lost_to_unknown().values()) == 9


@pytest.mark.parametrize(
    "condition",
    ["inrange(a, 1, 5)", "a.between(1, 5)", "a %in% c(1, 2)", "a.isin([1])", "inlist(a, 1)", "inrange(a, 1, .)"],
)
def test_a_test_that_is_false_for_a_missing_value_counts_it_as_unknown(condition):
    for text in (condition, f"{condition} and 1 < 2"):
        step = Survey(EVERY_CASE).where(text).flow[1]
        assert (step.remaining, step.unknown, step.unknown_variables) == (9, 9, ("a",))
        assert "coalesce" not in step.reason


@pytest.mark.parametrize(
    ("condition", "remaining", "unknown"),
    [
        ("not is_missing(a)", 18, 0),
        ("coalesce(a == 1, 0) and b != 2", 6, 3),
        ("inlist(a, 1) and not is_missing(a)", 9, 0),
        ("!(a %in% c(1))", 18, 0),
        ("a %in% c(1, NA)", 18, 0),
        ("inlist(a, 1) or inlist(b, 1)", 15, 9),
    ],
)
def test_a_stated_rule_for_missing_values_is_no_loss(condition, remaining, unknown):
    narrowed = Survey(EVERY_CASE).where(condition)
    assert (narrowed.n, sum(narrowed.lost_to_unknown().values())) == (remaining, unknown)
