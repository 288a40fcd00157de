"""A table's figures describe the people, and the cycles or years, that their headings name."""

import warnings

import numpy as np
import pandas as pd
import pytest
from loading import load
from synthetic import people, survey

from workbench import describe, regress, run_recipe
from workbench.descriptive import domains
from workbench_adapters.nhanes.adapter import Nhanes
from workbench_adapters.nhanes.cycle import Cycle

CYCLES = ["2013-2014", "2015-2016", "2017-2020"]
YEARS = np.array([2, 2, 3.2])
ADULTS = {"variable": "years", "cuts": [20, 40, 60], "to": "us2000"}
NUMBERS = ["estimate", "std_error", "conf_low", "conf_high"]


def described(sample, *arguments, **options):
    """The table, and its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return describe(sample, *arguments, **options), " ".join(str(each.message) for each in caught)


def nhanes(cycles, **keys):
    derive = {"older": "age >= 60", **keys.pop("derive", {})}
    return load(None, ["cycle", "sex"], adapter="nhanes", cycles=cycles, derive=derive, **keys).survey


def total(sample, variable="older", **options):
    return described(sample, variable, statistic="total", **options)


@pytest.fixture(scope="module")
def pooled():
    return nhanes(CYCLES, derive={"late": "cycle != '2013-2014'"})


@pytest.fixture(scope="module")
def alone():
    """Each cycle's total, from a sample of that cycle."""
    return pd.concat([total(nhanes([cycle]))[0] for cycle in CYCLES], ignore_index=True)


@pytest.mark.parametrize("variance", [None, "jackknife"])
def test_a_total_for_one_pooled_cycle_is_that_cycles_own(pooled, alone, variance):
    table, found = total(pooled, by="cycle", overall=True, variance=variance)
    np.testing.assert_allclose(table[NUMBERS][1:], alone[NUMBERS])
    assert table.estimate[0] == pytest.approx(np.average(alone.estimate, weights=YEARS))
    assert "total_over_periods" not in found


@pytest.mark.parametrize(
    "narrowed",
    [
        lambda sample: sample.where("cycle != '2013-2014'"),
        lambda sample: sample.where("age >= 30").where("late == 1"),
        lambda sample: sample.where(sample.frame.cycle != "2013-2014"),
        lambda sample: sample.assign(older=sample.frame.older.where(sample.frame.late == 1)),
        lambda sample: sample.assign(asked=sample.frame.age.where(sample.frame.late == 1)).where("asked >= 30"),
        lambda sample: sample.assign(asked=sample.frame.age.where(sample.frame.late == 1)).complete_cases(["asked"]),
        lambda sample: nhanes(CYCLES, where="age >= 30 and cycle in ['2015-2016', '2017-2020']"),
    ],
)
def test_a_total_for_some_cycles_is_their_average(pooled, alone, narrowed):
    table, found = total(narrowed(pooled))
    assert table.estimate[0] == pytest.approx(np.average(alone.estimate[1:], weights=YEARS[1:]))
    assert "2015-2016, 2017-2020" in " ".join(table.attrs["notes"]) and "total_over_periods" not in found


def test_groups_of_cycles_may_be_crossed_with_others(pooled, alone):
    table = total(pooled, by=["sex", "late"])[0].groupby("late").estimate.sum()
    np.testing.assert_allclose(table, [alone.estimate[0], np.average(alone.estimate[1:], weights=YEARS[1:])])


def test_a_rare_group_counts_as_nobody_in_the_cycles_that_missed_it(pooled):
    frame = pooled.frame
    rare = (frame.groupby(["cycle", "design_stratum", "design_psu"]).cumcount() < 2) & (frame.cycle == CYCLES[0])
    rare = (rare & (frame.design_stratum == frame.design_stratum[0])).to_numpy()
    sample = pooled.assign(rare=1 * rare, one=1)
    for table, found in total(sample.where("rare == 1"), "one"), total(sample, "one", by="rare"):
        assert table.estimate.iloc[-1] == pytest.approx(pooled.weights[rare].sum())
        assert "total_over_periods" not in found


def test_a_condition_that_hides_its_cycle_draws_a_warning(pooled):
    _, found = total(pooled.assign(eligible="late == 1 and age >= 30").where("eligible == 1"))
    assert "total_over_periods: The table has nobody in 2013-2014" in found


def test_the_warning_names_the_group_the_variables_and_the_level(pooled):
    sample = pooled.assign(eligible="late == 1 and age >= 30", one=1)
    found = total(sample, ["one", "age"], by="eligible")[1]
    assert "nobody where eligible is 1 in 2013-2014 to count in the total of one, age." in found
    assert "nobody in 2013-2014 to count in the total of eligible = 1." in total(sample, "eligible")[1]


