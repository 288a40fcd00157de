"""rcs() has Harrell's columns and knots, and keeps its knots in a summary."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from synthetic import pair, people, survey

from workbench import calibrate, read_summary, regress, summarize, write_summary
from workbench.errors import WorkbenchError
from workbench.formula.restricted_spline import default_knots, restricted_cubic_spline
from workbench.formula.transforms import natural_spline

SQUARES = np.arange(1.0, 202) ** 2


@pytest.mark.parametrize(
    "percentiles",
    [
        [10, 50, 90],
        [5, 35, 65, 95],
        [5, 27.5, 50, 72.5, 95],
        [5, 23, 41, 59, 77, 95],
        [2.5, 18.33, 34.17, 50, 65.83, 81.67, 97.5],
    ],
)
def test_the_default_knots_are_at_harrells_percentiles(percentiles):
    np.testing.assert_allclose(default_knots(np.linspace(0, 100, 1001), len(percentiles)), percentiles, atol=0.005)


@pytest.mark.parametrize(
    ("x", "knots"),
    [
        (SQUARES[:50], [25, 329.55, 1079.25, 2116]),
        (np.append(np.zeros(90), SQUARES), [1, 142.85, 10302.5, 36500.15]),
        (np.minimum(SQUARES, 30000), [91.45, 7482.5, 26716.15, 29929]),
    ],
)
def test_small_samples_and_heaps_move_the_knots_as_in_hmisc(x, knots):
    """The expected knots are those of rcspline.eval(x, nk = 4) in Hmisc 4.8."""
    np.testing.assert_allclose(default_knots(x, 4), knots)


def test_the_columns_are_those_of_hmisc():
    """The expected values are rcspline.eval(c(2, 5, 12), c(1, 3, 6, 10), inclx = TRUE) in Hmisc 4.8."""
    columns = restricted_cubic_spline(np.array([2.0, 5, 12]), [1, 3, 6, 10], _state={})
    np.testing.assert_allclose(
        columns,
        [
            [2, 0.0123456790123457, 0],
            [5, 0.790123456790124, 0.0987654320987655],
            [12, 10.5555555555556, 4.40740740740741],
        ],
        rtol=1e-9,
    )


@given(st.lists(st.integers(-20, 20), min_size=3, max_size=7, unique=True).map(sorted))
def test_it_spans_the_natural_splines_with_the_same_knots(knots):
    x = np.linspace(-30, 30, 200)
    ours = np.column_stack([np.ones(200), restricted_cubic_spline(x, knots, _state={})])
    natural = natural_spline(x, knots=knots[1:-1], lower_bound=knots[0], upper_bound=knots[-1], _state={})
    np.testing.assert_allclose(ours @ np.linalg.lstsq(ours, natural)[0], natural, atol=1e-6)


@pytest.mark.parametrize("written", ["rcs(x, 5)", "rcs(x, nk=5)", "rcs(x, nknots=5)", "rcs(x, parms=5)"])
def test_each_programs_spelling_gives_five_knots(written):
    sample = survey(people(1))
    np.testing.assert_allclose(
        regress(f"gaussian ~ {written}", sample).params, regress("gaussian ~ rcs(x)", sample).params
    )


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ("rcs(x, 2)", "from 3 to"),
        ("rcs(x, 3.5)", "from 3 to"),
        ("rcs(x, c(0, 1, 1))", "different knots"),
        ("rcs(x, [20, 30, 40])", "one side of its knots"),
        ("rcs(x, df=3)", "no setting df"),
        ("rcs(x, 3, nk=4)", "one setting"),
        ("rcs(ordinal, 4)", "too few or too tied"),
    ],
)
def test_knots_that_cannot_be_had_are_refused(written, message):
    with pytest.raises(WorkbenchError, match=message):
        regress(f"gaussian ~ {written}", survey(people(1)))


def test_the_knots_survive_a_summarys_file(tmp_path):
    small, large = pair()
    formula, options = "binomial ~ rcs(age, 4) + x", {"surrogates": {"x": "z"}, "family": "binomial"}
    write_summary(summarize(formula, large, **options), tmp_path / "summary.json")
    from_file = calibrate(formula, small, read_summary(tmp_path / "summary.json"), method="external", **options)
    listed = f"rcs(age, {default_knots(large.frame.age.to_numpy(), 4).tolist()})"
    from_rows = calibrate(f"binomial ~ {listed} + x", small, large, method="external", **options)
    pd.testing.assert_series_equal(from_file.weights, from_rows.weights, rtol=1e-7)
