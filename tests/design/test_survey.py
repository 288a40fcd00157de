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


def test_overlapping_samples_are_refused_but_reused_labels_are_not():
    frame, (small, large) = people(1), pair()
    assert calibrate("gaussian ~ x", small, large, {"x": "z"}).sizes == {"internal": 600, "external": 2400}
    whole = survey(frame)
    for one, other in [
        (whole.where("age > 0"), whole.where("age <= 0")),
        (survey(frame[frame.stratum < 4]), survey(frame.assign(w=frame.w / 2))),
        (Survey(frame[:300], "w"), Survey(frame, "w")),
    ]:
        with pytest.raises(DesignError, match="share"):
            calibrate("gaussian ~ x", one, other, {"x": "z"})


def test_a_survey_does_not_change_with_its_frame():
    frame = people(1)
    sample, before = survey(frame), frame.w.to_numpy().copy()
    frame.loc[:, "w"] = 0.0
    np.testing.assert_array_equal(sample.design().weights, before)


def jackknife_columns(frame, paired=False):
    """A stratified delete-one jackknife; with `paired`, only each stratum's first PSU is deleted."""
    columns = {}
    for (stratum, psu), _ in frame.groupby(["stratum", "psu"]):
        within = frame["stratum"] == stratum
        count = frame["psu"][within].nunique()
        if psu == 1 or not paired:
            columns[f"rep{len(columns)}"] = frame["w"] * np.where(
                within, (frame["psu"] != psu) * count / (count - 1), 1
            )
    return pd.DataFrame(columns)


@pytest.mark.parametrize("paired", [False, True])
def test_a_supplied_stratified_jackknife_gets_its_own_scales(paired):
    frame = people(3)
    frame = frame.assign(psu=1 + frame["psu"] % 2) if paired else frame
    supplied = Survey(
        frame.join(jackknife_columns(frame, paired)), "w", replicates={"columns": "rep*", "type": "jackknife"}
    )
    fit = regress("gaussian ~ x", supplied, variance="linearization")
    np.testing.assert_allclose(fit.bse, regress("gaussian ~ x", survey(frame)).bse, rtol=1e-9)
    assert not fit.warnings


def test_a_scale_that_does_not_suit_the_replicate_weights_is_flagged():
    frame = people(3)
    noise = np.random.default_rng(0).uniform(0.97, 1.03, (len(frame), 1))
    frame = frame.assign(psu=1 + frame["psu"] % 2)
    frame = frame.join(jackknife_columns(frame) * noise)
    for options, codes in (({}, ["replicate_scale"]), ({"scale": 0.5}, [])):
        supplied = Survey(frame, "w", replicates={"columns": "rep*", "type": "jackknife", **options})
        assert [notice.code for notice in regress("gaussian ~ x", supplied).warnings] == codes


def test_an_fpc_of_ones_is_called_a_census():
    fit = regress("gaussian ~ x", survey(people(3).assign(one=1), fpc="one"))
    assert [notice.code for notice in fit.warnings] == ["census"]


def test_supplied_replicates_have_the_degrees_of_freedom_of_the_domain():
    frame = people(3)
    supplied = Survey(frame.join(jackknife_columns(frame)), "w", replicates={"columns": "rep*", "type": "jackknife"})
    assert supplied.where("stratum < 3").df == survey(frame).where("stratum < 3").df < supplied.df


def test_replicate_weights_on_another_scale_or_with_a_stray_column_are_caught():
    frame = people(3)
    frame, spec = frame.join(jackknife_columns(frame)), {"columns": "rep*", "type": "jackknife"}
    assert (
        "times the base weight"
        in regress("gaussian ~ x", Survey(frame, "w / 1.1", replicates=spec)).warnings[0].message
    )
    with pytest.raises(DesignError, match="times the base weight"):
        Survey(frame, "w / 2", replicates=spec)
    with pytest.raises(DesignError, match="also match reported"):
        Survey(frame.assign(reported=1), "w", replicates=spec)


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
