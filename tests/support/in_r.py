"""Asks R's survey package. Its answers are stored in tests/r_answers, so that the tests need no R.

A question with no stored answer is put to R, and the answer is stored: commit it. After changing a test's data or its
question, delete its old answers. With WORKBENCH_TEST_LIVE_R set, as in CI, R is always asked and must agree with them.
"""

import hashlib
import json
import os
import re
import shutil
import subprocess
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pytest

ANSWERS = Path(__file__).parents[1] / "r_answers"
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
    script = f"{PRELUDE}\n{setup}\nwrite_json(list({listed}), 'out.json', digits = NA)"
    path, live = _answer_path(script), os.environ.get("WORKBENCH_TEST_LIVE_R")
    if path.exists() and not live:
        return json.loads(path.read_text("utf-8"))
    answer = _ask(frame, script)
    if live:
        assert path.exists(), f"{path.name} has not been committed."
        _assert_same(answer, json.loads(path.read_text("utf-8")))
    else:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(answer) + "\n", "utf-8")
    return answer


def _answer_path(script):
    file, _, test = os.environ["PYTEST_CURRENT_TEST"].rpartition(" ")[0].partition("::")
    key = hashlib.sha256(f"{test}\n{script}".encode()).hexdigest()[:8]
    return ANSWERS / Path(file).stem / f"{re.sub(r'[^A-Za-z0-9]+', '_', test)[:80]}_{key}.json"


def _ask(frame, script):
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed, and its answer to this question is not stored")
    with TemporaryDirectory() as name:
        folder = Path(name)
        frame.to_csv(folder / "data.csv", index=False)
        (folder / "run.R").write_text(script, "utf-8")
        done = subprocess.run(["Rscript", "run.R"], cwd=folder, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return json.loads((folder / "out.json").read_text("utf-8"))


def _assert_same(live, stored):
    if isinstance(live, dict):
        assert live.keys() == stored.keys()
        live, stored = list(live.values()), [stored[key] for key in live]
    if isinstance(live, list):
        for one, other in zip(live, stored, strict=True):
            _assert_same(one, other)
    elif isinstance(live, str):
        assert live == stored
    else:
        assert live == pytest.approx(stored, rel=1e-6, abs=1e-10)


def agree(fit, theirs, tolerance):
    np.testing.assert_allclose(fit.params, theirs["estimate"], rtol=tolerance)
    np.testing.assert_allclose(fit.bse, theirs["error"], rtol=tolerance)
