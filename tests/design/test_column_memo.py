import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from workbench import Survey, regress
from workbench.design.column_memo import ColumnMemo


@given(st.lists(st.tuples(st.sampled_from(["a", "b", "c", "", None]), st.booleans()), min_size=1))
def test_selected_rows_are_coded_as_pandas_would_code_them_alone(cells):
    texts, selected = zip(*cells, strict=True)
    frame, rows = pd.DataFrame({"x": pd.array(texts, "str")}), np.array(selected)
    codes, values = pd.factorize(frame["x"][rows])
    coded = ColumnMemo(frame).coded("x", rows)
    assert (coded.codes.tolist(), coded.values.tolist()) == (codes.tolist(), values.tolist())


def test_a_replaced_column_is_coded_afresh():
    frame = pd.DataFrame({"y": np.arange(8.0), "group": list("aaaabbbb")})
    survey = Survey(frame)
    before = regress("y ~ group", survey).params.iloc[1]
    frame.loc[0, "group"] = "b"
    after = regress("y ~ group", survey.assign(group=list("bbbbaaaa"))).params.iloc[1]
    np.testing.assert_allclose([before, after, regress("y ~ group", survey).params.iloc[1]], [4, -4, 4])
