import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from synthetic import people, survey

from workbench import Survey, regress
from workbench.errors import WorkbenchError, WorkbenchWarning
from workbench.screening.refusals import refusal_codes
from workbench.screening.screen import screen_inputs

N = 2000
CLEAN = {
    "yes or no": lambda rng: rng.choice([1, 2], N),
    "yes, no or borderline": lambda rng: rng.choice([1, 2, 3], N, p=[0.1, 0.88, 0.02]),
    "rare event": lambda rng: rng.random(N) < 0.02,
    "five answers": lambda rng: rng.integers(1, 6, N),
    "seven answers": lambda rng: rng.integers(1, 8, N),
    "days a month": lambda rng: rng.integers(0, 31, N),
    "age to 85": lambda rng: np.minimum(rng.uniform(18, 92, N), 85).round(),
    "age to 99": lambda rng: rng.integers(18, 100, N),
    "age with a thin tail": lambda rng: np.r_[rng.normal(55, 12, N).clip(18, 90).round(), 97, 98, 99],
    "age top-coded at 99": lambda rng: np.minimum(rng.normal(80, 12, N), 99).round(),
    "percentage": lambda rng: np.r_[(80 * rng.beta(2, 2, N)).round(), 96, 99],
    "oxygen saturation": lambda rng: rng.choice([92, 95, 96, 97, 98, 99], N),
    "heaped percentage": lambda rng: rng.choice([0, 10, 25, 50, 75, 90, 99, 100], N),
    "coverage of an area": lambda rng: rng.choice([41, 55, 62, 78, 96, 99], N),
    "cigarettes top-coded at 95": lambda rng: np.r_[rng.choice([1, 2, 5, 10, 20, 40, 60], N), 95, 95],
    "count": lambda rng: rng.poisson(1.5, N),
    "overdispersed count": lambda rng: rng.negative_binomial(0.5, 0.5, N),
    "minutes": lambda rng: 30 * rng.integers(0, 40, N),
    "bmi": lambda rng: rng.lognormal(3.3, 0.2, N).round(1),
    "enzyme": lambda rng: np.r_[rng.lognormal(3.3, 1, N).clip(0, 600).round(), 850],
    "follow-up": lambda rng: np.minimum(rng.exponential(20, N), 15),
    "z-score": lambda rng: rng.normal(size=N).round(2),
    "change": lambda rng: rng.normal(6, 3, N).round(),
    "centred scale": lambda rng: rng.integers(-2, 3, N),
    "effect coding": lambda rng: rng.choice([-1, 1], N),
    "weight in pounds": lambda rng: rng.normal(170, 40, N).round(),
    "income": lambda rng: rng.lognormal(10, 1, N).round(-2),
}


def flags(frame, variables=None, **options):
    sample = frame if isinstance(frame, Survey) else Survey(frame, **options)
    notices = screen_inputs({"s": sample}, {"s": variables or list(sample.frame)})
    return {notice.code: notice.message for notice in notices}


def sitting(n=600):
    frame = people(0, n).assign(minutes=30.0 * np.random.default_rng(0).integers(1, 30, n))
    frame.loc[:1, "minutes"], frame.loc[2:6, "minutes"] = 7777, 9999
    return frame


@pytest.mark.parametrize("kind", CLEAN)
def test_real_values_are_not_taken_for_codes(kind):
    for seed in range(10):
        assert flags(pd.DataFrame({"x": CLEAN[kind](np.random.default_rng(seed))})) == {}


@pytest.mark.parametrize("each", [1, 40])
@pytest.mark.parametrize(
    ("kind", "codes"),
    [
        ("yes or no", [7, 9]),
        ("yes, no or borderline", [7, 9]),
        ("rare event", [9]),
        ("five answers", [7, 8, 9]),
        ("five answers", [-1]),
        ("seven answers", [9]),
        ("days a month", [77, 88, 99]),
        ("days a month", [-9, -8, -7, -1]),
        ("age to 85", [97, 98, 99]),
        ("age to 99", [999]),
        ("count", [77, 99]),
        ("minutes", [7777, 9999]),
        ("bmi", [99.9]),
        ("bmi", [99.99]),
        ("bmi", [-1, 999.9]),
        ("weight in pounds", [996, 997, 998, 999]),
        ("follow-up", [999]),
        ("z-score", [-99]),
        ("z-score", [9.99]),
        ("income", [-9, 9999998, 9999999]),
    ],
)
def test_planted_codes_are_found(kind, codes, each):
    assert refusal_codes(np.r_[CLEAN[kind](np.random.default_rng(1)), np.repeat(codes, each), np.nan]) == codes


def test_a_common_code_is_found_among_the_real_values():
    assert refusal_codes(np.r_[CLEAN["minutes"](np.random.default_rng(1)), [999] * 20]) == [999]


