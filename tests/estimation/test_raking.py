import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from in_r import agree, run_in_r
from synthetic import people, survey

from workbench import Survey, WorkbenchError, calibrate, describe, regress, summarize

pytestmark = pytest.mark.filterwarnings("ignore::workbench.errors.WorkbenchWarning")


def with_band(frame):
    return frame.assign(band=np.where(frame["age"] > 0.3, "old", "young"))


FRAME, CONTROL = with_band(people(1)), with_band(people(2, 900, 10)).drop(columns="x")
GROUP, BAND = {"a": 6500, "b": 5500, "c": 3500}, {"old": 7000, "young": 8500}
CELLS = {"a": {"old": 3000, "young": 3500}, "b": {"old": 2500, "young": 3000}, "c": {"old": 1500, "young": 2000}}
MODEL = "gaussian ~ x + age"
IN_R = """
group <- data.frame(group = c("a", "b", "c"), Freq = c(6500, 5500, 3500))
band <- data.frame(band = c("old", "young"), Freq = c(7000, 8500))
cells <- cbind(expand.grid(band = band$band, group = group$group), Freq = c(3000, 3500, 2500, 3000, 1500, 2000))
totals <- c(`(Intercept)` = 15500, groupb = 5500, groupc = 3500, z = 1200)
by <- function(des, ...) calibrate(des, ~group + z, totals, epsilon = 1e-12, maxit = 200, compress = FALSE, ...)
jack <- as.svrepdesign(design(), type = "JKn", mse = TRUE, compress = FALSE)
fit <- function(des) both(svyglm(gaussian ~ x + age, des))
"""
WITH_A_NUMBER = {"group": GROUP, "z": 1200}
AGAINST_R = {
    "post-stratified": ({"totals": {"group:band": CELLS}}, "postStratify(DESIGN, ~band + group, cells)"),
    "raked": (
        {"totals": {"group": GROUP, "band": BAND}},
        "rake(DESIGN, list(~group, ~band), list(group, band), list(maxit = 200, epsilon = 1e-13))",
    ),
    "greg": ({"totals": WITH_A_NUMBER, "distance": "greg"}, "by(DESIGN)"),
    "exponential": ({"totals": WITH_A_NUMBER}, "by(DESIGN, calfun = 'raking')"),
    "logit": (
        {"totals": WITH_A_NUMBER, "distance": {"name": "logit", "bounds": [0.4, 2]}},
        "by(DESIGN, calfun = 'logit', bounds = c(0.4, 2))",
    ),
}


def raked_to_control(frame=FRAME, control=CONTROL):
    return survey(frame, name="cohort").rake("group + z", to=survey(control, name="national"))


@pytest.mark.parametrize("case", AGAINST_R)
def test_known_totals_give_rs_estimates_and_replicate_errors(case):
    options, in_r = AGAINST_R[case]
    theirs = run_in_r(FRAME, IN_R, fit=f"fit({in_r.replace('DESIGN', 'jack')})")["fit"]
    agree(regress(MODEL, survey(FRAME).rake(**options), variance="jackknife"), theirs, 1e-8)


@pytest.mark.parametrize("case", ["post-stratified", "greg"])
def test_a_linear_adjustment_gives_rs_linearized_errors_in_a_domain_too(case):
    options, in_r = AGAINST_R[case]
    theirs = run_in_r(
        FRAME,
        f"{IN_R}\nadjusted <- {in_r.replace('DESIGN', 'design()')}",
        fit="fit(adjusted)",
        domain="fit(subset(adjusted, span > 2))",
        total="both(svytotal(~x, adjusted))",
    )
    raked = survey(FRAME).rake(**options)
    agree(regress(MODEL, raked), theirs["fit"], 1e-8)
    agree(regress(MODEL, raked, where="span > 2"), theirs["domain"], 1e-8)
    total = describe(raked, "x", statistic="total").iloc[0]
    assert [total["estimate"], total["std_error"]] == pytest.approx(np.ravel(list(theirs["total"].values())), rel=1e-8)


