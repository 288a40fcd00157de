"""The registry of warnings agrees with the source and with the manual."""

import json
import re
from pathlib import Path

import numpy as np
from synthetic import people

from workbench import run_recipe
from workbench.errors import Notice
from workbench.notices import CODES, by_gravity, merged

ROOT = Path(__file__).parents[1]


def source():
    files = [file for part in ("workbench", "adapters", "plugins") for file in (ROOT / part).rglob("*.py")]
    return "".join(file.read_text("utf-8") for file in files if file != ROOT / "workbench" / "notices.py")


def test_the_gravest_warnings_come_first_and_a_plugins_own_before_slight_ones():
    codes = ["weak_predictor", "a_plugins_own", "few_events", "weight_totals_differ", "total_row", "synthetic_data"]
    assert [notice.code for notice in by_gravity(Notice(code, "") for code in codes)] == codes[::-1]


def test_the_registry_has_the_codes_that_the_source_raises_and_no_other():
    text = source()
    assert set(re.findall(r'Notice\(\s*"(\w+)"', text)) - set(CODES) == set()
    assert {code for code in CODES if f'"{code}"' not in text} <= {
        "top_code",
        "bottom_code",
    }


def test_the_manual_has_a_row_for_each_code_and_for_no_other():
    pages = "".join((ROOT / "docs" / page).read_text("utf-8") for page in ("warnings.md", "screening.md"))
    cells = re.findall(r"^\| (`\w+`(?:, `\w+`)*) \|", pages, re.MULTILINE)
    assert set(re.findall(r"\w+", " ".join(cells))) == set(CODES)


def test_a_notice_is_made_and_compared_by_its_code_and_message_alone():
    placed = Notice("a_plugins_own", "Mind.", sample="adults", places=("main",))
    assert placed == Notice("a_plugins_own", "Mind.")
    assert len({placed, Notice("a_plugins_own", "Mind.")}) == 1


def test_warnings_on_one_subject_are_merged_and_say_what_differs():
    def hazards(terms, p):
        return Notice("hazards", f"{terms} fail (p = {p}).", about="hazards", detail=terms)

    raised = {"a": [hazards("age", 1)], "b": [hazards("age", 2)], "c": [hazards("crp", 3)], "d": [hazards("age", 2)]}
    (one,) = merged(raised.items(), lambda notice, places: f"{'+'.join(places)}: {notice.message}", leading=["b"])
    assert one.message == "b+d: age fail (p = 2). Likewise, with other figures, in a; in c (crp)."
    assert one.places == ("a", "b", "c", "d")


def test_warnings_on_other_subjects_or_samples_and_a_plugins_own_stay_apart():
    notices = [Notice("code", "Odd.", sample=sample, about=name) for sample in "st" for name in "xy"]
    notices += [Notice("a_plugins_own", "One thing."), Notice("a_plugins_own", "Another.")]
    found = merged([("a", notices), ("b", notices)], lambda notice, places: notice.message)
    assert [each.places for each in found] == [("a", "b")] * 6


def test_a_run_makes_each_point_once_in_its_primary_analysis_figures(tmp_path, undrawn):
    frame = people(0).assign(days=lambda frame: np.where(frame.index < 12, 99, frame.index % 31))
    frame.assign(x=frame.x.mask(frame.index % 5 == 0)).to_csv(tmp_path / "people.csv")
    (tmp_path / "recipe.toml").write_text("""
        primary = "older"
        model = { formula = "gaussian ~ days + x", family = "gaussian" }
        samples.s = { adapter = "file", path = "people.csv" }
        analyses.all = { method = "direct", internal = "s" }
        analyses.older = { like = "all", where = "age > -0.5" }
        analyses.by_group = { like = "all", by = "group" }
        tables.first = { sample = "s", variables = ["days", "x"] }""")
    run = run_recipe(tmp_path / "recipe.toml", tmp_path / "out")
    assert [notice.code for notice in run.warnings] == ["refusal_code", "many_unknown"]
    for notice, own in zip(run.warnings, run.fits["older"].warnings, strict=True):
        assert notice.message.startswith(own.message)
        assert set(notice.places) == {"all", "older", "by_group", "first"}
    stored = json.loads((tmp_path / "out" / "results.json").read_text())["warnings"]
    assert [(each["code"], each["message"]) for each in stored] == [(each.code, each.message) for each in run.warnings]