@pytest.mark.parametrize("counts", [[165, 91, 44, 11, 8, 0, 0, 0, 1], [207, 116, 46, 21, 4, 5, 0, 0, 1]])
def test_a_counts_straggler_is_no_code(counts):
    assert refusal_codes(np.repeat(range(9), counts)) == []
    assert refusal_codes(np.repeat(range(9), [*counts[:-1], 25])) == [8]


def test_an_outlier_does_not_hide_a_code():
    bmi = CLEAN["bmi"](np.random.default_rng(1))
    assert refusal_codes(np.r_[bmi, 999, 999, 2750]) == [999]
    assert refusal_codes(np.r_[bmi, [99.9] * 12, 130.2]) == [99.9]


def test_codes_are_found_among_numbers_kept_as_text():
    assert '"9.0" (1 person)' in flags(pd.DataFrame({"x": ["1.0", "2.0", "3.0"] * 50 + ["9.0"]}))["refusal_code"]


def test_a_variable_named_as_a_percentage_may_be_99():
    values = np.r_[CLEAN["days a month"](np.random.default_rng(1)), 99]
    assert "refusal_code" in flags(pd.DataFrame({"days": values}))
    assert flags(pd.DataFrame({"pct_poor": values})) == {}


def test_the_warning_gives_the_codes_their_counts_and_the_remedy():
    message = flags(sitting(), ["gaussian", "minutes"])["refusal_code"]
    assert "minutes has 7777 (2 people), 9999 (5 people)" in message
    assert "missing_codes = { minutes = [7777, 9999] }" in message


@pytest.mark.parametrize("dtype", ["float32", "Float64", "Int64", "int16", object, "category"])
def test_codes_are_found_whatever_the_columns_type(dtype):
    assert "(5 people)" in flags(sitting().astype({"minutes": dtype}), ["minutes"])["refusal_code"]


def test_a_decimal_code_is_found_in_single_precision():
    bmi = np.r_[CLEAN["bmi"](np.random.default_rng(1)), 99.9].astype("float32")
    assert "bmi has 99.9 (1 person)" in flags(pd.DataFrame({"bmi": bmi}))["refusal_code"]


def test_only_the_people_analysed_are_counted():
    frame = sitting()
    assert flags(survey(frame).where("minutes < 7777"), ["minutes"]) == {}
    assert flags(frame.assign(x=frame.x.mask(frame.minutes > 7000)), ["x", "minutes"]) == {}
    copies = pd.concat([frame.assign(copy=copy) for copy in range(3)], ignore_index=True)
    assert flags(copies, ["minutes"], imputation="copy") == flags(frame, ["minutes"])


def test_a_code_that_passes_a_condition_is_found():
    assert "9999 (5 people)" in flags(survey(sitting()).where("minutes > 300"), ["x"])["refusal_code"]


def test_a_code_that_a_derived_variable_absorbs_is_found():
    sample = survey(sitting()).assign(long="minutes > 300", short="1 - long")
    assert "minutes = [7777, 9999]" in flags(sample, ["short"])["refusal_code"]


def test_a_code_is_traced_through_a_change_of_units():
    sample = survey(sitting()).assign(hours="minutes / 60", mended="if_else(minutes > 2000, missing(), minutes / 60)")
    assert "minutes = [7777, 9999]" in flags(sample, ["hours"])["refusal_code"]
    assert (
        "minutes = [7777, 9999]"
        in flags(sample.assign(logged=np.log(sample.frame.minutes)), ["logged"])["refusal_code"]
    )
    assert flags(sample, ["mended"]) == {}


@pytest.mark.parametrize(
    ("level", "flagged"),
    [
        *((level, True) for level in ["Refused", "Don't know", "DON\u2019T KNOW/Not sure", "9. Refused", "99"]),
        *((level, False) for level in ["Refused the vaccine", "Missing teeth", "None", "Unknown primary"]),
    ],
)
def test_levels_that_mean_no_answer_are_found(level, flagged):
    assert ("refusal_code" in flags(pd.DataFrame({"answer": ["yes", "no", level] * 20}))) == flagged


@pytest.mark.parametrize("other", ["SOUTH", "South ", "South\u00a0"])
def test_levels_that_differ_in_case_or_spacing_are_found(other):
    frame = people(0, 300).assign(region=["North", "South", other] * 100)
    message = flags(frame, ["region"])["similar_levels"]
    assert all(f"{level!r} (100 people)" in message for level in ("South", other))
    assert "similar_levels" in flags(Survey(frame).where("region != 'South'"), ["x"])
    assert "similar_levels" in flags(frame, ["x"], strata="region")


