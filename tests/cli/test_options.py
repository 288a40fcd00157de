"""The values of --option are read as in a recipe, and text needs no quotes."""

import pytest

from workbench.cli.shared import parse_options
from workbench.errors import RecipeError


@pytest.mark.parametrize(
    ("option", "read"),
    [
        ("cycles=2017-2018", {"cycles": "2017-2018"}),
        (r"path=C:\new data\año.dta", {"path": r"C:\new data\año.dta"}),
        ('path="a.csv"', {"path": "a.csv"}),
        ("years=[2003]", {"years": [2003]}),
        ("penalty = 2", {"penalty": 2}),
        ("labels=false", {"labels": False}),
        ("labels.age=codes", {"labels": {"age": "codes"}}),
    ],
)
def test_a_value_is_toml_or_else_text(option, read):
    assert parse_options([option]) == read


@pytest.mark.parametrize("option", ["years=[2003", 'path="a.csv', "path", "path="])
def test_an_unfinished_option_is_refused(option):
    with pytest.raises(RecipeError, match="KEY=VALUE"):
        parse_options([option])
