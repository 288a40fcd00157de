import numpy as np
import pandas as pd
import pytest
from in_r import agree, run_in_r
from synthetic import people, survey

from workbench import Survey, WorkbenchError, calibrate, describe, regress

pytestmark = pytest.mark.filterwarnings("ignore::workbench.errors.WorkbenchWarning")


def two_phases(seed, n):
    frame = people(seed, n).assign(id=np.arange(n), years=np.random.default_rng(seed).uniform(0, 1, n))
    frame = frame.assign(high=1 * (frame["z"] > 0.5), years=frame["time"] - frame["years"], N=4 * n)
    cell = 2 * frame["binomial"].astype(int) + frame["high"]
    wanted = cell.map({0: n // 15, 1: n // 15, 2: n // 8, 3: n})
    return frame.assign(cell=cell, measured=1 * (frame.groupby(cell).cumcount() < wanted))


FRAME = two_phases(5, 1200)
PHASES = "two <- function(...) twophase(list(~id, ~id), strata = list(NULL, ~cell), subset = ~I(measured == 1), ...)"


def test_a_subsample_has_the_estimates_and_errors_of_rs_twophase():
    theirs = run_in_r(
        FRAME,
        f"{PHASES}\ndes <- two(data = d)",
        logistic="both(glm_of(binomial ~ x + age, des, quasibinomial()))",
        cox="both(svycoxph(Surv(years, event) ~ x + age, des))",
        domain="both(svymean(~x, subset(des, span > 2)))",
    )
    measured = Survey(FRAME).subsample("measured", strata="cell")
    fits = {
        "logistic": regress("binomial ~ x + age", measured, "binomial"),
        "cox": regress("Surv(years, event) ~ x + age", measured, "cox"),
        "domain": regress("x ~ 1", measured, where="span > 2"),
    }
    for name, fit in fits.items():
        np.testing.assert_allclose(fit.params, theirs[name]["estimate"], rtol=1e-7)
        # R takes the first phase as Poisson sampling, and so leaves out the factor n / (n - 1).
        np.testing.assert_allclose(fit.bse * np.sqrt(1199 / 1200), theirs[name]["error"], rtol=1e-4)


@pytest.mark.parametrize("engine", ["linearization", "jackknife", "bootstrap"])
def test_the_second_phase_of_a_census_is_stratified_sampling_without_replacement(engine):
    sizes = FRAME.groupby("cell")["id"].transform("size")
    stratified = Survey(FRAME.assign(size=sizes).query("measured == 1"), strata="cell", fpc="size")
    ours = describe(Survey(FRAME, fpc=1).subsample("measured", "cell"), "x", variance=engine).iloc[0]
    theirs = describe(stratified, "x").iloc[0]
    assert ours["estimate"] == pytest.approx(theirs["estimate"])
    assert ours["std_error"] == pytest.approx(theirs["std_error"], rel=0.1 if engine == "bootstrap" else 1e-9)


def test_a_first_phases_correction_leaves_the_second_phases_variance_whole():
    theirs = run_in_r(FRAME, PHASES, mean="both(svymean(~x, two(data = d, fpc = list(~N, NULL))))")["mean"]
    agree(regress("x ~ 1", Survey(FRAME, fpc="N").subsample("measured", "cell")), theirs, 1e-3)


@pytest.mark.parametrize("engine", ["linearization", "jackknife"])
def test_what_makes_the_cells_is_known_as_well_as_in_the_first_phase(engine):
    first = survey(FRAME, weights=None)
    ours, theirs = (describe(each, "high", variance=engine) for each in (first.subsample("measured", "cell"), first))
    pd.testing.assert_frame_equal(*(each[["estimate", "std_error", "df"]] for each in (ours, theirs)))


def test_the_weight_is_the_first_phases_times_the_cells_ratio_within_its_domain():
    measured = survey(FRAME).where("span > 1.5").subsample("measured", ["binomial", "high"])
    eligible = FRAME.query("span > 1.5")
    expected = (eligible["w"] / eligible.groupby("cell")["measured"].transform("mean"))[eligible["measured"] == 1]
    np.testing.assert_allclose(measured.design().weights, expected)
    assert measured.reweighting[0].table["first_phase"].sum() == len(eligible)


@pytest.mark.parametrize("family", ["binomial", "cox"])
def test_calibrating_to_the_first_phase_is_breslows_method(family):
    outcome = {"binomial": "binomial", "cox": "Surv(years, event)"}[family]
    setup = {
        "binomial": "m <- glm(binomial ~ z + age, quasibinomial, d); u <- model.matrix(m) * resid(m, 'response')\n"
        "fit <- function(des) glm_of(binomial ~ x + age, des, quasibinomial())",
        "cox": "u <- resid(coxph(Surv(years, event) ~ z + age, d), 'score'); u <- cbind(u, d$event)\n"
        "fit <- function(des) svycoxph(Surv(years, event) ~ x + age, des)",
    }[family]
    calibrated = "calibrate(two(data = cbind(d, u = unname(u))), ~u.1 + u.2 + u.3, phase = 2, calfun = 'raking')"
    # The two estimate the same variance, from different parts of the data, so they agree only in a large sample.
    frame = two_phases(5, 6000)
    theirs = run_in_r(frame, f"{PHASES}\n{setup}", fit=f"both(fit({calibrated}))")["fit"]
    cohort = Survey(frame.assign(x=frame["x"].where(frame["measured"] == 1)))
    measured = cohort.subsample("measured", "cell")
    fit = calibrate(f"{outcome} ~ x + age", measured, cohort, {"x": "z"}, family, distance="raking")
    np.testing.assert_allclose(fit.params, theirs["estimate"], atol=0.25 * min(theirs["error"]))
    np.testing.assert_allclose(fit.bse, theirs["error"], rtol=0.05)
    assert not {"shared_people", "shared_psus"} & {notice.code for notice in fit.warnings}


def test_a_first_phase_that_is_declared_again_is_still_the_first_phase():
    cohort = Survey(FRAME, id="id", sources="cohort")
    again = Survey(FRAME.drop(columns="x").sample(frac=1, random_state=0), id="id", sources="cohort")
    fits = [
        calibrate("gaussian ~ x", cohort.subsample("measured", "cell"), each, {"x": "z"}) for each in (cohort, again)
    ]
    np.testing.assert_allclose(fits[0].bse, fits[1].bse, rtol=1e-9)


def test_a_subsample_that_is_raked_to_its_first_phase_knows_the_raked_mean_as_well():
    first = survey(FRAME)
    raked = first.subsample("measured", "cell").rake("z", to=first)
    assert describe(raked, "z")["std_error"][0] == pytest.approx(describe(first, "z")["std_error"][0])


@pytest.mark.parametrize(
    ("where", "strata", "message"),
    [
        ("measured == 1 and cell > 0", "cell", r"only 0 of the \d+ people in cell is 0"),
        ("cell > 0 or id == 0", "cell", r"only [01] of the \d+ people in cell is 0"),
        ("blank", "cell", "unknown whether"),
        ("measured", "blank", "The cell 'blank' is missing"),
        ("measured", "cel", "Did you mean 'cell'"),
    ],
)
def test_a_second_phase_that_cannot_be_weighted_is_refused(where, strata, message):
    with pytest.raises(WorkbenchError, match=message):
        Survey(FRAME.assign(blank=FRAME["measured"].replace(0, np.nan))).subsample(where, strata)


def three_stages():
    frame = people(6, 400, 3).assign(school=np.arange(400) % 3, pupil=np.arange(400))
    frame = frame.assign(schools=3 + frame["psu"] % 3)
    return frame.assign(pupils=frame.groupby(["stratum", "psu", "school"])["pupil"].transform("size") + frame["school"])


STAGES = three_stages()
LISTED = {"strata": "stratum", "psu": ["psu", "school", "pupil"], "fpc": ["population", "schools", "pupils"]}


def test_every_stages_correction_gives_rs_weights_and_errors():
    theirs = run_in_r(
        STAGES,
        "des <- svydesign(~psu + school + pupil, strata = ~stratum, fpc = ~population + schools + pupils, data = d, "
        "nest = TRUE)",
        fit="both(svyglm(gaussian ~ x, subset(des, age > 0)))",
        total="both(svytotal(~x, des))",
    )
    for staged in (
        Survey(STAGES, **LISTED),
        Survey(STAGES, strata="stratum", psu="~psu + school", fpc="~population + schools + pupils"),
    ):
        assert not staged.design().notices
        agree(regress("gaussian ~ x", staged, where="age > 0"), theirs["fit"], 1e-8)
    # For a total, the jackknife at every stage is linearization.
    for engine in ("linearization", "jackknife"):
        total = describe(staged, "x", statistic="total", variance=engine).iloc[0]
        assert total["std_error"] == pytest.approx(np.ravel(theirs["total"]["error"])[0], rel=1e-8)


def test_subgroups_exported_replicates_and_shared_designs_count_the_later_stages():
    staged = Survey(STAGES, **LISTED)
    groups = regress("x ~ 1", staged, by="group")
    expected = describe(staged, "x", by="group")["std_error"]
    np.testing.assert_allclose(np.sqrt(np.diag(groups.uncertainty.covariance)), expected)
    fit = regress("x ~ 1", staged, variance="jackknife")
    exported = fit.replicate_weights()
    means = STAGES["x"] @ exported.weights / exported.weights.sum()
    assert np.sqrt(exported.scales @ (means.iloc[1:] - means.iloc[0]) ** 2) == pytest.approx(fit.bse.iloc[0])
    within = calibrate("x ~ 1", staged.where("pupil % 2 == 0").assign(z="x"), staged.assign(z="x"), {"x": "z"})
    assert within.bse.iloc[0] == pytest.approx(describe(staged, "x")["std_error"][0], rel=1e-3)


def test_a_stage_with_no_correction_is_warned_of_and_too_many_are_refused():
    partly = Survey(STAGES, "w", **LISTED | {"fpc": ["population", "schools"]})
    assert [notice.code for notice in partly.design().notices] == ["later_stages_ignored"]
    with pytest.raises(WorkbenchError, match="'psu' has too few"):
        Survey(STAGES, **LISTED | {"psu": "psu"})
    with pytest.raises(WorkbenchError, match="varies"):
        Survey(STAGES, **LISTED | {"fpc": ["population", "pupils"]})


def test_a_subsample_of_a_census_is_a_census_only_if_it_takes_everyone():
    census = Survey(FRAME, fpc=1)
    assert not census.subsample("measured", "cell").design().notices
    assert [notice.code for notice in census.subsample("id >= 0").design().notices] == ["census"]


@pytest.mark.parametrize(("where", "cells"), [("id % 40 < 15", None), ("id % 40 < 15 or binomial == 1", "binomial")])
def test_a_second_phase_of_whole_psus_is_refused(where, cells):
    with pytest.raises(WorkbenchError, match="takes or leaves whole clusters"):
        Survey(FRAME.assign(psu=FRAME["id"] % 40), psu="psu").subsample(where, cells)
    # Where nearly every PSU is one person, a draw of people can leave them all whole.
    assert Survey(FRAME.assign(psu=FRAME["id"].clip(1)), psu="psu").subsample("id % 40 < 15").n == 450


def test_errors_about_a_later_stage_name_that_stage():
    with pytest.raises(WorkbenchError, match=r"(?s)number of stage 2 units sampled in the PSUs .*Give each PSU's"):
        Survey(STAGES.assign(schools=2), **LISTED)
    with pytest.raises(WorkbenchError, match=r"Stage 2 drew only one unit, .* in the PSUs"):
        describe(Survey(STAGES.query("school == 0 or stratum > 0"), **LISTED), "x")
