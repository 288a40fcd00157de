"""Terms that can be fitted, but would mislead."""

import numpy as np
import pandas as pd
import pytest
from synthetic import people, survey

from workbench import regress
from workbench.errors import ExpressionError

FRAME = people(1).assign(
    id=lambda f: f.index,
    one=lambda f: 1.0 * (f.index == 5),
    town=lambda f: f.group.mask((f.stratum == 0) & (f.psu == 1), "Alone"),
    old=lambda f: (f.age > 0) & (f.group != "c") | (f.index == f.index[f.group == "c"][0]),
    day=lambda f: 30 * (f.index % 12),
    date=lambda f: (pd.Timestamp("1970-01-01") + pd.to_timedelta(f.day, "D")).astype(str),
)


def warned(terms, sample=None):
    return {each.code: each.message for each in regress(f"gaussian ~ {terms}", sample or survey(FRAME)).warnings}


@pytest.mark.parametrize(
    ("terms", "words"),
    [
        ("one", "only 1 person where one is 1"),
        ("I(id != 5)", "only 1 person where I(id != 5) is 0"),
        ("town", "all in one PSU, where town is Alone"),
        ("x:C(town)", "all in one PSU, where C(town) is Alone"),
        ("group * old", "only 1 person where group is c and old is 1"),
    ],
)
def test_a_level_in_one_psu_is_named(terms, words):
    assert words in warned(terms)["level_in_one_psu"]


def test_levels_that_span_psus_pass():
    assert warned("group + old + C(stratum) + ns(x, df=3) + I(age > 0)") == {}


def test_dates_held_as_text_are_flagged_and_the_remedy_gives_the_slope():
    remedy = warned("date")["dates_as_text"].split('"')[1]
    mended = regress("gaussian ~ date", survey(FRAME).assign(date=remedy))
    np.testing.assert_allclose(mended.params, regress("gaussian ~ day", survey(FRAME)).params)
    assert warned("C(date)") == {}


def test_a_date_whose_month_is_unclear_is_not_guessed():
    with pytest.raises(ExpressionError, match="2020-01-31, not 01/02/2020"):
        survey(FRAME.assign(date="01/02/2020")).assign(day="days(date)")
