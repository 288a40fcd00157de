"""The families that are not canonical, or have parameters of their own, against R and against identities."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from in_r import agree, run_in_r
from loading import load
from synthetic import FAMILIES, outcome, pair, people, survey

from workbench import (
    Registry,
    Survey,
    calibrate,
    check_plugin,
    read_summary,
    regress,
    run_recipe,
    summarize,
    write_summary,
)
from workbench.errors import DataError, ModelError
from workbench.kit.scaffold import write_package

LINKS = {"probit": "quasibinomial('probit')", "gamma": "Gamma('log')"}
LEVELS = ["poor", "fair", "good", "excellent"]


@pytest.mark.parametrize("family", LINKS)
def test_a_link_that_is_not_canonical_equals_svyglm(family):
    """R's linearization uses the expected information. Its sandwich is rebuilt here with the observed one."""
    frame, formula = people(1), f"{outcome(family)} ~ age + group + x"
    setup = f"""
    fit <- glm_of({formula}, design(), {LINKS[family]})
    x <- model.matrix(fit)
    scores <- function(b) {{
      eta <- c(x %*% b); link <- fit$family; mean <- link$linkinv(eta)
      x * (fit$y - mean) * link$mu.eta(eta) / link$variance(mean)
    }}
    bread <- solve(numDeriv::jacobian(function(b) colSums(d$w * scores(b)), coef(fit)))
    observed <- list(estimate = unname(coef(fit)), error = unname(SE(svytotal(scores(coef(fit)) %*% bread, design()))))
    jackknife <- as.svrepdesign(design(), "JKn", mse = TRUE)
    """
    replicated = f"both(svyglm({formula}, jackknife, family = {LINKS[family]}, control = tight))"
    theirs = run_in_r(frame, setup, observed="observed", expected="both(fit)", jackknife=replicated)
    linearized = regress(formula, survey(frame), family)
    agree(linearized, theirs["observed"], 1e-6)
    agree(regress(formula, survey(frame), family, variance="jackknife"), theirs["jackknife"], 1e-6)
    np.testing.assert_allclose(linearized.bse, theirs["expected"]["error"], rtol=0.1)


def test_an_ordinal_fit_equals_svyolr():
    frame = people(2)
    setup = """
    model <- factor(ordinal) ~ age + group + x
    # The optimizer stops early, so it is restarted from its own solution, with small steps for its Hessian.
    control <- list(reltol = 1e-30, maxit = 5000, ndeps = rep(1e-5, 7))
    fit <- svyolr(model, design(), control = control)
    refit <- function(weights, data) {
      data$case <- weights / mean(weights)
      found <- MASS::polr(factor(ordinal) ~ age + group + x, data, case, control = control)
      c(coef(found), found$zeta)
    }
    jackknife <- withReplicates(as.svrepdesign(design(), "JKn", mse = TRUE), refit)
    """
    theirs = run_in_r(frame, setup, linearization="both(fit)", jackknife="both(jackknife)", terms="names(coef(fit))")
    for engine in ("linearization", "jackknife"):
        fit = regress("ordinal ~ age + group + x", survey(frame), "ordinal", variance=engine)
        # R's optimizer leaves errors near 2e-7, so the agreement is absolute.
        np.testing.assert_allclose([fit.params, fit.bse], list(theirs[engine].values()), rtol=0, atol=1e-6)
    assert fit.terms[4:] == theirs["terms"][4:] == ["1|2", "2|3", "3|4"]


def test_an_ordinal_model_of_two_levels_is_the_logistic_one():
    ordinal, logistic = (calibrate("binomial ~ age + x", *pair(), {"x": "z"}, name) for name in ("ordinal", "binomial"))
    np.testing.assert_allclose(np.roll(ordinal.params, 1), logistic.params * [-1, 1, 1], rtol=1e-9)
    np.testing.assert_allclose(np.roll(ordinal.bse, 1), logistic.bse, rtol=1e-9)


def test_a_covariate_far_from_zero_moves_only_the_thresholds():
    sample = survey(people(1)).assign(year="2003 + age")
    near, far = (regress(f"ordinal ~ {name}", sample, "ordinal") for name in ("age", "year"))
    np.testing.assert_allclose(far.params, near.params + 2003 * near.params["age"] * np.array([0, 1, 1, 1]), rtol=1e-9)


def test_the_order_of_an_outcomes_levels_is_never_taken_from_the_alphabet():
    frame = people(1)
    text = frame.assign(health=np.array(LEVELS)[frame.ordinal - 1])
    with pytest.raises(DataError, match=r"(?s)order of the levels of health.*'levels'"):
        regress("health ~ x", survey(text), "ordinal")
    ranked = text.assign(health=pd.Categorical(text.health, LEVELS, ordered=True))
    expected = regress("ordinal ~ x", survey(frame), "ordinal").params.to_numpy()
    for sample, levels in ((text, {"health": LEVELS}), (ranked, None)):
        fit = regress("health ~ x", survey(sample), "ordinal", levels=levels)
        assert fit.terms == ["x", "poor|fair", "fair|good", "good|excellent"]
        np.testing.assert_allclose(fit.params, expected)


def through_polars_parquet(frame, folder):
    import polars

    polars.from_pandas(frame).cast({"health": polars.Categorical}).write_parquet(folder / "a.parquet")
    return pd.read_parquet(folder / "a.parquet")


def encoded_by_pyarrow(frame, folder):
    import pyarrow

    table = pyarrow.table({name: frame[name].to_numpy() for name in frame})
    return table.drop_columns("health").append_column("health", table["health"].dictionary_encode())


