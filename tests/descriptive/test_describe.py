"""Descriptive tables: identities, NCHS's rules, small groups, and mistakes."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from synthetic import people, survey

from workbench import Survey, Variance, VarianceEngine, WorkbenchError, describe, regress, table_one
from workbench.descriptive import domains
from workbench.descriptive.quantiles import weighted_quantiles
from workbench.descriptive.shares import korn_graubard, presentation_standards
from workbench.descriptive.standards import US_2000, Standard

NUMBERS = ["estimate", "std_error", "df", "conf_low", "conf_high"]
ADULTS = {"variable": "years", "cuts": [20, 40, 60], "to": "us2000"}


@pytest.fixture
def frame():
    frame = people(5)
    return frame.assign(years=(50 + 15 * frame.age).clip(20, 85).round())


def warned(sample, *arguments, **options):
    """The table, and its warnings' messages under their codes."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = describe(sample, *arguments, **options)
    found = {}
    for each in caught:
        code, _, message = str(each.message).partition(": ")
        found.setdefault(code, []).append(message)
    return table, found


def test_a_clean_table_has_its_columns_in_order_and_no_warning(frame):
    options = {"overall": True, "test": True, "standardize": ADULTS, "levels": {"group": ["c", "a", "b"]}}
    table, found = warned(survey(frame), ["x", "group", "binomial"], "event", **options)
    assert not found
    assert list(table)[:10] == ["variable", "level", "event", "n", *NUMBERS, "reliable"]
    assert list(table.level[table.event == 1]) == ["", "c", "a", "b", "1"]
    assert list(table.n[:3]) == [600, (frame.event == 0).sum(), (frame.event == 1).sum()]
    assert table.n_level.iloc[-3] == frame.binomial.sum()
    assert table.reliable.isna().equals(table.variable == "x")


@pytest.mark.parametrize("variance", [None, "jackknife", {"name": "bootstrap", "replicates": 40}])
@pytest.mark.parametrize("rule", ["adjust", "average", "certainty"])
def test_a_groups_mean_is_the_intercept_of_its_own_regression(frame, variance, rule):
    frame.loc[frame.stratum == 7, "psu"] = 1
    frame.loc[(frame.group == "c") & (frame.stratum < 3), "group"] = "a"
    sample = survey(frame, lonely_psu=rule)
    table = describe(sample, "x", "group", variance=variance).set_index("group")
    for group in "abc":
        fit = regress("x ~ 1", sample.where(f"group == '{group}'"), variance=variance).tidy()
        np.testing.assert_allclose(table.loc[[group], NUMBERS], fit[NUMBERS], rtol=1e-9)


def test_imputed_copies_are_combined_as_in_a_regression(frame):
    rng = np.random.default_rng(1)
    copies = [frame.assign(copy=copy, x=frame.x + rng.normal(0, 0.7, 600)) for copy in range(4)]
    sample = survey(pd.concat(copies), imputation="copy").assign(high="x > 0")
    table = describe(sample, "z", "high", test=True)
    for row, condition in enumerate(["x <= 0", "x > 0"]):
        fit = regress("z ~ 1", sample.where(condition))
        np.testing.assert_allclose(table[NUMBERS].iloc[[row]], fit.tidy()[NUMBERS], rtol=1e-9)
        assert table.n[row] == fit.nobs
    slope = regress("z ~ high", sample).tidy().iloc[1]
    assert table.f_statistic[0] == pytest.approx((slope.estimate / slope.std_error) ** 2)
    each = pd.concat([describe(survey(copy), "x", quantiles=0.5) for copy in copies])
    median = describe(sample, "x", quantiles=0.5).iloc[0]
    assert median.estimate == pytest.approx(each.estimate.mean())
    assert median.std_error**2 == pytest.approx((each.std_error**2).mean() + 1.25 * each.estimate.var())


def test_a_plugin_engine_gets_each_rows_influence(frame):
    class Doubled(VarianceEngine):
        name = "doubled"

        def variance(self, sample):
            assert len(sample.influence) == 600
            return Variance(4 * sample.design.variance_of_total(sample.influence), 5, "twice the standard error")

    plain, doubled = (describe(survey(frame), ["x", "group"], "event", variance=each) for each in (None, Doubled()))
    np.testing.assert_allclose(doubled.std_error, 2 * plain.std_error)
    assert set(doubled.df) == {5}


