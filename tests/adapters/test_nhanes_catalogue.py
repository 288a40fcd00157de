"""The catalogue: finding raw variables and their codes, and going on without it."""

import gzip
import os
import subprocess
import warnings

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from codebooks import rds, write_catalogue, write_table
from hypothesis import given
from hypothesis import strategies as st
from loading import load, loader
from loopback import Quiet, serve

from workbench import describe
from workbench.cli.catalogue import print_matches
from workbench.data import Cache, Catalogue, CatalogueEntry
from workbench.errors import DataError, DownloadError, RecipeError
from workbench_adapters.nhanes import Nhanes, catalogue
from workbench_adapters.nhanes.rds import read_data_frame
from workbench_adapters.nhanes.tables import table_file

CREATININE = {"URXUCR": ("Creatinine, urine", {})}
SITTING = {"PAD680": ("Minutes sedentary [bold]activity", {7777: "Refused", 9999: "Don't know"})}
TWO = {"adapter": "nhanes", "cycles": "2003..2006"}


@pytest.fixture
def mirror(tmp_path, empty_cache, monkeypatch):
    mirror = tmp_path / "mirror"
    design = {"SDMVSTRA": 1, "SDMVPSU": [1, 2, 1, 2], "WTINT2YR": 10.0, "WTMEC2YR": 12.0}
    later = {"SEQN": [5, 6, 7, 8]}
    write_table(mirror, "2003-2004/DEMO_C.xpt", **design)
    write_table(mirror, "2005-2006/DEMO_D.xpt", **design, **later)
    write_table(mirror, "2003-2004/OLD_C.xpt", LBXNEW=[1, 2, 3, 4])
    write_table(mirror, "2005-2006/NEW_D.xpt", LBXNEW=[5, 6, 7, 8], **later)
    write_table(mirror, "2005-2006/UHM_D.xpt", URXUCR=1.0, **later)
    write_table(mirror, "2005-2006/UAS_D.xpt", URXUCR=2.0, **later)
    renamed = {"LBXNEW": ("A new assay of serum", {"1 to 8": "Range of Values"})}
    tables = {
        ("OLD_C", 2003, 2004): renamed,
        ("NEW_D", 2005, 2006): renamed,
        ("UHM_D", 2005, 2006): CREATININE,
        ("UAS_D", 2005, 2006): CREATININE,
        ("PAQ_D", 2005, 2006): SITTING,
    }
    write_catalogue(mirror, monkeypatch, tables)
    return mirror


def without_catalogue(mirror):
    for file in (mirror / "nhanes/catalogue").iterdir():
        file.unlink()
    return mirror


def counting(asked):
    class Counting(Quiet):
        def do_GET(self):
            asked.append(self.path)
            super().do_GET()

    return Counting


@pytest.mark.parametrize("tables", [[], ["NEW"], ["NEW", "OLD"], ["OLD_C"]])
def test_a_raw_variable_is_followed_across_renamed_tables_and_no_other_file_is_asked_for(mirror, tables):
    asked = []
    with serve(mirror, counting(asked)) as address:
        sample = loader(["LBXNEW"], **TWO, tables=tables).load(Cache(mirror=address))
    assert sample.survey.frame.LBXNEW.tolist() == [1, 2, 3, 4, 5, 6, 7, 8]
    assert all((mirror / path.lstrip("/")).exists() for path in asked)
    assert not sample.notices


def test_a_variable_in_several_tables_is_not_guessed(mirror):
    one = {"adapter": "nhanes", "cycles": "2005-2006"}
    with pytest.raises(RecipeError, match=r"URXUCR is in 2 tables of 2005-2006: UHM .*UAS"):
        load(mirror, ["URXUCR"], **one)
    assert set(load(mirror, ["URXUCR"], **one, tables=["UAS"]).survey.frame.URXUCR) == {2}


def test_a_misspelt_table_is_named(mirror):
    one = {"adapter": "nhanes", "cycles": "2005-2006"}
    with pytest.raises(RecipeError, match=r"no table UASS\. Did you mean 'UAS'"):
        load(mirror, ["URXUCR"], **one, tables=["UASS"])
    source = {"table": "NEWW", "column": "LBXNEW", "waves": "2005..2006"}
    with pytest.raises(DownloadError, match=r"no table NEWW\. Did you mean 'NEW'"):
        load(mirror, ["assay"], **one, variables={"assay": {"sources": [source]}})


