"""Formulas as users of R, Stata and patsy write them, on columns in every container."""

import json
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from in_r import agree, run_in_r
from synthetic import people, survey

from workbench import regress
from workbench.errors import DataError, ExpressionError, ModelError, RecipeError
from workbench.expressions.equivalents import for_variable
from workbench.formula.factors import Factor, state_from_json, state_to_json
from workbench.formula.formula import parse_formula
from workbench.formula.levels import check_level_keys
from workbench.summaries import r_script
from workbench.summaries.term_names import recognize

FRAME = people(1).assign(y=lambda f: f.gaussian, race=lambda f: 1 + f.index % 4, years=lambda f: 20 + f.index * 7 % 61)
SAMPLE = survey(FRAME)


def same_fit(one, other):
    np.testing.assert_allclose(one.params, other.params, rtol=1e-9)
    np.testing.assert_allclose(one.bse, other.bse, rtol=1e-9)


def test_r_formulas_give_rs_fits_and_rs_term_names_are_recognized():
    terms = [
        *("years + I(years^2)", "I(-x^2) + I((x + z)^2)", "factor(race) * x", "as.factor(race)"),
        *("relevel(factor(race), ref = '3')", "relevel(factor(race), 2)", "factor(group, levels = c('c', 'a', 'b'))"),
        *("ns(years, df = 3)", "ns(x, 1)", "splines::ns(x, 2)", "ns(years, 6)", "ns(years, knots = 50)"),
        *("ns(years, knots = c(60, 40), Boundary.knots = c(30, 70))", "ns(years, 4, Boundary.knots = c(30, 70))"),
        *("bs(years, knots = c(40, 60))", "I(race %in% c(1, 2))", "I(!race %in% 2:3)", "pmin(years, 50)"),
        *("ifelse(years > 50, 1, 0)", "as.numeric(group == 'b')", "cut(years, c(19, 39, 59, Inf))", "log(span, 2)"),
    ]
    setup = "library(splines); fit <- function(f) { m <- svyglm(f, design()); c(both(m), list(names(coef(m)))) }"
    theirs = run_in_r(FRAME, setup, **{f"m{index}": f"fit(y ~ {term})" for index, term in enumerate(terms)})
    for term, result in zip(terms, theirs.values(), strict=True):
        fit = regress(f"y ~ {term}", SAMPLE)
        agree(fit, result, 1e-8)
        if ":" not in term.replace("::", "") and term != "ns(x, 1)":
            assert [recognize(name, fit.columns) for name in list(result.values())[-1]] == list(fit.terms)


def test_a_request_computes_the_new_factors_in_r_as_they_are_computed_here():
    texts = [
        "I(race %in% c(1, 2))",
        "I(race not in [1])",
        "I(30 < years <= 50)",
        "cut(years, [20, 40, Inf], right=False)",
    ]
    factors = [Factor.parse(text) for text in texts]
    code = {f"v{index}": f"as.character({r_script._value(each.tree)})" for index, each in enumerate(factors)}
    for factor, theirs in zip(factors, run_in_r(FRAME, "", **code).values(), strict=True):
        assert factor.evaluate(FRAME, {}).tolist() == [{"TRUE": 1, "FALSE": 0}.get(each, each) for each in theirs]


def test_a_natural_splines_knots_survive_json():
    factor, state = Factor.parse("ns(years, df=3)"), {}
    whole = factor.evaluate(FRAME, state)
    part = factor.evaluate(FRAME[:5], state_from_json(json.loads(json.dumps(state_to_json(state)))))
    np.testing.assert_array_equal(pd.DataFrame(part), pd.DataFrame(whole)[:5])


@pytest.mark.parametrize(
    ("term", "remedy"),
    [
        *((term, "I(age^2)") for term in ["age^2", "age**2", "age*age", "age:age", "sex*age*age", "age*(age + sex)"]),
        ("age^3", "I(age^3)"),
        ("log(age)^2", "I(log(age)^2)"),
        ("I(age - 50)^2", "I((age - 50)^2)"),
    ],
)
def test_a_power_that_vanishes_is_a_warning(term, remedy):
    (notice,) = parse_formula(f"y ~ age + {term}").notices
    assert notice.code == "power_dropped" and remedy in notice.message
    assert parse_formula("y ~ age + age^2") == parse_formula("y ~ age")


@pytest.mark.parametrize("terms", ["(a + b)^2", "(a + b)*(a + b)", "a*b + a:c", "a + I(a^2)", "a*I(a > 1)", "a/b"])
def test_ordinary_interactions_raise_no_warning(terms):
    assert parse_formula(f"y ~ {terms}").notices == ()