def test_blocks_of_groups_and_the_order_of_rows_change_nothing(frame, monkeypatch):
    whole = describe(survey(frame), ["x", "group"], ["ordinal", "event"])
    monkeypatch.setattr(domains, "MOST_AT_ONCE", 3)
    shuffled = survey(frame.sample(frac=1, random_state=0))
    pd.testing.assert_frame_equal(describe(shuffled, ["x", "group"], ["ordinal", "event"]), whole)


def test_linearization_makes_no_matrix_of_rows_by_estimates(frame, monkeypatch):
    monkeypatch.setattr(domains.DomainEstimates, "influence", None)
    assert describe(survey(frame), ["x", "binomial"], "group", test=True).std_error.gt(0).all()


def test_each_variable_keeps_its_own_people_and_counts_the_unknown(frame):
    frame.loc[:99, "x"] = np.nan
    frame.loc[90:109, "group"] = None
    table, found = warned(survey(frame), ["x", "z"], "group", overall=True)
    overall, grouped = table[table.group == "Overall"], table[table.group != "Overall"]
    assert overall[["n", "n_unknown"]].to_numpy().tolist() == [[500, 100], [600, 0]]
    assert grouped.groupby("variable")[["n", "n_unknown"]].sum().to_numpy().tolist() == [[490, 90], [580, 0]]
    np.testing.assert_allclose(overall[NUMBERS], describe(survey(frame), ["x", "z"])[NUMBERS])
    assert list(found) == ["many_unknown"] and len(found["many_unknown"]) == 1
    assert "x (90)" in found["many_unknown"][0]
    assert "20 people with no value for group count only overall." in table_one(table).notes


def test_a_refusal_code_is_found_among_people_who_lack_another_variable(frame):
    frame.loc[:5, ["years", "x"]] = [999, np.nan]
    _, found = warned(survey(frame), ["years", "x"])
    assert len(found["refusal_code"]) == 1 and "999 (6 people)" in found["refusal_code"][0]


def test_codes_1_and_2_are_doubted_until_their_meaning_is_stated(frame):
    sample = survey(frame).assign(sex="binomial + 1")
    assert list(warned(sample, "sex")[1]) == ["mean_of_codes"]
    assert not warned(sample, "sex", statistic={"sex": "mean"})[1]
    table, found = warned(sample, "sex", levels={"sex": [1, 2]})
    assert not found and table.estimate[1] == pytest.approx(np.average(frame.binomial, weights=frame.w))


@pytest.mark.parametrize("kind", [bool, "boolean", "Int64", object])
def test_a_yes_or_no_variable_gives_one_share_however_it_is_held(frame, kind):
    held = survey(frame.astype({"binomial": kind}))
    pd.testing.assert_frame_equal(describe(held, "binomial", "group"), describe(survey(frame), "binomial", "group"))


@pytest.mark.parametrize("variance", [None, "jackknife"])
def test_a_group_in_one_psu_gets_no_error_and_spoils_no_other(frame, variance):
    frame.loc[(frame.stratum == 4) & (frame.psu == 1), "group"] = "lone"
    table, found = warned(survey(frame), ["x", "binomial"], "group", variance=variance)
    lone = table[table.group == "lone"]
    assert lone.estimate.notna().all() and lone[["std_error", "conf_low", "conf_high"]].isna().all(axis=None)
    assert not lone.reliable.iloc[1]
    assert "group is lone" in found["no_interval"][0] and ("failed_replicates" in found) == bool(variance)
    alone = describe(survey(frame).where("group == 'a'"), ["x", "binomial"], variance=variance)
    np.testing.assert_allclose(table[table.group == "a"][NUMBERS], alone[NUMBERS])


def test_a_group_that_lacks_an_age_gets_no_standardized_estimate(frame):
    sample = survey(frame).where("group != 'c' or years < 60")
    table, found = warned(sample, ["x", "binomial"], "group", standardize=ADULTS, test=True)
    assert table.estimate.isna().equals(table.group == "c")
    assert "x where group is c" in found["empty_group"][0] and set(table.df_num) == {1}


