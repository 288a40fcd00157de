"""Descriptive tables equal those of R's survey package."""

import numpy as np
import pytest
from in_r import run_in_r
from scipy import stats
from synthetic import people, survey

from workbench import describe

US_2000 = {"variable": "years", "cuts": [20, 40, 60], "to": "us2000"}
LINEARIZED = "des <- design()"
DESIGNS = {
    "clusters": ({}, None, LINEARIZED),
    "fpc": ({"fpc": "population"}, None, "des <- design(fpc = ~population)"),
    "no clusters": ({"psu": None}, None, "des <- svydesign(~1, strata = ~stratum, weights = ~w, data = d)"),
    "jackknife": ({}, "jackknife", "des <- as.svrepdesign(design(), type = 'JKn', mse = TRUE)"),
}
# R counts a jackknife's degrees of freedom by the rank of its weights. Here they are the design's, as in a regression.
DOMAIN = """
domain <- function(g) { s <- subset(des, group == g); s$degf <- degf(subset(design(), group == g)); s }
"""


@pytest.fixture(scope="module")
def frame():
    """Group c reaches only some strata, so it has fewer degrees of freedom than the others."""
    frame = people(3)
    frame.loc[(frame.group == "c") & (frame.stratum < 3), "group"] = "a"
    frame.loc[::17, "x"] = np.nan
    grade = frame.ordinal.map({1: "p", 2: "q", 3: "r", 4: "r"})
    return frame.assign(years=(50 + 15 * frame.age).clip(20, 85).round(), grade=grade)


def same(ours, theirs):
    np.testing.assert_allclose(np.ravel(ours).astype(float), np.ravel(theirs), rtol=1e-8)


@pytest.mark.parametrize("design", DESIGNS)
def test_means_shares_and_totals_are_rs(frame, design):
    options, variance, setup = DESIGNS[design]
    by_group = "(function(s) cbind(coef(s), SE(s)))(svyby(~{0}, ~group, subset(des, !is.na({0})), {1}))"
    each_group = "lapply(c('a', 'b', 'c'), function(g) {{ s <- domain(g); {} }})"
    theirs = run_in_r(
        frame,
        setup + DOMAIN,
        overall="(function(s) c(coef(s), SE(s)))(svymean(~x, des, na.rm = TRUE))",
        means=by_group.format("x", "svymean"),
        totals=by_group.format("x", "svytotal"),
        shares=each_group.format("m <- svymean(~grade, s); cbind(coef(m), SE(m))"),
        counts=each_group.format("m <- svytotal(~grade, s); cbind(coef(m), SE(m))"),
        limits=each_group.format(
            "m <- svymean(~z, s); c(degf(s), confint(m, df = degf(s)), sqrt(coef(svyvar(~z, s))))"
        ),
        beta=each_group.format("attr(svyciprop(~binomial, s, method = 'beta', level = 0.9), 'ci')"),
    )

    def ours(variable, columns=("estimate", "std_error"), by="group", **more):
        return describe(survey(frame, **options), variable, by, variance=variance, **more)[list(columns)]

    same(ours("x", by=None), theirs["overall"])
    same(ours("x"), theirs["means"])
    same(ours("x", statistic="total"), theirs["totals"])
    same(ours("grade"), theirs["shares"])
    same(ours("grade", statistic="total"), theirs["counts"])
    same(ours("z", ["df", "conf_low", "conf_high", "std_dev"]), theirs["limits"])
    same(ours("binomial", ["conf_low", "conf_high"], alpha=0.1), theirs["beta"])


@pytest.mark.parametrize("design", DESIGNS)
def test_quantiles_are_those_of_svyquantile(frame, design):
    options, variance, setup = DESIGNS[design]
    code = "lapply(c('a', 'b', 'c'), function(g) svyquantile(~{0}, domain(g), c(0.25, 0.5, 0.8))${0})"
    theirs = run_in_r(frame, setup + DOMAIN, smooth=code.format("gamma"), tied=code.format("years"))
    for variable, expected in zip(["gamma", "years"], theirs.values(), strict=True):
        table = describe(survey(frame, **options), variable, "group", quantiles=[0.25, 0.5, 0.8], variance=variance)
        same(table[["estimate", "conf_low", "conf_high", "std_error"]], expected)


