"""The authors' data under other options, against a separate implementation of the method."""

import numpy as np
import pandas as pd
from paper_pair import FORMULA, LEVELS, paper_pair

from workbench import calibrate, regress


def test_every_method_distance_and_engine_gives_the_expected_values(real_data):
    (internal, external), expected = paper_pair(real_data), pd.read_csv(real_data / "paper/expected.csv")
    groups = expected.groupby(["method", "distance", "variance"], dropna=False)
    assert len(groups) == 9
    for (method, distance, variance), rows in groups:
        if variance == "linearization":
            variance = {"name": variance, "pooled_information": False}
        common = {"family": "binomial", "variance": variance, "levels": LEVELS}
        if method == "direct":
            fit = regress(FORMULA, internal, **common)
        else:
            fit = calibrate(
                FORMULA, internal, external, {"total_fat": "bmi_self"}, method=method, distance=distance, **common
            )
        assert fit.terms == list(rows.term)
        assert np.abs((fit.params.to_numpy() - rows.estimate) / rows.std_error).max() < 1e-6
        np.testing.assert_allclose(fit.bse, rows.std_error, rtol=1e-6)