def test_a_standardized_test_of_two_groups_is_the_squared_t_of_their_difference():
    frame = people(5).assign(years=np.tile([25, 45, 80], 200))
    # The groups are in different strata, so their estimates are independent.
    table = describe(survey(frame).assign(north="stratum > 3"), "binomial", "north", standardize=ADULTS, test=True)
    assert table.f_statistic[0] == pytest.approx(np.diff(table.estimate)[0] ** 2 / (table.std_error**2).sum())


def test_a_quantile_at_the_largest_value_gets_no_interval_of_zero_width(frame):
    table, found = warned(survey(frame), "x", quantiles=[0.5, 0.9999])
    assert table.estimate[1] == frame.x.max() and list(table.std_error.isna()) == [False, True]
    assert "largest value" in found["no_interval"][0]


def test_a_constant_is_not_tested(frame):
    table, found = warned(survey(frame.assign(same=3.7, none=0)), ["same", "none"], "group", test=True)
    assert table.p_value.isna().all() and len(found["not_tested"]) == 2


def test_the_us_standard_has_nchss_shares():
    assert sum(US_2000.values()) == 274_634
    np.testing.assert_allclose(Standard.parse(ADULTS).shares, [0.396579, 0.371795, 0.231626], atol=5e-7)
    to_74 = Standard.parse(ADULTS | {"below": 75}).shares
    np.testing.assert_allclose(to_74, np.array([77_670, 72_816, 28_790]) / 179_276)


def test_a_standard_may_be_counts_or_shares_by_level(frame):
    sample = survey(frame).assign(band="if_else(years < 50, 'young', 'old')")
    by_cuts = describe(sample, "x", standardize={"variable": "years", "cuts": [20, 50], "to": [300, 100]})
    by_level = describe(sample, "x", standardize={"variable": "band", "to": {"old": 0.25, "young": 0.75}})
    pd.testing.assert_frame_equal(by_cuts, by_level)
    assert by_cuts.estimate[0] == pytest.approx(describe(sample, "x", "band").estimate @ [0.25, 0.75])


def test_a_standard_that_reaches_beyond_the_samples_ages_is_warned_of(frame):
    sample = survey(frame).where("25 <= years < 75")
    (message,) = warned(sample, "x", standardize=ADULTS)[1]["standard_ages_differ"]
    assert "first cut 25" in message and "below = 75" in message
    assert not warned(sample, "x", standardize=ADULTS | {"cuts": [25, 40, 60], "below": 75})[1]


@given(st.lists(st.integers(0, 9), min_size=1, max_size=30), st.integers(1, 15), st.floats(0.1, 1e6))
def test_equally_weighted_quantiles_invert_the_empirical_distribution(values, sixteenths, weight):
    found = weighted_quantiles(np.array(values), np.full(len(values), weight), np.array([sixteenths / 16]))
    assert found[0] == np.quantile(values, sixteenths / 16, method="inverted_cdf")


@given(st.integers(2, 500), st.floats(0, 1), st.floats(0.2, 1))
def test_nchss_interval_is_clopper_and_pearsons_when_the_design_is_no_worse_than_random(n, fraction, design_effect):
    events = round(n * fraction)
    share = events / n
    facts = [np.array([each]) for each in (share, np.sqrt(design_effect * share * (1 - share) / n), n, n - 1)]
    exact = stats.binomtest(events, n).proportion_ci()
    np.testing.assert_allclose(np.ravel(korn_graubard(*facts, 0.05, capped=True)), exact, atol=1e-9)


@pytest.mark.parametrize(
    ("share", "effective", "df", "reliable", "review"),
    [
        (0.5, 200, 30, True, False),
        (0.0, 29, 30, False, False),
        (0.5, 40, 30, False, False),  # The interval is 0.34 wide.
        (0.05, 100, 30, False, False),  # It is 0.10 wide, twice the share.
        (0.005, 400, 30, True, False),  # It is under 0.05 wide, so its relative width does not matter.
        (0.95, 100, 30, True, True),
        (0.5, 200, 7, True, True),
        (0.0, 100, 30, True, True),
    ],
)
def test_nchss_presentation_standards(share, effective, df, reliable, review):
    facts = [np.array([each]) for each in (share, np.sqrt(share * (1 - share) / effective), effective, df)]
    assert list(np.ravel(presentation_standards(*facts))) == [reliable, review]


