"""A labelled column has one meaning, in every format and every role."""

import re
import subprocess
import tomllib
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from loading import load

from workbench import Survey, regress, run_recipe
from workbench.errors import WorkbenchError
from workbench.presentation.effects import outcome_label
from workbench.presentation.sentences import order_of_outcome
from workbench.recipe.report_contents import report_contents
from workbench.recipe.wording import vocabulary
from workbench.report.methods import methods

RANDOM = np.random.default_rng(1)
CODED = pd.DataFrame(
    {
        "id": np.arange(120.0),
        "school": np.repeat([1.0, 2, 3], 40),
        "psu": np.tile(np.repeat([1.0, 2, 3, 4], 10), 3),
        "age": np.tile(np.arange(61.0, 91), 4),
        "bmi": np.where(np.arange(120) % 20, RANDOM.normal(27, 4, 120).round(1), 996),
        "health": np.tile([1.0, 2, 3, 9, 2, 1], 20),
        "y": RANDOM.normal(size=120),
        "ill": 1.0 + (RANDOM.random(120) < 0.6),
    }
)
LABELS = {
    "school": {1: "Elementary", 2: "High", 3: "Middle"},
    "psu": {1: "town", 2: "town", 3: "country", 4: "country"},
    "age": {0: "Less than 1 year old", **{age: str(age) for age in range(1, 90)}, 90: "90 (90+ in 1980)"},
    "bmi": {996: "Unknown"},
    "health": {1: "Good", 2: "Fair", 3: "Poor", 9: "Refused"},
    "ill": {1: "Yes", 2: "No"},
}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pyreadstat.write_dta(CODED, "data.dta", variable_value_labels=LABELS, column_labels={"bmi": "Body mass"})


@pytest.fixture
def sas_catalog(monkeypatch):
    """No free library writes a catalog, so only its parsing is replaced."""
    formats = {f"{name.upper()}F": labels for name, labels in LABELS.items()}
    monkeypatch.setattr(pyreadstat, "read_sas7bcat", lambda path: (None, SimpleNamespace(value_labels=formats)))
    pyreadstat.write_xport(CODED, "data.xpt", variable_format={name: f"{name}F8." for name in LABELS})
    Path("formats.sas7bcat").touch()


def in_r(code):
    subprocess.run(["Rscript", "-e", f"d <- haven::read_dta('data.dta'); {code}"], check=True)


def run(formula, keys="", path="data.dta", family="gaussian"):
    Path("recipe.toml").write_text(
        f'model = {{ formula = "{formula}", family = "{family}" }}\n'
        'analyses.a = { method = "direct", internal = "s" }\n'
        f'[samples.s]\nadapter = "file"\npath = "{path}"\nstrata = "school"\npsu = "psu"\n{keys}'
    )
    return run_recipe("recipe.toml")


def sample(variables, /, **keys):
    return load(".", variables, **{"adapter": "file", "path": "data.dta", **keys})


def codes_of(loaded):
    return [notice.code for notice in loaded.notices]


@pytest.mark.parametrize(
    "ending", ["dta", "sav", "xpt", *(pytest.param(each, marks=pytest.mark.r) for each in ("rds", "RData"))]
)
def test_every_format_gives_one_model_and_one_warning_whose_remedy_works(ending, sas_catalog):
    if ending == "sav":
        pyreadstat.write_sav(CODED, "data.sav", variable_value_labels=LABELS)
    elif ending in ("rds", "RData"):
        in_r("saveRDS(d, 'data.rds'); save(d, file = 'data.RData')")
    formula = "y ~ school + age + bmi"
    (warning,) = run(formula, path=f"data.{ending}").samples["s"].notices
    assert "in 6 rows its label marks no answer: 996 = Unknown" in warning.message
    mended = run(formula, re.search("missing_codes = .*", warning.message).group(), f"data.{ending}")
    plain = CODED.assign(school=CODED.school.map(LABELS["school"]), bmi=CODED.bmi.replace(996, np.nan))
    expected = regress(formula, Survey(plain, strata="school", psu="psu"), "gaussian")
    pd.testing.assert_frame_equal(mended.fits["a"].tidy(), expected.tidy(), rtol=1e-9)
    assert mended.samples["s"].notices == ()


