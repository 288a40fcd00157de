"""Degrees of freedom over samples and imputed copies, against values worked out by hand."""

import numpy as np
import pytest

from workbench import Variance
from workbench.estimation.uncertainty import Uncertainty

ONE = np.eye(1)


def of_parts(*parts, between=None, copies=5):
    """The uncertainty of one estimate, from each part's variance and degrees of freedom."""
    named = {str(place): Variance(variance * ONE, df, "") for place, (variance, df) in enumerate(parts)}
    return Uncertainty(named) if between is None else Uncertainty(named, copies, between * ONE)


@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        ([(2, 15)], 15),
        ([(1, 10), (3, 30)], 16 / (1 / 10 + 9 / 30)),
        ([(1, 10), (1, np.inf)], 40),
        ([(1, 10), (0, np.inf)], 10),
        ([(0, 10), (1, np.inf)], np.inf),
        ([(0, 10), (0, np.inf)], 10),
        ([(1, np.inf), (1, np.inf)], np.inf),
    ],
)
def test_satterthwaites_rule_takes_parts_that_are_known(parts, expected):
    assert of_parts(*parts).df(ONE) == pytest.approx([expected])


@pytest.mark.parametrize(
    ("parts", "between", "expected"),
    [
        ([(3, 15)], 1, 1 / (0.25**2 / 4 + 18 / (15 * 16 * 0.75))),
        ([(3, 15)], 0, 15 * 16 / 18),
        ([(1.5, 10), (1.5, np.inf)], 1, 1 / (0.25**2 / 4 + 43 / (40 * 41 * 0.75))),
        ([(3, np.inf)], 1, 4 / 0.25**2),
        ([(3, np.inf)], 0, np.inf),
        ([(0, np.inf)], 1, 4),
    ],
)
def test_barnard_and_rubins_rule_becomes_rubins_with_infinite_degrees_of_freedom(parts, between, expected):
    assert of_parts(*parts, between=between).df(ONE) == pytest.approx([expected])