def test_genotypes_differ_in_case_on_purpose():
    assert flags(pd.DataFrame({"genotype": ["AA", "Aa", "aa"] * 20})) == {}


def test_a_fit_carries_the_warning_and_an_error_names_the_code():
    frame = sitting()
    with pytest.warns(WorkbenchWarning, match="refusal_code"):
        assert [each.code for each in regress("gaussian ~ minutes", survey(frame)).warnings] == ["refusal_code"]
    with pytest.raises(WorkbenchError, match=r"binomial has 9 \(3 people\)"):
        regress("binomial ~ x", survey(frame.assign(binomial=frame.binomial.mask(frame.index < 3, 9))), "binomial")


def with_total(frame, **cells):
    return pd.concat([frame, pd.DataFrame([frame.sum().to_dict() | cells])], ignore_index=True)


def test_a_row_with_half_the_weight_is_found():
    frame = with_total(people(0, 200)[["w", "x", "span"]])
    assert "row 201 holds 50% of the weight" in flags(frame, ["x", "span"], weights="w")["dominant_weight"]
    assert flags(frame.iloc[:-1], ["x", "span"], weights="w") == {}
    assert flags(frame.assign(x=frame.x.mask(frame.index == 200)), ["x", "span"], weights="w") == {}


def test_a_row_of_totals_is_found_without_weights():
    frame = people(0, 200)[["span", "binomial"]]
    assert "row 201 holds the sum of the other rows' span, binomial" in flags(with_total(frame))["total_row"]
    assert "total_row" in flags(with_total(frame).sample(frac=1, random_state=0))
    halves = pd.concat([with_total(frame[:100]), with_total(frame[100:])])
    assert "row 203" in flags(with_total(halves, **frame.sum()))["total_row"]
    averaged = with_total(frame.assign(name="a person"), name="Average", **frame.mean())
    assert "'Average'" in flags(averaged, ["span"])["total_row"]


def test_rows_repeated_by_a_merge_are_found():
    frame = people(0, 500)
    merged = pd.concat([frame, frame.iloc[:120]], ignore_index=True)
    assert "120 of the 620 rows" in flags(survey(merged), ["binomial", "group"])["duplicate_rows"]
    assert flags(survey(merged.assign(visit=range(620))), ["binomial", "group"]) == {}


@pytest.mark.parametrize("n", [60, 400, 5000])
@pytest.mark.parametrize("sizes", [(2, 2), (2, 5, 60), (2, 2, 4, 60, 200), (2,) * 12])
def test_people_who_match_by_chance_are_not_copies(n, sizes):
    rng = np.random.default_rng(n)
    frame = pd.DataFrame({f"v{index}": rng.binomial(size - 1, 0.3, n) for index, size in enumerate(sizes)})
    weighted = frame.assign(w=1 + frame @ rng.random(len(sizes)))
    assert "duplicate_rows" not in flags(frame) | flags(weighted, list(frame), weights="w")


def test_a_second_column_of_the_weights_does_not_make_chance_matches_copies():
    frame = people(0, 3000)[["stratum", "psu", "binomial"]].assign(raw=np.random.default_rng(0).integers(1, 2000, 3000))
    assert flags(survey(frame.assign(w=frame.raw / 2)), ["binomial"]) == {}


def measured(seed, n):
    frame = people(seed, n)
    female = np.random.default_rng(seed + 100).random(n) < 0.5
    return frame.assign(kg=(80 + 12 * frame.z - 10 * female).round(), sex=np.where(female, "female", "male"))


def between(ours, theirs):
    variables = ["binomial", "poisson", "kg", "sex", "group", "age"]
    surveys = {"small": survey(ours), "large": survey(theirs)}
    return [notice.code for notice in screen_inputs(surveys, dict.fromkeys(surveys, variables))]


@pytest.mark.parametrize(
    ("fault", "codes"),
    [
        ({"kg": lambda f: f.kg * 2.2046}, ["unit_mismatch"]),
        ({"binomial": lambda f: 2 - f.binomial}, ["level_mismatch"]),
        ({"binomial": lambda f: 1 - f.binomial}, ["swapped_labels"]),
        ({"group": lambda f: f.group.map({"a": "c", "b": "b", "c": "a"})}, ["swapped_labels"]),
        ({"sex": lambda f: f.sex.map({"male": "female", "female": "male"})}, ["swapped_labels"]),
        ({"kg": lambda f: f.kg.mask(f.index < 600, 999)}, ["refusal_code"]),
        # A fit reports these itself.
        ({"kg": lambda f: f.kg + 8, "w": lambda f: f.w * 10}, []),
        ({"sex": lambda f: 1.0 * (f.sex == "male")}, []),
    ],
)
def test_a_slip_between_samples_is_named_once(fault, codes):
    assert between(measured(1, 1500), measured(2, 6000).assign(**fault)) == codes


