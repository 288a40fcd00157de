from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit
from synthetic import FAMILIES, outcome, pair, people, survey

from workbench import Survey, calibrate, compare, regress, summarize
from workbench.errors import CalibrationError, DataError, ModelError, RecipeError, WorkbenchError

METHODS, DISTANCES = ["pooled", "external", "adaptive"], ["greg", "raking", "logit"]
FORMULA = "binomial ~ age + group + x"


def codes(fit):
    return {notice.code for notice in fit.warnings}


@given(st.integers(0, 50), st.sampled_from(FAMILIES), st.sampled_from(METHODS), st.integers(-6, 6), st.integers(-6, 6))
@settings(max_examples=20)
def test_results_depend_on_neither_scale_nor_row_order(seed, family, method, x_power, w_power):
    def fit(change):
        samples = (survey(change(sample.frame.assign(x=sample.frame.get("x", 0.0)))) for sample in pair(seed))
        return calibrate(f"{outcome(family)} ~ group + x", *samples, {"x": "z"}, family, method, diagnose=False)

    plain = fit(lambda f: f)
    moved = fit(
        lambda f: f.assign(x=f.x * 10.0**x_power, z=f.z * 1e4, w=f.w * 10.0**w_power).sample(frac=1, random_state=0)
    )
    scale = np.where(plain.params.index == "x", 10.0**x_power, 1)
    np.testing.assert_allclose(
        [moved.params * scale, moved.bse * scale], [plain.params, plain.bse], rtol=1e-7, atol=1e-10
    )


@given(st.integers(0, 50), st.sampled_from(["greg", "raking", {"name": "logit", "bounds": [0.1, 5]}]))
@settings(max_examples=15)
def test_final_weights_meet_the_zero_target(seed, distance):
    small, large = pair(seed)
    fit = calibrate("binomial ~ x", small, large, {"x": "z"}, "binomial", "external", distance, diagnose=False)
    x = np.column_stack([np.ones(600), small.frame.z])
    scores = (small.frame.binomial - expit(x @ regress("binomial ~ z", large, "binomial").params)).to_numpy()[
        :, None
    ] * x
    assert np.abs(fit.weights @ scores / fit.weights.sum()).max() < 1e-9
    np.testing.assert_array_equal(fit.base_weights, small.frame.w)


@pytest.mark.parametrize("engine", ["linearization", "jackknife"])
def test_with_a_perfect_stand_in_all_the_variance_is_the_external_samples(engine):
    small, large = survey(people(1)), survey(people(2, 2400, 20))
    fit = calibrate(FORMULA, small, large, {"x": "x"}, "binomial", "external", variance=engine)
    theirs = regress(FORMULA, large, "binomial", variance=engine)
    np.testing.assert_allclose(fit.params, theirs.params, rtol=1e-8)
    assert np.abs(fit.uncertainty.parts["internal"].matrix).max() < 1e-14
    np.testing.assert_allclose(fit.bse, theirs.bse, rtol=1e-6 if engine == "jackknife" else 0.1)


@pytest.mark.parametrize(("family", "method"), list(product(FAMILIES, METHODS)))
def test_each_samples_part_is_alike_by_linearization_and_the_jackknife(family, method):
    samples = survey(people(1, 4000, 20)), survey(people(2, 6000, 20))
    fits = [
        calibrate(f"{outcome(family)} ~ age + x", *samples, {"x": "z"}, family, method, variance=v, diagnose=False)
        for v in ("linearization", "jackknife")
    ]
    for name in ("internal", "external"):
        place = fits[0].terms.index("x")
        linear, jack = (fit.uncertainty.parts[name].matrix[place, place] for fit in fits)
        assert linear == pytest.approx(jack, rel=0.25)


def test_a_jackknife_replicate_is_a_whole_recalibration():
    small, large = (f.assign(stratum=0, psu=f.index % 5 + 1) for f in (people(1), people(2, 2400)))

    def fit(frames, **options):
        return calibrate(
            FORMULA,
            *map(survey, frames),
            {"x": "z"},
            "binomial",
            distance="raking",
            shares=[1, 4],
            diagnose=False,
            **options,
        )

    full = fit([small, large], variance="jackknife")
    for index, name in enumerate(("internal", "external")):
        changes = []
        for psu in range(1, 6):
            frames = [small, large]
            frames[index] = frames[index].assign(w=lambda f, psu=psu: f.w * (f.psu != psu) * 5 / 4)
            changes.append(fit(frames).params - full.params)
        np.testing.assert_allclose(
            np.diag(full.uncertainty.parts[name].matrix), 0.8 * np.sum(np.square(changes), axis=0), rtol=1e-6
        )


