"""The registry of warnings agrees with the source and with the manual."""

import re
from pathlib import Path

from workbench.errors import Notice
from workbench.notices import CODES, by_gravity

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
