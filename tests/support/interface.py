"""Describes the public interface as data, so that today's can be held against a release's."""

import dataclasses
import inspect

import pandas as pd
from pydantic import BaseModel
from typer.main import get_command

import workbench
import workbench.data
import workbench.errors
from workbench import hookspecs
from workbench.cli import app

MADE_ONLY_BY_THE_CORE = {"CalibratedReplicates", "Contribution", "Curve", "Fit", "Run", "Simulation", "Subgroups"}
"""Users are handed these and never construct them, so their constructors are internal."""


def parameters(function):
    """Each parameter's name, kind and default. A default that is no plain value is only marked as present."""

    def default(parameter):
        if parameter.default is parameter.empty:
            return "required"
        plain = isinstance(parameter.default, bool | int | float | str | tuple | None)
        return repr(parameter.default) if plain else "optional"

    return [[each.name, each.kind.name, default(each)] for each in inspect.signature(function).parameters.values()]


def attributes(thing):
    """The public attributes of a class or an instance, without those that pydantic or Python supply."""
    kind = thing if isinstance(thing, type) else type(thing)
    names = set(dir(thing)) - set(dir(BaseModel)) - set(dir(Exception))
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    if issubclass(kind, BaseModel):
        names |= set(kind.model_fields)
    return sorted(name for name in names if not name.startswith("_"))


def python_interface():
    """The public names with their attributes, and the signatures of functions, constructors and methods."""
    errors = [name for name, value in vars(workbench.errors).items() if _defined_in(workbench.errors, value)]
    hooks = [name for name in vars(hookspecs) if name.startswith("register_")]
    modules = {workbench: workbench.__all__, workbench.data: workbench.data.__all__}
    names, signatures = {}, {}
    for module, public in (modules | {workbench.errors: errors, hookspecs: hooks}).items():
        for name in public:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            names[path] = attributes(value) if inspect.isclass(value) else []
            if inspect.isfunction(value):
                signatures[path] = parameters(value)
            elif inspect.isclass(value):
                if inspect.isfunction(value.__init__) and name not in MADE_ONLY_BY_THE_CORE:
                    signatures[path] = parameters(value.__init__)
                for member in names[path]:
                    method = getattr(value, member, None)
                    if inspect.isfunction(method) or inspect.ismethod(method):
                        signatures[f"{path}.{member}"] = parameters(method)
    return names, signatures


def command_flags():
    """Each command's flags."""
    found = {}
    for name, group in get_command(app).commands.items():
        for subcommand, command in getattr(group, "commands", {"": group}).items():
            flags = [flag for each in command.params for flag in [*each.opts, *each.secondary_opts]]
            found[f"{name} {subcommand}".strip()] = sorted(flag for flag in flags if flag.startswith("-"))
    return found


def plugin_options():
    """Each built-in plugin's options."""
    registry = workbench.Registry()
    kinds = ("adapter", "predictor", "distance", "variance")
    plugins = [entry.plugin for kind in kinds for entry in registry.entries(kind)]
    return {f"{plugin.kind} {plugin.name}": sorted(plugin.model_fields) for plugin in plugins}


def result_attributes(run):
    """The attributes of the objects that a run of `study.toml` hands back."""
    fit, sample = run.fits["pooled"], run.samples["small"]
    results = {"run": run, "fit": fit, "diagnostics": fit.diagnostics(), "sample": sample, "survey": sample.survey}
    results |= {"flow step": sample.survey.flow[0], "design": sample.survey.design(), "input": run.inputs[0]}
    results |= {"wald test": fit.wald_test("age"), "comparison": fit.diagnostics().comparisons["large"]}
    results |= {"uncertainty": fit.uncertainty, "column": fit.columns[0]}
    return {name: attributes(value) for name, value in results.items()}


def public_frames(run):
    """The frames that the methods of public classes give, after a run of release 0.2's `study.toml`."""
    fit, cox, subgroups = run.fits["pooled"], run.fits["cox"], run.subgroups["by_sex"]
    frames = {name: getattr(fit, name)() for name in ("tidy", "verdict", "shift", "predict", "margins", "cov_params")}
    frames |= {
        "exponentiated": fit.tidy(exponentiate=True),
        "contrast": fit.contrast({"age": 1}).to_frame().T,
        "derive": fit.derive(lambda params, weights, rows: params["age"]),
        "compare": workbench.compare({"alone": fit.alone, "pooled": fit}),
        "curve": run.curves["age"].table,
        "survival": cox.survival("smoking", times=5, contrast="ratio"),
        "proportional_hazards": cox.proportional_hazards(),
        "describe": run.tables["people"],
        "estimates": run.estimates,
    }
    for owner, thing in {"diagnostics": fit.diagnostics(), "subgroups": subgroups}.items():
        for name in attributes(thing):
            if isinstance(value := getattr(thing, name), pd.DataFrame):
                frames[f"{owner}.{name}"] = value
    frames |= {"subgroups.tidy": subgroups.tidy(), "subgroups.tests": subgroups.tests()}
    return {name: [*filter(None, frame.index.names), *map(str, frame.columns)] for name, frame in frames.items()}


def assert_nothing_is_lost(released, today):
    for name, items in released.items():
        assert name in today
        assert set(items) <= set(today[name]), name


def assert_calls_mean_the_same(released_signatures):
    """Each released parameter keeps its place and its default, and no new one is required."""
    signatures = python_interface()[1]
    for function, released in released_signatures.items():
        by_name = {name: (place, kind, default) for place, (name, kind, default) in enumerate(signatures[function])}
        for place, (name, kind, default) in enumerate(released):
            new_place, new_kind, new_default = by_name.pop(name)
            assert kind == "KEYWORD_ONLY" or (new_place, new_kind) == (place, kind), (function, name)
            assert default in ("required", new_default), (function, name)
        for name, (_, kind, default) in by_name.items():
            assert default != "required" or kind.startswith("VAR_"), (function, name)


def keys_of(value, path=""):
    """The path of every key in a JSON document."""
    if isinstance(value, dict):
        return {key for name, each in value.items() for key in [f"{path}.{name}", *keys_of(each, f"{path}.{name}")]}
    return {key for each in value for key in keys_of(each, path)} if isinstance(value, list) else set()


def _defined_in(module, value):
    return getattr(value, "__module__", None) == module.__name__ and not value.__name__.startswith("_")
