"""A parsed copy saves the parsing, and never outlives a change to its file, map or reader."""

import os
import shutil

import pandas as pd
import pyreadstat
import pytest
from faults import FINISHED, REFUSED, at_every_step, with_room_for
from loading import load, loader

from workbench.data import Cache, parsed
from workbench.data.readers.binary import ReadStatTable
from workbench_adapters.nhanes import Nhanes

NHANES = {"adapter": "nhanes", "cycles": ["2015-2016"]}


def publish(mirror, age):
    file = mirror / "nhanes/2015-2016/DEMO_I.xpt"
    file.parent.mkdir(parents=True, exist_ok=True)
    columns = {"SEQN": [1, 2], "SDMVSTRA": 1, "SDMVPSU": [1, 2], "WTINT2YR": 5.0, "RIAGENDR": [1, 2], "RIDAGEYR": age}
    pyreadstat.write_xport(pd.DataFrame(columns), str(file), file_format_version=5)
    # The same size and time, so that only the content tells the versions apart.
    os.utime(file, (0, 0))


def ages(mirror, **table):
    return set(load(mirror, ["RIDAGEYR"], **NHANES, **table).survey.frame["RIDAGEYR"])


@pytest.fixture
def mirror(tmp_path, empty_cache):
    publish(tmp_path / "mirror", 40)
    return tmp_path / "mirror"


@pytest.fixture
def reads(monkeypatch):
    calls, read = [], ReadStatTable.read
    monkeypatch.setattr(ReadStatTable, "read", lambda *arguments: calls.append(1) or read(*arguments))
    return calls


@pytest.mark.parametrize(
    "table", [{"adapter": "nhanes", "cycles": ["2003-2004"], "copies": True}, {"adapter": "nhis", "years": [2017]}]
)
def test_the_copy_gives_the_same_sample_inputs_and_warnings(table, monkeypatch):
    def loaded():
        cache = Cache(demo=True)
        return loader(["smoking", "age", "died_18y"], **table).load(cache), cache.inputs

    first, inputs = loaded()
    monkeypatch.setattr("workbench.data.harmonize.Harmonizer._parse", pytest.fail)
    second, again = loaded()
    pd.testing.assert_frame_equal(second.survey.frame, first.survey.frame, check_exact=True)
    assert (again, second.notes, second.notices, repr(second.survey)) == (
        inputs,
        first.notes,
        first.notices,
        repr(first.survey),
    )
    assert first.notices


def test_a_file_is_parsed_once_until_it_or_the_reader_changes(mirror, reads, monkeypatch):
    assert (ages(mirror), ages(mirror), len(reads)) == ({40}, {40}, 1)
    publish(mirror, 41)
    assert (ages(mirror), len(reads)) == ({41}, 2)
    for part in ("code_of", "versions"):
        monkeypatch.setattr(parsed, part, lambda *names: "another")
        ages(mirror)
    assert len(reads) == 4


def test_a_change_to_the_map_is_seen(mirror):
    for factor in (2, 3):
        scaled = {"RIDAGEYR": {"sources": [{"column": "RIDAGEYR", "multiply": factor}]}}
        assert ages(mirror, variables=scaled) == {40 * factor}


def test_the_fingerprint_follows_a_packages_source(tmp_path):
    from workbench.system.fingerprint import _folders

    (tmp_path / "reader.py").write_text("a = 1")
    before = _folders.__wrapped__(str(tmp_path))
    (tmp_path / "reader.py").write_text("a = 2")
    assert _folders.__wrapped__(str(tmp_path)) != before


@pytest.mark.parametrize(
    "damage", [lambda old: b"", lambda old: old[:300], lambda old: old.replace(b"\0\0 B", b"\0\0$B")]
)
def test_a_damaged_copy_is_passed_over(mirror, empty_cache, reads, damage):
    ages(mirror)
    (copy,) = (empty_cache / ".parsed").iterdir()
    copy.write_bytes(damage(copy.read_bytes()))
    assert (ages(mirror), len(reads)) == ({40}, 2)


def test_no_copy_is_kept_of_a_users_own_file_or_for_a_subclass(mirror, empty_cache):
    class Mine(Nhanes):
        pass

    load(mirror, ["RIDAGEYR"], adapter="file", path=str(mirror / "nhanes/2015-2016/DEMO_I.xpt"))
    assert parsed.parsed_once(Mine(cycles=["2015-2016"]), None, None, lambda: "parsed") == "parsed"
    assert not (empty_cache / ".parsed").exists()


def test_copies_go_when_they_are_old_or_the_cache_is_cleared(mirror, empty_cache, cli):
    ages(mirror)
    (old,) = (empty_cache / ".parsed").iterdir()
    os.utime(old, (0, 0))
    ages(mirror, weight="interview")
    assert [path == old for path in (empty_cache / ".parsed").iterdir()] == [False]
    cli("data", "clear", "--yes")
    assert not (empty_cache / ".parsed").exists()


@pytest.mark.parametrize("fault", ["kill", "full disk"])
def test_a_fault_at_any_step_of_replacing_a_file_leaves_the_cache_whole(mirror, empty_cache, tmp_path, cli, fault):
    ages(mirror)
    shutil.copytree(empty_cache, tmp_path / "before")
    publish(mirror, 41)
    steps = 0
    for _ in at_every_step(lambda: ages(mirror), fault):
        cli("data", "verify")
        assert "by hand" not in cli("data", "list").stdout
        assert ages(mirror) == {41}
        shutil.rmtree(empty_cache)
        shutil.copytree(tmp_path / "before", empty_cache)
        steps += 1
    assert steps > 8


def test_with_no_room_for_a_file_the_run_stops_and_with_none_for_its_copy_it_goes_on(mirror, empty_cache):
    size = (mirror / "nhanes/2015-2016/DEMO_I.xpt").stat().st_size
    assert with_room_for(size - 1, lambda: ages(mirror)) == REFUSED
    assert not list(empty_cache.glob("nhanes/*/[!.]*"))
    assert with_room_for(size, lambda: ages(mirror)) == FINISHED
    assert not list(empty_cache.glob(".parsed/*"))
