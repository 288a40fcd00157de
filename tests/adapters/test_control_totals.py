import shutil
import zipfile

import pyreadstat
import pytest
from loading import load

from workbench.data import read_member


def warnings_of(mirror, variables=(), **table):
    return [each.message for each in load(mirror, variables, **table).notices if each.code == "control_totals"]


def copy_of(real_data, tmp_path, *patterns):
    for file in (file for pattern in patterns for file in (real_data / "mirror").glob(pattern)):
        copy = tmp_path / "site" / file.relative_to(real_data / "mirror")
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, copy)
    return tmp_path / "site"


def write_zip(path, member, content):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr(member, content)


@pytest.mark.parametrize("year", [2004, 2017, 2019])
def test_whole_files_raise_no_warning(real_data, year):
    assert not warnings_of(real_data / "mirror", adapter="nhis", years=[year])


def test_synthetic_files_are_not_held_to_the_totals():
    assert not warnings_of(None, adapter="nhis", years=[2003])


def test_a_file_cut_at_a_lines_end_is_caught_at_every_run_and_by_data_check(real_data, tmp_path, empty_cache, cli):
    site = copy_of(real_data, tmp_path, "nhis/2003/*", "mortality/NHIS_2003*")
    adults = site / "nhis/2003/SAMADULT.DAT"
    adults.write_bytes(b"".join(adults.read_bytes().splitlines(keepends=True)[:15_000]))
    for weight in (None, None, "SA_WGT_NEW"):
        (message,) = warnings_of(site, adapter="nhis", years=[2003], weight=weight)
        assert all(part in message for part in ("15,000", "30,852", "213,042,220", "Delete nhis/2003/SAMADULT.DAT"))
    report = " ".join(cli("data", "check", "--mirror", site, "--wave", "2003", fails=True).stdout.split())
    assert "FAILED the control totals" in report
    assert "15,000 adults where CDC's file has 30,852" in report


def test_a_year_with_no_totals_is_held_against_its_mortality_file_once_that_is_there(real_data, tmp_path, empty_cache):
    site = copy_of(real_data, tmp_path, "nhis/2004/*")
    adults = site / "nhis/2004/samadult.zip"
    write_zip(adults, "a.dat", b"".join(read_member(adults, ".dat").splitlines(keepends=True)[:15_000]))
    assert not warnings_of(site, adapter="nhis", years=[2004])
    copy_of(real_data, tmp_path, "mortality/NHIS_2004*")
    (message,) = warnings_of(site, adapter="nhis", years=[2004])
    assert "15,000 adults" in message
    assert "30,039 that the mortality file lists" in message


@pytest.mark.parametrize(("flags", "count"), [("112", 0), ("111", 1)])
def test_the_person_file_shows_adults_who_are_missing(tmp_path, empty_cache, flags, count):
    (folder := tmp_path / "site/nhis/2004").mkdir(parents=True)
    keys = "INPUT\n HHX 1 - 1 FMX 2 - 2 FPX 3 - 3"
    (folder / "samadult.sas").write_text(f"{keys} STRATUM 4 - 4 PSU 5 - 5 WTFA_SA 6 - 6;")
    (folder / "personsx.sas").write_text(f"{keys} ASTATFLG 4 - 4;")
    write_zip(folder / "samadult.zip", "a.dat", "111115\n211125\n")
    write_zip(folder / "personsx.zip", "p.dat", "".join(f"{n}11{flag}\n" for n, flag in enumerate(flags, 1)))
    messages = warnings_of(tmp_path / "site", adapter="nhis", years=[2004])
    assert ["lacks 1 of the 3 that the person file lists" in each for each in messages] == [True] * count


def test_nhanes_is_held_against_its_mortality_file(real_data, tmp_path, empty_cache):
    cycles = [f"{year}-{year + 1}" for year in range(1999, 2018, 2)]
    assert not warnings_of(real_data / "mirror", ["died"], adapter="nhanes", cycles=cycles)
    site = copy_of(real_data, tmp_path, "nhanes/2003-2004/DEMO_C.xpt", "mortality/NHANES_2003*")
    demo = site / "nhanes/2003-2004/DEMO_C.xpt"
    pyreadstat.write_xport(pyreadstat.read_xport(demo, row_limit=5000)[0], demo)
    (message,) = warnings_of(site, ["died"], adapter="nhanes", cycles=["2003-2004"])
    assert "5,000 people where the mortality file has 10,122" in message