@pytest.mark.parametrize(("family", "method"), list(product(FAMILIES, METHODS)))
def test_every_combination_works(family, method):
    """The stand-in is made before the distance and the engine see it, so each predictor takes them in turn."""
    predictors = [
        "z",
        None,
        {"predictor": "linear", "from": ["z"]},
        {"predictor": "random_forest", "from": ["z"], "trees": 2, "folds": 2},
    ]
    engines = ["linearization", "jackknife", {"name": "bootstrap", "replicates": 20}, "replicate_weights"]
    rng = np.random.default_rng(0)
    frames = [
        f.assign(**{f"r{i}": f.w * rng.choice([0.5, 1.5], len(f)) for i in range(12)})
        for f in (people(1), people(2, 1500))
    ]
    samples = [survey(frame, replicates={"columns": "r*", "type": "sdr"}) for frame in frames]
    for index, (distance, engine) in enumerate(product(DISTANCES, engines)):
        surrogate = predictors[(index + index // 4 + METHODS.index(method)) % 4]
        fit = calibrate(
            f"{outcome(family)} ~ age + x", *samples, {"x": surrogate}, family, method, distance, engine, diagnose=False
        )
        assert 0.01 < fit.bse["x"] < 0.2
        assert abs(fit.params["x"] - (0.37 if family == "probit" else 0.6)) < 0.3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variance": "replicate_weights"}, "needs replicate weights"),
        ({"variance": {"nhanes": "jackknife"}}, "no sample"),
        ({"method": "external", "shares": [1, 2]}, "means nothing"),
        ({"ties": "efron"}, "means nothing"),
        ({"family": "cox"}, "Surv"),
        ({"distance": {"name": "raking", "bounds": [0.5, 2]}}, "unknown key 'bounds'"),
        ({"distance": {"name": "logit", "bounds": [1.5, 2]}}, "lower bound"),
        ({"surrogates": {"x": {"from": ["z"], "trees": 5}}}, "unknown key 'trees'"),
        ({"surrogates": {"x": {"from": ["z"], "folds": 3}}}, "means nothing"),
        ({"surrogates": {"x": "z", "binomial": None}}, "exactly one stand-in"),
    ],
)
def test_what_cannot_work_is_refused_with_the_reason(options, message):
    with pytest.raises(WorkbenchError, match=message):
        calibrate(FORMULA, *pair(), **{"surrogates": {"x": "z"}, "family": "binomial"} | options)


def test_bounds_that_cannot_be_met_are_an_error():
    with pytest.raises(CalibrationError, match=r"(?s)cannot be met.*Widen the bounds"):
        calibrate(FORMULA, *pair(), {"x": "z"}, "binomial", distance={"name": "logit", "bounds": [0.99, 1.01]})


@pytest.mark.parametrize("family", ["binomial", "poisson", "cox"])
def test_a_category_with_no_events_is_named(family):
    frame = people(1)
    frame.loc[frame.group == "c", ["binomial", "poisson", "event"]] = 0
    with pytest.raises(ModelError, match=r"Separation in group\[T.c\]:"):
        regress(f"{outcome(family)} ~ group + x", survey(frame), family)


def test_collinear_terms_are_named_and_nearly_collinear_ones_are_fitted():
    sample = survey(people(1)).assign(both="age - 2 * x", year="2003 + age")
    with pytest.raises(ModelError, match="both is collinear with age, x"):
        regress("gaussian ~ age + x + both", sample)
    raw, centred = (regress(f"gaussian ~ {name} + I({name}**2)", sample) for name in ("year", "age"))
    assert (raw.params.iloc[-1], raw.bse.iloc[-1]) == pytest.approx(
        (centred.params.iloc[-1], centred.bse.iloc[-1]), rel=1e-6
    )


