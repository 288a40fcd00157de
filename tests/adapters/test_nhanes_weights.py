"""Each analysis takes the weight of its own smallest component, in the form that suits its cycles."""

import gzip
import json

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from codebooks import write_table
from in_r import agree, run_in_r
from loading import load, loader

from workbench import run_recipe
from workbench.data import Cache
from workbench.errors import DataError, RecipeError
from workbench.recipe.runner import open_recipe
from workbench.recipe.summaries import export_summary
from workbench_adapters.cdc import NHANES_CYCLES

TEN = list(NHANES_CYCLES)[:10]


def run(folder, mirror, sample, out=None, **formulas):
    analyses = [
        f'analyses.{name} = {{ method = "direct", internal = "s", model.formula = "{formula}" }}'
        for name, formula in formulas.items()
    ]
    lines = ['model.family = "gaussian"', *analyses, "[samples.s]", 'adapter = "nhanes"', sample]
    (folder / "recipe.toml").write_text("\n".join(lines))
    return run_recipe(folder / "recipe.toml", out, mirror=mirror, report=False)


@pytest.fixture
def small(tmp_path, empty_cache):
    """Each weight is a different constant, so that a survey's weights show which was taken."""
    design = {"SDMVSTRA": 1, "SDMVPSU": [1, 2, 1, 2], "RIDAGEYR": [30, 45, 50, 70], "WTINT2YR": 1.0, "WTMEC2YR": 2.0}
    diet = {"WTDRD1": 3.0, "WTDR2D": 4.0}
    for cycle in ("2015-2016", "2021-2023"):
        for table, columns in {
            "DEMO": design,
            "BMX": {"BMXBMI": [20, 31, 24, 28]},
            "SLQ": {"SLD012": [7, 8, 6, 7]},
            "DR1TOT": {"DR1TKCAL": [1500, 2500, 1900, 2000], **diet},
            "DR2TOT": {"DR2TKCAL": [1600, 2100, 2900, 1800], **diet},
            "GLU": {"LBXGLU": [90, 120, 99, np.nan], "WTSAF2YR": [5, 5, 5, 0]},
            "OGTT": {"LBXGLT": [100, 150, 99, 130], "WTSOG2YR": 6.0},
            "GHB": {"LBXGH": [5.0, 6.1, 5.2, 5.9], **({"WTPH2YR": 7.0} if cycle == "2021-2023" else {})},
        }.items():
            write_table(tmp_path, f"{cycle}/{NHANES_CYCLES[cycle].format(table)}.xpt", **columns)
    return tmp_path


TABLES = ["BMX", "SLQ", "DR1TOT", "DR2TOT", "GLU", "OGTT", "GHB"]
ONE_CYCLE = f'cycles = "2015-2016"\ntables = {TABLES}\n'


@pytest.mark.parametrize(
    ("cycle", "variables", "weight"),
    [
        ("2015-2016", ["SLD012"], 1),
        ("2015-2016", ["SLD012", "LBXGH"], 2),
        ("2015-2016", ["DR1TKCAL", "LBXGH"], 3),
        ("2015-2016", ["DR1TKCAL", "DR2TKCAL"], 4),
        ("2015-2016", ["LBXGLU", "LBXGLT"], 6),
        ("2021-2023", ["LBXGH", "BMXBMI"], 7),
        ("2021-2023", ["LBXGH", "LBXGLU"], 5),
    ],
)
def test_a_component_within_another_gives_the_weight(small, cycle, variables, weight):
    assert load(small, variables, adapter="nhanes", cycles=cycle, tables=TABLES).survey.weights[0] == weight


def test_cycles_that_take_different_weights_are_named(small):
    done = run(small, small, 'cycles = ["2015-2016", "2021-2023"]\ntables = ["GHB"]', a="LBXGH ~ 1")
    notes = done.samples["s"].for_analysis("a").notes
    assert [(note.split()[1], note.split()[-1]) for note in notes] == [
        ("WTMEC2YR", "2015\u20132016"),
        ("WTPH2YR", "2021\u20132023"),
    ]
    assert notes[0].in_words(str) == "the examination weights, pooled over the cycles (for 2015\u20132016)"


