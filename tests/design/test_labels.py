import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from workbench.design.columns import codes

LOWEST, HIGHEST = np.iinfo(np.int64).min, np.iinfo(np.int64).max


@given(st.lists(st.integers(-5, 5) | st.sampled_from([LOWEST, HIGHEST, 1000]), min_size=1, max_size=30))
def test_whole_number_labels_are_numbered_in_their_sorted_order(labels):
    numbers, example_rows = codes(pd.DataFrame({"psu": labels}), ["psu"], "PSU")
    distinct = sorted(set(labels))
    assert numbers.tolist() == [distinct.index(label) for label in labels]
    assert [labels[row] for row in example_rows] == distinct
