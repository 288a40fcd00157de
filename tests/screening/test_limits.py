"""Top codes, ages, instruments and a codebook's refusals draw a warning exactly when they reach an analysis."""

import pickle

import numpy as np
import pandas as pd
import pytest
from codebooks import write_catalogue, write_table

from workbench import Survey, calibrate, regress, run_recipe

CODES = {"top_code", "bottom_code", "ages_differ", "instrument_differs", "refusal_code"}
WAVES = """
import pandas as pd
from workbench import Adapter, hookimpl

class Waves(Adapter):
    name = "waves"
    def waves(self):
        return ["2005", "2007"]
    def read(self, request):
        return pd.read_csv(request.folder / f"{request.wave}.csv")

@hookimpl
def register_adapters():
    return [Waves]
"""


def people(seed, size=300):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"years": rng.integers(18, 96, size), "z": rng.normal(size=size), "w": 1e4 / size})
    return frame.assign(x=frame.z + rng.normal(size=size), y=frame.z + rng.normal(size=size))


def raised(notices):
    return {notice.code: notice.message for notice in notices if notice.code in CODES}


@pytest.fixture
def pair(tmp_path):
    """Run a calibration of one file to another. `small` and `large` are further keys of their maps for age and z."""

    def run(formula="y ~ x + age", both="", small=("", ""), large=("", ""), change=lambda frame: frame):
        change(people(1)).to_csv(tmp_path / "small.csv", index=False)
        people(2, 900).to_csv(tmp_path / "large.csv", index=False)
        samples = [
            f'[samples.{name}]\nadapter = "file"\npath = "{name}.csv"\nweights = "w"\n{both}\n'
            f'variables.age.sources = [{{ column = "years" {age} }}]\n'
            f'variables.proxy.sources = [{{ column = "z" {proxy} }}]\n'
            'variables.decades.sources = [{ expression = "age / 10" }]\n'
            'variables.senior.sources = [{ expression = "age >= 65" }]\n'
            for name, (age, proxy) in (("small", small), ("large", large))
        ]
        (tmp_path / "recipe.toml").write_text(
            f'model = {{ formula = "{formula}", family = "gaussian" }}\n'
            'surrogates.x = { predictor = "linear", from = ["proxy"] }\n'
            'analyses.a = { method = "pooled", internal = "small", external = ["large"] }\n' + "".join(samples)
        )
        return run_recipe(tmp_path / "recipe.toml", offline=True)

    return run


AT_80 = {"small": (", top_code = 80", ""), "change": lambda frame: frame.assign(years=frame.years.clip(upper=80))}


@pytest.mark.parametrize(
    ("formula", "both", "remedy"),
    [
        ("y ~ x + age", "", 'derive = { age = "min(age, 80)" }'),
        ("y ~ x + centred", 'derive.centred = "age - 50"', "min(age, 80)"),
        ("y ~ x + age", 'derive.age = "age / 10"', "min(age, 80)"),
        ("y ~ x + age", 'derive.age = "min(age, 85)"', "min(age, 80)"),
        ("y ~ x + decades", 'derive.age = "min(age, 80)"', 'code with where = "age < 80"'),
        ("y ~ x", 'where = "age <= 80"', 'code with where = "age < 80"'),
        ("y ~ x + age", 'derive.age = "min(age, 80)"', None),
        ("y ~ x + age", 'where = "age < 80"', None),
        ("y ~ x", 'where = "age >= 65"', None),
        ("y ~ x + senior", "", None),
        ("y ~ x + I(age >= 65)", "", None),
        ("y ~ x + min(age, 80) + C(cut(age, [0, 40, 150]))", "", None),
        ("y ~ x + log(age)", "", "min(age, 80)"),
        ("y ~ x + I(age >= 65) + bs(age, df=4)", "", "min(age, 80)"),
        ("y ~ x + band", 'derive.band = "cut(age, [0, 40, 80, 150], right=False)"', None),
        ("y ~ x", 'derive.unused = "age"', None),
    ],
)
def test_a_top_code_matters_only_where_it_changes_the_model_or_the_domain(pair, formula, both, remedy):
    found = raised(pair(formula, both, **AT_80).warnings)
    assert list(found) == (["top_code"] if remedy else [])
    assert not remedy or remedy in found["top_code"]