def test_psus_that_share_a_label_stay_apart_when_they_are_also_a_covariate():
    fit = run("y ~ psu").fits["a"]
    assert list(fit.params.index) == ["Intercept", "psu[T.country]"]
    assert sample(["psu"], strata="school", psu="psu").survey.df == 9


@pytest.mark.parametrize(
    "keys",
    [
        {"variables": {"x": {"sources": [{"column": "school", "codes": {"1": 0, "2": 1, "3": 1}}]}}},
        {"variables": {"x": {"sources": [{"expression": "school > 1"}]}}},
        {"derive": {"x": "school > 1"}, "weights": "school"},
        {"derive": {"x": "if_else(school == 1, 0, 1)"}, "where": "school in [1, 2, 3]"},
        {"derive": {"x": "school != 'Elementary'"}},
    ],
)
def test_another_use_of_a_category_does_not_make_it_a_number(keys):
    frame = sample(["school", "x"], **keys).survey.frame
    assert list(frame["school"].cat.categories) == ["Elementary", "High", "Middle"]
    assert list(frame["x"]) == list(CODED.school > 1)


def test_a_join_key_is_matched_by_its_codes_and_stays_a_category():
    pyreadstat.write_dta(CODED[::40], "data.dta", variable_value_labels=LABELS)
    Path("schools.csv").write_text("school,x\n3,30\n1,10\n2,20\n")
    frame = sample(["school", "x"], join=[{"path": "schools.csv", "on": "school"}]).survey.frame
    assert dict(zip(frame["school"], frame["x"], strict=True)) == {"Elementary": 10, "High": 20, "Middle": 30}


def test_a_condition_takes_codes_or_labels_and_warns_of_a_refusal_taken_for_an_amount():
    either = sample(["y"], where="school == 2 and health != 'Refused' and age >= 70")
    assert (either.survey.n, either.notices) == (len(CODED.query("school == 2 and health != 9 and age >= 70")), ())
    assert "missing_codes = { health = [9] }" in sample(["y"], where="health >= 3").notices[0].message
    mended = sample(["y"], where="health >= 3", missing_codes={"health": "Refused"})
    assert (mended.survey.n, mended.notices) == (20, ())
    with pytest.raises(WorkbenchError, match='school = "codes"'):
        sample(["y"], where="school == 2 or school == 'Middle'")


def test_a_derived_variable_keeps_the_labels_that_it_passes_on():
    frame = sample(["x"], derive={"x": "if_else(school == 1, health, missing())"}).survey.frame
    assert set(frame["x"].dropna()) == set(LABELS["health"].values())


@pytest.mark.parametrize("value", [2, "Fair"])
def test_fill_takes_a_code_or_a_label(value):
    loaded = sample(["health"], missing_codes={"health": [9]}, fill={"health": value}, where="health == 2")
    assert (loaded.survey.n, list(loaded.survey.frame["health"].cat.categories)) == (60, ["Good", "Fair", "Poor"])


def test_an_outcome_is_its_codes_and_warns_of_a_refusal():
    done = run("health ~ 1")
    assert done.fits["a"].params["Intercept"] == pytest.approx(CODED.health.mean())
    assert codes_of(done.samples["s"]) == ["partly_labelled"]
    assert "1 = Good, 2 = Fair, 3 = Poor. Each step counts as one unit" in about_outcome(done)


def about_outcome(done):
    return " ".join(notice.message for notice in done.warnings if notice.code == "outcome_as_codes")


@pytest.mark.parametrize("ending", ["dta", "sav", "xpt", pytest.param("rds", marks=pytest.mark.r)])
def test_an_outcome_of_yes_and_no_as_1_and_2_draws_a_warning_whose_remedies_work(ending, sas_catalog):
    pyreadstat.write_sav(CODED, "data.sav", variable_value_labels=LABELS)
    if ending == "rds":
        in_r("saveRDS(d, 'data.rds')")
    options = {"path": f"data.{ending}", "family": "poisson"}
    message = about_outcome(run("ill ~ 1", **options))
    assert "1 = Yes, 2 = No" in message
    condition, levels, as_codes = re.search(r"as (I.*), or add (.*) under.* (labels = .*)\.", message).groups()
    for mended in (run(f"{condition} ~ 1", **options), run("ill ~ 1", f"[levels]\n{levels}", **options)):
        assert np.exp(mended.fits["a"].params["Intercept"]) == pytest.approx((CODED.ill == 1).mean())
        assert not mended.warnings
    assert not run("ill ~ 1", as_codes, **options).warnings


