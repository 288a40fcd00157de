import numpy as np
import pandas as pd
import pytest
from synthetic import people, survey

from workbench import Survey, regress
from workbench.errors import DesignError

FRAME = people(1).assign(twenty=20)


def errors(sample, formula="gaussian ~ x"):
    fit = regress(formula, sample)
    assert not fit.warnings
    return fit.bse


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        *[({"psu": none}, {"psu": None}) for none in (1, 0, "~1", "~0", "_n", ["~ 1"])],
        ({"weights": "~w", "strata": "~stratum", "psu": "~ psu"}, {}),
        ({"weights": "[pweight=w]"}, {}),
        ({"weights": ["w"]}, {}),
        ({"weights": "~I(1 / w + 1)"}, {"weights": "1 / w + 1"}),
        ({"weights": 1}, {"weights": None}),
        ({"weights": FRAME["w"], "strata": FRAME["stratum"], "psu": FRAME["psu"]}, {}),
        ({"weights": (FRAME["w"] ** 2).rename("w")}, {"weights": "w ** 2"}),
        ({"weights": FRAME["w"].to_numpy(), "strata": FRAME["stratum"].astype(str).tolist()}, {}),
        ({"weights": FRAME[["w"]].to_numpy(), "psu": FRAME[["stratum", "psu"]]}, {}),
        ({"strata": [FRAME["stratum"] // 2, FRAME["stratum"] % 2]}, {}),
        ({"psu": pd.Index(["stratum", "psu"])}, {}),
        ({"fpc": 20}, {"fpc": "twenty"}),
        ({"fpc": np.float64(0.25)}, {"fpc": "5 / twenty"}),
        ({"fpc": "~population"}, {"fpc": "population"}),
        ({"fpc": FRAME["population"].to_numpy()}, {"fpc": "population"}),
    ],
)
def test_an_argument_with_a_certain_meaning_is_read(given, meant):
    columns = list(FRAME.columns)
    np.testing.assert_allclose(errors(survey(FRAME, **given)), errors(survey(FRAME, **meant)), rtol=1e-10)
    assert list(FRAME.columns) == columns


@pytest.mark.parametrize(
    ("given", "remedy"),
    [
        ({"fpc": True}, "a number"),
        ({"weights": ["w", "span"]}, r"weights = 'w \* span'"),
        ({"weights": np.ones(5)}, "has 5 values, but the data have 600 rows"),
        ({"weights": FRAME["w"].sort_values()}, "index"),
        ({"weights": np.ones((600, 2))}, "one value for each row"),
        ({"psu": 2.5}, "names of columns"),
        ({"psu": "psu + group"}, r"as a list: \['psu', 'group'\]"),
        ({"strata": "~stratum + group"}, "for the combinations"),
        ({"id": ["stratum", "psu"]}, "takes one column"),
        ({"psu_columns": "stage"}, "Did you mean 'stages'"),
        ({"lonely_psu": "adjusted"}, "Did you mean 'adjust'"),
    ],
)
def test_any_other_argument_gets_the_remedy(given, remedy):
    with pytest.raises(DesignError, match=remedy):
        survey(FRAME, **given)


def test_a_design_column_in_the_index_gets_the_remedy():
    with pytest.raises(DesignError, match="reset_index"):
        survey(FRAME.set_index("stratum"))


@pytest.mark.parametrize(("given", "meant"), [("remove", "certainty"), ("centered", "adjust"), ("scaled", "average")])
def test_the_lonely_psu_rule_may_have_rs_or_statas_name(given, meant):
    assert survey(FRAME, lonely_psu=given).design().lonely_psu == meant


def test_a_tilde_before_a_flag_keeps_its_meaning_with_a_warning():
    sample = survey(FRAME, weights="~binomial")
    assert sample.n == (FRAME["binomial"] == 0).sum()
    assert [notice.code for notice in sample.design().notices] == ["tilde_read_as_not"]


def test_blank_weights_get_a_remedy_that_works():
    frame = FRAME.assign(w=FRAME["w"].where(FRAME["age"] > 0))
    with pytest.raises(DesignError, match=r"weights = 'coalesce\(w, 0\)'"):
        survey(frame)
    assert errors(survey(frame, weights="coalesce(w, 0)")).equals(errors(survey(FRAME).where("age > 0")))


@pytest.mark.pyarrow
def test_a_pyarrow_table_is_read():
    import pyarrow

    table = pyarrow.Table.from_pandas(FRAME)
    assert errors(survey(table, weights=table["w"])).equals(errors(survey(FRAME)))


@pytest.mark.pyarrow
def test_a_polars_frame_is_read_and_its_categories_are_sorted():
    polars = pytest.importorskip("polars")
    frame = FRAME.sort_values("group", ascending=False)
    table = polars.from_pandas(frame).with_columns(polars.col("group").cast(polars.Categorical))
    formula = "gaussian ~ group"
    pd.testing.assert_series_equal(errors(survey(table, psu=table["psu"]), formula), errors(survey(frame), formula))
    with pytest.raises(DesignError, match="collect"):
        Survey(table.lazy())


@pytest.mark.pyarrow
def test_arrow_columns_in_pandas_give_the_plain_columns_fit():
    import pyarrow as pa

    plain = FRAME.assign(x=FRAME.x.mask(FRAME.index == 3))
    encoded, with_nan = pa.array(plain.group.tolist()).dictionary_encode(), pa.array(plain.x.to_numpy())
    arrow = plain.assign(group=pd.arrays.ArrowExtensionArray(encoded), x=pd.arrays.ArrowExtensionArray(with_nan))
    fits = [regress("gaussian ~ x + group", survey(each), where="group != 'a'") for each in (arrow, plain)]
    pd.testing.assert_frame_equal(fits[0].tidy(), fits[1].tidy())
