"""The same work in R's survey package, in svy, and in a plain numpy loop. Each gives estimates and standard errors."""

import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from inputs import CATEGORIES, NUMBERS, formula

Answer = tuple[np.ndarray, np.ndarray]

R_SCRIPT = """
suppressMessages(library(survey))
arguments <- commandArgs(TRUE)
rows <- read.csv(arguments[1])
work <- function() {
  design <- svydesign(~psu, strata = ~stratum, weights = ~weight, nest = TRUE, data = rows)
  if (arguments[3] == "jackknife") design <- as.svrepdesign(design, type = "JKn", mse = TRUE)
  fit <- svyglm(as.formula(arguments[2]), design, family = quasibinomial())
  c(coef(fit), SE(fit))
}
requests <- file("stdin", "r")
cat("ready\\n")
while (length(readLines(requests, 1))) cat(format(work(), digits = 17), "\\n")
"""


@contextmanager
def in_r(frame: pd.DataFrame, variance: str) -> Iterator[Callable[[], Answer]]:
    """R waits with the data read, so that it can take turns with the others."""
    with TemporaryDirectory() as folder:
        frame.to_csv(Path(folder, "rows.csv"), index=False)
        Path(folder, "fit.R").write_text(R_SCRIPT)
        command = ["Rscript", "fit.R", "rows.csv", formula("bmi_self"), variance]
        with subprocess.Popen(command, cwd=folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as r:

            def work() -> Answer:
                print(file=r.stdin, flush=True)
                return tuple(np.array(r.stdout.readline().split(), float).reshape(2, -1))

            if not r.stdout.readline():
                raise SystemExit("R could not start; it needs the survey package.")
            yield work


def in_svy(frame: pd.DataFrame, variance: str) -> Callable[[], Answer]:
    """svy starts from its own kind of data frame."""
    import polars
    import svy

    rows = polars.DataFrame({name: values.tolist() for name, values in frame.items()})
    terms = [*map(svy.Cat, CATEGORIES), *NUMBERS, "bmi_self"]

    def work() -> Answer:
        sample, method = svy.Sample(rows, svy.Design(stratum="stratum", psu="psu", wgt="weight")), "taylor"
        if variance == "jackknife":
            sample, method = sample.weighting.create_jk_wgts(), "replication"
        found = sample.glm.fit("died_10y", x=terms, family="binomial", method=method).coefs
        return np.array([each.est for each in found]), np.array([each.se for each in found])

    return work


def pooled_jackknife(internal: pd.DataFrame, external: pd.DataFrame, *, warm: bool) -> Answer:
    """Pooled calibration, refitted for each replicate by Newton's method: from zero, or from the full solution."""
    both = pd.concat([internal, external], ignore_index=True)
    cheap = [np.ones(len(both)), pd.get_dummies(both[CATEGORIES], drop_first=True), both[NUMBERS]]
    first = np.arange(len(both)) < len(internal)
    stand_in, x = (np.column_stack([*cheap, both[last]]).astype(float) for last in ("bmi_self", "total_fat"))
    x, y, base = x[first], both["died_10y"].to_numpy(float), both["weight"].to_numpy(float)
    share = np.where(first, len(internal), len(external)) / len(both)

    def estimate(weights: np.ndarray, starts: tuple[np.ndarray, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        target, own = _logistic(stand_in, y, share * weights, starts[0]), weights[first]
        scores = (y[first] - 1 / (1 + np.exp(-stand_in[first] @ target)))[:, None] * stand_in[first]
        factors = 1 - scores @ np.linalg.solve((scores.T * own) @ scores, own @ scores)
        return target, _logistic(x, y[first], own * factors, starts[1])

    zeros = (np.zeros(x.shape[1]),) * 2
    full, variance = estimate(base, zeros), 0
    for rows in both.groupby([first, "stratum"]).indices.values():
        psu = both["psu"].to_numpy()[rows]
        count = len(set(psu))
        for deleted in set(psu):
            weights = base.copy()
            weights[rows] *= (psu != deleted) * count / (count - 1)
            variance += (count - 1) / count * (estimate(weights, full if warm else zeros)[1] - full[1]) ** 2
    return full[1], np.sqrt(variance)


def _logistic(x: np.ndarray, y: np.ndarray, weights: np.ndarray, beta: np.ndarray) -> np.ndarray:
    for _ in range(50):
        mean = 1 / (1 + np.exp(-x @ beta))
        step = np.linalg.solve((x.T * (weights * mean * (1 - mean))) @ x, (weights * (y - mean)) @ x)
        beta = beta + step
        if np.abs(step).max() < 1e-8:
            return beta
    raise ArithmeticError("The plain loop did not converge.")
