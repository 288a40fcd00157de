import ast
from pathlib import Path

import numpy as np
import pytest
from loading import load, loader

from workbench import regress, run_recipe
from workbench.data import Cache
from workbench.errors import RecipeError
from workbench.registry import installed
from workbench.samples.loader import SampleLoader

NAN = np.nan


@pytest.fixture
def linked(tmp_path, empty_cache):
    """Deaths of heart disease, cancer, stroke and no known cause; a survivor; and someone who was not linked."""
    (tmp_path / "mortality").mkdir()
    statuses = ["11001", "11002", "11005", "11", "10", "3."]
    text = "".join(f"{index:<14}{status:<28}100100\r\n" for index, status in enumerate(statuses, 1))
    (tmp_path / "mortality/NHANES_2009_2010_MORT_2019_PUBLIC.dat").write_text(text)

    def run(names, **keys):
        return load(tmp_path, names, adapter="mortality", survey="nhanes", cycles=["2009-2010"], **keys).survey

    return run


def test_death_of_one_cause_keeps_the_living_and_those_dead_of_another(linked):
    names = ["died_of_heart_disease", "died_of_cancer", "died_of_stroke"]
    frame = linked([*names, "cause_of_death"]).frame
    np.testing.assert_array_equal(frame[names], [*np.eye(3), [NAN] * 3, [0] * 3, [NAN] * 3])
    assert list(frame.cause_of_death.dropna()) == ["heart_disease", "cancer", "stroke", "alive"]
    assert frame.cause_of_death.cat.categories[-1] == "alive"


def own(expression, **rules):
    return {"variables": {"x": {"sources": [{"expression": expression, **rules}]}}}


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"derive": {"x": "is_missing(cause_of_death)"}}, [0, 0, 0, 1, 1, 1]),
        ({"derive": {"x": "coalesce(cause_of_death, 'none') == 'none'"}}, [0, 0, 0, 1, 1, 1]),
        ({"derive": {"x": "coalesce(cause_of_death != 'cancer', 0)"}}, [1, 0, 1, 0, 0, 0]),
        ({"derive": {"cause": "cause_of_death", "x": "is_missing(cause)"}}, [0, 0, 0, 1, 1, 1]),
        ({"derive": {"x": "cause_of_death != 'cancer'"}, "fill": {"x": 0}}, [1, 0, 1, 0, 0, 0]),
        ({"derive": {"x": "cause_of_death == 'other'"}, "fill": {"cause_of_death": "other"}}, [0, 0, 0, 1, 1, 1]),
        (own("is_missing(cause_of_death)"), [0, 0, 0, 1, 1, 1]),
        (own("cause_of_death != 'cancer'", blank=0), [1, 0, 1, 0, 0, 0]),
        # These do not look for a missing cause, or they know of the level.
        ({"derive": {"x": "cause_of_death == 'cancer'"}, "where": "not is_missing(died)"}, [0, 1, 0, NAN, 0, NAN]),
        (
            {"derive": {"x": "cause_of_death == 'cancer'"}, "where": "!(cause_of_death %in% c('accident'))"},
            [0, 1, 0, NAN, 0, NAN],
        ),
        ({"derive": {"x": "coalesce(cause_of_death == 'alive', 0)"}}, [0, 0, 0, 0, 1, 0]),
        ({"derive": {"x": "cause_of_death == 'alive'"}, "fill": {"cause_of_death": "alive"}}, [0, 0, 0, 1, 1, 1]),
        ({"derive": {"x": "died_of_cancer"}, "where": "is_missing(cause_of_death)"}, [0, 1, 0, NAN, 0, NAN]),
    ],
)
def test_the_living_have_no_cause_in_a_sample_that_looks_for_a_missing_one(linked, keys, expected):
    np.testing.assert_array_equal(linked(["x"], **keys).frame.x, expected)


CANCER = {"x": "cause_of_death == 'cancer'"}


@pytest.mark.parametrize(
    "unused",
    [
        {"derive": {"unused": "is_missing(cause_of_death)"}},
        {"derive": {"unused": "coalesce(x, 0)"}},
        {"derive": {"copy": "cause_of_death", "unused": "is.na(copy)"}},
        {"derive": {"unused": "cause_of_death == 'stroke'"}, "fill": {"unused": 0}},
        {
            "derive": {"unused": "is_missing(y)"},
            "variables": {"y": {"sources": [{"expression": "cause_of_death == 'other'"}]}},
        },
    ],
)
def test_a_line_that_nothing_uses_leaves_the_living_in(linked, unused):
    frame = linked(["x"], **unused | {"derive": CANCER | unused["derive"]}).frame
    np.testing.assert_array_equal(frame.x, [0, 1, 0, NAN, 0, NAN])


def test_a_line_that_nothing_uses_keeps_its_own_meaning_and_changes_no_other(linked):
    frame = linked(["x"], derive=CANCER | {"unused": "is_missing(cause_of_death)"}).frame
    np.testing.assert_array_equal(frame.unused, [0, 0, 0, 1, 1, 1])
    frame = linked(["x"], derive={"x": "is_missing(cause_of_death)", "unused": "cause_of_death == 'alive'"}).frame
    np.testing.assert_array_equal(frame.x, [0, 0, 0, 1, 1, 1])


