import gzip

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from loading import loader

from workbench import describe, regress
from workbench.data import Cache
from workbench.design.linking.overlap import declared_link
from workbench.errors import DataError, RecipeError
from workbench.presentation.vocabulary import words_of_variables

SEX = {1: "Male", 2: "Female", 7: "Unknown-refused"}
AGE = {age: str(age) for age in range(18, 85)} | {85: "85+", 997: "Unknown-refused"}


def variable(name, width, decimals=0, labels=None, described="", text=False, records=""):
    return locals()


def write_codebook(path, variables, collection="nhis", records=None):
    """Fields follow one another. In a hierarchical extract they do so within each type of record."""
    entries, ends = "", {}
    for each in variables:
        kinds = each["records"].split() or [""]
        first = ends.get(kinds[0], 0) + 1
        ends |= dict.fromkeys(kinds, first + each["width"] - 1)
        categories = "".join(
            f"<catgry><catValu>{code}</catValu><labl>{text}</labl></catgry>"
            for code, text in (each["labels"] or {}).items()
        )
        entries += f"""<var name="{each["name"]}" dcml="{each["decimals"]}" rectype="{each["records"]}">
            <location StartPos="{first}" EndPos="{ends[kinds[0]]}"/><labl>About {each["name"]}</labl>{categories}
            <codInstr><![CDATA[{each["described"]}]]></codInstr>
            <varFormat type="{"character" if each["text"] else "numeric"}"/></var>"""
    groups = "".join(
        f'<recGrp rectype="{k}"><labl>{kind} Record</labl></recGrp>' for k, kind in (records or {}).items()
    )
    path.write_text(
        f"""<codeBook xmlns="ddi:codebook:2_5"><stdyDscr><serName abbr="{collection}"/></stdyDscr>
        <fileDscr><fileTxt><fileName>extract.dat</fileName><fileStrc>{groups}</fileStrc></fileTxt></fileDscr>
        <dataDscr>{entries}</dataDscr></codeBook>"""
    )
    return path


def write_extract(folder, variables, frame, ending=".dat.gz", collection="nhis"):
    def cell(each, value):
        return value if each["text"] else f"{round(value * 10 ** each['decimals']):0{each['width']}d}"

    frame = frame[[each["name"] for each in variables]]
    lines = ["".join(map(cell, variables, row)) + "\n" for row in frame.itertuples(index=False)]
    content = (frame.to_csv(index=False) if "csv" in ending else "".join(lines)).encode()
    (folder / f"extract{ending}").write_bytes(gzip.compress(content) if ending.endswith("gz") else content)
    return write_codebook(folder / "extract.xml", variables, collection)


def read(path, names, **table):
    return loader(names, adapter="ipums", path=str(path), **table).load(Cache(offline=True))


def codes(sample):
    return [notice.code for notice in sample.notices]


NHIS = [
    variable("YEAR", 4),
    variable("NHISPID", 16, text=True),
    variable("STRATA", 4),
    variable("PSU", 3),
    variable("PERWEIGHT", 8),
    variable("SAMPWEIGHT", 9, 3),
    variable("AGE", 3, labels=AGE),
    variable("SEX", 1, labels=SEX),
    variable("BMI", 4, 2, described="Codes0000 = NIU\n9999 = Unknown"),
]


@pytest.fixture
def people():
    rng, rows = np.random.default_rng(1), np.arange(48)
    return pd.DataFrame(
        {
            "YEAR": np.repeat([2014, 2015, 2016], 16),
            "NHISPID": [f"00201400000{row:05}" for row in rows],
            "STRATA": 6001 + rows // 2 % 2,
            "PSU": 1 + rows % 2,
            "PERWEIGHT": 500,
            "SAMPWEIGHT": rng.uniform(1000, 9000, 48).round(3),
            "AGE": rng.integers(18, 86, 48),
            "SEX": rng.integers(1, 3, 48),
            "BMI": rng.uniform(18, 40, 48).round(2),
        }
    )