def test_a_level_is_never_taken_for_the_reference():
    small, large = people(1), people(2, 2400)
    with pytest.raises(DataError, match="nobody has in internal: d"):
        calibrate(
            FORMULA,
            survey(small),
            survey(large.assign(group=large.group.mask(large.age > 2, "d"))),
            {"x": "z"},
            "binomial",
        )
    with pytest.raises(DataError, match="not among its levels: c"):
        regress(FORMULA, survey(small), "binomial", levels={"group": ["a", "b"]})
    gaps = regress(FORMULA, survey(small.assign(group=small.group.mask(small.age > 1))), "binomial")
    pd.testing.assert_frame_equal(gaps.tidy(), regress(FORMULA, survey(small).where("age <= 1"), "binomial").tidy())


@pytest.mark.parametrize("weights", ["w / 1000", "w * 2", None])
def test_weights_on_another_scale_or_none_are_brought_to_the_internal_total(weights):
    small, large = people(1), people(2, 2400, 20)
    own = large.w if weights else 1 + 0 * large.w
    found, expected = (
        calibrate(FORMULA, survey(small), external, {"x": "z"}, "binomial")
        for external in (survey(large, weights=weights), survey(large.assign(w=own * small.w.sum() / own.sum())))
    )
    assert codes(found) - codes(expected) >= {"weight_totals_differ"}
    pd.testing.assert_frame_equal(found.tidy(), expected.tidy())
    assert found.shares == pytest.approx({"internal": 0.2, "external": 0.8})


def test_the_shares_that_are_printed_are_those_in_effect():
    """With a perfect stand-in, a pooled mean is the samples' means averaged by their shares in effect."""
    frames = people(1), people(2, 2400, 20).assign(w=lambda frame: 1.3 * frame.w)
    samples = [survey(each.assign(copy=each.gaussian)) for each in frames]
    fit = calibrate("gaussian ~ 1", *samples, {"gaussian": "copy"})
    means = [np.average(each.gaussian, weights=each.w) for each in frames]
    assert fit.params.item() == pytest.approx(np.dot(list(fit.shares.values()), means))


def test_negative_weights_are_kept_or_clipped_with_a_warning():
    small, large = people(1), people(2, 2400, 20)
    samples = survey(small), survey(large.assign(gaussian=large.gaussian + 0.5))
    kept, clipped = (
        calibrate("gaussian ~ x", *samples, {"x": "z"}, negative_weights=rule) for rule in ("keep", "clip")
    )
    assert kept.weights.min() < 0
    np.testing.assert_allclose(clipped.weights, kept.weights.clip(lower=0))
    assert codes(kept) >= {"negative_weights", "samples_differ"}
    x = np.column_stack([np.ones(600), small.x])
    np.testing.assert_allclose(
        kept.params, np.linalg.solve(x.T * kept.weights.to_numpy() @ x, x.T @ (kept.weights * small.gaussian))
    )


def test_a_clean_analysis_raises_no_warning_and_planted_faults_raise_theirs():
    small, large = pair()
    assert codes(calibrate(FORMULA, small, large, {"x": "z"}, "binomial")) == set()
    assert "weak_predictor" in codes(calibrate(FORMULA, small, large, {"x": "span"}, "binomial"))
    assert "efficiency_loss" in codes(
        calibrate("gaussian ~ x", small, survey(people(4, 100, 4)), {"x": "z"}, method="external")
    )
    assert "few_events" in codes(regress(FORMULA, survey(people(1, 80, 3)), "binomial"))


def test_results_are_immutable_and_their_tests_agree():
    fit = calibrate(FORMULA, *pair(), {"x": "z"}, "binomial")
    table = fit.tidy().set_index("term")
    params = fit.params
    params["x"] = 0
    assert fit.params["x"] == table.estimate["x"] != 0
    assert fit.wald_test("x").pvalue == pytest.approx(table.p_value["x"])
    other = calibrate(FORMULA, *pair(), {"x": "z"}, "binomial", levels={"group": ["b", "a", "c"]})
    np.testing.assert_allclose(
        fit.contrast({"group[T.c]": 1, "group[T.b]": -1}), other.tidy().set_index("term").loc["group[T.c]"], rtol=1e-6
    )
    assert fit.wald_test("group").df_num == 2
    assert compare({"alone": fit.alone, "both": fit}).relative_variance.iloc[-1] == pytest.approx(
        fit.diagnostics().gain.relative_variance["x"]
    )
    marked = regress("gaussian ~ group", Survey(people(1).replace({"c": "z<script>"})))
    assert "z&lt;script&gt;" in marked._repr_html_()


