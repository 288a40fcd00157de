"""An exposure table: its estimates against R's, its one set of people, and its one verdict."""

import warnings

import numpy as np
import pandas as pd
import pytest
from in_r import run_in_r
from synthetic import FAMILIES, outcome, pair, people, survey

from workbench import calibrate, describe, exposure_table, regress, summarize
from workbench.errors import WorkbenchError, WorkbenchWarning

FRAME = people(1).assign(
    span=lambda frame: frame["span"].mask(frame["x"] > 1.2), older=lambda frame: 1 * (frame["age"] > 0)
)
SAMPLE = survey(FRAME)
SMALL, LARGE = pair()
NUMBERS = ["estimate", "std_error"]


def rows(result, kind, **values):
    table = result.table[result.table["kind"] == kind].dropna(subset="std_error")
    for column, value in values.items():
        table = table[table[column] == value]
    return table


def assert_from(found, fit, variable="x"):
    own = [variable in column.variables for column in fit.columns]
    np.testing.assert_allclose(found[NUMBERS].T, [fit.params[own], fit.bse[own]], rtol=1e-8)


IN_R = """
des <- subset(design(), !is.na(span))
cuts <- unname(coef(svyquantile(~x, des, c(0.25, 0.5, 0.75), ci = FALSE)))
des <- update(des, q = cut(x, c(-Inf, cuts, Inf)))
medians <- sapply(levels(des$variables$q), function(g) coef(svyquantile(~x, subset(des, q == g), 0.5, ci = FALSE)))
des <- update(des, score = unname(medians[as.integer(q)]))
row <- function(term, others, des) {
  fit <- FIT(as.formula(paste("OUTCOME ~", term, "+", others)), des)
  own <- grep(paste0("^", term), names(coef(fit)))
  cbind(coef(fit)[own], sqrt(diag(vcov(fit)))[own], 2 * pt(-abs(coef(fit) / sqrt(diag(vcov(fit))))[own], degf(des)))
}
all <- NULL
for (others in c("1", "age", "age + group + span")) for (term in c("x", "q", "score"))
  all <- rbind(all, row(term, others, des))
for (level in 0:1) all <- rbind(all, row("x", "age + group + span", subset(des, older == level)))
"""


@pytest.mark.parametrize(
    ("family", "theirs"),
    [
        ("binomial", "function(f, des) glm_of(f, des, quasibinomial())"),
        ("gaussian", "function(f, des) glm_of(f, des, gaussian())"),
        ("poisson", "function(f, des) glm_of(f, des, quasipoisson())"),
        ("cox", "function(f, des) do.call(svycoxph, list(f, des, control = coxph.control(1e-11)))"),
    ],
)
def test_a_direct_table_agrees_with_r(family, theirs):
    script = f"library(survival)\nFIT <- {theirs}\n{IN_R.replace('OUTCOME', outcome(family))}"
    expected = run_in_r(
        FRAME, script, all="unname(all)", cuts="cuts", medians="unname(medians)", n="c(table(des$variables$q))"
    )
    fit = regress(f"{outcome(family)} ~ age + x + group + span", SAMPLE, family)
    table = exposure_table(fit, "x", ["1", "age"], subgroups="older").table
    np.testing.assert_allclose(table.dropna(subset="std_error")[[*NUMBERS, "p_value"]], expected["all"], rtol=1e-6)
    groups = table.query("kind == 'group' and model == 1")
    np.testing.assert_allclose(groups["upper"][:-1], expected["cuts"], rtol=1e-12)
    np.testing.assert_allclose(groups["median"], expected["medians"], rtol=1e-12)
    assert groups["n"].tolist() == expected["n"]


def test_the_test_of_interaction_is_rs_for_a_model_that_is_crossed_with_the_subgroups():
    script = """
    fit <- glm_of(binomial ~ older * (x + age), design(), quasibinomial())
    p <- 2 * pt(-abs(coef(fit)["older:x"] / SE(fit)["older:x"]), degf(design()))"""
    result = exposure_table(regress("binomial ~ x + age", SAMPLE, "binomial"), "x", subgroups="older")
    expected = run_in_r(FRAME, script, p="unname(p)")["p"]
    np.testing.assert_allclose(rows(result, "subgroup")["p_interaction"], expected[0], rtol=1e-6)