@pytest.mark.parametrize("by", [[], ["sex"]])
@pytest.mark.parametrize("variable", ["cycle", "late"])
def test_cycles_have_the_same_totals_in_the_rows_as_under_by(pooled, variable, by):
    in_rows, found = total(pooled, variable, by=by)
    grouped = total(pooled.assign(one=1), "one", by=[*by, variable])[0]
    grouped = grouped[grouped.late == 1] if variable == "late" else grouped
    np.testing.assert_allclose(in_rows[[*NUMBERS, "df"]], grouped[[*NUMBERS, "df"]])
    assert "total_over_periods" not in found


def test_a_cycle_in_the_rows_has_nobody_in_a_group_of_other_cycles(pooled):
    sizes = total(pooled, "cycle")[0].estimate
    np.testing.assert_allclose(total(pooled, "cycle", by="late")[0].estimate, [sizes[0], 0, 0, 0, sizes[1], sizes[2]])
    assert total(pooled.where("late == 0"), "late")[0].estimate[0] == 0


def test_the_number_of_a_cycle_is_no_refusal_code(pooled):
    number = pooled.frame.cycle.map(dict(zip(CYCLES, [8, 9, 66], strict=True))).astype(int)
    assert "refusal_code" not in total(pooled.assign(release=number), by="release")[1]
    answer = number.mask((number == 8) & (pooled.frame.age > 40), 7)
    assert "answer has 66" in total(pooled.assign(answer=answer), by="answer")[1]


@pytest.mark.parametrize("condition", ["age >= 0", "asked >= 0"])
def test_a_model_or_a_table_says_that_it_describes_only_the_cycles_that_have_its_variable(pooled, condition):
    sample = pooled.assign(asked="if_else(cycle == '2015-2016', older, missing())").where(condition)
    words = "nobody eligible in 2013-2014, 2017-2020 has a value for asked, so the results that use it describe only"
    (warning,) = (each for each in regress("asked ~ sex", sample).warnings if "asked" in each.message)
    assert f"{words} 2015-2016." in warning.message
    found = described(sample, "asked")[1]
    assert found.count(words) == 1 and "'fill'" not in found
    assert "asked" not in str(regress("asked ~ sex", sample.where("cycle == '2015-2016'")).warnings)


def test_unknown_values_are_counted_within_the_cycles_that_have_the_variable(pooled):
    sample = pooled.assign(asked="if_else(late == 1 and age >= 30, older, missing())")
    late = pooled.frame[pooled.domain & (pooled.frame.late == 1)]
    fit, young = regress("asked ~ sex", sample), (late.age < 30).sum()
    assert f"loses {pooled.n - len(late) + young:,} of {pooled.n:,} people" in str(fit.warnings)
    assert f"{young:,} of them to those of asked ({young:,}), in the cycles or years that are left" in str(fit.warnings)


def test_totals_by_cycle_under_the_samples_own_weights_draw_a_warning():
    sample = nhanes(CYCLES[:2], weights="WTINT2YR / 2")
    assert "total_over_periods" in total(sample, by="cycle")[1]
    assert "total_over_periods" not in total(sample, by="sex")[1]
    undivided = nhanes(CYCLES[:2], weights="WTINT2YR")
    assert "a multiple of the population's" in total(undivided)[1]
    assert "total_over_periods" not in total(undivided, by="cycle")[1]


def test_a_total_for_one_of_the_cycles_with_a_four_year_weight_takes_its_two_year_weight(monkeypatch):
    cycles = ["1999-2000", "2001-2002", "2003-2004"]
    read = Cycle.read

    def with_other_four_year_weights(self, *arguments):
        rows = read(self, *arguments)
        return rows.assign(WTINT4YR=rows.WTINT4YR * (1 + rows.SEQN % 2)) if "WTINT4YR" in rows else rows

    monkeypatch.setattr(Cycle, "read", with_other_four_year_weights)
    monkeypatch.setattr(Nhanes, "keep_parsed", False)
    sample = nhanes(cycles)
    table = total(sample, by="cycle", overall=True)[0]
    np.testing.assert_allclose(table[NUMBERS][1:], pd.concat([total(nhanes([each]))[0][NUMBERS] for each in cycles]))
    assert table.estimate[0] == pytest.approx(sample.weights @ sample.frame.older)
    assert table.estimate[0] > 1.2 * table.estimate[1:].mean()


def test_a_total_for_one_pooled_year_of_nhis_is_that_years_own():
    def by_year(years):
        sample = load(None, ["year"], adapter="nhis", years=years, derive={"older": "age >= 60"}).survey
        return total(sample, by="year")[0][NUMBERS].iloc[-1]

    np.testing.assert_allclose(by_year([2016, 2017, 2018]), by_year([2018]))


def test_imputed_copies_have_their_cycles_totals():
    def by_cycle(cycles):
        keys = {"adapter": "nhanes", "cycles": cycles, "copies": True, "derive": {"heavy": "total_fat > 30000"}}
        return total(load(None, ["cycle"], **keys).survey, "heavy", by="cycle")[0][NUMBERS].iloc[-1]

    np.testing.assert_allclose(by_cycle(["2003-2004", "2005-2006"]), by_cycle(["2005-2006"]))