def test_several_external_samples_are_pooled_or_averaged_but_not_both_external():
    small, large = pair()
    third = survey(people(9, 1200, 12))
    for method in ("pooled", "adaptive"):
        fit = calibrate(FORMULA, small, {"large": large, "third": third}, {"x": "z"}, "binomial", method)
        assert fit.shares["large"] > fit.shares["third"] > fit.shares["internal"]
    with pytest.raises(ModelError, match="one external"):
        calibrate(FORMULA, small, [large, third], {"x": "z"}, "binomial", "external")
    with pytest.raises(RecipeError, match="one positive number for each"):
        calibrate(FORMULA, small, [large, third], {"x": "z"}, "binomial", shares=[1, 2])


@pytest.mark.parametrize(
    ("total", "spread"), [(0.66, 1), (0.67, 1), (1, 1), (1.17, 1), (1.49, 1), (1.51, 1), (1, 0.8), (1, 1.2), (1, 4)]
)
def test_the_pooled_variance_is_the_jackknifes_whatever_the_weight_totals_and_spreads(total, spread):
    large = people(2, 9000, 40)
    large = large.assign(w=large.w * total, span=2 + spread * (large.span - 2))
    samples = survey(people(1, 3000, 40)), survey(large)
    default, jackknife = (
        calibrate("gaussian ~ span + x", *samples, {"x": "z"}, variance=engine, diagnose=False)
        for engine in (None, "jackknife")
    )
    np.testing.assert_allclose(default.bse, jackknife.bse, rtol=0.03)


@pytest.mark.parametrize(("ratio", "warns"), [(0.1, False), (0.7, True), (1, False), (1.4, True), (2, False)])
def test_the_papers_approximation_is_near_the_exact_variance_or_warns(ratio, warns):
    samples = survey(people(1)), survey(people(2, 2400), weights=f"w * {ratio}")
    paper, exact = (
        calibrate("gaussian ~ x", *samples, {"x": "z"}, variance={"name": "linearization", "pooled_information": each})
        for each in (False, True)
    )
    assert ("pooled_variance_approximate" in codes(paper)) == warns
    assert np.allclose(paper.bse, exact.bse, rtol=0.1) != warns
    assert ("approximation" in paper.uncertainty.parts["internal"].description) == (2 / 3 < ratio < 1.5)


def test_a_census_takes_the_whole_adaptive_share():
    census = Survey(people(2, 2400).assign(everyone=2400), "w", fpc="everyone")
    fit = calibrate("gaussian ~ x", survey(people(1)), census, {"x": "z"}, method="adaptive")
    assert fit.shares == {"internal": 0, "external": 1}


def test_a_summary_with_the_other_event_or_another_offset_is_refused():
    internal, external = (each.assign(state="if_else(binomial, 'ill', 'well')") for each in pair())
    summary = summarize("state ~ x", external, {"x": "z"}, "binomial", levels={"state": ["ill", "well"]})
    with pytest.raises(DataError, match="state's reference level"):
        calibrate("state ~ x", internal, summary, {"x": "z"}, "binomial", "external", levels={"state": ["well", "ill"]})
    summary = summarize("poisson ~ x", external, {"x": "z"}, "poisson")
    with pytest.raises(DataError, match="offset none"):
        calibrate("poisson ~ x + offset(log(span))", internal, summary, {"x": "z"}, "poisson", "external")


@pytest.mark.parametrize("size", [600, 1500])
def test_a_sample_with_no_share_adds_no_variance(size):
    census = survey(people(2, 2400).assign(everyone=1), fpc="everyone")
    alone, beside = (
        calibrate(FORMULA, survey(people(1)), external, {"x": "z"}, "binomial", "adaptive")
        for external in ([census], [census, survey(people(3, size))])
    )
    np.testing.assert_allclose(beside.bse, alone.bse, rtol=1e-12)
