import re
import shutil
import socket
import zipfile

import pytest
from codebooks import write_table
from loopback import Quiet, serve

from workbench.data import download, read_fixed_width, read_member
from workbench_adapters.sas_layout import parse_layout

WAVES = ["--wave", "2003-2004", "--wave", "2004"]


@pytest.fixture
def site(real_data, tmp_path, empty_cache):
    for pattern in ("nhanes/2003-2004/*", "nhis/2004/*", "mortality/*_2004_MORT*"):
        for file in (real_data / "mirror").glob(pattern):
            copy = tmp_path / "site" / file.relative_to(real_data / "mirror")
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, copy)
    # The real test files have no dietary table for this cycle.
    write_table(tmp_path / "site", "2003-2004/DR1TOT_C.xpt", SEQN=[21005, 21006], DR1TKCAL=2000.0, WTDRD1=9.0)
    # Nor have they a family file, so one is made with a record for each adult.
    folder = tmp_path / "site/nhis/2004"
    layout = parse_layout((folder / "samadult.sas").read_text("latin-1"))
    keys = {name: layout.fields[name] for name in ("HHX", "FMX")}
    families = read_fixed_width(read_member(folder / "samadult.zip", ".dat"), keys).drop_duplicates()
    (folder / "familyxx.sas").write_text("INPUT\n HHX 1 - 6 FMX 7 - 8 RAT_CAT 9 - 10;")
    with zipfile.ZipFile(folder / "familyxx.zip", "w") as archive:
        archive.writestr("familyxx.dat", "".join(f"{hhx:06.0f}{fmx:02.0f}08\n" for hhx, fmx in families.to_numpy()))
    return tmp_path / "site"


def test_every_file_and_layout_is_reported_and_each_fault_is_named(cli, site, empty_cache):
    with serve(site) as address:
        report = " ".join(cli("data", "check", "--mirror", address, *WAVES).stdout.split())
        needed = ["DEMO_C.xpt", "DXX_C.xpt", "samadult.zip", "personsx.sas", "NHIS_2004_MORT_2019_PUBLIC.dat"]
        assert all(f"ok {name}: {address}" in report for name in needed)
        assert "0 failed and 0 were skipped" in report
        assert "ok the control totals: 31,043 adults, in agreement with the mortality file" in report
        assert "ok the household file's layout" in report
        (site / "nhanes/2003-2004/SMQ_C.xpt").write_text("<!DOCTYPE html>Moved")
        layout = site / "nhis/2004/personsx.sas"
        layout.write_bytes(layout.read_bytes().replace(b"FPX", b"PX"))
        report = " ".join(cli("data", "check", "--mirror", address, *WAVES, fails=True).stdout.split())
    assert f"FAILED SMQ_C.xpt: {address}/nhanes/2003-2004/SMQ_C.xpt: it is a web page" in report
    assert "ok WHQ_C.xpt" in report
    assert re.search(r"skipped [^:]*smoking[^:]*: SMQ_C.xpt is lacking", report)
    assert "FAILED the person file's layout" in report
    assert not list(empty_cache.glob("[!.]*"))


def test_with_one_file_missing_the_others_are_still_checked(cli, site):
    (site / "mortality/NHIS_2004_MORT_2019_PUBLIC.dat").unlink()
    for name in ("DXX_C.xpt", "L10_C.xpt.gz"):
        (site / "nhanes/2003-2004" / name).unlink()
    write_table(site, "2003-2004/L10_C.xpt", SEQN=[21005, 21006], LBXGH=[5.0, 999.0])
    asked = []

    class Counting(Quiet):
        def do_GET(self):
            asked.append(self.path)
            super().do_GET()

    with serve(site, Counting) as address:
        report = " ".join(cli("data", "check", "--mirror", address, *WAVES, fails=True).stdout.split())
    assert re.search(r"FAILED [^:]*hba1c[^:]*: LBXGH in 2003-2004 has codes that no rule", report)
    assert re.search(r"skipped [^:]*total_fat[^:]*: DXX_C.xpt is lacking", report)
    assert re.search(r"ok the design and \d+ variables: 10,122 people.*ok the design and \d+ variables: 31,043", report)
    assert "ok the person file's layout" in report
    assert asked.count("/nhanes/2003-2004/DXX_C.xpt") == 1


def test_a_host_that_is_down_is_tried_once_and_every_file_is_still_listed(cli, monkeypatch):
    tried = []
    monkeypatch.setattr(download, "PAUSES", ())
    monkeypatch.setattr("workbench.data.cache.download", lambda *given: tried.append(1) or download.download(*given))
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        report = cli("data", "check", "--mirror", f"http://127.0.0.1:{closed.getsockname()[1]}", fails=True).stdout
    assert len(tried) == 1
    assert all(name in report for name in ("DEMO_L.xpt", "adult23csv.zip", "NHIS_1997_MORT_2019_PUBLIC.dat"))


def test_an_unknown_wave_or_an_adapter_with_no_publisher_is_refused(cli, tmp_path):
    check = ["data", "check", "--mirror", tmp_path]
    assert "Did you mean '2003-2004'" in cli(*check, "--wave", "2003-04", fails=True).stderr
    assert "no publisher" in cli(*check, "--adapter", "file", fails=True).stderr