def test_every_model_and_table_one_have_the_people_of_the_fullest():
    fit = regress("binomial ~ x + age + span", SAMPLE, "binomial")
    result = exposure_table(fit, "x", ["1", ". + age"], describe=True)
    counts = result.table.groupby(["kind", "model"])[["n", "events"]].sum()
    assert counts.to_numpy().tolist() == [[fit.nobs, fit.events]] * 9
    assert fit.nobs < SAMPLE.n
    described, groups = result.exhibits[0].table, result.table.query("kind == 'group' and model == 1")
    ages = described[described["variable"] == "age"]
    assert ages["n"].tolist() == [fit.nobs, *groups["n"]]
    assert ages["estimate"].iloc[0] == pytest.approx(describe(SAMPLE.where("x <= 1.2"), "age")["estimate"][0])


@pytest.mark.parametrize("family", FAMILIES)
def test_a_borrowed_table_holds_the_calibrated_fits_of_every_family(family):
    def fit_of(terms):
        return calibrate(f"{outcome(family)} ~ {terms}", SMALL, LARGE, {"x": "z"}, family, tolerance=0.05)

    result = exposure_table(fit_of("x + age"), "x", ["1"], groups=3)
    assert_from(rows(result, "group", model=1), fit_of("qcut(x, 3)"))
    assert_from(rows(result, "trend", model=2), fit_of("qcut(x, 3, trend=True) + age"))


def test_a_borrowed_table_says_what_it_rests_on_and_draws_its_figures():
    fit = calibrate("binomial ~ x + age", SMALL, LARGE, {"x": {"predictor": "linear", "from": "z"}}, "binomial")
    result = exposure_table(fit, "x", subgroups="group", curve=True, reference=0)
    words = " ".join(result.summary().split())
    assert all(part in words for part in ["assumes that the surveys agree", "tipping point", "p for interaction"])
    assert len(result.plots()) == 3
    curve = fit.refit(". ~ rcs(x, 4) + age").curve("x", 0)
    pd.testing.assert_frame_equal(result.exhibits[-1].table, curve.table)


def test_given_cut_points_cut_a_stand_in_at_the_same_shares():
    def table(scale):
        small, large = (each.assign(z=f"{scale} * z") for each in (SMALL, LARGE))
        return exposure_table(calibrate("gaussian ~ x", small, large, {"x": "z"}), "x", groups=[-0.5, 1]).table

    pd.testing.assert_frame_equal(table(1), table(1000))
    groups = table(1).query("kind == 'group'")
    assert groups["level"].tolist() == ["(-Inf,-0.5]", "(-0.5,1]", "(1,Inf]"]
    alone = regress("gaussian ~ cut(x, [-Inf, -0.5, 1, Inf])", SMALL)
    assert (groups["std_error"].to_numpy()[1:] < 0.9 * alone.bse.to_numpy()[1:]).all()
    assert_from(rows(exposure_table(regress("gaussian ~ x", SMALL), "x", groups=[-0.5, 1]), "group"), alone)


@pytest.mark.parametrize(
    ("groups", "cuts"), [([-1, 0, 1], "c(-1, 0, 1)"), (3, "coef(svyquantile(~x, des, 1:2 / 3, ci = FALSE))")]
)
def test_groups_closed_on_the_left_and_a_chosen_reference_agree_with_r(groups, cuts):
    frame = FRAME.assign(x=(2 * FRAME["x"]).round() / 2)
    script = f"""
    des <- design()
    cuts <- unname({cuts})
    des <- update(des, q = cut(x, c(-Inf, cuts, Inf), right = FALSE))
    home <- as.character(cut(0, c(-Inf, cuts, Inf), right = FALSE))
    fit <- glm_of(binomial ~ against + age, update(des, against = relevel(q, home)), quasibinomial())"""
    theirs = run_in_r(frame, script, fit="both(fit)", n="c(table(des$variables$q))", cuts="cuts")
    fit = regress("binomial ~ x + age", survey(frame), "binomial")
    result = exposure_table(fit, "x", groups=groups, right=False, reference=0)
    expected = [theirs["fit"][part][1:-1] for part in ("estimate", "error")]
    np.testing.assert_allclose(rows(result, "group")[NUMBERS].T, expected, rtol=1e-6)
    table = result.table.query("kind == 'group'")
    assert (table["n"].tolist(), table["upper"].tolist()[:-1]) == (theirs["n"], theirs["cuts"])


