import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from in_r import agree, run_in_r
from loading import load
from synthetic import people, survey

from workbench import ReplicateWeights, Survey, calibrate, regress
from workbench.design.replicates import left_out
from workbench.errors import DesignError, RecipeError

MODEL = "gaussian ~ x"


def with_jackknife(frame, paired=False):
    """Add a stratified delete-one jackknife; with `paired`, only each stratum's first PSU is deleted."""
    columns, scales = {}, []
    for (stratum, psu), _ in frame.groupby(["stratum", "psu"]):
        within = frame["stratum"] == stratum
        count = frame["psu"][within].nunique()
        if psu == 1 or not paired:
            factor = np.where(within, (frame["psu"] != psu) * count / (count - 1), 1)
            columns[f"rep{len(columns)}"] = frame["w"] * factor
            scales.append(1 if paired else (count - 1) / count)
    return frame.join(pd.DataFrame(columns)), np.array(scales)


def post_stratified(frame):
    cells = [frame["group"], frame["age"] > 0]
    columns = frame.filter(like="rep")
    totals = frame["w"].groupby(cells).transform("sum")
    return frame.assign(**(columns / columns.groupby(cells).transform("sum")).mul(totals, axis=0))


def in_pairs(frame):
    return frame.assign(psu=1 + frame["psu"] % 2)


def supplied(frame, type="jackknife", weights="w", **options):
    return Survey(frame, weights, replicates={"columns": "rep*", "type": type, **options})


def codes(sample):
    return [notice.code for notice in sample.design().notices]


@pytest.mark.parametrize("paired", [False, True])
def test_a_supplied_stratified_jackknife_gets_its_own_scales(paired):
    frame, _ = with_jackknife(in_pairs(people(3)) if paired else people(3), paired)
    fit = regress(MODEL, supplied(frame), variance="linearization")
    np.testing.assert_allclose(fit.bse, regress(MODEL, survey(frame)).bse, rtol=1e-9)
    assert {notice.code for notice in fit.warnings} <= {"few_degrees_of_freedom"}


@given(st.lists(st.integers(2, 9), min_size=1, max_size=6), st.integers(0, 99), st.sampled_from([None, 2, 0]))
def test_scales_are_exact_for_any_strata_row_order_and_rounding(psus, seed, decimals):
    rng = np.random.default_rng(seed)
    labels = [(stratum, psu + 1) for stratum, count in enumerate(psus) for psu in range(count)]
    frame = pd.DataFrame(np.repeat(labels, rng.integers(5, 30, len(labels)), axis=0), columns=["stratum", "psu"])
    frame, scales = with_jackknife(frame.assign(w=rng.uniform(50, 400, len(frame))))
    frame = frame.sample(frac=1, random_state=seed)
    sample = supplied(frame if decimals is None else frame.round(decimals))
    np.testing.assert_allclose(sample.design().supplied.scales, scales, rtol=1e-12)
    assert not codes(sample)


def test_strata_with_few_rows_in_a_large_file_get_their_scales():
    stratum = np.r_[np.repeat([0, 1], 20_000), np.repeat(np.arange(2, 12), 4)]
    frame, scales = with_jackknife(pd.DataFrame({"stratum": stratum, "psu": np.arange(len(stratum)) % 2, "w": 10.0}))
    np.testing.assert_array_equal(supplied(frame).design().supplied.scales, scales)


@pytest.mark.parametrize("type", ["jackknife", "JKn"])
def test_a_recalibrated_stratified_jackknife_gets_its_scales(type):
    frame, scales = with_jackknife(people(3, 1800))
    sample = supplied(post_stratified(frame), type)
    np.testing.assert_allclose(sample.design().supplied.scales, scales, rtol=1e-12)
    assert not codes(sample)


def test_recalibrated_unstratified_and_paired_jackknives_get_their_scales():
    frame = people(3, 1800)
    for rows, paired in ((frame.assign(stratum=0, psu=np.arange(1800) % 40), False), (in_pairs(frame), True)):
        rows, scales = with_jackknife(rows, paired)
        sample = supplied(post_stratified(rows))
        np.testing.assert_allclose(sample.design().supplied.scales, scales, rtol=1e-12)
        assert not codes(sample)


