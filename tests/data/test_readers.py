import gzip
import zipfile

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given
from hypothesis import strategies as st

from workbench.data import ReadOptions, read_member, read_table
from workbench.data.readers import archives
from workbench.errors import DataError, RecipeError
from workbench.files import csv_text, read_toml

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
    assert (list(frame.age), set(frame.group)) == (numbers, {"'=1+1"})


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
