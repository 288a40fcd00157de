"""Expressions as users of R, Stata and pandas write them, on columns in every container."""

import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from in_r import run_in_r

from workbench.errors import DataError, ExpressionError
from workbench.expressions import syntax
from workbench.expressions.expression import FUNCTION_NAMES, Expression

nan = np.nan
FRAME = pd.DataFrame(
    {"x": [1, 2, 3, nan], "b": [0, 2, 1, 0], "hvy.drk": [1, 0, nan, 1], "class": ["a", "(b", "c", None]}
)


def values(text, frame=FRAME):
    return Expression(text).evaluate(frame).to_numpy()


def test_r_spellings_give_rs_values():
    texts = [
        *("-x^2", "2^-x", "2^x^2", "(x + b)^2", "x %in% c(1, 2)", "!x %in% c(1, 2)", "x %in% c(1, NA)", "x %in% 2:3"),
        *("b * x %in% c(2, 3)", "(b * x) %in% c(4, 3)", "b + x %in% 1", "-x %in% c(-1)", "x^2 %in% c(1:3, 9)"),
        *("!is.na(x) & hvy.drk == 1", "ifelse(x > 1, NA, 1L)", "ifelse(test = b > 0, yes = x, no = 0)"),
        *("pmin(x, 2)", "pmax(x, b)", "ceiling(x / 2)", "as.numeric(x > 1)", "as.numeric(x)", "(x > 1) == TRUE"),
        *("log(x, base = 2)", "round(x / 3, digits = 1)", "cut(x, c(1, 2, Inf)) == '(2,Inf]'", "b > 0 & x / b > 2"),
        "cut(x, breaks = c(1, 2, 3), right = FALSE, include.lowest = TRUE) == '[2,3]'",
    ]
    theirs = run_in_r(FRAME, "", **{f"v{i}": f"as.numeric(with(d, {text}))" for i, text in enumerate(texts)})
    for text, expected in zip(texts, theirs.values(), strict=True):
        expected = [nan if value == "NA" else value for value in expected]
        np.testing.assert_allclose(values(text), expected, err_msg=text)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("!x %in% c(1, 2)", [0, 0, 1, 1]),
        ("x not in [1, 2]", [0, 0, 1, nan]),
        ("inlist(x, 1, 3)", [1, 0, 1, 0]),
        ("!inrange(x, 2, 3)", [1, 0, 0, 1]),
        ("inrange(x, 2, .)", [0, 1, 1, 0]),
        ("missing(x, hvy.drk)", [0, 0, 1, 1]),
        ("x > 1 & x < .", [0, 1, 1, 0]),
        ("x == .", [0, 0, 0, 1]),
        ("x ~= 2", [1, 0, 1, nan]),
        ("cond(x > 1, ., 1.)", [1, nan, nan, nan]),
        ("~x.isin([1, 2])", [0, 0, 1, 1]),
        ("hvy.drk.isna() | `class`.isin(['(b'])", [0, 1, 1, 0]),
        ("x.notna() & (x + 1).between(3, 4)", [0, 1, 1, 0]),
        ("np.where(x > 1, np.nan, x.fillna(0))", [1, nan, nan, nan]),
        ("(x > 1).astype(int)", [0, 1, 1, nan]),
        ("Q('hvy.drk') + pd.isna(class)", [1, 0, nan, 2]),
    ],
)
def test_stata_and_pandas_spellings_keep_their_meaning(text, expected):
    np.testing.assert_array_equal(values(text), expected)


@pytest.mark.parametrize(
    ("text", "equivalent"),
    [
        ("x == 2 | 1", r"x in \[2, 1\]"),
        ("x != 2 & -1", r"x not in \[2, -1\]"),
        ("class == 'a' or 'c'", r"in \['a', 'c'\]"),
        ("x == 1 & x == 2", r"x in \[1, 2\]"),
        ("x != 1 | x != 2", r"x not in \[1, 2\]"),
        ("x == c(1, 2)", r"x in \[1, 2\]"),
        ("3 < x < 1", "Swap the limits"),
        ("x = 1", "=="),
        ("x == NA", "is_missing"),
        ("x != np.nan", "is_missing"),
        ("x is None", "is_missing"),
        ("x %% 2", "Write %"),
        ("d$x > 1", "name alone"),
        ("x > 1 AND b > 1", "small letters"),
        ("x > mean(x)", "as a number"),
        ("class.str.contains('a')", "whole values"),
        ("case_when(x, 1)", "if_else"),
        ("cut(x, 3)", r"cut\(x, \["),
        ("x @ b", "value itself"),
    ],
)
def test_other_spellings_are_refused_with_their_equivalent(text, equivalent):
    with pytest.raises(ExpressionError, match=equivalent):
        values(text)


def test_a_column_may_be_called_na():
    assert values("if_else(NA > 135, NA, 0)", pd.DataFrame({"NA": [130, 140]})).tolist() == [0, 140]


