"""The intervals of shares and quantiles, where the usual level and a large design would hide a mistake."""

import numpy as np
import pandas as pd
from scipy import stats

from workbench import Survey, describe
from workbench.descriptive.shares import presentation_standards


def test_a_reliable_share_is_reviewed_under_8_degrees_of_freedom():
    share, error, n = np.full(2, 0.4), np.full(2, 0.02), np.full(2, 900)
    reliable, needs_review = presentation_standards(share, error, n, np.array([7.0, 8]))
    assert (list(reliable), list(needs_review)) == ([True, True], [True, False])


def test_woodruffs_interval_has_the_level_that_was_asked_for():
    table = describe(Survey(pd.DataFrame({"y": np.arange(1.0, 1001)})), "y", quantiles=0.5, alpha=0.2)
    people = 1000 * stats.t.isf(0.1, 999) * np.sqrt(0.25 / 999)
    assert [table.conf_low[0], table.conf_high[0]] == [np.ceil(500 - people), np.ceil(500 + people)]