@pytest.mark.parametrize("n", [80, 1500])
def test_samples_of_one_population_raise_nothing(n):
    for seed in range(15):
        assert between(measured(2 * seed, n), measured(2 * seed + 1, 4 * n)) == []


def test_twice_as_much_of_a_skewed_amount_is_no_change_of_units():
    def with_exercise(seed, mean):
        return measured(seed, 2000).assign(kg=np.random.default_rng(seed).exponential(mean, 2000))

    assert between(with_exercise(1, 1), with_exercise(2, 2)) == []
    assert between(with_exercise(1, 1), with_exercise(2, 60)) == ["unit_mismatch"]


def test_a_lonely_psu_raises_no_error():
    theirs = measured(2, 2000).assign(kg=lambda f: f.kg * 2.2046)
    assert between(measured(1, 500).assign(psu=lambda f: f.psu.mask(f.stratum == 0, 1)), theirs) == ["unit_mismatch"]


CELLS = [
    st.sampled_from([0.0, 1, 2, 7, 9, 99, 999, -1, -9, 1e308, -1e308, 1e-320, np.nan, np.inf, -np.inf]),
    st.floats(),
    st.sampled_from(["a", "A", "", "Total", "9", "1", "-1", "Refused", None]),
    st.sampled_from([True, False, None]),
    st.sampled_from([1, "1", 2.5, None, (1, 2), [3], pd.Timestamp("2020-01-01")]),
    st.just(pd.Timestamp("2020-01-01")),
    st.none(),
]


@given(st.data(), st.sampled_from([1, 20]), st.sets(st.sampled_from("xy")))
def test_odd_data_raise_no_error(data, repeats, categorical):
    surveys = {}
    for name in ("one", "other"):
        cells = st.tuples(*(data.draw(st.sampled_from(CELLS)) for _ in "xy"))
        surveys[name] = Survey(pd.DataFrame(data.draw(st.lists(cells, min_size=1)) * repeats, columns=["x", "y"]))
    notices = screen_inputs(surveys, dict.fromkeys(surveys, ("x", "y")), categorical)
    assert all("one" in notice.message or "other" in notice.message for notice in notices)


@pytest.mark.parametrize("expression", ["minutes / span", "minutes >= 30", "log(minutes) - age"])
def test_a_code_is_traced_through_ratios_and_comparisons(expression):
    assert "minutes = [7777, 9999]" in flags(survey(sitting()).assign(made=expression), ["made"])["refusal_code"]


@pytest.mark.parametrize("count", [1, 15])
@pytest.mark.parametrize("value", [1_000_000, -32768, 2147483647, 32767, 123456])
@pytest.mark.parametrize("kind", ["bmi", "z-score", "yes or no"])
def test_a_gross_value_is_flagged_even_through_a_derived_variable(kind, value, count):
    values = CLEAN[kind](np.random.default_rng(0)).astype(float)
    values[:count] = value
    sample = Survey(pd.DataFrame({"x": values})).assign(high="x > 1")
    for variable in ("x", "high"):
        assert f"x = [{value}]" in flags(sample, [variable])["extreme_value"]


def test_gross_values_at_both_ends_are_all_named():
    values = np.r_[CLEAN["bmi"](np.random.default_rng(0)), -32768, 1e6, 2147483647]
    assert "x = [-32768, 1000000, 2147483647]" in flags(pd.DataFrame({"x": values}))["extreme_value"]


@pytest.mark.parametrize(("weight", "count"), [(999999, 4), (999999, 60), (50000, 5)])
def test_a_few_weights_that_hold_nearly_all_the_weight_are_flagged(weight, count):
    frame = people(0)
    message = flags(survey(frame.assign(w=frame.w.mask(frame.index < count, weight))), ["x"])["dominant_weight"]
    assert f"lies on {count} people" in message


def test_skewed_weights_and_an_oversample_pass():
    frame, rng = people(0, N), np.random.default_rng(0)
    for weights in (rng.lognormal(8, 1.5, N), np.where(frame.index < 200, 3000, 100)):
        assert flags(survey(frame.assign(w=weights)), ["x"]) == {}


@pytest.mark.parametrize(
    ("levels", "is_code"),
    [
        *((["never", "former", code], True) for code in ("-9", "-1", "-99", "9", "-9.0")),
        (["0", "1-5", "-9"], True),
        (["8", "10+", "9"], False),
        (["0", "1+", "-1"], False),
    ],
)
def test_a_code_among_words_is_flagged(levels, is_code):
    message = flags(pd.DataFrame({"x": levels * 50})).get("refusal_code", "")
    assert (f'x = ["{levels[-1]}"]' in message) == is_code