def test_one_analysis_does_not_change_what_the_cause_means_in_another(tmp_path):
    def run(*outcomes):
        lines = [f'analyses.{y}={{method="direct", internal="s", model.formula="{y} ~ age"}}' for y in outcomes]
        lines += ['model.family = "binomial"', "[samples.s]", 'adapter = "nhanes"', 'cycles = ["2003-2004"]']
        lines += ['where = "age >= 40"', f'derive = {{ x = "{CANCER["x"]}", no_cause = "is_missing(cause_of_death)" }}']
        (tmp_path / "r.toml").write_text("\n".join(lines))
        done = run_recipe(tmp_path / "r.toml", demo=True)
        return done.fits, [each.message for each in done.warnings if each.code == "level_left_missing"]

    (alone, quiet), (both, (message,)) = run("x"), run("x", "no_cause")
    assert not quiet
    assert "cause_of_death != 'alive'" in message
    assert both["x"].tidy().equals(alone["x"].tidy())
    assert 0 < both["no_cause"].events < both["no_cause"].nobs


def test_a_known_cause_still_selects_the_dead(linked):
    assert list(linked([], where="not is_missing(cause_of_death)").domain) == [1, 1, 1, 0, 0, 0]


def test_the_cause_as_a_predictor_among_the_dead_has_no_term_for_the_living():
    survey = load(None, ["age", "cause_of_death"], adapter="nhanes", cycles=["2003-2004"], where="died").survey
    causes = list(survey.frame.cause_of_death.cat.categories[:-1])
    for levels in (None, {"cause_of_death": causes[::-1]}):
        assert len(regress("age ~ cause_of_death", survey, levels=levels).terms) == len(causes)


@pytest.mark.parametrize(
    "table", [{"adapter": "nhanes", "cycles": ["2013-2014", "2017-2018"]}, {"adapter": "nhis", "years": [2014, 2015]}]
)
def test_death_of_stroke_is_refused_where_the_cause_is_withheld(table):
    loader(["died_of_cancer", "died_of_heart_disease"], **table)
    with pytest.raises(RecipeError, match=r"died_of_stroke is withheld in (2017-2018|2015)\."):
        loader(["died_of_stroke"], **table)


@pytest.mark.parametrize(
    ("keys", "term", "warned"),
    [
        ({"derive": {"stroke": "died == 1 and cause_of_death == 'stroke'"}}, "stroke", True),
        ({"derive": {"x": "cause_of_death in ['heart_disease', 'stroke']"}}, "x", True),
        ({"where": "cause_of_death != 'accident'"}, "died", True),
        (own("'other' == cause_of_death"), "x", True),
        ({}, "cause_of_death", True),
        ({}, "cause_of_death == 'stroke'", True),
        ({}, "cause_of_death == 'cancer'", False),
        ({"derive": {"x": "died == 1 and cause_of_death == 'heart_disease'"}}, "x", False),
        ({"where": "not is_missing(cause_of_death)"}, "died_of_cancer", False),
        ({"derive": {"x": "died == 1 and coalesce(UCOD_LEADING, 0) in [1, 5]"}}, "x", True),
        ({"derive": {"x": "UCOD_LEADING < 10"}}, "x", True),
        ({"where": "UCOD_LEADING != 4"}, "died", True),
        ({"variables": {"x": {"sources": [{"column": "UCOD_LEADING"}]}}}, "x", True),
        ({}, "UCOD_LEADING", True),
        ({"derive": {"x": "coalesce(UCOD_LEADING, 0) in [1, 2]"}}, "x", False),
        ({"derive": {"x": "UCOD_LEADING > 2"}}, "x", False),
        ({"derive": {"x": "3 <= UCOD_LEADING"}}, "x", False),
        ({"where": "not is_missing(UCOD_LEADING)"}, "died_of_cancer", False),
    ],
)
def test_relying_on_a_withheld_cause_is_warned_of(keys, term, warned):
    tree = ast.parse(term, mode="eval").body
    for cycle, withheld in (("2005-2006", False), ("2017-2018", True)):
        table = {"adapter": "nhanes", "cycles": [cycle], **keys}
        sample = SampleLoader("s", table, term.split()[:1], installed(), Path(), [tree]).load(Cache(demo=True))
        messages = [notice.message for notice in sample.notices if notice.code == "withheld_level"]
        assert [cycle in message for message in messages] == ([True] if warned and withheld else [])


def test_a_cox_model_of_heart_disease_keeps_the_living(real_data):
    cycles = ["1999-2000", "2001-2002", "2003-2004", "2005-2006"]
    names = ["followup_years", "cause_of_death", "died_of_heart_disease", "age", "sex", "smoking"]
    survey = load(real_data / "mirror", names, adapter="nhanes", cycles=cycles, where="age >= 20").survey
    for event in ("I(cause_of_death == 'heart_disease')", "died_of_heart_disease"):
        fit = regress(f"Surv(followup_years, {event}) ~ age + sex + smoking", survey, family="cox")
        assert (fit.nobs, fit.params.iloc[-1], fit.bse.iloc[-1]) == pytest.approx((20_245, 0.9284, 0.0840), abs=5e-5)
