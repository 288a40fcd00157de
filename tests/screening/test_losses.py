"""Everyone who leaves an analysis is accounted for, wherever its result is shown."""

import json

import numpy as np
import pandas as pd
import pytest
from synthetic import pair, people, survey

from workbench import calibrate, regress, run_recipe, summarize
from workbench.errors import DataError, WorkbenchWarning


def losses(fit):
    return [notice.message for notice in fit.warnings if notice.code == "many_unknown"]


@pytest.fixture
def frame():
    """400 people: 100 lack x, and 250 were never asked whether they are pregnant."""
    rows = np.arange(400)
    frame = people(1, 400).assign(pregnant=np.select([rows < 10, rows < 150], [1, 2], np.nan))
    return frame.assign(x=frame.x.mask(rows % 4 == 0))


def test_people_who_lack_the_costly_variable_are_named(frame):
    fit = calibrate("gaussian ~ age + x", survey(frame), pair()[1], {"x": "z"})
    assert "100 of 400 people are left out:\n    100 have no value for x" in fit.summary()
    assert "internal loses 100 of 400 people (25%) to unknown values of x (100)" in losses(fit)[0]


def test_unknown_is_counted_apart_from_false_and_the_remedy_keeps_them(frame):
    fit = regress("gaussian ~ age", survey(frame).where("pregnant != 1"))
    assert "10 do not meet: pregnant != 1\n    250 have no value for pregnant" in fit.summary()
    remedy = losses(fit)[0].split('"')[1]
    kept = regress("gaussian ~ age", survey(frame).where(remedy))
    assert (fit.nobs, kept.nobs, losses(kept)) == (140, 390, [])
    meant = regress("gaussian ~ age", survey(frame).where("pregnant != 1").where(losses(fit)[0].split('"')[3]))
    assert (meant.nobs, losses(meant)) == (140, [])


def test_a_small_loss_and_a_loss_outside_the_domain_raise_no_warning(frame):
    few = frame.assign(x=people(1, 400).x.mask(frame.index < 40))
    assert not losses(regress("gaussian ~ x", survey(few)))
    asked = frame.assign(female=frame.index < 150)
    assert not losses(regress("gaussian ~ age", survey(asked).where("pregnant != 1").where("female")))


def test_a_summary_warns_of_its_losses_too(frame):
    with pytest.warns(WorkbenchWarning, match="many_unknown"):
        summarize("gaussian ~ age", survey(frame), {"age": "x"})


def test_the_terminal_the_report_and_the_record_give_the_account(frame, cli, tmp_path):
    frame.to_csv(tmp_path / "people.csv")
    (tmp_path / "recipe.toml").write_text(
        'model = { formula = "gaussian ~ x", family = "gaussian" }\n'
        'samples.s = { adapter = "file", path = "people.csv", where = "pregnant != 1" }\n'
        'analyses.a = { method = "direct", internal = "s" }'
    )
    shown = cli("recipe", "run", tmp_path / "recipe.toml", "--out", tmp_path / "out", "--all")
    for line in ("10 do not meet: pregnant != 1", "250 have no value for pregnant", "35 have no value for x"):
        assert line in shown.stdout
    assert "many_unknown" in shown.stderr
    assert "<td>10</td><td>250</td><td>140</td>" in (tmp_path / "out/report.html").read_text()
    steps = json.loads((tmp_path / "out/results.json").read_text())["analyses"]["a"]["flow"]["s"]
    assert [(step["removed"], step["unknown"]) for step in steps] == [(0, 0), (260, 250), (35, 35)]


def test_a_code_that_makes_the_fit_fail_is_shown_with_the_error():
    frame = people(1)
    frame.loc[:5, "binomial"] = 9
    with pytest.raises(DataError, match=r"(?s)must lie between.*refusal_code"):
        regress("binomial ~ x", survey(frame), "binomial")


def imputed(labels):
    frame, rng = people(1), np.random.default_rng(0)
    return pd.concat([frame.assign(copy=label, x=frame.x + rng.normal(0, 0.3, 600)) for label in labels])


def test_imputed_copies_keep_their_labels():
    fit = regress("gaussian ~ x", survey(imputed([0, 1, 2]), imputation="copy"))
    assert fit.weights.index.unique("imputation").tolist() == [0, 1, 2]


def test_a_question_skipped_outside_the_domain_is_no_unimputed_copy():
    frame = imputed([1, 2, 3])
    sample = survey(frame.assign(amount=frame.span.where(frame.x > 0)), imputation="copy")
    assert regress("gaussian ~ amount", sample.where("x > 0")).uncertainty.copies == 3
    with pytest.raises(DataError, match="unimputed"):
        regress("gaussian ~ amount", sample)


@pytest.mark.parametrize("condition", ["pregnant != 1", "inlist(pregnant, 2)"])
def test_the_remedy_can_be_spliced_into_a_longer_condition(frame, condition):
    whole = f"{condition} and age > 0"
    message = losses(regress("gaussian ~ age", survey(frame).where(whole)))[0]
    assert "not counting those whom another condition excludes" in message
    kept = survey(frame).where(whole.replace(condition, message.split('"')[1]))
    assert kept.n == ((frame.pregnant != 1) & (frame.age > 0)).sum()


def test_the_check_says_what_a_run_says(frame, cli, tmp_path):
    frame.assign(w=1 / frame.w).to_csv(tmp_path / "people.csv")
    (tmp_path / "recipe.toml").write_text(
        'model = { formula = "gaussian ~ x + age^2", family = "gaussian" }\n'
        'samples.s = { adapter = "file", path = "people.csv", weights = "w", where = "pregnant != 1" }\n'
        'analyses.a = { method = "direct", internal = "s" }'
    )
    shown = cli("harmonize", "check", tmp_path / "recipe.toml")
    for line in ("10 do not meet: pregnant != 1", "250 have no value for pregnant", "35 have no value for x"):
        assert line in shown.stdout
    warned = run_recipe(tmp_path / "recipe.toml").fits["a"].warnings
    assert {notice.code for notice in warned} == {"many_unknown", "weights_like_probabilities", "power_dropped"}
    assert all(notice.message in shown.stderr for notice in warned)
