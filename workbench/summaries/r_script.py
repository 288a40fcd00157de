"""Writes a request to a data centre: a description of the surrogate fit, and an R script that makes its summary."""

import ast
import json
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from string import Template

import numpy as np

from ..errors import ModelError
from ..expressions.intervals import Intervals
from ..formula.factors import Factor
from ..formula.levels import is_category
from ..formula.matrices import Column
from ..surrogates.rules import LinearRule
from ..surrogates.surrogate_model import SurrogateModel
from .matching import family_record

_OPERATORS: dict[type, str] = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.FloorDiv: "%/%",
    ast.Mod: "%%",
    ast.Pow: "^",
    ast.USub: "-",
    ast.UAdd: "+",
    ast.Not: "!",
    ast.And: "&",
    ast.Or: "|",
    ast.Eq: "==",
    ast.NotEq: "!=",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
}
_FUNCTIONS = {
    **{name: name for name in ("abs", "exp", "floor", "sqrt", "log", "log1p", "log2", "log10")},
    "ceil": "ceiling",
    "min": "pmin",
    "max": "pmax",
    "if_else": "ifelse",
    "number": "as.numeric",
    "as_numeric": "as.numeric",
    "I": "",
    "C": "",
    "offset": "",
}


def r_script(surrogate: SurrogateModel, synthetic: bool = False) -> str:
    """An R script that fits the surrogate model. Users' names and levels enter it only as string literals."""
    family, formula, matrices = surrogate.model.family, surrogate.model.formula, surrogate.first_matrices
    fit = family.r_call()
    if fit is None:
        raise ModelError(
            f"The family '{family.name}' cannot be written into an R script.",
            "Ask the data centre to run `workbench summary export` instead.",
        )
    about = {"format_version": 1, "terms": surrogate.basis.names, **family_record(family)}
    about |= {"levels": surrogate.levels, "formula": str(formula), "stand_ins": surrogate.signature()}
    levels = _external_variables(surrogate)
    categories = {name: each for name, each in levels.items() if each}
    outcomes = [_value(factor.tree) for factor in formula.response]
    if outcome_levels := matrices.response.levels:
        outcomes[-1] = f"match(as.character({outcomes[-1]}), {_vector(list(outcome_levels))}) - 1"
    if family.is_survival:
        left = "Surv(y1, y2) ~" if len(outcomes) == 2 else "Surv(y1, y2, y3) ~"
        if formula.strata:
            left += " strata(baseline) +"
    elif family.has_categorical_outcome:
        left = "factor(y1) ~"
    else:
        left = "y1 ~ 0 +"
    template = Template((Path(__file__).parent / "templates" / "request.R").read_text("utf-8"))
    return template.substitute(
        variables=_vector(list(levels)),
        categories=_vector(list(categories)),
        levels=", ".join(map(_vector, categories.values())),
        parameters=len(surrogate.basis.names),
        predictions="\n".join(_predictions(surrogate)),
        columns=",\n  ".join(_column(column) for column in matrices.columns),
        outcome=", ".join(outcomes),
        offset=" + ".join(_value(offset.tree) for offset in formula.offsets) or "0",
        baseline=_baseline(formula.strata),
        left=left,
        fit=fit,
        about=_text(json.dumps(about | {"synthetic": synthetic})[:-1]),
    )


def description(surrogate: SurrogateModel, meanings: dict[str, str], conditions: list[str]) -> str:
    """The request in words, for the person at the data centre who will run the script."""
    model, variables = surrogate.model.family.description or surrogate.model.family.name, []
    for name, levels in _external_variables(surrogate).items():
        values = f"one of {', '.join(levels)} (the first is the reference)" if levels else "a number"
        variables.append(f"- {name}: {meanings.get(name) or 'as agreed'}; {values}")
    return "\n".join(
        [
            "Request for a regression summary\n",
            f"Please fit this survey-weighted {model} regression, with design-based variances:\n",
            f"    {surrogate.model.formula}\n",
            "We ask only for its coefficients, their covariance matrix, the degrees of freedom, the number of people",
            "and the total of their weights. No row-level data leave the centre.\n",
            "The script request.R does it, with R's survey package:\n",
            "    Rscript request.R data.csv summary.json\n",
            "data.csv has one row for everyone in the survey, with these variables (empty if unknown):\n",
            *variables,
            "- design_weight, and where they apply design_stratum, design_psu and design_fpc",
            "- in_domain: 1 for people in the population under study, else 0. Keep the others in the file.\n",
            "Any variable ending in _predicted is computed by the script, from fixed coefficients.",
            "Our own sample is limited to people who meet these conditions:\n",
            *(f"- {condition}" for condition in conditions or ["(none)"]),
            "",
        ]
    )