@pytest.mark.parametrize("ending", [".dat.gz", ".dat", ".csv.gz", ".csv"])
@pytest.mark.parametrize("given", ["codebook", "data"])
def test_every_form_gives_the_values_with_their_decimals_and_labels(tmp_path, people, ending, given):
    codebook = write_extract(tmp_path, NHIS, people, ending)
    sample = read(codebook if given == "codebook" else tmp_path / f"extract{ending}", ["age", "SEX", "BMI", "NHISPID"])
    frame = sample.survey.frame
    np.testing.assert_allclose(frame[["age", "BMI"]], people[["AGE", "BMI"]])
    assert list(frame.SEX) == list(people.SEX.map(SEX))
    assert list(frame.NHISPID) == list(people.NHISPID)
    assert not sample.notices


def test_a_report_calls_a_variable_by_its_label_in_the_codebook(tmp_path, people):
    sample = read(write_extract(tmp_path, NHIS, people), ["age", "SEX"])
    words = words_of_variables({}, [sample.survey], ["age", "SEX"])
    assert (words["age"].label, words["SEX"].label) == ("About AGE", "About SEX")
    assert words["SEX"].code_labels["2"] == "Female"


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.integers(0, 4), st.lists(st.integers(-99_999, 999_999), min_size=1, max_size=8))
def test_implied_decimals_and_signs_are_read_back(tmp_path, decimals, digits):
    values = pd.DataFrame({"X": np.array(digits) / 10**decimals})
    sample = read(write_extract(tmp_path, [variable("X", 6, decimals)], values), ["X"])
    np.testing.assert_array_equal(sample.survey.frame.X, values.X)


def test_a_column_means_what_it_does_in_a_stata_file(tmp_path, people):
    people.loc[0, "SEX"], people.loc[1, "AGE"] = 7, 997
    pyreadstat.write_dta(people, str(tmp_path / "same.dta"), variable_value_labels={"SEX": SEX, "AGE": AGE})
    table = {"derive": {"woman": "SEX == 2", "man": "SEX == 'Male'"}, "missing_codes": {"AGE": [997]}}
    ours = read(write_extract(tmp_path, NHIS, people), ["AGE", "SEX"], **table)
    theirs = loader(["AGE", "SEX"], adapter="file", path=str(tmp_path / "same.dta"), **table).load(Cache(offline=True))
    names = ["AGE", "SEX", "woman", "man"]
    pd.testing.assert_frame_equal(ours.survey.frame[names], theirs.survey.frame[names])


@pytest.mark.parametrize(("name", "code"), [("SEX", 7), ("AGE", 997), ("BMI", 99.99), ("BMI", 0)])
def test_a_code_for_no_answer_is_warned_of_until_it_is_made_missing(tmp_path, people, name, code):
    people.loc[:2, name] = code
    path = write_extract(tmp_path, NHIS, people)
    (warning,) = read(path, [name]).notices
    assert name in warning.message
    assert "3 rows" in warning.message
    for remedy in ({"no_answer": "missing"}, {"missing_codes": {name: [code]}}):
        sample = read(path, [name], **remedy)
        assert (sample.survey.frame[name].isna().sum(), sample.notices) == (3, ())


def test_the_default_design_is_printed_and_keeps_nhis_designs_apart(tmp_path, people):
    sample = read(write_extract(tmp_path, NHIS, people), [])
    np.testing.assert_allclose(sample.survey.weights, people.SAMPWEIGHT / 3)
    # 2014 and 2015 share two strata of two PSUs, and 2016 has its own.
    assert sample.survey.df == 4
    assert sample.notes == (
        "weights SAMPWEIGHT / 3 samples (the default for IPUMS NHIS; it also has PERWEIGHT); strata STRATA, PSUs PSU",
    )


def test_the_default_strata_and_psus_are_printed_beside_the_recipes_own_weights(tmp_path, people):
    path = write_extract(tmp_path, NHIS, people)
    assert read(path, [], weights="PERWEIGHT").notes == ("weights PERWEIGHT", "strata STRATA", "PSUs PSU")
    assert read(path, [], weights="PERWEIGHT", strata="YEAR").notes == ("weights PERWEIGHT", "PSUs PSU")