def test_capping_the_effective_size_only_widens_an_interval(frame):
    as_in_r, capped = (describe(survey(frame), "group", "ordinal", share_intervals=each) for each in ("beta", "nchs"))
    assert (capped.conf_low <= as_in_r.conf_low).all() and (capped.conf_low < as_in_r.conf_low).any()
    assert capped.reliable.equals(as_in_r.reliable)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"variables": ["gama"]}, "Did you mean 'gamma'"),
        ({"variables": []}, "'variables'"),
        ({"variables": ["x", "x"]}, "x twice"),
        ({"by": "z"}, "a measurement"),
        ({"by": "level"}, "another name"),
        ({"statistic": "median"}, r"quantiles = \[0.5\]"),
        ({"statistic": {"z": "total"}}, "not among 'variables'"),
        ({"statistic": "total", "quantiles": [0.5]}, "no variable has"),
        ({"quantiles": [50]}, "less than 1"),
        ({"variables": "group", "quantiles": [0.5]}, "no quantiles"),
        ({"test": True}, "needs groups"),
        ({"statistic": "total", "standardize": ADULTS}, "cannot be standardized"),
        ({"standardize": ADULTS | {"cuts": [20, 42]}}, "cannot be cut at 42"),
        ({"standardize": ADULTS | {"cuts": [40, 60]}}, "years >= 40"),
        ({"standardize": ADULTS | {"cuts": [60, 20]}}, "must rise"),
        ({"standardize": ADULTS | {"to": [0.5, 0.5]}}, "3 groups"),
        ({"standardize": ADULTS | {"to": [0.5, 0.6, -0.1]}}, "positive"),
        ({"standardize": ADULTS | {"to": [1, [2], 3]}}, "a list of shares"),
        ({"standardize": ADULTS | {"to": "us2010"}}, "us2000"),
        ({"standardize": ADULTS | {"variable": "group"}}, "is a category"),
        ({"standardize": {"variable": "group", "to": {"a": 1, "b": 1}}}, "no share for these levels of group: c"),
        ({"variables": "ordinal", "levels": {"ordnal": [1, 2, 3, 4]}}, "Did you mean 'ordinal'"),
        ({"variance": "replicate_weights"}, "has none"),
        ({"seed": -1}, "seed"),
    ],
)
def test_a_mistake_is_explained(frame, options, words):
    with pytest.raises(WorkbenchError, match=words):
        describe(survey(frame), **{"variables": "x"} | options)


def test_table_one_shows_percentages_labels_and_marks():
    sick = [1] * 50 + [0] * 150 + [1, 0] * 5
    frame = pd.DataFrame({"sick": sick, "town": ["big"] * 200 + ["<i>\x1b[2J"] * 10, "cost": [10.0, 30.0] * 105})
    table = describe(Survey(frame), ["sick", "cost"], "town", levels={"town": ["big", "<i>\x1b[2J"]})
    shown = table_one(table, {"sick": "Ill <b>", "town": {"levels": {"big": "City"}}}, brackets="std_dev")
    assert shown.header == ["", "City", "<i>\x1b[2J"]
    assert shown.rows == [
        ["People in the sample", "200", "10"],
        ["Ill <b>, %", "25.0 (3.1)", "50.0 (15.8)*"],
        ["cost, mean (SD)", "20.0 (10.0)", "20.0 (10.5)"],
    ]
    assert shown.notes[-1].startswith("* Does not meet")
    assert "\x1b" not in repr(shown) and "<b>" not in shown._repr_html_() and "<i>" not in shown._repr_html_()


@pytest.mark.parametrize("variables", [["x", "binomial"], ["x", "group"]])
def test_a_table_read_back_from_its_file_is_laid_out_alike(frame, tmp_path, variables):
    table = describe(survey(frame), variables, "ordinal", overall=True, test=True)
    table.to_csv(tmp_path / "table.csv", index=False)
    assert table_one(pd.read_csv(tmp_path / "table.csv")).rows == table_one(table).rows


def test_a_wide_table_one_is_continued_within_80_columns(frame):
    table = describe(survey(frame), ["x", "binomial"], ["group", "ordinal"], overall=True, test=True)
    shown = table_one(table, {"x": "A label that is much too long to stand on one line of the table"}, "interval")
    assert max(map(len, repr(shown).splitlines())) <= 80
    assert all(cell in repr(shown) for row in shown.rows for cell in row[1:])
