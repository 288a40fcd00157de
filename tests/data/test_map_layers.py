"""A user's or a plugin's map beside the built-in ones: adding cycles, redefining, and what is left uncovered."""

from pathlib import Path

import pandas as pd
import pytest
from loading import load, loader

from workbench.data import Cache
from workbench.data.harmonize import Harmonizer
from workbench.data.maps import Variable, variables_for
from workbench.errors import RecipeError
from workbench.registry import Registry, installed
from workbench.samples.loader import SampleLoader

CYCLES = ["2003-2004", "2005-2006"]


def nhanes(names, cycles=CYCLES, **keys):
    return load(None, names, adapter="nhanes", cycles=cycles, **keys)


def in_2005(**source):
    return {"sources": [{"waves": ["2005-2006"], **source}]}


def test_own_sources_win_in_their_cycles_and_the_built_in_ones_serve_the_rest():
    usual = nhanes(["smoking"]).survey.frame
    sample = nhanes(["smoking"], variables={"smoking": in_2005(expression="if_else(age > 0, 'former', 'never')")})
    frame, later = sample.survey.frame, usual.cycle == "2005-2006"
    assert set(frame.smoking[later]) == {"former"}
    pd.testing.assert_series_equal(frame.smoking[~later], usual.smoking[~later])
    assert not sample.notices


def test_a_map_adds_a_cycle_that_the_built_in_one_lacks():
    cycles = ["2005-2006", "2017-2018"]
    added = {"activity_listed": {"sources": [{"waves": ["2017-2018"], "expression": "0 * age"}]}}
    frame = nhanes(["activity_listed"], cycles, variables=added).survey.frame
    assert list(frame.groupby("cycle").activity_listed.max() > 0) == [True, False]


def test_a_definition_that_covers_every_cycle_inherits_nothing():
    own = {"sources": [{"waves": CYCLES, "table": "SMQ", "column": "SMQ020", "missing": [7, 9]}]}
    assert set(nhanes(["smoking"], variables={"smoking": own}).survey.frame.smoking.dropna()) == {1, 2}


@pytest.mark.parametrize(
    ("name", "own"),
    [
        ("height", {"unit": "m", **in_2005(column="BMXHT", multiply=0.01)}),
        ("sex", {"levels": ["m", "f"], **in_2005(column="RIAGENDR", codes={"1": "m", "2": "f"})}),
        ("sex", in_2005(column="RIAGENDR", codes={"1": 0, "2": 1})),
        ("ever_smoked", in_2005(column="SMQ020", codes={"1": "yes", "2": "no"})),
    ],
)
def test_another_unit_or_coding_is_never_mixed_with_the_built_in_one(name, own):
    with pytest.raises(RecipeError, match=f"{name} does not cover 2003-2004"):
        nhanes([name], variables={name: own})


def test_a_definition_with_another_description_is_warned_of_when_it_is_mixed():
    own = {"description": "Age next birthday", **in_2005(expression="RIDAGEYR + 1")}
    (notice,) = nhanes(["age"], variables={"age": own}).notices
    assert notice.code == "mixed_definitions"
    assert "does not cover 2003-2004" in notice.message
    assert not nhanes(["age"], ["2005-2006"], variables={"age": own}).notices


def test_a_built_in_variable_warns_when_its_part_is_redefined_in_another_unit():
    own = {"creatinine": {"unit": "umol/L", "sources": [{"expression": "80 + 0 * age"}]}}
    assert [notice.code for notice in nhanes(["egfr"], variables=own).notices] == ["mixed_definitions"]
    assert not nhanes(["creatinine"], variables=own).notices


