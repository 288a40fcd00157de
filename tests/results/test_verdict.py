"""One verdict for an analysis, and what a borrowed finding says that it rests on."""

import numpy as np
import pandas as pd
import pytest
from paper_pair import FORMULA, LEVELS, paper_pair
from synthetic import pair, people, survey

from workbench import Survey, calibrate, compare, regress
from workbench.errors import ModelError, WorkbenchWarning
from workbench.presentation.finding import find

MODEL = "gaussian ~ x + age * group"


def differing(by, seed=0):
    """A pair whose external sample has this much more slope in age."""
    internal, external = pair(seed)
    return internal, survey(external.frame.assign(gaussian=external.frame.gaussian + by * external.frame.age))


def codes(fit):
    return [notice.code for notice in fit.warnings]


@pytest.fixture(scope="module")
def in_conflict():
    return calibrate(MODEL, *differing(0.5), {"x": "z"})


def test_in_a_conflict_everything_comes_from_the_direct_fit(in_conflict):
    fit, alone = in_conflict, in_conflict.alone
    assert fit.reported is alone
    assert (fit.verdict().report == "alone").all()
    assert fit.verdict().gain.isna().all()
    assert fit.shift().shifted.all()
    np.testing.assert_array_equal(fit.verdict().estimate, alone.params)
    for result in (
        lambda each: each.margins("group"),
        lambda each: each.curve("x").table,
        lambda each: each.predict(),
        lambda each: each.contrast({"age": 1}).to_frame(),
        lambda each: pd.DataFrame([each.wald_test("group").pvalue]),
        lambda each: each.derive(lambda params, weights, rows: params["x"]),
        lambda each: each.replicate_weights().weights,
    ):
        with pytest.warns(WorkbenchWarning, match="estimates_shifted: These results are from internal alone"):
            pd.testing.assert_frame_equal(result(fit), result(alone))
    assert "Report internal's own figure" in find(fit).verdict
    assert not find(fit).rests_on


def test_what_must_rest_on_a_rejected_fit_says_so(in_conflict):
    for result in (lambda: in_conflict.tipping_point("x"), lambda: compare({"main": in_conflict})):
        with pytest.warns(WorkbenchWarning, match="its surveys are in conflict"):
            result()
    assert in_conflict.sensitivity("x", [0, 0.5]).gain.isna().tolist() == [True, False]


def test_a_finding_quotes_no_fit_whose_surveys_would_be_in_conflict():
    finding = find(calibrate(MODEL, *differing(0.6), {"x": "z"}, tolerance=0.4))
    assert finding.rests_on.endswith(
        "At 0.05, they would be in conflict. With no tolerance they are in conflict, so no tipping point is given."
    )


def test_an_effect_that_borrowing_hides_is_not_called_unclear_when_it_is_reported_as_clear():
    surveys = [survey(each.frame.assign(y=each.frame.gaussian - 0.29 * each.frame.age)) for each in pair(4)]
    surveys[0] = surveys[0].assign(y="y + 0.07 * age")
    fit = calibrate("y ~ age + x", *surveys, {"age": "age", "x": "z"}, tolerance=1)
    assert (fit.tipping_point("age"), fit.pvalues["age"] < 0.05) == (0, True)
    assert "with age is clear here, but not at a tolerance of 0, its tipping point." in find(fit).rests_on


def test_one_terms_shift_does_not_switch_that_term():
    fits = (calibrate(MODEL, *pair(seed), {"x": "z"}) for seed in range(30))
    fit = next(each for each in fits if each.shift().p_value.min() < 0.05 and each.conflict.p_value > 0.01)
    assert fit.reported is fit
    assert not fit.shift().shifted.any()
    np.testing.assert_array_equal(fit.verdict().estimate, fit.params)
    np.testing.assert_allclose(fit.verdict().gain, (fit.alone.bse / fit.bse) ** 2)


def test_the_verdict_does_not_depend_on_the_reference_level():
    one, other = (calibrate(MODEL, *differing(0.1), {"x": "z"}, levels={"group": list(o)}) for o in ("abc", "cba"))
    assert one.conflict.p_value == pytest.approx(other.conflict.p_value)
    assert one.conflict.p_value == one.diagnostics().comparisons["external"].p_value


