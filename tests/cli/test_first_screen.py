"""What `recipe run` prints, by default and with --all, and what a notebook shows."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from synthetic import people

import workbench as wb

ODD = "<b>Fat</b> [red] $x$"
SAMPLES = f"""
surrogates.x.from = ["z"]
labels.x = {{ label = "{ODD}", per = 0.5, unit = "per 5 kg" }}
all_samples = {{ adapter = "file", weights = "w", strata = "stratum", psu = "psu" }}
samples = {{ small.path = "small.csv", large.path = "large.csv" }}
"""
PAPER = """
model = { formula = "binomial ~ age + group + x", family = "binomial" }
analyses.alone = { method = "direct", internal = "small" }
analyses.pooled = { method = "pooled", internal = "small", external = ["large"] }
analyses.aligned = { like = "pooled", align = "age + group" }
analyses.by_group = { like = "pooled", by = "group" }
analyses.cox = { like = "pooled", model = { formula = "Surv(time, event) ~ group + x", family = "cox" } }
tables.first = { sample = "small", variables = ["age"] }
margins.grid = { analysis = "pooled", variable = "x" }
margins.difference = { analysis = "pooled", variable = "group", contrast = "difference" }
curves.fat = { analysis = "pooled", variable = "x", reference = 0 }
survival.alive = { analysis = "cox", variable = "group", times = [4] }
"""


@pytest.fixture
def run(tmp_path, monkeypatch, cli):
    """Runs a recipe on the two samples, and gives what it printed."""
    monkeypatch.chdir(tmp_path)
    people(1).eval("high = 1.0 * (x > 0)").to_csv("small.csv", index=False)
    people(2, 2400, 20).drop(columns="x").to_csv("large.csv", index=False)

    def printed(recipe, *flags):
        Path("study.toml").write_text(recipe)
        return cli("recipe", "run", "study.toml", "--out", "out", "--no-report", *flags).output

    return printed


def words(text):
    return " ".join(text.split())


def cell(row, convert=lambda values: values, decimals=2):
    estimate, low, high = convert(row[["estimate", "conf_low", "conf_high"]].to_numpy(float))
    return f"{estimate:.{decimals}f} ({low:.{decimals}f}, {high:.{decimals}f})"


def test_the_first_screen_leads_with_the_first_calibrated_analysis_and_points_to_the_rest(run):
    printed = run(SAMPLES + PAPER)
    assert max(map(len, printed.splitlines())) <= 80
    assert printed.splitlines()[1].startswith(f"{ODD} was associated with higher odds")
    assert f"small: 600 people, {people(1).binomial.sum():.0f} events" in printed
    x = pd.read_csv("out/estimates.csv").query("term == 'x'").set_index("analysis")
    alone, pooled = (cell(x.loc[name], lambda values: np.exp(0.5 * values)) for name in ("alone", "pooled"))
    first_row = printed.partition("\u2500\n")[2].splitlines()[0]
    assert words(first_row).startswith(f"{ODD}, per 5 kg {alone} {pooled}")
    for pointer in ("margins/grid.csv", "curves/fat.csv", "tables/first.csv", "after raking", "the outcome is event"):
        assert pointer in words(printed)
    assert "group: b against a" in printed and "by group: a, odds ratio" in words(printed)
    assert "link scale" not in printed

    wrote = words(printed).partition("Wrote ")[2].partition(" to out")[0]
    names = re.split(", | and ", wrote)
    files = [path.relative_to("out").as_posix() for path in Path("out").rglob("*.*")]
    assert all(Path("out", name).exists() for name in names)
    assert all(file.startswith(tuple(names)) for file in files)


def test_all_prints_every_result_and_warning(run):
    printed = run(SAMPLES + PAPER, "--all")
    assert max(map(len, printed.splitlines())) <= 80
    for heading in (
        "Estimates (standard errors), on the link scale",
        "What calibration gained",
        "Files by origin",
        "Do the effects differ by group?",
        "Balance of large",
        "Tests of proportional hazards",
        "age, mean",
    ):
        assert heading in printed
    assert "nan" not in printed
    assert printed.count(f"{ODD} 5 kg ") == 2, "once for the margins and once for the curve"
    assert cell(pd.read_csv("out/survival/alive.csv").iloc[0], lambda values: 100 * values, 1) in printed
    assert printed.count("Warning (") == len(json.loads(Path("out/results.json").read_text())["warnings"])


def test_a_shifted_prevalence_is_to_be_reported_from_the_internal_sample_as_a_percentage(run):
    pd.read_csv("large.csv").eval("z = z - 1").to_csv("large.csv", index=False)
    recipe = """
    model = { formula = "high ~ 1", family = "gaussian" }
    analyses.pooled = { method = "pooled", internal = "small", external = ["large"] }
    """
    printed = words(run(SAMPLES.replace(".x", ".high") + recipe))
    own = 100 * np.average(people(1).x > 0, weights=people(1).w)
    assert f"Report small's own figure, {own:.1f}% (" in printed
    assert not re.search(r"\dx|times", printed)


@pytest.mark.parametrize(
    ("formula", "family", "by"),
    [
        ("gaussian ~ rcs(x, 3)", "gaussian", ""),
        ("ordinal ~ x * group", "ordinal", ""),
        ("binomial ~ 0 + group + log(x + 9)", "binomial", ""),
        ("binomial ~ rcs(x, 3)", "binomial", ', by = "group"'),
        ("x ~ 1", "gaussian", ', by = "group"'),
    ],
)
def test_any_model_can_lead(run, formula, family, by):
    recipe = f"""
    model = {{ formula = "{formula}", family = "{family}" }}
    analyses.pooled = {{ method = "pooled", internal = "small", external = ["large"]{by} }}
    """
    printed = words(run(SAMPLES + recipe))
    assert "The surveys show no conflict" in printed
    assert "If they may differ by 0.05" in printed
    assert "rcs(" not in printed.partition("Warning")[0]


@pytest.mark.filterwarnings("ignore::workbench.errors.WorkbenchWarning")
def test_a_notebook_shows_short_tables_in_which_text_stays_text(run):
    for name in ("small.csv", "large.csv"):
        pd.read_csv(name).replace({"group": {"c": "z<script>\x1b[2J"}}).to_csv(name, index=False)
    Path("study.toml").write_text(SAMPLES + PAPER)
    result = wb.run_recipe("study.toml")
    fit = result.fits["pooled"]
    for shown in (result, fit, result.subgroups["by_group"]):
        html = shown._repr_html_()
        assert "<table" in html and "z&lt;script&gt;" in html
        assert "<script" not in html and "<b>" not in html and "\x1b" not in repr(shown)
    assert "run.curves['fat']" in repr(result) and ".csv" not in repr(result), "this run wrote no files"
    assert cell(fit.tidy().iloc[-1], np.exp) in repr(fit)
    assert len(repr(fit).splitlines()) < 20
    assert str(fit) == fit.summary()
