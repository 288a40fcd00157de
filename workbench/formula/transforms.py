"""The transforms of a formula that learn something from the first sample they meet: centres, scales, knots and cuts."""

import ast
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..errors import DataError, ExpressionError, ModelError, did_you_mean
from ..expressions import operations, syntax
from ..expressions.spellings import called
from . import formulaic_internals
from .quantile_groups import probabilities_of, quantile_groups
from .restricted_spline import restricted_cubic_spline

State = dict[str, dict[str, Any]]
"""What each transform learnt from the first sample that it met (knots, means), by its text."""

MAX_SPLINE_SIZE = 100

_BOUNDS = ("lower_bound", "upper_bound")
SETTINGS = {
    "center": (),
    "scale": (),
    "poly": ("degree", "raw"),
    "bs": ("df", "knots", "degree", *_BOUNDS),
    "cr": ("df", "knots", *_BOUNDS),
    "ns": ("df", "knots", *_BOUNDS),
    "rcs": ("knots",),
    "qcut": ("q", "trend"),
}
"""The settings that each transform takes, in the order of their positions."""

_RCS_KNOTS = ("parms", "nk", "nknots")
"""What rms, Hmisc and Stata call the knots of a restricted cubic spline, or their number."""

_FIXED_SETTINGS = {
    "bs": {"extrapolation": "extend"},
    # Uncentred, this spline's columns would add up to the intercept.
    "cr": {"constraints": "center"},
}


def settings(call: ast.Call) -> dict[str, Any]:
    """A transform's settings, which must be constants."""
    text, allowed, fixed = ast.unparse(call), SETTINGS[called(call)], _FIXED_SETTINGS.get(called(call), {})
    if not 1 <= len(call.args) <= len(allowed) + 1:
        raise ExpressionError(f"{text} has the wrong number of arguments.")
    written = dict(zip(allowed, call.args[1:], strict=False)) | {str(key.arg): key.value for key in call.keywords}
    try:
        given = {key: ast.literal_eval(value) for key, value in written.items()}
        if "Boundary.knots" in given:
            given |= dict(zip(_BOUNDS, sorted(given.pop("Boundary.knots")), strict=True))
    except (ValueError, TypeError):
        raise ExpressionError(
            f"The settings in {text} must be numbers, lists of numbers, True or False.",
            "Write them out, as in ns(age, knots=[40, 60]) or poly(age, 2, raw=True).",
        ) from None
    if called(call) == "rcs":
        if len(call.args) + len(call.keywords) > 2:
            raise ExpressionError(f"{text} takes one setting: the number of knots, or a list of them.")
        given = {"knots" if key in _RCS_KNOTS else key: value for key, value in given.items()}
    for key, value in given.items():
        if key not in allowed and fixed.get(key) != value:
            hint = did_you_mean(key, allowed) or "center(x) only centres, and scale(x) centres and scales."
            raise ExpressionError(f"{text} has no setting {key}={value!r}.", hint)
        if key in ("df", "degree") and not (isinstance(value, int) and 1 <= value <= MAX_SPLINE_SIZE):
            raise ExpressionError(f"In {text}, {key} must be a whole number from 1 to {MAX_SPLINE_SIZE}.")
    if called(call) == "qcut":
        probabilities_of(given.get("q"), text)
        if not isinstance(given.get("trend", False), bool):
            raise ExpressionError(f"In {text}, trend must be True or False.", "The groups are named Q1, Q2 and so on.")
    if (knots := given.get("knots")) is not None:
        knots = knots if isinstance(knots, list | tuple) else [knots]
        if not all(isinstance(knot, int | float) for knot in knots):
            raise ExpressionError(f"The knots in {text} must be numbers.")
        # formulaic builds another basis from knots that are out of order.
        given["knots"] = sorted(knots)
        if called(call) == "rcs":
            given["knots"] = _rcs_knots(text, given["knots"])
    return given | fixed