@pytest.mark.parametrize(
    ("written", "name"),
    [
        ("np.log( x )", "np.log(x)"),
        ("I((a>1)&~(b<2))", "I((a > 1) & ~(b < 2))"),
        ('I(g=="a")', "I(g == 'a')"),
        ("{x+1}", "x + 1"),
        ("log(`a b`)", "log(`a b`)"),
        ("bs(x,df = 4)", "bs(x, df=4)"),
        ("c.age", "c.age"),
        ("I((a + b)^2)", "I((a + b) ** 2)"),
        ("I((~a) * x)", "I((not a) * x)"),
        ("exp(`x`)", "exp(x)"),
        ("C(`class`)", "C(`class`)"),
        ("Q('a b')", "a b"),
        ("log(hvy.drk)", "log(hvy.drk)"),
        ("I(band == '(19, 39]')", "I(band == '(19, 39]')"),
        ("C(g, Treatment(reference='b'))", "C(g, ref='b')"),
        ("C(g, Treatment(2))", "C(g, ref='2')"),
    ],
)
def test_a_factors_name_is_stable_and_reads_back(written, name):
    formula = parse_formula(f"y ~ {written}")
    assert formula.factors[0].name == name
    assert parse_formula(str(formula)) == formula


@pytest.mark.parametrize(
    ("text", "equivalent"),
    [
        ("y ~ .", "List the covariates"),
        ("y ~ x + (1|g)", "psu"),
        ("cbind(a, b) ~ x", "one row for each person"),
        ("y ~ x + strata(g)", "add C(group)"),
        ("y ~ c.age#c.age", "Write I(age^2)."),
        ("y ~ c.age##c.age", "Write age + I(age^2)."),
        ("y ~ ib2.race##c.age", "Write C(race, ref='2') * age."),
        ("y ~ sex#i.race", "Write C(sex):C(race)."),
        ("y age i.race", "outcome ~"),
        ("y ~ is.na(x)", "derive"),
        ("y ~ x.fillna(0)", "derive"),
        ("y ~ (age > 50)", "I(age >= 65)"),
        ("y ~ age^0.5", "I(...)"),
        ("y ~ I(sex = 1)", "=="),
        ("y ~ pspline(age, 4)", "ns(x"),
        ("y ~ C(g, Sum)", "ref="),
        ("y ~ factor(g, labels = c('a', 'b'))", "levels="),
    ],
)
def test_other_habits_are_refused_with_their_equivalent(text, equivalent):
    with pytest.raises(ExpressionError) as error:
        parse_formula(text)
    assert equivalent in error.value.hint


def test_statas_prefixes_have_their_equivalent():
    assert "C(race)" in for_variable("i.race", ["race"])
    assert "C(race, ref='2')" in for_variable("ib2.race", ["race"])


def test_a_reference_that_could_be_a_position_is_refused():
    with pytest.raises(ModelError, match="ref='2'"):
        regress("y ~ relevel(factor(race - 1), ref=2)", SAMPLE)
    with pytest.raises(DataError, match="no value"):
        regress("y ~ cut(years, c(20, 50, 90))", SAMPLE)


def test_people_whom_r_would_keep_are_reported():
    formula = parse_formula("y ~ I(race %in% c(1, 2))")
    assert formula.missing_value_notices(FRAME) == []
    (notice,) = formula.missing_value_notices(FRAME.assign(race=FRAME.race.mask(FRAME.index < 3)))
    assert "race is missing in 3 rows" in notice.message


@pytest.mark.parametrize("term", ["I(race == 1)", "C(race > 2)", "I(race in [1, 3])", "log(race)", "poly(race, 2)"])
def test_a_coded_category_is_compared_by_its_codes(term):
    expected = regress(f"y ~ {term}", SAMPLE)
    same_fit(regress(f"y ~ {term}", survey(FRAME.astype({"race": "category"}))), expected)
    same_fit(regress(f"y ~ {term}", SAMPLE, levels={"race": np.array([4, 3, 2, 1])}), expected)


@pytest.mark.parametrize("container", [np.array, pd.Index, pd.Series, tuple])
def test_levels_come_in_any_sequence(container):
    fit = regress("y ~ C(race + 0)", SAMPLE, levels={"C(race + 0)": container([4, 3, 2, 1])})
    assert fit.terms[1] == "C(race + 0)[T.3]"


@pytest.mark.parametrize("dtype", ["Int64", "Float64", "int64[pyarrow]", "double[pyarrow]", object, Decimal])
@pytest.mark.pyarrow
def test_numbers_are_numbers_in_every_container(dtype):
    years = FRAME.years.map(Decimal) if dtype is Decimal else FRAME.years.astype(dtype)
    frame = FRAME.assign(years=years, group=FRAME.group.astype("string[pyarrow]"))
    frame["event"] = frame.event.astype(bool).astype("bool[pyarrow]")
    text = "y ~ years + log(years) + group + event"
    same_fit(regress(text, survey(frame)), regress(text, SAMPLE))


@pytest.mark.parametrize("dtype", [str, "category"])
def test_many_numbers_are_a_category_only_if_that_is_stated(dtype):
    sample = survey(FRAME.astype({"years": dtype, "race": dtype}))
    with pytest.raises(DataError, match=r"number\(years\).*C\(years\)"):
        regress("y ~ years", sample)
    same_fit(regress("y ~ years", sample.assign(years="number(years)")), regress("y ~ years", SAMPLE))
    assert len(regress("y ~ C(years)", sample).terms) == 61
    assert len(regress("y ~ years", sample, levels={"years": range(20, 81)}).terms) == 61
    assert len(regress("y ~ race", sample).terms) == 4


