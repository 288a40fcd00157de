"""Calibrated replicate weights, as other software would use them."""

import json
import subprocess

import numpy as np
import pandas as pd
import pytest
from synthetic import pair, people, survey

from workbench import Survey, calibrate, regress, summarize

FORMULA = "binomial ~ x + age + group"


def fit(internal, external, **options):
    return calibrate(FORMULA, internal, external, {"x": "z"}, "binomial", distance="raking", **options)


def standard_errors(exported):
    """From the exported weights alone, as supplied replicates."""
    replicates = {"columns": "replicate_*", "type": "other", "rscales": list(exported.scales)}
    rows = Survey(exported.variables.join(exported.weights), "calibrated_weight", replicates=replicates)
    return regress(FORMULA, rows, "binomial").bse


@pytest.mark.parametrize("options", [{}, {"free": ["age"], "align": "group"}, {"method": "adaptive"}])
@pytest.mark.parametrize("nested", [False, True])
def test_the_weights_give_the_jackknifes_standard_errors(options, nested):
    whole = survey(people(5, 1800))
    samples = (whole.where(np.arange(1800) % 3 == 0), whole) if nested else pair()
    exported = fit(*samples, **options).replicate_weights()
    np.testing.assert_allclose(standard_errors(exported), fit(*samples, variance="jackknife", **options).bse, rtol=1e-6)


def test_a_summarys_variance_is_carried_too():
    internal, external = pair()
    found = fit(internal, summarize(FORMULA, external, {"x": "z"}, "binomial"), method="external", variance="jackknife")
    np.testing.assert_allclose(standard_errors(found.replicate_weights()), found.bse, rtol=0.03)


@pytest.mark.r
def test_the_script_gives_the_same_in_r(tmp_path):
    odd = {"a": "+ve", "b": 'say "no"', "c": "NA"}
    samples = [each.assign(group=each.frame["group"].map(odd)) for each in pair()]
    found = fit(*samples, variance="jackknife", levels={"group": ["NA", "+ve", 'say "no"']})
    found.replicate_weights().write(tmp_path)
    model = f"svyglm({FORMULA}, design, family = quasibinomial(), control = glm.control(1e-14, 100))"
    code = f"source('replicate_weights.R'); fit <- {model}; cat(jsonlite::toJSON(unname(SE(fit)), digits = NA))"
    done = subprocess.run(["Rscript", "-e", code], cwd=tmp_path, capture_output=True, text=True, check=True)
    np.testing.assert_allclose(json.loads(done.stdout), found.bse, rtol=1e-6)


@pytest.mark.r
def test_with_imputed_copies_the_scripts_example_has_our_degrees_of_freedom(tmp_path):
    frame, rng = people(1).rename(columns={"gaussian": "y"}), np.random.default_rng(0)
    copies = pd.concat(frame.assign(copy=copy, x=frame.x + rng.normal(0, 0.2, 600)) for copy in range(5))
    found = regress("y ~ x", survey(copies, imputation="copy"), variance="jackknife")
    found.replicate_weights().write(tmp_path)
    script = (tmp_path / "replicate_weights.R").read_text().replace("\n# ", "\n").rstrip()
    code = f"{script} -> both; cat(sapply(designs, degf), both$df)"
    done = subprocess.run(["Rscript", "-e", code], cwd=tmp_path, capture_output=True, text=True, check=True)
    # mitools leaves the factor 1 + 1 / copies out of one term of Barnard and Rubin's rule.
    np.testing.assert_allclose(np.array(done.stdout.split(), float), [*[survey(frame).df] * 5, *found.df], rtol=0.03)
