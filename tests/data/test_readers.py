import gzip
import subprocess
import tracemalloc
import zipfile
from decimal import Decimal

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given
from hypothesis import strategies as st

from workbench.data import ReadOptions, read_member, read_table
from workbench.data.readers import archives, text_file
from workbench.errors import DataError, RecipeError
from workbench.system.files import csv_text, read_toml

CLEAN = "age,bmi,group\n40,22.5,none\n51,,Müller\n62,31.25,none\n"


def read(folder, content, name="data.csv", **options):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_table(folder / name, ["age", "bmi", "group"], ReadOptions(**options))


@pytest.mark.parametrize(
    "saved",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "cp1252")),
        CLEAN.replace("ü", "u\u0308").replace("none", "none\0"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t").replace("\n", "\r\n"),
        "Survey of 2020,,\n\n" + CLEAN.replace("\n", "\n,,\n"),
        CLEAN.replace(",", " , ").replace("age", "AGE"),
    ],
)
def test_a_file_saved_another_way_gives_the_same_table(tmp_path, saved):
    expected = pd.DataFrame({"age": [40.0, 51, 62], "bmi": [22.5, np.nan, 31.25], "group": ["none", "Müller", "none"]})
    pd.testing.assert_frame_equal(read(tmp_path, saved), expected)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("age,bmi\n" + "1,2\n" * 9 + "refused,2\n", r"'refused' \(line 11\)"),
        (CLEAN + "1,2\n", "Line 5 .* has 2 fields"),
        ('age,bmi\n1,"1,234"\n', "thousands"),
        ("age,age\n1,2\n", "2 columns named age"),
    ],
)
def test_an_ambiguous_file_is_refused_with_the_cause(tmp_path, content, message):
    with pytest.raises(DataError, match=message):
        read(tmp_path, content)


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=10))
def test_numbers_survive_writing_and_reading(tmp_path_factory, numbers):
    text = csv_text(pd.DataFrame({"age": numbers, "group": "=1+1"}))
    frame = read(tmp_path_factory.mktemp("csv"), text)
    assert (list(frame.age), set(frame.group)) == (numbers, {"=1+1"})