def test_raking_takes_its_residuals_under_the_final_weights_where_r_takes_the_base_weights():
    setup = f"{IN_R}\nonce <- by(design(), calfun = 'raking'); d$w <- weights(once)"
    theirs = run_in_r(FRAME, setup, under_base="fit(once)", under_final="fit(by(design(d)))")
    fit = regress(MODEL, survey(FRAME).rake(totals=WITH_A_NUMBER))
    agree(fit, theirs["under_final"], 1e-8)
    agree(fit, theirs["under_base"], 0.02)


def numerical_variance(estimate, frames):
    """The design variance of the derivatives of an estimate with respect to each PSU's weights, in each frame."""
    total = 0
    for index, frame in enumerate(frames):
        for _, stratum in frame.groupby("stratum"):
            slopes = []
            for _, psu in stratum.groupby("psu"):
                moved = frame.assign(w=frame["w"] * (1 + 1e-6 * frame.index.isin(psu.index)))
                slopes.append(estimate(*frames[:index], moved, *frames[index + 1 :]) / 1e-6)
            total += len(slopes) * np.var(slopes, axis=0, ddof=1)
    return total


SMALL = with_band(people(3, 300, 2)), with_band(people(4, 500, 2)).drop(columns="x")


@pytest.mark.parametrize("distance", ["raking", "greg", "logit"])
def test_the_control_surveys_error_is_the_derivative_of_the_estimate(distance):
    def mean(frame, control):
        raked = survey(frame).rake("group + z", to=survey(control), distance=distance).where("span > 1.5")
        return describe(raked, "gaussian").iloc[0]

    expected = numerical_variance(lambda *frames: mean(*frames)["estimate"], SMALL)
    assert mean(*SMALL)["std_error"] == pytest.approx(np.sqrt(expected), rel=1e-4)


def borrowing(frame, control, *, declared_twice=False, **options):
    national = survey(control, name="national")
    raked = survey(frame, name="cohort").rake("group + z", to=national)
    return calibrate(
        MODEL, raked, survey(control, name="national") if declared_twice else national, {"x": "z"}, **options
    )


def test_a_control_survey_that_also_lends_has_its_two_influences_added():
    fit = borrowing(*SMALL, method="external")
    expected = numerical_variance(lambda *frames: borrowing(*frames, method="external", diagnose=False).params, SMALL)
    # Equation (8) leaves out terms that vanish only in large samples.
    np.testing.assert_allclose(fit.bse, np.sqrt(expected), rtol=0.1)
    assert list(fit.uncertainty.parts) == ["cohort", "national"]
    np.testing.assert_allclose(borrowing(*SMALL, method="external", declared_twice=True).bse, fit.bse, rtol=1e-9)


def test_what_raking_made_equal_has_the_controls_own_error_under_every_engine():
    raked, national = raked_to_control(), survey(CONTROL)
    for engine in ("linearization", "jackknife"):
        ours, theirs = (describe(each, ["z", "group"], variance=engine) for each in (raked, national))
        pd.testing.assert_frame_equal(*(each[["estimate", "std_error", "df"]] for each in (ours, theirs)), rtol=1e-7)
    assert describe(raked, "z", variance="bootstrap")["std_error"][0] == pytest.approx(theirs["std_error"][0], rel=0.15)


def test_margins_subgroups_and_summaries_count_the_raking():
    raked, own = raked_to_control(), describe(survey(CONTROL), "z")["std_error"][0]
    assert summarize("z ~ 1", raked, {"z": "z"}).covariance.item() == pytest.approx(own**2)
    table = describe(raked, "z", by="band", test=True)
    for engine in ("linearization", "jackknife"):
        groups = regress("z ~ 1", raked, by="band", variance=engine)
        expected = describe(raked, "z", by="band", variance=engine)["std_error"]
        np.testing.assert_allclose(np.sqrt(np.diag(groups.uncertainty.covariance)), expected, rtol=1e-7)
    assert table["p_value"].notna().all()
    assert regress("z ~ age", raked).margins()["std_error"].item() == pytest.approx(own, rel=1e-6)