@pytest.mark.parametrize(
    "text",
    ["x / 0 > 2", "not x / b > 2", "x / b in [1]", "b == 0 and x / b > 2", "if_else(log(b) > 0, 'p', 'q') == 'p'"],
)
def test_an_undefined_value_is_not_hidden_by_a_comparison(text):
    with pytest.raises(DataError, match="undefined"):
        values(text)


@pytest.mark.parametrize(
    "text", ["b > 0 and x / b > 2", "x / b > 2 and b > 0", "not (b == 0 or x / b <= 2)", "if_else(b > 0, x / b > 2, 0)"]
)
def test_a_guarded_division_is_defined(text):
    assert values(text).tolist() == [0, 0, 1, 0]
    left = FRAME
    for part in Expression(text).conjuncts():
        left = left[part.holds(left)]
    assert list(left.index) == [2]


@pytest.mark.parametrize(
    "column",
    [
        pd.Series(["9", "40", None]),
        pd.Series([Decimal(9), Decimal(40), None]),
        pd.Series([9, 40, pd.NA], dtype=object),
        pd.Series([9, 40, None], dtype="category"),
        pd.Series(["9", "40", None], dtype="category"),
        pd.Series([9, 40, None], dtype="Int64"),
    ],
)
def test_numbers_compare_alike_in_every_container(column):
    np.testing.assert_array_equal(values("(a >= 10) + (a == 9) * a", pd.DataFrame({"a": column})), [9, 1, nan])


@pytest.mark.parametrize(
    ("cells", "dtype", "text"),
    [
        ([9, 40, None], "int64[pyarrow]", "a >= 10"),
        (["9", "40", None], "string[pyarrow]", "a >= 10"),
        ([9, 40, None], "int64[pyarrow]", "(a == 40) * a / 40"),
        (["9", "40", None], "string[pyarrow]", "(a == 40) * a / 40"),
        ([False, True, None], "bool[pyarrow]", "a == TRUE"),
    ],
)
def test_arrow_columns_compare_as_others_do(cells, dtype, text):
    np.testing.assert_array_equal(values(text, pd.DataFrame({"a": pd.array(cells, dtype)})), [0, 1, nan])


DAYS = pd.Series(pd.to_datetime(["2020-01-04", "2020-01-05", None]))


@pytest.mark.parametrize(
    ("column", "text"),
    [
        (pd.cut([20, 50, nan], [19, 39, 59]), "a != '(19, 39]'"),
        (pd.cut([20, 50, nan], [19, 39, 59]), "a > '(19, 39]'"),
        (DAYS, "a == '2020-01-05'"),
        (DAYS.dt.tz_localize("Asia/Tokyo"), "a >= '2020-01-05'"),
        ([datetime.date(2020, 1, 4), datetime.date(2020, 1, 5), None], "a != '2020-01-04'"),
        (DAYS.dt.to_period("D"), "a == '2020-01-05'"),
        (np.array([0.2, 0.1, nan], np.float32), "a == 0.1"),
        ([b"no", b"yes", None], "a == 'yes'"),
        (["none", 2, None], "a == '2'"),
        ([np.inf, 1, nan], "a < 5"),
    ],
)
def test_a_value_equals_what_it_prints_as(column, text):
    np.testing.assert_array_equal(values(text, pd.DataFrame({"a": column})), [0, 1, nan])


@pytest.mark.parametrize(
    ("column", "text"),
    [
        (pd.cut([20, 50], [19, 39, 59]), "a != '(19,39]'"),
        (DAYS, "a != '01/05/2020'"),
        (DAYS, "a > 2019"),
        (DAYS + pd.Timedelta(hours=9), "a != '2020-01-05'"),
        (DAYS - DAYS[0], "a != '1 day'"),
        ([True, False], "a != 2"),
        (["male  ", "female"], "a != 'male'"),
        (pd.Categorical([10, 20]), "as.numeric(a)"),
    ],
)
def test_a_comparison_that_cannot_be_what_was_meant_is_refused(column, text):
    with pytest.raises(ExpressionError):
        values(text, pd.DataFrame({"a": column}))


def test_text_that_is_only_absent_from_these_rows_is_no_error():
    assert values("sex != 'male'", pd.DataFrame({"sex": ["female"]})).tolist() == [1]


PIECES = ["x", "b", "class", "1", "1:3", ".", "'a'", "NA", "(", ")", "[", "]", ",", " ", "^", "-", "*", "/", "!", "&"]
PIECES += ["==", "<", "=", "%in%", "c(", "cut(", "ifelse(", "inrange(", "factor(", ".isin(", ".isna()", "Q(", "Inf"]


@given(st.lists(st.sampled_from(PIECES), max_size=9).map("".join))
def test_any_spelling_gives_our_error_or_a_value_that_survives_being_written_out(text):
    try:
        expected = values(text)
    except (ExpressionError, DataError) as error:
        assert error.message
    else:
        assert pd.Series(values(syntax.unparse(syntax.parse(text, FUNCTION_NAMES)))).equals(pd.Series(expected))
