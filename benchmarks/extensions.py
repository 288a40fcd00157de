"""Bias, coverage and gain of the extensions past the paper, and adaptive borrowing in the paper's own design."""

import argparse
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import expit

from workbench import Fit, Survey, calibrate, regress, summarize
from workbench.errors import WorkbenchWarning
from workbench.simulation.paper import EXTERNAL, FORMULA, INTERNAL, make_population

Rng = np.random.Generator
FAST = {"diagnose": False, "assume_independent": True}
PREDICTED = {"x": {"predictor": "linear", "from": ["z", "age"]}}
# Each study's formula, family, surrogates and method.
STUDIES = {
    "adaptive": ("ill ~ age + x", "binomial", {"x": "z"}, "adaptive"),
    "several": ("ill ~ age + x", "binomial", {"x": "z"}, "adaptive"),
    "several_pooled": ("ill ~ age + x", "binomial", {"x": "z"}, "pooled"),
    "outcome": ("I(x > 0.5) ~ age + ill", "binomial", PREDICTED, "pooled"),
    "imputed": ("score ~ age + x", "gaussian", {"x": "z"}, "pooled"),
    "cox": ("Surv(time, died) ~ age + x", "cox", {"x": "z"}, "pooled"),
    "probit": ("ill ~ age + x", "probit", {"x": "z"}, "pooled"),
    "gamma": ("amount ~ age + x", "gamma", {"x": "z"}, "pooled"),
    "ordinal": ("grade ~ age + x", "ordinal", {"x": "z"}, "pooled"),
}


def people(rng: Rng, psus: int) -> pd.DataFrame:
    """PSUs of 20, with unequal weights. x is costly, z stands in for it, and times come in quarters."""
    n, psu = 20 * psus, np.repeat(np.arange(psus), 20)
    age, x = rng.normal(size=(2, n))
    eta = 0.5 * x + 0.4 * age + rng.normal(0, 0.25, psus)[psu]
    death = rng.exponential(40 * np.exp(-eta))
    columns = {"age": age, "x": x, "z": x + rng.normal(0, 0.6, n), "psu": psu, "weight": rng.uniform(1, 3, n) / n}
    columns |= {"ill": 1.0 * (rng.random(n) < expit(eta - 1)), "score": eta + rng.normal(size=n)}
    columns |= {"amount": death / 40, "grade": np.digitize(columns["score"], [-1, 0, 1.2])}
    return pd.DataFrame(columns | {"time": np.ceil(4 * np.minimum(death, 10)) / 4, "died": 1.0 * (death < 10)})


def design(frame: pd.DataFrame, imputation: str | None = None) -> Survey:
    return Survey(frame, "weight", psu="psu", imputation=imputation)


def imputed(rng: Rng, frame: pd.DataFrame) -> Survey:
    """Lose 20% of x at random, and draw five copies from its posterior given the other variables."""
    lost = rng.random(len(frame)) < 0.2
    given, x = np.column_stack([np.ones(len(frame)), frame[["z", "age", "score"]]]), frame["x"].to_numpy()
    slopes, squares = np.linalg.lstsq(given[~lost], x[~lost])[:2]
    spread, copies = np.linalg.inv(given[~lost].T @ given[~lost]), []
    for copy in range(5):
        variance = squares[0] / rng.chisquare((~lost).sum() - 4)
        drawn = rng.normal(given @ rng.multivariate_normal(slopes, variance * spread), np.sqrt(variance))
        copies.append(frame.assign(x=np.where(lost, drawn, x), copy=copy))
    return design(pd.concat(copies), "copy")


def extension(study: str) -> tuple[pd.Series, Callable[[Rng], dict[str, Fit]]]:
    formula, family, surrogates, method = STUDIES[study]

    def fits(rng: Rng) -> dict[str, Fit]:
        internal = imputed(rng, people(rng, 60)) if study == "imputed" else design(people(rng, 60))
        external: list = [design(people(rng, psus)) for psus in ((120, 60) if "several" in study else (180,))]
        if method == "adaptive":
            external[0] = summarize(formula, external[0], surrogates, family)
        calibrated = calibrate(formula, internal, external, surrogates, family, method, **FAST)
        return {"internal": regress(formula, internal, family), method: calibrated}

    if family == "gaussian":
        return pd.Series({"Intercept": 0.0, "age": 0.4, "x": 0.5}), fits
    # The other truths have no closed form. This estimate of them has an error of about 0.07 of a study's.
    return regress(formula, design(people(np.random.default_rng(0), 50_000)), family).params, fits


def paper(external_psus: int) -> tuple[pd.Series, Callable[[Rng], dict[str, Fit]]]:
    """Section 6 of Lu and Wang, with their stronger stand-in and any size of external sample."""
    population = make_population(0)
    external = replace(EXTERNAL["6000"], n=round(100 * external_psus / 3), psus=external_psus)

    def fits(rng: Rng) -> dict[str, Fit]:
        samples, stand_in = [population.sample(draw, rng) for draw in (INTERNAL, external)], {"x3": "x3_strong"}
        both = {m: calibrate(FORMULA, *samples, stand_in, "binomial", m, **FAST) for m in ("pooled", "adaptive")}
        return {"internal": regress(FORMULA, samples[0], "binomial"), **both}

    return regress(FORMULA, population.census(), "binomial").params, fits


def run(study: str, samples: int) -> Iterator[pd.DataFrame]:
    truth, fits = paper(20) if study == "paper_667" else extension(study)
    tables = [{name: fit.tidy() for name, fit in fits(np.random.default_rng([1, i])).items()} for i in range(samples)]

    def column(method: str, name: str) -> pd.DataFrame:
        return pd.DataFrame([each[method][name].to_numpy() for each in tables], columns=truth.index)

    for method in tables[0]:
        estimates = column(method, "estimate")
        covered = (column(method, "conf_low") <= truth) & (column(method, "conf_high") >= truth)
        figures = {"bias_in_se": (estimates.mean() - truth) / estimates.std(), "coverage_pct": 100 * covered.mean()}
        relative = estimates.var() / column("internal", "estimate").var()
        yield pd.DataFrame({"study": study, "method": method, **figures, "relative_variance": relative})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=[*STUDIES, "paper_667"])
    parser.add_argument("--samples", type=int, default=1000)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", WorkbenchWarning)
    for study in arguments.studies:
        print(pd.concat(run(study, arguments.samples)).round(3).to_string(), flush=True)


if __name__ == "__main__":
    main()