def _rcs_knots(text: str, knots: list[float]) -> int | list[float]:
    """The knots of rcs(). As in R, a single number says how many there are to be."""
    count = knots[0] if len(knots) == 1 else len(knots)
    if count not in range(3, MAX_SPLINE_SIZE + 1) or len(set(knots)) < len(knots):
        raise ExpressionError(
            f"{text} needs from 3 to {MAX_SPLINE_SIZE} different knots.",
            "Give their number, as in rcs(age, 4), or list them, as in rcs(age, [30, 50, 70]).",
        )
    return int(count) if len(knots) == 1 else knots


def apply(call: ast.Call, values: pd.Series, state: State) -> Any:
    """The transform of `values`. It uses what `state` holds for it, and fills that in if it is empty."""
    text = syntax.unparse(call)
    try:
        numbers = operations.numbers(operations.from_column(values))
    except TypeError:
        raise DataError(f"{text} needs numbers, but its variable holds categories.") from None
    known: dict[str, Any] = {"ns": natural_spline, "rcs": restricted_cubic_spline, **formulaic_internals.TRANSFORMS}
    transform = (known | {"qcut": quantile_groups})[called(call)]
    try:
        with np.errstate(all="ignore"):
            return transform(numbers, **settings(call), _state=state.setdefault(text, {}))
    except (ValueError, TypeError, KeyError, np.linalg.LinAlgError) as error:
        raise ModelError(f"Cannot compute {text}: {error}") from None


def natural_spline(
    x: np.ndarray,
    df: int = 1,
    knots: Sequence[float] | None = None,
    lower_bound: float | None = None,
    upper_bound: float | None = None,
    *,
    _state: dict[str, Any],
) -> np.ndarray:
    """The basis of a natural cubic spline, column for column that of R's splines::ns.

    It is the cubic B-spline basis without its first column, projected onto the curves whose second derivative is
    zero at both bounds, and continued as a straight line beyond them. The knots default to quantiles of `x`.
    """
    from scipy.interpolate import BSpline

    if not _state:
        lower = float(x.min() if lower_bound is None else lower_bound)
        upper = float(x.max() if upper_bound is None else upper_bound)
        within = x[(lower <= x) & (x <= upper)]
        if not len(within):
            raise ValueError("no value lies between its bounds.")
        inner = np.quantile(within, np.linspace(0, 1, df + 1)[1:-1]) if knots is None else knots
        if lower >= upper or not all(lower < knot < upper for knot in inner):
            raise ValueError(f"its knots must lie between {lower:g} and {upper:g}. Give knots, or a smaller df.")
        _state.update(knots=[float(knot) for knot in inner], lower_bound=lower, upper_bound=upper)
    lower, upper = _state["lower_bound"], _state["upper_bound"]
    all_knots = np.concatenate([np.full(4, lower), _state["knots"], np.full(4, upper)])
    splines = BSpline(all_knots, np.eye(len(all_knots) - 4)[:, 1:], 3)
    nearest = np.clip(x, lower, upper)
    basis = splines(nearest) + (x - nearest)[:, None] * splines(nearest, nu=1)
    rotation, _ = np.linalg.qr(splines([lower, upper], nu=2).T, mode="complete")
    return np.asarray(basis @ rotation[:, 2:])


def knots_of(call: ast.expr, state: State) -> tuple[float, ...]:
    """The knots that a spline has in `state`, in order and with those at its bounds. Anything else has none."""
    memory = state.get(syntax.unparse(call), {})
    if "knots" not in memory:
        return ()
    knots = [*memory["knots"], *(memory[bound] for bound in _BOUNDS if bound in memory)]
    return tuple(sorted(set(map(float, knots))))


def state_to_json(state: Any) -> Any:
    if isinstance(state, dict):
        return {str(key): state_to_json(value) for key, value in state.items()}
    return np.asarray(state).tolist()


def state_from_json(stored: Mapping[str, Mapping[str, Any]]) -> State:
    def restore(key: str, value: Any) -> Any:
        if isinstance(value, dict):
            return {int(degree): number for degree, number in value.items()}
        return np.array(value) if key == "constraints" else value

    return {text: {key: restore(key, value) for key, value in memory.items()} for text, memory in stored.items()}