def test_a_mean_says_which_cycles_have_its_variable(pooled):
    sample = pooled.assign(asked=pooled.frame.age.where(pooled.frame.late == 1))
    notes = described(sample, ["age", "asked"])[0].attrs["notes"]
    assert [note for note in notes if "known only" in note] == ["asked is known only in 2015-2016, 2017-2020."]


def test_totals_say_when_they_are_not_the_whole_populations():
    frame = people(1)
    assert "total_of_scaled_weights" in total(survey(frame.assign(w=frame.w / frame.w.mean())), "binomial")[1]
    table, found = total(survey(frame.assign(binomial=frame.binomial.where(frame.index > 20))), "binomial")
    assert "not scaled up for the people with no value for binomial" in table.attrs["notes"][-1] and not found


@pytest.mark.parametrize(
    ("values", "is_doubted"),
    [([1, 2, 3, 4, 6, 7], True), ([1, 2, 3], True), ([0, 1, 2, 3], False), (range(1, 30), False), ([1, 2, 2.5], False)],
)
def test_a_mean_of_numbered_answers_is_doubted(values, is_doubted):
    sample = survey(people(1).assign(answer=np.resize(values, 600)))
    assert ("mean_of_codes" in described(sample, "answer")[1]) == is_doubted


@pytest.mark.parametrize(
    ("unit", "derive", "is_doubted"),
    [("", {}, True), ("people", {}, False), ("people", {"size": "min(size, 2)"}, True)],
)
def test_a_variable_whose_map_gives_a_unit_is_no_list_of_codes(tmp_path, empty_cache, unit, derive, is_doubted):
    pd.DataFrame({"answer": np.resize([1, 2, 3], 60)}).to_csv(tmp_path / "d.csv", index=False)
    keys = {"variables": {"size": {"unit": unit, "sources": [{"column": "answer"}]}}, "derive": derive}
    sample = load(tmp_path, ["size"], adapter="file", path=str(tmp_path / "d.csv"), **keys).survey
    assert ('say so with statistic = { size = "mean" }' in described(sample, "size")[1]) == is_doubted
    assert not described(sample, "size", statistic={"size": "mean"})[1]


def test_a_cycle_that_lacks_the_variable_is_not_taken_for_a_small_group(pooled):
    sample = pooled.assign(asked=pooled.frame.age.where(pooled.frame.late == 1))
    found = described(sample, "asked", "cycle")[1]
    assert "no estimate of asked where cycle is 2013-2014. It is unknown for all the people" in found
    assert "Merge" not in found
    few = sample.assign(few=(sample.frame.late == 0) & (sample.frame.groupby("cycle").cumcount() < 5))
    assert "Nobody there has a known value. Merge small groups" in described(few, "asked", "few")[1]


@pytest.mark.parametrize("standard", [ADULTS, ADULTS | {"to": [2, 2, 1]}])
def test_a_standardized_figure_warns_of_ages_that_its_variable_or_group_lacks(standard):
    frame = people(1).assign(years=np.resize(range(20, 81), 600))
    sample = survey(frame.assign(asked=frame.x.where(frame.years < 70), over_30=frame.years >= 30))
    assert "Where asked is known, years runs from 20 to 69" in described(sample, "asked", standardize=standard)[1]
    assert "years runs from 30 to 80" in described(sample, "x", "over_30", standardize=standard)[1]
    sample = sample.assign(asked=frame.x.where(frame.z > 0))
    assert "standard_ages_differ" not in described(sample, "asked", "group", standardize=standard)[1]


@pytest.mark.parametrize("design", [{}, {"psu": None}, {"lonely_psu": "adjust"}, {"fpc": "population"}])
def test_a_test_is_the_same_when_the_psus_are_taken_a_few_at_a_time(monkeypatch, design):
    frame = people(2)
    if "lonely_psu" in design:
        frame.loc[frame.stratum == 7, "psu"] = 1
    sample = survey(frame, **design).where("stratum > 0 and x > -1")
    whole = describe(sample, ["x", "group"], "binomial", test=True)
    monkeypatch.setattr(domains, "MOST_PSU_TOTALS", 20)
    pd.testing.assert_frame_equal(describe(sample, ["x", "group"], "binomial", test=True), whole)


def test_a_table_too_large_to_read_is_written_whole_and_only_named_in_the_report(tmp_path, monkeypatch):
    monkeypatch.setattr("workbench.report.descriptives.MOST_CELLS", 100)
    people(1).assign(area=lambda frame: frame.index % 60).to_csv(tmp_path / "people.csv", index=False)
    (tmp_path / "recipe.toml").write_text(
        'samples.s = { adapter = "file", path = "people.csv", weights = "w" }\n'
        'tables.wide = { sample = "s", variables = ["x"], by = ["area"] }\n'
    )
    run_recipe(tmp_path / "recipe.toml", out=tmp_path / "out")
    assert len(pd.read_csv(tmp_path / "out/tables/wide.csv")) == 60
    report = (tmp_path / "out/results.md").read_text()
    assert "60 columns are too many to show" in report and "tables/wide.csv" in report and "area: 59" not in report