@pytest.mark.parametrize(("outcome", "family"), [("ill", "binomial"), ("Surv(age, ill)", "cox")])
def test_a_family_that_refuses_the_codes_gives_the_labels_to_write(outcome, family):
    with pytest.raises(WorkbenchError, match=re.escape("""I(ill == 'Yes'), or add ill = ["No", "Yes"] under""")):
        run(f"{outcome} ~ y", family=family)


@pytest.mark.parametrize(
    ("outcome", "family", "labels", "warned"),
    [
        ("ill", "poisson", {0: "No", 1: "Yes"}, False),
        ("ill", "binomial", {0: "Dead", 1: "Alive"}, False),
        ("ill", "binomial", {0: "Yes", 1: "No"}, True),
        ("Surv(age, ill)", "cox", {0: "Dead", 1: "Alive"}, True),
    ],
)
def test_an_outcome_of_0_and_1_is_doubted_only_if_its_labels_make_0_the_event(outcome, family, labels, warned):
    pyreadstat.write_dta(CODED.assign(ill=CODED.ill - 1), "data.dta", variable_value_labels={"ill": labels})
    done = run(f"{outcome} ~ y", family=family)
    assert [notice.code for notice in done.warnings] == ["outcome_as_codes"] * warned
    assert f"read as its codes: 0 = {labels[0]}, 1 = {labels[1]}." in " ".join(repr(done).split())
    assert outcome_label(done.fits["a"], vocabulary(done)) == f"ill: {labels[1]}".removesuffix(": Yes")


def said(done):
    """The terminal's words, and those of the draft methods."""
    paragraphs = [block.text for block in methods(report_contents(done, {}))]
    return " ".join(repr(done).split()), " ".join(paragraphs)


@pytest.mark.parametrize("keys", ["", 'labels = { ill = "codes" }'])
@pytest.mark.parametrize(("family", "measure"), [("poisson", "mean ratio"), ("gaussian", "mean difference")])
def test_an_outcome_that_is_modelled_as_its_codes_is_called_so(family, measure, keys):
    margins = '\n[margins.m]\nanalysis = "a"\nvariable = "y"\nat = [0, 1]'
    screen, written = said(run("ill ~ y", keys + margins, family=family))
    name = 'the code of "ill" (1 = Yes, 2 = No)'
    assert f"{name}: {measure}" in screen and f"from a, for {name}" in screen
    assert f"regression of {name} on y" in written and "describe the mean code" in written


@pytest.mark.parametrize(
    ("outcome", "family", "name"),
    [
        ("I(ill - 1)", "binomial", "Code of ill (1 = Yes, 2 = No)"),
        ("I(ill == 1)", "binomial", "ill is Yes"),
        ("bmi", "gaussian", "Body mass"),
        ("age", "gaussian", "age"),
    ],
)
def test_arithmetic_on_codes_is_called_so_and_a_condition_or_an_amount_is_not(outcome, family, name):
    done = run(f"{outcome} ~ y", family=family)
    words = outcome_label(done.fits["a"], vocabulary(done)).lower()
    assert words.startswith(name.lower()) and ("code" in words) == ("Code" in name)


def test_an_event_that_is_no_is_named_when_the_codes_are_asked_for():
    pyreadstat.write_dta(
        CODED.assign(ill=CODED.ill - 1), "data.dta", variable_value_labels={"ill": {0: "Yes", 1: "No"}}
    )
    done = run("ill ~ y", 'labels = { ill = "codes" }', family="binomial")
    assert outcome_label(done.fits["a"], vocabulary(done)) == "ill: No"


