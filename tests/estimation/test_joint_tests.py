"""The joint tests that tables, fits, curves, subgroups and the check of proportional hazards share."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from in_r import run_in_r
from scipy import stats
from synthetic import pair, people, survey

from workbench import Variance, WorkbenchError, calibrate, describe, regress
from workbench.estimation.joint_tests import rao_scott, wald
from workbench.estimation.variance.uncertainty import Uncertainty

TEST = ["f_statistic", "df_num", "df_denom", "p_value"]


def of_parts(*parts, between=None, copies=5):
    named = {str(place): Variance(matrix, df, "") for place, (matrix, df) in enumerate(parts)}
    return Uncertainty(named) if between is None else Uncertainty(named, copies, between)


def estimated(rng, count, df):
    """An estimate of the identity matrix on `df` degrees of freedom."""
    deviations = rng.normal(size=(df, count))
    return deviations.T @ deviations / df


def numbers(test):
    return [test.statistic, test.df_num, test.df_denom]


def imputed(frame, noise):
    rng = np.random.default_rng(1)
    copies = [frame.assign(copy=copy, z=frame.z + rng.normal(0, noise, len(frame))) for copy in range(4)]
    return survey(pd.concat(copies), imputation="copy")


def test_with_one_part_it_is_hotellings_test():
    rows = np.random.default_rng(0).normal(0.3, 1, (12, 4))
    # Wilks's lambda gives the exact test by another road.
    wilks = np.linalg.det(11 * np.cov(rows.T)) / np.linalg.det(rows.T @ rows)
    test = wald(rows.mean(axis=0), of_parts((np.cov(rows.T) / 12, 11)), np.eye(4))
    assert numbers(test) == pytest.approx([(1 / wilks - 1) * 8 / 4, 4, 8])
    assert test.p_value == pytest.approx(stats.f.sf(test.statistic, 4, 8))


def test_a_fit_has_rs_statistic_with_korn_and_graubards_adjustment():
    frame = people(2)
    code = "regTermTest(svyglm(z ~ group + x, design()), ~group + x)$Ftest"
    (unadjusted,), df = np.ravel(run_in_r(frame, "", f=code)["f"]), survey(frame).df
    test = regress("z ~ group + x", survey(frame)).wald_test(["group", "x"])
    assert numbers(test) == pytest.approx([unadjusted * (df - 2) / df, 3, df - 2])
    assert test.pvalue == pytest.approx(stats.f.sf(test.statistic, 3, df - 2))


@pytest.mark.parametrize(("other_df", "expected"), [(30, 16 / (1 / 10 + 9 / 30)), (np.inf, 160)])
def test_proportional_parts_have_satterthwaites_degrees_of_freedom(other_df, expected):
    matrix = estimated(np.random.default_rng(0), 3, 9)
    test = wald(np.ones(3), of_parts((matrix, 10), (3 * matrix, other_df)), np.eye(3))
    assert test.df_denom == pytest.approx(expected - 2)


def test_parts_in_different_directions_have_krishnamoorthy_and_yus_degrees_of_freedom():
    test = wald(np.ones(2), of_parts((np.diag([5.0, 0]), 10), (np.diag([0, 2.0]), 40)), np.eye(2))
    assert test.df_denom == pytest.approx(6 / (2 / 10 + 2 / 40) - 1)


def test_a_known_covariance_gives_the_chi_square_test():
    estimate, half = np.array([1.0, 2]), np.eye(2) / 2
    known = [
        wald(estimate, of_parts((half, np.inf), (half, np.inf)), np.eye(2)),
        wald(estimate, of_parts((2 * half, 1)), np.eye(2), normal=True),
        wald(estimate, of_parts((half, 9), between=half), np.eye(2), normal=True),
    ]
    assert [test.p_value for test in known] == pytest.approx([stats.chi2.sf(5, 2)] * 3)


@pytest.mark.parametrize(("copies", "df"), [(5, 4 + 4 * (1 + 0.75 / 0.5) ** 2), (3, 4 * 1.5 * 3**2 / 2)])
def test_with_infinite_degrees_of_freedom_imputed_copies_give_d1(copies, df):
    uncertainty = of_parts((np.diag([1.0, 4]), np.inf), between=np.diag([0.25, 3]), copies=copies)
    assert numbers(wald(np.array([1.0, 4]), uncertainty, np.eye(2))) == pytest.approx([5 / 2 / 1.5, 2, df])


def test_d1_is_adjusted_on_the_degrees_of_freedom_of_the_copies_mean_covariance():
    # An increase of 1.2 over 5 copies makes their correlation 1/2, so 10 degrees of freedom count as 25.
    factor, d1_df = (25 - 5) / 25, 4 + 20 * (1 + (22 / 24) / 1.2) ** 2
    test = wald(np.ones(6), of_parts((np.eye(6), 10), between=1.2 / factor * np.eye(6)), np.eye(6))
    assert numbers(test) == pytest.approx([factor / 2.2, 6, 1 / (1 / d1_df + 1 / 20)])


def test_the_adjustment_fades_gradually_as_the_copies_begin_to_differ():
    tests = [wald(np.ones(9), of_parts((np.eye(9), 15), between=each * np.eye(9)), np.eye(9)) for each in (0, 1e-7)]
    assert numbers(tests[1]) == pytest.approx(numbers(tests[0]), rel=1e-5)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(seed=st.integers(0, 2**32), count=st.integers(1, 6), copies=st.sampled_from([1, 2, 5]), known=st.booleans())
def test_only_the_hypothesis_matters_and_not_the_contrasts_that_express_it(seed, count, copies, known):
    rng = np.random.default_rng(seed)
    parts = [(estimated(rng, 7, 9), 9), (estimated(rng, 7, 12), np.inf if known else 12)]
    uncertainty = of_parts(*parts, between=estimated(rng, 7, copies - 1) if copies > 1 else None, copies=copies)
    estimate, contrasts = rng.normal(size=7), rng.normal(size=(count, 7))
    others = 10.0 ** rng.integers(-6, 7, (count, 1)) * (rng.normal(size=(count, count)) @ contrasts)
    one, other = (numbers(wald(estimate, uncertainty, each)) for each in (contrasts, others))
    assert one == pytest.approx(other, rel=1e-5)


@pytest.mark.parametrize(("share", "other_df"), [(0.9, 200), (0.5, 200), (0.5, 15), (0.7, np.inf)])
def test_it_holds_its_size_with_six_contrasts_on_15_degrees_of_freedom_and_another_part(share, other_df):
    rng, rejected = np.random.default_rng(0), []
    for _ in range(1000):
        other = np.eye(6) if np.isinf(other_df) else estimated(rng, 6, other_df)
        uncertainty = of_parts((share * estimated(rng, 6, 15), 15), ((1 - share) * other, other_df))
        rejected.append(wald(rng.normal(size=6), uncertainty, np.eye(6)).p_value < 0.05)
    assert 0.03 < np.mean(rejected) < 0.07


def test_a_singular_part_is_refused_unless_the_others_outweigh_it():
    singular = estimated(np.random.default_rng(0), 8, 4), 4
    assert wald(np.ones(8), of_parts(singular, (np.eye(8) / 100, 300)), np.eye(8)) is None
    assert wald(np.ones(8), of_parts(singular, (np.eye(8) * 100, 300)), np.eye(8)).df_denom > 200


def test_there_must_be_as_many_degrees_of_freedom_as_contrasts_that_all_vary():
    assert wald(np.ones(3), of_parts((np.eye(3), 3)), np.eye(3)).df_denom == 1
    assert wald(np.ones(3), of_parts((np.eye(3), 2)), np.eye(3)) is None
    assert wald(np.ones(2), of_parts((np.ones((2, 2)), 9)), np.eye(2)) is None
    assert wald(np.ones(2), of_parts((np.diag([1.0, 0]), 9)), np.eye(2)) is None
    with pytest.raises(WorkbenchError, match="too few degrees of freedom to test 12"):
        regress("z ~ group * (x + age + gamma) + binomial", survey(people(2, strata=2))).wald_test(
            ["group", "x", "age", "gamma", "binomial", "group:x", "group:age", "group:gamma"]
        )


def test_a_calibrated_fits_test_does_not_depend_on_the_reference_level():
    one, other = (
        calibrate("binomial ~ x + group", *pair(), {"x": "z"}, "binomial", levels={"group": list(order)})
        for order in ("abc", "cab")
    )
    assert numbers(one.wald_test("group")) == pytest.approx(numbers(other.wald_test("group")), rel=1e-6)


@pytest.mark.parametrize("noise", [None, 0, 0.7])
def test_a_table_and_a_regression_give_one_test_whatever_the_order_of_the_groups(noise):
    sample = survey(people(2)) if noise is None else imputed(people(2), noise)
    test = regress("z ~ group", sample).wald_test("group")
    for order in ("abc", "bca"):
        table = describe(sample, "z", "group", test=True, levels={"group": list(order)})
        assert list(table[TEST].iloc[0]) == pytest.approx([*numbers(test), test.pvalue])


@pytest.mark.parametrize("by", ["group", "binomial"])
def test_identical_copies_give_the_tests_of_one_copy(by):
    options = {"statistic": {"gamma": "quantile"}, "test": True}
    one, copies = (
        describe(each.assign(band="cut(age, [-Inf, -0.5, 0.5, Inf])"), ["z", "gamma", "band"], by, **options)
        for each in (survey(people(2)), imputed(people(2), 0))
    )
    assert set(one.test_name) == {"Wald", "Kruskal-Wallis", "Rao-Scott"}
    pd.testing.assert_frame_equal(copies[TEST], one[TEST])


def test_with_imputed_copies_the_test_of_one_coefficient_agrees_with_its_interval():
    fit = regress("z ~ age", imputed(people(2), 0.7))
    test = fit.wald_test("age")
    assert [test.pvalue, test.df_denom] == pytest.approx([fit.pvalues["age"], fit.df["age"]])


@pytest.mark.parametrize("missing", [0.02, 0.3])
def test_with_imputed_copies_it_holds_its_size_and_keeps_the_complete_cases_power(missing):
    """Nine contrasts on 15 degrees of freedom. Each copy fills the missing share of every PSU's total."""
    rng, p_values = np.random.default_rng(0), []
    for _ in range(600):
        observed = rng.normal(0, (1 - missing) ** 0.5, (15, 9))
        totals = observed + rng.normal(0, missing**0.5, (5, 15, 9))
        error = rng.normal(0, (1 - missing) ** -0.5, 9)
        errors = error + rng.normal(0, (missing / (1 - missing)) ** 0.5, (5, 9))
        copies = Uncertainty.of_copies(errors, [{"sample": Variance(each.T @ each / 15, 15, "")} for each in totals])
        complete = of_parts((observed.T @ observed / 15 / (1 - missing) ** 2, 15))
        tests = [(errors.mean(axis=0), copies), (errors.mean(axis=0) + 1.5, copies), (error + 1.5, complete)]
        p_values.append([wald(*each, np.eye(9)).p_value for each in tests])
    size, power, complete_power = np.mean(np.less(p_values, 0.05), axis=0)
    assert size < 0.07
    assert power > complete_power - 0.05


