"""Each number in a report or a terminal says what it is, and reads the same wherever it stands."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.text import Text
from recipe_text import write_recipe
from synthetic import people, survey

from workbench import exposure_table, regress, run_recipe
from workbench.cli.console import print_estimates
from workbench.errors import RecipeError
from workbench.presentation.blocks import Paragraph, Picture, Table, with_whole_brackets
from workbench.presentation.exposures import ShownExposure
from workbench.presentation.labels import Label
from workbench.presentation.numbers import Estimate, brief_interval, interval, p_cell, p_text
from workbench.presentation.text import Text as Words
from workbench.recipe.report_contents import report_contents
from workbench.report.assembly import assemble
from workbench.report.cohort import cohorts
from workbench.results.result import EffectCurve, exposure_in
from workbench.text import p_digits

SMALL = people(1).assign(grams=lambda frame: 5000 + 1000 * frame["age"])
SMALL.loc[::40, "x"] = np.nan
DESIGN = {"adapter": "file", "weights": "w", "strata": "stratum", "psu": "psu", "where": ["1.1 <= span < 3"]}
LABELS = {
    "grams": {"label": "Fat", "per": 1000, "unit": "per kg"},
    "event": {"label": "Death from stroke"},
    "group": {"label": "Area", "levels": {"a": "north", "b": "south", "c": "west"}},
}


class Report:
    def __init__(self, folder, recipe):
        SMALL.to_csv(folder / "small.csv", index=False)
        people(2, 1200, 12).eval("grams = 5000 + 1000 * age").to_csv(folder / "large.csv", index=False)
        used = ["small", "large"] if "surrogates" in recipe else ["small"]
        recipe["samples"] = {name: DESIGN | {"path": str(folder / f"{name}.csv")} for name in used}
        self.run, self.figures = run_recipe(write_recipe(folder / "study.toml", recipe)), {}
        self.contents = report_contents(self.run, {})
        self.manuscript = assemble(self.contents, self).manuscript
        self.prose = " ".join(block.text for block in self.manuscript if isinstance(block, Paragraph))
        self.screen = " ".join(repr(self.run).split())

    def add(self, name, figure, caption, dpi=None):
        self.figures[name] = [text.get_text() for text in figure.findobj(Text)]
        return Picture(caption, name, b"", b"", 1)

    def table(self, words):
        return next(block for block in self.manuscript if isinstance(block, Table) and words in block.caption)


@pytest.fixture(scope="module")
def borrowing(tmp_path_factory):
    """The exposure is not the costly variable, and the direct analysis finds its variance in another way."""
    main = {"method": "pooled", "internal": "small", "external": ["large"], "variance": {"internal": "jackknife"}}
    recipe = {
        "model": {"formula": "gaussian ~ x + grams + group", "family": "gaussian"},
        "surrogates": {"x": {"predictor": "proxy", "from": ["z"]}},
        "labels": {name: LABELS[name] for name in ("grams", "group")},
        "analyses": {"main": main, "own": {"method": "direct", "internal": "small"}},
        "exposures": {"fat": {"analysis": "main", "variable": "grams", "groups": 3, "describe": True, "curve": True}},
        "margins": {"at": {"analysis": "own", "variable": "grams", "at": [4000, 6000]}},
    }
    return Report(tmp_path_factory.mktemp("borrowing"), recipe)


@pytest.fixture(scope="module")
def survival(tmp_path_factory):
    recipe = {
        "model": {"formula": "Surv(time, event) ~ rcs(grams, 3) + heavy + group + x", "family": "cox"},
        "labels": LABELS,
        "all_samples": {"derive": {"heavy": "grams > 5500"}},
        "analyses": {"main": {"method": "direct", "internal": "small"}},
        "kaplan_meier": {"km": {"analysis": "main", "variable": "group", "times": [2, 4]}},
    }
    return Report(tmp_path_factory.mktemp("survival"), recipe)


def analysed():
    return SMALL.query("1.1 <= span < 3").dropna()


def test_survival_names_its_event_and_who_is_censored(survival):
    table = survival.table("Kaplan-Meier")
    assert table.caption == "Kaplan-Meier survival by area, with death from stroke as the event."
    assert table.header[-1] == "Event-free survival, % (95% CI)"
    assert "censored" in table.notes[0] and table.notes[0] in survival.prose
    assert any("Event: Death from stroke" in text for text in survival.figures["kaplan_meier_km"])
    assert len({len(decimals) for row in table.rows for decimals in re.findall(r"\.(\d+)", row[-1])}) == 1


def test_a_kaplan_meier_figure_has_the_numbers_at_risk(survival):
    groups = analysed().groupby("group")["time"]
    expected = [str((times >= time).sum()) for _, times in groups for time in (0, 2, 4)]
    texts = survival.figures["kaplan_meier_km"]
    assert any(texts[start : start + len(expected)] == expected for start in range(len(texts)))
    assert "North" in texts


def test_the_manuscript_has_the_result_of_the_test_of_proportional_hazards(survival):
    p_value = survival.run.results["proportional_hazards"]["main"].table["p_value"].iloc[-1]
    assert f"score test. It gave {p_text(p_value)} for all terms together" in survival.prose
    assert survival.table("proportional hazards").rows[-1] == ["All terms", p_cell(p_value)]


def test_the_opening_curve_says_what_it_leaves_out(survival):
    figure = next(block for block in survival.manuscript if isinstance(block, Picture))
    assert "holds fat over 5500 fixed, although that changes with fat" in figure.caption


def test_the_methods_give_the_design_and_the_conditions_once(borrowing):
    psus, strata = len(analysed().groupby(["stratum", "psu"])), analysed()["stratum"].nunique()
    design = f"{psus} primary sampling units within {strata} strata, which gave {psus - strata} deg"
    assert design in borrowing.prose
    assert "people in every sample had to meet these conditions: span 1.1 to under 3." in borrowing.prose
    assert borrowing.prose.count("had to meet") == 1


def test_the_cohort_diagram_counts_the_eligible(survival):
    boxes = next(cohorts(survival.contents)).boxes(survival.contents.labels)
    assert boxes[2] == [f"{len(SMALL.query('1.1 <= span < 3'))} eligible"]
    assert boxes[3][0] == f"{SMALL.query('1.1 <= span < 3')['x'].isna().sum()} left out"


def test_an_analysis_and_its_table_have_one_test_of_conflict(borrowing):
    exposure = exposure_in(borrowing.run.results["exposures"]["fat"])
    result = f"({p_text(exposure.conflict.p_value)}, adjusted for {len(exposure.fits.every_fit)} tests)"
    notes = " ".join(borrowing.table("with and without borrowing").notes)
    for text in (borrowing.screen, borrowing.prose, notes):
        assert text.count("no conflict") == text.count(f"no conflict {result}") > 0
    assert "of this model, and then of it and every model of the exposure tables" in borrowing.prose


def test_tables_say_when_the_same_estimate_has_another_variance(borrowing):
    for caption in ("with and without borrowing", "in each analysis", "in every analysis"):
        notes = " ".join(borrowing.table(caption).notes)
        assert "jackknife" in notes and "Taylor linearization" in notes


def test_other_analyses_are_read_for_the_exposure_and_not_the_costly_variable(borrowing):
    assert borrowing.table("in each analysis").caption.startswith("Fat, per kg")
    assert re.search(r"own: mean difference [^:]* for fat, per kg", borrowing.screen)


def test_the_terminal_gives_the_survey_alone_and_values_in_their_units(borrowing):
    alone = Estimate(
        *1000
        * borrowing.run.fits["main"].alone.tidy().set_index("term").loc["grams", ["estimate", "conf_low", "conf_high"]]
    )
    assert f"In small alone: mean difference {alone.point} (95% CI {alone.interval}) per kg." in borrowing.screen
    assert "Fat 4 kg" in borrowing.screen and re.search(r"against \d\.\d\d? kg,", borrowing.screen)


def test_rows_are_named_as_a_journal_names_them(borrowing):
    assert [heading[:2] for heading in borrowing.table("Characteristics").header[2:5]] == ["T1", "T2", "T3"]
    assert "x, mean (SE)" in [row[0] for row in borrowing.table("Characteristics").rows]
    curve = borrowing.table("by fat (kg), against")
    assert len(curve.rows) > 4 and {float(row[0]) % 0.5 for row in curve.rows if "reference" not in row[1]} == {0}


@pytest.mark.parametrize(("sign", "way"), [(1, "rising"), (-1, "falling")])
def test_a_headline_that_has_only_a_trend_gives_its_direction(sign, way):
    frame = people(3, strata=30).assign(wave=np.arange(600) % 8)
    noise = frame["gaussian"] - frame.groupby("wave")["gaussian"].transform("mean")
    fit = regress("y ~ C(wave)", survey(frame.assign(y=noise + sign * 0.06 * frame["wave"], w=1.0)), family="gaussian")
    shown = ShownExposure(exposure_in(exposure_table(fit, "wave", trend=True)), {}, {})
    assert f"showed a {way} trend" in shown.sentence and "no clear association" not in shown.sentence
    assert f"From each level to the next, the mean difference was {sign * 0.06:.2f} (" in shown.sentence
    assert shown.table().header[-1] == "Unadjusted"


def test_a_number_reads_the_same_in_a_sentence_and_in_a_table():
    albumin = Estimate(1.2162, 1.1851, 1.2481)
    assert str(albumin) == interval(albumin, 2) == "1.22 (1.19 to 1.25)"
    assert [p_text(p_value) for p_value in (0.546, 0.036)] == [f"p = {p_cell(0.546)}", "p = 0.036"]
    near_zero = Estimate(-0.001, -0.4, -0.0001)
    assert not [text for text in (str(near_zero), interval(near_zero, 2), brief_interval(near_zero)) if "-0.00" in text]


@given(st.sampled_from([0, 1]), st.floats(-9, -1), st.sampled_from([-1, 1]), st.floats(-8, 6), st.booleans())
def test_no_limit_is_rounded_onto_or_across_the_value_of_no_effect(no_effect, log_gap, side, log_width, is_upper):
    near = no_effect + side * 10**log_gap
    low, high = (near - 10**log_width, near) if is_upper else (near, near + 10**log_width)
    estimate = Estimate((low + high) / 2, low, high, no_effect=no_effect)
    for text in (str(estimate), interval(estimate, 2), brief_interval(estimate)):
        limits = re.fullmatch(r".* \((\S+)(?: to|,) (\S+)\)", text).groups()
        assert np.sign(float(limits[is_upper]) - no_effect) == side


@given(st.sampled_from([0.01, 0.05]), st.floats(-10, -2.1), st.sampled_from([-1, 1]))
def test_no_p_value_is_rounded_onto_or_across_a_level(level, log_gap, side):
    for write in (p_cell, p_digits):
        assert np.sign(float(write(level + side * 10**log_gap)) - level) == side


def test_a_summary_in_python_keeps_a_p_value_clear_of_its_level():
    assert "0.04996" in Words.of(pd.DataFrame({"p": [0.04996]}))


@pytest.fixture(scope="module")
def ranked(tmp_path_factory):
    recipe = {
        "model": {"formula": "ordinal ~ grams", "family": "ordinal"},
        "analyses": {"main": {"method": "direct", "internal": "small"}},
        "exposures": {"fat": {"analysis": "main", "variable": "grams", "describe": True, "curve": True}},
    }
    return Report(tmp_path_factory.mktemp("ranked"), recipe)


def test_every_caption_of_odds_ratios_says_which_way_an_ordinal_outcome_runs(ranked):
    captions = [block.caption for block in ranked.manuscript if "odds ratio" in getattr(block, "caption", "")]
    assert len(captions) >= 4
    assert all("ordinal, ordered from 1 to 4" in caption for caption in captions)


def test_a_warning_about_table_1_stands_under_that_table_alone(ranked):
    tables = [block for block in ranked.manuscript if isinstance(block, Table)]
    assert [table for table in tables if "answer codes" in " ".join(table.notes)] == [ranked.table("Characteristics")]


def test_only_the_number_that_needs_them_gets_more_digits():
    assert str(Estimate(0.837, 0.703, 0.99714, no_effect=1)) == "0.84 (0.70 to 0.997)"
    assert interval(Estimate(-0.71, -1.4, -0.02, no_effect=0), 1) == "-0.7 (-1.4 to -0.02)"
    assert [p_cell(each) for each in (0.0497, 0.05, 0.047)] == ["0.0497", "0.050", "0.047"]
    assert "0.04997" in Words.of(pd.DataFrame({"p_value": [0.04997]}))


def test_every_table_of_a_report_keeps_a_limit_clear_of_no_effect(tmp_path, monkeypatch):
    fit = regress("gaussian ~ age", survey(analysed()))
    shifted = SMALL["gaussian"] - SMALL["age"] * (fit.conf_int().loc["age", 0] - 3e-5)
    monkeypatch.setitem(globals(), "SMALL", SMALL.assign(gaussian=shifted).dropna(subset="x"))
    step = {"analysis": "main", "variable": "age"}
    recipe = {
        "model": {"formula": "gaussian ~ age", "family": "gaussian"},
        "analyses": {"main": {"method": "direct", "internal": "small"}},
        "exposures": {"age": step | {"groups": [0, 0.5], "right": False, "reference": 0.2}},
        "margins": {"step": step | {"at": [0, 1], "contrast": "difference"}},
    }
    report = Report(tmp_path, recipe)
    tables = [block for block in report.manuscript if isinstance(block, Table)]
    assert [any("(0.00003 to" in cell for row in table.rows for cell in row) for table in tables] == [True] * 4
    assert "95% CI 0.00003 to" in report.prose and report.screen.count("(0.00003,") == 2

    assert re.search(
        r"reference group \(0 to <0.5\), .* lowest group \(<0\) and .* highest group \(\u22650.5\)", report.prose
    )
    assert "3 groups at 0 and 0.5. A value at a cut point was in the group above it" in report.prose
    assert "the reference group was 0 to <0.5." in report.prose


def test_the_headline_has_the_limits_of_the_groups_in_the_units_of_the_table(borrowing):
    limit = next(row[0] for row in borrowing.table("(95% CI) by fat").rows if "T3" in row[0]).split("(")[1][:-1]
    for words in (borrowing.prose, borrowing.screen):
        assert f"highest tertile ({limit} kg) against the lowest (\u2264" in words


def test_the_note_under_a_curves_table_gives_the_range_of_its_figure(borrowing):
    notes = [note for block in borrowing.manuscript if isinstance(block, Table) for note in block.notes]
    (ends,) = [found.groups() for note in notes if (found := re.search(r"values, which run from (.*) to (.*)\.", note))]
    curve = next(each for each in borrowing.run.results["exposures"]["fat"].exhibits if isinstance(each, EffectCurve))
    assert list(map(float, ends)) == pytest.approx(curve.table["grams"].agg(["min", "max"]).to_numpy() / 1000, rel=0.01)


def test_an_interval_or_a_groups_limits_never_break_across_lines(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    cell = "1.00023 (1.00002, 1.00043)"
    print_estimates(
        ["Odds ratio (95% CI)", *"ABC"], [["  Urine albumin-to-creatinine ratio, per doubling", *[cell] * 3]]
    )
    printed = capsys.readouterr().out
    assert printed.count(cell) == 3 and max(map(len, printed.splitlines())) <= 80
    assert with_whole_brackets("Q2 (>0.17 to 0.27)").split(" ") == ["Q2", "(>0.17\xa0to\xa00.27)"]


def test_a_label_that_is_only_text_is_shown_the_form_to_take():
    with pytest.raises(RecipeError, match=r'labels.age: give a table, as in \{ label = "Age"'):
        Label.parse("Age", "labels.age")