def test_the_test_of_conflict_knows_that_raking_made_the_means_equal():
    national = survey(CONTROL, name="national")
    raked = survey(FRAME, name="cohort").rake("z", to=national)
    fit = calibrate("x ~ 1", raked, national, {"x": "z"})
    assert fit.conflict.p_value == 1
    np.testing.assert_allclose(fit.bse, regress("x ~ 1", raked).bse, rtol=1e-6)


def test_subgroups_of_a_raked_sample_can_borrow_from_its_control():
    groups = borrowing(FRAME, CONTROL, by="band", tolerance=0.05)
    each = np.concatenate([fit.bse for fit in groups.fits.values()])
    np.testing.assert_allclose(np.sqrt(np.diag(groups.uncertainty.covariance)), each, rtol=1e-8)


def test_a_control_with_replicate_weights_uses_them():
    jackknife = regress("z ~ 1", survey(CONTROL), variance="jackknife").replicate_weights()
    replicates = {"columns": "replicate_*", "type": "other", "rscales": list(jackknife.scales)}
    national = Survey(CONTROL.join(jackknife.weights), "w", replicates=replicates)
    fit = regress(MODEL, survey(FRAME).rake("group + z", to=national), variance="jackknife")
    np.testing.assert_allclose(fit.bse, regress(MODEL, raked_to_control(), variance="jackknife").bse, rtol=1e-8)


@pytest.mark.r
def test_exported_replicate_weights_give_our_errors_in_r(tmp_path):
    import subprocess

    fit = regress(MODEL, raked_to_control(), variance="jackknife")
    fit.replicate_weights().write(tmp_path)
    script = "source('replicate_weights.R'); cat(format(SE(svyglm(gaussian ~ x + age, design)), digits = 12))"
    done = subprocess.run(["Rscript", "-e", script], cwd=tmp_path, capture_output=True, text=True, check=True)
    np.testing.assert_allclose(fit.bse, np.array(done.stdout.split(), float), rtol=1e-7)


def test_imputed_copies_are_each_raked():
    copies = pd.concat([FRAME.assign(copy=1), FRAME.assign(copy=2, z=FRAME["z"] + 0.2 * FRAME["age"])])
    raked = survey(copies, imputation="copy").rake("group + z", to=survey(CONTROL))
    ours, theirs = (describe(each, "z").iloc[0] for each in (raked, survey(CONTROL)))
    assert (ours["estimate"], ours["std_error"]) == pytest.approx((theirs["estimate"], theirs["std_error"]))


def test_neither_row_order_nor_the_scale_of_the_weights_moves_a_random_replicate():
    def errors(frame, control):
        raked = Survey(frame, "w").rake("group + z", to=Survey(control, "w"))
        return regress(MODEL, raked, variance={"name": "jackknife", "groups": 10}).bse

    shuffled = FRAME.sample(frac=1, random_state=1).eval("w = w / 5000"), CONTROL.sample(frac=1, random_state=2)
    np.testing.assert_allclose(errors(*shuffled), errors(FRAME, CONTROL), rtol=1e-8)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.lists(st.floats(1, 3), min_size=4, max_size=4), st.sampled_from([None, "w"]), st.floats(1e-2, 1e9))
def test_any_reachable_totals_are_met(sizes, weights, scale):
    group = dict(zip("abc", 100 * scale * np.array(sizes[:3]), strict=True))
    old = sum(group.values()) * sizes[3] / 4
    raked = Survey(FRAME, weights).rake(
        totals={"group": group, "band": {"old": old, "young": sum(group.values()) - old}}
    )
    totals = pd.Series(raked.weights).groupby(FRAME["group"]).sum()
    assert totals.to_dict() == pytest.approx(group, rel=1e-9)
    assert raked.weights[FRAME["band"] == "old"].sum() == pytest.approx(old, rel=1e-9)