@pytest.mark.parametrize("keys", ["", 'labels = { ill = "codes" }', '[exposures.e]\nanalysis = "a"\nvariable = "y"'])
def test_an_ordinal_headline_says_which_of_two_levels_is_the_higher(keys):
    for words in said(run("ill ~ y", keys, family="ordinal")):
        assert "No is the higher and Yes the lower." in words


def test_a_run_gives_the_codes_that_an_outcome_computes_with():
    by_code, by_label = (" ".join(repr(run(f"I({each}) ~ y")).split()) for each in ("ill - 1", "ill == 'Yes'"))
    assert "ill is read as its codes: 1 = Yes, 2 = No." in by_code
    assert "its codes" not in by_label


def test_samples_that_code_an_outcome_differently_are_named():
    for name, labels in (("ours", {0: "Low", 1: "High"}), ("theirs", {0: "High", 1: "Low"})):
        frame = CODED.assign(
            ill=CODED.ill - 1, x=CODED.y + RANDOM.normal(size=120), y=CODED.y + RANDOM.normal(size=120)
        )
        pyreadstat.write_dta(frame, f"{name}.dta", variable_value_labels={"ill": labels})
    Path("recipe.toml").write_text(
        'model = { formula = "ill ~ x", family = "binomial" }\nsurrogates.x.from = ["y"]\n'
        'analyses.a = { method = "pooled", internal = "ours", external = ["theirs"] }\n'
        + "".join(f'samples.{name} = {{ adapter = "file", path = "{name}.dta" }}\n' for name in ("ours", "theirs"))
    )
    assert "in theirs: 0 = High, 1 = Low. Another sample gives 'High' the code 1" in about_outcome(
        run_recipe("recipe.toml")
    )


@pytest.mark.parametrize("outcome", ["health", "copy"])
def test_an_ordinal_outcome_keeps_its_labels_for_the_report(outcome):
    keys = 'missing_codes = { health = [9] }\nderive.copy = "health"'
    done = run(f"{outcome} ~ y", keys, family="ordinal")
    assert order_of_outcome(done.fits["a"], vocabulary(done)).endswith("highest, are Good, Fair and Poor.")
    assert not about_outcome(done)


@pytest.mark.parametrize(
    ("wording", "is_number", "warned"),
    [
        (lambda age: f"{age} years", True, False),
        (str, True, True),
        (lambda age: f"Age {age}", False, True),
        (lambda age: str(age + 1900), False, True),
        (lambda age: f"{age} {chr(age + 200)}", False, False),
    ],
)
def test_labels_that_look_like_numbers_give_numbers_or_a_remedy(wording, is_number, warned):
    pyreadstat.write_dta(CODED, "data.dta", variable_value_labels={"age": {age: wording(age) for age in range(61, 91)}})
    loaded = sample(["age"])
    assert (loaded.survey.frame["age"].dtype == float) == is_number
    assert codes_of(loaded) == (["labelled_numbers"] if warned else [])
    for notice in loaded.notices:
        for remedy in re.findall(r"labels = \{.*?\}", notice.message):
            stated = sample(["age"], **tomllib.loads(remedy))
            assert (stated.survey.frame["age"].dtype == float, stated.notices) == ("codes" in remedy, ())


def test_numerals_that_stata_encoded_are_never_compared_by_code_in_silence():
    pyreadstat.write_dta(CODED, "data.dta", variable_value_labels={"school": {1: "2001", 2: "2002", 3: "2003"}})
    with pytest.raises(WorkbenchError, match="code 1 has the label '2001'"):
        sample(["y"], where="school != 2002")


def test_labels_for_an_unknown_column_are_an_error():
    with pytest.raises(WorkbenchError, match="Did you mean 'age'"):
        sample(["y"], labels={"aeg": "codes"})


def test_a_map_that_turns_a_category_into_its_codes_warns():
    variables = {"x": {"sources": [{"column": "health", "missing": [9]}]}}
    assert codes_of(sample(["x"], variables=variables)) == ["labelled_numbers"]


def test_a_catalog_is_named_when_several_lie_beside_the_file(sas_catalog):
    Path("formats.sas7bcat").rename("one.sas7bcat")
    Path("two.sas7bcat").touch()
    assert codes_of(sample(["school"], path="data.xpt")) == ["catalog_not_read"]
    assert sample(["school"], path="data.xpt", catalog="two.sas7bcat").survey.frame["school"][0] == "Elementary"


