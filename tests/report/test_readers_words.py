"""Before its appendix, a report has no variable name, file name, key or other code."""

import re

import numpy as np
import pytest
from matplotlib.text import Text
from synthetic import people, survey

from workbench import Survey, run_recipe
from workbench.data.maps import variables_for
from workbench.design.provenance import Documentation, Provenance
from workbench.errors import RecipeError
from workbench.notices import CODES
from workbench.presentation.blocks import Heading, Paragraph, Picture, Table
from workbench.presentation.expressions import condition_in_words
from workbench.presentation.labels import Label, Words
from workbench.presentation.units import shown_unit
from workbench.presentation.vocabulary import with_plain_names, words_of_variables
from workbench.recipe.report_contents import report_contents
from workbench.recipe.runner import open_recipe
from workbench.registry import installed
from workbench.report.assembly import assemble
from workbench.report.names import sample_names
from workbench.text import years_in_words

PAPER = """
title = "A paper"
primary = "model3"
model = { formula = "died_10y ~ total_fat + log2(bmi_self) + age_group + C(race) + older_man", family = "binomial" }
labels.total_fat = { per = 5000, unit = "per 5 kg" }

[samples.adults_03]
adapter = "nhanes"
cycles = "2001..2006"
where = ["age >= 40", "not pregnant", "linkage_eligible"]
derive.age_group = "cut(age, [39, 59, Inf], labels=['40-59', '60+'])"
derive.older_man = "age >= 70 and sex == 'male'"

[analyses]
model3 = { method = "direct", internal = "adults_03" }
model1 = { like = "model3", model.formula = "died_10y ~ total_fat" }
model2 = { like = "model3", model.formula = "died_10y ~ total_fat + age" }
no_smokers = { like = "model3", where = "smoking in ['never', 'former']" }
by_sex = { like = "model3", by = "sex", model.formula = "died_10y ~ total_fat + rcs(age, 3)" }
spline_3 = { like = "model3", model.formula = "died_10y ~ rcs(total_fat, 3) + age" }

[tables]
table_1 = { sample = "adults_03", variables = ["race", "total_fat"], by = "sex", counts = true, analysis = "model3" }
table_2 = { sample = "adults_03", variables = ["obese"], by = "cycle", test = true }

[margins]
risk_at = { analysis = "model3", variable = "total_fat", at = [20000, 30000] }

[exposures]
fat_table = { analysis = "model2", variable = "total_fat", models = ["1"], subgroups = ["sex"], describe = true }

[curves]
fat_curve = { analysis = "spline_3", variable = "total_fat", reference = 25000 }
"""
CODE = re.compile(r"\w_\w|\w\(|[~`]|[<>=!]=|\.csv|\b(WT|SDMV|RID)[A-Z]+|\bmodel\d|\b(nhanes|nhis|bmi)\b")


class Gallery:
    def __init__(self):
        self.figures = {}

    def add(self, name, figure, caption, dpi=None):
        self.figures[name] = figure
        return Picture(caption, name, b"", b"", 1)


class Report:
    def __init__(self, recipe):
        self.run, self.gallery = run_recipe(recipe, demo=True), Gallery()
        self.document = assemble(report_contents(self.run, {}), self.gallery)

    def texts(self, blocks):
        for block in blocks:
            match block:
                case Heading():
                    yield block.text
                case Paragraph():
                    yield f"{block.lead} {block.text}"
                case Table():
                    yield from [block.caption, *block.header, *block.notes, *(c for row in block.rows for c in row)]
                case Picture():
                    yield block.caption
                    yield from (text.get_text() for text in self.gallery.figures[block.path].findobj(Text))

    @property
    def before_the_appendix(self):
        return list(self.texts([*self.document.declarations, *self.document.opening, *self.document.body]))

    def table(self, words):
        return next(block for block in self.document.body if isinstance(block, Table) and words in block.caption)


@pytest.fixture(scope="module")
def paper(tmp_path_factory):
    recipe = tmp_path_factory.mktemp("paper") / "paper.toml"
    recipe.write_text(PAPER)
    return Report(recipe)


def test_a_paper_on_one_survey_keeps_its_code_for_the_appendix(paper):
    assert [text for text in paper.before_the_appendix if CODE.search(text)] == []
    appendix = " ".join(paper.texts(paper.document.supplement))
    for code in ("log2(bmi_self)", "older_man = age >= 70", "kept if not pregnant", "no_smokers", "WTMEC2YR"):
        assert code in appendix