def test_the_warning_counts_the_people_beyond_the_code_and_reaches_python(pair):
    run = pair(**AT_80)
    small, large = (pickle.loads(pickle.dumps(run.samples[name].survey)) for name in ("small", "large"))
    own = Survey(people(2, 900).rename(columns={"years": "age", "z": "proxy"}), "w")

    def warned(external):
        surrogates = {"x": {"predictor": "linear", "from": ["proxy"]}}
        fit = calibrate("y ~ x + age", internal=small, external=external, surrogates=surrogates, family="gaussian")
        return raised(fit.warnings)

    assert f"higher for {(people(2, 900).years > 80).sum()} people in large" in warned(large)["top_code"]
    assert "top_code" in warned(own)
    assert not warned(large.assign(age="min(age, 80)"))
    assert not warned(own.assign(age="min(age, 80)"))
    assert not warned(large.assign(age=np.minimum(large.frame.age, 80)))
    assert not warned(large.where("age < 80"))


def test_a_bottom_code_is_treated_alike(pair):
    coded = {"small": (", bottom_code = 25", ""), "change": lambda frame: frame.assign(years=frame.years.clip(25))}
    assert "max(age, 25)" in raised(pair(**coded).warnings)["bottom_code"]
    assert not raised(pair(both='derive.age = "max(age, 25)"', **coded).warnings)


def test_ages_that_only_one_sample_has_are_named_even_if_the_model_lacks_age(pair):
    stated = {"small": ("", ", ages = [20, 59]"), "large": ("", ", ages = [18, 150]")}
    asked = {"change": lambda frame: frame.assign(z=frame.z.where(frame.years.between(20, 59))), **stated}
    message = raised(pair("y ~ x", **asked).warnings)["ages_differ"]
    assert f"{(~people(2, 900).years.between(20, 59)).sum()} people of other ages from large" in message
    assert '"20 <= age <= 59"' in message
    assert not raised(pair("y ~ x", 'where = "20 <= age <= 59"', **asked).warnings)
    # Here those who were not asked were given a value, and so are analysed.
    assert not raised(pair("y ~ x", **stated).warnings)


def test_instruments_are_compared_only_where_both_are_stated(pair):
    tape, laser = ("", ', instrument = "tape"'), ("", ', instrument = "laser"')
    assert "tape in small; laser in large" in raised(pair(small=tape, large=laser).warnings)["instrument_differs"]
    assert not raised(pair(small=tape, large=tape).warnings)
    assert not raised(pair(small=tape).warnings)


def test_the_broader_question_on_arthritis_in_nhis_is_named(tmp_path):
    (tmp_path / "recipe.toml").write_text("""
        model = { formula = "arthritis ~ sex + waist", family = "binomial" }
        surrogates.waist.from = ["bmi_self"]
        all_samples.where = "20 <= age <= 79"
        samples.nhanes = { adapter = "nhanes", cycles = ["2017-2018"] }
        samples.nhis = { adapter = "nhis", years = [2017] }
        analyses.a = { method = "pooled", internal = "nhanes", external = ["nhis"] }
    """)
    warnings = run_recipe(tmp_path / "recipe.toml", demo=True).warnings
    assert "fibromyalgia are named too in nhis" in raised(warnings)["instrument_differs"]


