"""Free terms, alignment, a missing stand-in that is kept, and the shift."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from paper_pair import FORMULA, LEVELS, paper_pair
from scipy import stats
from synthetic import FAMILIES, outcome, pair, people, survey

from workbench import Survey, calibrate, regress, summarize
from workbench.errors import CalibrationError, ModelError, RecipeError

METHODS = ["pooled", "external", "adaptive"]
EVERYTHING = ["Intercept", "x", "age", "group"]
seeds, methods, families = st.integers(0, 50), st.sampled_from(METHODS), st.sampled_from(FAMILIES)
few = settings(max_examples=15)


def fit(family, internal, external, **options):
    formula = f"{outcome(family)} ~ x + age + group"
    return calibrate(formula, internal, external, {"x": "z"}, family, **{"diagnose": False} | options)


def assert_same(one, other, tolerance=1e-7):
    assert np.abs((one.params - other.params) / other.bse).max() < tolerance
    np.testing.assert_allclose(one.bse, other.bse, rtol=tolerance)


def message(fitted, code):
    (found,) = [notice.message for notice in fitted.warnings if notice.code == code]
    return found


@pytest.fixture(scope="module")
def paper(real_data):
    pair = paper_pair(real_data)
    return lambda **options: calibrate(FORMULA, *pair, {"total_fat": "bmi_self"}, "binomial", levels=LEVELS, **options)


def test_the_remedies_give_the_values_of_a_separate_implementation(real_data, paper):
    groups = pd.read_csv(real_data / "paper/expected_differences.csv").fillna("").groupby(["method", "free", "align"])
    assert len(groups) == 4
    for (method, free, align), rows in groups:
        found = paper(method=method, free=free.split(), align=align)
        assert np.abs((found.params.to_numpy() - rows.estimate) / rows.std_error).max() < 1e-6
        np.testing.assert_allclose(found.bse, rows.std_error, rtol=1e-6)


@pytest.mark.parametrize("remedy", [{"free": ["Intercept", "activity"]}, {"align": "age + sex + race + smoking"}])
def test_linearization_is_near_the_jackknife_on_the_papers_pair(paper, remedy):
    linearized, jackknifed = (paper(variance={"internal": each}, **remedy) for each in ("linearization", "jackknife"))
    np.testing.assert_allclose(linearized.bse, jackknifed.bse, rtol=0.1)


@few
@given(seeds, methods, families)
def test_freeing_nothing_is_the_plain_method(seed, method, family):
    internal, external = pair(seed)
    # The samples have `span` and the model does not.
    assert_same(*(fit(family, internal, external, method=method, free=free) for free in (["span"], None)))


@few
@given(seeds, methods, families, st.sampled_from(["linearization", "jackknife"]))
def test_freeing_everything_is_the_direct_fit(seed, method, family, engine):
    internal, external = pair(seed)
    freed = fit(family, internal, external, method=method, free=EVERYTHING, variance=engine)
    assert_same(freed, regress(f"{outcome(family)} ~ x + age + group", internal, family, variance=engine), 1e-6)
    assert (freed.shift()["p_value"] == 1).all()


@few
@given(seeds, methods, families, st.floats(-5, 5), st.floats(0.2, 5))
def test_a_free_variable_can_be_on_any_scale_in_the_external_sample(seed, method, family, origin, unit):
    internal, external = pair(seed)
    rescaled = external.assign(age=origin + unit * external.frame["age"])
    assert_same(
        *(fit(family, internal, each, method=method, free=["Intercept", "age"]) for each in (external, rescaled))
    )


@pytest.mark.parametrize("method", ["external", "adaptive"])
def test_a_summary_gives_what_its_rows_give(method):
    internal, external = pair()
    summary = summarize("binomial ~ x + age + group", external, {"x": "z"}, "binomial")
    fits = [fit("binomial", internal, each, method=method, free=["Intercept", "group"]) for each in (summary, external)]
    assert_same(*fits)
    assert fits[0].free == {"external": ["Intercept", "group[T.b]", "group[T.c]"]}


@pytest.mark.parametrize("method", ["pooled", "adaptive"])
def test_terms_can_be_free_in_one_external_sample_of_several(method):
    (internal, first), second = pair(), survey(people(9, 1500, 12))
    options = {"method": method, "free": {"second": ["Intercept", "x"]}}
    plain = fit("binomial", internal, {"first": first, "second": second}, **options)
    assert_same(fit("binomial", internal, {"first": first, "second": second.assign(z="3 * z + 1")}, **options), plain)
    moved = fit("binomial", internal, {"first": first.assign(z="3 * z + 1"), "second": second}, **options)
    assert abs(moved.params["x"] - plain.params["x"]) > plain.bse["x"]


@pytest.mark.parametrize(
    ("family", "method", "options"),
    [
        ("binomial", "pooled", {"free": ["Intercept", "age"]}),
        ("ordinal", "adaptive", {"free": ["Intercept"]}),
        ("cox", "external", {"free": ["group"], "align": "age + group"}),
        ("gaussian", "pooled", {"align": "age + span", "missing_stand_in": "keep"}),
        ("cox", "adaptive", {"align": "age", "missing_stand_in": "keep"}),
    ],
)
def test_linearization_is_the_limit_of_replicates(family, method, options):
    """Fay's replicates with a coefficient near 1 differentiate the whole estimation numerically."""
    samples = []
    for seed, n in ((1, 1500), (2, 4000)):
        frame, rng = people(seed, n), np.random.default_rng(seed)
        frame.loc[rng.random(n) < 0.15, "z"] = np.nan
        steps = {f"r{index}": frame["w"] * (1 + 1e-4 * rng.normal(size=n)) for index in range(8)}
        replicates = {"columns": list(steps), "type": "other", "scale": 1e7}
        samples.append(Survey(frame.assign(**steps), "w", replicates=replicates))
    fits = [fit(family, *samples, method=method, variance=engine, **options) for engine in ("linearization", None)]
    assert "inearization" not in fits[1].uncertainty.parts["internal"].description
    np.testing.assert_allclose(fits[0].bse, fits[1].bse, rtol=0.03)
    np.testing.assert_allclose(*(each.shift()["std_error"] for each in fits), rtol=0.1)


