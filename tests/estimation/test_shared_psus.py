"""Samples that were drawn together."""

import numpy as np
import pytest
from synthetic import people, survey

from workbench import Survey, calibrate, regress

FRAME = people(3, 2400, 12)
CHOSEN = np.random.default_rng(0).random(len(FRAME)) < 0.3


def with_replicates(frame):
    rng = np.random.default_rng(1)
    factors = {f"r{index}": rng.uniform(0.5, 1.5, len(FRAME))[frame.index] for index in range(20)}
    return Survey(frame.assign(**factors), "w", replicates={"columns": "r*", "type": "bootstrap", "combined": False})


DESIGNS = {"PSUs": survey, "people": lambda frame: survey(frame, psu=None), "replicates": with_replicates}


@pytest.mark.parametrize("method", ["pooled", "external", "adaptive"])
@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("how", ["where", "rows"])
def test_a_subsample_with_a_perfect_stand_in_recovers_the_whole_surveys_fit(how, design, method):
    whole = DESIGNS[design](FRAME)
    subsample = whole.where(CHOSEN) if how == "where" else DESIGNS[design](FRAME[CHOSEN].assign(w=FRAME["w"] / 0.3))
    found = calibrate("binomial ~ x + age", subsample, whole, {"x": "x"}, "binomial", method)
    expected = regress("binomial ~ x + age", whole, "binomial")
    assert list(found.uncertainty.parts) == ["internal and external"]
    np.testing.assert_allclose(found.params, expected.params, rtol=1e-8)
    np.testing.assert_allclose(found.bse, expected.bse, rtol=0.03)


@pytest.mark.parametrize("engine", ["linearization", "jackknife"])
def test_two_years_of_one_design_give_the_variance_of_the_two_together(engine):
    years = [survey(FRAME[rows].reset_index(drop=True), sources="the design") for rows in (CHOSEN, ~CHOSEN)]
    found = calibrate("gaussian ~ x", *years, {"x": "x"}, shares=[1, 1], variance=engine)
    together = regress("gaussian ~ x", survey(FRAME), variance=engine)
    np.testing.assert_allclose(found.params, together.params, rtol=1e-8)
    np.testing.assert_allclose(found.bse, together.bse, rtol=1e-6 if engine == "jackknife" else 0.02)
    np.testing.assert_allclose(found.df, together.df)
    assert "shared_psus" not in [notice.code for notice in found.warnings]


def test_a_person_has_one_stand_in_in_both_samples():
    whole = survey(FRAME)
    forest = {"x": {"predictor": "random_forest", "from": ["z"], "trees": 5}}
    frames = calibrate("gaussian ~ x", whole.where(CHOSEN), whole, forest).diagnostics().frames
    np.testing.assert_array_equal(frames["internal"]["x_predicted"], frames["external"]["x_predicted"][CHOSEN])


def test_a_third_independent_sample_keeps_its_own_part():
    whole = survey(FRAME)
    external = {"other": survey(people(8, 1200)), "whole": whole}
    found = calibrate("binomial ~ x", whole.where(CHOSEN), external, {"x": "z"}, "binomial")
    assert list(found.uncertainty.parts) == ["internal and whole", "other"]
    assert found.shares == pytest.approx({"internal": 0, "other": 1 / 3, "whole": 2 / 3}, abs=0.005)
    assert "whole: n = 2,400" in found.summary()


@pytest.mark.parametrize("psu", ["psu", None])
@pytest.mark.parametrize("saved", [lambda z: z.astype("float32"), lambda z: z.round(1)])
def test_a_subsample_is_recognized_however_its_numbers_were_saved(saved, psu):
    whole = FRAME.assign(person=np.arange(len(FRAME)) + 1000)
    part = whole[CHOSEN].reset_index(drop=True)
    samples = [survey(each, psu=psu, id="person") for each in (part.assign(z=saved(part["z"])), whole)]
    found = calibrate("gaussian ~ x + age", *samples, {"x": "z"})
    assert (list(found.uncertainty.parts), found.shares["internal"]) == (["internal and external"], 0)


def test_replicates_are_paired_by_their_names():
    whole, part = with_replicates(FRAME), with_replicates(FRAME[CHOSEN])
    resorted = Survey(part.frame.sort_index(axis=1), "w", replicates=part.replicates)
    expected, found = (calibrate("gaussian ~ x", each, whole, {"x": "z"}) for each in (part, resorted))
    np.testing.assert_allclose(found.bse, expected.bse)


def test_one_source_with_no_label_in_common_is_a_warning():
    frames = FRAME[CHOSEN], FRAME[~CHOSEN].assign(stratum=FRAME["stratum"].astype(str))
    found = calibrate("gaussian ~ x", *(survey(each, sources="one") for each in frames), {"x": "z"})
    assert any("no stratum and PSU label in common" in notice.message for notice in found.warnings)
