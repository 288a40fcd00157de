import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from synthetic import FAMILIES, outcome, people, survey

from workbench import regress
from workbench.models import refitting


@given(st.integers(0, 999), st.sampled_from(FAMILIES), st.sampled_from([0.03, 0.3, 1]))
def test_a_batch_of_replicates_gives_what_fitting_each_would(seed, family, share):
    rng, formula = (
        np.random.default_rng(seed),
        f"{outcome(family)} ~ x + I(age**3) + I(z > 1.2) + offset(log(span) / 4)",
    )
    fit = regress(formula, survey(people(seed, 300, 3)), family).fitted.copies[0].estimator.alone
    weights = fit.weights * np.where(rng.random(300) < share, rng.uniform(0.05, 2, (6, 300)), 1)
    found, failures = fit.refit(weights)
    exact = np.array([fit.equations(each).solve() for each in weights])
    assert not failures
    errors, moves = np.linalg.norm(found - exact, axis=1), np.linalg.norm(exact - fit.working, axis=1)
    assert (errors <= 1e-7 * moves + 1e-12).all()


def test_replicates_with_a_row_of_high_leverage_give_what_fitting_each_would():
    rng = np.random.default_rng(0)
    frame = people(0, 600, 3)
    frame["x"] = np.exp(1.5 * frame["x"])
    fit = regress(f"{outcome('binomial')} ~ x + z", survey(frame), "binomial").fitted.copies[0].estimator.alone
    weights = fit.weights * 2 * rng.integers(2, size=(60, 600))
    found, failures = fit.refit(weights)
    exact = np.array([fit.equations(each).solve() for each in weights])
    assert not failures
    assert (np.linalg.norm(found - exact, axis=1) <= 1e-7 * np.linalg.norm(exact - fit.working, axis=1)).all()


@given(seed=st.integers(0, 10_000))
def test_a_corrected_inverse_is_symmetric_and_turns_the_last_fall_into_the_last_step(seed):
    roots, steps = np.random.default_rng(seed).normal(size=(2, 3, 4, 4))
    information, steps = roots @ roots.swapaxes(1, 2) + np.eye(4), steps[:, 0]
    falls = np.einsum("rij,rj->ri", information, steps)
    corrected = refitting._corrected(np.tile(np.eye(4), (3, 1, 1)), steps, falls)
    np.testing.assert_allclose(np.einsum("rij,rj->ri", corrected, falls), steps, atol=1e-9)
    np.testing.assert_allclose(corrected, corrected.swapaxes(1, 2), atol=1e-12)