@pytest.mark.parametrize("type", ["jackknife", "jkn"])
def test_strata_that_cannot_be_made_out_are_a_warning(type):
    frame, scales = with_jackknife(people(3))
    noise = np.random.default_rng(0).uniform(0.8, 1.2, (100, len(scales)))[frame["stratum"] * 6 + frame["psu"]]
    frame = frame.assign(**frame.filter(like="rep") * noise)
    assert "rscales" in supplied(frame, type).design().notices[0].message


@pytest.mark.parametrize("options", [{"type": "jk1"}, {"type": "jk2"}, {"scale": 1}, {"type": "brr"}])
def test_a_type_or_scale_that_does_not_suit_the_weights_is_flagged(options):
    frame = people(3)
    frame, _ = with_jackknife(frame.assign(psu=np.arange(len(frame)) % 6))
    assert codes(supplied(frame, **options)) == ["replicate_scale"]
    assert not codes(supplied(frame, scale=5 / 6)) + codes(supplied(frame, "jkn", rscales=5 / 6))


@pytest.mark.parametrize("type", ["JK1", "JK2", "JKn", "recalibrated JKn"])
def test_each_jackknife_equals_svrepdesign(type):
    frame = people(3, 1800)
    frame = {"JK1": frame.assign(stratum=0, psu=frame.stratum * 6 + frame.psu), "JK2": in_pairs(frame)}.get(type, frame)
    frame, scales = with_jackknife(frame, paired=type == "JK2")
    frame, type = post_stratified(frame) if "recalibrated" in type else frame, type[-3:]
    rscales = f"c({', '.join(map(str, scales))})" if type == "JKn" else "NULL"
    setup = f"s <- svrepdesign(data=d, weights=~w, repweights='rep[0-9]', type='{type}', rscales={rscales}, mse=TRUE)"
    theirs = run_in_r(frame, setup, fit=f"both(svyglm({MODEL}, s))")["fit"]
    for spelling in (type, "jackknife"):
        agree(regress(MODEL, supplied(frame, spelling)), theirs, 1e-7)


@pytest.mark.parametrize(
    ("given", "meant"), [("JKn", "jkn"), ("BRR", "brr"), ("ACS", "sdr"), ("successive-difference", "sdr")]
)
def test_types_may_be_spelt_as_in_r(given, meant):
    assert ReplicateWeights.parse({"columns": "r*", "type": given}).type == meant


def test_options_from_other_programs_get_their_equivalent():
    frame, _ = with_jackknife(people(3))
    with pytest.raises(RecipeError, match="center = 'estimate'"):
        supplied(frame, mse=True)
    with pytest.raises(RecipeError, match="as rscales"):
        supplied(frame, "jkn", scale=0.5)
    for pattern in ("^rep[0-9]+", "rep0-rep27"):
        with pytest.raises(DesignError, match="not a regular expression or a range"):
            supplied(frame, columns=pattern)
    with pytest.raises(DesignError, match="For example"):
        Survey(frame, "w", replicates="rep*")


@pytest.mark.parametrize("coding", [(0, 1), (-1, 1), (1, 2)])
@pytest.mark.parametrize(("options", "rho"), [({"type": "brr"}, 0), ({"type": "fay", "rho": 0.3}, 0.3)])
def test_half_sample_flags_give_what_their_weights_would(coding, options, rho):
    from scipy.linalg import hadamard

    frame = in_pairs(people(3))
    inside = pd.DataFrame(hadamard(16)[1 + frame["stratum"]] > 0).eq(frame["psu"] == 1, axis=0).add_prefix("rep")
    weights = frame.join((rho + inside * 2 * (1 - rho)).mul(frame["w"], axis=0))
    flags = frame.join(coding[0] + inside * (coding[1] - coding[0]))
    fit = regress(MODEL, supplied(flags, combined=False, **options))
    np.testing.assert_allclose(fit.bse, regress(MODEL, supplied(weights, **options)).bse, rtol=1e-9)
    assert not fit.warnings


def test_supplied_replicates_have_the_degrees_of_freedom_of_the_domain():
    frame, _ = with_jackknife(people(3))
    assert supplied(frame).where("stratum < 3").df == survey(frame).where("stratum < 3").df < supplied(frame).df


