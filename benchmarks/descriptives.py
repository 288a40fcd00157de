"""Times a table of 500 domain means against R's `svyby` and svy. Each starts from its own kind of data frame."""

import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from inputs import DESIGN, frames, survey
from peers import Answer
from speed import Row, _against, timed

from workbench import describe

CELLS = 500
R_SCRIPT = """
suppressMessages(library(survey))
rows <- read.csv("rows.csv")
work <- function() {
  design <- svydesign(~psu, strata = ~stratum, weights = ~weight, nest = TRUE, data = rows)
  means <- svyby(~bmi_self, ~cell, design, svymean)
  c(coef(means), SE(means))
}
requests <- file("stdin", "r")
cat("ready\\n")
while (length(readLines(requests, 1))) cat(format(work(), digits = 17), "\\n")
"""


def measure() -> Iterator[Row]:
    _, nhis = frames()
    rows = nhis[["bmi_self", *DESIGN]].assign(cell=np.random.default_rng(0).permutation(len(nhis)) % CELLS)

    def ours() -> Answer:
        table = describe(survey(rows), "bmi_self", by="cell")
        return table["estimate"].to_numpy(), table["std_error"].to_numpy()

    with _in_r(rows) as in_r:
        own, *theirs = timed([ours, in_r, _in_svy(rows)], 7)
    work = f"{CELLS} means, {len(rows):,} rows, {rows.groupby(['stratum', 'psu']).ngroups} PSUs"
    for peer, found, target in zip(("R survey", f"svy {version('svy')}"), theirs, (20, 1), strict=True):
        yield _against(work, own, peer, found, target)


@contextmanager
def _in_r(frame: pd.DataFrame) -> Iterator[Callable[[], Answer]]:
    with TemporaryDirectory() as folder:
        frame.to_csv(Path(folder, "rows.csv"), index=False)
        Path(folder, "means.R").write_text(R_SCRIPT)
        command = ["Rscript", "means.R"]
        with subprocess.Popen(command, cwd=folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as r:

            def work() -> Answer:
                print(file=r.stdin, flush=True)
                return tuple(np.array(r.stdout.readline().split(), float).reshape(2, -1))

            if not r.stdout.readline():
                raise SystemExit("R could not start; it needs the survey package.")
            yield work


def _in_svy(frame: pd.DataFrame) -> Callable[[], Answer]:
    import polars
    import svy

    rows = polars.DataFrame({name: values.tolist() for name, values in frame.items()})

    def work() -> Answer:
        sample = svy.Sample(rows, svy.Design(stratum="stratum", psu="psu", wgt="weight"))
        found = sorted(sample.estimation.mean("bmi_self", by="cell").estimates, key=lambda each: int(each.by_level[0]))
        return np.array([each.est for each in found]), np.array([each.se for each in found])

    return work