def test_a_labelled_non_value_is_offered_to_missing_codes_and_a_top_code_is_quiet(tmp_path):
    variables = [
        variable("HEIGHT", 2, labels={95: "Other", 96: "Exceptionally short or tall", 97: "Unknown-refused"}),
        variable("AGE", 2, labels={0: "Less than 1 year old", 85: "85+"}),
    ]
    frame = pd.DataFrame({"HEIGHT": [60, 70, 95, 96, 97], "AGE": [0, 20, 30, 40, 85]})
    path = write_extract(tmp_path, variables, frame)
    (notice,) = read(path, ["HEIGHT", "AGE"], no_answer="missing").notices
    assert "missing_codes = { HEIGHT = [95, 96] }" in notice.message
    assert not read(path, ["HEIGHT", "AGE"], no_answer="missing", missing_codes={"HEIGHT": [95, 96]}).notices


def test_the_recipe_chooses_years_and_weights(tmp_path, people):
    path = write_extract(tmp_path, NHIS, people)
    assert list(read(path, [], years="2014..2015", weight="perweight").survey.weights) == [250] * 32
    assert list(read(path, [], weights="PERWEIGHT").survey.weights) == [500] * 48
    with pytest.raises(DataError, match="no sample of 2013"):
        read(path, [], years=[2013])
    with pytest.raises(RecipeError, match="PERWEIGHT"):
        read(path, [], weight="PERWIEGHT")


def test_years_of_one_design_are_not_independent(tmp_path, people):
    path = write_extract(tmp_path, NHIS, people)
    one, same, later = (read(path, ["BMI"], years=[year]).survey for year in (2014, 2015, 2016))
    assert declared_link(one, later, ["BMI"]) is None
    assert declared_link(one, same, ["BMI"]).key == "labels"


def test_pooling_nhis_2019_with_2020_is_warned_of(tmp_path, people):
    path = write_extract(tmp_path, NHIS, people.assign(YEAR=people.YEAR + 5))
    assert codes(read(path, [])) == ["people_counted_twice"]
    assert codes(read(path, [], years="2020..2021")) == []


def test_pooled_meps_years_take_the_pooled_strata(tmp_path, people):
    names = ["YEAR", "STRATANN", "PSUANN", "STRATAPLD", "PSUPLD", "PERWEIGHT"]
    people = people.assign(STRATANN=people.YEAR, PSUANN=people.PSU, STRATAPLD=people.STRATA, PSUPLD=people.PSU)
    path = write_extract(tmp_path, [variable(name, 4) for name in names], people, collection="meps")
    assert (read(path, []).survey.df, read(path, [], years=2014).survey.df) == (2, 1)


