import formulaic
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from synthetic import pair, people, survey

from workbench import calibrate, regress
from workbench.errors import DataError, ExpressionError, ModelError
from workbench.formula.formula import parse_formula
from workbench.formula.levels import share_levels
from workbench.formula.matrices import build_matrices

FRAME = people(1, 60).assign(side=lambda f: np.where(f.z > 0, "up", "down"))
FACTORS = ["x", "group", "side", "log(span)", "I(age ** 2)", "center(z)", "bs(age, df=4)", "poly(span, 2)"]


@given(
    st.lists(st.lists(st.sampled_from(FACTORS), min_size=1, max_size=3, unique=True), min_size=1, max_size=4),
    st.booleans(),
)
def test_matrices_are_formulaics(terms, intercept):
    text = f"gaussian ~ {int(intercept)} + " + " + ".join(map(":".join, terms))
    ours = build_matrices(parse_formula(text), share_levels({"": FRAME}, {})[0], {}, {})[""]
    theirs = formulaic.model_matrix(text, FRAME).rhs
    assert ours.names == tuple(theirs.columns)
    np.testing.assert_allclose(ours.x, theirs, atol=1e-12)


@pytest.mark.parametrize("term", ["center(age)", "scale(age)", "poly(age, 1)"])
def test_samples_share_the_state_of_a_transform(term):
    small, large = pair()
    plain, moved = (
        calibrate(f"gaussian ~ x + {each}", small, large.assign(age="age + 0.1"), {"x": "z"}) for each in ("age", term)
    )
    assert (moved.params["x"], moved.bse["x"]) == pytest.approx((plain.params["x"], plain.bse["x"]), rel=1e-9)


@pytest.mark.parametrize("term", ["bs(x, df=4)", "cr(x, df=3)"])
def test_splines_reach_beyond_the_internal_samples_range(term):
    fit = calibrate(f"gaussian ~ {term}", *pair(), {"x": "z"})
    assert fit.diagnostics().gain.relative_variance.median() < 1


@pytest.mark.parametrize(
    "term",
    ["{print(1)}", "x.sum()", "bs(x, df=open('a'))", "I([a for a in x])", "I(x[0])", "np.load('a')", "I(lambda: x)"],
)
def test_a_formula_cannot_run_code(term):
    with pytest.raises(ExpressionError):
        parse_formula(f"y ~ {term}")


def test_limits_and_ambiguous_data_are_refused():
    with pytest.raises(ExpressionError, match="expands"):
        parse_formula("y ~ " + "*".join(f"v{index}" for index in range(40)))
    sample = survey(people(1).assign(id=range(600), typo=lambda f: f.x.astype(str).mask(f.index == 3, "n/a")))
    with pytest.raises(ModelError, match="600 levels"):
        regress("gaussian ~ C(id)", sample)
    with pytest.raises(DataError, match="'n/a'"):
        regress("gaussian ~ typo", sample)
    with pytest.raises(DataError, match="which is the event"):
        regress("group ~ x", sample.where("group != 'c'"), "binomial")
    with pytest.raises(DataError, match="between 0 and 1"):
        regress("I(binomial + 1) ~ x", sample, "binomial")


def test_the_order_of_knots_does_not_matter():
    fits = [regress(f"gaussian ~ bs(age, knots={knots})", survey(people(1))) for knots in ([-1, 1], [1, -1])]
    np.testing.assert_allclose(*(fit.estimate for fit in fits))


def test_imputed_copies_share_their_knots_and_centres():
    frame = people(1)
    copies = pd.concat([frame.assign(copy=number, x=frame["x"] + number) for number in range(2)])
    centred = regress("gaussian ~ center(x)", survey(copies, imputation="copy"))
    by_hand = regress("gaussian ~ x", survey(copies.assign(x=copies["x"] - frame["x"].mean()), imputation="copy"))
    np.testing.assert_allclose(centred.estimate, by_hand.estimate)


def test_a_condition_cannot_hide_an_unimputed_copy():
    frame = people(1)
    copies = pd.concat([frame.assign(copy=0, x=frame["x"].mask(frame["age"] > 1)), frame.assign(copy=1)])
    with pytest.raises(DataError, match="unimputed"):
        regress("gaussian ~ x", survey(copies, imputation="copy").where("x > -10"))


def test_a_blank_is_a_level_only_if_it_is_listed_and_a_misspelt_list_is_reported():
    sample = survey(people(1).replace({"group": {"a": ""}}))
    with pytest.raises(DataError, match="blank"):
        regress("gaussian ~ group", sample)
    fit = regress("gaussian ~ group + x", sample, levels={"group": ["b", "c", ""], "X": [1, 2]})
    assert (fit.terms[2], [each.code for each in fit.warnings]) == ("group[T.]", ["unused_levels"])
