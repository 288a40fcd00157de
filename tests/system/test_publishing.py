"""A kill, a full disk or a second run leaves a folder of results whole."""

import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
from faults import FINISHED, REFUSED, at_every_step, in_child, with_room_for

from workbench.system import publishing
from workbench.system.publishing import check_destination, publish

OLD = {"a.csv": b"old a", "b.csv": b"old b", "figures/old.svg": b"old figure"}
NEW = {"a.csv": b"new a", "b.csv": b"new b" * 1000, "figures/new.svg": b"new figure"}
MINE = {"notes.txt": b"mine", "figures/mine.png": b"mine too"}


def held(folder):
    """The files, once it is shown that the record lists just those that a run wrote."""
    files = {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    assert set(json.loads(files.pop("record.json"))["outputs"]) == set(files) - set(MINE)
    return files


def earlier_run(folder):
    shutil.rmtree(folder.parent, ignore_errors=True)
    publish(folder, "record.json", {}, OLD)
    for name, content in MINE.items():
        (folder / name).write_bytes(content)


@pytest.fixture
def folder(tmp_path):
    earlier_run(tmp_path / "results/run")
    return tmp_path / "results/run"


@pytest.mark.parametrize("fault", ["kill", "full disk"])
@pytest.mark.parametrize("can_exchange", [True, False] if sys.platform == "linux" else [False])
def test_a_fault_at_any_step_leaves_the_old_results_or_the_new(folder, monkeypatch, fault, can_exchange):
    if not can_exchange:
        monkeypatch.setattr(publishing, "_exchange", lambda *folders: False)
    seen = []
    for ending in at_every_step(lambda: publish(folder, "record.json", {}, NEW), fault):
        if fault == "kill" and not can_exchange:
            assert len({path.read_bytes()[:3] for path in folder.glob("*.csv")}) <= 1
            check_destination(folder, "record.json", NEW)
        seen.append(held(folder))
        assert seen[-1] in ([OLD | MINE] if ending == REFUSED else [OLD | MINE, NEW | MINE])
        publish(folder, "record.json", {}, NEW)
        assert (held(folder), list(folder.parent.iterdir())) == (NEW | MINE, [folder])
        earlier_run(folder)
    assert len(seen) > 20
    assert OLD | MINE in seen
    assert seen[-1] == NEW | MINE


def test_a_new_folder_appears_whole_or_not_at_all(tmp_path):
    folder = tmp_path / "run"
    for _ in at_every_step(lambda: publish(folder, "record.json", {}, NEW), "kill"):
        assert not folder.exists() or held(folder) == NEW
        shutil.rmtree(folder, ignore_errors=True)


def test_a_write_that_stops_half_way_changes_nothing(folder):
    assert with_room_for(2000, lambda: publish(folder, "record.json", {}, NEW)) == REFUSED
    assert (held(folder), list(folder.parent.iterdir())) == (OLD | MINE, [folder])


@pytest.mark.posix
def test_the_folder_stays_the_one_that_a_shell_or_a_link_is_in(folder, monkeypatch, tmp_path):
    (tmp_path / "link").symlink_to(folder)
    monkeypatch.chdir(folder)
    before = folder.stat().st_ino
    publish(tmp_path / "link", "record.json", {}, NEW)
    assert (folder.stat().st_ino, held(folder)) == (before, NEW | MINE)
    assert (tmp_path / "link").is_symlink()


def test_writers_at_once_never_mix_their_files(folder):
    runs = [{name: bytes([number]) for name in NEW} for number in range(24)]
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda files: publish(folder, "record.json", {}, files), runs))
    assert held(folder) in [files | MINE for files in runs]


def test_two_runs_at_once_share_an_empty_cache_and_a_folder(cli, empty_cache, tmp_path):
    cli("recipe", "new", tmp_path / "mine")
    arguments = ["recipe", "run", tmp_path / "mine.toml", "--demo", "--no-report", "--out"]
    runs = [subprocess.Popen([sys.executable, "-m", "workbench", *arguments, tmp_path / "both"]) for _ in range(2)]
    assert [run.wait() for run in runs] == [0, 0]
    cli(*arguments, tmp_path / "alone")
    both, alone = ({path.name: path.read_bytes() for path in (tmp_path / name).iterdir()} for name in ("both", "alone"))
    assert both == alone


@pytest.mark.posix
def test_an_old_output_with_a_dot_in_its_stem_is_removed_but_nothing_outside_the_folder(tmp_path):
    folder, outside = tmp_path / "run", tmp_path / "x.curve.csv"
    outside.write_bytes(b"mine")
    publish(folder, "record.json", {}, {"figures/x.curve.csv": b"old"})
    record = json.loads((folder / "record.json").read_text())
    for name in ("../x.curve.csv", "figures/../../x.curve.csv", str(outside)):
        record["outputs"][name] = record["outputs"]["figures/x.curve.csv"]
    (folder / "record.json").write_text(json.dumps(record))
    publish(folder, "record.json", {}, NEW)
    assert held(folder) == NEW and outside.exists()


def test_figures_may_be_a_relative_link(tmp_path):
    for name in ("run", "elsewhere"):
        (tmp_path / name).mkdir()
    (tmp_path / "run/figures").symlink_to("../elsewhere")
    for files in (OLD, NEW):
        publish(tmp_path / "run", "record.json", {}, files)
    assert [path.name for path in (tmp_path / "elsewhere").iterdir()] == ["new.svg"]


def test_a_read_only_folder_among_the_results_leaves_nothing_behind():
    def as_a_user():
        if os.geteuid() == 0:
            os.setuid(65534)
        return lambda: True

    def work():
        with TemporaryDirectory() as parent:
            (Path(parent) / "run/raw").mkdir(parents=True)
            (Path(parent) / "run/raw/data.csv").write_text("mine")
            (Path(parent) / "run/raw").chmod(0o555)
            publish(Path(parent, "run"), "record.json", {}, NEW)
            assert [path.name for path in Path(parent).iterdir()] == ["run"]

    assert in_child(work, as_a_user) == FINISHED


def test_an_earlier_runs_tables_are_replaced_and_the_users_are_kept(tmp_path):
    publish(tmp_path, "record.json", {}, {"tables/table-1.csv": b"old", "tables/gone.csv": b"old"})
    (tmp_path / "tables/mine.csv").write_bytes(b"mine")
    publish(tmp_path, "record.json", {}, {"tables/table-1.csv": b"new"})
    assert {path.name: path.read_bytes() for path in tmp_path.glob("tables/*")} == {
        "table-1.csv": b"new",
        "mine.csv": b"mine",
    }
    with pytest.raises(publishing.OutputError, match="not from an earlier run"):
        check_destination(tmp_path, "record.json", ["tables/mine.csv"])


def test_a_file_where_a_folder_is_needed_is_refused_before_any_work(tmp_path):
    (tmp_path / "tables").write_bytes(b"mine")
    with pytest.raises(publishing.OutputError, match="need a folder of that name"):
        check_destination(tmp_path, "record.json", ["tables/one.csv"])


def test_earlier_results_are_removed_from_the_named_subfolders_and_from_no_other(tmp_path):
    publish(tmp_path / "out", "record.json", {}, {"kaplan_meier/old.csv": b"old", "data/kept.csv": b"kept"})
    publish(tmp_path / "out", "record.json", {}, {"a.csv": b"new"}, ["kaplan_meier"])
    assert sorted(each.name for each in (tmp_path / "out").rglob("*.csv")) == ["a.csv", "kept.csv"]