def test_standardized_estimates_are_those_of_svystandardize(frame):
    setup = """
    d$band <- cut(d$years, c(20, 40, 60, Inf), right = FALSE); us <- c(77670, 72816, 45364)
    everyone <- svystandardize(design(), ~band, ~1, us)
    groups <- svystandardize(design(), ~band, ~group, us, excluding.missing = ~x)
    """
    theirs = run_in_r(
        frame,
        setup,
        share="(function(p) c(p, SE(p), attr(p, 'ci')))(svyciprop(~binomial, everyone, method = 'beta'))",
        means="(function(s) cbind(coef(s), SE(s)))(svyby(~x, ~group, groups, svymean))",
        median="svyquantile(~gamma, everyone, 0.5)$gamma",
    )
    columns = ["estimate", "std_error", "conf_low", "conf_high"]
    same(describe(survey(frame), "binomial", standardize=US_2000)[columns], theirs["share"])
    same(describe(survey(frame), "x", "group", standardize=US_2000)[columns[:2]], theirs["means"])
    median = describe(survey(frame), "gamma", quantiles=0.5, standardize=US_2000)
    same(median[["estimate", "conf_low", "conf_high", "std_error"]], theirs["median"])


@pytest.mark.parametrize("design", ["clusters", "jackknife"])
def test_tests_across_groups_are_rs(frame, design):
    options, variance, setup = DESIGNS[design]
    chi_square = "with(svychisq(~{} + group, des), c(statistic, parameter, p.value))"
    theirs = run_in_r(
        frame,
        setup,
        z="with(regTermTest(svyglm(z ~ group, des), ~group), c(Ftest, df, ddf, p))",
        grade=chi_square.format("grade"),
        binomial=chi_square.format("binomial"),
        ranks="svyranktest(gamma ~ group, design(), test = 'KruskalWallis')$p.value",
    )
    variables, statistic = ["z", "grade", "binomial", "gamma"], {"gamma": "quantile"}
    table = describe(survey(frame, **options), variables, "group", statistic=statistic, test=True, variance=variance)
    tests = table.groupby("variable")[["f_statistic", "df_num", "df_denom", "p_value"]].first()
    for variable in ("grade", "binomial"):
        same(tests.loc[variable], theirs[variable])

    # R's Wald tests have no adjustment, and take the residual degrees of freedom.
    statistic, count, residual_df, _ = theirs["z"]
    df = residual_df + count

    def adjusted(statistic):
        statistic *= (df - count + 1) / df
        return statistic, count, df - count + 1, stats.f.sf(statistic, count, df - count + 1)

    same(tests.loc["z"], adjusted(statistic))
    # R's rank test of several groups takes no replicates.
    if variance is None:
        same(tests.loc["gamma"], adjusted(stats.f.isf(np.squeeze(theirs["ranks"]), count, residual_df)))


def test_supplied_replicates_give_rs_errors_and_each_groups_degrees_of_freedom(frame):
    rng = np.random.default_rng(0)
    unit = frame.groupby(["stratum", "psu"]).ngroup()
    frame = frame.assign(**{f"rep{r}": frame.w * rng.choice([0.5, 1.5], unit.max() + 1)[unit] for r in range(40)})
    setup = "des <- svrepdesign(data = d, weights = ~w, repweights = 'rep[0-9]+', type = 'Fay', rho = 0.5, mse = TRUE)"
    code = "{ s <- subset(des, group == g); m <- svymean(~z, s); c(coef(m), SE(m), degf(s)) }"
    theirs = run_in_r(frame, setup, means=f"lapply(c('a', 'b', 'c'), function(g) {code})")
    sample = survey(frame, strata=None, psu=None, replicates={"columns": "rep*", "type": "fay", "rho": 0.5})
    table = describe(sample, "z", "group")
    same(table[["estimate", "std_error", "df"]], theirs["means"])
    assert table.df.nunique() == 2