def test_subsamples_that_only_overlap_need_a_choice_and_either_key_makes_it(small):
    both = "BMXBMI ~ I(DR1TKCAL + LBXGLU)"
    with pytest.raises(RecipeError, match=r'(?s)analysis a: .*WTSAF2YR \(GLU, 3 people\), WTDRD1.*weight = "WTSAF2YR"'):
        run(small, small, ONE_CYCLE, a=both)
    for choice, weight in (('weight = "WTDRD1"', 3), ('weights = "WTSAF2YR * 2"', 10), ('weights = "WTINT2YR"', 1)):
        assert set(run(small, small, ONE_CYCLE + choice, a=both).fits["a"].weights) == {weight}
    with pytest.raises(DataError, match=r"(?s)no weight WTSAF2YX.*Did you mean 'WTSAF2YR'"):
        run(small, small, ONE_CYCLE + 'weight = "WTSAF2YX"', a=both)


def test_analyses_of_different_subsamples_each_take_their_own_and_say_which(small, cli):
    sample = ONE_CYCLE + 'derive = { high = "LBXGLU > 100", unused = "LBXGLT" }\nfill = { DR2TKCAL = 0 }'
    formulas = {"home": "SLD012 ~ 1", "body": "BMXBMI ~ 1", "blood": "LBXGH ~ 1", "diet": "DR1TKCAL ~ 1"}
    done = run(small, small, sample, small / "out", **formulas, fasting="high ~ 1")
    weights = {name: fit.weights.iloc[0] for name, fit in done.fits.items()}
    assert weights == {"home": 1, "body": 2, "blood": 2, "diet": 3, "fasting": 5}
    sample = done.samples["s"]
    assert sample.for_analysis("body").survey is sample.for_analysis("blood").survey
    assert sample.for_analysis("blood").notes == ("weights WTMEC2YR (GHB used)",)
    stored = json.loads((small / "out/results.json").read_text())
    assert "in fasting: weights WTSAF2YR (the fasting subsample)" in stored["samples"]["s"]["notes"]
    assert stored["analyses"]["diet"]["design"] == {"s": ["weights WTDRD1 (the first day of diet)"]}
    command = ["recipe", "run", small / "recipe.toml", "--mirror", small, "--out", small / "out", "--no-report"]
    assert "weights WTSAF2YR" in " ".join(cli(*command).stdout.split())
    printed = " ".join(cli(*command, "--all").stdout.split())
    assert "s, in body 4 1 weights WTMEC2YR" in printed
    assert "s, in fasting 3 1 weights WTSAF2YR" in printed


def test_a_summary_has_the_weights_of_its_own_analysis(tmp_path, empty_cache):
    rng, people = np.random.default_rng(3), {"SEQN": np.arange(60)}
    design = {"SDMVSTRA": np.arange(60) // 10, "SDMVPSU": np.arange(60) % 2, "WTINT2YR": 1.0, "WTMEC2YR": 2.0}
    for cycle, letter in (("2013-2014", "H"), ("2015-2016", "I")):
        write_table(tmp_path, f"{cycle}/DEMO_{letter}.xpt", **people, **design, RIDAGEYR=rng.integers(20, 70, 60))
        write_table(
            tmp_path,
            f"{cycle}/BMX_{letter}.xpt",
            **people,
            **{name: rng.normal(size=60) for name in ("BMXBMI", "BMXWT")},
        )
    write_table(tmp_path, "2015-2016/GLU_I.xpt", SEQN=np.arange(30), LBXGLU=99.0, WTSAF2YR=4.0)
    (tmp_path / "recipe.toml").write_text("""
        model = { formula = "RIDAGEYR ~ BMXBMI", family = "gaussian" }
        surrogates.BMXBMI = { predictor = "linear", from = ["BMXWT"] }
        samples.small = { adapter = "nhanes", cycles = "2013-2014", tables = ["BMX"] }
        samples.large = { adapter = "nhanes", cycles = "2015-2016", tables = ["BMX", "GLU"] }
        analyses.borrowing = { method = "pooled", internal = "small", external = "large" }
        analyses.fasting = { method = "direct", internal = "large", model.formula = "LBXGLU ~ 1" }
    """)
    assert export_summary(open_recipe(tmp_path / "recipe.toml"), "large", None, Cache(mirror=tmp_path))[0].n == 60


def test_a_condition_on_a_subsample_gives_every_analysis_its_weight(small):
    done = run(small, small, ONE_CYCLE + 'where = "LBXGLU > 50"', a="BMXBMI ~ 1", b="SLD012 ~ 1")
    assert all(set(fit.weights) == {5} for fit in done.fits.values())
    assert done.samples["s"].for_analysis("a").survey is done.samples["s"].survey


def test_the_samples_own_survey_has_weights_that_suit_all_of_its_variables(small):
    assert run(small, small, ONE_CYCLE, a="BMXBMI ~ 1", b="LBXGLU ~ 1").samples["s"].survey.weights[0] == 5


def test_pooling_2021_with_earlier_cycles_draws_cdcs_caution(small):
    codes = [
        [notice.code for notice in load(small, ["RIDAGEYR"], adapter="nhanes", cycles=cycles).notices]
        for cycles in (["2015-2016", "2021-2023"], ["2021-2023"])
    ]
    assert codes == [["pandemic_gap"], []]


@pytest.mark.parametrize(
    ("given", "cycles"),
    [
        ("2007..2018", TEN[4:]),
        ("2007-2008..2017-2018", TEN[4:]),
        (["1999..2002", "2005-2006", "2015-2016..2018"], [*TEN[:2], TEN[3], *TEN[8:]]),
        ("2015..2023", ["2015-2016", "2017-2020", "2021-2023"]),
        ("2017-2018", ["2017-2018"]),
    ],
)
def test_cycles_may_be_ranges(given, cycles):
    assert loader([], adapter="nhanes", cycles=given).adapter.waves() == cycles


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("2008..2018", "cannot start in 2008"),
        ("2007-2018", '"2007..2018"'),
        ("2004-2005", "Did you mean '2003-2004' or '2005-2006'"),
        ([2007], "Did you mean '2007-2008'"),
        (["2007..2018", "2017-2020"], "includes the people"),
    ],
)
def test_a_wrong_range_says_why(given, message):
    with pytest.raises(RecipeError, match=message):
        loader([], adapter="nhanes", cycles=given)