def test_replicate_weights_on_another_scale_or_with_a_stray_column_are_caught():
    frame, _ = with_jackknife(people(3))
    assert "times the base weight" in regress(MODEL, supplied(frame, weights="w / 1.1")).warnings[0].message
    with pytest.raises(DesignError, match="times the base weight"):
        supplied(frame, weights="w / 2")
    with pytest.raises(DesignError, match="Give the base 'weights'"):
        supplied(frame, weights=None)
    with pytest.raises(DesignError, match="set combined = true"):
        supplied(frame, combined=False)
    with pytest.raises(DesignError, match="also match reported"):
        supplied(frame.assign(reported=1))


def test_replicate_weights_may_be_blank_where_the_weight_is():
    frame, _ = with_jackknife(people(3))
    blank = frame.copy()
    blank.loc[frame["age"] < 0, ["w", *frame.filter(like="rep")]] = np.nan
    fit = regress(MODEL, supplied(blank, weights="coalesce(w, 0)", columns="rep[0-9]*"))
    np.testing.assert_allclose(fit.bse, regress(MODEL, supplied(frame).where("age >= 0")).bse, rtol=1e-9)
    with pytest.raises(DesignError, match="'rep0' is missing"):
        supplied(blank, weights="coalesce(w, 1)")


def test_a_survey_with_replicate_weights_and_its_design_can_be_pickled():
    sample = supplied(with_jackknife(people(3))[0]).where("age > 0")
    assert regress(MODEL, pickle.loads(pickle.dumps(sample))).bse.equals(regress(MODEL, sample).bse)
    assert pickle.loads(pickle.dumps(sample.design())).supplied.multipliers(np.arange(2)).shape == (2, sample.n)


def test_a_lonely_psu_is_no_error_when_replicate_weights_give_the_variance():
    frame, scales = with_jackknife(people(3))
    frame = frame[(frame["stratum"] != 1) | (frame["psu"] == 1)]
    declared, external = survey(frame, replicates={"columns": "rep*", "type": "jackknife"}), survey(people(4, 2400))
    fit, expected = (calibrate(MODEL, each, external, {"x": "z"}) for each in (declared, supplied(frame)))
    np.testing.assert_allclose(fit.bse, expected.bse, rtol=1e-9)
    np.testing.assert_allclose(declared.design().supplied.scales, scales, rtol=1e-12)


@pytest.mark.parametrize(("engine", "option"), [("bootstrap", "replicates"), ("jackknife", "groups")])
def test_an_engines_option_that_replicate_weights_leave_unused_is_a_warning(engine, option):
    sample = supplied(with_jackknife(people(3))[0])
    (notice,) = regress(MODEL, sample, variance={"name": engine, option: 999}).warnings
    assert notice.code == "engine_options_unused"
    assert f"{option} = 999" in notice.message
    assert not regress(MODEL, sample, variance=engine).warnings


@pytest.mark.parametrize("pattern", ["rep[1-30]", "rep[0-9]", "rep1*", "REP??"])
def test_a_pattern_that_misses_replicates_is_doubted_from_python_and_from_a_file(pattern, tmp_path):
    frame, _ = with_jackknife(people(1))
    frame.to_csv(tmp_path / "a.csv")
    options = {"weights": "w", "replicates": {"columns": pattern, "type": "jkn"}}
    for sample in (
        Survey(frame, **options),
        load(tmp_path, ["x"], adapter="file", path=str(tmp_path / "a.csv"), **options).survey,
    ):
        notice = sample.design().notices[0]
        assert (notice.code, "leaves out rep" in notice.message) == ("replicates_left_out", True)


def test_a_jackknife_that_leaves_most_rows_alone_is_doubted():
    frame, _ = with_jackknife(people(1))
    assert "replicates_left_out" in codes(supplied(frame, "jkn", columns=["rep0", "rep1", "rep2", "rep3", "rep4"]))


def test_the_full_sample_weight_and_another_series_are_not_missed_replicates():
    columns = ["w1rep0", "w1rep1", "w1rep2", "w1rep10", "w2rep1", "w1rep"]
    assert left_out(["w1rep1", "w1rep2"], columns) == ["w1rep10"]