def test_a_variable_that_a_cycle_lacks_is_told_from_one_that_never_existed(mirror):
    with pytest.raises(DataError, match=r"PAD680 is in no table of 2003-2004\. It is in 2005-2006"):
        load(mirror, ["PAD680"], **TWO)
    with pytest.raises(DataError, match=r"(?s)no variable LBXNOW.*Did you mean 'LBXNEW'"):
        load(mirror, ["LBXNOW"], **TWO)


def test_a_listed_table_may_be_newer_than_the_catalogue(mirror):
    write_table(mirror, "2003-2004/SSLATE_C.xpt", SSLATE=3.0)
    sample = load(mirror, ["SSLATE"], adapter="nhanes", cycles="2003-2004", tables=["SSLATE"])
    assert set(sample.survey.frame.SSLATE) == {3}


def test_a_table_that_the_catalogue_lacks_is_fetched_under_its_irregular_name_or_its_address_is_given(mirror):
    write_table(mirror, "1999-2000/DEMO.xpt", SDMVSTRA=1, SDMVPSU=[1, 2, 1, 2], WTINT2YR=10.0, WTMEC2YR=12.0)
    asking = loader(["SSX"], adapter="nhanes", cycles="1999-2000", tables="sscafe_a.xpt", weight="examination")
    with serve(mirror) as address:
        with pytest.raises(DataError, match=r"(?s)could be searched.*Public/1999/DataFiles/SSCAFE_A\.xpt"):
            asking.load(Cache(mirror=address))
        write_table(mirror, "1999-2000/SSCAFE_A.xpt", SSX=3.0)
        assert set(asking.load(Cache(mirror=address)).survey.frame.SSX) == {3}


def test_a_table_of_pooled_sera_is_said_to_hold_no_people(mirror):
    pools = pd.DataFrame({"SAMPLEID": [1.0], "LBCBR1": [2.0]})
    pyreadstat.write_xport(pools, str(mirror / "nhanes/2005-2006/BFRPOL_D.xpt"), file_format_version=5)
    with pytest.raises(DataError, match="has no SEQN, so its rows are not people"):
        load(mirror, ["LBCBR1"], adapter="nhanes", cycles="2005-2006", tables="BFRPOL")


@pytest.mark.parametrize(
    ("cycles", "advice"),
    [
        (2017, "'2017-2018' or '2017-2020'"),
        (2004, r"mean '2003-2004'\?"),
        ("_j", "mean '2017-2018'"),
        ("2017-18", "'2017-2018'"),
        ("2017\u20132018", r"mean '2017-2018'\?"),
        ("2019-2020", "mean '2017-2020'"),
        ("2011-2012, 2013-2014", '"2011..2014"'),
    ],
)
def test_a_cycle_written_another_way_leads_to_the_one_that_was_meant(cycles, advice):
    with pytest.raises(RecipeError, match=advice):
        loader([], adapter="nhanes", cycles=cycles)


def test_a_raw_variable_in_small_letters_leads_to_its_capitals():
    with pytest.raises(RecipeError, match="in capitals, as LBXGLU"):
        loader(["lbxglu"], **TWO)


def test_a_run_that_lacks_the_catalogue_goes_on_with_its_tables_and_says_so_every_time(mirror):
    without_catalogue(mirror)
    for _ in range(2):
        sample = load(mirror, ["LBXNEW"], **TWO, tables=["NEW", "OLD"])
        assert sample.survey.frame.LBXNEW.tolist() == [1, 2, 3, 4, 5, 6, 7, 8]
        assert [notice.code for notice in sample.notices] == ["no_catalogue"]
    with pytest.raises(DataError, match=r"(?s)catalogue that would find it could not be had.*'tables'"):
        load(mirror, ["LBXNEW"], **TWO)
    with pytest.raises(DownloadError, match="NEW_C"):
        load(mirror, ["LBXNEW"], **TWO, tables=["NEW"])


def test_a_catalogue_with_another_hash_is_not_used(mirror):
    (mirror / "nhanes/catalogue/codebookDF.rds").write_bytes(rds({"Variable": ["X"]}))
    (notice,) = load(mirror, ["LBXNEW"], **TWO, tables=["NEW", "OLD"]).notices
    assert notice.code == "no_catalogue"
    assert "sha256" in notice.message


def test_a_failed_download_is_not_waited_for_again_unless_it_is_needed_or_a_day_has_passed(mirror, empty_cache):
    asked = []
    optional = loader(["LBXNEW"], adapter="nhanes", cycles="2005-2006", tables=["NEW"])

    def asks(action):
        asked.clear()
        action()
        return any("catalogue" in path for path in asked)

    def search():
        with pytest.raises(DownloadError):
            Nhanes.catalogue(Cache(mirror=address))

    with serve(without_catalogue(mirror), counting(asked)) as address:
        assert asks(lambda: optional.load(Cache(mirror=address)))
        assert not asks(lambda: optional.load(Cache(mirror=address)))
        assert asks(search)
        for note in empty_cache.glob(".parsed/lacking-*"):
            os.utime(note, (0, 0))
        assert asks(lambda: optional.load(Cache(mirror=address)))


