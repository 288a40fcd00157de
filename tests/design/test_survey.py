import numpy as np
import pandas as pd
import pytest
from synthetic import pair, people, survey

from workbench import Design, Survey, calibrate, regress
from workbench.errors import DesignError


def test_a_filter_that_matches_nobody_is_an_error_and_counts_are_the_domains():
    frame = people(1)
    domain = survey(frame).where("age > 0 and group == 'a'")
    assert regress("gaussian ~ x", domain).nobs == domain.n == len(frame.query("age > 0 and group == 'a'"))
    with pytest.raises(DesignError, match=r"Nobody is left.*age > 99"):
        domain.where("age > 99")


def test_a_domain_mean_equals_a_regression_coefficient():
    whole = survey(people(1))
    mean, by_group = regress("gaussian ~ 1", whole.where("group == 'b'")), regress("gaussian ~ 0 + group", whole)
    assert (mean.params.iloc[0], mean.bse.iloc[0]) == pytest.approx(
        (by_group.params["group[b]"], by_group.bse["group[b]"])
    )


def test_psus_are_nested_in_strata():
    frame = people(1)
    unique = survey(frame.assign(psu=frame.stratum * 10 + frame.psu))
    pd.testing.assert_frame_equal(regress("gaussian ~ x", survey(frame)).tidy(), regress("gaussian ~ x", unique).tidy())


@pytest.mark.parametrize("engine", ["linearization", "jackknife", "bootstrap"])
def test_a_lonely_psu_is_an_error_and_no_remedy_moves_the_estimate(engine):
    frame = people(1)
    frame.loc[frame.stratum == 6, "psu"] = 1
    with pytest.raises(DesignError, match=r"(?s)only one PSU.*: 6\..*adjust.*average.*certainty"):
        regress("gaussian ~ x", survey(frame), variance=engine)
    fits = [
        regress("gaussian ~ x", survey(frame, lonely_psu=rule), variance=engine)
        for rule in ("certainty", "adjust", "average")
    ]
    assert all(fit.params.equals(fits[0].params) and (fit.bse > fits[0].bse).all() for fit in fits[1:])


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [("w", -1, "negative"), ("w", None, "missing"), ("w", "x", "text"), ("psu", None, "missing")],
)
def test_bad_design_values_are_counted_with_example_rows(column, value, message):
    frame = people(1).astype({column: object})
    frame.loc[[2, 4], column] = value
    with pytest.raises(DesignError, match=rf"{message} in 2 rows \(row 3"):
        survey(frame)


def test_overlapping_samples_are_one_design_but_reused_labels_are_not():
    frame, (small, large) = people(1), pair()
    assert list(calibrate("gaussian ~ x", small, large, {"x": "z"}).uncertainty.parts) == ["internal", "external"]
    whole = survey(frame)
    for one, other in [
        (whole.where("age > 0"), whole.where("age <= 0")),
        (survey(frame[frame.stratum < 4]), survey(frame.assign(w=frame.w / 2))),
        (Survey(frame[:300], "w"), Survey(frame, "w")),
    ]:
        assert list(calibrate("gaussian ~ x", one, other, {"x": "z"}).uncertainty.parts) == ["internal and external"]


def test_a_survey_does_not_change_with_its_frame():
    frame = people(1)
    sample, before = survey(frame), frame.w.to_numpy().copy()
    frame.loc[:, "w"] = 0.0
    np.testing.assert_array_equal(sample.design().weights, before)


def test_an_fpc_of_ones_is_called_a_census():
    fit = regress("gaussian ~ x", survey(people(3).assign(one=1), fpc="one"))
    assert [notice.code for notice in fit.warnings] == ["census"]


@pytest.mark.parametrize("formula", ["gaussian ~ age + x", "binomial ~ x"])
def test_a_copy_of_a_sample_is_refused_though_its_rows_repeat(formula):
    frame = people(1).assign(z=lambda rows: rows["z"] > 0)
    frame.loc[::2, ["gaussian", "binomial", "age", "x"]] = np.nan
    with pytest.raises(DesignError, match="share"):
        calibrate(formula, survey(frame), survey(frame.copy()), {"x": "z"})


def test_a_series_is_never_assigned_by_the_wrong_index():
    frame = people(1).sort_values("age")
    with pytest.raises(DesignError, match="index"):
        survey(frame).assign(v=pd.Series(frame["x"].to_numpy()))
    assert survey(frame).assign(v=frame["x"]).frame["v"].equals(frame["x"])


def test_a_design_built_from_arrays_is_the_surveys():
    frame = people(1)
    design, values = (
        Design.from_ids(*(frame[name].to_numpy() for name in ("w", "stratum", "psu"))),
        frame[["x"]].to_numpy(),
    )
    np.testing.assert_allclose(design.variance_of_total(values), survey(frame).design().variance_of_total(values))
