"""The report's numbers are the run's, and its methods are true of the run."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from synthetic import FAMILIES, outcome, people

from workbench import run_recipe
from workbench.errors import Notice
from workbench.presentation.blocks import Paragraph, Picture, Table
from workbench.recipe.report_contents import report_contents
from workbench.report.assembly import assemble

SAMPLES = """
surrogates.x.from = ["z"]
labels.x = { label = "Fat", per = 0.5, unit = "per half" }
all_samples = { adapter = "file", weights = "w", strata = "stratum", psu = "psu" }
samples.small.path = "small.csv"
samples.large.path = "large.csv"
[analyses.main]
method = "pooled"
internal = "small"
external = ["large"]
"""


class Undrawn:
    """A gallery that keeps its figures without the cost of drawing them."""

    def __init__(self):
        self.figures: dict[str, Figure] = {}

    def add(self, name, figure, caption, dpi=None):
        self.figures[name] = figure
        return Picture(caption, name, b"", b"", 1)


class Report:
    def __init__(self, folder, formula, family, more="", small=None, large=None, samples=SAMPLES):
        self.small = people(1) if small is None else small
        self.small.to_csv(folder / "small.csv", index=False)
        (people(2, 2400, 20) if large is None else large).to_csv(folder / "large.csv", index=False)
        (folder / "recipe.toml").write_text(f'model = {{ formula = "{formula}", family = "{family}" }}{samples}{more}')
        self.run = run_recipe(folder / "recipe.toml", folder / "out", report=False)
        self.estimates = pd.read_csv(folder / "out/estimates.csv").set_index(["analysis", "term"])
        self.contents, self.gallery = report_contents(self.run, {}), Undrawn()
        self.document = assemble(self.contents, self.gallery)

    def table(self, words):
        table = next(each for each in self.document.blocks if isinstance(each, Table) and words in each.caption)
        return pd.DataFrame(table.rows, columns=table.header, dtype=object).set_index(table.header[0])

    @property
    def prose(self):
        blocks = [*self.document.opening, *self.document.body]
        return " ".join(block.text for block in blocks if isinstance(block, Paragraph))


def numbers(text):
    return [float(each) for each in re.findall(r"-?\d+\.\d+", text)]


@pytest.mark.parametrize("family", FAMILIES)
def test_the_sentence_and_the_table_give_the_estimate_in_estimates_csv(family, tmp_path):
    report = Report(tmp_path, f"{outcome(family)} ~ group + x", family)
    expected = 0.5 * report.estimates.loc[("main", "x"), ["estimate", "conf_low", "conf_high"]].to_numpy(float)
    expected = expected if family in ("gaussian", "probit") else np.exp(expected)
    assert numbers(report.document.opening[0].text) == pytest.approx(expected, abs=0.005)
    table = report.table("calibrated to large")
    assert table.index[0] == "Fat, per half"
    assert numbers(table.iloc[0, -2]) == pytest.approx(expected, abs=0.005)
    assert len({len(each) for cell in table.iloc[:, -2] for each in re.findall(r"\.\d+", cell)}) == 1
    assert not re.findall(r"\b(caus|leads? to|raise[sd]|increase[sd]|reduce[sd])", report.prose)


def test_each_level_has_its_people_and_events_and_the_reference_its_row(tmp_path):
    small = people(1)
    small.loc[:19, "age"] = np.nan
    report = Report(tmp_path, "binomial ~ age + group + x", "binomial", '[levels]\ngroup = ["b", "a", "c"]', small)
    table, counts = report.table("calibrated to large"), small[20:].groupby("group")["binomial"].agg(["size", "sum"])
    for level, (size, events) in counts.iterrows():
        assert [cell.value for cell in table.loc[f"  {level}"].iloc[:2]] == [size, events]
    assert table.loc["  b", "Odds ratio (95% CI)"] == "1 (reference)"
    assert f"580 people from small, with {counts['sum'].sum():.0f} events" in report.prose
    assert "The reference level was b for group." in report.prose
    assert "Age unknown (n = 20)" in [text.get_text() for text in report.gallery.figures["cohort"].texts]
    for untrue in (
        "We let",
        "raked",
        "unknown answer",
        "one design",
        "stayed in",
        "Rubin",
        "other analys",
        "Subgroups",
    ):
        assert untrue not in report.prose


def test_a_variable_of_zeros_and_ones_is_counted_as_a_category_and_a_square_is_drawn_as_a_curve(tmp_path):
    report = Report(tmp_path, "binomial ~ event + x + I(x**2)", "binomial")
    table, exposed = report.table("calibrated to large"), report.small.query("event == 1")
    assert [cell.value for cell in table.loc["  1"].iloc[:2]] == [len(exposed), exposed["binomial"].sum()]
    assert table.loc["  0", "Odds ratio (95% CI)"] == "1 (reference)"
    assert report.gallery.figures["finding"].axes[0].get_xlabel() == "Fat"


def test_an_analysis_in_conflict_is_reported_alone_and_claims_no_gain(tmp_path):
    large = people(2, 2400, 20)
    large["gaussian"] += large["z"]
    direct = '[analyses.alone]\nmethod = "direct"\ninternal = "small"\nlabel = "Ours alone"'
    report = Report(tmp_path, "gaussian ~ age + x", "gaussian", direct, large=large)
    alone = 0.5 * report.estimates.loc[("alone", "x"), ["estimate", "conf_low", "conf_high"]].to_numpy(float)
    sensitivity, verdict = report.table("in each analysis"), report.table("with and without").loc["Fat, per half"]
    assert list(sensitivity.index) == ["Primary analysis", "Ours alone"]
    for cell in (
        report.table("in small, alone").iloc[0, -2],
        sensitivity.loc["Primary analysis", "Mean difference (95% CI)"],
    ):
        assert numbers(cell) == pytest.approx(alone, abs=0.005)
    assert verdict["Gain"] == sensitivity["Gain"].iloc[0] == "no gain claimed"
    assert "tolerance" not in report.gallery.figures
    assert report.table("Gain of Primary analysis").loc["Fat, per half", "Equivalent n"] == "no gain"
    bold = [text.get_text() for text in report.gallery.figures["finding"].texts if text.get_fontweight() == "bold"]
    assert "small alone" in bold and "with large" not in bold
    assert any(getattr(block, "lead", "") == "Warning." for block in report.document.opening)


def test_the_methods_say_what_was_filled_freed_raked_and_kept(tmp_path):
    small = people(1)
    small.loc[:6, "group"], small.loc[10:21, "z"] = None, np.nan
    samples = SAMPLES.replace('psu = "psu"', 'psu = "psu", fill.group = "c"')
    more = 'free = ["Intercept", "age"]\nalign = "age"\nmissing_stand_in = "keep"'
    large = people(2, 2400, 20).assign(age=lambda frame: frame["age"] + 0.4)
    report = Report(tmp_path, "binomial ~ age + group + x", "binomial", more, small, large, samples)
    assert "in small, an unknown answer was counted as c for group (7 people)." in report.prose
    assert "We let the intercept and age differ between small and large" in report.prose
    assert "In small, 12 people lacked a variable needed only for borrowing" in report.prose
    assert f"effective size from {large['w'].sum() ** 2 / (large['w'] ** 2).sum():,.0f} to" in report.prose
    age = report.table("Balance before and after").loc["age"]
    assert float(age["large before"]) == pytest.approx(np.average(large["age"], weights=large["w"]), abs=0.001)
    assert age["and after"] == "+0.00"
    assert "age (free)" in report.table("with and without").index


def test_the_methods_say_that_samples_share_a_design(tmp_path):
    samples = SAMPLES.replace('"small.csv"', '"large.csv"\nsamples.small.where = "span < 1.6"')
    report = Report(tmp_path, "gaussian ~ age + x", "gaussian", samples=samples)
    assert "analysed as one design" in report.prose and "as for independent samples" not in report.prose


def test_subgroups_margins_and_curves_are_shown_as_they_were_estimated(tmp_path):
    more = """
    [analyses.by_group]
    like = "main"
    by = "group"
    label = "Each group"
    [margins.risk]
    analysis = "main"
    variable = "x"
    at = [0, 1]
    contrast = "difference"
    [curves.shape]
    analysis = "main"
    variable = "x"
    reference = 0
    """
    report = Report(tmp_path, "binomial ~ age + rcs(x, 3)", "binomial", more)
    assert {"finding", "subgroups_by_group", "margins_risk", "curves_shape"} <= set(report.gallery.figures)
    assert report.table("calibrated to").loc["Fat", "Odds ratio (95% CI)"] == "a curve, 2 df"
    subgroups = report.table("by group (Each group)")
    assert subgroups.loc["People", "group: b"].value == (report.small["group"] == "b").sum()
    p_value = report.run.subgroups["by_group"].tests().loc["age", "p_value"]
    assert subgroups.loc["age", "p for a difference"] == f"{p_value:.2f}"
    reference, difference = report.table("risk difference").iloc[:, 0]
    expected = 100 * report.run.margins["risk"].loc[0, ["estimate", "conf_low", "conf_high"]].to_numpy(float)
    assert reference == "0 (reference)" and numbers(difference) == pytest.approx(expected, abs=0.05)
    assert report.table("odds ratio by fat").loc["0"].item() == "1 (reference)"


def test_survival_is_shown_in_percent_and_the_hazards_check_in_the_appendix(tmp_path):
    more = '[survival.alive]\nanalysis = "main"\nvariable = "group"\ntimes = [4]'
    report = Report(tmp_path, "Surv(time, event) ~ group + x", "cox", more)
    shown = [numbers(cell)[0] for cell in report.table("Standardized survival").iloc[:, -1]]
    assert shown == pytest.approx(100 * report.run.survival["alive"]["estimate"].to_numpy(), abs=0.05)
    assert "Proportional hazards were checked" in report.prose
    assert list(report.table("does not change with time").index) == ["group", "Fat", "All terms"]


def test_a_primary_analysis_with_subgroups_leads_with_each_of_them(tmp_path):
    report = Report(tmp_path, "gaussian ~ x", "gaussian", 'by = "group"')
    assert len(report.gallery.figures["finding"].axes[0].lines) == 3 * 3 * 2 + 1
    assert report.table("(group: c)").iloc[0, 0].value == (report.small["group"] == "c").sum()
    assert "600 people in small" in report.prose and "for each level of group" in report.prose


def test_synthetic_data_and_missed_control_totals_are_declared_and_clean_data_are_not(tmp_path):
    report = Report(tmp_path, "gaussian ~ x", "gaussian")
    assert not report.document.declarations
    doubtful = replace(report.contents, synthetic=True, warnings=[Notice("control_totals", "It has 5 adults.")])
    document = assemble(doubtful, Undrawn())
    synthetic, totals = document.declarations
    assert synthetic.lead == "Synthetic data." and totals.lead == "The files miss their control totals."
    assert Paragraph("It has 5 adults.", "warning", "control_totals.") in document.supplement


def test_the_text_states_a_domain_an_outcomes_order_and_a_free_costly_variable(tmp_path):
    more = 'where = "span < 2"\nfree = ["x"]\n'
    report = Report(tmp_path, "ordinal ~ x + age", "ordinal", more)
    text = report.prose
    assert f"{report.run.fits['main'].nobs} people in small with span under 2" in text
    assert "restricted, in every sample, to the people with span under 2" in text
    assert text.count("from the lowest to the highest, are 1, 2, 3 and 4") == 2
    assert "Fat, per half (free)" in report.table("with and without").index


@pytest.mark.parametrize(("bend", "term", "is_said"), [(0.5, "x", True), (0, "x", False), (0.5, "rcs(x, 4)", False)])
def test_the_headline_says_when_the_runs_own_curve_is_not_straight(tmp_path, bend, term, is_said):
    samples = SAMPLES.replace('"pooled"', '"direct"').replace('external = ["large"]', "").replace("surrogates.", "# ")
    more = """
    [analyses.spline]
    like = "main"
    model.formula = "gaussian ~ rcs(x, 3) + age"
    [curves.shape]
    analysis = "spline"
    variable = "x"
    """
    small = people(1).eval(f"gaussian = gaussian + {bend} * x**2")
    report = Report(tmp_path, f"gaussian ~ {term} + age", "gaussian", more, small, samples=samples)
    for text in (report.document.opening[0].text, " ".join(repr(report.run).split())):
        assert ("But the curve of fat is not straight (p < 0.001" in text) == is_said
        assert ("not straight" in text) == is_said
