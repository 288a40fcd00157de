"""The same text means the same in Python and in a recipe: the same numbers and warnings, or the same refusal."""

import numpy as np
import pytest
from loading import load
from recipe_text import write_recipe
from synthetic import people

from workbench import Survey, calibrate, describe, regress, run_recipe
from workbench.errors import WorkbenchError


def with_odd_columns(frame):
    odd = {"flag": 1 * (frame.span > 2), "household": frame.index // 2, "person": frame.index + 100}
    odd |= {"w-1": frame.span, "final weight": frame.span * 3, "weight (kg)": frame.span * 4, "my psu": frame.psu}
    odd |= {"TRUE": 1 * (frame.age > 0), "NA": frame.span, "code": frame.ordinal}
    return frame.assign(**odd).round(6)


SMALL, LARGE = with_odd_columns(people(1, 300)), with_odd_columns(people(2, 900, 20))
DESIGN = {"weights": "w", "strata": "stratum", "psu": "psu"}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("same_text")
    SMALL.to_csv(folder / "small.csv", index=False)
    LARGE.to_csv(folder / "large.csv", index=False)

    def run(small=None, **tables):
        samples = {name: {"adapter": "file", "path": f"{name}.csv", **DESIGN} for name in ("small", "large")}
        samples["small"] |= small or {}
        return run_recipe(write_recipe(folder / "recipe.toml", {"samples": samples, **tables}))

    return run


def assert_alike(in_python, in_recipe, *, refused=False):
    if refused:
        messages = []
        for each in (in_python, in_recipe):
            with pytest.raises(WorkbenchError) as caught:
                each()
            messages.append(caught.value.message)
        assert messages[1].endswith(messages[0])
        return
    ours, theirs = in_python(), in_recipe()
    assert (ours.terms, ours.nobs) == (theirs.terms, theirs.nobs)
    np.testing.assert_allclose(ours.tidy().iloc[:, 1:], theirs.tidy().iloc[:, 1:], rtol=1e-9)
    assert [each.code for each in ours.warnings] == [each.code for each in theirs.warnings]


def direct(formula="gaussian ~ x", family="gaussian", **options):
    model = {"formula": formula, "family": family}
    return {"a": {"method": "direct", "internal": "small", "model": model, **options}}


WEIGHTS = ["~w", "~flag", "~(span > 2)", "~I(w * 2)", "~w * flag", "[pw=w]", "1 / span", 2, "~1", "w * TRUE"]
WEIGHTS += ["w-1", "final weight", "weight (kg)", "`w-1`", "~`final weight`"]
DESIGNS = [
    *({"weights": text} for text in WEIGHTS),
    *({"psu": text} for text in ("~1", "_n", 0, "~psu + household", ["~psu + household"], ["psu", "~household"])),
    *({"psu": text} for text in ("my psu", "`my psu`", "~`my psu`")),
    *({"strata": text} for text in ("~stratum", ["~stratum"], ["stratum", "~flag"])),
    *({"fpc": text} for text in ("~population", 40, 0.1, "population * 2")),
    {"id": "~person"},
    {"lonely_psu": "Centered"},
]
REFUSED = [{"strata": "~stratum + flag"}, {"fpc": "~population + household"}, {"id": "~person + household"}]


@pytest.mark.parametrize("design", [*DESIGNS, *REFUSED], ids=str)
def test_a_design(run, design):
    assert_alike(
        lambda: regress("gaussian ~ x", Survey(SMALL, **DESIGN | design)),
        lambda: run(design, analyses=direct()).fits["a"],
        refused=design in REFUSED,
    )


@pytest.mark.parametrize("where", ["TRUE == 1", "TRUE", "flag == TRUE", "!TRUE & flag != FALSE", "NA > 2", "~flag"])
def test_a_condition(run, where):
    narrowed = Survey(SMALL, **DESIGN).where(where)
    assert_alike(lambda: regress("gaussian ~ x", narrowed), lambda: run({"where": where}, analyses=direct()).fits["a"])
    assert_alike(
        lambda: regress("gaussian ~ x", Survey(SMALL, **DESIGN), where=where),
        lambda: run(analyses=direct(where=where)).fits["a"],
    )


@pytest.mark.parametrize(
    ("formula", "family", "levels"),
    [
        ("gaussian ~ TRUE + x", "linear", {}),
        ("TRUE ~ I(x * TRUE) + `w-1`", "gaussian", {}),
        ("gaussian ~ code", "gaussian", {"code": [2, 1, 3, 4]}),
        ("gaussian ~ code", "gaussian", {"code": ["2", "1", "3", "4"]}),
        ("gaussian ~ cut(age, c(-9, 0, 9), right = FALSE) + factor(code)", "gaussian", {}),
        ("code ~ x", "polr", {"code": [4.0, 3.0, 2.0, 1.0]}),
    ],
)
def test_a_model(run, formula, family, levels):
    assert_alike(
        lambda: regress(formula, Survey(SMALL, **DESIGN), family, levels=levels),
        lambda: run(analyses=direct(formula, family), levels=levels).fits["a"],
    )


@pytest.mark.parametrize(
    "options",
    [
        {"free": "Intercept"},
        {"free": {"large": ["age"]}},
        {"align": "~ age + group"},
        {"shares": {"large": 3, "small": 1}},
        {"variance": {"internal": "jackknife"}, "distance": "raking"},
    ],
    ids=str,
)
def test_borrowing(run, options):
    samples = [Survey(frame, **DESIGN, name=name) for name, frame in (("small", SMALL), ("large", LARGE))]
    analyses = direct("gaussian ~ age + x", method="pooled", external="large", **options)
    assert_alike(
        lambda: calibrate("gaussian ~ age + x", *samples, {"x": "z"}, **options),
        lambda: run(analyses=analyses, surrogates={"x": {"from": "z"}}).fits["a"],
    )


@pytest.mark.parametrize(
    "options",
    [{"variables": "TRUE", "by": "code"}, {"variables": ["w-1", "group"], "by": "flag", "test": True}],
    ids=str,
)
def test_a_table(run, options):
    theirs = run(tables={"t": {"sample": "small", **options}}).tables["t"]
    ours = describe(Survey(SMALL, **DESIGN), **options)
    assert ours.round(9).astype(str).to_dict() == theirs.round(9).astype(str).to_dict()


def test_a_column_named_true_is_the_column_as_it_was_in_the_first_release(run):
    sample = Survey(SMALL.rename(columns={"flag": "FALSE"}))
    assert sample.where("TRUE == 1").n == SMALL["TRUE"].sum()
    assert sample.where("FALSE").n == SMALL.flag.sum()
    np.testing.assert_array_equal(sample.assign(u="TRUE + FALSE").frame.u, SMALL["TRUE"] + SMALL.flag)
    np.testing.assert_allclose(regress("x ~ TRUE", sample).params, np.polyfit(SMALL["TRUE"], SMALL.x, 1)[::-1])
    keys = {"derive": {"FALSE": "span > 2"}, "where": "FALSE == 1"}
    assert run(keys, analyses=direct()).fits["a"].nobs == SMALL.flag.sum()
    assert Survey(SMALL.drop(columns="TRUE")).where("flag == TRUE").n == SMALL.flag.sum()


@pytest.mark.parametrize(
    "keys",
    [
        {"weights": "WTINT2YR"},
        {"weights": "WTMEC2YR / 2"},
        {"weights": "~WTINT2YR", "strata": "sex"},
        {"strata": ["SDMVSTRA", "sex"]},
        {"psu": "SEQN"},
    ],
    ids=str,
)
def test_the_design_columns_hold_the_design_in_use(keys):
    loaded = load(None, ["age", "sex"], adapter="nhanes", cycles=["2003-2004"], **keys).survey
    rebuilt = Survey(loaded.frame, weights="design_weight", strata="design_stratum", psu="design_psu")
    np.testing.assert_allclose(
        regress("age ~ sex", rebuilt).tidy().iloc[:, 1:], regress("age ~ sex", loaded).tidy().iloc[:, 1:]
    )
