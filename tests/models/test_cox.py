"""Cox models with strata and delayed entry."""

import numpy as np
import pandas as pd
import pytest
from followed import followed
from hypothesis import given
from hypothesis import strategies as st
from in_r import agree, run_in_r
from synthetic import survey

from workbench import calibrate, regress
from workbench.errors import DataError, ExpressionError, ModelError
from workbench.formula.formula import parse_formula
from workbench.formula.response import Response
from workbench.models.cox import CoxLikelihood

FORMULAS = [
    "Surv(time, event) ~ x + age + strata(group)",
    "Surv(entry, exit, event) ~ x + group + entry",
    "Surv(entry, entry + time, event) ~ x + age + strata(group, sex) + offset(log(span))",
]


@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize("formula", FORMULAS)
def test_strata_and_entry_agree_with_r(formula, ties):
    frame = followed(1)
    fit = f'svycoxph({formula}, %s, method = "{ties}", control = coxph.control(1e-11, 1e-13))'
    # As in svycoxph, a deleted row keeps a tiny weight, and so still counts among the tied events.
    replicated = (
        f'withReplicates(as.svrepdesign(design(), "JKn", mse = TRUE), function(w, data) {{ data$case <- w + 1e-11; '
        f'coef(coxph({formula}, data, case, ties = "{ties}", control = coxph.control(1e-11, 1e-13))) }})'
    )
    theirs = run_in_r(frame, "", linearization=f"both({fit % 'design()'})", jackknife=f"both({replicated})")
    for variance, answer in theirs.items():
        ours = regress(formula, survey(frame), "cox", ties=ties, variance=variance)
        agree(ours, answer, 1e-7)


@given(st.integers(0, 9999), st.booleans(), st.booleans(), st.booleans())
def test_the_likelihood_is_the_sum_over_risk_sets_and_its_scores_are_derivatives(seed, efron, stratified, delayed):
    rng, n = np.random.default_rng(seed), 25
    x, weights, beta = rng.normal(size=(n, 2)), rng.uniform(0.5, 3, n), rng.normal(size=2)
    entry, strata = rng.integers(0, 4, n) * delayed, np.arange(n) % 3 * stratified
    time, event = entry + rng.integers(1, 5, n), np.append(1.0, rng.random(n - 1) < 0.6)
    response = Response("", event, time=time, entry=entry if delayed else None, strata=strata if stratified else None)
    likelihood = CoxLikelihood(x, response, efron=efron)
    expected, risk = (weights * event) @ x @ beta, weights * np.exp(x @ beta)
    for stratum, moment in set(zip(strata[event == 1], time[event == 1], strict=True)):
        tied = (strata == stratum) & (time == moment) & (event == 1)
        at_risk = (strata == stratum) & (entry < moment) & (time >= moment)
        removed = np.arange(tied.sum()) / tied.sum() * efron
        expected -= weights[tied].mean() * np.log(risk[at_risk].sum() - removed * risk[tied].sum()).sum()
    assert likelihood.log_likelihood(beta, weights) == pytest.approx(expected)
    steps = 1e-5 * np.eye(n)
    above, below = (likelihood.batch_gradients(beta[None], weights + each) for each in (steps, -steps))
    np.testing.assert_allclose(likelihood.scores(beta, weights), (above - below) / 2e-5, atol=1e-6)


@given(st.integers(0, 999), st.sampled_from(FORMULAS), st.sampled_from([0.03, 1]))
def test_a_batch_of_replicates_gives_what_fitting_each_would(seed, formula, share):
    rng = np.random.default_rng(seed)
    fit = regress(formula, survey(followed(seed, 300, 3)), "cox").fitted.copies[0].estimator.alone
    weights = fit.weights * np.where(rng.random(300) < share, rng.integers(0, 3, (10, 300)), 1)
    found, failures = fit.refit(weights)
    exact = np.array([fit.equations(each).solve() for each in weights])
    assert not failures
    errors, moves = np.linalg.norm(found - exact, axis=1), np.linalg.norm(exact - fit.working, axis=1)
    assert (errors <= 1e-7 * moves + 1e-12).all()


def test_an_entry_that_differs_from_an_event_only_by_rounding_is_not_at_risk_for_it():
    frame = followed(2)
    whole = regress("Surv(entry, exit, event) ~ x", survey(frame), "cox")
    tenths = regress("Surv(entry / 10, entry * 0.1 + time * 0.1, event) ~ x", survey(frame), "cox")
    np.testing.assert_allclose(tenths.params, whole.params, rtol=1e-12)