def test_a_borrowed_table_with_those_groups_is_rs_calibration_on_the_stand_in_cut_at_their_shares():
    small, large = people(1), people(2, 2400, 20)
    small["x"] = small["x"].round()
    script = """
    s <- d[d$part == 1, ]
    s$q <- relevel(cut(s$x, c(-Inf, 0, 1, Inf), right = FALSE), "[0,1)")
    shares <- c(weighted.mean(s$x < 0, s$w), weighted.mean(s$x < 1, s$w))
    limits <- c(-Inf, coef(svyquantile(~z, design(s), shares - 1e-9, ci = FALSE)), Inf)
    d$g <- cut(d$z, limits); s$g <- cut(s$z, limits)
    target <- coef(glm_of(binomial ~ g + age, design(d[d$part == 2, ]), quasibinomial()))
    x <- model.matrix(~ g + age, s)
    s[paste0("u", 1:4)] <- c(s$binomial - plogis(x %*% target)) * x
    des <- calibrate(design(s), ~ 0 + u1 + u2 + u3 + u4, setNames(rep(0, 4), paste0("u", 1:4)))
    fit <- glm_of(binomial ~ q + age, des, quasibinomial())"""
    theirs = run_in_r(pd.concat([small.assign(part=1), large.assign(part=2)]), script, found="unname(coef(fit))")
    samples = survey(small), survey(large.drop(columns="x"))
    fit = calibrate("binomial ~ x + age", *samples, {"x": "z"}, "binomial", "external")
    result = exposure_table(fit, "x", groups=[0, 1], right=False, reference=0)
    assert rows(result, "group")["level"].tolist() == ["[-Inf,0)", "[1,Inf)"]
    np.testing.assert_allclose(rows(result, "group")["estimate"], theirs["found"][1:3], rtol=1e-6)
    words = " ".join(result.summary().split())
    assert "Against the reference group (0 to <1), the odds ratio was" in words
    assert "0 to <1 1 (reference)" in words


def test_quartiles_that_ties_make_uneven_are_not_called_quartiles():
    frame = FRAME.assign(x=FRAME["x"].round())
    result = exposure_table(regress("gaussian ~ x", survey(frame)), "x")
    limits = [-np.inf, *result.table["upper"].dropna(), np.inf]
    held = frame.groupby(pd.cut(frame["x"], limits))["w"].sum() / frame["w"].sum()
    shares, words = ", ".join(f"{each:.0%}" for each in held), " ".join(result.summary().split())
    assert [shares in notice.message for notice in result.warnings if notice.code == "uneven_groups"] == [True]
    assert f"they hold {shares} of the weight" in words
    assert "quartile" not in words


def test_a_lesser_model_with_nothing_costly_borrows_too():
    result = exposure_table(calibrate("gaussian ~ age + x", SMALL, LARGE, {"x": "z"}), "age", ["1"])
    assert_from(rows(result, "continuous", model=1), calibrate("gaussian ~ age", SMALL, LARGE, {"age": "age"}), "age")


def test_a_term_that_is_free_stays_free_in_another_form():
    fit = calibrate("gaussian ~ log(span) + x", SMALL, LARGE, {"x": "z"}, free=["Intercept", "log(span)"])
    expected = calibrate("gaussian ~ qcut(span, 4) + x", SMALL, LARGE, {"x": "z"}, free=["Intercept", "span"])
    assert_from(rows(exposure_table(fit, "span"), "group"), expected, "span")


@pytest.mark.parametrize(
    ("change", "in_the_analysis"),
    [({"gaussian": "gaussian + z"}, True), ({"age": "age + z", "gaussian": "gaussian + 0.3 * z"}, False)],
)
def test_a_conflict_in_any_model_leaves_the_whole_table_to_the_internal_sample(change, in_the_analysis):
    """In the second case age confounds in the large survey only, so just the unadjusted models differ."""
    with warnings.catch_warnings(action="ignore", category=WorkbenchWarning):
        fit = calibrate("gaussian ~ x + age", SMALL, LARGE.assign(**change), {"x": "z"})
    assert fit.conflict.found == in_the_analysis
    options = {"models": ["1"], "subgroups": ["group"], "curve": True}
    said = "The whole table is" if in_the_analysis else "in Model 1 of the table of x, .* So this table is"
    with pytest.warns(WorkbenchWarning, match=f"{said} from internal alone"):
        result = exposure_table(fit, "x", **options)
    assert fit.conflict.found == in_the_analysis
    direct = exposure_table(regress("gaussian ~ x + age", SMALL), "x", **options)
    pd.testing.assert_frame_equal(result.table, direct.table)
    pd.testing.assert_frame_equal(result.exhibits[-1].table, direct.exhibits[-1].table)
    assert "tipping point" not in result.summary()