def test_a_difference_that_is_tolerated_or_free_is_no_conflict(in_conflict):
    assert "samples_differ" in codes(in_conflict)
    for remedy in ({"tolerance": 0.3}, {"free": ["Intercept", "age", "group"]}):
        fit = calibrate(MODEL, *differing(0.5), {"x": "z"}, **remedy)
        assert not fit.conflict.found
        assert "samples_differ" not in codes(fit)


def test_the_p_value_is_adjusted_for_the_number_of_external_samples():
    internal, far = differing(0.5)
    fit = calibrate(MODEL, internal, {"near": pair(1)[1], "far": far}, {"x": "z"})
    assert fit.conflict.samples == ("far",)
    assert fit.conflict.p_value == 2 * fit.diagnostics().comparisons["far"].p_value


def test_a_conflict_in_one_subgroup_is_the_verdict_on_all():
    internal, external = pair()
    frame = external.frame
    external = survey(frame.assign(gaussian=frame.gaussian + frame.age * (frame.group == "a")))
    groups, direct = calibrate(MODEL, internal, external, {"x": "z"}, by="group"), regress(MODEL, internal, by="group")
    assert [each.verdict().report.unique().tolist() for each in groups.values()] == [["alone"]] * 3
    assert ["samples_differ" in codes(each) for each in groups.values()] == [True, False, False]
    pd.testing.assert_frame_equal(groups.tests(), direct.tests())
    pd.testing.assert_frame_equal(groups.reported.tidy(), direct.tidy())


def test_the_verdict_counts_every_imputed_copy_in_any_order():
    internal, external = differing(0.1)
    rng, frame = np.random.default_rng(0), internal.frame
    copies = [frame.assign(age=frame.age + rng.normal(0, 0.3, len(frame))) for _ in range(3)]

    def p_value(order):
        stacked = pd.concat([copies[each].assign(copy=n) for n, each in enumerate(order)], ignore_index=True)
        return calibrate(MODEL, survey(stacked, imputation="copy"), external, {"x": "z"}).conflict.p_value

    assert p_value([0, 1, 2]) == pytest.approx(p_value([2, 0, 1]))
    assert p_value([0, 0]) == pytest.approx(calibrate(MODEL, survey(copies[0]), external, {"x": "z"}).conflict.p_value)


@pytest.mark.parametrize("seed", range(6))
def test_fits_that_raking_makes_equal_have_nothing_to_test(seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=500)
    small = Survey(pd.DataFrame({"x": x, "y": x + rng.normal(size=500), "w": 10.0}), weights="w")
    large = Survey(pd.DataFrame({"x": rng.normal(size=2000), "w": 1.0}), weights="w")
    fit = calibrate("y ~ 1", small, large, {"y": {"predictor": "linear", "from": ["x"]}}, align="x")
    assert fit.conflict.p_value == 1
    assert "samples_differ" not in codes(fit)


@pytest.mark.parametrize(
    ("formula", "family", "free", "line"),
    [
        ("gaussian ~ x + group", "gaussian", ["group"], '["Intercept", "group"]'),
        ("ordinal ~ x + group", "ordinal", ["x"], '["Intercept", "x"]'),
        (MODEL, "gaussian", ["Intercept", "group"], '["age", "Intercept", "group"]'),
        (MODEL, "gaussian", ["Intercept", "group", "age"], None),
        (MODEL, "gaussian", ["Intercept", "age:group"], None),
        ("Surv(time, event) ~ x + group", "cox", ["group"], None),
    ],
)
def test_a_free_term_that_still_borrows_its_reference_level_warns(formula, family, free, line):
    fit = calibrate(formula, *pair(), {"x": "z"}, family, free=free)
    messages = [notice.message for notice in fit.warnings if notice.code == "partly_free"]
    assert [each.rpartition("Write free = ")[2] for each in messages] == ([f"{line}."] if line else [])


def weak(**options):
    """An effect that is clear with borrowing, and not in the internal sample alone."""
    internal, external = (survey(each.frame.assign(y=each.frame.gaussian - 0.23 * each.frame.age)) for each in pair(1))
    return calibrate("y ~ age + x", internal, external, {"x": "z"}, **options)