@pytest.mark.parametrize("method", ["pooled", "external", "adaptive"])
def test_calibration_with_strata_and_entry_gains_and_its_engines_agree(method):
    samples = survey(followed(3, 1500, 30)), survey(followed(4, 9000, 60).drop(columns="x"))
    formula = "Surv(entry, exit, event) ~ x + age + strata(group)"
    linearized, jackknife = (
        calibrate(formula, *samples, {"x": "z"}, "cox", method, variance=each)
        for each in ("linearization", "jackknife")
    )
    np.testing.assert_allclose(linearized.bse, jackknife.bse, rtol=0.06)
    assert (linearized.bse < 0.85 * linearized.alone.bse).all()


def test_the_pooled_target_keeps_each_samples_strata_apart():
    small, large = followed(3), followed(4, 1200)
    fit = calibrate("Surv(entry, exit, event) ~ x + strata(group)", survey(small), survey(large), {"x": "z"}, "cox")
    stacked = pd.concat([small.assign(sample=1), large.assign(sample=2, w=2 * large["w"])], ignore_index=True)
    expected = regress("Surv(entry, exit, event) ~ z + strata(group, sample)", survey(stacked), "cox")
    method = fit.fitted.calibrated[0].method
    np.testing.assert_allclose(method.internal.basis.transform @ method.target, expected.params, rtol=1e-9)


def test_a_costly_stratum_is_replaced_by_its_stand_in_as_a_term():
    formula = parse_formula("Surv(t, d) ~ age + strata(obese, sex)")
    assert str(formula.substitute({"obese": ["bmi"]})) == "Surv(t, d) ~ age + bmi + strata(sex)"


def test_spellings_of_the_same_strata_are_one_formula():
    formula = parse_formula("Surv(a, b, d) ~ strata(factor(g)) + x + strata(h, g)")
    assert str(formula) == "Surv(a, b, d) ~ x + strata(g, h)"


@pytest.mark.parametrize("left", ["Surv(t * 12, d == 1)", "Surv(a, a + `b c`, (d == 1) | (d == 2))"])
def test_a_formula_that_a_summary_records_reads_back_as_itself(left):
    formula = parse_formula(f"{left} ~ x + strata(g > 1, cut(a, [0, 1, Inf]))")
    assert parse_formula(str(formula)) == formula


@pytest.mark.parametrize(
    ("formula", "error", "words"),
    [
        ("Surv(entry, time, event) ~ x", DataError, r"exit is before the entry(.|\n)*age \+ years"),
        ("Surv(entry, exit - 1, event) ~ x", DataError, r"exit equals the entry(.|\n)*'where'"),
        ("Surv(entry - 45, exit, event) ~ x", DataError, "entry is negative"),
        ("Surv(time, event) ~ x + strata(cut(age, [0, 1, 2]))", DataError, "has no value"),
        ("Surv(time, event) ~ x * strata(group)", ExpressionError, "interaction"),
        ("Surv(time, event) ~ C(sex) + strata(sex)", ExpressionError, "both a term and a stratum"),
        ("Surv(time, event) ~ x + strata(event)", ExpressionError, "also a covariate"),
        ("Surv(time, event) ~ x + log(strata(group))", ExpressionError, "inside another"),
        ("Surv(time, event) ~ x + strata(ns(age, df=2))", ExpressionError, "inside another"),
        ("Surv(time, event) ~ x + strata(group, shortlabel=True)", ExpressionError, "no options"),
        ("Surv(a, b, c, d) ~ x", ExpressionError, "time of entry"),
        ("Surv(time, event) ~ strata(group)", ModelError, "no terms"),
        ("Surv(time, event) ~ I(sex * 0.3) + strata(sex)", ModelError, "collinear or constant"),
        ("Surv(time, event) ~ x + I(sex * 0.3) + strata(sex)", ModelError, r"collinear or constant: I\(sex \* 0.3\)\."),
        ("Surv(time, event) ~ x + I(event == 0 and age > 1) + strata(group)", ModelError, "Separation"),
        ("Surv(entry, exit, event) ~ x + I(event == 0 and age > 1)", ModelError, "Separation"),
    ],
)
def test_mistakes_are_explained(formula, error, words):
    with pytest.raises(error, match=words):
        regress(formula, survey(followed(1)), "cox")
