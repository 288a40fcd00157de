"""Times Cox models on NHIS's file, against the logistic jackknife and R's svycoxph, and as the samples grow.

Times are the process's CPU time. The file has no dates of death, so each death is given a random one within the ten
years. It exits with 1 if R's answer differs from ours.
"""

import argparse
import multiprocessing
import resource
import subprocess
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from inputs import REAL, formula, frames, survey

from workbench import calibrate, regress

Timed = tuple[float, np.ndarray]
"""Seconds, and the estimates and standard errors as two rows."""

AGREEMENT = 1e-3
"""In standard errors. R is timed at its default convergence."""
OUTCOMES = {
    "Times in quarters": ("Surv(quarters, died_10y)", ""),
    "Exact times": ("Surv(years, died_10y)", ""),
    "Age as the time scale, with strata": ("Surv(age, age + quarters, died_10y)", " + strata(cohort)"),
}
R_SCRIPT = """
suppressMessages(library(survey))
rows <- read.csv("rows.csv")
requests <- file("stdin", "r")
while (length(model <- readLines(requests, 1))) {
  seconds <- system.time({
    design <- svydesign(~psu, strata = ~stratum, weights = ~weight, nest = TRUE, data = rows)
    fit <- suppressWarnings(svycoxph(as.formula(model), design))
  })
  cat(format(c(sum(seconds[1:2]), coef(fit), SE(fit)), digits = 17), "\\n")
}
"""


def cox_formula(last: str, outcome: str = "Times in quarters") -> str:
    left, strata = OUTCOMES[outcome]
    return formula(last).replace("died_10y", left) + strata


def with_follow_up(frame: pd.DataFrame) -> pd.DataFrame:
    # The times lie on a fine grid, since R would take two that are within 1e-8 of each other as tied.
    ticks = np.random.default_rng(0).integers(1, 1_000_000, len(frame))
    years = np.where(frame["died_10y"] == 1, ticks / 100_000, 10)
    return frame.assign(years=years, quarters=np.ceil(4 * years) / 4, cohort=frame["age"] // 10)


def ours(model: str, frame: pd.DataFrame, family: str, variance: str) -> Timed:
    started = time.process_time()
    fit = regress(model, survey(frame), family, variance=variance)
    answer = np.array([fit.params, fit.bse])
    return time.process_time() - started, answer


@contextmanager
def in_r(frame: pd.DataFrame) -> Iterator[Callable[[str], Timed]]:
    """R waits with the data read, so that it can take turns with the workbench."""
    with TemporaryDirectory() as folder:
        frame.to_csv(Path(folder, "rows.csv"), index=False)
        Path(folder, "fit.R").write_text(R_SCRIPT)
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with subprocess.Popen(["Rscript", "fit.R"], cwd=folder, text=True, **pipes) as r:

            def work(model: str) -> Timed:
                print(model, file=r.stdin, flush=True)
                seconds, *answer = map(float, r.stdout.readline().split())
                return seconds, np.reshape(answer, (2, -1))

            yield work


def in_turns(works: list[Callable[[], Timed]], repeats: int) -> list[Timed]:
    """Each one's median time, and its answer. They take turns, so that a busy moment falls on all alike."""
    rounds = [[work() for work in works] for _ in range(repeats)]
    return [(median(seconds for seconds, _ in each), each[-1][1]) for each in zip(*rounds, strict=True)]


def speed(nhis: pd.DataFrame) -> Iterator[tuple[str, ...]]:
    yield "Follow-up", "Work", "Workbench", "Against", "Ratio", "Target", "Answers differ by"
    logistic = partial(ours, formula("bmi_self"), nhis, "binomial", "jackknife")
    with in_r(nhis) as svycoxph:
        for outcome in OUTCOMES:
            model = cox_formula("bmi_self", outcome)
            works = [partial(ours, model, nhis, "cox", "linearization"), partial(svycoxph, model)]
            (own, linearized), (theirs, answer) = in_turns(works, 5)
            gap = np.max(np.abs(linearized - answer) / linearized[1])
            if not gap < AGREEMENT:
                sys.exit(f"{outcome}: R differs from the workbench by {gap:.2g} standard errors.")
            against, ratio = f"`svycoxph`, {theirs:.3g} s", f"{theirs / own:.0f} times as fast"
            yield (
                outcome,
                "Linearization",
                f"{own:.3g} s",
                against,
                ratio,
                _target(50, theirs >= 50 * own),
                f"{gap:.0e} SE",
            )
            (own, jackknife), (base, _) = in_turns([partial(ours, model, nhis, "cox", "jackknife"), logistic], 3)
            gap = np.max(np.abs(jackknife[1] / linearized[1] - 1))
            if not gap < 0.05:
                sys.exit(f"{outcome}: the jackknife's standard errors differ from the linearized by {gap:.0%}.")
            against, ratio = f"Logistic jackknife, {base:.3g} s", f"{own / base:.1f} times as long"
            yield outcome, "Jackknife", f"{own:.3g} s", against, ratio, _target(3, own <= 3 * base), ""


def scale(nhanes: pd.DataFrame, nhis: pd.DataFrame) -> Iterator[tuple[str, ...]]:
    yield "Pooled fit, with diagnostics", "Time", "Microseconds a person", "Peak memory of the process", "Target"
    for internal, external in ((3_000, 35_000), (30_000, 350_000), (300_000, 3_500_000)):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            seconds, peak = pool.submit(_pooled, nhanes, nhis, internal, external).result()
        target = _target("5 s and 1.5 GB", seconds < 5 and peak < 1.5) if internal == 30_000 else ""
        each = f"{1e6 * seconds / (internal + external):.1f}"
        yield f"{internal:,} with {external:,} people", f"{seconds:.3g} s", each, f"{peak:.2f} GB", target


def _pooled(nhanes: pd.DataFrame, nhis: pd.DataFrame, internal: int, external: int) -> tuple[float, float]:
    warnings.simplefilter("ignore")

    def fit(*samples: pd.DataFrame) -> pd.Series:
        return calibrate(cox_formula("total_fat"), *map(survey, samples), {"total_fat": "bmi_self"}, "cox").bse

    samples = _grown(nhanes, internal), _grown(nhis, external)
    fit(nhanes, nhis)
    started = time.process_time()
    fit(*samples)
    seconds = time.process_time() - started
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)


def _grown(frame: pd.DataFrame, size: int) -> pd.DataFrame:
    """The sample repeated to this size, with each repeat in strata of its own and with new dates of death."""
    repeat, row = np.divmod(np.arange(size), len(frame))
    large = frame.take(row).reset_index(drop=True)
    # A last repeat that is not whole joins the one before it, so that no stratum is left with one PSU.
    repeat = np.minimum(repeat, max(size // len(frame) - 1, 0))
    weight, stratum = large["weight"] * len(frame) / size, large["stratum"] + 10_000 * repeat
    return with_follow_up(large.assign(weight=weight, stratum=stratum))


def _target(target: object, met: bool) -> str:
    return f"{target}: {'met' if met else '**missed**'}"


def main() -> None:
    warnings.simplefilter("ignore")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["speed", "scale"])
    only = parser.parse_args().only
    nhanes, nhis = map(with_follow_up, frames())
    print(f"{'Real' if REAL else 'Synthetic'} data; NHIS has {len(nhis):,} rows")
    tables = {"speed": speed(nhis), "scale": scale(nhanes, nhis)}
    for table in [tables[only]] if only else tables.values():
        header = next(table)
        print(f"\n| {' | '.join(header)} |\n{'|---' * len(header)}|")
        for row in table:
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