@pytest.mark.parametrize("place", ["variables", "maps", "derive", "plugin"])
def test_any_built_in_name_can_be_defined_anew(tmp_path, place):
    names = [name for name in variables_for("nhanes", installed().maps()) if name != "age"]
    (tmp_path / "map.toml").write_text("".join(f'variables.{n}.sources = [{{ expression = "-age" }}]\n' for n in names))
    (tmp_path / "plugin.py").write_text(
        f"from workbench import hookimpl\n@hookimpl\ndef register_maps(): return [{str(tmp_path / 'map.toml')!r}]"
    )
    keys = {
        "variables": {"variables": {name: {"sources": [{"expression": "-age"}]} for name in names}},
        "maps": {"maps": ["map.toml"]},
        "derive": {"derive": dict.fromkeys(names, "-age")},
        "plugin": {},
    }[place]
    registry = Registry([tmp_path / "plugin.py"] if place == "plugin" else [])
    table = {"adapter": "nhanes", "cycles": CYCLES, **keys}
    sample = SampleLoader("sample", table, names, registry, tmp_path).load(Cache(demo=True))
    assert sample.survey.frame[names].eq(-sample.survey.frame.age, axis=0).all(axis=None)
    assert not sample.notices


def test_redefining_one_name_leaves_the_variables_that_never_used_it():
    names, cycles = ["cause_of_death", "dxa_complete"], ["2017-2018"]
    own = {name: {"sources": [{"expression": "0 * age"}]} for name in ("died", "total_fat")}
    usual, beside = (nhanes(names, cycles, variables=each).survey.frame[names] for each in ({}, own))
    pd.testing.assert_frame_equal(usual, beside)


def test_two_maps_of_a_user_may_not_define_one_name(tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.toml").write_text('variables.waist.sources = [{ column = "BMXWAIST" }]')
    with pytest.raises(RecipeError, match="waist is defined in both"):
        variables_for("nhanes", [*installed().maps(), *Path(tmp_path).glob("*.toml")])


def test_one_error_lists_every_variable_and_cycle_that_is_not_covered():
    cycles = ["2007-2008", "2011-2012", "2013-2014", "2015-2016", "2021-2023"]
    with pytest.raises(RecipeError) as caught:
        loader(["age", "crp", "total_fat", "died", "died_of_stroke", "agee"], adapter="nhanes", cycles=cycles)
    for part in [
        "crp does not cover 2011-2012, 2013-2014;",
        "total_fat does not cover 2007-2008, 2021-2023;",
        "died_of_stroke is withheld in 2015-2016.",
        "needs linked mortality, which covers surveys to 2018, not 2021-2023",
        "Did you mean 'age'",
    ]:
        assert str(caught.value).count(part) == 1


def limits(name, cycle):
    adapter = installed().create("adapter", {"name": "nhanes", "cycles": [cycle]})
    return Harmonizer(adapter, cycle, variables_for("nhanes", installed().maps()), [name]).limits(name)


def test_limits_are_those_of_the_cycle_and_are_inherited_through_expressions():
    assert [limits("age", cycle)["age"].top_code for cycle in ("2005-2006", "2007-2008")] == [85, 80]
    assert [limits("percent_fat", cycle)["percent_fat"].ages for cycle in ("2005-2006", "2017-2018")] == [
        (8, 69),
        (8, 59),
    ]
    assert limits("drinking", "2017-2018")["drinks_per_occasion"].top_code == 15
    assert limits("smoking", "2011-2012")["ever_smoked"].ages == (20, 150)
    assert limits("sex", "2011-2012") == limits("RIDAGEYR", "2011-2012") == {}


@pytest.mark.parametrize(
    ("variable", "message"),
    [
        (in_2005(column="x", ages=[59, 20]), "youngest and then the oldest"),
        (in_2005(column="x", top_code=1, bottom_code=5), "below top_code"),
        ({"levels": ["a"], **in_2005(column="x", withheld=["b"])}, "'b' is not one"),
        ({"levels": ["a"], "not_applicable": "b", **in_2005(column="x")}, "one of the levels"),
        (in_2005(withheld=["b"]), "exactly one of"),
    ],
)
def test_limits_that_make_no_sense_are_refused(variable, message):
    with pytest.raises(RecipeError, match=message):
        Variable.parse(variable)