def test_archives_open_within_a_limit(tmp_path, monkeypatch):
    (tmp_path / "old.exe").write_bytes(b"MZ stub")
    with zipfile.ZipFile(tmp_path / "old.exe", "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("A.DAT", b"1" * 5000)
        archive.writestr("a.csv", CLEAN)
    assert read_member(tmp_path / "old.exe", ".dat") == b"1" * 5000
    assert len(read(tmp_path, gzip.compress(CLEAN.encode()), "data.csv.gz")) == 3
    monkeypatch.setattr(archives, "MAX_BYTES", 1000)
    with pytest.raises(DataError, match="limit"):
        read_member(tmp_path / "old.exe", ".dat")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_a_file_gives_the_same_table_wherever_its_pieces_end(tmp_path, monkeypatch, encoding, ending):
    saved = ("sep=,\n" * (ending != "\r") + CLEAN + '70,1.5,"two\nlines"\n\x1a').replace("\n", ending).encode(encoding)
    expected = read(tmp_path, saved)
    assert list(expected.group) == ["none", "Müller", "none", f"two{ending}lines"]
    monkeypatch.setattr("workbench.data.readers.text._ROWS_AT_ONCE", 2)
    for size in (1, 14):
        monkeypatch.setattr(text_file, "_CHARACTERS_AT_ONCE", size)
        pd.testing.assert_frame_equal(read(tmp_path, saved), expected)


@pytest.mark.parametrize(("encoding", "name"), [("utf-16", "d.csv"), ("cp1252", "d.csv"), ("utf-8", "d.csv.gz")])
def test_a_text_file_is_never_whole_in_memory(tmp_path, monkeypatch, encoding, name):
    content = ("age,note\n" + f"40,{'x' * 4000} é\n" * 1000).encode(encoding)
    (tmp_path / name).write_bytes(gzip.compress(content, 1) if name.endswith("gz") else content)
    monkeypatch.setattr(text_file, "_CHARACTERS_AT_ONCE", 10_000)
    read(tmp_path, CLEAN)
    tracemalloc.start()
    try:
        frame, peak = read_table(tmp_path / name, ["age"]), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert frame.age.sum() == 40_000 and peak < len(content) / 3


def test_utf16_may_be_named_for_a_file_with_no_mark_and_a_wrong_encoding_is_placed(tmp_path):
    assert list(read(tmp_path, CLEAN.encode("utf-16-le"), encoding="utf-16").age) == [40, 51, 62]
    with pytest.raises(DataError, match=r"Cannot decode .*M\\xfcller"):
        read(tmp_path, CLEAN.encode("cp1252"), encoding="utf-8")


def test_a_table_of_very_many_columns_is_read_but_an_unclosed_quote_is_not(tmp_path):
    names = ",".join(f"answer_to_question_{number}" for number in range(7000))
    assert list(read(tmp_path, f"age,{names}\n40{',1' * 7000}\n").age) == [40]
    with pytest.raises(DataError, match="cannot be read"):
        read(tmp_path, 'age,bmi\n40,"22\n' + "41,23\n" * 30_000)


def test_a_line_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(text_file, "_CHARACTERS_AT_ONCE", 10)
    monkeypatch.setattr(text_file, "LONGEST_LINE", 100)
    with pytest.raises(DataError, match="a line of over 100 characters"):
        read(tmp_path, CLEAN + "1,2," + "x" * 200)


@pytest.mark.parametrize("ending", ["csv", "xlsx", "xpt", "dta"])
def test_columns_that_the_memory_cannot_hold_are_refused_before_they_are_read(tmp_path, monkeypatch, ending):
    frame, path = pd.DataFrame(np.ones((100, 10)), columns=list("abcdefghij")), tmp_path / f"d.{ending}"
    writers = {"csv": frame.to_csv, "xlsx": frame.to_excel, "dta": frame.to_stata}
    writers.get(ending, lambda path: pyreadstat.write_xport(frame, str(path)))(path)
    monkeypatch.setattr(archives, "ALWAYS_ALLOWED", 0)
    monkeypatch.setattr(archives, "room_for_data", lambda: 35_000)
    assert read_table(path, ["a"]).a.sum() == 100
    with pytest.raises(DataError, match=r"would take about .* GB of memory"):
        read_table(path)


def test_an_xpt_gives_exact_zeros_and_reads_with_windows_labels(tmp_path):
    path = tmp_path / "data.xpt"
    pyreadstat.write_xport(pd.DataFrame({"A": [0.0, 1]}), str(path), column_labels=["it#s"], file_format_version=5)
    path.write_bytes(path.read_bytes().replace(b"it#s", b"it\x92s"))
    assert list(read_table(path).A) == [0, 1]
    path.write_bytes(path.read_bytes()[:-5])
    with pytest.raises(DataError, match="cut short"):
        read_table(path)


def test_toml_from_windows_editors_loads_or_says_why(tmp_path):
    path = tmp_path / "recipe.toml"
    for encoding in ("utf-8-sig", "utf-16", "cp1252"):
        path.write_bytes('title = "Café"\r\n'.encode(encoding))
        assert read_toml(path) == {"title": "Café"}
    path.write_text('path = "C:\\data"')
    with pytest.raises(RecipeError, match="Use / in paths"):
        read_toml(path)


@pytest.mark.parametrize(("written", "decimal"), [("1.234,50", ","), ("1,234.50", ".")])
def test_with_the_decimal_mark_given_the_other_one_groups_thousands(tmp_path, written, decimal):
    assert read(tmp_path, f"age;bmi\n1;{written}\n2;950\n", decimal=decimal)["bmi"].tolist() == [1234.5, 950]


def test_decimal_commas_in_one_column_make_points_ambiguous_in_another(tmp_path):
    with pytest.raises(DataError, match="thousands"):
        read(tmp_path, "age\tbmi\n1.234\t22,5\n950\t23,5\n")


def test_a_read_me_beside_the_table_in_a_zip_is_passed_over(tmp_path):
    with zipfile.ZipFile(tmp_path / "data.zip", "w") as archive:
        archive.writestr("adult.csv", CLEAN)
        archive.writestr("readme.txt", "Notes")
    assert read_table(tmp_path / "data.zip")["age"].tolist() == [40, 51, 62]
    with zipfile.ZipFile(tmp_path / "data.zip", "a") as archive:
        archive.writestr("more.txt", CLEAN)
    with pytest.raises(DataError, match="must hold one"):
        read_table(tmp_path / "data.zip")


@pytest.mark.pyarrow
def test_single_precision_and_decimal_columns_give_the_numbers_that_were_typed(tmp_path):
    pd.DataFrame({"x": np.array([99.9, 123456792, np.nan], "float32")}).to_stata(tmp_path / "x.dta")
    pd.DataFrame({"x": [Decimal("99.9"), Decimal("123456792"), None]}).to_parquet(tmp_path / "x.parquet")
    for name in ("x.dta", "x.parquet"):
        np.testing.assert_array_equal(read_table(tmp_path / name)["x"], [99.9, 123456792, np.nan])


@pytest.mark.r
def test_rs_long_integers_are_numbers(tmp_path):
    script = f"""bits <- readBin(writeBin(c(100L, 0L, 0L, NA), raw()), "double", 2)
        frame <- data.frame(x = 1:2); frame$x <- structure(bits, class = "integer64")
        saveRDS(frame, "{tmp_path / "x.rds"}")"""
    subprocess.run(["Rscript", "-e", script], check=True)
    np.testing.assert_array_equal(read_table(tmp_path / "x.rds")["x"], [100, np.nan])


def test_a_transport_file_cut_within_a_record_is_refused(tmp_path):
    path = tmp_path / "x.xpt"
    pyreadstat.write_xport(pd.DataFrame(np.ones((50, 3)), columns=list("ABC")), str(path), file_format_version=5)
    assert len(read_table(path)) == 50
    path.write_bytes(path.read_bytes()[:-160])
    with pytest.raises(DataError, match="cut short"):
        read_table(path)


def test_a_workbook_is_read_past_a_wrong_stored_size_and_never_without_its_formulas_values(tmp_path):
    pd.DataFrame({"age": range(100), "bmi": 20}).to_excel(tmp_path / "whole.xlsx", index=False)
    with zipfile.ZipFile(tmp_path / "whole.xlsx") as whole, zipfile.ZipFile(tmp_path / "x.xlsx", "w") as wrong:
        for name in whole.namelist():
            wrong.writestr(name, whole.read(name).replace(b"A1:B101", b"A1:A51"))
    assert read_table(tmp_path / "x.xlsx").shape == (100, 2)
    pd.DataFrame({"age": [1, None, "=A2+1"], "bmi": 20}).to_excel(tmp_path / "x.xlsx", index=False)
    with pytest.raises(DataError, match="formula in A4"):
        read_table(tmp_path / "x.xlsx")


def test_the_other_decimal_mark_is_never_taken_for_a_thousands_separator(tmp_path):
    with pytest.raises(DataError, match=r"'0.125' \(line 2\) does not have the decimal mark"):
        read(tmp_path, "age;bmi\n1,5;0.125\n2,5;1.250\n", decimal=",")


@pytest.mark.parametrize("word", ["n/a", "N.A.", "<NA>", "#NULL!", ".a"])
def test_other_programs_words_for_missing_are_missing_among_numbers(tmp_path, word):
    frame = read(tmp_path, f"bmi,group\n22.5,a\n{word},{word}\n")
    np.testing.assert_array_equal(frame["bmi"], [22.5, np.nan])
    assert list(frame["group"]) == ["a", word]


@given(st.lists(st.integers(-(10**11), 10**11), max_size=8), st.booleans())
def test_thousands_separators_are_read_when_a_number_shows_the_decimal_mark(tmp_path_factory, cents, european):
    numbers = [1037.04, *(each / 100 for each in cents)]
    text = "age;bmi\n" + "".join(f"1;{number:,.2f}\n" for number in numbers)
    text = text.translate(str.maketrans(",.", ".,")) if european else text
    assert list(read(tmp_path_factory.mktemp("csv"), text)["bmi"]) == numbers


def test_two_decimal_marks_in_one_column_are_refused(tmp_path):
    with pytest.raises(DataError, match="'22,5'"):
        read(tmp_path, "age;bmi\n1;1,037.04\n2;22,5\n")


@given(st.text("'=+-@v", min_size=1, max_size=5))
def test_text_that_looks_like_a_formula_is_guarded_and_read_back(tmp_path_factory, text):
    path = tmp_path_factory.mktemp("csv") / "data.csv"
    written = pd.DataFrame({text: [text], "n": [-1.0]})
    path.write_text(csv_text(written))
    assert not any(line.startswith(tuple("=+-@")) for line in path.read_text().splitlines())
    pd.testing.assert_frame_equal(read_table(path), written)


def test_sheets_of_notes_are_passed_over_but_a_second_table_is_not(tmp_path):
    with pd.ExcelWriter(tmp_path / "x.xlsx") as book:
        pd.DataFrame({"Collected in 2020": ["by telephone"]}).to_excel(book, sheet_name="Sheet1", index=False)
        pd.DataFrame({"age": [40, 50], "bmi": 20}).to_excel(book, sheet_name="Wave 1", index=False)
        pd.DataFrame({"name": ["age"], "unit": "years"}).to_excel(book, sheet_name="Codebook", index=False)
    assert list(read_table(tmp_path / "x.xlsx")["age"]) == [40, 50]
    with pd.ExcelWriter(tmp_path / "x.xlsx", mode="a") as book:
        pd.DataFrame({"age": [60], "bmi": 20}).to_excel(book, sheet_name="Wave 2", index=False)
    with pytest.raises(DataError, match="'sheet'"):
        read_table(tmp_path / "x.xlsx")


@pytest.mark.r
def test_an_unusable_column_of_an_r_file_matters_only_if_it_is_used(tmp_path):
    script = f"""d <- data.frame(x = c(1, 2, 3), text = c("a", NA, " "), yes = c(TRUE, NA, FALSE), n = 1:3)
        d$z <- scale(d$x); d$f <- addNA(factor(c("b", NA, "a"))); d$g <- factor(c("b", NA, "a"))
        d$s <- survival::Surv(d$x, c(1, 0, 1)); d$l <- list(1, sum, "a"); d$inner <- data.frame(a = 1:3)
        saveRDS(d, "{tmp_path / "x.rds"}", compress = "xz")"""
    subprocess.run(["Rscript", "-e", script], check=True)
    frame = read_table(tmp_path / "x.rds", ["z", "yes", "n", "f", "g", "text"])
    np.testing.assert_array_equal(frame[["z", "yes", "n"]].T, [[-1, 0, 1], [1, np.nan, 0], [1, 2, 3]])
    assert list(frame["f"]) == ["b", "NA", "a"]
    assert (list(frame["g"].isna()), list(frame["text"].isna())) == ([False, True, False], [False, True, True])
    with pytest.raises(DataError, match=r"column s .* is a matrix"):
        read_table(tmp_path / "x.rds", ["s"])


ZEROS = pd.DataFrame({"x": np.zeros(20_000)})
EXPANDING = {
    "csv.gz": lambda path: ZEROS.to_csv(path, index=False),
    "parquet": ZEROS.to_parquet,
    "text.parquet": pd.DataFrame({"x": ["a" * 500] * 500}).to_parquet,
    "zsav": lambda path: pyreadstat.write_sav(ZEROS, path, compress=True),
    "xlsx": lambda path: ZEROS[:20].to_excel(path, startcol=16_000),
    "rds": lambda path: subprocess.run(["Rscript", "-e", f"saveRDS(data.frame(x = numeric(2e4)), '{path}')"]),
    "sequence.rds": lambda path: subprocess.run(["Rscript", "-e", f"saveRDS(data.frame(x = 1:2e4), '{path}')"]),
}


@pytest.mark.parametrize(
    "ending", [pytest.param(each, marks=[pytest.mark.r] if "rds" in each else []) for each in EXPANDING]
)
def test_a_small_file_that_expands_hugely_is_refused(tmp_path, monkeypatch, ending):
    EXPANDING[ending](tmp_path / f"x.{ending}")
    assert len(read_table(tmp_path / f"x.{ending}", ["x"])) >= 20
    monkeypatch.setattr(archives, "ALWAYS_ALLOWED", 50_000)
    monkeypatch.setattr(archives, "MAX_EXPANSION", 10)
    with pytest.raises(DataError, match="10 times its size, the limit"):
        read_table(tmp_path / f"x.{ending}", ["x"])


@pytest.mark.parametrize("separator", " \t")
def test_a_table_from_rs_write_table_is_read_without_shifting_its_columns(tmp_path, separator):
    frame = read(tmp_path, '"age"_"group"\n"1"_40_"no one"\n"2"_51_NA\n'.replace("_", separator), "data.txt")
    assert (list(frame["age"]), frame["group"][0]) == ([40, 51], "no one")
    assert list(read(tmp_path, '"age","group"\n40,"a",\n51,"b",\n')["age"]) == [40, 51]