def test_a_category_keeps_its_levels_and_has_a_joint_test():
    fit = regress("binomial ~ group + age", SAMPLE, "binomial", levels={"group": ["c", "a", "b"]})
    result = exposure_table(fit, "group", "1", subgroups="older")
    assert set(result.table["kind"]) == {"group", "subgroup"}
    groups = result.table.query("kind == 'group' and model == 2")
    assert dict(zip(groups["level"], groups["n"], strict=True)) == FRAME["group"].value_counts().to_dict()
    assert groups["level"].tolist() == ["c", "a", "b"]
    assert_from(groups[1:], fit, "group")
    assert groups["p_joint"].iloc[0] == fit.wald_test("group").pvalue
    assert rows(result, "subgroup")["exposure_level"].tolist() == ["a", "b", "a", "b"]
    assert "p, all levels" in result.summary()


@pytest.mark.parametrize(
    ("term", "trend"), [("ranked", None), ("C(ranked, ref='a')", None), ("C(code, ref='20')", True)]
)
def test_the_trend_over_levels_scores_them_by_rank(term, trend):
    ranked = pd.Categorical(FRAME["group"], ["c", "a", "b"], ordered=True)
    sample = SAMPLE.assign(ranked=ranked, rank=ranked.codes + 1.0, code=np.array([5, 20, 100])[ranked.codes])
    variable = "code" if trend else "ranked"
    result = exposure_table(regress(f"gaussian ~ {term} + age", sample), variable, trend=trend)
    assert_from(rows(result, "trend"), regress("gaussian ~ rank + age", sample), "rank")


def test_subgroups_are_compared_in_a_categorys_trend_if_one_is_asked_for():
    result = exposure_table(regress("gaussian ~ group + x", SAMPLE), "group", trend=True, subgroups="older")
    ranked = SAMPLE.assign(rank="1 + (group != 'a') + (group == 'c')")
    expected = regress("gaussian ~ rank + x", ranked, by="older")
    assert_from(rows(result, "subgroup", level="1"), expected[1], "rank")
    np.testing.assert_allclose(rows(result, "subgroup")["p_interaction"], expected.test("rank").pvalue)
    assert "from each level to the next" in " ".join(result.summary().split())


def test_a_number_with_two_values_is_two_groups():
    result = exposure_table(regress("gaussian ~ dose + age", SAMPLE.assign(dose="if_else(x > 0, 7, 2)")), "dose")
    assert result.table["level"].tolist() == ["2", "7"]
    assert_from(rows(result, "group"), regress("gaussian ~ I(x > 0) + age", SAMPLE))


@pytest.mark.parametrize(
    ("own", "continuous"),
    [
        ("log2(span)", "log2(span)"),
        ("rcs(log2(span), 3)", "log2(span)"),
        ("span + I(span^2)", "span"),
        ("qcut(span, 4)", "span"),
    ],
)
def test_the_number_keeps_the_scale_that_the_formula_gives_it(own, continuous):
    result = exposure_table(regress(f"poisson ~ {own} + age + offset(x / 9)", SAMPLE, "poisson"), "span", "1")
    assert_from(
        rows(result, "continuous", model=1),
        regress(f"poisson ~ {continuous} + offset(x / 9)", SAMPLE, "poisson"),
        "span",
    )


def test_the_curve_of_a_logarithm_reaches_the_people_below_the_median():
    fit = regress("gaussian ~ log2(level)", SAMPLE.assign(level="exp(2 * x)"))
    curve = exposure_table(fit, "level", curve=True, reference=1).exhibits[-1]
    assert curve.is_geometric
    assert (curve.table["level"] < 1).mean() > 0.4
    expected = fit.refit(". ~ rcs(log2(level), 4)").curve("level", 1, at=[2, 4, 8]).table
    np.testing.assert_allclose(curve.table[curve.table["level"].isin([2, 4, 8])], expected)


