"""`where` and `by` on an analysis."""

import numpy as np
import pandas as pd
import pytest
from in_r import run_in_r
from synthetic import pair, people, survey

from workbench import calibrate, regress, run_recipe
from workbench.errors import ModelError, RecipeError, WorkbenchWarning

FRAME = people(4, 1500, 14).assign(sex=lambda frame: np.where(frame["span"] > 2, "f", "m"))


def with_sex(sample):
    return sample.assign(sex=np.where(sample.frame["span"] > 2, "f", "m"))


def test_where_is_the_domain_without_the_covariate_that_it_fixes():
    found = regress("binomial ~ sex * x + sex:age", survey(FRAME), "binomial", where="sex == 'f'")
    expected = regress("binomial ~ x + age", survey(FRAME).where("sex == 'f'"), "binomial")
    assert found.tidy().equals(expected.tidy())


@pytest.mark.parametrize("engine", ["linearization", "jackknife"])
def test_the_test_of_subgroups_is_that_of_the_interaction(engine):
    found = regress("binomial ~ x + group + sex", survey(FRAME), "binomial", by="group", variance=engine)
    crossed = regress("binomial ~ group * (x + sex)", survey(FRAME), "binomial", variance=engine)
    assert list(found) == ["a", "b", "c"]
    for term in ("x", "sex"):
        expected = crossed.wald_test(f"group:{term}")
        np.testing.assert_allclose(
            found.tests().loc[term],
            [expected.statistic, expected.df_num, expected.df_denom, expected.pvalue],
            rtol=1e-6,
        )


def test_the_test_is_rs_wald_statistic():
    theirs = run_in_r(
        FRAME, "fit <- glm_of(gaussian ~ sex * x, design(), gaussian())", f="regTermTest(fit, ~sex:x)$Ftest"
    )
    found = regress("gaussian ~ x", survey(FRAME), by="sex")
    assert found.test().statistic == pytest.approx(np.ravel(theirs["f"])[0], rel=1e-8)


@pytest.mark.parametrize("nested", [False, True])
def test_calibrated_subgroups_are_the_fits_in_each_domain_and_keep_their_gain(nested):
    internal, external = map(with_sex, pair())
    if nested:
        internal = (external := survey(FRAME)).where(np.arange(len(FRAME)) % 3 == 0)
    options = {"family": "binomial", "free": ["Intercept", "sex"], "align": "sex + age"}
    found = calibrate("binomial ~ x + sex", internal, external, {"x": "z"}, by="sex", **options)
    for level, fit in found.items():
        alone = calibrate("binomial ~ x + sex", internal, external, {"x": "z"}, where=f"sex == '{level}'", **options)
        np.testing.assert_allclose(fit.tidy().iloc[:, 1:], alone.tidy().iloc[:, 1:], rtol=1e-8)
        assert fit.bse["x"] < fit.alone.bse["x"]
    own_variances = np.concatenate([fit.bse**2 for fit in found.values()])
    np.testing.assert_allclose(np.diag(found.uncertainty.covariance), own_variances, rtol=1e-8)
    assert "Do the effects differ by sex?" in found.summary()


def test_subgroups_share_their_knots():
    found = regress("gaussian ~ bs(x, df=4)", survey(FRAME), by="sex")
    crossed = regress("gaussian ~ sex * bs(x, df=4)", survey(FRAME))
    np.testing.assert_allclose(found["f"].params, crossed.params[found["f"].terms], rtol=1e-8)


def test_a_term_whose_reference_level_a_subgroup_lacks_is_not_compared():
    found = regress("gaussian ~ x + group", survey(FRAME).where("sex == 'f' or group != 'a'"), by="sex")
    assert list(found.tests().index) == ["x"]
    assert "not_tested" in [notice.code for notice in found.warnings]
    with pytest.raises(ModelError, match="lacks one of its levels"):
        found.test("group[T.c]")


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"by": "age"}, ModelError, "from 2 to 30 groups"),
        ({"by": "gaussian"}, ModelError, "cannot be the outcome"),
        ({"where": "x > 0"}, ModelError, "x is costly"),
        ({"by": "sex"}, RecipeError, "external has no variable 'sex'"),
        ({"by": ["sex", "group"]}, RecipeError, "one variable"),
    ],
)
def test_mistakes_are_explained(options, error, words):
    internal, external = pair()
    with pytest.raises(error, match=words):
        calibrate("gaussian ~ x", with_sex(internal), external, {"x": "z"}, **options)


def test_a_recipe_gives_subgroups_and_domains(tmp_path):
    FRAME.to_csv(tmp_path / "d.csv")
    (tmp_path / "r.toml").write_text(
        'model = {formula = "gaussian ~ x + sex", family = "gaussian"}\n'
        'samples.d = {adapter = "file", path = "d.csv", weights = "w", strata = "stratum", psu = "psu"}\n'
        'analyses.each = {method = "direct", internal = "d", by = "sex"}\n'
        'analyses.women = {method = "direct", internal = "d", where = "sex == \'f\'"}\n'
    )
    run = run_recipe(tmp_path / "r.toml", tmp_path / "out", report=False)
    assert list(run.fits) == ["each: f", "each: m", "women"]
    assert run.fits["each: f"].tidy().equals(run.fits["women"].tidy())
    assert (tmp_path / "out/subgroup_tests.csv").read_text().splitlines()[1].startswith("each,x,")


def test_predicting_outside_the_domain_is_a_warning():
    women = regress("gaussian ~ x + sex", survey(FRAME), where="sex == 'f'")
    with pytest.warns(WorkbenchWarning, match="whose sex is f, but 1 of the rows differ"):
        women.predict({"x": [0, 0], "sex": ["f", "m"]})


def test_a_code_that_means_different_people_in_two_files_is_a_warning(tmp_path):
    for seed, levels in ((1, ["a", "b", "c"]), (2, ["b", "a", "c"])):
        frame = people(seed, 900)
        frame.assign(group=pd.Categorical(frame["group"], levels)).to_stata(tmp_path / f"{seed}.dta")
    (tmp_path / "r.toml").write_text(
        'model = {formula = "gaussian ~ x", family = "gaussian"}\nsurrogates.x.from = "z"\n'
        'all_samples = {adapter = "file", weights = "w"}\nsamples.one.path = "1.dta"\nsamples.two.path = "2.dta"\n'
        'analyses.codes = {method = "pooled", internal = "one", external = "two", where = "group == 0"}\n'
        'analyses.older = {like = "codes", where = "age > 0"}\n'
    )
    fits = run_recipe(tmp_path / "r.toml").fits
    assert "group is a in one, but b in two" in fits["codes"].warnings[0].message
    assert fits["older"].plan.where == ("group == 0", "age > 0")


@pytest.mark.parametrize("name", ["term", "estimate", "df"])
def test_subgroups_of_a_variable_that_is_named_as_a_column_is_are_listed_under_subgroup(name):
    sample = survey(people(1).assign(**{name: lambda frame: frame.group}))
    expected = regress("gaussian ~ x", sample, by="group").tidy().rename(columns={"group": "subgroup"})
    pd.testing.assert_frame_equal(regress("gaussian ~ x", sample, by=name).tidy(), expected)
