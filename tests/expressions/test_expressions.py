import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from workbench.errors import DataError, ExpressionError
from workbench.expressions.expression import Expression

FRAME = pd.DataFrame({"a": [1.0, 40, np.nan], "b.c": [0, 1, 1], "sex": pd.Categorical(["male", "female", None])})
nan = np.nan


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a >= 30", [0, 1, nan]),
        ("not 0 < a < 30", [0, 1, nan]),
        ("a > 30 | `b.c` == 1", [0, 1, 1]),
        ("a > 30 & `b.c` == 0", [0, 0, 0]),
        ("sex not in ['male']", [0, 1, nan]),
        ("coalesce(a, -1) * is_missing(sex)", [0, 0, -1]),
        ("if_else(`b.c` > 0, a / `b.c`, missing())", [nan, 40, nan]),
    ],
)
def test_missing_stays_missing(text, expected):
    np.testing.assert_array_equal(Expression(text).evaluate(FRAME), expected)


@given(
    st.recursive(
        st.sampled_from(["a", "2", "0.5"]),
        lambda e: st.builds("({} {} {})".format, e, st.sampled_from("+-*"), e),
        max_leaves=8,
    )
)
def test_arithmetic_is_pythons(text):
    np.testing.assert_allclose(Expression(text).evaluate(FRAME), eval(text, {"a": FRAME.a.to_numpy()}))


@given(st.text("ab1.,+-*()[]<=&|~`' ", max_size=12))
def test_any_text_gives_a_value_or_our_error(text):
    try:
        assert len(Expression(text).evaluate(FRAME)) == 3
    except (ExpressionError, DataError) as error:
        assert error.message


@pytest.mark.parametrize(
    "text",
    [
        "__import__('os')",
        "a.__class__",
        "[x for x in a]",
        "(b := 1)",
        "f'{a}'",
        "a[0]",
        "-" * 500 + "a",
        "(" * 500 + "a" + ")" * 500,
    ],
)
def test_code_and_deep_nesting_are_refused(text):
    with pytest.raises(ExpressionError):
        Expression(text)


@pytest.mark.parametrize(
    ("text", "message"), [("sex != 'Male'", "Did you mean 'male'"), ("sex == 1", "mixes"), ("a / `b.c`", "undefined")]
)
def test_likely_slips_are_errors(text, message):
    with pytest.raises((ExpressionError, DataError), match=message):
        Expression(text).evaluate(FRAME)


def test_truth_tells_false_from_unknown():
    frame = pd.DataFrame({"age": [70, 30, None]})
    np.testing.assert_array_equal(Expression("age > 50").truth(frame), [1, 0, np.nan])