@pytest.mark.parametrize("options", [{}, {"method": "external"}, {"method": "adaptive", "variance": "jackknife"}])
def test_at_the_tipping_point_the_interval_just_reaches_no_effect(options):
    point = weak(**options).tipping_point("age")
    assert 0 < point < np.inf
    assert weak(tolerance=point, **options).pvalues["age"] == pytest.approx(0.05, abs=1e-4)
    assert weak(tolerance=0.9 * point, **options).pvalues["age"] < 0.05
    assert weak(tolerance=0.3, diagnose=False, **options).tipping_point("age") == pytest.approx(point)


def test_an_effect_that_is_never_clear_tips_at_once_and_one_that_is_clear_alone_never_does():
    fit = calibrate("gaussian ~ x + span", *pair(), {"x": "z"})
    assert (fit.tipping_point("span"), fit.tipping_point("x")) == (0, np.inf)
    assert 0 < calibrate("gaussian ~ x", *pair(), {"x": "z"}, method="external").tipping_point("x") < np.inf


def test_each_row_of_the_sensitivity_is_the_fit_with_that_tolerance():
    table = weak().sensitivity("age")
    assert list(table) == ["tolerance", "estimate", "std_error", "conf_low", "conf_high", "gain"]
    for row in table.iloc[[0, 3]].itertuples():
        expected = weak(tolerance=row.tolerance).verdict().loc["age", ["estimate", "conf_low", "conf_high", "gain"]]
        assert [row.estimate, row.conf_low, row.conf_high, row.gain] == pytest.approx(expected.tolist())
    assert table.gain.iloc[0] > 2
    assert table.gain.iloc[-1] == pytest.approx(1, abs=0.1)
    (line, *_) = table.plot().axes[0].lines
    np.testing.assert_allclose(line.get_ydata(), table.estimate)


def test_a_direct_fit_and_a_subsample_of_its_own_survey_need_no_tolerance():
    whole = survey(people(4, 1500))
    nested = calibrate("gaussian ~ x", whole.where("span < 2"), whole, {"x": "z"})
    for fit in (nested, nested.alone):
        assert not find(fit).rests_on
        with pytest.raises(ModelError, match="no other survey"):
            fit.tipping_point("x")


def test_the_papers_finding_says_what_it_rests_on(real_data):
    options = {"levels": LEVELS, "free": ["Intercept", "activity"]}
    fit = calibrate(FORMULA, *paper_pair(real_data), {"total_fat": "bmi_self"}, "binomial", **options)
    row = fit.sensitivity("total_fat", [0.05]).iloc[0]
    assert np.exp(5000 * row[["estimate", "conf_low", "conf_high"]]).round(3).tolist() == [1.076, 0.993, 1.165]
    assert find(fit).rests_on.endswith(
        "a gain of 2.5. The association is clear up to a tolerance of 0.036, its tipping point."
    )


def test_under_any_tolerance_a_subgroup_has_the_verdict_of_its_whole_analysis():
    internal, external = pair()
    rows = external.frame
    external = survey(rows.assign(gaussian=rows.gaussian + 0.8 * rows.age * (rows.group == "a")))

    def subgroups(tolerance):
        return calibrate("gaussian ~ x + age", internal, external, {"x": "z"}, by="group", tolerance=tolerance)

    lenient, verdict = subgroups(1), subgroups(0.05)["b"].conflict
    assert verdict.found and not lenient["b"].conflict.found
    for fit in lenient.values():
        assert fit.under_tolerances.conflict_at(0.05).p_value == pytest.approx(verdict.p_value)
        assert fit.sensitivity("x", [0.05, 1]).gain.isna().tolist() == [True, False]
    assert "At 0.05, they would be in conflict." in find(lenient["b"]).rests_on


@pytest.mark.parametrize("options", [{"tolerance": 0.5}, {"diagnose": False}])
def test_a_tipping_point_warns_if_the_surveys_would_be_in_conflict_with_no_tolerance(options):
    fit = calibrate(MODEL, *differing(0.5), {"x": "z"}, **options)
    assert fit.reported is fit
    with pytest.warns(WorkbenchWarning, match="With no tolerance, internal and external are in conflict"):
        fit.tipping_point("x")
