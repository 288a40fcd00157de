import shutil
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from loading import load, loader

from workbench.data import Field, read_fixed_width
from workbench.design.linking.overlap import declared_link, find_link
from workbench.errors import DataError, DownloadError, RecipeError
from workbench_adapters.sas_layout import parse_layout


def test_the_fixed_width_file_gives_the_values_of_the_csv_file(real_data):
    folder = real_data / "nhis_formats/2017"
    layout = parse_layout((folder / "SAMCHILD.sas").read_text("latin-1"))
    ours, theirs = (
        read_fixed_width((folder / "samchild.dat").read_bytes(), layout.fields),
        pd.read_csv(folder / "samchild.csv"),
    )
    assert set(ours.columns) == set(theirs.columns)
    np.testing.assert_allclose(ours[theirs.columns].to_numpy(float), theirs.to_numpy(float), rtol=1e-12)


@given(
    st.lists(
        st.tuples(
            st.integers(1, 9), st.integers(0, 2), st.booleans(), st.sampled_from([" ", "\r\n", " /* A 1 - 2; */ "])
        ),
        min_size=1,
    )
)
def test_a_written_layout_is_read_back(entries):
    fields, text, last = {}, "", 0
    for index, (width, decimals, is_text, gap) in enumerate(entries):
        fields[f"V{index}"] = Field(last + 1, last + width, decimals, is_text)
        text += f" V{index} {'$' * is_text} {last + 1} - {last + width} {f'.{decimals}' * bool(decimals)}{gap}"
        last += width
    assert parse_layout(f"* INPUT ALL;\nLENGTH V0 3;\n  INPUT\r\n{text};\nLABEL X 1 - 2;").fields == fields


def test_an_entry_for_a_range_of_variables_spoils_only_those():
    layout = parse_layout("INPUT\n A 1 - 2 (B1 - B3) (1.) C1 - C2 6 - 7 D 8 - 9;")
    assert layout.fields == {"A": Field(1, 2), "D": Field(8, 9)}
    assert layout.unread >= {"B1", "B2", "B3", "C1", "C2"}


@given(st.lists(st.tuples(st.none() | st.integers(0, 999), st.none() | st.integers(-9, 99)), max_size=20))
def test_ragged_lines_and_touching_fields_are_read_back(rows):
    rows = [(1, 2), *rows]
    lines = [f"x{'.' if a is None else a:<3}{'' if b is None else b:>2}".rstrip() for a, b in rows]
    frame = read_fixed_width("\r\n".join(lines).encode(), {"a": Field(2, 4, 1), "b": Field(5, 6)})
    np.testing.assert_array_equal(frame, np.array(rows, float) / [10, 1])


def test_text_where_a_number_belongs_is_an_error():
    with pytest.raises(DataError, match="'1x'"):
        read_fixed_width(b"12\n1x\n", {"a": Field(1, 2)})


def test_2004_takes_variables_from_the_person_and_household_files(real_data):
    sample = load(real_data / "mirror", ["age", "died_120m", "died_10y"], adapter="nhis", years=[2004])
    frame = sample.survey.frame
    assert frame.age.notna().all()
    assert set(frame.INTV_QRT) == {1, 2, 3, 4}
    assert 0.9 * frame.died_10y.sum() < frame.died_120m.sum() < frame.died_10y.sum()


def test_a_csv_release_is_harmonized(real_data):
    names = ["race", "smoking", "drinking", "activity", "bmi_self", "pregnant", "BMI"]
    survey = load(real_data / "mirror", names, adapter="nhis", years=[2017]).survey
    known = survey.frame.dropna(subset="bmi_self")
    assert survey.n == 26_742
    assert 240e6 < survey.weights.sum() < 250e6
    assert (known.bmi_self - known.BMI).abs().median() < 0.05


def test_years_from_2019_have_their_own_file_and_weight(tmp_path, empty_cache):
    (tmp_path / "nhis/2021").mkdir(parents=True)
    with zipfile.ZipFile(tmp_path / "nhis/2021/adult21csv.zip", "w") as archive:
        archive.writestr("adult21.csv", "HHX,PSTRAT,PPSU,WTFA_A,AGEP_A\nH01,100,1,5.5,40\nH02,100,2,7,50\n")
    survey = load(tmp_path, ["AGEP_A"], adapter="nhis", years=[2021]).survey
    assert (list(survey.weights), list(survey.frame.AGEP_A), survey.df) == ([5.5, 7], [40, 50], 1)


