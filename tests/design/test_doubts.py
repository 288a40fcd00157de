import numpy as np
import pytest
from in_r import agree, run_in_r
from synthetic import people, survey

from workbench import Survey, regress
from workbench.errors import DesignError

FRAME = people(1).assign(hh=np.arange(600) % 7, cycle=np.arange(600) % 2, row=np.arange(600))
FRAME = FRAME.assign(school=FRAME["psu"], region=FRAME["hh"] % 3, layer=FRAME["stratum"])


def codes(frame=FRAME, **options):
    return [notice.code for notice in survey(frame, **options).design().notices]


@pytest.mark.parametrize("psu", [["psu", "hh"], ["school", "hh"], ["psu", "row"], ["psu", "hh", "row"]])
def test_a_list_that_could_be_stages_stays_one_label_with_a_warning(psu):
    assert codes(psu=psu) == codes(psu=psu, strata=None) == ["psu_stages"]
    assert codes(psu=psu, psu_columns="label") == codes(psu=psu, psu_columns="stages") == []
    assert survey(FRAME, psu=psu).df == survey(FRAME, psu=psu, psu_columns="label").df > survey(FRAME).df
    assert survey(FRAME, psu=psu, psu_columns="stages").df == survey(FRAME).df


def test_stages_after_the_stratum_get_their_own_remedy():
    (notice,) = survey(FRAME, psu=["stratum", "psu", "hh"]).design().notices
    assert "psu = ['stratum', 'psu']" in notice.message


@pytest.mark.parametrize("strata", [None, "stratum", ["cycle", "stratum"]])
@pytest.mark.parametrize("psu", [["stratum", "psu"], ["cycle", "psu"], ["cycle", "stratum", "psu"], ["region", "psu"]])
def test_an_ordinary_label_of_several_columns_is_quiet(strata, psu):
    assert codes(strata=strata, psu=psu) == []


def test_a_first_column_that_only_repeats_the_strata_is_quiet_whatever_its_name():
    assert codes(psu=["layer", "school"]) == []


def test_stages_equal_svydesign():
    theirs = run_in_r(
        FRAME,
        "s <- svydesign(~psu + hh, strata = ~stratum, weights = ~w, nest = TRUE, data = d)",
        fit="both(svyglm(gaussian ~ x, s))",
    )
    for options in ({"psu": ["psu", "hh"], "psu_columns": "stages"}, {"psu": "~psu + hh"}):
        agree(regress("gaussian ~ x", survey(FRAME, **options)), theirs["fit"], 1e-8)


def test_an_fpc_that_makes_the_later_stages_matter_is_a_warning():
    assert codes(psu="~psu + hh", fpc="population") == ["later_stages_ignored"]
    assert codes(psu="~psu + hh", fpc=1000) == []
    assert codes(psu="~psu + hh", fpc=1000, weights=None) == ["later_stages_ignored"]


def test_probabilities_given_as_weights_are_a_warning_but_normalized_weights_are_not():
    assert codes(FRAME.assign(w=1 / FRAME["w"])) == ["weights_like_probabilities"]
    for scale in (FRAME["w"].sum(), FRAME["w"].mean()):
        assert codes(FRAME.assign(w=FRAME["w"] / scale)) == []
    assert codes(weights="binomial") == []


def test_swapped_strata_and_psus_are_noticed():
    assert codes(strata="psu", psu="stratum") == ["strata_and_psu_swapped"]
    with pytest.raises(DesignError, match="swapped"):
        regress("gaussian ~ x", Survey(FRAME.assign(a=FRAME["stratum"] * 10 + FRAME["psu"]), "w", "a", "layer"))


@pytest.mark.parametrize("respell", [str, " {}".format])
def test_a_psu_that_is_spelt_in_two_ways_is_a_warning(respell):
    frame = FRAME.assign(psu=[respell(psu) if row % 2 else psu for row, psu in enumerate(FRAME["psu"])])
    assert codes(frame) == ["design_labels_alike"]


def test_a_psu_for_each_row_is_the_same_as_none():
    fit = regress("gaussian ~ x", survey(FRAME, psu="row"))
    np.testing.assert_allclose(fit.bse, regress("gaussian ~ x", survey(FRAME, psu=None)).bse)
    assert not fit.warnings
