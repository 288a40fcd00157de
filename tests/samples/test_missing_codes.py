"""A sample's `missing_codes`, for any adapter."""

import numpy as np
import pytest
from loading import load

from workbench.errors import WorkbenchError


@pytest.fixture
def frame_of(tmp_path):
    path = tmp_path / "data.csv"
    path.write_text("sit,smoker,drinks\n30,yes,1\n7777,refused,none given\n9999,no,none given\n60,no,2\n")
    return lambda variables, /, **keys: load(tmp_path, variables, adapter="file", path=str(path), **keys).survey


def test_codes_become_missing_before_fill_derive_and_where(frame_of):
    keys = {"missing_codes": {"sit": [7777, 9999], "smoker": "refused"}, "derive": {"hours": "sit / 60"}}
    survey = frame_of(["hours"], fill={"smoker": "no"}, where="sit > 0", **keys)
    np.testing.assert_array_equal(survey.frame["hours"], [0.5, np.nan, np.nan, 1])
    assert list(survey.frame["smoker"]) == ["yes", "no", "no", "no"]
    assert survey.n == 2


@pytest.mark.parametrize(
    "keys",
    [
        {"derive": {"x": "sit"}, "missing_codes": {"x": [7777, 9999]}},
        {"derive": {"x": "sit"}, "missing_codes": {"SIT": [7777, "9999"]}},
        {"variables": {"x": {"sources": [{"column": "sit"}]}}, "missing_codes": {"x": [7777, 9999]}},
        {
            "variables": {"x": {"sources": [{"column": "sit", "range": [0, 99]}]}},
            "missing_codes": {"sit": [7777, 9999]},
        },
    ],
)
def test_a_raw_a_mapped_or_a_derived_variable_may_be_named(frame_of, keys):
    np.testing.assert_array_equal(frame_of(["x"], **keys).frame["x"], [30, np.nan, np.nan, 60])


def test_numbers_that_only_a_missing_word_made_text_are_numbers(frame_of):
    frame = frame_of(["drinks"], missing_codes={"drinks": ["none given"]}).frame
    np.testing.assert_array_equal(frame["drinks"], [1, np.nan, np.nan, 2])


def test_a_changed_list_is_not_answered_from_the_parsed_copy(frame_of):
    assert [frame_of(["sit"], missing_codes={"sit": codes}).frame["sit"].count() for codes in ([], [30])] == [4, 3]


@pytest.mark.parametrize(("codes", "message"), [({"sat": [9]}, "Did you mean 'sit'"), ({"sit": ["no"]}, "numbers")])
def test_an_unknown_variable_or_a_word_among_numbers_is_an_error(frame_of, codes, message):
    with pytest.raises(WorkbenchError, match=message):
        frame_of(["smoker"], missing_codes=codes)


def test_a_level_of_a_built_in_variable_can_be_made_missing():
    table = {"adapter": "nhis", "years": [2005]}
    smoking = load(None, ["smoking"], **table).survey.frame["smoking"]
    kept = load(None, ["smoking"], missing_codes={"smoking": ["former"]}, **table).survey.frame["smoking"]
    assert kept.isna().equals(smoking.isna() | (smoking == "former"))
    with pytest.raises(WorkbenchError, match="Did you mean 'former'"):
        load(None, ["smoking"], missing_codes={"smoking": ["formr"]}, **table)