def test_an_aligned_mean_is_the_post_stratified_one():
    internal, external = people(1), people(2, 3000)
    external = external[(external["group"] != "a") | (np.arange(3000) % 3 == 0)]
    found = calibrate(
        "gaussian ~ 1", survey(internal), Survey(external), {"gaussian": "gaussian"}, method="external", align="group"
    )
    shares = internal.groupby("group")["w"].sum() / internal["w"].sum()
    assert found.params["Intercept"] == pytest.approx(shares @ external.groupby("group")["gaussian"].mean())
    aligned = found.diagnostics().alignment["external"]
    groups = aligned.balance.set_index(["variable", "level"]).loc["group"]
    np.testing.assert_allclose(groups["before"], external["group"].value_counts(normalize=True).sort_index())
    np.testing.assert_allclose(groups["after"], shares)
    weights = external["group"].map(shares / external["group"].value_counts())
    assert aligned.effective_n_after == pytest.approx(weights.sum() ** 2 / (weights**2).sum())
    assert not {"weight_totals_differ", "samples_differ"} & {notice.code for notice in found.warnings}


@pytest.mark.parametrize(
    ("narrowed", "align", "words"),
    [
        ("age > 0", "age + group", "its age runs from"),
        ("age < 1 or group != 'b'", "I(age > 1) * group", "nobody who differs"),
    ],
)
def test_poor_overlap_is_an_error_that_names_the_terms(narrowed, align, words):
    internal, external = pair()
    with pytest.raises(CalibrationError, match=f"overlaps the internal sample too poorly.*{words}"):
        fit("binomial", internal, external.where(narrowed), align=align)


def test_raking_that_leaves_few_people_is_refused():
    internal, external = pair()
    few_men = external.assign(man=np.arange(2400) < 12)
    with pytest.raises(CalibrationError, match=r"man \(mean 0.\d+ against its 0.00\d+\) leaves an effective size"):
        fit("binomial", internal.assign(man=np.arange(600) < 300), few_men, align="man + age")


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"free": ["agee"]}, RecipeError, "Did you mean 'age'"),
        ({"free": "age + group"}, RecipeError, "a list of names"),
        ({"free": {"nhis": ["age"]}}, RecipeError, "not among the external samples"),
        ({"align": "x"}, ModelError, "costly"),
        ({"align": "binomial ~ age"}, RecipeError, "no outcome"),
        ({"missing_stand_in": "kep"}, RecipeError, "keep"),
    ],
)
def test_mistaken_options_are_explained(options, error, words):
    with pytest.raises(error, match=words):
        fit("binomial", *pair(), **options)


