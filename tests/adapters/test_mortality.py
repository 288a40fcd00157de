import numpy as np
import pytest
from loading import load, loader

from workbench import run_recipe
from workbench.errors import DataError
from workbench.recipe.report_contents import report_contents
from workbench.report.cautions import caution
from workbench.report.cohort import cohorts
from workbench.report.methods import methods


def mirror_with(folder, name, lines):
    (folder / "mortality").mkdir()
    (folder / "mortality" / f"{name}_MORT_2019_PUBLIC.dat").write_bytes("\r\n".join(lines).encode() + b"\r\n")
    return folder


def test_death_within_a_horizon_past_follow_up_is_unknown_for_survivors(tmp_path, empty_cache):
    people = [("1100200", 120), ("1100100", 121), ("10   ..", 120), ("10   ..", 119)]
    lines = [f"{index:<14}{status:<28}{months}{months}" for index, (status, months) in enumerate(people, 1)]
    mirror = mirror_with(tmp_path, "NHANES_2009_2010", [*lines, f"{5:<14}2.   .."])
    sample = load(mirror, ["died_10y", "cause_of_death"], adapter="mortality", survey="nhanes", cycles=["2009-2010"])
    np.testing.assert_array_equal(sample.survey.frame.died_10y, [1, 0, 0, np.nan, np.nan])
    assert list(sample.survey.frame.cause_of_death[:2]) == ["cancer", "heart_disease"]
    assert [notice.code for notice in sample.notices] == ["horizon_past_follow_up"]


def test_nhis_horizons_in_years_are_calendar_years(tmp_path, empty_cache):
    lines = ["20030000010101110010042013", "20030000020101110010012014", "2003000003010110   ...."]
    sample = load(
        mirror_with(tmp_path, "NHIS_2003", lines),
        ["died_10y", "died_17y"],
        adapter="mortality",
        survey="nhis",
        years=[2003],
    )
    np.testing.assert_array_equal(sample.survey.frame[["died_10y", "died_17y"]], [[1, 1], [0, 1], [0, np.nan]])


def test_follow_up_agrees_with_the_horizon_in_both_surveys():
    for table in ({"adapter": "nhanes", "cycles": ["2003-2004"]}, {"adapter": "nhis", "years": [2003]}):
        frame = load(None, ["died_60m", "died", "followup_years"], **table).survey.frame.dropna(subset="died")
        assert list(frame.died_60m) == list((frame.died == 1) & (frame.followup_years <= 5))
        assert frame.followup_years[frame.died == 0].between(15, 17.1).all()


def test_a_mortality_file_that_was_cut_short_is_an_error(tmp_path, real_data, empty_cache):
    lines = (real_data / "mirror/mortality/NHANES_2003_2004_MORT_2019_PUBLIC.dat").read_text().splitlines()
    (tmp_path / "nhanes/2003-2004").mkdir(parents=True)
    (tmp_path / "nhanes/2003-2004/DEMO_C.xpt").write_bytes(
        (real_data / "mirror/nhanes/2003-2004/DEMO_C.xpt").read_bytes()
    )
    with pytest.raises(DataError, match=r"100 of 10,122 people .* not in its mortality file"):
        load(mirror_with(tmp_path, "NHANES_2003_2004", lines[:-100]), ["died"], adapter="nhanes", cycles=["2003-2004"])


def test_years_and_cycles_may_be_ranges():
    assert loader([], adapter="mortality", survey="nhis", years="2003..2005").adapter.waves() == [
        "2003",
        "2004",
        "2005",
    ]
    cycles = loader([], adapter="mortality", survey="nhanes", cycles="2015..2018").adapter.waves()
    assert cycles == ["2015-2016", "2017-2018"]


@pytest.mark.parametrize("outcome", ["died_10y", "dead"])
def test_a_long_horizon_draws_one_warning_with_the_count_of_the_analysis(outcome, tmp_path):
    (tmp_path / "recipe.toml").write_text(f"""
        model = {{ formula = "{outcome} ~ age", family = "binomial" }}
        analyses.a = {{ method = "direct", internal = "s", where = "age >= 50" }}
        [samples.s]
        adapter = "nhanes"
        cycles = ["2005-2006", "2011-2012", "2013-2014"]
        where = "linkage_eligible"
        derive.dead = "died_10y == 1"
        """)
    run = run_recipe(tmp_path / "recipe.toml", demo=True)
    people = run.samples["s"].survey.frame.query("age >= 50 and linkage_eligible == 1")
    (message,) = [each.message for each in run.warnings if each.code in ("horizon_past_follow_up", "many_unknown")]
    assert f"loses {people.died_10y.isna().sum():,} of {len(people):,} people" in message
    assert "survivors of 2011-2012, 2013-2014 " in message


def test_a_report_counts_those_lost_to_a_horizon_as_its_cohort_diagram_does(tmp_path):
    (tmp_path / "recipe.toml").write_text("""
        model = { formula = "died_10y ~ known_age", family = "binomial" }
        analyses.a = { method = "direct", internal = "s" }
        [samples.s]
        adapter = "nhanes"
        cycles = ["2005-2006", "2011-2012"]
        where = ["age >= 40", "linkage_eligible"]
        derive.known_age = "if_else(age < 50, missing(), age)"
        """)
    run = run_recipe(tmp_path / "recipe.toml", demo=True)
    contents = report_contents(run, {})
    boxes = next(cohorts(contents)).boxes(contents.labels)
    eligible, lost = (int(box[0].split()[0].replace(",", "")) for box in boxes[2:4])
    censored = next(step.unknown for step in run.fits["a"].flow["s"] if step.required == "died_10y")
    of_horizon, in_all = (
        f"{count:,} of the {eligible:,} eligible people ({count / eligible:.0%})" for count in (censored, lost)
    )
    front = " ".join(caution(notice, contents.labels) for notice in contents.leading_warnings)
    assert censored < lost and f"a total of {in_all}" in front
    for words in (front, " ".join(block.text for block in methods(contents))):
        assert of_horizon in words and "risk of death is overstated" in words