@pytest.fixture
def cdc(real_data, tmp_path):
    def read(cycle, table, *columns):
        (path,) = (real_data / "mirror/nhanes" / cycle).glob(f"{table}.xpt*")
        plain = tmp_path / "table.xpt"
        plain.write_bytes(gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes())
        return pyreadstat.read_xport(plain, encoding="cp1252", usecols=["SEQN", *columns])[0].drop_duplicates()

    return read


GLUCOSE = ["LAB10AM", "L10AM_B", "L10AM_C", *(f"GLU_{letter}" for letter in "DEFGHIJ")]
# The outcome and the sample's keys; then for each cycle its file, its weight and that weight's share, by hand.
BY_HAND = {
    "four-year weight only": (
        "BAAEXSTS",
        "",
        {TEN[0]: ("BAX", "WTSBA4YR", 1), TEN[1]: ("BAX_B", "WTSBA4YR", 1)},
    ),
    "balance after 2000": ("BAAEXSTS", "", {TEN[1]: ("BAX_B", "WTMEC2YR", 1)}),
    "renamed tables": (
        "LBXGLU",
        'tables = ["GLU", "LAB10AM", "L10AM"]',
        {
            cycle: (file, "WTSAF4YR", 0.2) if cycle < "2003" else (file, "WTSAF2YR", 0.1)
            for cycle, file in zip(TEN, GLUCOSE, strict=True)
        },
    ),
    "one file for three cycles": (
        "SSBNP",
        'tables = ["SSBNP_A"]',
        {
            TEN[0]: ("SSBNP_A", "WTSSCB4Y", 2 / 3),
            TEN[1]: ("SSBNP_A", "WTSSCB4Y", 2 / 3),
            TEN[2]: ("SSBNP_A", "WTSSCB2Y", 1 / 3),
        },
    ),
    "diet": ("DR1TKCAL", "", {TEN[8]: ("DR1TOT_I", "WTDRD1", 0.5), TEN[9]: ("DR1TOT_J", "WTDRD1", 0.5)}),
    "diet to 2002": ("DRXTKCAL", "", {TEN[0]: ("DRXTOT", "WTDR4YR", 1), TEN[1]: ("DRXTOT_B", "WTDR4YR", 1)}),
    "diet to 2020": (
        "DR1TKCAL",
        'weight = "WTDRD1"',
        {TEN[8]: ("DR1TOT_I", "WTDRD1", 2 / 5.2), "2017-2020": ("P_DR1TOT", "WTDRD1PP", 3.2 / 5.2)},
    ),
    "fasting within phlebotomy": ("LBXGLU", 'where = "LBXGH > 0"', {"2021-2023": ("GLU_L", "WTSAF2YR", 1)}),
    "fasting to 2023": (
        "LBXGLU",
        'weight = "WTSAF2YR"',
        {"2017-2020": ("P_GLU", "WTSAFPRP", 3.2 / 5.2), "2021-2023": ("GLU_L", "WTSAF2YR", 2 / 5.2)},
    ),
    "weights as an expression": (
        "LBXGLU",
        'weights = "w"\nderive.a1c = "LBXGH"\nvariables.w.sources = ['
        '{ waves = ["2017-2020"], table = "GLU", expression = "coalesce(WTSAFPRP, 0) * 3.2 / 5.2" },'
        '{ waves = ["2021-2023"], table = "GLU", expression = "coalesce(WTSAF2YR, 0) * 2 / 5.2" }]',
        {"2017-2020": ("P_GLU", "WTSAFPRP", 3.2 / 5.2), "2021-2023": ("GLU_L", "WTSAF2YR", 2 / 5.2)},
    ),
    "phlebotomy": (
        "LBXGH",
        "",
        {"2017-2020": ("P_GHB", "WTMECPRP", 3.2 / 5.2), "2021-2023": ("GHB_L", "WTPH2YR", 2 / 5.2)},
    ),
    "a row for each medicine": (
        "RXDCOUNT",
        "",
        {TEN[8]: ("RXQ_RX_I", "WTINT2YR", 0.5), TEN[9]: ("RXQ_RX_J", "WTINT2YR", 0.5)},
    ),
}