def test_shares_keep_the_total_and_every_way_to_write_cells_is_the_same():
    shares = {name: total / 15500 for name, total in GROUP.items()}
    assert survey(FRAME).rake("group", totals={"group": shares}).weights.sum() == pytest.approx(FRAME["w"].sum())
    flat = pd.DataFrame(CELLS).T.stack()
    nested = survey(FRAME).rake("group * band", totals={"group:band": CELLS}).weights
    for cells in (flat, {f"{group}:{band}": total for (group, band), total in flat.items()}):
        np.testing.assert_allclose(survey(FRAME).rake(totals={("group", "band"): cells}).weights, nested)


def test_the_balance_and_the_effective_size_are_shown():
    raked = raked_to_control()
    (step,) = raked.reweighting
    row = step.table.set_index(["variable", "level"]).loc["z", ""]
    assert row["before"] == pytest.approx(np.average(FRAME["z"], weights=FRAME["w"]))
    assert row["after"] == pytest.approx(row["target"]) == np.average(CONTROL["z"], weights=CONTROL["w"])
    assert step.effective_n_after == pytest.approx(raked.weights.sum() ** 2 / (raked.weights**2).sum())
    assert "Raked to national on group + z; effective size" in repr(raked)
    summary = regress(MODEL, raked).summary()
    assert "Raked to national on group + z" in summary
    assert "Also counted: the sampling of national; Taylor linearization" in summary


@pytest.mark.parametrize("align", [None, "old"])
def test_volunteers_with_no_weights_are_never_put_forward_and_are_told_to_rake(align):
    rng = np.random.default_rng(0)
    old = rng.binomial(1, 0.8, 4000)
    volunteers = Survey(pd.DataFrame({"old": old, "y": rng.binomial(1, 0.3 + 0.4 * old)}), name="volunteers")
    national = Survey(pd.DataFrame({"old": rng.binomial(1, 0.5, 3000), "w": 50.0}), "w", name="national")
    stand_in = {"y": {"predictor": "linear", "from": ["old"]}}
    fit = calibrate("y ~ 1", volunteers, national, stand_in, method="external", align=align)
    said = " ".join([str(fit), *(notice.message for notice in fit.warnings)])
    assert fit.reported is fit
    assert 'rake = { terms = "old", to = "national" }' in said
    assert not any(words in said for words in ("'align'", "align =", "own figure", "use volunteers alone"))
    assert align or "show no conflict" not in " ".join(said.split())
    declared = calibrate("y ~ 1", volunteers.rake("old", to=national), national, stand_in, method="external")
    assert declared.verdict()["estimate"].item() == pytest.approx(0.5, abs=0.02)
    assert not declared.warnings


def codes(raked):
    return [notice.code for notice in raked.design().notices]


def test_people_who_lack_a_variable_leave_and_a_control_that_loses_many_is_warned_of():
    def lacking(frame, every):
        return frame.assign(z=frame["z"].mask(frame.index % every == 0))

    raked = raked_to_control(lacking(FRAME, 10), lacking(CONTROL, 100))
    assert (raked.n, raked.flow[-1].reason, codes(raked)) == (540, "z is known", [])
    assert codes(raked_to_control(FRAME, lacking(CONTROL, 10))) == ["control_incomplete"]


