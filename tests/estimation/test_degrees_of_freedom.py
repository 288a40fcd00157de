"""Degrees of freedom over samples and imputed copies, against values worked out by hand."""

import numpy as np
import pandas as pd
import pytest
from synthetic import pair, people, survey

from workbench import Variance, calibrate, describe, regress, summarize
from workbench.estimation.variance.uncertainty import Uncertainty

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


def test_imputed_copies_take_the_fewest_degrees_of_freedom_of_any():
    parts = [{"sample": Variance(ONE, df, "")} for df in (12, 9, 15)]
    assert Uncertainty.of_copies([np.ones(1)] * 3, parts).df(ONE) == pytest.approx([9 * 10 / 12])


def test_a_group_of_a_table_takes_the_fewest_degrees_of_freedom_of_any_copy():
    frame = people(1).assign(y=0.0)
    # One copy moves a whole PSU out of group a. The others' outcomes cancel, so every copy has the same mean.
    frame.loc[frame.query("stratum == 7 and group == 'a'").index[:2], ["y", "w"]] = [[1, 20], [-1, 20]]
    moved = frame.assign(group=frame.group.mask((frame.stratum == 3) & (frame.psu == 1), "b"))
    copies = survey(pd.concat([frame.assign(copy=1), moved.assign(copy=2)]), imputation="copy")
    df = survey(frame).where("group == 'a'").df - 1
    assert describe(copies, "y", "group").df[0] == pytest.approx(df * (df + 1) / (df + 3))


@pytest.mark.parametrize(
    ("engine", "expected"),
    [
        ({"name": "jackknife", "groups": 6}, 5),
        ({"name": "jackknife", "groups": 25}, 20),
        ({"name": "bootstrap", "replicates": 7}, 7),
        ({"name": "bootstrap", "replicates": 40}, 20),
    ],
)
def test_replicates_have_no_more_degrees_of_freedom_than_their_number_or_the_design(engine, expected):
    sample = survey(people(1))
    assert sample.df == 28 - 8
    assert list(regress("z ~ 1", sample, variance=engine).df) == [expected]
    assert list(describe(sample, "z", variance=engine).df) == [expected]


def test_a_summary_brings_its_own_degrees_of_freedom():
    internal, external = pair()
    fit = calibrate(
        "gaussian ~ x", internal, summarize("gaussian ~ x", external, {"x": "z"}), {"x": "z"}, method="external"
    )
    ours, theirs = (np.diag(part.matrix) for part in fit.uncertainty.parts.values())
    np.testing.assert_allclose(fit.df, (ours + theirs) ** 2 / (ours**2 / internal.df + theirs**2 / external.df))


def test_a_domain_counts_only_the_psus_and_strata_that_it_reaches():
    # Stratum 0 has two PSUs, and stratum 3 has five.
    domain = survey(people(1)).where("stratum > 0 and not (stratum == 3 and psu <= 2)")
    assert list(regress("z ~ 1", domain).df) == [(28 - 2 - 2) - (8 - 1)]


def test_the_tolerance_adds_variance_that_is_known():
    internal, external = pair()
    fit = calibrate("gaussian ~ x", internal, external, {"x": "z"}, tolerance=0.05)
    ours, theirs, _ = (np.diag(part.matrix) for part in fit.uncertainty.parts.values())
    np.testing.assert_allclose(fit.df, fit.bse**4 / (ours**2 / internal.df + theirs**2 / external.df))