def test_a_paper_that_borrows_has_no_code_before_its_appendix():
    texts = Report("nhanes_nhis_fat_paper").before_the_appendix
    assert [text for text in texts if CODE.search(text)] == []
    assert not [code for code in CODES if " " in (words := code.replace("_", " ")) and words in texts]
    assert any("NHIS 2003\u20132004" in text for text in texts)


def test_variables_levels_conditions_and_analyses_are_in_words(paper):
    texts = [text.strip() for text in paper.before_the_appendix]
    for words in (
        "Total body fat, per 5 kg",
        "Self-reported body mass index, per doubling",
        "Non-Hispanic Black",
        "Age 70 years or more and sex is male",
        "Unadjusted",
        "Smoking is never or former",
    ):
        assert words in texts
    assert any(text.startswith("Age under 40 years (n = ") for text in texts)


def test_values_are_shown_in_the_unit_of_the_effect_and_stored_in_that_of_the_data(paper):
    margins = paper.table("standardized risk")
    assert margins.header[0] == "Total body fat (kg)" and [row[0] for row in margins.rows] == ["20", "30"]
    assert paper.run.margins["risk_at"]["total_fat"].tolist() == [20000, 30000]
    axes = paper.gallery.figures["curves_fat_curve"].axes[0]
    assert axes.get_xlabel() == "Total body fat (kg)"
    np.testing.assert_allclose(axes.lines[0].get_xdata(), paper.run.curves["fat_curve"].table["total_fat"] / 1000)
    cut = float(
        re.search(r"[\d.]+\)", paper.table("Death within 10 years: odds ratio (95% CI) by total").rows[3][0])[0][:-1]
    )
    assert 10 < cut < 40
    grams = paper.run.tables["table_1"].query("variable == 'total_fat'")["estimate"].iloc[0]
    assert paper.table("2006, by sex").rows[-1][1].startswith(f"{grams / 1000:.1f} (")


def test_a_table_has_the_people_of_the_analysis_or_says_why_not(paper):
    analysed = paper.run.fits["model3"].nobs
    assert f"These are the {analysed:,} people of the primary analysis." in paper.table("2006, by sex").notes
    assert paper.run.tables["table_1"].drop_duplicates("sex")["n"].sum() == analysed
    note = next(note for note in paper.table("by survey cycle").notes if "primary analysis" in note)
    assert (
        f"has {analysed:,}, since it leaves out those with no value for" in note
        and "self-reported body mass index" in note
    )


def test_a_table_cannot_take_the_people_of_an_analysis_that_does_not_exist(tmp_path):
    (tmp_path / "paper.toml").write_text(PAPER.replace('true, analysis = "model3"', 'true, analysis = "model4"'))
    with pytest.raises(RecipeError, match="there is no analysis 'model4'"):
        open_recipe(tmp_path / "paper.toml")


def test_prevalence_over_cycles_has_its_test_for_trend_and_its_figure(paper):
    table = paper.run.tables["table_2"]
    slope = (table["estimate"].iloc[2] - table["estimate"].iloc[0]) / 4
    assert table["trend"].iloc[0] == pytest.approx(slope)
    assert ["  p for trend", f"{table['trend_p_value'].iloc[0]:.2f}"] in paper.table("by survey cycle").rows
    np.testing.assert_allclose(
        paper.gallery.figures["tables_table_2"].axes[0].lines[0].get_ydata(), 100 * table["estimate"]
    )


def test_the_levels_of_a_variable_share_an_axis(paper):
    panels = [axes for axes in paper.gallery.figures["forest"].axes if axes.get_title("left").startswith("Race")]
    assert len(panels) == 3 and len({axes.get_xlim() for axes in panels}) == 1


def test_the_methods_of_one_cause_of_death_say_who_was_censored_and_when(tmp_path):
    (tmp_path / "heart.toml").write_text("""
        model = { formula = "Surv(followup_years, died_of_heart_disease) ~ group", family = "cox" }
        analyses.main = { method = "direct", internal = "adults" }
        [samples.adults]
        adapter = "nhanes"
        cycles = ["2011-2012"]
        where = ["age >= 40", "linkage_eligible"]
        derive.group = "if_else(age > 70 and sex == 'male', 'Non-Hispanic Asian', race)"
    """)
    report = Report(tmp_path / "heart.toml")
    text = " ".join(report.before_the_appendix)
    assert "Deaths from other causes were censored" in text and "at the end of 2019" in text
    rows = [row[0].partition(": ")[2] for row in report.document.supplement[-1].rows]
    assert {row[:4] for row in rows if "-Hispanic" in row} == {"non-"} and "non-Hispanic Asian" in text