@pytest.fixture
def sitting(tmp_path, empty_cache, monkeypatch):
    """Run a regression on two cycles whose codes for drinks differ, so that 99 is real in the second."""
    tables = {}
    for index, (cycle, letter, unknown) in enumerate([("2003-2004", "C", 99), ("2005-2006", "D", 999)]):
        rng, ids = np.random.default_rng(index), {"SEQN": np.arange(200) + 200 * index}
        design = {"SDMVSTRA": np.arange(200) // 20, "SDMVPSU": np.arange(200) % 2, "WTINT2YR": 9.0, "WTMEC2YR": 9.0}
        write_table(tmp_path, f"{cycle}/DEMO_{letter}.xpt", **ids, **design, RIDAGEYR=rng.integers(20, 70, 200))
        answers = {
            "XMINUTES": [7777, 9999, 9999, *rng.integers(60, 900, 197)],
            "XSMOKED": [1, 1, 1, 9, *rng.integers(1, 3, 196)],
            "XDRINKS": [unknown, 99, *rng.integers(1, 6, 198)],
        }
        answers["XONSET"] = np.r_[[666.0] * 3, np.arange(len(answers["XMINUTES"]) - 3) % 50 + 1]
        answers["XGLUCOSE"] = [777, *rng.integers(70, 130, 199)]
        answers["XHOURS"] = [8] * 20 + list(rng.integers(0, 4, 180))
        answers["XBEYOND"] = answers["XGLUCOSE"]
        write_table(tmp_path, f"{cycle}/XQ_{letter}.xpt", **ids, **answers)
        tables[f"XQ_{letter}", int(cycle[:4]), int(cycle[5:])] = {
            "XMINUTES": ("Minutes", {"0 to 900": "Range of Values", 7777: "Refused", 9999: "Don't Know"}),
            "XSMOKED": ("Smoked", {1: "Yes", 2: "No / don't know what kind", 7: "Refuse", 9: "Don't know"}),
            "XONSET": ("Age at onset", {"1 to 54": "Range of Values", 55: "55 or older", 666: "Less than 1 year"}),
            "XGLUCOSE": ("Glucose", {"70 to 777": "Range of Values"}),
            "XHOURS": ("Hours", {0: "Under 1", 1: "1", 2: "2", 3: "3 or more", 8: "None"}),
            "XBEYOND": ("Glucose", {"70 to 130": "Range of Values"}),
            "XDRINKS": ("Drinks", {unknown: "Don't know"}),
        }
    write_catalogue(tmp_path, monkeypatch, tables)

    def run(variable, keys=""):
        (tmp_path / "recipe.toml").write_text(
            f'model = {{ formula = "RIDAGEYR ~ {variable}", family = "gaussian" }}\n'
            'analyses.a = { method = "direct", internal = "s" }\n'
            f'[samples.s]\nadapter = "nhanes"\ncycles = "2003..2006"\n{keys}'
        )
        return run_recipe(tmp_path / "recipe.toml", mirror=tmp_path)

    return run


MINUTES = "missing_codes = { XMINUTES = [7777, 9999] }"


@pytest.mark.parametrize(
    ("variable", "keys", "expected"),
    [
        ("XMINUTES", "", '7777 "Refused" (2 people), 9999 "Don\'t Know" (4 people), taken as real answers'),
        ("XMINUTES", "missing_codes.XMINUTES = 7777", MINUTES),
        ("hours", 'derive.hours = "XMINUTES / 60"', MINUTES),
        ("copied", 'derive.copied = "XMINUTES"', MINUTES),
        ("1", 'where = "XMINUTES > 300"', MINUTES),
        ("mine", 'variables.mine.sources = [{ column = "XMINUTES" }]', "missing_codes = { mine = [7777, 9999] }"),
        ("mine", 'variables.mine.sources = [{ expression = "XMINUTES > 300" }]', MINUTES),
        ("smoked", 'derive.smoked = "XSMOKED == 1"', "missing_codes = { XSMOKED = [7, 9] }"),
        ("XDRINKS", "", "in s 2005-2006 one of them is a real value"),
        ("XMINUTES", MINUTES, None),
        ("XMINUTES", 'where = "XMINUTES < 7777"', None),
        ("hours", 'derive.hours = "if_else(XMINUTES < 7777, XMINUTES / 60, missing())"', None),
        ("smoked", 'derive.smoked = "if_else(XSMOKED in [7, 9], 0, XSMOKED == 1)"', None),
        ("mine", 'variables.mine.sources = [{ column = "XMINUTES", missing = [7777, 9999] }]', None),
        ("1", 'where = "XSMOKED == 1"\nderive.unused = "XMINUTES"', None),
    ],
)
def test_a_codebooks_refusals_are_named_once_until_they_are_dealt_with(sitting, variable, keys, expected):
    messages = [notice.message for notice in sitting(variable, keys).warnings if notice.code == "refusal_code"]
    assert len(messages) == (1 if expected else 0), messages
    assert not expected or expected in messages[0]


@pytest.mark.parametrize(
    ("variable", "keys", "expected"),
    [
        ("XONSET", "", '666 "Less than 1 year" (6 people), taken as amounts'),
        ("since", 'derive.since = "90 - XONSET"', 'derive = { XONSET = "if_else(XONSET == 666, 0, XONSET)" }'),
        ("XONSET", 'derive.XONSET = "if_else(XONSET == 666, 0, XONSET)"', None),
        ("since", 'derive.since = "90 - if_else(XONSET > 80, 0, XONSET)"', None),
        ("XONSET", 'where = "XONSET != 666"', None),
        ("onset", 'derive.onset = "cut(XONSET, [0, 20, 55, 666])"', None),
        ("onset", 'derive.onset = "cut(XONSET, [0, 20, 600, Inf], right=False)"', None),
        ("C(cut(XONSET, [0, 20, 55, Inf]))", "", None),
        ("onset", 'derive.onset = "cut(XONSET, [0, 20, Inf])"', "taken as amounts"),
        ("onset + XONSET", 'derive.onset = "cut(XONSET, [0, 20, 55, 666])"', "taken as amounts"),
    ],
)
def test_an_answer_that_is_no_amount_is_quoted_and_not_called_a_refusal(sitting, variable, keys, expected):
    found = [each for each in sitting(variable, keys).warnings if each.code.endswith(("_code", "_value"))]
    assert [each.code for each in found] == (["special_code"] if expected else [])
    assert not expected or expected in found[0].message


@pytest.mark.parametrize(
    ("variable", "keys", "is_flagged"),
    [
        ("XGLUCOSE", "", False),
        ("log(XGLUCOSE)", "", False),
        ("copied", 'derive.copied = "XGLUCOSE"', False),
        ("mmol", 'derive.mmol = "XGLUCOSE / 18"', False),
        ("1", 'where = "XGLUCOSE > 100"', False),
        ("mine", 'variables.mine.sources = [{ column = "XGLUCOSE" }]', False),
        ("C(XHOURS)", "", False),
        ("XBEYOND", "", True),
        ("mine", 'variables.mine.sources = [{ column = "XBEYOND", range = [0, 999] }]', True),
    ],
)
def test_a_value_that_the_codebook_gives_as_real_is_not_suspected(sitting, variable, keys, is_flagged):
    assert [each.code for each in sitting(variable, keys).warnings] == ["refusal_code"] * is_flagged


@pytest.mark.parametrize(
    ("variables", "cuts", "count"),
    [(["y"], "[20, 40, 60]", 0), (["y"], "[20, 80]", 0), (["y"], "[20, 60, 85]", 1), (["y", "age"], "[20, 40, 60]", 1)],
)
def test_a_top_code_within_the_standards_last_group_is_no_concern(cli, tmp_path, variables, cuts, count):
    frame = people(1, 900).query("years >= 20")
    for wave, top in (("2005", 95), ("2007", 80)):
        frame.assign(years=frame.years.clip(upper=top), y=frame.y.mask(frame.z > 2)).to_csv(tmp_path / f"{wave}.csv")
    (tmp_path / "waves.py").write_text(WAVES)
    (tmp_path / "recipe.toml").write_text(
        '[samples.s]\nadapter = "waves"\nvariables.age.sources = [{ waves = ["2005"], column = "years" }, '
        '{ waves = ["2007"], column = "years", top_code = 80 }]\n'
        f'[tables.t]\nsample = "s"\nvariables = {variables}\n'
        f'standardize = {{ variable = "age", cuts = {cuts}, to = "us2000" }}'
    )
    run = run_recipe(tmp_path / "recipe.toml", plugins=[tmp_path / "waves.py"])
    assert [each.code for each in run.warnings].count("top_code") == count
    checked = cli("harmonize", "check", tmp_path / "recipe.toml", "--plugin", tmp_path / "waves.py")
    assert checked.stderr.count("top_code") == count


def test_the_refusals_reach_python(sitting):
    survey = sitting("1", 'derive.unused = "XSMOKED"').samples["s"].survey
    assert "XSMOKED" in raised(regress("RIDAGEYR ~ XSMOKED", survey, family="gaussian").warnings)["refusal_code"]


def real(real_data, tmp_path, text):
    (tmp_path / "real.toml").write_text(text)
    return run_recipe(tmp_path / "real.toml", mirror=real_data / "mirror")


def test_age_in_nhanes_and_nhis_is_top_coded_differently(real_data, tmp_path):
    recipe = """
        model = { formula = "hypertension ~ hba1c + age + sex + race + bmi_self", family = "binomial" }
        surrogates.hba1c = { predictor = "linear", from = ["diabetes", "age", "sex", "race", "bmi_self"] }
        samples.nhanes = { adapter = "nhanes", cycles = ["2017-2018"] }
        analyses.a = { method = "pooled", internal = "nhanes", external = ["nhis"] }
        [samples.nhis]
        adapter = "nhis"
        years = [2017]
        # The expected slopes are for those whose height and weight are not withheld.
        variables.bmi_self.sources = [{ expression = "703.0696 * weight_pounds / height_inches ** 2" }]
        [all_samples]
        where = "age >= 65"
    """
    remedy = 'derive = { age = "min(age, 80)" }'
    before, after = real(real_data, tmp_path, recipe), real(real_data, tmp_path, recipe + remedy)
    assert remedy in raised(before.warnings)["top_code"]
    assert not raised(after.warnings)
    assert [round(run.fits["a"].params["age"], 4) for run in (before, after)] == [0.0449, 0.0533]


def test_dxa_stops_at_59_from_2011_and_changed_its_scanner(real_data, tmp_path):
    def warned(terms, where):
        recipe = f"""
            model = {{ formula = "percent_fat ~ {terms}", family = "gaussian" }}
            samples.s = {{ adapter = "nhanes", cycles = ["2005-2006", "2017-2018"], where = "{where}" }}
            analyses.a = {{ method = "direct", internal = "s" }}
        """
        return raised(real(real_data, tmp_path, recipe).warnings)

    found = warned("age + sex", "40 <= age <= 69")
    assert sorted(found) == ["ages_differ", "instrument_differs"]
    assert '"age <= 59"' in found["ages_differ"]
    assert '"age <= 59"' in warned("C(cycle)", "sex == 'male'")["ages_differ"]
    assert not warned("age + sex + C(cycle)", "40 <= age <= 59")


def test_minutes_of_sitting_give_the_right_slope_once_the_remedy_is_pasted(real_data, tmp_path):
    recipe = """
        model = { formula = "BMXBMI ~ RIDAGEYR + PAD680", family = "gaussian" }
        analyses.a = { method = "direct", internal = "s" }
        [samples.s]
        adapter = "nhanes"
        cycles = "2007..2018"
        where = "RIDAGEYR >= 20"
    """
    (notice,) = real(real_data, tmp_path, recipe).warnings
    mended = real(real_data, tmp_path, recipe + notice.message.partition("give the sample ")[2].rstrip("."))
    assert (round(mended.fits["a"].params["PAD680"], 5), mended.warnings) == (0.00359, [])


def test_a_built_in_variable_is_warned_of_once_and_under_the_name_that_the_recipe_uses(real_data, tmp_path):
    recipe = """
        model = { formula = "hba1c ~ drinking + smoking", family = "gaussian" }
        samples.s = { adapter = "nhanes", cycles = "2007..2018" }
        analyses.a = { method = "direct", internal = "s" }
    """
    found = [notice.message for notice in real(real_data, tmp_path, recipe).warnings if notice.code in CODES]
    assert len(found) == 2
    assert found[0].startswith("In a: drinking was not measured in one way")
    assert "s 2007-2008 to 2015-2016" in found[0]
    assert "smoking are given in s 2007-2008" in found[1]


def test_a_real_glucose_of_777_is_not_called_a_refusal(real_data, tmp_path):
    text = """
        model = { formula = "LBXSGL ~ age", family = "gaussian" }
        analyses.a = { method = "direct", internal = "s" }
        samples.s = { adapter = "nhanes", cycles = "2009-2010", where = "age >= 20" }"""
    run = real(real_data, tmp_path, text)
    assert run.samples["s"].survey.frame.LBXSGL.max() == 777
    assert raised(run.warnings) == {}