def test_weights_that_rest_on_a_few_people_are_warned_of():
    rare = Survey(pd.DataFrame({"old": 1 * (np.arange(5000) < 100)}))
    assert codes(rare.rake(totals={"old": {0: 0.5, 1: 0.5}})) == ["poor_overlap"]
    assert codes(rare.rake(totals={"old": {0: 0.8, 1: 0.2}})) == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"terms": "group"}, "either a control survey"),
        ({"terms": "group", "to": CONTROL}, "must be a Survey"),
        ({"to": survey(CONTROL)}, "needs the terms"),
        ({"terms": "x", "to": survey(CONTROL)}, "has no variable 'x'"),
        ({"terms": "z", "to": survey(CONTROL.eval("z = z + 4"))}, "too poorly to be raked: its z runs from"),
        ({"terms": "z", "to": survey(CONTROL.eval("z = z + 1")), "distance": "greg"}, "a negative one"),
        ({"terms": "z", "to": survey(CONTROL.eval("z = z + 1.4")), "distance": "logit"}, "within the bounds"),
        ({"terms": "z", "to": survey(CONTROL.assign(psu=1))}, "The design of the control survey"),
        ({"terms": "band", "totals": {"group": GROUP}}, "but 'totals' gives group"),
        ({"terms": "group:band", "totals": {"group": GROUP, "band": BAND}}, "but 'totals' gives"),
        ({"totals": {"group": GROUP, "band": {"old": 1, "young": 2}}}, "do not describe one population"),
        ({"totals": {"group": {"a": 0.5, "b": 0.2, "c": 0.1}}}, "add up to 0.8"),
        ({"totals": {"group": {"a": 5, "b": 5}}}, "whose group is c"),
        ({"totals": {"group": GROUP | {"d": 5}}}, "Nobody in the sample has the group d"),
        ({"totals": {"group": GROUP | {"a": -1}}}, "cannot be negative"),
        ({"totals": {"z": 5}}, "the population's size"),
        ({"totals": {"group": GROUP, "z": 1e6}}, "has a mean of"),
        ({"totals": {"group:band": CELLS, "band": {"old": 8500, "young": 7000}}}, "contradict"),
    ],
)
def test_a_mistake_is_explained(options, message):
    with pytest.raises(WorkbenchError, match=message):
        survey(FRAME).rake(**options)


@pytest.mark.parametrize(("name", "mean", "total"), [("binomial", 0.3, 4650), ("z", -0.1, -1550)])
def test_a_mean_among_totals_is_refused(name, mean, total):
    with pytest.raises(WorkbenchError, match=f"(?s)looks like a mean or a share.*for that mean is {total},"):
        survey(FRAME).rake(totals={"group": GROUP, name: mean})
    raked = survey(FRAME).rake(totals={"group": GROUP, name: total})
    assert np.average(FRAME[name], weights=raked.weights) == pytest.approx(mean)


@pytest.mark.parametrize("engine", ["linearization", "jackknife"])
@pytest.mark.parametrize("imputed", [False, True])
def test_what_raking_fixes_has_an_interval_of_no_width(engine, imputed):
    other = FRAME.assign(copy=2, band=FRAME["band"].mask(FRAME.index < 30, "old"))
    sample = survey(pd.concat([FRAME.assign(copy=1), other]), imputation="copy") if imputed else survey(FRAME)
    raked = sample.rake(totals={"band": BAND, "z": 0})
    for statistic, known in {"mean": [7000 / 15500, 8500 / 15500, 0], "total": [7000, 8500, 0]}.items():
        table = describe(raked, ["band", "z"], statistic=statistic, variance=engine)
        np.testing.assert_allclose(table["estimate"], known, atol=1e-5)
        assert table["conf_low"].tolist() == table["estimate"].tolist() == table["conf_high"].tolist()
        assert (table["df"] == sample.df).all()
    assert describe(raked, "band")["reliable"].all()
    assert (describe(raked, "group").eval("conf_high - conf_low") > 0.01).all()
    limits = regress("z ~ 1", raked, variance=engine).tidy()[["conf_low", "conf_high"]]
    np.testing.assert_allclose(limits, 0, atol=1e-6)


def test_a_share_of_nobody_is_not_taken_to_be_fixed():
    table = describe(survey(FRAME).rake(totals={"band": BAND}), "band", by="band")
    assert (table["conf_high"] > table["conf_low"]).all()
