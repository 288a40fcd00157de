"""Geometric means, ratios, design effects, standardized differences and trends equal R survey's, and are laid out."""

import numpy as np
import pandas as pd
import pytest
from in_r import run_in_r
from synthetic import people, survey

from workbench import describe, run_recipe, table_one
from workbench.errors import WorkbenchError

DESIGNS = {
    "linearization": "des <- design()",
    "jackknife": "des <- as.svrepdesign(design(), type = 'JKn', mse = TRUE)",
}
CYCLES = ["2005-2006", "2007-2008", "2013-2014"]


@pytest.fixture(scope="module")
def frame():
    frame = people(3)
    return frame.assign(
        crp=np.exp(frame.x).mask(frame.index % 17 == 0),
        visits=frame.poisson.mask(frame.index % 13 == 0),
        grade=frame.ordinal.map({1: "p", 2: "q", 3: "r", 4: "r"}),
        cycle=np.array(CYCLES)[frame.psu % 2 + frame.stratum % 2],
        old=1 * (frame.age > 0),
    )


def same(ours, theirs):
    np.testing.assert_allclose(np.ravel(ours).astype(float), np.ravel(theirs), rtol=1e-8)


@pytest.mark.parametrize("variance", DESIGNS)
def test_geometric_means_and_ratios_are_rs(frame, variance):
    each = "lapply(c('a', 'b', 'c'), function(g) {{ s <- subset(des, group == g & {}); {} }})"
    limits = "exp(confint(m, df = degf(subset(design(), group == g & !is.na(crp)))))"
    theirs = run_in_r(
        frame,
        DESIGNS[variance],
        geometric=each.format("!is.na(crp)", f"m <- svymean(~log(crp), s); c(exp(coef(m)) * c(1, SE(m)), {limits})"),
        ratios=each.format("!is.na(crp + visits)", "r <- svyratio(~crp, ~visits, s); c(coef(r), SE(r))"),
    )
    geometric = describe(survey(frame), "crp", "group", statistic="geometric_mean", variance=variance)
    same(geometric[["estimate", "std_error", "conf_low", "conf_high"]], theirs["geometric"])
    ratios = describe(survey(frame), "crp", "group", denominator={"crp": "visits"}, variance=variance)
    same(ratios[["estimate", "std_error"]], theirs["ratios"])


def test_design_effects_are_rs(frame):
    each = "lapply(c('a', 'b', 'c'), function(g) unname(deff({}, subset(design(), group == g), deff = 'replace'))))"
    theirs = run_in_r(
        frame,
        "",
        means=each.format("svymean(~x"),
        shares=each.format("svymean(~grade"),
        totals=each.format("svytotal(~x"),
        ratios=each.format("svyratio(~x, ~span"),
    )
    for name, variable, options in (
        ("means", "x", {}),
        ("shares", "grade", {}),
        ("totals", "x", {"statistic": "total"}),
        ("ratios", "x", {"denominator": {"x": "span"}}),
    ):
        same(describe(survey(frame), variable, "group", design_effects=True, **options)["design_effect"], theirs[name])


def test_standardized_differences_follow_from_rs_means_and_variances(frame):
    setup = """
    parts <- lapply(c('a', 'b', 'c'), function(g) subset(design(), group == g))
    over_pairs <- function(f) mean(combn(3, 2, function(k) f(parts[[k[1]]], parts[[k[2]]])))
    of_mean <- function(a, b) abs(svymean(~x, a)[1] - svymean(~x, b)[1]) /
      sqrt((svyvar(~x, a)[1] + svyvar(~x, b)[1]) / 2)
    of_shares <- function(f) function(a, b) {
      p <- coef(svymean(f, a))[-1]; q <- coef(svymean(f, b))[-1]
      s <- (diag(p, length(p)) - p %o% p + diag(q, length(q)) - q %o% q) / 2
      sqrt(sum((p - q) * solve(s, p - q)))
    }
    """
    listed = "c(over_pairs(of_mean), over_pairs(of_shares(~grade)), over_pairs(of_shares(~factor(binomial))))"
    table = describe(survey(frame), ["x", "grade", "binomial"], "group", overall=True, standardized_differences=True)
    same(table.drop_duplicates("variable")["std_difference"], run_in_r(frame, setup, all=listed)["all"])


