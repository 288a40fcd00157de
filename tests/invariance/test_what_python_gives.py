"""Nothing irrelevant moves a number of the Python API, in any family."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from synthetic import FAMILIES, outcome, people, survey

from workbench import calibrate, describe

few = settings(max_examples=4)
seeds, families = st.integers(0, 1000), st.sampled_from(FAMILIES)
methods = st.sampled_from(["pooled", "adaptive", "external"])
INDEXES = {
    "reversed": lambda frame: frame.index[::-1],
    "repeated": lambda frame: frame.index // 3,
    "text": lambda frame: "row " + frame.index.astype(str),
    "dates": lambda frame: pd.date_range("2020", periods=len(frame)),
    "two levels": lambda frame: pd.MultiIndex.from_arrays([frame.index // 5, frame.index % 5]),
    "named as a column": lambda frame: frame.index.rename("x"),
}


def frames(seed):
    return people(2 * seed + 1, 300), people(2 * seed + 2, 700, 14).drop(columns="x")


def results(tables, family="binomial", method="pooled", design=None, **options):
    """Every number of a calibrated fit and of what follows from it, by what it is about, and the warnings' codes."""
    small, large = (survey(each, **design or {}) for each in tables)
    fit = calibrate(f"{outcome(family)} ~ age + group + x", small, large, {"x": "z"}, family, method, **options)
    follows = fit.survival("group", times=[2]) if family == "cox" else fit.margins("group")
    found = {
        "terms": fit.tidy().set_index("term"),
        "verdict": fit.verdict(),
        "margins": follows.sort_values("group", key=lambda levels: levels.astype(str), kind="stable"),
        "table": describe(small, ["age", "binomial"], by="group", test=True),
    }
    found = {name: table.select_dtypes("number") for name, table in found.items()}
    test = fit.wald_test("group")
    found["test"] = pd.DataFrame([[test.statistic, test.df_num, test.df_denom, test.pvalue]])
    found["weights"] = pd.DataFrame(np.sort(fit.weights / fit.weights.sum()))
    return found, sorted(notice.code for notice in fit.warnings)


def assert_same(changed, plain):
    for name, table in plain[0].items():
        np.testing.assert_allclose(changed[0][name].astype(float), table.astype(float), 1e-5, 1e-8, err_msg=name)
    assert changed[1] == plain[1]


@few
@given(
    seeds, families, methods, st.sampled_from(["linearization", "jackknife", {"name": "bootstrap", "replicates": 20}])
)
def test_the_order_of_the_rows(seed, family, method, engine):
    tables, options = frames(seed), {"variance": {"internal": engine}}
    shuffled = [each.sample(frac=1, random_state=seed, ignore_index=True) for each in tables]
    assert_same(results(shuffled, family, method, **options), results(tables, family, method, **options))


def test_the_order_of_rows_that_have_no_psus():
    options = {"design": {"psu": None}, "variance": {"name": "bootstrap", "replicates": 20}}
    shuffled = [each.sample(frac=1, random_state=0, ignore_index=True) for each in frames(0)]
    assert_same(results(shuffled, **options), results(frames(0), **options))


@pytest.fixture(scope="module")
def plain():
    return results(frames(0))


@pytest.mark.parametrize("index", INDEXES)
def test_the_pandas_index(plain, index):
    assert_same(results([each.set_axis(INDEXES[index](each)) for each in frames(0)]), plain)


def test_an_index_that_suggests_one_file_moves_nothing_once_the_samples_are_declared_independent(plain):
    small, large = frames(0)
    tables = [small, large.set_axis(large.index + len(small))]
    assert "shared_psus" in results(tables)[1]
    assert_same(results(tables, assume_independent=True), plain)


def in_polars(frame):
    import polars

    return polars.from_pandas(frame).cast({"group": polars.Categorical})


def in_pyarrow(frame):
    import pyarrow

    table = pyarrow.table({name: frame[name].to_numpy() for name in frame})
    return table.drop_columns("group").append_column("group", table["group"].dictionary_encode())


CONTAINERS = {
    "objects": lambda frame: frame.astype(object),
    "nullable": lambda frame: frame.convert_dtypes(),
    "categories": lambda frame: frame.astype(dict.fromkeys(["group", "stratum", "psu"], "category")),
    "pyarrow columns": lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
    "pyarrow": in_pyarrow,
    "polars, through pyarrow": in_polars,
}


@pytest.mark.parametrize("container", CONTAINERS)
def test_the_container(plain, container):
    tables = [each.sort_values("group", key=lambda group: group != "c") for each in frames(0)]
    assert_same(results(map(CONTAINERS[container], tables)), plain)


@few
@given(seeds, families, methods, st.floats(0.5, 6))
def test_the_scale_of_the_weights(seed, family, method, power):
    scaled = [each.assign(w=each.w * 10**power) for each in frames(seed)]
    assert_same(results(scaled, family, method), results(frames(seed), family, method))


@few
@given(seeds, families, methods, st.floats(0.5, 6))
def test_the_scale_of_weights_whose_total_is_far_from_the_other_samples(seed, family, method, power):
    small, large = frames(seed)
    one, other = ([small, large.assign(w=large.w * scale)] for scale in (2, 10**power))
    assert_same(results(one, family, method), results(other, family, method))


@few
@given(seeds, families, methods, st.floats(-4, 4))
def test_a_unit(seed, family, method, power):
    small, large = frames(seed)
    unit = 10**power
    changed = results(
        [small.assign(x=small.x * unit, z=small.z * unit), large.assign(z=large.z * unit)], family, method
    )
    plain = results([small, large], family, method)
    changed[0]["terms"].loc["x", ["estimate", "std_error", "conf_low", "conf_high"]] *= unit
    for each in (changed, plain):
        each[0]["verdict"] = each[0]["verdict"].filter(regex="p_value|gain")
    assert_same(changed, plain)


@few
@given(seeds, families, methods, st.permutations("abc"))
def test_the_reference_level(seed, family, method, order):
    changed, plain = (results(frames(seed), family, method, levels=each) for each in ({"group": order}, None))
    for each in (changed, plain):
        for name in ("terms", "verdict"):
            each[0][name] = each[0][name].loc[["age", "x"]]
    assert_same(changed, plain)


def test_variables_and_settings_that_nothing_uses(plain):
    tables = [each.assign(spare=np.nan, code=7777, row=each.index, X="text") for each in frames(0)]
    unused = {"levels": {"code": [7777, 1]}, "seed": 5, "jobs": 2, "missing_stand_in": "keep"}
    assert_same(results(tables, design={"lonely_psu": "average", "id": "row"}, **unused), plain)
