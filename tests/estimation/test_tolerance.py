"""The tolerance: borrowing less, and counting the tolerated difference in every interval."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from paper_pair import FORMULA, LEVELS, paper_pair
from synthetic import FAMILIES, outcome, pair, people, survey

from workbench import calibrate, regress, summarize
from workbench.errors import RecipeError
from workbench.estimation.tolerance import PART
from workbench.models.glm import GLMFamily

seeds, families = st.integers(0, 50), st.sampled_from(FAMILIES)
methods = st.sampled_from(["pooled", "external", "adaptive"])
remedies = st.sampled_from([{}, {"free": ["Intercept", "age"]}, {"align": "age + group"}])
few = settings(max_examples=15)


def formula(family):
    return f"{outcome(family)} ~ x + age + group"


def fit(family, internal, external, **options):
    return calibrate(formula(family), internal, external, {"x": "z"}, family, **{"diagnose": False} | options)


def assert_same(one, other, tolerance=1e-6):
    assert np.abs((one.params - other.params) / other.bse).max() < tolerance
    np.testing.assert_allclose(one.bse, other.bse, rtol=tolerance)
    np.testing.assert_allclose(one.df, other.df, rtol=100 * tolerance)


def test_the_values_are_those_of_a_separate_implementation(real_data):
    table, surveys = pd.read_csv(real_data / "paper/expected_tolerance.csv").fillna(""), paper_pair(real_data)
    groups = table.groupby(["method", "tolerance", "free"])
    assert len(groups) >= 6
    for (method, tolerance, free), rows in groups:
        options = {"levels": LEVELS, "free": free.split(), "tolerance": tolerance, "diagnose": False}
        found = calibrate(FORMULA, *surveys, {"total_fat": "bmi_self"}, "binomial", method, **options)
        assert np.abs((found.params.to_numpy() - rows.estimate) / rows.std_error).max() < 1e-6
        np.testing.assert_allclose(found.bse, rows.std_error, rtol=1e-6)
        from_tolerance = np.sqrt(np.diag(found.uncertainty.parts[PART].matrix))
        assert (np.abs(from_tolerance - rows.from_tolerance) / rows.std_error).max() < 1e-6


@few
@given(seeds, methods, families, remedies)
def test_no_tolerance_is_the_papers_fit_and_the_limit_of_a_small_one(seed, method, family, remedy):
    plain, none, tiny = (
        fit(family, *pair(seed), method=method, **remedy, **each)
        for each in ({}, {"tolerance": 0}, {"tolerance": 1e-7})
    )
    pd.testing.assert_frame_equal(none.tidy(), plain.tidy(), check_exact=True)
    assert_same(tiny, plain)


@few
@given(seeds, st.sampled_from(["pooled", "adaptive"]), families, remedies, st.sampled_from([1e3, 1e6, 1e50]))
def test_a_very_large_tolerance_gives_the_direct_fit(seed, method, family, remedy, tolerance):
    internal, external = pair(seed)
    found = fit(family, internal, external, method=method, tolerance=tolerance, **remedy)
    assert_same(found, regress(formula(family), internal, family))


@few
@given(seeds, methods, families, remedies)
def test_units_and_reference_levels_change_nothing(seed, method, family, remedy):
    def rescaled(each):
        frame = each.frame.assign(age=50 + 12 * each.frame.age, z=3 - 1000 * each.frame.z)
        return survey(frame.assign(gaussian=7 + 30 * frame.gaussian, gamma=30 * frame.gamma))

    options, surveys = {"method": method, "tolerance": 0.08, **remedy}, pair(seed)
    plain = fit(family, *surveys, **options).tidy().set_index("term").loc["x"]
    other = fit(family, *map(rescaled, surveys), levels={"group": ["c", "a", "b"]}, **options)
    found, unit = other.tidy().set_index("term").loc["x"], 30 if family == "gaussian" else 1
    assert found.std_error == pytest.approx(unit * plain.std_error, rel=1e-6)
    assert (found.p_value, found.df) == pytest.approx((plain.p_value, plain.df), rel=1e-5)


def test_with_fixed_shares_it_adds_the_square_of_the_shift_that_a_tolerated_difference_causes():
    """Under `external` a mean is borrowed whole, so a difference of t standard deviations moves it by that much."""
    internal, external = (survey(people(seed, n).assign(copy=lambda f: f.gaussian)) for seed, n in ((1, 600), (2, 900)))
    plain, tolerant = (
        calibrate("gaussian ~ 1", internal, external, {"gaussian": "copy"}, method="external", tolerance=t)
        for t in (0, 0.3)
    )
    frame = internal.frame
    assert tolerant.params.item() == pytest.approx(plain.params.item())
    added = tolerant.bse.item() ** 2 - plain.bse.item() ** 2
    assert added == pytest.approx(0.3**2 * np.cov(frame.gaussian, aweights=frame.w, ddof=0), rel=0.03)


def test_a_summary_gives_what_its_rows_do():
    internal, external = pair(3)
    summary = summarize(formula("binomial"), external, {"x": "z"}, "binomial")
    options = {"method": "adaptive", "tolerance": 0.05, "free": ["Intercept"]}
    assert_same(fit("binomial", internal, summary, **options), fit("binomial", internal, external, **options))


@pytest.mark.parametrize("engine", ["jackknife", {"name": "bootstrap", "replicates": 20}])
def test_every_engine_adds_the_same_part_to_coefficients_and_margins(engine):
    linearized, replicated = (fit("binomial", *pair(1), tolerance=0.1, variance=each) for each in (None, engine))
    np.testing.assert_allclose(replicated.uncertainty.parts[PART].matrix, linearized.uncertainty.parts[PART].matrix)
    plain, tolerant = (fit("binomial", *pair(1), method="external", tolerance=t, variance=engine) for t in (0, 0.3))
    assert (tolerant.margins("group").std_error > 2 * plain.margins("group").std_error).all()


def test_each_external_sample_has_its_own_tolerance():
    internal, near = pair(1)
    others = {"near": near, "far": pair(2)[1]}
    assert_same(fit("binomial", internal, others, tolerance={"far": 1e6}), fit("binomial", internal, near))


def test_imputed_copies_that_are_alike_give_the_variance_of_one():
    internal, external = pair(1)
    copies = survey(pd.concat([internal.frame.assign(copy=n) for n in range(3)], ignore_index=True), imputation="copy")
    one, several = (fit("binomial", each, external, tolerance=0.1) for each in (internal, copies))
    np.testing.assert_allclose(several.bse, one.bse)
    assert np.isfinite(several.tidy().conf_low).all()


def test_subgroups_count_it_in_their_test():
    groups = calibrate("binomial ~ x + age", *pair(1), {"x": "z"}, "binomial", by="group", tolerance=0.1)
    np.testing.assert_allclose(
        np.sqrt(np.diag(groups.uncertainty.covariance)), np.concatenate([each.bse for each in groups.values()])
    )


@pytest.mark.parametrize("family", ["gaussian", "cox"])
def test_exported_replicate_weights_carry_it(family):
    found = fit(family, *pair(1), distance="raking", tolerance=0.1, variance="jackknife")
    exported, rows = found.replicate_weights(), found.fitted.copies[0].rows.frame
    names = exported.samples.index[exported.samples == PART]
    refits = [
        regress(
            formula(family), survey(rows.assign(w=exported.weights[name].to_numpy()), strata=None, psu=None), family
        )
        for name in names
    ]
    changes = np.array([each.params - found.params for each in refits])
    np.testing.assert_allclose(
        exported.scales[names].to_numpy() @ changes**2, np.diag(found.uncertainty.parts[PART].matrix), rtol=0.1
    )


def test_a_subsample_gives_up_its_own_survey_as_the_tolerance_grows():
    whole = survey(people(4, 1500))
    part = whole.where("span < 2")
    for method in ("pooled", "adaptive"):
        assert fit("binomial", part, whole, method=method).shares["internal"] == 0
        assert_same(
            fit("binomial", part, whole, method=method, tolerance=1e4), regress(formula("binomial"), part, "binomial")
        )


class SquareRootLink(GLMFamily):
    """A plugin that knows nothing of tolerances, and whose link has a unit."""

    name = "square_root"
    outcome_range = (0, np.inf)

    def link(self, mean):
        return np.sqrt(mean)

    def mean(self, eta):
        return eta**2

    def log_likelihood(self, y, eta):
        return 2 * y * np.log(np.abs(eta)) - eta**2

    def score(self, y, eta):
        return 2 * y / eta - 2 * eta

    def information(self, y, eta):
        return 2 * y / eta**2 + 2


def test_a_plugins_tolerance_does_not_depend_on_the_outcomes_unit():
    def t_values(unit):
        surveys = [survey(each.frame.assign(y=unit * (5 + each.frame.gamma))) for each in pair(1)]
        return calibrate("y ~ x + age", *surveys, {"x": "z"}, SquareRootLink(), tolerance=0.05).tvalues

    np.testing.assert_allclose(t_values(100), t_values(1), rtol=1e-6)


@pytest.mark.parametrize("tolerance", [-0.1, np.nan, np.inf, "0.05", True, [0.05], {"external": None}, {"other": 0.1}])
def test_a_tolerance_that_is_no_number_or_names_no_sample_is_refused(tolerance):
    with pytest.raises(RecipeError, match="'tolerance'"):
        fit("gaussian", *pair(), tolerance=tolerance)
