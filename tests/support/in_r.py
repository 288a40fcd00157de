"""Asks R's survey package."""

import json
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

PRELUDE = """
suppressMessages({library(survey); library(jsonlite)})
options(warn = -1)
d <- read.csv("data.csv")
design <- function(data = d, ...) svydesign(~psu, strata = ~stratum, weights = ~w, data = data, nest = TRUE, ...)
tight <- glm.control(epsilon = 1e-14, maxit = 100)
# svyglm's variance uses the weights of its last step but one, so it is restarted from its own solution.
glm_of <- function(f, des, family) {
  first <- do.call(svyglm, list(f, des, family = family, control = tight))
  do.call(svyglm, list(f, des, family = family, control = tight, start = coef(first)))
}
both <- function(fit) list(estimate = unname(coef(fit)), error = unname(sqrt(diag(vcov(fit)))))
"""


def run_in_r(frame, setup, **results):
    """Run `setup` with the frame as `d`, and return the value of each expression in `results`."""
    listed = ", ".join(f"{name} = {code}" for name, code in results.items())
    with TemporaryDirectory() as name:
        folder = Path(name)
        frame.to_csv(folder / "data.csv", index=False)
        (folder / "run.R").write_text(f"{PRELUDE}\n{setup}\nwrite_json(list({listed}), 'out.json', digits = NA)")
        done = subprocess.run(["Rscript", "run.R"], cwd=folder, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return json.loads((folder / "out.json").read_text())


def agree(fit, theirs, tolerance):
    np.testing.assert_allclose(fit.params, theirs["estimate"], rtol=tolerance)
    np.testing.assert_allclose(fit.bse, theirs["error"], rtol=tolerance)