def _external_variables(surrogate: SurrogateModel) -> dict[str, list[str]]:
    """The variables that the data centre must have, each with its levels. A number has none."""
    frame, names = surrogate.rows[surrogate.plan.internal].frame, surrogate.plan.external_variables
    return {name: list(frame[name].cat.categories) if is_category(frame[name]) else [] for name in names}


def _predictions(surrogate: SurrogateModel) -> list[str]:
    lines = []
    for stand_in in surrogate.stand_ins.values():
        for prediction in stand_in.predictions:
            features = {column.name: column for column in stand_in.feature_columns}
            rule, *others = prediction.rules
            if others or not isinstance(rule, LinearRule):
                raise ModelError(
                    f"The predictor '{stand_in.choice.predictor.name}' cannot be written into a script.",
                    "Use the predictor 'linear' or 'proxy'.",
                )
            terms = [repr(rule.intercept), *(f"{slope!r} * {_column(features[n])}" for n, slope in rule.slopes.items())]
            value = ("plogis(" if rule.logistic else "(") + " +\n  ".join(terms) + ")"
            if np.isfinite(prediction.bounds).all():
                value = f"pmin(pmax({value}, {prediction.bounds[0]!r}), {prediction.bounds[1]!r})"
            lines.append(f"d[[{_text(prediction.name)}]] <- {value}")
    return lines


def _baseline(strata: Sequence[Factor]) -> str:
    """R code for a value that is the same for the people who share a baseline hazard."""
    values = ", ".join(f"as.integer(factor({_value(factor.tree)}))" for factor in strata)
    return f"paste({values})" if strata else "1"


def _column(column: Column) -> str:
    def part(factor: Factor, level: str | None) -> str:
        return _value(factor.tree) if level is None else f"is_level({_value(factor.tree)}, {_text(level)})"

    return " * ".join(part(*each) for each in column.parts) or "rep(1, nrow(d))"


def _value(node: ast.expr) -> str:
    """An expression as R code over the data frame `d`."""
    match node:
        case ast.Name(id=name):
            return f"d[[{_text(name)}]]"
        case ast.Constant(value=str(text)):
            return _text(text)
        case ast.Constant(value=int(number) | float(number)):
            return repr(float(number))
        case ast.UnaryOp(op=op, operand=operand):
            return f"({_OPERATORS[type(op)]}{_value(operand)})"
        case ast.BinOp(left=left, op=op, right=right):
            return f"({_value(left)} {_OPERATORS[type(op)]} {_value(right)})"
        case ast.Compare(left=left, ops=[op], comparators=[ast.List(elts=items) | ast.Tuple(elts=items)]):
            found = f"({_value(left)} %in% c({', '.join(map(_value, items))}))"
            return found if isinstance(op, ast.In) else f"(!{found})"
        case ast.Compare(left=left, ops=ops, comparators=others):
            pairs = zip(ops, pairwise(map(_value, [left, *others])), strict=True)
            return f"({' & '.join(f'{one} {_OPERATORS[type(op)]} {other}' for op, (one, other) in pairs)})"
        case ast.Call(func=ast.Name(id="cut"), args=[argument, _]):
            cut = Intervals.of_call(node)
            breaks = ", ".join(repr(limit).replace("inf", "Inf") for limit in cut.breaks)
            settings = f"right = {cut.right}, include.lowest = {cut.include_lowest}"
            settings = settings.replace("True", "TRUE").replace("False", "FALSE")
            return f"cut({_value(argument)}, c({breaks}), {_vector(list(cut.labels))}, {settings})"
        case ast.BoolOp(op=op, values=values):
            return f"({f' {_OPERATORS[type(op)]} '.join(map(_value, values))})"
        case ast.Call(func=ast.Name(id=name), args=args) if name in _FUNCTIONS:
            return f"{_FUNCTIONS[name]}({', '.join(map(_value, args))})"
    raise ModelError(f"{ast.unparse(node)} cannot be written in R.", "Derive it as a variable in both surveys.")


def _text(text: str) -> str:
    return json.dumps(text)


def _vector(texts: list[str]) -> str:
    return f"c({', '.join(map(_text, texts))})"
