"""The audit in benchmarks/audit: its cases meet every pair of choices, its truths are true, and it can see a miss."""

import sys
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest

from workbench import regress

with patch.object(sys, "path", [str(Path(__file__).parents[2]), *sys.path]):
    from benchmarks.audit import cases, measures, page, running, samples, scores
    from benchmarks.audit.case import Case


def test_every_feasible_pair_of_choices_meets_in_a_case_where_it_is_judged():
    def pairs(some):
        return set(map(frozenset, {pair for case in some for pair in combinations(cases.choices(case), 2)}))

    run, beyond = cases.all_cases(), ("planted", "beyond")
    met = pairs([case for case in run if case.planted != "beyond"]) | {pair for pair in pairs(run) if beyond in pair}
    wanted = pairs(cases.candidates(seed=1))
    assert {frozenset([("family", "cox"), ("design", "nested")]), frozenset([beyond, ("measure", "survival")])} < wanted
    assert wanted - met == set()
    assert len({case.name for case in run}) == len(run) < 60


@pytest.mark.parametrize("family", cases.CHOICES["family"])
def test_a_large_sample_gives_the_true_coefficients(family):
    case = Case(family, "direct")
    frame = samples.sample(case, np.random.default_rng(1), 2000, 15)
    fit = regress(case.formula, samples.survey(case, frame), family)
    truth = list(measures.true_coefficients(case, fit).values())
    assert np.abs((fit.params - truth) / fit.bse).max() < 3.5


def test_a_run_that_resumes_reads_what_an_unbroken_one_does(tmp_path):
    case = Case("binomial", "pooled", free=True, tolerance=True, planted="within", engine="brr")
    running.run(case, 1, tmp_path / "broken")
    resumed, whole = (running.run(case, 2, tmp_path / folder).readings for folder in ("broken", "whole"))
    pd.testing.assert_frame_equal(resumed, whole)
    assert set(whole["kind"]) == {"coefficients", "contrasts", "wald_tests", "margins", "slopes", "curves", "conflict"}
    assert "refusal" not in whole
    tables = page.simulated(scores.gather({case: whole}))
    assert f"| `{case.name}` | 2 |" in tables["cases"]
    assert "| Within the tolerance |" in tables["gains"]
    assert tables["gains"] in page.filled(page.PAGE.read_text("utf-8"), tables)


def test_readings_of_other_code_are_not_resumed(tmp_path):
    case = Case("gaussian", "direct")
    running.save(tmp_path, case.name, running.Stored("other", samples=500))
    assert running.run(case, 0, tmp_path).samples == 0


@pytest.mark.parametrize(
    ("bias", "half_width", "size", "missed"),
    [
        (0, 1.96, 0.05, []),
        (0, 1.6, 0.05, ["Covers at least 93%"]),
        (0, 2.6, 0.05, ["Covers at most 97%"]),
        (0, 1.96, 0.1, ["Rejects at most 7%"]),
        (0.4, 2.1, 0.05, ["Bias under 0.25 SD, or the direct fit's"]),
    ],
)
def test_a_planted_fault_is_a_clear_miss(bias, half_width, size, missed):
    rng, number, case = np.random.default_rng(0), np.arange(2000), Case("gaussian", "pooled")
    estimate = rng.normal(bias, 1, 2000)
    limits = {"low": estimate - half_width, "high": estimate + half_width}
    interval = {"what": "slope", "truth": 0.0, "estimate": estimate, "direct": rng.normal(0, 2, 2000), "gain": 3.0}
    test = {"what": "test", "p_value": rng.random(2000) * 0.05 / size, "null": True}
    readings = pd.concat(pd.DataFrame({"sample": number, "kind": "any"} | each) for each in (interval | limits, test))
    table = scores.gather({case: readings})
    assert list(scores.judged(scores.by_estimate(table)).query("clearly")["target"]) == missed
    claimed, delivered, error = scores.gains(table)
    assert claimed == pytest.approx(3)
    assert delivered == pytest.approx(4 / (1 + bias**2), abs=3 * error)
    assert error == pytest.approx(delivered * np.sqrt(4 / 2000), rel=0.15)
    assert scores.judged(scores.by_estimate(scores.gather({replace(case, planted="beyond"): readings}))).empty