@pytest.mark.parametrize("path", ["data.dta", pytest.param("data.rds", marks=pytest.mark.r)])
def test_the_raw_listing_shows_types_codes_and_labels(cli, path):
    if path == "data.rds":
        in_r("saveRDS(d, 'data.rds')")
    shown = cli("variables", "list", "--adapter", "file", "--raw", "--option", f'path="{path}"').stdout
    assert re.search(r"school +category +1 = Elementary", shown)
    assert re.search(r"bmi +number +Body mass\s+996 = Unknown", shown)


def test_a_long_padded_weight_can_be_scaled_and_a_long_id_stays_whole():
    Path("data.csv").write_text("id,w\n90071992547409931,0803327000000000\n90071992547409932,1901724000000000\n")
    variables = {"scaled": {"sources": [{"column": "w", "multiply": 1e-11}]}}
    for weights in ("w / 1e11", "scaled"):
        survey = sample([], path="data.csv", weights=weights, variables=variables, id="id").survey
        np.testing.assert_allclose(survey.weights, [8033.27, 19017.24])
        assert list(survey.ids) == ["90071992547409931", "90071992547409932"]


@pytest.mark.pyarrow
def test_a_factor_of_numerals_is_compared_by_number_and_text_can_be_made_numbers():
    pd.DataFrame({"dose": pd.Categorical(["10", "5", "10"]), "age": ["30", "41", "52"]}).to_parquet("data.parquet")
    survey = sample(["dose", "age"], path="data.parquet", where="dose == 10", labels={"age": "codes"}).survey
    assert (survey.n, survey.frame["dose"].dtype, list(survey.frame["age"])) == (2, "category", [30, 41, 52])


def test_dates_in_seconds_and_amounts_with_a_symbol_draw_a_warning():
    dates = pd.DataFrame({"exam": pd.date_range("2020-01-01", periods=3).date})
    pyreadstat.write_sav(dates, "data.sav")
    pyreadstat.write_dta(dates, "data.dta")
    assert codes_of(sample(["exam"], path="data.sav")) == ["dates_not_in_days"]
    assert codes_of(sample(["exam"], path="data.dta")) == []
    pd.DataFrame({"income": [f"${amount:,.2f}" for amount in range(995, 1010)], "y": 1}).to_csv("data.csv")
    assert codes_of(sample(["income"], path="data.csv")) == ["amounts_as_text"]


@pytest.mark.pyarrow
def test_a_factor_of_numerals_keeps_its_spelling_in_the_design_and_its_order_when_filled():
    factors = {"psu": pd.Categorical(["1.1", "1.10", "01"]), "dose": pd.Categorical(["5", None, "10"], ["10", "5"])}
    pd.DataFrame(factors).to_parquet("data.parquet")
    survey = sample(["dose"], path="data.parquet", psu="psu", id="psu", fill={"dose": 5}).survey
    assert (survey.df, list(survey.ids)) == (2, ["1.1", "1.10", "01"])
    assert (list(survey.frame["dose"]), list(survey.frame["dose"].cat.categories)) == (["5", "5", "10"], ["10", "5"])


def test_the_outcome_of_one_analysis_is_still_a_category_in_another():
    other = '[analyses.b]\nmethod = "direct"\ninternal = "s"\nmodel.formula = "health ~ 1"'
    run("y ~ health", "missing_codes = { health = [9] }")
    text = Path("recipe.toml").read_text().replace('analyses.a = { method = "direct", internal = "s" }\n', "")
    Path("recipe.toml").write_text(f'{text}\n[analyses.a]\nmethod = "direct"\ninternal = "s"\n{other}')
    fits = run_recipe("recipe.toml").fits
    assert list(fits["a"].params.index) == ["Intercept", "health[T.Fair]", "health[T.Poor]"]
    assert fits["b"].params["Intercept"] == pytest.approx(1.8)


def test_a_formula_or_levels_may_speak_of_codes():
    by_label = run("y ~ I(school == 'High')").fits["a"].params
    np.testing.assert_allclose(run("y ~ I(school == 2)").fits["a"].params, by_label)
    assert "school[T.1]" in run("y ~ school", "[levels]\nschool = [2, 1, 3]").fits["a"].params


