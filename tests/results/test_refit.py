"""A fit can be made again with another formula, on the same people."""

import numpy as np
import pytest
from synthetic import pair

from workbench import calibrate, regress

SMALL, LARGE = pair()
SMALL = SMALL.assign(known="if_else(span > 1.3, span, missing())")
LARGE = LARGE.assign(known="if_else(span > 1.3, span, missing())")
KEPT = [each.where("span > 1.3") for each in (SMALL, LARGE)]


@pytest.fixture(scope="module")
def fullest():
    options = {"free": ["group", "age"], "levels": {"group": ["c", "a", "b"]}, "tolerance": 0.05}
    return calibrate("binomial ~ x + age + group + known", SMALL, LARGE, {"x": "z"}, "binomial", **options)


def assert_same(ours, expected):
    assert (ours.method, ours.nobs, ours.terms) == (expected.method, expected.nobs, expected.terms)
    np.testing.assert_allclose([ours.params, ours.bse], [expected.params, expected.bse], rtol=1e-9)


def test_a_lesser_model_keeps_the_people_and_the_options(fullest):
    expected = calibrate("binomial ~ x + age", *KEPT, {"x": "z"}, "binomial", free=["age"], tolerance=0.05)
    assert_same(fullest.refit("binomial ~ x + age"), expected)


def test_a_model_with_no_costly_variable_is_direct(fullest):
    assert_same(fullest.refit("binomial ~ age"), regress("binomial ~ age", KEPT[0], "binomial"))


def test_a_variable_can_be_added_and_the_fit_split(fullest):
    def change(sample):
        return sample.assign(older="age > 0")

    expected = calibrate("binomial ~ x", *map(change, KEPT), {"x": "z"}, "binomial", by="older", tolerance=0.05)
    for level, fit in fullest.refit("binomial ~ x", by="older", change=change).items():
        assert_same(fit, expected[level])