@pytest.mark.parametrize("case", BY_HAND)
def test_real_cycles_agree_with_r_on_files_merged_and_weighted_by_hand(real_data, tmp_path, cdc, case):
    outcome, keys, cycles = BY_HAND[case]
    parts = []
    for cycle, (file, weight, share) in cycles.items():
        demo = cdc(cycle, NHANES_CYCLES[cycle].format("DEMO"), "SDMVSTRA", "SDMVPSU", "RIDAGEYR", weight)
        rows = demo.merge(cdc(TEN[0] if file == "SSBNP_A" else cycle, file, outcome, weight), on="SEQN", how="left")
        if "where" in keys:
            rows[outcome] = rows[outcome].where(rows.SEQN.isin(cdc(cycle, "GHB_L", "LBXGH").dropna().SEQN))
        columns = {"y": rows[outcome], "age": rows.RIDAGEYR, "psu": rows.SDMVPSU, "stratum": rows.SDMVSTRA}
        parts.append(pd.DataFrame(columns | {"w": rows[weight].fillna(0) * share}))
    frame = pd.concat(parts)
    theirs = run_in_r(frame, "", fit="both(svyglm(y ~ age, subset(design(), w > 0 & !is.na(y))))")["fit"]
    done = run(tmp_path, real_data / "mirror", f"cycles = {list(cycles)}\n{keys}", a=f"{outcome} ~ RIDAGEYR")
    agree(done.fits["a"], theirs, 1e-8)
    np.testing.assert_allclose(done.samples["s"].survey.weights, frame.w)


def test_cystatin_takes_its_four_year_weight_and_one_cycle_of_it_draws_a_warning(real_data, tmp_path):
    def share(cycles):
        sample = f'cycles = "{cycles}"\nwhere = "RIDAGEYR >= 20"'
        return run(tmp_path, real_data / "mirror", sample, a="I(SSCYPC > 1.0) ~ 1")

    both = share("1999..2002")
    assert (round(both.fits["a"].params.iloc[0], 3), round(both.fits["a"].bse.iloc[0], 3)) == (0.205, 0.013)
    assert not both.warnings
    assert [notice.code for notice in share("2001-2002").warnings] == ["partial_weight"]


def test_an_analysis_of_glucose_does_not_change_one_of_bmi(real_data, tmp_path):
    sample, main = 'cycles = ["2015-2016"]\ntables = ["BMX", "GLU"]\nwhere = "RIDAGEYR >= 20"', "BMXBMI ~ RIDAGEYR"
    one = run(tmp_path, real_data / "mirror", sample, main=main).fits
    two = run(tmp_path, real_data / "mirror", sample, main=main, glucose=f"{main} + LBXGLU").fits
    assert (one["main"].nobs, two["main"].nobs, two["glucose"].nobs) == (5406, 5406, 2252)
    assert one["main"].tidy().equals(two["main"].tidy())
