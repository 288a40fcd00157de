import pytest
from hypothesis import given
from hypothesis import strategies as st

from workbench_adapters.cdc import NHANES_CYCLES
from workbench_adapters.ranges import expand_ranges

YEARS = [str(year) for year in range(1997, 2026)]


@given(st.integers(1997, 2025), st.integers(1997, 2025))
def test_a_range_holds_both_its_ends_and_every_year_between(one, other):
    first, last = sorted([one, other])
    assert expand_ranges(f"{first}..{last}", YEARS) == [str(year) for year in range(first, last + 1)]


@pytest.mark.parametrize("text", ["2013..2018", "2013-2014..2017-2018", " 2013 .. 2017-2018"])
def test_a_range_of_cycles_may_name_years_or_cycles(text):
    assert expand_ranges(["1999-2000", text], NHANES_CYCLES) == ["1999-2000", "2013-2014", "2015-2016", "2017-2018"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2008..2018", "cannot start in 2008; it can in 2007 or 2009"),
        ("2007..2017", "cannot end in 2017"),
        ("2018..2007", "backwards"),
        ("2007..", "not a range"),
    ],
)
def test_a_range_that_splits_a_cycle_or_is_malformed_is_refused(text, message):
    with pytest.raises(ValueError, match=message):
        expand_ranges(text, NHANES_CYCLES)