def test_a_design_that_the_extract_lacks_is_warned_of(tmp_path, people):
    people = people.assign(SERIAL=people.index // 2, ASECWT=10, WTFINL=20)
    variables = [variable(name, 4) for name in ("YEAR", "SERIAL", "ASECWT")]
    households = read(write_extract(tmp_path, variables, people, collection="cps"), [])
    assert (codes(households), households.survey.df) == (["design_not_stated"], 23)
    with_id = write_extract(tmp_path, [*variables, NHIS[1]], people, collection="cps")
    assert codes(read(with_id, [], id="NHISPID")) == ["design_not_stated"]
    mixed = write_extract(tmp_path, [*variables, variable("WTFINL", 4)], people, collection="cps")
    assert "unweighted" in read(mixed, []).notices[0].message
    assert codes(read(mixed, [], weights="WTFINL", psu="SERIAL")) == []


def test_several_rows_a_person_are_warned_of(tmp_path, people):
    variables = [*NHIS, variable("SERIAL", 2), variable("PERNUM", 1)]
    path = write_extract(tmp_path, variables, people.assign(SERIAL=people.index // 4, PERNUM=1))
    assert "48 rows for 12 people" in read(path, []).notices[0].message


@pytest.mark.parametrize(
    ("ending", "content"),
    [
        (".dat", "H7\nP31\nR5\nR6\nP42\nH8\nH9\nP53\n"),
        (".csv", "RECTYPE,ROOMS,AGE,ROUND\nH,7,,\nP,,31,\nR,,,5\nR,,,6\nP,,42,\nH,8,,\nH,9,,\nP,,53,\n"),
    ],
)
def test_in_a_hierarchical_extract_people_take_their_households_variables(tmp_path, monkeypatch, ending, content):
    # Each record is then read in a piece of its own.
    monkeypatch.setattr("workbench.data.readers.text_file._CHARACTERS_AT_ONCE", 1)
    variables = [
        variable("RECTYPE", 1, text=True, records="H P R"),
        variable("ROOMS", 1, records="H"),
        variable("AGE", 2, records="P"),
        variable("ROUND", 1, records="R"),
    ]
    path = write_codebook(tmp_path / "extract.xml", variables, records={"H": "Household", "P": "Person", "R": "Round"})
    path.with_suffix(ending).write_text(content)
    assert read(path, ["AGE", "ROOMS"]).survey.frame[["AGE", "ROOMS"]].values.tolist() == [[31, 7], [42, 7], [53, 9]]
    with pytest.raises(DataError, match="ROUND is on the round records"):
        read(path, ["ROUND"])


@pytest.mark.parametrize(
    "spoil",
    [lambda text: text[:-3], lambda text: text.replace("\n", "12\n"), lambda text: ""],
    ids=["cut", "wide", "empty"],
)
def test_data_that_do_not_fit_the_codebook_are_refused(tmp_path, people, spoil):
    path = write_extract(tmp_path, NHIS, people, ".dat")
    data = path.with_suffix(".dat")
    data.write_text(spoil(data.read_text()))
    with pytest.raises(DataError, match="cut short, or belong to another extract"):
        read(path, ["AGE"])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("<html><body>Log in</body></html>", "no variables"),
        ("<codeBook><dataDscr>", "no element found"),
        ('<!DOCTYPE codeBook [<!ENTITY a "b">]><codeBook>&a;</codeBook>', "document type"),
        ('<codeBook><dataDscr><var name="X"/></dataDscr></codeBook>', "X has no valid columns"),
    ],
)
def test_a_file_that_is_no_codebook_is_refused(tmp_path, text, cause):
    (tmp_path / "extract.xml").write_text(text)
    with pytest.raises(DataError, match=cause):
        read(tmp_path / "extract.xml", [])


def test_a_missing_data_file_or_variable_is_named(tmp_path, people):
    with pytest.raises(DataError, match=r"extract\.dat\.gz"):
        read(write_codebook(tmp_path / "extract.xml", NHIS), [])
    with pytest.raises(DataError, match="BMI"):
        read(write_extract(tmp_path, NHIS, people), ["BMII"])


def test_negative_weights_leave_the_analysis_and_the_run_says_so(tmp_path, people):
    people.loc[:1, "SAMPWEIGHT"] = -5
    sample = read(write_extract(tmp_path, NHIS, people), [])
    assert sample.survey.n == 46
    assert "2 negative weights count as 0" in sample.notes[0]


def test_replicate_weights_replace_the_default_clusters(tmp_path, people):
    # A delete-one-group jackknife of four groups.
    replicates = {f"REPWTP{k + 1}": np.where(people.index % 4 == k, 0, 40) for k in range(4)}
    variables = [variable(name, 4) for name in ("AGE", "ASECWT", *replicates)]
    path = write_extract(tmp_path, variables, people.assign(ASECWT=30, **replicates), collection="cps")
    sample = read(path, ["AGE"], replicates={"columns": "repwtp[0-9]*", "type": "jackknife"})
    left_out = [people.AGE[weights > 0].mean() for weights in replicates.values()]
    assert regress("AGE ~ 1", sample.survey, family="gaussian").bse.iloc[0] == pytest.approx(
        np.sqrt(3) * np.std(left_out)
    )
    assert not sample.notices


@pytest.mark.parametrize(
    ("code", "words", "fate"),
    [
        (9, "Unk (1997+: incl. Undefined)", "missing"),
        (9, "Drinking status unknown", "missing"),
        (98, "Income not ascertained", "missing"),
        (97, "DK", "missing"),
        (90, "Unknown if ever smoked", "missing"),
        (5, "Frequency unknown", "flagged"),
        (9, "Other or unknown", "flagged"),
        (40, "Smoker, current status unknown", "kept"),
        (3, "Drunk at work", "kept"),
    ],
)
def test_a_label_for_no_answer_is_known_wherever_its_word_stands(tmp_path, people, code, words, fate):
    status = variable("STATUS", 2, labels={1: "Never", 2: "Former", code: words})
    path = write_extract(tmp_path, [*NHIS, status], people.assign(STATUS=[1, 2, code] * 16))
    sample = read(path, ["STATUS"], no_answer="missing")
    assert sample.survey.frame.STATUS.isna().sum() == (16 if fate == "missing" else 0)
    assert codes(sample) == (["no_answer_codes"] if fate == "flagged" else [])
    assert codes(read(path, ["STATUS"])) == ([] if fate == "kept" else ["no_answer_codes"])
    assert codes(read(path, ["STATUS"], missing_codes={"STATUS": [code]})) == []


DESIGN = [variable("YEAR", 4), variable("STRATA", 1), variable("PSU", 1), variable("AGE", 2)]
POOLED = [*DESIGN, variable("PERWEIGHT", 4), variable("SAMPWEIGHT", 4)]
ROWS = np.arange(36)
THREE_YEARS = pd.DataFrame(
    {"YEAR": np.repeat([1966, 2016, 2017], 12), "STRATA": ROWS // 2 % 2, "PSU": ROWS % 2}
).assign(AGE=20 + ROWS, PERWEIGHT=100 + ROWS, SAMPWEIGHT=(ROWS >= 12) * (300 + ROWS))


@pytest.mark.parametrize("weight", ["PERWEIGHT", "SAMPWEIGHT"])
def test_each_years_total_is_its_own_and_the_overall_one_their_average(tmp_path, weight):
    sample = read(write_extract(tmp_path, POOLED, THREE_YEARS), ["AGE", "YEAR"], weight=weight)
    own = (THREE_YEARS.AGE * THREE_YEARS[weight]).groupby(THREE_YEARS.YEAR).sum().loc[lambda total: total > 0]
    table = describe(sample.survey, "AGE", "YEAR", statistic="total", overall=True)
    np.testing.assert_allclose(table.estimate, [own.mean(), *own])


def test_one_year_of_a_file_of_several_has_its_own_total(tmp_path):
    people = THREE_YEARS.assign(MULTYEAR=2015 + ROWS // 12, YEAR=2017, PERWT=THREE_YEARS.PERWEIGHT)
    path = write_extract(tmp_path, [*DESIGN, variable("MULTYEAR", 4), variable("PERWT", 4)], people, collection="usa")
    table = describe(read(path, ["AGE", "MULTYEAR"]).survey, "AGE", "MULTYEAR", statistic="total", overall=True)
    parts = (people.AGE * people.PERWT).groupby(people.MULTYEAR).sum()
    np.testing.assert_allclose(table.estimate, [parts.sum(), *(3 * parts)])


def test_a_year_that_the_weight_leaves_out_is_named_with_the_weight_to_use(tmp_path):
    path = write_extract(tmp_path, POOLED, THREE_YEARS)
    (notice,) = read(path, ["AGE"]).notices
    assert notice.code == "year_without_weights"
    assert "SAMPWEIGHT is 0 for everyone in 1966" in notice.message and 'weight = "PERWEIGHT"' in notice.message
    assert "year_without_weights" not in codes(read(path, ["AGE"], weight="PERWEIGHT"))
    assert "year_without_weights" not in codes(read(path, ["AGE"], years=[2016, 2017]))
    with pytest.raises(DataError, match="SAMPWEIGHT is 0 for everyone in 1966") as error:
        read(path, ["AGE"], years=[1966])
    assert "PERWEIGHT" in error.value.hint