def test_years_share_psus_within_a_design_and_not_across():
    one, same, later = (load(None, ["age"], adapter="nhis", years=[year]).survey for year in (2003, 2004, 2016))
    within, across = (load(None, ["age"], adapter="nhis", years=[2003, year]).survey for year in (2004, 2016))
    assert (within.df, across.df) == (one.df, 2 * one.df)
    assert within.weights.sum() == pytest.approx((one.weights.sum() + same.weights.sum()) / 2)
    assert declared_link(one, later, ["age"]) is None
    assert declared_link(one, same, ["age"]).key == "labels"


def test_pooling_2019_with_2020_warns_of_the_people_in_both(tmp_path, empty_cache):
    for year in (2019, 2020):
        (tmp_path / f"nhis/{year}").mkdir(parents=True)
        rows = pd.DataFrame({"HHX": ["H1", "H2"], "PSTRAT": 100, "PPSU": [1, 2], "WTFA_A": 5.0})
        rows.to_csv(
            tmp_path / f"nhis/{year}/adult{year % 100}csv.zip",
            index=False,
            compression={"method": "zip", "archive_name": "adult.csv"},
        )
    notices = load(tmp_path, [], adapter="nhis", years=[2019, 2020]).notices
    assert [each.code for each in notices].count("people_counted_twice") == 1


def test_an_unzipped_file_that_was_cut_short_is_refused(real_data, tmp_path, empty_cache):
    shutil.copytree(real_data / "mirror/nhis/2003", tmp_path / "nhis/2003", copy_function=shutil.copyfile)
    (adults,) = (tmp_path / "nhis/2003").glob("*.DAT")
    adults.write_bytes(adults.read_bytes()[:14_000_000])
    with pytest.raises(DataError, match="cut short"):
        load(tmp_path, ["age"], adapter="nhis", years=[2003])


def write_csv(mirror, name, **columns):
    (mirror / "nhis" / name).parent.mkdir(parents=True, exist_ok=True)
    options = {"method": "zip", "archive_name": "data.csv"}
    pd.DataFrame(columns).to_csv(mirror / "nhis" / name, index=False, compression=options)


def test_2020_takes_its_partial_sample_when_pooled_with_2019(tmp_path, empty_cache):
    for year in (19, 20):
        write_csv(tmp_path, f"20{year}/adult{year}csv.zip", HHX=["H1", "H2", "H3"], PSTRAT=1, PPSU=[1, 2, 2], WTFA_A=6)
    write_csv(tmp_path, "2020/adultpart20csv.zip", HHX_2020=["H3", "H1"], WTSA_P=[8, 10])
    pooled, alone, chosen = (
        load(tmp_path, [], adapter="nhis", **table)
        for table in ({"years": "2019..2020"}, {"years": 2020}, {"years": [2019, 2020], "weight": "WTFA_A"})
    )
    assert (list(pooled.survey.weights), pooled.survey.n) == ([3, 3, 3, 5, 0, 4], 5)
    assert list(alone.survey.weights) == [6, 6, 6]
    assert "people_counted_twice" in {each.code for each in chosen.notices}
    assert {each.code for each in pooled.notices} == {"control_totals"}
    assert any("2 adults where CDC's file has 21,153" in each.message for each in pooled.notices)


def test_years_may_be_ranges():
    assert loader([], adapter="nhis", years=["1997..1999", 2010, "2024..2025"]).adapter.waves() == [
        *("1997", "1998", "1999", "2010", "2024", "2025")
    ]
    with pytest.raises(RecipeError, match="cannot start in 1990"):
        loader([], adapter="nhis", years="1990..2000")


def test_a_variable_that_the_adult_file_lacks_is_named_when_the_next_file_is_missing(tmp_path, empty_cache):
    write_csv(tmp_path, "2018/samadultcsv.zip", HHX=[1, 2], FMX=1, FPX=1, PSTRAT=1, PPSU=[1, 2], WTFA_SA=1, HYPEV=1)
    with pytest.raises(DownloadError, match=r"has no HYPEVV, so it was sought in the person file.*HYPEV"):
        load(tmp_path, ["HYPEVV"], adapter="nhis", years=2018)


