"""Other surveys' codes, imputed copies and rows of totals are not taken for values and people."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from synthetic import people, survey

from workbench import Survey, calibrate, describe, regress, run_recipe
from workbench.errors import DataError, DesignError, WorkbenchWarning
from workbench.screening.refusals import refusal_codes


def codes(result):
    return [notice.code for notice in result.warnings]


def among(real, **held):
    """Real values, and `held` people at each code, written c991 or, if negative, m15."""
    planted = {float(name[1:]) * (-1 if name[0] == "m" else 1): count for name, count in held.items()}
    return np.r_[real, np.repeat(list(planted), list(planted.values()))], sorted(planted)


RNG = np.random.default_rng(0)
FIRST_AGE, DAYS, YES_NO = RNG.integers(9, 35, 467), RNG.integers(1, 31, 468), RNG.integers(1, 3, 900)
INCOME, SCALE = RNG.lognormal(10, 1, 900).round(), RNG.integers(0, 11, 900)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        pytest.param(*among(FIRST_AGE, c985=3, c991=526, c994=3, c997=1), id="NSDUH's ages"),
        pytest.param(*among(DAYS, c85=10, c91=281, c93=231, c94=3, c98=7), id="NSDUH's days"),
        pytest.param(*among(YES_NO, c94=1), id="NSDUH's yes or no"),
        pytest.param(*among(RNG.integers(2015, 2020, 200), c9985=2, c9989=1, c9991=700), id="NSDUH's years"),
        pytest.param(*among(DAYS, c77=8, c88=900, c99=4), id="BRFSS's days"),
        pytest.param(*among(np.r_[DAYS + 200, DAYS % 7 + 101], c555=9, c777=8, c888=400), id="BRFSS's frequencies"),
        pytest.param(*among(DAYS + 150, c7777=4, c9070=1, c9085=1, c9999=4), id="BRFSS's pounds and kilograms"),
        pytest.param(*among(SCALE, c66=90, c77=3, c88=12), id="the ESS's scale"),
        pytest.param(*among(YES_NO, c6=4, c7=300, c8=6), id="Add Health's yes or no"),
        pytest.param(*among(INCOME, m15=12, m8=30, m7=9, m1=200), id="MEPS's amounts"),
        pytest.param(*among(YES_NO, m100=300, m98=4, m97=2), id="the GSS's yes or no"),
        pytest.param(*among(FIRST_AGE, c500=40), id="a code of no convention"),
        pytest.param(*among(RNG.normal(size=500), m40=9), id="the same below"),
    ],
)
def test_a_cluster_of_far_values_is_found_by_its_place(values, expected):
    assert refusal_codes(values) == expected


@pytest.mark.parametrize(
    "values",
    [
        pytest.param(np.r_[RNG.integers(18, 80, 900), [85] * 60], id="ages that are top-coded at their mean"),
        pytest.param(np.r_[RNG.integers(20, 71, 900), 81, 84, 91], id="a few old people"),
        pytest.param(RNG.choice([0, 1, 2, 3, 4, 6, 12, 24, 52, 104, 156, 260, 365], 900), id="days a year"),
        pytest.param(RNG.choice([0, 10, 15, 20, 30, 45, 90], 900), id="minutes"),
        pytest.param(RNG.choice([0, 5, 10, 20, 80], 900), id="doses"),
        pytest.param(np.r_[RNG.integers(0, 31, 900), [365] * 30], id="every day of the year"),
        pytest.param(np.r_[RNG.integers(0, 40, 900), [100] * 30], id="all of the time"),
        pytest.param(5 * RNG.integers(-4, 9, 900), id="a change in round numbers"),
        pytest.param(np.r_[RNG.normal(8, 5, 900).round(), -25], id="temperatures"),
        pytest.param(np.r_[INCOME, -1200, -300], id="a few losses"),
        pytest.param(np.r_[np.zeros(300), RNG.integers(1960, 2020, 600)], id="years beside zeros"),
    ],
)
def test_real_values_with_a_gap_are_no_cluster(values):
    assert refusal_codes(values) == []


@given(st.lists(st.integers(800, 999).filter(lambda code: code % 10), min_size=1, max_size=6, unique=True))
def test_any_codes_at_the_end_of_a_field_are_found(planted):
    assert refusal_codes(np.r_[FIRST_AGE, planted]) == sorted(planted)


def test_a_table_warns_that_a_common_code_may_be_an_answer():
    days = pd.DataFrame({"days": among(DAYS, c91=281, c94=3)[0]})
    with pytest.warns(WorkbenchWarning, match=r'refusal_code.*days = \[91, 94\].*such as "none" or "never"'):
        describe(Survey(days), "days")


@pytest.mark.parametrize(
    ("expression", "left"),
    [
        ("days / 7", "[91, 94]"),
        ("days > 14", "[91, 94]"),
        ("cut(days, [0, 14, 100])", "[91, 94]"),
        ("if_else(days == 91, 0, days)", "[94]"),
        ("if_else(days > 90, 0, days)", None),
        ("cut(days, [0, 14, 30, 100])", None),
    ],
)
def test_a_code_that_an_expression_deals_with_is_not_flagged(expression, left):
    values = among(DAYS, c91=129, c94=3)[0]
    fit = regress("gaussian ~ made", survey(people(0).assign(days=values)).assign(made=expression), "gaussian")
    assert codes(fit) == (["refusal_code"] if left else [])
    assert not left or f" = {left} }}" in fit.warnings[0].message


def stacked(index=".imp", copies=range(1, 6)):
    frame, rng = people(3), np.random.default_rng(3)
    gone = rng.random(len(frame)) < 0.3
    draws = {copy: frame.x.mask(gone, rng.normal(size=len(frame)) if copy else np.nan) for copy in copies}
    return pd.concat([frame.assign(**{index: copy}, x=x) for copy, x in draws.items()], ignore_index=True)


@pytest.mark.parametrize("index", [".imp", "_mi_m", "_Imputation_", "_MULT_", "Imputation_"])
def test_stacked_copies_are_flagged_until_they_are_declared(index):
    frame = stacked(index)
    with pytest.warns(WorkbenchWarning, match=f'stacked_copies.*5 imputed copies.*imputation = "{index}"'):
        describe(survey(frame), "binomial", statistic="total")
    declared, one = survey(frame, imputation=index), people(3)
    assert describe(declared, "binomial", statistic="total").estimate[0] == pytest.approx(one.w @ one.binomial)
    assert codes(regress("binomial ~ x", declared, "binomial")) == []
    assert codes(regress("binomial ~ x", survey(frame).where(f"`{index}` == 2"), "binomial")) == []


@pytest.mark.parametrize("design", [{}, {"psu": None}, {"weights": None, "strata": None, "psu": None}])
def test_stacked_copies_are_known_by_their_rows_whatever_numbers_them(design):
    frame = stacked("draw").sample(frac=1, random_state=0)
    (warning,) = regress("gaussian ~ x", survey(frame, **design), "gaussian").warnings
    assert warning.code == "stacked_copies"
    assert "sets of 5" in warning.message
    assert codes(regress("gaussian ~ x", survey(frame, **design).where("draw == 1"), "gaussian")) == []


@pytest.mark.parametrize("index", ["imputation", "Implicate", "imp_num"])
def test_two_copies_are_flagged_under_a_plain_name_but_a_flag_of_that_name_is_not(tmp_path, index):
    (warning,) = table_of(tmp_path, stacked(index, [1, 2]), ["age"]).warnings
    assert f"the column {index} numbers 2 imputed copies" in warning.message
    flagged = people(3).assign(**{index: 1 + (np.arange(600) < 100)})
    assert codes(regress("gaussian ~ age", survey(flagged))) == []


def test_repeated_measures_and_balanced_designs_are_not_copies():
    visits = stacked("visit").assign(person=np.tile(range(600), 5))
    assert codes(regress("gaussian ~ x", survey(visits, psu="person"), "gaussian")) == []
    rows = np.arange(600)
    clusters = people(1).assign(psu=rows // 10, w=RNG.uniform(2, 9, 60)[rows // 10], dose=rows % 2)
    assert codes(regress("gaussian ~ dose", survey(clusters, strata=None), "gaussian")) == []
    assert codes(regress("gaussian ~ age", Survey(people(1).assign(age=20 + rows % 40)), "gaussian")) == []


def test_the_unimputed_data_are_not_pooled_in_silence():
    frame = stacked(copies=range(6))
    assert "First remove the rows where it is 0" in regress("gaussian ~ x", survey(frame)).warnings[0].message
    with pytest.raises(DataError, match="original, unimputed data"):
        regress("gaussian ~ x", survey(frame, imputation=".imp"))
    from_zero = stacked().assign(**{".imp": lambda frame: frame[".imp"] - 1})
    assert codes(regress("gaussian ~ x", survey(from_zero, imputation=".imp"))) == []


def table_of(folder, frame, variables, keys=""):
    frame.to_csv(folder / "people.csv", index=False)
    (folder / "recipe.toml").write_text(
        f'[samples.s]\nadapter = "file"\npath = "people.csv"\nweights = "w"\nstrata = "stratum"\npsu = "psu"\n{keys}\n'
        f'[tables.t]\nsample = "s"\nvariables = {variables}\n'
    )
    return run_recipe(folder / "recipe.toml", offline=True)


def test_a_recipe_sees_an_index_of_copies_that_it_does_not_use(tmp_path):
    # Stata's mlong repeats only the people who have an imputed value.
    frame = stacked("_mi_m", range(4))
    frame = frame[(frame._mi_m == 0) | np.tile(frame.x[:600].isna(), 4)]
    assert codes(table_of(tmp_path, frame, ["age"])) == ["stacked_copies"]
    assert codes(table_of(tmp_path, frame, ["age"], 'where = "_mi_m == 0"')) == []


def with_totals(frame, at=None, **cells):
    totals = pd.DataFrame([frame.sum(numeric_only=True).to_dict() | cells])
    at = len(frame) if at is None else at
    return pd.concat([frame[:at], totals, frame[at:]], ignore_index=True)


@pytest.mark.parametrize(
    ("changes", "variables", "row"),
    [
        ({}, ["span", "group"], 201),
        ({}, ["group"], 201),
        ({"at": 0}, ["span"], 1),
        ({"w": 1}, ["span", "poisson"], 201),
    ],
)
def test_a_row_of_totals_is_blamed_and_not_the_lonely_psu_that_it_makes(tmp_path, changes, variables, row):
    frame = with_totals(people(0, 200), **changes)
    with pytest.raises(DesignError, match=rf"^tables\.t: In s, row {row} ") as raised:
        table_of(tmp_path, frame, variables)
    assert "lonely_psu" not in str(raised.value)


@pytest.mark.parametrize(
    "result",
    [
        'tables.t = { sample = "s", variables = ["span"] }',
        'model = { formula = "span ~ poisson", family = "gaussian" }\n'
        'analyses.a = { method = "direct", internal = "s" }',
    ],
)
def test_the_check_of_a_recipe_blames_the_row_of_totals_too(cli, tmp_path, result):
    with_totals(people(0, 200)).to_csv(tmp_path / "people.csv", index=False)
    sample = 'samples.s = { adapter = "file", path = "people.csv", weights = "w", strata = "stratum", psu = "psu" }'
    (tmp_path / "recipe.toml").write_text(f"{sample}\n{result}")
    said = " ".join(cli("harmonize", "check", tmp_path / "recipe.toml", fails=True).stderr.split())
    assert "row 201" in said
    assert "lonely_psu" not in said


def test_a_fit_blames_the_row_of_totals_too_but_not_for_a_real_lonely_psu():
    with pytest.raises(DesignError, match=r"row 201 .*a row of totals"):
        regress("span ~ poisson", survey(with_totals(people(0, 200))), "gaussian")
    with pytest.raises(DesignError, match="lonely_psu"):
        regress("span ~ poisson", survey(people(0, 200).assign(psu=lambda f: f.psu.mask(f.stratum == 0, 1))))


def followed(seed, years, unit=1):
    frame = people(seed, 1500)
    rng = np.random.default_rng(seed)
    death, end = rng.exponential(40, len(frame)), rng.uniform(0.6, 1, len(frame)) * years
    return survey(frame.assign(time=unit * np.minimum(death, end), event=1.0 * (death < end)))


@pytest.mark.parametrize(
    ("formula", "family"), [("Surv(time, event) ~ x", "cox"), ("event ~ x + offset(log(time))", "poisson")]
)
@pytest.mark.parametrize(
    ("years", "unit", "is_slip"), [(8, 1, False), (4, 1, False), (2, 1, False), (16, 12, True), (8, 365, True)]
)
def test_shorter_follow_up_is_no_change_of_units(formula, family, years, unit, is_slip):
    fit = calibrate(formula, followed(1, 16), followed(2, years, unit), {"x": "z"}, family)
    assert ("unit_mismatch" in codes(fit)) == is_slip