def test_a_name_that_frees_nothing_is_said_to():
    assert "span, since it is not in the model" in message(fit("binomial", *pair(), free="span"), "free_unused")
    assert "free Intercept" in message(fit("binomial", *pair(), free="binomial"), "free_unused")


@pytest.mark.parametrize("stand_in", ["z", {"predictor": "linear", "from": ["z", "age"]}])
def test_a_row_with_no_stand_in_keeps_its_own_weight(stand_in):
    frame, external = people(1), pair()[1]
    lacks = np.arange(600) % 5 == 0
    internal = survey(frame.assign(z=frame["z"].mask(lacks)))
    kept, dropped = (
        calibrate("binomial ~ x + group", internal, external, {"x": stand_in}, "binomial", missing_stand_in=choice)
        for choice in ("keep", "drop")
    )
    np.testing.assert_array_equal(kept.weights[lacks], frame["w"][lacks])
    np.testing.assert_allclose(kept.weights[~lacks], dropped.weights)
    assert_same(kept.alone, regress("binomial ~ x + group", internal, "binomial"))
    assert 'missing_stand_in = "keep"' in message(dropped, "many_unknown")
    assert not kept.warnings


def test_the_shift_is_the_calibrated_estimate_less_the_direct_one():
    """With the outcome as its own stand-in, `external` gives the external mean, so the test is that of two means."""
    samples = pair()
    found = calibrate("gaussian ~ 1", *samples, {"gaussian": "gaussian"}, method="external")
    ours, theirs = (regress("gaussian ~ 1", each) for each in samples)
    shift = found.shift().loc["Intercept"]
    assert shift["estimate"] == pytest.approx((theirs.params - ours.params).item())
    assert shift["std_error"] == pytest.approx(np.hypot(ours.bse, theirs.bse).item(), rel=0.02)
    assert shift["detectable"] == pytest.approx(shift["std_error"] * stats.t.ppf([0.975, 0.8], shift["df"]).sum())


def test_a_conflict_claims_no_gain_and_the_warning_gives_the_remedy():
    internal, external = pair()
    distorted = external.assign(age="-age")
    found = fit("gaussian", internal, distorted, diagnose=True)
    verdict = found.verdict().loc["age"]
    assert (verdict["report"], verdict["estimate"]) == ("alone", found.alone.params["age"])
    assert np.isnan(verdict["gain"])
    assert "Report internal alone" in " ".join(found.summary().split())
    assert 'free = ["Intercept", "age"]' in message(found, "samples_differ")
    mended = fit("gaussian", internal, distorted, diagnose=True, free=["Intercept", "age"])
    assert not mended.warnings
    assert mended.verdict()["gain"]["x"] > 1.5


def test_a_prevalence_that_is_measured_differently_cannot_be_borrowed():
    internal, external = pair()
    found = calibrate("gaussian ~ 1", internal, external.assign(gaussian="gaussian - 1"), {"gaussian": "gaussian"})
    words = message(found, "samples_differ")
    assert "nothing here can be borrowed" in words
    assert f"own figure, {found.alone.params['Intercept']:.3g}" in words


def test_losing_a_few_people_to_borrowing_is_a_warning():
    frame = people(1)
    found = fit("binomial", survey(frame.assign(z=frame["z"].mask(np.arange(600) < 20))), pair()[1])
    assert "leaves out 20 of 600" in message(found, "stand_in_missing")


def test_keeping_rows_whose_outcome_differs_is_a_warning_unless_the_intercept_is_free():
    frame = people(1)
    internal = survey(frame.assign(z=frame["z"].mask((frame["binomial"] == 1) & (np.arange(600) % 3 == 0))))
    plain, freed = (
        fit("binomial", internal, pair()[1], missing_stand_in="keep", free=each) for each in ([], ["Intercept"])
    )
    assert "against 0% of external, and their mean outcome is 1" in message(plain, "stand_in_missing")
    assert not freed.warnings