@pytest.mark.parametrize(
    "container",
    [
        lambda frame, _: frame.assign(health=pd.Categorical(frame.health, frame.health.unique())),
        encoded_by_pyarrow,
        lambda frame, folder: encoded_by_pyarrow(frame, folder).to_pandas(),
        through_polars_parquet,
    ],
    ids=["pandas", "pyarrow", "pyarrow to pandas", "parquet"],
)
def test_the_order_of_an_outcomes_levels_is_never_taken_from_the_rows(container, tmp_path):
    frame = people(1)
    sample = survey(container(frame.assign(health=np.array(LEVELS)[frame.ordinal - 1]), tmp_path))
    with pytest.raises(DataError, match=r"(?s)order of the levels of health.*'levels'"):
        regress("health ~ x", sample, "ordinal")
    fit = regress("health ~ x", sample, "ordinal", levels={"health": LEVELS})
    np.testing.assert_allclose(fit.params, regress("ordinal ~ x", survey(frame), "ordinal").params)


def test_the_ranks_of_a_category_that_is_not_marked_as_ordered_are_said_to_be_assumed():
    for frame in (people(1), people(1).sort_values("ordinal")):
        for ordered in (False, True):
            health = pd.Categorical.from_codes(frame.ordinal - 1, LEVELS, ordered)
            fit = regress("health ~ x", survey(frame.assign(health=health)), "ordinal")
            said = [each.message for each in fit.warnings if each.code == "order_assumed"]
            assert ["poor < fair < good < excellent" in message for message in said] == ([] if ordered else [True])


def test_the_order_that_a_map_lists_stands_even_if_the_rows_meet_the_levels_in_that_order(tmp_path):
    frame = people(1)
    frame.loc[:3, "ordinal"] = [1, 2, 3, 4]
    frame.to_csv(tmp_path / "people.csv")
    health = {"levels": LEVELS, "sources": [{"column": "ordinal", "codes": dict(zip("1234", LEVELS, strict=True))}]}
    sample = load(
        tmp_path, ["health", "x"], adapter="file", path=str(tmp_path / "people.csv"), variables={"health": health}
    )
    fit = regress("health ~ x", sample.survey, "ordinal")
    np.testing.assert_allclose(fit.params, regress("ordinal ~ x", Survey(frame), "ordinal").params)
    assert not fit.warnings


def test_a_costly_ordinal_outcome_takes_a_proxy_with_other_levels_but_no_prediction():
    samples = [each.assign(coarse="ordinal > 2") for each in pair()]
    fit = calibrate("ordinal ~ age", *samples, {"ordinal": "coarse"}, "ordinal")
    assert fit.bse["age"] < fit.alone.bse["age"]
    with pytest.raises(ModelError, match="cannot be predicted"):
        calibrate("ordinal ~ age", *samples, {"ordinal": {"predictor": "linear", "from": ["z"]}}, "ordinal")


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("method", ["external", "adaptive"])
def test_a_stored_summary_gives_what_the_rows_do(family, method, tmp_path):
    (small, large), formula = pair(), f"{outcome(family)} ~ age + group + x"
    write_summary(summarize(formula, large, {"x": "z"}, family), tmp_path / "summary.json")
    rows, summary = (
        calibrate(formula, small, external, {"x": "z"}, family, method, diagnose=False)
        for external in (large, read_summary(tmp_path / "summary.json"))
    )
    np.testing.assert_allclose([summary.params, summary.bse], [rows.params, rows.bse], rtol=1e-8)


def test_a_summary_records_a_familys_options(tmp_path):
    registry = Registry(write_package("counts", "family", tmp_path).glob("workbench_*.py"))
    (small, large), options = pair(), {"surrogates": {"x": "z"}, "registry": registry}
    write_summary(summarize("poisson ~ x", large, family="counts", **options), tmp_path / "summary.json")
    other = {"name": "counts", "size": 5}
    with pytest.raises(DataError, match=r"size 2\.0, but this analysis has 5\.0"):
        calibrate(
            "poisson ~ x", small, read_summary(tmp_path / "summary.json"), family=other, method="external", **options
        )


def test_the_guides_family_is_one_file_that_passes_its_check_equals_r_and_runs_in_a_recipe(tmp_path, undrawn):
    guide = (Path(__file__).parents[2] / "docs/families.md").read_text("utf-8")
    (tmp_path / "cloglog.py").write_text(re.findall(r"```python\n(.*?)```", guide, re.DOTALL)[0])
    assert check_plugin("cloglog", registry=Registry([tmp_path / "cloglog.py"]))
    for name, sample in zip(("small", "large"), pair(), strict=True):
        sample.frame.to_csv(tmp_path / f"{name}.csv")
    (tmp_path / "recipe.toml").write_text("""
    model = { formula = "binomial ~ age + x", family = "cloglog" }
    surrogates.x.from = ["z"]
    all_samples = { adapter = "file", weights = "w", strata = "stratum", psu = "psu" }
    samples = { small.path = "small.csv", large.path = "large.csv" }
    analyses.pooled = { method = "pooled", internal = "small", external = "large", variance = "jackknife" }
    """)
    fit = run_recipe(tmp_path / "recipe.toml", tmp_path / "out", plugins=[tmp_path / "cloglog.py"]).fits["pooled"]
    code = "svyglm(binomial ~ age + x, jackknife, family = quasibinomial('cloglog'), control = tight)"
    theirs = run_in_r(people(1), "jackknife <- as.svrepdesign(design(), 'JKn', mse = TRUE)", fit=f"both({code})")
    agree(fit.alone, theirs["fit"], 1e-6)
    assert (fit.bse < fit.alone.bse).all()
    assert "Hazard ratio" in (tmp_path / "out/results.md").read_text("utf-8")
