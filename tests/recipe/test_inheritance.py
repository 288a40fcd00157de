"""A recipe that extends another answers only for its own keys."""

import tomllib

import pytest
from synthetic import people

from workbench import run_recipe
from workbench.errors import DesignError, RecipeError
from workbench.recipe.finding import merge, read_recipe
from workbench.recipe.runner import open_recipe
from workbench.registry import installed

BASE = """
model = { formula = "gaussian ~ age + x", family = "gaussian" }
surrogates.x.from = ["z"]
all_samples = { adapter = "file", weights = "w" }
samples.small.path = "~/small.csv"
samples.large.path = "~/large.csv"
analyses.borrowing = { method = "pooled", internal = "small", external = "large" }
"""


@pytest.fixture(scope="module")
def files():
    return {"small.csv": people(1).to_csv(), "large.csv": people(2, 2400).to_csv(), "base.toml": BASE}


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch, files):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path))
    for name, text in files.items():
        (tmp_path / name).write_bytes(text.encode())


@pytest.fixture
def recipe(tmp_path):
    def write(text):
        (tmp_path / "mine").mkdir(exist_ok=True)
        (tmp_path / "mine/recipe.toml").write_text(text)
        return tmp_path / "mine/recipe.toml"

    return write


def test_inherited_levels_and_labels_of_a_variable_that_left_the_formula_are_dropped(recipe):
    text = 'extends = "nhanes_nhis_fat"\nmodel.formula = "died_10y ~ age + sex + total_fat"\n'
    run = run_recipe(recipe(text), demo=True)
    assert run.fits["nhis_pooled"].terms == ["Intercept", "age", "sex[T.female]", "total_fat"]
    assert list(run.recipe.resolved()["levels"]) == ["sex"]
    with pytest.raises(RecipeError, match=r"labels\.race: no model uses"):
        open_recipe(recipe(text + 'labels.race.label = "Race"'))


@pytest.mark.parametrize(
    "text",
    [
        'extends = "nhanes_nhis_fat_cox"\nmodel = { formula = "died_10y ~ age + total_fat", family = "binomial" }',
        'extends = "nhanes_nhis_fat_options"\nmodel.formula = "died_10y ~ bmi"\nsurrogates.bmi.from = ["bmi_self"]',
    ],
)
def test_inherited_ties_and_surrogates_that_no_longer_apply_are_dropped(recipe, text):
    plan = open_recipe(recipe(text)).plans["nhis_pooled"]
    assert (plan.family.name, len(plan.surrogates)) == ("binomial", 1)


def test_a_path_in_the_home_folder_is_found_from_a_recipe_that_extends_it(recipe):
    assert run_recipe(recipe('extends = "~/base.toml"')).fits["borrowing"].sizes == {"small": 600, "large": 2400}


def test_a_recipe_can_state_that_its_samples_are_independent(recipe):
    text = 'extends = "~/base.toml"\nsamples.large.path = "~/small.csv"\n'
    with pytest.raises(DesignError):
        run_recipe(recipe(text))
    assert run_recipe(recipe(text + "analyses.borrowing.assume_independent = true")).fits["borrowing"].nobs == 600


def test_an_analysis_goes_with_the_one_that_it_is_like(recipe):
    checked = open_recipe(recipe('extends = "nhanes_nhis_fat"\ndrop = ["nhis_pooled"]'))
    assert "nhis_recommended" not in checked.plans
    assert checked.primary == "nhanes_pooled"


def test_an_inherited_free_variable_that_the_model_lacks_is_passed_over(recipe):
    checked = open_recipe(recipe('extends = "nhanes_nhis_fat"\nmodel.formula = "died_10y ~ age + total_fat"'))
    assert checked.plans["nhis_recommended"].free == {"nhis": ("Intercept",)}


@pytest.mark.parametrize(
    "name", ["plain", "free", "align", "distance", "variance", "family", "replicates", "variables"]
)
def test_what_a_thing_is_called_does_not_change_what_it_inherits(tmp_path, name):
    (tmp_path / "parent.toml").write_text(
        f"""
        model = {{ formula = "y ~ {name} + x", family = "gaussian" }}
        surrogates.x.from = ["z"]
        labels.{name} = {{ label = "Words", levels = {{ a = "A" }} }}
        samples.{name} = {{ adapter = "file", path = "a.csv", derive = {{ u = "1" }} }}
        analyses.{name} = {{ method = "pooled", free = ["Intercept"], model = {{ ties = "efron" }} }}
        tables.{name} = {{ variables = ["x"], standardize = {{ variable = "age" }} }}
        """
    )
    (tmp_path / "child.toml").write_text(
        f"""
        extends = "parent.toml"
        labels.{name}.levels.b = "B"
        samples.{name}.derive.v = "2"
        analyses.{name}.model.intervals = "normal"
        tables.{name}.standardize.to = "us2000"
        """
    )
    read = read_recipe(tmp_path / "child.toml", installed())
    assert read["labels"][name] == {"label": "Words", "levels": {"a": "A", "b": "B"}}
    assert read["samples"][name]["derive"] == {"u": "1", "v": "2"}
    assert read["analyses"][name]["free"] == ["Intercept"]
    assert read["analyses"][name]["model"] == {"ties": "efron", "intervals": "normal"}
    assert read["tables"][name]["standardize"] == {"variable": "age", "to": "us2000"}


@pytest.mark.parametrize(
    "place",
    [
        "model.family",
        "analyses.a.model.family",
        "analyses.a.distance",
        "analyses.a.free",
        "analyses.a.surrogates.x",
        "tables.t.variance",
        "surrogates.x",
        "samples.s.replicates",
        "all_samples.variables.x",
    ],
)
def test_a_plugins_table_a_surrogate_and_a_mapped_variable_are_replaced_whole(place):
    old, new = (tomllib.loads(f"{place}.{key} = 1") for key in ("old", "new"))
    assert merge(old, new) == new