def test_rao_and_scotts_test_takes_two_traces_from_each_part():
    parts = (np.diag([3.0, 0]), 9), (np.diag([1.0, 2]), 20), (np.eye(2), np.inf)
    df_num, df = 8**2 / (25 + 9), (25 + 9) / (9 / 9 + 5 / 20)
    assert numbers(rao_scott(12, of_parts(*parts))) == pytest.approx([12 / 8, df_num, df_num * df])
    assert rao_scott(12, of_parts(*parts), normal=True).df_denom == np.inf
    # A fifth of the variance lies between five copies.
    df = 1 / (0.2**2 / 4 + (df + 3) / (df * (df + 1) * 0.8))
    test = rao_scott(12, of_parts(*parts, between=np.diag([0, 2.0])))
    assert numbers(test) == pytest.approx([12 / 10, df_num, df_num * df])


def test_with_imputed_copies_the_tests_of_shares_and_ranks_do_not_depend_on_the_order_of_levels():
    sample = imputed(people(2), 0.7).assign(band="cut(z, [-Inf, -0.5, 0.5, Inf], labels=['a', 'b', 'c'])")
    one, other = (
        describe(sample, ["z", "band"], "group", statistic={"z": "quantile"}, test=True, levels=levels)
        for levels in ({"group": list(order), "band": list(order)} for order in ("abc", "bca"))
    )
    pd.testing.assert_frame_equal(one[TEST], other[TEST])


def test_a_standardized_test_of_shares_covers_every_level_but_one():
    sample = survey(people(2)).assign(older="age > 0")
    standard = {"variable": "older", "to": {"0": 1, "1": 2}}
    one, other = (
        describe(sample, "group", "binomial", standardize=standard, test=True, levels={"group": list(order)})
        for order in ("abc", "cab")
    )
    assert one.df_num[0] == 2
    pd.testing.assert_frame_equal(one[TEST], other[TEST])


def test_the_largest_tolerance_does_not_overflow():
    uncertainty = of_parts((np.eye(2), 9), (1e200 * np.eye(2), np.inf))
    assert [wald(np.ones(2), uncertainty, np.eye(2)).p_value, rao_scott(2, uncertainty).p_value] == [1, 1]
