"""Comparisons with R's survey package."""

import numpy as np
import pandas as pd
import pytest
from in_r import agree, run_in_r
from scipy.linalg import hadamard
from synthetic import outcome, people, survey

from workbench import Survey, calibrate, regress

R_FAMILIES = {"binomial": "quasibinomial()", "gaussian": "gaussian()", "poisson": "quasipoisson()"}
DOMAIN = "age > -0.5 & !(stratum == 3 & psu < 3) & !(stratum == 4 & psu == 1) & stratum != 5"


@pytest.mark.parametrize("family", R_FAMILIES)
def test_direct_fits_equal_svyglm(family):
    frame = people(1)
    frame.loc[::17, "x"] = np.nan
    frame["merged"] = frame.psu.where(~frame.stratum.isin([1, 6]), 1)
    formula = f"{family} ~ age + group * x" + " + offset(log(span))" * (family == "poisson")
    cases = {
        "plain": (survey(frame), "design()"),
        "domain": (survey(frame).where(DOMAIN), f"subset(design(), {DOMAIN})"),
        "fpc": (survey(frame, fpc="population"), "design(fpc = ~population)"),
        "unclustered": (survey(frame, psu=None), "svydesign(~1, strata = ~stratum, weights = ~w, data = d)"),
        "unstratified": (survey(frame, strata=None, psu="stratum"), "svydesign(~stratum, weights = ~w, data = d)"),
    }
    for rule in ("adjust", "average", "certainty"):
        cases[rule] = (
            survey(frame, psu="merged", lonely_psu=rule, fpc="population").where(DOMAIN),
            f"{{options(survey.lonely.psu = '{rule}'); "
            f"subset(design(transform(d, psu = merged), fpc = ~population), {DOMAIN})}}",
        )
    fits = {name: f"both(glm_of({formula}, {code}, {R_FAMILIES[family]}))" for name, (_, code) in cases.items()}
    theirs = run_in_r(frame, "", df=f"degf({cases['domain'][1]})", **fits)
    for name, (sample, _) in cases.items():
        agree(regress(formula, sample, family), theirs[name], 1e-8)
    assert [cases["domain"][0].df] == theirs["df"]


def test_calibrated_weights_equal_calibrate():
    small, large = people(1), people(2, 2400, 20)
    setup = """
    target <- coef(glm_of(binomial ~ age + group + z, design(d[d$part == 2, ]), quasibinomial()))
    s <- d[d$part == 1, ]
    x <- model.matrix(~ age + group + z, s)
    s[paste0("u", 1:5)] <- c(s$binomial - plogis(x %*% target)) * x
    totals <- setNames(rep(0, 5), paste0("u", 1:5))
    on <- ~ 0 + u1 + u2 + u3 + u4 + u5
    solve_with <- function(...) unname(weights(calibrate(design(s), on, totals, epsilon = 1e-11, ...)))
    """
    theirs = run_in_r(
        pd.concat([small.assign(part=1), large.assign(part=2)]),
        setup,
        greg="solve_with(calfun = 'linear')",
        raking="solve_with(calfun = 'raking')",
        logit="solve_with(calfun = 'logit', bounds = c(0.3, 3))",
    )
    for distance, weights in theirs.items():
        fit = calibrate(
            "binomial ~ age + group + x", survey(small), survey(large), {"x": "z"}, "binomial", "external", distance
        )
        np.testing.assert_allclose(fit.weights, weights, rtol=1e-7)


def test_replicate_weights_and_the_jackknife_equal_svrepdesign():
    frame, formula = people(3), "binomial ~ age + group + x"
    signs = hadamard(16)[frame.stratum + 1] * np.where(frame.psu == 1, 1, -1)[:, None]
    factors = {"brr": 1 + signs, "fay": 1 + 0.7 * signs, "sdr": 1 + signs / 2}
    factors["jk"] = (np.arange(len(frame))[:, None] % 16 != np.arange(16)) * 16 / 15
    for name, values in factors.items():
        frame[[f"{name}_{index}" for index in range(16)]] = values * frame.w.to_numpy()[:, None]
    rscales = np.linspace(0.5, 1, 16).tolist()
    supplied = {
        "brr": ("brr", {"type": "brr"}, "type = 'BRR', mse = TRUE"),
        "mean": ("brr", {"type": "brr", "center": "mean"}, "type = 'BRR', mse = FALSE"),
        "fay": ("fay", {"type": "fay", "rho": 0.3}, "type = 'Fay', rho = 0.3, mse = TRUE"),
        "sdr": ("sdr", {"type": "sdr"}, "type = 'successive-difference', mse = TRUE"),
        "jk": ("jk", {"type": "jackknife"}, "type = 'JK1', scale = 15/16, mse = TRUE"),
        "scaled": (
            "jk",
            {"type": "other", "scale": 0.4, "rscales": rscales},
            "type = 'other', scale = 0.4, rscales = seq(0.5, 1, length = 16), mse = TRUE",
        ),
    }
    cases = {
        name: (
            Survey(frame, "w", replicates={"columns": f"{stem}_*", **options}),
            None,
            f"svrepdesign(data = d, weights = ~w, repweights = '{stem}_', combined.weights = TRUE, {code})",
        )
        for name, (stem, options, code) in supplied.items()
    }
    cases["jkn"] = (
        survey(frame, fpc="population").where(DOMAIN),
        "jackknife",
        f"subset(as.svrepdesign(design(fpc = ~population), 'JKn', mse = TRUE), {DOMAIN})",
    )
    cases["jk1"] = (
        Survey(frame, "w", psu="stratum"),
        "jackknife",
        "as.svrepdesign(svydesign(~stratum, weights = ~w, data = d), 'JK1', mse = TRUE)",
    )
    theirs = run_in_r(
        frame,
        "",
        **{
            name: f"both(svyglm({formula}, {code}, family = quasibinomial(), control = tight))"
            for name, (*_, code) in cases.items()
        },
    )
    for name, (sample, engine, _) in cases.items():
        agree(regress(formula, sample, "binomial", variance=engine), theirs[name], 1e-7)


def test_cox_fits_equal_svycoxph():
    frame, formula = people(4), f"{outcome('cox')} ~ age + group + x"
    code = "both(svycoxph({}, design(), method = '{}', control = coxph.control(1e-12, 1e-14)))"
    theirs = run_in_r(frame, "", **{ties: code.format(formula, ties) for ties in ("efron", "breslow")})
    for ties, result in theirs.items():
        agree(regress(formula, survey(frame), "cox", ties=ties), result, 1e-7)


def test_imputed_fits_equal_micombine():
    frame, rng = people(5), np.random.default_rng(0)
    stacked = pd.concat([frame.assign(copy=m, x=frame.x + rng.normal(0, 0.4, len(frame))) for m in range(5)])
    setup = """
    fits <- lapply(split(d, d$copy), function(s) glm_of(binomial ~ age + x, design(s), quasibinomial()))
    m <- mitools::MIcombine(fits)
    """
    theirs = run_in_r(stacked, setup, fit="both(m)", missing="unname(m$missinfo)")
    fit = regress("binomial ~ age + x", survey(stacked, imputation="copy"), "binomial")
    agree(fit, theirs["fit"], 1e-7)
    np.testing.assert_allclose(fit.missing_information, theirs["missing"], rtol=1e-6)
