"""A raw NHIS variable's codes are named, from the year's SAS formats or by NHIS's convention."""

import re
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from loading import load

from workbench import describe, regress
from workbench_adapters.nhis.codes import by_convention
from workbench_adapters.sas_layout import parse_formats

PROGRAM = """
PROC FORMAT;
   VALUE SAP1X
      01 - 28 = "1-28 times"
      95      = "95 Never"
      97      = "97 Refused"
   ;
   VALUE SAP2X
      95      = "95+ drinks"
   ;
DATA NHIS;
   INPUT
      TIMES 1 - 2  DRINKS 3 - 4  BMI 5 - 8 .2
   ;
   FORMAT
      /* Associations; by section */
      TIMES SAP1X.  DRINKS SAP2X.
   ;
"""


@pytest.fixture
def mirror(tmp_path, empty_cache):
    rng, size = np.random.default_rng(0), 400
    adults = pd.DataFrame({"HHX": range(size), "FMX": 1, "FPX": 1, "PSTRAT": 1, "PPSU": np.arange(size) % 8})
    adults = adults.assign(
        WTFA_SA=100,
        Y=rng.normal(size=size),
        TIMES=np.r_[[95] * 200, [97] * 10, rng.integers(0, 29, 190)],
        DRINKS=np.r_[[95] * 5, rng.integers(0, 91, 395)],
        BMI=np.r_[rng.integers(1500, 8500, 370), [9999] * 30],
    )
    (tmp_path / "nhis/2017").mkdir(parents=True)
    with zipfile.ZipFile(tmp_path / "nhis/2017/samadultcsv.zip", "w") as archive:
        archive.writestr("samadult.csv", adults.to_csv(index=False))
    return tmp_path


def survey(mirror, variable, **keys):
    return load(mirror, ["Y", variable], adapter="nhis", years=2017, **keys).survey


def warned(mirror, variable, term=None, **keys):
    fit = regress(f"Y ~ {term or variable}", survey(mirror, variable, **keys), family="gaussian")
    return {each.code: each.message for each in fit.warnings if each.code.endswith(("_code", "_value"))}


@pytest.mark.parametrize(
    ("variable", "keys"), [("BMI", {}), ("obese", {"derive": {"obese": "BMI >= 30"}}), ("TIMES", {"where": "BMI > 30"})]
)
def test_an_unknown_bmi_is_named_however_it_is_used(mirror, variable, keys):
    keys = {"missing_codes": {"TIMES": [97]}, **keys}
    assert "missing_codes = { BMI = [99.99] }" in warned(mirror, variable, **keys)["refusal_code"]
    keys["missing_codes"]["BMI"] = [99.99]
    assert "refusal_code" not in warned(mirror, variable, **keys)


def test_a_table_names_the_codes_too(mirror):
    with pytest.warns(UserWarning) as caught:
        describe(survey(mirror, "TIMES"), ["TIMES"])
    assert any("95 (200 people), taken as amounts" in str(each.message) for each in caught)


def test_the_remedies_can_be_pasted(mirror):
    found = warned(mirror, "TIMES")
    assert "TIMES has 95 (200 people), taken as amounts" in found["special_code"]
    assert "TIMES = [97, 98, 99]" in found["refusal_code"]
    recode = re.search('derive = { TIMES = "(.*)" }', found["special_code"])[1].replace("AMOUNT", "0")
    assert not warned(mirror, "TIMES", derive={"TIMES": recode}, missing_codes={"TIMES": [97, 98, 99]})


@pytest.mark.parametrize(
    ("term", "quiet"),
    [
        ("C(TIMES)", True),
        ("I(if_else(TIMES > 90, 0, TIMES))", True),
        ("I(3 <= TIMES < 95)", True),
        ("I(TIMES == 95)", True),
        ("I(TIMES >= 3)", False),
        ("I(if_else(TIMES > 95, 0, TIMES))", False),
    ],
)
def test_a_term_that_sets_the_code_apart_is_quiet(mirror, term, quiet):
    assert ("special_code" not in warned(mirror, "TIMES", term, missing_codes={"TIMES": [97]})) == quiet


def test_the_years_formats_give_the_words_and_tell_a_top_code(mirror):
    (mirror / "nhis/2017/SAMADULT.sas").write_text(PROGRAM)
    found = warned(mirror, "TIMES")
    assert '95 "Never" (200 people)' in found["special_code"]
    assert '97 "Refused" (10 people)' in found["refusal_code"]
    assert "special_code" not in warned(mirror, "DRINKS")
    assert "99.99 (30 people)" in warned(mirror, "BMI")["refusal_code"]


@given(st.dictionaries(st.integers(0, 9999), st.text("abc ;=/'", min_size=1).map(lambda text: f"A{text}z")))
def test_written_formats_are_read_back(labels):
    lines = "".join(f'  {code:04} = "{code:04} {words}"\r\n' for code, words in labels.items())
    assert parse_formats(f"VALUE F1X\r\n{lines};\r\nFORMAT\r\n A F1X. B $OTHER.;") == {"A": labels}


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        ([1, 2, 9], [7, 8, 9]),
        ([0, 1, 2, 3, 4, 6, 8], [7, 8, 9]),
        ([*range(300), 996, 999], [996, 997, 998, 999]),
        ([*range(60)] * 10 + [95, 99], [97, 98, 99]),
        ([*range(10)], []),
        ([*range(100)], []),
        ([18, 85], []),
        ([20.5, 99.95], []),
        ([np.nan], []),
    ],
)
def test_the_convention_needs_a_gap_below_the_end_of_the_field(values, codes):
    assert sorted(by_convention(pd.Series(values))) == codes
