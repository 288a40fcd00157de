import numpy as np
import pandas as pd
import pyreadstat
import pytest
from loading import load, loader

from workbench.design.linking.overlap import declared_link
from workbench.errors import DataError, DesignError, RecipeError


def cdc(real_data, path):
    return pyreadstat.read_xport(real_data / "mirror/nhanes" / path)[0]


def write(mirror, path, **columns):
    file = mirror / "nhanes" / path
    file.parent.mkdir(parents=True, exist_ok=True)
    pyreadstat.write_xport(pd.DataFrame({"SEQN": [1, 2, 3, 4], **columns}), str(file), file_format_version=5)


@pytest.fixture
def small(tmp_path, empty_cache):
    design = {"SDMVPSU": [1, 2, 1, 2], "RIAGENDR": [1, 2, 2, 1]}
    write(tmp_path, "2017-2018/DEMO_J.xpt", **design, SDMVSTRA=134, WTINT2YR=10.0)
    write(tmp_path, "2017-2020/P_DEMO.xpt", **design, SDMVSTRA=149, WTINTPRP=26.0)
    write(tmp_path, "2015-2016/DEMO_I.xpt", **design, SDMVSTRA=119, WTINT2YR=13.0)
    write(tmp_path, "2017-2018/GLU_J.xpt", LBXGLU=[90, 95, 99, np.nan], WTSAF2YR=[20, 30, 40, np.nan])
    return tmp_path


@pytest.mark.parametrize(
    ("variable", "weight"), [("smoking", "WTINT2YR"), ("bmi", "WTMEC2YR"), ("drinking", "WTMEC2YR")]
)
def test_the_weight_is_the_smallest_components(real_data, variable, weight):
    sample = load(real_data / "mirror", [variable], adapter="nhanes", cycles=["2003-2004"])
    np.testing.assert_array_equal(sample.survey.weights, cdc(real_data, "2003-2004/DEMO_C.xpt")[weight])
    assert weight in sample.notes[0]


def test_pooling_1999_to_2002_takes_the_four_year_weight_and_says_so(real_data):
    sample = load(real_data / "mirror", ["age"], adapter="nhanes", cycles=["1999-2000", "2001-2002", "2003-2004"])
    early = [cdc(real_data, path).WTINT4YR * 2 / 3 for path in ("1999-2000/DEMO.xpt", "2001-2002/DEMO_B.xpt")]
    np.testing.assert_allclose(
        sample.survey.weights, pd.concat([*early, cdc(real_data, "2003-2004/DEMO_C.xpt").WTINT2YR / 3])
    )
    assert "four-year" in sample.notes[0]


def test_a_subsample_table_brings_its_weight(small):
    survey = load(small, ["LBXGLU"], adapter="nhanes", cycles=["2017-2018"], tables=["GLU"]).survey
    assert (list(survey.weights), survey.n) == ([20, 30, 40, 0], 3)


def test_the_prepandemic_file_counts_for_its_years_and_overlaps_2017(small):
    pooled = load(small, ["RIAGENDR"], adapter="nhanes", cycles=["2015-2016", "2017-2020"]).survey
    np.testing.assert_allclose(pooled.weights, [5] * 4 + [16] * 4)
    with pytest.raises(DesignError, match="2017-2018"):
        declared_link(pooled, load(small, ["sex"], adapter="nhanes", cycles=["2017-2018"]).survey, [])


@pytest.mark.parametrize("cycle", ["1999-2000", "2001-2002", "2003-2004", "2005-2006", "2017-2018"])
def test_the_map_provides_for_every_code_in_cdcs_files(real_data, cycle):
    names = [
        "age",
        "sex",
        "race",
        "bmi",
        "bmi_self",
        "smoking",
        "drinking",
        "total_fat",
        "dxa_complete",
        "cause_of_death",
    ]
    frame = load(real_data / "mirror", names, adapter="nhanes", cycles=[cycle], where="20 <= age <= 59").survey.frame
    adults = frame[frame.age >= 20]
    assert 26 < adults.bmi_self.mean() < 30
    assert 0.15 < (adults.smoking == "current").mean() < 0.26
    assert frame.SEQN.is_unique


