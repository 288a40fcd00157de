"""The JSON Schema accepts the recipes that the workbench accepts, and marks a misspelt key."""

import json
import tomllib
from pathlib import Path

import pytest
from jsonschema import Draft7Validator

from workbench import Registry
from workbench.recipe.json_schema import recipe_schema

ROOT = Path(__file__).parents[2]
FILES = [
    *sorted((ROOT / "recipes").glob("*.toml")),
    *sorted((ROOT / "examples").glob("*.toml")),
    ROOT / "workbench/recipe/template.toml",
    ROOT / "tests/compatibility/release_0_1/study.toml",
    ROOT / "tests/compatibility/release_0_1/extending.toml",
]
PLUGIN = """
from collections.abc import Callable
from workbench import Adapter, hookimpl

class Register(Adapter):
    name = "register"
    region: str
    clean: Callable | None = None
    def read(self, request): ...

@hookimpl
def register_adapters():
    return [Register]
"""


@pytest.fixture(scope="module")
def schema():
    return recipe_schema(Registry())


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def mistakes(schema, text):
    return [error.message for error in Draft7Validator(schema).iter_errors(tomllib.loads(text))]


@pytest.mark.parametrize("file", FILES, ids=lambda file: file.stem)
def test_every_recipe_in_the_repository_is_valid(schema, file):
    assert mistakes(schema, file.read_text("utf-8")) == []


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ('extends = "a"\ndrop = "b"', 'extend = "a"'),
        ('model.family = "quasibinomial"', 'model.famly = "binomial"'),
        ('model.family = { name = "cox", ties = "efron" }', 'model.family = { name = "cox", tie = "efron" }'),
        ('samples.a = { adapter = "nhanes", cycles = "2007..2018" }', 'samples.a = { adapter = "nhanes", years = 1 }'),
        ('samples.a = { adapter = "nhis", years = 2003 }', 'samples.a = { adapter = "nhis", wher = "a" }'),
        ('samples.a = { like = "b", years = [2003], where = "a" }', 'samples.a = { like = "b", where = 1 }'),
        ('all_samples = { weights = 1, lonely_psu = "fail" }', 'all_samples = "a"'),
        ('samples.a.replicates = { type = "JK1", rscales = 1 }', 'samples.a.replicates = { typ = "jk1" }'),
        ("samples.a.variables.b.sources = [{ range = [0, 9] }]", "samples.a.variables.b.sources = [{ range = [0] }]"),
        ('samples.a = { adapter = "not_installed", anything = 1 }', "samples.a = { adapter = 1 }"),
        (
            'surrogates.a = { predictor = "random_forest", trees = 9 }',
            'surrogates.a = { predictor = "none", tree = 9 }',
        ),
        ('analyses.a = { like = "b", external = "c", free = { c = "age" } }', 'analyses.a.method = "poled"'),
        ('analyses.a.distance = { name = "logit", bounds = [0.2, 5] }', 'analyses.a.distance.nam = "logit"'),
        (
            'analyses.a.variance.b = { name = "bootstrap", seed = 1 }',
            'analyses.a.variance = { name = "bootstrap", b = "c" }',
        ),
        ('tables.a = { variables = "b", statistic.b = "total" }', 'tables.a.statistic = "median"'),
        ('simulation.samples.a = { n = 50, distort.b = "2 * b" }', "simulation.samples.a.n = [1]"),
    ],
)
def test_a_key_is_accepted_as_a_recipe_may_write_it_and_marked_when_wrong(schema, right, wrong):
    assert mistakes(schema, right) == []
    assert mistakes(schema, wrong)


def test_the_schema_is_well_formed_and_describes_every_key(schema):
    Draft7Validator.check_schema(schema)
    tables = {"Recipe": schema, **schema["definitions"]}
    keys = {
        f"{name}.{key}": each for name, table in tables.items() for key, each in table.get("properties", {}).items()
    }
    assert "Sample.cycles" in keys
    assert [key for key, each in keys.items() if not each.get("description")] == []
    assert "an option." not in json.dumps(schema)


def test_the_command_adds_a_plugins_options(cli):
    Path("register.py").write_text(PLUGIN)
    cli("recipe", "schema", "--plugin", "register.py", "--out", "schema.json")
    schema = json.loads(Path("schema.json").read_bytes())
    assert schema == json.loads(cli("recipe", "schema", "--plugin", "register.py").stdout)
    assert mistakes(schema, 'samples.a = { adapter = "register", region = "north" }') == []
    assert "'regoin' was unexpected" in mistakes(schema, 'samples.a = { adapter = "register", regoin = "north" }')[0]


def test_a_new_recipe_points_to_a_schema_beside_it(cli, schema):
    Path("study").mkdir()
    cli("recipe", "new", "study/first")
    # Notepad's "Unicode" has a byte-order mark, which cannot follow another line.
    Path("saved.toml").write_text(Path("study/first.toml").read_text("utf-8") + "# \u226565\n", "utf-16")
    cli("recipe", "new", "study/second", "--from", "saved.toml")
    text = Path("study/second.toml").read_text("utf-8")
    assert text == Path("study/first.toml").read_text("utf-8") + "# \u226565\n"
    assert text.startswith("#:schema ./recipe.schema.json\n")
    assert json.loads(Path("study/recipe.schema.json").read_bytes()) == schema


def test_a_users_file_of_the_schemas_name_is_left_alone(cli):
    Path("recipe.schema.json").write_text("{}")
    cli("recipe", "new", "mine")
    assert Path("recipe.schema.json").read_text() == "{}"
    assert "#:schema" not in Path("mine.toml").read_text("utf-8")
