"""qcut() groups a number at its weighted quantiles."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from synthetic import pair, people, survey

from workbench import calibrate, describe, regress, summarize
from workbench.errors import DataError, ExpressionError, ModelError
from workbench.formula.quantile_groups import Groups, quantile_cuts

SMALL, LARGE = pair()


def quantiles(sample, variable, shares=(0.25, 0.5, 0.75)):
    return describe(sample, [variable], statistic="quantile", quantiles=list(shares))["estimate"].tolist()


def cut(variable, points):
    return f"cut({variable}, [-Inf, {', '.join(map(repr, points))}, Inf])"


def assert_same(ours, expected):
    np.testing.assert_allclose([ours.params, ours.bse], [expected.params, expected.bse], rtol=1e-9)


@pytest.mark.parametrize(("q", "shares"), [("4", [0.25, 0.5, 0.75]), ("[0, 0.5, 0.9, 1]", [0.5, 0.9])])
def test_the_groups_are_cut_at_the_quantiles_of_the_people_analysed(q, shares):
    sample = SMALL.assign(age="if_else(x > -1, age, missing())")
    points = quantiles(sample.where("x > -1"), "x", shares)
    fit = regress(f"gaussian ~ qcut(x, {q}) + age", sample)
    assert_same(fit, regress(f"gaussian ~ {cut('x', points)} + age", sample))
    assert fit.terms[1] == f"qcut(x, {q})[T.Q2]"
    assert fit.cut_points == {f"qcut(x, {q})": points}
    assert f"{points[0]:.5g}" in fit.summary()


def test_new_rows_and_subgroups_keep_the_cut_points():
    fit, (low, middle, _) = regress("gaussian ~ qcut(x, 4)", SMALL), quantiles(SMALL, "x")
    predicted = fit.predict({"x": [-99, low, middle, 99]})["estimate"]
    np.testing.assert_allclose(predicted - predicted.iloc[0], [0, 0, fit.params.iloc[1], fit.params.iloc[3]])
    for each in regress("gaussian ~ qcut(x, 4)", SMALL, by="group").values():
        assert each.cut_points == fit.cut_points


def test_groups_have_no_slope():
    with pytest.raises(ModelError, match="slope"):
        regress("gaussian ~ qcut(x, 4)", SMALL).margins("x", contrast="slope")


def test_a_stand_in_is_cut_at_its_own_internal_quantiles_in_every_sample():
    on_another_scale = [each.assign(z="100 + 20 * z") for each in (SMALL, LARGE)]
    ours = calibrate("binomial ~ qcut(x, 4) + age", *on_another_scale, {"x": "z"}, "binomial")
    small, large = (each.assign(z=cut("z", quantiles(SMALL, "z"))) for each in (SMALL, LARGE))
    small = small.assign(x=cut("x", quantiles(SMALL, "x")))
    assert_same(ours, calibrate("binomial ~ x + age", small, large, {"x": "z"}, "binomial"))


@pytest.mark.parametrize("coarse", ["z > -1.5", "if_else(z > 0, 'high', 'low')"])
def test_a_stand_in_may_have_fewer_values_than_there_are_groups(coarse):
    small, large = (each.assign(z=coarse) for each in (SMALL, LARGE))
    ours = calibrate("gaussian ~ qcut(x, 4)", small, large, {"x": "z"})
    assert_same(ours, calibrate("gaussian ~ x", small.assign(x=cut("x", quantiles(SMALL, "x"))), large, {"x": "z"}))


def test_a_summary_brings_the_cut_points_that_it_was_made_with():
    summary = summarize("gaussian ~ qcut(x, 4)", LARGE, {"x": "z"})
    ours = calibrate("gaussian ~ qcut(x, 4)", SMALL, summary, {"x": "z"}, method="external")
    small, large = (each.assign(z=cut("z", quantiles(LARGE, "z"))) for each in (SMALL, LARGE))
    small = small.assign(x=cut("x", quantiles(SMALL, "x")))
    np.testing.assert_allclose(
        ours.params, calibrate("gaussian ~ x", small, large, {"x": "z"}, method="external").params
    )


def test_imputed_copies_share_the_quantiles_of_a_table():
    frame, rng = people(1), np.random.default_rng(0)
    copies = pd.concat([frame.assign(copy=n, x=frame["x"] + rng.normal(0, 0.2, len(frame))) for n in range(3)])
    sample = survey(copies.reset_index(drop=True), imputation="copy")
    np.testing.assert_allclose(
        regress("gaussian ~ qcut(x, 4)", sample).cut_points["qcut(x, 4)"], quantiles(sample, "x")
    )


@pytest.mark.parametrize(
    ("formula", "error", "words"),
    [
        ("gaussian ~ qcut(x)", ExpressionError, "needs a number of groups"),
        ("gaussian ~ qcut(x, [25, 30])", ExpressionError, "To cut at values"),
        ("gaussian ~ qcut(x, 4, labels=False)", ExpressionError, "no setting labels"),
        ("qcut(x, 4) ~ age", ExpressionError, "cannot stand"),
        ("gaussian ~ qcut(group, 4)", DataError, "holds categories"),
        ("gaussian ~ qcut(binomial, 4)", ModelError, "too many tied values for 4 groups"),
    ],
)
def test_groups_that_cannot_be_made_are_refused(formula, error, words):
    with pytest.raises(error, match=words):
        regress(formula, SMALL)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 8), st.integers(1, 5)), min_size=2, max_size=30), st.integers(1, 7))
def test_a_weight_counts_as_that_many_people_and_merged_groups_are_never_empty(rows, copies):
    values, weights = np.array(rows).T
    values, shares = values / 10, np.array([0.25, 0.5, 0.75])
    cuts = quantile_cuts([(values, weights / 3)] * copies, shares)
    assert cuts.tolist() == np.quantile(np.repeat(values, weights), shares, method="inverted_cdf").tolist()
    groups = Groups.despite_ties(cuts, [(values, weights)])
    assert (groups is None) == (len(set(values)) == 1)
    assert groups is None or np.searchsorted(groups.cuts, groups.medians).tolist() == list(range(len(groups.names)))
