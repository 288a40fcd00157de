"""Other rows get exactly a fit's levels, knots, centres and columns."""

import numpy as np
import pandas as pd
import pytest
from synthetic import people, survey

from workbench import regress
from workbench.errors import DataError

FRAME = people(1, 200).assign(flag=lambda frame: frame.z > 0)
TERMS = [
    "1",
    "0 + group + flag",
    "C(ordinal) * age",
    "C(group, ref='b') + C(flag)",
    "cut(age, [-9, 0, 1, 9]) + I(x > 0.3):group",
    "ns(age, 3) * group + bs(x, 4)",
    "cr(age, 3) + poly(x, 3) + poly(z, 2, raw=True)",
    "scale(age) + I(center(x)^2) + offset(log(span))",
    "I(group == 'a') + psu",
]


def coded(terms):
    fit = regress(f"gaussian ~ {terms}", survey(FRAME), levels={"psu": [2, 1, 3, 4, 5]})
    rows, model = fit.fitted.copies[0].rows.frame, fit.plan.model
    return model.coding(rows, fit.fitted.state), rows, model.matrices({"": rows}, fit.fitted.state)[""]


@pytest.mark.parametrize("terms", TERMS)
@pytest.mark.parametrize("chosen", [[7], [9, 3, 3], list(range(200))])
def test_any_few_rows_get_the_columns_that_they_had_in_the_fit(terms, chosen):
    coding, _, matrices = coded(terms)
    rows = coding.typed(FRAME.iloc[chosen])
    np.testing.assert_allclose(coding.x(rows), matrices.x[chosen], atol=1e-12)
    if matrices.response.offset is not None:
        np.testing.assert_allclose(coding.offset(rows), matrices.response.offset[chosen])


@pytest.mark.parametrize(("variable", "value"), [("group", "c"), ("age", 0.5), ("psu", 3.0), ("ordinal", 2)])
def test_setting_a_variable_equals_new_rows_that_have_that_value(variable, value):
    coding, rows, matrices = coded("ns(age, 2) * group + psu + C(ordinal)")
    x = coding.x(coding.with_values(rows, {variable: value}))
    np.testing.assert_array_equal(x, coding.x(coding.typed(FRAME.assign(**{variable: value}))))
    assert not np.allclose(x, matrices.x)
    np.testing.assert_allclose(coding.x(rows), matrices.x)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"group": "d"}, "levels of group: 'd'"),
        ({"ordinal": 2.5}, r"levels of C\(ordinal\): '2.5'"),
        ({"age": 20}, "has no level"),
        ({"age": "old"}, "is a number in the model"),
        ({"age": np.inf}, "infinite"),
        ({"age": None}, "missing"),
        ({"agee": 1}, "Did you mean 'age'"),
        ({"gaussian": 1}, "not among the covariates"),
    ],
)
def test_a_value_that_the_fit_cannot_code_is_refused(values, message):
    coding, rows, _ = coded("group + C(ordinal) + cut(age, [-9, 0, 9])")
    with pytest.raises(DataError, match=message):
        coding.x(coding.with_values(rows, values))


def test_a_missing_variable_is_named():
    with pytest.raises(DataError, match="no variable 'age'"):
        coded("age")[0].typed(pd.DataFrame({"Age": [1]}))