@pytest.mark.parametrize("variance", DESIGNS)
def test_a_trend_is_rs_contrast_of_the_cycles_at_their_middles(frame, variance):
    trend = """lapply(0:1, function(o) {
      years <- c(2005.5, 2007.5, 2013.5) - mean(c(2005.5, 2007.5, 2013.5))
      by_cycle <- svyby(~binomial, ~cycle, subset(des, old == o), svymean, covmat = TRUE)
      slope <- svycontrast(by_cycle, years / sum(years^2))
      c(coef(slope), SE(slope), 2 * pt(-abs(coef(slope) / SE(slope)), degf(subset(design(), old == o))))
    })"""
    table = describe(survey(frame), "binomial", ["old", "cycle"], trend="cycle", overall=True, variance=variance)
    ours = table[["trend", "trend_std_error", "trend_p_value"]]
    same(ours.iloc[[1, 4]], run_in_r(frame, DESIGNS[variance], trend=trend)["trend"])
    assert ours.iloc[0].isna().all()
    rows = {row[0].strip(): row[2:] for row in table_one(table).rows}
    assert rows["p for trend"] == [f"{p:.{2 if p >= 0.1 else 3}f}" for p in ours["trend_p_value"].iloc[[1, 4]]]
    assert rows["Change per year, points"][0].startswith(f"{100 * ours['trend'].iloc[1]:z.2f} (")


@pytest.mark.filterwarnings("ignore::workbench.errors.WorkbenchWarning")
def test_a_recipe_writes_what_python_gives(frame, tmp_path):
    frame.to_csv(tmp_path / "people.csv", index=False)
    (tmp_path / "recipe.toml").write_text("""
    samples.s = { adapter = "file", path = "people.csv", weights = "w", strata = "stratum", psu = "psu" }
    [tables.one]
    sample = "s"
    variables = ["crp", "x", "grade"]
    by = "cycle"
    statistic.crp = "geometric_mean"
    denominator.x = "span"
    trend = "cycle"
    standardized_differences = true
    design_effects = true
    """)
    options = {"statistic": {"crp": "geometric_mean"}, "denominator": {"x": "span"}, "trend": "cycle"}
    options |= {"standardized_differences": True, "design_effects": True}
    ours = describe(survey(frame), ["crp", "x", "grade"], "cycle", **options)
    run_recipe(tmp_path / "recipe.toml", tmp_path / "out")
    columns = ["estimate", "std_error", "design_effect", "std_difference", "trend", "trend_p_value"]
    same(pd.read_csv(tmp_path / "out/tables/one.csv")[columns], ours[columns])
    assert "x, ratio to span" in (tmp_path / "out/results.md").read_text()


def test_a_trend_over_levels_follows_their_order(frame):
    def slope(order):
        table = describe(survey(frame), "x", "group", trend="group", levels={"group": order})
        return table["trend"].iloc[0], (table["estimate"].iloc[2] - table["estimate"].iloc[0]) / 2

    same(*slope(["b", "c", "a"]))


def test_counts_stand_before_percentages_and_a_median_before_its_quartiles(frame):
    table = describe(survey(frame), ["grade", "crp"], statistic={"crp": "quantile"})
    rows = dict(table_one(table, counts=True).rows)
    share = 100 * np.average(frame.grade == "q", weights=frame.w)
    assert rows["grade, n (%)"] == "" and rows["  q"] == f"{(frame.grade == 'q').sum()} ({share:.1f})"
    low, median, high = table["estimate"].iloc[-3:]
    assert rows["crp, median (quartiles)"] == f"{median:.2f} ({low:.2f} to {high:.2f})"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"statistic": "geometric_mean"}, "x is zero or negative for"),
        ({"statistic": "ratio"}, "needs its 'denominator'"),
        ({"denominator": {"x": "grade"}}, "grade has the levels"),
        ({"denominator": {"x": "age"}}, "age has negative values"),
        ({"denominator": {"age": "span"}}, "not among 'variables'"),
        ({"by": "group", "trend": "cycle"}, "not under 'by'"),
        ({"standardized_differences": True}, "needs groups"),
    ],
)
def test_a_statistic_that_has_no_meaning_is_refused(frame, options, message):
    with pytest.raises(WorkbenchError, match=message):
        describe(survey(frame), "x", **options)
