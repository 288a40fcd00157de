import numpy as np
import pytest
from loading import load

from workbench.errors import DataError, RecipeError


@pytest.fixture
def harmonize(tmp_path):
    (tmp_path / "data.csv").write_text("years,answer\n97,1\n40,97\n50,2\n60,\n70,97\n")

    def run(**sources):
        variables = {name: {"sources": [source]} for name, source in sources.items()}
        return load(
            tmp_path, list(sources), adapter="file", path=str(tmp_path / "data.csv"), variables=variables
        ).survey.frame

    return run


def test_missing_codes_belong_to_one_variable(harmonize):
    frame = harmonize(age={"column": "years"}, yes={"column": "answer", "missing": [97], "codes": {"1": 1, "2": 0}})
    assert frame.age[0] == 97
    np.testing.assert_array_equal(frame.yes, [1, np.nan, 0, np.nan, np.nan])


@pytest.mark.parametrize("rule", [{"codes": {"1": "yes", "2": "no"}}, {"range": [1, 2]}])
def test_a_code_in_no_rule_is_an_error_with_its_count(harmonize, rule):
    with pytest.raises(DataError, match=r"97 \(2 rows\)"):
        harmonize(yes={"column": "answer", **rule})


def test_blanks_units_and_derivations(harmonize):
    frame = harmonize(
        total={"expression": "answer + years"}, answer={"column": "answer", "blank": 0, "missing": [97], "multiply": 10}
    )
    np.testing.assert_array_equal(frame.total, [107, np.nan, 70, 60, np.nan])


def test_a_circle_and_an_unknown_column_are_named(harmonize):
    with pytest.raises(RecipeError, match="a -> b -> a"):
        harmonize(a={"expression": "b"}, b={"expression": "a"})
    with pytest.raises(DataError, match="Did you mean 'years'"):
        harmonize(a={"column": "yeers"})