def test_numbers_with_separators_do_not_become_dummies():
    with pytest.raises(DataError, match="own coefficient"):
        regress("y ~ pay", survey(FRAME.assign(pay=(FRAME.years * 1000).map("${:,}".format))))


def test_an_ordered_category_keeps_its_order_and_a_boolean_can_be_the_reference():
    sample = survey(
        FRAME.assign(grade=pd.Categorical(FRAME.group, ["c", "a", "b"], ordered=True), old=FRAME.years > 50)
    )
    same_fit(regress("y ~ I(grade >= 'a')", sample), regress("y ~ I(group != 'c')", sample))
    same_fit(regress("y ~ C(old, ref=TRUE)", sample), regress("y ~ I(years <= 50)", sample))


def test_an_interval_is_compared_by_its_label():
    sample = survey(FRAME.assign(band=pd.cut(FRAME.years, [19, 39, 59, 80])))
    same_fit(regress("y ~ I(band == '(19, 39]')", sample), regress("y ~ I(years <= 39)", SAMPLE))
    same_fit(regress("y ~ x", sample.where("band != '(19, 39]'")), regress("y ~ x", SAMPLE.where("years > 39")))


def test_a_key_of_levels_that_is_a_slip_for_a_name_in_the_model_is_refused():
    formula, races = parse_formula("y ~ factor(race)"), list(FRAME.race.dropna().unique())
    known = dict.fromkeys(["race", "C(race)", "group", "C(years > 50)"], races)
    assert not list(check_level_keys(known, formula, FRAME))
    for key, message in [("rcae", "Did you mean 'race'"), ("factor(race)", "calls")]:
        with pytest.raises(RecipeError, match=message):
            list(check_level_keys({key: races}, formula, FRAME))


PIECES = ["a", "b", "1", "2", "0", ".", "'(", "'", "`", "(", ")", "{", "}", "[", "]", ",", " ", "+", "-", "*", ":", "^"]
PIECES += ["/", "~", "|", "#", "=", "%in%", "I(", "C(", "c(", "ns(", "relevel(", "ref=", "cut(", "Q(", "_0_", "offset("]


@given(st.lists(st.sampled_from(PIECES), max_size=9).map("".join))
def test_any_text_gives_our_error_or_a_formula_that_reads_back(terms):
    try:
        formula = parse_formula(f"y ~ {terms}")
    except ExpressionError as error:
        assert error.message
    else:
        assert parse_formula(str(formula)) == formula


@pytest.mark.parametrize(
    "left", ["y - x", "log(span) - log(years)", "y + x", "y / span", "-y", "y^2", "y - 1", "y * y"]
)
def test_arithmetic_on_the_outcome_is_refused_with_a_form_that_computes_it(left):
    with pytest.raises(ExpressionError, match="one outcome") as error:
        parse_formula(f"{left} ~ age")
    outcome = error.value.hint.partition("as in ")[2].partition(" ~")[0]
    computed = survey(FRAME.assign(made=FRAME.eval(left.replace("^", "**"))))
    same_fit(regress(f"{outcome} ~ age", SAMPLE), regress("made ~ age", computed))


@pytest.mark.parametrize(
    ("right", "words"),
    [
        ("age - 50", r"I\(age - 50\)"),
        ("(age - 0.5):x", "0.5 among its terms"),
        ("age - offset(log(span))", r"Write \+ offset\(log\(span\)\)"),
        ("age - (x + offset(span))", "minus sign"),
        ("x %in% (group + age)", "a:b:c"),
    ],
)
def test_no_part_of_a_formula_is_dropped_in_silence(right, words):
    with pytest.raises(ExpressionError, match=words):
        parse_formula(f"y ~ {right}")


@pytest.mark.parametrize(
    ("right", "as_in_r"),
    [("a %in% b", "a:b"), ("a + b %in% c", "a + b:c"), ("a * b %in% c", "a + b:c + a:b:c"), ("a:b %in% c", "a:b:c")],
)
def test_nesting_adds_no_main_effect(right, as_in_r):
    assert parse_formula(f"y ~ {right}") == parse_formula(f"y ~ {as_in_r}")


@pytest.mark.parametrize(
    ("formula", "family", "words"),
    [
        ("y ~ C(group, ref=2)", "gaussian", "Write ref='b' for the level in position 2"),
        ("y ~ C(race - 1, ref=2)", "gaussian", "ref='2' for the level of that name, or ref='1' for"),
        ("answer ~ x", "binomial", r"as in I\(answer == 'Yes'\) ~"),
        ("poisson ~ x + offset(years)", "poisson", r"offset\(log\(years\)\)"),
        ("Surv(time, status) ~ x", "cox", r"Surv\(time, status == 2\)"),
    ],
)
def test_a_remedy_names_what_was_meant(formula, family, words):
    answer = pd.Categorical.from_codes(1 - FRAME.binomial.astype(int), ["Yes", "No"])
    with pytest.raises((DataError, ModelError), match=words):
        regress(formula, survey(FRAME.assign(answer=answer, status=FRAME.event + 1)), family)
