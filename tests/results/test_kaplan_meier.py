"""Weighted Kaplan-Meier curves equal R's, and reach every output."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from followed import followed
from in_r import run_in_r
from synthetic import pair, survey

from workbench import calibrate, regress
from workbench.errors import WorkbenchError, WorkbenchWarning

FRAME = followed(1, 200, 3)
BY_HAND = """
product_limit <- function(w, data) {{
  data$case <- w
  curves <- sapply(c("b", "a", "c"), function(level) {{
    curve <- survfit({response} ~ 1, data[w > 0 & data$group == level, ], weights = case, se.fit = FALSE)
    at <- function(time) summary(curve, times = time, extend = TRUE)$surv
    sapply({times}, at) / at({start})
  }})
  c(curves, curves[, -1] - curves[, 1], log(curves[, -1] / curves[, 1]))
}}
"""


@pytest.fixture(scope="module")
def fit():
    return regress("Surv(time, event) ~ x", survey(FRAME), "cox")


@pytest.mark.parametrize(
    ("response", "times", "start"), [("Surv(time, event)", [2, 6.5], None), ("Surv(entry, exit, event)", [47, 52], 43)]
)
def test_estimates_and_jackknife_errors_agree_with_r(response, times, start):
    setup = BY_HAND.format(response=response, times=f"c{tuple(times)}", start=start or 0)
    answer = 'both(withReplicates(as.svrepdesign(design(), "JKn", mse = TRUE), product_limit))'
    theirs = run_in_r(FRAME, setup, answer=answer)["answer"]
    fit = regress(f"{response} ~ x", survey(FRAME), "cox", variance="jackknife")
    plain, differences, ratios = (
        fit.kaplan_meier("group", times=times, at=["b", "a", "c"], start=start, contrast=contrast).table
        for contrast in (None, "difference", "ratio")
    )
    estimates = [*plain["estimate"], *differences["estimate"], *np.log(ratios["estimate"])]
    errors = [*plain["std_error"], *differences["std_error"], *ratios["log_std_error"]]
    np.testing.assert_allclose(estimates, theirs["estimate"], rtol=1e-8)
    np.testing.assert_allclose(errors, theirs["error"], rtol=1e-8)


def test_the_whole_curve_is_that_of_svykm(fit):
    theirs = run_in_r(FRAME, "curve <- svykm(Surv(time, event) ~ 1, design())", time="curve$time", value="curve$surv")
    expected = pd.Series(theirs["value"], theirs["time"]).groupby(level=0).min()
    curve = fit.kaplan_meier(times=np.arange(1, 9)).plot().axes[0].lines[0]
    np.testing.assert_allclose(curve.get_ydata(), expected[curve.get_xdata()], rtol=1e-8)


def test_a_calibrated_curves_linearized_errors_are_those_of_the_formula_written_out():
    def by_hand(params, weights, rows):
        w, entry, end, event = weights.to_numpy(), *(rows[name].to_numpy() for name in ("entry", "exit", "event"))

        def curve(own):
            at_risk = [own & (entry < time) & (time <= end) for time in range(44, 51)]
            return np.prod([1 - w @ (now * event * (end == t)) / (w @ now) for t, now in enumerate(at_risk, 44)])

        first, second = (curve(rows["sex"].to_numpy() == sex) for sex in (1, 2))
        return [first, second, np.log(second / first)]

    large = survey(followed(2, 800).drop(columns="x"))
    fit = calibrate("Surv(entry, exit, event) ~ x + sex", survey(FRAME), large, {"x": "z"}, "cox")
    plain, ratio = (fit.kaplan_meier("sex", times=50, start=43, contrast=each).table for each in (None, "ratio"))
    expected = fit.derive(by_hand)
    np.testing.assert_allclose([*plain["estimate"], *np.log(ratio["estimate"])], expected["estimate"], rtol=1e-10)
    np.testing.assert_allclose([*plain["std_error"], *ratio["log_std_error"]], expected["std_error"], rtol=1e-5)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"variable": "grup", "times": 2}, "no variable 'grup'"),
        ({"variable": "group", "times": 9}, "Nobody in one of the groups is followed past 8"),
        ({"variable": "group", "times": 2, "at": ["d"]}, "Nobody in the fit has group = d"),
        ({"variable": "x", "times": 2}, "gives 200 groups"),
        ({"time": 2}, "unknown key 'time'"),
    ],
)
def test_a_mistake_is_named(fit, options, words):
    with pytest.raises(WorkbenchError, match=words):
        fit.kaplan_meier(**options)


def test_another_family_is_refused():
    with pytest.raises(WorkbenchError, match="not a Cox model"):
        regress("gaussian ~ x", pair()[0]).kaplan_meier(times=2)


def test_a_curve_at_one_is_warned_of_and_one_at_zero_is_refused(fit):
    with pytest.warns(WorkbenchWarning, match="Nobody has yet had the event where time is 0.5"):
        assert fit.kaplan_meier(times=[0.5, 2]).table["estimate"][0] == 1
    with pytest.raises(WorkbenchError, match="falls to 0"):
        regress("Surv(time, event) ~ x", survey(FRAME.assign(event=1)), "cox").kaplan_meier(times=8)


def test_a_recipe_shows_the_curves_in_every_output(cli, fit, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FRAME.to_csv("small.csv", index=False)
    Path("study.toml").write_text("""
        model = { formula = "Surv(time, event) ~ x", family = "cox" }
        samples.small = { adapter = "file", path = "small.csv", weights = "w", strata = "stratum", psu = "psu" }
        analyses.main = { method = "direct", internal = "small" }
        kaplan_meier.groups = { analysis = "main", variable = "group", times = 4 }
    """)
    screen, out = cli("recipe", "run", "study.toml", "--out", "out").stdout, Path("out")
    expected = fit.kaplan_meier("group", times=4).table
    first = expected["estimate"][0]
    np.testing.assert_allclose(pd.read_csv(out / "kaplan_meier/groups.csv")["estimate"], expected["estimate"])
    record = json.loads((out / "results.json").read_bytes())["kaplan_meier"]["groups"]
    assert record["estimates"][0]["estimate"] == pytest.approx(first)
    assert "Kaplan-Meier groups, from main" in screen and f"{100 * first:.1f}" in screen
    assert (out / "figures/kaplan_meier_groups.svg").exists()
    for name in ("report.html", "results.md", "results.tex", "report.docx", "tables.xlsx"):
        text = (out / name).read_bytes()
        if zipfile.is_zipfile(out / name):
            with zipfile.ZipFile(out / name) as archive:
                text = b"".join(map(archive.read, archive.namelist()))
        assert b"Meier survival by group" in text and f"{100 * first:.1f} (".encode() in text, name