def test_mistakes_in_variables_and_cycles_need_no_download():
    with pytest.raises(RecipeError, match="crp does not cover 2011-2012"):
        loader(["crp"], adapter="nhanes", cycles=["2011-2012"])
    with pytest.raises(RecipeError, match="Did you mean 'smoking'"):
        loader(["smokin"], adapter="nhanes", cycles=["2003-2004"])
    with pytest.raises(RecipeError, match="Did you mean 'never'"):
        loader([], adapter="nhanes", cycles=["2003-2004"], fill={"smoking": "nevr"})
    with pytest.raises(RecipeError, match="covers surveys to 2018"):
        loader(["died_1y"], adapter="nhanes", cycles=["2021-2023"])


def test_a_table_with_several_rows_a_person_is_never_joined_as_it_is():
    with pytest.raises(DataError, match="several rows a person"):
        load(None, ["PADMETS"], adapter="nhanes", tables=["PAQIAF"], cycles=["2003-2004"])


def test_only_a_four_year_weight_counts_for_four_years(tmp_path, empty_cache):
    design = {"SDMVSTRA": 1, "SDMVPSU": [1, 2, 1, 2], "WTSS2Y": 10.0, "WTSS4Y": 6.0, "WTODD": 1.0}
    for path in ("1999-2000/DEMO.xpt", "2001-2002/DEMO_B.xpt"):
        write(tmp_path, path, **design)
    cycles = {"adapter": "nhanes", "cycles": ["1999-2000", "2001-2002"]}
    assert set(load(tmp_path, [], weight="wtss2y", **cycles).survey.weights) == {6}
    with pytest.raises(RecipeError, match="four-year weight"):
        load(tmp_path, [], weight="WTODD", **cycles)


def test_a_listed_table_comes_before_the_one_that_a_map_names_for_other_cycles(small):
    write(small, "2015-2016/DEMO_I.xpt", SDMVPSU=[1, 2, 1, 2], SDMVSTRA=119, WTMEC2YR=13.0)
    write(small, "2015-2016/L11_I.xpt", LBXCRP=5.5)
    assert set(load(small, ["LBXCRP"], adapter="nhanes", cycles=["2015-2016"], tables=["L11"]).survey.frame.LBXCRP) == {
        5.5
    }


def test_a_weight_may_come_from_a_table_with_several_rows_a_person(small):
    write(small, "2017-2018/DR1IFF_J.xpt", SEQN=[1, 1, 2, 3], WTDRD1=[5, 5, 6, 7], KCAL=1.0)
    energy = {"energy": {"sources": [{"table": "DR1IFF", "sum": "KCAL"}]}}
    sample = load(small, ["energy"], adapter="nhanes", cycles=["2017-2018"], variables=energy)
    assert sample.survey.weights.tolist() == [5, 6, 7, 0]


def test_people_who_were_not_asked_about_drinking_are_not_taken_for_drinkers(real_data):
    frame = load(real_data / "mirror", ["abstainer", "age"], adapter="nhanes", cycles=["2003-2004"]).survey.frame
    answers = cdc(real_data, "2003-2004/ALQ_C.xpt")
    assert frame["abstainer"][frame["age"] < 20].isna().all()
    assert frame["abstainer"].value_counts().to_dict() == {
        0: ((answers.ALQ101 == 1) | (answers.ALQ110 == 1)).sum(),
        1: (answers.ALQ110 == 2).sum(),
    }


def test_an_examination_variable_in_demo_takes_the_examination_weight(real_data):
    assert "WTMEC2YR" in load(real_data / "mirror", ["RIDEXMON"], adapter="nhanes", cycles=["2003-2004"]).notes[0]