@pytest.mark.parametrize(
    ("records", "last_value"),
    [
        (["11111150", "21112170123", "31112190"], np.nan),
        (["11111150123", "21112170 45", "31112190456"], 456),
        (["11111150123", "21112170456", "311121907"], None),
        (["11111150", "21112170456", "3111219"], None),
    ],
    ids=["ragged", "whole", "cut", "ragged and cut"],
)
def test_a_file_with_no_final_newline_is_read_unless_it_ends_within_a_field(tmp_path, empty_cache, records, last_value):
    folder = tmp_path / "nhis/2003"
    folder.mkdir(parents=True)
    (folder / "SAMADULT.sas").write_text("INPUT\n HHX 1 FMX 2 PX 3 STRATUM 4 PSU 5 RECTYPE 6 WTFA_SA 7-8 X 9-11;")
    (folder / "SAMADULT.DAT").write_bytes("\r\n".join(records).encode())
    if last_value is None:
        with pytest.raises(DataError, match="cut short"):
            load(tmp_path, ["X"], adapter="nhis", years=2003)
    else:
        survey = load(tmp_path, ["X"], adapter="nhis", years=2003).survey
        np.testing.assert_array_equal([*survey.weights, survey.frame.X.iloc[-1]], [50, 70, 90, last_value])


def test_bmi_leads_to_the_self_reported_one():
    with pytest.raises(RecipeError, match="Did you mean 'bmi_self'"):
        loader(["bmi"], adapter="nhis", years=2017)


def test_2025_has_a_design_of_its_own_and_a_higher_top_code_for_poverty(tmp_path, empty_cache):
    for year, stratum, psu in ((23, 100, 1), (24, 100, 1), (25, 201, 125001)):
        rows = {"HHX": [f"H{year}", f"G{year}"], "PSTRAT": stratum, "PPSU": [psu, psu + 1], "WTFA_A": 5}
        write_csv(tmp_path, f"20{year}/adult{year}csv.zip", **rows, POVRATTC_A=[0.5, 12])
    earlier, last, new = (
        load(tmp_path, ["poverty_ratio"], adapter="nhis", years=year).survey for year in (2023, 2024, 2025)
    )
    assert earlier.sources == last.sources
    assert find_link(new, last, []) == (None, [])
    assert list(new.frame.poverty_ratio) == [0.5, 5]


@pytest.mark.parametrize("years", ["2023-2025", "2023\u20132025", "2023:2025", ["2023, 2025"]])
def test_years_written_another_way_lead_to_a_range_or_a_list(years):
    with pytest.raises(RecipeError, match=r'range as "2023\.\.2025", or list years as \[2023, 2025\]'):
        loader([], adapter="nhis", years=years)


def test_2025_pools_with_2024_as_another_design_and_names_what_it_lacks(tmp_path, empty_cache):
    for year, stratum, psu, place in ((24, 100, 1, "URBRRL"), (25, 201, 125001, "URBRRL23")):
        rows = {"HHX": ["H1", "H2"], "PSTRAT": stratum, "PPSU": [psu, psu + 1], "WTFA_A": year, place: 1}
        write_csv(tmp_path, f"20{year}/adult{year}csv.zip", **rows)
    both = {"adapter": "nhis", "years": "2024..2025"}
    pooled = load(tmp_path, [], **both, weight="wtfa_a")
    assert (list(pooled.survey.weights), pooled.survey.df, len(pooled.survey.sources)) == ([12, 12, 12.5, 12.5], 2, 2)
    assert pooled.notes == ("weights WTFA_A / 2 years",)
    with pytest.raises(DataError, match=r"(?s)no variable 'URBRRL' in 2025.*URBRRL23"):
        load(tmp_path, ["URBRRL"], **both)
    with pytest.raises(DataError, match=r"(?s)2025 has no WTFA_SA.*weight is WTFA_A"):
        load(tmp_path, [], adapter="nhis", years=2025, weight="WTFA_SA")
    with pytest.raises(RecipeError, match="covers surveys to 2018"):
        loader(["died_10y"], **both)