def test_built_in_variables_and_the_demo_never_ask_for_it(mirror, monkeypatch):
    monkeypatch.setattr(Cache, "fetch_reference", lambda *_, **__: pytest.fail("The catalogue was asked for."))
    write_table(mirror, "2003-2004/DEMO_C.xpt", SDMVSTRA=1, SDMVPSU=[1, 2, 1, 2], WTINT2YR=1.0, RIAGENDR=1, RIDAGEYR=40)
    assert not load(mirror, ["sex", "RIDAGEYR"], adapter="nhanes", cycles="2003-2004").notices
    demo = load(None, ["BMXBMI", "ALQ120U"], adapter="nhanes", cycles="2003-2004")
    assert demo.survey.frame.ALQ120U.notna().any()
    assert not demo.notices


def test_it_is_parsed_once_and_again_if_the_copy_is_damaged(mirror, empty_cache, monkeypatch):
    read = []
    monkeypatch.setattr(catalogue, "read_data_frame", lambda path: read.append(path) or read_data_frame(path))
    first = Nhanes.catalogue(Cache(mirror=mirror)).find("PAD680")
    assert Nhanes.catalogue(Cache(mirror=mirror)).find("PAD680") == first
    assert len(read) == 3
    (copy,) = empty_cache.glob(".parsed/catalogue-*")
    copy.write_bytes(copy.read_bytes()[:-99])
    assert Nhanes.catalogue(Cache(mirror=mirror)).find("PAD680") == first
    np.savez(copy, texts=np.array([print], object), variables=[], codes=[])
    assert Nhanes.catalogue(Cache(mirror=mirror)).find("PAD680") == first
    assert len(read) == 9


def test_search_and_show_need_no_adapter_cycle_or_table(cli, mirror):
    found = cli("variables", "search", "SERUM assay", "--raw", "--mirror", mirror).stdout
    assert "LBXNEW A new assay of serum NEW, OLD 2003..2006" in " ".join(found.split())
    assert "URXUCR" not in found
    assert "No variable matches" in cli("variables", "search", "(.*", "--raw", "--mirror", mirror).stdout
    shown = " ".join(cli("variables", "show", "pad680", "--mirror", mirror).stdout.split())
    for expected in ("[bold]activity", "2005-2006 PAQ", "ages 20 and over", "7777 Refused", "9999 Don't know"):
        assert expected in shown
    assert "Did you mean 'PAD680'" in cli("variables", "show", "PAD68", "--mirror", mirror, fails=True).stderr


def test_a_match_that_the_label_does_not_show_is_quoted(capsys):
    entry = CatalogueEntry("DIET7", "Diabetic diet", "Is it low in fiber?", "", "2003-2004", "DR", "", "DR_C")
    print_matches("nhanes", Catalogue.of([entry]), "diet fiber", everything=True)
    assert '"Is it low in fiber?"' in capsys.readouterr().out


def test_show_points_to_the_raw_search_for_an_adapter_without_a_catalogue(cli):
    error = " ".join(cli("variables", "show", "BMI", "--adapter", "nhis", fails=True).stderr.split())
    assert "variables search BMI --raw --adapter nhis --option years=" in error


def test_the_commands_say_why_they_have_no_catalogue(cli, empty_cache):
    assert "tablesDF.rds" in cli("variables", "search", "waist", "--raw", "--offline", fails=True).stderr
    assert "tablesDF.rds" in cli("variables", "show", "BMXWAIST", "--offline", fails=True).stderr
    assert "Did you mean 'smoking'" in cli("variables", "show", "smokin", "--offline", fails=True).stderr
    assert "--demo" in cli("variables", "search", "waist", "--raw", "--demo", fails=True).stderr


@given(st.lists(st.tuples(st.none() | st.text(), st.integers(-(2**31) + 1, 2**31 - 1)), min_size=1), st.integers(1, 40))
def test_any_frame_is_read_back_and_a_cut_one_is_refused(tmp_path_factory, rows, cut):
    columns = {"text": [row[0] for row in rows], "number": [row[1] for row in rows]}
    path = tmp_path_factory.getbasetemp() / "frame.rds"
    path.write_bytes(rds(columns))
    assert read_data_frame(path) == columns
    path.write_bytes(gzip.compress(gzip.decompress(rds(columns))[:-cut]))
    with pytest.raises(DataError, match="not an R data frame"):
        read_data_frame(path)


