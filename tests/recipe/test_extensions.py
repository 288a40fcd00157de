"""The extensions past the paper, from recipes and with every distance and engine."""

import json
from itertools import product

import numpy as np
import pandas as pd
import pytest
from loading import load
from synthetic import pair, people, survey

from workbench import calibrate, run_recipe, summarize


def test_dxa_copies_average_to_the_default_and_are_never_stacked(real_data):
    table = {"adapter": "nhanes", "cycles": ["2003-2004"]}
    mean, copies = (
        load(real_data / "mirror", ["total_fat", "activity"], copies=c, **table).survey for c in (False, True)
    )
    assert (len(copies.copies), copies.n, copies.df) == (5, mean.n, mean.df)
    for name in ("total_fat", "activity"):
        np.testing.assert_allclose(np.mean([each.frame[name] for each in copies.copies], axis=0), mean.frame[name])


def test_the_revised_recipe_reports_missing_information(tmp_path, undrawn):
    run = run_recipe("nhanes_nhis_fat_revised", tmp_path, demo=True)
    record = json.loads((tmp_path / "results.json").read_text())["analyses"]["nhis_adaptive"]
    assert 0 < record["missing_information"]["total_fat"] < 0.5
    assert record["shares"]["nhis"] > 0.8
    assert "SA_WGT_NEW" in run.samples["nhis"].notes[0]
    assert set(pd.read_csv(tmp_path / "weights.csv").imputation) == {1, 2, 3, 4, 5}
    assert "Fraction of missing information" in (tmp_path / "report.html").read_text()


def test_the_cox_recipe_recovers_the_demos_hazard_ratios(tmp_path, undrawn):
    fit = run_recipe("nhanes_nhis_fat_cox", tmp_path, demo=True).fits["nhis_pooled"]
    truth = pd.Series({"age": 0.09, "sex[T.female]": -0.5, "smoking[T.current]": 1.1, "total_fat": 1.6e-5})
    assert ((fit.params - truth) / fit.bse).abs().max() < 3
    assert "Hazard ratio" in (tmp_path / "results.md").read_text()


@pytest.mark.parametrize("case", ["imputed", "outcome", "several"])
def test_every_distance_and_engine_serves_each_extension(case):
    (small, large), formula, surrogates = pair(), "gaussian ~ age + x", {"x": "z"}
    external = [large]
    if case == "imputed":
        noise = np.random.default_rng(0).normal(0, 0.2, (3, 600))
        small = survey(
            pd.concat([people(1).assign(m=m, x=lambda f, m=m: f.x + noise[m]) for m in range(3)]), imputation="m"
        )
    elif case == "outcome":
        formula, surrogates = "x ~ age + binomial", {"x": {"predictor": "linear", "from": ["z"]}}
    else:
        external.append(summarize(formula, survey(people(9, 1200, 12)), surrogates))
    engines = ["linearization", "jackknife", {"name": "bootstrap", "replicates": 100}]
    first, *others = (
        calibrate(formula, small, external, surrogates, "gaussian", "adaptive", distance, engine, diagnose=False)
        for distance, engine in product(["greg", "raking", "logit"], engines)
    )
    for fit in others:
        assert ((fit.params - first.params) / first.bse).abs().max() < 0.2
        np.testing.assert_allclose(fit.bse, first.bse, rtol=0.25)


def test_a_cox_fit_tolerates_negative_weights():
    small, large = pair()
    fit = calibrate(
        "Surv(time, event) ~ x", small, large.assign(z="z * 50"), {"x": "z"}, "cox", "external", ties="breslow"
    )
    w, (x, time, event) = fit.weights.to_numpy(), small.frame[["x", "time", "event"]].to_numpy().T
    risk = (time >= time[:, None]) * w * np.exp(fit.params["x"] * x)
    assert w.min() < 0
    assert abs((w * event) @ (x - risk @ x / risk.sum(axis=1))) < 1e-9 * w.sum()