def test_a_spline_that_a_subgroup_cannot_estimate_becomes_a_line_there():
    sample = SAMPLE.assign(oldest="age > 0.6")
    fit = regress("gaussian ~ x + rcs(age, 4)", sample)
    with pytest.warns(WorkbenchWarning, match="subgroups of oldest: rcs.*age enters as a straight line"):
        result = exposure_table(fit, "x", subgroups=["oldest", "group"])
    assert [notice.places for notice in result.warnings] == [("the subgroups of oldest",)]
    assert_from(rows(result, "subgroup", level="1"), regress("gaussian ~ x + age", sample, where="age > 0.6"))
    assert_from(rows(result, "subgroup", level="a"), fit.refit(". ~ .", by="group")["a"])


def test_a_covariate_that_is_constant_in_the_domain_leaves_every_model():
    fit = regress("gaussian ~ x + age + older + group", SAMPLE, where=["older == 1", "z < 9"])
    result = exposure_table(fit, "x", "age + older")
    assert result.record["models"] == ["gaussian ~ x + age", "gaussian ~ x + age + group"]
    with pytest.raises(WorkbenchError, match="z is not in the analysis's formula"):
        exposure_table(fit, "x", "z")


def test_the_order_of_imputed_copies_moves_nothing():
    rng = np.random.default_rng(0)
    copies = [FRAME.assign(x=FRAME["x"] + rng.normal(0, 0.2, len(FRAME))) for _ in range(3)]

    def result(order):
        frame = pd.concat([each.assign(copy=n) for n, each in enumerate(order)], ignore_index=True)
        return exposure_table(regress("gaussian ~ x + age", survey(frame, imputation="copy")), "x", describe=True)

    one, other = result(copies), result(copies[::-1])
    pd.testing.assert_frame_equal(one.table, other.table)
    pd.testing.assert_frame_equal(one.exhibits[0].table, other.exhibits[0].table)


def test_the_headline_says_when_the_curve_is_not_straight():
    def words(formula):
        return " ".join(exposure_table(regress(formula, SAMPLE), "x", curve=True).summary().split())

    assert "Its curve is not straight" in words("I(gaussian + z * z) ~ x")
    assert "not straight" not in words("gaussian ~ x")


@pytest.mark.parametrize(
    ("formula", "variable", "options", "words"),
    [
        ("x + age", "z", {}, "'z' is not among the terms"),
        ("x * age", "x", {}, "x is in the term x:age"),
        ("0 + x", "x", {}, "needs its intercept"),
        ("x + age", "x", {"models": ["span"]}, "span is not in the analysis's formula"),
        ("x + age", "x", {"models": ["gaussian ~ 1"]}, "only the covariates"),
        ("x + age + z", "x", {"models": ["age", "x + age"]}, "listed twice"),
        ("x + age", "x", {"groups": 1}, "from 2 to 20"),
        ("x + age", "x", {"groups": [-9, 0, 9]}, "without the outer limits"),
        ("x + age", "x", {"subgroups": "x"}, "the exposure or the outcome"),
        ("group", "group", {"reference": 0}, "list that first under 'levels'"),
        ("x + age", "x", {"describe": {"statistics": "mean"}}, "Did you mean 'statistic'"),
        ("group", "group", {"groups": 3}, "its own levels are its groups"),
        ("group", "group", {"curve": True}, "has no curve"),
        ("poisson", "poisson", {"groups": 10}, "too many tied values"),
    ],
)
def test_a_table_that_cannot_be_made_is_refused_with_its_cause(formula, variable, options, words):
    with pytest.raises(WorkbenchError, match=words):
        exposure_table(regress(f"gaussian ~ {formula}", SAMPLE), variable, **options)


def test_borrowing_needs_rows_and_subgroups_that_every_sample_has():
    summary = summarize("gaussian ~ x + age", LARGE, {"x": "z"})
    with pytest.raises(WorkbenchError, match="is the summary of one"):
        exposure_table(calibrate("gaussian ~ x + age", SMALL, summary, {"x": "z"}, method="external"), "x")
    with pytest.raises(WorkbenchError, match="only internal has the costly x"):
        exposure_table(calibrate("gaussian ~ x + age", SMALL, LARGE, {"x": "z"}), "age", subgroups="x")
