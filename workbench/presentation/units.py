"""Shows a variable's values in the unit of its effect: in kilograms, if grams have their effect "per 5 kg".

A label from `with_units` names that unit, so any value that is shown beside it must be multiplied by `value_scale`.
"""

import ast
import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

import pandas as pd

from ..formula.factors import Factor
from ..results.result import EffectCurve, EstimatePlot, EstimateTable, Exhibit, StepPlot
from .labels import Label, Labels, Vocabulary, variable_label, words_for

_PER = re.compile(r"per (?:(\d[\d,]*\.?\d*) ?)?(\D.*?)(?: increase| higher| more)?")
_ESTIMATES = ("estimate", "std_error", "conf_low", "conf_high")
_BASES = {"log": math.e, "log2": 2.0, "log10": 10.0}
AnyExhibit = TypeVar("AnyExhibit", bound=Exhibit)


def shown_unit(name: str, labels: Labels) -> tuple[str, float]:
    """The unit in which a variable's values are shown, and what they are multiplied by.

    Only a power of ten counts as a change of unit. An effect "per SD" leaves the values as they are.
    """
    words = words_for(name, labels)
    if match := _PER.fullmatch(words.unit or ""):
        scale = float((match[1] or "1").replace(",", "")) / words.per
        power = math.log10(scale) if scale else math.inf
        if math.isfinite(power) and math.isclose(power, round(power), abs_tol=1e-9):
            if round(power):
                return match[2], 10.0 ** round(power)
            return words.measured_in or (match[2] if match[1] and not match[2].startswith("unit") else ""), 1
    return words.measured_in, 1


def value_scale(name: str | None, labels: Labels) -> float:
    return 1 if name is None else shown_unit(name, labels)[1]


def with_units(labels: Labels) -> Labels:
    """The labels for the variables' own values, such as "Body fat (kg)"."""
    changed: dict[str, Label] = dict(labels)
    for name, own in labels.items():
        unit, words = shown_unit(name, labels)[0], variable_label(name, labels)
        if unit and not words.endswith((f"({unit})", f", {unit}")):
            changed[name] = own.model_copy(update={"label": f"{words} ({unit})"})
    return Vocabulary(changed, labels.samples) if isinstance(labels, Vocabulary) else changed


def in_shown_units(exhibit: AnyExhibit, labels: Labels) -> AnyExhibit:
    """The exhibit with its variables' values in the units that `with_units` names."""
    match exhibit:
        case EstimateTable():
            return replace(
                exhibit,
                table=_estimates(exhibit.table, exhibit, labels),
                fixed={name: _scaled(value, name, labels) for name, value in exhibit.fixed.items()},
                start=None if exhibit.start is None else _scaled(exhibit.start, exhibit.time, labels),
            )
        case EstimatePlot():
            return replace(exhibit, estimates=in_shown_units(exhibit.estimates, labels))
        case StepPlot(estimates=estimates, whole_curves=whole_curves):
            shown = in_shown_units(estimates, labels)
            return replace(exhibit, estimates=shown, whole_curves=lambda: _estimates(whole_curves(), estimates, labels))
        case EffectCurve(variable=variable):
            scale = value_scale(variable, labels)
            return replace(
                exhibit,
                table=_columns(exhibit.table, {name: name for name in (variable, *exhibit.modifiers)}, labels),
                reference=exhibit.reference * scale,
                knots={variable: tuple(knot * scale for knot in knots_in_own_units(exhibit))},
            )
    return exhibit


def table_in_shown_units(table: pd.DataFrame, labels: Labels) -> pd.DataFrame:
    """A frame from `describe` with its estimates in the units that `with_units` names."""
    scale = table["variable"].map(lambda name: value_scale(name, labels)).where(table["level"] == "", 1)
    if "denominator" in table:
        scale /= table["denominator"].map(lambda name: value_scale(name, labels))
    # A geometric mean's spread and trend are ratios, which have no unit.
    unless_geometric = scale.where(table["statistic"] != "geometric_mean", 1)
    changes = {name: table[name] * scale for name in _ESTIMATES}
    changes |= {
        name: table[name] * unless_geometric for name in ("std_dev", "trend", "trend_std_error") if name in table
    }
    return table.assign(**changes)


def knots_in_own_units(curve: EffectCurve) -> list[float]:
    """The knots of the splines of a curve's variable or its logarithm. Those of any other transform are left out."""
    knots: list[float] = []
    for spline, own in curve.knots.items():
        match None if spline == curve.variable else Factor.parse(spline).tree:
            case None | ast.Call(args=[ast.Name(), *_]):
                knots += own
            case ast.Call(args=[ast.Call(func=ast.Name(id=function), args=[ast.Name()]), *_]) if function in _BASES:
                knots += [_BASES[function] ** knot for knot in own]
    return sorted(set(knots))


def _estimates(table: pd.DataFrame, estimates: EstimateTable, labels: Labels) -> pd.DataFrame:
    variables: dict[str, str | None] = {"reference": estimates.variable}
    variables |= {name: name for name in table.columns[: table.columns.get_loc("estimate")]}
    if estimates.time is not None:
        variables |= {"time": estimates.time, "start": estimates.time}
    table = _columns(table, variables, labels)
    per_unit = value_scale(estimates.per_unit_of, labels)
    return table.assign(**{name: table[name] / per_unit for name in _ESTIMATES if name in table})


def _columns(table: pd.DataFrame, variables: Mapping[str, str | None], labels: Labels) -> pd.DataFrame:
    """Rescale each of these columns as the variable that it holds values of."""
    scales = {name: value_scale(variable, labels) for name, variable in variables.items() if name in table}
    numeric = [name for name, scale in scales.items() if scale != 1 and table[name].dtype.kind in "iuf"]
    return table.assign(**{name: table[name] * scales[name] for name in numeric})


def _scaled(value: float, name: str | None, labels: Labels) -> float:
    return value if (scale := value_scale(name, labels)) == 1 or isinstance(value, str) else value * scale