def test_a_codebooks_units_are_printed_with_their_symbols():
    survey = Survey(people(1), weights="w")
    documentation = {"x": Documentation("Blood cadmium (ug/L), per drug/day"), "z": Documentation("BMI", "kg/m2")}
    words = words_of_variables({}, [survey.with_provenance(Provenance(documentation=documentation))], ())
    assert (words["x"].label, words["z"].measured_in) == ("Blood cadmium (\u00b5g/L), per drug/day", "kg/m\u00b2")


def test_every_built_in_variable_has_a_label_and_no_level_is_code():
    for adapter in ("nhanes", "nhis"):
        for name, variable in variables_for(adapter, installed().maps()).items():
            assert variable.label, name
            assert set(variable.level_labels) <= set(variable.levels or ()), name
            assert not [level for level in variable.levels or () if "_" in variable.level_labels.get(level, level)]


@pytest.mark.parametrize(
    ("condition", "words", "opposite"),
    [
        ("20 <= age", "age 20 years or more", "age under 20 years"),
        ("40 <= age <= 69", "age 40 to 69 years", "age under 40 or over 69 years"),
        ("40 < age < 69", "age over 40 to under 69 years", "age 40 years or less or age 69 years or more"),
        ("not is_missing(age)", "age known", "age unknown"),
        ("dead == 0", "alive", "death"),
        ("not (dead != 0 and x <= 2)", "alive or x over 2", "death and x 2 or less"),
        ("dead or (x > 1 and x != 3)", "death or (x over 1 and x is not 3)", "alive and (x 1 or less or x is 3)"),
        ("x not in [1, 2]", "x is not 1 or 2", "x is 1 or 2"),
        ("x / (x + 1) > 2", "x / (x + 1) over 2", "x / (x + 1) 2 or less"),
    ],
)
def test_a_condition_and_its_opposite_are_put_into_words(condition, words, opposite):
    labels = {
        "age": Words(label="Age", measured_in="years"),
        "dead": Words(label="Death", is_binary=True, opposite="alive"),
    }
    assert [condition_in_words(condition, labels, negated=negated) for negated in (False, True)] == [words, opposite]


@pytest.mark.parametrize(
    ("per", "unit", "expected"),
    [
        (5000, "per 5 kg", ("kg", 0.001)),
        (1000, "per kg increase", ("kg", 0.001)),
        (0.1, "per 1 mg/L", ("mg/L", 10)),
        (10, "per 10 years", ("years", 1)),
        (4.2, "per 1 SD", ("", 1)),
        (1, "per 0 things", ("", 1)),
    ],
)
def test_only_a_power_of_ten_changes_the_unit_of_an_axis(per, unit, expected):
    assert shown_unit("x", {"x": Label(per=per, unit=unit)}) == expected


def test_samples_are_named_for_their_surveys_as_briefly_as_tells_them_apart():
    assert years_in_words(["2007-2008", "2001-2002", "2005-2006"]) == "2001\u20132002 and 2005\u20132008"
    given = {
        "a": ("NHIS", "2003"),
        "b": ("NHANES", "1"),
        "c": ("NHANES", "2"),
        "d_2": ("NHANES", "2"),
        "my_own": ("", ""),
    }
    assert list(sample_names(given).values()) == ["NHIS", "NHANES 1", "NHANES 2 (c)", "NHANES 2 (d 2)", "my own"]


def test_an_order_among_labelled_codes_names_the_code():
    labels = {"health": Label(label="Health", levels={"4": "Fair", "5": "Poor"})}
    assert condition_in_words("health >= 4", labels) == "health coded 4 (Fair) or more"
    assert condition_in_words("health == 4", labels) == "health is Fair"


@pytest.mark.parametrize(
    ("right", "expected"), [(False, ["<0", "0 to <1.5", "\u22651.5"]), (True, ["\u22640", ">0 to 1.5", ">1.5"])]
)
def test_the_groups_of_cut_read_as_those_of_an_exposure(right, expected):
    grouped = survey(people(1)).assign(band=f"cut(x, [-Inf, 0, 1.5, Inf], right={right})")
    levels = with_plain_names({}, [grouped])["band"].levels
    assert [levels[level] for level in grouped.frame["band"].cat.categories] == expected