@pytest.mark.r
def test_the_real_catalogue_is_read_as_r_reads_it(real_data, tmp_path):
    script = """
        for (name in c("tablesDF", "variablesDF", "codebookDF")) {
            frame <- readRDS(file.path(commandArgs(TRUE), paste0(name, ".rds")))
            for (x in frame)
                cat(sum(is.na(x)), sum(as.numeric(if (is.character(x)) nchar(x) else x), na.rm = TRUE), "\\n")
        }"""
    (tmp_path / "sums.R").write_text(script)
    folder = real_data / "mirror/nhanes/catalogue"
    in_r = subprocess.run(["Rscript", tmp_path / "sums.R", folder], capture_output=True, text=True, check=True).stdout
    ours = [
        [values.count(None), sum(len(value) if isinstance(value, str) else value or 0 for value in values)]
        for name in ("tablesDF", "variablesDF", "codebookDF")
        for values in read_data_frame(folder / f"{name}.rds").values()
    ]
    assert ours == [[float(number) for number in line.split()] for line in in_r.splitlines()]


def test_every_table_of_the_real_catalogue_is_fetched_under_its_own_name(real_data):
    tables = Nhanes.catalogue(Cache(mirror=real_data / "mirror")).find("SEQN")
    assert len(tables) > 1500
    assert [each.file for each in tables if table_file(each.wave, each.table).name != f"{each.file}.xpt"] == []


def test_the_real_catalogue_is_legible_at_80_columns(cli, real_data):
    found = cli("variables", "search", "waist", "--raw", "--mirror", real_data / "mirror").stdout
    shown = cli("variables", "show", "BMXWAIST", "--mirror", real_data / "mirror").stdout
    assert "BMXWAIST Waist Circumference (cm) BMX 1999..2023" in " ".join(found.split())
    assert "1999..2023 BMX Body Measures ages 2 and over" in " ".join(shown.split())
    assert max(map(len, (found + shown).splitlines())) <= 80


@pytest.mark.parametrize(
    ("cycle", "table", "address"),
    [
        ("1999-2000", "SSCAFE", "1999/DataFiles/SSCAFE_A.xpt"),
        ("1999-2000", "sscafe_a", "1999/DataFiles/SSCAFE_A.xpt"),
        ("1999-2000", "SMQ", "1999/DataFiles/SMQ.xpt"),
        ("2001-2002", "PFC_POOL", "2001/DataFiles/PFC_POOL.xpt"),
        ("2001-2002", "SSCYST", "2001/DataFiles/SSCYST_B.xpt"),
        ("2003-2004", "SSBNP", "1999/DataFiles/SSBNP_A.xpt"),
        ("2011-2012", "SSHCV_E", "2007/DataFiles/SSHCV_E.xpt"),
        ("2017-2020", "tst", "2017/DataFiles/P_TST.xpt"),
        ("2017-2018", "GLU_J.XPT", "2017/DataFiles/GLU_J.xpt"),
        ("2021-2023", "DSPI", "1999/DataFiles/DSPI.xpt"),
        ("2017-2018", "RXQ_DRUG", "1988/DataFiles/RXQ_DRUG.xpt"),
    ],
)
def test_tables_with_irregular_names_have_their_own_addresses(cycle, table, address):
    assert table_file(cycle, table).urls[0].endswith(address)


@pytest.mark.parametrize(
    ("codes", "is_doubted"),
    [
        ({1: "1", 2: "2", 3: "3 or more people in the Household"}, False),
        ({"1 to 3": "Range of Values"}, False),
        ({1: "One room", 2: "Two rooms", 3: "Three rooms"}, False),
        ({1: "Married", 2: "Widowed", 3: "Divorced"}, True),
        ({1: "Less than 2 years", 2: "2 to 5 years", 3: "Longer"}, True),
    ],
)
def test_the_codebook_says_whether_small_numbers_are_a_count_or_codes(mirror, monkeypatch, codes, is_doubted):
    write_table(mirror, "2003-2004/HOQ_C.xpt", HOD=[1, 2, 1, 2])
    write_catalogue(mirror, monkeypatch, {("HOQ_C", 2003, 2004): {"HOD": ("At home", codes)}})
    sample = load(mirror, ["HOD"], adapter="nhanes", cycles="2003-2004", weight="interview").survey
    with warnings.catch_warnings(record=True, action="always") as caught:
        describe(sample, "HOD")
    assert any("mean_of_codes" in str(each.message) for each in caught) == is_doubted
