"""A coefficient says what it compares and among whom, in subgroups and under interactions."""

import numpy as np
import pytest
from synthetic import pair, people, survey

from workbench import calibrate, regress, run_recipe
from workbench.errors import ModelError
from workbench.presentation.effects import reported_effects

pytestmark = pytest.mark.filterwarnings("ignore::workbench.errors.WorkbenchWarning")


def with_sex(frame):
    return frame.assign(
        sex=np.where(frame.index % 2, "m", "f"),
        years=20 + frame.index * 7 % 61,
        menopause=1 * (frame.index % 6 == 0),
        stage=np.where(frame.index % 6 == 0, "late", "early"),
    )


FRAME = with_sex(people(4, 900))
LACKING = FRAME[(FRAME.group != "a") | (FRAME.sex == "f")]


def codes(result):
    return [notice.code for notice in result.warnings]


@pytest.mark.parametrize("constant", ["menopause", "stage", "C(menopause)", "I(years * menopause > 50)", "x:menopause"])
def test_a_covariate_that_is_constant_in_a_subgroup_is_left_out_there(constant):
    formula, sample = f"binomial ~ x + {constant}", survey(FRAME)
    subgroups = regress(formula, sample, "binomial", by="sex")
    men = regress("binomial ~ x", sample, "binomial", where="sex == 'm'")
    for fit in subgroups["m"], regress(formula, sample, "binomial", where="sex == 'm'"):
        assert fit.params.to_dict() == pytest.approx(men.params.to_dict())
        assert "constant_left_out" in codes(fit)
    assert len(subgroups["f"].terms) == 3 and "constant_left_out" not in codes(subgroups["f"])
    # Under the interaction, the women's slope of x is only that before the menopause.
    assert list(subgroups.tests().index) == ([] if ":" in constant else ["x"])


def test_a_covariate_that_the_condition_names_is_left_out_quietly():
    assert "constant_left_out" not in codes(regress("gaussian ~ x + sex", survey(FRAME), where="sex == 'm'"))


def test_a_constant_is_left_out_of_a_calibrated_subgroup_and_its_prediction():
    samples = [survey(with_sex(each.frame)) for each in pair()]

    def men(extra):
        surrogates = {"x": {"predictor": "linear", "from": ["z", *extra]}}
        return calibrate(" + ".join(["gaussian ~ x", *extra]), *samples, surrogates, by="sex")["m"].params

    np.testing.assert_allclose(men(["menopause"]), men([]))


@pytest.mark.parametrize("spline", ["rcs(years, 4)", "ns(years, df=4)", "bs(years, df=6)"])
def test_a_spline_whose_knots_a_subgroup_does_not_reach_is_named_with_them(spline):
    with pytest.raises(ModelError, match=r"has its knots at \d.* but here years runs only from 20 to 39"):
        regress(f"gaussian ~ x + {spline}", survey(FRAME).assign(older="years >= 40"), by="older")


def test_a_subgroup_with_another_reference_level_says_so():
    subgroups = regress("binomial ~ group + x", survey(LACKING), "binomial", by="sex")
    rows = subgroups.tidy().query("term == 'group[T.c]'")
    assert dict(zip(rows.sex, rows.reference, strict=True)) == {"f": "a", "m": "b"}
    assert "reference_level_absent" in codes(subgroups["m"]) and "reference_level_absent" not in codes(subgroups["f"])
    titles = [axes.get_title(loc="left").replace("\n", " ") for axes in subgroups.plot().axes]
    assert {"group: c", "group: c against b"} <= set(titles)
    assert "reference" not in regress("binomial ~ group", survey(FRAME), "binomial", by="sex").tidy()


def test_a_slope_at_different_reference_levels_is_not_compared():
    assert list(regress("gaussian ~ x * group + age", survey(LACKING), by="sex").tests().index) == ["age"]


@pytest.mark.parametrize(
    ("terms", "label"),
    [
        ("x * sex", "x, where sex is f"),
        ("log(years) * menopause", "log(years), where menopause is 0"),
        ("x * center(years) + x * group", "x, where center(years) is 0 and group is a"),
        ("menopause + x:C(menopause)", "menopause, where x is 0"),
        ("x + age * sex", "x"),
    ],
)
def test_a_term_that_is_in_an_interaction_says_for_whom_it_holds(terms, label):
    assert reported_effects(regress(f"gaussian ~ {terms}", survey(FRAME)), {})[0].label == label


def test_the_report_keeps_unlike_estimates_in_rows_of_their_own(tmp_path, undrawn):
    LACKING.to_csv(tmp_path / "people.csv", index=False)
    (tmp_path / "recipe.toml").write_text(
        'primary = "main"\nmodel.family = "gaussian"\nmodel.formula = "gaussian ~ x + group"\n'
        'samples.s = { adapter = "file", path = "people.csv", weights = "w" }\n'
        'analyses.main = { method = "direct", internal = "s" }\n'
        'analyses.by_sex = { like = "main", by = "sex" }\n'
        'analyses.modified = { like = "main", model.formula = "gaussian ~ x * menopause" }\n'
    )
    run_recipe(tmp_path / "recipe.toml", out=tmp_path / "out")
    lines = (tmp_path / "out/results.md").read_text().splitlines()
    (own,) = [[cell.strip() for cell in line.split("|")] for line in lines if line.startswith("| group: c against b")][
        :1
    ]
    assert not own[2] and own[3]
    heading = next(number for number, line in enumerate(lines) if "x, where menopause is 0 (mean difference)" in line)
    assert "menopause" in lines[heading + 1]


def test_analyses_with_different_reference_levels_share_no_row(tmp_path, undrawn):
    FRAME.to_csv(tmp_path / "people.csv", index=False)
    (tmp_path / "recipe.toml").write_text(
        'primary = "main"\nmodel = { family = "gaussian", formula = "gaussian ~ group + x" }\n'
        'samples.s = { adapter = "file", path = "people.csv", weights = "w" }\n'
        'analyses.main = { method = "direct", internal = "s" }\n'
        """analyses.fewer = { like = "main", where = "group != 'a'" }\n"""
        'analyses.modified = { like = "main", model.formula = "gaussian ~ x * menopause" }\n'
    )
    estimates = run_recipe(tmp_path / "recipe.toml", out=tmp_path / "out").estimates
    assert list(estimates.query("term == 'group[T.c]'").reference) == ["a", "b"]
    sensitivity, appendix = (
        (tmp_path / "out/results.md").read_text().split("Sensitivity analyses")[1].split("Every analysis")
    )
    assert "group: c against b" in sensitivity
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in appendix.splitlines() if line.startswith("| ")]
    filled = {row[0]: [bool(cell) for cell in row[1:]] for row in rows}
    assert filled["group: c"] == [True, False, False] and filled["group: c against b"] == [False, True, False]
    assert filled["x"] == [True, True, False] and filled["x, where menopause is 0"] == [False, False, True]