def test_statas_integers_are_numbers_even_if_some_are_missing(cli):
    pd.DataFrame({"cigs": pd.array([1, None, 20], "Int32")}).to_stata("whole.dta", write_index=False)
    shown = cli("variables", "list", "--raw", "--adapter", "file", "--option", 'path="whole.dta"').stdout
    assert re.search(r"cigs +number +1, 20; 1 missing", shown)


@pytest.mark.parametrize(
    "formula",
    [
        *("I(flag == 1) ~ age", "y ~ I(flag == 1)", "y ~ number(dose)", "dose ~ age", "y ~ C(flag == 1)"),
        *("y ~ flag + I(flag == 1):age", "y ~ I(flag == 1 and health == 'Good')"),
    ],
)
def test_a_formula_refuses_a_number_that_could_be_a_label_or_a_code(formula):
    frame = CODED.assign(flag=1.0 + (CODED.id % 7 < 3), dose=1 + CODED.id % 3)
    labels = LABELS | {"flag": {1: "0", 2: "1"}, "dose": {1: "0.5", 2: "2.5", 3: "7.5"}}
    pyreadstat.write_dta(frame, "data.dta", variable_value_labels=labels)
    with pytest.raises(WorkbenchError, match="could mean the labels or the codes"):
        run(formula)


def test_labels_that_are_numerals_can_be_quoted_or_set_aside():
    frame = CODED.assign(flag=1.0 + (CODED.id % 7 < 3))
    pyreadstat.write_dta(frame, "data.dta", variable_value_labels={"flag": {1: "0", 2: "1"}})
    difference = frame.y[frame.flag == 2].mean() - frame.y[frame.flag == 1].mean()
    for term in ("I(flag == '1')", "C(flag)", "flag"):
        assert run(f"y ~ {term}").fits["a"].params.iloc[1] == pytest.approx(difference)
    as_codes = run("y ~ I(flag == 1)", 'labels = { flag = "codes" }')
    assert as_codes.fits["a"].params.iloc[1] == pytest.approx(-difference)


def test_codes_that_merge_inside_a_category_are_named():
    CODED.assign(icd=["250.1", "250.10", "401"] * 40).to_csv("data.csv")
    assert [each.code for each in run("y ~ C(icd)", path="data.csv").warnings] == ["merged_labels"]
    assert run("y ~ icd", path="data.csv").warnings == []
    assert len(run("y ~ C(icd)", 'text = ["icd"]', "data.csv").fits["a"].params) == 3


def test_a_fill_that_makes_a_new_level_of_text_is_doubted():
    CODED.assign(smoke=["never", "former", None] * 40).to_csv("data.csv")
    (warning,) = run("y ~ smoke", 'fill = { smoke = "nevr" }', "data.csv").warnings
    assert (warning.code, "Did you mean 'never'?" in warning.message) == ("new_level", True)
    for keys in ('fill = { smoke = "never" }', "derive = { smoke = \"coalesce(smoke, 'skipped')\" }"):
        assert run("y ~ smoke", keys, "data.csv").warnings == []


def test_a_warning_says_its_place_once():
    CODED.to_csv("data.csv")
    assert run("y ~ bmi", path="data.csv").warnings[0].message.startswith("In s, bmi has 996")


@pytest.mark.parametrize("ending", ["dta", "sav", "xpt"])
def test_a_files_variable_labels_are_the_reports_unless_the_recipe_has_its_own(ending):
    write = getattr(pyreadstat, {"xpt": "write_xport"}.get(ending, f"write_{ending}"))
    labels = {"y": "Blood pressure", "age": "Age last birthday", "ill": "Sex"}
    write(CODED.assign(ill=CODED.ill - 1), f"data.{ending}", column_labels=labels)
    found = vocabulary(run("Y ~ age + ill", '[labels]\nage.label = "Age"', f"data.{ending}"))
    assert [found[name].label for name in ("Y", "age", "ill")] == ["Blood pressure", "Age", "Sex"]
    assert not found["ill"].levels, "Nothing says that 0 is no and 1 is yes."
