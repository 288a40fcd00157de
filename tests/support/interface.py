"""Describes the public interface as data, so that today's can be held against a release's."""

import dataclasses
import inspect

from pydantic import BaseModel
from typer.main import get_command

import workbench
import workbench.data
import workbench.errors
from workbench import hookspecs
from workbench.cli import app

MADE_ONLY_BY_THE_CORE = {"Contribution", "Fit", "Run", "Simulation"}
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


def _defined_in(module, value):
    return getattr(value, "__module__", None) == module.__name__ and not value.__name__.startswith("_")
