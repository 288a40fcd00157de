"""The design of samples that share PSUs."""

import numpy as np
import pytest
from synthetic import people, survey

from workbench import calibrate


@pytest.mark.parametrize(("internal", "external"), [(0.1, 0.6), (0.6, 0.1)])
def test_the_joint_design_takes_the_smallest_sampling_fraction(internal, external):
    frame = people(5, 1200)

    def errors(internal, external):
        part = survey(frame, fpc=internal, sources="one draw").where(np.arange(1200) % 3 == 0)
        return calibrate("gaussian ~ x", part, survey(frame, fpc=external, sources="one draw"), {"x": "z"}).bse

    np.testing.assert_allclose(errors(internal, external), errors(None, None) * np.sqrt(1 - 0.1))
